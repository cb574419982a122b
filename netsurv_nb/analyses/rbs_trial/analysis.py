"""The rbs-trial template: net survival in a clinical trial, whose patients are not like the population."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.analyses import model_check
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.rbs_trial import figures, text
from netsurv_nb.analyses.rbs_trial.parameters import RbsTrialParameters
from netsurv_nb.analyses.template import section
from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.cause import cancer_deaths
from netsurv_nb.data.table import as_list
from netsurv_nb.display.blocks import Advice, Block, Heading, Paragraph
from netsurv_nb.display.curves import curves_blocks, lines_of
from netsurv_nb.display.differences import difference_sentence, differences_figure, differences_table
from netsurv_nb.display.excess_hazard import (
    REFERENCES,
    alpha_table,
    forest_block,
    model_name,
    model_sentences,
    ratios_table,
)
from netsurv_nb.display.sentences import estimate_sentences
from netsurv_nb.display.tables import comparison_table, estimates_table, unstandardised_tables
from netsurv_nb.display.words import capitalised, measure_name
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED
from netsurv_nb.estimators.excess_hazard.fitting.inputs import (
    complete_cases,
    ordered_arms,
    recoded,
    time_basis,
)
from netsurv_nb.estimators.excess_hazard.measures.comparators import RESCALED_POHAR_PERME
from netsurv_nb.estimators.excess_hazard.regression import excess_hazard
from netsurv_nb.estimators.excess_hazard.result import (
    DIFFERENCE,
    STANDARDISED_DIFFERENCE,
    Comparison,
    ExcessHazardResult,
)
from netsurv_nb.estimators.regression.design import Design
from netsurv_nb.estimators.regression.smooth_syntax import split_smooths
from netsurv_nb.messages import Note, listing


class RbsTrialAnalysis(Analysis[RbsTrialParameters, Comparison]):
    model = RbsTrialParameters
    heading = "Net survival in a clinical trial"
    purpose = "Treatment effects on net survival, allowing for patients unlike the general population."
    made_by = ("excess_hazard", "compare")
    derives = ("by", "covariates")
    provides = ("formula", "recode")
    references = REFERENCES

    def prepare(self) -> None:
        given, treatment = self.parameters, str(self.parameters.treatment)
        self.cohort.column(treatment, "treatment")
        self.formula = given.formula
        complete = complete_cases(self.cohort, self.formula, given.missing_covariates)[0]
        self.recode = {treatment: ordered_arms(complete, treatment, given.arms, given.reference_arm)}
        in_arms = recoded(complete, treatment, self.recode[treatment], "arms")
        in_arms.groups(treatment, "treatment")
        in_arms.groups(given.strata, "strata")
        Design(in_arms, split_smooths(self.formula, "covariates")[0], "covariates")
        end = time_basis(complete, "spline", given.knots, given.horizon).end
        if given.cause:
            cancer_deaths(
                complete, given.cause, given.cancer_death, given.unknown_cause, given.unknown_rule, end
            )

    def estimate(self) -> Comparison:
        own: dict[str, Any] = {
            "covariates": self.formula,
            "by": self.parameters.treatment,
            "recode": self.recode,
            "rescale": True,
        }
        model = excess_hazard(self.cohort, self.life_table, **self.keywords(excess_hazard) | own)
        return model.compare(**self.keywords(model.compare))

    @property
    def fitted(self) -> ExcessHazardResult:
        return self.result.call.arguments["self"]

    @property
    def _method(self) -> str:
        return self.fitted.series[0].method

    @property
    def _control(self) -> str:
        return self.fitted.series[0].group

    @cached_property
    def reference(self) -> str | None:
        return self._control if len(self.study.groups) > 1 else None

    @property
    def _modelled(self) -> Cohort:
        return self.fitted.cohort

    @cached_property
    def _design(self) -> Design:
        return Design(self._modelled, split_smooths(self.asked.covariates, "covariates")[0], "covariates")

    @property
    def _models(self) -> list[ExcessHazardResult]:
        """The model, and its penalised twin if there is one."""
        return list(filter(None, [self.fitted, self.result.penalised]))

    def analysed(self) -> tuple[Cohort, Mapping[str, Ints]]:
        return self._modelled, self._modelled.groups(self.asked.by)

    @cached_property
    def _ratios(self) -> pd.DataFrame:
        ratios = pd.concat(
            [*(model.hazard_ratios(self.times) for model in self._models), self.result.cox_ratios],
            ignore_index=True,
        )
        return self.publishable(ratios, self._modelled)

    @cached_property
    def _alpha(self) -> pd.DataFrame:
        return self._alphas[self._alphas["model"] == self._method]

    @cached_property
    def _alphas(self) -> pd.DataFrame:
        alpha = pd.concat(
            [one.alpha.assign(model=one.series[0].method) for one in self._models], ignore_index=True
        )
        groups = self._modelled.groups(self.asked.rescale_by)
        shown = [name for name, rows in groups.items() if len(rows) >= self.asked.min_patients]
        return alpha[alpha["group"].isin(set(shown) - self.result.suppressed) & self._has_estimates]

    def coefficients(self) -> pd.DataFrame:
        terms = ["alpha" if group == "all" else f"alpha: {group}" for group in self._alphas["group"]]
        rows = pd.concat([self._ratios, self._alphas.assign(term=terms)], ignore_index=True)
        return rows[["model", "term", "estimate", "lower", "upper"]]

    def own_notes(self) -> list[Note]:
        pooling = self.parameters.arms if self.asked.recode == self.recode else {}
        pooled = listing(f"{name} ({listing(values)})" for name, values in pooling.items())
        own = [f"The arms are {pooled}." if pooled else "", f"The reference arm is {self._control}."]
        return [*map(Note, filter(None, own))] if len(self.published.groups) > 1 else []

    def finding(self) -> str:
        confidence, rows = self.result.confidence, self.rows(NET_SURVIVAL, self._method)
        sentences = [
            estimate_sentences(rows, self.named(), confidence),
            model_check.misfit_sentence(self.fitted),
            self._adjusted_difference() or super().difference_finding(),
            text.effect_sentence(self._ratios[self._ratios["model"] == self._method], self._varies, rows),
            self._selection_sentences(),
        ]
        return " ".join(filter(None, sentences))

    def _selection_sentences(self) -> str:
        sentences = [text.selection_sentence(self._alpha, self.result.confidence)]
        if twin := self.result.penalised:
            sentences.append(
                text.twin_sentence(self._alphas.drop(self._alpha.index), self.fitted.aic - twin.aic)
            )
        return " ".join(filter(None, sentences))

    def _adjusted_difference(self) -> str:
        rows = self.rows(STANDARDISED_DIFFERENCE, self._method), self.rows(NET_SURVIVAL, self._method)
        subject = "the difference adjusted for the model's covariates"
        return difference_sentence(*rows, self._control, self.result.confidence, subject, are_parts=False)

    def difference_finding(self) -> str:
        """The finding has it."""
        return ""

    @property
    def _varies(self) -> bool:
        """Whether the model lets the effect of treatment change with time or with a covariate."""
        crossed = [term for term in self._design.terms if ":" in term]
        changing = {
            part.strip("` ")
            for term in crossed + as_list(self.asked.time_dependent)
            for part in term.split(":")
        }
        arms, model = as_list(self.asked.by), self.fitted._fit().model
        return bool(changing & set(arms)) or any(map(model.smooths_together, arms))

    def rules_used(self) -> list[str]:
        return [
            rule
            for model in filter(None, [self.fitted, self.result.penalised])
            for rule in model_check.rules_used(model)
        ]

    def method_text(self) -> str:
        inference = text.inference_sentences(
            self.asked, len(self._arms) > 1, self.result.penalised is not None
        )
        return " ".join([model_sentences(self.fitted), inference, *model_check.method_sentences(self.fitted)])

    @property
    def _arms(self) -> dict[str, Ints]:
        return {name: rows for name, rows in self.published.groups.items() if len(rows)}

    @property
    def _other_covariates(self) -> list[str]:
        described = {"age", "sex", self._modelled.reading.roles.get("sex"), *as_list(self.asked.by)}
        return [name for name in self._design.columns if name not in described] if self._arms else []

    def category_sizes(self) -> Iterator[int]:
        yield from super().category_sizes()
        for name in self._other_covariates:
            if categories := figures.categories_of(self.published.followed, name):
                for rows in self._arms.values():
                    yield from np.bincount(categories[0][rows]).tolist()

    @section
    def patients(self) -> list[Block]:
        if not (names := self._other_covariates):
            return super().patients()
        least = self.asked.min_patients
        baseline = figures.baseline_table(self.published.followed, self._arms, names, least, self.labels)
        return [*super().patients(), baseline]

    @property
    def _source(self) -> str:
        return f"from the {model_name(self.fitted)} model"

    def curves(self) -> list[Block]:
        lines, what = lines_of(self.drawable(NET_SURVIVAL, self._method)), capitalised(self.named())
        caption = f"{what} in each arm, {self._source}."
        return curves_blocks(
            "net_survival", caption, self.fitted, lines, self.fitted.end, what, self.labels, self.times
        )

    def estimates(self) -> list[Block]:
        caption, rows = f"{capitalised(self.named())}, {self._source}", self.rows(NET_SURVIVAL, self._method)
        plain = unstandardised_tables(self.rows(UNSTANDARDISED, self._method), self.result.confidence)
        return [estimates_table("net survival", caption, rows, self.result.confidence), *plain]

    @section
    def group_differences(self) -> list[Block]:
        if self.group_comparison is None or self._control in self.result.suppressed:
            return super().group_differences()
        confidence, caption = (
            self.result.confidence,
            f"Difference in {self.named()}, compared with {self._control}",
        )
        names = {DIFFERENCE: "unadjusted", STANDARDISED_DIFFERENCE: "adjusted_for_covariates"}
        rows = pd.concat(
            self.rows(measure, self._method).assign(measure=name) for measure, name in names.items()
        )
        said = [self.group_comparison.sentence("the unadjusted difference"), self._adjusted_difference()]
        drawn = rows.assign(kind=rows["measure"].map(measure_name))
        return [
            Heading("Differences between the arms"),
            Paragraph(
                " ".join(filter(None, said)) or "No difference is reliable; the table's notes say why."
            ),
            *differences_figure(caption, drawn, self._control, confidence, self.labels),
            differences_table(caption, rows, confidence, text.ADJUSTED * (rows["measure"].nunique() > 1)),
        ]

    @section
    def hazard_ratios(self) -> list[Block]:
        if self._ratios["estimate"].isna().all():
            return [Paragraph("The model has no hazard ratio that can be published.")]
        confidence = self.result.confidence
        return [
            forest_block(self._ratios, confidence, self.labels),
            ratios_table(self._ratios, confidence),
        ]

    @section
    def selection(self) -> list[Block]:
        alpha, confidence = self._alpha, self.result.confidence
        if alpha.empty:
            return [
                Paragraph("No α can be published." if self.asked.rescale else "This model takes α to be 1.")
            ]
        return [
            Paragraph(self._selection_sentences()),
            figures.profile_block(alpha, self.fitted.profile(), confidence, self.labels),
            alpha_table(self._alphas, confidence),
        ]

    @section
    def log_rank(self) -> list[Block]:
        if len(self._arms) < 2:
            return [Paragraph("The log-rank-type test needs two arms that can be published.")]
        strata = self.parameters.strata
        return [
            Paragraph(
                text.log_rank_sentence(self.fitted.log_rank_test(strata), strata, self.result.confidence)
            )
        ]

    def _methods_figure(self, name: str, caption: str, methods: Iterable[str], band: str) -> list[Block]:
        chosen = [series for method in methods for series in self.drawable(NET_SURVIVAL, method)]
        lines, what = figures.method_lines(chosen, band), capitalised(self.named())
        return curves_blocks(
            name, caption, self.result, lines, self.result.end, what, self.labels, self.times
        )

    @section
    def comparison(self) -> list[Block]:
        rows, what = self.rows(NET_SURVIVAL), capitalised(self.named())
        rows = rows[rows["method"] != RESCALED_POHAR_PERME]
        sentences = text.methods_sentence(rows, self._method, self._control)
        advice = Advice(
            "No cause of death was given, so the cause-specific methods (Kaplan–Meier, weighted Nelson–Aalen and "
            "Cox) are left out. To add them, set `cause` and `cancer_death`."
        )
        caption = f"{what} in each arm, by every method."
        return [
            Paragraph(sentences.strip()),
            *([] if self.asked.cause else [advice]),
            *self._methods_figure("all_methods", caption, rows["method"].unique(), self._method),
            comparison_table("all methods", f"{what} by every method (%)", rows),
        ]

    @section
    def model_fit(self) -> list[Block]:
        other = RESCALED_POHAR_PERME if self.asked.rescale else "pohar-perme"
        caption = f"The model beside the Pohar Perme estimate on the life table{' times α' * bool(self.asked.rescale)}."
        advice = (
            f"The model's AIC is {self.fitted.aic:,.1f}. Of two models for the same patients and horizon, prefer "
            "the one with the lower AIC."
        )
        figure = self._methods_figure("model_fit", caption, (self._method, other), other)
        blocks = [*figure, *model_check.check_blocks(self.fitted, self.times, self.labels, "check_of_fit")]
        return blocks if np.isnan(self.fitted.aic) else [*blocks, Paragraph(advice)]


ANALYSIS = RbsTrialAnalysis
