"""The check for survival that changes with the year of diagnosis.

The latest patients are censored first, so the late part of Pohar Perme's curve comes from the early years. No weight
can mend that, since nobody recent has been followed that long. A model with the year extrapolates to them, and the
same model without it errs as Pohar Perme's estimate does. The shift is the difference between their means, in which
any misfit that they share cancels.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.bias_check.influence import on_pohar_perme
from netsurv_nb.estimators.bias_check.scenarios import default_covariates, with_year_of_diagnosis
from netsurv_nb.estimators.bias_check.shifts import SHIFT
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import difference
from netsurv_nb.estimators.core.flags import ABOVE_ONE, BEYOND_FOLLOW_UP
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.core.study import NOT_AT_ALL, Study
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted
from netsurv_nb.estimators.excess_hazard.regression import FEWEST_DRAWS, excess_hazard

TREND_ADJUSTED = "trend-adjusted"
# A straight line in the year of diagnosis, whose slope may change with time.
YEAR_TERM = "s(time, by=year)"


@dataclass(frozen=True, eq=False)
class TrendShift:
    """The mean of a ``group`` under the model ``with_year``, less that ``without``. Both are fitted to it alone."""

    study: Study
    group: str
    with_year: Fitted
    without: Fitted

    @cached_property
    def plain(self) -> Curve:
        return self.study.samples(self.group).curve(Sample.pohar_perme)

    @property
    def end(self) -> float:
        return self.plain.end

    def at(self, times: Floats) -> Estimates:
        plain, (shift, influence) = self.plain.at(times), self.with_influence(times)
        shifted = replace(plain, estimate=plain.estimate + shift)
        values = difference(shifted, plain, np.linalg.norm(influence, axis=1))
        return values.withheld(times > self.without.model.basis.end, BEYOND_FOLLOW_UP)

    def with_influence(self, times: Floats) -> tuple[Floats, Floats]:
        """The shift, and by time and patient of the study the influence on it."""
        shift, influence = np.zeros(len(times)), np.zeros((len(times), len(self.study.cohort)))
        for sign, fitted in ((1, self.with_year), (-1, self.without)):
            mean, own = fitted.mean("all").with_influence(times, fitted.model.influence(fitted.maximum.fit))
            shift += sign * mean
            influence[:, self.study.members[self.group][fitted.rows]] += sign * own.T
        return shift, influence


@dataclass(frozen=True, eq=False)
class TrendAdjusted:
    """Pohar Perme's estimate plus the shift. Its own variance is kept, and the shift's part is added to it."""

    shift: TrendShift

    @property
    def end(self) -> float:
        return self.shift.end

    def at(self, times: Floats) -> Estimates:
        plain, (shift, on_shift) = self.shift.plain.at(times), self.shift.with_influence(times)
        on_plain = on_pohar_perme(self.shift.study, self.shift.group, times)
        variance = plain.se**2 + (on_shift * (on_shift + 2 * on_plain)).sum(axis=1)
        estimate = plain.estimate + shift
        flags = plain.flags | {ABOVE_ONE: estimate > 1}
        values = Estimates(estimate, np.sqrt(variance.clip(min=0)), plain.at_risk, flags)
        return values.withheld(times > self.shift.without.model.basis.end, BEYOND_FOLLOW_UP)


def trend_series(study: Study, group: str, options: Mapping[str, Any]) -> Iterator[Series]:
    """A group's estimate with the trend allowed for, and its shift. ``options`` are those of `excess_hazard`."""
    cohort = with_year_of_diagnosis(study.cohort.take(study.members[group]))
    others = " + ".join(["s(time)", *default_covariates(cohort, "s(age)")])
    with_year, without = (
        excess_hazard(cohort, study.life_table, formula, draws=FEWEST_DRAWS, **options)._fit()
        for formula in (f"{others} + {YEAR_TERM}", others)
    )
    shift = TrendShift(study, group, with_year, without)
    yield study.series(NET_SURVIVAL, TREND_ADJUSTED, group, lambda: TrendAdjusted(shift))
    yield study.series(SHIFT, TREND_ADJUSTED, group, lambda: shift, "plain", life_table=NOT_AT_ALL)
