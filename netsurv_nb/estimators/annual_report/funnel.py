"""Each region's estimate against the whole registry's, with limits that narrow as its precision grows.

Quaresma M, Coleman MP, Rachet B (2014). Funnel plots for population-based cancer survival: principles, methods
and applications. Statistics in Medicine 33, 1070–1080.
"""

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.intervals import normal_quantile

LEVELS = (0.95, 0.998)
# A region's own variance counts once it is more than this many times what its size leads one to expect.
TOLERATED_RATIO = 1.25


def precision_of(estimate: Floats, se: Floats, target: Floats, target_se: Floats, share: Floats) -> Floats:
    """The inverse variance that a region with this ``share`` of the patients has if its survival is the target.

    Its own standard error rises and falls with its estimate, which would give false alarms on one side. That
    error counts only where it is much larger, as with an unusual mix of ages or shorter follow-up.
    """
    with np.errstate(all="ignore"):
        own = se**2 * target / estimate / TOLERATED_RATIO
        variance = np.maximum(target_se**2 / share, np.where(estimate > 0, np.nan_to_num(own), 0))
        return np.where(np.isnan(estimate) | (target <= 0), np.nan, 1 / variance)


def funnel_limits(
    target: Floats | float, target_se: Floats | float, precision: Floats, level: float
) -> tuple[Floats, Floats]:
    """On the scale of square roots. A region is part of the target, so their difference has the region's variance
    less the target's."""
    target = np.where(np.greater(target, 0), target, np.nan)
    margin = normal_quantile(level) * np.sqrt((1 / precision - target_se**2).clip(min=0) / (4 * target))
    return (np.sqrt(target) - margin).clip(min=0) ** 2, (np.sqrt(target) + margin) ** 2
