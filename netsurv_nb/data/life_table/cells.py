"""Turns one sheet or file of a life table, in any layout, into one row per age group, period and sex."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.life_table.layout import (
    RATE,
    RATE_UNITS,
    SURVIVAL,
    Layout,
    ValueColumn,
    stated_period,
    stated_sex,
)
from netsurv_nb.data.problems import Problem
from netsurv_nb.data.sex import SexCodes, is_both_sexes, sex_of, split_off_sex
from netsurv_nb.data.spans import age_span, column_spans, period_span
from netsurv_nb.data.table import MISSING, Level, Table, as_text, header_key, row_list
from netsurv_nb.messages import Note

PARAMETER = "life_table"
HIGHEST_RATE = 50
OLDEST_AGE = 150
# From this age on, a cell that is empty or zero means that too few people were alive to tell.
SPARSE_AGE = 90
_AGE_STEPS = (5, 10)


@dataclass(eq=False)
class Cells:
    """``frame`` has the first and last age and year, ``sex``, ``rate`` and the position in ``table``.

    A rate is NaN where a younger age's must serve, and a year where the table states none.
    """

    table: Table
    layout: Layout
    sex_codes: SexCodes | None
    notes: list[Note] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.notes += [*self.table.notes, self.layout.note(), *self.layout.doubts]
        values = {column: self.table.numbers(column.name) for column in self.layout.values}
        first_age, last_age = column_spans(self.table, self.layout.roles["age"], age_span)
        headings = np.isnan(first_age) & np.all(np.isnan(list(values.values())), axis=0)
        self._data = ~headings
        self._headings = {
            position: " ".join(map(as_text, self.table.frame.iloc[position].dropna()))
            for position in np.flatnonzero(headings)[:1000]
        }
        if headings.any():
            self.notes.append(
                Note(f"{self.table.name}, {row_list(self.table.rows[headings])}: taken as headings.")
            )
        problem = f"not a whole age or age group from 0 to {OLDEST_AGE}"
        self._refuse(
            self.layout.roles["age"], ~(first_age <= OLDEST_AGE), problem, "Write ages as 65, 65-69 or 90+."
        )
        last_age = self._implied_last_ages(first_age, last_age)
        parts = []
        for column, recorded in values.items():
            first_year, last_year = column.period if column.has_period else self._years()
            part = {
                "position": np.arange(len(self.table)),
                "first_age": first_age,
                "last_age": last_age,
                "first_year": first_year,
                "last_year": last_year,
                "sex": Level(column.sex, column.sex) if column.sex else self._sexes(),
                "rate": self._rates(column, recorded, first_age, last_age),
            }
            parts.append(pd.DataFrame(part)[self._data])
        self.frame = pd.concat(parts, ignore_index=True)

    def further_columns(self) -> list[str]:
        """Those that may be strata."""
        used = {*self.layout.roles.values(), *(column.name for column in self.layout.values)}
        return [column for column in self.table.frame.columns if column not in used]

    def _refuse(self, column: str, bad: Bools, problem: str, remedy: str) -> None:
        known = any((one.column, one.text) == (column, problem) for one in self.problems)
        if (bad := bad & self._data).any() and not known:
            self.problems.append(Problem(column, bad, problem, remedy, PARAMETER))

    def _implied_last_ages(self, first: Floats, last: Floats) -> Floats:
        """An abridged table may give only where its groups start: 0, 1, 5, 10."""
        starts = np.unique(first[np.isfinite(first)])
        steps = set(np.diff(starts[starts >= 5]))
        if (
            len(steps) == 1
            and steps <= set(_AGE_STEPS)
            and len(starts) > 3
            and not (np.isfinite(last) & (last > first)).any()
        ):
            last = np.append(starts[1:] - 1, [np.inf, np.nan])[np.searchsorted(starts, first)]
        if (np.isfinite(last) & (last > first)).any():
            whole = (
                "" if self.layout.quantity == RATE else " A probability is taken to cover its whole group."
            )
            self.notes.append(
                Note(f"The life table has age groups, within which its rate is constant.{whole}")
            )
        return np.where(np.isinf(last), last, np.minimum(last, OLDEST_AGE))

    def _under_headings(self, found: dict[int, object]) -> pd.Series:
        """For each row, what was ``found`` in the nearest heading above it."""
        nearest = np.searchsorted(list(found), np.arange(len(self.table)), side="right")
        return pd.Series([None, *found.values()], dtype=object).iloc[nearest].reset_index(drop=True)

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
        spans = {position: period_span(text) for position, text in self._headings.items()}
        under = self._under_headings(
            {position: span for position, span in spans.items() if not math.isnan(span[0])}
        )
        otherwise = (math.nan, math.nan)
        if under[self._data].isna().any() and (stated := stated_period(self.table)):
            otherwise = stated[0]
            self.notes.append(Note(f"The life table's years are taken from its {stated[1]}."))
        first, last = np.array([span or otherwise for span in under], dtype=float).T
        return first, last

    def _sexes(self) -> pd.Series:
        """Each row's Level, named male or female where that is known, or None."""
        if column := self.layout.roles.get("sex"):
            index, levels = self.table.levels(column)
            named = [
                Level(level.code, sex_of(level, self.sex_codes, levels[:20]) or level.name)
                for level in levels
            ]
            sexes = pd.Series([None if level.code == MISSING else level for level in named], dtype=object)
            sexes = sexes.iloc[index].reset_index(drop=True).ffill()
            self._refuse(column, sexes.isna().to_numpy(), "no sex is given", "Fill in these cells.")
            return sexes
        found = {
            position: "total" if is_both_sexes(Level(text, text)) else split_off_sex(text)[0]
            for position, text in self._headings.items()
        }
        under = self._under_headings({position: sex for position, sex in found.items() if sex})
        otherwise = None
        if under[self._data].isna().any() and (stated := stated_sex(self.table)):
            otherwise = stated[0]
            self.notes.append(
                Note(f"{self.table.name} is taken to be for {otherwise}s, as its {stated[1]} says.")
            )
        levels_of = {sex: Level(sex, sex) if sex else None for sex in {*under, otherwise}}
        return pd.Series([levels_of[sex or otherwise] for sex in under], dtype=object)

    def _rates(self, column: ValueColumn, recorded: Floats, first_age: Floats, last_age: Floats) -> Floats:
        name, old = column.name, first_age >= SPARSE_AGE
        # Statistics offices mark an empty cell with a dash, a colon or the like.
        wordy = (
            self.table.frame[name].astype("string").str.contains(r"\d", na=False)
            if np.isnan(recorded).any()
            else False
        )
        self._refuse(
            name,
            np.isnan(recorded) & (~old | np.asarray(wordy)),
            "empty or not a number",
            "Fill in these cells.",
        )
        values = recorded * RATE_UNITS[self.layout.unit]
        remedy = "Correct these rows, or check `life_table_rate_unit` and `life_table_quantity`."
        if self.layout.quantity == RATE:
            self._refuse(name, (values < 0) | (values > HIGHEST_RATE), "an impossible rate", remedy)
            return values
        survival = values if self.layout.quantity == SURVIVAL else 1 - values
        certain = np.abs(survival) < 1e-12
        last = first_age == np.nanmax(first_age, initial=0)
        impossible = (survival > 1) | np.where(certain, ~(old | last | np.isinf(last_age)), survival < 0)
        self._refuse(
            name,
            impossible,
            "an impossible probability",
            f"Probabilities lie between 0 and 1, and only at the oldest ages is death certain. {remedy}",
        )
        width = np.where(np.isinf(last_age), 1, last_age - first_age + 1)
        rates = -np.log(np.where(survival > 1e-12, survival, np.nan)) / width + 0.0
        return np.where(certain, self._rate_of_last_group(column), rates) if certain.any() else rates

    def _rate_of_last_group(self, column: ValueColumn) -> Floats:
        """Where everybody dies in the end, the rate is one over the years that they can expect to live."""
        for other in map(ValueColumn.of, self.further_columns()):
            if header_key(other.rest) == "ex" and other.sex == column.sex and not column.has_period:
                expected = self.table.numbers(other.name)
                self.notes.append(Note("Where the life table's death probability is 1, the rate is 1 / ex."))
                return 1 / np.where(expected > 1 / HIGHEST_RATE, expected, np.nan)
        return np.full(len(self.table), np.nan)
