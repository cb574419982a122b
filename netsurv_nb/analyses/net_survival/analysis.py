"""The net-survival template: a registry's everyday estimates."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.common_sections import patients_covered
from netsurv_nb.analyses.net_survival import figures, gaps, text
from netsurv_nb.analyses.net_survival.parameters import NetSurvivalParameters
from netsurv_nb.analyses.template import section
from netsurv_nb.data.cohort.ordered import ranks_of
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.data.table import as_list
from netsurv_nb.display import gradient as gradient_display
from netsurv_nb.display.blocks import Block, Heading, Paragraph, TableBlock
from netsurv_nb.display.curves import MOST_PANELS, Line, lines_of
from netsurv_nb.display.dots import dot_blocks
from netsurv_nb.display.figures import COLOURS, GREY
from netsurv_nb.display.sentences import estimate_sentences
from netsurv_nb.display.tables import comparison_table, estimates_table, unstandardised_tables
from netsurv_nb.display.words import capitalised, measure_name, method_name, p_value
from netsurv_nb.estimators.core.flags import UNSTABLE_WEIGHTS
from netsurv_nb.estimators.core.gradient import BY_GRADIENT, GAP, GAP_CHANGE
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED
from netsurv_nb.estimators.net_survival import (
    CANCER_DEATH,
    EXPECTED,
    OTHER_DEATH,
    OVERALL,
    OVERALL_TREND,
    REFERENCE_CANCER_DEATH,
    REFERENCE_SURVIVAL,
    TREND,
    YEARS_LOST,
    NetSurvivalResult,
    net_survival,
)
from netsurv_nb.messages import InputError


class NetSurvivalAnalysis(Analysis[NetSurvivalParameters, NetSurvivalResult]):
    model = NetSurvivalParameters
    heading = "Net survival"
    purpose = "Survival from the cancer alone, estimated against population life tables."
    made_by = ("net_survival",)
    provides = ("reference_life_table",)
    needs_life_table = False
    references = (gradient_display.REFERENCE, text.REFERENCE_ADJUSTED)

    def prepare(self) -> None:
        given = self.parameters
        self.reference_life_table: LifeTable | None = None
        if given.gradient:
            ranks_of(self.cohort, given.gradient)
        if given.reference_life_table:
            try:
                self.reference_life_table = read_life_table(
                    given.reference_life_table, **given.reference_keywords()
                )
            except InputError as error:
                named = str(error).replace("`life_table", "`reference_life_table")
                raise InputError(f"In `reference_life_table`: {named}", "reference_life_table") from None

    def estimate(self) -> NetSurvivalResult:
        keywords = self.keywords(net_survival)
        return net_survival(
            self.cohort, self.life_table, reference_life_table=self.reference_life_table, **keywords
        )

    @property
    def _main(self) -> Series:
        return self.result.series[0]

    def _what(self, *methods: str) -> str:
        """What ``methods`` estimate; without any, all those asked for."""
        if self._main.measure != NET_SURVIVAL:
            return self.named("overall survival")
        chosen = set(methods or as_list(self.asked.methods)) - {"kaplan-meier"}
        kinds = {"net" if method == "pohar-perme" else "relative" for method in chosen}
        return self.named(f"{' and '.join(sorted(kinds))} survival")

    @property
    def main_name(self) -> str:
        return self._what(self._main.method)

    def finding(self) -> str:
        rows, what = self.rows(self._main.measure, self._main.method), self._what(self._main.method)
        estimates = estimate_sentences(rows, what, self.result.confidence)
        return f"The report covers {patients_covered(self.published)}. {estimates}"

    def method_text(self) -> str:
        return text.method_sentences(self.asked, self.study, self._tested)

    def curves(self) -> list[Block]:
        lines, what = lines_of(self.drawable(self._main.measure)), capitalised(self._what())
        return self.curves_figure("net_survival", f"{what}{self.by_groups}.", lines, what)

    def estimates(self) -> list[Block]:
        rows, confidence = self.rows(self._main.measure), self.result.confidence
        blocks: list[Block] = [
            estimates_table("net survival", capitalised(self._what()) + self.by_groups, rows, confidence)
        ]
        if {"ederer1", "ederer2", "hakulinen"} & set(rows["method"]):
            blocks.append(Paragraph(text.NOT_NET_SURVIVAL))
        return blocks + unstandardised_tables(self.rows(UNSTANDARDISED), confidence)

    @property
    def _tested(self) -> bool:
        return len(self.published.groups.keys() - self.result.suppressed) > 1

    @section
    def test(self) -> list[Block]:
        if not self._tested:
            return []
        # One huge weight would swamp the test, so it stops at the last reporting time without any.
        unstable = self.results.loc[self.results["flag"].str.contains(UNSTABLE_WEIGHTS), "time"]
        stable = [time for time in self.times if time and not (unstable <= time).any()]
        horizon = min(max(stable, default=self.drawn_until), self.result.end)
        test = self.result.test(horizon)
        if not test.degrees_of_freedom:
            return [Paragraph("The groups cannot be tested: too few deaths occur while two are at risk.")]
        sentence = text.difference_sentence(test, horizon, self.asked, bool(self.published.hidden))
        frame = pd.DataFrame(
            [
                {
                    "χ²": test.statistic,
                    "Degrees of freedom": test.degrees_of_freedom,
                    "p": p_value(test.p_value).removeprefix("p ").removeprefix("= "),
                }
            ]
        )
        heading = [Heading("Do the groups differ?")] * (self.reference is None)
        return [*heading, Paragraph(sentence), TableBlock("test", "Log-rank-type test", frame, {"χ²": 2})]

    @section
    def trend(self) -> list[Block]:
        rows = self.rows(OVERALL_TREND if self.asked.life_table.is_none else TREND)
        if not len(rows):
            return []
        what = capitalised(self._what(self._main.method))
        drawn = rows[(rows["method"] == self._main.method) & ~rows["group"].isin(self.result.suppressed)]
        drawn = drawn[drawn["time"] > self.study.window.origin]
        figure = figures.trend_blocks(drawn, what, self.result.confidence, self.labels) if len(drawn) else []
        table = estimates_table("trend", f"{what} by period of diagnosis", rows, self.result.confidence)
        return [Heading("Trend"), *figure, table]

    @section
    def observed(self) -> list[Block]:
        looks = {EXPECTED: (GREY, "--"), OVERALL: (COLOURS[1], "-")}
        extras = {
            measure: look
            for measure, look in looks.items()
            if measure != self._main.measure and self.drawable(measure)
        }
        if not extras:
            return []
        main = capitalised(self._what(self._main.method).split()[-2] + " survival")
        lines = [
            Line(main, series, colour=COLOURS[0])
            for series in self.drawable(self._main.measure, self._main.method)
        ]
        for measure, (colour, style) in extras.items():
            lines += [
                Line(measure_name(measure), series, False, colour, style) for series in self.drawable(measure)
            ]
        rows = pd.concat(
            [*(self.rows(measure) for measure in extras), self.rows(self._main.measure, self._main.method)]
        )
        labels = rows["measure"].map(
            lambda measure: f"{main if measure not in extras else measure_name(measure)} (%)"
        )
        caption = capitalised(self.named("survival of the patients and of the population"))
        terms = (
            f"Overall survival ({method_name('kaplan-meier')}) counts every death. Expected survival is that of "
            "people of the patients' age and sex in the general population."
        )
        figure = self.curves_figure(
            "observed_and_expected", f"{caption}.", lines, capitalised(self.named("survival"))
        )
        table = comparison_table("observed and expected", caption, rows, labels)
        return [Heading("Overall and expected survival"), Paragraph(terms), *figure, table]

    @section
    def crude(self) -> list[Block]:
        confidence, blocks = self.result.confidence, list[Block]()
        if cancer := self.drawable(CANCER_DEATH):
            rows = pd.concat([self.rows(CANCER_DEATH), self.rows(OTHER_DEATH)])
            caption, reading = capitalised(self.named("crude probabilities of death")), self._crude_reading()
            blocks += [
                Paragraph(
                    f"Net survival imagines other causes away. Crude probabilities do not. {reading}".strip()
                ),
                *self._crude_figure(cancer, rows, caption),
                estimates_table("crude probabilities", caption, rows, confidence),
            ]
        if self.drawable(YEARS_LOST):
            caption = capitalised(self.named("years of life lost to the cancer per patient, up to each time"))
            blocks.append(
                estimates_table("years lost", caption, self.rows(YEARS_LOST), confidence, "Years lost", 1)
            )
        return [Heading("What patients die of"), *blocks] if blocks else []

    def _crude_figure(self, cancer: list[Series], rows: pd.DataFrame, what: str) -> list[Block]:
        if len(cancer) <= MOST_PANELS:
            return [
                figures.crude_block(cancer, self.drawable(OTHER_DEATH), self.drawn_until, what, self.labels)
            ]
        rows, confidence = rows.assign(kind=rows["measure"].map(measure_name)), self.result.confidence
        return dot_blocks("crude_probabilities", f"{what}.", rows, confidence, f"{what} (%)", self.labels)

    def _crude_reading(self) -> str:
        return text.crude_sentence(
            self.rows(CANCER_DEATH), self.rows(OTHER_DEATH), self.asked, self.study.window.origin
        )

    @section
    def gradient(self) -> list[Block]:
        if self.result.ranks is None:
            return []
        rows = {measure: self.rows(measure) for measure in (BY_GRADIENT, GAP, GAP_CHANGE)}
        return gaps.gradient_section(
            rows, self.result.ranks, self.labels, self.named(), self.result.confidence
        )

    @section
    def reference_adjusted(self) -> list[Block]:
        rows = pd.concat([self.rows(REFERENCE_SURVIVAL), self.rows(REFERENCE_CANCER_DEATH)])
        if rows.empty:
            return []
        caption = capitalised(
            self.named("all-cause survival and risk of cancer death, under the reference table")
        )
        lines, what = (
            lines_of(self.drawable(REFERENCE_SURVIVAL)),
            "All-cause survival under the reference life table",
        )
        return [
            Heading("Under a common life table"),
            Paragraph(text.UNDER_REFERENCE),
            *self.curves_figure(
                "reference_adjusted", f"{what}{self.by_groups}.", lines, "All-cause survival"
            ),
            estimates_table("reference adjusted", caption, rows, self.result.confidence),
        ]

    def category_sizes(self) -> Iterable[int]:
        sizes = list(super().category_sizes())
        if ranks := self.result.ranks:
            sizes += np.bincount(ranks.index + 1).tolist()
        return sizes

    @section
    def diagnostics(self) -> list[Block]:
        table = self.result.diagnostics(self.times)
        return [figures.weights_table(table)] if len(table) and not self.asked.life_table.is_none else []


ANALYSIS = NetSurvivalAnalysis
