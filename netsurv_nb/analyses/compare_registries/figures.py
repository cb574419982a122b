"""The registries in order of survival, and over time, in a panel for each site."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from netsurv_nb.display.blocks import Block
from netsurv_nb.display.dots import dot_blocks
from netsurv_nb.display.figures import COLOURS
from netsurv_nb.display.panels import Panel, grid_of_panels, panel_blocks, short_period
from netsurv_nb.display.words import level, years
from netsurv_nb.estimators.registry_comparison.editions import POOL

POOLED = "All registries"
# So many registries can be told apart by colour, and so many have room for their names.
MOST_COLOURED, MOST_NAMED = 6, 40
_LIGHT, _BLACK = "#b8c2cc", COLOURS[-1]


def ranked_site(name: str, site: str, rows: pd.DataFrame, confidence: float) -> list[Block]:
    """One site's registries by name, with the pool among them."""
    rows = rows.sort_values("estimate", ascending=False).assign(
        group=rows["registry"].replace(POOL, POOLED.upper())
    )
    caption = (
        f"{site}: age-standardised net survival by registry, {rows['period'].iloc[0].replace('-', '–')}."
    )
    return dot_blocks(name, caption, rows, confidence, "Net survival (%)", zoomed=True)


def ranked_sites(rows: pd.DataFrame, confidence: float) -> list[Block]:
    """For more registries than can be named."""
    panels: list[Panel] = [
        (site, partial(_draw_ranks, own)) for site, own in rows.groupby("Site", sort=False)
    ]
    keys = [
        Line2D([], [], color=COLOURS[0], marker=".", linestyle="", label="A registry"),
        Line2D([], [], color=_BLACK, label=POOLED),
    ]
    time = years(rows["time"].iloc[0])
    caption = (
        f"The registries in order of age-standardised net survival at {time}, with {level(confidence)} "
        "confidence intervals."
    )
    axes = "Rank of the registry", f"Net survival at {time} (%)"
    return panel_blocks(
        "ranks",
        caption,
        f"{caption} results.csv has the values.",
        panels,
        lambda own: grid_of_panels(own, keys, *axes),
    )


def _draw_ranks(rows: pd.DataFrame, ax: Axes) -> None:
    own = rows[rows["registry"] != POOL].sort_values("estimate", ascending=False)
    ranks = np.arange(1, len(own) + 1)
    ax.fill_between(ranks, 100 * own["lower"], 100 * own["upper"], step="mid", color=_LIGHT, linewidth=0)
    ax.plot(ranks, 100 * own["estimate"], color=COLOURS[0], marker=".", markersize=2, linestyle="")
    ax.axhline(100 * rows.loc[rows["registry"] == POOL, "estimate"].item(), color=_BLACK, linewidth=1)


def trends(rows: pd.DataFrame, registries: Sequence[str], periods: Sequence[str]) -> list[Block]:
    colours = dict(zip(registries, COLOURS, strict=False)) if len(registries) <= MOST_COLOURED else {}
    panels: list[Panel] = [
        (site, partial(_draw_trend, own, colours, periods))
        for site, own in rows.groupby("Site", sort=False)
        if own["period"].nunique() > 1
    ]
    keys = [
        Line2D([], [], color=colour, label=name)
        for name, colour in (colours or {"A registry": _LIGHT}).items()
    ]
    keys.append(Line2D([], [], color=_BLACK, linewidth=2.2, label=POOLED))
    time = years(rows["time"].iloc[0])
    caption = (
        f"Age-standardised net survival at {time} by period of diagnosis. Each panel has its own scale. The pool "
        "is of the registries that have an estimate in that period."
    )
    axes = "Period of diagnosis", f"Net survival at {time} (%)"
    return panel_blocks(
        "trends",
        caption,
        f"{caption} results.csv has the values.",
        panels,
        lambda own: grid_of_panels(own, keys, *axes),
    )


def _draw_trend(rows: pd.DataFrame, colours: dict[str, str], periods: Sequence[str], ax: Axes) -> None:
    lines = 100 * rows.pivot(index="registry", columns="period", values="estimate").reindex(
        columns=list(periods)
    )
    x, pool = np.arange(len(periods)), lines.loc[POOL]
    lines = lines.drop(index=POOL)
    for name in lines.index if colours else ():
        ax.plot(x, lines.loc[name], color=colours[name], linewidth=1, marker=".", markersize=4)
    if not colours:
        ax.add_collection(
            LineCollection(
                [np.column_stack([x, one]) for one in lines.to_numpy()], colors=_LIGHT, linewidths=0.5
            )
        )
    ax.plot(x, pool, color=_BLACK, linewidth=2.2, marker=".")
    low, high = lines.min(axis=None), lines.max(axis=None)
    margin = max(15 - (high - low), 4) / 2
    shown = range(len(periods))[:: -max(-(-len(periods) // 3), 1)]
    ax.set_xticks(shown, [short_period(periods[n]) for n in shown], size=7.5)
    ax.set(xlim=(-0.4, len(periods) - 0.6), ylim=(max(low - margin, 0), high + margin))
