"""The fitted gap in survival between the ends of ordered groups, and its change from one period to another.

The gap is the slope of the groups' estimates on their rank, weighted by the inverse variances, times the number of
steps from the first group to the last.

Coleman MP et al. (2004). Trends and socioeconomic inequalities in cancer survival in England and Wales up to 2001.
British Journal of Cancer 90, 1367–1373.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import difference
from netsurv_nb.estimators.core.flags import ABOVE_ONE, BELOW_ZERO, EXTRAPOLATED, OVERWEIGHTED_GROUP

BY_GRADIENT, GAP, GAP_CHANGE = "net_survival_by_gradient", "net_survival_gap", "net_survival_gap_change"
# A 95% interval spans four standard errors. Score limits that span so many show the error to be far too small.
WIDEST_IN_ERRORS = 6


def line_weights(se: Floats) -> tuple[Floats, Floats]:
    """What each estimate counts for in the fitted value of the first group, and in the gap.

    ``se`` and both results have a row for each group and a column for each time. A group without an error counts for
    nothing, and with fewer than two that have one there is no line.
    """
    ranks = np.arange(len(se))[:, None]
    with np.errstate(all="ignore"):
        weights = np.where(se > 0, 1 / se**2, 0.0)
        weights = np.where((weights > 0).sum(axis=0) > 1, weights / weights.sum(axis=0), np.nan)
        middle = (weights * ranks).sum(axis=0)
        slope = weights * (ranks - middle) / (weights * (ranks - middle) ** 2).sum(axis=0)
    return weights - middle * slope, slope * (len(se) - 1)


@dataclass(frozen=True, eq=False)
class Gap:
    """The last group's fitted value less the first's. The ``groups`` are in order, and share no patient."""

    groups: Sequence[Curve]

    @property
    def end(self) -> float:
        return min(curve.end for curve in self.groups)

    def errors(self, times: Floats) -> Floats:
        """By group and time, its standard error times what it counts for in the gap."""
        se = np.array([curve.at(times).se for curve in self.groups])
        return line_weights(se)[1] * np.nan_to_num(se)

    def at(self, times: Floats) -> Estimates:
        each = [curve.at(times) for curve in self.groups]
        se = np.array([one.se for one in each])
        estimate = (line_weights(se)[1] * np.nan_to_num([one.estimate for one in each])).sum(axis=0)
        # Where there is a gap it takes the doubts of the groups in it, and elsewhere the reasons of the others.
        tells = (se > 0) != np.isnan(estimate)
        flags = {
            name: (np.array([one.flagged([name]) for one in each]) & tells).any(axis=0)
            for name in dict.fromkeys(name for one in each for name in one.flags)
            if name not in (ABOVE_ONE, BELOW_ZERO)
        }
        flags[EXTRAPOLATED] = ~np.isnan(estimate) & ~(se[[0, -1]] > 0).all(axis=0)
        widths = np.array([one.limits[1] - one.limits[0] if one.limits else 0 * one.se for one in each])
        flags[OVERWEIGHTED_GROUP] = ~np.isnan(estimate) & (widths > WIDEST_IN_ERRORS * se).any(axis=0)
        error = np.sqrt((self.errors(times) ** 2).sum(axis=0))
        return Estimates(estimate, error, np.full(len(times), np.nan), flags)


@dataclass(frozen=True, eq=False)
class GapChange:
    """The ``later`` gap less the ``earlier``. Each group may have a ``correlation`` between its two estimates."""

    earlier: Gap
    later: Gap
    correlations: Sequence[Callable[[Floats], Floats]] = ()

    @property
    def end(self) -> float:
        return min(self.earlier.end, self.later.end)

    def at(self, times: Floats) -> Estimates:
        earlier, later = self.earlier.at(times), self.later.at(times)
        correlation = np.array([one(times) for one in self.correlations]) if self.correlations else 0.0
        covariance = (correlation * self.earlier.errors(times) * self.later.errors(times)).sum(axis=0)
        se = np.sqrt(earlier.se**2 + later.se**2 - 2 * covariance)
        return difference(later, earlier, se)
