"""Figures and tables of an excess hazard model: ratios, the selection effect, hazards and differences."""

import re
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from netsurv_nb.display.blocks import Block, TableBlock, blocks_html
from netsurv_nb.display.curves import POINTS, add_legend, legend_place
from netsurv_nb.display.figures import COLOURS, GREY, FigureBlock, axes_for, new_figure, wrapped
from netsurv_nb.display.words import group_name, level, measure_name, method_name
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.messages import listing

if TYPE_CHECKING:
    from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult

MOST_TERMS_DRAWN = 40


def term_name(term: str) -> str:
    """A coefficient's name without the formula's syntax: I(size >= 30) is size ≥ 30."""
    plain = re.sub(r"^I\(([^:]*)\)(?=$| at year)", r"\1", term)
    if plain == term:
        return term
    for code, sign in ((">=", "≥"), ("<=", "≤"), ("!=", "is not"), ("==", "is"), (") & (", ") and (")):
        plain = plain.replace(code, sign)
    return re.sub(r"^\(([^()]*)\) and \(([^()]*)\)", r"\1 and \2", plain)


def ratio_text(row: Any, confidence: float | None = None) -> str:
    """A row of ratios as "0.65 (95% CI 0.41 to 1.02)"."""
    named = f"{level(confidence)} CI " if confidence else ""
    lower, upper = ("unknown" if np.isnan(row[side]) else f"{row[side]:.2f}" for side in ("lower", "upper"))
    return f"{row['estimate']:.2f} ({named}{lower} to {upper})"


def _limit_columns(rows: pd.DataFrame, confidence: float) -> dict[str, pd.Series]:
    p_values = rows["p_value"].map(lambda p: "< 0.001" if p < 0.001 else f"{p:.3f}", na_action="ignore")
    return {
        f"Lower {level(confidence)}": rows["lower"],
        f"Upper {level(confidence)}": rows["upper"],
        "p": p_values,
    }


def ratios_table(ratios: pd.DataFrame, confidence: float) -> TableBlock:
    """A line per term and model, with a term's models together."""
    rows = ratios.iloc[np.argsort(pd.factorize(ratios["term"])[0], kind="stable")]
    models = {"Model": rows["model"].map(method_name)} if rows["model"].nunique() > 1 else {}
    numbers = {"Ratio": rows["estimate"], **_limit_columns(rows, confidence)}
    frame = pd.DataFrame({"Term": rows["term"].map(term_name), **models, **numbers})
    footnote = (
        "A category is compared with those not listed; a measurement's ratio is per unit. Wald intervals."
    )
    return TableBlock("hazard ratios", "Excess hazard ratios", frame, dict.fromkeys(numbers, 2), footnote, 1)


def alpha_table(alpha: pd.DataFrame, confidence: float) -> TableBlock:
    columns = {"α": alpha["estimate"], **_limit_columns(alpha, confidence)}
    frame = pd.DataFrame({"Group": alpha["group"].map(group_name), **columns})
    frame.insert(4, "χ²", alpha["statistic"])
    footnote = "The interval is from the profile likelihood. χ² and p are the likelihood-ratio test of α = 1."
    caption = "Other-cause mortality relative to the life table"
    return TableBlock("selection effect", caption, frame, dict.fromkeys(frame, 2), footnote)


def model_html(result: "ExcessHazardResult") -> str:
    tables = ((ratios_table, result.hazard_ratios()), (alpha_table, result.alpha))
    blocks: list[Block] = [table(rows, result.confidence) for table, rows in tables if len(rows)]
    return blocks_html(blocks)


def forest_block(ratios: pd.DataFrame, confidence: float) -> FigureBlock:
    ratios = ratios.dropna(subset="estimate")
    terms = list(ratios["term"].unique())
    caption = f"Excess hazard ratios with {level(confidence)} confidence intervals, on a logarithmic scale."
    if len(terms) > MOST_TERMS_DRAWN:
        caption += f" The first {MOST_TERMS_DRAWN} terms are drawn; the table has them all."
    first = ratios.drop_duplicates("term").to_dict("records")
    alt = f"Forest plot: {listing(term_name(row['term']) + ' ' + ratio_text(row) for row in first)}."
    return FigureBlock("hazard_ratios", caption, alt, partial(_forest, ratios, terms[:MOST_TERMS_DRAWN]))


