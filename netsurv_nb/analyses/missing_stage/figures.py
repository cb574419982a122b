"""Figures and tables on missing stage: who lacks one, what was imputed, and how much the assumptions matter."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from netsurv_nb.analyses.patients import share
from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.counts import (
    published_share,
)
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.curves import MOST_PANELS, first_drawn
from netsurv_nb.display.drawing import add_legend, label_panels, panel_axes
from netsurv_nb.display.figures import COLOURS, GREY, NARROW, WIDTH, FigureBlock, new_figure
from netsurv_nb.display.labels import Labels
from netsurv_nb.display.lettering import fitted, line_count
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.tables import time_digits
from netsurv_nb.display.words import capitalised, percent, years
from netsurv_nb.messages import listing

MOST_BARS = 40
COUNTS = ("Patients", "Stage unknown")
_AGES = ("Under 55", "55–64", "65–74", "75–84", "85 and over")
_OUTCOMES = ("Died within a year", "Died later", "Alive when last seen")
_MIXES = {"observed": "Known stage", "imputed": "Imputed stage", "all": "All patients"}


def who_is_missing(cohort: Cohort, unknown: Bools, columns: Sequence[str], labels: Labels) -> pd.DataFrame:
    """Patients and unknown stages, counted by outcome, age, period of diagnosis and each of the ``columns``."""
    year = cohort.year.astype(int)
    spans = [span for span in np.array_split(np.arange(year.min(), year.max() + 1), 4) if len(span)]
    ways: list[tuple[str, Ints, Sequence[str]]] = [
        ("Outcome", np.where(cohort.dead, cohort.time > 1, 2), _OUTCOMES),
        ("Age", np.digitize(cohort.age, [55, 65, 75, 85]), _AGES),
        (
            "Diagnosed",
            np.digitize(year, [span[0] for span in spans[1:]]),
            ["–".join(dict.fromkeys([str(span[0]), str(span[-1])])) for span in spans],
        ),
    ]
    for column in columns:
        index, levels = cohort.table.levels(column)
        ways.append(
            (capitalised(labels.column(column)), index, [labels.value(column, one.name) for one in levels])
        )
    lines = []
    for way, index, names in ways:
        counts = np.array([np.bincount(one, minlength=len(names)) for one in (index, index[unknown])])
        lines += [(way, name, *pair) for name, pair in zip(names, counts.T, strict=True) if pair[0] != 0]
    return pd.DataFrame(lines, columns=["By", "Category", *COUNTS])


def missingness_table(frame: pd.DataFrame, least: int) -> TableBlock:
    """``frame`` is that of `who_is_missing`. A category with fewer than ``least`` patients has no numbers."""
    frame = frame.assign(**{name: frame[name].where(frame["Patients"] >= least) for name in COUNTS})
    frame["Unknown (%)"] = 100 * published_share(frame["Stage unknown"], frame["Patients"])
    footnote = "–: too few patients to publish." if frame["Patients"].isna().any() else ""
    caption = "Patients of unknown stage"
    return TableBlock(
        "unknown stage", caption, frame, footnote=footnote, keys=2, is_nested=True, counts=COUNTS
    )


def missingness_block(frame: pd.DataFrame, overall: float) -> FigureBlock:
    shown = frame.iloc[:MOST_BARS]

    def draw(width: float = WIDTH) -> Figure:
        tops = np.unique(pd.factorize(shown["By"])[0], return_index=True)[1]
        labels = [
            fitted(text, 0.45 * width, most_lines=3) for text in (*shown["Category"], *shown["By"].iloc[tops])
        ]
        figure = new_figure(0.9 + (0.08 + 0.14 * max(map(line_count, labels))) * len(labels), width)
        ax = figure.add_subplot()
        heading = pd.factorize(shown["By"])[0]
        place = np.arange(len(shown)) + 1.2 * heading
        bars = ax.barh(place, shown["Unknown (%)"], color=COLOURS[0], height=0.7)
        ax.bar_label(bars, fmt="%.1f%%", padding=3, size=8, bbox={"color": "white", "pad": 0.5})
        ax.axvline(100 * overall, color=GREY, linestyle="--", linewidth=1, zorder=0.9)
        ax.set_yticks([*place, *(place[tops] - 0.9)], labels)
        for label in ax.get_yticklabels()[len(shown) :]:
            label.set_fontweight("bold")
        ax.tick_params(axis="y", length=0)
        ax.set(ylim=(place[-1] + 0.7, -1.5), xlabel="Patients whose stage is unknown")
        ax.margins(x=0.9 / width)
        ax.grid(visible=False)
        ax.xaxis.set_major_formatter(PercentFormatter(decimals=0))
        return figure

    extremes = [
        frame.iloc[position] for position in (frame["Unknown (%)"].argmin(), frame["Unknown (%)"].argmax())
    ]
    span = " to ".join(f"{row['Unknown (%)']:.1f}% ({row['By']}: {row['Category']})" for row in extremes)
    caption = f"Who is missing stage. The dashed line is the share among all patients, {percent(overall)}."
    return FigureBlock(
        "who_is_missing",
        caption,
        f"Bars of the share of unknown stages, from {span}.",
        draw,
        partial(draw, NARROW),
    )


def _shares(patients: pd.Series) -> pd.Series:
    return published_share(patients, pd.Series(patients.sum(), patients.index))


def stage_mix_table(mix: pd.DataFrame) -> TableBlock:
    columns = {"Stage": mix["stage"]}
    for name, label in _MIXES.items():
        columns |= {label: mix[name], f"{label} (%)": 100 * _shares(mix[name])}
    footnote = "Imputed numbers are means over the imputations."
    cells = {
        label: [share(round(one), round(mix[name].sum())) for one in mix[name]]
        for name, label in _MIXES.items()
    }
    caption, frame = "Patients by stage, known and imputed", pd.DataFrame({"Stage": mix["stage"], **cells})
    printed = TableBlock("stage mix", caption, frame, footnote=f"Data are n (%). {footnote}", keys=1)
    return TableBlock(
        "stage mix",
        caption,
        pd.DataFrame(columns),
        footnote=footnote,
        printed=printed,
        counts=tuple(_MIXES.values()),
    )


def stage_mix_block(mix: pd.DataFrame) -> FigureBlock:
    shares = mix[list(_MIXES)].apply(_shares).fillna(0)

    def draw(width: float = WIDTH) -> Figure:
        figure = new_figure(2.1, width)
        ax, left, handles = figure.add_subplot(), np.zeros(len(_MIXES)), []
        for stage, own, depth in zip(
            mix["stage"], shares.to_numpy(), np.linspace(0.2, 0.95, len(mix)), strict=True
        ):
            bars = ax.barh(
                list(_MIXES.values()), own, 0.7, left, color=colormaps["Blues"](depth), edgecolor="white"
            )
            labels = [percent(part, 0) if part >= 0.35 / width else "" for part in own]
            ax.bar_label(bars, labels, label_type="center", color="white" if depth > 0.6 else "black", size=8)
            bars[0].set_label(stage)
            handles.append(bars[0])
            left = left + own
        ax.set(xlim=(0, 1), ylim=(len(_MIXES) - 0.5, -0.5), xlabel="Share of patients")
        ax.grid(visible=False)
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        add_legend(figure, handles)
        return figure

    pairs = zip(mix["stage"], shares["observed"], shares["imputed"], strict=True)
    told = listing(
        f"{stage} {percent(known, 0)} and {percent(imputed, 0)}" for stage, known, imputed in pairs
    )
    caption = "The mix of stages where stage is known, where it was imputed, and in all."
    return FigureBlock(
        "stage_mix",
        caption,
        f"Shares among known and among imputed stages: {told}.",
        draw,
        partial(draw, NARROW),
    )


def pooling_table(pooling: pd.DataFrame, imputations: int) -> TableBlock:
    frame = pd.DataFrame(
        {
            "Group": pooling["group"],
            "Years": pooling["time"],
            "Pooled on": pooling["scale"],
            "Missing information (%)": 100 * pooling["fraction_missing"],
            "Degrees of freedom": pooling["degrees_of_freedom"].clip(upper=99_999),
            "Monte Carlo error (points)": 100 * pooling["monte_carlo_error"],
        }
    )
    digits = time_digits(frame["Years"]) | {"Degrees of freedom": 0, "Monte Carlo error (points)": 2}
    footnote = (
        "Missing information is the part of the variance that is due to the unknown stages. The Monte Carlo error "
        "is how far another seed would move the estimate; four times the imputations halve it. Degrees of freedom "
        "are shown up to 99,999."
    )
    return TableBlock("pooling", f"How the {imputations} imputations were pooled", frame, digits, footnote, 1)


def sensitivity_block(rows: pd.DataFrame, time: float, what: str, labels: Labels) -> FigureBlock:
    """``rows`` come from the result's `sensitivity`. A panel per group, each on a scale of its own."""
    rows = reliable(rows[rows["time"] == time])
    panels = dict(list(rows.groupby("group", sort=False))[:MOST_PANELS])

    def draw(width: float = WIDTH) -> Figure:
        figure, axes = panel_axes([labels.group(str(group)) for group in panels], 2.1, width)
        # Panels span equally many points, so that their slopes compare.
        ranges = [own[["estimate", "lower", "upper"]].stack().agg(["min", "max"]) for own in panels.values()]
        span = 1.15 * max(0.01, *(high - low for low, high in ranges))
        for ax, own, (low, high) in zip(axes, panels.values(), ranges, strict=True):
            ax.fill_between(
                own["delta"], own["lower"], own["upper"], color=COLOURS[0], alpha=0.16, linewidth=0
            )
            ax.plot(own["delta"], own["estimate"], "o-", color=COLOURS[0], markersize=4)
            ax.axvline(0, color=GREY, linestyle="--", linewidth=1)
            bottom = max((low + high - span) / 2, min(low, 0))
            ax.set_ylim(bottom, bottom + span)
            ax.locator_params(steps=[1, 2, 5, 10], nbins=5)
            ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0 if span > 0.05 else 1))
        shift = "Delta: shift in the log odds of advanced stage where stage is unknown"
        label_panels(figure, shift, f"{what} at {years(time)}")
        return figure

    ranges = listing(
        f"{group} {percent(own['estimate'].min())} to {percent(own['estimate'].max())}"
        for group, own in panels.items()
    )
    caption = (
        f"{what} at {years(time)} if stage is missing not at random, with confidence intervals. The dashed line marks "
        f"the main analysis. Groups without a reliable estimate are left out.{first_drawn(rows['group'].nunique())}"
    )
    return FigureBlock(
        "sensitivity", caption, f"{what} against delta: {ranges}.", draw, partial(draw, NARROW)
    )
