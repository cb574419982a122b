"""The tables and the plain reading of the comparison of settings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.sentences import headline_time, reliable
from netsurv_nb.display.tables import flag_footnote, time_digits
from netsurv_nb.display.words import group_name, level, percent, with_interval, years
from netsurv_nb.estimators.cause_of_death.mortality_ratios import HIGHEST_RATIO, LOWEST_RATIO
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
from netsurv_nb.messages import count

Row = Mapping[Any, Any]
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


def _of(results: pd.DataFrame, measure: str, method: str | None = None) -> pd.DataFrame:
    rows = results[results["measure"] == measure]
    return (rows if method is None else rows[rows["method"] == method]).reset_index(drop=True)


def deaths_table(deaths: pd.DataFrame) -> TableBlock:
    total = deaths["total"].where(deaths["total"] > 0)
    columns = {
        "Group": deaths["group"],
        "Scenario": deaths["scenario"],
        "Cancer": deaths["cancer"],
        "Cancer (%)": 100 * deaths["cancer"] / total,
        "Other causes": deaths["other"],
        "Other causes (%)": 100 * deaths["other"] / total,
        "All deaths": deaths["total"],
    }
    return _table("deaths by scenario", "Deaths by cause in each scenario", columns, 0, {}, _SHARES)


def scenarios_table(
    name: str, caption: str, results: pd.DataFrame, scenarios: Sequence[Scenario], confidence: float
) -> TableBlock:
    """Both estimates and their gap, as recorded and in each scenario. The scenarios are all of one kind."""
    parts = []
    for scenario in (Scenario(NET_SURVIVAL, AS_RECORDED), *scenarios):
        part = _of(results, GAP if scenario.measure == NET_SURVIVAL else scenario.gap).assign(
            label=scenario.label
        )
        for method in (CAUSE_SPECIFIC, RELATIVE):
            changed = _of(results, scenario.measure, method)
            part[method] = (changed if len(changed) else _of(results, NET_SURVIVAL, method))["estimate"]
        parts.append(part)
    # Each part has the same rows, by group and time.
    rows = pd.concat(parts).sort_index(kind="stable")
    columns = {"Group": rows["group"], "Years": rows["time"]} | (
        {"Scenario": rows["label"]} if scenarios else {}
    )
    numbers = {"Cause-specific (%)": CAUSE_SPECIFIC, "Relative (%)": RELATIVE, "Gap (points)": "estimate"}
    numbers |= {f"Lower {level(confidence)}": "lower", f"Upper {level(confidence)}": "upper"}
    columns |= {heading: 100 * rows[column] for heading, column in numbers.items()} | {"Note": rows["flag"]}
    footnote = "The limits are the gap's confidence interval."
    if any(scenario.share for scenario in scenarios):
        footnote = (
            "As recorded, the limits are the gap's confidence interval. In a scenario they are percentiles of the "
            "random reassignments, and show only how much it matters which deaths are moved."
        )
    return _table(name, caption, columns, int(bool(scenarios)), {}, footnote)


def closing_table(results: pd.DataFrame) -> TableBlock:
    gap, share, wrong, ratio = (
        _of(results, name) for name in (GAP, CLOSING_SHARE, MISRECORDED_SHARE, CLOSING_RATIO)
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


def _points(proportion: float) -> str:
    return f"{100 * proportion:z.1f}".replace("-", "−")


def _differs(gap: Row) -> bool:
    return bool(gap["lower"] > 0 or gap["upper"] < 0)


def _at(results: pd.DataFrame, gap: Row, measure: str, method: str | None = None) -> Row:
    rows = _of(results, measure, method)
    return rows[(rows["group"] == gap["group"]) & (rows["time"] == gap["time"])].to_dict("records")[0]


def _remedies(results: pd.DataFrame, gap: Row) -> str:
    share, ratio = (_at(results, gap, measure) for measure in (CLOSING_SHARE, CLOSING_RATIO))
    recorded, true = ("other causes", "the cancer") if gap["estimate"] > 0 else ("the cancer", "other causes")
    moved = percent(abs(share["estimate"]))
    options = (
        (
            share,
            f"{moved} of the deaths put down to {recorded} were really due to {true}",
            "reassignment of deaths",
        ),
        (
            ratio,
            f"the patients' mortality from other causes were {ratio['estimate']:.2f} times the life table's",
            f"mortality ratio from {LOWEST_RATIO:g} to {HIGHEST_RATIO:g}",
        ),
    )
    found = [condition for row, condition, _ in options if len(reliable(pd.DataFrame([row])))]
    absent = [kind for row, _, kind in options if np.isnan(row["estimate"])]
    closes = f" It would close if {', or if '.join(found)}." if found else ""
    return closes + (f" No {' and no '.join(absent)} would close it." if absent else "")


def finding(results: pd.DataFrame, confidence: float) -> str:
    """The two estimates and their gap at one time, in the group where the gap is clearest."""
    gaps = _of(results, GAP)
    time, firm = headline_time(gaps), reliable(gaps).dropna(subset="lower")
    rows = firm[firm["time"] == time].to_dict("records")
    if not rows:
        return "There is no reliable comparison of the two settings at the reporting times; the tables' notes say why."
    gap = max(rows, key=lambda row: (_differs(row), abs(row["estimate"])))
    opening, groups = f"At {years(time)} after diagnosis, ", gaps["group"].nunique()
    if groups > 1:
        differing = sum(map(_differs, rows))
        opening += f"the two settings differed by more than chance in {differing or 'none'} of the "
        opening += count(len(rows), "group")
        opening += " with reliable estimates" * (len(rows) < groups)
        opening += f". For {gap['group']}, with the widest {'such ' * bool(differing)}gap, "
    first, second = (_at(results, gap, NET_SURVIVAL, method) for method in (CAUSE_SPECIFIC, RELATIVE))
    estimates = (
        f"{opening}net survival was {with_interval(first, confidence)} from the causes of death and "
        f"{with_interval(second)} from the life table."
    )
    size = "The gap of {} percentage points ({} to {})".format(
        *(_points(gap[key]) for key in ("estimate", "lower", "upper"))
    )
    if not _differs(gap):
        return f"{estimates} {size} is within what chance would give."
    return f"{estimates} {size} is more than chance would give.{_remedies(results, gap)}"


def interpretation(results: pd.DataFrame) -> list[str]:
    """What the direction of the gap points to, where it is more than chance."""
    gaps = reliable(_of(results, GAP)).dropna(subset="lower").to_dict("records")
    clear = [gap for gap in gaps if _differs(gap)]
    if not clear:
        return [
            "At no reporting time with reliable estimates is the gap clearly more than chance. Nothing here speaks "
            "against the causes of death or the life table, though an error within the gap's interval, or two errors "
            "that move both estimates alike, would not show."
        ]
    paragraphs = [
        f"The gap is more than chance in {len(clear)} of {count(len(gaps), 'reliable comparison')}."
    ]
    if len(clear) < len(gaps):
        paragraphs[0] += (
            " Among many comparisons, a few will be so even if causes and life table are both right."
        )
    if any(gap["estimate"] > 0 for gap in clear):
        paragraphs.append(
            "Where the cause-specific estimate is the higher, more deaths are put down to other causes than the life "
            "table predicts. Either deaths that the cancer or its treatment brought on are recorded as something else, "
            "and the cause-specific estimate is too high; or the patients are frailer than the population, as smokers "
            "are, and the relative-survival estimate is too low."
        )
    if any(gap["estimate"] < 0 for gap in clear):
        paragraphs.append(
            "Where the cause-specific estimate is the lower, fewer deaths are put down to other causes than the life "
            "table predicts. Either certifiers blame a known cancer for deaths from other causes, and the "
            "cause-specific estimate is too low; or the patients are healthier than the population, as those found by "
            "screening are, and the relative-survival estimate is too high."
        )
    return [
        *paragraphs,
        "These data cannot tell the two explanations apart. Ask which of the sizes in the table is credible.",
    ]
