"""Curves pooled over imputations, at whatever times they are read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import Uncertainty
from netsurv_nb.estimators.core.flags import (
    ABOVE_ONE,
    ALL_DIED,
    BEYOND_FOLLOW_UP,
    EMPTY_BAND,
    FEW_AT_RISK,
    FEWEST_AT_RISK,
    MUCH_IMPUTED,
    NO_DEATHS,
    NO_STAGED_PATIENT,
)
from netsurv_nb.estimators.core.intervals import symmetric_scale
from netsurv_nb.estimators.missing_stage.completed import CompletedData, Imputed
from netsurv_nb.estimators.missing_stage.rubin import Pooled, pool
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN

# The validation finds biases within half a point with 30% of stages missing, and beyond it with 50%.
LARGE_SHARE_IMPUTED = 0.4
# A doubt is shown if it applies to this share of the imputations.
FLAGGED_SHARE = 0.2
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class PooledCurve:
    """One stage of a group. It ends with the follow-up of the last patient known to have that stage."""

    data: CompletedData
    cell: str
    delta: float
    is_standardised: bool
    interval: str
    confidence: float

    @cached_property
    def end(self) -> float:
        return float(self.data.study.patients.time[self.data.study.groups[self.cell]].max(initial=0))

    def imputed(self, times: Floats) -> Imputed:
        return self.data.estimates(times, self.delta, self.is_standardised)[self.cell]

    def pooled(self, times: Floats) -> Pooled:
        imputed = self.imputed(times)
        return pool(imputed.estimate, imputed.variance, symmetric_scale(self.interval), self.confidence)

    def at(self, times: Floats) -> Estimates:
        imputed, pooled, count = self.imputed(times), self.pooled(times), self.data.count
        at_risk = np.rint(imputed.at_risk / count).astype(np.intp)
        flags = {name: marked >= FLAGGED_SHARE * count for name, marked in imputed.flagged.items()}
        # These say something of the numbers shown, and so follow the pooled ones.
        shown = {
            FEW_AT_RISK: at_risk < FEWEST_AT_RISK,
            ABOVE_ONE: pooled.estimate > 1 + ROUNDING,
            NO_DEATHS: np.isnan(pooled.se) & (imputed.flagged.get(NO_DEATHS, 0) > 0),
            ALL_DIED: pooled.estimate == 0,
        }
        flags |= {name: marked for name, marked in shown.items() if name in flags}
        known = len(self.data.study.groups[self.cell]) * count
        flags[MUCH_IMPUTED] = (pooled.se != 0) & (known < (1 - LARGE_SHARE_IMPUTED) * imputed.patients)
        values = Estimates(pooled.estimate, pooled.se, at_risk, flags, (pooled.lower, pooled.upper))
        for name, marked in imputed.withheld.items():
            values = values.withheld(marked, name)
        beyond = ((times > self.end) | (self.end == 0)) & ~values.flagged([EMPTY_BAND])
        imputed_only = beyond & (times <= self._last_unstaged_exit)
        return values.withheld(beyond, BEYOND_FOLLOW_UP).withheld(imputed_only, NO_STAGED_PATIENT)

    @cached_property
    def _last_unstaged_exit(self) -> float:
        study, rows = self.data.study, self.data.cells[self.cell].rows
        unstaged = rows[(self.data.stages.index[rows] == UNKNOWN) & study.contributes[rows]]
        return float(study.patients.time[unstaged].max(initial=-1))


@dataclass(frozen=True, eq=False)
class PooledGap:
    """Rubin's rules for the difference within each imputation, in which two cells share no patient."""

    first: PooledCurve
    second: PooledCurve

    @property
    def end(self) -> float:
        return min(self.first.end, self.second.end)

    def at(self, times: Floats) -> Estimates:
        first, second = self.first.imputed(times), self.second.imputed(times)
        variance = np.nan_to_num(first.variance) + np.nan_to_num(second.variance)
        gap = pool(first.estimate - second.estimate, variance, "plain", self.first.confidence)
        return Estimates(gap.estimate, gap.se, np.zeros(len(times), np.intp), {}, (gap.lower, gap.upper))


def uncertainty_of_gap(gap: Curve, times: Floats, first: Estimates, second: Estimates) -> Uncertainty:
    """The margin of the pooled ``gap``, around the difference between two curves as they are published."""
    pooled, is_unknown = gap.at(times), np.isnan(first.se + second.se)
    assert pooled.limits is not None
    margin = np.where(is_unknown, np.nan, pooled.limits[1] - pooled.estimate)
    centre = first.estimate - second.estimate
    return np.where(is_unknown, np.nan, pooled.se), (centre - margin, centre + margin)


@dataclass(frozen=True, eq=False)
class Sampled:
    """A curve that is read at the ``grid`` only, with straight lines between. Each new set of times costs a pass
    over all imputations, so a search through several curves is quicker if they share one."""

    curve: Curve
    grid: Floats

    @property
    def end(self) -> float:
        return self.curve.end

    def at(self, times: Floats) -> Estimates:
        values, later = self.curve.at(self.grid), self.grid.searchsorted(times).clip(max=len(self.grid) - 1)

        def joined(on_grid: Floats) -> Floats:
            return np.interp(times, self.grid, on_grid)

        flags = {name: marked[later] for name, marked in values.flags.items()}
        limits = values.limits and (joined(values.limits[0]), joined(values.limits[1]))
        return Estimates(joined(values.estimate), joined(values.se), values.at_risk[later], flags, limits)
