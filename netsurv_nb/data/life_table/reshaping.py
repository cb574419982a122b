"""The steps that bring a publisher's table into one shape: a row per age, with every label filled in."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.formats.headers import is_unnamed, unnumbered
from netsurv_nb.data.spans import age_span, column_spans
from netsurv_nb.data.table import Table, as_list, as_text, row_list
from netsurv_nb.messages import InputError, Note, listing, quoted

KEEP = "life_table_keep"
# The column that holds the cells of a table which had a column per age.
BY_AGE = "values by age"
_FEWEST_AGE_COLUMNS = 10
_ESCAPE = re.compile(r"^'(?='*\s*[=+\-@])")
_ALL_AGES = re.compile(r"total|all( ages)?|unk(nown)?|insgesamt", re.I)


def noting(table: Table, text: str, warning: bool = False) -> Table:
    return replace(table, notes=(*table.notes, Note(text, warning)))


def text_columns(table: Table) -> list[str]:
    return [str(column) for column, kind in table.frame.dtypes.items() if kind.kind == "O"]


def unescaped(table: Table) -> Table:
    """Without the apostrophe that keeps a spreadsheet from running a label such as =1+1."""
    frame = table.frame.copy(deep=False)
    for column in text_columns(table):
        if any(text.startswith("'") for text in table.distinct(column)[1]):
            frame[column] = frame[column].astype("string").str.replace(_ESCAPE, "", regex=True)
    return replace(table, frame=frame.rename(columns=lambda name: _ESCAPE.sub("", name)))


def unfolded(table: Table) -> Table:
    """A table that is printed in panels, with the older ages to the right, as one panel."""
    names = [unnumbered(name) for name in table.frame.columns]
    width = len(set(names))
    if width == len(names) or names != names[:width] * (len(names) // width):
        return table
    starts = range(0, len(names), width)
    ages = [column_spans(table, table.frame.columns[start], age_span)[0] for start in starts]
    if not all(np.isfinite(one).any() for one in ages) or any(
        np.nanmax(left) >= np.nanmin(right) for left, right in pairwise(ages)
    ):
        return table
    panels = [table.frame.iloc[:, start : start + width].set_axis(names[:width], axis=1) for start in starts]
    # A heading between the rows stands in the first panel alone, and holds for all.
    headings = np.isnan(ages[0])
    frame = pd.concat(panels, ignore_index=True)
    order = np.argsort(np.tile(headings.cumsum(), len(panels)), kind="stable")
    stacked = replace(table, frame=frame, rows=np.tile(table.rows, len(panels)))
    stacked = stacked.take(order[frame.notna().any(axis=1).to_numpy()[order]])
    return noting(stacked, f"In {table.name}, the table goes on in the columns to the right.")


def ages_down(table: Table) -> Table:
    """A table with a column per age, turned so that it has a row per age."""
    labels = {name: re.sub(r"(?i)^[xmq]_?(?=\d)", "", name) for name in table.frame.columns}
    ages = [name for name, label in labels.items() if not np.isnan(age_span(label)[0])]
    if len(ages) < _FEWEST_AGE_COLUMNS:
        return table
    turned = table.take(np.repeat(np.arange(len(table)), len(ages)))
    values = np.column_stack([table.numbers(name) for name in ages])
    cells = pd.Series(values.ravel())
    if (unread := (np.isnan(values) & table.frame[ages].notna().to_numpy()).ravel()).any():
        cells = cells.astype(object).mask(unread, table.frame[ages].to_numpy(dtype=object).ravel())
    age = pd.Series(np.tile([labels[name] for name in ages], len(table)))
    # A row without any value is a heading, and has no ages.
    age = age.mask(np.repeat(np.isnan(values).all(axis=1), len(ages)))
    frame = turned.frame.drop(columns=ages).reset_index(drop=True).assign(**{"age": age, BY_AGE: cells})
    return noting(
        replace(turned, frame=frame), f"In {table.name}, the columns {quoted(ages, most=3)} are ages."
    )


def headings_of(table: Table, age: str) -> dict[str, list[str]]:
    """Each column's header, with the further rows of it that stand above the first age."""
    top = table.take(np.arange(min(len(table), 12)))
    has_age = ~np.isnan(column_spans(top, age, age_span)[0])
    above = top.frame.iloc[: has_age.argmax()].drop(columns=age)
    rows = [row for _, row in above.iterrows() if row.count() > 1]
    headings, spanning = {}, ""
    for name in above.columns:
        below = [as_text(row[name]) for row in rows if pd.notna(row[name])]
        # A heading spans the unnamed columns of numbers to its right, but not one of flags.
        if not (is_unnamed(name) and below and np.isfinite(numbers_if_clear(top, name)).any()):
            spanning = unnumbered(name)
        headings[name] = [spanning, *below]
    return headings


