"""A model's hazards and survival by age, time and year, its contrast, and its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from netsurv_nb.arrays import Floats
from netsurv_nb.display.blocks import Block, TableBlock
from netsurv_nb.display.curves import DOTTED, MOST_LINES, X_LABEL
from netsurv_nb.display.drawing import add_legend
from netsurv_nb.display.excess_hazard import ratio_ticks
from netsurv_nb.display.figures import GREY, NARROW, WIDTH, FigureBlock, new_figure
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.tables import (
    Footnotes,
    estimates_table,
    flag_footnote,
    interval_cell,
    journal_table,
)
from netsurv_nb.display.words import level, years
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import UNRELIABLE
from netsurv_nb.estimators.core.result import Series
from netsurv_nb.estimators.excess_hazard.fitting.late_hazard import LATE_HAZARD
from netsurv_nb.estimators.excess_hazard.measures.lifetime import CURE_FRACTION, LIFE_LOST, TIME_TO_CURE
from netsurv_nb.estimators.excess_hazard.measures.model_measures import PREDICTED
from netsurv_nb.estimators.excess_hazard.measures.profiles import Profile
from netsurv_nb.estimators.excess_hazard.measures.ratios import round_quantiles
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted
from netsurv_nb.estimators.excess_hazard.prediction.simulated_curves import MeanHazard, MeanSurvival
from netsurv_nb.estimators.regression.design import variables_of
from netsurv_nb.messages import listing

POINTS, MOST_YEARS, MOST_TIMES = 60, 12, 3
HAZARD = "Excess deaths per person-year"
# A lifetime's measures: the words, and the factor and decimals with which each is shown.
LIFETIME = {
    "population_life_expectancy": ("Life expectancy in the population, years", 1, 1),
    "life_expectancy": ("Life expectancy with the cancer, years", 1, 1),
    LIFE_LOST: ("Years lost", 1, 1),
    f"{LIFE_LOST}_share": ("Share of life expectancy lost, %", 100, 1),
    f"{LIFE_LOST}_if_log_time": ("Years lost if the hazard goes on falling", 1, 1),
    f"{LIFE_LOST}_if_constant": ("Years lost if the hazard stays as it is", 1, 1),
    f"{LIFE_LOST}_if_cure": ("Years lost if the hazard ends", 1, 1),
    CURE_FRACTION: ("Cure fraction, %", 100, 1),
    TIME_TO_CURE: ("Time to cure, years", 1, 1),
    LATE_HAZARD: ("Excess deaths per 100 person-years, second half of follow-up", 100, 2),
}


@dataclass(frozen=True, eq=False)
class Band:
    """A line with its interval, dotted where it is ``doubtful``."""

    label: str
    colour: str
    x: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    doubtful: Any

    @classmethod
    def of(cls, label: str, colour: str, x: Floats, values: Estimates) -> "Band":
        assert values.limits is not None
        return cls(label, colour, x, values.estimate, *values.limits, values.flagged(UNRELIABLE))


ALL_OTHERS = "All of these"


def _times(fitted: Fitted, end: float) -> Floats:
    """Closer early on, where the hazard is steep."""
    start = fitted.model.basis.start
    return start + (min(end, fitted.model.basis.end) - start) * np.linspace(0, 1, POINTS) ** 2


def _bands_block(
    name: str,
    caption: str,
    alt: str,
    panels: Mapping[str, tuple[str, list[Band]]],
    x_label: str,
    confidence: float,
) -> FigureBlock:
    """``panels`` has, by title, the kind of axis and the lines."""
    bands = [band for _, own in panels.values() for band in own]
    caption += f" Shading shows {level(confidence)} confidence intervals."
    caption += f" {DOTTED}" * any(band.doubtful.any() for band in bands)
    draw = partial(_draw_bands, panels, x_label)
    return FigureBlock(name, caption, alt, draw, partial(draw, NARROW))


def _draw_bands(panels: Mapping[str, tuple[str, list[Band]]], x_label: str, width: float = WIDTH) -> Figure:
    stacked = width < WIDTH
    figure = new_figure(2.7 * len(panels) if stacked else 3.4, width)
    axes = figure.subplots(*((len(panels), 1) if stacked else (1, len(panels))), squeeze=False).ravel()
    for ax, (title, (kind, bands)) in zip(axes, panels.items(), strict=True):
        handles = []
        for band in bands:
            firm = np.where(band.doubtful, np.nan, band.estimate)
            ax.plot(band.x, band.estimate, color=band.colour, linestyle=":", linewidth=1.3)
            handles += ax.plot(band.x, firm, color=band.colour, label=band.label)
            ax.fill_between(
                band.x,
                band.lower,
                band.upper,
                where=~band.doubtful,
                color=band.colour,
                alpha=0.16,
                linewidth=0,
            )
        ax.set(
            title=title,
            xlabel=x_label,
            xlim=(min(one.x[0] for one in bands), max(one.x[-1] for one in bands)),
        )
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=np.ptp(ax.get_xlim()) >= 3))
        if kind in ("ratio", "rate"):
            # A hazard near zero has an interval of many powers of ten, which would flatten all else.
            shown = np.concatenate([[1.0] * (kind == "ratio"), *(one.estimate for one in bands)])
            shown = shown[shown > 0] if (shown > 0).any() else np.ones(1)
            ax.set(yscale="log", ylim=(max(shown.min() / 2, shown.max() / 5000), shown.max() * 2))
            ratio_ticks(ax.yaxis, 1.3)
        elif kind == "share":
            ax.set_ylim(0, 1.02)
            ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        else:
            ax.yaxis.set_major_formatter(
                FuncFormatter(lambda value, _: f"{100 * value:z.3g}".replace("-", "−"))
            )
        if kind in ("ratio", "points"):
            ax.axhline(kind == "ratio", color=GREY, linewidth=0.8)
    add_legend(figure, handles)
    return figure


def profiles_block(
    name: str,
    caption: str,
    fitted: Fitted,
    curves: Mapping[str, tuple[Curve, Curve]],
    end: float,
    labels: Labels,
) -> FigureBlock:
    """``curves`` has each profile's excess hazard and net survival, under its words."""
    times, drawn = _times(fitted, end), list(zip(curves, labels.palette[:MOST_LINES], strict=False))
    hazard, survival = (
        [Band.of(words, colour, times, curves[words][n].at(times)) for words, colour in drawn] for n in (0, 1)
    )
    caption += f" The first {MOST_LINES} are drawn; the tables have them all." * (len(curves) > MOST_LINES)
    alt = f"Excess hazard and net survival over time for {listing(words for words, _ in drawn)}."
    panels = {HAZARD: ("rate", hazard), "Net survival": ("share", survival)}
    return _bands_block(name, caption, alt, panels, X_LABEL, fitted.simulator.confidence)


