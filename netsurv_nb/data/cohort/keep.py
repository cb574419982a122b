"""Applies `keep` and `exclude`: lists of values, codes and ranges, never an expression."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.codes import expanded, finer_codes, number_range, site_code
from netsurv_nb.data.cohort.roles import column_or_role
from netsurv_nb.data.dates import day_to_year, parameter_day
from netsurv_nb.data.spans import age_span, column_spans
from netsurv_nb.data.table import NothingMatches, Table, as_list, as_text, header_key
from netsurv_nb.messages import InputError, Note, listing, quoted


@dataclass
class Rules:
    """Finds the rows that meet a rule. Given ``age``, a range of that name is in years at diagnosis."""

    table: Table
    roles: Mapping[str, str]
    days: Callable[[str], Floats]
    age: Callable[[], Floats] | None = None
    parameter: str = "keep"
    notes: list[Note] = field(default_factory=list)

    def column(self, name: str) -> str | None:
        try:
            return column_or_role(self.table, self.roles, name, self.parameter)
        except InputError:
            return None

    def met(self, name: str, rule: Any) -> tuple[Bools, str, str]:
        """The rows, the column, and the rule in words."""
        rule = self._in_one_form(name, rule)
        in_years = _in_years(name, rule, self.table, self.roles, self.days, self.age)
        if in_years is not None:
            whole = not any(limit % 1 for limit in rule.values())
            unit = "" if name != "age" else " completed years" if whole else " years"
            return _between(in_years, rule), name, _range_words(rule) + unit
        if name == "year" and self.column(name) is None and self.age and not isinstance(rule, Mapping):
            each = [self.met(name, _years(one))[0] for one in as_list(rule)]
            return np.any(each, axis=0), name, listing(map(as_text, as_list(rule)), last="or")
        column = column_or_role(self.table, self.roles, name, self.parameter)
        self.notes += label_notes(self.table, column, rule, self.parameter)
        if isinstance(rule, Mapping):
            return _within(self.table, column, rule, self.days, self.parameter), column, _range_words(rule)
        return self._holding(column, rule), column, listing(map(as_text, as_list(rule)), last="or")

    def in_words(self, name: str, rule: Any) -> str:
        """Such as "stage is Localised", with a code's label where the file has one."""
        rule, column = self._in_one_form(name, rule), self.column(name)
        if isinstance(rule, Mapping):
            return f"{name} is {_range_words(rule)}"
        labels = self.table.labels.get(column or "", {})
        values = (labels.get(as_text(value), as_text(value)) for value in as_list(rule))
        return f"{name} is {listing(values, last='or')}"

    def _in_one_form(self, name: str, rule: Any) -> Any:
        """Ages and years such as 15-99 become limits, and limits such as C18 and C20 a range of codes."""
        if isinstance(rule, Mapping):
            codes = [str(rule[end]) for end in ("min", "max") if site_code(str(rule.get(end)))]
            return "-".join(codes) if len(codes) == len(rule) == 2 else rule
        column, (first, *others) = self.column(name), as_list(rule) or [None]
        is_number = column is None or self.table.frame[column].dtype.kind in "iuf"
        if name in ("age", "year") and is_number and not others and column not in self.table.labels:
            return dict(zip(("min", "max"), number_range(first) or (), strict=False)) or rule
        return rule

    def _holding(self, column: str, values: Any) -> Bools:
        table, parameter = self.table, self.parameter
        try:
            rows, absent = table.matches(column, expanded(table, column, values), parameter)
        except NothingMatches:
            # A standing list of exclusions may well find nobody in this year's file.
            if parameter != "exclude" or not as_list(values):
                raise
            rows, absent = np.zeros(len(table), dtype=bool), list(map(as_text, as_list(values)))
        if absent:
            self.notes.append(
                Note(f"`{parameter}` names {quoted(absent)}, which '{column}' never holds.", True)
            )
        if coarse := finer_codes(table, column, values):
            text = (
                f"`{parameter}` names {quoted(coarse)}, and '{column}' also holds longer codes that start so."
            )
            self.notes.append(Note(f"{text} To include them, write {coarse[0]}*.", warning=True))
        return rows


