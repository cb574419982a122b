"""Figures as plain data, which any library can draw. `dataclasses.asdict` makes them fit for JSON."""

import json
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

# Proportions; None where there is none.
Values = list[float | None]


@dataclass(frozen=True)
class Trace:
    """One curve, with an item for each of ``times`` in every list. Without a band the limits are empty.

    ``style`` is "-", "--" or "-.". Where a curve is ``unreliable`` it is dotted and has no band.
    """

    label: str
    colour: str
    style: str
    times: list[float]
    estimate: Values
    lower: Values
    upper: Values
    unreliable: list[bool]
    flags: list[str]
    at_risk: list[int]


@dataclass(frozen=True)
class Panel:
    title: str
    traces: list[Trace]


@dataclass(frozen=True)
class AtRisk:
    """A line of the table below the curves, with a number for each tick."""

    label: str
    colour: str
    numbers: list[int]


@dataclass(frozen=True)
class CurvesChart:
    """The panels share their axes, from 0 to ``end`` years and from 0 to ``top``, which is shown in per cent.

    Only a chart of one panel has numbers ``at_risk``.
    """

    panels: list[Panel]
    end: float
    top: float
    ticks: list[float]
    x_label: str
    y_label: str
    at_risk: list[AtRisk]

    @property
    def legend(self) -> list[Trace]:
        """A trace for each label, unless every panel has just one."""
        if all(len(panel.traces) == 1 for panel in self.panels):
            return []
        return list({trace.label: trace for panel in self.panels for trace in panel.traces}.values())


@dataclass(frozen=True)
class Dot:
    """In per cent. ``row`` and ``kind`` are positions in the chart's ``names`` and ``kinds``.

    A dot that is not ``firm`` is hollow.
    """

    row: int
    kind: int
    time: float
    colour: str
    estimate: float
    lower: float | None
    upper: float | None
    firm: bool
    at_risk: int | None


@dataclass(frozen=True)
class DotsChart:
    """A line for each of ``names``, and a panel for each of ``times``. ``kinds`` maps a legend's words to colours.

    Each panel has one of the ``titles``. In a chart that ``is_trend``, the names are periods, and run from left to
    right.
    """

    names: list[str]
    times: list[float]
    kinds: dict[str, str]
    limits: tuple[float, float]
    x_label: str
    is_difference: bool
    dots: list[Dot]
    titles: list[str]
    is_trend: bool = False


def chart_html(chart: CurvesChart | DotsChart, alt: str, **further: Any) -> str:
    """The place in which charts.js draws it. ``further`` may hold a ``pinned`` chart, and ``words`` of a language."""
    # No tag can end within the data.
    data = json.dumps({"chart": chart, "alt": alt, **further}, default=vars, separators=(",", ":")).replace(
        "<", "\\u003c"
    )
    return f'<div class="ns-chart"><script type="application/json">{data}</script>{escape(alt)}</div>'


def chart_source(suffix: str) -> str:
    """The script, or the style, with which a browser draws charts."""
    return Path(__file__).with_suffix(suffix).read_text(encoding="utf-8")
