"""From a result's curves to a chart, and from that to a report's figure."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from netsurv_nb.arrays import Floats
from netsurv_nb.counts import (
    EXACT,
    current_step,
    published,
)
from netsurv_nb.display.blocks import Block
from netsurv_nb.display.charts import AtRisk, CurvesChart, Panel, Trace, Values
from netsurv_nb.display.dots import dot_blocks
from netsurv_nb.display.drawing import add_legend, draw_chart, draw_traces, legend_place, time_ticks
from netsurv_nb.display.figures import NARROW, FigureBlock, axes_for
from netsurv_nb.display.labels import PLAIN, GivenColours, GivenLabels, Labels
from netsurv_nb.display.lettering import wrapped
from netsurv_nb.display.words import capitalised, level, method_name, percent, what_is_estimated, years
from netsurv_nb.estimators.core.flags import UNQUOTABLE, UNRELIABLE
from netsurv_nb.estimators.core.result import Series, SurvivalResult
from netsurv_nb.messages import listing

POINTS = 241
MOST_LINES = 6
# More groups than this get a dot plot.
MOST_PANELS = 12
# However high an unstable curve climbs, the axis stops here.
HIGHEST = 1.25
X_LABEL = "Years since diagnosis"
DOTTED = "A curve is dotted where it is unreliable, as when few patients are left."
_STYLES = ("-", "--", "-.")


@dataclass(frozen=True, eq=False)
class Line:
    """A curve to draw. Without a ``colour`` it takes its group's or, beside others of its group, the next one."""

    label: str
    series: Series
    band: bool = True
    colour: str | None = None
    style: str = "-"


def lines_of(chosen: Sequence[Series], across_groups: bool = False) -> list[Line]:
    """Label each series by what sets it apart. Of several methods in a group, only the first gets a band."""
    methods = list(dict.fromkeys(series.method for series in chosen))
    several_groups = len({series.group for series in chosen}) > 1
    lines = []
    for series in chosen:
        parts = [method_name(series.method)] if len(methods) > 1 else []
        if not parts or (across_groups and several_groups):
            parts.insert(0, series.group)
        lines.append(Line(": ".join(parts), series, band=series.method == methods[0]))
    return lines


def _styled(lines: Sequence[Line], labels: Labels) -> list[Line]:
    """With words and a colour each. Groups that share a colour differ in their style."""
    kinds, styled = list(dict.fromkeys(line.label for line in lines)), []
    used, few = Counter[str](), len({line.series.group for line in lines}) <= MOST_LINES
    for line in lines:
        group, style = line.series.group, line.style
        if line.label == group or line.label.startswith(f"{group}: "):
            label, colour = labels.group(group) + line.label.removeprefix(group), line.colour
            if colour is None:
                colour = labels.colour(group)
                style = _STYLES[used[colour] % len(_STYLES)] if few else style
                used[colour] += 1
        else:
            label = labels.cell(line.label)
            colour = line.colour or labels.palette[kinds.index(line.label) % len(labels.palette)]
        styled.append(replace(line, label=label, colour=colour, style=style))
    return styled


def _listed(values: Floats) -> Values:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _trace(result: SurvivalResult, line: Line, end: float, ticks: Floats) -> Trace:
    times = np.union1d(np.linspace(0, min(end, line.series.curve.end), POINTS), [*ticks, end])
    values = line.series.curve.at(times)
    lower, upper = result.limits(line.series, values) if line.band else np.empty((2, 0))
    return Trace(
        line.label,
        str(line.colour),
        line.style,
        times.tolist(),
        _listed(values.estimate),
        _listed(lower),
        _listed(upper),
        values.flagged(UNRELIABLE).tolist(),
        values.flag_texts(),
        published(np.nan_to_num(values.at_risk).astype(int)).tolist(),
    )


def _top(traces: Sequence[Trace]) -> float:
    return 1.02 * min(HIGHEST, max([1.0, *(value for trace in traces for value in trace.estimate if value)]))


def curves_chart(
    result: SurvivalResult, lines: Sequence[Line], end: float, ylabel: str, labels: Labels = PLAIN
) -> CurvesChart:
    """One panel if the lines are few and each is of another group, or all are of one; else a panel per group."""
    ticks, groups = time_ticks(end), dict[str, list[Trace]]()
    for line in _styled(lines, labels):
        groups.setdefault(line.series.group, []).append(_trace(result, line, end, ticks))
    traces = [trace for own in groups.values() for trace in own]
    panels, at_risk = [Panel(labels.group(group), own) for group, own in groups.items()], []
    if len(groups) == 1 or len(groups) == len(lines) <= MOST_LINES:
        for panel in panels:
            first = panel.traces[0]
            at_risk.append(
                AtRisk(panel.title, first.colour, [first.at_risk[first.times.index(t)] for t in ticks])
            )
        panels = [Panel("", traces)]
    return CurvesChart(panels, float(end), _top(traces), ticks.tolist(), X_LABEL, ylabel, at_risk)


