"""The life-table-correction template: net survival against a life table without the cancer's own deaths."""

from pathlib import Path

import numpy as np

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.life_table_correction import figures, text
from netsurv_nb.analyses.life_table_correction.parameters import LifeTableCorrectionParameters
from netsurv_nb.analyses.template import section
from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.csv_files import csv_text
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.incidence.reader import read_incidence
from netsurv_nb.display.blocks import Block, Paragraph
from netsurv_nb.display.curves import Line
from netsurv_nb.display.sentences import estimate_sentences, headline_time
from netsurv_nb.display.words import capitalised
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.estimators.life_table_correction import correct_life_table
from netsurv_nb.estimators.life_table_correction.comparison import CORRECTED
from netsurv_nb.estimators.life_table_correction.corrected_table import CorrectedLifeTable
from netsurv_nb.messages import InputError, Note


class LifeTableCorrectionAnalysis(Analysis[LifeTableCorrectionParameters, SurvivalResult]):
    model = LifeTableCorrectionParameters
    heading = "Net survival with a corrected life table"
    purpose = (
        "Takes the cancer's own patients and deaths out of the life table, and shows whether it matters."
    )
    made_by = ("correct_life_table", "compare")
    provides = ("registry", "rates")

    def prepare(self) -> None:
        parameters, self.registry = self.parameters, self.cohort
        if parameters.registry_keep:
            keywords = {**parameters.cohort_keywords(), "keep": parameters.registry_keep}
            try:
                self.registry = read_cohort(parameters.data or "", **keywords)
            except InputError as error:
                raise InputError(str(error).replace("`keep`", "`registry_keep`"), "registry_keep") from None
        self.rates = read_incidence(
            parameters.incidence or None,
            cohort=self.registry,
            population=parameters.population or None,
            ignore_keep=not parameters.registry_keep,
            **parameters.file_keywords(),
        )

    def estimate(self) -> SurvivalResult:
        choices, whole = self.keywords(correct_life_table), not self.parameters.registry_keep
        corrected = correct_life_table(
            self.registry, self.life_table, self.rates, ignore_keep=whole, **choices
        )
        return corrected.compare(self.cohort, sensitivity=True, **self.keywords(corrected.compare))

    @property
    def corrected(self) -> CorrectedLifeTable:
        return self.result.call.arguments["self"]

    def own_notes(self) -> list[Note]:
        notes, cohort, registry = [], self.asked.cohort, self.corrected.correction.registry
        if not self.asked.ignore_keep:
            chosen = "of `registry_keep`" if self.parameters.registry_keep else "that it was given"
            notes.append(Note.of("The correction uses the ", Count(len(registry), "patient"), f" {chosen}."))
            if not np.isin(cohort.table.rows, registry.table.rows).all():
                doubt = f"Some patients reported on are not among those {chosen}. Narrow `keep` as well."
                notes.append(Note(doubt, warning=True))
        if registry.table.name == "example:registry":
            doubt = (
                "The deaths of example:registry are in no life table, so there is nothing real to correct."
            )
            notes.append(Note(doubt, warning=True))
        return notes

    @property
    def main_method(self) -> str:
        return CORRECTED

    @property
    def main_name(self) -> str:
        return f"corrected {self.named()}"

    def finding(self) -> str:
        rows, what = self.rows(NET_SURVIVAL, CORRECTED), f"{self.named()} with the corrected table"
        headline = estimate_sentences(rows[rows["time"] == headline_time(rows)], what, self.result.confidence)
        return f"{text.verdict(figures.paired(self.results), self.named())} {headline}"

    def rules_used(self) -> list[str]:
        used = {
            own_rules.POOLED_SURVIVAL: self.asked.survival == "pooled",
            own_rules.BOOTSTRAP_FACTOR: self.asked.bootstrap and self.study.robust,
        }
        return [rule for rule, is_used in used.items() if is_used]

    def method_text(self) -> str:
        return text.method_sentences(self.asked, self.corrected.correction)

    def curves(self) -> list[Block]:
        lines = [
            Line(figures.CORRECTED_LABEL, series)
            if series.method == CORRECTED
            else Line(figures.PUBLISHED_LABEL, series, band=False, style="--")
            for series in self.drawable(NET_SURVIVAL)
        ]
        what = capitalised(self.named())
        caption = f"{what} with the corrected and the published life table."
        return self.curves_figure("net_survival", caption, lines, what)

    def estimates(self) -> list[Block]:
        return [figures.estimates_block(self.results, capitalised(self.named()), self.result.confidence)]

    @section
    def correction(self) -> list[Block]:
        patients = self.published.patients
        return [
            Paragraph(text.removal_sentences(self.corrected, self.published.followed)),
            figures.panels_block(self.corrected, patients, max(self.times)),
            figures.removed_block(self.corrected, patients),
        ]

    @section
    def tail(self) -> list[Block]:
        if not self.asked.sensitivity:
            return [Paragraph(text.NO_SENSITIVITY)]
        return [figures.tails_block(self.results, capitalised(self.named()))]

    @section
    def carried(self) -> list[Block]:
        if not self.asked.sensitivity:
            return [Paragraph(text.NO_SENSITIVITY)]
        return [figures.carried_block(self.corrected, self.published.followed, self.results)]

    def save_files(self, folder: Path) -> None:
        self.corrected.save(folder / "corrected_popmort.dta")
        frames = {
            "corrected_life_table": self.corrected.to_frame(),
            "correction_details": self.corrected.details(),
        }
        for name, frame in frames.items():
            (folder / f"{name}.csv").write_text(csv_text(frame), encoding="utf-8", newline="")


ANALYSIS = LifeTableCorrectionAnalysis
