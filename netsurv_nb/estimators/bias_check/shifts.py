"""How far a check moves the plain estimate, with an interval."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.bias_check.influence import Influence, TracedCurve
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import difference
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
        shortened = replace(study, robust=False)
        vars(shortened)["_merged"] = {group: study.standard_of(group) for group in study.groups}
        vars(shortened)["patients"] = study.patients.censored_at(horizon)
        return Bootstrap(correction, shortened, replicates, seed)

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


def _freedom(total: Floats, doubt: Floats | float) -> Floats:
    """Satterthwaite's. ``doubt`` sums each part's square over its own degrees of freedom."""
    return ratio(total**2, np.broadcast_to(doubt, total.shape), np.inf)


@dataclass(frozen=True, eq=False)
class Shift:
    new: Curve
    plain: Curve
    variance: Variance
    confidence: float

    @property
    def end(self) -> float:
        return min(self.new.end, self.plain.end)

    def at(self, times: Floats) -> Estimates:
        from scipy.special import stdtrit

        new, plain = self.new.at(times), self.plain.at(times)
        variance, freedom = self.variance(times)
        values = difference(new, plain, np.where(np.isnan(plain.se), np.nan, np.sqrt(variance)))
        margin = stdtrit(freedom, (1 + self.confidence) / 2) * values.se
        return replace(values, limits=(values.estimate - margin, values.estimate + margin))


@dataclass(frozen=True, eq=False)
class RescaledShift:
    """Net survival rises with the life table's multiple α, so the shift's limits are those at the ends of α's."""

    new: Curve
    plain: Curve
    at_limits: tuple[Curve | None, Curve | None]
    confidence: float

    @property
    def end(self) -> float:
        return self.plain.end

    def at(self, times: Floats) -> Estimates:
        plain = self.plain.at(times)
        lower, upper = (
            (curve.at(times).estimate if curve else np.nan) - plain.estimate for curve in self.at_limits
        )
        se = (upper - lower) / (2 * normal_quantile(self.confidence))
        return replace(difference(self.new.at(times), plain, se), limits=(lower, upper))


@dataclass(frozen=True, eq=False)
class Rescaled:
    """The rescaled curve, each side of whose interval is widened by that side of its shift's."""

    shift: RescaledShift
    interval: str

    @property
    def end(self) -> float:
        return self.shift.end

    def at(self, times: Floats) -> Estimates:
        values, shift = self.shift.new.at(times), self.shift.at(times)
        assert shift.limits is not None
        estimate, quantile = values.estimate, normal_quantile(self.shift.confidence)
        own = np.array(confidence_limits(estimate, values.se, quantile, self.interval)) - estimate
        below, above = np.hypot(own, np.array(shift.limits) - shift.estimate)
        return replace(values, se=np.hypot(values.se, shift.se), limits=(estimate - below, estimate + above))
