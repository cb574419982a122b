"""Figures and tables on dependent censoring: the changing mix of patients, the model checks, the weights."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.curves import X_LABEL, Line
from netsurv_nb.display.drawing import add_legend, label_panels, panel_axes, time_ticks
from netsurv_nb.display.figures import COLOURS, FigureBlock, new_figure
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.lettering import wrapped
from netsurv_nb.display.tables import time_digits, with_intervals
from netsurv_nb.display.words import level, p_value
from netsurv_nb.estimators.core.flags import UNRELIABLE
from netsurv_nb.estimators.regression.cox_checks import FORM, PATHS_KEPT, PROPORTIONALITY, ResidualCheck
from netsurv_nb.messages import listing

# A year's mean age is not drawn for fewer patients.
FEWEST_IN_A_YEAR = 10
DIFFERENCE_POINTS = 41


def _with_group(rows: pd.DataFrame, columns: Mapping[str, object]) -> tuple[pd.DataFrame, int]:
    """The columns after one for the group, if there are groups, and how many such columns that makes."""
    grouped = bool((rows["group"] != "all").any())
    return pd.DataFrame(({"Group": rows["group"]} if grouped else {}) | dict(columns)), int(grouped)


def mix_figure(cohort: Cohort, potential: Floats) -> FigureBlock:
    """Mean age by year of diagnosis, and the time to the closing date by third of age."""
    calendar, positions, numbers = np.unique(cohort.year.astype(int), return_inverse=True, return_counts=True)
    means = np.bincount(positions, cohort.weight * cohort.age) / np.bincount(positions, cohort.weight)
    calendar, means = calendar[numbers >= FEWEST_IN_A_YEAR], means[numbers >= FEWEST_IN_A_YEAR]
    younger, older = np.quantile(cohort.age, [1 / 3, 2 / 3]).round()
    thirds = {
        f"Under {younger:.0f}": cohort.age < younger,
        f"{younger:.0f}–{older - 1:.0f}": (younger <= cohort.age) & (cohort.age < older),
        f"{older:.0f} and over": older <= cohort.age,
    }
    thirds = {label: rows for label, rows in thirds.items() if rows.any()}

    def draw() -> Figure:
        figure = new_figure(3.1)
        by_year, by_age = figure.subplots(1, 2)
        by_year.plot(calendar, means, marker="o", markersize=3.5)
        by_year.set(title="Mean age at diagnosis", xlabel="Year of diagnosis", ylabel="Years")
        by_year.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        times = np.linspace(0, potential.max(), 121)
        for label, rows in thirds.items():
            shares = [np.average(potential[rows] >= time, weights=cohort.weight[rows]) for time in times]
            by_age.plot(times, shares, label=label)
        by_age.set(title="Closing date not yet reached", xlabel="Years since diagnosis", xlim=(0, times[-1]))
        by_age.set_ylim(0, 1.02)
        by_age.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        by_age.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        by_age.legend(title="Age at diagnosis")
        return figure

    medians = listing(f"{np.median(potential[rows]):.1f} years ({label})" for label, rows in thirds.items())
    return FigureBlock(
        "mix_of_patients",
        "How the mix of patients changed, and what that does to follow-up. The right panel counts the dead "
        "too. Its curves would coincide if censoring were unrelated to age.",
        f"Mean age by year of diagnosis, and the time to the closing date by age. Its median is {medians}.",
        draw,
    )


def differences_figure(groups: Mapping[str, Sequence[Line]], end: float, labels: Labels) -> FigureBlock:
    """For each group, the further lines less its first, the doubly robust one."""
    times = np.linspace(0, end, DIFFERENCE_POINTS)

    def firm(line: Line) -> Floats:
        values = line.series.curve.at(times)
        return np.where(values.flagged(UNRELIABLE), np.nan, 100 * values.estimate)

    def draw() -> Figure:
        figure, axes = panel_axes([labels.group(group) * (group != "all") for group in groups])
        if len(groups) == 1:
            figure.set_figheight(3.0)
        for ax, (robust, *others) in zip(axes, groups.values(), strict=True):
            handles = [ax.axhline(0, color=robust.colour, label=robust.label)]
            for line in others:
                style: dict[str, Any] = {"color": line.colour, "linestyle": line.style, "label": line.label}
                handles += ax.plot(times, firm(line) - firm(robust), **style)
            ax.set(xlim=(0, end), xticks=time_ticks(end, 5))
            if ax is axes[0]:
                add_legend(figure, handles)
        # A common scale of at least a point each way keeps trifles from looking large.
        limits = [limit for ax in axes for limit in (*ax.get_ylim(), -1, 1)]
        for ax in axes:
            ax.set_ylim(min(limits), max(limits))
        label_panels(figure, X_LABEL, "Difference from doubly robust (percentage points)")
        return figure

    caption = "How far each curve lies above or below the doubly robust one, where both are reliable."
    return FigureBlock("differences", caption, f"{caption} The tables give the figures.", draw)


def hazard_ratio_table(name: str, caption: str, rows: pd.DataFrame, confidence: float) -> TableBlock:
    numbers = {
        "Hazard ratio": rows["estimate"],
        f"Lower {level(confidence)}": rows["lower"],
        f"Upper {level(confidence)}": rows["upper"],
    }
    frame, keys = _with_group(rows, {"Term": rows["term"], **numbers})
    footnote = "A ratio is per unit of a number (per year of age), or against a category's first value."
    table = TableBlock(name, caption, frame, dict.fromkeys(numbers, 3), footnote, keys)
    return with_intervals(table, "Hazard ratio", confidence)


def checks_table(rows: pd.DataFrame, simulations: int) -> TableBlock:
    words = {column.capitalize(): rows[column].str.capitalize() for column in ("model", "check")}
    frame, keys = _with_group(
        rows, {**words, "Term": rows["term"], "Supremum": rows["supremum"], "p": rows["p"]}
    )
    footnote = (
        f"Each p-value comes from {simulations:,} simulated paths, so the smallest possible is "
        f"{1 / (simulations + 1):.1g}. Age is checked even where the model leaves it out."
    )
    digits = {"Supremum": 2, "p": 3 if simulations <= 1000 else 4}
    return TableBlock("model checks", "Supremum tests of the two models", frame, digits, footnote, keys + 2)


def checks_figure(
    name: str, group: str, labels: Labels, checks: Mapping[str, Sequence[ResidualCheck]]
) -> FigureBlock:
    """A row per model, with its worst check of each kind."""
    worst = {
        (model, kind): min((one for one in found if one.kind == kind), key=lambda one: one.p, default=None)
        for model, found in checks.items()
        for kind in (FORM, PROPORTIONALITY)
    }
    described = listing(
        f"{model} model, {kind} of {one.term}, {p_value(round(one.p, 3))}"
        for (model, kind), one in worst.items()
        if one
    )
    return FigureBlock(
        name,
        f"{group}: the observed residuals (blue) among {PATHS_KEPT} paths simulated under the model "
        "(grey). A model that fits keeps the blue path among the grey ones. Each panel shows the term with the "
        "smallest p-value.",
        f"Observed and simulated cumulative residuals: {described}.",
        partial(_draw_checks, worst, labels),
    )


def _draw_checks(worst: Mapping[tuple[str, str], ResidualCheck | None], labels: Labels) -> Figure:
    figure = new_figure(5.2)
    for ax, ((model, kind), check) in zip(figure.subplots(2, 2).flat, worst.items(), strict=True):
        title = f"{model.capitalize()} model: {kind}"
        if check is None:
            ax.set_axis_off()
            ax.set_title(f"{title}\nNothing to check", size=9)
        else:
            ax.set_title(
                f"{title}\n{wrapped(labels.term(check.term), 30)}, {p_value(round(check.p, 3))}", size=9
            )
            _draw_paths(ax, check, labels)
    return figure


def _draw_paths(ax: Axes, check: ResidualCheck, labels: Labels) -> None:
    paths = [np.column_stack([check.x, path]) for path in check.simulated]
    ax.add_collection(LineCollection(paths, colors="#bdbdbd", linewidths=0.5))
    ax.plot(check.x, check.observed, color=COLOURS[0])
    ax.grid(visible=False)
    if check.kind == FORM:
        ax.set(xlabel=wrapped(labels.term(check.term)), ylabel="Cumulative martingale residual")
    else:
        ax.set(xlabel="Years since diagnosis", ylabel="Standardised score process")


def weights_table(rows: pd.DataFrame) -> TableBlock:
    spread = ("smallest", "lower_quartile", "median", "upper_quartile", "largest")
    numbers = {column.replace("_", " ").capitalize(): rows[column] for column in spread}
    ratio = {"Largest / mean": rows["largest"] / rows["mean"]}
    truncated = {"Truncated": rows["truncated"]} if rows["truncated"].any() else {}
    frame, keys = _with_group(
        rows, {"Years": rows["time"], "Patients": rows["followed"], **numbers, **ratio, **truncated}
    )
    footnote = (
        "Patients: those, dead or alive, who were diagnosed at least this long before the closing date."
    )
    digits = dict.fromkeys(numbers, 2) | time_digits(rows["time"])
    return TableBlock(
        "censoring weights",
        "The censoring weights",
        frame,
        digits,
        footnote,
        keys,
        counts=("Patients", "Truncated"),
    )
