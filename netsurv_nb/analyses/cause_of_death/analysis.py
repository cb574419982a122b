"""The cause-of-death template: cause-specific against relative survival, and why they differ."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from netsurv_nb.analyses.base import Analysis, call, section
from netsurv_nb.analyses.cause_of_death import text
from netsurv_nb.analyses.cause_of_death.figures import gap_block, rates_block
from netsurv_nb.analyses.fields import ColumnName, OneOrMore, Values, ValuesOf
from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.data.cohort.cause import cancer_deaths
from netsurv_nb.data.table import as_list
from netsurv_nb.display.blocks import Block, Paragraph
from netsurv_nb.display.curves import Line, curves_block
from netsurv_nb.display.figures import GREY
from netsurv_nb.display.tables import comparison_table, estimates_table
from netsurv_nb.display.words import level, method_name
from netsurv_nb.estimators.cause_of_death import OTHER_WEIGHTS, RATIOS, SHARES, cause_of_death
from netsurv_nb.estimators.cause_of_death.mortality_ratios import read_mortality_ratios, scale_table
from netsurv_nb.estimators.cause_of_death.reassignment import MOST_REPETITIONS, signed_shares
from netsurv_nb.estimators.cause_of_death.result import (
    CAUSE_SPECIFIC,
    KAPLAN_MEIER,
    RELATIVE,
    SMOOTHING,
    SMOOTHING_POINTS,
    CauseOfDeathResult,
)
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.messages import listing

_LABELS = {
    CAUSE_SPECIFIC: "Cause-specific, weighted",
    RELATIVE: "Relative (Pohar Perme)",
    KAPLAN_MEIER: "Cause-specific Kaplan–Meier",
}
_OneOrMoreScenarios = BeforeValidator(lambda given: [given] if isinstance(given, Mapping) else as_list(given))


class CauseOfDeathParameters(Parameters):
    example: ClassVar[Mapping[str, Any]] = {
        "data": "example:registry",
        "cause": "cause",
        "cancer_death": ["cancer"],
    }
    required = ("cause", "cancer_death")

    cause: Annotated[str | None, ColumnName()] = Field(
        None, description="The column with the cause of death, which may be the status column."
    )
    cancer_death: Annotated[Values, ValuesOf("cause")] = Field(
        [],
        description="The values of `cause` that mean death from the cancer; C18* is all that start with C18.",
    )
    unknown_cause: Annotated[Values, ValuesOf("cause")] = Field(
        [],
        description="The values of `cause` that record no cause, besides empty cells and words such as unknown.",
    )
    unknown_rule: Literal["other", "cancer", "refuse"] = Field(
        "other", description="What a death of unknown cause counts as, or refuse to stop at one."
    )
    weights: Literal["internal", "life-table"] = Field(
        "internal",
        description="The cause-specific weights: from the patients' own other deaths, or the life table.",
    )
    mortality_ratios: Annotated[list[float | dict[str, Any]], _OneOrMoreScenarios] = Field(
        list(RATIOS),
        description="Multiples of the life table to try: 1.2, or by group or age as in {income: {low: 1.3}}.",
    )
    reallocate: Annotated[list[float], OneOrMore] = Field(
        list(SHARES), description="The proportions of deaths to reassign at random, such as 0.1 for 10%."
    )
    direction: Literal["both", "to-cancer", "to-other"] = Field(
        "both",
        description="Reassign other deaths to the cancer, cancer deaths to other causes, or each in turn.",
    )
    repetitions: int = Field(
        100, ge=2, le=MOST_REPETITIONS, description="How often each reassignment is drawn."
    )
    smoothing: float = Field(
        SMOOTHING, gt=0, le=1, description="The share of follow-up that each lowess line is fitted to."
    )

    def check(self) -> None:
        read_mortality_ratios(self.mortality_ratios)
        signed_shares(self.reallocate, self.direction)


class CauseOfDeathAnalysis(Analysis[CauseOfDeathParameters, CauseOfDeathResult]):
    model = CauseOfDeathParameters
    heading = "Cause-specific and relative survival"
    purpose = "Net survival from causes of death beside that from life tables, and what would explain a gap."

    def prepare(self) -> None:
        given = self.parameters
        cancer_deaths(
            self.cohort, given.cause or "", given.cancer_death, given.unknown_cause, given.unknown_rule
        )
        for scenario in read_mortality_ratios(given.mortality_ratios):
            scale_table(self.cohort, self.life_table, scenario)

    def _keywords(self) -> dict[str, Any]:
        own = CauseOfDeathParameters.model_fields.keys() - Parameters.model_fields.keys() - {"smoothing"}
        return self.parameters.model_dump(include={*own, "by", "seed", "confidence", "interval"})

    def estimate(self) -> CauseOfDeathResult:
        return cause_of_death(self.cohort, self.life_table, **self._keywords())

    def code(self) -> list[str]:
        # `call` leaves out an empty list, which here would bring back the default scenarios.
        keywords = self._keywords()
        keywords |= {name: () for name in ("mortality_ratios", "reallocate") if not keywords[name]}
        return [call("fit = ns.cause_of_death", "cohort", "life_table", **keywords)]

    def coefficients(self) -> pd.DataFrame | None:
        ratios = self.result.model.coefficients(self.parameters.confidence)
        return ratios if len(ratios) else None

    def finding(self) -> str:
        return text.finding(self.results, self.parameters.confidence)

    def method_text(self) -> str:
        given, scenarios = self.parameters, self.result.scenarios
        source = "the life tables"
        if given.weights == "internal":
            source = (
                f"a Poisson model of the patients' deaths from other causes, with {self.result.model.terms}"
            )
        sentences = [
            "We estimated net survival in the relative survival setting by the Pohar Perme method, and in the "
            "cause-specific setting by a Nelson–Aalen estimator weighted by the inverse of survival from other causes "
            f"(Schaffar et al. 2015), with {level(given.confidence)} confidence intervals. The weights came "
            f"from {source}."
        ]
        if given.unknown_rule != "refuse":
            cause = "the cancer" if given.unknown_rule == "cancer" else "other causes"
            sentences.append(f"Any death of unknown cause was put down to {cause}.")
        if tables := [one.label[0].lower() + one.label[1:] for one in scenarios if not one.share]:
            sentences.append(
                f"We repeated the analysis with the life tables multiplied by mortality ratios ({listing(tables)})."
            )
        for sign, moved in ((1, "other deaths to the cancer"), (-1, "cancer deaths to other causes")):
            if shares := [level(abs(one.share)) for one in scenarios if one.share * sign > 0]:
                sentences.append(
                    f"We reassigned {listing(shares)} of the {moved} at random, {given.repetitions:,} times each."
                )
        sentences.append(
            "Differences between the settings were smoothed by lowess, and we solved for the share reassigned, and "
            "for the mortality ratio, at which the two agreed."
        )
        return " ".join(sentences)

    def curves(self) -> list[Block]:
        lines = [
            Line(_LABELS[series.method], series, band=False, colour=GREY, style="--")
            if series.method == KAPLAN_MEIER
            else Line(_LABELS[series.method], series)
            for series in self.result.select(NET_SURVIVAL)
        ]
        caption = (
            "Net survival in both settings, with the causes of death as recorded and the life table as given."
        )
        return [curves_block("net_survival", caption, self.result, lines, max(self.parameters.times))]

    def estimates(self) -> list[Block]:
        rows, confidence = self.rows(NET_SURVIVAL), self.parameters.confidence
        table = estimates_table("net survival", "Net survival in both settings", rows, confidence)
        table.frame["Method"] = table.frame["Method"].replace(
            {method_name(key): label for key, label in _LABELS.items()}
        )
        return [
            table,
            text.scenarios_table("gap", "The gap between the settings", self.results, [], confidence),
        ]

    @cached_property
    def _differences(self) -> pd.DataFrame:
        times = np.linspace(0, min(max(self.parameters.times), self.result.end), SMOOTHING_POINTS)
        return self.result.differences(times, self.parameters.smoothing)

    def _scenarios(self, name: str, what: str, reassigned: bool) -> list[Block]:
        chosen = [one for one in self.result.scenarios if bool(one.share) == reassigned]
        if not chosen:
            return [Paragraph("No such scenario was asked for.", "small")]
        confidence = self.parameters.confidence
        caption = (
            f"The gap {what}, smoothed by lowess. On the zero line the settings agree. Shading shows the "
            f"{level(confidence)} confidence interval as recorded, and lines stop where an estimate becomes unreliable."
        )
        return [
            gap_block(f"gap_{name}", caption, self._differences, chosen),
            text.scenarios_table(
                name.replace("_", " "), f"Net survival {what}", self.results, chosen, confidence
            ),
        ]

    @section
    def mortality_rates(self) -> list[Block]:
        return [rates_block(self.cohort, self.life_table, self.result)]

    @section
    def scaled_tables(self) -> list[Block]:
        return self._scenarios("scaled_tables", "with the life table scaled", reassigned=False)

    @section
    def deaths(self) -> list[Block]:
        return [text.deaths_table(self.result.deaths())]

    @section
    def reassignments(self) -> list[Block]:
        what = f"with deaths reassigned, as the mean of {self.parameters.repetitions:,} random draws"
        return self._scenarios("reassigned_deaths", what, reassigned=True)

    @section
    def closing(self) -> list[Block]:
        return [text.closing_table(self.results), *map(Paragraph, text.interpretation(self.results))]

    @section
    def weights(self) -> list[Block]:
        chosen = self.parameters.weights
        names = {"internal": "Internal weights (%)", "life-table": "Life-table weights (%)"}
        parts = [
            self.rows(NET_SURVIVAL, CAUSE_SPECIFIC).assign(label=names.pop(chosen)),
            self.rows(OTHER_WEIGHTS[chosen]).assign(label=names.popitem()[1]),
            self.rows(NET_SURVIVAL, KAPLAN_MEIER).assign(label="No weights (%)"),
        ]
        rows = pd.concat(parts)
        return [
            comparison_table("weights", "Cause-specific survival by source of weights", rows, rows["label"])
        ]


ANALYSIS = CauseOfDeathAnalysis
