"""The gap between the ends of ordered groups: one figure for the gap and its change, and its sentences."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from netsurv_nb.data.cohort.ordered import Ranks
from netsurv_nb.display.blocks import Block
from netsurv_nb.display.figures import GREY, ordered_colours
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.panels import Panel, grid_of_panels, panel_blocks, short_period
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.words import level, points, years
from netsurv_nb.estimators.core.gradient import line_weights

GAP_METHOD = (
    "The gap between the ends of the ordered groups is the slope of their Pohar Perme estimates on rank, "
    "weighted by the inverse variances, times the number of steps (Coleman et al. 2004)."
)
REFERENCE = (
    "Coleman MP, Rachet B, Woods LM, et al. (2004). Trends and socioeconomic inequalities in cancer survival in "
    "England and Wales up to 2001. British Journal of Cancer 90, 1367–1373."
)
# The share of a period's room over which its groups are spread, and the fewest percentage points that a panel spans.
SPREAD, LEAST_SPAN = 0.6, 10


def gap_meaning(ranks: Ranks, labels: Labels) -> str:
    first, last = (labels.phrase(f"{ranks.column}={name}") for name in (ranks.names[0], ranks.names[-1]))
    return (
        f"The gap is the survival of {last} less that of {first}, read from a straight line through all "
        f"{len(ranks.names)} groups. Unless the life table goes by {labels.column(ranks.column)} too, part of "
        "the gap is in deaths from other causes."
    )


def gradient_blocks(
    rows: pd.DataFrame, ranks: Ranks, labels: Labels, what: str, confidence: float
) -> list[Block]:
    """``rows`` are the groups' estimates at one time, each with its ``panel``, ``period`` and ``rank``.

    They also say whether the gap that they belong to is fit to be quoted, as ``is_gap_firm``.
    """
    rows = rows.assign(firm=rows.index.isin(reliable(rows).index))
    own_colours = (labels.chosen_colour(f"{ranks.column}={name}") for name in ranks.names)
    colours = [
        own or usual for own, usual in zip(own_colours, ordered_colours(len(ranks.names)), strict=True)
    ]
    panels: list[Panel] = [
        (title, partial(_draw, own, colours))
        for title, own in rows.groupby("panel", sort=False)
        if own["firm"].sum() > 1
    ]
    keys = [
        Line2D([], [], color=colour, marker="o", linestyle="", label=labels.group(f"{ranks.column}={name}"))
        for name, colour in zip(ranks.names, colours, strict=True)
    ]
    keys.append(Line2D([], [], color=GREY, linewidth=1.2, label="Fitted line"))
    time = years(rows["time"].iloc[0])
    caption = (
        f"{what} at {time} by {labels.column(ranks.column)}, with {level(confidence)} confidence intervals. Above each "
        "line stands its gap, in percentage points. The axis need not start at zero."
    )
    if not rows["is_gap_firm"].all():
        caption += " A hollow mark is not fit to be quoted, and nor is a gap in brackets."
    alt = f"{what} of each ordered group with a fitted line, by period. The next table has the gaps."
    axes = "Period of diagnosis" if rows["period"].any() else "", f"Net survival at {time} (%)"
    return panel_blocks("gradient", caption, alt, panels, lambda own: grid_of_panels(own, keys, *axes))


def _draw(rows: pd.DataFrame, colours: list[str], ax: Axes) -> None:
    periods, offsets = list(rows["period"].unique()), np.linspace(-SPREAD / 2, SPREAD / 2, len(colours))
    for position, period in enumerate(periods):
        own, x = rows[rows["period"] == period].set_index("rank").sort_index(), position + offsets
        faces = [colour if firm else "white" for colour, firm in zip(colours, own["firm"], strict=True)]
        ax.vlines(x, 100 * own["lower"], 100 * own["upper"], colors=colours, linewidth=1)
        ax.scatter(x, 100 * own["estimate"], 18, faces, edgecolors=colours, linewidths=1, zorder=3)
        start, gap = (own["estimate"].fillna(0) @ one[:, 0] for one in line_weights(own[["se"]].to_numpy()))
        if not np.isnan(gap):
            ax.plot(x[[0, -1]], 100 * np.array([start, start + gap]), color=GREY, linewidth=1.2)
            said = points(gap) if own["is_gap_firm"].all() else f"({points(gap)})"
            ax.text(position, 0.99, said, transform=ax.get_xaxis_transform(), ha="center", va="top", size=8)
    firm = rows[rows["firm"]]
    low, high = 100 * firm["lower"].min(), 100 * firm["upper"].max()
    span = max(high - low, LEAST_SPAN)
    ax.set(
        xlim=(-0.5, len(periods) - 0.5),
        ylim=(max((low + high) / 2 - 0.55 * span, 0), (low + high) / 2 + 0.72 * span),
    )
    shown = range(len(periods))[:: -max(-(-len(periods) // 4), 1)]
    ax.set_xticks(shown, [short_period(periods[n]) for n in shown], size=7.5)
    ax.tick_params(axis="x", length=0)
