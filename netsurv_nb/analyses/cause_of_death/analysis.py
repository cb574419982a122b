"""The cause-of-death template: cause-specific against relative survival, and why they differ."""

from functools import cached_property

import numpy as np
import pandas as pd

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.cause_of_death import figures, tables, text
from netsurv_nb.analyses.cause_of_death.parameters import CauseOfDeathParameters
from netsurv_nb.analyses.template import section
from netsurv_nb.data.cohort.cause import cancer_deaths
from netsurv_nb.display.blocks import Block, Paragraph
from netsurv_nb.display.curves import Line
from netsurv_nb.display.figures import GREY
from netsurv_nb.display.tables import comparison_table, estimates_table
from netsurv_nb.display.words import capitalised, level
from netsurv_nb.estimators.cause_of_death import OTHER_WEIGHTS, cause_of_death
from netsurv_nb.estimators.cause_of_death.mortality_ratios import read_mortality_ratios, scale_table
from netsurv_nb.estimators.cause_of_death.result import (
    CAUSE_SPECIFIC,
    KAPLAN_MEIER,
    RELATIVE,
    SMOOTHING_POINTS,
    CauseOfDeathResult,
)
from netsurv_nb.estimators.core.result import NET_SURVIVAL

_LABELS = {
    CAUSE_SPECIFIC: "Cause-specific, weighted",
    RELATIVE: "Relative (Pohar Perme)",
    KAPLAN_MEIER: "Cause-specific Kaplan–Meier",
}


class CauseOfDeathAnalysis(Analysis[CauseOfDeathParameters, CauseOfDeathResult]):
    model = CauseOfDeathParameters
    heading = "Cause-specific and relative survival"
    purpose = "Net survival from causes of death beside that from life tables, and what would explain a gap."
    made_by = ("cause_of_death",)

    def prepare(self) -> None:
        given = self.parameters
        cancer_deaths(
            self.cohort, given.cause or "", given.cancer_death, given.unknown_cause, given.unknown_rule
        )
        for scenario in read_mortality_ratios(given.mortality_ratios):
            scale_table(self.cohort, self.life_table, scenario)

    def estimate(self) -> CauseOfDeathResult:
        return cause_of_death(self.cohort, self.life_table, **self.keywords(cause_of_death))

    def coefficients(self) -> pd.DataFrame | None:
        ratios = self.publishable(self.result.model.coefficients(self.result.confidence), self.asked.cohort)
        return ratios if len(ratios) else None

    @property
    def main_method(self) -> str:
        return CAUSE_SPECIFIC

    @property
    def main_name(self) -> str:
        return self.named("cause-specific net survival")

    def finding(self) -> str:
        return text.finding(self.results, self.named(), self.result.confidence)

    def rules_used(self) -> list[str]:
        return [own_rules.OTHER_DEATHS, own_rules.GAP_VARIANCE]

    def method_text(self) -> str:
        return text.method_sentences(self.asked, self.result)

    def curves(self) -> list[Block]:
        lines = [
            Line(_LABELS[series.method], series, band=False, colour=GREY, style="--")
            if series.method == KAPLAN_MEIER
            else Line(_LABELS[series.method], series)
            for series in self.drawable(NET_SURVIVAL)
        ]
        what = capitalised(self.named())
        caption = (
            f"{what} in both settings, with the causes of death as recorded and the life table as given."
        )
        return self.curves_figure("net_survival", caption, lines, what)

    def estimates(self) -> list[Block]:
        rows, confidence = self.rows(NET_SURVIVAL), self.result.confidence
        caption = f"{capitalised(self.named())} in both settings"
        table = estimates_table("net survival", caption, rows, confidence, methods=_LABELS)
        return [
            table,
            tables.scenarios_table("gap", "The gap between the settings", self.results, [], confidence),
        ]

    @cached_property
    def _differences(self) -> pd.DataFrame:
        times = np.linspace(0, self.drawn_until, SMOOTHING_POINTS)
        rows = self.result.differences(times, self.parameters.smoothing)
        return rows[~rows["group"].isin(self.result.suppressed)]

    def _scenarios(self, name: str, what: str, reassigned: bool) -> list[Block]:
        chosen = [one for one in self.result.scenarios if bool(one.share) == reassigned]
        if not chosen:
            return [Paragraph("No such scenario was asked for.", "small")]
        confidence = self.result.confidence
        caption = (
            f"The gap {what}, smoothed by lowess. On the zero line the settings agree. Shading shows the "
            f"{level(confidence)} confidence interval as recorded, and lines stop where an estimate becomes unreliable."
        )
        return [
            figures.gap_block(f"gap_{name}", caption, self._differences, chosen, self.labels),
            tables.scenarios_table(
                name.replace("_", " "),
                f"{capitalised(self.named())} {what}",
                self.results,
                chosen,
                confidence,
            ),
        ]

    @section
    def mortality_rates(self) -> list[Block]:
        return [figures.rates_block(self.published.followed, self.asked.life_table, self.result)]

    @section
    def scaled_tables(self) -> list[Block]:
        return self._scenarios("scaled_tables", "with the life table scaled", reassigned=False)

    @section
    def deaths(self) -> list[Block]:
        return [tables.deaths_table(self.result.deaths())]

    @section
    def reassignments(self) -> list[Block]:
        what = f"with deaths reassigned, as the mean of {self.asked.repetitions:,} random draws"
        return self._scenarios("reassigned_deaths", what, reassigned=True)

    @section
    def closing(self) -> list[Block]:
        return [tables.closing_table(self.results), *map(Paragraph, text.interpretation(self.results))]

    @section
    def weights(self) -> list[Block]:
        chosen = self.asked.weights
        names = {"internal": "Internal weights (%)", "life-table": "Life-table weights (%)"}
        parts = [
            self.rows(NET_SURVIVAL, CAUSE_SPECIFIC).assign(label=names.pop(chosen)),
            self.rows(OTHER_WEIGHTS[chosen]).assign(label=names.popitem()[1]),
            self.rows(NET_SURVIVAL, KAPLAN_MEIER).assign(label="No weights (%)"),
        ]
        rows = pd.concat(parts)
        return [
            comparison_table(
                "weights",
                capitalised(self.named("cause-specific survival by source of weights")),
                rows,
                rows["label"],
            )
        ]


ANALYSIS = CauseOfDeathAnalysis
