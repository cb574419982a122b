"""An index of survival from all cancers that no change in the mix of age, sex and site can move.

Quaresma M, Coleman MP, Rachet B (2015). 40-year trends in an index of survival for all cancers combined and
survival adjusted for age and sex for each cancer in England and Wales, 1971–2011. Lancet 385, 1206–1218.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.counts import ROUNDED, published
from netsurv_nb.data.edition import IndexMix
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.sites import ALL_CANCERS
from netsurv_nb.estimators.annual_report.cell_curves import CellCurve
from netsurv_nb.estimators.annual_report.layout import Cell, Layout
from netsurv_nb.estimators.annual_report.periods import Period
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import (
    ABOVE_ONE,
    BEYOND_FOLLOW_UP,
    CARRIED,
    EXHAUSTED_BAND,
    PERIOD_ESTIMATE,
    UNRELIABLE,
)
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit
from netsurv_nb.estimators.core.risk_set import RiskSet
from netsurv_nb.estimators.core.samples import Samples
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.core.standardised_curve import limits_of_mean

OTHER_SITES = "Other sites"
# A site and sex with fewer patients in any period is pooled with the other such sites and the unlisted ones.
FEWEST_IN_PART = 50
# The index leaves out a period that has less than this share of the largest one's patients.
SMALLEST_PERIOD = 0.1
# A doubt about the parts is one about the index once they hold this share of its weight or variance.
TELLING_SHARE = 0.25
Parts: TypeAlias = dict[str, list[list[Cell]]]
# The name in the pool of the sites that some period lacks, which count as one.
_RARE = ""


def index_parts(
    layout: Layout, standards: list[Standard], kept: IndexMix | None = None
) -> tuple[Parts, IndexMix]:
    """For each sex, the cells by period of sites that share no tumour, and the mix that weights them.

    There is nothing unless there are two such sites. An earlier report's mix is ``kept`` if all its sites are there.
    """
    cases, year = layout.cases, layout.cases.cohort.year.astype(np.intp)
    sizes = [np.count_nonzero(period.holds(year) & cases.analysed) for period in layout.periods]
    periods = [
        one for one, size in zip(layout.periods, sizes, strict=True) if size >= SMALLEST_PERIOD * max(sizes)
    ]
    if kept and kept.sites and (parts := _as_before(layout, standards, periods, kept)):
        return parts, kept
    taken, sites = np.zeros(len(year), dtype=bool), []
    for one in cases.sites:
        if one.site.name != ALL_CANCERS and not taken[one.registered].any():
            taken[one.registered] = True
            sites.append(one.site.name)
    if len(sites) < 2:
        return {}, IndexMix()

    def is_large(cells: list[Cell]) -> bool:
        large = (len(cell.rows) >= FEWEST_IN_PART and not layout.is_small(cell) for cell in cells)
        return len(cells) == len(periods) and all(large)

    parts, mix = {}, IndexMix()
    for sex in (sex for n, sex in enumerate(SEXES) if (cases.analysed & (cases.sex == n)).any()):
        trends = [_published(layout, site, sex, periods) for site in sites]
        alone = sorted(filter(is_large, trends), key=lambda cells: -len(cells[0].pool))
        while (others := _others(layout, alone, sex, periods, standards)) and not is_large(others):
            if not alone:
                return {}, IndexMix()
            alone.pop()
        parts[sex] = list(alone)
        if others:
            mix.pooled[sex] = _sizes_in_pool(layout, others)
            parts[sex].append(_with_fixed_mix(layout, others, mix.pooled[sex]))
        mix.sites[sex] = {
            cells[0].site: _rounded(sum(len(cell.rows) for cell in cells)) for cells in parts[sex]
        }
    return parts, mix


def _rounded(patients: int) -> int:
    """The mix is published for next year's report, so it rests on counts that give no small group away."""
    return max(published(int(patients), ROUNDED), ROUNDED)


def _as_before(layout: Layout, standards: list[Standard], periods: list[Period], kept: IndexMix) -> Parts:
    """In the periods in which none of the earlier parts is too small to publish."""
    if not kept.sites.keys() <= set(SEXES):
        return {}
    parts: Parts = {}
    for sex, sizes in kept.sites.items():
        parts[sex] = [_published(layout, site, sex, periods) for site in sizes if site != OTHER_SITES]
        if OTHER_SITES in sizes:
            others = _others(layout, list(filter(None, parts[sex])), sex, periods, standards)
            fixed = _with_fixed_mix(layout, others, kept.pooled.get(sex, {})) if others else []
            parts[sex].append([cell for cell in fixed if not layout.is_small(cell)])
    shared = set(periods).intersection(
        *({cell.period for cell in cells} for own in parts.values() for cells in own)
    )
    if not shared:
        return {}
    return {
        sex: [[cell for cell in cells if cell.period in shared] for cells in own]
        for sex, own in parts.items()
    }


