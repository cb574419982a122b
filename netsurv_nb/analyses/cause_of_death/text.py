"""The plain reading of the comparison of settings."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.display.sentences import headline_time, reliable
from netsurv_nb.display.tables import rows_of
from netsurv_nb.display.words import level, percent, rounding_note, with_interval, years
from netsurv_nb.estimators.cause_of_death.mortality_ratios import HIGHEST_RATIO, LOWEST_RATIO
from netsurv_nb.estimators.cause_of_death.result import (
    CAUSE_SPECIFIC,
    CLOSING_RATIO,
    CLOSING_SHARE,
    GAP,
    RELATIVE,
    CauseOfDeathResult,
)
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.messages import count, listing

Row = Mapping[Any, Any]


def method_sentences(asked: SimpleNamespace, fit: CauseOfDeathResult) -> str:
    scenarios = fit.scenarios
    source = "the life tables"
    if asked.weights == "internal":
        source = f"a Poisson model of the patients' deaths from other causes, with {fit.model.terms}"
    sentences = [
        "We estimated net survival in the relative survival setting by the Pohar Perme method (Pohar Perme, Stare "
        "and Estève 2012), and in the "
        "cause-specific setting by a Nelson–Aalen estimator weighted by the inverse of survival from other causes "
        f"(Schaffar et al. 2015), with {level(asked.confidence)} confidence intervals. The weights came "
        f"from {source}."
    ]
    if asked.unknown_rule != "refuse":
        cause = "the cancer" if asked.unknown_rule == "cancer" else "other causes"
        sentences.append(f"Any death of unknown cause was put down to {cause}.")
    if tables := [
        (one.label[0].lower() + one.label[1:]).removeprefix("ratio ") for one in scenarios if not one.share
    ]:
        sentences.append(
            f"We repeated the analysis with the life tables multiplied by mortality ratios ({listing(tables)})."
        )
    for sign, moved in ((1, "other deaths to the cancer"), (-1, "cancer deaths to other causes")):
        if shares := [level(abs(one.share)) for one in scenarios if one.share * sign > 0]:
            sentences.append(
                f"We reassigned {listing(shares)} of the {moved} at random, {asked.repetitions:,} times each."
            )
    sentences.append(
        "Differences between the settings were smoothed by lowess, and we solved for the share reassigned, and "
        "for the mortality ratio, at which the two agreed."
    )
    return " ".join(sentences)


def _points(proportion: float) -> str:
    return f"{100 * proportion:z.1f}".replace("-", "−")


def _differs(gap: Row) -> bool:
    return bool(gap["lower"] > 0 or gap["upper"] < 0)


def _at(results: pd.DataFrame, gap: Row, measure: str, method: str | None = None) -> Row:
    rows = rows_of(results, measure, method)
    return rows[(rows["group"] == gap["group"]) & (rows["time"] == gap["time"])].to_dict("records")[0]


def _firm_gaps(results: pd.DataFrame) -> pd.DataFrame:
    """The gaps that have an interval, and lie between two reliable estimates."""
    gaps = reliable(rows_of(results, GAP)).dropna(subset="lower")
    for method in (CAUSE_SPECIFIC, RELATIVE):
        gaps = gaps.merge(reliable(rows_of(results, NET_SURVIVAL, method))[["group", "time"]])
    return gaps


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
    return closes + (f" No {' and no '.join(absent)} was found to close it." if absent else "")


def finding(results: pd.DataFrame, what: str, confidence: float) -> str:
    """The two estimates and their gap at one time, in the group where the gap is clearest."""
    gaps, firm = rows_of(results, GAP), _firm_gaps(results)
    time = headline_time(firm if len(firm) else gaps)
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
        opening += ", with no allowance for their number" * bool(differing)
        opening += f". For {gap['group']}, with the widest {'such ' * bool(differing)}gap, "
    first, second = (_at(results, gap, NET_SURVIVAL, method) for method in (CAUSE_SPECIFIC, RELATIVE))
    estimates = (
        f"{opening}{what} was {with_interval(first, confidence)} from the causes of death and "
        f"{with_interval(second)} from the life table."
    )
    size = "The gap of {} percentage points ({} to {})".format(
        *(_points(gap[key]) for key in ("estimate", "lower", "upper"))
    )
    size += (
        f"{rounded},"
        if (rounded := rounding_note(gap["estimate"], first["estimate"], second["estimate"]))
        else ""
    )
    if not _differs(gap):
        return f"{estimates} {size} is within what chance would give."
    return f"{estimates} {size} is more than chance would give.{_remedies(results, gap)}"


def interpretation(results: pd.DataFrame) -> list[str]:
    """What the direction of the gap points to, where it is more than chance."""
    gaps = _firm_gaps(results).to_dict("records")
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
            "table predicts. Perhaps deaths that the cancer or its treatment brought on are recorded as something "
            "else, and the cause-specific estimate is too high; or the patients are frailer than the population, as "
            "smokers are, and the relative-survival estimate is too low."
        )
    if any(gap["estimate"] < 0 for gap in clear):
        paragraphs.append(
            "Where the cause-specific estimate is the lower, fewer deaths are put down to other causes than the life "
            "table predicts. Perhaps certifiers blame a known cancer for deaths from other causes, and the "
            "cause-specific estimate is too low; or the patients are healthier than the population, as those found by "
            "screening are, and the relative-survival estimate is too high."
        )
    return [
        *paragraphs,
        "These data cannot tell the two explanations apart, nor rule out a third, such as missed deaths. Ask "
        "which of the sizes in the table is credible.",
    ]
