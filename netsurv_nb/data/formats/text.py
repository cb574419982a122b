"""Splits delimited text into a Grid."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from netsurv_nb.data.formats.aligned_text import aligned_to_tabs, split_at_spaces
from netsurv_nb.data.formats.encodings import as_utf8
from netsurv_nb.data.formats.grid import Grid, columns_of
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.numbers import USUAL_MARKS
from netsurv_nb.messages import InputError

_SAMPLE_BYTES, _SAMPLE_ROWS = 1 << 18, 400
_DECLARED = re.compile(rb'"?sep=([,;\t|])"?(?=[\r\n])', re.IGNORECASE)
# Eurostat's TSV: keys set apart by commas, the last with the name of what goes across, and then tabs.
_KEYS_THEN_YEARS = re.compile(rb"(\w+,)+\w+\\\w+\t")
_UNSPLIT = re.compile(r"[,;\t|]|\S  +\S|\d \d")
_NUMBER = re.compile(r'[\s"]*[-+]?[\d. ]*,?\d+([eE][-+]?\d+)?[\s"]*')


def text_grid(content: bytes, name: str, options: FileOptions) -> Grid:
    content, notes = as_utf8(content, name, options)
    content = content.removesuffix(b"\x1a")
    if re.match(rb"\s*(<(!doctype|html|\?xml|table)|%PDF|[\[{]\s*[\[{\"])", content[:200], re.IGNORECASE):
        raise InputError(f"{name} is a web page or document, not a table. Save it as CSV.", options.parameter)
    lines = _count_lines(content)
    options.check_shape(name, lines - 1, 0)
    separator = options.separator
    if _KEYS_THEN_YEARS.match(content) and separator in (None, "\t"):
        separator, content = "\t", _keys_apart(content)
    if declared := _DECLARED.match(content):
        separator, content = separator or declared[1].decode(), content[declared.end() :]
    separator = separator or _likeliest_separator(_sample(content))
    if separator == " ":
        content = aligned_to_tabs(content.decode()).encode()
    delimiter = "\t" if separator == " " else separator
    width = _usual_width(_split(_sample(content), delimiter))
    options.check_shape(name, 0, width)
    columns, lengths = _parse(content, delimiter, width, name, options)
    if len(lengths) < lines + (not content.endswith((b"\n", b"\r"))):
        _check_quotes(columns, delimiter, width, name, options)
    return Grid(columns, USUAL_MARKS if separator == "," else {}, lengths, separator, notes)


def _keys_apart(content: bytes) -> bytes:
    """With a column for each key, and without the letters that flag a value as provisional or the like."""
    content = re.sub(rb"\\\w+", b"", content, count=1).replace(b",", b"\t")
    return re.sub(rb"(?<=[\d:]) [a-z]+(?=[\t\r\n]|$)", b"", content)


def _count_lines(content: bytes) -> int:
    """Several times as fast as ``content.count``."""
    codes, end = np.frombuffer(content, np.uint8), ord("\n" if b"\n" in content else "\r")
    step = _SAMPLE_BYTES
    return sum(
        int(np.count_nonzero(codes[start : start + step] == end)) for start in range(0, len(codes), step)
    )


def _sample(content: bytes) -> str:
    lines = io.StringIO(content[:_SAMPLE_BYTES].decode(errors="ignore"), newline=None).readlines()
    return "".join(lines[:_SAMPLE_ROWS])


def _split(text: str, separator: str) -> list[list[str]]:
    if separator == " ":
        return [split_at_spaces(line) for line in text.split("\n")]
    try:
        return list(csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        # A quote that is never closed makes a cell too long for the csv module.
        return [line.split(separator) for line in text.split("\n")]


def _usual_width(rows: list[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _likeliest_separator(sample: str) -> str:
    """The one that gives the most rows of one length, in cells that hold no other separator."""

    def score(separator: str) -> float:
        rows = _split(sample, separator)
        width = _usual_width(rows)
        cells = [cell for row in rows if len(row) == width > 1 for cell in row]
        whole = sum(not _UNSPLIT.search(cell) or bool(_NUMBER.fullmatch(cell)) for cell in cells)
        # Titles and labels have spaces too, and a row of two cells fits by chance.
        return whole / width * (0.6 if separator == " " else 1) * (0.9 if width == 2 else 1)

    return max("\t;|, ", key=score)


def _parse(
    content: bytes, delimiter: str, width: int, name: str, options: FileOptions
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    """Rows of the usual ``width`` are split by Arrow, the others one by one."""
    odd: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    def read(use_threads: bool) -> list[pa.ChunkedArray]:
        names = [str(position) for position in range(width)]
        return list(
            arrow_csv.read_csv(
                pa.BufferReader(content or b"\n"),
                arrow_csv.ReadOptions(column_names=names, use_threads=use_threads, block_size=1 << 22),
                arrow_csv.ParseOptions(
                    delimiter=delimiter,
                    newlines_in_values=b'"' in content,
                    ignore_empty_lines=False,
                    invalid_row_handler=None if use_threads else set_aside,
                ),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            ).columns
        )

    with suppress(pa.ArrowInvalid):
        columns = read(use_threads=True)
        return columns, np.full(len(columns[0]), width, dtype=np.int16)
    try:
        # Rows are numbered only without threads.
        columns = read(use_threads=False)
    except pa.ArrowInvalid as error:
        raise InputError(
            f"{name} cannot be split into rows: a quotation mark is never closed, or it is no table. Look "
            'for a stray ".',
            options.parameter,
        ) from error
    usual = len(columns[0])
    lengths = np.full(usual + len(odd), width)
    rows = [_odd_row(text, delimiter) for text in odd.values()]
    lengths[list(odd)] = [len(row) for row in rows]
    options.check_shape(name, 0, int(lengths.max()))
    is_odd = np.zeros(len(lengths), dtype=bool)
    is_odd[list(odd)] = True
    order = np.where(is_odd, usual + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    columns += [pa.chunked_array([pa.repeat("", usual)])] * (int(lengths.max()) - width)
    for position, further in enumerate(columns_of(rows, len(columns))):
        columns[position] = pa.chunked_array([*columns[position].chunks, *further.chunks]).take(order)
    return columns, lengths


def _odd_row(text: str, delimiter: str) -> list[str]:
    if '"' not in text:
        return text.split(delimiter)
    rows = _split(text, delimiter)
    return rows[0] if len(rows) == 1 else [text]


def _check_quotes(
    columns: list[pa.ChunkedArray], delimiter: str, width: int, name: str, options: FileOptions
) -> None:
    """A cell may hold a line break, but one that holds a row's worth of separators has swallowed patients."""
    for column in columns:
        broken = np.flatnonzero(np.asarray(pc.match_substring_regex(column, r"[\r\n]")))
        separators = np.asarray(pc.count_substring_regex(column.take(broken), f"[{delimiter}]([^ ]|$)"))
        if len(swallowing := broken[separators >= max(width // 2, 1)]):
            raise InputError(
                f"{name}, row {swallowing[0] + 1}: a quotation mark opens a cell that runs on into the rows "
                'below. Remove the stray ", or close it.',
                options.parameter,
            )
