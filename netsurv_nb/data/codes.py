"""Finds the values of a column that a prefix such as C18* or a range such as C18-C20 stands for."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.data.table import MISSING, Level, Table, as_key, as_list, header_key

# A code may be filled up with an X, as in the NHS's C61X, or followed by its name, as in SEER's "C18.0-Cecum".
_CODE = re.compile(r"([a-z]) ?(\d\d)[.,]?(\d*)x*(?![\da-z])")
_TOPOGRAPHY_NUMBER = re.compile(r"\d{1,3}|\d\d?[.,]\d")
_CODE_RANGE = re.compile(r"([a-z])(\d\d\.?\d*)\*? ?[-–] ?([a-z]?)(\d\d\.?\d*)\*?")
_NUMBER = re.compile(r"(?:m-?)?(\d+(?:\.\d+)?)(?:/\d.*)?")
_NUMBER_RANGE = re.compile(r"(\d+(?:\.\d+)?) ?[-–] ?(\d+(?:\.\d+)?)")
# Under these headers 187 is ICD-O's C18.7. Under any other it may be ICD-9's.
TOPOGRAPHY_HEADERS = ("primarysite", "topography", "topo", "top")


def site_code(text: str) -> str | None:
    """An ICD code in one spelling, "c187" for C18.7, or None if ``text`` is none."""
    found = _CODE.match(as_key(text))
    return "".join(found.groups()) if found else None


def site_reader(column: str, levels: Iterable[Level]) -> Callable[[str], str | None]:
    """`site_code` for the values of a column, which in one of topography may lack their C.

    What 18 is then depends on the others: C18.0 beside 18.7, C01.8 beside 187, and C18 beside 50.
    """
    if header_key(column) not in TOPOGRAPHY_HEADERS:
        return site_code
    # A number whose label is a code merely counts the categories.
    bare = (level for level in levels if not any(map(site_code, level.keys)))
    numbers = {key for level in bare for key in level.keys if _TOPOGRAPHY_NUMBER.fullmatch(key)}
    has_decimals, has_three = not all(map(str.isdigit, numbers)), any(len(one) == 3 for one in numbers)

    def read(text: str) -> str | None:
        if (key := as_key(text)) not in numbers:
            return site_code(text)
        whole, _, decimal = key.replace(",", ".").partition(".")
        if len(whole) == 3 or (has_three and not has_decimals):
            return f"c{whole.zfill(3)}"
        return f"c{whole.zfill(2)}{decimal or '0' * has_decimals}"

    return read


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
    code_of = site_reader(column, levels)
    for value in values:
        is_pattern = isinstance(value, str) and (subcodes or as_key(value) not in held)
        fits = pattern_test(value, code_of) if is_pattern else None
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


def pattern_test(
    value: str, code_of: Callable[[str], str | None] = site_code
) -> Callable[[str], bool] | None:
    """Whether a text, as a key, lies in the prefix or range ``value``; None if that is neither."""
    key = as_key(value)
    if found := _CODE_RANGE.fullmatch(key):
        first, last = found[1] + found[2], (found[3] or found[1]) + found[4]
        return lambda text: _code_within(code_of(text), first, last)
    if code := re.fullmatch(r"([a-z]\d\d\.?\d*)\*?", key):
        return lambda text: _code_within(code_of(text), code[1], code[1])
    if key.endswith("*"):
        start = key[:-1]
        return lambda text: text.startswith(start) or (code_of(text) or "*").startswith(start)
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
