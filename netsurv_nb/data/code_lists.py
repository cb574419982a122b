"""Looks values up in published code lists, by their whole labels. A fragment of a label proves nothing."""

import re
import unicodedata
from collections.abc import Mapping

from netsurv_nb.data.table import as_key

_LEADING_CODE = re.compile(r"/?(\d\d?)(?:\.\d)?(?:$|[\s:=)-]+|\.(?=\D))")


def code_and_words(label: str) -> tuple[int | None, str]:
    """Of "7", "07", "7.1", "7 Histology" or "Histología": any code, and the words without accents or punctuation."""
    key = as_key(label)
    found = _LEADING_CODE.match(key)
    letters = unicodedata.normalize("NFD", key[found.end() :] if found else key)
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return int(found[1]) if found else None, " ".join(re.findall(r"[^\W_]+", unaccented))


def meanings_by_label(lists: Mapping[str, str]) -> dict[str, str]:
    """``lists`` has each meaning's labels, set apart by bars or line breaks."""
    return {
        code_and_words(label)[1]: meaning
        for meaning, labels in lists.items()
        for label in re.split(r"[|\n]", labels.strip())
    }
