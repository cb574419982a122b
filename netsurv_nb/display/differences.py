"""Groups compared with a reference group, and median survival: sentences, tables and a figure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.display.blocks import Block, Paragraph, TableBlock
from netsurv_nb.display.dots import dot_blocks
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.sentences import MOST_GROUPS_NAMED, headline_time, is_reliable, records, reliable
from netsurv_nb.display.tables import Footnotes, estimates_table, interval_cell
from netsurv_nb.display.words import BEFORE_ROUNDING, level, points, rounding_note, years
from netsurv_nb.messages import listing


def _in_points(row: Mapping[Any, Any], confidence: float | None) -> str:
    """With ``confidence``, the unit and the level are named."""
    text = points(row["estimate"]) + " percentage points" * bool(confidence)
    named = f"{level(confidence)} CI " if confidence else ""
    return (
        text
        if np.isnan(row["lower"])
        else f"{text} ({named}{points(row['lower'])} to {points(row['upper'])})"
    )


def difference_sentence(
    differences: pd.DataFrame,
    survival: pd.DataFrame,
    reference: str,
    confidence: float,
    subject: str = "the difference",
    are_parts: bool = True,
) -> str:
    """At the time of the headline on ``survival``, whose rows the differences are made of if they ``are_parts``."""
    time = headline_time(survival)
    then = [row for row in records(differences) if row["time"] == time]
    quoted = [row for row in then if is_reliable(row) and row["lower"] != row["upper"]]
    if not quoted:
        return ""
    named = quoted
    if len(quoted) > MOST_GROUPS_NAMED:
        named = [pick(quoted, key=lambda row: row["estimate"]) for pick in (min, max)]
    phrases = [
        f"{_in_points(row, None if n else confidence)} for {row['group']}" for n, row in enumerate(named)
    ]
    said = f"was {listing(phrases)}" if named is quoted else f"ranged from {' to '.join(phrases)}"
    if named is not quoted and len(quoted) < len(then):
        said = f"{said}, among the {len(quoted)} that are reliable"
    parts = {row["group"]: row["estimate"] for row in records(survival) if row["time"] == time}
    rounded = max(rounding_note(row["estimate"], parts[row["group"]], parts[reference]) for row in named)
    return f"Compared with {reference}, {subject} at {years(time)} {said}{rounded * are_parts}."


def differences_table(caption: str, rows: pd.DataFrame, confidence: float, note: str = "") -> TableBlock:
    table = estimates_table("differences", caption, rows, confidence, "Percentage points")
    assert table.printed is not None
    footnote = " ".join(filter(None, [table.printed.footnote, note, BEFORE_ROUNDING]))
    return replace(table, printed=replace(table.printed, footnote=footnote))


def differences_figure(
    caption: str, rows: pd.DataFrame, reference: str, confidence: float, labels: Labels
) -> list[Block]:
    x_label = f"Difference from {labels.phrase(reference)} (percentage points)"
    return dot_blocks(
        "group_differences", f"{caption}.", rows, confidence, x_label, labels, is_difference=True
    )


def _median_text(row: Mapping[Any, Any], confidence: float | None) -> str:
    named = f"{level(confidence)} CI " if confidence else ""
    limits = f" ({named}{_limits(row, ' to ')})" * (not np.isnan(row["lower"]))
    return f"{row['estimate']:.{_digits(row)}f} years{limits}"


def _digits(row: Mapping[Any, Any]) -> int:
    return 2 if row["estimate"] < 2 else 1


def _limits(row: Mapping[Any, Any], between: str) -> str:
    upper = f"{row['upper']:.{_digits(row)}f}" if np.isfinite(row["upper"]) else "not reached"
    return f"{row['lower']:.{_digits(row)}f}{between}{upper}"


def median_blocks(rows: pd.DataFrame, groups: int, what: str, confidence: float) -> list[Block]:
    """``rows`` are one method's medians, for those of the published ``groups`` that reach it."""
    rows = rows[rows["estimate"].notna()]
    if rows.empty:
        return []
    meaning = f"the time since diagnosis at which {what} first falls to 50%"
    if groups == 1:
        firm = reliable(rows).to_dict("records")
        return [Paragraph(f"The median, {meaning}, was {_median_text(row, confidence)}.") for row in firm]
    marks, cells = Footnotes(), []
    for row in rows.to_dict("records"):
        cell = interval_cell(row["estimate"], row["lower"], row["upper"], _digits(row))
        if np.isfinite(row["lower"]) and not np.isfinite(row["upper"]):
            cell = f"{cell} ({_limits(row, '–').replace('not reached', 'NR')})"
        cells.append(cell + marks.of(row["flag"]))
    notes = [
        f"The median is {meaning}.",
        "A published group that is not listed does not reach it in its follow-up." * (len(rows) < groups),
    ]
    notes += ["NR: not reached." * any("NR" in cell for cell in cells), marks.text()]
    caption, footnote = f"Median {what}", " ".join(filter(None, notes))
    frame = pd.DataFrame({"Group": rows["group"], f"Median, years ({level(confidence)} CI)": cells})
    limits = {f"Lower {level(confidence)}": rows["lower"], f"Upper {level(confidence)}": rows["upper"]}
    numbers = pd.DataFrame(
        {"Group": rows["group"], "Median (years)": rows["estimate"], **limits, "Note": rows["flag"]}
    )
    printed = TableBlock("medians", caption, frame, footnote=footnote, keys=1)
    return [TableBlock("medians", caption, numbers, dict.fromkeys(numbers, 2), notes[0], 1, printed)]
