"""Turns the cells into named series: the estimates, their changes and the index."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort.ordered import Ranks
from netsurv_nb.data.edition import IndexMix
from netsurv_nb.estimators.annual_report.cell_curves import (
    METHOD,
    CellCurve,
    Change,
    Estimator,
    ObservedCurve,
)
from netsurv_nb.estimators.annual_report.index import IndexPart, Parts, WeightedMean
from netsurv_nb.estimators.annual_report.layout import AGE, BOTH, Cell, Layout
from netsurv_nb.estimators.annual_report.previous import group_name
from netsurv_nb.estimators.annual_report.result import (
    CHANGE,
    CONDITIONAL,
    FURTHER_YEARS,
    INDEX,
    INDEX_CHANGE,
    SINCE,
    SURVIVED,
    Place,
    measure_by,
)
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.gradient import BY_GRADIENT, GAP, GAP_CHANGE, Gap, GapChange
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.suppression import Suppressed
from netsurv_nb.estimators.net_survival import OVERALL


class Tables:
    """Nothing is estimated until it is read."""

    def __init__(self, layout: Layout, estimator: Estimator) -> None:
        self._layout, self._estimator = layout, estimator
        self._curves: dict[Cell, CellCurve] = {}
        self.places: dict[Series, Place] = {}
        # Where a site has one sex, the same cells stand for both.
        trends: dict[tuple[str, str], list[Cell]] = {}
        self._trends = trends
        for (site, sex), cells in layout.trends.items():
            trends[site, sex] = cells
            if (site, BOTH) not in layout.trends:
                trends[site, BOTH] = cells
        for (_, sex), cells in trends.items():
            for cell in cells:
                self._add_cell(NET_SURVIVAL, cell, sex)
        for (site, sex), cells in trends.items():
            shown = [cell for cell in cells if cell not in layout.hidden]
            if len(shown) > 1 and shown[-1] is cells[-1]:
                place = Place(site, sex, shown[-1].period.name, shown[0].period.name, by=SINCE)
                self._add(CHANGE, place, Change(self._curve(shown[0]), self._curve(shown[-1])))
        for kind in (AGE, *layout.parts):
            for cell in layout.details:
                if cell.part[0] == kind:
                    self._add_cell(measure_by(kind), cell, cell.sex)

    def _curve(self, cell: Cell) -> CellCurve:
        return self._curves.setdefault(cell, CellCurve(self._estimator, cell))

    def _add(self, measure: str, place: Place, curve: Curve, only_at: float | None = None) -> None:
        group = group_name(place.site, place.sex, place.period, place.by, place.part)
        scale = "plain" if measure in (CHANGE, INDEX_CHANGE, GAP, GAP_CHANGE) else None
        method = "kaplan-meier" if measure == OVERALL else METHOD
        self.places[Series(measure, method, group, curve, scale, only_at)] = place

    def _add_cell(
        self, measure: str, cell: Cell, sex: str, curve: Curve | None = None, only_at: float | None = None
    ) -> Curve:
        kind, part = cell.part or ("", "")
        place = Place(cell.site, sex, cell.period.name, part, by=kind)
        if self._layout.is_small(cell):
            curve = Suppressed()
        else:
            curve, place = curve or self._curve(cell), replace(place, patients=len(cell.rows))
        self._add(measure, place, curve, only_at)
        return curve

    def add_observed(self) -> None:
        for (_, sex), cells in self._trends.items():
            for cell in cells:
                self._add_cell(OVERALL, cell, sex, ObservedCurve(self._estimator, cell))

    def add_conditional(self, years_survived: Floats) -> None:
        for (_, sex), cells in self._trends.items():
            for cell, survived in product(cells, years_survived.tolist()):
                own = replace(cell, part=(SURVIVED, f"{survived:g}"), survived=survived)
                self._add_cell(CONDITIONAL, own, sex, only_at=survived + FURTHER_YEARS)

    def add_gradient(self, ranks: Ranks) -> None:
        for periods in self._layout.by_rank(ranks):
            gaps = [Gap([self._add_cell(BY_GRADIENT, cell, cell.sex) for cell in cells]) for cells in periods]
            places = [Place(cells[0].site, cells[0].sex, cells[0].period.name) for cells in periods]
            for place, gap in zip(places, gaps, strict=True):
                self._add(GAP, place, gap)
            if len(gaps) > 1:
                correlations = [
                    Change(early, late).correlation
                    if isinstance(early, CellCurve) and isinstance(late, CellCurve)
                    else np.zeros_like
                    for early, late in zip(gaps[0].groups, gaps[-1].groups, strict=True)
                ]
                place = replace(places[-1], part=places[0].period, by=SINCE)
                self._add(GAP_CHANGE, place, GapChange(gaps[0], gaps[-1], correlations))

    def add_index(self, by_sex: Parts, mix: IndexMix) -> pd.DataFrame:
        """Returns the weight of each site and sex."""
        both = [cells for parts in by_sex.values() for cells in parts]
        weights, curves = {}, {cell: IndexPart(self._curve(cell)) for cells in both for cell in cells}
        for sex, parts in (by_sex | {BOTH: both}).items() if both else ():
            sizes = np.array([mix.sites[cells[0].sex][cells[0].site] for cells in parts])
            weights[sex], periods = sizes / sizes.sum(), [cell.period.name for cell in parts[0]]
            for position, period in enumerate(periods):
                mean = WeightedMean([curves[cells[position]] for cells in parts], weights[sex])
                self._add(INDEX, Place("", sex, period), mean)
            if len(periods) > 1:
                change = WeightedMean(
                    [Change(curves[own[0]], curves[own[-1]]) for own in parts], weights[sex]
                )
                self._add(INDEX_CHANGE, Place("", sex, periods[-1], periods[0], by=SINCE), change)
        frame = pd.DataFrame([(cells[0].site, cells[0].sex) for cells in both], columns=["site", "sex"])
        return frame.assign(weight=weights.get(BOTH, []))
