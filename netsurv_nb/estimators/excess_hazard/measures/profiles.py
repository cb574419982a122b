"""Patients as a user describes them, such as "aged 60, in stage II"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table.matching import match_strata, stratum_columns
from netsurv_nb.data.table import as_text
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted
from netsurv_nb.estimators.excess_hazard.prediction.mix import Doubts
from netsurv_nb.estimators.excess_hazard.prediction.simulated_curves import Subjects
from netsurv_nb.estimators.regression.design import variables_of
from netsurv_nb.estimators.regression.smooth_syntax import TIME
from netsurv_nb.messages import InputError, Note, listing

Profiles: TypeAlias = pd.DataFrame | Mapping[str, Any] | Sequence[Mapping[str, Any]]
# What a profile may give for the two variables that every cohort has.
_RANGES = {"age": (0, 120), "year": (1800, 2200)}


def profile_rows(profiles: Profiles, parameter: str, most: int) -> pd.DataFrame:
    try:
        if isinstance(profiles, pd.DataFrame):
            frame = profiles
        elif isinstance(profiles, Mapping):
            frame = pd.DataFrame(dict(profiles), index=None if any(map(np.ndim, profiles.values())) else [0])
        else:
            frame = pd.DataFrame([dict(profile) for profile in profiles], dtype=object)
    except (TypeError, ValueError, AttributeError):
        frame = pd.DataFrame()
    if not 0 < len(frame) <= most:
        raise InputError(
            f"`{parameter}` must give from 1 to {most:,} rows, as a DataFrame or as lists of one length, "
            "such as {'age': [60, 75], 'sex': 'male'}.",
            parameter,
        )
    return frame


def check_year(fitted: Fitted, year: Any, parameter: str) -> None:
    """A spline of calendar year is never extrapolated."""
    design = fitted.model.design
    if year is None or "year" not in design.names or not fitted.model.smooths_together("year"):
        return
    years = design.matrix[:, design.names.index("year")]
    first, last = int(years.min()), int(years.max())
    if not first <= float(year) <= last + 1:
        raise InputError(
            f"`{parameter}` has the year {as_text(year)}, and the patients were diagnosed from {first} to {last}. A "
            "smooth trend says nothing of other years: choose one of those.",
            parameter,
        )


@dataclass(frozen=True, eq=False)
class Profile:
    """Every patient of the model, given some ``values``. The rest stay as they are."""

    fitted: Fitted
    values: Mapping[str, Any]

    def __post_init__(self) -> None:
        fitted = self.fitted
        strata = stratum_columns(fitted.study.cohort, fitted.study.life_table).values()
        known = dict.fromkeys([*_RANGES, *fitted.model.design.columns.values(), *strata])
        for name, value in self.values.items():
            if name in _RANGES and not _RANGES[name][0] <= _number(value) <= _RANGES[name][1]:
                raise InputError(
                    f"`profiles` cannot have {name} '{as_text(value)}'. Give it in years.", "profiles"
                )
            if name not in _RANGES and fitted.cohort.column(name, "profiles") not in known:
                raise InputError(
                    f"`profiles` names '{name}', which is not in the model. Add it there, or use "
                    f"{listing(known, last='or')}.",
                    "profiles",
                )
        check_year(fitted, self.values.get("year"), "profiles")

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={as_text(value)}" for name, value in self.values.items()) or "all"

    def subjects(self) -> Subjects:
        """A profile with an age is not age-standardised."""
        fitted = self.fitted
        frame = variables_of(fitted.cohort)
        cells = {name: value for name, value in self.values.items() if name in _RANGES}
        cells |= {
            column: value for column, value in self._cells(fitted.cohort).items() if column not in cells
        }
        rows = np.arange(len(frame))
        if "year" in self.values and fitted.model.smooths_together(TIME, "year"):
            later = np.flatnonzero(fitted.cohort.year >= int(self._given("year")))
            rows = later if len(later) else rows
        matrix = fitted.model.design.matrix_for(frame.assign(**cells))
        return fitted.subjects(rows, None if "age" in self.values else fitted.standard, matrix, self.doubts())

    def alike(self) -> Ints:
        """The patients who are in the profile's categories; all, if nobody is."""
        fitted, design = self.fitted, self.fitted.model.design
        categories = {design.columns.get(term) for term, *_ in design.categories()}
        alike = np.ones(len(fitted.rows), dtype=bool)
        for column, value in self._cells(fitted.cohort).items():
            if column in categories:
                index = fitted.cohort.table.levels(column)[0]
                alike &= index == index[self._nearest(column, value)]
        return np.flatnonzero(alike if alike.any() else ~alike)

    def doubts(self) -> Doubts:
        """Those about the patients in its categories, and about the subgroups in which its numbers lie."""
        fitted = self.fitted
        given = {name: self._given(name) for name in _RANGES if name in self.values} | self._cells(
            fitted.cohort
        )
        doubts = fitted.doubts(self.alike())
        nearby = [
            misfit
            for column, value in given.items()
            for misfit in fitted.check.misfits_along(column, self._nearest(column, value))
        ]
        return doubts._replace(misfits=[*doubts.misfits, *nearby])

    def _nearest(self, column: str, value: Any) -> int:
        """A patient with that value, or with the nearest number."""
        cohort = self.fitted.cohort
        cells = pd.Series(getattr(cohort, column)) if column in _RANGES else cohort.table.frame[column]
        return int((cells - value).abs().argmin() if cells.dtype.kind in "iuf" else (cells == value).argmax())

    def counterparts(self) -> tuple[Ints, Floats, Floats]:
        """Each patient's stratum of the life table, age and year."""
        study = self.fitted.study
        cohort = study.cohort.take(self.fitted.rows)
        strata = stratum_columns(cohort, study.life_table).values()
        frame = cohort.table.frame.assign(**self._cells(cohort, list(strata)))
        stratum = match_strata(replace(cohort, table=replace(cohort.table, frame=frame)), study.life_table)
        age, year = (
            np.full(len(cohort), self._given(name)) if name in self.values else getattr(cohort, name)
            for name in _RANGES
        )
        return stratum, age, year

    def notes(self, matrix: Floats) -> list[Note]:
        """``matrix`` is the design of its `subjects`."""
        design, notes = self.fitted.model.design, []
        if ((matrix < design.matrix.min(axis=0) - 1e-9) | (matrix > design.matrix.max(axis=0) + 1e-9)).any():
            notes.append(Note(f"The prediction for {self.name} lies outside the patients' covariates.", True))
        if "age" in self.values and "age" not in design.columns:
            notes.append(Note("A profile gives an age, and the model has no effect of age.", True))
        return notes

    def _given(self, name: str) -> float:
        return _number(self.values[name])

    def _cells(self, cohort: Cohort, only: list[str] | None = None) -> dict[str, Any]:
        """The values as the file has them. A category may be given by its code or its label."""
        cells, table = {}, cohort.table
        for name, value in self.values.items():
            if name in _RANGES or (column := cohort.column(name, "profiles")) not in (only or [column]):
                continue
            is_measure = table.frame[column].dtype.kind in "iuf" and column not in table.labels
            if is_measure and np.isfinite(_number(value)):
                cells[column] = _number(value)
            elif (rows := table.matches(column, value, "profiles")[0]).any():
                cells[column] = table.frame[column].iloc[int(rows.argmax())]
            else:
                raise InputError(
                    f"`profiles` has {name} '{as_text(value)}', which no patient has.", "profiles"
                )
        return cells


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
