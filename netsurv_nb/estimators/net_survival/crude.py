"""Crude probabilities of death from the cancer and from other causes, and the years of life they cost.

Cronin KA, Feuer EJ (2000). Cumulative cause-specific mortality for cancer patients in the presence of other
causes: a crude analogue of relative survival. Statistics in Medicine 19, 1729–1740.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import BELOW_ZERO, BEYOND_FOLLOW_UP, COARSE_TIMES
from netsurv_nb.estimators.core.grouped_times import matters, unit_end, unit_start
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit
from netsurv_nb.estimators.net_survival.expected import MeanHazardAtRisk
from netsurv_nb.estimators.net_survival.influence import SamplingVariance, through_deaths

# The probability of death from the cancer and from other causes, and the area under the first.
QUANTITIES = ("cancer", "other", "years")
# Areas are trapezoids, between exits and at least this many times a year.
STEPS_PER_YEAR = 24
# The time of death within a unit is inferred, and may be wrong by this share of a unit; less after the first.
BIAS_IN_FIRST_UNIT, BIAS_LATER = 0.04, 0.005


class CrudeMortality:
    """Splits 1 − overall survival between the causes, on a grid that holds every exit."""

    def __init__(
        self,
        overall: WeightedProductLimit,
        population: MeanHazardAtRisk,
        robust: bool,
        fixed_bands: Sequence[Ints],
    ) -> None:
        self.overall, self._population = overall, population
        risk = overall.risk
        self._grid = np.union1d(risk.event_times, np.arange(risk.end * STEPS_PER_YEAR) / STEPS_PER_YEAR)
        self._knots = self._grid.searchsorted(risk.event_times)
        self._survival = overall.estimate(self._grid)
        self._hazard = population.cumulative(self._grid)
        self._other = np.append(0.0, (self._survival[:-1] * np.diff(self._hazard)).cumsum())
        self._cancer = 1 - self._survival - self._other
        steps = np.diff(self._grid) * (self._cancer[:-1] - np.diff(self._other) / 2)
        self._area = np.append(0.0, steps.cumsum())
        sampling = SamplingVariance(risk, self._influences, self._classic, fixed_bands)
        self.variances = sampling.at if robust else self._classic

    def _population_at(self, times: Floats) -> Floats:
        """The usual times lie on the grid, which saves a pass over the patients."""
        point = self._grid.searchsorted(times - 1e-12).clip(max=len(self._grid) - 1)
        on_grid = np.abs(self._grid[point] - np.minimum(times, self._grid[-1])) < 1e-12
        return self._hazard[point] if on_grid.all() else self._population.cumulative(times)

    def _as_recorded(self, times: Floats) -> Floats:
        point = self._grid.searchsorted(times, side="right") - 1
        more_other = self._survival[point] * (self._population_at(times) - self._hazard[point])
        area = self._area[point] + (times - self._grid[point]) * (self._cancer[point] - more_other / 2)
        return np.array([self._cancer[point] - more_other, self._other[point] + more_other, area])

    def estimates(self, times: Floats) -> Floats:
        """A row for each of QUANTITIES."""
        estimates = self._as_recorded(times)
        return (
            estimates + self._deaths_earlier(times, self.overall.earliness)
            if self.overall.risk.patients.step
            else estimates
        )

    def bias_bound(self, times: Floats) -> Floats:
        risk = self.overall.risk
        share = np.where(risk.event_times < risk.patients.step, BIAS_IN_FIRST_UNIT, BIAS_LATER)
        return self._deaths_earlier(times, share)

    def _deaths_earlier(self, times: Floats, share: Floats) -> Floats:
        """The change in the estimates if each event time's deaths came that ``share`` of a unit earlier."""
        risk, step = self.overall.risk, self.overall.risk.patients.step
        years = share * step * -np.diff(self._survival[self._knots], prepend=1.0)
        start, end = (
            unit_start(risk.event_times, step),
            np.minimum(unit_end(risk.event_times, step), risk.end),
        )
        spent = self._population_at(end) - self._population_at(start)
        spared = years * spent / (end - start).clip(min=1e-9)
        index = risk.last_index(times)
        other = spared.cumsum()[index]
        area = years.cumsum()[index] + times * other - (spared * risk.event_times).cumsum()[index]
        return np.array([other, -other, area])

    def _kernels(self, times: Floats) -> list[list[tuple[Floats, Floats]]]:
        """By quantity, what log survival at a time u does to the estimate at t, as a sum of products a(u) b(t)."""
        cancer, other, area = self._as_recorded(times)
        # Alive or dead of the cancer: what a death at that point would turn into a cancer death for good.
        not_other, ones, always = 1 - self._other[self._knots], np.ones(len(self._knots)), np.ones(len(times))
        fixed = self._area[self._knots] - not_other * self.overall.risk.event_times
        return [
            [(not_other, -always), (ones, cancer)],
            [(ones, other), (1 - not_other, -always)],
            [(not_other, -times), (fixed, -always), (ones, area)],
        ]

    def _classic(self, times: Floats) -> Floats:
        """The delta method, with the population's hazard held fixed."""
        steps, index = self.overall.variance_steps, self.overall.risk.last_index(times)
        variances = [
            sum(
                (steps * a * other_a).cumsum()[index] * b * other_b
                for a, b in kernel
                for other_a, other_b in kernel
            )
            for kernel in self._kernels(times)
        ]
        return np.array(variances).clip(min=0)

    def _influences(self, nodes: Floats) -> Iterator[tuple[Floats, Floats]]:
        kernels, indices = self._kernels(nodes), self.overall.risk.last_index(nodes) + 1
        before = area = np.zeros(self.overall.risk.given)
        for node, other in enumerate(self._population.influences(nodes, self._as_recorded(nodes)[1]), 1):
            area, before = area + (nodes[node] - nodes[node - 1]) * (before + other) / 2, other
            by_deaths = [
                through_deaths(
                    self.overall, np.sum([a[: indices[node]] * b[node] for a, b in kernel], axis=0)
                )
                for kernel in kernels
            ]
            yield np.array(by_deaths), np.array([-other, other, -area])


@dataclass(frozen=True, eq=False)
class CrudeCurve:
    """One of QUANTITIES."""

    mortality: CrudeMortality
    quantity: str

    @property
    def end(self) -> float:
        return self.mortality.overall.end

    def at(self, times: Floats) -> Estimates:
        crude, row = self.mortality, QUANTITIES.index(self.quantity)
        overall, estimate = crude.overall.at(times), crude.estimates(times)[row]
        se = np.where(np.isnan(overall.se), np.nan, np.sqrt(crude.variances(times)[row]))
        flags = overall.flags | {BELOW_ZERO: estimate < -1e-12}
        if crude.overall.risk.patients.step:
            flags[COARSE_TIMES] = flags[COARSE_TIMES] | matters(crude.bias_bound(times)[row], se)
        values = replace(overall, estimate=estimate, se=se, flags=flags)
        return values.withheld(np.isnan(overall.estimate), BEYOND_FOLLOW_UP)
