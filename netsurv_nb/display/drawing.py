"""Draws charts with matplotlib, and holds what other figures share with them: panels, legends and ticks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from netsurv_nb.arrays import Floats
from netsurv_nb.display.charts import CurvesChart, Trace
from netsurv_nb.display.figures import WIDTH, new_figure
from netsurv_nb.display.lettering import fitted, line_count, text_width, wrapped

# In inches: a line of text, a legend's key with its margins, and the longest name beside the numbers at risk.
LINE, KEY, LONGEST_NAME = 0.155, 0.62, 1.5
NUMBER_SIZE = 8


def time_ticks(end: float, most: int = 10) -> Floats:
    ticks = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10], integer=end >= 3).tick_values(0, end))
    return ticks[(ticks >= 0) & (ticks <= end * (1 + 1e-9))].clip(max=end)


def legend_layout(labels: Sequence[str], inches: float, size: float = 9) -> tuple[list[str], int, float]:
    """The labels broken into lines, the most columns in which they fit, and the legend's height in inches."""
    texts = [fitted(label, inches - KEY, size) for label in labels]
    for count in range(len(texts), 0, -1):
        columns = np.array_split(np.array(texts, dtype=object), count)
        if sum(KEY + max(text_width(text, size) for text in column) for column in columns) <= inches:
            break
    # No more columns than that many rows need, so that the rows are evenly filled.
    count = -(-len(texts) // len(columns[0]))
    columns = np.array_split(np.array(texts, dtype=object), count)
    return texts, count, 0.1 + max(sum(LINE * line_count(text) + 0.05 for text in one) for one in columns)


def add_legend(holder: Axes | Figure, handles: Sequence[Artist], **options: Any) -> None:
    """A figure's legend stands above its panels, in as many columns as fit, and makes the figure taller."""
    labels = [str(handle.get_label()) for handle in handles]
    if isinstance(holder, Figure) and labels:
        labels, columns, height = legend_layout(
            labels, holder.get_figwidth() - 0.2, options.get("fontsize", 9)
        )
        options = {"loc": "outside upper center", **options, "ncols": columns}
        holder.set_figheight(holder.get_figheight() + height - 0.3)
    else:
        labels = [wrapped(label) for label in labels]
    for text in holder.legend(handles, labels, **options).get_texts():
        text.set_parse_math(False)


def legend_place(given: Axes | None) -> dict[str, Any]:
    """In a figure of our own, beside the curves, where it covers none. A caller's axes may have neighbours."""
    return {} if given else {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def panel_axes(
    titles: Sequence[str], row_height: float = 2.5, width: float = WIDTH
) -> tuple[Figure, list[Axes]]:
    """A panel for each title."""
    count = len(titles)
    columns = 1 if count == 1 else 2 if count in (2, 4) or width < WIDTH else 3
    rows = -(-count // columns)
    size = 10 if width == WIDTH else 9
    texts = [fitted(title, (width - 0.5) / columns - 0.65, size) for title in titles]
    row_height += LINE * (max(map(line_count, texts)) - 1)
    figure = new_figure(4.0 if count == 1 else 0.7 + row_height * rows, width)
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(count)]
    for ax, text in zip(axes, texts, strict=True):
        ax.set_title(text, size=size)
    return figure, axes


def label_panels(figure: Figure, x_label: str, y_label: str) -> None:
    figure.supxlabel(fitted(x_label, figure.get_figwidth() - 0.4), size=9)
    figure.supylabel(fitted(y_label, figure.get_figheight() - 0.6), size=9, multialignment="center")


def key_of(trace: Trace) -> Line2D:
    style: Any = trace.style
    return Line2D([], [], color=trace.colour, linestyle=style, label=trace.label)


def draw_traces(
    ax: Axes, traces: Sequence[Trace], end: float, top: float, ticks: Sequence[float]
) -> list[Line2D]:
    handles = []
    for trace in traces:
        estimate, lower, upper = (
            np.array(one, dtype=float) for one in (trace.estimate, trace.lower, trace.upper)
        )
        doubtful, times, colour = np.array(trace.unreliable), trace.times, trace.colour
        firm = np.where(doubtful, np.nan, estimate)
        # Where curves coincide, the main one shows, and dashes above it.
        layer = 2.2 if trace.style != "-" else 2.1 if len(lower) else 2
        handles += ax.plot(times, firm, color=colour, linestyle=trace.style, label=trace.label, zorder=layer)
        if doubtful.any():
            joined = doubtful | np.append(doubtful[1:], False)
            ax.plot(times, np.where(joined, estimate, np.nan), color=colour, linestyle=":", linewidth=1.3)
        if len(lower):
            where = (~doubtful).tolist()
            ax.fill_between(times, lower, upper, where=where, color=colour, alpha=0.16, linewidth=0)
    ax.set(xlim=(0, end), ylim=(0, top), xticks=ticks)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return handles


def draw_chart(chart: CurvesChart, width: float = WIDTH) -> Figure:
    if chart.at_risk:
        return _with_numbers_at_risk(chart, width)
    figure, axes = panel_axes([panel.title for panel in chart.panels], 2.5 if width == WIDTH else 1.8, width)
    for ax, panel in zip(axes, chart.panels, strict=True):
        draw_traces(ax, panel.traces, chart.end, chart.top, time_ticks(chart.end, 5).tolist())
    if chart.legend:
        add_legend(figure, [key_of(trace) for trace in chart.legend])
    label_panels(figure, chart.x_label, chart.y_label)
    return figure


def _with_numbers_at_risk(chart: CurvesChart, width: float) -> Figure:
    """Margins are worked out from the text, since solving for them is slow."""
    tall = 3.0 if width == WIDTH else 2.5
    y_label, keys = fitted(chart.y_label, tall), [key_of(trace) for trace in chart.legend]
    names = [fitted(row.label, width - 0.45, NUMBER_SIZE) for row in chart.at_risk]
    number = max(text_width(f"{max(row.numbers):,}", NUMBER_SIZE) for row in chart.at_risk)
    longest = max(text_width(name, NUMBER_SIZE) for name in names)
    beside = width == WIDTH and longest <= LONGEST_NAME
    left = max(0.55 + LINE * line_count(y_label), (0.45 + longest + number / 2) * beside)
    across = width - left - max(0.2, number / 2 + 0.06)
    depths = np.cumsum([0, *(0.05 + LINE * (1 if beside else 1 + line_count(name)) for name in names)])
    below, above = 0.8 + depths[-1], 0.15
    if keys:
        texts, columns, legend_height = legend_layout([trace.label for trace in chart.legend], width - 0.2)
        above += legend_height
    height = tall + below + above
    figure = Figure(figsize=(width, height))
    ax = figure.add_axes((left / width, below / height, across / width, tall / height))
    gap = across * (chart.ticks[1] / chart.end if len(chart.ticks) > 1 else 1)
    shown = slice(None, None, next(step for step in (1, 2, 5, 10) if step * gap > number + 0.1 or step == 10))
    draw_traces(ax, chart.panels[0].traces, chart.end, chart.top, chart.ticks[shown])
    ax.set(xlabel=chart.x_label, ylabel=y_label)
    if keys:
        figure.legend(keys, texts, loc="upper center", ncols=columns)
    inches: dict[str, Any] = {"transform": figure.dpi_scale_trans, "size": NUMBER_SIZE, "va": "top"}
    figure.text(0.08, below - 0.52, "Number at risk", weight="bold", **inches)
    for row, name, top, bottom in zip(chart.at_risk, names, depths, depths[1:], strict=False):
        y = below - 0.73 - top
        if len(names) > 1:
            key = Line2D([0.1, 0.24], [y - 0.055] * 2, color=row.colour, transform=figure.dpi_scale_trans)
            figure.add_artist(key)
        figure.text(0.32 if len(names) > 1 else 0.08, y, name, **inches)
        for tick, count in zip(chart.ticks[shown], row.numbers[shown], strict=True):
            x = left + tick / chart.end * across
            figure.text(x, below - 0.68 - bottom + LINE, f"{count:,}", ha="center", **inches)
    return figure
