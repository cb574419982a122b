"""The missing-stage template: net survival by stage, with the unknown stages imputed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.missing_stage import figures, text
from netsurv_nb.analyses.missing_stage.parameters import MissingStageParameters
from netsurv_nb.analyses.template import section
from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.counts import (
    published,
)
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table.matching import stratum_columns
from netsurv_nb.data.table import as_list
from netsurv_nb.display.blocks import Block, Paragraph
from netsurv_nb.display.curves import MOST_LINES, Line, lines_of
from netsurv_nb.display.drawing import time_ticks
from netsurv_nb.display.figures import COLOURS
from netsurv_nb.display.sentences import estimate_sentences, headline_time, reliable
from netsurv_nb.display.tables import comparison_table, estimates_table, unstandardised_tables
from netsurv_nb.display.words import capitalised, method_name
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED
from netsurv_nb.estimators.doubly_robust.groups import WorkingModels
from netsurv_nb.estimators.missing_stage.estimator import impute_net_survival
from netsurv_nb.estimators.missing_stage.plan import check_cohort, further_groups
from netsurv_nb.estimators.missing_stage.pooled_curves import Sampled
from netsurv_nb.estimators.missing_stage.result import COMPLETE_RECORDS, IMPUTED, ImputationResult
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN, Stages, read_stages

_ON_IMPUTATION = ("missingness", "stage_mix", "complete_records", "pooling", "sensitivity")


class MissingStageAnalysis(Analysis[MissingStageParameters, ImputationResult]):
    model = MissingStageParameters
    heading = "Net survival by stage, with missing stage imputed"
    purpose = "Net survival by stage when some stages are unknown, by multiple imputation."
    made_by = ("impute_net_survival",)

    def prepare(self) -> None:
        check_cohort(self.cohort)
        read_stages(self.cohort, self.parameters.stage, self.parameters.unknown, self.parameters.advanced)
        if self.parameters.estimator == "doubly-robust":
            WorkingModels.of(self.cohort, self.parameters.end_of_follow_up)

    def estimate(self) -> ImputationResult:
        return impute_net_survival(self.cohort, self.life_table, **self.keywords(impute_net_survival))

    @cached_property
    def _stages(self) -> Stages:
        return read_stages(self.asked.cohort, self.asked.stage, self.asked.unknown, self.asked.advanced)

    @property
    def _further(self) -> list[str]:
        return further_groups(self.asked.cohort, self.asked.by, self._stages)

    @property
    def _unknown(self) -> Bools:
        """Which of the published patients lack a stage."""
        return self._stages.index[self.published.rows] == UNKNOWN

    @property
    def _advanced(self) -> list[str]:
        return self._in_words(self._stages.advanced_names)

    def _in_words(self, stages: Iterable[str]) -> list[str]:
        return [self.labels.value(self.asked.stage, stage) for stage in stages]

    def analysed(self) -> tuple[Cohort, Mapping[str, Ints]]:
        return self.asked.cohort, self.asked.cohort.groups([*self._further, self.asked.stage])

    def blocks(self, name: str) -> list[Block]:
        if name in _ON_IMPUTATION and not self.result.imputations:
            return [Paragraph(text.NOTHING_MISSING)]
        return super().blocks(name)

    def drawable(self, measure: str, method: str | None = None) -> list[Series]:
        """Doubly robust curves cost much at each time, so they are drawn through fewer."""
        chosen = super().drawable(measure, method)
        if not self.result.formulas:
            return chosen
        ticks = time_ticks(self.drawn_until)
        grid = np.unique([*self.drawn_until * np.linspace(0, 1, 21) ** 2, *ticks, *self.times])
        return [replace(one, curve=Sampled(one.curve, grid)) for one in chosen]

    @property
    def main_name(self) -> str:
        return f"{'doubly robust ' * bool(self.result.formulas)}{self.named()}"

    @property
    def main_method(self) -> str:
        return IMPUTED

    @property
    def _what(self) -> str:
        return capitalised(self.main_name)

    @property
    def _caption(self) -> str:
        return f"{self._what}{self.by_groups}{', after imputation' * bool(self.result.imputations)}"

    @cached_property
    def _headline(self) -> pd.DataFrame:
        """The imputed estimates that are fit to be quoted, at the time that the text speaks of."""
        rows = self.rows(NET_SURVIVAL, IMPUTED)
        return reliable(rows[rows["time"] == headline_time(rows)])

    @property
    def _how_many(self) -> str:
        return text.unknown_sentence(self._unknown, bool(self.published.hidden))

    def finding(self) -> str:
        estimates = estimate_sentences(
            self.rows(NET_SURVIVAL, IMPUTED), self.main_name, self.result.confidence
        )
        if not self.result.imputations:
            return f"{text.NOTHING_MISSING} {estimates}"
        gap = text.complete_records_sentence(self._headline, self.rows(NET_SURVIVAL, COMPLETE_RECORDS))
        return f"{self._how_many} {estimates} {gap}".strip()

    def rules_used(self) -> list[str]:
        return (
            [own_rules.IMPUTATION_PRIORS, own_rules.POSITIVITY]
            if self.asked.estimator == "doubly-robust"
            else [own_rules.IMPUTATION_PRIORS]
        )

    def method_text(self) -> str:
        method = text.method_sentences(self.asked, self.result, self._advanced)
        return f"{self._how_many} {method}" if self.result.imputations else method

    @cached_property
    def _who_is_missing(self) -> pd.DataFrame:
        patients = self.published.patients
        strata = stratum_columns(patients, self.asked.life_table).values()
        columns = dict.fromkeys([*strata, *(patients.column(name, "by") for name in self._further)])
        return figures.who_is_missing(patients, self._unknown, list(columns), self.labels)

    def category_sizes(self) -> list[int]:
        own = [self._unknown.sum(), *self._who_is_missing["Patients"]] if self._unknown.any() else []
        return [*super().category_sizes(), *own]

    @section
    def missingness(self) -> list[Block]:
        if not self._unknown.any():
            return [Paragraph(self._how_many)]
        table = figures.missingness_table(self._who_is_missing, self.asked.min_patients)
        shown = table.frame.dropna()
        overall = published(int(self._unknown.sum())) / max(published(len(self._unknown)), 1)
        return [figures.missingness_block(shown, overall), table] if len(shown) else [table]

    @section
    def stage_mix(self) -> list[Block]:
        if not self._unknown.any():
            return [Paragraph(self._how_many)]
        mix = self.result.stage_mix().dropna()
        mix["stage"] = self._in_words(mix["stage"])
        return [figures.stage_mix_block(mix), figures.stage_mix_table(mix)] if len(mix) else []

    def curves(self) -> list[Block]:
        lines = lines_of(self.drawable(NET_SURVIVAL, IMPUTED))
        means = " Numbers at risk are means over the imputations." * bool(
            self.result.imputations and len(lines) <= MOST_LINES
        )
        return self.curves_figure("net_survival", f"{self._caption}.{means}", lines, self._what)

    def estimates(self) -> list[Block]:
        confidence = self.result.confidence
        return [
            estimates_table("net survival", self._caption, self.rows(NET_SURVIVAL, IMPUTED), confidence),
            *unstandardised_tables(self.rows(UNSTANDARDISED, IMPUTED), confidence),
        ]

    @section
    def complete_records(self) -> list[Block]:
        styles = {IMPUTED: (True, COLOURS[0], "-"), COMPLETE_RECORDS: (False, COLOURS[1], "--")}
        lines = [
            Line(method_name(one.method), one, *styles[one.method]) for one in self.drawable(NET_SURVIVAL)
        ]
        caption, rows = (
            f"{self._what} after imputation and from the complete records",
            self.rows(NET_SURVIVAL),
        )
        return [
            *self.curves_figure("complete_records", f"{caption}.", lines, self._what),
            comparison_table("complete records", caption, rows, rows["method"].map(method_name) + " (%)"),
        ]

    @section
    def pooling(self) -> list[Block]:
        return [figures.pooling_table(self.result.pooling(self.times), self.result.imputations)]

    @section
    def sensitivity(self) -> list[Block]:
        if not any(as_list(self.asked.delta)):
            return [Paragraph("No sensitivity analysis was made, since delta holds no shift.")]
        rows = self.result.sensitivity(self.times)
        labels = rows["delta"].map(lambda shift: f"δ = {text.signed(shift)}")
        table = comparison_table("sensitivity", f"{self._what} (%) under each shift δ", rows, labels)
        if not len(self._headline):
            return [table]
        return [
            Paragraph(text.sensitivity_sentences(rows, self._headline, self._advanced)),
            figures.sensitivity_block(rows, self._headline["time"].iloc[0], self._what, self.labels),
            table,
        ]


ANALYSIS = MissingStageAnalysis
