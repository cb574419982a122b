"""Chooses the time grid: a point for every exit where patients are few, and short intervals where they are many.

An interval's error is about the standard error times the share of the weight that leaves in it. That share may
therefore grow with the root of the number of patients, and the cost per patient falls as the cohort grows.
"""

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.risk_set import HIGHEST_CUMULATIVE_HAZARD, RiskSet
from netsurv_nb.estimators.regression.cox import CoxFit

# The share of the weight that may leave in one interval: this times the root of the number present ...
SHARE_PER_ROOT = 3e-4
# ... and never more than this.
LARGEST_SHARE = 0.01
# Patients' population hazards differ by about this much a year, which moves their weights apart.
POPULATION_SPREAD = 0.1
# Up to this many patients × points, the direct sum is quick.
DIRECT_CELLS = 250_000


def time_grid(
    risk: RiskSet, rows: Ints, potential: Floats, censoring: CoxFit, outcome: CoxFit, cap: float
) -> Floats:
    """The grid for the patients of ``risk``, who are the ``rows`` of the fits and of ``potential``."""
    points = np.unique(np.concatenate([risk.event_times, censoring.event_times, outcome.event_times]))
    if len(points) * len(rows) <= DIRECT_CELLS:
        return points
    rows, patients = rows[risk.order], risk.patients
    closing = potential[rows]
    at_risk, followed = (len(rows) - np.sort(ends).searchsorted(points) for ends in (patients.time, closing))
    # Roughly the total weight at each point, of those at risk and so also of those who could be followed.
    total = risk.weight_at_risk[
        risk.event_times.searchsorted(points).clip(max=len(risk.event_times) - 1)
    ] * len(rows)
    total = total / followed.clip(1)

    def share_leaving(ends: Floats, log_survival: float | Floats) -> Floats:
        assert patients.hazard is not None
        exponent = np.minimum(censoring.risk[rows] * censoring.cumulative_hazard(ends, "left"), np.log(cap))
        exponent += patients.hazard.cumulative(np.minimum(ends, outcome_end)) + log_survival
        weights = patients.weight * np.exp(np.minimum(exponent, HIGHEST_CUMULATIVE_HAZARD))
        return np.bincount(points.searchsorted(ends), weights, len(points)) / total.clip(min=1e-100)

    outcome_end = max(risk.end, outcome.event_times.max(initial=0))
    fitted = -outcome.risk[rows] * outcome.cumulative_hazard(closing)
    # The fits also step at the times of patients in other age bands.
    drift = _share_of_events(censoring, points) + _share_of_events(outcome, points) / 2
    drift = np.maximum(drift, share_leaving(closing, fitted)) + POPULATION_SPREAD * np.diff(points, prepend=0)
    cost = np.maximum(share_leaving(patients.time, 0.0) / _allowed(at_risk), drift / _allowed(followed))
    crossed = np.diff(np.floor(cost.clip(max=1).cumsum()), prepend=-1) > 0
    # A point that fills an interval by itself, as ties or a large weight do, gets one to itself.
    alone = cost >= 1
    return points[crossed | alone | np.append(alone[1:], True)]


def _allowed(number: Ints) -> Floats:
    return np.minimum(SHARE_PER_ROOT * np.sqrt(number.clip(1)), LARGEST_SHARE)


def _share_of_events(fit: CoxFit, points: Floats) -> Floats:
    """At each point, the share of the model's risk set that has the event."""
    shares = fit.sets.events / fit.sets.over_risk_set(fit.sets.weight)
    return np.bincount(points.searchsorted(fit.event_times), shares, len(points))
