"""Finds the table in a Grid: its header below any titles, and its rows above any footnotes."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.data.formats.column_types import file_marks, typed
from netsurv_nb.data.formats.grid import Grid, trimmed
from netsurv_nb.data.formats.headers import column_names
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.numbers import marks_for
from netsurv_nb.data.spans import band_span
from netsurv_nb.data.table import EMPTY_WORDS, Level, Table, row_list
from netsurv_nb.messages import InputError, Note

Row = Sequence[str]
_SEARCHED = 300
# TCGA has two names and a code above each column.
MOST_HEADER_ROWS = 3
_TOTALS = ("total", "totals", "grand total", "sum", "all", "all ages", "insgesamt")
# A number, a date or an age: it starts with a digit, and has one word at most.
_VALUE = re.compile(r"[-+−<]?[.,]?\d[\d\s.,:/+–'’-]*([^\W\d]{1,9}[\d\s.,:/+-]*Z?)?")
_MONTH_FIRST = re.compile(r"[^\W\d]{3,9}\.? \d\d?,? \d{4}")
_PERIOD = re.compile(r"(1[789]|2[0-4])\d\d(\s*[-–/]\s*\d{2,4})?")
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|[-–=%]+|(day|month|year)s?|date|code|text|[mck]?[mg]|[dmy./-]{6,10}", re.IGNORECASE
)


class NoTable(InputError):
    """The sheet or file holds no table at all, so one among several may be passed over."""


def grid_table(grid: Grid, name: str, options: FileOptions) -> Table:
    filled = ~_rows_holding([""] * len(grid.columns), grid)
    if not filled.any():
        raise NoTable(f"{name} has no rows. Check that it is the file you meant.", options.parameter)
    start = int(filled.argmax())
    head = grid.rows(start, max(start, options.header_row or 0) + _SEARCHED)
    comments = _comment_rows(head)
    shape = _Shape(head[comments:])
    header = (options.header_row or start + comments + shape.header(head[comments:], name, options) + 1) - 1
    if header >= len(grid) or not filled[header]:
        raise options.error(f"{name}, row {header + 1}: it is empty.", "header_row", "to the headers' row")
    above, own = head[: header - start], head[header - start]
    end = _end_of_table(grid, filled, header, shape)
    repeats = _rows_holding(own, grid)
    body = np.flatnonzero(filled[:end] & ~repeats[:end])
    body = body[body > header]
    units = body[:1] if len(body) > 1 and _holds_units(grid.rows(body[0], body[0] + 1)[0]) else body[:0]
    body = body[len(units) :]
    # A life table's further rows of headings are for its own reader to interpret.
    below = body[:-1][: MOST_HEADER_ROWS - 1] if options.parameter in ("data", "join") else body[:0]
    further = below[: len(list(takewhile(shape.is_further_header, (grid.rows(n, n + 1)[0] for n in below))))]
    body = body[len(further) :]
    notes = [*grid.notes]
    if any(map(any, above)):
        notes.append(Note(f"{name} has its header in row {header + 1}. What stands above it is not data."))
    for skipped, what in (
        (np.flatnonzero(filled[end:]) + end, "footnotes"),
        (units, "units"),
        (further, "further headers"),
        (np.flatnonzero(repeats)[1:], "the header again"),
    ):
        if len(skipped):
            notes.append(Note(f"{name}, {row_list(skipped + 1)}: taken as {what}, not as data."))
    if grid.lengths is not None and len(body):
        own = _past_row_names(own, grid, header, body)
        notes += _check_lengths(grid, header, body, name, options)
    # A heading above an empty cell of the header names the column, but only if there is one.
    headers = [
        text if own[position] or not grid.holding(position, "", body).all() else ""
        for position, text in enumerate(column_names(own, above))
    ]
    title = "\n".join(" ".join(filter(None, row)) for row in above)
    return _typed_table(
        grid,
        headers,
        body,
        Table(pd.DataFrame(), name, body + 1, notes=tuple(notes), title=title, options=options),
    )


def _comment_rows(rows: Sequence[Row]) -> int:
    """How many rows at the top are comments, which start with #. The last may be the header, if no other follows."""
    comments = len(list(takewhile(lambda row: row[0].startswith("#") or not any(row), rows)))
    if not 0 < comments < len(rows) - 1:
        return 0
    shape = _Shape(list(map(tuple, rows[comments:])))
    return comments if shape.is_further_header(rows[comments]) else 0


