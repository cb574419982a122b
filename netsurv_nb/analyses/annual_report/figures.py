"""The annual report's figures: sites in order, stages, trends and funnels."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from netsurv_nb.analyses.annual_report.cells import Cells
from netsurv_nb.display.blocks import Block
from netsurv_nb.display.dots import dot_blocks
from netsurv_nb.display.drawing import LINE, legend_layout
from netsurv_nb.display.figures import GREY, WIDTH, FigureBlock
from netsurv_nb.display.lettering import fitted, line_count
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.words import capitalised, level, points, years
from netsurv_nb.estimators.annual_report.funnel import LEVELS, funnel_limits
from netsurv_nb.estimators.annual_report.layout import BOTH, STAGE
from netsurv_nb.estimators.annual_report.quality import UNKNOWN
from netsurv_nb.estimators.core.flags import PERIOD_ESTIMATE

# Panels in one figure, which then fits a page.
MOST_PANELS, COLUMNS = 15, 3
# The least and the most percentage points that a panel of trends spans.
SPANS = (20, 60)
_SEX_ORDER, _MARKERS = {"male": 0, "female": 1, BOTH: 2}, {"male": "o", "female": "s", BOTH: "D"}
_LIMIT_STYLES: tuple[Any, ...] = ("--", "-")
Panel = tuple[str, Callable[[Axes], None]]


def _y_label(cells: Cells) -> str:
    return f"Net survival at {years(cells.time)} (%)"


def ranking(cells: Cells, what: str) -> list[Block]:
    rows = cells.at_time(cells.latest)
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


def _grid(panels: Sequence[Panel], keys: Sequence[Line2D], x_label: str, y_label: str) -> Figure:
    """Margins are fixed, since solving for those of a dozen panels takes longer than all the estimates."""
    columns = min(len(panels), COLUMNS)
    rows, across = -(-len(panels) // columns), (WIDTH - 0.35) / columns
    titles = [fitted(title, across - 0.55, 9, 2) for title, _ in panels]
    texts, legend_columns, legend = legend_layout([str(key.get_label()) for key in keys], WIDTH - 0.2)
    tall, above = (2.4 if columns < COLUMNS else 1.1), 0.14 + LINE * max(map(line_count, titles))
    step = tall + above + 0.32
    height = rows * step + legend + 0.35
    figure = Figure(figsize=(WIDTH, height))
    for position, (title, (_, draw)) in enumerate(zip(titles, panels, strict=True)):
        row, column = divmod(position, columns)
        left, bottom = 0.75 + column * across, 0.57 + (rows - 1 - row) * step
        ax = figure.add_axes((left / WIDTH, bottom / height, (across - 0.55) / WIDTH, tall / height))
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        ax.tick_params(labelsize=8)
        # With its height given, a title need not measure the ticks.
        ax.set_title(title, size=9, y=1.0)
        draw(ax)
    figure.legend(keys, texts, loc="upper center", ncols=legend_columns)
    figure.text(0.5, 0.06 / height, x_label, ha="center", va="bottom")
    figure.text(
        0.08 / WIDTH,
        (height - legend + 0.25) / 2 / height,
        fitted(y_label, height - 0.3),
        rotation=90,
        va="center",
    )
    return figure


def _blocks(
    name: str, caption: str, alt: str, panels: Sequence[Panel], draw: Callable[[Sequence[Panel]], Figure]
) -> list[Block]:
    """As many figures as the panels need, evenly filled."""
    count = -(-len(panels) // MOST_PANELS)
    size = COLUMNS * -(-len(panels) // (COLUMNS * max(count, 1)))
    return [
        FigureBlock(
            f"{name}_{n + 1}" if n else name,
            f"Continued. {caption}" if n else caption,
            alt,
            partial(draw, panels[n * size : (n + 1) * size]),
        )
        for n in range(count)
    ]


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
    return _blocks(
        name, caption, alt, panels, lambda own: _grid(own, keys, "Period of diagnosis", _y_label(cells))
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
    names = [f"{name[:4]}–{name[-2:]}" if "-" in name else name for name in periods]
    ax.set_xticks(middles[shown], names[shown], size=7.5)
    ax.set(xlim=(middles[0] - 0.45 * gap, middles[-1] + 0.45 * gap), ylim=(bottom, bottom + span))
    ax.text(
        0.03, 1, change, transform=ax.transAxes, va="top", size=8, bbox={"fc": "white", "lw": 0, "pad": 1}
    )


def funnels(cells: Cells, rows: pd.DataFrame) -> list[Block]:
    """``rows`` are those of `AnnualReport.funnel` that can be judged."""
    panels: list[Panel] = [
        (cells.site_name(site, with_sex=True), partial(_draw_funnel, cells, own))
        for site, own in rows.groupby("site", sort=False)
    ]
    keys = [Line2D([], [], color=GREY, linestyle=":", label="Whole registry")] + [
        Line2D([], [], color=GREY, linestyle=style, linewidth=1, label=f"{level(one)} limits")
        for one, style in zip(LEVELS, _LIMIT_STYLES, strict=True)
    ]
    caption = (
        f"Funnel plots of age-standardised net survival at {years(cells.time)}, {cells.period}. Each dot is a "
        f"region; those outside the {level(LEVELS[1])} limits are named."
    )
    alt = (
        f"Funnel plots for {len(panels)} sites. The next table lists the regions that lie outside the limits."
    )
    x_label = "Precision (1 / variance)"
    return _blocks("funnels", caption, alt, panels, lambda own: _grid(own, keys, x_label, _y_label(cells)))


def _draw_funnel(cells: Cells, rows: pd.DataFrame, ax: Axes) -> None:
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
        np.take(cells.labels.palette, rows["far"].astype(int)).tolist(),
        zorder=3,
    )
    for one in rows[rows["far"]].itertuples():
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
