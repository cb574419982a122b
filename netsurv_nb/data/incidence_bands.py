"""Reads the age bands and calendar periods of incidence and population files."""

import re

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.table import header_key

_TOTALS = {"total", "totals", "all", "allages", "both", "bothsexes", "allsexes", "persons", "allpersons", "t"}
_TOTALS |= {"maleandfemale", "malesandfemales", "menandwomen", "mf", "allyears"}
_UNITS = re.compile(r"years?|yrs?|aged?|old\b|^y(?=[_\d])|\s|_")
_RANGE = re.compile(r"(\d+)(?:[-–—−]+|to|\.\.)(\d+)")
_HALF_OPEN = re.compile(r"\[(\d+),(\d+)[)\[]")
_FROM = re.compile(r"(\d+)(?:\+|-|–|plus|(?:and|or|&)(?:over|older|above|more|up))|(?:>=?|≥|ge|over)(\d+)")
_UNDER = re.compile(r"(?:<|under|lessthan|lt)(\d+)")


def is_total(text: str) -> bool:
    return header_key(text) in _TOTALS


def span(text: str) -> tuple[float, float]:
    """The first and last whole number of "0-4", "85+" or "<1".

    The last is NaN for a lone number, which may be a band's lower bound. Both are for any other text.
    """
    bare = _UNITS.sub("", text.casefold())
    if bare.isdecimal():
        return float(bare), np.nan
    if found := _RANGE.fullmatch(bare):
        return float(found[1]), float(found[2])
    if found := _HALF_OPEN.fullmatch(bare):
        return float(found[1]), float(found[2]) - 1
    if found := _FROM.fullmatch(bare):
        return float(found[1] or found[2]), np.inf
    if found := _UNDER.fullmatch(bare):
        return 0.0, float(found[1]) - 1
    return np.nan, np.nan


def spans(texts: list[str]) -> tuple[Floats, Floats]:
    first, last = np.array([span(text) for text in texts]).T
    return first, last