def _others(
    layout: Layout, alone: list[list[Cell]], sex: str, periods: list[Period], standards: list[Standard]
) -> list[Cell]:
    """The cells of the patients who are in none of the sites that stand ``alone``, if there are any."""
    cases, named = layout.cases, {cells[0].site for cells in alone}
    rest = cases.analysed & (cases.sex == SEXES.index(sex))
    for one in cases.sites:
        if one.site.name in named:
            rest[one.registered] = False
    rows = np.flatnonzero(rest)
    return [layout.cell(OTHER_SITES, sex, period, rows, standards) for period in periods] if len(rows) else []


def _sizes_in_pool(layout: Layout, cells: list[Cell]) -> dict[str, int]:
    """A site that some period lacks can have no share there, so all such sites count as one."""
    category, names = layout.cases.categories
    counts = np.array([np.bincount(category[cell.rows], minlength=len(names)) for cell in cells])
    is_common, totals = counts.min(axis=0) > 0, counts.sum(axis=0)
    sizes = {names[n]: totals[n] for n in np.flatnonzero(is_common)} | {_RARE: totals[~is_common].sum()}
    return {name: _rounded(size) for name, size in sizes.items() if size}


def _with_fixed_mix(layout: Layout, cells: list[Cell], sizes: dict[str, int]) -> list[Cell]:
    """The pooled sites' cells, with weights that give each site the same share of the pool in every period."""
    category, names = layout.cases.categories
    sizes = {_RARE: ROUNDED} | sizes
    position = np.array([list(sizes).index(name if name in sizes else _RARE) for name in names])
    wanted, weights = np.array(list(sizes.values())), np.ones(len(layout.cases.cohort))
    for cell in cells:
        site = position[category[cell.rows]]
        counts = np.bincount(site, minlength=len(wanted))
        weights[cell.rows] = wanted[site] / wanted[counts > 0].sum() * len(site) / counts[site]
    return [replace(cell, weights=weights) for cell in cells]


def _published(layout: Layout, site: str, sex: str, periods: list[Period]) -> list[Cell]:
    cells = layout.trends.get((site, sex), [])
    return [cell for cell in cells if cell.period in periods and cell not in layout.hidden]


class IndexPart(CellCurve):
    """A cell's curve. Where an age band's follow-up ends early, its last estimate stands in: otherwise one
    band of one rare site would leave the index without a value."""

    def __init__(self, curve: CellCurve) -> None:
        super().__init__(curve.estimator, curve.cell)
        self.curve = curve

    def _parts(self, times: Floats) -> list[tuple[Floats, Estimates]]:
        values = self.curve.at(times)
        self.influences |= self.curve.influences
        ended = times[values.flagged([EXHAUSTED_BAND, BEYOND_FOLLOW_UP])]
        return [(times, values), *(super()._parts(ended) if len(ended) else ())]

    def share_from(self, time: float) -> None:
        super().share_from(time)
        self.curve.share_from(time)

    def _combined(self, samples: Samples, fits: list[WeightedProductLimit]) -> Curve:
        return samples.combine(fits if samples.band_weights is None else [_Carried(fit) for fit in fits])


@dataclass(frozen=True, eq=False)
class _Carried:
    """A band's curve, which stays at its last value for ever."""

    curve: WeightedProductLimit
    end: float = np.inf

    @property
    def risk(self) -> RiskSet:
        return self.curve.risk

    def population_factor(self, times: Floats) -> Floats:
        return np.asarray(self.curve.population_factor(times.clip(max=self.curve.end)))

    def patients_behind_zero(self) -> float:
        return self.curve.patients_behind_zero()

    def at(self, times: Floats) -> Estimates:
        values = self.curve.at(times.clip(max=self.curve.end))
        return replace(values, flags=values.flags | {CARRIED: times > self.curve.end})


@dataclass(frozen=True, eq=False)
class WeightedMean:
    """Of curves that share no tumour. It has no number at risk, since that could give a hidden part away."""

    parts: Sequence[Curve]
    weights: Floats
    end: float = 0.0

    def at(self, times: Floats) -> Estimates:
        values, weights = [part.at(times) for part in self.parts], self.weights[:, None]
        estimates = np.array([one.estimate for one in values])
        variances = np.nan_to_num([one.se for one in values]) ** 2 * weights**2
        estimate, variance, flags = (weights * estimates).sum(axis=0), variances.sum(axis=0), {}
        known = ~np.isnan(estimate)
        for name in dict.fromkeys(name for one in values for name in one.flags):
            marked = np.array([one.flagged([name]) for one in values])
            weighty = (weights * marked).sum(axis=0) > TELLING_SHARE
            telling = weighty | ((variances * marked).sum(axis=0) > TELLING_SHARE * variance)
            passes_on = name == PERIOD_ESTIMATE or name in UNRELIABLE
            flags[name] = np.where(known, telling & passes_on, (marked & np.isnan(estimates)).any(axis=0))
        flags[ABOVE_ONE] = estimate > 1
        se, limits = np.where(known, np.sqrt(variance), np.nan), limits_of_mean(self.weights, values)
        return Estimates(estimate, se, np.full(len(times), np.nan), flags, limits)