def filled_down(table: Table, roles: Mapping[str, str]) -> Table:
    """With a label that is written once for a block of rows, as merged cells are, in every row of the block."""
    frame = table.frame.copy(deep=False)
    # Labels stand to the left of the measurements.
    has_fraction = (np.nan_to_num(numbers_if_clear(table, name)) % 1 > 0 for name in frame.columns)
    found = next(((n, rows) for n, rows in enumerate(has_fraction) if rows.mean() > 0.3), None)
    if not len(table) or not frame.iloc[:, : found[0] if found else None].isna().any(axis=None):
        return table
    ages = column_spans(table, roles["age"], age_span)[0]
    data = np.flatnonzero(np.isfinite(ages) | (found[1] if found else False))
    restarts = np.append(True, np.diff(ages[data]) < 0)
    filled = []
    for name in frame.columns[: found[0] if found else frame.columns.get_loc(roles["age"])]:
        written = frame[name].notna().to_numpy()[data]
        if written.all() or not written[0]:
            continue
        lengths = np.diff(np.flatnonzero(written), append=len(data))
        if restarts[written].all() or not np.ptp(lengths):
            source = np.arange(len(frame))
            source[data] = np.repeat(data[written], lengths)
            frame[name] = frame[name].array.take(source)
            filled.append(name)
    text = f"In {quoted(filled)} of the life table, a label holds for the empty cells below it."
    return noting(replace(table, frame=frame), text) if filled else table


def numbers_if_clear(table: Table, column: str) -> Floats:
    """A column whose numbers could be read in two ways matters only if it is used."""
    try:
        return table.numbers(column)
    except InputError:
        return np.full(len(table), np.nan)


def without_all_ages(table: Table, age: str) -> Table:
    index, texts = table.distinct(age)
    totals = np.array([*(bool(_ALL_AGES.fullmatch(text)) for text in texts), False])[index]
    if not totals.any() or totals.all():
        return table
    # Such a word alone in its row heads a block for both sexes.
    totals &= table.frame.notna().sum(axis=1).to_numpy() > 1
    text = f"{table.name}, {row_list(np.unique(table.rows[totals]))}: of no single age, and not used."
    return noting(table.take(~totals), text) if totals.any() else table


def kept_rows(table: Table, keep: Mapping[str, Any], age: str) -> Table:
    """The rows that ``keep`` asks for, and the headings between them."""
    for name, rule in keep.items():
        column = table.column(name, KEEP)
        if isinstance(rule, Mapping):
            values = table.numbers(column)
            passes = overlapping(values, values, name, rule)
        else:
            passes, absent = table.matches(column, rule, KEEP)
            if absent:
                table = noting(table, f"`{KEEP}` names {quoted(absent)}, which '{column}' never holds.", True)
        if not passes.any():
            raise nothing_kept(table, {name: rule})
        headings = np.isnan(column_spans(table, age, age_span)[0]) & (
            table.frame.count(axis=1).to_numpy() < 3
        )
        table = noting(table.take(passes | headings), kept_text(column, rule))
    return table


def overlapping(first: Floats, last: Floats, name: str, limits: Mapping[str, Any]) -> Bools:
    if (
        not limits
        or set(limits) - {"min", "max"}
        or not all(isinstance(n, int | float) for n in limits.values())
    ):
        raise InputError(f"`{KEEP}` for '{name}' must be a list, or a range: {{min: 1, max: 9}}.", KEEP)
    return np.asarray((last >= limits.get("min", -np.inf)) & (first <= limits.get("max", np.inf)))


def kept_text(name: str, rule: Any) -> str:
    return f"The life table is read from the rows whose {name} is {_wording(rule)}."


def nothing_kept(table: Table, keep: Mapping[str, Any]) -> InputError:
    rules = listing(f"{name} is {_wording(rule)}" for name, rule in keep.items())
    return InputError(f"{table.name} has no row whose {rules}. Widen `{KEEP}`.", KEEP)


def _wording(rule: Any) -> str:
    if not isinstance(rule, Mapping):
        return listing(map(as_text, as_list(rule)), last="or")
    ends = (("min", "at least"), ("max", "at most"))
    return " and ".join(f"{words} {as_text(rule[end])}" for end, words in ends if end in rule)
