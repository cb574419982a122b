"""What `impute_net_survival` returns."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.missing_stage.imputer import Imputer
from netsurv_nb.estimators.missing_stage.pooled_curves import PooledCurve
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN, Stages
from netsurv_nb.messages import Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

IMPUTED, COMPLETE_RECORDS = "multiple-imputation", "complete-records"
_POOLING = ("scale", "degrees_of_freedom", "fraction_missing", "monte_carlo_error")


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
    """

    def __init__(
        self,
        series: Iterable[Series],
        notes: Iterable[Note],
        confidence: float,
        interval: str,
        *,
        cohort: Cohort,
        stages: Stages,
        imputer: Imputer | None,
        predictors: list[str],
        deltas: Iterable[float],
    ) -> None:
        super().__init__(series, notes, confidence, interval)
        self.imputations, self.predictors = imputer.imputations if imputer else 0, predictors
        self._cohort, self._stages, self._imputer, self._deltas = (
            cohort,
            stages,
            imputer,
            sorted({0.0, *deltas}),
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the imputed curves with their confidence bands, and the complete records' curves dashed."""
        from netsurv_nb.display.imputation import plot_imputation

        return plot_imputation(self, ax)

    def pooling(self, times: Times | None = None) -> pd.DataFrame:
        """For each imputed estimate: the scale it was pooled on, the degrees of freedom, the fraction of
        missing information, and the Monte Carlo error on the estimate's own scale."""
        at = reporting_times(self.default_times() if times is None else times)
        frames = []
        for series in self.select(NET_SURVIVAL, IMPUTED):
            curve = series.curve
            assert isinstance(curve, PooledCurve)
            pooled, estimate = curve.pooled(at), curve.at(at).estimate
            frame = pd.DataFrame({name: getattr(pooled, name)[:, curve.stage] for name in _POOLING})
            keys = pd.DataFrame({"group": series.group, "time": at, "estimate": estimate})
            frames.append(keys.join(frame[~np.isnan(estimate)]))
        return pd.concat(frames, ignore_index=True)

    def sensitivity(self, times: Times | None = None) -> pd.DataFrame:
        """The rows of the summary for each ``delta``, 0 included, with a column that holds it."""
        at = self.default_times() if times is None else times
        frames = [
            self.tabulate(self.select(scenario(delta), IMPUTED), at).assign(delta=delta)
            for delta in self._deltas
        ]
        return pd.concat(frames, ignore_index=True)

    def stage_mix(self) -> pd.DataFrame:
        """Each stage's patients: as observed, among those imputed (the mean over imputations), and in all."""
        index, names = self._stages.index, self._stages.names
        observed = np.bincount(index[index != UNKNOWN])
        mix = {"observed": observed, "imputed": self._imputed_counts, "all": observed + self._imputed_counts}
        return pd.DataFrame({"stage": names, **mix})

    def imputed_data(self, delta: float = 0.0) -> Iterator[pd.DataFrame]:
        """The analysed rows of the patients' file, once per imputation, with the unknown stages filled in."""
        frame, stages = self._cohort.table.frame, self._stages
        examples = np.array([(stages.index == stage).argmax() for stage in range(len(stages.names))])
        for drawn in self._draws(delta):
            source = np.arange(len(frame))
            source[stages.unknown_rows] = examples[drawn]
            completed = frame.copy()
            completed[stages.column] = frame[stages.column].array.take(source)
            yield completed

    def imputed_cohorts(self, delta: float = 0.0) -> Iterator[Cohort]:
        """The same data sets as `imputed_data`, ready for another estimator."""
        for frame in self.imputed_data(delta):
            yield replace(self._cohort, table=replace(self._cohort.table, frame=frame))

    @cached_property
    def _imputed_counts(self) -> np.ndarray:
        counts = np.zeros(len(self._stages.names))
        for drawn in self._draws(0.0):
            counts += np.bincount(drawn, minlength=len(counts))
        return counts / max(self.imputations, 1)

    def _draws(self, delta: float) -> Iterator[Ints]:
        if self._imputer:
            yield from map(
                self._imputer.for_patients(self._stages.unknown_rows, delta), range(self.imputations)
            )
