"""Applies the `derive` parameter: age groups, periods of diagnosis and groups of codes."""

from collections.abc import Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.data.codes import expanded
from netsurv_nb.data.cohort.follow_up import OLDEST_AGE
from netsurv_nb.data.cohort.roles import column_or_role
from netsurv_nb.data.cohort.whole_file import WholeFile
from netsurv_nb.data.dates import day_to_year
from netsurv_nb.data.spans import age_span, column_spans
from netsurv_nb.data.table import MISSING, NothingMatches, as_key, as_list, as_text
from netsurv_nb.messages import InputError, Note, listing, quoted

OTHER = "Other"
_FORMS = "{age: [15, 45, 65]}, {year: 5} or {icd: {Colon: C18*, Rectum: C19-C20}}"


def derive_columns(file: WholeFile) -> list[Note]:
    """Add the columns to the ``file``'s table, and say what each holds."""
    if not isinstance(file.options.derive, Mapping):
        raise InputError(f"`derive` must give each new column's name one of {_FORMS}.", "derive")
    notes: list[Note] = []
    for name, recipe in file.options.derive.items():
        if not isinstance(recipe, Mapping) or len(recipe) != 1:
            raise InputError(f"`derive` must give '{name}' one of {_FORMS}.", "derive")
        if name in (*file.roles.values(), "age", "year", ""):
            raise InputError(
                f"`derive` cannot make '{name}', since that name is in use. Choose another.", "derive"
            )
        ((source, rule),) = recipe.items()
        if isinstance(rule, Mapping):
            cells, what = _groups(file, str(source), rule, notes)
        elif source in ("age", "year"):
            cells, what = (_age_groups if source == "age" else _periods)(file, rule)
        else:
            raise InputError(
                f"`derive` cannot make '{name}' from {{{source}: {rule}}}. Give one of {_FORMS}.", "derive"
            )
        replaced = " It takes the place of the file's own." if name in file.table.frame else ""
        notes.append(Note(f"The column '{name}' is derived from {what}.{replaced}"))
        file.table = file.table.with_columns({str(name): cells})
    return notes


def _whole_numbers(rule: Any, source: str, lowest: int, highest: int) -> int | list[int]:
    """A width, or the groups' first values."""
    values = as_list(rule)
    if values and all(isinstance(value, Real) and float(value).is_integer() for value in values):
        numbers = [int(value) for value in values]
        if isinstance(rule, Real) and 1 <= numbers[0] <= 100:
            return numbers[0]
        if numbers == sorted(set(numbers)) and lowest <= numbers[0] and numbers[-1] <= highest:
            return numbers
    example = "[15, 45, 65]" if source == "age" else "[2000, 2005, 2010]"
    raise InputError(
        f"`derive` cannot group the {source} by {rule}. Give a width in years, such as 5, or each group's first "
        f"{source} in rising order, such as {example}.",
        "derive",
    )


def _banded(values: Floats, starts: list[int], last: int | None) -> pd.Categorical:
    names = [
        str(start) if start == stop - 1 else f"{start}-{stop - 1}"
        for start, stop in pairwise([*starts, (last or 0) + 1])
    ]
    if last is None:
        names[-1] = f"{starts[-1]}+"
    outside = np.isnan(values) | (values >= (last or np.inf) + 1)
    return pd.Categorical.from_codes(
        np.where(outside, -1, np.searchsorted(starts, values, side="right") - 1), names
    )


def _age_groups(file: WholeFile, rule: Any) -> tuple[pd.Categorical, str]:
    given = _whole_numbers(rule, "age", 0, OLDEST_AGE)
    starts = list(range(0, OLDEST_AGE, given)) if isinstance(given, int) else sorted({0, *given})
    age, table, column = file.age, file.table, file.roles.get("age")
    if column and (table.frame[column].dtype.kind == "O" or column in table.labels):
        first, last = column_spans(table, column, age_span)
        cut = np.searchsorted(starts, first, side="right") != np.searchsorted(starts, last, side="right")
        remedy = "List ages at which the file's own groups start."
        table.refuse(column, cut, "an age group that `derive` would cut through", remedy, "derive")
    oldest = _oldest_kept(file)
    if oldest is None:
        return _banded(age, starts, None), "the age at diagnosis, in completed years"
    starts = [start for start in starts if start <= oldest] or starts
    return _banded(age, starts, oldest), "the age at diagnosis, in completed years"


