"""What an excess hazard model shows of itself: ratios, the selection effect, hazards and differences."""

import re
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from netsurv_nb.data.table import as_list
from netsurv_nb.display.blocks import Block, TableBlock, blocks_html
from netsurv_nb.display.curves import POINTS
from netsurv_nb.display.drawing import add_legend, legend_place
from netsurv_nb.display.figures import COLOURS, GREY, NARROW, WIDTH, FigureBlock, axes_for, new_figure
from netsurv_nb.display.labels import GivenColours, GivenLabels, Labels
from netsurv_nb.display.lettering import fitted, line_count
from netsurv_nb.display.tables import with_intervals
from netsurv_nb.display.wording import in_words
from netsurv_nb.display.words import capitalised, group_name, level, measure_name, method_name
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.estimators.excess_hazard.fitting.inputs import LEFT_OUT
from netsurv_nb.estimators.excess_hazard.measures.ratios import ratio_flags
from netsurv_nb.estimators.excess_hazard.prediction.fitted import shape_in_time
from netsurv_nb.messages import listing

if TYPE_CHECKING:
    from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult

MOST_TERMS_DRAWN = 40
BASELINES = {"spline": "B-spline", "piecewise": "piecewise-constant"}
REFERENCES = (
    "Fauvernier M, Roche L, Uhry Z, Tron L, Bossard N, Remontet L (2019). Multi-dimensional penalized hazard model "
    "with continuous covariates: applications for studying trends and social inequalities in cancer survival. "
    "Applied Statistics 68, 1233–1257.",
)


def term_name(term: str) -> str:
    """A coefficient's name without the formula's syntax: I(size >= 30) is size ≥ 30."""
    plain = re.sub(r"^I\(([^:]*)\)(?=$| at year)", r"\1", term)
    if plain == term:
        return capitalised(term) if re.match(r"(age|year) \S+ against ", term) else term
    for code, sign in ((">=", "≥"), ("<=", "≤"), ("!=", "is not"), ("==", "is"), (") & (", ") and (")):
        plain = plain.replace(code, sign)
    return re.sub(r"^\(([^()]*)\) and \(([^()]*)\)", r"\1 and \2", plain)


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
    flags = {"Note": marked} if (marked := ratio_flags(rows)).any() else {}
    frame = pd.DataFrame({"Term": rows["term"].map(term_name), **models, **numbers, **flags})
    footnote = (
        "A category is compared with those not listed; a measurement's ratio is per unit. Wald intervals."
    )
    if ratios["model"].isin(["model", "penalised", "rescaled-penalised"]).any():
        footnote += (
            " Where a ratio depends on another smooth covariate, that is at its median. Smoothing pulls a late ratio"
            " towards the earlier ones, so its interval may be too narrow."
        )
    if ratios["estimate"].isna().any():
        footnote += " A dash: too few such patients were followed then, or their times are too coarse."
    table = TableBlock("hazard ratios", "Excess hazard ratios", frame, dict.fromkeys(numbers, 2), footnote, 1)
    return with_intervals(table, "Ratio", confidence)


def ratio_text(row: Any, confidence: float | None = None) -> str:
    """A row of ratios as "0.65 (95% CI 0.41 to 1.02)"."""
    named = f"{level(confidence)} CI " if confidence else ""
    lower, upper = ("unknown" if np.isnan(row[side]) else f"{row[side]:.2f}" for side in ("lower", "upper"))
    return f"{row['estimate']:.2f} ({named}{lower} to {upper})"


def forest_block(ratios: pd.DataFrame, confidence: float, labels: Labels) -> FigureBlock:
    ratios = ratios.dropna(subset="estimate")
    ratios = ratios.assign(term=ratios["term"].map(term_name).map(labels.term))
    terms = list(ratios["term"].unique())
    caption = f"Excess hazard ratios with {level(confidence)} confidence intervals, on a logarithmic scale."
    if len(terms) > MOST_TERMS_DRAWN:
        caption += f" The first {MOST_TERMS_DRAWN} terms are drawn; the table has them all."
    first = ratios.drop_duplicates("term").to_dict("records")
    alt = f"Forest plot: {listing(row['term'] + ' ' + ratio_text(row) for row in first)}."
    draw = partial(_forest, ratios, terms[:MOST_TERMS_DRAWN])
    return FigureBlock("hazard_ratios", caption, alt, draw, partial(draw, NARROW))


def _forest(ratios: pd.DataFrame, terms: list[str], width: float = WIDTH) -> Figure:
    names = [fitted(term, 0.38 * width) for term in terms]
    figure = new_figure(1.2 + max(0.38, 0.17 * max(map(line_count, names))) * len(terms), width)
    ax, models, handles = figure.add_subplot(), list(ratios["model"].unique()), []
    for position, model in enumerate(models):
        rows = ratios[(ratios["model"] == model) & ratios["term"].isin(terms)]
        y = np.array([terms.index(term) for term in rows["term"]]) + 0.56 / max(len(models), 2) * (
            position - (len(models) - 1) / 2
        )
        ax.hlines(y, rows["lower"].clip(lower=1e-3), rows["upper"].clip(upper=1e3), color=COLOURS[position])
        style: dict[str, Any] = {"color": COLOURS[position], "markersize": 5, "label": method_name(model)}
        handles += ax.plot(rows["estimate"], y, "osD"[position], **style)
    ax.axvline(1, color=GREY, linewidth=0.8)
    ax.set(xscale="log", ylim=(len(terms) - 0.5, -0.5), xlabel="Excess hazard ratio")
    ax.set_yticks(range(len(terms)), names)
    ratio_ticks(ax.xaxis, (WIDTH / width) ** 1.5)
    ax.grid(False, axis="y")
    ax.grid(True, axis="x")
    if len(models) > 1:
        add_legend(figure, handles)
    return figure


