"""Solves for the share of deaths to reassign, and for the mortality ratio, at which the two settings agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.cause_of_death.gap import without_error
from netsurv_nb.estimators.cause_of_death.mortality_ratios import HIGHEST_RATIO, LOWEST_RATIO
from netsurv_nb.estimators.cause_of_death.settings import Comparison, Settings
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import NO_SOLUTION, UNSTABLE_WEIGHTS, WITHIN_CHANCE
from netsurv_nb.estimators.core.grouped_times import unit_end, unit_start
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.pohar_perme import PoharPerme, WeightedProductLimit
from netsurv_nb.messages import InputError
from netsurv_nb.progress import track

TOLERANCE = 1e-6
# Tried in turn, so that the solution found is the one that departs least from the data as recorded.
_SHARES = (0.0, 0.3, 1.0)
_RATIOS_UP = (1.0, 1.5, 2.5, 5.0, HIGHEST_RATIO)
_RATIOS_DOWN = (1.0, 0.6, LOWEST_RATIO)


def _root(gap: Callable[[float], float], steps: Sequence[float]) -> float:
    """Where the gap first vanishes along ``steps``; NaN if it never does."""
    from scipy.optimize import brentq

    for near, far in pairwise(steps):
        if gap(near) * gap(far) <= 0:
            return float(brentq(gap, near, far, xtol=TOLERANCE))
    return np.nan


@dataclass(frozen=True)
class Solution:
    value: float
    # Whether the weights at the solution are too unequal to trust, though those recorded may not be.
    unstable: bool = False


class Solver:
    """Each solution is for the group's whole analysis run again, weights included, on the changed data."""

    def __init__(self, comparison: Comparison) -> None:
        self._shares = cache(lambda time: _Problem(comparison, time).shares())
        self.ratio: Callable[[float], Solution] = cache(lambda time: _Problem(comparison, time).ratio())

    def share(self, time: float) -> Solution:
        return self._shares(time)[0]

    def misrecorded(self, time: float) -> Solution:
        """The deaths that `share` moves, as a share of all the deaths from the cause that they move to."""
        return self._shares(time)[1]


class _Problem:
    """The gap at one time."""

    def __init__(self, comparison: Comparison, time: float) -> None:
        step = comparison.each[0].sample.patients.step
        # As they are published, curves in whole units are straight between the ends of the units.
        self._edges = np.unique([unit_start(time, step), unit_end(time, step)] if step else time)
        self._comparison, self._time = comparison, time
        self._cut = [settings.until(self._edges[-1]) for settings in comparison]
        self._cause_specific = self._value([settings.cause_specific for settings in comparison])
        self._relative = self._value([settings.relative for settings in comparison])

    def _value(self, each: Sequence[WeightedProductLimit]) -> float:
        pairs = zip(self._cut, each, strict=True)
        at_edges = np.sum(
            [one.sample.standard_weight * curve.estimate(self._edges) for one, curve in pairs], axis=0
        )
        return float(np.interp(self._time, self._edges, at_edges))

    def _unstable(self, each: Sequence[WeightedProductLimit]) -> bool:
        return any(self._edges[-1] > curve.unstable_from for curve in each)

    def shares(self) -> tuple[Solution, Solution]:
        # A life table's weights are the same for every share, and are summed already.
        used = self._cut if self._cut[0].internal else self._comparison.each
        moved = lru_cache(1)(lambda share: [settings.with_share_moved(share) for settings in used])
        gap = cache(
            lambda share: (self._value(moved(share)) if share else self._cause_specific) - self._relative
        )
        share = _root(gap, [step if gap(0.0) > 0 else 0.0 - step for step in _SHARES])
        solved = moved(share) if abs(share) > 0 else None
        # The root finder's references would keep these large curves until the next garbage collection.
        moved.cache_clear()
        if solved is None:
            return Solution(share), Solution(share)
        pairs = zip(used, solved, strict=True)
        leaving, staying = np.sum(
            [self._hazards(settings, curve, share) for settings, curve in pairs], axis=0
        )
        unstable = self._unstable(solved)
        return Solution(share, unstable), Solution(
            share * leaving / (abs(share) * leaving + staying), unstable
        )

    def _hazards(self, settings: Settings, curve: WeightedProductLimit, share: float) -> Floats:
        """The weighted cumulative hazard of the cause that the deaths leave, and of the one that they join."""
        risk = curve.risk
        died = risk.patients.dead & (risk.patients.time <= self._edges[-1])
        steps = (
            settings.sample.standard_weight * died * risk.exit_weight / risk.weight_at_risk[risk.exit_index]
        )
        return np.bincount(~settings.movable(share)[risk.order], steps, 2).astype(float)

    def ratio(self) -> Solution:
        @lru_cache(1)
        def scaled(ratio: float) -> list[PoharPerme]:
            return [PoharPerme(one.sample.risk(one.population.multiplied(ratio))) for one in self._cut]

        @cache
        def gap(ratio: float) -> float:
            if ratio == 1:
                return self._cause_specific - self._relative
            try:
                relative = scaled(ratio)
            except InputError:
                # So high a ratio leaves some patient no chance of having lived as long as they did.
                return np.nan
            if self._cut[0].internal:
                return self._cause_specific - self._value(relative)
            pairs = zip(self._cut, relative, strict=True)
            weighted = [settings.survival_from(settings.cancer, curve.risk) for settings, curve in pairs]
            return self._value(weighted) - self._value(relative)

        ratio = _root(gap, _RATIOS_UP if gap(1.0) > 0 else _RATIOS_DOWN)
        unstable = not np.isnan(ratio) and self._unstable(scaled(ratio))
        scaled.cache_clear()
        return Solution(ratio, unstable)


@dataclass(frozen=True, eq=False)
class Reconciliation:
    """A solution at each time, as a curve without standard errors. ``gap`` is the published one."""

    gap: Curve
    solve: Callable[[float], Solution]
    confidence: float

    @property
    def end(self) -> float:
        return self.gap.end

    def at(self, times: Floats) -> Estimates:
        gap = self.gap.at(times)
        followed = np.isfinite(gap.estimate)
        solutions = [
            self.solve(float(times[n])) if followed[n] else Solution(np.nan)
            for n in track(range(len(times)), "Closing the gap")
        ]
        estimate = np.array([solution.value for solution in solutions])
        unstable = np.array([solution.unstable for solution in solutions], dtype=bool)
        values = without_error(gap)
        flags = values.flags | {
            UNSTABLE_WEIGHTS: gap.flagged([UNSTABLE_WEIGHTS]) | unstable,
            WITHIN_CHANCE: np.abs(gap.estimate) <= normal_quantile(self.confidence) * gap.se,
            NO_SOLUTION: np.isnan(estimate) & followed,
        }
        return replace(values, estimate=estimate, flags=flags)
