"""Cells that a life table lacks. They matter only if some patient's follow-up reaches one."""

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.life_table import LifeTable


def fill_gaps(rates: Floats) -> None:
    """Give each the rate of the nearest year, or else age, so that sums along a diagonal stay finite."""
    for axis in (2, 1):
        lines = np.moveaxis(rates, axis, -1)
        known, position = ~np.isnan(lines), np.arange(lines.shape[-1])
        far = 2 * len(position)
        before = np.maximum.accumulate(np.where(known, position, -far), axis=-1)
        after = np.minimum.accumulate(np.where(known, position, 2 * far)[..., ::-1], axis=-1)[..., ::-1]
        nearest = np.where(position - before <= after - position, before, after)
        lines[...] = np.take_along_axis(lines, nearest.clip(0, len(position) - 1), axis=-1)


def cell_name(table: LifeTable, cell: Ints) -> str:
    stratum, age, year = cell
    where = "".join(f", {column} {levels[stratum]}" for column, levels in table.strata.items())
    return f"age {age + table.first_age}, year {year + table.first_year}{where}"


def reaching(
    table: LifeTable, cells: Bools, stratum: Ints, age: Floats, year: Floats, start: Floats, stop: Floats
) -> tuple[Bools, Bools]:
    """Which patients pass through the marked ``cells`` between two times after diagnosis, and through which."""
    patients, reached = np.zeros(len(age), dtype=bool), np.zeros(cells.shape, dtype=bool)
    youngest, oldest = age + start, age + stop
    for position in np.flatnonzero(cells.any(axis=(0, 2))):
        # The first and the last age serve for those beyond them.
        lower = table.first_age + position if position else -np.inf
        upper = table.first_age + position + 1 if position < len(table.ages) - 1 else np.inf
        rows = np.flatnonzero((youngest < upper) & (oldest > lower) & (stop > start))
        moments = np.maximum(lower, youngest[rows]), np.minimum(upper, oldest[rows]) - 1e-9
        first, last = (
            (year[rows] - age[rows] + moment + 1e-10 - table.first_year)
            .clip(0, len(table.years) - 1)
            .astype(int)
            for moment in moments
        )
        for later in range((last - first).max(initial=0) + 1):
            years = np.minimum(first + later, last)
            hit = cells[stratum[rows], position, years]
            patients[rows[hit]] = reached[stratum[rows[hit]], position, years[hit]] = True
    return patients, reached