def label_notes(table: Table, column: str, values: Any, parameter: str) -> list[Note]:
    """A bare number may have been meant as a code, where the labels have replaced the codes."""
    named = values.values() if isinstance(values, Mapping) else as_list(values)
    if column not in table.former_codes or all(isinstance(value, str) for value in named):
        return []
    text = (
        f"In '{column}', some labels are the codes of other categories. Numbers in `{parameter}` are read as "
        "the labels, unless they can only be codes. Confirm by writing the labels in quotes."
    )
    return [Note(text, warning=True)]


def apply_keep(
    table: Table,
    keep: Mapping[str, Any],
    roles: Mapping[str, str],
    days: Callable[[str], Floats],
    age: Callable[[], Floats] | None = None,
) -> tuple[Bools, dict[str, int], list[Note]]:
    """The rows kept, and how many each rule left out of those the earlier rules kept.

    The site comes first and the tumour's record last, so that a report counts only its own site's losses.
    """
    rules, kept, left_out = Rules(table, roles, days, age), np.ones(len(table), dtype=bool), {}
    turns = {"site": -1, "basis": 1, "tumour_number": 1}
    turn_of: dict[str | None, int] = {roles[role]: turn for role, turn in turns.items() if role in roles}
    for name in sorted(keep, key=lambda name: turn_of.get(rules.column(name), 0)):
        passes, column, wording = rules.met(name, keep[name])
        left_out[f"`keep` asks for {column} to be {wording}"] = int((kept & ~passes).sum())
        kept &= passes
        if not kept.any():
            raise InputError(
                f"{table.name}, column '{column}': no row is left once it must be {wording}. Widen `keep`.",
                "keep",
            )
    return kept, left_out, rules.notes


def excluded_rows(rules: Rules, exclude: Mapping[str, Any]) -> dict[str, Bools]:
    """For each named exclusion, the rows that meet all of its rules."""
    if not isinstance(exclude, Mapping) or not all(
        isinstance(one, Mapping) and one for one in exclude.values()
    ):
        raise InputError(
            "`exclude` must give each reason its rules, as in {Autopsy only: {source: [autopsy]}}.", "exclude"
        )
    return {
        str(reason): np.all([rules.met(str(name), rule)[0] for name, rule in conditions.items()], axis=0)
        for reason, conditions in exclude.items()
    }


def _range_words(rule: Mapping[str, Any]) -> str:
    ends = (("min", "at least"), ("max", "at most"))
    return " and ".join(f"{words} {as_text(rule[end])}" for end, words in ends if end in rule)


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
    elif column is None and name == "year" and "diagnosis_year" in roles:
        years = table.labelled_numbers(roles["diagnosis_year"])
    else:
        return None
    return np.floor(years) if all(limit == int(limit) for limit in limits) else years


def _years(value: Any) -> dict[str, Any]:
    """One of a list of years, such as 2006 or 2006-2008, as a range."""
    text = as_text(value)
    first, last = number_range(text) or ((int(text),) * 2 if text.isdecimal() else (value, value))
    return {"min": first, "max": last}


def _between(values: Floats, limits: Mapping[str, float]) -> Bools:
    return (values >= limits.get("min", -np.inf)) & (values <= limits.get("max", np.inf))


def _within(
    table: Table, column: str, rule: Mapping[str, Any], days: Callable[[str], Floats], parameter: str
) -> Bools:
    if not rule or set(rule) - {"min", "max"}:
        raise InputError(
            f"`{parameter}` for '{column}' must be a list, or a range: {{min: 1, max: 9}}.", parameter
        )
    try:
        limits = {end: float(value) for end, value in rule.items()}
    except (TypeError, ValueError):
        dates: dict[str, str | date] = dict(rule)
        limits = {end: parameter_day(value, parameter) for end, value in dates.items()}
        values = days(column)
    else:
        values = _numbers_or_ages(table, column, limits)
    unreadable = np.isnan(values)
    if unreadable.any():
        # A value that is unknown lies in no range.
        index, levels = table.levels(column)
        unreadable &= ~np.array([level.is_unknown for level in levels])[index]
    remedy = "List the values instead, or give limits of the column's own kind."
    table.refuse(column, unreadable, f"cannot be compared with the range in `{parameter}`", remedy, parameter)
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
