"""The cells of the yearly tables, and which of them may be published."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.estimators.annual_report.cases import Cases, SiteCases
from netsurv_nb.estimators.annual_report.periods import Period
from netsurv_nb.estimators.annual_report.protocols import Protocol
from netsurv_nb.estimators.annual_report.quality import Categories
from netsurv_nb.estimators.core.flags import JOINED_PERIODS, THREE_BANDS
from netsurv_nb.estimators.core.standardisation import Standard, outside_notes
from netsurv_nb.estimators.core.subtraction import Atoms, Knowledge, atoms_of
from netsurv_nb.estimators.core.suppression import Suppression, without_counts
from netsurv_nb.messages import Note

BOTH = "all"
AGE, STAGE, REGION = "age", "stage", "region"
# Where one sex has this share of a site, its own figures matter more than those of both.
DOMINANT = 0.9


@dataclass(frozen=True, eq=False)
class Cell:
    """``pool`` has the patients of all years, whom a period estimate draws on, and ``rows`` those of the period.

    ``tumours`` adds persons' later tumours to these: with them, colon and rectum add up to colorectum exactly.
    ``part`` is empty, or such as ("stage", "II"). ``weights``, one for each patient of the cohort, multiply the case
    weights.
    """

    site: str
    sex: str
    period: Period
    pool: Ints
    rows: Ints
    tumours: Ints
    standard: Standard | None
    part: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    weights: Floats | None = None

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
        # For each site, its sexes in the order in which they have a claim to be published.
        self._sexes: dict[str, list[str]] = {}
        for one in cases.sites:
            self._add_site(one)
        main = [cell for cells in self.trends.values() for cell in cells]
        self.hidden = {cell for cell in main if self.is_small(cell)}
        self._admit_main(main)
        self.details = [cell for one in cases.sites for cell in self._details(one, parts)]
        self.hidden |= {cell for cell in self.details if self.is_small(cell)}
        self._admit_all(main)

    def cell(
        self, site: str, sex: str, period: Period, pool: Ints, eligible: Ints, standards: list[Standard]
    ) -> Cell:
        rows, tumours = (own[period.holds(self._year[own])] for own in (pool, eligible))
        cell = Cell(site, sex, period, pool, rows, tumours, standards[0] if standards else None)
        if len(standards) > 1 and self.is_small(cell):
            return replace(cell, standard=standards[1], flags=(THREE_BANDS,))
        return cell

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
            own = self._of_sex(one.rows, sex), self._of_sex(one.eligible, sex), standards
            cells = [self.cell(name, sex, period, *own) for period in self.periods]
            for later in range(len(cells) - 1, 0, -2) if self._protocol.is_nordcan else ():
                pair = cells[later - 1 : later + 1]
                if any(map(self.is_small, pair)):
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
        standards, eligible = self._protocol.standards(one.site), self._of_sex(one.eligible, lead.sex)
        for kind, categories in {AGE: self._age_groups(lead, standards[0]), **parts}.items():
            if categories.unknown[lead.rows].all():
                continue
            for position, name in enumerate(categories.names):
                pool, own = (rows[categories.index[rows] == position] for rows in (lead.pool, eligible))
                cell = self.cell(
                    lead.site, lead.sex, lead.period, pool, own, [] if kind == AGE else standards
                )
                if len(cell.rows):
                    yield replace(cell, part=(kind, name))

    def _age_groups(self, lead: Cell, standard: Standard) -> Categories:
        """The standard's bands. Joining a small one with its neighbour spares suppressing both."""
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
        # Their number could be that of a suppressed cell.
        notes += map(without_counts, outside_notes(outside[self.cases.analysed]))
        further = "That includes the cells from which a small one would follow by subtraction."
        return notes + [
            Note(f"{note.text} {further}" if self.hidden else note.text)
            for note in self.rule.notes(len(self.hidden))
        ]

    def _in_order_of_claim(self, main: list[Cell]) -> list[Cell]:
        sizes = {one.site.name: len(one.rows) * (one.site.name != ALL_CANCERS) for one in self.cases.sites}
        return sorted(
            main,
            key=lambda cell: (-sizes[cell.site], self._sexes[cell.site].index(cell.sex), -cell.period.last),
        )

    def _admit_main(self, main: list[Cell]) -> None:
        self._small = set(self.hidden)
        self._admit(self._in_order_of_claim(main), [])

    def _admit_all(self, main: list[Cell]) -> None:
        self._small |= self.hidden & set(self.details)
        details = sorted(self.details, key=lambda cell: -len(cell.rows))
        totals = [one.eligible for one in self.cases.sites]
        totals.append(np.flatnonzero(np.bincount(np.concatenate([self.cases.unlisted, *totals]))))
        *of_sites, self.shows_total = self._admit(self._in_order_of_claim(main) + details, totals)
        self.totals_shown = dict(zip((one.site.name for one in self.cases.sites), of_sites, strict=True))

    def _admit(self, cells: list[Cell], totals: list[Ints]) -> list[bool]:
        """Hide, from the last backwards, the cells that would give a small group away by subtraction. Then say
        which of the ``totals``, mere counts of all periods, can be printed too."""
        least = self.rule.min_patients
        if least < 2 and not self.rule.min_per_age_band:
            return [True] * len(totals)
        early = np.flatnonzero(self.cases.analysed & (self._year < self.periods[0].first))
        sets = [self.cases.unlisted, early, *(cell.tumours for cell in cells), *totals]
        (unlisted, stray, *found), sizes = atoms_of(sets)
        secrets = [atoms for cell, atoms in zip(cells, found, strict=False) if cell in self._small and atoms]
        known = Knowledge.none(sizes, least, Atoms(), secrets + [stray] * (0 < len(early) < least))
        # The number of cancers in no listed site is always printed.
        known = replace(known.after([unlisted]) or known, guarded=Atoms(range(len(sizes))))
        for cell, atoms in zip(cells, found, strict=False):
            more = None if cell in self.hidden else known.after([atoms])
            if more is None:
                self.hidden.add(cell)
            known = more or known
        shown = []
        for atoms in found[len(cells) :]:
            more = known.after([atoms])
            shown.append(more is not None)
            known = more or known
        return shown
