"""The small pictures with which the lessons start."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from netsurv_nb.arrays import Floats
from netsurv_nb.display.figures import COLOURS, GREY, house_style, new_figure


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure that a notebook stores as a small image, with ``alt`` for a reader who cannot see it."""

    draw: Callable[[], Figure]
    alt: str

    def png(self, dpi: int = 90) -> bytes:
        buffer = io.BytesIO()
        with house_style():
            self.draw().savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
        return buffer.getvalue()

    def _repr_png_(self) -> tuple[str, dict[str, Any]]:
        return base64.b64encode(self.png()).decode(), {"alt": self.alt}

    def __repr__(self) -> str:
        return self.alt


def lifelines(
    patients: pd.DataFrame,
    label: str | None = None,
    start: str | None = None,
    window: tuple[float, float] | None = None,
) -> Picture:
    """A line for each row, as long as its ``time``, which ends in a cross if ``dead``.

    The column ``label`` is written beside the lines. With ``start``, a column of years of diagnosis, the axis
    is the calendar, on which ``window`` is shaded.
    """

    def draw() -> Figure:
        figure = new_figure(0.9 + 0.24 * len(patients))
        ax, rows = figure.subplots(), np.arange(len(patients))
        first = patients[start].to_numpy() if start else np.zeros(len(patients))
        last, dead = first + patients["time"].to_numpy(), patients["dead"].to_numpy(dtype=bool)
        ax.hlines(rows, first, last, color=GREY)
        ax.plot(last[dead], rows[dead], "X", color=COLOURS[1], markersize=8, label="Died")
        ax.plot(last[~dead], rows[~dead], "o", markerfacecolor="white", label="Alive when last seen")
        if window:
            ax.axvspan(*window, color=COLOURS[0], alpha=0.12, linewidth=0, label="The period")
        names = [f"{name}, {label} {row[label]}" if label else str(name) for name, row in patients.iterrows()]
        ax.set_yticks(rows, names)
        ax.set(xlabel="Calendar year" if start else "Years since diagnosis", ylim=(len(rows) - 0.4, -0.6))
        ax.locator_params(axis="x", integer=True)
        ax.grid(False)
        figure.legend(loc="outside right upper")
        return figure

    return Picture(draw, f"The follow-up of {len(patients)} patients, one line each.")


def lines(
    x: Sequence[float] | Floats,
    curves: Mapping[str, Sequence[float] | Floats],
    xlabel: str,
    ylabel: str,
    log: bool = False,
) -> Picture:
    """Named curves over one axis."""

    def draw() -> Figure:
        figure = new_figure(2.7)
        ax = figure.subplots()
        for name, values in curves.items():
            ax.plot(x, values, label=name)
        ax.set(xlabel=xlabel, ylabel=ylabel, yscale="log" if log else "linear")
        ax.set_ylim(bottom=None if log else 0)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.locator_params(axis="x", integer=True)
        figure.legend(loc="outside right upper")
        return figure

    return Picture(draw, f"{ylabel} by {xlabel.lower()}: {', '.join(curves)}.")
