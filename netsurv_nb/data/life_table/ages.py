"""Works out which ages each row of a life table covers, from all the labels of its column together."""

from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.spans import age_span, column_spans
from netsurv_nb.data.table import Table
from netsurv_nb.messages import Note

OLDEST_AGE = 150
_STEPS = (5, 10)


@dataclass(frozen=True, eq=False)
class Ages:
    """Each row's first and last age: NaN for a row that has none, and an infinite last for an open group."""

    first: Floats
    last: Floats
    notes: tuple[Note, ...] = ()

    @property
    def grouped(self) -> Bools:
        return np.isfinite(self.last) & (self.last > self.first)

    @property
    def width(self) -> Floats:
        return self.last - self.first + 1


def read_ages(table: Table, column: str) -> Ages:
    first, last = column_spans(table, column, age_span)
    notes = []
    if np.isnan(first).mean() > 0.5 and (halves := table.numbers(column) % 1 == 0.5).mean() > 0.5:
        # The middles of years or of groups.
        first, last = (np.where(halves, np.floor(table.numbers(column)), end) for end in (first, last))
        notes.append(
            Note("The life table's ages, such as 70.5, are taken as the middles of years or groups.")
        )
    starts, grouped = np.unique(first[np.isfinite(first)]), Ages(first, last).grouped
    if grouped.any():
        touching = grouped & np.isin(last, starts)
        if len(np.unique(first[touching])) > 1 and (touching | (first == starts[-1]))[grouped].all():
            last = np.where(grouped, last - 1, last)
            notes.append(
                Note("In the life table, an interval of age ends where the next starts: 70–71 is age 70.")
            )
        else:
            # 0-1 beside 1-4 is the first year of life.
            last = np.where(touching & (first == 0) & (last == 1), 0, last)
    elif len(starts) > 3:
        if (moved := _starts_of_middles(starts)) is not None:
            first, starts = np.append(moved, np.nan)[np.searchsorted(starts, first)], moved
            notes.append(
                Note("The life table's ages, such as 72, are taken as the middles of groups: 70–74.")
            )
        steps = set(np.diff(starts[starts >= 5]))
        if len(steps) == 1 and steps <= set(_STEPS):
            # An abridged table may give only where its groups start: 0, 1, 5, 10.
            ends = np.append(starts[1:] - 1, [np.inf, np.nan])[np.searchsorted(starts, first)]
            last = np.where(np.isinf(last), last, ends)
    return Ages(first, np.where(np.isinf(last), last, np.minimum(last, OLDEST_AGE)), tuple(notes))


def _starts_of_middles(ages: Floats) -> Floats | None:
    """For 2, 7, …, 82 and 85 or 87: 0, 5, …, 80 and 85. Infants may have a row of their own."""
    inner = ages[:-1][ages[:-1] >= 5]
    if len(inner) < 2 or (inner % 5 != 2).any() or (np.diff(inner) != 5).any() or ages[-1] < inner[-1] + 3:
        return None
    children = [0, 1][: np.count_nonzero(ages < 5)]
    starts = np.concatenate([children, inner - 2, [inner[-1] + 3]])
    return starts if len(starts) == len(ages) else None
