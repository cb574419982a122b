"""The figures of the comparison of settings: mortality by age, and the gap in each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata, with_patients_sexes
from netsurv_nb.display.curves import MOST_PANELS, X_LABEL, first_drawn
from netsurv_nb.display.drawing import add_legend, label_panels, panel_axes, time_ticks
from netsurv_nb.display.figures import COLOURS, GREY, FigureBlock, new_figure
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.words import years
from netsurv_nb.estimators.cause_of_death.result import AS_RECORDED, GAP, CauseOfDeathResult, Scenario
from netsurv_nb.messages import listing

# The ages drawn leave out this share of the patients at either end.
AGE_TAIL = 0.01


@dataclass(frozen=True)
class Pen:
    label: str
    colour: str
    style: Literal["-", "--", "-."] = "-"

    def handle(self) -> Line2D:
        return Line2D([], [], color=self.colour, linestyle=self.style, label=self.label)


_LIFE_TABLE, _INTERNAL = Pen("Life table", "black"), Pen("Patients' other causes (fitted)", GREY, "--")


def _pens(scenarios: Sequence[Scenario]) -> dict[Scenario, Pen]:
    """A colour of its own for each life table; for reassignments, a hue per direction that darkens with the share."""
    palette = COLOURS[:-1]
    tables = [one for one in scenarios if not one.share]
    pens = {
        one: Pen(one.label, palette[n % len(palette)], "-" if n < len(palette) else "-.")
        for n, one in enumerate(tables)
    }
    for hues, sign in (("Blues", 1), ("Oranges", -1)):
        moving = [one for one in scenarios if one.share * sign > 0]
        shades = colormaps[hues](np.linspace(0.95, 0.45, len(moving))[::-1])
        pens |= {
            one: Pen(one.label, to_hex(shade), "-" if sign > 0 else "--")
            for one, shade in zip(moving, shades, strict=True)
        }
    return pens


def gap_block(
    name: str, caption: str, differences: pd.DataFrame, scenarios: Sequence[Scenario], labels: Labels
) -> FigureBlock:
    """The smoothed gap as recorded and in each of the ``scenarios``, with a panel per group."""
    pens = {GAP: Pen(AS_RECORDED, "black")} | {one.gap: pen for one, pen in _pens(scenarios).items()}
    groups = list(dict.fromkeys(differences["group"]))
    caption += first_drawn(len(groups))
    first = differences[differences["group"] == groups[0]].dropna(subset="smoothed")
    last = first[(first["time"] == first["time"].max()) & first["measure"].isin(list(pens))]
    alt = "Cause-specific minus relative-survival estimate, by years since diagnosis."
    if len(last):
        values = (
            f"{pens[row['measure']].label} {100 * row['smoothed']:z.1f}" for row in last.to_dict("records")
        )
        alt += f" {labels.group(groups[0])} at {years(last['time'].iloc[0])}, in points: {listing(values, most=9)}."
    return FigureBlock(
        name, caption, alt, partial(_gap_figure, differences, pens, groups[:MOST_PANELS], labels)
    )


def _gap_figure(
    differences: pd.DataFrame, pens: Mapping[str, Pen], groups: Sequence[str], labels: Labels
) -> Figure:
    figure, axes = panel_axes([labels.group(group) * (group != "all") for group in groups])
    end, curves = differences["time"].max() or 1.0, dict(list(differences.groupby(["group", "measure"])))
    for ax, group in zip(axes, groups, strict=True):
        ax.axhline(0, color=GREY, linewidth=0.9)
        for measure, pen in reversed(list(pens.items())):
            rows = curves[group, measure]
            ax.plot(rows["time"], 100 * rows["smoothed"], color=pen.colour, linestyle=pen.style)
        rows = curves[group, GAP]
        firm = rows["smoothed"].notna().tolist()
        ax.fill_between(
            rows["time"],
            100 * rows["lower"],
            100 * rows["upper"],
            where=firm,
            color="black",
            alpha=0.1,
            linewidth=0,
        )
        ax.set(xlim=(0, end), xticks=time_ticks(end, 10 if len(groups) == 1 else 5))
    _share_heights(axes)
    add_legend(figure, [pen.handle() for pen in pens.values()], fontsize=8)
    label_panels(figure, X_LABEL, "Cause-specific minus relative (points)")
    return figure


def _share_heights(axes: Sequence[Axes]) -> None:
    limits = np.array([ax.get_ylim() for ax in axes])
    for ax in axes:
        ax.set_ylim(limits.min(), limits.max())


def rates_block(cohort: Cohort, table: LifeTable, result: CauseOfDeathResult) -> FigureBlock:
    """Mortality by age in the middle year of follow-up: the life table's, each scenario's and the patients' own."""
    year = int(np.median(cohort.year + (cohort.entry + cohort.time) / 2))
    youngest, oldest = np.quantile(cohort.age, AGE_TAIL), np.quantile(cohort.age + cohort.time, 1 - AGE_TAIL)
    ages = np.arange(int(youngest), int(oldest) + 2)
    pens = _pens([one for one in result.scenarios if not one.share])
    scaled = {pen: result.scaled_tables[one.measure] for one, pen in pens.items()}
    caption = (
        f"Mortality by age in {year}: the life table, {'its scaled versions, ' * bool(scaled)}and the Poisson "
        "model of the patients' own deaths from other causes. Below, each as a multiple of the life table."
    )
    if set(table.strata) - {"sex"}:
        caption += " Rates are averaged over the patients' further strata."
    labels = listing(pen.label for pen in (_LIFE_TABLE, _INTERNAL, *scaled))
    alt = f"Death rates from age {ages[0]} to {ages[-1]} in {year}, with lines for {labels}."
    draw = partial(_rates_figure, cohort, table, scaled, result.internal_table, ages, year)
    return FigureBlock("mortality_rates", caption, alt, draw)


