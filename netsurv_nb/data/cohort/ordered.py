"""The order of a column's values, such as deprivation groups from the least deprived to the most."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from netsurv_nb.arrays import Ints
from netsurv_nb.counts import Count
from netsurv_nb.data.cohort import Cohort, distinct_names
from netsurv_nb.data.table import MISSING, as_key, as_list
from netsurv_nb.messages import InputError, Note, listing, quoted

# A column, or a column with its values in order.
OrderedColumn: TypeAlias = str | Mapping[str, Sequence[Any]]
MOST_RANKS = 20
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")


@dataclass(frozen=True, eq=False)
class Ranks:
    """``names`` are in order. ``index`` has each patient's position among them, or -1 if their value has no rank."""

    column: str
    names: list[str]
    index: Ints
    notes: list[Note]


def order_of(values: Sequence[str]) -> list[int] | None:
    """The positions of these values from the first to the last, if their spelling shows an order.

    It does if each holds a number after the same words, as in "Q1" and "15-44", or ends in a Roman
    numeral. An X is no numeral here, since it stands for an unknown stage.
    """
    keys = [as_key(value) for value in values]
    numbered = [re.match(r"[<≤]?(\D*?)(-?\d+(?:\.\d+)?)", key) for key in keys]
    numerals = [key.rpartition(" ")[2] for key in keys]
    if len({found[1] if found else None for found in numbered}) == 1 and all(numbered):
        numbers = [float(found[2]) - 0.5 * found[0].startswith("<") for found in numbered if found]
    elif all(numeral in _ROMAN for numeral in numerals):
        numbers = [_ROMAN.index(numeral) for numeral in numerals]
    else:
        return None
    return np.argsort(numbers).tolist() if len(set(numbers)) == len(numbers) else None


def ranks_of(cohort: Cohort, gradient: OrderedColumn) -> Ranks:
    if isinstance(gradient, Mapping) and len(gradient) != 1:
        raise InputError("`gradient` takes one column, as in {deprivation: [low, middle, high]}.", "gradient")
    wanted, stated = next(iter(gradient.items())) if isinstance(gradient, Mapping) else (gradient, None)
    column = cohort.column(wanted, "gradient")
    index, levels = cohort.table.levels(column)
    where = f"{cohort.table.name}, column '{column}'"
    remedy = f"List them from the first to the last in `gradient`, as in {{{column}: [low, middle, high]}}."
    known = [n for n, level in enumerate(levels) if not level.is_unknown and level.code != MISSING]
    if stated:
        found = [
            [n for n, level in enumerate(levels) if as_key(one) in level.keys] for one in as_list(stated)
        ]
        if absent := [one for one, own in zip(as_list(stated), found, strict=True) if not own]:
            raise InputError(
                f"{where}: no patient has {quoted(absent, last='or')}. Correct `gradient`.", "gradient"
            )
        ranked = list(dict.fromkeys(own[0] for own in found))
    else:
        codes = [levels[n].code for n in known]
        order = order_of(codes)
        if order is None or _may_hide_an_unknown([codes[n] for n in order]):
            raise InputError(f"{where}: the order of {quoted(codes)} is not evident. {remedy}", "gradient")
        ranked = [known[n] for n in order]
    if not 2 <= len(ranked) <= MOST_RANKS:
        raise InputError(
            f"{where}: `gradient` needs 2 to {MOST_RANKS} ordered groups, and there are {len(ranked)}. Name another "
            "column, or group its values with `derive`.",
            "gradient",
        )
    position = np.full(len(levels), -1)
    position[ranked] = np.arange(len(ranked))
    names = [distinct_names(levels)[n] for n in ranked]
    notes = [
        Note(f"The gap in '{column}' runs over {listing(names, MOST_RANKS)}, and is the last less the first.")
    ]
    if unranked := int((position[index] < 0).sum()):
        others = f" with another value of '{column}', or none. They count everywhere else."
        notes.append(Note.of("The gap leaves out ", Count(unranked, "patient"), others))
    return Ranks(column, names, position[index], notes)


def _may_hide_an_unknown(codes: list[str]) -> bool:
    """Whether the ordered codes have one such as -1, or a 9 that stands apart, which is no rank in most files."""
    if len(codes) < 2:
        return False
    numbers = [int(code) for code in codes if code.isdecimal()]
    steps = [after - before for before, after in pairwise(numbers)]
    return codes[0].startswith("-") or (set(codes[-1]) == {"9"} and steps[-1:] != [1])
