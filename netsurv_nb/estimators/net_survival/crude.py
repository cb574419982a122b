"""Crude probabilities of death from the cancer and from other causes, and the years of life they cost.

Cronin KA, Feuer EJ (2000). Cumulative cause-specific mortality for cancer patients in the presence of other
causes: a crude analogue of relative survival. Statistics in Medicine 19, 1729–1740.
"""

from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit
from netsurv_nb.estimators.net_survival.expected import MeanHazardAtRisk

# Areas are trapezoids, between exits and at least this many times a year.
STEPS_PER_YEAR = 24


class CrudeMortality:
    """Splits 1 − overall survival between the causes, on a grid that holds every exit."""

    def __init__(self, overall: WeightedProductLimit, population: MeanHazardAtRisk) -> None:
        self.overall, self._population = overall, population
        risk = overall.risk
        self.grid = np.union1d(risk.knots, np.arange(0, risk.end, 1 / STEPS_PER_YEAR))
        self.survival = overall.factors.cumprod()[risk.last_knot(self.grid)]
        self.variance_steps = np.zeros(len(self.grid))
        self.variance_steps[self.grid.searchsorted(risk.knots)] = overall.variance_steps
        self._hazard = population.cumulative(self.grid)
        self.other = np.append(0.0, (self.survival[:-1] * np.diff(self._hazard)).cumsum())
        self.cancer = 1 - self.survival - self.other
        steps = np.diff(self.grid) * (self.cancer[:-1] - np.diff(self.other) / 2)
        self.cancer_area = np.append(0.0, steps.cumsum())

    def since_grid(self, times: Floats) -> tuple[Floats, Floats]:
        """The last point of the grid before each time, and the other-cause deaths since then."""
        point = self.grid.searchsorted(times, side="right") - 1
        return point, self.survival[point] * (self._population.cumulative(times) - self._hazard[point])

    def variance(self, point: Floats, *products: tuple[Floats, Floats]) -> Floats:
        """The delta method, where a death at u moves the estimate at t by the sum of the products a(u) b(t)."""
        terms = (
            (self.variance_steps * a * other_a).cumsum()[point] * b * other_b
            for a, b in products
            for other_a, other_b in products
        )
        return np.sum(list(terms), axis=0).clip(min=0)


@dataclass(frozen=True, eq=False)
class CrudeCurve:
    """``quantity`` is "cancer" or "other" for a probability, or "years" for the area under the first."""

    mortality: CrudeMortality
    quantity: str

    @property
    def end(self) -> float:
        return self.mortality.overall.end

    def at(self, times: Floats) -> Estimates:
        crude = self.mortality
        point, more_other = crude.since_grid(times)
        # Alive or dead of the cancer: what a death at that point would turn into a cancer death for good.
        not_other, ones = 1 - crude.other, np.ones(len(crude.grid))
        if self.quantity == "other":
            estimate = crude.other[point] + more_other
            variance = crude.variance(point, (ones, estimate), (crude.other, -np.ones(len(times))))
        elif self.quantity == "cancer":
            estimate = crude.cancer[point] - more_other
            variance = crude.variance(point, (not_other, np.ones(len(times))), (ones, -estimate))
        else:
            estimate = crude.cancer_area[point] + (times - crude.grid[point]) * (
                crude.cancer[point] - more_other / 2
            )
            fixed = crude.cancer_area - not_other * crude.grid
            variance = crude.variance(
                point, (not_other, times), (fixed, np.ones(len(times))), (ones, -estimate)
            )
        overall = crude.overall.at(times)
        se = np.where(np.isnan(overall.se), np.nan, np.sqrt(variance))
        values = replace(
            overall, estimate=estimate, se=se, flags=overall.flags | {curves.BELOW_ZERO: estimate < -1e-12}
        )
        return values.withheld(np.isnan(overall.estimate), curves.BEYOND_FOLLOW_UP)
