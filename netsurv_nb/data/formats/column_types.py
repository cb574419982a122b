"""Makes numbers of the columns of text that hold nothing else, and leaves codes such as 007 as they are."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netsurv_nb.data.numbers import Marks, are_numbers, evident_marks, marks_for, matching, parse_numbers
from netsurv_nb.data.table import EMPTY_WORDS, as_text

_SAMPLE = 2000
_MOST_SPELLINGS = 1000
# Leading zeros, 12E3 and identifiers too long for a float would all change as numbers.
_CODE = r"^([-+]?0[\dxX]|\d+[eE]\d+$|\d{16,}$)"
_QUOTED = r'^=?"(.*)"$'


def cleaned(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """With nulls for empty cells, and without the quotes that stay after a space or in Excel's ="007"."""
    if matching(column[:_SAMPLE], _QUOTED).any():
        column = pc.replace_substring_regex(column, _QUOTED, r"\1")
    empty = pc.is_in(column, pa.array(EMPTY_WORDS))
    return pc.if_else(empty, None, column) if pc.any(empty).as_py() else column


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
    if not len(sample):
        return np.full(len(column), np.nan), {}
    if not are_numbers(sample).all():
        return column.to_pandas(), {}
    if (
        len(sample.unique()) > _MOST_SPELLINGS
        and (plain := _plain_numbers(column, sample, marks)) is not None
    ):
        return plain, {}
    encoded = column.dictionary_encode().combine_chunks()
    texts = encoded.dictionary
    values = parse_numbers(texts, marks)[0]
    if np.isnan(values).any() or matching(texts, _CODE).any():
        return column.to_pandas(), {}
    whole, spellings = bool((values == np.floor(values)).all() and np.abs(values).max() < 2**53), {}
    if not whole and len(texts) <= _MOST_SPELLINGS:
        spellings = dict(zip(map(as_text, values), texts.to_pylist(), strict=True))
        if len(spellings) < len(texts):
            # 1.1 and 1.10 are two codes.
            return column.to_pandas(), {}
    values = values.astype(np.int64) if whole and not column.null_count else np.append(values, np.nan)
    return values[np.asarray(encoded.indices.fill_null(-1))], spellings


def _sample(column: pa.ChunkedArray) -> pa.Array:
    start = column[:_SAMPLE].drop_null()
    return (start if len(start) else column.drop_null()[:_SAMPLE]).combine_chunks()


def _plain_numbers(column: pa.ChunkedArray, sample: pa.Array, marks: Marks) -> pd.Series | None:
    """The short way for identifiers and measurements, whose many distinct values are slow to collect."""
    whole = matching(sample, r"^-?\d+$").all()
    if (
        not (whole or (evident_marks(sample) == {"."} and marks.get(".", True)))
        or matching(column, _CODE).any()
    ):
        return None
    try:
        values = column.cast(pa.int64() if whole else pa.float64())
    except pa.ArrowInvalid:
        return None
    return values.to_pandas()
