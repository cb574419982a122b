"""Turns one sheet or file of a life table, in any layout, into one row per age group, period and sex."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.life_table.ages import OLDEST_AGE
from netsurv_nb.data.life_table.layout import Layout
from netsurv_nb.data.life_table.reshaping import KEEP, kept_text, overlapping
from netsurv_nb.data.life_table.words import (
    PARAMETER,
    RATE,
    RATE_UNITS,
    SURVIVAL,
    ValueColumn,
    block_heading,
    is_total,
    stated_period,
    stated_sex,
)
from netsurv_nb.data.problems import Problem
from netsurv_nb.data.sex import SEXES, SexCodes, sex_of
from netsurv_nb.data.spans import age_span, column_spans, period_span
from netsurv_nb.data.table import MISSING, Level, Table, as_key, as_list, as_text, row_list
from netsurv_nb.messages import InputError, Note, listing

HIGHEST_RATE = 50
# From this age on, a cell that is empty or zero means that too few people were alive to tell.
SPARSE_AGE = 90


@dataclass(eq=False)
class Cells:
    """``frame`` has the first and last age and year, ``sex``, ``rate``, ``empty`` and the position in ``table``.

    A rate is NaN where the cell is empty or a younger age's must serve, and a year where the table states none.
    ``sex`` is the one that the user gives for the file.
    """

    layout: Layout
    sex_codes: SexCodes | None
    sex: str | None = None
    notes: list[Note] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        layout, ages = self.layout, self.layout.ages
        self.notes += [*self.table.notes, layout.note(), *layout.doubts, *ages.notes]
        self.notes += [Note(kept_text(role, rule)) for role, rule in layout.keep.items()]
        values = {column: self.table.numbers(column.name) for column in layout.values}
        headings = np.isnan(ages.first) & np.all(np.isnan(list(values.values())), axis=0)
        self._data = ~headings
        self._headings = {
            position: block_heading(" ".join(map(as_text, self.table.frame.iloc[position].dropna())))
            for position in np.flatnonzero(headings)[:1000]
        }
        if headings.any():
            rows = row_list(np.unique(self.table.rows[headings]))
            self.notes.append(Note(f"{self.table.name}, {rows}: taken as headings."))
        if ages.grouped.any() and layout.quantity != RATE:
            covered = "one year of it" if layout.is_of_one_year else "the whole of it"
            self.notes.append(Note(f"In the life table, the probability of an age group covers {covered}."))
        parts = [self._part(column, recorded) for column, recorded in values.items()]
        self.frame = pd.concat(parts, ignore_index=True)
        if self.sex:
            self._choose_sex(self.sex)

    @property
    def table(self) -> Table:
        return self.layout.table

    def _part(self, column: ValueColumn, recorded: Floats) -> pd.DataFrame:
        first_year, last_year = column.period if column.has_period else self._years
        part = pd.DataFrame(
            {
                "position": np.arange(len(self.table)),
                "first_age": self.layout.ages.first,
                "last_age": self.layout.ages.last,
                "first_year": first_year,
                "last_year": last_year,
                "sex": Level(column.sex, column.sex) if column.sex else self._sexes,
                "empty": np.isnan(recorded),
            }
        )
        # An age that cannot be read matters only in the years and sexes that are kept.
        keep = self.layout.keep
        unread = ~(self.layout.ages.first <= OLDEST_AGE) & self._kept(part, keep.keys() - {"age"})
        problem = f"not a whole age or age group from 0 to {OLDEST_AGE}"
        self._refuse(self.layout.roles["age"], unread, problem, "Write ages as 65, 65-69 or 90+.")
        kept = self._data & self._kept(part, keep)
        rates, covers = self._rates(column, recorded, kept)
        is_plain_mean = np.isfinite(covers) & (self.layout.quantity != RATE)
        return part.assign(rate=rates, covers=covers, is_plain_mean=is_plain_mean)[kept]

    def _kept(self, part: pd.DataFrame, roles: Iterable[str]) -> Bools:
        """Ages, years and sexes are chosen by what they mean, wherever the file writes them."""
        kept = np.ones(len(part), dtype=bool)
        for role in roles:
            rule = self.layout.keep[role]
            if role == "sex":
                wanted = {as_key(value) for value in as_list(rule)}
                wanted |= {sex_of(Level(key, key), self.sex_codes) or key for key in wanted}
                index, levels = pd.factorize(part["sex"])
                kept &= np.array([*(bool(level.keys & wanted) for level in levels), False])[index]
                continue
            first, last = part[f"first_{role}"].to_numpy(), part[f"last_{role}"].to_numpy()
            if isinstance(rule, Mapping):
                kept &= overlapping(first, last, role, rule)
                continue
            spans = [(age_span if role == "age" else period_span)(as_text(value)) for value in as_list(rule)]
            if not spans or np.isnan(spans).any():
                raise InputError(
                    f"`{KEEP}` for '{role}' must be {role}s, or a range: {{min: 1, max: 9}}.", KEEP
                )
            # A period that the table has is that period alone, and not also those which overlap it.
            same = [(first == start) & (last == end) for start, end in spans]
            within = [(last >= start) & (first <= end) for start, end in spans]
            kept &= np.any(
                [one if one.any() else other for one, other in zip(same, within, strict=True)], axis=0
            )
        return kept

    def _choose_sex(self, sex: str) -> None:
        index, levels = pd.factorize(self.frame["sex"])
        names = [level.name for level in levels]
        if sex in names:
            self.frame = self.frame[index == names.index(sex)]
        elif len(names) > 1 or set(names) & set(SEXES):
            raise InputError(
                f"{self.table.name} is given as the table for {sex}s, but its sex is {listing(levels)}. Check "
                "`life_table`, or give the codes in `life_table_sex_codes`.",
                PARAMETER,
            )
        elif not self.frame.empty:
            self.frame["sex"] = Level(sex, sex)

    def _refuse(self, column: str, bad: Bools, problem: str, remedy: str) -> None:
        known = any((one.column, one.text) == (column, problem) for one in self.problems)
        if (bad := bad & self._data).any() and not known:
            self.problems.append(Problem(column, bad, problem, remedy, PARAMETER))

    def _under_headings(self, found: dict[int, object]) -> pd.Series:
        """For each row, what was ``found`` in the nearest heading above it."""
        nearest = np.searchsorted(list(found), np.arange(len(self.table)), side="right")
        return pd.Series([None, *found.values()], dtype=object).iloc[nearest].reset_index(drop=True)

    @cached_property
    def _years(self) -> tuple[Floats, Floats]:
        if column := self.layout.roles.get("year"):
            first, last = (pd.Series(end) for end in column_spans(self.table, column, period_span))
            # Merged cells give the year only once.
            empty = self.table.frame[column].isna().to_numpy()
            years = [np.where(empty, end.ffill(), end) for end in (first, last)]
            self._refuse(
                column, np.isnan(years[0]), "not a year or period", "Write years as 1995 or 1995-1999."
            )
            return years[0], years[1]
        under = self._under_headings(
            {position: span for position, (_, span) in self._headings.items() if not math.isnan(span[0])}
        )
        otherwise = (math.nan, math.nan)
        if under[self._data].isna().any() and (stated := stated_period(self.table)):
            otherwise = stated[0]
            self.notes.append(Note(f"The life table's years are taken from its {stated[1]}."))
        first, last = np.array([span or otherwise for span in under], dtype=float).T
        return first, last

    @cached_property
    def _sexes(self) -> pd.Series:
        """Each row's Level, named male or female where that is known, or None."""
        if column := self.layout.roles.get("sex"):
            index, levels = self.table.levels(column)
            named = [
                Level(level.code, sex_of(level, self.sex_codes, levels[:20]) or level.name)
                for level in levels
            ]
            sexes = pd.Series([None if level.code == MISSING else level for level in named], dtype=object)
            # A heading in this column, such as a period, is no sex.
            is_sex = np.array([level.name in SEXES or is_total(level) for level in named])[index]
            sexes = sexes.iloc[index].reset_index(drop=True).where(self._data | is_sex).ffill()
            self._refuse(column, sexes.isna().to_numpy(), "no sex is given", "Fill in these cells.")
            return sexes
        under = self._under_headings({position: sex for position, (sex, _) in self._headings.items() if sex})
        otherwise = None
        if under[self._data].isna().any() and (stated := stated_sex(self.table)):
            if not self.sex:
                otherwise = stated[0]
                text = f"{self.table.name} is taken to be for {otherwise}s, as its {stated[1]} says."
                self.notes.append(Note(text))
            elif self.sex != stated[0]:
                text = f"{self.table.name} is given for {self.sex}s, but its {stated[1]} says {stated[0]}s."
                self.notes.append(Note(f"{text} Check `life_table`.", warning=True))
        levels_of = {sex: Level(sex, sex) if sex else None for sex in {*under, otherwise}}
        return pd.Series([levels_of[sex or otherwise] for sex in under], dtype=object)

    def _rates(self, column: ValueColumn, recorded: Floats, kept: Bools) -> tuple[Floats, Floats]:
        """The rates, and the last age that each covers. An open group's may be of its first years alone."""
        name, ages = column.name, self.layout.ages
        if np.isnan(recorded).any():
            # Statistics offices mark an empty cell with a dash, a colon or the like.
            wordy = self.table.frame[name].astype("string").str.contains(r"\d", na=False).to_numpy(dtype=bool)
            self._refuse(name, kept & np.isnan(recorded) & wordy, "not a number", "Correct these cells.")
        values = recorded * RATE_UNITS[self.layout.unit]
        remedy = "Correct these rows, or check `life_table_rate_unit` and `life_table_quantity`."
        if self.layout.quantity == RATE:
            self._refuse(name, kept & ((values < 0) | (values > HIGHEST_RATE)), "an impossible rate", remedy)
            return values, ages.last
        survival = values if self.layout.quantity == SURVIVAL else 1 - values
        certain, is_open = np.abs(survival) < 1e-12, np.isinf(ages.last)
        may_be_certain = (ages.first >= min(SPARSE_AGE, np.nanmax(ages.first, initial=0))) | is_open
        self._refuse(
            name,
            kept & ((survival > 1) | np.where(certain, ~may_be_certain, survival < 0)),
            "an impossible probability",
            f"Probabilities lie between 0 and 1, and only at the oldest ages is death certain. {remedy}",
        )
        hazards = -np.log(np.where(survival > 1e-12, survival, np.nan)) + 0.0
        years = (
            1
            if self.layout.is_of_one_year
            else np.where(is_open, self._years_of_last_group(hazards), ages.width)
        )
        rates = hazards / years
        covers = np.where(is_open & ~certain & (years > 1), ages.first + years - 1, ages.last)
        return (
            np.where(certain, self._rate_of_last_group(column), rates) if certain.any() else rates
        ), covers

    def _years_of_last_group(self, hazards: Floats) -> float:
        """A last probability below 1 is of one year, or of a group like the one before: whichever continues it."""
        ages = self.layout.ages
        known, closed = np.isfinite(hazards), np.isfinite(ages.last)
        before = known & closed & (ages.first == ages.first[closed].max(initial=0))
        if not before.any() or not (last := known & np.isinf(ages.last)).any():
            return 1
        return (
            float(ages.width[before][0]) if np.median(hazards[last]) > 0.7 * np.median(hazards[before]) else 1
        )

    def _rate_of_last_group(self, column: ValueColumn) -> Floats:
        """Where everybody dies in the end, the rate is one over the years that they can expect to live."""
        for other in self.layout.others:
            if other.is_expectancy and (other.sex, other.period) == (column.sex, column.period):
                expected = self.table.numbers(other.name)
                self.notes.append(Note("Where the life table's death probability is 1, the rate is 1 / ex."))
                return 1 / np.where(expected > 1 / HIGHEST_RATE, expected, np.nan)
        return np.full(len(self.table), np.nan)
