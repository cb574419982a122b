"""The estimators that a model's net survival is set beside."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.cause_of_death.cause_specific import (
    cause_specific_kaplan_meier,
    weighted_nelson_aalen,
)
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.regression.cox import CoxFit, fit_cox

RESCALED_POHAR_PERME = "rescaled-pohar-perme"


class CoxSurvival:
    """The mean, over some of the patients, of survival under a Cox model with Breslow's baseline."""

    def __init__(self, cox: CoxFit, rows: Ints, risk: RiskSet) -> None:
        self.cox, self.rows, self.risk, self.end = cox, rows, risk, risk.end

    def at(self, times: Floats) -> Estimates:
        cox, weight = self.cox, self.cox.sets.weight
        shares, risk = weight[self.rows] / weight[self.rows].sum(), cox.risk[self.rows]
        cumulative = cox.cumulative_hazard(times)
        estimate, se = np.empty((2, len(times)))
        for position, (time, hazard) in enumerate(zip(times, cumulative, strict=True)):
            surviving = shares * np.exp(-risk * hazard)
            by_step = -(surviving @ risk) * (cox.event_times <= time)
            by_coefficient = -hazard * (surviving * risk) @ cox.centred[self.rows]
            estimate[position] = surviving.sum()
            se[position] = np.linalg.norm(weight * cox.influence(by_step, by_coefficient))
        at_risk, no_deaths = self.risk.number_at_risk(times), (cumulative == 0) & (times > 0)
        flags = {
            curves.EMPTY_RISK_SET: times > self.risk.first_gap,
            curves.FEW_AT_RISK: at_risk < curves.FEWEST_AT_RISK,
            curves.NO_DEATHS: no_deaths,
        }
        values = Estimates(estimate, np.where(no_deaths, np.nan, se), at_risk, flags)
        return values.withheld(times > self.end, curves.BEYOND_FOLLOW_UP)


def cause_specific_series(patients: Patients, cancer: Bools, groups: Mapping[str, Ints]) -> list[Series]:
    estimators = {"kaplan-meier": cause_specific_kaplan_meier, "weighted-nelson-aalen": weighted_nelson_aalen}
    return [
        Series(NET_SURVIVAL, method, group, estimator(patients.take(rows), cancer[rows]))
        for method, estimator in estimators.items()
        for group, rows in groups.items()
    ]


def cause_specific_cox(
    patients: Patients,
    cancer: Bools,
    groups: Mapping[str, Ints],
    matrix: Floats,
    names: list[str],
    quantile: float,
) -> tuple[list[Series], pd.DataFrame]:
    """Each group's curve, and the hazard ratios."""
    cox = fit_cox(
        matrix, names, patients.time, cancer, patients.weight, patients.entry, parameter="covariates"
    )
    series = [
        Series(NET_SURVIVAL, "cox", group, CoxSurvival(cox, rows, RiskSet(patients.take(rows))))
        for group, rows in groups.items()
    ]
    covariance = cox.robust_covariance if np.ptp(patients.weight) else cox.covariance
    return series, ratio_table("cox", names, cox.coefficients, np.sqrt(covariance.diagonal()), quantile)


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
