"""Turns the cells into named series: the estimates, their changes and the index."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netsurv_nb.estimators.annual_report.cell_curves import METHOD, CellCurve, Change, Estimator
from netsurv_nb.estimators.annual_report.index import IndexPart, WeightedMean, index_parts
from netsurv_nb.estimators.annual_report.layout import BOTH, Cell, Layout
from netsurv_nb.estimators.annual_report.result import BY, CHANGE, INDEX, INDEX_CHANGE, Place
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.core.suppression import Suppressed


class Tables:
    """Nothing is estimated until it is read. ``standards`` are those of the sites that the index pools."""

    def __init__(self, layout: Layout, estimator: Estimator, standards: list[Standard]) -> None:
        self._layout, self._estimator = layout, estimator
        self._curves: dict[Cell, CellCurve] = {}
        self.places: dict[Series, Place] = {}
        # Where a site has one sex, the same cells stand for both.
        trends: dict[tuple[str, str], list[Cell]] = {}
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
                place = Place(site, sex, shown[-1].period.name, shown[0].period.name)
                self._add(CHANGE, place, Change(self._curve(shown[0]), self._curve(shown[-1])), "since")
        for kind, measure in BY.items():
            for cell in layout.details:
                if cell.part[0] == kind:
                    self._add_cell(measure, cell, cell.sex)
        self.mix = self._add_index(index_parts(layout, standards))

    def _curve(self, cell: Cell) -> CellCurve:
        return self._curves.setdefault(cell, CellCurve(self._estimator, cell))

    def _add(self, measure: str, place: Place, curve: Curve, part: str = "") -> None:
        named = {"site": place.site, "sex": place.sex, "period": place.period, part: place.part}
        group = ", ".join(f"{name}={value}" for name, value in named.items() if value)
        scale = "plain" if measure in (CHANGE, INDEX_CHANGE) else None
        self.places[Series(measure, METHOD, group, curve, scale)] = place

    def _add_cell(self, measure: str, cell: Cell, sex: str) -> None:
        kind, part = cell.part or ("", "")
        place = Place(cell.site, sex, cell.period.name, part)
        if cell in self._layout.hidden:
            self._add(measure, place, Suppressed(), kind)
        else:
            self._add(measure, replace(place, patients=len(cell.rows)), self._curve(cell), kind)

    def _add_index(self, by_sex: dict[str, list[list[Cell]]]) -> pd.DataFrame:
        both = [cells for parts in by_sex.values() for cells in parts]
        weights, curves = {}, {cell: IndexPart(self._curve(cell)) for cells in both for cell in cells}
        for sex, parts in (by_sex | {BOTH: both}).items() if both else ():
            sizes = np.array([sum(len(cell.rows) for cell in cells) for cells in parts])
            weights[sex], periods = sizes / sizes.sum(), [cell.period.name for cell in parts[0]]
            for position, period in enumerate(periods):
                mean = WeightedMean([curves[cells[position]] for cells in parts], weights[sex])
                self._add(INDEX, Place("", sex, period), mean)
            if len(periods) > 1:
                change = WeightedMean(
                    [Change(curves[own[0]], curves[own[-1]]) for own in parts], weights[sex]
                )
                self._add(INDEX_CHANGE, Place("", sex, periods[-1], periods[0]), change, "since")
        frame = pd.DataFrame([(cells[0].site, cells[0].sex) for cells in both], columns=["site", "sex"])
        return frame.assign(weight=weights.get(BOTH, []))
