"""Patients, ready for an estimator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort.roles import column_or_role
from netsurv_nb.data.dates import DAYS_PER_YEAR, column_days, day_to_year
from netsurv_nb.data.sex import SexCodes
from netsurv_nb.data.table import Level, Table, as_list
from netsurv_nb.messages import InputError, Note, count

if TYPE_CHECKING:
    from netsurv_nb.data.cohort.whole_file import WholeFile

MOST_GROUPS = 1000
_PER_PATIENT = ("time", "dead", "age", "diagnosis_day", "entry", "weight")
_NO_COLUMNS = pd.DataFrame()


@dataclass(frozen=True, eq=False)
class Reading:
    """How a file became a cohort. It holds for any subset of the patients."""

    roles: Mapping[str, str]
    rows_read: int
    left_out: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    # Whom the cohort is narrowed to: the rules of `keep` in words, and the names of those of `exclude`.
    conditions: tuple[str, ...] = ()
    exclusions: tuple[str, ...] = ()
    # The number of rows that each rule of `keep` and `exclude` left out.
    remainders: tuple[int, ...] = ()
    # Years by which a recorded follow-up time may exceed the true one through rounding.
    time_resolution: float = 1 / DAYS_PER_YEAR
    # If follow-up is in whole units, their length in years: each time then stands in the middle of its unit.
    time_step: float = 0.0
    # The ISO date at which everybody was censored, if one was given.
    closing_date: str | None = None
    # The file's rows whose death came after it, and so does not count.
    rows_dying_later: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    sex: str | None = None
    sex_codes: SexCodes | None = None
    basis_codes: Mapping[str, Any] = field(default_factory=dict)
    # The whole file's values: one sex alone would not show which coding is in use.
    sex_levels: tuple[Level, ...] = ()
    match: Mapping[str, str] = field(default_factory=dict)
    date_origin: str | date | None = None
    date_format: str | None = None
    without_keep: "Callable[[], Cohort] | None" = None
    # Of a file of tumours with sites, from which rows were left out: all of it, and the rows that were
    # left out as known from a death certificate only.
    whole_file: "WholeFile | None" = None
    certificate_only: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Patients followed from diagnosis. Make one with `read_cohort`.

    Attributes
    ----------
    time, entry : array
        Years from diagnosis to the end and to the start of follow-up.
    dead : array
        Whether follow-up ended in death, from any cause.
    age, year : array
        Age in years and decimal calendar year at diagnosis.
    weight : array
        Case weights; 1 unless a column was named.
    """

    time: Floats
    dead: Bools
    age: Floats
    diagnosis_day: Floats
    entry: Floats
    weight: Floats
    table: Table
    reading: Reading

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        patients, deaths = count(len(self), "patient"), count(int(self.dead.sum()), "death")
        return f"<Cohort from {self.table.name}: {patients}, {deaths}>"

    @property
    def year(self) -> Floats:
        return day_to_year(self.diagnosis_day)

    @property
    def notes(self) -> tuple[Note, ...]:
        """Every assumption made and doubt raised in reading the file."""
        return self.reading.notes

    @property
    def dead_in_file(self) -> Bools:
        """The deaths that the file records, those after the closing date too."""
        return self.dead | np.isin(self.table.rows, self.reading.rows_dying_later)

    def take(self, selection: Bools | Ints) -> "Cohort":
        return self._taken(selection, self.table.take(selection))

    def without_columns(self, rows: Ints) -> "Cohort":
        """As `take`, but much sooner, for an estimator that needs none of the file's columns."""
        return self._taken(rows, replace(self.table, frame=_NO_COLUMNS, rows=self.table.rows[rows]))

    def _taken(self, selection: Bools | Ints, table: Table) -> "Cohort":
        return replace(self, table=table, **{name: getattr(self, name)[selection] for name in _PER_PATIENT})

    def column(self, name: str, parameter: str) -> str:
        """The file's header for ``name``, which may also be a role such as "sex"."""
        return column_or_role(self.table, self.reading.roles, name, parameter)

    def column_days(self, column: str) -> Floats:
        """A further column of dates, read by the same rules as the dates of diagnosis."""
        return column_days(self.table, column, self.reading.date_origin, self.reading.date_format)

    def years_until(self, day: float | Floats) -> Floats:
        """Years from each diagnosis to ``day``, to the last bit as follow-up times are computed."""
        return (day - self.diagnosis_day) / DAYS_PER_YEAR

    def groups(self, by: str | Sequence[str] | None, parameter: str = "by") -> dict[str, Ints]:
        """Each group's name, such as "sex=Male, stage=1", and its patients' positions.

        Patients with a missing value form a group of their own.
        """
        index, names = np.zeros(len(self), dtype=np.intp), [""]
        for wanted in dict.fromkeys(as_list(by)):
            column = self.column(wanted, parameter)
            positions, levels = self.table.levels(column)
            index, cells = pd.factorize(index * len(levels) + positions, sort=True)
            identifies = column == self.reading.roles.get("id") or len(levels) > max(10, len(self) / 2)
            if len(cells) > MOST_GROUPS or identifies:
                raise InputError(
                    f"{self.table.name}, column '{column}': grouping by it gives {len(cells):,} groups. Name "
                    f"categories in `{parameter}`, not identifiers or measurements, and at most "
                    f"{MOST_GROUPS:,} groups.",
                    parameter,
                )
            shown = distinct_names(levels)
            names = [f"{names[cell // len(levels)]}, {wanted}={shown[cell % len(levels)]}" for cell in cells]
        # NumPy sorts short integers in linear time.
        order = np.argsort(index.astype(np.min_scalar_type(MOST_GROUPS)), kind="stable")
        members = np.split(order, np.cumsum(np.bincount(index))[:-1])
        return {name.removeprefix(", ") or "all": rows for name, rows in zip(names, members, strict=True)}


def distinct_names(levels: list[Level]) -> list[str]:
    # Two codes may share a label, and must not share a group's name.
    names = [level.name for level in levels]
    return names if len(set(names)) == len(names) else [str(level) for level in levels]