def _rates_in(table: LifeTable, ages: Ints, year: int) -> Floats:
    """By stratum and age."""
    return table.rates.take(ages - table.first_age, axis=1, mode="clip").take(
        year - table.first_year, axis=2, mode="clip"
    )


def _rates_figure(
    cohort: Cohort,
    table: LifeTable,
    scaled: Mapping[Pen, LifeTable],
    internal: LifeTable,
    ages: Ints,
    year: int,
) -> Figure:
    stratum = match_strata(cohort, table)
    levels = with_patients_sexes(table, cohort).strata.get("sex", ())
    names = [level.name.capitalize() for level in levels] or [""] * len(table.rates)
    sex, rates = np.array(names)[stratum], _rates_in(table, ages, year)
    # A rate of zero has no place on a log scale, and no multiple.
    rates, own = (np.where(one > 0, one, np.nan) for one in (rates, _rates_in(internal, ages, year)))
    figure, sexes = new_figure(5.6), np.unique(sex)
    grid = figure.subplots(2, len(sexes), sharex=True, sharey="row", squeeze=False, height_ratios=[3, 2])
    for name, (above, below) in zip(sexes, grid.T, strict=True):
        rows = np.flatnonzero(sex == name)
        used, patients = np.unique(stratum[rows], return_counts=True)
        mean = np.average(rates[used], axis=0, weights=patients)
        lines = [(_LIFE_TABLE, np.ones(len(ages))), (_INTERNAL, own[used[0]] / mean)]
        for pen, other in scaled.items():
            theirs, first = np.unique(match_strata(cohort, other)[rows], return_index=True)
            multiples = _rates_in(other, ages, year)[theirs] / rates[stratum[rows[first]]]
            # Ratios that go by group have a line for each.
            lines += [(pen, one) for one in pd.DataFrame(multiples.round(6)).drop_duplicates().to_numpy()]
        for pen, multiple in reversed(lines):
            above.plot(ages, 1000 * mean * multiple, color=pen.colour, linestyle=pen.style, linewidth=1.3)
            below.plot(ages, multiple, color=pen.colour, linestyle=pen.style, linewidth=1.3)
        above.set_title(name)
    _label_rates(figure, *grid[:, 0])
    handles = [pen.handle() for pen in (_LIFE_TABLE, _INTERNAL, *scaled)]
    add_legend(figure, handles, fontsize=8)
    return figure


def _label_rates(figure: Figure, above: Axes, below: Axes) -> None:
    if np.isfinite(above.dataLim.y1):
        above.set_yscale("log")
    above.set_ylabel("Deaths per 1,000 person-years")
    above.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    above.yaxis.set_minor_formatter(NullFormatter())
    below.set(ylabel="Multiple of the life table", ylim=(0, None))
    figure.supxlabel("Attained age", size=9)