def by_age_block(fitted: Fitted, end: float, what: str, labels: Labels) -> FigureBlock:
    subjects = {age: Profile(fitted, {"age": age}).subjects() for age in round_quantiles(fitted.cohort.age)}
    curves: dict[str, tuple[Curve, Curve]] = {
        f"Age {age:g}": (MeanHazard(own), MeanSurvival(own)) for age, own in subjects.items()
    }
    caption = (
        f"Excess hazard, on a logarithmic scale, and {what} by age at diagnosis. Every patient is given the age, and "
        "keeps their other covariates."
    )
    return profiles_block("by_age", caption, fitted, curves, end, labels)


def trend_blocks(fitted: Fitted, times: Sequence[float], what: str, labels: Labels) -> list[Block]:
    """A year is drawn at a time only if some of its patients were followed that long."""
    year, patients = fitted.cohort.year.astype(int), fitted.model.patients
    first, last = int(year.min()), int(year.max())
    chosen = np.unique(np.linspace(first, last, MOST_YEARS).round())
    at = np.array(sorted([time for time in times if time > fitted.model.basis.start][:MOST_TIMES]))
    if len(chosen) < 2 or not len(at):
        return []
    whole = "year" in fitted.cohort.table.frame
    each = [
        MeanSurvival(Profile(fitted, {"year": one + 0.5 * (not whole)}).subjects()).at(at) for one in chosen
    ]
    numbers = np.array([[one.estimate, *(one.limits or ())] for one in each])
    reached = np.array([patients.time[year >= one].max() for one in chosen])[:, None] >= at
    doubtful = np.array([one.flagged(UNRELIABLE) for one in each])
    bands = []
    for n, (time, colour) in enumerate(zip(at, labels.palette, strict=False)):
        estimate, lower, upper = np.where(reached[:, n], numbers[:, :, n].T, np.nan)
        bands.append(Band(f"At {years(time)}", colour, chosen, estimate, lower, upper, doubtful[:, n]))
    caption = (
        f"The trend in {what}. Every patient is given the year, so changes in age and in the model's other covariates "
        "play no part. A line ends with the last year whose patients were followed that long."
    )
    alt = f"Net survival by year of diagnosis, from {first} to {last}."
    panels = {"Net survival": ("share", bands)}
    return [_bands_block("trend", caption, alt, panels, "Year of diagnosis", fitted.simulator.confidence)]


