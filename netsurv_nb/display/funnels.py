"""Funnel plots of regions or registries, a panel for each site."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from netsurv_nb.display.blocks import Block
from netsurv_nb.display.figures import GREY
from netsurv_nb.display.lettering import fitted
from netsurv_nb.display.panels import Panel, grid_of_panels, panel_blocks
from netsurv_nb.display.words import level, years
from netsurv_nb.estimators.annual_report.funnel import LEVELS, funnel_limits
from netsurv_nb.messages import count

_LIMIT_STYLES: tuple[Any, ...] = ("--", "-")
MOST_NAMED = 5


def with_verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    """A funnel's rows, with whether each lies outside the ``near`` limits, and outside the ``far`` ones."""
    outside = (
        ~rows["estimate"].between(rows[f"lower_{100 * one:g}"], rows[f"upper_{100 * one:g}"])
        for one in LEVELS
    )
    return rows.assign(**dict(zip(("near", "far"), outside, strict=True)))


def outside_sentence(rows: pd.DataFrame, unit: str) -> str:
    near, far = (int(rows[column].sum()) for column in ("near", "far"))
    return (
        f"Of {count(len(rows), 'estimate')} by site and {unit}, {near} {'lies' if near == 1 else 'lie'} outside the "
        f"{level(LEVELS[0])} limits, where chance alone would put about {(1 - LEVELS[0]) * len(rows):.1f}, and "
        f"{far} outside the {level(LEVELS[1])} limits, where it would put {(1 - LEVELS[1]) * len(rows):.1f}."
    )


def funnel_blocks(
    rows: pd.DataFrame, period: str, unit: str, whole: str, palette: Sequence[str]
) -> list[Block]:
    """``rows`` have their verdicts, a ``Site`` and, as ``Part``, the name of the ``unit``, such as a region."""
    time = rows["time"].iloc[0]
    panels: list[Panel] = [
        (site, partial(_draw_funnel, palette, own)) for site, own in rows.groupby("Site", sort=False)
    ]
    keys = [Line2D([], [], color=GREY, linestyle=":", label=whole)] + [
        Line2D([], [], color=GREY, linestyle=style, linewidth=1, label=f"{level(one)} limits")
        for one, style in zip(LEVELS, _LIMIT_STYLES, strict=True)
    ]
    caption = (
        f"Funnel plots of age-standardised net survival at {years(time)}, {period}. Each dot is a {unit}. Those "
        f"outside the {level(LEVELS[1])} limits have another colour, and are named where they are few."
    )
    alt = f"Funnel plots for {len(panels)} sites. The next table lists what lies outside the limits."
    labels = "Precision (1 / variance)", f"Net survival at {years(time)} (%)"
    return panel_blocks("funnels", caption, alt, panels, lambda own: grid_of_panels(own, keys, *labels))


def _draw_funnel(palette: Sequence[str], rows: pd.DataFrame, ax: Axes) -> None:
    target, whole, right = (
        rows["target"].iloc[0],
        rows["target_se"].iloc[0],
        1.2 * rows["precision"].max(),
    )
    precision = np.geomspace(rows["precision"].min() / 3, right, 40)
    for one, style in zip(LEVELS, _LIMIT_STYLES, strict=True):
        limits = 100 * np.transpose(funnel_limits(target, whole, precision, one))
        ax.plot(precision, limits, color=GREY, linestyle=style, linewidth=0.8)
    ax.axhline(100 * target, color=GREY, linestyle=":", linewidth=1.2)
    ax.scatter(
        rows["precision"],
        100 * rows["estimate"],
        14,
        np.take(palette, rows["far"].astype(int)).tolist(),
        zorder=3,
    )
    for one in rows[rows["far"]].itertuples() if rows["far"].sum() <= MOST_NAMED else ():
        side = "right" if one.precision > right / 2 else "left"
        ax.annotate(
            fitted(one.Part, 0.9, 7.5, 1),
            (one.precision, 100 * one.estimate),
            (4 if side == "left" else -4, 0),
            textcoords="offset points",
            ha=side,
            va="center",
            size=7.5,
        )
    values = 100 * np.concatenate([rows["estimate"], rows[["lower_99.8", "upper_99.8"]].median()])
    margin = 0.12 * np.ptp(values)
    ax.set(xlim=(0, right), ylim=(max(values.min() - margin, 0), values.max() + margin))
    ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.grid(False)
