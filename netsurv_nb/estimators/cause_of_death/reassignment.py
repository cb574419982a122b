"""Cause-specific survival after deaths are reassigned at random, many times over."""

from dataclasses import replace
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.cause_of_death.gap import without_error
from netsurv_nb.estimators.cause_of_death.settings import Comparison, Settings
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit, ratio
from netsurv_nb.messages import InputError, check_choice
from netsurv_nb.progress import track

DIRECTIONS = {"both": (1, -1), "to-cancer": (1,), "to-other": (-1,)}
MOST_SHARES = 8
MOST_REPETITIONS = 10_000


def signed_shares(reallocate: Any, direction: str) -> list[float]:
    check_choice(direction, DIRECTIONS, "direction")
    shares = as_list(reallocate)
    valid = all(isinstance(share, int | float | np.number) and 0 < share <= 1 for share in shares)
    if not valid or len(shares) > MOST_SHARES:
        raise InputError(
            f"`reallocate` cannot be {shares}. Give up to {MOST_SHARES} proportions above 0, such as 0.1 for "
            "10%, and choose which way they go with `direction`.",
            "reallocate",
        )
    # Rounded as in the measures' names, which must differ.
    distinct = sorted({float(f"{share:g}") for share in shares})
    return [sign * share for sign in DIRECTIONS[direction] for share in distinct]


def deaths_moved(share: float, deaths: int) -> int:
    """The nearest whole number, with halves going up even where the product falls just short in binary."""
    return int(round(abs(share) * deaths, 6) + 0.5)


class Reassigned:
    """The mean of the curves over the repetitions; its limits are their percentiles, not a confidence interval.

    The weights do not depend on which deaths move, so a repetition only changes the factors of the product at
    those deaths. Only the last reading is kept: another draws the repetitions anew from the seed.
    """

    def __init__(
        self, comparison: Comparison, share: float, repetitions: int, seed: int, confidence: float
    ) -> None:
        self._comparison, self._share, self._repetitions, self._seed = comparison, share, repetitions, seed
        self._quantiles = ((1 - confidence) / 2, (1 + confidence) / 2)
        self._last: tuple[Floats, Estimates] | None = None
        self.end = comparison.relative.end

    def at(self, times: Floats) -> Estimates:
        if self._last is None or not np.array_equal(times, self._last[0]):
            self._last = times.copy(), self._read(times)
        return self._last[1]

    def _read(self, times: Floats) -> Estimates:
        pools = [_Pool(settings, self._share, times) for settings in self._comparison]
        recorded = self._comparison.from_cancer(pool.recorded for pool in pools).at(times)
        survival = np.where(np.isnan(recorded.estimate), np.nan, self._survival(pools, len(times)))
        lower, upper = np.quantile(survival, self._quantiles, axis=0)
        return replace(without_error(recorded), estimate=survival.mean(axis=0), limits=(lower, upper))

    def _survival(self, pools: list["_Pool"], times: int) -> Floats:
        """A row per repetition. The deaths are drawn from the whole group, whatever their age bands."""
        starts = np.cumsum([0, *map(len, pools)])
        moved = deaths_moved(self._share, starts[-1])
        rng = np.random.default_rng([self._seed, moved, self._share < 0])
        survival = np.zeros((self._repetitions, times))
        for repetition in track(range(self._repetitions), "Reassigning deaths"):
            chosen = rng.choice(starts[-1], moved, replace=False, shuffle=False)
            for pool, start in zip(pools, starts, strict=False):
                survival[repetition] += pool.survival(chosen - start)
        return survival


class _Pool:
    """One sample's deaths that may move, and its curve at ``times`` once some have."""

    def __init__(self, settings: Settings, share: float, times: Floats) -> None:
        risk = settings.risk_after(share)
        # The causes as recorded, with this scenario's weights.
        self.recorded: WeightedProductLimit = settings.survival_from(settings.cancer, risk)
        pool = np.flatnonzero(settings.movable(share)[risk.order])
        # In an order of their own, so that the draws do not depend on the order of the file's rows.
        pool = pool[np.lexsort((risk.exit_weight[pool], risk.exit_index[pool]))]
        last = risk.last_index(times)
        self._size, pool = len(pool), pool[risk.exit_index[pool] <= last[-1]]
        self._weight, self._to_cancer = np.sign(share) * risk.exit_weight[pool], share > 0
        indices, self._place = np.unique(risk.exit_index[pool], return_inverse=True)
        self._surviving, self._exposed = self.recorded.surviving[indices], self.recorded.exposed[indices]
        # In whole units, a death from another cause is at risk of the cancer for only this share of its unit.
        self._at_risk = self.recorded.censored_share[indices] if risk.patients.step else None
        fixed = self.recorded.factors.copy()
        fixed[indices] = 1
        self._untouched = settings.sample.standard_weight * fixed.cumprod()[last]
        ends = indices.searchsorted(last, side="right")
        self._starts = np.union1d(0, ends)[:-1]
        self._passed = self._starts.searchsorted(ends)

    def __len__(self) -> int:
        return self._size

    def survival(self, chosen: Ints) -> Floats:
        """Times the sample's importance. Positions outside the pool, or after the last time, do not count."""
        chosen = chosen.compress((chosen >= 0) & (chosen < len(self._place)))
        moved = np.bincount(self._place.take(chosen), self._weight.take(chosen), len(self._exposed))
        factors = self._factors(moved)
        # Only the products up to each time are needed, and they come sooner than a running product.
        products = np.append(
            1.0, np.multiply.reduceat(factors, self._starts).cumprod() if len(factors) else []
        )
        return self._untouched * products[self._passed].clip(0, 1)

    def _factors(self, moved: Floats) -> Floats:
        """At each time of a death in the pool, with the weight ``moved`` to the cancer."""
        surviving, exposed = self._surviving, self._exposed
        if self._at_risk is None:
            return (surviving - moved) / exposed
        if self._to_cancer:
            return ratio(surviving - moved * self._at_risk, exposed + moved * (1 - self._at_risk), 1.0)
        # Cancer deaths come as early in their unit as those that remain, and so take their share of its hazard.
        return (surviving / exposed) ** (1 + moved / (exposed - surviving)).round(9)