def ratio_ticks(axis: Axis, shortness: float) -> None:
    """Plain numbers on a logarithmic axis, fewer the shorter it is than a page's width."""
    low, high = axis.get_view_interval()
    crowding = shortness * np.log(high / low)
    steps = np.arange(1, 10) if crowding < np.log(4) else (1, 2, 5) if crowding < np.log(2000) else (1,)
    few = LogLocator(subs=[float(step) for step in steps])
    inside = [tick for tick in few.tick_values(low, high) if low <= tick <= high]
    axis.set_major_locator(few if len(inside) > 1 else LogLocator(subs=(1.0, 2.0, 5.0)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def model_name(result: "ExcessHazardResult") -> str:
    """Such as "rescaled B-spline"."""
    asked = result.call.arguments
    kind = "penalised" if "penalised" in result.series[0].method else BASELINES[asked["baseline"]]
    return f"{'rescaled ' * bool(asked['rescale'])}{kind}"


def model_sentences(result: "ExcessHazardResult") -> str:
    """What was fitted, for a paper's methods."""
    asked, workings = SimpleNamespace(**result.call.arguments), result._fit()
    model, selection, method = f"a {model_name(result)} model of the excess hazard", "", "maximum likelihood"
    if asked.rescale:
        each = f" for each {listing(columns)}" if (columns := as_list(asked.rescale_by)) else ""
        model = f"the {model_name(result)} model (Goungounga et al. 2019)"
        selection = f" times a selection effect α{each},"
    terms = f"the terms {asked.covariates}" if asked.covariates else "no covariates"
    changing, step = listing(as_list(asked.time_dependent)), workings.model.patients.step
    if workings.model.smooth:
        method = "the method of Fauvernier et al. (2019)"
    sentences = {
        f"We fitted {model} by {method}: the hazard of death is the population's{selection} plus an excess hazard. "
        f"The log excess hazard is {shape_in_time(workings.model.basis)}, and has {terms}.": True,
        "Smooth terms are natural cubic splines and their tensor products, with the smoothness chosen by marginal "
        f"likelihood; the model has {result.edf:.1f} effective degrees of freedom.": workings.model.smooth,
        "Half a death was added to each category without excess deaths beyond chance (Firth 1993).": (
            workings.model.smooth and workings.model.sparse
        ),
        f"The effect of {changing} could change with time.": changing,
        f"Each death was taken as somewhere within its {'year' if step >= 1 else 'month'} of follow-up.": step,
        f"Follow-up was censored at {asked.horizon or 0:.3g} years.": (asked.horizon or np.inf)
        < result.cohort.time.max(),
        "Patients with a missing covariate were left out.": LEFT_OUT in result.cohort.reading.left_out,
    }
    return " ".join(sentence for sentence, holds in sentences.items() if holds)


def alpha_table(alpha: pd.DataFrame, confidence: float) -> TableBlock:
    columns = {"α": alpha["estimate"], **_limit_columns(alpha, confidence)}
    frame = pd.DataFrame({"Group": alpha["group"].map(group_name), **columns})
    frame.insert(4, "χ²", alpha["statistic"])
    if "model" in alpha and alpha["model"].nunique() > 1:
        frame.insert(1, "Model", alpha["model"].map(method_name))
    footnote = "The interval is from the profile likelihood. χ² and p are the likelihood-ratio test of α = 1."
    caption = "Other-cause mortality relative to the life table"
    return with_intervals(
        TableBlock(
            "selection effect",
            caption,
            frame,
            dict.fromkeys(frame.columns.drop("Model", errors="ignore"), 2),
            footnote,
        ),
        "α",
        confidence,
    )


def model_html(result: "ExcessHazardResult") -> str:
    tables = ((ratios_table, result.hazard_ratios()), (alpha_table, result.alpha))
    blocks: list[Block] = [table(rows, result.confidence) for table, rows in tables if len(rows)]
    return blocks_html([in_words(block, Labels.of(result)) for block in blocks])


def plot_other_curves(
    result: SurvivalResult,
    ax: Axes | None,
    labels: GivenLabels | None = None,
    colours: GivenColours | None = None,
) -> Axes:
    """Curves with their bands, on an axis that fits them."""
    words = Labels.of(result, labels, colours)
    with axes_for(ax) as axes:
        handles = []
        for series in result.series:
            times = np.linspace(0, series.curve.end, POINTS)
            values = series.curve.at(times)
            handles += axes.plot(
                times, values.estimate, label=words.group(series.group), color=words.colour(series.group)
            )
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
