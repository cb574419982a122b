"""Reads numbers written as text: with a decimal point or comma, and with thousands set apart."""

import unicodedata
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netsurv_nb.arrays import Bools, Floats

# For "." and ",", whether it is the decimal mark. One that is left out could be either.
Marks = Mapping[str, bool]
USUAL_MARKS: Marks = {".": True}

_SPACES = " \u00a0\u202f\u2009'’"
_EITHER = r"^[-+−]?[1-9]\d{0,2}[.,]\d{3}$"
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_OTHER = {".": ",", ",": "."}


def narrow(text: str) -> str:
    """With the full-width digits and letters of Japanese and Chinese keyboards made plain."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_NARROW)


def marks_for(decimal: str) -> Marks:
    return {decimal: True, _OTHER[decimal]: False}


def matching(texts: pa.Array, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(texts, pattern).fill_null(False))


def _written_with(texts: pa.Array, decimal: str) -> Bools:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{_SPACES}{_OTHER[decimal]}]\d{{3}})+)"
    return matching(texts, rf"^[-+−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$")


def are_numbers(texts: pa.Array) -> Bools:
    return _written_with(texts, ".") | _written_with(texts, ",")


def evident_marks(texts: pa.Array) -> set[str]:
    """The decimal marks that some of the texts can only be read with, as 0,5 or 1,234.5 but not 1,234."""
    point, comma = _written_with(texts, "."), _written_with(texts, ",")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse_numbers(texts: pa.Array, marks: Marks) -> tuple[Floats, Bools]:
    """The values, correctly rounded and NaN for no number, and which texts could be read in two ways."""
    if matching(texts, "[０-９]").any():
        texts = pa.array([narrow(text) for text in texts.to_pylist()])
    point, comma = _written_with(texts, "."), _written_with(texts, ",")
    either, undecided = matching(texts, _EITHER), np.zeros(len(texts), dtype=bool)
    if either.any():
        evident = evident_marks(texts)
        own = marks_for(*evident) if len(evident) == 1 else {}
        for mark in ".,":
            rows = either & matching(texts, f"[{mark}]")
            verdicts = {source[mark] for source in (own, marks) if mark in source}
            if len(verdicts) == 1:
                point[rows] = verdicts.pop() == (mark == ".")
            else:
                undecided |= rows
    values = np.full(len(texts), np.nan)
    for decimal, rows in ((".", point & ~undecided), (",", comma & ~point & ~undecided)):
        plain = pc.replace_substring_regex(texts.filter(rows), f"^\\+|[{_SPACES}{_OTHER[decimal]}]", "")
        plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "−", "-")
        values[rows] = np.asarray(plain.cast(pa.float64()))
    return np.where(np.isfinite(values), values, np.nan), undecided
