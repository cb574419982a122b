"""Score limits for a product-limit curve, which hold with few patients, few deaths or few survivors.

Such an estimate is a product P, between 0 and 1, times a factor G for the population's mortality. P gets Wilson's
limits, as if it were a proportion among the number of patients m that would give it the same variance:

    P (1 − P) / m = P² var(log P),  so  m = (1 − P) / (P var(log P)).

Those limits are multiplied by G, which is taken as fixed. So no limit passes G, which is about the value that the
estimate would have had without any death.
"""

from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.intervals import wilson_limits
from netsurv_nb.estimators.core.pohar_perme import ratio
from netsurv_nb.estimators.core.reliability import weight_diagnostics
from netsurv_nb.estimators.core.risk_set import RiskSet


@runtime_checkable
class ProductLimit(Protocol):
    @property
    def risk(self) -> RiskSet: ...

    def population_factor(self, times: Floats) -> float | Floats:
        """G: what the product is multiplied by for the population's mortality."""

    def patients_behind_zero(self) -> float:
        """Once the product has fallen to 0, the number of patients that this is worth."""


@dataclass(frozen=True, eq=False)
class WithScoreLimits:
    """``curve`` is the ``product`` itself, or the same estimates with other standard errors."""

    curve: Curve
    product: ProductLimit
    quantile: float

    @property
    def end(self) -> float:
        return self.curve.end

    def at(self, times: Floats) -> Estimates:
        values = self.curve.at(times)
        factor = self.product.population_factor(times)
        proportion = (values.estimate / factor).clip(0, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            number = proportion * (1 - proportion) / (values.se / factor) ** 2
        # Without a death or without a survivor there is no variance to take the number from.
        lacks_variance = np.isnan(values.se) & ~np.isnan(values.estimate)
        if (no_deaths := lacks_variance & (proportion > 0)).any():
            number[no_deaths] = _patients_behind_no_death(self.product.risk, times[no_deaths])
        if (all_died := lacks_variance & (proportion == 0)).any():
            number[all_died] = self.product.patients_behind_zero()
        # Where the curve starts, it is known exactly.
        is_exact = values.se == 0
        lower, upper = wilson_limits(proportion, np.where(is_exact, 0.0, number), self.quantile)
        lower, upper = np.where(is_exact, values.estimate, (lower * factor, upper * factor))
        return replace(values, limits=(lower, upper))


def _patients_behind_no_death(risk: RiskSet, times: Floats) -> Floats:
    """Kish's effective number at risk. Under late entry there may have been fewer before, and each stretch of time adds
    to the variance as one over its number at risk. So it is at most the harmonic mean of that number until then."""
    times = times.clip(max=risk.end)
    _, effective_at_risk, _ = weight_diagnostics(risk.patients, times)
    if not risk.late_entry:
        return np.nan_to_num(effective_at_risk)
    # The number at an event time holds since the one before. Stretches with nobody at risk have a flag of their own.
    lengths = np.diff(np.minimum(risk.event_times, times[:, None]), axis=1) * (risk.number_at_events[1:] > 0)
    harmonic_mean = ratio(lengths.sum(axis=1), lengths @ (1 / risk.number_at_events[1:].clip(min=1)))
    return np.fmin(effective_at_risk, harmonic_mean)