def contrast_block(
    fitted: Fitted,
    differences: Sequence[Series],
    ratios: Sequence[Series],
    reference: str,
    end: float,
    labels: Labels,
) -> FigureBlock:
    times = _times(fitted, end)

    def bands(chosen: Sequence[Series]) -> list[Band]:
        return [
            Band.of(labels.group(one.group), labels.colour(one.group), times, one.curve.at(times))
            for one in chosen[:MOST_LINES]
        ]

    caption = (
        f"Adjusted difference in net survival and excess hazard ratio over time, compared with {reference}."
    )
    caption += f" The first {MOST_LINES} are drawn; the tables have them all." * (len(ratios) > MOST_LINES)
    alt = f"Difference and hazard ratio over time for {listing(one.group for one in ratios)}."
    panels = {
        "Difference (percentage points)": ("points", bands(differences)),
        "Excess hazard ratio": ("ratio", bands(ratios)),
    }
    return _bands_block("contrast", caption, alt, panels, X_LABEL, fitted.simulator.confidence)


def surface_block(fitted: Fitted, end: float) -> FigureBlock:
    frame, design, simulator = variables_of(fitted.cohort), fitted.model.design, fitted.simulator
    youngest, *_, oldest = round_quantiles(fitted.cohort.age, (0.02, 0.98))
    ages, times = np.linspace(youngest, max(oldest, youngest + 1), POINTS // 2), _times(fitted, end)
    times = (
        times[~fitted.model.shape_unknown(times)] if (~fitted.model.shape_unknown(times)).sum() > 1 else times
    )
    subjects = fitted.subjects(np.arange(len(frame)), None)
    assert subjects.mix is not None
    positions, _, shares = subjects.sample
    patients = frame.iloc[np.tile(subjects.mix.rows[positions], len(ages))].assign(
        age=ages.repeat(len(positions))
    )
    parts, mean = (
        simulator.in_parts(simulator.fitted, design.matrix_for(patients), len(times)),
        MeanHazard(subjects),
    )
    each = np.concatenate([mean.each(hazards, positions, times)[0] for *_, hazards in parts])
    hazard = mean.combined(shares @ each.reshape(len(ages), len(positions), -1), times)
    # How long somebody at least that old, or nearly, was followed.
    reach = [fitted.model.patients.time[fitted.cohort.age >= age - 2].max(initial=0) for age in ages]
    seen = np.ma.masked_array(hazard, times > np.array(reach)[:, None])
    caption = (
        "The excess hazard by time and age at diagnosis, averaged over the other covariates. It is blank "
        "where nobody that old was followed that long."
    )
    if fitted.check.misfits_along("age"):
        caption += " The model does not fit some of these ages; see the check of fit."
    alt = f"Contour plot of the excess hazard, from {seen.min():.2g} to {seen.max():.2g} deaths per person-year."
    draw = partial(_draw_surface, times, ages, seen)
    return FigureBlock("hazard_surface", caption, alt, draw, partial(draw, NARROW))


def _draw_surface(times: Floats, ages: Floats, hazard: Any, width: float = WIDTH) -> Figure:
    figure, top = new_figure(3.8, width), float(hazard.max())
    bottom = min(max(float(hazard.min()), top / 1000), top / 1.5)
    steps = (1, 2, 5) if top / bottom > 12 else (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
    marks = np.outer(10.0 ** np.arange(np.floor(np.log10(bottom)), np.log10(top) + 1), steps).ravel()
    levels = marks[max(marks.searchsorted(bottom, "right") - 1, 0) : marks.searchsorted(top) + 1]
    ax = figure.add_subplot()
    filled = ax.contourf(
        times, ages, hazard.clip(min=levels[0] * 1.0001), levels, norm=LogNorm(), cmap="viridis"
    )
    figure.colorbar(filled, ticks=levels, format="%g", label=HAZARD).minorticks_off()
    ax.set(xlabel=X_LABEL, ylabel="Age at diagnosis")
    ax.grid(False)
    return figure


def terms_table(terms: pd.DataFrame) -> TableBlock:
    frame = terms.set_axis(["Part of the model", "Coefficients", "Effective degrees of freedom"], axis=1)
    footnote = (
        "A curve with 1 degree of freedom is a straight line. One that uses nearly all needs a higher k."
    )
    return TableBlock(
        "model terms",
        "How much each term bends",
        frame,
        dict(zip(frame.columns[1:], (0, 1), strict=True)),
        footnote,
        1,
    )


def deaths_table(
    name: str, caption: str, rows: pd.DataFrame, confidence: float, unit: str = "Deaths", digits: int = 0
) -> TableBlock:
    rows = rows.assign(group=rows["group"].replace("all", ALL_OTHERS))
    table = estimates_table(name, caption, rows, confidence, unit, 1)
    cells = [interval_cell(one.estimate, one.lower, one.upper, digits) for one in rows.itertuples()]
    note = f"Data are {unit.lower()} ({level(confidence)} CI)."
    return replace(
        table, printed=journal_table(table.name, caption, {"Group": rows["group"]}, rows, cells, note)
    )


def lifetime_table(name: str, caption: str, rows: pd.DataFrame, confidence: float) -> TableBlock:
    """A line for each group and measure."""
    measure = rows["measure"].str.removeprefix(PREDICTED)
    order = np.lexsort([measure.map(list(LIFETIME).index), pd.factorize(rows["group"])[0]])
    rows, (words, scale, digits) = rows.iloc[order], zip(*measure.iloc[order].map(LIFETIME), strict=True)
    keys = ({"Group": rows["group"]} if set(rows["group"]) != {"all"} else {}) | {"Measure": words}
    values, marks = [rows[column] * np.array(scale) for column in ("estimate", "lower", "upper")], Footnotes()
    cells = [
        interval_cell(estimate, lower, upper, decimals) + marks.of(flag)
        for estimate, lower, upper, decimals, flag in zip(*values, digits, rows["flag"], strict=True)
    ]
    page = pd.DataFrame(keys | {f"Estimate ({level(confidence)} CI)": cells}, index=rows.index)
    printed = TableBlock(name, caption, page, footnote=marks.text(), keys=len(keys))
    numbers = dict(
        zip(("Estimate", f"Lower {level(confidence)}", f"Upper {level(confidence)}"), values, strict=True)
    )
    frame = pd.DataFrame(keys | numbers | {"Note": rows["flag"]})
    return TableBlock(
        name, caption, frame, dict.fromkeys(numbers, 2), flag_footnote(rows["flag"]), len(keys), printed
    )
