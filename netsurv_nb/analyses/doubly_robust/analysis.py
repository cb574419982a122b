"""The doubly-robust template: net survival when the mix of patients changes over the years."""

from functools import cached_property
from typing import Any

import pandas as pd

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.doubly_robust import figures, text
from netsurv_nb.analyses.doubly_robust.parameters import DoublyRobustParameters
from netsurv_nb.analyses.template import section
from netsurv_nb.display.blocks import Block, Paragraph
from netsurv_nb.display.curves import MOST_PANELS, Line
from netsurv_nb.display.figures import COLOURS, GREY
from netsurv_nb.display.sentences import estimate_sentences
from netsurv_nb.display.tables import comparison_table, estimates_table
from netsurv_nb.display.words import capitalised, method_name, percent, years
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED, Standard
from netsurv_nb.estimators.doubly_robust import doubly_robust
from netsurv_nb.estimators.doubly_robust.closing import potential_follow_up
from netsurv_nb.estimators.doubly_robust.estimators import DOUBLY_ROBUST, REGRESSION, WEIGHTED
from netsurv_nb.estimators.doubly_robust.groups import WorkingModels, refuse_period
from netsurv_nb.estimators.doubly_robust.models import CENSORING, LOSS, OUTCOME
from netsurv_nb.estimators.doubly_robust.result import DoublyRobustResult
from netsurv_nb.estimators.net_survival import OVERALL
from netsurv_nb.messages import Note
from netsurv_nb.simulate.dependent_censoring import EXAMPLE, TrueCurve, shifting_excess_rate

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


