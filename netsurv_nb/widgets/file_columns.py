"""What a form needs to know of a file: its columns, and the values of those that are categories."""

from functools import cached_property

import numpy as np
import pandas as pd

from netsurv_nb.data.table import Level, Table, as_text
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.messages import InputError, listing

MOST_LEVELS = 100
MOST_LEVELS_DESCRIBED = 12


class FileColumns:
    def __init__(self, table: Table, as_read: "FileColumns | None" = None) -> None:
        """``as_read`` is the same file without its derived columns."""
        self.table, self._as_read = table, as_read
        self.names: list[str] = list(table.frame.columns)
        self._levels: dict[str, list[Level]] = {}
        self._found: dict[str, str | None] = {}

    @property
    def as_read(self) -> "FileColumns":
        return self._as_read or self

    @cached_property
    def _distinct(self) -> "pd.Series[int]":
        return self.table.frame.nunique()

    def find(self, wanted: object) -> str | None:
        """The header that a parameter means, if there is one."""
        if not wanted or not isinstance(wanted, str):
            return None
        if wanted not in self._found:
            try:
                self._found[wanted] = self.table.column(wanted, "")
            except InputError:
                self._found[wanted] = None
        return self._found[wanted]

    def is_category(self, column: str) -> bool:
        """A column with a value for each row may name patients, and no widget should hold it."""
        distinct = self._distinct[column]
        return bool(
            distinct <= MOST_LEVELS and (distinct < self.table.frame[column].count() or distinct <= 2)
        )

    @cached_property
    def categories(self) -> list[str]:
        return [name for name in self.names if self.is_category(name)]

    def is_quantity(self, column: str) -> bool:
        """Whether a range suits the column better than a list of its values."""
        is_number = self.table.frame[column].dtype.kind in "iufM" and column not in self.table.labels
        return bool(is_number and self._distinct[column] > MOST_LEVELS_DESCRIBED)

    def suits_list(self, column: str) -> bool:
        """Whether to ask for values, and not for limits. Text that has digits, and many values, may be dates."""
        if self.levels(column):
            return not self.is_quantity(column)
        cells = self.table.frame[column].dropna()
        return cells.dtype.kind == "O" and not cells.head(100).astype(str).str.contains(r"\d").any()

    def levels(self, column: str | None) -> list[Level]:
        """The values of a category, and none for any other column."""
        if column is None or column not in self.categories:
            return []
        if column not in self._levels:
            self._levels[column] = self.table.levels(column)[1]
        return self._levels[column]

    @cached_property
    def overview(self) -> TableBlock:
        """Enough to tell the columns' roles by, without any patient's row."""
        frame = pd.DataFrame(
            {
                "Column": self.names,
                "Holds": [self._content(name) for name in self.names],
                "Empty cells": self.table.frame.isna().sum().to_numpy(),
            }
        )
        return TableBlock("overview", f"The {len(self.table):,} rows of {self.table.name}", frame)

    def _content(self, column: str) -> str:
        cells = self.table.frame[column]
        if self.levels(column) and not self.is_quantity(column):
            return listing(self.levels(column), most=MOST_LEVELS_DESCRIBED)
        if cells.dtype.kind == "M":
            return f"dates from {as_text(cells.dt.year.min())} to {as_text(cells.dt.year.max())}"
        if cells.dtype.kind in "iuf" and self._distinct[column] < len(cells):
            return f"numbers from {as_text(np.floor(cells.min()))} to {as_text(np.ceil(cells.max()))}"
        return f"{self._distinct[column]:,} different {'numbers' if cells.dtype.kind in 'iuf' else 'texts'}"
