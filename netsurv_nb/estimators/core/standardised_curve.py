"""The weighted mean of the age bands' curves, and the flags that it takes from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import (
    ABOVE_ONE,
    ALL_DIED,
    BELOW_ZERO,
    BEYOND_FOLLOW_UP,
    EMPTY_BAND,
    EXHAUSTED_BAND,
    FEW_AT_RISK,
    FEWEST_AT_RISK,
    HEAVY_THIN_BAND,
    NO_DEATHS,
    THIN_BAND,
    UNSTABLE_WEIGHTS,
)
from netsurv_nb.estimators.core.intervals import Limits, mover_of_sum

# Thin bands are flagged from the first of these shares of what the variance should be. From the second, the
# estimate rests on them.
NOTABLE_SHARE, HEAVY_SHARE = 0.1, 0.25
# A band's unstable weights are the mean's too if they are behind this share of its variance.
UNSTABLE_SHARE = 0.5
# These flags of a band say nothing true of the mean.
_OF_ONE_BAND = {
    BEYOND_FOLLOW_UP,
    FEW_AT_RISK,
    ABOVE_ONE,
    BELOW_ZERO,
    NO_DEATHS,
    ALL_DIED,
}


def limits_of_mean(weights: Floats, parts: Sequence[Estimates]) -> Limits | None:
    """The limits of a weighted mean of independent ``parts``, if each has limits of its own."""
    limits = [part.limits for part in parts if part.limits is not None]
    if len(limits) < len(parts):
        return None
    lower, upper = np.swapaxes(limits, 0, 1)
    return mover_of_sum(weights, np.array([part.estimate for part in parts]), (lower, upper))


@dataclass(frozen=True, eq=False)
class StandardisedCurve:
    """The weighted mean of the bands' curves, taken as independent. None stands for a band without patients.

    A band that is empty or exhausted withholds the estimate: the others are never reweighted to fill in.
    """

    bands: Sequence[Curve | None]
    weights: Floats
    is_survival: bool = True
    # False for a curve that follows from the life table alone.
    is_estimated: bool = True

    @property
    def end(self) -> float:
        return max((band.end for band in self.bands if band is not None), default=0.0)

    def at(self, times: Floats) -> Estimates:
        bands = [band for band in self.bands if band is not None]
        each = [self._band_at(band, times) for band in bands]
        at_risk = sum((one.at_risk for one in each), np.zeros(len(times), np.intp))
        if len(bands) < len(self.bands):
            nothing = np.full(len(times), np.nan)
            return Estimates(nothing, nothing, at_risk, {EMPTY_BAND: np.ones(len(times), dtype=bool)})
        survival, errors = np.array([one.estimate for one in each]), np.array([one.se for one in each])
        died_out = (survival == 0) & self.is_survival
        variances = np.nan_to_num(self.weights[:, None] * errors) ** 2
        se = np.where(np.isnan(errors).all(axis=0), np.nan, np.sqrt(variances.sum(axis=0)))
        flags = _flags_from_bands(each, variances, np.isnan(errors) & ~died_out)
        mean = Estimates(self.weights @ survival, se, at_risk, flags, limits_of_mean(self.weights, each))
        if self.is_estimated:
            flags |= self._flags_of_thin_bands(mean, each, died_out.any(axis=0))
        flags[ABOVE_ONE] = (mean.estimate > 1 + 1e-12) & self.is_survival
        flags[BELOW_ZERO] = mean.estimate < -1e-12
        exhausted = ((times > np.array([[band.end] for band in bands])) & ~died_out).any(axis=0)
        # If every patient died, no band is beyond its follow-up.
        beyond = (times > self.end) & np.any([one.flagged([BEYOND_FOLLOW_UP]) for one in each], axis=0)
        return mean.withheld(exhausted, EXHAUSTED_BAND).withheld(beyond, BEYOND_FOLLOW_UP)

    def _band_at(self, band: Curve, times: Floats) -> Estimates:
        """Once the last patient at risk in a band has died, its survival stays 0, with the limits that it had then."""
        values, later = band.at(times), times > band.end
        if not (self.is_survival and later.any()) or (last := band.at(np.array([band.end]))).estimate[0] != 0:
            return values
        limits = values.limits
        if limits and last.limits:
            limits = np.where(later, 0.0, limits[0]), np.where(later, last.limits[1], limits[1])
        return replace(values, estimate=np.where(later, 0.0, values.estimate), limits=limits)

    def _flags_of_thin_bands(
        self, mean: Estimates, each: list[Estimates], died_out: Bools
    ) -> dict[str, Bools]:
        """Where symmetric limits do not hold. Score limits allow for a band with few deaths or no survivor."""
        has_error, variance = ~np.isnan(mean.se), np.nan_to_num(mean.se) ** 2
        no_deaths = ~has_error & ~died_out
        if mean.limits is not None:
            return {NO_DEATHS: no_deaths, ALL_DIED: ~has_error & (mean.estimate == 0)}
        thin = [_thin_variances(one, self.is_survival) for one in each]
        from_few, missing = np.stack(thin, -1) @ self.weights**2
        doubtful, whole = from_few + missing, variance + missing
        is_heavy = died_out | (has_error & (doubtful > HEAVY_SHARE * whole))
        is_thin = (doubtful > NOTABLE_SHARE * whole) & ~is_heavy
        return {NO_DEATHS: no_deaths, THIN_BAND: is_thin, HEAVY_THIN_BAND: is_heavy}


def _flags_from_bands(each: list[Estimates], variances: Floats, lacks_error: Bools) -> dict[str, Bools]:
    """Any band's flag passes to the mean, but unstable weights only if those bands drive its variance."""
    names = sorted({name for one in each for name in one.flags} - _OF_ONE_BAND)
    flags = {name: np.any([one.flagged([name]) for one in each], axis=0) for name in names}
    unstable = np.array([one.flagged([UNSTABLE_WEIGHTS]) for one in each])
    if unstable.any():
        drives = (variances * unstable).sum(axis=0) >= UNSTABLE_SHARE * variances.sum(axis=0)
        # A band without a standard error cannot show that its weights do no harm.
        flags[UNSTABLE_WEIGHTS] &= drives | (unstable & lacks_error).any(axis=0)
    return flags


def _thin_variances(band: Estimates, is_survival: bool) -> tuple[Floats, Floats]:
    """A band's variance where it comes from a handful of patients, and what it lacks for want of deaths.

    The band is taken as a proportion among those at risk and as many as have died, with one death and one
    survivor added. Other measures count as one of unknown size.
    """
    patients = band.at_risk / (np.nan_to_num(band.estimate).clip(0.02, 1) if is_survival else 0.5)
    adjusted = (band.at_risk + 1) / (patients + 2)
    known, few = np.nan_to_num(band.se) ** 2, band.at_risk < FEWEST_AT_RISK
    blind = (few | (np.isnan(band.se) & is_survival)) & (band.se != 0) & (band.at_risk > 0)
    missing = (adjusted * (1 - adjusted) / (patients + 2) - known).clip(min=0) * blind
    return known * (few & (patients < 2 * FEWEST_AT_RISK)), missing
