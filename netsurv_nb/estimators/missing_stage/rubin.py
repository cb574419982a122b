"""Rubin's rules, from running sums, so that no imputation's estimates need be kept.

Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.
"""

from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Floats

# Closer to 1 than this, the complementary log-log of one imputation can swamp all the others.
NEAR_ONE = 0.99
SCALES = ("plain", "log", "log-log")
PLAIN, LOG, LOG_LOG = range(len(SCALES))


@dataclass(frozen=True, eq=False)
class Pooled:
    """The estimate, its errors and its limits are survival proportions; ``scale`` says where they were pooled."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    scale: np.ndarray
    degrees_of_freedom: Floats
    fraction_missing: Floats
    monte_carlo_error: Floats


class RubinsRules:
    """Sums are kept on every scale, since which one is usable is known only after the last imputation."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = 0
        self._mean, self._squares, self._within = np.zeros((3, len(SCALES), *shape))
        self._lowest, self._highest = np.full(shape, np.inf), np.full(shape, -np.inf)

    def add(self, estimate: Floats, variance: Floats) -> None:
        """Count one imputation. An estimate of NaN leaves no pooled estimate."""
        self.count += 1
        with np.errstate(all="ignore"):
            log = np.log(estimate)
            values = np.array([estimate, log, np.log(-log)])
            self._within += variance / np.array([np.ones_like(log), estimate, estimate * log]) ** 2
            deviation = values - self._mean
            self._mean += deviation / self.count
            self._squares += deviation * (values - self._mean)
        self._lowest, self._highest = np.minimum(self._lowest, estimate), np.maximum(self._highest, estimate)

    def pooled(self, scale: str, confidence: float) -> Pooled:
        """Log-log falls back to log near or above 1, and both to plain where an imputation gave 0."""
        from scipy.special import stdtrit

        count, highest = self.count, self._highest
        near_one = (highest >= 1) | ((highest > NEAR_ONE) & (highest > self._lowest))
        usable = np.where(self._lowest > 0, np.where(near_one, LOG, LOG_LOG), PLAIN)
        used = np.minimum(SCALES.index(scale), usable)
        mean, squares, within = (np.choose(used, sums) for sums in (self._mean, self._squares, self._within))
        between = squares / max(count - 1, 1)
        added = (1 + 1 / count) * between
        total = within / count + added
        with np.errstate(all="ignore"):
            share = np.where(added > 0, added / total, 0.0)
            freedom = np.where(share > 0, (count - 1) / share**2, np.inf)
            # Without a death in any imputation, their spread alone would give a misleadingly narrow interval.
            error = np.where(within > 0, np.sqrt(total), np.nan)
            margin = stdtrit(freedom, (1 + confidence) / 2) * error
            estimate, one, other = (
                np.choose(used, [value, np.exp(value), np.exp(-np.exp(value))])
                for value in (mean, mean - margin, mean + margin)
            )
            slope = np.choose(used, [1.0, estimate, -estimate * np.log(estimate)])
        known = np.where(np.isnan(error), np.nan, 1.0)
        return Pooled(
            estimate=estimate,
            se=slope * error,
            lower=np.minimum(one, other),
            upper=np.maximum(one, other),
            scale=np.array(SCALES)[used],
            degrees_of_freedom=known * freedom,
            fraction_missing=known * (share + (1 - share) * 2 / (freedom + 3)),
            monte_carlo_error=slope * np.sqrt(between / count),
        )
