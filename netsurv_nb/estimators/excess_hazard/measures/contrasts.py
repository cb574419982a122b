"""Compares the values of a column with the other covariates held as they are: every patient is given each in turn."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from pandas.api.types import is_numeric_dtype

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.core.curves import Curve, Flagged, always
from netsurv_nb.estimators.core.differences import is_unknown, reference_group
from netsurv_nb.estimators.core.flags import EXTRAPOLATED
from netsurv_nb.estimators.core.result import Series
from netsurv_nb.estimators.core.study import NOT_AT_ALL, Study
from netsurv_nb.estimators.core.suppression import Suppressed
from netsurv_nb.estimators.excess_hazard.measures.lifetime import DeathsFromCancer, YearsLostToCancer
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted
from netsurv_nb.estimators.excess_hazard.prediction.simulated_curves import (
    MeanHazard,
    MeanSurvival,
    ModelDifference,
    Ratio,
    RelativeFall,
    Subjects,
)
from netsurv_nb.estimators.regression.design import variables_of
from netsurv_nb.messages import InputError, Note

STANDARDISED_DIFFERENCE, STANDARDISED_RATIO = "standardised_difference", "standardised_hazard_ratio"
ADJUSTED, AVOIDABLE = "adjusted_net_survival", "avoidable_deaths"
AVOIDABLE_A_YEAR, AVOIDABLE_SHARE = "avoidable_deaths_per_year", "avoidable_share_of_excess_deaths"
YEARS_GAINED = "life_years_gained"
MOST_VALUES = 30


def years_of_diagnosis(cohort: Cohort, rows: Ints) -> float:
    """From the first of these patients' months of diagnosis to the last; without dates, their calendar years."""
    units = 12 if "diagnosis_date" in cohort.reading.roles else 1
    return float(np.ptp(np.floor(cohort.year[rows] * units)) + 1) / units


