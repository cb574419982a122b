"""Applies the `keep` parameter: lists of values and ranges, never an expression."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.dates import day_to_year, parameter_day
from netsurv_nb.data.spans import age_span, column_spans
from netsurv_nb.data.table import Table, as_list, as_text, header_key
from netsurv_nb.messages import InputError, Note, listing, quoted


def apply_keep(
    table: Table,
    keep: Mapping[str, Any],
    roles: Mapping[str, str],
    days: Callable[[str], Floats],
    age: Callable[[], Floats] | None = None,
) -> tuple[Bools, dict[str, int], list[Note]]:
    """The rows kept, and how many each rule left out of those the earlier rules kept.

    Given ``age``, a range of that name is in years at diagnosis, however the file holds them.
    """
    kept, left_out, notes = np.ones(len(table), dtype=bool), {}, []
    for name, rule in keep.items():
        is_role = name in roles and name not in table.frame.columns
        in_years = _in_years(name, rule, table, roles, days, age)
        column = name if in_years is not None else roles[name] if is_role else table.column(name, "keep")
        if isinstance(rule, Mapping):
            passes = _within(table, column, rule, days) if in_years is None else _between(in_years, rule)
            wording = " and ".join(
                f"{words} {as_text(rule[end])}"
                for end, words in (("min", "at least"), ("max", "at most"))
                if end in rule
            )
            if in_years is not None and name == "age":
                wording += " years" if any(limit % 1 for limit in rule.values()) else " completed years"
        else:
            passes, absent = table.matches(column, rule, "keep")
            wording = listing(map(as_text, as_list(rule)), last="or")
            if absent:
                notes.append(Note(f"`keep` names {quoted(absent)}, which '{column}' never holds.", True))
        left_out[f"`keep` asks for {column} to be {wording}"] = int((kept & ~passes).sum())
        kept &= passes
        if not kept.any():
            raise InputError(
                f"{table.name}, column '{column}': no row is left once it must be {wording}. Widen `keep`.",
                "keep",
            )
    return kept, left_out, notes


def _in_years(
    name: str,
    rule: Any,
    table: Table,
    roles: Mapping[str, str],
    days: Callable[[str], Floats],
    age: Callable[[], Floats] | None,
) -> Floats | None:
    """Completed years of age, or calendar years, where a range's name and limits can mean nothing else."""
    limits = list(rule.values()) if isinstance(rule, Mapping) and rule.keys() <= {"min", "max"} else []
    if age is None or not limits or not all(isinstance(limit, int | float) for limit in limits):
        return None
    column = next((header for header in table.frame.columns if header_key(header) == header_key(name)), None)
    # Labels such as "65-69" are compared as spans, so that a limit cannot cut through one.
    if (
        name == "age"
        and max(limits) <= 150
        and ("age" not in roles or table.frame[roles["age"]].dtype.kind in "iuf")
    ):
        years = age()
    elif not all(1850 <= limit <= 2150 for limit in limits):
        return None
    elif dates := [
        header
        for role, header in roles.items()
        if role.endswith("_date") and (column or name) in (role, header)
    ]:
        years = day_to_year(days(dates[0]))
    elif column is None and name in ("year", "diagnosis_year") and "diagnosis_date" in roles:
        years = day_to_year(days(roles["diagnosis_date"]))
    else:
        return None
    return np.floor(years) if all(limit == int(limit) for limit in limits) else years


def _between(values: Floats, limits: Mapping[str, float]) -> Bools:
    return (values >= limits.get("min", -np.inf)) & (values <= limits.get("max", np.inf))


def _within(table: Table, column: str, rule: Mapping[str, Any], days: Callable[[str], Floats]) -> Bools:
    if not rule or set(rule) - {"min", "max"}:
        raise InputError(f"`keep` for '{column}' must be a list, or a range: {{min: 1, max: 9}}.", "keep")
    try:
        limits = {end: float(value) for end, value in rule.items()}
    except (TypeError, ValueError):
        dates: dict[str, str | date] = dict(rule)
        limits = {end: parameter_day(value, "keep") for end, value in dates.items()}
        values = days(column)
    else:
        values = _numbers_or_ages(table, column, limits)
    unreadable = np.isnan(values)
    if unreadable.any():
        # A value that is unknown lies in no range.
        index, levels = table.levels(column)
        unreadable &= ~np.array([level.is_unknown for level in levels])[index]
    remedy = "List the values to keep instead, or give limits of the column's own kind."
    table.refuse(column, unreadable, "cannot be compared with the range in `keep`", remedy, "keep")
    return _between(values, limits)


def _numbers_or_ages(table: Table, column: str, limits: Mapping[str, float]) -> Floats:
    """An age such as "67 years" or "65-69" has a value, unless a limit cuts through it."""
    values = table.numbers(column)
    if table.frame[column].dtype.kind != "O" or not np.isnan(values).any():
        return values
    first, last = column_spans(table, column, age_span)
    lowest, highest = limits.get("min", -np.inf), limits.get("max", np.inf)
    cut = ((first < lowest) & (last >= lowest)) | ((first <= highest) & (last > highest))
    return np.where(np.isnan(values) & ~cut, first, values)