class _Shape:
    """Which columns hold values, going by the first rows, and so which rows are data."""

    def __init__(self, rows: list[tuple[str, ...]]) -> None:
        counts = sorted(count for count in map(_filled, rows) if count > 1) or [1]
        self.width = counts[len(counts) // 2]
        full = [row for row in rows if 2 * _filled(row) > self.width]
        columns = [[cell for cell in cells if cell not in EMPTY_WORDS] for cells in zip(*full, strict=True)]
        self._columns = columns
        self.numeric = [
            n for n, cells in enumerate(columns) if cells and 2 * sum(map(_is_value, cells)) >= len(cells)
        ]
        self._of_years = {
            n for n in self.numeric if sum(map(_is_period, columns[n])) > max(1, len(columns[n]) / 2)
        }

    def is_data(self, row: Row) -> bool:
        # A title's commas may cut it into what looks like numbers.
        if 0 in self.numeric and len(row[0].split()) > 2 and not re.match(r"\d|<", row[0]):
            return False
        cells = [(n, row[n]) for n in self.numeric if row[n] not in EMPTY_WORDS]
        values = [(n, cell) for n, cell in cells if _is_value(cell)]
        # A table with a column per year or age band has numbers in its header.
        labelled = len(values) < _filled(row) or (not row[0] and len(values) > 1)
        heads = labelled and (self._heads_years(values) or self._heads_bands(values))
        enough = 2 * len(values) >= max(len(cells), 1) and 2 * _filled(row) > self.width
        return enough and not heads and not _are_successive_ages([cell for _, cell in values])

    def is_further_header(self, row: Row) -> bool:
        """Whether a row has words above all the numbers, and repeats no label of its column, as a patient would."""
        words = [(n, cell) for n, cell in enumerate(row) if cell not in EMPTY_WORDS]
        if not self.numeric or any(
            not row[n] or row[n] in EMPTY_WORDS or _is_value(row[n]) for n in self.numeric
        ):
            return False
        # Two rows of headers may agree on a name.
        repeats = sum(self._columns[n].count(cell) > MOST_HEADER_ROWS for n, cell in words)
        return not repeats and not any(Level(cell, cell).is_unknown for _, cell in words)

    def _heads_years(self, values: list[tuple[int, str]]) -> bool:
        return all(_is_period(cell) and n not in self._of_years for n, cell in values)

    def _heads_bands(self, values: list[tuple[int, str]]) -> bool:
        """Two or more bands, perhaps beside single ages, each the only one in its column."""
        bands = [(n, cell) for n, cell in values if not cell.isdecimal()]
        return (
            len(bands) > 1
            and all(_is_band(cell) for _, cell in bands)
            and all(len(set(filter(_is_band, self._columns[n]))) == 1 for n, _ in bands)
        )

    def header(self, rows: list[tuple[str, ...]], name: str, options: FileOptions) -> int:
        """Of the rows above the data, the last one that has the most distinct cells over it."""
        first = next((position for position, row in enumerate(rows) if self.is_data(row)), len(rows))
        data = [row for row in rows[first:] if self.is_data(row)]
        if not data:
            return next(position for position, row in enumerate(rows) if _filled(row) >= self.width)
        held = {n: {"", *cells} for n, cells in enumerate(zip(*data, strict=True)) if any(cells)}
        # A patient whose numbers are all unknown still shares labels with the others, as no header does.
        sizes = [len({row[n] for n in held if row[n] not in held[n]}) for row in rows[:first]]
        if max(sizes, default=0) < min(2, self.width):
            # Only the values may have a header, and the labels to their left none.
            last = max(held)
            for position, row in enumerate(rows[:first]):
                if not row[0] and row[last] not in held[last] and not _is_value(row[last]):
                    return position
            cause = (
                f"{name} has no header above its first values, in row {first + 1}. Add one if there is none."
            )
            error = options.error(cause, "header_row", "if there is one")
            raise NoTable(str(error), error.parameter)
        return max(range(first), key=lambda position: (sizes[position], position))

    def is_footnote(self, row: Row) -> bool:
        position, first = next((n, cell) for n, cell in enumerate(row) if cell)
        if _is_value(first) or first in EMPTY_WORDS:
            return False
        if _filled(row) == 1 < self.width or (first.casefold() in _TOTALS and position in self.numeric):
            return True
        is_prose = bool(re.search(r"[\s:]", first))
        few_values = sum(_is_value(row[n]) for n in self.numeric) <= len(self.numeric) / 2
        return (
            is_prose and few_values and _filled(row) < self.width and _filled(row) <= max(2, self.width / 2)
        )


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _is_value(cell: str) -> bool:
    return len(cell) < 40 and bool(_VALUE.fullmatch(cell.strip('="')) or _MONTH_FIRST.fullmatch(cell))


def _is_period(cell: str) -> bool:
    return bool(_PERIOD.fullmatch(cell))


def _is_band(cell: str) -> bool:
    return not np.isnan(band_span(cell)[1])


def _are_successive_ages(cells: list[str]) -> bool:
    """As in the header of a table with a column per age."""
    if len(cells) < 10 or not band_span(cells[0])[0] < band_span(cells[1])[0]:
        return False
    steps = np.diff([band_span(cell)[0] for cell in cells])
    return bool(((steps >= 1) & (steps <= 5)).all())


def _holds_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row if cell)


