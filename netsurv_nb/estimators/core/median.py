"""When a survival curve first reaches a half, and when its confidence limits do.

Brookmeyer R, Crowley J (1982). A confidence interval for the median survival time. Biometrics 38, 29–41.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.curves import Curve, Estimates

MEDIAN = "median_net_survival"
# A first search with closer steps early on, then finer ones within a step: in all, to less than a day.
FINE_SEARCH = (120, 16, 16)


@dataclass(frozen=True)
class Median:
    """In years since diagnosis. A limit that is not reached is NaN."""

    estimate: float
    lower: float
    upper: float
    at_risk: int
    flag: str


def median(
    curve: Curve, limits: Callable[[Estimates], tuple[Floats, Floats]], search: Sequence[int]
) -> Median | None:
    """None if the curve stays above a half. ``search`` has the number of steps in each round."""
    times = np.unique(curve.end * np.linspace(0, 1, search[0] + 1) ** 2)
    for finer in (*search[1:], 1):
        read, values = times, curve.at(times)
        # A curve that falls to 0 has no limits there, and its lower one has surely passed a half.
        lower, upper = limits(values)
        heights = np.array([values.estimate, np.fmin(lower, values.estimate), upper])
        reached = heights <= 0.5
        if not reached[0].any():
            return None
        first = reached.argmax(axis=1)
        steps = [np.linspace(read[max(n - 1, 0)], read[n], finer + 1) for n in first[reached.any(axis=1)]]
        times = np.unique(steps)
    last_above, each = np.maximum(first - 1, 0), np.arange(3)
    above, below = heights[each, last_above], heights[each, first]
    share = np.divide(0.5 - below, above - below, out=np.zeros(3), where=above > below)
    crossing = read[first] - share * (read[first] - read[last_above])
    estimate, earliest, latest = np.where(reached.any(axis=1), crossing, np.nan)
    return Median(estimate, earliest, latest, values.at_risk[first[0]], values.flag_texts()[first[0]])
