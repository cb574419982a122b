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
PERIOD = re.compile(r"(?<![\d.,])((?:1[789]|2[01])\d\d)(?:\s*(?:[-–—/_]|to|bis)\s*(\d{4}|\d\d))?(?![.,]?\d)")

_YEARS = re.compile(
    r"(?<![a-z])(years?|yrs?|y|old|age[ds]?|jahren?|jahr|ans?|años?|ann[io]|anos?|jaar|år|let|lat)(?![a-z])|[歳才_]"
)
_OPEN = (
    r"\+|-|plus|以上|(and|or|und|et|ou|y|e|en|och|og|oder) "
    r"(over|older|above|more|mehr|älter|plus|más|oltre|più|mais|ouder|äldre|eldre)"
)
_UNDER = r"<|under|less than|unter|moins de|menos de|lt"


def age_span(text: str) -> Span:
    text = " ".join(_YEARS.sub(" ", narrow(text).casefold()).split())
    if found := re.fullmatch(r"([0-9]{1,3})(?: ?(?:[-–—~〜]|to|bis|à|a) ?([0-9]{1,3}))?", text):
        first, last = int(found[1]), int(found[2] or found[1])
        return (first, last) if first <= last else NO_SPAN
    if found := re.fullmatch(r"([0-9]{1,3}) ?(?:bis unter|- ?<|to <) ?([0-9]{1,3})", text):
        return (int(found[1]), int(found[2]) - 1) if int(found[1]) < int(found[2]) else NO_SPAN
    if found := re.fullmatch(rf"([0-9]{{1,3}}) ?(?:{_OPEN})|(?:>=|≥|ge) ?([0-9]{{1,3}})", text):
        return int(found[1] or found[found.re.groups]), math.inf
    if found := re.fullmatch(rf"(?:{_UNDER}) ?([1-9][0-9]?)", text):
        return 0, int(found[1]) - 1
    return NO_SPAN


def period_span(text: str) -> Span:
    """Programs that want a letter first write X1947 or y1947."""
    found = PERIOD.fullmatch(re.sub(r"^(x|y|yr|year)?[ _]?|年$", "", narrow(text).strip().casefold()))
    return matched_period(found) if found else NO_SPAN


def matched_period(found: re.Match[str]) -> Span:
    first, last = int(found[1]), int(found[2] or found[1])
    if last < 100:
        last = first + (last - first) % 100
    return (first, last) if 0 <= last - first <= 30 else NO_SPAN


def column_spans(table: Table, column: str, read: Callable[[str], Span]) -> tuple[Floats, Floats]:
    """Each row's first and last year, or NaN. Where codes are labelled with spans, the labels count."""
    index, texts = table.distinct(column)
    labels = table.labels.get(column, {})
    spans = [read(labels.get(text, text)) for text in texts]
    spans = [read(text) if math.isnan(span[0]) else span for text, span in zip(texts, spans, strict=True)]
    first, last = np.array([*spans, NO_SPAN], dtype=float).T
    return first[index], last[index]
