"""Survival curves with confidence bands and numbers at risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.display.blocks import Block
from netsurv_nb.display.figures import COLOURS, WIDTH, FigureBlock, axes_for, new_figure, wrapped
from netsurv_nb.display.words import group_name, level, measure_name, method_name, percent, years
from netsurv_nb.estimators.core.curves import UNQUOTABLE, UNRELIABLE
from netsurv_nb.estimators.core.result import Series, SurvivalResult
from netsurv_nb.messages import listing

POINTS = 241
MOST_LINES = 6
MOST_PANELS = 24
LEGEND_LETTERS = 80
# However high an unstable curve climbs, the axis stops here.
HIGHEST = 1.25
DOTTED = "A curve is dotted where it is unreliable, as when few patients are left."


@dataclass(frozen=True, eq=False)
class Line:
    """A curve to draw. Without a ``colour`` it takes the next of the palette."""

    label: str
    series: Series
    band: bool = True
    colour: str | None = None
    style: str = "-"


def time_ticks(end: float, most: int = 10) -> Floats:
    ticks = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10], integer=end >= 3).tick_values(0, end))
    return ticks[(ticks >= 0) & (ticks <= end * (1 + 1e-9))].clip(max=end)


def draw_lines(
    ax: Axes, result: SurvivalResult, lines: Sequence[Line], end: float, ticks: Floats | None = None
) -> tuple[list[Line2D], list[Ints]]:
    """Draw the curves, dotted where unreliable. Returns their handles and the numbers at risk at the ticks."""
    ticks = time_ticks(end) if ticks is None else ticks
    handles, at_risk, top = [], [], 1.0
    for line, next_colour in zip(lines, cycle(COLOURS)):
        colour = line.colour or next_colour
        times = np.union1d(np.linspace(0, min(end, line.series.curve.end), POINTS), ticks)
        values = line.series.curve.at(times)
        doubtful = values.flagged(UNRELIABLE)
        firm = np.where(doubtful, np.nan, values.estimate)
        handles += ax.plot(times, firm, color=colour, linestyle=line.style, label=line.label)
        if doubtful.any():
            joined = doubtful | np.append(doubtful[1:], False)
            ax.plot(
                times, np.where(joined, values.estimate, np.nan), color=colour, linestyle=":", linewidth=1.3
            )
        if line.band:
            lower, upper = result.limits(line.series, values)
            ax.fill_between(
                times, lower, upper, where=(~doubtful).tolist(), color=colour, alpha=0.16, linewidth=0
            )
        top = max(top, np.nanmax(values.estimate, initial=0))
        at_risk.append(values.at_risk[times.searchsorted(ticks)])
    ax.set(xlim=(0, end), ylim=(0, min(top, HIGHEST) * 1.02), xticks=ticks)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return handles, at_risk


def add_legend(holder: Axes | Figure, handles: Sequence[Artist], **options: Any) -> None:
    labels = [wrapped(str(handle.get_label())) for handle in handles]
    for text in holder.legend(handles, labels, **options).get_texts():
        text.set_parse_math(False)


def legend_place(given: Axes | None) -> dict[str, Any]:
    """In a figure of our own, beside the curves, where it covers none. A caller's axes may have neighbours."""
    return {} if given else {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def _legend_columns(labels: Sequence[str]) -> int:
    # A key and its margins are about as wide as six letters.
    widths = [6 + len(label) for label in labels]
    return len(labels) if sum(widths) <= LEGEND_LETTERS else 3 if 3 * max(widths) <= LEGEND_LETTERS else 2


def curves_figure(result: SurvivalResult, lines: Sequence[Line], end: float, ylabel: str) -> Figure:
    """One panel, with the numbers at risk below it. Margins are fixed: solving for them is slow."""
    counted = list(
        {line.series.group: position for position, line in reversed(list(enumerate(lines)))}.values()
    )[::-1]
    names = [wrapped(group_name(lines[position].series.group), 26) for position in counted]
    depths = np.cumsum([0.06 + 0.14 * (name.count("\n") + 1) for name in names])
    left = max(0.75, 0.4 + 0.075 * max(len(part) for name in names for part in name.split("\n")))
    columns = _legend_columns([line.label for line in lines])
    legend_lines = -(-len(lines) // columns) * max(wrapped(line.label).count("\n") + 1 for line in lines)
    below, above = 0.85 + depths[-1], 0.2 + 0.2 * legend_lines * (len(lines) > 1)
    height = 3.3 + below + above
    figure = Figure(figsize=(WIDTH, height))
    ax = figure.add_axes((left / WIDTH, below / height, (WIDTH - left - 0.3) / WIDTH, 3.3 / height))
    ticks = time_ticks(end, 10 if left < 1.6 else 5)
    handles, at_risk = draw_lines(ax, result, lines, end, ticks)
    ax.set(xlabel="Years since diagnosis", ylabel=wrapped(ylabel, 48))
    if len(lines) > 1:
        add_legend(ax, handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)
    figure.text(0.01, (below - 0.62) / height, "Number at risk", weight="bold", size=8)
    for position, name, top in zip(counted, names, [0.0, *depths], strict=False):
        y = (below - 0.72 - top) / height
        colour = handles[position].get_color() if len(counted) > 1 else "black"
        figure.text(0.01, y, name, va="top", size=8, color=colour)
        for tick, number in zip(ticks, at_risk[position], strict=True):
            x = (left + tick / end * (WIDTH - left - 0.3)) / WIDTH
            figure.text(x, y, f"{number:,}", ha="center", va="top", size=8)
    return figure


def panel_axes(count: int, row_height: float = 2.5) -> tuple[Figure, list[Axes]]:
    columns = 1 if count == 1 else 2 if count in (2, 4) else 3
    rows = -(-count // columns)
    figure = new_figure(4.0 if count == 1 else 0.7 + row_height * rows)
    return figure, [figure.add_subplot(rows, columns, position + 1) for position in range(count)]


def panels_figure(
    result: SurvivalResult, panels: Mapping[str, Sequence[Line]], end: float, ylabel: str
) -> Figure:
    """A panel per title, on common scales, with the first panel's legend."""
    figure, axes = panel_axes(len(panels))
    for ax, (title, lines) in zip(axes, panels.items(), strict=True):
        handles = draw_lines(ax, result, lines, end, time_ticks(end, 5))[0]
        ax.set_title(wrapped(title, 28))
        if ax is axes[0] and len(handles) > 1:
            add_legend(figure, handles, loc="outside upper center", ncols=min(len(handles), 3))
    top = max(ax.get_ylim()[1] for ax in axes)
    for ax in axes:
        ax.set_ylim(0, top)
    figure.supxlabel("Years since diagnosis", size=9)
    figure.supylabel(wrapped(ylabel), size=9, multialignment="center")
    return figure


def quotable(series: Series, time: float) -> str:
    """A curve's value for a figure's description."""
    values = series.curve.at(np.array([time]))
    return "unreliable" if values.flagged(UNRELIABLE | UNQUOTABLE)[0] else percent(values.estimate[0])


def curves_blocks(
    name: str,
    caption: str,
    result: SurvivalResult,
    lines: Sequence[Line],
    end: float,
    ylabel: str,
) -> list[Block]:
    """The lines in one panel if they are few and each is of another group, or all of one; else a panel per group.

    Give lines within a group labels that tell them apart, and a group's only line the group's name.
    """
    if not lines:
        return []
    groups: dict[str, list[Line]] = {}
    for line in lines:
        groups.setdefault(group_name(line.series.group), []).append(line)
    longest = max(line.series.curve.end for line in lines) or 1.0
    end = min(end or longest, longest)
    if any(line.band for line in lines):
        caption += f" Shading shows {level(result.confidence)} confidence intervals."
    caption += f" {DOTTED}"
    if len(groups) == 1 or len(groups) == len(lines) <= MOST_LINES:
        draw = partial(curves_figure, result, lines, end, ylabel)
    else:
        draw = partial(panels_figure, result, dict(list(groups.items())[:MOST_PANELS]), end, ylabel)
        if len(groups) > MOST_PANELS:
            caption += f" The first {MOST_PANELS} of {len(groups)} groups are drawn; the table has them all."
    last = [f"{line.label} {quotable(line.series, end)}" for line in lines[:MOST_LINES]]
    alt = f"{ylabel} by years since diagnosis. At {years(end)}: {listing(last)}."
    return [FigureBlock(name, caption, alt, draw)]


def lines_of(chosen: Sequence[Series], across_groups: bool = False) -> list[Line]:
    """Label each series by what sets it apart. Of several methods in a group, only the first gets a band."""
    methods = list(dict.fromkeys(series.method for series in chosen))
    several_groups = len({series.group for series in chosen}) > 1
    lines = []
    for series in chosen:
        parts = [method_name(series.method)] if len(methods) > 1 else []
        if not parts or (across_groups and several_groups):
            parts.insert(0, group_name(series.group))
        lines.append(Line(": ".join(parts), series, band=series.method == methods[0]))
    return lines


def plot_result(result: SurvivalResult, ax: Axes | None) -> Axes:
    measure = result.series[0].measure
    with axes_for(ax) as axes:
        lines = lines_of(result.select(measure), across_groups=True)
        handles = draw_lines(axes, result, lines, result.end or 1.0)[0]
        axes.set(xlabel="Years since diagnosis", ylabel=measure_name(measure))
        if len(lines) > 1:
            add_legend(axes, handles, **legend_place(ax))
    return axes
