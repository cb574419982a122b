"""The net-survival template: a registry's everyday estimates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from netsurv_nb.analyses.base import Analysis, call, section
from netsurv_nb.analyses.fields import Date, OneOrMore, Years
from netsurv_nb.analyses.net_survival import figures as registry
from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.analyses.reading_parameters import ReadingParameters
from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.display.blocks import Block, Heading, Paragraph, TableBlock
from netsurv_nb.display.curves import Line, curves_block, lines_of
from netsurv_nb.display.figures import COLOURS, GREY
from netsurv_nb.display.sentences import estimate_sentences, headline_time, reliable
from netsurv_nb.display.tables import comparison_table, estimates_table
from netsurv_nb.display.words import capitalised, level, measure_name, method_name, p_value, percent, years
from netsurv_nb.estimators import net_survival as estimator
from netsurv_nb.estimators.core.curves import UNSTABLE_WEIGHTS
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.standardisation import EMPTY_BAND, UNSTANDARDISED, Standard
from netsurv_nb.estimators.core.suppression import without_counts
from netsurv_nb.estimators.core.windows import follow_up_window
from netsurv_nb.messages import Note, count, listing

Method = Literal["pohar-perme", "ederer1", "ederer2", "hakulinen", "kaplan-meier"]
Extra = Literal["overall", "expected", "crude", "years-lost"]
_CITATIONS = {
    "pohar-perme": "the continuous-time Pohar Perme estimator (Pohar Perme, Stare and Estève 2012)",
    "ederer1": "the Ederer I method",
    "ederer2": "the Ederer II method",
    "hakulinen": "Hakulinen's method (1982)",
    "kaplan-meier": "the Kaplan–Meier estimator of overall survival",
}
_NOT_NET_SURVIVAL = (
    "Only Pohar Perme estimates net survival. Ederer I and Hakulinen divide overall by expected survival, and "
    "Ederer II averages the excess hazard of those still alive. All give more weight to patients with a long life "
    "expectancy. They differ from net survival when the cancer is deadlier for the old, the more so at long "
    "follow-up and over a wide range of ages; age standardisation removes most of the difference."
)


class NetSurvivalParameters(StandardisedParameters):
    methods: Annotated[list[Method], OneOrMore] = Field(
        ["pohar-perme"],
        min_length=1,
        description="Any of pohar-perme, ederer1, ederer2, hakulinen and kaplan-meier.",
    )
    also: Annotated[list[Extra], OneOrMore] = Field(
        ["overall", "expected", "crude", "years-lost"],
        description="Further measures: overall and expected survival, crude probabilities of death, years lost.",
    )
    period: Annotated[list[Date], Field(min_length=2, max_length=2)] | None = Field(
        None, description="The first and last date of a period analysis, such as [2010-01-01, 2013-12-31]."
    )
    hybrid: bool = Field(False, description="Make up for diagnoses that end before the period does.")
    conditional_on: Years | None = Field(
        None, description="Years already survived; times still count from diagnosis."
    )
    trend: int | list[int] | None = Field(
        None,
        description="Add estimates by period of diagnosis: the periods' length in years, or their first years.",
    )
    end_of_follow_up: Date | None = Field(
        None, description="The closing date, for Hakulinen; else the last exit."
    )
    min_patients: int = Field(
        0, ge=0, description="Suppress a group with fewer patients. NORDCAN asks for 30."
    )
    min_per_age_band: int = Field(
        0,
        ge=0,
        description="Suppress a group with fewer patients in a band of the standard. NORDCAN asks for 3.",
    )


class NetSurvivalAnalysis(Analysis[NetSurvivalParameters, estimator.NetSurvivalResult]):
    model = NetSurvivalParameters
    heading = "Net survival"
    purpose = "Survival from the cancer alone, estimated against population life tables."

    def prepare(self) -> None:
        follow_up_window(
            self.cohort, self.parameters.period, self.parameters.hybrid, self.parameters.conditional_on
        )

    def _keywords(self) -> dict[str, Any]:
        others = {*ReadingParameters.model_fields, "times", "seed", "title"}
        return self.parameters.model_dump(exclude=others, exclude_defaults=True) | {
            "also": self.parameters.also
        }

    def estimate(self) -> estimator.NetSurvivalResult:
        return estimator.net_survival(self.cohort, self.life_table, **self._keywords())

    def code(self) -> list[str]:
        return [call("fit = ns.net_survival", "cohort", "life_table", **self._keywords())]

    def hidden_groups(self) -> set[str]:
        return self.result.suppressed & self.groups.keys()

    def analysed(self) -> tuple[Cohort, Mapping[str, Ints]]:
        patients, counts, reading = (
            self.result.sample.patients,
            self.result.sample.contributes,
            self.cohort.reading,
        )
        if not (self.parameters.period or self.parameters.conditional_on) and not self.hidden_groups():
            return self.cohort, self.groups
        left_out = {**reading.left_out, "no follow-up in the time analysed": int((~counts).sum())}
        reading = replace(reading, left_out={reason: rows for reason, rows in left_out.items() if rows})
        cohort = replace(
            self.cohort, time=patients.time, dead=patients.dead, entry=patients.entry, reading=reading
        )
        published = np.zeros(len(cohort), dtype=bool)
        for group, rows in self.groups.items():
            published[rows] = counts[rows] & (group not in self.hidden_groups())
        position = published.cumsum() - 1
        return cohort.take(published), {
            group: position[rows[published[rows]]] for group, rows in self.groups.items()
        }

    def notes(self) -> list[Note]:
        return [without_counts(note) if self.hidden_groups() else note for note in super().notes()]

    def _shown(self, measure: str, method: str | None = None) -> list[Series]:
        """The curves that have something to draw."""
        rows = self.rows(measure)
        blank = {*self.result.suppressed, *rows.loc[rows["flag"] == EMPTY_BAND, "group"]}
        return [series for series in self.result.select(measure, method) if series.group not in blank]

    @property
    def _main(self) -> Series:
        return self.result.series[0]

    @property
    def _end(self) -> float:
        return max(self.parameters.times) or self.result.end

    def _named(self, noun: str) -> str:
        """A measure with the options that qualify it, such as "age-standardised conditional net survival"."""
        options = {
            "age-standardised": self.parameters.standard,
            "conditional": self.parameters.conditional_on,
        }
        return " ".join([*(word for word, chosen in options.items() if chosen), noun])

    def _what(self, methods: set[str]) -> str:
        if self._main.measure != NET_SURVIVAL:
            return self._named("overall survival")
        kinds = {"net" if method == "pohar-perme" else "relative" for method in methods - {"kaplan-meier"}}
        return self._named(f"{' and '.join(sorted(kinds))} survival")

    def finding(self) -> str:
        parameters, main = self.parameters, self._main
        if self.groups.keys() <= self.result.suppressed:
            return "There are too few patients for any estimate to be published."
        opening = "The report covers " + (
            "the groups large enough to publish"
            if self.hidden_groups()
            else count(len(self.analysed()[0]), "patient")
        )
        if parameters.period:
            opening += f", as followed from {parameters.period[0]} to {parameters.period[1]}"
        if parameters.conditional_on:
            opening += f", and gives the survival of those alive after {years(parameters.conditional_on)}"
        rows = self.rows(main.measure, main.method)
        return f"{opening}. {estimate_sentences(rows, self._what({main.method}), parameters.confidence)}"

    def method_text(self) -> str:
        parameters = self.parameters
        sentences = [
            f"Survival was estimated by {listing(_CITATIONS[method] for method in parameters.methods)}."
        ]
        if parameters.period:
            approach = "hybrid" if parameters.hybrid else "period"
            sentences.append(
                f"We took the {approach} approach, with follow-up from {' to '.join(parameters.period)}."
            )
        if parameters.conditional_on:
            sentences.append(f"Estimates are conditional on surviving {years(parameters.conditional_on)}.")
        if parameters.standard:
            sentences.append(Standard.of(parameters.standard).description(parameters.standardisation))
        if {"crude", "years-lost"} & set(parameters.also):
            sentences.append("Crude probabilities of death follow Cronin and Feuer (2000).")
        if self._tested:
            sentences.append("Groups were compared by the log-rank-type test of Grafféo et al. (2016).")
        intervals = f"{level(parameters.confidence)} confidence intervals"
        return " ".join([*sentences, f"We give {intervals}, computed on the {parameters.interval} scale."])

    def curves(self) -> list[Block]:
        chosen, what = self._shown(self._main.measure), capitalised(self._what(set(self.parameters.methods)))
        if not chosen:
            return []
        return [curves_block("net_survival", f"{what}.", self.result, lines_of(chosen), self._end, what)]

    def estimates(self) -> list[Block]:
        what, rows = capitalised(self._what(set(self.parameters.methods))), self.rows(self._main.measure)
        blocks: list[Block] = [estimates_table("net survival", what, rows, self.parameters.confidence)]
        if {"ederer1", "ederer2", "hakulinen"} & set(self.parameters.methods):
            blocks.append(Paragraph(_NOT_NET_SURVIVAL))
        if len(crude := self.rows(UNSTANDARDISED)):
            blocks.append(
                estimates_table(
                    "unstandardised", "Without age standardisation", crude, self.parameters.confidence
                )
            )
        return blocks

    @property
    def _tested(self) -> bool:
        return len(self.groups.keys() - self.result.suppressed) > 1

    @section
    def test(self) -> list[Block]:
        if not self._tested:
            return []
        # One huge weight would swamp the test, so it stops at the last reporting time without any.
        unstable = self.results.loc[self.results["flag"].str.contains(UNSTABLE_WEIGHTS), "time"]
        stable = [time for time in self.parameters.times if time and not (unstable <= time).any()]
        horizon = min(max(stable, default=self._end), self.result.end)
        test = self.result.test(horizon)
        heading = Heading("Do the groups differ?")
        if not test.degrees_of_freedom:
            return [
                heading,
                Paragraph("The groups cannot be compared: too few deaths occur while two are at risk."),
            ]
        verdict = "differs" if test.p_value < 1 - self.parameters.confidence else "was not shown to differ"
        within = ", within age bands" if self.parameters.standard else ""
        text = f"Net survival up to {years(horizon)} {verdict} between the groups{within} ({p_value(test.p_value)})."
        frame = pd.DataFrame(
            [
                {
                    "χ²": test.statistic,
                    "Degrees of freedom": test.degrees_of_freedom,
                    "p": p_value(test.p_value).removeprefix("p ").removeprefix("= "),
                }
            ]
        )
        return [heading, Paragraph(text), TableBlock("test", "Log-rank-type test", frame, {"χ²": 2})]

    @section
    def trend(self) -> list[Block]:
        rows = self.rows(estimator.TREND)
        if not len(rows):
            return []
        what = capitalised(self._what({self._main.method}))
        drawn = rows[(rows["method"] == self._main.method) & ~rows["group"].isin(self.result.suppressed)]
        drawn = drawn[drawn["time"] > (self.parameters.conditional_on or 0)]
        figures = [registry.trend_block(drawn, what)] if len(drawn) else []
        table = estimates_table("trend", f"{what} by period of diagnosis", rows, self.parameters.confidence)
        return [Heading("Trend"), *figures, table]

    @section
    def observed(self) -> list[Block]:
        looks = {estimator.EXPECTED: (GREY, "--"), estimator.OVERALL: (COLOURS[1], "-")}
        extras = {
            measure: look
            for measure, look in looks.items()
            if measure != self._main.measure and self._shown(measure)
        }
        if not extras:
            return []
        main = capitalised(self._what({self._main.method}).split()[-2] + " survival")
        lines = [
            Line(main, series, colour=COLOURS[0])
            for series in self._shown(self._main.measure, self._main.method)
        ]
        for measure, (colour, style) in extras.items():
            lines += [
                Line(measure_name(measure), series, False, colour, style) for series in self._shown(measure)
            ]
        rows = pd.concat(
            [*(self.rows(measure) for measure in extras), self.rows(self._main.measure, self._main.method)]
        )
        labels = rows["measure"].map(
            lambda measure: f"{main if measure not in extras else measure_name(measure)} (%)"
        )
        caption = capitalised(self._named("survival of the patients and of the population"))
        text = (
            f"Overall survival ({method_name('kaplan-meier')}) counts every death. Expected survival is that of "
            "people of the patients' age and sex in the general population."
        )
        figure = curves_block(
            "observed_and_expected", f"{caption}.", self.result, lines, self._end, "Survival"
        )
        table = comparison_table("observed and expected", caption, rows, labels)
        return [Heading("Overall and expected survival"), Paragraph(text), figure, table]

    @section
    def crude(self) -> list[Block]:
        confidence, blocks = self.parameters.confidence, list[Block]()
        if cancer := self._shown(estimator.CANCER_DEATH):
            rows = pd.concat([self.rows(estimator.CANCER_DEATH), self.rows(estimator.OTHER_DEATH)])
            caption = capitalised(self._named("crude probabilities of death"))
            blocks += [
                Paragraph(
                    f"Net survival imagines other causes away. Crude probabilities do not.{self._crude_reading()}"
                ),
                registry.crude_block(cancer, self._shown(estimator.OTHER_DEATH), self._end),
                estimates_table("crude probabilities", caption, rows, confidence),
            ]
        if self._shown(estimator.YEARS_LOST):
            caption = capitalised(
                self._named("years of life lost to the cancer per patient, up to each time")
            )
            blocks.append(
                estimates_table(
                    "years lost", caption, self.rows(estimator.YEARS_LOST), confidence, "Years lost", 1
                )
            )
        return [Heading("What patients die of"), *blocks] if blocks else []

    def _crude_reading(self) -> str:
        cancer, other = reliable(self.rows(estimator.CANCER_DEATH)), self.rows(estimator.OTHER_DEATH)
        if len(self.groups) > 1 or not len(cancer):
            return ""
        time = headline_time(cancer)
        shares = [percent(rows.loc[rows["time"] == time, "estimate"].iloc[0]) for rows in (cancer, other)]
        return f" By {years(time)}, {shares[0]} of the patients had died of the cancer and {shares[1]} of other causes."

    @section
    def diagnostics(self) -> list[Block]:
        table = self.result.diagnostics(self.parameters.times)
        return [registry.weights_table(table)] if len(table) else []


ANALYSIS = NetSurvivalAnalysis