class Contrast:
    """The ``groups`` are those of ``column``, or without one the study's. ``hidden`` ones are too small to publish."""

    def __init__(
        self, study: Study, fitted: Fitted | None, method: str, column: str | None, reference: Any
    ) -> None:
        self._study, self._fitted, self._method = study, fitted, method
        self._columns = [column] if column else fitted.by if fitted else []
        if not self.is_possible(fitted, column):
            if column:
                raise InputError(
                    f"`contrast` is '{column}', which must be a category in the model.", "contrast"
                )
            raise InputError("To standardise, the columns of `by` must be categories in `covariates`.", "by")
        self.groups = dict(fitted.groups) if fitted else {}
        self.names = list(study.groups)
        if fitted and self._columns != fitted.by:
            self.groups = fitted.cohort.groups(column, "contrast")
            self.names = list(self.groups)
            if not 2 <= len(self.names) <= MOST_VALUES:
                raise InputError(
                    f"`contrast` needs a column with 2 to {MOST_VALUES} values, and '{column}' has {len(self.names)}.",
                    "contrast",
                )
        least = study.suppression.min_patients
        self.hidden = {name for name in self.names if len(self.groups.get(name, ())) < max(least, 1)}
        self.reference = min(self.names, key=lambda name: (name in self.hidden, is_unknown(name)))
        if fitted and reference is not None:
            self.reference = reference_group(reference, self.names, fitted.cohort)

    @staticmethod
    def is_possible(fitted: Fitted | None, column: str | None = None) -> bool:
        if fitted is None:
            return True
        names, parameter = ([column], "contrast") if column else (fitted.by, "by")
        columns = {"age" if name == "age" else fitted.cohort.column(name, parameter) for name in names}
        return columns <= set(fitted.model.design.columns.values()) - {"age"}

    def adjusted(self) -> list[Series]:
        return [
            self._series(ADJUSTED, name, lambda own: MeanSurvival(self._everybody[own]), name)
            for name in self.names
        ]

    def differences(self) -> list[Series]:
        return self._compared(STANDARDISED_DIFFERENCE, lambda *two: ModelDifference(*map(MeanSurvival, two)))

    def ratios(self) -> list[Series]:
        return self._compared(STANDARDISED_RATIO, lambda *two: Ratio(*map(MeanHazard, two)))

    def avoidable_deaths(self) -> list[Series]:
        """For each other group and, if they are several and none is hidden, for them all."""
        others = [name for name in self.names if name != self.reference]
        groups = {name: self.groups.get(name, np.empty(0, np.intp)) for name in others}
        if len(others) > 1 and not self.hidden:
            groups["all"] = np.sort(np.concatenate(list(groups.values())))
        return [
            self._series(measure, name, partial(self._avoidable, measure, groups), self.reference)
            for measure in (AVOIDABLE, AVOIDABLE_A_YEAR, AVOIDABLE_SHARE, YEARS_GAINED)
            for name in groups
        ]

    def _avoidable(self, measure: str, groups: dict[str, Ints], name: str) -> Curve:
        fitted = self._fit
        own = fitted.subjects(groups[name], None)
        assert own.mix is not None
        support = fitted.support(self.groups[self.reference])
        moved = replace(own, matrix=self._designs[self.reference][own.mix.rows], support=support)
        hazard, patients = fitted.model.patients.hazard, fitted.cohort.weight[own.mix.rows].sum()
        assert hazard is not None
        if measure == AVOIDABLE_A_YEAR:
            patients /= years_of_diagnosis(fitted.cohort, own.mix.rows)
        counted = YearsLostToCancer if measure == YEARS_GAINED else DeathsFromCancer
        compared = RelativeFall if measure == AVOIDABLE_SHARE else ModelDifference
        return compared(*(counted(one, hazard.take(own.mix.rows), patients) for one in (own, moved)))

    @property
    def _fit(self) -> Fitted:
        assert self._fitted is not None
        return self._fitted

    @cached_property
    def _designs(self) -> dict[str, Floats]:
        return {name: self._fit.design_as(rows, self._columns) for name, rows in self.groups.items()}

    @cached_property
    def _everybody(self) -> dict[str, Subjects]:
        return {
            name: self._fit.subjects(self.groups[name], self._fit.standard, rows)
            for name, rows in self._designs.items()
        }

    def _compared(self, measure: str, compare: Callable[[Subjects, Subjects], Curve]) -> list[Series]:
        def curve(name: str) -> Curve:
            return compare(self._everybody[name], self._everybody[self.reference])

        return [
            self._series(measure, name, curve, self.reference)
            for name in self.names
            if name != self.reference
        ]

    def _series(self, measure: str, name: str, curve: Callable[[str], Curve], needs: str) -> Series:
        if {name, needs} & self.hidden:
            return Series(measure, self._method, name, Suppressed())
        made = partial(curve, name)
        series = self._study.series(measure, self._method, name, made, life_table=NOT_AT_ALL, stepwise=False)
        if self.apart_in is None:
            return series
        return replace(series, curve=Flagged(series.curve, EXTRAPOLATED, always))

    @cached_property
    def apart_in(self) -> str | None:
        """A measured covariate in which two groups do not overlap, as periods of diagnosis do not in the year.

        Giving everybody each group's value then makes patients who cannot exist: one of 1975–84, diagnosed in 1990.
        """
        if self._fitted is None:
            return None
        frame, shown = variables_of(self._fit.cohort), self.groups.keys() - self.hidden
        own = {self._fit.cohort.column(name, "by") for name in self._columns}
        for name, header in self._fit.model.design.columns.items():
            if header in own or not is_numeric_dtype(frame[header]):
                continue
            values = [frame[header].to_numpy()[self.groups[group]] for group in shown]
            if values and max(map(np.min, values)) > min(map(np.max, values)):
                return name
        return None

    def notes(self) -> list[Note]:
        if self.apart_in is None:
            return []
        text = (
            f"The groups do not overlap in {self.apart_in}, so they cannot be compared at the same {self.apart_in}. "
            f"The adjusted comparisons are flagged. For those, take {self.apart_in} out of the model."
        )
        return [Note(text, warning=True)]
