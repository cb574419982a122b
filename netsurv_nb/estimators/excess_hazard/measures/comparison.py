"""Results whose groups share a fit, so that their differences cannot be had from the curves alone."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort.cause import cancer_deaths
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.differences import DIFFERENCE, Difference
from netsurv_nb.estimators.core.intervals import confidence_limits, normal_quantile
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.core.study import BY_WEIGHTS, NOT_AT_ALL, Study
from netsurv_nb.estimators.excess_hazard.measures.comparators import (
    RESCALED_POHAR_PERME,
    CauseSpecificCox,
    CoxSurvival,
)
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted
from netsurv_nb.estimators.excess_hazard.prediction.simulated_curves import (
    JointDifference,
    MeanSurvival,
    ModelDifference,
    WithAlpha,
)
from netsurv_nb.estimators.regression.smooth_syntax import TIME
from netsurv_nb.messages import InputError, Note

CAUSE_SPECIFIC = ("kaplan-meier", "weighted-nelson-aalen", "cox")
SMOOTH_SEARCH = (16, 8)
# From two groups' names, the curve of the first less the second.
Joint = Callable[[str, str], Curve]


class SharedFitResult(SurvivalResult):
    """``_joint`` has the methods whose groups are not independent."""

    _joint: Mapping[str, Joint]

    def medians(self) -> pd.DataFrame:
        """A model's curves are smooth and dear to read, so they are searched in fewer steps."""
        tables = []
        for series in self.select(NET_SURVIVAL):
            alone = SurvivalResult([series], (), self.confidence, self.interval)
            if series.method in self._joint:
                alone.median_search = SMOOTH_SEARCH
            tables.append(alone.medians())
        return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)

    def difference(self, series: Series, reference: Series) -> Curve:
        if series.method not in self._joint:
            return super().difference(series, reference)
        joint = partial(self._joint[series.method], series.group, reference.group)
        stepwise = series.method in (RESCALED_POHAR_PERME, *CAUSE_SPECIFIC)
        published = self.study.series(
            DIFFERENCE, series.method, series.group, joint, life_table=NOT_AT_ALL, stepwise=stepwise
        )
        return JointDifference(series.curve, reference.curve, published.curve)


class Comparators:
    """Gathers the curves that a model's ``means`` are set beside. Without a fit, every group is suppressed."""

    def __init__(self, study: Study, fitted: Fitted | None, means: Mapping[str, MeanSurvival]) -> None:
        self._study, self._fitted, self._means = study, fitted, means
        self.series: list[Series] = []
        self.notes: list[Note] = []
        self.joint: dict[str, Joint] = {}
        self.cox_ratios: pd.DataFrame | None = None

    def add_pohar_perme(self, interval: str) -> None:
        self._add("pohar-perme", partial(self._by_samples, Sample.pohar_perme))
        if not (self._fitted and self._fitted.profiles):
            return
        hazard, means = self._fitted.other_hazard, self._means
        known = {
            group: self._by_samples(lambda sample: sample.pohar_perme(hazard.take(sample.rows)), group)
            for group in means
        }

        def shifted(scale: str, estimate: Floats, se: Floats, normal: Floats) -> Floats:
            return confidence_limits(estimate, se, normal, scale)[1]

        self._add(
            RESCALED_POHAR_PERME,
            lambda group: WithAlpha(known[group], means[group], partial(shifted, interval)),
        )
        self.joint[RESCALED_POHAR_PERME] = lambda group, other: WithAlpha(
            Difference(known[group], known[other]),
            ModelDifference(means[group], means[other]),
            partial(shifted, "plain"),
        )

    def add_cause_specific(
        self, cause: str, cancer_death: Any, unknown_cause: Any, unknown_rule: str
    ) -> None:
        study, fitted = self._study, self._fitted
        cancer = np.zeros(len(study.cohort), dtype=bool)
        if fitted:
            patients, last = study.cohort.take(fitted.rows), fitted.model.patients.time.max()
            cancer[fitted.rows], self.notes = cancer_deaths(
                patients, cause, cancer_death, unknown_cause, unknown_rule, last
            )
        cancer &= study.patients.dead

        def limit(weighted: bool, sample: Sample) -> Curve:
            return sample.product_limit(cancer[sample.rows], sample.patients.hazard if weighted else None)

        self._add("kaplan-meier", partial(self._by_samples, partial(limit, False)), NOT_AT_ALL)
        self._add("weighted-nelson-aalen", partial(self._by_samples, partial(limit, True)), NOT_AT_ALL)
        try:
            curves = self._cox_curves(fitted, cancer[fitted.rows]) if fitted else {}
        except InputError as error:
            self.notes.append(Note(f"The Cox model is left out. {error}", warning=True))
            return
        self._add("cox", curves.__getitem__, NOT_AT_ALL)
        self.joint["cox"] = lambda group, other: curves[group].less(curves[other])
        if fitted and fitted.model.likelihood.varying.shape[1] > 1:
            self.notes.append(Note("The Cox model takes every effect as constant over time."))
        if fitted and any(set(smooth.variables) - {TIME} for smooth in fitted.model.smooths):
            self.notes.append(Note("The Cox model has straight lines in place of the penalised terms."))

    def _cox_curves(self, fitted: Fitted, cancer: Bools) -> dict[str, CoxSurvival]:
        model = fitted.model
        other = fitted.other_hazard.take(fitted.rows).cumulative(model.patients.entry)
        cox = CauseSpecificCox.of(model.patients, cancer, model.design, other, self._study.robust)
        self.cox_ratios = cox.ratios(normal_quantile(fitted.simulator.confidence))

        def curve(rows: Ints, standard: Standard | None) -> CoxSurvival:
            mix = fitted.mix(rows, standard)
            return CoxSurvival(cox, mix, fitted.support(rows, standard, mix))

        return {group: curve(rows, self._study.standard_of(group)) for group, rows in fitted.groups.items()}

    def _add(self, method: str, curve: Callable[[str], Curve], life_table: str = BY_WEIGHTS) -> None:
        self.series += [
            self._study.series(NET_SURVIVAL, method, group, partial(curve, group), life_table=life_table)
            for group in self._study.groups
        ]

    def _by_samples(self, estimator: Callable[[Sample], Curve], group: str) -> Curve:
        return self._study.samples(group).curve(estimator)
