"""Estimates as dots with their intervals: a line for each group, and a panel for each time."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from netsurv_nb.counts import (
    published,
)
from netsurv_nb.display.blocks import Block
from netsurv_nb.display.charts import Dot, DotsChart
from netsurv_nb.display.drawing import LINE, legend_layout
from netsurv_nb.display.figures import GREY, NARROW, WIDTH, FigureBlock
from netsurv_nb.display.labels import PLAIN, Labels
from netsurv_nb.display.lettering import fitted, line_count, text_width
from netsurv_nb.display.sentences import headline_time, reliable
from netsurv_nb.display.words import level, years

MOST_TIMES, MOST_FIGURES = 3, 5
# The inches of lines that fit on a printed page.
TALLEST = 7.6
# However far an unstable estimate or its interval strays, the axis stops here.
FARTHEST = 125
NAME_SIZE = 8.5
HOLLOW = " A hollow mark is an estimate that is not fit to be quoted."
_MARKERS = "osD^v<>"


def dot_blocks(
    name: str,
    caption: str,
    rows: pd.DataFrame,
    confidence: float,
    x_label: str,
    labels: Labels = PLAIN,
    is_difference: bool = False,
    zoomed: bool = False,
) -> list[Block]:
    """``rows`` are a summary's. If a group has several at a time, a column ``kind`` names them for the legend.

    A column ``colour`` overrides the palette. Many groups are spread over several figures. Unless it is
    ``zoomed``, the axis runs from 0 to 100.
    """
    # Where curves start, every group is alike by definition.
    rows = rows[rows["estimate"].notna() & (rows["time"] > 0)]
    rows = rows[
        ~(rows["lower"] == rows["upper"]).groupby(rows["time"].to_numpy()).transform("all").to_numpy(bool)
    ]
    rows = rows.reset_index(drop=True)
    if rows.empty:
        return []
    main = headline_time(rows)
    times = sorted(
        sorted(rows["time"].unique().tolist(), key=lambda time: abs(np.log(time / main)))[:MOST_TIMES]
    )
    rows = _prepared(rows[rows["time"].isin(times)], labels)
    kinds = dict(rows.drop_duplicates("kind")[["kind", "colour"]].values)
    groups = list(dict.fromkeys(rows["group"]))
    tallest = max(line_count(fitted(labels.group(group), _name_room(WIDTH), NAME_SIZE)) for group in groups)
    per_figure = max(1, int(TALLEST / _line_height(tallest, len(kinds))))
    drawn = groups[: per_figure * MOST_FIGURES]
    caption += f" Lines show {level(confidence)} confidence intervals."
    caption += HOLLOW * (not rows["firm"].all())
    if len(drawn) < len(groups):
        caption += f" The first {len(drawn)} of {len(groups)} groups are drawn; the table has them all."
    alt = f"Dot plot of {len(groups)} group{'s' * (len(groups) > 1)}. {x_label}{_range_text(rows, main)}."
    limits, blocks = _limits(rows, [-1, 1] if is_difference else [] if zoomed else [0, 100]), list[Block]()
    for number, part in enumerate(
        np.array_split(np.array(drawn, dtype=object), -(-len(drawn) // per_figure)), 1
    ):
        dots = _dots(rows[rows["group"].isin(part)], list(part), list(kinds))
        chart = DotsChart(
            [labels.group(group) for group in part],
            times,
            kinds,
            limits,
            x_label,
            is_difference,
            dots,
            [f"At {years(time)}" for time in times],
        )
        stem, own = (name, caption) if number == 1 else (f"{name}_{number}", f"Continued. {caption}")
        blocks.append(
            FigureBlock(
                stem, own, alt, partial(draw_dots, chart, WIDTH), partial(draw_dots, chart, NARROW), chart
            )
        )
    return blocks


def _dots(rows: pd.DataFrame, groups: list[str], kinds: list[str]) -> list[Dot]:
    plain = rows.astype(object).where(rows.notna(), None).to_dict("records")
    fields = ("time", "colour", "estimate", "lower", "upper", "firm", "at_risk")
    return [
        Dot(groups.index(row["group"]), kinds.index(row["kind"]), **{name: row[name] for name in fields})
        for row in plain
    ]


def _prepared(rows: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    rows = rows.assign(
        firm=rows.index.isin(reliable(rows).index),
        kind=rows.get("kind", ""),
        at_risk=published(rows["at_risk"]) if "at_risk" in rows else None,
    )
    if rows["kind"].nunique() == 1:
        rows["colour"] = [labels.chosen_colour(group) or labels.palette[0] for group in rows["group"]]
    elif "colour" not in rows:
        rows["colour"] = np.take(labels.palette, pd.factorize(rows["kind"])[0], mode="wrap")
    return rows.assign(**{column: 100 * rows[column] for column in ("estimate", "lower", "upper")})


def _range_text(rows: pd.DataFrame, time: float) -> str:
    own = rows[rows["firm"] & (rows["time"] == time) & (rows["kind"] == rows["kind"].iloc[0])]["estimate"]
    ends = dict.fromkeys(f"{value:z.1f}" for value in (own.min(), own.max()))
    return f" at {years(time)}: {' to '.join(ends)}" if len(own) else ""


def _limits(rows: pd.DataFrame, included: list[int]) -> tuple[float, float]:
    """Room for every estimate, for the intervals of the firm ones, and for the ``included`` values."""
    values = np.concatenate(
        [rows["estimate"], *(rows.loc[rows["firm"], side] for side in ("lower", "upper"))]
    )
    values = np.append(values, included).clip(-FARTHEST, FARTHEST)
    low, high = np.nanmin(values), np.nanmax(values)
    return float(low - 0.04 * (high - low)), float(high + 0.04 * (high - low))


def _name_room(width: float) -> float:
    return 0.38 * width


def _line_height(lines: int, kinds: int) -> float:
    return max(0.06 + 0.14 * lines, 0.1 + 0.085 * kinds)


def draw_dots(dots: DotsChart, width: float) -> Figure:
    """On a phone there is room for the middle time alone."""
    times = dots.times if width == WIDTH else dots.times[len(dots.times) // 2 :][:1]
    names = [fitted(name, _name_room(width), NAME_SIZE) for name in dots.names]
    left = 0.2 + max(text_width(name, NAME_SIZE) for name in names)
    x_label = fitted(dots.x_label, width - left - 0.2)
    tall = max(0.6, len(names) * _line_height(max(map(line_count, names)), len(dots.kinds)))
    below, above = 0.42 + LINE * line_count(x_label), 0.35
    if len(dots.kinds) > 1:
        texts, columns, legend_height = legend_layout(list(dots.kinds), width - 0.2)
        above += legend_height
    height, across = tall + below + above, (width - left) / len(times)
    figure = Figure(figsize=(width, height))
    for position, time in enumerate(times):
        box = ((left + position * across) / width, below / height, (across - 0.25) / width, tall / height)
        ax = figure.add_axes(box)
        _draw_panel(ax, dots, time)
        ax.xaxis.set_major_locator(MaxNLocator(max(3, int(across / 0.42)), steps=[1, 2, 2.5, 5, 10]))
        shown = names if position == 0 else []
        ax.set_yticks(range(len(shown)), shown, size=NAME_SIZE)
    figure.text((left + width - 0.25) / 2 / width, 0.1 / height, x_label, ha="center", va="bottom")
    if len(dots.kinds) > 1:
        keys = [Line2D([], [], **_look(n, colour)) for n, colour in enumerate(dots.kinds.values())]
        figure.legend(keys, texts, loc="upper center", ncols=columns)
    return figure


def _look(kind: int, colour: str) -> dict[str, Any]:
    return {"marker": _MARKERS[kind % len(_MARKERS)], "color": colour, "markersize": 4.5, "linewidth": 1.2}


def _draw_panel(ax: Axes, dots: DotsChart, time: float) -> None:
    for kind in range(len(dots.kinds)):
        if not (own := [dot for dot in dots.dots if (dot.time, dot.kind) == (time, kind)]):
            continue
        y = np.array([dot.row for dot in own]) + 0.75 * ((kind + 0.5) / len(dots.kinds) - 0.5)
        estimate, lower, upper = np.array(
            [(dot.estimate, dot.lower, dot.upper) for dot in own], dtype=float
        ).T
        colours, faces = [dot.colour for dot in own], [dot.colour if dot.firm else "white" for dot in own]
        ax.hlines(y, lower, upper, colors=colours, linewidth=1.2)
        marker = _MARKERS[kind % len(_MARKERS)]
        ax.scatter(estimate, y, 20, faces, marker=marker, edgecolors=colours, linewidths=1, zorder=3)
    if dots.is_difference:
        ax.axvline(0, color=GREY, linewidth=0.9)
    for place in range(1, len(dots.names), 2):
        ax.axhspan(place - 0.5, place + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
    ax.set(xlim=dots.limits, ylim=(len(dots.names) - 0.5, -0.5), title=dots.titles[dots.times.index(time)])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:zg}".replace("-", "−")))
    ax.grid(False, axis="y")
    ax.grid(True, axis="x")
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
