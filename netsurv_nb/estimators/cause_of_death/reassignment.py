"""Cause-specific survival after deaths are reassigned at random, many times over."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.cause_of_death.settings import Settings
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit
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
    those deaths. Repetitions are drawn anew from the seed at each reading, and so take no memory.
    """

    def __init__(
        self, settings: Settings, share: float, repetitions: int, seed: int, confidence: float
    ) -> None:
        self._settings, self._share, self._repetitions, self._seed = settings, share, repetitions, seed
        self._quantiles = ((1 - confidence) / 2, (1 + confidence) / 2)
        self.end = settings.relative.end

    @cached_property
    def _recorded(self) -> WeightedProductLimit:
        """The causes as recorded, with this scenario's weights."""
        risk = self._settings.cause_specific_risk(self._share)
        return WeightedProductLimit(risk, self._settings.cancer[risk.order])

    def at(self, times: Floats) -> Estimates:
        recorded = self._recorded.at(times)
        survival = self._survival(times)
        lower, upper = np.quantile(survival, self._quantiles, axis=0)
        # The other flags are about a standard error, which there is none of here.
        flags = {name: marked for name, marked in recorded.flags.items() if name in curves.UNRELIABLE}
        se = np.full(len(times), np.nan)
        values = replace(recorded, estimate=survival.mean(axis=0), se=se, flags=flags, limits=(lower, upper))
        return values.withheld(recorded.flags[curves.BEYOND_FOLLOW_UP], curves.BEYOND_FOLLOW_UP)

    def _survival(self, times: Floats) -> Floats:
        """A row per repetition."""
        risk, factors = self._recorded.risk, self._recorded.factors
        pool = np.flatnonzero(self._settings.movable(self._share)[risk.order])
        # In an order of their own, so that the draws do not depend on the order of the file's rows.
        pool = pool[np.lexsort((risk.exit_weight[pool], risk.exit_knot[pool]))]
        steps = np.sign(self._share) * risk.exit_weight[pool] / risk.before[risk.exit_knot[pool]]
        knots, place = np.unique(risk.exit_knot[pool], return_inverse=True)
        last = risk.last_knot(times)
        fixed = factors.copy()
        fixed[knots] = 1
        untouched, passed, touched = (
            fixed.cumprod()[last],
            knots.searchsorted(last, side="right"),
            factors[knots],
        )
        moved = deaths_moved(self._share, len(pool))
        rng = np.random.default_rng([self._seed, moved, self._share < 0])
        survival, product = np.empty((self._repetitions, len(times))), np.ones(len(knots) + 1)
        for repetition in track(range(self._repetitions), "Reassigning deaths"):
            chosen = rng.choice(len(pool), moved, replace=False, shuffle=False)
            np.cumprod(touched - np.bincount(place[chosen], steps[chosen], len(knots)), out=product[1:])
            survival[repetition] = product[passed]
        return (survival * untouched).clip(0, 1)
