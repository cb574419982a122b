"""Figures that show whether to trust a life table: its rates, its residuals and its life expectancies."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.display.figures import COLOURS, GREY, NARROW, WIDTH, FigureBlock, new_figure, ordered_colours
from netsurv_nb.display.lettering import fitted
from netsurv_nb.estimators.life_table_building.result import BuiltLifeTable

MOST_LINES = 7
# Residuals beyond this take the strongest colour.
LARGEST_RESIDUAL = 4


def sex_name(table: BuiltLifeTable, strata: Ints) -> str:
    if "sex" not in table.strata:
        return "Everybody"
    name = table.strata["sex"][strata[0]].name
    return {"male": "Males", "female": "Females"}.get(name, f"Sex {name}")


def region_name(table: BuiltLifeTable, stratum: int) -> str:
    return ", ".join(levels[stratum].name for column, levels in table.strata.items() if column != "sex")


def _panels(table: BuiltLifeTable, height: float, width: float) -> tuple[Figure, list[Axes]]:
    """A panel for each sex: side by side on a page, and one below the other on a phone."""
    size = len(table.fits)
    figure = new_figure(height * (size if width == NARROW else 1), width)
    shape = (size, 1) if width == NARROW else (1, size)
    axes = figure.subplots(*shape, sharey=True, squeeze=False).ravel().tolist()
    for ax, fit in zip(axes, table.fits, strict=True):
        ax.set_title(sex_name(table, fit.strata))
    return figure, axes


def rates_block(table: BuiltLifeTable) -> FigureBlock:
    counts, grouped = table.counts, table.counts.grouped
    periods = list(dict.fromkeys([0, len(counts.middles) - 1]))

    def draw(width: float = WIDTH) -> Figure:
        figure, axes = _panels(table, 3.6, width)
        for ax, fit in zip(axes, table.fits, strict=True):
            pooled, rates = counts.of(fit.strata, pooled=True), fit.whole.rates
            # A group's rate belongs to the mean age of its people.
            ages = pooled.summed(pooled.shares(rates) * (grouped.ages[: grouped.starts[-1], None] + 0.5))[0]
            observed = pooled.deaths[0] / np.where(pooled.deaths[0] > 0, pooled.person_years[0], np.nan).clip(
                min=1e-9
            )
            for period, colour in zip(periods, (COLOURS[4], COLOURS[0])[-len(periods) :], strict=True):
                ax.plot(
                    grouped.ages + 0.5,
                    1000 * rates[0, :, period],
                    color=colour,
                    linewidth=1.3,
                    label=counts.period_labels[period],
                )
                ax.plot(
                    ages[:, period],
                    1000 * observed[:, period],
                    "o",
                    color=colour,
                    markersize=3,
                    markerfacecolor="white",
                )
            ax.axvspan(counts.first_ages[-1], grouped.ages[-1] + 1, color="#f1f1f1", zorder=0)
            ax.set(yscale="log", xlabel="Age", xlim=(grouped.ages[0] - 1, grouped.ages[-1] + 1))
            ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes[0].set_ylabel("Deaths per 1,000 people a year")
        axes[0].legend(loc="upper left")
        return figure

    caption = (
        "Observed death rates as dots, and the life table's as lines, for the whole population. An age without "
        "a death has no dot. Shading marks the last age group."
    )
    alt = "Death rates by age on a logarithmic scale. The table of fit compares the observed and the fitted deaths."
    return FigureBlock("death_rates", caption, alt, draw, partial(draw, NARROW))


def pooled_residuals(table: BuiltLifeTable, strata: Ints) -> Floats:
    """By age group and period."""
    deaths, expected = (one[strata].sum(axis=0) for one in (table.counts.grouped.deaths, table.fitted_deaths))
    return (deaths - expected) / np.sqrt(np.where(expected > 0, expected, np.nan))


def residuals_block(table: BuiltLifeTable) -> FigureBlock:
    counts = table.counts
    years = np.append(counts.first_years, counts.last_years[-1] + 1) - 0.5
    ages = np.append(counts.first_ages, min(counts.first_ages[-1] + 5, table.ages[-1] + 1))

    def draw(width: float = WIDTH) -> Figure:
        figure, axes = _panels(table, 3.4, width)
        for ax, fit in zip(axes, table.fits, strict=True):
            limits = Normalize(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
            cells = ax.pcolormesh(
                years, ages, pooled_residuals(table, fit.strata), cmap="RdBu_r", rasterized=True, norm=limits
            )
            ax.set_xlabel("Year")
            ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            ax.grid(visible=False)
        axes[0].set_ylabel("Age")
        figure.colorbar(cells, ax=axes, extend="both", label="Residual: more deaths than fitted is red")
        return figure

    caption = (
        "Residuals by age and year. Scattered pale colours are chance. A horizontal stripe is an age that is "
        "misreported, and a diagonal one is a generation that differs or was miscounted. Where deaths are few, "
        "as among children, or were rounded, stripes mean little."
    )
    alt = "A map of residuals by age and year for each sex. The table of fit gives the share that is large."
    return FigureBlock("residuals", caption, alt, draw, partial(draw, NARROW))


def expectancy_block(
    table: BuiltLifeTable, rows: pd.DataFrame, age: int, nation: Floats | None
) -> FigureBlock:
    """``rows`` are the summary's for one age. ``nation`` has its life expectancy by stratum and period."""
    years = table.counts.middles
    estimate, lower, upper = (
        rows[name].to_numpy().reshape(len(table.rates), -1) for name in ("estimate", "lower", "upper")
    )
    size = len(table.fits[0].strata)
    is_named = 1 < size <= MOST_LINES
    colours = ordered_colours(size) if is_named else [COLOURS[0]] * size

    def draw(width: float = WIDTH) -> Figure:
        figure, axes = _panels(table, 3.4, width)
        marker, keys = "o" if len(years) < 3 else "", []
        for ax, fit in zip(axes, table.fits, strict=True):
            for stratum, colour in zip(
                fit.strata, np.resize(colours, (len(fit.strata), *np.shape(colours)[1:])), strict=True
            ):
                ax.plot(
                    years,
                    estimate[stratum],
                    color=colour,
                    marker=marker,
                    linewidth=1.5 if size <= MOST_LINES else 0.4,
                )
                if size <= MOST_LINES:
                    ax.fill_between(
                        years, lower[stratum], upper[stratum], color=colour, alpha=0.2, linewidth=0
                    )
            if nation is not None:
                ax.plot(years, nation[fit.strata[0]], color=GREY, linestyle="--", marker=marker)
            ax.set_xlabel("Year")
            ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes[0].set_ylabel(f"Life expectancy at {f'age {age}' if age else 'birth'} (years)")
        for stratum, colour in zip(table.fits[0].strata if is_named else (), colours, strict=False):
            keys.append(Line2D([], [], color=colour, label=fitted(region_name(table, stratum), 1.2)))
        if nation is not None:
            keys.append(Line2D([], [], color=GREY, linestyle="--", label="The nation"))
        if keys:
            figure.legend(handles=keys, loc="outside upper center", ncols=3 if width == NARROW else 5)
        return figure

    caption = f"Life expectancy at {f'age {age}' if age else 'birth'}, by year. "
    caption += (
        "Shading shows confidence intervals."
        if size <= MOST_LINES
        else f"Each line is one of the {size} tables."
    )
    alt = (
        f"Life expectancy from {estimate.min():.1f} to {estimate.max():.1f} years. The table has the last year's "
        "values."
    )
    return FigureBlock("life_expectancy", caption, alt, draw, partial(draw, NARROW))