class DoublyRobustAnalysis(Analysis[DoublyRobustParameters, DoublyRobustResult]):
    model = DoublyRobustParameters
    heading = "Doubly robust net survival"
    purpose = "Net survival when the mix of patients changes over the years of diagnosis."
    made_by = ("doubly_robust",)

    def prepare(self) -> None:
        refuse_period(self.parameters.period, self.parameters.hybrid)
        WorkingModels.of(self.cohort, **self.keywords(WorkingModels.of))

    def estimate(self) -> DoublyRobustResult:
        return doubly_robust(self.cohort, self.life_table, **self.keywords(doubly_robust))

    @cached_property
    def _ratios(self) -> pd.DataFrame:
        rows, (cohort, groups) = self.result.coefficients(), self.analysed()
        parts = [
            self.publishable(rows[rows["group"] == name], cohort.take(groups[name])) for name in self._groups
        ]
        return pd.concat([rows[:0], *parts])

    def coefficients(self) -> pd.DataFrame:
        names = [
            f"{model}: {group}".removesuffix(": all")
            for model, group in self._ratios[["model", "group"]].values
        ]
        return self._ratios.assign(model=names).drop(columns="group")

    @property
    def _groups(self) -> list[str]:
        return [group for group in self.published.groups if group not in self.result.suppressed]

    def _group_rows(self, group: str) -> pd.DataFrame:
        rows = self.rows(NET_SURVIVAL)
        return rows[rows["group"] == group]

    @cached_property
    def _truth(self) -> list[Series]:
        """Each group's true curve, which is known for the simulated example alone."""
        asked, cohort, series = self.asked, self.published.followed, []
        as_simulated = asked.cohort is self.cohort and not (
            asked.period or asked.conditional_on or asked.sparse_ages
        )
        if self.parameters.data != EXAMPLE or not as_simulated:
            return []
        rate = shifting_excess_rate(cohort.age, (cohort.table.frame["sex"] == "male").to_numpy())
        for group in self._groups:
            rows = self.published.groups[group]
            weight: Any = cohort.weight[rows]
            if asked.standard:
                weight = Standard.of(asked.standard).individual_weights(cohort.age[rows], weight)
            if weight is not None:
                series.append(
                    Series(NET_SURVIVAL, TRUTH, group, TrueCurve(rate[rows], weight, self.result.end))
                )
        return series

    def own_notes(self) -> list[Note]:
        return text.unprotected(self._checks, self.parameters.simulations)

    @property
    def main_method(self) -> str:
        return DOUBLY_ROBUST

    @property
    def main_name(self) -> str:
        return f"doubly robust {self.named()}"

    def finding(self) -> str:
        rows = self.rows(NET_SURVIVAL, DOUBLY_ROBUST)
        sentences = [estimate_sentences(rows, self.main_name, self.result.confidence)]
        gaps = {group: one for group in self._groups if (one := text.largest_gap(self._group_rows(group)))}
        if gaps:
            group = max(gaps, key=lambda name: abs(gaps[name][1]))
            time, gap, rounded = gaps[group]
            sentences.append(text.gap_sentence(time, gap, rounded, "" if group == "all" else f" for {group}"))
            for series in self._truth:
                if series.group == group and abs(gap) >= text.AGREEMENT:
                    true = self.result.tabulate([series], time)["estimate"].iloc[0]
                    sentences.append(
                        f"The true value at {years(time)}, known by simulation, is {percent(true)}."
                    )
        return " ".join(sentences)

    def rules_used(self) -> list[str]:
        return [own_rules.POSITIVITY]

    def method_text(self) -> str:
        return text.method_sentences(self.asked, self.result.formulas)

    def curves(self) -> list[Block]:
        lines = _lines([*self.drawable(NET_SURVIVAL), *self.drawable(OVERALL), *self._truth])
        caption = f"{self.named().capitalize()} by four methods, and overall survival."
        label = capitalised(self.named("survival"))
        return self.curves_figure("net_survival", caption, lines, label)

    @section
    def differences(self) -> list[Block]:
        lines = _lines([*self.drawable(NET_SURVIVAL), *self._truth])
        groups = {
            group: own
            for group in self._groups
            if (own := [one for one in lines if one.series.group == group])
        }
        return (
            [figures.differences_figure(groups, self.drawn_until, self.labels)]
            if 0 < len(groups) <= MOST_PANELS
            else []
        )

    def estimates(self) -> list[Block]:
        confidence, rows = self.result.confidence, self.rows(NET_SURVIVAL)
        tables: list[Block] = [
            estimates_table("net survival", self.named().capitalize() + self.by_groups, rows, confidence)
        ]
        tables += [Paragraph(text.ON_INTERVALS, "small")] * (not self.study.robust)
        if self._truth:
            both = pd.concat([self.result.tabulate(self._truth, self.times), rows])
            tables.append(comparison_table("truth", "The estimates beside the known truth (%)", both))
        if self.asked.standard:
            caption = "Net survival without standardisation (%)"
            tables.append(comparison_table("unstandardised", caption, self.rows(UNSTANDARDISED)))
        return tables

    def _hazard_ratios(self, kind: str, caption: str) -> list[Block]:
        if (rows := self._ratios[self._ratios["model"] == kind]).empty:
            return []
        return [figures.hazard_ratio_table(f"{kind} model", caption, rows, self.result.confidence)]

    @section
    def censoring(self) -> list[Block]:
        tests = self.result.censoring_test()[["group", "p"]].values
        patients = self.published.patients
        caption = "The censoring model: above 1, the closing date comes sooner"
        return [
            *(Paragraph(self._about(group, text.relation_sentence(p))) for group, p in tests),
            figures.mix_figure(patients, potential_follow_up(patients, self.asked.end_of_follow_up).years),
            *self._hazard_ratios(CENSORING, caption),
            *self._hazard_ratios(LOSS, "The loss model: above 1, patients are lost to follow-up sooner"),
        ]

    @cached_property
    def _checks(self) -> pd.DataFrame:
        return self.result.model_checks(self.parameters.simulations, self.parameters.seed)

    @section
    def checks(self) -> list[Block]:
        paths = self.result.residual_paths(self.parameters.simulations, self.parameters.seed)
        shown: list[Block] = [
            figures.checks_figure(
                f"model_checks_{number}".removesuffix("_1"),
                self.labels.group(group),
                self.labels,
                {kind: paths[group, kind] for kind in (CENSORING, OUTCOME)},
            )
            for number, group in enumerate(self._groups[:MOST_CHECK_FIGURES], start=1)
        ]
        if len(self._groups) > MOST_CHECK_FIGURES:
            shown.append(
                Paragraph(f"The first {len(shown)} groups are drawn; the table has them all.", "small")
            )
        if len(self._checks):
            shown.append(figures.checks_table(self._checks, self.parameters.simulations))
        return [*shown, *self._hazard_ratios(OUTCOME, "The outcome model: death from any cause")]

    @section
    def weights(self) -> list[Block]:
        return [figures.weights_table(self.result.weights())]

    @section
    def trust(self) -> list[Block]:
        checks, simulations = self._checks, self.parameters.simulations
        advice = {
            group: text.advice(self._group_rows(group), checks[checks["group"] == group], simulations)
            for group in self._groups
        }
        rule = (
            f"A model fails if one of its p-values is at most {text.SIGNIFICANCE} divided by the number of its "
            "checks. Passing does not prove it right: no check can find a covariate that the file lacks."
        )
        kind = "lead" if len(advice) == 1 else "plain"
        return [*(Paragraph(self._about(*one), kind) for one in advice.items()), Paragraph(rule, "small")]

    def _about(self, group: str, sentence: str) -> str:
        return sentence if group == "all" else f"{self.labels.group(group)}: {sentence}"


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


ANALYSIS = DoublyRobustAnalysis
