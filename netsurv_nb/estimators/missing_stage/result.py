"""What `impute_net_survival` returns."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.differences import Difference
from netsurv_nb.estimators.core.grouped_times import GroupedTimes, unit_end
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED
from netsurv_nb.estimators.core.suppression import Suppressed
from netsurv_nb.estimators.missing_stage.completed import CompletedData
from netsurv_nb.estimators.missing_stage.pooled_curves import (
    PooledCurve,
    PooledGap,
    Sampled,
    uncertainty_of_gap,
)
from netsurv_nb.messages import InputError, Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

IMPUTED, COMPLETE_RECORDS = "multiple-imputation", "complete-records"
_POOLING = ("scale", "degrees_of_freedom", "fraction_missing", "monte_carlo_error")
# The medians are sought on a grid with closer steps early on, and then within the steps where curves cross.
_MEDIAN_STEPS, _FINER_STEPS = 30, 8


def scenario(delta: float) -> str:
    """The measure that holds net survival with the log odds of advanced stage shifted by ``delta``."""
    return f"{NET_SURVIVAL}_delta_{delta:+g}" if delta else NET_SURVIVAL


class ImputationResult(SurvivalResult):
    """Net survival by stage, after multiple imputation and from the complete records.

    Attributes
    ----------
    imputations : int
        How many completed data sets were pooled; 0 if no stage was missing.
    predictors : list of str
        What stage was imputed from, in words.
    formulas : dict
        With the doubly robust estimator, the covariates of the "censoring" and of the "outcome" model.
    study : Study
        Its groups are the stages within the groups of ``by``, and hold the patients known to have them.
    """

    def __init__(
        self,
        series: Iterable[Series],
        notes: Iterable[Note],
        confidence: float,
        interval: str,
        *,
        data: CompletedData,
        predictors: list[str],
        deltas: Iterable[float],
    ) -> None:
        super().__init__(series, notes, confidence, interval, data.study)
        self.imputations, self.predictors = data.count if data.imputer else 0, predictors
        self._data, self._deltas = data, sorted({0.0, *deltas})
        self.formulas = data.weighting.texts if data.weighting else {}

    def _draw(self, ax: "Axes | None", labels: Any, colours: Any) -> "Axes":
        """Draw the imputed curves with their confidence bands, and the complete records' curves dashed."""
        from netsurv_nb.display.imputation import plot_imputation

        return plot_imputation(self, ax, labels, colours)

    def pooling(self, times: Times | None = None) -> pd.DataFrame:
        """For each imputed estimate: the scale it was pooled on, the degrees of freedom, the fraction of
        missing information, and the Monte Carlo error on the estimate's own scale."""
        at = reporting_times(self.default_times() if times is None else times)
        # Between the ends of whole units nothing is pooled, so the later end stands in.
        step = self.study.patients.step
        ends, position = np.unique(unit_end(at, step) if step else at, return_inverse=True)
        frames = []
        for series in self.select(NET_SURVIVAL, IMPUTED):
            estimate = series.curve.at(at).estimate
            frame = pd.DataFrame({"group": series.group, "time": at, "estimate": estimate})
            if series.group not in self.suppressed:
                pooled = self._pooled_curve(series).pooled(ends)
                details = pd.DataFrame({name: getattr(pooled, name)[position] for name in _POOLING})
                frame = frame.join(details[~np.isnan(estimate)])
            frames.append(frame)
        return pd.concat(frames, ignore_index=True).reindex(columns=["group", "time", "estimate", *_POOLING])

    def difference(self, series: Series, reference: Series) -> Curve:
        """Imputed curves are not independent: a patient whom one stage gains, another loses."""
        if {series.group, reference.group} & self.suppressed:
            return Suppressed()
        if series.method != IMPUTED:
            return super().difference(series, reference)
        gap, step = PooledGap(*map(self._pooled_curve, (series, reference))), self.study.patients.step
        return Difference(
            series.curve,
            reference.curve,
            partial(uncertainty_of_gap, GroupedTimes(gap, step) if step else gap),
        )

    def medians(self) -> pd.DataFrame:
        """The years until net survival first falls to a half, for each curve that does, as rows of results.csv.

        The limits are when the curve's limits do. An upper one that is never reached is empty.
        """
        if not (self.imputations or self.formulas) or not self.end:
            return super().medians()

        def found_on(grid: Floats) -> pd.DataFrame:
            series = [
                replace(one, curve=Sampled(one.curve, grid))
                if one.method == IMPUTED or self.formulas
                else one
                for one in self.select(NET_SURVIVAL)
                if one.group not in self.suppressed
            ]
            return SurvivalResult(series, (), self.confidence, self.interval).medians()

        grid = self.end * np.linspace(0, 1, _MEDIAN_STEPS + 1) ** 2
        rough = found_on(grid)
        crossings = rough.loc[rough["method"] == IMPUTED, ["estimate", "lower", "upper"]].to_numpy()
        later = grid.searchsorted(crossings[crossings > 0]).clip(max=_MEDIAN_STEPS)
        finer = np.linspace(grid[later - 1], grid[later], _FINER_STEPS + 1)
        return (
            found_on(np.union1d(grid[: later.max() + 2], finer))
            if len(later) and not self.formulas
            else rough
        )

    def sensitivity(self, times: Times | None = None) -> pd.DataFrame:
        """The rows of the summary for each ``delta``, 0 included, with a column that holds it."""
        at = self.default_times() if times is None else times
        frames = [
            self.tabulate(self.select(scenario(delta), IMPUTED), at).assign(delta=delta)
            for delta in self._deltas
        ]
        return pd.concat(frames, ignore_index=True)

    def stage_mix(self) -> pd.DataFrame:
        """Each stage's patients: as observed, among those imputed (the mean over imputations), and in all.

        Patients count if they contribute follow-up to an estimate that is not suppressed.
        """
        data, names = self._data, self._data.stages.names
        observed = self._counts(data.stages.index)
        everyone = sum(self._counts(data.stage(number)) for number in range(data.count)) / data.count
        mix = pd.DataFrame({"observed": observed, "imputed": everyone - observed, "all": everyone})
        shown = {data.cells[cell].stage for cell in self.study.published}
        mix = mix[mix.index.isin(shown)].reindex(range(len(names)))
        return pd.DataFrame({"stage": names}).join(mix)

    def imputed_data(self, delta: float = 0.0) -> Iterator[pd.DataFrame]:
        """The analysed rows of the patients' file, once per imputation, with the unknown stages filled in."""
        return (cohort.table.frame for cohort in self.imputed_cohorts(delta))

    def imputed_cohorts(self, delta: float = 0.0) -> Iterator[Cohort]:
        """The same data sets as `imputed_data`, ready for another estimator."""
        if self.suppressed:
            raise InputError(
                "The completed data sets hold the patients of the suppressed groups. To get them, call again without "
                "`min_patients` and `min_per_age_band`; the same seed gives the same imputations.",
                "min_patients",
            )
        data, cohort = self._data, self.study.cohort
        return (
            data.stages.completed(cohort, data.stage(number, delta)) for number in range(self.imputations)
        )

    def _counts(self, stage: Ints) -> Ints:
        counts = np.zeros(len(self._data.stages.names), dtype=np.intp)
        for cell in map(self._data.cells.__getitem__, self.study.published):
            counts[cell.stage] += self.study.contributes[cell.members(stage)].sum()
        return counts

    def _pooled_curve(self, series: Series) -> PooledCurve:
        delta = next((delta for delta in self._deltas if scenario(delta) == series.measure), 0.0)
        standardised = series.measure != UNSTANDARDISED
        return PooledCurve(self._data, series.group, delta, standardised, self.interval, self.confidence)
