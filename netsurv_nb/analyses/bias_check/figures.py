"""The front figure and the tables of the bias-check template."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from netsurv_nb.display.bias_check import MOST_GROUPS, NAMES, SCENARIOS, draw_shifts, lines_needed
from netsurv_nb.display.blocks import Block, TableBlock
from netsurv_nb.display.figures import NARROW, WIDTH, FigureBlock
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.tables import estimates_table
from netsurv_nb.display.words import level, points, years
from netsurv_nb.estimators.bias_check.corrections import PLAIN
from netsurv_nb.estimators.bias_check.result import MATTERS, NO_ESTIMATE
from netsurv_nb.messages import listing


def shifts_figure(rows: pd.DataFrame, what: str, confidence: float, labels: Labels) -> list[Block]:
    """``rows`` are those of `shift_rows`."""
    if rows["estimate"].isna().all():
        return []
    groups, when = rows["group"].unique(), years(rows["time"].iloc[0])
    # With too many groups, those in which a bias matters come first.
    chosen = list(dict.fromkeys([*rows.loc[rows["verdict"] == MATTERS, "group"], *groups]))[:MOST_GROUPS]
    rows = rows[rows["group"].isin(chosen)]
    remarks = {
        f"How far each check moves {what} at {when}, with {level(confidence)} confidence intervals.": True,
        "The grey line is the plain estimate's own interval.": True,
        "A shift that matters has a colour of its own.": (rows["verdict"] == MATTERS).any(),
        "Squares are scenarios, and no part of the combined estimate.": rows["method"].isin(SCENARIOS).any(),
        "A hollow mark is not fit to be quoted.": (
            (rows["verdict"] == NO_ESTIMATE) & rows["estimate"].notna()
        ).any(),
        f"Of {len(groups)} groups, {len(chosen)} are drawn; the tables have them all.": len(chosen)
        < len(groups),
    }
    caption = " ".join(text for text, holds in remarks.items() if holds)
    moved = rows[(rows["method"] != PLAIN) & (rows["verdict"] != NO_ESTIMATE)]
    largest = moved.loc[moved["estimate"].abs().groupby(moved["method"], sort=False).idxmax()]
    each = [
        f"{NAMES[method].lower()} {points(shift)}" for method, shift in largest[["method", "estimate"]].values
    ]
    alt = f"Dot plot of the shifts in {what} at {when}. The largest, in points: {listing(each, 8) or 'none'}."
    draw = partial(_draw, rows, labels)
    return [FigureBlock("shifts", caption, alt, partial(draw, WIDTH), partial(draw, NARROW))]


def _draw(rows: pd.DataFrame, labels: Labels, width: float) -> Figure:
    left, right = (1.8, 2.3) if width == WIDTH else (1.6, 0.56)
    height = 0.6 + 0.2 * lines_needed(rows)
    figure = Figure(figsize=(width, height))
    ax = figure.add_axes((left / width, 0.5 / height, 1 - (left + right) / width, 1 - 0.6 / height))
    draw_shifts(ax, rows, labels, brief=width < WIDTH)
    return figure


def survival_table(rows: pd.DataFrame, what: str, confidence: float) -> TableBlock:
    return estimates_table("net survival", f"{what} under each check", rows, confidence, methods=NAMES)


def shifts_table(rows: pd.DataFrame, confidence: float) -> TableBlock:
    caption = "Each check's estimate less the plain one"
    return estimates_table("shifts", caption, rows, confidence, "Percentage points", methods=NAMES)
