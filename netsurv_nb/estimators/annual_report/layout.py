"""The cells of the yearly tables, and which of them may be published."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort.ordered import Ranks
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.estimators.annual_report.cases import Cases, SiteCases
from netsurv_nb.estimators.annual_report.periods import Period
from netsurv_nb.estimators.annual_report.protocols import Protocol
from netsurv_nb.estimators.annual_report.quality import Categories, kind_of
from netsurv_nb.estimators.core.flags import JOINED_PERIODS, THREE_BANDS
from netsurv_nb.estimators.core.standardisation import Standard, outside_notes
from netsurv_nb.estimators.core.suppression import Suppression
from netsurv_nb.messages import Note

BOTH = "all"
AGE, STAGE, REGION = "age", "stage", "region"
# Where one sex has this share of a site, its own figures matter more than those of both.
DOMINANT = 0.9


@dataclass(frozen=True, eq=False)
class Cell:
    """``pool`` has the patients of all years, whom a period estimate draws on, and ``rows`` those of the period.

    ``part`` is empty, or such as ("stage", "II"). ``weights``, one for each patient of the cohort, multiply the case
    weights.
    """

    site: str
    sex: str
    period: Period
    pool: Ints
    rows: Ints
    standard: Standard | None
    part: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    weights: Floats | None = None
    # For conditional survival, the years already survived.
    survived: float = 0.0

    @property
    def name(self) -> str:
        name = f"site={self.site}, sex={self.sex}, period={self.period.name}"
        return f"{name}, {'='.join(self.part)}" if self.part else name


class Layout:
    """``trends`` has each site and sex's cells in order of period. ``details`` are of the last one.

    In a site with one sex, its cells stand for both.
    """

    def __init__(
        self,
        cases: Cases,
        periods: list[Period],
        protocol: Protocol,
        rule: Suppression,
        parts: dict[str, Categories],
    ) -> None:
        self.cases, self.periods, self._protocol, self.rule = cases, periods, protocol, rule
        self.parts = parts
        self._year = cases.cohort.year.astype(np.intp)
        self.trends: dict[tuple[str, str], list[Cell]] = {}
        # For each site, its sexes in the order of their claim to stand for it on the front page.
        self._sexes: dict[str, list[str]] = {}
        for one in cases.sites:
            self._add_site(one)
        main = [cell for cells in self.trends.values() for cell in cells]
        self.hidden = {cell for cell in main if self.is_small(cell)}
        self.details = [cell for one in cases.sites for cell in self._details(one, parts)]
        self.hidden |= {cell for cell in self.details if self.is_small(cell)}

    def cell(self, site: str, sex: str, period: Period, pool: Ints, standards: list[Standard]) -> Cell:
        rows = pool[period.holds(self._year[pool])]
        # NORDCAN's two designs are five years with five age bands, and ten years with three.
        if len(standards) > 1 and period.complete_to:
            return Cell(site, sex, period, pool, rows, standards[1], flags=(THREE_BANDS,))
        return Cell(site, sex, period, pool, rows, standards[0] if standards else None)

    def is_small(self, cell: Cell) -> bool:
        in_band = self.rule.min_per_age_band if cell.standard else 0
        rule = Suppression(max(self.rule.min_patients, 1), in_band, cell.standard if in_band else None)
        return rule.hides(self.cases.cohort.age[cell.rows])

    def _of_sex(self, rows: Ints, sex: str) -> Ints:
        return rows if sex == BOTH else rows[self.cases.sex[rows] == SEXES.index(sex)]

    def _add_site(self, one: SiteCases) -> None:
        name, standards = one.site.name, self._protocol.standards(one.site)
        sizes = {sex: size for sex in (*SEXES, BOTH) if (size := len(self._of_sex(one.rows, sex)))}
        if sum(size == len(one.rows) for size in sizes.values()) > 1:
            del sizes[BOTH]
        self._sexes[name] = sorted(sizes, key=lambda sex: -sizes[sex] / (1 if sex == BOTH else DOMINANT))
        for sex in sizes:
            own = self._of_sex(one.rows, sex), standards
            cells = [self.cell(name, sex, period, *own) for period in self.periods]
            for later in range(len(cells) - 1, 0, -2) if self._protocol.is_nordcan else ():
                pair = cells[later - 1 : later + 1]
                if any(map(self.is_small, pair)) and not pair[0].period.complete_to:
                    joined = self.cell(name, sex, pair[0].period.joined(pair[1].period), *own)
                    if not self.is_small(joined):
                        cells[later - 1 : later + 1] = [
                            replace(joined, flags=(*joined.flags, JOINED_PERIODS))
                        ]
            self.trends[name, sex] = cells

    def lead(self, site: str) -> Cell | None:
        """The site's last cell for both sexes or, where that is hidden or one sex has nearly all, for that sex."""
        last = (self.trends[site, sex][-1] for sex in self._sexes[site])
        return next((cell for cell in last if cell not in self.hidden), None)

    def _details(self, one: SiteCases, parts: dict[str, Categories]) -> Iterator[Cell]:
        # Of all cancers, they would mostly reflect the mix of sites.
        if (lead := self.lead(one.site.name)) is None or one.site.name == ALL_CANCERS:
            return
        standards = self._protocol.standards(one.site)
        for kind, categories in {AGE: self._age_groups(lead, standards[0]), **parts}.items():
            if categories.unknown[lead.rows].all():
                continue
            for position, name in enumerate(categories.names):
                pool = lead.pool[categories.index[lead.pool] == position]
                cell = self.cell(lead.site, lead.sex, lead.period, pool, [] if kind == AGE else standards)
                if len(cell.rows):
                    yield replace(cell, part=(kind, name))

    def by_rank(self, ranks: Ranks) -> Iterator[list[list[Cell]]]:
        """For each site, its lead sex's cells by period and rank."""
        for one in self.cases.sites:
            if (lead := self.lead(one.site.name)) is None or one.site.name == ALL_CANCERS:
                continue
            standards, part = self._protocol.standards(one.site), kind_of(ranks.column)
            pools = [lead.pool[ranks.index[lead.pool] == rank] for rank in range(len(ranks.names))]
            yield [
                [
                    replace(self.cell(lead.site, lead.sex, whole.period, pool, standards), part=(part, name))
                    for name, pool in zip(ranks.names, pools, strict=True)
                ]
                for whole in self.trends[lead.site, lead.sex]
                if whole not in self.hidden
            ]

    def _age_groups(self, lead: Cell, standard: Standard) -> Categories:
        """The standard's bands. A small one is joined to its neighbour, so that its patients still count."""
        age, ages = self.cases.cohort.age, self._protocol.ages
        edges = [ages.start, *(int(edge) for edge in standard.edges[1:-1] if edge in ages[1:]), ages.stop]
        while (
            len(edges) > 2
            and (sizes := np.histogram(age[lead.rows], edges)[0]).min() < self.rule.min_patients
        ):
            smallest = int(sizes.argmin())
            younger, older = np.concatenate([[np.inf], sizes, [np.inf]])[[smallest, smallest + 2]]
            del edges[smallest + (older < younger)]
        names = [f"{start}-{stop - 1}" for start, stop in pairwise(edges)]
        return Categories(np.digitize(age, edges[1:-1]), names, has_unknown=False)

    def notes(self) -> list[Note]:
        first, usual = self.periods[0], self.periods[-1]
        texts = {
            f"The first period, {first.name}, is shorter than the last. `periods` can list their first years.": (
                first.last - first.first < usual.last - usual.first
            ),
            f"Patients diagnosed before {first.first} count only in period estimates.": (
                self._year[self.cases.analysed].min() < first.first
            ),
        }
        notes = [Note(text) for text, holds in texts.items() if holds]
        outside = np.zeros(len(self._year), dtype=bool)
        for one in self.cases.sites:
            outside[one.rows] |= self._protocol.standards(one.site)[0].lacks(self.cases.cohort.age[one.rows])
        return [*notes, *outside_notes(outside[self.cases.analysed]), *self.rule.notes(len(self.hidden))]
