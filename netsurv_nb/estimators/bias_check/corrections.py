"""The checks that remove a bias, alone and together."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.bias_check.influence import Influence, TracedCurve, TracedData
from netsurv_nb.estimators.bias_check.shifts import SHIFT, Variance, bootstrapped, paired, shift, summed
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.study import NOT_AT_ALL, Study
from netsurv_nb.estimators.doubly_robust.estimators import DOUBLY_ROBUST
from netsurv_nb.estimators.doubly_robust.groups import WorkingModels
from netsurv_nb.estimators.life_table_correction.comparison import CORRECTED
from netsurv_nb.estimators.life_table_correction.corrected_table import CorrectedLifeTable
from netsurv_nb.estimators.missing_stage.completed import Cell, pohar_perme, staged
from netsurv_nb.estimators.missing_stage.plan import Plan
from netsurv_nb.estimators.missing_stage.pooled_curves import PooledCurve
from netsurv_nb.estimators.missing_stage.result import IMPUTED
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN
from netsurv_nb.estimators.missing_stage.weighting import Weighting, weighted_curve, weighting_notes
from netsurv_nb.messages import Note

PLAIN, COMBINED, LOSS_WEIGHTED = "pohar-perme", "combined", "loss-weighted"
# Unless a number is asked for: doubly robust estimates are slow, and Rubin's intervals allow for fewer.
WEIGHTED_IMPUTATIONS = 10


@dataclass(eq=False)
class Corrections:
    """The ``study`` has each group's patients of all stages and, if stage is imputed, those known to have each.

    A correction that cannot be applied is None. ``series`` and ``notes`` grow as the corrections are run.
    """

    study: Study
    cells: Mapping[str, Cell]
    interval: str
    confidence: float
    weighting: Weighting | None = None
    corrected: CorrectedLifeTable | None = None
    plan: Plan | None = None
    series: list[Series] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    imputations: dict[str, int] = field(default_factory=dict)
    predictors: list[str] = field(default_factory=list)
    _closing_notes: list[Note] = field(default_factory=list)
    _of_correction: dict[str, Variance] = field(default_factory=dict)

    @cached_property
    def plain(self) -> dict[str, Series]:
        study = self.study
        return {
            group: study.series(NET_SURVIVAL, PLAIN, group, partial(pohar_perme, study, group, True))
            for group in study.groups
        }

    def weight(self, weighting: Weighting, times: Floats) -> None:
        self.weighting, models = weighting, self._models_as_recorded(weighting)
        self.notes += weighting_notes(models, self.study, times)
        self._closing_notes = models.potential.notes
        for group in self.study.groups:
            self.series += self._direct(DOUBLY_ROBUST, self.study, group, models)

    def weight_losses(self, formula: str, times: Floats) -> None:
        """After `weight`. Alone, this check leaves the closing date aside; the combined estimate allows for both."""
        assert self.weighting is not None
        models = self._models_as_recorded(replace(self.weighting, censoring_model="1", loss_model=formula))
        notes = weighting_notes(models, self.study, times)
        self.weighting = replace(self.weighting, loss_model=formula)
        # The censoring check's note says that losses are not allowed for.
        self.notes = [note for note in self.notes if note not in self._closing_notes] + notes
        for group in self.study.groups:
            self.series += self._direct(LOSS_WEIGHTED, self.study, group, models)

    def correct(self, corrected: CorrectedLifeTable, bootstrap: int, seed: int) -> None:
        self.corrected = corrected
        study = self._corrected_study
        new = {
            group: study.series(NET_SURVIVAL, CORRECTED, group, partial(pohar_perme, study, group, True))
            for group in study.groups
        }
        curves = {group: series.curve for group, series in new.items()}
        variance_of = bootstrapped(corrected.correction, study, curves, bootstrap, seed)
        self.notes += [*corrected.notes, Note("Intervals of net survival take the corrected table as known.")]
        for group, series in new.items():
            self._of_correction[group] = variance_of(group)
            self.series += [series, self._shift(series, variance_of(group))]

    def impute(self, plan: Plan, grouped: Study) -> None:
        self.plan, by_stage = plan, [name for name, cell in self.cells.items() if cell.stage is not None]
        self.series += self._imputed(IMPUTED, self.study, by_stage, None)
        self.notes += [*plan.stages.notes, *plan.notes(self.predictors, grouped)]

    def combine(self) -> None:
        """Where one correction alone applies to a group, its curves serve."""
        weighting, study, to_impute = self.weighting, self._corrected_study, []
        if not (weighting or self.corrected or self.plan):
            return
        done = list(self.series)
        for group, cell in self.cells.items():
            imputes = bool(self.plan and (cell.stage is not None or (weighting and weighting.uses_stage)))
            if (
                imputes + bool(weighting) + bool(weighting and weighting.loss_model) + bool(self.corrected)
                == 1
            ):
                self.series += [replace(one, method=COMBINED) for one in done if one.group == group]
            elif imputes:
                to_impute.append(group)
            else:
                self.series += self._direct(COMBINED, study, group, weighting.checked if weighting else None)
        self.series += self._imputed(COMBINED, study, to_impute, weighting) if to_impute else ()

    @property
    def _corrected_study(self) -> Study:
        return replace(self.study, life_table=self.corrected) if self.corrected else self.study

    @staticmethod
    def _models_as_recorded(weighting: Weighting) -> WorkingModels:
        """As a covariate, an unknown stage is a category of its own."""
        cohort, stages = weighting.cohort, weighting.stages
        if not (stages and weighting.uses_stage):
            return weighting.checked
        if cohort.table.frame[stages.column].isna().any():
            names = np.where(stages.index == UNKNOWN, "unknown", np.array(stages.names)[stages.index])
            cohort = replace(cohort, table=cohort.table.with_columns({stages.column: names}))
        return replace(weighting, cohort=cohort, stages=None).checked

    def _direct(self, method: str, study: Study, group: str, models: WorkingModels | None) -> list[Series]:
        if group in study.suppressed:
            return self._suppressed(method, group)
        curve = weighted_curve(models, study, group) if models else pohar_perme(study, group, True)
        traced = TracedCurve(curve, study, group)
        return self._with_shift(method, study, group, traced, traced.influence, bool(models))

    def _imputed(
        self, method: str, whole: Study, groups: list[str], weighting: Weighting | None
    ) -> Iterator[Series]:
        assert self.plan is not None
        cells, stages = {group: self.cells[group] for group in groups}, self.plan.stages
        study = staged(whole, cells, stages.index)
        plan = self.plan
        if weighting and plan.imputations is None:
            plan = replace(plan, imputations=WEIGHTED_IMPUTATIONS)
        imputer, self.predictors = plan.fit(study, weighting)
        data = TracedData(study, cells, stages, imputer, weighting)
        self.imputations[method] = data.count
        for group in groups:
            if group in study.suppressed:
                yield from self._suppressed(method, group)
            else:
                curve = PooledCurve(data, group, 0.0, True, self.interval, self.confidence)
                yield from self._with_shift(
                    method, study, group, curve, partial(data.influence, group), bool(weighting)
                )

    def _suppressed(self, method: str, group: str) -> list[Series]:
        return [
            replace(self.plain[group], measure=measure, method=method) for measure in (NET_SURVIVAL, SHIFT)
        ]

    def _with_shift(
        self,
        method: str,
        study: Study,
        group: str,
        curve: Curve,
        influence: Callable[[Floats], Influence],
        weighted: bool,
    ) -> list[Series]:
        base = self._exactly_timed if weighted else self.study
        variance = paired(influence, TracedCurve(pohar_perme(base, group, True), base, group))
        if study.life_table is not self.study.life_table:
            variance = summed(variance, self._of_correction[group])
        new = study.series(NET_SURVIVAL, method, group, lambda: curve)
        return [new, self._shift(new, variance)]

    def _shift(self, new: Series, variance: Variance) -> Series:
        moved = partial(shift, new.curve, self.plain[new.group].curve, variance, self.confidence)
        return self.study.series(SHIFT, new.method, new.group, moved, "plain", life_table=NOT_AT_ALL)

    @cached_property
    def _exactly_timed(self) -> Study:
        """The doubly robust estimator's influences spread the exits over their whole units, so the plain ones must."""
        assert self.weighting is not None
        if not self.study.patients.step:
            return self.study
        return self.study.with_exact_times(self.weighting.checked.potential.exits)
