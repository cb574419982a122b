"""What the values of a basis of diagnosis mean. They are ENCR's codes, words, or a code and then words.

A label outweighs its code.
"""

import re

import numpy as np

from netsurv_nb.arrays import Bools
from netsurv_nb.data.table import Level, Table, as_key

# Cases known only from a death certificate are all dead. With fewer than this share, 0 means something else.
NEARLY_ALL = 0.9
_CERTIFICATE = re.compile(
    r"dco\b|death cert|totenschein|todesbescheinigung|certificat de décès|certificado de defunción|kuolintodistus"
)
# A certificate only led the registry to these cases, whose diagnosis it then found.
_TRACED = re.compile(r"notified|initiated|traced? ?-?back|\bdc[in]\b")
_AUTOPSY = re.compile(
    r"^(\d+\W*)?(autops(y|ie|ia)|obduktion|post.?mortem)( only| finding)?$|(autopsy|post.?mortem) only"
)
_MICROSCOPIC = re.compile(r"histol|[cz]ytol|microscop")
_DENIED = re.compile(r"\b(no|not|non|without)\b")
# ENCR's codes: 5 cytology, 6 and 7 histology, 8 cytogenetic or molecular.
_MICROSCOPIC_CODES = range(5, 9)


def certificate_only(table: Table, column: str) -> Bools:
    index, levels = table.levels(column)
    return np.array([_is_certificate(level) for level in levels])[index]


def autopsy_only(table: Table, column: str) -> Bools:
    index, levels = table.levels(column)
    return np.array([bool(_AUTOPSY.search(as_key(level.name))) for level in levels])[index]


def microscopic(table: Table, column: str) -> Bools | None:
    """None if the column does not tell. In other codings than ENCR's, such as NAACCR's, 7 is no histology."""
    index, levels = table.levels(column)
    keys = [as_key(level.name) for level in levels]
    in_words = np.array([bool(_MICROSCOPIC.search(key) and not _DENIED.search(key)) for key in keys])
    by_code = np.array([_code(level) in _MICROSCOPIC_CODES for level in levels])[index]
    is_encr = by_code.mean() > 0.5 or (by_code.any() and 0 in map(_code, levels))
    return in_words[index] | (by_code & is_encr) if is_encr or in_words.any() else None


def _is_certificate(level: Level) -> bool:
    key = as_key(level.name)
    if not (found := _CERTIFICATE.search(key)):
        return _code(level) == 0
    is_traced = _TRACED.search(key) and "only" not in key and not _DENIED.search(key)
    return not (is_traced or _DENIED.search(key[: found.start()]))


def _code(level: Level) -> int | None:
    """Of 7, 07, 7.1 or "7 Histology"."""
    found = re.match(r"(\d\d?)(\.\d)?($|[\s:=)-]|\.\D)", level.name)
    return int(found[1]) if found else None
