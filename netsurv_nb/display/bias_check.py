"""The figure of a bias check: for each group, how far each check moves the plain estimate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from netsurv_nb.display.figures import GREY, axes_for
from netsurv_nb.display.labels import GivenColours, GivenLabels, Labels
from netsurv_nb.display.lettering import fitted
from netsurv_nb.display.sentences import headline_time, reliable
from netsurv_nb.display.tables import interval_cell
from netsurv_nb.display.words import percent, points, years
from netsurv_nb.estimators.bias_check import result as checks
from netsurv_nb.estimators.bias_check.corrections import COMBINED, PLAIN
from netsurv_nb.estimators.bias_check.result import MATTERS, NO_ESTIMATE, BiasCheckResult
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Times

NAMES = {
    PLAIN: "Pohar Perme, plain",
    checks.CENSORING.method: "Censoring allowed for",
    checks.LOSSES.method: "Losses allowed for",
    checks.LIFE_TABLE.method: "Life table corrected",
    checks.STAGE.method: "Stage imputed",
    COMBINED: "Combined",
    checks.TREND.method: "If the trend goes on",
    checks.OTHER_CAUSES.method: "If the table is rescaled",
    checks.CAUSE.method: "If causes are right",
}
SCENARIOS = [check.method for check in checks.CHECKS if check.is_scenario]
MOST_GROUPS = 6
# Percentage points: the axis shows at least so many to each side, and stops there however far a limit strays.
NEAREST, FARTHEST = 1.5, 30
SIZE = 8.5


def shift_rows(result: BiasCheckResult, times: Times) -> pd.DataFrame:
    """At the headline time, the plain rows and the shifts. ``survival`` is each one's estimate itself."""
    estimates = result.tabulate(result.select(NET_SURVIVAL), times)
    plain = estimates[estimates["method"] == PLAIN]
    centred = {name: plain[name] - plain["estimate"] for name in ("lower", "upper", "estimate")}
    firm = np.where(plain.index.isin(reliable(plain).index), "", NO_ESTIMATE)
    rows = pd.concat([plain.assign(**centred, verdict=firm), result.shifts(times)])
    keys = ["method", "group", "time"]
    rows = rows.merge(estimates[[*keys, "estimate"]].rename(columns={"estimate": "survival"}), on=keys)
    rows = rows[(rows["time"] == headline_time(plain)) & ~rows["group"].isin(result.suppressed)]
    order = {name: position for position, name in enumerate([*plain["group"].unique(), *NAMES])}
    return rows.sort_values(["group", "method"], key=lambda column: column.map(order))


def lines_needed(rows: pd.DataFrame) -> float:
    return (
        len(rows)
        + 1.4 * rows["group"].nunique()
        + 0.4 * rows[rows["method"].isin(SCENARIOS)]["group"].nunique()
    )


def draw_shifts(ax: Axes, rows: pd.DataFrame, labels: Labels, brief: bool = False) -> None:
    """Names stand to the left of the axes and numbers to the right, which are fewer if ``brief``."""
    y, beside = 0.0, ax.get_yaxis_transform()

    def write(text: str, offset: float, side: int, **style: object) -> None:
        place = {"xycoords": beside, "xytext": (offset, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(text, (side, y), size=SIZE - 0.5 * brief, parse_math=False, **place, **style)  # type: ignore[arg-type]

    left = -104 if brief else -116
    for group, own in rows.groupby("group", sort=False):
        y += 0.4
        write(fitted(labels.group(str(group)), 3.2, SIZE).partition("\n")[0], left - 6, 0, weight="bold")
        first, cures = y + 0.5, int((~own["method"].isin(SCENARIOS)).sum())
        for position, row in enumerate(own.to_dict("records")):
            if position == cures:
                ax.axhline(y + 0.7, color=GREY, linewidth=0.6, linestyle=":")
                y += 0.4
            y += 1
            weight = "bold" if row["method"] == COMBINED else "normal"
            write(NAMES[row["method"]], left, 0, weight=weight)
            estimate, lower, upper = (100 * row[name] for name in ("estimate", "lower", "upper"))
            is_plain = row["method"] == PLAIN
            if brief:
                write(percent(row["survival"]), 36, 1, ha="right", weight=weight)
            else:
                write(percent(row["survival"]), 44, 1, ha="right", weight=weight)
                shift = interval_cell(estimate, lower, upper, signed=True)
                write(
                    "" if is_plain else "+" * points(row["estimate"]).startswith("+") + shift,
                    54,
                    1,
                    weight=weight,
                )
            _mark(ax, row, y, labels)
        ax.vlines(0, first, y + 0.5, color=GREY, linewidth=0.9)
        ax.axhspan(first, y + 0.5, color="#f6f6f6", linewidth=0, zorder=0)
        y += 1
    y = 0.4
    write("Survival", 36 if brief else 44, 1, ha="right", color=GREY)
    write("" if brief else "Shift, points", 54, 1, color=GREY)
    firm = rows[rows["verdict"] != NO_ESTIMATE]
    reach = 100 * np.concatenate([rows["estimate"], firm["lower"], firm["upper"]])
    reach = np.append(reach, [-NEAREST, NEAREST]).clip(-FARTHEST, FARTHEST)
    low, high = np.nanmin(reach), np.nanmax(reach)
    ax.set(
        xlim=(low - 0.05 * (high - low), high + 0.05 * (high - low)),
        ylim=(lines_needed(rows) - 0.3, -0.2),
        yticks=[],
    )
    when = years(rows["time"].iloc[0])
    ax.set_xlabel(
        f"Shift at {when}, points" if brief else f"Shift from the plain estimate at {when}, in points"
    )
    ax.xaxis.set_major_locator(MaxNLocator(4 if brief else 8, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:+zg}".replace("-", "−") if value else "0")
    )
    ax.grid(True, axis="x")
    ax.spines["left"].set_visible(False)


def _mark(ax: Axes, row: dict[str, Any], y: float, labels: Labels) -> None:
    estimate, lower, upper = (100 * row[name] for name in ("estimate", "lower", "upper"))
    colour = GREY if row["method"] == PLAIN else labels.palette[row["verdict"] == MATTERS]
    marker = "D" if row["method"] == COMBINED else "s" if row["method"] in SCENARIOS else "o"
    face = "white" if row["verdict"] == NO_ESTIMATE else colour
    ax.plot([lower, upper], [y, y], color=colour, linewidth=1.3, solid_capstyle="butt")
    ax.plot(estimate, y, marker=marker, markersize=5, color=colour, markerfacecolor=face)


def plot_shifts(
    result: BiasCheckResult, ax: Axes | None, labels: GivenLabels | None, colours: GivenColours | None
) -> Axes:
    rows = shift_rows(result, result.default_times())
    with axes_for(ax) as axes:
        if len(rows):
            draw_shifts(axes, rows, Labels.of(result, labels, colours))
        if ax is None:
            axes.figure.set_figheight(0.7 + 0.2 * lines_needed(rows))  # type: ignore[union-attr]
    return axes
