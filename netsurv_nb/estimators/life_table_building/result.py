"""What `build_life_table` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.calls import Call
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.result import COLUMNS
from netsurv_nb.estimators.life_table_building.counts import Counts
from netsurv_nb.messages import InputError
from netsurv_nb.smoothing.mortality import MortalityFit

LIFE_EXPECTANCY, METHOD = "life_expectancy", "poisson-spline"


@dataclass(frozen=True, eq=False)
class SexFit:
    """The ``strata`` of one sex, the fit of their sum, and that of each, if there are several."""

    strata: Ints
    whole: MortalityFit
    regions: MortalityFit | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BuiltLifeTable(LifeTable):
    """A `LifeTable` that also knows the counts that it was fitted to. Make one with `build_life_table`."""

    counts: Counts
    fits: Sequence[SexFit]
    call: Call = field(init=False, default=None)  # type: ignore[assignment]

    @cached_property
    def rates_by_period(self) -> Floats:
        return self.rates[:, :, self.counts.first_years - self.first_year]

    @cached_property
    def fitted_deaths(self) -> Floats:
        """By stratum, age group and period."""
        grouped = self.counts.grouped
        return grouped.person_years * grouped.group_rates(self.rates_by_period)

    def observed_and_fitted(self) -> pd.DataFrame:
        """The counts beside the model's.

        Returns
        -------
        DataFrame
            A row for each stratum, ``age`` group and ``year`` or period: ``deaths``, ``person_years``, the ``fitted``
            deaths, and Pearson's ``residual``. By chance alone, one residual in twenty lies beyond 2 or -2.
        """
        counts, fitted = self.counts, self.fitted_deaths
        stratum, group, period = np.indices(fitted.shape).reshape(3, -1)
        keys = {name: np.array([one.name for one in levels])[stratum] for name, levels in self.strata.items()}
        frame = pd.DataFrame(
            keys | {"age": np.array(counts.age_labels)[group], "year": counts.first_years[period]}
        )
        deaths, expected = counts.grouped.deaths.ravel(), fitted.ravel()
        residual = (deaths - expected) / np.sqrt(np.where(expected > 0, expected, np.nan))
        return frame.assign(
            deaths=deaths,
            person_years=counts.grouped.person_years.ravel(),
            fitted=expected,
            residual=residual,
        )

    def summary(self, ages: Sequence[int] = (0, 65), confidence: float = 0.95) -> pd.DataFrame:
        """Life expectancy, for each stratum and year or period.

        Parameters
        ----------
        ages : list, default (0, 65)
            The ages from which it is counted. One below the table's first age is replaced by that.
        confidence : float, default 0.95
            The level of the intervals. They allow for chance in the deaths, and for no error in the counts.

        Returns
        -------
        DataFrame
            The columns of results.csv. ``time`` holds the age, and a period is named by its first year.
        """
        if not all(isinstance(age, int | np.integer) and age <= self.ages[-1] for age in ages) or not len(
            ages
        ):
            raise InputError(f"`ages` must be whole ages up to {self.ages[-1]}, such as [0, 65].", "ages")
        counts, quantile, frames = self.counts, normal_quantile(confidence), []
        groups = [
            f"{counts.stratum_name(stratum)}, year={year}".removeprefix("all, ")
            for stratum in range(len(self.rates))
            for year in counts.first_years
        ]
        for age in sorted({max(int(age), self.first_age) for age in ages}):
            estimate, se = (values.ravel() for values in self._life_expectancy(age))
            limits = {"lower": estimate - quantile * se, "upper": estimate + quantile * se}
            frames.append(
                pd.DataFrame({"group": groups, "time": float(age), "estimate": estimate, "se": se, **limits})
            )
        rows = pd.concat(frames, ignore_index=True)
        return rows.assign(measure=LIFE_EXPECTANCY, method=METHOD, at_risk=np.nan, flag="")[list(COLUMNS)]

    def _life_expectancy(self, age: int) -> tuple[Floats, Floats]:
        """By stratum and period, with its standard error by the delta method."""
        rates = self.rates_by_period[:, age - self.first_age :]
        alive = np.exp(rates - rates.cumsum(axis=1))
        lived = alive * -np.expm1(-rates) / rates
        lived[:, -1] = alive[:, -1] / rates[:, -1]
        # A higher hazard at one age costs its share of all the years lived from the middle of that age on.
        still_to_live = lived[:, ::-1].cumsum(axis=1)[:, ::-1] - lived / 2
        slopes = np.zeros(self.rates_by_period.shape)
        slopes[:, age - self.first_age :] = -still_to_live * rates * (1 - rates)
        variance = np.zeros((len(rates), rates.shape[2]))
        for fit in self.fits:
            variance[fit.strata] = sum(
                one.variance(slopes[fit.strata]) for one in (fit.whole, fit.regions) if one
            )
        return lived.sum(axis=1), np.sqrt(variance)