def draw_lines(
    ax: Axes,
    result: SurvivalResult,
    lines: Sequence[Line],
    end: float,
    ticks: Floats | None = None,
    labels: Labels = PLAIN,
) -> list[Line2D]:
    """Draw the curves on axes that are part of another figure."""
    ticks = time_ticks(end) if ticks is None else ticks
    traces = [_trace(result, line, end, ticks) for line in _styled(lines, labels)]
    return draw_traces(ax, traces, end, _top(traces), ticks.tolist())


def first_drawn(groups: int) -> str:
    """To end the caption of a figure that has a panel per group, and no room for all."""
    return f" The first {MOST_PANELS} of {groups} groups are drawn; the table has them all." * (
        groups > MOST_PANELS
    )


def quotable(series: Series, time: float) -> str:
    """A curve's value for a figure's description."""
    values = series.curve.at(np.array([time]))
    return "unreliable" if values.flagged(UNRELIABLE | UNQUOTABLE)[0] else percent(values.estimate[0])


def _last_value(trace: Trace) -> str:
    if (UNRELIABLE | UNQUOTABLE) & set(trace.flags[-1].split("; ")):
        return "unreliable"
    return "not estimated" if trace.estimate[-1] is None else percent(trace.estimate[-1])


def curves_blocks(
    name: str,
    caption: str,
    result: SurvivalResult,
    lines: Sequence[Line],
    end: float,
    ylabel: str,
    labels: Labels = PLAIN,
    times: Sequence[float] = (1, 5, 10),
) -> list[Block]:
    """The lines as curves or, for more than a dozen groups, as dots at ``times``.

    Give lines within a group labels that tell them apart, and a group's only line the group's name.
    """
    if not lines:
        return []
    if (groups := len({line.series.group for line in lines})) > MOST_PANELS:
        kinds: dict[tuple[str, str | None], list[Series]] = {}
        for line in _styled(lines, labels):
            kinds.setdefault((line.label, line.colour) if len(lines) > groups else ("", None), []).append(
                line.series
            )
        rows = pd.concat(
            result.tabulate(chosen, times).assign(kind=kind, colour=colour)
            for (kind, colour), chosen in kinds.items()
        )
        return dot_blocks(name, caption, rows, result.confidence, f"{ylabel} (%)", labels)
    longest = max(line.series.curve.end for line in lines) or 1.0
    chart = curves_chart(result, lines, min(end or longest, longest), ylabel, labels)
    traces = [(panel.title, trace) for panel in chart.panels for trace in panel.traces]
    if banded := dict.fromkeys(trace.label for _, trace in traces if trace.lower):
        whose = f" ({listing(banded)})" * any(not trace.lower for _, trace in traces)
        caption += f" Shading shows {level(result.confidence)} confidence intervals{whose}."
    caption += f" {DOTTED}" * any(any(trace.unreliable) for _, trace in traces)
    if chart.at_risk and current_step() != EXACT:
        caption += f" Numbers at risk are rounded to the nearest {current_step()}."
    last = [
        f"{': '.join(dict.fromkeys(filter(None, (title, trace.label))))} {_last_value(trace)}"
        for title, trace in traces[:MOST_LINES]
    ]
    alt = f"{ylabel} by years since diagnosis. At {years(chart.end)}: {listing(last)}."
    return [
        FigureBlock(name, caption, alt, partial(draw_chart, chart), partial(draw_chart, chart, NARROW), chart)
    ]


def plot_result(
    result: SurvivalResult,
    ax: Axes | None,
    labels: GivenLabels | None = None,
    colours: GivenColours | None = None,
) -> Axes:
    words, chosen = Labels.of(result, labels, colours), result.select(result.series[0].measure)
    lines = lines_of([one for one in chosen if one.group not in result.suppressed], across_groups=True)
    with axes_for(ax) as axes:
        handles = draw_lines(axes, result, lines, result.end or 1.0, labels=words)
        axes.set(xlabel=X_LABEL, ylabel=wrapped(capitalised(what_is_estimated(result, chosen)), 48))
        if len(chosen) > 1 and handles:
            title = words.heading(one.group for one in chosen) if chosen[0].group != "all" else None
            add_legend(axes, handles, title=title and wrapped(title), **legend_place(ax))
    return axes
