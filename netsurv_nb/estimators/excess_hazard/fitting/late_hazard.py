"""The excess hazard in the second half of follow-up, from the deaths alone and with no model.

Cure and life expectancy both turn on this hazard, and a smooth model knows it less well than its intervals say.
"""

from dataclasses import dataclass

import numpy as np

from netsurv_nb.estimators.core.grouped_times import unit_end
from netsurv_nb.estimators.core.risk_set import Patients

LATE_HAZARD = "late_excess_hazard"


@dataclass(frozen=True)
class LateHazard:
    """Deaths beyond those expected, per person-year from ``start`` to ``end``. It is NaN without any follow-up."""

    start: float
    end: float
    estimate: float
    se: float
    lower: float
    upper: float

    @classmethod
    def of(cls, patients: Patients, end: float, quantile: float) -> "LateHazard":
        """The limits are the score limits of a Poisson count of deaths."""
        assert patients.hazard is not None
        start = end / 2
        if patients.step:
            start, end = (float(unit_end(time, patients.step)) for time in (start, end))
        first, last = patients.entry.clip(start, end), patients.time.clip(start, end)
        weight = patients.weight * (first < last)
        if not weight.any():
            return cls(start, end, np.nan, np.nan, np.nan, np.nan)
        first, last = np.minimum(first, patients.time), np.minimum(last, patients.time)
        person_years = weight @ (last - first)
        expected = weight @ (patients.hazard.cumulative(last) - patients.hazard.cumulative(first))
        dying = weight * (patients.dead & (patients.time <= end))
        # With case weights, each death stands for this many.
        counted = dying if dying.any() else weight
        per_death = (counted @ counted) / counted.sum()
        root = np.sqrt(dying.sum() / per_death + quantile**2 / 4)
        lower, upper = (per_death * (root + side * quantile / 2) ** 2 for side in (-1, 1))
        estimate, lower, upper = (
            (deaths - expected) / person_years for deaths in (dying.sum(), lower, upper)
        )
        return cls(start, end, estimate, (upper - lower) / (2 * quantile), lower, upper)
