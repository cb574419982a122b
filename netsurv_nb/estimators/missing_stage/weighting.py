"""The doubly robust estimator for patients some of whose stages are imputed."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import NO_FIT
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.doubly_robust.estimators import DOUBLY_ROBUST
from netsurv_nb.estimators.doubly_robust.groups import WorkingModels
from netsurv_nb.estimators.doubly_robust.result import _weight_notes
from netsurv_nb.estimators.missing_stage.stages import Stages
from netsurv_nb.messages import InputError, Note


@dataclass(frozen=True, eq=False)
class Weighting:
    """The working models as they were asked for. They are fitted anew to each group and imputation."""

    cohort: Cohort
    stages: Stages | None
    end_of_follow_up: str | date | None
    censoring_model: str | None
    outcome_model: str | None
    truncate_weights: float | None
    loss_model: str | None = None

    @cached_property
    def checked(self) -> WorkingModels:
        """With any stage in place of an unknown one, which serves whoever's stage is known."""
        return self._models(self.stages.index.clip(min=0) if self.stages else None)

    @property
    def formulas(self) -> dict[str, str]:
        return {formula.parameter: formula.text for formula in self.checked.formulas.values()}

    @property
    def texts(self) -> dict[str, str]:
        """The same by kind of model."""
        return {kind: formula.text for kind, formula in self.checked.formulas.items()}

    @cached_property
    def uses_stage(self) -> bool:
        stages = self.stages
        return stages is not None and any(stages.is_in(text, name) for name, text in self.formulas.items())

    def models(self, stage: Ints) -> WorkingModels:
        """For the patients with these stages."""
        return self._models(stage.clip(min=0)) if self.uses_stage else self.checked

    def _models(self, stage: Ints | None) -> WorkingModels:
        cohort = (
            self.stages.completed(self.cohort, stage) if self.stages and stage is not None else self.cohort
        )
        formulas = (self.censoring_model, self.outcome_model)
        return WorkingModels.of(
            cohort, self.end_of_follow_up, *formulas, self.truncate_weights, self.loss_model
        )


def weighted_curve(models: WorkingModels, study: Study, group: str, standardised: bool = True) -> Curve:
    """A group whose models cannot be fitted has no estimate. `weighting_notes` says why."""
    try:
        if len(study.groups[group]):
            return models.fit(study, group).curve(DOUBLY_ROBUST, standardised)
    except InputError:
        pass
    return _Unfitted(study.samples(group, standardised).curve(Sample.pohar_perme))


def weighting_notes(models: WorkingModels, study: Study, times: Floats) -> list[Note]:
    """On the published groups' fits and weights. If none can be fitted, that is an error."""
    fits: dict[str, Any] = {}
    errors = []
    for group, rows in study.published.items():
        try:
            fits |= {group: models.fit(study, group)} if len(rows) else {}
        except InputError as error:
            errors.append(error)
    if errors and not fits:
        raise errors[0]
    notes = [note for fit in fits.values() for model in fit.models.values() for note in model.notes]
    notes += [Note(str(error), warning=True) for error in errors]
    return [*models.potential.notes, *notes, *_weight_notes(fits, times)]


@dataclass(frozen=True, eq=False)
class _Unfitted:
    plain: Curve

    @property
    def end(self) -> float:
        return self.plain.end

    def at(self, times: Floats) -> Estimates:
        values = self.plain.at(times)
        return values.withheld(~np.isnan(values.estimate), NO_FIT)
