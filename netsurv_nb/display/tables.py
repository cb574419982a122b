"""Rows of a summary as tables for readers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from netsurv_nb.display.blocks import GROUP, Block, Notes, TableBlock, blocks_html
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.wording import in_words
from netsurv_nb.display.words import (
    capitalised,
    group_name,
    level,
    measure_name,
    method_name,
    what_is_estimated,
    years,
)
from netsurv_nb.estimators.core.flags import FLAG_MEANINGS
from netsurv_nb.estimators.core.result import SurvivalResult

# More reporting times than this do not fit across a page.
MOST_COLUMNS = 4
_MARKS, _LETTERS = "*†‡§¶‖", "ᵃᵇᶜᵈᵉᶠᵍʰᵏᵐⁿᵖʳˢᵗᵘᵛʷ"
NO_ROWS = (
    SurvivalResult([]).tabulate([], 1).astype(dict.fromkeys(("measure", "method", "group", "flag"), str))
)


def rows_of(results: pd.DataFrame, measure: str, method: str | None = None) -> pd.DataFrame:
    chosen = results["measure"].to_numpy() == measure
    if method is not None:
        chosen &= results["method"].to_numpy() == method
    return (results if chosen.all() else results[chosen]).reset_index(drop=True)


def flag_footnote(flags: Iterable[str]) -> str:
    shown = dict.fromkeys(flag for text in flags for flag in text.split("; ") if flag in FLAG_MEANINGS)
    return " ".join(f"{flag.capitalize()}: {FLAG_MEANINGS[flag]}." for flag in shown)


def time_digits(times: pd.Series) -> dict[str, int]:
    """The fewest decimals that show the times, for a column headed Years."""
    values = times.to_numpy(float)
    return {"Years": next((n for n in range(3) if np.allclose(values, values.round(n))), 3)}


class Footnotes:
    """Gives each flag in a table a mark, in the order in which journals use them.

    Tables that are given the same flags as ``known`` have the same mark for each: a letter, if they are many.
    """

    def __init__(self, known: Iterable[str] = ()) -> None:
        self._order, self._used = list(known), set[int]()
        self._signs = _LETTERS if len(self._order) > len(_MARKS) else _MARKS

    def of(self, flags: str) -> str:
        named = [flag for flag in flags.split("; ") if flag]
        self._order += [flag for flag in named if flag not in self._order]
        positions = sorted(map(self._order.index, named))
        self._used.update(positions)
        return ("," if max(positions, default=0) >= len(self._signs) else "").join(map(self._mark, positions))

    def _mark(self, position: int) -> str:
        rounds, place = divmod(position, len(self._signs))
        return self._signs[place] * (rounds + 1)

    def text(self) -> str:
        flags = {self._mark(position): self._order[position] for position in sorted(self._used)}
        return " ".join(f"{mark}{flag_footnote([flag]) or capitalised(flag)}" for mark, flag in flags.items())


def interval_cell(estimate: float, lower: float, upper: float, digits: int = 1, signed: bool = False) -> str:
    """Such as 63.0 (57.3–69.3). Where a dash could be taken for a minus, the limits are joined by "to"."""
    if np.isnan(estimate):
        return "–"
    value, low, high = (f"{one:z,.{digits}f}".replace("-", "−") for one in (estimate, lower, upper))
    if lower == upper or not np.isfinite([lower, upper]).all():
        return value
    return f"{value} ({low}{' to ' if signed or lower < 0 else '–'}{high})"


def journal_table(
    name: str,
    caption: str,
    keys: Mapping[str, Iterable[str]],
    rows: pd.DataFrame,
    cells: Iterable[str],
    note: str,
    known_flags: Iterable[str] = (),
) -> TableBlock:
    """A row for each combination of ``keys`` and a column for each time, with the flags as footnotes.

    ``keys`` and ``cells`` have an item for each of the summary's ``rows``. Too many times become rows as well.
    """
    marks, lines = Footnotes(known_flags), dict[tuple[str, ...], dict[str, str]]()
    times = np.unique(rows["time"])
    names = {time: years(time) for time in times}
    if len(set(names.values())) < len(times):
        names = {time: f"{time:g} years" for time in times}
    is_wide = len(times) <= MOST_COLUMNS
    for *key, time, flag, cell in zip(*keys.values(), rows["time"], rows["flag"], cells, strict=True):
        line, column = (key, names[time]) if is_wide else ([*key, names[time]], "Value")
        lines.setdefault(tuple(line), {})[column] = cell + marks.of(flag)
    headings = [*keys, *["Time"] * (not is_wide)]
    frame = pd.DataFrame([dict(zip(headings, key, strict=True)) | own for key, own in lines.items()])
    return TableBlock(name, caption, frame, footnote=f"{note} {marks.text()}".strip(), keys=len(headings))


def estimates_table(
    name: str,
    caption: str,
    rows: pd.DataFrame,
    confidence: float,
    heading: str = "Estimate (%)",
    scale: float = 100,
    methods: Mapping[str, str] | None = None,
) -> TableBlock:
    """A journal's table of a summary's rows; the workbook gets a line for each.

    Measure and method get a column only if they vary. ``methods`` has other words for them than the usual ones.
    """
    named = {column: rows[column].to_numpy() for column in ("method", "measure", "group")}
    order = np.lexsort([pd.factorize(names)[0] for names in named.values()])
    rows = rows if (np.diff(order) > 0).all() else rows.iloc[order]
    wordings: dict[str, Callable[[str], str]] = {
        "group": group_name,
        "measure": measure_name,
        "method": lambda method: (methods or {}).get(method) or method_name(method),
    }
    # Plain lists and arrays, since the explorer makes this table at every change and pandas is slow with a few rows.
    words = {column: [wording(one) for one in named[column][order]] for column, wording in wordings.items()}
    keys = {
        column.capitalize(): words[column]
        for column in wordings
        if len(set(named[column])) > 1 or (column == "group" and (named[column] != "all").any())
    }
    values = [scale * rows[column].to_numpy(float) for column in ("estimate", "lower", "upper")]
    headings = (heading, f"Lower {level(confidence)}", f"Upper {level(confidence)}")
    flags = rows["flag"].tolist()
    numbers = {"Years": rows["time"], "At risk": rows["at_risk"], **dict(zip(headings, values, strict=True))}
    frame = pd.DataFrame(keys | numbers | ({"Note": flags} if any(flags) else {}))
    decimals, signed = 1 if scale == 100 else 2, "points" in heading
    cells = [interval_cell(one, low, high, decimals, signed) for one, low, high in zip(*values, strict=True)]
    unit = "%" if heading.endswith("(%)") else heading.lower()
    note = f"Data are {unit}{f' ({level(confidence)} CI)' * (not np.isnan(values[1]).all())}."
    printed = journal_table(name, caption, keys or {GROUP: words["group"]}, rows, cells, note)
    digits = dict.fromkeys(numbers, decimals) | time_digits(rows["time"])
    return TableBlock(
        name, caption, frame, digits, flag_footnote(flags), len(keys), printed, counts=("At risk",)
    )


def with_intervals(table: TableBlock, column: str, confidence: float) -> TableBlock:
    """Printed with the two columns of limits in the cells of ``column``, and any column of flags as footnotes."""
    limits, frame = [f"{side} {level(confidence)}" for side in ("Lower", "Upper")], table.frame.copy()
    digits, signed, marks = table.decimals(column) or 0, "points" in column, Footnotes()
    flags = frame.get("Note", [""] * len(frame))
    frame[column] = [
        interval_cell(estimate, lower, upper, digits, signed) + marks.of(flag)
        for (estimate, lower, upper), flag in zip(
            frame[[column, *limits]].to_numpy(float), flags, strict=True
        )
    ]
    named = f"{level(confidence)} CI"
    heading = f"{column[:-1]}, {named})" if column.endswith(")") else f"{column} ({named})"
    frame = frame.drop(columns=[*limits, "Note"], errors="ignore").rename(columns={column: heading})
    footnote = f"{table.footnote.replace(flag_footnote(flags), '').strip()} {marks.text()}".strip()
    return replace(table, printed=replace(table, frame=frame, footnote=footnote))


def unstandardised_tables(rows: pd.DataFrame, confidence: float) -> list[Block]:
    return (
        [estimates_table("unstandardised", "Without age standardisation", rows, confidence)]
        if len(rows)
        else []
    )


def comparison_table(
    name: str, caption: str, rows: pd.DataFrame, labels: pd.Series | None = None
) -> TableBlock:
    """Percentages side by side, a column per method or per value of ``labels``, without intervals."""
    labels = rows["method"].map(method_name) if labels is None else labels
    cells: dict[tuple[str, float], dict[str, float]] = {}
    flags: dict[tuple[str, float], dict[str, None]] = {}
    for label, (group, time, estimate, flag) in zip(
        labels, rows[["group", "time", "estimate", "flag"]].values, strict=True
    ):
        cells.setdefault((group, time), {})[label] = 100 * estimate
        flags.setdefault((group, time), {}).update(dict.fromkeys(filter(None, flag.split("; "))))
    frame = pd.DataFrame(
        {"Group": group_name(group), "Years": time, **values, "Note": "; ".join(flags[group, time])}
        for (group, time), values in cells.items()
    )
    grouped, footnote = bool((rows["group"] != "all").any()), flag_footnote(frame["Note"])
    frame = frame.drop(columns=["Group"] * (not grouped) + ["Note"] * (not footnote))
    order = np.argsort(pd.factorize(rows["group"])[0], kind="stable")
    rows, labels = rows.iloc[order], labels.iloc[order].str.removesuffix(" (%)")
    keys = ({GROUP: rows["group"]} if grouped else {}) | {"Estimate": labels}
    texts = [interval_cell(100 * estimate, np.nan, np.nan) for estimate in rows["estimate"]]
    printed = journal_table(name, caption.replace(" (%)", ""), keys, rows, texts, "Data are %.")
    return TableBlock(name, caption, frame, time_digits(frame["Years"]), footnote, int(grouped), printed)


def result_html(result: SurvivalResult) -> str:
    chosen = result.select(result.series[0].measure)
    rows, caption = result.tabulate(chosen, result.default_times()), what_is_estimated(result, chosen)
    table = estimates_table("estimates", capitalised(caption), rows, result.confidence)
    labels, warnings = Labels.of(result), Notes([note for note in result.notes if note.warning])
    return blocks_html([in_words(block, labels) for block in (table, warnings)])
