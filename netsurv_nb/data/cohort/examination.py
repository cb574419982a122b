"""Turns a table of patients into a Cohort, finding everything that is wrong with it on the way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.cohort import Cohort, Reading
from netsurv_nb.data.cohort.follow_up import ENOUGH_TO_DOUBT, UNITS_PER_YEAR, FollowUpReader
from netsurv_nb.data.cohort.keep import apply_keep
from netsurv_nb.data.cohort.roles import find_roles
from netsurv_nb.data.cohort.status import read_status
from netsurv_nb.data.date_columns import Dates
from netsurv_nb.data.dates import column_dates, day_to_year
from netsurv_nb.data.problems import Problem, collecting, settle
from netsurv_nb.data.sex import SEXES, SexCodes, check_sex_codes, sex_of
from netsurv_nb.data.table import Level, Table
from netsurv_nb.messages import InputError, Note, check_choice


@dataclass(frozen=True)
class CohortOptions:
    """The keywords of `read_cohort`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    time_unit: str | None = None
    age_unit: str = "years"
    dead: Any = None
    alive: Any = None
    whole_numbers: str = "midpoint"
    date_origin: str | date | None = None
    date_format: str | None = None
    sex: str | None = None
    sex_codes: SexCodes | None = None
    keep: Mapping[str, Any] = field(default_factory=dict)
    match: Mapping[str, str] = field(default_factory=dict)
    invalid_rows: str = "stop"

    def __post_init__(self) -> None:
        check_choice(self.time_unit or "years", UNITS_PER_YEAR, "time_unit")
        check_choice(self.age_unit, UNITS_PER_YEAR, "age_unit")
        check_choice(self.whole_numbers, ("midpoint", "exact"), "whole_numbers")
        check_choice(self.sex or "male", SEXES, "sex")
        check_choice(self.invalid_rows, ("stop", "leave-out"), "invalid_rows")
        check_sex_codes(self.sex_codes, "sex_codes")


def cohort_from_table(table: Table, options: CohortOptions) -> Cohort:
    return Examination(table, options).cohort(options.invalid_rows == "leave-out")