def _forest(ratios: pd.DataFrame, terms: list[str]) -> Figure:
    figure = new_figure(1.2 + 0.38 * len(terms))
    ax, models, handles = figure.add_subplot(), list(ratios["model"].unique()), []
    for position, model in enumerate(models):
        rows = ratios[(ratios["model"] == model) & ratios["term"].isin(terms)]
        y = np.array([terms.index(term) for term in rows["term"]]) + 0.28 * (position - (len(models) - 1) / 2)
        ax.hlines(y, rows["lower"].clip(lower=1e-3), rows["upper"].clip(upper=1e3), color=COLOURS[position])
        style: dict[str, Any] = {"color": COLOURS[position], "markersize": 5, "label": method_name(model)}
        handles += ax.plot(rows["estimate"], y, "os"[position], **style)
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.set(xscale="log", ylim=(len(terms) - 0.5, -0.5), xlabel="Excess hazard ratio")
    ax.set_yticks(range(len(terms)), [wrapped(term_name(term)) for term in terms])
    low, high = ax.get_xlim()
    steps = np.arange(1, 10) if high / low < 4 else (1, 2, 5) if high / low < 2000 else (1,)
    ax.xaxis.set_major_locator(LogLocator(subs=[float(step) for step in steps]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.grid(False, axis="y")
    ax.grid(True, axis="x")
    if len(models) > 1:
        add_legend(figure, handles, loc="outside upper center", ncols=len(models))
    return figure


def profile_block(result: "ExcessHazardResult") -> FigureBlock:
    caption = (
        f"The profile likelihood of α. Values below the dashed line form the {level(result.confidence)} confidence "
        "interval; the flatter the curve, the less the data say. At α = 1 the life table fits as it is."
    )
    lowest = listing(
        f"{ratio_text(row)} for {group_name(row['group'])}" for row in result.alpha.to_dict("records")
    )
    alt = f"Deviance against the selection effect, lowest at {lowest}."
    return FigureBlock("selection_profile", caption, alt, partial(_profile, result))


def _profile(result: "ExcessHazardResult") -> Figure:
    from scipy.interpolate import PchipInterpolator

    figure, threshold = new_figure(3.2), normal_quantile(result.confidence) ** 2
    ax, handles = figure.add_subplot(), []
    for group, rows in result.profile().groupby("group", sort=False):
        alpha, deviance = rows["alpha"].to_numpy(), rows["deviance"].to_numpy()
        if len(alpha) > 1:
            # The signed root is nearly straight, so it is the one to interpolate.
            root = np.sqrt(deviance) * np.sign(alpha - alpha[deviance.argmin()])
            grid = np.linspace(alpha[0], alpha[-1], POINTS)
            alpha, deviance = grid, PchipInterpolator(alpha, root)(grid) ** 2
        handles += ax.plot(alpha, deviance, label=group_name(str(group)))
    ax.axhline(threshold, color=GREY, linestyle="--", linewidth=1)
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.set(
        xlabel="Selection effect α", ylabel="Twice the log-likelihood lost", ylim=(0, max(10, threshold + 1))
    )
    ax.set_xlim(left=0)
    if len(handles) > 1:
        add_legend(figure, handles, loc="outside upper center", ncols=3)
    return figure


def plot_other_curves(result: SurvivalResult, ax: Axes | None) -> Axes:
    """Curves with their bands, on an axis that fits them."""
    with axes_for(ax) as axes:
        handles = []
        for series in result.series:
            times = np.linspace(0, series.curve.end, POINTS)
            values = series.curve.at(times)
            handles += axes.plot(times, values.estimate, label=group_name(series.group))
            band: dict[str, Any] = {"color": handles[-1].get_color(), "alpha": 0.16, "linewidth": 0}
            axes.fill_between(times, *result.limits(series, values), **band)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(
            xlim=(0, result.end),
            xlabel="Years since diagnosis",
            ylabel=measure_name(result.series[0].measure),
        )
        add_legend(axes, handles, **legend_place(ax))
    return axes
