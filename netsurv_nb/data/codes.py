"""Finds the values of a column that a prefix such as C18* or a range such as C18-C20 stands for."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.data.table import MISSING, Level, Table, as_key, as_list, header_key

# A code may be followed by its name, as in SEER's "C18.0-Cecum".
_CODE = re.compile(r"([a-z]) ?(\d\d)\.?(\d*)(?![\da-z])")
_CODE_RANGE = re.compile(r"([a-z])(\d\d\.?\d*)\*? ?[-–] ?([a-z]?)(\d\d\.?\d*)\*?")
_NUMBER = re.compile(r"(?:m-?)?(\d+(?:\.\d+)?)(?:/\d.*)?")
_NUMBER_RANGE = re.compile(r"(\d+(?:\.\d+)?) ?[-–] ?(\d+(?:\.\d+)?)")
# Under these headers 187 is ICD-O's C18.7. Under any other it may be ICD-9's.
TOPOGRAPHY_HEADERS = ("primarysite", "topography", "topo", "top")


def site_code(text: str, column: str = "") -> str | None:
    """An ICD code in one spelling, "c187" for C18.7, or None if ``text`` is none."""
    key = as_key(text)
    if found := _CODE.match(key):
        return "".join(found.groups())
    if header_key(column) in TOPOGRAPHY_HEADERS and re.fullmatch(r"\d{1,3}|\d\d?\.\d", key):
        return f"c{key.replace('.', '').zfill(3)}"
    return None


def number_range(value: Any) -> tuple[float, float] | None:
    found = _NUMBER_RANGE.fullmatch(as_key(value)) if isinstance(value, str) else None
    return (float(found[1]), float(found[2])) if found else None


def expanded(table: Table, column: str, values: Any, subcodes: bool = False) -> list[Any]:
    """``values``, with each prefix or range replaced by the column's codes in it. One that has none stays.

    A value that the column holds means itself alone, unless ``subcodes`` asks for C18 to take in C18.7.
    """
    values = as_list(values)
    if not any(isinstance(value, str) for value in values):
        return list(values)
    levels = [level for level in table.levels(column)[1] if level.code != MISSING]
    held = {key for level in levels for key in level.keys}
    found: list[Any] = []
    for value in values:
        is_pattern = isinstance(value, str) and (subcodes or as_key(value) not in held)
        fits = _test(value, column) if is_pattern else None
        found += [level.code for level in levels if fits and any(map(fits, level.keys))] or [value]
    return found


def finer_codes(table: Table, column: str, values: Any) -> list[str]:
    """The ``values`` such as C18 that the column holds both as they are and with further digits."""
    return [
        value
        for value in as_list(values)
        if isinstance(value, str)
        and re.fullmatch(r"[a-z]\d\d", as_key(value))
        and len(expanded(table, column, value, subcodes=True)) > len(expanded(table, column, value))
    ]


def _test(value: str, column: str) -> Callable[[str], bool] | None:
    key = as_key(value)
    if found := _CODE_RANGE.fullmatch(key):
        first, last = found[1] + found[2], (found[3] or found[1]) + found[4]
        return lambda text: _code_within(site_code(text, column), first, last)
    if code := re.fullmatch(r"([a-z]\d\d\.?\d*)\*?", key):
        return lambda text: _code_within(site_code(text, column), code[1], code[1])
    if key.endswith("*"):
        start = key[:-1]
        return lambda text: text.startswith(start) or (site_code(text, column) or "*").startswith(start)
    if limits := number_range(value):
        return lambda text: _number_within(text, *limits, is_morphology=8000 <= limits[0] <= 9999)
    return None


def _code_within(code: str | None, first: str, last: str) -> bool:
    """C18 lies in a range only if all of C18.0 to C18.9 does."""
    first, last = first.replace(".", ""), last.replace(".", "")
    if code is None:
        return False
    return first.ljust(6, "0") <= code.ljust(6, "0") and code.ljust(6, "9") <= last.ljust(6, "9")


def _number_within(text: str, first: float, last: float, is_morphology: bool) -> bool:
    if not (found := _NUMBER.fullmatch(text)):
        return False
    # A morphology's fifth digit is its behaviour.
    number = float(found[1][:4] if is_morphology and len(found[1]) == 5 else found[1])
    return first <= number and (number < last + 1 if last.is_integer() else number <= last)


def with_labels_as_values(table: Table) -> Table:
    """Where one category's label is another's code, as after Stata's encode, the labels replace the codes.

    Otherwise a value in a parameter would name two categories.
    """
    for column in [column for column in table.labels if column in table.frame]:
        index, levels = table.levels(column)
        unused = [Level(code, name) for code, name in table.labels[column].items()]
        if not _clash([*levels, *unused]):
            continue
        names = [level.name for level in levels]
        names = [f"{one.name} (code {one.code})" if names.count(one.name) > 1 else one.name for one in levels]
        known = [name for name in names if name != MISSING]
        cells = pd.Categorical.from_codes(np.where(index < len(known), index, -1), known)
        table = replace(
            table.with_columns({column: cells}),
            former_codes={
                **table.former_codes,
                column: {as_key(level.code): name for level, name in zip(levels, names, strict=True)},
            },
        )
    return table


def _clash(levels: Iterable[Level]) -> bool:
    names = {as_key(level.code): as_key(level.name) for level in levels}
    return any(names.get(name, name) != name for name in names.values())
