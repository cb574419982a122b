"""Figures as plain data, which any library can draw. `dataclasses.asdict` makes them fit for JSON."""

from dataclasses import dataclass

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
    """A line for each of ``names``, and a panel for each of ``times``. ``kinds`` maps a legend's words to colours."""

    names: list[str]
    times: list[float]
    kinds: dict[str, str]
    limits: tuple[float, float]
    x_label: str
    is_difference: bool
    dots: list[Dot]
