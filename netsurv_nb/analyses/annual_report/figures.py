"""The annual report's figures: sites in order, stages, trends and funnels."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from netsurv_nb.analyses.annual_report.cells import Cells
from netsurv_nb.display.blocks import Block
from netsurv_nb.display.dots import dot_blocks
from netsurv_nb.display.figures import GREY
from netsurv_nb.display.panels import Panel, grid_of_panels, panel_blocks, short_period
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.words import capitalised, level, points, years
from netsurv_nb.estimators.annual_report.layout import BOTH, STAGE
from netsurv_nb.estimators.annual_report.quality import UNKNOWN
from netsurv_nb.estimators.core.flags import PERIOD_ESTIMATE

# The least and the most percentage points that a panel of trends spans.
SPANS = (20, 60)
_SEX_ORDER, _MARKERS = {"male": 0, "female": 1, BOTH: 2}, {"male": "o", "female": "s", BOTH: "D"}


def _y_label(cells: Cells) -> str:
    return f"Net survival at {years(cells.time)} (%)"


def ranking(cells: Cells, what: str) -> list[Block]:
    rows = cells.at_time(cells.on_front_page)
    order = cells.of_lead(rows).sort_values("estimate", ascending=False)["site"]
    rank = {site: position for position, site in enumerate(order)}
    by_sex = rows[(rows["sex"] != BOTH) & rows["estimate"].notna()]
    rows = pd.concat([by_sex, rows[(rows["sex"] == BOTH) & ~rows["site"].isin(by_sex["site"])]])
    rows = rows.sort_values(
        ["site", "sex"], key=lambda own: own.map(rank if own.name == "site" else _SEX_ORDER)
    )
    rows = rows.assign(group=rows["Site"], kind=rows["Sex"], colour=rows["sex"].map(cells.colours))
    caption = f"{capitalised(what)} at {years(cells.time)}, {cells.period}, in order of both sexes' survival."
    return dot_blocks("net_survival", caption, rows, cells.confidence, "Net survival (%)")


def stages(cells: Cells, rows: pd.DataFrame, what: str) -> list[Block]:
    order = {name: position for position, name in enumerate(cells.layout.parts[STAGE].names)}
    rows = cells.at_time(rows[rows["part"] != UNKNOWN])
    if not 0 < rows["part"].nunique() <= len(cells.labels.palette):
        return []
    # The legend has the stages in the order in which they come, and the lines the sites.
    rows = rows.sort_values("part", key=lambda own: own.map(order), kind="stable")
    kinds = [part if "stage" in part.lower() else f"Stage {part}" for part in rows["Part"]]
    rows = rows.assign(group=[cells.site_name(site, with_sex=True) for site in rows["site"]], kind=kinds)
    caption = f"{capitalised(what)} at {years(cells.time)} by stage, {cells.period}. Each site's page has the values."
    return dot_blocks("stages", caption, rows, cells.confidence, "Net survival (%)")


def trends(cells: Cells, name: str, caption: str, rows: pd.DataFrame, changes: pd.DataFrame) -> list[Block]:
    """A panel for each ``Site`` in ``rows``, a line for each sex, and its firm change in the corner."""
    rows = reliable(cells.at_time(rows))
    by_sex = rows[rows["sex"] != BOTH]
    rows = rows[rows.index.isin(by_sex.index) | ~rows["site"].isin(by_sex["site"])]
    sites = [own for _, own in rows.groupby("site", sort=False) if own["period"].nunique() > 1]
    if not sites:
        return []
    changes = reliable(cells.at_time(changes)).set_index("site")
    reach = np.array([100 * (own["upper"].max() - own["lower"].min()) for own in sites])
    span = float(np.clip(1.25 * np.nanmedian(reach), *SPANS))
    panels: list[Panel] = []
    for own in sites:
        text, site = "", own["site"].iloc[0]
        if site in changes.index:
            one = changes.loc[site]
            text = f"{points(one['estimate'])} ({points(one['lower'])} to {points(one['upper'])})"
        panels.append((own["Site"].iloc[0], partial(_draw_trend, cells, own, span, text)))
    sexes = [sex for sex in cells.sexes if (rows["sex"] == sex).any()]
    keys = [
        Line2D([], [], color=cells.colours[sex], marker=_MARKERS[sex], markersize=4, label=cells.sexes[sex])
        for sex in sexes
    ]
    if rows["flag"].str.contains(PERIOD_ESTIMATE).any():
        keys.append(
            Line2D(
                [], [], color=GREY, marker="o", markerfacecolor="white", linestyle="", label="Period estimate"
            )
        )
    caption += (
        f" Bars are {level(cells.confidence)} confidence intervals. Above each panel's lines is the change in "
        "percentage points, for both sexes if both are published. Estimates marked as unreliable are not drawn."
    )
    alt = f"{_y_label(cells)} by period of diagnosis, in {len(panels)} panels. The next table has the values."
    return panel_blocks(
        name,
        caption,
        alt,
        panels,
        lambda own: grid_of_panels(own, keys, "Period of diagnosis", _y_label(cells)),
    )


def _middle(period: str) -> float:
    return (int(period[:4]) + int(period[-4:])) / 2


def _draw_trend(cells: Cells, rows: pd.DataFrame, span: float, change: str, ax: Axes) -> None:
    periods = [period.name for period in cells.layout.periods]
    middles = np.array([_middle(period) for period in periods])
    gap = np.ptp(middles) / (len(middles) - 1)
    for sex, own in rows.groupby("sex", sort=False):
        shift = 0.05 * gap * {"male": -1, "female": 1}.get(sex, 0) * (rows["sex"].nunique() > 1)
        x, colour = own["period"].map(_middle) + shift, cells.colours[sex]
        faces = np.where(own["flag"].str.contains(PERIOD_ESTIMATE), "white", colour).tolist()
        ax.plot(x, 100 * own["estimate"], color=colour, linewidth=1.2)
        ax.vlines(x, 100 * own["lower"], 100 * own["upper"], color=colour, linewidth=0.9)
        ax.scatter(
            x,
            100 * own["estimate"],
            16,
            faces,
            marker=_MARKERS[sex],
            edgecolors=colour,
            linewidths=1,
            zorder=3,
        )
    low, high = (
        100 * rows[["lower", "estimate"]].min(axis=None),
        100 * rows[["upper", "estimate"]].max(axis=None),
    )
    span = max(span, 1.3 * (high - low))
    bottom = max((low + high) / 2 - 0.43 * span, 0)
    shown = slice(None, None, -max(-(-len(periods) // 3), 1))
    names = list(map(short_period, periods))
    ax.set_xticks(middles[shown], names[shown], size=7.5)
    ax.set(xlim=(middles[0] - 0.45 * gap, middles[-1] + 0.45 * gap), ylim=(bottom, bottom + span))
    ax.text(
        0.03, 1, change, transform=ax.transAxes, va="top", size=8, bbox={"fc": "white", "lw": 0, "pad": 1}
    )
