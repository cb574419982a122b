"""Each region's estimate against the whole registry's, with limits that narrow as its precision grows.

Quaresma M, Coleman MP, Rachet B (2014). Funnel plots for population-based cancer survival: principles, methods
and applications. Statistics in Medicine 33, 1070–1080.
"""

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.intervals import normal_quantile

LEVELS = (0.95, 0.998)
# A region that is nearly the whole registry is given at least this share of its own variance.
LEAST_SHARE = 0.1


def precision_of(estimate: Floats, se: Floats) -> Floats:
    """The inverse variance of log survival; NaN where there is none."""
    return np.divide(estimate, se, out=np.full(np.shape(se), np.nan), where=(estimate > 0) & (se > 0)) ** 2


def funnel_limits(
    target: Floats | float, target_precision: Floats | float, precision: Floats, level: float
) -> tuple[Floats, Floats]:
    """A region is part of the target, so their difference has the region's variance less the target's."""
    variance = np.maximum(1 / precision - 1 / target_precision, LEAST_SHARE / precision)
    spread = np.exp(normal_quantile(level) * np.sqrt(variance))
    return target / spread, target * spread
