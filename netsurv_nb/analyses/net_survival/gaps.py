"""The net-survival report's section on the gap between ordered groups."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from netsurv_nb.data.cohort.ordered import Ranks
from netsurv_nb.display.blocks import Block, Heading, Paragraph
from netsurv_nb.display.gradient import gap_meaning, gradient_blocks
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.sentences import headline_time, reliable
from netsurv_nb.display.tables import estimates_table
from netsurv_nb.display.words import capitalised, level, points, years
from netsurv_nb.estimators.core.gradient import BY_GRADIENT, GAP, GAP_CHANGE

_POINTS = "Gap (percentage points)"


def gradient_section(
    rows: Mapping[str, pd.DataFrame], ranks: Ranks, labels: Labels, what: str, confidence: float
) -> list[Block]:
    """``rows`` are those of each of the three measures. Every gap has its groups in order, and in the gaps' order."""
    time, column = headline_time(rows[GAP]), labels.column(ranks.column)
    gaps, groups = (rows[one][rows[one]["time"] == time].reset_index(drop=True) for one in (GAP, BY_GRADIENT))
    places = [dict(labels.parts(group)) for group in gaps["group"]]
    periods = [place.pop("diagnosed", "") for place in places]
    panels = [labels.group(", ".join(map("=".join, place.items())) or "all") for place in places]
    size = len(ranks.names)
    groups = groups.assign(
        panel=np.repeat(panels, size),
        period=np.repeat(periods, size),
        rank=groups.index % size,
        is_gap_firm=gaps.index.isin(reliable(gaps).index).repeat(size),
    )
    drawn = groups[groups["period"] != ""] if len(rows[GAP_CHANGE]) else groups[groups["period"] == ""]
    said = (
        [_sentence(f"The gap in {what} at {years(time)} was", gaps.iloc[:1], confidence)]
        if len(set(panels)) == 1
        else []
    )
    changes = rows[GAP_CHANGE]
    if changes.empty:
        said.append("To see how the gap has changed, set the periods in the parameter trend.")
    elif len(set(panels)) == 1:
        said.append(
            _sentence(
                "From the first period to the last it changed by",
                changes[changes["time"] == time],
                confidence,
            )
        )
    blocks: list[Block] = [
        Heading(f"The gap by {column}"),
        Paragraph(" ".join(filter(None, [*said, gap_meaning(ranks, labels)]))),
        *gradient_blocks(drawn, ranks, labels, capitalised(what), confidence),
        estimates_table("gap", f"The fitted gap in {what}", rows[GAP], confidence, _POINTS),
    ]
    if len(changes):
        caption = "The change in the gap, from the first period of diagnosis to the last"
        blocks.append(
            estimates_table("gap change", caption, changes, confidence, "Change (percentage points)")
        )
    return [
        *blocks,
        estimates_table("by gradient", f"{capitalised(what)} by {column}", rows[BY_GRADIENT], confidence),
    ]


def _sentence(opening: str, rows: pd.DataFrame, confidence: float) -> str:
    if (firm := reliable(rows)).empty:
        return ""
    estimate, lower, upper = map(points, firm[["estimate", "lower", "upper"]].iloc[0])
    return f"{opening} {estimate} percentage points ({level(confidence)} CI {lower} to {upper})."