def _rows_holding(cells: Row, grid: Grid) -> Bools:
    """The rows that consist of just these cells."""
    rows = grid.possibly_holding(cells[0]) if cells else np.arange(len(grid))
    for position, cell in enumerate(cells):
        rows = rows[grid.holding(position, cell, rows)]
    found = np.zeros(len(grid), dtype=bool)
    found[rows] = True
    return found


def _end_of_table(grid: Grid, filled: Bools, header: int, shape: _Shape) -> int:
    end = len(filled) - int(filled[::-1].argmax())
    for row in reversed(grid.rows(max(header + 1, end - _SEARCHED), end)):
        if any(row) and not shape.is_footnote(row):
            break
        end -= 1
    return end


def _past_row_names(header: tuple[str, ...], grid: Grid, position: int, body: Ints) -> tuple[str, ...]:
    """R's write.table numbers the rows in a first column that has no header."""
    assert grid.lengths is not None
    length = grid.lengths[position]
    if (grid.lengths[body] == length + 1).all() and not re.fullmatch(r"(?i).*(id|no|nr|age|year)", header[0]):
        first, last = (trimmed(grid.columns[n].take(body[:_SEARCHED])).to_pylist() for n in (0, length))
        if first == [str(number + 1) for number in range(len(first))] and any(last):
            grid.lengths[position] += 1
            return ("", *header[:-1])
    return header


def _check_lengths(grid: Grid, header: int, body: Ints, name: str, options: FileOptions) -> list[Note]:
    """A row with too many or too few cells may have its values under the wrong headers."""
    assert grid.lengths is not None
    expected, lengths = grid.lengths[header], grid.lengths[body]
    bad = (lengths != expected) & (grid.separator == " ")
    for position in range(expected, len(grid.columns)):
        bad |= ~grid.holding(position, "", body)
    if bad.any():
        raise InputError(
            f"{name}, {row_list(body[bad] + 1)}: {lengths[bad][0]} cells, where the header in row {header + 1} "
            f"has {expected}. Put text that holds the separator in quotes, and write NA in empty cells. If "
            f"the header is another row: {options.remedy('header_row', 'to its number')}",
            options.parameter,
        )
    uneven = body[lengths != (expected if (lengths == expected).any() else np.median(lengths))]
    if not len(uneven):
        return []
    text = (
        "another number of cells than the header has. The difference is taken to be empty cells at the end."
    )
    return [Note(f"{name}, {row_list(uneven + 1)}: {text}", warning=True)]


def _typed_table(grid: Grid, headers: list[str], body: Ints, empty: Table) -> Table:
    """``empty`` with the grid's columns, which the grid gives up to save memory."""
    unbroken = len(body) and body[-1] - body[0] + 1 == len(body)
    columns = [column[body[0] : body[-1] + 1] if unbroken else column.take(body) for column in grid.columns]
    grid.columns.clear()
    decimal = empty.options.decimal
    marks = marks_for(decimal) if decimal else file_marks(columns, grid.marks, grid.lengths is not None)
    # Arrow works outside Python's lock, so threads help.
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        results = list(pool.map(partial(typed, marks=marks), columns))
    kept = [
        (header or f"column {position + 1}", *result)
        for position, (header, result) in enumerate(zip(headers, results, strict=True))
        if header or pd.notna(result[0]).any()
    ]
    frame = pd.DataFrame({position: cells for position, (_, cells, _) in enumerate(kept)}, copy=False)
    frame.columns = [header for header, _, _ in kept]
    return replace(empty, frame=frame, marks=marks, spellings={header: spelt for header, _, spelt in kept})
