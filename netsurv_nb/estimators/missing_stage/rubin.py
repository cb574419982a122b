"""Rubin's rules.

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


def pool(estimates: Floats, variances: Floats, scale: str, confidence: float) -> Pooled:
    """Both have a row per imputation. An estimate of NaN leaves no pooled one; a variance of NaN counts as 0.

    Log-log falls back to log near or above 1, and both to plain where an imputation gave 0.
    """
    from scipy.special import stdtrit

    count, lowest, highest = len(estimates), estimates.min(axis=0), estimates.max(axis=0)
    near_one = (highest >= 1) | ((highest > NEAR_ONE) & (highest > lowest))
    used = np.minimum(SCALES.index(scale), np.where(lowest > 0, np.where(near_one, LOG, LOG_LOG), PLAIN))
    with np.errstate(all="ignore"):
        log = np.log(estimates)
        values = np.choose(used, [estimates, log, np.log(-log)])
        within = (np.nan_to_num(variances) / np.choose(used, [1.0, estimates, estimates * log]) ** 2).mean(
            axis=0
        )
        mean = values.mean(axis=0)
        between = np.where(highest > lowest, ((values - mean) ** 2).sum(axis=0) / max(count - 1, 1), 0.0)
        added = (1 + 1 / count) * between
        share = np.where(added > 0, added / (within + added), 0.0)
        freedom = np.where(share > 0, (count - 1) / share**2, np.inf)
        # Without a death in any imputation, their spread alone would give a misleadingly narrow interval.
        error = np.where(np.isnan(variances).all(axis=0), np.nan, np.sqrt(within + added))
        margin = stdtrit(freedom, (1 + confidence) / 2) * error
        estimate, one, other = (
            np.choose(used, [value, np.exp(value), np.exp(-np.exp(value))])
            for value in (mean, mean - margin, mean + margin)
        )
        slope = np.choose(used, [1.0, estimate, -estimate * np.log(estimate)])
    known = np.where(error > 0, 1.0, np.nan)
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
