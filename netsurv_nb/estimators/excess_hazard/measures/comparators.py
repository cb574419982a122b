"""The estimators that a model's net survival is set beside."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import NO_DEATHS
from netsurv_nb.estimators.core.grouped_times import unit_start
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.prediction.mix import Mix, Support
from netsurv_nb.estimators.regression.cox import CoxFit, fit_cox
from netsurv_nb.estimators.regression.design import Design

RESCALED_POHAR_PERME = "rescaled-pohar-perme"


@dataclass(frozen=True, eq=False)
class CauseSpecificCox:
    """``other`` is each patient's cumulative hazard of other deaths before they entered."""

    fit: CoxFit
    patients: Patients
    other: Floats
    robust: bool

    @classmethod
    def of(
        cls, patients: Patients, cancer: Bools, design: Design, other: Floats, robust: bool
    ) -> "CauseSpecificCox":
        follow_up = patients.time, cancer, patients.weight, patients.entry
        fit = fit_cox(design.matrix, design.names, *follow_up, parameter="covariates", step=patients.step)
        return cls(fit, patients, other, robust)

    def ratios(self, quantile: float) -> pd.DataFrame:
        fit = self.fit
        covariance = fit.robust_covariance if np.ptp(self.patients.weight) else fit.covariance
        return ratio_table("cox", fit.names, fit.coefficients, np.sqrt(covariance.diagonal()), quantile)

    def mean(self, mix: Mix, time: float) -> tuple[float, Floats]:
        """The mean survival of the mix, and every patient's influence on it."""
        fit, rows, entry = self.fit, mix.rows, self.patients.entry
        waited = fit.cumulative_hazard(entry) if fit.sets.missed is None else self._waited_in_units()
        shares, risk = mix.shares(fit.sets.weight, fit.risk * waited + self.other), fit.risk[rows]
        hazard = fit.cumulative_hazard(np.array([time]))
        each = np.exp(-risk * hazard)
        by_step = -((shares * each) @ risk) * (fit.event_times <= time)
        by_coefficient = -hazard * (shares * each * risk) @ fit.centred[rows]
        influence = np.zeros(len(entry))
        if self.robust:
            influence[rows] = mix.influence(shares, each[:, None])[:, 0]
        if self.robust and entry.any():
            # The fit also sets how many patients a late entrant stands for.
            steps, moved = len(fit.event_times), influence * fit.risk
            by_step += np.bincount(fit.sets.first, moved, steps + 1)[:0:-1].cumsum()[::-1]
            by_coefficient += (moved * waited) @ fit.centred
        return float(shares @ each), influence + fit.sets.weight * fit.influence(by_step, by_coefficient)

    def _waited_in_units(self) -> Floats:
        fit, entry, step = self.fit, self.patients.entry, self.patients.step
        start = unit_start(entry, step)
        before, after = fit.cumulative_hazard(start), fit.cumulative_hazard(start + step)
        return before + (after - before) * (entry - start) / step


class CoxSurvival:
    """The mean survival of a ``mix`` of patients under a Cox model, less that of a ``reference`` if there is one."""

    def __init__(
        self, cox: CauseSpecificCox, mix: Mix, support: Support, reference: "CoxSurvival | None" = None
    ) -> None:
        self.cox, self.mix, self.support, self._reference = cox, mix, support, reference
        self.end: float = min(support.end, reference.end) if reference else support.end

    def less(self, reference: "CoxSurvival") -> "CoxSurvival":
        return CoxSurvival(self.cox, self.mix, self.support, reference)

    def at(self, times: Floats) -> Estimates:
        estimate, se = np.empty((2, len(times)))
        for position, time in enumerate(times):
            mean, influence = self.cox.mean(self.mix, time)
            other, its = self.cox.mean(self._reference.mix, time) if self._reference else (0.0, 0.0)
            estimate[position], se[position] = mean - other, np.linalg.norm(influence - its)
        no_deaths = (self.cox.fit.cumulative_hazard(times) == 0) & (times > self.cox.patients.origin)
        values = Estimates(estimate, np.where(no_deaths, np.nan, se), np.zeros(len(times), dtype=np.intp))
        values = self.support.judged(times, replace(values, flags={NO_DEATHS: no_deaths}))
        return self._reference.support.judged(times, values) if self._reference else values


def ratio_table(model: str, terms: list[str], logs: Floats, se: Floats, quantile: float) -> pd.DataFrame:
    """Ratios with Wald intervals and p-values, from their logarithms."""
    from scipy.special import ndtr

    with np.errstate(over="ignore"):
        columns: dict[str, Any] = {
            "estimate": np.exp(logs),
            "lower": np.exp(logs - quantile * se),
            "upper": np.exp(logs + quantile * se),
            "p_value": 2 * ndtr(-np.abs(logs / se)),
        }
    return pd.DataFrame({"model": model, "term": pd.Series(terms, dtype=str), **columns})
