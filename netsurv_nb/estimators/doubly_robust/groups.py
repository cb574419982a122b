"""The working models, checked once for a cohort and fitted to each group of a study."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.doubly_robust.closing import PotentialFollowUp, potential_follow_up
from netsurv_nb.estimators.doubly_robust.estimators import GroupEstimators, ModelledCurve
from netsurv_nb.estimators.doubly_robust.models import CENSORING, LOSS, OUTCOME, Model, ModelFormula
from netsurv_nb.estimators.doubly_robust.weights import CensoringWeights
from netsurv_nb.messages import InputError


@dataclass(frozen=True, eq=False)
class WorkingModels:
    """``cohort`` has the exact times that the models are fitted to, and ``cap`` is the largest censoring weight."""

    cohort: Cohort
    potential: PotentialFollowUp
    formulas: dict[str, ModelFormula]
    cap: float

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        end_of_follow_up: str | date | None,
        censoring_model: str | None = None,
        outcome_model: str | None = None,
        truncate_weights: float | None = None,
        loss_model: str | None = None,
    ) -> "WorkingModels":
        refuse_late_entry(cohort)
        cap = np.inf if truncate_weights is None else truncate_weights
        if not cap > 1:
            raise InputError(
                f"`truncate_weights` is {cap}. Give the largest weight allowed, a number above 1 such as 20.",
                "truncate_weights",
            )
        potential = potential_follow_up(cohort, end_of_follow_up, bool(loss_model))
        exact = replace(cohort, time=potential.exits)
        formulas = {
            kind: ModelFormula(exact, kind, formula, potential.common)
            for kind, formula in ((CENSORING, censoring_model), (OUTCOME, outcome_model))
        }
        if loss_model:
            formulas[LOSS] = ModelFormula(exact, LOSS, loss_model, potential.common)
        return cls(exact, potential, formulas, cap)

    def fit(self, study: Study, group: str) -> "GroupFit":
        """To the group's whole follow-up: who survives to a condition depends on what happened before it."""
        if study.window.origin and study.standard and study.standardisation == "individual":
            raise InputError(
                "The doubly robust estimator weights patients from diagnosis on, so individual weights cannot fix "
                "the age mix at `conditional_on`. Set `standardisation` to traditional.",
                "standardisation",
            )
        rows = study.members[group]
        members, closing = self.cohort.take(rows), self.potential.years[rows]
        models = {
            CENSORING: self.formulas[CENSORING].fit(group, members, closing, np.ones(len(rows), dtype=bool)),
            OUTCOME: self.formulas[OUTCOME].fit(group, members, members.time, members.dead),
        }
        if LOSS in self.formulas and (lost := self.potential.lost[rows]).any():
            models[LOSS] = self.formulas[LOSS].fit(group, members, members.time, lost)
        # Without covariates, everybody would get the same weight.
        loss = models[LOSS].fit if LOSS in models and models[LOSS].fit.names else None
        patients = replace(Patients.of(members, study.hazard.take(rows)), step=0.0)
        return GroupFit(
            study, group, models, patients, CensoringWeights(models[CENSORING].fit, closing, self.cap, loss)
        )


@dataclass(frozen=True, eq=False)
class GroupFit:
    """``models`` holds the models of censoring, outcome and any losses. ``patients`` are all the group's members."""

    study: Study
    group: str
    models: dict[str, Model]
    patients: Patients
    weights: CensoringWeights

    @cached_property
    def estimators(self) -> GroupEstimators:
        """Those of net survival, which is standardised if the study has a standard."""
        return self._estimators(standardised=True)

    @cached_property
    def _unstandardised(self) -> GroupEstimators:
        return self._estimators(standardised=False)

    def curve(self, method: str, standardised: bool = True) -> Curve:
        return ModelledCurve(self.estimators if standardised else self._unstandardised, method)

    def _estimators(self, standardised: bool) -> GroupEstimators:
        study = self.study
        samples = study.samples(self.group, standardised)
        standard = study.standard_of(self.group) if standardised else None
        age = study.cohort.age[study.members[self.group]]
        return GroupEstimators(self.patients, age, self.weights, self.models[OUTCOME].fit, samples, standard)


def refuse_late_entry(cohort: Cohort) -> None:
    roles = cohort.reading.roles
    if cohort.entry.any():
        cohort.table.refuse(
            roles.get("entry_date") or roles["entry_time"],
            cohort.entry > 0,
            "follow-up starts after diagnosis",
            "The doubly robust estimator needs every patient from diagnosis on. Use net survival for late entry.",
            "columns",
        )


def refuse_period(period: object, hybrid: bool) -> None:
    if period or hybrid:
        raise InputError(
            "The doubly robust estimator has no period analysis: its weights need every patient from diagnosis "
            "on, and it assumes that survival does not change over the years. Use net survival for a `period`.",
            "period" if period else "hybrid",
        )
