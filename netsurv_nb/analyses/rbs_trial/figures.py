"""A trial's arms at baseline, its curves by every method, its ratios and its selection effect."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from netsurv_nb.analyses.patients import share
from netsurv_nb.analyses.rbs_trial.text import CAUSE_SPECIFIC
from netsurv_nb.arrays import Ints
from netsurv_nb.counts import (
    EXACT,
    current_step,
    published,
    rounding_notice,
)
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.table import Level
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.curves import POINTS, Line
from netsurv_nb.display.drawing import add_legend
from netsurv_nb.display.excess_hazard import ratio_text
from netsurv_nb.display.figures import COLOURS, GREY, NARROW, WIDTH, FigureBlock, new_figure
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.words import capitalised, group_name, level, method_name
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.result import Series
from netsurv_nb.estimators.excess_hazard.measures.comparators import RESCALED_POHAR_PERME
from netsurv_nb.messages import listing

# A column of numbers with more values than this is described by its quartiles.
MOST_CATEGORIES = 6
_COLOURS = dict(zip(("pohar-perme", *CAUSE_SPECIFIC), COLOURS[1:], strict=False))
_COLOURS |= {"rescaled-penalised": COLOURS[-2], RESCALED_POHAR_PERME: COLOURS[-1]}


def categories_of(cohort: Cohort, name: str) -> tuple[Ints, list[Level]] | None:
    """A covariate's values, unless it is better described by its quartiles."""
    if name == "year" and name not in cohort.table.frame:
        return None
    column = cohort.column(name, "covariates")
    index, levels = cohort.table.levels(column)
    is_labelled = all(one.name != one.code for one in levels)
    if len(levels) <= MOST_CATEGORIES or is_labelled or np.isnan(cohort.table.numbers(column)).any():
        return index, levels
    return None


def baseline_table(
    cohort: Cohort, arms: Mapping[str, Ints], names: Iterable[str], least: int, labels: Labels
) -> TableBlock:
    """The covariates of ``names``, as a formula has them, in each arm. A value of under ``least`` is left out."""
    lines = [["Patients", "", *(f"{published(len(rows)):,}" for rows in arms.values())]]
    for name in names:
        heading = capitalised(labels.column(name))
        if categories := categories_of(cohort, name):
            index, levels = categories
            sizes = np.array([np.bincount(index[rows], minlength=len(levels)) for rows in arms.values()])
            # A value that few patients have may itself tell of them.
            lines += [
                [heading, labels.value(name, value.name), *map(share, own, sizes.sum(axis=1))]
                for value, own in zip(levels, sizes.T, strict=True)
                if own.sum() >= max(least, 1)
            ]
            continue
        is_own_year = name == "year" and name not in cohort.table.frame
        values = cohort.year if is_own_year else cohort.table.numbers(cohort.column(name, "covariates"))
        quartiles = (np.quantile(values[rows], [0.5, 0.25, 0.75]) for rows in arms.values())
        digits = 0 if np.ptp(values) > 30 or name == "year" else 1 if np.ptp(values) > 3 else 3
        texts = ("{0:.{3}f} ({1:.{3}f} to {2:.{3}f})".format(*one, digits) for one in quartiles)
        lines.append([heading, "Median (IQR)", *texts])
    frame = pd.DataFrame(lines, columns=["Covariate", "Value", *arms])
    footnote = "" if current_step() == EXACT else rounding_notice(current_step())
    return TableBlock(
        "arms at baseline",
        "The other covariates at baseline",
        frame,
        footnote=footnote,
        keys=2,
        is_nested=True,
    )


def method_lines(chosen: Sequence[Series], band: str) -> list[Line]:
    """The cause-specific methods are dashed."""
    return [
        Line(
            method_label(one.method),
            one,
            one.method == band,
            COLOURS[0] if one.method == chosen[0].method else _COLOURS.get(one.method, COLOURS[0]),
            "--" if one.method in CAUSE_SPECIFIC else "-",
        )
        for one in chosen
    ]


def method_label(method: str) -> str:
    return "Pohar Perme, rescaled table" if method == RESCALED_POHAR_PERME else method_name(method)


def profile_block(
    alpha: pd.DataFrame, profile: pd.DataFrame, confidence: float, labels: Labels
) -> FigureBlock:
    caption = (
        f"The profile likelihood of α. Values below the dashed line form the {level(confidence)} confidence "
        "interval; the flatter the curve, the less the data say. At α = 1 the life table fits as it is."
    )
    lowest = listing(f"{ratio_text(row)} for {group_name(row['group'])}" for row in alpha.to_dict("records"))
    alt = f"Deviance against the selection effect, lowest at {lowest}."
    draw = partial(_profile, profile[profile["group"].isin(alpha["group"])], confidence, labels)
    return FigureBlock("selection_profile", caption, alt, draw, partial(draw, NARROW))


def _profile(profile: pd.DataFrame, confidence: float, labels: Labels, width: float = WIDTH) -> Figure:
    from scipy.interpolate import PchipInterpolator

    figure, threshold = new_figure(3.2, width), normal_quantile(confidence) ** 2
    ax, handles = figure.add_subplot(), []
    for group, rows in profile.groupby("group", sort=False):
        alpha, deviance = rows["alpha"].to_numpy(), rows["deviance"].to_numpy()
        if len(alpha) > 1:
            # The signed root is nearly straight, so it is the one to interpolate.
            root = np.sqrt(deviance) * np.sign(alpha - alpha[deviance.argmin()])
            grid = np.linspace(alpha[0], alpha[-1], POINTS)
            alpha, deviance = grid, PchipInterpolator(alpha, root)(grid) ** 2
        handles += ax.plot(alpha, deviance, label=labels.group(str(group)))
    ax.axhline(threshold, color=GREY, linestyle="--", linewidth=1)
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.set(
        xlabel="Selection effect α", ylabel="Twice the log-likelihood lost", ylim=(0, max(10, threshold + 1))
    )
    ax.set_xlim(left=0)
    if len(handles) > 1:
        add_legend(figure, handles)
    return figure
