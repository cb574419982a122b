"""The censoring weights: their distribution, and the time from which they can no longer stand in."""

from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.risk_set import HIGHEST_CUMULATIVE_HAZARD
from netsurv_nb.estimators.regression.cox import CoxFit

# A weight this many times the mean is extreme.
EXTREME = 10
# Positivity fails once this share of the patients has nobody to stand in for them, because either ...
UNREPRESENTED_SHARE = 0.02
# ... their fitted chance of being followed is less than this times the average chance, or ...
NO_CHANCE = 0.01
# ... nobody like them is followed any more, where unrelated censoring would have left this many.
CONSPICUOUS_ABSENCE = 25

QUANTILES = {"smallest": 0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "largest": 1}
COLUMNS = ("followed", *QUANTILES, "mean", "truncated")


@dataclass(frozen=True, eq=False)
class CensoringWeights:
    """One over the fitted chance that the closing date is still to come, and at most ``cap``.

    With a model of ``loss`` to follow-up, they are also divided by the fitted chance of not being lost.
    """

    fit: CoxFit
    potential: Floats
    cap: float
    loss: CoxFit | None = None

    def at(self, time: float) -> Floats:
        """The weights of the patients, dead or alive, who could be followed until ``time``."""
        weights = np.minimum(self._inverse_chance(self.fit, time), self.cap)
        return weights * self._inverse_chance(self.loss, time) if self.loss else weights

    def _inverse_chance(self, fit: CoxFit, time: float) -> Floats:
        exponent = fit.risk[self.potential >= time] * fit.cumulative_hazard(np.array(time), "left")
        return np.exp(np.minimum(exponent, HIGHEST_CUMULATIVE_HAZARD))

    def extreme(self, time: float) -> bool:
        weights = self.at(time)
        return bool(len(weights) and weights.max() > EXTREME * weights.mean())

    def distribution(self, time: float) -> tuple[float, ...]:
        """The figures named in COLUMNS."""
        weights = self.at(time)
        if not len(weights):
            return (0, *[np.nan] * (len(QUANTILES) + 1), 0)
        quantiles = np.quantile(weights, list(QUANTILES.values()))
        truncated = int((self._inverse_chance(self.fit, time) >= self.cap).sum())
        return (len(weights), *quantiles, weights.mean(), truncated)

    def positive_until(self, weight: Floats) -> float:
        """The last time at which positivity holds for patients with these case weights; may be infinite."""
        fit, size = self.fit, len(weight)
        order = np.argsort(fit.risk)
        risk = fit.risk[order]
        share_from = np.append(weight[order][::-1].cumsum()[::-1] / weight.sum(), 0.0)
        # Each array describes the time just after one of the closing times, but for the last.
        by_closing = np.argsort(self.potential)
        closed = self.potential[by_closing].searchsorted(fit.event_times[:-1], "right")
        followed = 1 - closed / size
        highest_left = np.maximum.accumulate(fit.risk[by_closing][::-1])[::-1][closed]

        hopeless = risk.searchsorted(-np.log(NO_CHANCE * followed) / fit.hazard_steps.cumsum()[:-1], "right")
        beyond = risk.searchsorted(highest_left * (1 + 1e-9), "right")
        absent = np.where((size - beyond) * followed >= CONSPICUOUS_ABSENCE, beyond, size)
        failed = share_from[np.minimum(hopeless, absent)] > UNREPRESENTED_SHARE
        return float(fit.event_times[failed.argmax()]) if failed.any() else np.inf
