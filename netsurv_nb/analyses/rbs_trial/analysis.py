"""The rbs-trial template: net survival in a clinical trial, whose patients are not like the population."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import Field

from netsurv_nb.analyses.base import Analysis, call, section, warnings_as_notes
from netsurv_nb.analyses.fields import ColumnName, Columns, OneOrMore, Value, Values, ValuesOf, Years
from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.analyses.rbs_trial import figures as trial
from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.cause import cancer_deaths
from netsurv_nb.display.blocks import Block, Paragraph
from netsurv_nb.display.curves import curves_block, lines_of
from netsurv_nb.display.excess_hazard import (
    alpha_table,
    forest_block,
    profile_block,
    ratio_text,
    ratios_table,
)
from netsurv_nb.display.sentences import estimate_sentences, headline_time
from netsurv_nb.display.tables import comparison_table, estimates_table
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.excess_hazard.comparators import RESCALED_POHAR_PERME
from netsurv_nb.estimators.excess_hazard.inputs import (
    LEFT_OUT,
    complete_cases,
    ordered_arms,
    recoded,
    time_basis,
)
from netsurv_nb.estimators.excess_hazard.regression import FEWEST_DRAWS, MOST_DRAWS, excess_hazard
from netsurv_nb.estimators.excess_hazard.result import (
    DIFFERENCE,
    STANDARDISED_DIFFERENCE,
    Comparison,
    ExcessHazardResult,
)
from netsurv_nb.estimators.regression.design import Design
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.messages import InputError, Note, listing


class TrialParameters(Parameters):
    example: ClassVar = {
        "data": "example:trial",
        "treatment": "treatment",
        "cause": "cause",
        "cancer_death": ["cancer"],
    }
    required = ("treatment",)

    by: Columns = Field([], description="Not used here: the groups are the arms of `treatment`.")
    treatment: Annotated[str | None, ColumnName()] = Field(
        None, description="The column that holds the arms."
    )
    control: Annotated[Value | None, ValuesOf("treatment")] = Field(
        None, description="The reference arm. Left empty, one called placebo or control, or else the first."
    )
    arms: dict[str, Values] = Field(
        {}, description="Pools values of `treatment` into arms, such as {low: [placebo, 1 mg], high: [5 mg]}."
    )
    covariates: str = Field(
        "age", description="A formula of the covariates besides treatment, such as age + C(stage)."
    )
    time_dependent: Annotated[list[str], OneOrMore] = Field(
        [], description="The terms, treatment included, whose effects change with time."
    )
    missing_covariates: Literal["refuse", "leave-out"] = Field(
        "refuse",
        description="Whether patients who lack a covariate stop the report, or are left out and counted.",
    )
    knots: int | list[Years] = Field(
        2,
        description="The number of interior knots, at quantiles of the times of death, or a list of them in years.",
    )
    horizon: float | None = Field(None, gt=0, le=150, description="Censor follow-up at this many years.")
    rescale_by: Columns = Field(
        [], description="The columns whose groups each get a selection effect of their own."
    )
    strata: Columns = Field(
        [], description="The columns within whose groups the log-rank-type test compares arms."
    )
    cause: Annotated[str | None, ColumnName()] = Field(
        None,
        description="The column of causes of death. Left empty, the cause-specific methods are left out.",
    )
    cancer_death: Annotated[Values, ValuesOf("cause")] = Field(
        [], description="The values of `cause` that mean death from the cancer."
    )
    unknown_cause: Annotated[Values, ValuesOf("cause")] = Field(
        [],
        description="The values of `cause` that record no cause, besides empty cells and words like unknown.",
    )
    unknown_rule: Literal["other", "cancer", "refuse"] = Field(
        "other", description="What a death of unknown cause counts as, unless it is refused."
    )
    draws: int = Field(
        2000,
        ge=FEWEST_DRAWS,
        le=MOST_DRAWS,
        description="The Monte Carlo draws behind the model's intervals.",
    )

    def check(self) -> None:
        check_formula(self.covariates, "covariates")
        if self.by not in ([], [self.treatment]):
            raise InputError(
                "This template groups by `treatment`, not `by`. Adjust for a column in `covariates`, stratify the "
                "test with `strata`, or report on a subgroup with `keep`.",
                "by",
            )
        if self.cancer_death and not self.cause:
            raise InputError("`cancer_death` needs `cause`, the column that holds it.", "cause")

    @property
    def formula(self) -> str:
        name, others = str(self.treatment), self.covariates.strip().removeprefix("~").strip()
        return " + ".join(filter(None, [name if name.isidentifier() else f"`{name}`", others]))


class TrialAnalysis(Analysis[TrialParameters, Comparison]):
    model = TrialParameters
    heading = "Net survival in a clinical trial"
    purpose = "Treatment effects on net survival, allowing for patients unlike the general population."

    def prepare(self) -> None:
        parameters = self.parameters
        self._treatment = str(parameters.treatment)
        self.cohort.column(self._treatment, "treatment")
        self._complete = complete_cases(self.cohort, parameters.formula, parameters.missing_covariates)[0]
        self._arms = ordered_arms(self._complete, self._treatment, parameters.arms, parameters.control)
        self._recoded = recoded(self._complete, self._treatment, self._arms, "arms")
        self._arm_rows = self._recoded.groups(self._treatment, "treatment")
        self._control = next(iter(self._arm_rows))
        self._design = Design(self._recoded, parameters.formula, "covariates")
        self._recoded.groups(parameters.strata, "strata")
        self._end = time_basis(self._complete, "spline", parameters.knots, parameters.horizon).end
        if parameters.cause:
            cancer_deaths(self._complete, **self._cause_keywords(), horizon=self._end)

    def _model_keywords(self) -> dict[str, Any]:
        names = {
            "time_dependent",
            "missing_covariates",
            "knots",
            "horizon",
            "rescale_by",
            "confidence",
            "draws",
            "seed",
        }
        fixed = {"by": self._treatment, "recode": {self._treatment: self._arms}, "rescale": True}
        return fixed | self.parameters.model_dump(include=names)

    def _cause_keywords(self) -> dict[str, Any]:
        names = {"cause", "cancer_death", "unknown_cause", "unknown_rule"}
        return self.parameters.model_dump(include=names) if self.parameters.cause else {}

    @cached_property
    def fitted(self) -> ExcessHazardResult:
        with warnings_as_notes():
            return excess_hazard(
                self.cohort, self.life_table, self.parameters.formula, **self._model_keywords()
            )

    def estimate(self) -> Comparison:
        return self.fitted.compare(**self._cause_keywords(), interval=self.parameters.interval)

    def code(self) -> list[str]:
        formula = repr(self.parameters.formula)
        return [
            call("model = ns.excess_hazard", "cohort", "life_table", formula, **self._model_keywords()),
            call("model.hazard_ratios", times=self.parameters.times),
            call("model.log_rank_test", strata=self.parameters.strata),
            call("fit = model.compare", **self._cause_keywords(), interval=self.parameters.interval),
        ]

    @cached_property
    def _ratios(self) -> pd.DataFrame:
        return pd.concat(
            [self.fitted.hazard_ratios(self.parameters.times), self.result.cox_ratios], ignore_index=True
        )

    def coefficients(self) -> pd.DataFrame:
        alpha = self.fitted.alpha
        terms = ["alpha" if group == "all" else f"alpha: {group}" for group in alpha["group"]]
        rows = pd.concat([self._ratios, alpha.assign(model="rbs", term=terms)], ignore_index=True)
        return rows[["model", "term", "estimate", "lower", "upper"]]

    def notes(self) -> list[Note]:
        pooled = listing(f"{name} ({listing(values)})" for name, values in self.parameters.arms.items())
        own = [f"The arms are {pooled}." if pooled else "", f"The reference arm is {self._control}."]
        return [*super().notes(), *map(Note, filter(None, own))]

    def finding(self) -> str:
        confidence, rows = self.parameters.confidence, self.rows(NET_SURVIVAL, "rbs")
        sentences = [
            estimate_sentences(rows, "net survival", confidence),
            trial.difference_sentence(self.rows(STANDARDISED_DIFFERENCE), headline_time(rows), self._control),
            self._effect_sentence(),
            trial.selection_sentence(self.fitted.alpha, confidence),
        ]
        return " ".join(filter(None, sentences))

    def _effect_sentence(self) -> str:
        ratios = self.fitted.hazard_ratios().set_index("term")
        arms = list(self._arm_rows)[1:]
        interacts = any(self._treatment in term.split(":") for term in self._design.terms if ":" in term)
        if interacts or not set(arms) <= set(ratios.index):
            return (
                "The model lets the effect of treatment vary, so no single excess hazard ratio describes it."
            )
        each = listing(ratio_text(ratios.loc[arm]) + (f" for {arm}" if len(arms) > 1 else "") for arm in arms)
        return f"The excess hazard ratio was {each}."

    def method_text(self) -> str:
        parameters, fitted = self.parameters, self.fitted
        sentences = [trial.model_sentence(parameters.formula, fitted.knots, parameters.rescale_by)]
        if parameters.time_dependent:
            sentences.append(f"The effect of {listing(parameters.time_dependent)} could change with time.")
        if fitted.end < self._complete.time.max():
            sentences.append(f"Follow-up was censored at {fitted.end:.3g} years.")
        if LEFT_OUT in self._complete.reading.left_out:
            sentences.append("Patients with a missing covariate were left out.")
        return " ".join([*sentences, trial.inference_sentences(parameters.confidence, parameters.draws)])

    def analysed(self) -> tuple[Cohort, Mapping[str, Ints]]:
        cohort, end = self._complete, self._end
        time, entry, dead = (
            cohort.time.clip(max=end),
            cohort.entry.clip(max=end),
            cohort.dead & (cohort.time <= end),
        )
        return replace(cohort, time=time, entry=entry, dead=dead), self._arm_rows

    @section
    def patients(self) -> list[Block]:
        names = [name for name in self._design.columns if name != self._treatment]
        return [
            *super().patients(),
            trial.baseline_table(self._recoded, self._arm_rows, names),
        ]

    def curves(self) -> list[Block]:
        lines, caption = (
            lines_of(self.fitted.series),
            "Net survival in each arm, from the rescaled B-spline model.",
        )
        return [curves_block("net_survival", caption, self.fitted, lines, self.fitted.end)]

    def estimates(self) -> list[Block]:
        confidence, caption = self.parameters.confidence, "Net survival, from the rescaled B-spline model"
        differences = self.results[self.results["measure"].isin([DIFFERENCE, STANDARDISED_DIFFERENCE])]
        names = {DIFFERENCE: "unadjusted", STANDARDISED_DIFFERENCE: "adjusted_for_covariates"}
        differences = differences.assign(measure=differences["measure"].map(names))
        return [
            estimates_table("net survival", caption, self.rows(NET_SURVIVAL, "rbs"), confidence),
            estimates_table(
                "differences",
                f"Difference from {self._control}",
                differences,
                confidence,
                "Percentage points",
            ),
        ]

    @section
    def hazard_ratios(self) -> list[Block]:
        confidence = self.parameters.confidence
        return [forest_block(self._ratios, confidence), ratios_table(self._ratios, confidence)]

    @section
    def selection(self) -> list[Block]:
        alpha, confidence = self.fitted.alpha, self.parameters.confidence
        sentence = trial.selection_sentence(alpha, confidence)
        return [Paragraph(sentence), profile_block(self.fitted), alpha_table(alpha, confidence)]

    @section
    def log_rank(self) -> list[Block]:
        strata = self.parameters.strata
        return [
            Paragraph(
                trial.log_rank_sentence(self.fitted.log_rank_test(strata), strata, self.parameters.confidence)
            )
        ]

    @section
    def comparison(self) -> list[Block]:
        rows = self.rows(NET_SURVIVAL)
        rows = rows[rows["method"] != RESCALED_POHAR_PERME]
        text = trial.methods_sentence(rows, self._control)
        if not self.parameters.cause:
            text += (
                " No cause of death was given, so the cause-specific methods (Kaplan–Meier, weighted Nelson–Aalen "
                "and Cox) are left out. To add them, set cause and cancer_death."
            )
        caption = "Net survival in each arm, by every method."
        return [
            Paragraph(text.strip()),
            trial.methods_block("all_methods", caption, self.result, rows["method"].unique(), "rbs"),
            comparison_table("all methods", "Net survival by every method (%)", rows),
        ]

    @section
    def model_fit(self) -> list[Block]:
        caption = "The model beside the Pohar Perme estimate on the life table times α."
        text = (
            f"The model's AIC is {self.fitted.aic:,.1f}. Of two models for the same patients and horizon, prefer "
            "the one with the lower AIC."
        )
        figure = trial.methods_block(
            "model_fit", caption, self.result, ("rbs", RESCALED_POHAR_PERME), RESCALED_POHAR_PERME
        )
        return [figure, Paragraph(text)]


ANALYSIS = TrialAnalysis
