"""The tables of the comparison of settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.counts import (
    published_share,
)
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.tables import flag_footnote, rows_of, time_digits, with_intervals
from netsurv_nb.display.words import BEFORE_ROUNDING, group_name, level
from netsurv_nb.estimators.cause_of_death.result import (
    AS_RECORDED,
    CAUSE_SPECIFIC,
    CLOSING_RATIO,
    CLOSING_SHARE,
    GAP,
    MISRECORDED_SHARE,
    RELATIVE,
    Scenario,
)
from netsurv_nb.estimators.core.result import NET_SURVIVAL

_SHARES = "A share to cancer is of the deaths from other causes; a share to other is of the cancer deaths."


def _table(
    name: str,
    caption: str,
    columns: Mapping[str, Any],
    keys: int,
    digits: Mapping[str, int],
    footnote: str = "",
) -> TableBlock:
    """Without a column for a single group of everybody, or for notes if there are none."""
    frame = pd.DataFrame({heading: np.asarray(cells) for heading, cells in columns.items()})
    grouped = bool((frame["Group"] != "all").any())
    frame["Group"] = frame["Group"].map(group_name)
    notes = frame.get("Note", pd.Series(dtype=str))
    frame = frame.drop(columns=["Group"] * (not grouped) + ["Note"] * (not any(notes)), errors="ignore")
    digits = {**digits, **(time_digits(frame["Years"]) if "Years" in frame else {})}
    return TableBlock(
        name, caption, frame, digits, f"{footnote} {flag_footnote(notes)}".strip(), keys + grouped
    )


def deaths_table(deaths: pd.DataFrame) -> TableBlock:
    columns = {
        "Group": deaths["group"],
        "Scenario": deaths["scenario"],
        "Cancer": deaths["cancer"],
        "Cancer (%)": 100 * published_share(deaths["cancer"], deaths["total"]),
        "Other causes": deaths["other"],
        "Other causes (%)": 100 * published_share(deaths["other"], deaths["total"]),
        "All deaths": deaths["total"],
    }
    caption = "Deaths in the follow-up analysed, by cause in each scenario"
    table = _table("deaths by scenario", caption, columns, 0, {}, _SHARES)
    return replace(table, counts=("Cancer", "Other causes", "All deaths"))


def scenarios_table(
    name: str, caption: str, results: pd.DataFrame, scenarios: Sequence[Scenario], confidence: float
) -> TableBlock:
    """Both estimates and their gap, as recorded and in each scenario. The scenarios are all of one kind."""
    parts = []
    for scenario in (Scenario(NET_SURVIVAL, AS_RECORDED), *scenarios):
        part = rows_of(results, GAP if scenario.measure == NET_SURVIVAL else scenario.gap).assign(
            label=scenario.label
        )
        for method in (CAUSE_SPECIFIC, RELATIVE):
            changed = rows_of(results, scenario.measure, method)
            part[method] = (changed if len(changed) else rows_of(results, NET_SURVIVAL, method))["estimate"]
        parts.append(part)
    # Each part has the same rows, by group and time.
    rows = pd.concat(parts).sort_index(kind="stable")
    columns = {"Group": rows["group"], "Years": rows["time"]} | (
        {"Scenario": rows["label"]} if scenarios else {}
    )
    numbers = {"Cause-specific (%)": CAUSE_SPECIFIC, "Relative (%)": RELATIVE, "Gap (points)": "estimate"}
    numbers |= {f"Lower {level(confidence)}": "lower", f"Upper {level(confidence)}": "upper"}
    columns |= {heading: 100 * rows[column] for heading, column in numbers.items()} | {"Note": rows["flag"]}
    footnote = BEFORE_ROUNDING
    if any(scenario.share for scenario in scenarios):
        footnote += (
            " Only as recorded are the limits a confidence interval. In a scenario they are percentiles of the "
            "random reassignments, and show only how much it matters which deaths are moved."
        )
    table = _table(name, caption, columns, int(bool(scenarios)), {}, footnote)
    return with_intervals(table, "Gap (points)", confidence)


def closing_table(results: pd.DataFrame) -> TableBlock:
    gap, share, wrong, ratio = (
        rows_of(results, name) for name in (GAP, CLOSING_SHARE, MISRECORDED_SHARE, CLOSING_RATIO)
    )
    flags = (
        dict.fromkeys(f"{one}; {other}".split("; "))
        for one, other in zip(share["flag"], ratio["flag"], strict=True)
    )
    moves = [share["estimate"] > 0, share["estimate"] < 0]
    columns = {
        "Group": gap["group"],
        "Years": gap["time"],
        "Gap (points)": 100 * gap["estimate"],
        "Move deaths": np.select(moves, ["other to cancer", "cancer to other"], "–"),
        "Share moved (%)": 100 * share["estimate"].abs(),
        "Share misrecorded (%)": 100 * wrong["estimate"].abs(),
        "Or multiply the life table by": ratio["estimate"],
        "Note": ["; ".join(filter(None, names)) for names in flags],
    }
    footnote = (
        "Share moved: of the deaths recorded under the cause that they leave. Share misrecorded: the same deaths, "
        "out of all that are then due to the cause that they join, up to that time and weighted as in the "
        "estimator."
    )
    return _table(
        "closing the gap",
        "What would close the gap",
        columns,
        0,
        {"Or multiply the life table by": 2},
        footnote,
    )
