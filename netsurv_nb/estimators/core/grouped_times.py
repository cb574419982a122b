"""Follow-up in whole months or years, where a curve is known only at the ends of the units."""

from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import BETWEEN_UNITS
from netsurv_nb.messages import Note

# A bias of this many standard errors takes a 95% interval's coverage down to 94%.
TOLERATED_BIAS = 0.3
# Whatever the standard error, a possible bias of more than this is flagged.
LARGEST_BIAS = 0.01
_ROUNDING = 1e-9


def unit_start(time: Floats | float, step: float) -> Floats:
    return np.floor(np.divide(time, step) + _ROUNDING) / (1 / step)


def unit_end(time: Floats | float, step: float) -> Floats:
    """The first end of a unit at or after ``time``."""
    return np.ceil(np.divide(time, step) - _ROUNDING) / (1 / step) + 0.0


def unit_notes(step: float) -> list[Note]:
    unit = "year" if step >= 1 else "month"
    text = f"Follow-up is in whole {unit}s. A patient censored in one is at risk for about half of it."
    return [Note(text)] if step else []


def earliness(times: Floats, dying: Floats, step: float) -> Floats:
    """By what share of its unit a death at each of the ``times`` comes, on average, before the middle.

    ``dying`` is the probability of death there. Within a unit the cumulative hazard is taken to follow a power
    of time: the power that the first two units show.
    """
    hazard, unit = -np.log1p(-dying.clip(1e-9, 0.99)), np.floor(times / step + _ROUNDING)
    first, second = (hazard[(unit == n) & (dying > 0)].sum() for n in (0, 1))
    power = np.clip(np.log2(1 + second / first), 0.4, 1.5) if first and second else 1.0
    share = (np.arange(20) + 0.5)[:, None] / 20
    spent = ((unit + share) ** power - unit**power) / ((unit + 1) ** power - unit**power)
    return (np.expm1(-hazard * spent) / np.expm1(-hazard)).mean(axis=0) - 0.5


def matters(bias_bound: Floats, se: Floats) -> Floats:
    """Whether a possible bias is large enough to flag."""
    return np.abs(bias_bound) > np.fmin(TOLERATED_BIAS * se, LARGEST_BIAS)


@dataclass(frozen=True, eq=False)
class GroupedTimes:
    """Reads ``curve`` at the ends of units ``step`` years long, and joins those values by straight lines."""

    curve: Curve
    step: float

    @property
    def end(self) -> float:
        return float(unit_start(self.curve.end, self.step))

    def at(self, times: Floats) -> Estimates:
        start, end = unit_start(times, self.step), unit_end(times, self.step)
        edges = np.union1d(start, end)
        values, before, after = self.curve.at(edges), edges.searchsorted(start), edges.searchsorted(end)
        share = np.where(after > before, (times - start) / self.step, 0.0)

        def joined(at_edges: Floats) -> Floats:
            return at_edges[before] + share * (at_edges[after] - at_edges[before])

        flags = {name: marked[after] for name, marked in values.flags.items()}
        estimate = joined(values.estimate)
        if self.step >= 1:
            flags[BETWEEN_UNITS] = (after > before) & ~np.isnan(estimate)
        limits = values.limits and (joined(values.limits[0]), joined(values.limits[1]))
        at_risk = values.at_risk[np.where(share > 0.5, after, before)]
        return Estimates(estimate, joined(values.se), at_risk, flags, limits)
