"""The doubly-robust template: net survival when the mix of patients changes over the years."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd
from pydantic import Field

from netsurv_nb.analyses.base import Analysis, call, section
from netsurv_nb.analyses.doubly_robust import figures as blocks
from netsurv_nb.analyses.doubly_robust import text as reading
from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.display.blocks import Block, Paragraph
from netsurv_nb.display.curves import MOST_PANELS, Line, curves_block
from netsurv_nb.display.figures import COLOURS, GREY
from netsurv_nb.display.sentences import estimate_sentences
from netsurv_nb.display.tables import comparison_table, estimates_table
from netsurv_nb.display.words import level, method_name, percent, years
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED, Standard
from netsurv_nb.estimators.doubly_robust import doubly_robust
from netsurv_nb.estimators.doubly_robust.closing import potential_follow_up
from netsurv_nb.estimators.doubly_robust.estimators import DOUBLY_ROBUST, REGRESSION, WEIGHTED
from netsurv_nb.estimators.doubly_robust.fitting import refuse_late_entry
from netsurv_nb.estimators.doubly_robust.models import CENSORING, OUTCOME, ModelFormula
from netsurv_nb.estimators.doubly_robust.result import FEWEST_SIMULATIONS, SIMULATIONS, DoublyRobustResult
from netsurv_nb.estimators.net_survival import OVERALL
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.messages import Note
from netsurv_nb.simulate.dependent_censoring import CLOSING_DATE, EXAMPLE, TrueCurve, shifting_excess_rate

MOST_CHECK_FIGURES = 4
TRUTH = "truth"
# Each method's colour and line style. Curves that coincide must still show.
_STYLES = {
    DOUBLY_ROBUST: (COLOURS[0], "-"),
    WEIGHTED: (COLOURS[2], "--"),
    REGRESSION: (COLOURS[3], "-."),
    "pohar-perme": (COLOURS[1], "-"),
    "kaplan-meier": (GREY, "-"),
    TRUTH: ("black", "--"),
}


class DoublyRobustParameters(StandardisedParameters):
    example: ClassVar[Mapping[str, Any]] = {"data": EXAMPLE, "end_of_follow_up": CLOSING_DATE}
    required = ("end_of_follow_up",)

    end_of_follow_up: str | None = Field(
        None, description="The closing date, such as 1995-12-31, or the column that holds each patient's."
    )
    censoring_model: str | None = Field(
        None,
        description="The covariates of the time to the closing date: age + sex unless given, 1 for none.",
    )
    outcome_model: str | None = Field(
        None, description="The covariates of the time to death: age + sex unless given, 1 for none."
    )
    truncate_weights: float | None = Field(None, gt=1, description="The largest censoring weight allowed.")
    simulations: int = Field(
        SIMULATIONS, ge=FEWEST_SIMULATIONS, le=10_000, description="Simulated paths for each model check."
    )

    def check(self) -> None:
        super().check()
        for name in ("censoring_model", "outcome_model"):
            check_formula(getattr(self, name) or "", name)


class DoublyRobustAnalysis(Analysis[DoublyRobustParameters, DoublyRobustResult]):
    model = DoublyRobustParameters
    heading = "Doubly robust net survival"
    purpose = "Net survival when the mix of patients changes over the years of diagnosis."

    def prepare(self) -> None:
        parameters = self.parameters
        refuse_late_entry(self.cohort)
        self._potential = potential_follow_up(self.cohort, parameters.end_of_follow_up or "")
        for kind, formula in ((CENSORING, parameters.censoring_model), (OUTCOME, parameters.outcome_model)):
            ModelFormula(self.cohort, kind, formula, self._potential.common)

    def _keywords(self) -> dict[str, Any]:
        names = {"by", "end_of_follow_up", "censoring_model", "outcome_model", "truncate_weights", "times"}
        names |= {"standard", "standardisation"} if self.parameters.standard else set()
        return self.parameters.model_dump(include=names | {"confidence", "interval"})

    def estimate(self) -> DoublyRobustResult:
        return doubly_robust(self.cohort, self.life_table, **self._keywords())

    def code(self) -> list[str]:
        return [call("fit = ns.doubly_robust", "cohort", "life_table", **self._keywords())]

    def coefficients(self) -> pd.DataFrame:
        rows = self.result.coefficients()
        names = [
            f"{model}: {group}".removesuffix(": all") for model, group in rows[["model", "group"]].values
        ]
        return rows.assign(model=names).drop(columns="group")

    @property
    def _measure(self) -> str:
        return "age-standardised net survival" if self.parameters.standard else "net survival"

    def _group_rows(self, group: str) -> pd.DataFrame:
        rows = self.rows(NET_SURVIVAL)
        return rows[rows["group"] == group]

    @cached_property
    def _truth(self) -> list[Series]:
        """Each group's true curve, which is known for the simulated example alone."""
        if self.parameters.data != EXAMPLE:
            return []
        cohort, series = self.cohort, []
        rate = shifting_excess_rate(cohort.age, (cohort.table.frame["sex"] == "male").to_numpy())
        for group, rows in self.groups.items():
            weight: Any = cohort.weight[rows]
            if self.parameters.standard:
                weight = Standard.of(self.parameters.standard).individual_weights(cohort.age[rows], weight)
            if weight is not None:
                series.append(
                    Series(NET_SURVIVAL, TRUTH, group, TrueCurve(rate[rows], weight, self.result.end))
                )
        return series

    def notes(self) -> list[Note]:
        return [*super().notes(), *reading.unprotected(self._checks, self.parameters.simulations)]

    def finding(self) -> str:
        rows = self.rows(NET_SURVIVAL, DOUBLY_ROBUST)
        sentences = [estimate_sentences(rows, f"doubly robust {self._measure}", self.parameters.confidence)]
        gaps = {group: one for group in self.groups if (one := reading.largest_gap(self._group_rows(group)))}
        if gaps:
            group = max(gaps, key=lambda name: abs(gaps[name][1]))
            time, gap = gaps[group]
            sentences.append(reading.gap_sentence(time, gap, "" if group == "all" else f" for {group}"))
            for series in self._truth:
                if series.group == group and abs(gap) >= reading.AGREEMENT:
                    true = self.result.tabulate([series], time)["estimate"].iloc[0]
                    sentences.append(
                        f"The true value at {years(time)}, known by simulation, is {percent(true)}."
                    )
        return " ".join(sentences)

    def method_text(self) -> str:
        parameters, formulas = self.parameters, self.result.formulas
        covariates = {kind: "none" if text == "1" else text for kind, text in formulas.items()}
        sentences = [
            "Net survival was estimated by the doubly robust method of Komukai and Hattori (Biometrics "
            "2017;73:124–133), which allows censoring at the closing date to depend on covariates. It combines Cox "
            f"models for the time to the closing date (covariates: {covariates[CENSORING]}) and for the time to "
            f"death from any cause (covariates: {covariates[OUTCOME]}){', fitted in each group' * bool(parameters.by)}."
        ]
        if parameters.truncate_weights:
            sentences.append(f"Censoring weights were truncated at {parameters.truncate_weights:g}.")
        if parameters.standard:
            described = Standard.of(parameters.standard).description(parameters.standardisation)
            sentences.append(described.replace(" are ", " were ", 1))
        sentences.append(
            f"The {level(parameters.confidence)} confidence intervals come from the influence function, and allow "
            "for the estimation of both models. The models were checked by cumulative martingale residuals (Lin, "
            "Wei and Ying, Biometrika 1993;80:557–572)."
        )
        return " ".join(sentences)

    @property
    def _drawn_until(self) -> float:
        return min(max(self.parameters.times), self.result.end) or self.result.end

    def curves(self) -> list[Block]:
        lines = _lines([*self.result.select(NET_SURVIVAL), *self.result.select(OVERALL), *self._truth])
        caption = f"{self._measure.capitalize()} by four methods, and overall survival."
        return [curves_block("net_survival", caption, self.result, lines, self._drawn_until, "Survival")]

    @section
    def differences(self) -> list[Block]:
        lines = _lines([*self.result.select(NET_SURVIVAL), *self._truth])
        groups = {group: [line for line in lines if line.series.group == group] for group in self.groups}
        return [blocks.differences_figure(groups, self._drawn_until)] if len(groups) <= MOST_PANELS else []

    def estimates(self) -> list[Block]:
        confidence, rows = self.parameters.confidence, self.rows(NET_SURVIVAL)
        tables: list[Block] = [estimates_table("net survival", self._measure.capitalize(), rows, confidence)]
        tables.append(Paragraph(reading.ON_INTERVALS, "small"))
        if self._truth:
            both = pd.concat([self.result.tabulate(self._truth, self.parameters.times), rows])
            tables.append(comparison_table("truth", "The estimates beside the known truth (%)", both))
        if self.parameters.standard:
            caption = "Net survival without standardisation (%)"
            tables.append(comparison_table("unstandardised", caption, self.rows(UNSTANDARDISED)))
        return tables

    def _hazard_ratios(self, kind: str, caption: str) -> list[Block]:
        rows = self.result.coefficients()
        if (rows := rows[rows["model"] == kind]).empty:
            return []
        return [blocks.hazard_ratio_table(f"{kind} model", caption, rows, self.parameters.confidence)]

    @section
    def censoring(self) -> list[Block]:
        tests = self.result.censoring_test()[["group", "p"]].values
        caption = "The censoring model: above 1, the closing date comes sooner"
        return [
            *(Paragraph(_about(group, reading.relation_sentence(p))) for group, p in tests),
            blocks.mix_figure(self.cohort, self._potential.years),
            *self._hazard_ratios(CENSORING, caption),
        ]

    @cached_property
    def _checks(self) -> pd.DataFrame:
        return self.result.model_checks(self.parameters.simulations, self.parameters.seed)

    @section
    def checks(self) -> list[Block]:
        paths = self.result.residual_paths(self.parameters.simulations, self.parameters.seed)
        shown: list[Block] = [
            blocks.checks_figure(
                f"model_checks_{number}".removesuffix("_1"),
                group,
                {kind: paths[group, kind] for kind in (CENSORING, OUTCOME)},
            )
            for number, group in enumerate(list(self.groups)[:MOST_CHECK_FIGURES], start=1)
        ]
        if len(self.groups) > MOST_CHECK_FIGURES:
            shown.append(
                Paragraph(f"The first {len(shown)} groups are drawn; the table has them all.", "small")
            )
        if len(self._checks):
            shown.append(blocks.checks_table(self._checks, self.parameters.simulations))
        return [*shown, *self._hazard_ratios(OUTCOME, "The outcome model: death from any cause")]

    @section
    def weights(self) -> list[Block]:
        return [blocks.weights_table(self.result.weights())]

    @section
    def trust(self) -> list[Block]:
        checks, simulations = self._checks, self.parameters.simulations
        advice = {
            group: reading.advice(self._group_rows(group), checks[checks["group"] == group], simulations)
            for group in self.groups
        }
        rule = (
            f"A model fails if one of its p-values is at most {reading.SIGNIFICANCE} divided by the number of its "
            "checks. Passing does not prove it right: no check can find a covariate that the file lacks."
        )
        kind = "lead" if len(advice) == 1 else "plain"
        return [*(Paragraph(_about(*one), kind) for one in advice.items()), Paragraph(rule, "small")]


def _lines(chosen: list[Series]) -> list[Line]:
    labels = {"kaplan-meier": "Overall survival", TRUTH: "True net survival"}
    return [
        Line(
            labels.get(one.method) or method_name(one.method),
            one,
            one.method == DOUBLY_ROBUST,
            *_STYLES[one.method],
        )
        for one in chosen
    ]


def _about(group: str, text: str) -> str:
    return text if group == "all" else f"{group}: {text}"


ANALYSIS = DoublyRobustAnalysis
