"""The gap between the settings: cause-specific minus relative-survival estimate of net survival."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.cause_of_death.settings import Settings
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.pohar_perme import ratio

# Lowess needs a few points to each local line.
FEWEST_TO_SMOOTH = 4
FEWEST_OTHER_DEATHS = 10


def difference(first: Estimates, second: Estimates, se: Floats) -> Estimates:
    """With the flags that make either estimate unreliable, and the limits of the first if it has its own."""
    flags = {name: first.flagged([name]) | second.flagged([name]) for name in sorted(curves.UNRELIABLE)}
    limits = first.limits and (first.limits[0] - second.estimate, first.limits[1] - second.estimate)
    values = Estimates(first.estimate - second.estimate, se, second.at_risk, flags, limits)
    return values.withheld(np.isnan(values.estimate), curves.BEYOND_FOLLOW_UP)


@dataclass(frozen=True, eq=False)
class Gap:
    """The two estimates share their cancer deaths, so the gap is far more precise than either."""

    settings: Settings

    @property
    def end(self) -> float:
        return self.settings.relative.end

    @cached_property
    def _log_covariance(self) -> Floats:
        """Per knot. It is the variance of the log cause-specific curve, with one weight from each setting."""
        one, other = self.settings.cause_specific.risk, self.settings.relative.risk
        cancer, at_risk = self.settings.cancer[one.order], one.number_at_risk(one.knots)
        shared = one.at_exits(one.exit_weight * other.exit_weight * cancer) * at_risk
        return ratio(shared, one.before * other.before * (at_risk - one.at_exits(cancer)), 0.0).cumsum()

    def _floor(self, times: Floats) -> Floats:
        """A few other deaths understate their own variance, so until there are more the expected ones give it."""
        relative = self.settings.relative
        risk = relative.risk
        other = risk.patients.dead & ~self.settings.cancer[risk.order]
        few = risk.at_exits(other).cumsum()[risk.last_knot(times)] < FEWEST_OTHER_DEATHS
        few &= ~risk.beyond(times)
        if not few.any():
            return np.zeros(len(times))
        grid = np.union1d(risk.knots[risk.knots < times[few].max()], times[few])
        hazard = np.diff(np.log(relative.population_factor(grid)), prepend=0.0)
        floor = ratio(hazard, risk.number_at_risk(grid), 0.0).cumsum()
        return np.where(few, floor[grid.searchsorted(times).clip(max=len(grid) - 1)], 0.0).clip(min=0)

    def at(self, times: Floats) -> Estimates:
        cause_specific, relative = self.settings.cause_specific, self.settings.relative
        first, second = cause_specific.at(times), relative.at(times)
        covariance = first.estimate * second.estimate * self._log_covariance[relative.risk.last_knot(times)]
        # No cancer death yet means no error in that curve, but the other deaths still give one to the gap.
        variance = np.where(first.flags[curves.NO_DEATHS], 0, first.se**2) + second.se**2 - 2 * covariance
        values = difference(
            first, second, np.sqrt(np.maximum(variance, second.estimate**2 * self._floor(times)))
        )
        values.flags.update({name: second.flags[name] for name in (curves.NO_DEATHS, curves.ALL_DIED)})
        return values


@dataclass(frozen=True, eq=False)
class ReassignedGap:
    reassigned: Curve
    relative: Curve

    @property
    def end(self) -> float:
        return self.relative.end

    def at(self, times: Floats) -> Estimates:
        return difference(self.reassigned.at(times), self.relative.at(times), np.full(len(times), np.nan))


def smoothed(times: Floats, values: Estimates, span: float) -> Floats:
    """Lowess through the reliable values, each local line fitted to the share ``span`` of them."""
    from statsmodels.nonparametric.smoothers_lowess import lowess

    firm = np.isfinite(values.estimate) & ~values.flagged(curves.UNRELIABLE)
    smooth = np.where(firm, values.estimate, np.nan)
    if firm.sum() > FEWEST_TO_SMOOTH:
        share = max(span, FEWEST_TO_SMOOTH / firm.sum())
        # No robustness steps: a running estimate has no outliers, and they would discount its real bends.
        smooth[firm] = lowess(smooth[firm], times[firm], frac=share, it=0, return_sorted=False)
    return smooth
