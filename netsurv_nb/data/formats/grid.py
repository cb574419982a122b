"""A sheet or text file as cells of text, before its header is known."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.data.numbers import Marks
from netsurv_nb.messages import Note

_BLANKS = " \t\r\n\u00a0\u2009\u202f\u3000\u200b\ufeff"


@dataclass(eq=False)
class Grid:
    """Position i of each column is row i + 1 as a spreadsheet shows it. Cells are not yet trimmed."""

    columns: list[pa.ChunkedArray]
    # What the format says of decimal marks, where the numbers themselves do not tell.
    marks: Marks
    # In a text file, the number of cells that each row was written with.
    lengths: Ints | None = None
    separator: str | None = None
    notes: list[Note] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, start: int, stop: int) -> list[tuple[str, ...]]:
        return list(zip(*(trimmed(column[start:stop]).to_pylist() for column in self.columns), strict=True))

    def possibly_holding(self, text: str) -> Ints:
        """The rows whose first cell may be ``text``, going by its first byte, which spares trimming them all."""
        possible = np.zeros(256, dtype=bool)
        possible[[letter.encode()[0] for letter in _BLANKS + text[:1]]] = True
        return np.flatnonzero(possible[self._first_bytes])

    @cached_property
    def _first_bytes(self) -> Ints:
        """An empty cell counts as a space."""
        found = [np.zeros(0, dtype=np.uint8)]
        for chunk in self.columns[0].chunks:
            _, offsets, content = chunk.buffers()
            starts = np.frombuffer(offsets, np.int32, len(chunk) + 1, 4 * chunk.offset)
            codes = np.frombuffer(content or b" ", np.uint8).take(starts[:-1], mode="clip")
            found.append(np.where(starts[1:] > starts[:-1], codes, np.uint8(ord(" "))))
        return np.concatenate(found)

    def holding(self, position: int, text: str, rows: Ints) -> Bools:
        """Which of the ``rows``, in ascending order, have ``text`` in that column."""
        if not len(rows):
            return np.zeros(0, dtype=bool)
        span = self.columns[position][rows[0] : rows[-1] + 1]
        cells = span if len(rows) == len(span) else span.take(rows - rows[0])
        return np.asarray(pc.equal(trimmed(cells), text), dtype=bool)


def trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells, _BLANKS)


def columns_of(rows: Sequence[Sequence[str]], width: int) -> list[pa.ChunkedArray]:
    """Short rows are filled with empty cells."""
    return [
        pa.chunked_array([[row[position] if position < len(row) else "" for row in rows]], pa.string())
        for position in range(width)
    ]
