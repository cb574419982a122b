"""Reads ages and periods as tables label them: "029", "65-69 years", "110+", "2022/24"."""

import math
import re
from collections.abc import Callable

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.numbers import narrow
from netsurv_nb.data.table import Table

# The first and the last whole year. An open age group has no last: it is infinite.
Span = tuple[float, float]
NO_SPAN: Span = (math.nan, math.nan)
PERIOD = re.compile(
    r"(?<![\d.,])((?:1[789]|2[0-4])\d\d)(?:\s*(?:[-–—/_]|:(?=\d{4})|tot?|bis)\s*(\d{4}|\d\d))?(?![.,]?\d)"
)

_LONGEST_PERIOD = 30
_YEARS = re.compile(
    r"(?<![a-z])(years?|yrs?|y|old|age[ds]?|jahren?|jahr|ans?|años?|ann[io]|anos?|jaar|år|let|lat)(?![a-z])|[歳才세_]|年$"
)
_OPEN = (
    r"[-–+]|plus|以上|이상|(&|and|or|und|et|ou|e|en|of|och|og|eller|oder|i|a)? ?"
    r"(over|older|above|more|up|mehr|älter|plus|más|oltre|più|mais|ouder|äldre|eldre|derover|mer|więcej|více)"
)
_UNDER = r"<|&lt;|under|less ?than|unter|moins de|menos de|lt"
_INFANTS = ("infant", "infants", "infancy", "under one", "less than one", "0 (infant)")
# What a spreadsheet makes of these groups, in the belief that they are dates.
_AS_DATES = {
    "1-apr": (1, 4),
    "4-jan": (1, 4),
    "5-sep": (5, 9),
    "9-may": (5, 9),
    "oct-14": (10, 14),
    "14-oct": (10, 14),
}


def _dashed(text: str) -> str:
    """Ranges as programs write them, such as 5_9, 5..9 and R's [5,10), all as 5-9."""
    text = re.sub(r"(?<=[0-9])(_|\.\.|--|−)(?=[0-9])", "-", narrow(text).strip().casefold())
    half_open = r"\[([0-9]{1,4}), ?([0-9]{1,4})[)\[]"
    return re.sub(half_open, lambda found: f"{found[1]}-{int(found[2]) - 1}", text)


def _without_units(text: str) -> str:
    return " ".join(_YEARS.sub(" ", _dashed(text)).split())


def age_span(text: str) -> Span:
    text = _without_units(text)
    if found := re.fullmatch(r"([0-9]{1,3})(?: ?(?:[-–—~〜]|to|bis|à|a) ?([0-9]{1,3}))?", text):
        first, last = int(found[1]), int(found[2] or found[1])
        return (first, last) if first <= last else NO_SPAN
    if found := re.fullmatch(r"([0-9]{1,3}) ?(?:bis unter|- ?<|to <) ?([0-9]{1,3})", text):
        return (int(found[1]), int(found[2]) - 1) if int(found[1]) < int(found[2]) else NO_SPAN
    if found := re.fullmatch(rf"([0-9]{{1,3}}) ?(?:{_OPEN})|(?:>=?|≥|ge|over) ?([0-9]{{1,3}})", text):
        return int(found[1] or found[found.re.groups]), math.inf
    if found := re.fullmatch(rf"(?:{_UNDER}) ?([1-9][0-9]?)", text):
        return 0, int(found[1]) - 1
    if text in _INFANTS:
        return 0, 0
    return _AS_DATES.get(text.lstrip("0"), NO_SPAN)


def band_span(text: str) -> Span:
    """As `age_span`, but a lone number may be only where a band starts, and so its last year is NaN."""
    first, last = age_span(text)
    return first, math.nan if _without_units(text).isdecimal() else last


def period_span(text: str, longest: float = _LONGEST_PERIOD) -> Span:
    """Programs that want a letter first write X1947 or y1947."""
    found = PERIOD.fullmatch(re.sub(r"^(x|y|yr|year)?[ _]?|年$", "", _dashed(text)))
    return matched_period(found, longest) if found else NO_SPAN


def matched_period(found: re.Match[str], longest: float = _LONGEST_PERIOD) -> Span:
    first, last = int(found[1]), int(found[2] or found[1])
    if last < 100:
        last = first + (last - first) % 100
    return (first, last) if 0 <= last - first <= longest else NO_SPAN


def column_spans(table: Table, column: str, read: Callable[[str], Span]) -> tuple[Floats, Floats]:
    """Each row's first and last year, or NaN. Where codes are labelled with spans, the labels count."""
    index, texts = table.distinct(column)
    labels = table.labels.get(column, {})
    spans = [read(labels.get(text, text)) for text in texts]
    spans = [read(text) if math.isnan(span[0]) else span for text, span in zip(texts, spans, strict=True)]
    first, last = np.array([*spans, NO_SPAN], dtype=float).T
    return first[index], last[index]