def _oldest_kept(file: WholeFile) -> int | None:
    """The upper limit that `keep` sets on the age. The last group's name must not promise older patients."""
    rule = file.options.keep.get("age")
    limit = rule.get("max") if isinstance(rule, Mapping) and file.options.age_unit == "years" else None
    return int(limit) if isinstance(limit, int | float) and 0 <= limit <= OLDEST_AGE else None


def _periods(file: WholeFile, rule: Any) -> tuple[pd.Categorical, str]:
    given = _whole_numbers(rule, "year", 1850, 2150)
    year = np.floor(day_to_year(file.diagnosis_day))
    first, last = _years_reported(file, year)
    if isinstance(given, int):
        starts = sorted({first, *range(last - given + 1, first, -given)})
    else:
        starts = sorted({first, *(start for start in given if first < start <= last)})
    return _banded(year, starts, last), "the year of diagnosis"


def _years_reported(file: WholeFile, year: Floats) -> tuple[int, int]:
    """The file's first and last year, within any limits on the year. Other rules must not move the periods."""
    rows, rules = (year >= 1850) & (year <= 2150), file.rules("keep")
    columns = [file.roles[role] for role in ("diagnosis_date", "diagnosis_year") if role in file.roles]
    for name, rule in file.options.keep.items():
        if name in ("year", "diagnosis_year") or rules.column(name) in columns:
            rows &= rules.met(name, rule)[0]
    if file.options.closing_day is not None:
        rows &= file.earliest_diagnosis() <= file.options.closing_day
    if not rows.any():
        raise InputError(f"{file.table.name}: no year of diagnosis is left for `derive` to group.", "derive")
    return int(year[rows].min()), int(year[rows].max())


def _groups(
    file: WholeFile, source: str, groups: Mapping[Any, Any], notes: list[Note]
) -> tuple[pd.Categorical, str]:
    table = file.table
    if source == "icd" and "site" not in file.roles:
        raise InputError(
            f"{table.name}: `derive` groups ICD codes, so name their column as 'site' in `columns`.",
            "columns",
        )
    column = file.roles["site"] if source == "icd" else column_or_role(table, file.roles, source, "derive")
    names, position = [as_text(name) for name in groups], np.full(len(table), -1)
    if len(set(map(as_key, names))) < max(len(names), 1):
        raise InputError(f"`derive` needs groups of '{column}', each with a name of its own.", "derive")
    for number, values in enumerate(groups.values()):
        try:
            rows = table.matches(column, expanded(table, column, values, subcodes=True), "derive")[0]
        except NothingMatches:
            if number == len(names) - 1 and (position < 0).all():
                raise
            notes.append(Note(f"No value of '{column}' falls in the derived group '{names[number]}'.", True))
            continue
        if (twice := rows & (position >= 0)).any():
            both = quoted([names[position[twice.argmax()]], names[number]])
            table.refuse(
                column, twice, f"in both {both}", "Put each code in one group of `derive`.", "derive"
            )
        position[rows] = number
    index, levels = table.levels(column)
    rest = (position < 0) & np.array([level.code != MISSING for level in levels])[index]
    defined = listing(
        (f"{name} is {listing(map(as_text, as_list(codes)), last='or')}" for name, codes in groups.items()),
        30,
    )
    names += [OTHER] * (as_key(OTHER) not in map(as_key, names))
    position[rest] = list(map(as_key, names)).index(as_key(OTHER))
    return pd.Categorical.from_codes(position, names), f"'{column}': {defined}; any other value is {OTHER}"
