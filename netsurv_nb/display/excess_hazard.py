"""What an excess hazard model shows of itself: ratios, the selection effect, hazards and differences."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsurv_nb.display.blocks import Block, TableBlock, blocks_html
from netsurv_nb.display.curves import POINTS
from netsurv_nb.display.drawing import add_legend, legend_place
from netsurv_nb.display.figures import GREY, axes_for
from netsurv_nb.display.labels import GivenColours, GivenLabels, Labels
from netsurv_nb.display.tables import with_intervals
from netsurv_nb.display.wording import in_words
from netsurv_nb.display.words import group_name, level, measure_name, method_name
from netsurv_nb.estimators.core.result import SurvivalResult

if TYPE_CHECKING:
    from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult


def term_name(term: str) -> str:
    """A coefficient's name without the formula's syntax: I(size >= 30) is size ≥ 30."""
    plain = re.sub(r"^I\(([^:]*)\)(?=$| at year)", r"\1", term)
    if plain == term:
        return term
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
    frame = pd.DataFrame({"Term": rows["term"].map(term_name), **models, **numbers})
    footnote = (
        "A category is compared with those not listed; a measurement's ratio is per unit. Wald intervals."
    )
    table = TableBlock("hazard ratios", "Excess hazard ratios", frame, dict.fromkeys(numbers, 2), footnote, 1)
    return with_intervals(table, "Ratio", confidence)


def alpha_table(alpha: pd.DataFrame, confidence: float) -> TableBlock:
    columns = {"α": alpha["estimate"], **_limit_columns(alpha, confidence)}
    frame = pd.DataFrame({"Group": alpha["group"].map(group_name), **columns})
    frame.insert(4, "χ²", alpha["statistic"])
    footnote = "The interval is from the profile likelihood. χ² and p are the likelihood-ratio test of α = 1."
    caption = "Other-cause mortality relative to the life table"
    return with_intervals(
        TableBlock("selection effect", caption, frame, dict.fromkeys(frame, 2), footnote), "α", confidence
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
