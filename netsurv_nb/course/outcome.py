"""One run of a lesson's simulation: estimates beside the truth, as a picture and in words."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netsurv_nb.arrays import Floats
from netsurv_nb.display.figures import COLOURS, new_figure
from netsurv_nb.display.lettering import wrapped
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult

# The errors' axis keeps this width, in percentage points, so that a slider moves the dots and not the scale.
_ERROR_AXIS = 12.0


def years(last: float) -> Floats:
    return np.linspace(0, last, 31)


def curve(
    fit: SurvivalResult,
    times: Floats,
    method: str = "pohar-perme",
    group: str = "all",
    measure: str = NET_SURVIVAL,
) -> Estimates:
    (series,) = fit.select(measure, method, group)
    return series.curve.at(times)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Curves at ``times``, compared with the truth at the last of them."""

    measure: str
    times: Floats
    truth: Floats
    estimates: Mapping[str, Estimates]
    remark: str = ""

    def error(self, label: str) -> float:
        """The estimate less the truth, in percentage points."""
        return float(100 * (self.estimates[label].estimate[-1] - self.truth[-1]))

    def margin(self, label: str) -> float:
        """Half the width of the 95% interval, in percentage points."""
        return float(100 * normal_quantile(0.95) * self.estimates[label].se[-1])

    def text(self) -> str:
        truth = f"Truth at {self.times[-1]:g} years"
        width = max(map(len, [truth, *self.estimates]))
        lines = [f"{truth:{width}}  {self.truth[-1]:6.1%}"]
        for label, values in self.estimates.items():
            numbers = (
                f"{values.estimate[-1]:6.1%}   error {self.error(label):+z5.1f} ± {self.margin(label):.1f}"
            )
            shown = "no estimate" if np.isnan(values.estimate[-1]) else numbers
            flag = values.flag_texts()[-1]
            lines.append(f"{label:{width}}  {shown}{f'   ({flag})' if flag else ''}")
        return "\n".join([*lines, self.remark]).rstrip()

    def figure(self) -> Figure:
        figure = new_figure(2.9)
        # Fixed margins halve the time of a redraw.
        figure.set_layout_engine("none")
        curves = figure.add_axes((0.07, 0.15, 0.39, 0.75))
        self._draw_curves(curves)
        self._draw_errors(figure.add_axes((0.67, 0.15, 0.31, 0.75)))
        return figure

    def _draw_curves(self, ax: Axes) -> None:
        for values, colour in zip(self.estimates.values(), COLOURS, strict=False):
            ax.plot(self.times, values.estimate, color=colour)
        ax.plot(self.times, self.truth, "k--", label="Truth")
        ax.set(title=self.measure, xlabel="Years of follow-up", xlim=(0, self.times[-1]), ylim=(0, 1.05))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.locator_params(axis="x", integer=True)
        ax.legend(loc="lower left")

    def _draw_errors(self, ax: Axes) -> None:
        labels = list(self.estimates)
        ax.axvline(0, color="black", linestyle="--")
        for row, (label, colour) in enumerate(zip(labels, COLOURS, strict=False)):
            ax.errorbar(self.error(label), row, xerr=self.margin(label), fmt="o", color=colour)
        reach = np.nanmax([_ERROR_AXIS, *(abs(self.error(label)) + 3 for label in labels)])
        ax.set_yticks(range(len(labels)), [wrapped(label, 20) for label in labels])
        for tick, colour in zip(ax.get_yticklabels(), COLOURS, strict=False):
            tick.set_color(colour)
        ax.tick_params(axis="y", length=0)
        ax.set(xlim=(-reach, reach), ylim=(len(labels) - 0.5, -0.5), xlabel="Estimate − truth, in points")
        ax.set_title(f"Error at {self.times[-1]:g} years")
