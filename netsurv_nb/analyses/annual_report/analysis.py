"""The annual-report template: a registry's published tables, from its whole extract."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from html import escape
from types import SimpleNamespace
from typing import ClassVar

import numpy as np
import pandas as pd

from netsurv_nb.analyses import own_rules
from netsurv_nb.analyses.annual_report import figures, tables, text
from netsurv_nb.analyses.annual_report.cells import Cells
from netsurv_nb.analyses.annual_report.parameters import AnnualReportParameters
from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.disclosure import Published
from netsurv_nb.analyses.methods import methods_blocks
from netsurv_nb.analyses.template import section
from netsurv_nb.data.cohort.examination import REPEATED_IDENTIFIER
from netsurv_nb.data.cohort.first_day import first_day_notes
from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.data.sites_of_tumours import site_column
from netsurv_nb.display.blocks import Block, Heading, Paragraph, TableBlock
from netsurv_nb.display.sentences import doubts, reliable
from netsurv_nb.display.words import capitalised, level, years
from netsurv_nb.estimators.annual_report import annual_report
from netsurv_nb.estimators.annual_report.funnel import LEVELS
from netsurv_nb.estimators.annual_report.layout import AGE, BOTH, REGION, STAGE
from netsurv_nb.estimators.annual_report.quality import regions_of, stages_of
from netsurv_nb.estimators.annual_report.result import BY, CHANGE, INDEX, INDEX_CHANGE, AnnualReport
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.messages import Note

WHAT = "age-standardised net survival"
_KINDS = {AGE: "Age", STAGE: "Stage", REGION: "Region"}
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
    references = text.REFERENCES
    # Its cells overlap in many ways, and it is published year after year.
    always_rounds = True

    def prepare(self) -> None:
        site_column(self.cohort.table, self.cohort.reading.roles)
        regions_of(self.cohort, self.parameters.regions)
        stages_of(self.cohort, self.parameters.stage, self.parameters.unknown)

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
        return text.unreliable_notes(self.cells)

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
            return [Heading("Regions"), Paragraph("No site has reliable estimates for two regions.")]
        for name, one in zip(("near", "far"), LEVELS, strict=True):
            rows[name] = ~rows["estimate"].between(rows[f"lower_{100 * one:g}"], rows[f"upper_{100 * one:g}"])
        blocks: list[Block] = [
            Heading("Regions"),
            Paragraph(text.funnel_sentence(rows, total)),
            *figures.funnels(cells, rows),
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
        return [block for number, site in enumerate(shown, 1) for block in self._page(number, site)]

    def _page(self, number: int, site: str) -> Iterator[Block]:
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
        yield tables.survival_table(cells, f"{number} {name}", caption, rows, keys, marks_joined=True)
        parts = {kind: own for kind in BY if len(own := cells.of_site(BY[kind], site))}
        if not parts:
            return
        rows = pd.concat([own.assign(By=_KINDS[kind]) for kind, own in parts.items()], ignore_index=True)
        whom = f"{name}{'' if rows['sex'][0] == BOTH else ', ' + rows['Sex'][0].lower()}, {rows['Period'][0]}"
        standardised = " and ".join(kind for kind in parts if kind != AGE)
        caption = (
            f"{whom}: net survival by age{f' and, age-standardised, by {standardised}' * bool(standardised)}"
        )
        keys = {"By": "By", "Category": "Part"}
        yield tables.survival_table(cells, f"{number} by age {name}", caption, rows, keys, marks_joined=True)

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
