"""Makes numbers and dates of the columns that hold nothing else, and leaves codes such as 007 as they are."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netsurv_nb.data.formats.grid import trimmed
from netsurv_nb.data.numbers import Marks, are_numbers, evident_marks, marks_for, matching, parse_numbers
from netsurv_nb.data.table import EMPTY_WORDS, as_text, natural_key

_SAMPLE = 2000
_MOST_CATEGORIES = 1000
# Leading zeros, 12E3 and identifiers too long for a float would all change as numbers.
_CODE = r"^([-+]?0[\dxX]|\d+[eE]\d+$|\d{16,}$)"
_QUOTED = r'^=?"(.*)"$'


def file_marks(columns: list[pa.ChunkedArray], usual: Marks, is_text_file: bool) -> Marks:
    """What the columns of numbers show of the decimal mark, for those that do not show it themselves."""
    samples = [_sample(column) for column in columns] if is_text_file else []
    evident = set().union(*(evident_marks(sample) for sample in samples if are_numbers(sample).all()))
    if not evident:
        return usual
    return marks_for(*evident) if evident == {"."} or (evident == {","} and not usual) else {}


def typed(column: pa.ChunkedArray, marks: Marks) -> tuple[Any, dict[str, str]]:
    """The column's values, and how the file spells those numbers that are usually written otherwise."""
    sample = _sample(column)
    if (plain := _plainly_written(column, sample, marks)) is not None:
        return plain, {}
    is_text = not are_numbers(sample).all() or matching(sample, _CODE).any()
    if is_text and len(sample.unique()) > _MOST_CATEGORIES:
        return _cleaned(column).to_pandas(), {}
    encoded = column.dictionary_encode().combine_chunks()
    # Cleaning makes some of the distinct texts equal, and others empty.
    merged = _cleaned(encoded.dictionary).dictionary_encode()
    texts, index = merged.dictionary, np.asarray(merged.indices.fill_null(-1))
    rows = np.asarray(encoded.indices)
    values = np.full(1, np.nan) if is_text else parse_numbers(texts, marks)[0]
    whole = bool((values == np.floor(values)).all() and np.abs(values).max(initial=0) < 2**53)
    few, spellings = len(texts) <= _MOST_CATEGORIES, {}
    if not np.isnan(values).any() and not matching(texts, _CODE).any():
        if few and not whole:
            spellings = dict(zip(map(as_text, values), texts.to_pylist(), strict=True))
        # 1.1 and 1.10 are two codes.
        if len(spellings) in (0, len(texts)):
            values = values.astype(np.int64) if whole and (index >= 0).all() else np.append(values, np.nan)
            return values[index].take(rows), spellings
    if not few:
        return _cleaned(column).to_pandas(), {}
    labels = texts.to_pylist()
    in_order = sorted(labels, key=lambda label: natural_key(label.casefold()))
    cells = pd.Categorical.from_codes(index, labels).reorder_categories(in_order)
    return pd.Categorical.from_codes(cells.codes.take(rows), dtype=cells.dtype, validate=False), {}


def _cleaned(cells: pa.Array) -> pa.Array:
    """With nulls for empty cells, and without the quotes that stay after a space or in Excel's ="007"."""
    cells = trimmed(cells)
    if matching(cells[:_SAMPLE], _QUOTED).any():
        cells = pc.replace_substring_regex(cells, _QUOTED, r"\1")
    return pc.if_else(pc.is_in(cells, pa.array(EMPTY_WORDS)), None, cells)


def _sample(column: pa.ChunkedArray) -> pa.Array:
    return _cleaned(column[:_SAMPLE]).drop_null().combine_chunks()


def _plainly_written(column: pa.ChunkedArray, sample: pa.Array, marks: Marks) -> Any:
    """The short way for ISO dates, identifiers and measurements, whose many values are slow to collect."""
    if len(sample) and matching(sample, r"^\d{4}-\d\d-\d\d$").all():
        kind = pa.date32()
    elif len(sample.unique()) <= _MOST_CATEGORIES or matching(sample, _CODE).any():
        return None
    elif matching(sample, r"^-?\d+$").all():
        kind = pa.int64()
    elif are_numbers(sample).all() and evident_marks(sample) == {"."} and marks.get(".", True):
        kind = pa.float64()
    else:
        return None
    try:
        values = (column if len(sample) == min(len(column), _SAMPLE) else _cleaned(column)).cast(kind)
    except pa.ArrowInvalid:
        return None
    if kind == pa.date32():
        return values.cast(pa.timestamp("s")).to_numpy()
    # Only a cell that starts with a zero or is very long can be a code, and those are quickly found.
    suspects = column.filter(pc.or_(pc.starts_with(column, "0"), pc.greater(pc.binary_length(column), 15)))
    return None if matching(suspects, _CODE).any() else values.to_numpy()
