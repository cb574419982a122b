"""Solves for the share of deaths to reassign, and for the mortality ratio, at which the two settings agree."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.cause_of_death.gap import Gap
from netsurv_nb.estimators.cause_of_death.mortality_ratios import HIGHEST_RATIO, LOWEST_RATIO
from netsurv_nb.estimators.cause_of_death.settings import Settings, multiplied
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.messages import InputError
from netsurv_nb.progress import track

NO_SOLUTION = "no solution"
WITHIN_CHANCE = "gap within chance"
curves.FLAG_MEANINGS |= {
    NO_SOLUTION: f"no share of the deaths, or no ratio from {LOWEST_RATIO:g} to {HIGHEST_RATIO:g}, closes the gap",
    WITHIN_CHANCE: "the gap's confidence interval includes zero, so there may be nothing to explain",
}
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


def _value(curve: Curve, time: float) -> float:
    return float(curve.at(np.array([time])).estimate[0])


@dataclass(frozen=True)
class Solution:
    value: float
    # Whether the weights at the solution are too unequal to trust, though those recorded may not be.
    unstable: bool = False


class Solver:
    """Each solution is for the whole analysis run again, weights included, on the changed data."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._shares: dict[float, tuple[Solution, Solution]] = {}
        self._ratios: dict[float, Solution] = {}

    def share(self, time: float) -> Solution:
        return self._both_shares(time)[0]

    def misrecorded(self, time: float) -> Solution:
        """The deaths that `share` moves, as a share of all the deaths from the cause that they move to."""
        return self._both_shares(time)[1]

    def ratio(self, time: float) -> Solution:
        if time not in self._ratios:
            self._ratios[time] = _solve_ratio(self._cut(time), time)
        return self._ratios[time]

    def _both_shares(self, time: float) -> tuple[Solution, Solution]:
        if time not in self._shares:
            self._shares[time] = _solve_shares(self._cut(time), time)
        return self._shares[time]

    def _cut(self, time: float) -> Settings:
        # Cutting inside a stretch with nobody at risk would end follow-up before ``time``.
        cut = self._settings.until(time)
        return cut if cut.relative.end == time else self._settings


def _solve_shares(settings: Settings, time: float) -> tuple[Solution, Solution]:
    target = _value(settings.relative, time)
    gap = cache(lambda share: _value(settings.with_share_moved(share), time) - target)
    share = _root(gap, [step if gap(0.0) > 0 else 0.0 - step for step in _SHARES])
    if np.isnan(share) or share == 0:
        return Solution(share), Solution(share)
    curve = settings.with_share_moved(share)
    risk, unstable = curve.risk, time > curve.unstable_from
    hazard = (
        risk.exit_weight / risk.before[risk.exit_knot] * (risk.patients.dead & (risk.patients.time <= time))
    )
    movable = settings.movable(share)[risk.order]
    moved = share * hazard[movable].sum()
    return Solution(share, unstable), Solution(moved / (abs(moved) + hazard[~movable].sum()), unstable)


def _solve_ratio(settings: Settings, time: float) -> Solution:
    def scaled(ratio: float) -> Settings:
        return settings if ratio == 1 else settings.with_population(multiplied(settings.population, ratio))

    @cache
    def gap(ratio: float) -> float:
        changed = scaled(ratio)
        try:
            cause_specific = (settings if settings.internal else changed).cause_specific
            return _value(cause_specific, time) - _value(changed.relative, time)
        except InputError:
            # So high a ratio leaves some patient no chance of having lived as long as they did.
            return np.nan

    ratio = _root(gap, _RATIOS_UP if gap(1.0) > 0 else _RATIOS_DOWN)
    return Solution(ratio, not np.isnan(ratio) and time > scaled(ratio).relative.unstable_from)


@dataclass(frozen=True, eq=False)
class Closing:
    """A solution at each time, as a curve without standard errors."""

    gap: Gap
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
        flags = {name: marked for name, marked in gap.flags.items() if name in curves.UNRELIABLE}
        flags[curves.UNSTABLE_WEIGHTS] |= np.array([solution.unstable for solution in solutions], dtype=bool)
        flags[WITHIN_CHANCE] = np.abs(gap.estimate) <= normal_quantile(self.confidence) * gap.se
        flags[NO_SOLUTION] = np.isnan(estimate)
        values = replace(gap, estimate=estimate, se=np.full(len(times), np.nan), flags=flags)
        return values.withheld(~followed, curves.BEYOND_FOLLOW_UP)
