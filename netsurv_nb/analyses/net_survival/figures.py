"""Figures and tables of a registry's everyday report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netsurv_nb.counts import (
    published,
)
from netsurv_nb.display.blocks import Block, TableBlock
from netsurv_nb.display.curves import MOST_LINES, MOST_PANELS, POINTS, X_LABEL, first_drawn, quotable
from netsurv_nb.display.dots import HOLLOW, dot_blocks
from netsurv_nb.display.drawing import add_legend, label_panels, panel_axes, time_ticks
from netsurv_nb.display.figures import COLOURS, FigureBlock
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.tables import time_digits
from netsurv_nb.display.words import group_name, level, years
from netsurv_nb.estimators.core.result import Series

_ALIVE = "#e8edf2"


def crude_block(
    cancer: Sequence[Series], other: Sequence[Series], end: float, what: str, labels: Labels
) -> FigureBlock:
    """Stacked probabilities of death, a panel per group."""
    pairs = list(zip(cancer, other, strict=True))
    end = min(end, max(series.curve.end for series in cancer)) or end

    def draw() -> Figure:
        figure, axes = panel_axes([labels.group(pair[0].group) for pair in pairs])
        for ax, pair in zip(axes, pairs, strict=True):
            times = np.linspace(0, min(end, pair[0].curve.end), POINTS)
            of_cancer, of_other = (series.curve.at(times).estimate for series in pair)
            bounds = (0, of_cancer, of_cancer + of_other, np.where(np.isnan(of_cancer), np.nan, 1))
            layers = (
                ("Dead of the cancer", COLOURS[1]),
                ("Dead of other causes", COLOURS[0]),
                ("Alive", _ALIVE),
            )
            handles = [
                ax.fill_between(times, bounds[n], bounds[n + 1], color=colour, label=label, linewidth=0)
                for n, (label, colour) in enumerate(layers)
            ]
            ax.set(xlim=(0, end), ylim=(0, 1), xticks=time_ticks(end, 5), axisbelow=False)
            ax.grid(color="white", alpha=0.5)
            ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        add_legend(figure, handles)
        label_panels(figure, X_LABEL, what.replace("ies of death", "y"))
        return figure

    at_end = [quotable(series, end) for series in pairs[0]]
    alt = (
        f"Stacked probabilities of death. {labels.group(pairs[0][0].group)} at {years(end)}: {at_end[0]} for the "
        f"cancer and {at_end[1]} for other causes."
    )
    return FigureBlock("crude_probabilities", f"{what}, by cause.", alt, draw)


def trend_blocks(rows: pd.DataFrame, what: str, confidence: float, labels: Labels) -> list[Block]:
    """``rows`` have groups such as "sex=male, diagnosed=1995-1999". A panel per group, a line per time."""
    parts = rows["group"].str.rpartition("diagnosed=")
    rows = rows.assign(panel=parts[0].str.removesuffix(", ").replace("", "all"), period=parts[2])
    periods, firm = sorted(rows["period"].unique()), rows.index.isin(reliable(rows).index)
    caption, rows = f"{what} by period of diagnosis.", rows.assign(firm=firm)
    if rows["panel"].nunique() > MOST_PANELS and len(periods) <= MOST_LINES:
        dots = rows.assign(group=rows["panel"], kind=rows["period"]).sort_values("period", kind="stable")
        return dot_blocks("trend", caption, dots, confidence, f"{what} (%)", labels)
    panels: Mapping[str, pd.DataFrame] = dict(list(rows.groupby("panel", sort=False))[:MOST_PANELS])

    def draw() -> Figure:
        figure, axes = panel_axes([labels.group(panel) for panel in panels])
        step = -(-len(periods) // (10 if len(panels) == 1 else 6))
        for ax, own in zip(axes, panels.values(), strict=True):
            handles = []
            for (time, line), colour in zip(own.groupby("time"), COLOURS[:MOST_LINES], strict=False):
                x = line["period"].map(periods.index)
                handles += ax.plot(x, line["estimate"], "o-", color=colour, markersize=4, label=years(time))
                hollow = line[~line["firm"]]
                ax.plot(x[hollow.index], hollow["estimate"], "o", color=colour, markersize=4, mfc="white")
                ax.vlines(x, line["lower"], line["upper"], color=colour, linewidth=1)
            slant: dict[str, Any] = (
                {"rotation": 35, "ha": "right"} if len(panels) > 1 or len(periods) > 6 else {}
            )
            ax.set_xticks(range(0, len(periods), step), periods[::step], **slant)
            ax.set(
                xlim=(-0.4, len(periods) - 0.6),
                ylim=(0, max(1.02, min(own["estimate"].fillna(0).max() + 0.02, 1.25))),
            )
            ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        add_legend(figure, handles)
        label_panels(figure, "Period of diagnosis", what)
        return figure

    caption += f" Bars show {level(confidence)} confidence intervals.{HOLLOW * (not firm.all())}"
    alt = f"{what} in {len(periods)} periods; the next table has the values."
    return [FigureBlock("trend", caption + first_drawn(rows["panel"].nunique()), alt, draw)]


def weights_table(diagnostics: pd.DataFrame) -> TableBlock:
    # With even weights the largest share is one over the number at risk, so it is made from the published number.
    at_risk = diagnostics["at_risk"]
    largest = diagnostics["largest_share"] * at_risk / published(at_risk).replace(0, np.nan)
    frame = pd.DataFrame(
        {
            "Group": diagnostics["group"].map(group_name),
            "Years": diagnostics["time"],
            "At risk": diagnostics["at_risk"],
            "Effective number": diagnostics["effective_at_risk"].round(),
            "Largest weight (%)": 100 * largest.clip(upper=1),
        }
    )
    digits = time_digits(frame["Years"]) | {"Largest weight (%)": 2}
    caption = "How evenly the Pohar Perme weights are spread"
    return TableBlock("weights", caption, frame, digits, keys=1, counts=("At risk", "Effective number"))