class Examination:
    """One pass over a file of patients. It finds all ``errors`` of columns and ``problems`` of rows."""

    def __init__(self, table: Table, options: CohortOptions) -> None:
        self.table, self.options = table, options
        self.roles, self.errors = find_roles(table, options.columns, options.time_unit)
        self.notes = list(table.notes)
        dates = cache(
            partial(column_dates, table, origin=options.date_origin, text_format=options.date_format)
        )
        self._kept, self._left_out = np.ones(len(table), dtype=bool), dict[str, int]()
        with collecting(self.errors):
            self._kept, self._left_out, notes = apply_keep(
                table,
                options.keep,
                self.roles,
                lambda column: dates(column).days,
                partial(self._every_age, dates),
            )
            self.notes += notes
        self._reader = FollowUpReader(
            table, self.roles, self._kept, dates, options.whole_numbers == "midpoint"
        )
        self.problems = self._reader.problems
        self._read_follow_up()
        self._read_status()
        self.sex_levels: list[Level] = []
        # These stop nothing here: a life table that does not go by sex has no need of it.
        self.sex_problems = self._read_sex()
        self.notes += [*self._reader.notes, *self._unused_origin(dates), *self._repeated_identifiers()]

    def cohort(self, leave_out: bool) -> Cohort:
        if self.errors:
            raise self.errors[0]
        table, options = self.table, self.options
        problems = self.problems + self.sex_problems * leave_out
        valid, invalid, notes = settle(table, problems, self._kept, leave_out)
        reading = Reading(
            roles=self.roles,
            rows_read=len(table),
            left_out=self._left_out | invalid,
            notes=(*notes, *self.notes),
            time_resolution=self._reader.time_resolution,
            time_step=self._reader.time_step,
            sex=options.sex,
            sex_codes=options.sex_codes,
            sex_levels=tuple(self.sex_levels),
            match=options.match,
            date_origin=options.date_origin,
            date_format=options.date_format,
            without_keep=partial(cohort_from_table, table, replace(options, keep={}))
            if options.keep
            else None,
        )
        cohort = Cohort(
            self._time, self._dead, self._age, self._day, self._entry, self._weight, table, reading
        )
        return cohort if valid.all() else cohort.take(valid)

    def _every_age(self, dates: Callable[[str], Dates]) -> Floats:
        if self.errors:
            raise self.errors[0]
        reader = FollowUpReader(self.table, self.roles, np.ones(len(self.table), dtype=bool), dates, False)
        return reader.age(reader.diagnosis_day(), self.options.age_unit)

    def _read_follow_up(self) -> None:
        """What cannot be read stays NaN, which fails no later check."""
        reader, options, roles = self._reader, self.options, self.roles.keys()
        self._day = self._age = self._time = self._entry = self._weight = np.full(len(self.table), np.nan)
        dated = "diagnosis_date" in roles
        with collecting(self.errors):
            if dated or "diagnosis_year" in roles:
                self._day = reader.diagnosis_day()
        with collecting(self.errors):
            if "age" in roles or (dated and "birth_date" in roles):
                self._age = reader.age(self._day, options.age_unit)
        with collecting(self.errors):
            if "time" in roles or (dated and "exit_date" in roles):
                self._time = reader.time(self._day, options.time_unit)
                reader.check_span(self._day, self._age, self._time)
        with collecting(self.errors):
            self._entry = reader.entry(self._day, self._time, options.time_unit)
        with collecting(self.errors):
            self._weight = reader.weight()

    def _read_status(self) -> None:
        if "status" not in self.roles:
            return
        with collecting(self.errors):
            options = self.options
            self._dead, unknown, notes = read_status(
                self.table, self.roles["status"], options.dead, options.alive
            )
            remedy = "Correct these rows, name the value in `dead` or `alive`, or leave them out with `keep`."
            self._reader.refuse("status", unknown, "an unknown status", remedy, "dead")
            self.notes += [*notes, *self._doubt_reversed_status()]
            self._refuse_open_follow_up()

    def _doubt_reversed_status(self) -> list[Note]:
        """Deaths are commoner among short follow-up times than among long ones."""
        rows = np.flatnonzero(self._reader.valid() & ~np.isnan(self._time))
        if len(rows) < ENOUGH_TO_DOUBT:
            return []
        # So gross a pattern shows in a sample of the rows.
        rows = rows[:: 1 + len(rows) // 50_000]
        time, dead = self._time[rows], self._dead[rows]
        short, long = np.quantile(time, [0.25, 0.75])
        if dead[time >= long].mean() - dead[time <= short].mean() < 0.3:
            return []
        text = f"By column '{self.roles['status']}', the dead were followed far longer than the living."
        return [Note(f"{text} Its codes may be the other way round: see `dead`.", warning=True)]

    def _refuse_open_follow_up(self) -> None:
        """A column of dates of death is empty for the living, and leaving those out would leave the dead."""
        column = self.roles.get("exit_date") or self.roles.get("time")
        empty = self.table.frame[column].isna().to_numpy() & self._kept if column else np.zeros(0, dtype=bool)
        if empty.sum() > 1 and (empty & ~self._dead).sum() > 0.5 * (self._kept & ~self._dead).sum() > 0:
            remedy = "Fill in when their follow-up ended: the date of last contact, or the closing date."
            self.problems.insert(
                0, Problem(str(column), empty, "empty for most living patients", remedy, of_rows=False)
            )

    def _read_sex(self) -> list[Problem]:
        sex, column = self.options.sex, self.roles.get("sex")
        if sex and column:
            text = f"{self.table.name} has the column '{column}', and `sex` is for files without one."
            self.errors.append(InputError(f"{text} To report on one sex, use `keep`.", "sex"))
        elif sex:
            self.notes.append(Note(f"Every patient is taken to be {sex}."))
        if column is None:
            return []
        index, levels = self.table.levels(column)
        self.sex_levels = levels
        sexes = [sex_of(level, self.options.sex_codes, levels[:20]) for level in levels]
        # Until both sexes are known, a value that is not understood may be the other one.
        both = set(SEXES) <= set(sexes)
        unknown = [
            not sex and (both or level.is_unknown or level.code == "9")
            for sex, level in zip(sexes, levels, strict=True)
        ]
        bad = np.array(unknown)[index] & self._kept
        remedy = "Correct these rows, name the code in `sex_codes`, or leave them out with `keep`."
        return [Problem(column, bad, "an unknown sex", remedy, "sex_codes")] if bad.any() else []

    def _unused_origin(self, dates: Callable[[str], Dates]) -> list[Note]:
        column = self.roles.get("diagnosis_date")
        if self.options.date_origin is None or column is None or self.errors:
            return []
        if dates(column).counted_from_origin or np.isnan(self._day).all():
            return []
        first, last = (int(day_to_year(day)) for day in (np.nanmin(self._day), np.nanmax(self._day)))
        text = (
            f"`date_origin` is for dates held as numbers, so it is not applied to '{column}', whose dates run "
            f"from {first} to {last}. If those years are wrong, correct them in the file."
        )
        return [Note(text, warning=True)]

    def _repeated_identifiers(self) -> list[Note]:
        if "id" not in self.roles:
            return []
        rows = _repeated(self.table.frame[self.roles["id"]], self._reader.valid())
        if not rows.any():
            return []
        text = (
            f"{self.table.locate(self.roles['id'], rows)}: an identifier occurs more than once. Each row counts "
            "as a patient of its own, so remove duplicates, and later tumours unless they are meant to count."
        )
        return [Note(text, warning=True)]


def _repeated(cells: pd.Series, among: Bools) -> Bools:
    rows = among & cells.notna().to_numpy()
    # Sorting numbers is much quicker than hashing them, and most files have no duplicates.
    if cells.dtype.kind in "iuf":
        numbers = cells.to_numpy() if rows.all() else cells[rows].to_numpy()
        if (numbers[1:] > numbers[:-1]).all() or np.diff(np.sort(numbers)).all():
            return np.zeros(len(cells), dtype=bool)
    rows[rows] = cells[rows].duplicated(keep=False).to_numpy()
    return rows
