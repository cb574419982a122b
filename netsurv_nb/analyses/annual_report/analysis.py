"""The annual-report template: a registry's published tables, from its whole extract."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from html import escape
from pathlib import Path
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pandas as pd

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.annual_report import figures, revisions, tables, text
from netsurv_nb.analyses.annual_report.cells import Cells
from netsurv_nb.analyses.annual_report.edition import edition_of, presentation_of
from netsurv_nb.analyses.annual_report.parameters import AnnualReportParameters
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.disclosure import Published
from netsurv_nb.analyses.methods import methods_blocks
from netsurv_nb.analyses.template import section
from netsurv_nb.counts import ROUNDED
from netsurv_nb.csv_files import csv_text
from netsurv_nb.data import edition
from netsurv_nb.data.cohort.examination import REPEATED_IDENTIFIER
from netsurv_nb.data.cohort.first_day import first_day_notes
from netsurv_nb.data.cohort.ordered import ranks_of
from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.data.sites_of_tumours import site_column
from netsurv_nb.display.blocks import Block, Heading, Paragraph, TableBlock
from netsurv_nb.display.fonts import cover
from netsurv_nb.display.funnels import funnel_blocks, with_verdicts
from netsurv_nb.display.gradient import REFERENCE as GAP_REFERENCE
from netsurv_nb.display.gradient import gap_meaning, gradient_blocks
from netsurv_nb.display.sentences import doubts, reliable
from netsurv_nb.display.words import capitalised, level, years
from netsurv_nb.estimators.annual_report import annual_report
from netsurv_nb.estimators.annual_report.funnel import LEVELS
from netsurv_nb.estimators.annual_report.layout import AGE, BOTH, REGION, STAGE
from netsurv_nb.estimators.annual_report.previous import Previous
from netsurv_nb.estimators.annual_report.quality import breakdowns_of, regions_of, stages_of
from netsurv_nb.estimators.annual_report.result import (
    BY,
    CHANGE,
    CONDITIONAL,
    INDEX,
    INDEX_CHANGE,
    AnnualReport,
)
from netsurv_nb.estimators.core.gradient import BY_GRADIENT, GAP, GAP_CHANGE
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.net_survival import OVERALL
from netsurv_nb.messages import Note, listing
from netsurv_nb.publication.publisher import Publisher

WHAT = "age-standardised net survival"
_OWN_PERIODS = "`periods` sets the periods, and each estimate is of the cohort where follow-up allows"


class PageHeading(Heading):
    def html(self) -> str:
        return f'<h2 style="break-before: page">{escape(self.text)}</h2>'


class AnnualReportAnalysis(Analysis[AnnualReportParameters, AnnualReport]):
    model = AnnualReportParameters
    heading = "Annual report on cancer survival"
    purpose = "A registry's yearly tables: net survival by site, sex and period, from its whole extract."
    made_by = ("annual_report",)
    refuses: ClassVar = {
        "by": "its groups are sites, sexes and periods",
        "period": _OWN_PERIODS,
        "hybrid": _OWN_PERIODS,
        "conditional_on": "the protocols count from diagnosis",
    }
    references = (*text.REFERENCES, GAP_REFERENCE)
    # Its cells overlap in many ways, and it is published year after year.
    always_rounds = True

    def prepare(self) -> None:
        site_column(self.cohort.table, self.cohort.reading.roles)
        regions_of(self.cohort, self.parameters.regions)
        stages_of(self.cohort, self.parameters.stage, self.parameters.unknown)
        given = self.parameters
        breakdowns_of(self.cohort, given.breakdowns, {})
        if given.gradient:
            ranks_of(self.cohort, given.gradient)
        if given.previous:
            Previous.read(given.previous)
        self.publisher = Publisher.of(given.publisher, given.language, given.word_template)

    def estimate(self) -> AnnualReport:
        return annual_report(self.cohort, self.life_table, **self.keywords(annual_report))

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.result, self.results, self.labels)

    @cached_property
    def reference(self) -> str | None:
        given = self.parameters.reference
        return (
            None if given is None else str(next(iter(given.values())) if isinstance(given, dict) else given)
        )

    @cached_property
    def group_comparison(self) -> None:
        return None

    @cached_property
    def published(self) -> Published:
        """Everybody who is analysed, unless every cell is suppressed."""
        cases = self.result.layout.cases
        cohort, rows = cases.cohort, cases.analysed & self._has_estimates
        reading = replace(cohort.reading, left_out={**cohort.reading.left_out, **cases.left_out})
        patients = replace(cohort, reading=reading).take(rows)
        return Published(rows, patients, patients, {}, set() if rows.any() else {"all"})

    def notes(self) -> list[Note]:
        # The protocol deals with a person's several tumours, and one warning stands for all the groups'.
        dropped = set(doubts(self.rows(NET_SURVIVAL)))
        cohort = self.asked.cohort
        if self.result.protocol.is_nordcan:
            dropped |= {one.rounded(self.count_step) for one in first_day_notes(cohort.time[cohort.dead])}
        return [one for one in super().notes() if one not in dropped and REPEATED_IDENTIFIER not in one.text]

    def named(self, noun: str = "net survival") -> str:
        return f"age-standardised {noun}"

    def own_notes(self) -> list[Note]:
        language, sites = self.publisher.language, self.cells.lead
        translated = [language.say(site) for site in sites if not self.labels.given("site", site)]
        return [
            *text.unreliable_notes(self.cells),
            *language.notes,
            *cover([*translated, *language.chart_words().values()]),
        ]

    @property
    def _public_step(self) -> int:
        """Exact counts may be had for checking, but never in what is meant to be published."""
        return max(self.count_step, ROUNDED)

    def save_files(self, folder: Path) -> None:
        from netsurv_nb.publication.files import write_edition

        published = edition_of(self.cells, self.publisher, self._public_step)
        shown = presentation_of(self.cells, published, self.parameters.title, self._public_step)
        write_edition(folder / edition.FOLDER, published, shown, self.publisher)
        shutil.copyfile(self.publisher.language.path, folder / "language.po")
        if self.result.previous:
            (folder / revisions.FILE).write_text(csv_text(self._revisions), encoding="utf-8", newline="")

    @cached_property
    def _revisions(self) -> pd.DataFrame:
        assert self.result.previous is not None
        return revisions.revisions(self.cells, self.result.previous, self._public_step)

    @section
    def findings(self) -> list[Block]:
        lead, *others = super().findings()
        return [lead, Paragraph(text.PUBLIC_EDITION, "small"), *others]

    @section
    def revised(self) -> list[Block]:
        return (
            revisions.revision_blocks(self._revisions, self.result.previous) if self.result.previous else []
        )

    @section
    def conditional(self) -> list[Block]:
        if self.cells[CONDITIONAL].empty:
            return []
        return [
            Heading("Conditional survival"),
            Paragraph(text.CONDITIONAL_MEANING),
            tables.conditional_table(self.cells),
        ]

    @section
    def observed(self) -> list[Block]:
        cells = self.cells
        if cells[OVERALL].empty:
            return []
        rows = cells.of_lead(cells[OVERALL].drop_duplicates(["site", "sex", "time"], keep="last"))
        caption = f"Age-standardised observed survival by site, {cells.period}. Every death counts, whatever its cause."
        return [
            Heading("Observed survival"),
            tables.survival_table(cells, "", caption, rows, {"Site": "Site"}),
        ]

    @section
    def gradient(self) -> list[Block]:
        cells, ranks = self.cells, self.result.ranks
        if ranks is None or cells[GAP].empty:
            return []
        groups = cells.of_lead(cells.at_time(cells[BY_GRADIENT]))
        firm = set(reliable(cells.at_time(cells[GAP]))[["site", "period"]].itertuples(index=False, name=None))
        is_firm = [place in firm for place in zip(groups["site"], groups["period"], strict=True)]
        groups = groups.assign(
            panel=groups["Site"], rank=groups["part"].map(ranks.names.index), is_gap_firm=is_firm
        )
        blocks: list[Block] = [
            Heading(f"The gap by {self.labels.column(ranks.column)}"),
            Paragraph(gap_meaning(ranks, self.labels)),
            *gradient_blocks(groups, ranks, self.labels, capitalised(WHAT), cells.confidence),
        ]
        keys = {"Site": "Site", "Period": "Period"}
        blocks.append(
            tables.survival_table(
                cells, "gap", f"The fitted gap in {WHAT}", cells.of_lead(cells[GAP]), keys, is_change=True
            )
        )
        if len(changes := cells.of_lead(cells[GAP_CHANGE])):
            caption, keys = "The change in the gap", {"Site": "Site", "From": "Part", "To": "Period"}
            blocks.append(tables.survival_table(cells, "gap change", caption, changes, keys, is_change=True))
        return blocks

    def finding(self) -> str:
        return text.finding(self.cells)

    def rules_used(self) -> list[str]:
        used = {
            own_rules.JOINED_BANDS: (self.cells[NET_SURVIVAL]["joined_bands"] != "").any(),
            own_rules.INDEX_PARTS: self.result.select(INDEX),
            own_rules.FUNNEL_PRECISION: self.result.select(BY[REGION]),
        }
        return [rule for rule, is_used in used.items() if is_used]

    def method_text(self) -> str:
        return text.method_sentences(self.cells)

    def estimates(self) -> list[Block]:
        return [tables.main_table(self.cells, WHAT)]

    def curves(self) -> list[Block]:
        return figures.ranking(self.cells, WHAT)

    @section
    def by_sex(self) -> list[Block]:
        return [tables.all_cells_table(self.cells, WHAT)]

    @section
    def trends(self) -> list[Block]:
        cells = self.cells
        changes = cells.of_lead(cells[CHANGE])
        if changes.empty:
            return []
        caption = f"{capitalised(WHAT)} at {years(cells.time)} by period of diagnosis."
        figure = figures.trends(cells, "trends", caption, cells[NET_SURVIVAL], changes)
        return [Heading("Trends"), *figure, tables.change_table(cells, WHAT)]

    @section
    def stages(self) -> list[Block]:
        rows = self.cells[BY[STAGE]]
        figure = figures.stages(self.cells, rows, WHAT) if len(rows) else []
        return [Heading("Stage at diagnosis"), *figure] if figure else []

    @section
    def index(self) -> list[Block]:
        cells = self.cells
        if cells[INDEX].empty:
            return []
        rows, changes = cells[INDEX], cells[INDEX_CHANGE]
        keys = {"Sex": "Sex", "Period": "Period"}
        blocks: list[Block] = [
            Heading(f"{capitalised(cells.scope)}: an index with a fixed mix"),
            Paragraph(text.index_meaning(cells)),
        ]
        what = f"The index of net survival for {cells.scope}"
        blocks.append(tables.survival_table(cells, "index", what, rows, keys))
        if len(changes):
            caption = f"Change in the index from {changes['Part'].iloc[0]} to {changes['Period'].iloc[0]}"
            blocks.append(
                tables.survival_table(cells, "index change", caption, changes, {"Sex": "Sex"}, is_change=True)
            )
        return blocks

    @section
    def regions(self) -> list[Block]:
        cells = self.cells
        if REGION not in cells.layout.parts:
            return []
        rows = cells.worded(self.result.funnel(cells.time).rename(columns={"region": "part"}), BY[REGION])
        rows, total = reliable(rows.assign(lower=np.nan)).dropna(subset="precision"), len(rows)
        rows = rows[rows.groupby("site")["site"].transform("size") > 1]
        if rows.empty:
            return [
                Paragraph(
                    "There is no funnel plot, since no site has reliable estimates for two regions.", "small"
                )
            ]
        rows = with_verdicts(rows).assign(
            Site=[cells.site_name(site, with_sex=True) for site in rows["site"]]
        )
        blocks: list[Block] = [
            Heading("Regions"),
            Paragraph(text.funnel_sentence(rows, total)),
            *funnel_blocks(rows, cells.period, "region", "Whole registry", self.labels.palette),
        ]
        outside = rows[rows["near"]]
        frame = pd.DataFrame(
            {
                "Site": outside["Site"],
                "Region": outside["Part"],
                "Patients": outside["patients"],
                "Region (%)": 100 * outside["estimate"],
                "Whole registry (%)": 100 * outside["target"],
                "Limits passed": [level(LEVELS[far]) for far in outside["far"]],
            }
        )
        caption = f"Regions outside the limits: {WHAT} at {years(cells.time)}, {cells.period}"
        table = TableBlock("outside the limits", caption, frame, keys=1, counts=("Patients",))
        return [*blocks, table] if len(frame) else blocks

    @section
    def group_differences(self) -> list[Block]:
        if self.cells.differences.empty:
            return []
        return [Heading("Differences"), tables.differences_table(self.cells, WHAT, str(self.reference))]

    @section
    def patients(self) -> list[Block]:
        return [tables.quality_table(self.cells)]

    @section
    def sites(self) -> list[Block]:
        rows = self.cells[NET_SURVIVAL]
        shown = rows.loc[rows["estimate"].notna(), "site"].unique()
        return [block for site in shown for block in self._page(site)]

    def _page(self, site: str) -> Iterator[Block]:
        cells, name = self.cells, self.cells.site_name(site)
        yield PageHeading(name)
        yield Paragraph(f"{text.site_sentence(cells, site)} {text.site_definition(cells, site)}")
        if site == ALL_CANCERS:
            yield Paragraph(
                "The mix of sites changes over time, and these estimates move with it."
                + " The index holds it fixed." * (not cells[INDEX].empty)
            )
        rows, keys = cells.of_site(NET_SURVIVAL, site), {"Sex": "Sex", "Period": "Period"}
        caption = f"{name}: {WHAT} by sex and period"
        yield tables.survival_table(cells, "", caption, rows, keys, marks_joined=True)
        parts = {kind: cells.of_site(measure, site) for kind, measure in cells.breakdowns.items()}
        parts = {kind: own for kind, own in parts.items() if own["estimate"].notna().any()}
        if not parts:
            return
        rows = pd.concat(
            [own.assign(By=capitalised(cells.kind_name(kind))) for kind, own in parts.items()],
            ignore_index=True,
        )
        whom = f"{name}{'' if rows['sex'][0] == BOTH else ', ' + rows['Sex'][0].lower()}, {rows['Period'][0]}"
        standardised = listing(cells.kind_name(kind) for kind in parts if kind != AGE)
        caption = (
            f"{whom}: net survival by age{f' and, age-standardised, by {standardised}' * bool(standardised)}"
        )
        keys = {"By": "By", "Category": "Part"}
        yield tables.survival_table(cells, "", caption, rows, keys, marks_joined=True)

    @section
    def reading(self) -> list[Block]:
        blocks = super().reading()
        return [*blocks, tables.standards_table(self.cells)] if self._has_estimates else blocks

    @section
    def methods(self) -> list[Block]:
        # The method's own text states the rule of suppression, which the protocol may have tightened.
        asked = SimpleNamespace(**vars(self.asked) | {"min_patients": 0, "min_per_age_band": 0})
        method = self.method_text() if self._has_estimates else ""
        return methods_blocks(
            self.published, asked, self.result, self.study, method, self.references, self.rules_used()
        )


ANALYSIS = AnnualReportAnalysis
