"""Finds the part of a file whose ages or times are whole numbers, where the rest has exact ones.

That happens when the files of several registries, or of several years, are put together.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.table import Table

# No category of so many rows, with so many different values, has only whole numbers by chance.
FEWEST_ROWS, FEWEST_VALUES = 20, 5
MOST_CATEGORIES = 1000


@dataclass(frozen=True, eq=False)
class RoundedPart:
    """The ``rows`` of those categories of ``column`` that have only whole numbers. No column may set them apart."""

    rows: Bools
    column: str | None


def rounded_part(table: Table, values: Floats, outcomes: Collection[str]) -> RoundedPart | None:
    """By the column that sets most such rows apart. The ``outcomes`` do not count: the living often leave on an
    anniversary."""
    whole, fraction = values == np.floor(values), values > np.floor(values)
    if whole.sum() < FEWEST_ROWS or not fraction.any():
        return None
    found = []
    for column in table.frame:
        # The first rows show at little cost that a column holds no categories.
        if column in outcomes or table.frame[column].iloc[: 5 * MOST_CATEGORIES].nunique() > MOST_CATEGORIES:
            continue
        index = pd.factorize(table.frame[column], use_na_sentinel=False)[0]
        is_rounded = (np.bincount(index, fraction) == 0) & (np.bincount(index, whole) >= FEWEST_ROWS)
        if (rows := is_rounded[index] & whole).any():
            varied = (
                pd.Series(values[rows]).groupby(index[rows]).transform("nunique").to_numpy() >= FEWEST_VALUES
            )
            rows[rows] = varied
            found.append(RoundedPart(rows, str(column)))
    largest = max(found, key=lambda part: part.rows.sum(), default=None)
    return largest if largest and largest.rows.any() else None


def heaped_on_whole_numbers(values: Floats) -> RoundedPart | None:
    """The whole numbers, if they are so many more than any other fraction that most of them must be rounded."""
    remainder = values[np.isfinite(values)] % 1
    whole = int((remainder == 0).sum())
    others = np.bincount(np.ceil(10 * remainder[remainder > 0] - 1e-6).astype(np.intp), minlength=1)
    if whole < 2 * others.max() + FEWEST_ROWS or not others.any():
        return None
    return RoundedPart(values == np.floor(values), None)
