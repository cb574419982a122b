"""The gap between the settings: cause-specific minus relative-survival estimate of net survival."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.cause_of_death.settings import Comparison, Settings
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import difference
from netsurv_nb.estimators.core.flags import ALL_DIED, NO_DEATHS, THIN_BAND, UNRELIABLE
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit, ratio

# Lowess needs a few points to each local line.
FEWEST_TO_SMOOTH = 4
FEWEST_OTHER_DEATHS = 10
# These say that a curve has no standard error. The gap has one as long as the relative-survival curve does.
WITHOUT_ERROR = (NO_DEATHS, ALL_DIED)


@dataclass(frozen=True, eq=False)
class Gap:
    """The two estimates share their cancer deaths, so the gap is far more precise than either.

    ``relative`` is the comparison's curve as it is published, with the flags that the life table earns it.
    """

    comparison: Comparison
    relative: Curve

    @property
    def end(self) -> float:
        return self.relative.end

    @cached_property
    def _variances(self) -> list["_Variance"]:
        return [_Variance(settings) for settings in self.comparison]

    def at(self, times: Floats) -> Estimates:
        first, second = self.comparison.cause_specific.at(times), self.relative.at(times)
        variance = sum((one.at(times) for one in self._variances), np.zeros(len(times)))
        # A few other deaths understate their own variance, so until there are more the expected ones give it.
        deaths = sum((one.other_deaths(times) for one in self._variances), np.zeros(len(times)))
        if (few := (deaths < FEWEST_OTHER_DEATHS) & ~np.isnan(second.estimate)).any():
            variance[few] = np.maximum(
                variance[few], sum(one.expected(times[few]) for one in self._variances)
            )
        first = replace(
            first, flags={name: on for name, on in first.flags.items() if name not in WITHOUT_ERROR}
        )
        return difference(first, second, np.where(np.isnan(second.se), np.nan, np.sqrt(variance.clip(min=0))))


class _Variance:
    """One sample's part in the variance of its group's gap: the sum of squares of what each death does to it."""

    def __init__(self, settings: Settings) -> None:
        relative, risk = settings.relative, settings.relative.risk
        self._curves, self._standard_weight = (
            (settings.cause_specific, relative),
            settings.sample.standard_weight,
        )
        dead = np.flatnonzero(risk.patients.dead)
        cancer = settings.cancer[risk.order[dead]]
        indices, place = np.unique(risk.exit_index[dead], return_inverse=True)
        self._times, self._other_times = risk.event_times[indices], risk.patients.time[dead[~cancer]]
        first, second = (_effects(curve, dead) for curve in self._curves)
        at_risk = risk.number_at_risk(self._times) * ratio(
            relative.exposed[indices], risk.weight_at_risk[indices]
        )

        def products(one: Floats, other: Floats) -> Floats:
            """By time of death. Tied deaths are drawn from one risk set, and so vary less."""
            together, left, right = (
                np.bincount(place, values, len(indices)) for values in (one * other, one, other)
            )
            return np.append(0.0, (together - ratio(left * right, at_risk)).cumsum())

        self._sums = np.array([products(first, first), products(first, second), products(second, second)])
        if settings.sample.robust and len(dead):
            self._sums[2, 1:] += _robust_steps(settings).cumsum()[indices]

    def at(self, times: Floats) -> Floats:
        first, second = (self._standard_weight * curve.estimate(times) for curve in self._curves)
        own, shared, other = self._sums[:, self._times.searchsorted(times, "right")]
        return first**2 * own - 2 * first * second * shared + second**2 * other

    def other_deaths(self, times: Floats) -> Ints:
        return self._other_times.searchsorted(times, "right")

    def expected(self, times: Floats) -> Floats:
        """The variance that the life table's deaths would give."""
        relative = self._curves[1]
        risk = relative.risk
        grid = np.union1d(risk.event_times[risk.event_times < times[-1]], times)
        hazard = np.diff(np.log(relative.population_factor(grid)), prepend=0.0)
        summed = ratio(hazard, risk.number_at_risk(grid)).cumsum()[grid.searchsorted(times)]
        return (self._standard_weight * relative.estimate(times)) ** 2 * summed


def _effects(curve: WeightedProductLimit, dead: Ints) -> Floats:
    """By how much each of these deaths lowers the log of the curve.

    In whole units, a death that the curve takes as censoring still shortens the time at risk.
    """
    index, counted = curve.risk.exit_index[dead], curve.events[dead]
    censoring = (
        (1 - curve.censored_share[index]) * (1 - curve.factors[index]) if curve.risk.patients.step else 0.0
    )
    return ratio(curve.risk.exit_weight[dead] * np.where(counted, 1.0, censoring), curve.surviving[index])


def _robust_steps(settings: Settings) -> Floats:
    """Per event time, what the robust variance of Pohar Perme adds to the classic one for the other deaths.

    For a death of weight w it adds (w w̄ − w²) / 2 W², where w̄ = Σ w² / W. A cancer death lowers both curves, so its
    part cancels in the gap. What is left of the robust variance is for the old patients' higher population hazard.
    """
    relative = settings.relative
    risk = relative.risk
    case, cancer = risk.patients.weight, settings.cancer[risk.order]
    weighted_mean_weight, other = (
        ratio(risk.squared.weight_at_risk, risk.weight_at_risk),
        risk.exit_weight * (risk.patients.dead & ~cancer),
    )
    for_cancer, for_other = (
        (risk.at_exits(dying * case) * weighted_mean_weight - risk.at_exits(dying**2))
        * relative.per_squared_death
        / 2
        for dying in (risk.exit_weight * cancer, other)
    )
    # That last part is scaled by everybody's case weights, Σ c² / Σ c. Individual weights make those far larger than
    # the weights of the old patients who die of other causes, so it is put on the scale of theirs.
    for_population = relative.variance_steps - relative.observed_steps - for_cancer - for_other
    case_weight_of_other_deaths = other @ other / (other**2 / case).sum() if other.any() else case.mean()
    return for_other + for_population * case_weight_of_other_deaths * case.sum() / (case @ case)


@dataclass(frozen=True, eq=False)
class ReassignedGap:
    """Its limits are those of the reassignments, and hold no sampling error."""

    reassigned: Curve
    relative: Curve

    @property
    def end(self) -> float:
        return self.relative.end

    def at(self, times: Floats) -> Estimates:
        first, second = self.reassigned.at(times), self.relative.at(times)
        values = without_error(difference(first, second, first.se))
        limits = first.limits and (first.limits[0] - second.estimate, first.limits[1] - second.estimate)
        return replace(values, limits=limits)


def without_error(values: Estimates) -> Estimates:
    """With no standard error, and none of the flags that are about one."""
    dropped = (*WITHOUT_ERROR, THIN_BAND)
    flags = {name: marked for name, marked in values.flags.items() if name not in dropped}
    return replace(values, se=np.full(len(values.se), np.nan), flags=flags, limits=None)


def smoothed(times: Floats, values: Estimates, span: float) -> Floats:
    """Lowess through the reliable values, each local line fitted to the share ``span`` of them."""
    from statsmodels.nonparametric.smoothers_lowess import lowess

    firm = np.isfinite(values.estimate) & ~values.flagged(UNRELIABLE)
    smooth = np.where(firm, values.estimate, np.nan)
    if firm.sum() > FEWEST_TO_SMOOTH:
        share = max(span, FEWEST_TO_SMOOTH / firm.sum())
        # No robustness steps: a running estimate has no outliers, and they would discount its real bends.
        smooth[firm] = lowess(smooth[firm], times[firm], frac=share, it=0, return_sorted=False)
    return smooth
