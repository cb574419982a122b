"""Rows of a summary as tables for readers."""

import numpy as np
import pandas as pd

from netsurv_nb.display.blocks import Block, Notes, TableBlock, blocks_html
from netsurv_nb.display.words import group_name, level, measure_name, method_name
from netsurv_nb.estimators.core.curves import FLAG_MEANINGS
from netsurv_nb.estimators.core.result import SurvivalResult


def rows_of(results: pd.DataFrame, measure: str, method: str | None = None) -> pd.DataFrame:
    rows = results[results["measure"] == measure]
    return (rows if method is None else rows[rows["method"] == method]).reset_index(drop=True)


def flag_footnote(flags: pd.Series) -> str:
    shown = dict.fromkeys(flag for text in flags for flag in text.split("; ") if flag in FLAG_MEANINGS)
    return " ".join(f"{flag.capitalize()}: {FLAG_MEANINGS[flag]}." for flag in shown)


def time_digits(times: pd.Series) -> dict[str, int]:
    """The fewest decimals that show the times, for a column headed Years."""
    return {"Years": next((n for n in range(3) if np.allclose(times, times.round(n))), 3)}


def estimates_table(
    name: str,
    caption: str,
    rows: pd.DataFrame,
    confidence: float,
    heading: str = "Estimate (%)",
    scale: float = 100,
) -> TableBlock:
    """A line per row of a summary. Group, measure and method get a column only if they vary."""
    first_seen = {column: pd.factorize(rows[column])[0] for column in ("method", "measure", "group")}
    rows = rows.iloc[np.lexsort(list(first_seen.values()))]
    wordings = {"group": group_name, "measure": measure_name, "method": method_name}
    keys = {
        column.capitalize(): rows[column].map(wording)
        for column, wording in wordings.items()
        if rows[column].nunique() > 1 or (column == "group" and (rows[column] != "all").any())
    }
    numbers = {
        "Years": rows["time"],
        "At risk": rows["at_risk"],
        heading: scale * rows["estimate"],
        f"Lower {level(confidence)}": scale * rows["lower"],
        f"Upper {level(confidence)}": scale * rows["upper"],
    }
    frame = pd.DataFrame(keys | numbers | ({"Note": rows["flag"]} if (rows["flag"] != "").any() else {}))
    digits = dict.fromkeys(numbers, 1 if scale == 100 else 2) | time_digits(rows["time"]) | {"At risk": 0}
    return TableBlock(name, caption, frame, digits, flag_footnote(rows["flag"]), len(keys))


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
    return TableBlock(name, caption, frame, time_digits(frame["Years"]), footnote, int(grouped))


def result_html(result: SurvivalResult) -> str:
    measure = result.series[0].measure
    rows = result.tabulate(result.select(measure), result.default_times())
    table = estimates_table("estimates", measure_name(measure), rows, result.confidence)
    return blocks_html([table, Notes([note for note in result.notes if note.warning])])
