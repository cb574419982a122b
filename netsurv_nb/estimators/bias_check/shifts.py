"""How far a check moves the plain estimate, with an interval."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.bias_check.influence import Influence, TracedCurve
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import Difference, Uncertainty
from netsurv_nb.estimators.core.intervals import confidence_limits, normal_quantile
from netsurv_nb.estimators.core.pohar_perme import ratio
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.life_table_correction.bootstrap import Bootstrap
from netsurv_nb.estimators.life_table_correction.correction import Correction

SHIFT = "net_survival_shift"
# From times to a variance at each, and the degrees of freedom with which it is known.
Variance = Callable[[Floats], tuple[Floats, Floats | float]]


def paired(new: Callable[[Floats], Influence], plain: TracedCurve) -> Variance:
    """The variance of an estimate less the ``plain`` one, on the scale of that one's own standard error."""

    def variance(times: Floats) -> tuple[Floats, Floats]:
        own, old = new(times), plain.influence(times).values
        scale = ratio(np.nan_to_num(plain.at(times).se) ** 2, (old**2).sum(axis=1), 1.0)
        total = scale * (((own.values - old) ** 2).sum(axis=1) - own.noise).clip(min=0) + own.monte_carlo
        return total, _freedom(total, own.monte_carlo**2 / own.freedom)

    return variance


def bootstrapped(
    correction: Correction, study: Study, curves: Mapping[str, Curve], replicates: int, seed: int
) -> Callable[[str], Variance]:
    """For each group, the variance of the correction's shift. ``curves`` has their curves on the corrected table."""

    @lru_cache(maxsize=1)
    def until(horizon: float) -> Bootstrap:
        # Later follow-up changes nothing, and the classic variance spares a third table.
        return Bootstrap(correction, study.censored_at(horizon, robust=False), replicates, seed)

    def variance(group: str, times: Floats) -> tuple[Floats, float]:
        if not replicates:
            return np.full(len(times), np.nan), 1.0
        horizon = max(times[-1], study.patients.entry[study.contributes].max(initial=0)) // 1 + 1.5
        return until(horizon).change(curves[group], group).at(times).se ** 2, replicates - 1

    return lambda group: partial(variance, group)


def summed(first: Variance, second: Variance) -> Variance:
    def variance(times: Floats) -> tuple[Floats, Floats]:
        (one, its_freedom), (other, freedom) = first(times), second(times)
        other = np.nan_to_num(other)
        return one + other, _freedom(one + other, one**2 / its_freedom + other**2 / freedom)

    return variance


def _freedom(total: Floats, squares: Floats | float) -> Floats:
    """Satterthwaite's. ``squares`` sums each part's square over its own degrees of freedom."""
    return ratio(total**2, np.broadcast_to(squares, total.shape), np.inf)


def shift(new: Curve, plain: Curve, variance: Variance, confidence: float) -> Difference:
    """The ``new`` curve less the ``plain`` one, with limits from the t distribution."""

    def uncertainty(times: Floats, new_values: Estimates, plain_values: Estimates) -> Uncertainty:
        from scipy.special import stdtrit

        variance_of_shift, freedom = variance(times)
        # The variance is scaled to the plain estimate's, and so is unknown where that is.
        se = np.where(np.isnan(plain_values.se), np.nan, np.sqrt(variance_of_shift))
        centre = new_values.estimate - plain_values.estimate
        margin = stdtrit(freedom, (1 + confidence) / 2) * se
        return se, (centre - margin, centre + margin)

    return Difference(new, plain, uncertainty)


def rescaled_shift(
    new: Curve, plain: Curve, at_limits: tuple[Curve | None, Curve | None], confidence: float
) -> Difference:
    """Net survival rises with the life table's multiple α, so the shift's limits are those at the ends of α's."""

    def uncertainty(times: Floats, first: Estimates, second: Estimates) -> Uncertainty:
        lower, upper = (
            (curve.at(times).estimate if curve else np.nan) - second.estimate for curve in at_limits
        )
        return (upper - lower) / (2 * normal_quantile(confidence)), (lower, upper)

    return Difference(new, plain, uncertainty)


@dataclass(frozen=True, eq=False)
class Rescaled:
    """The rescaled curve, each side of whose interval is widened by that side of its shift's."""

    shift: Difference
    interval: str
    confidence: float

    @property
    def end(self) -> float:
        return self.shift.end

    def at(self, times: Floats) -> Estimates:
        values, shift = self.shift.first.at(times), self.shift.at(times)
        assert shift.limits is not None
        estimate, quantile = values.estimate, normal_quantile(self.confidence)
        own = (
            np.array(values.limits or confidence_limits(estimate, values.se, quantile, self.interval))
            - estimate
        )
        below, above = np.hypot(own, np.array(shift.limits) - shift.estimate)
        return replace(values, se=np.hypot(values.se, shift.se), limits=(estimate - below, estimate + above))
