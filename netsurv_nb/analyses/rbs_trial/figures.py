"""A trial's arms at baseline, its curves by every method, and its results in words."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.display.blocks import TableBlock
from netsurv_nb.display.curves import Line, panels_figure
from netsurv_nb.display.excess_hazard import ratio_text
from netsurv_nb.display.figures import COLOURS, FigureBlock
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.words import level, method_name, p_value, percent, years
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.estimators.excess_hazard.comparators import RESCALED_POHAR_PERME
from netsurv_nb.estimators.net_survival.log_rank import LogRankTest
from netsurv_nb.messages import count, listing

# A column of numbers with more values than this is described by its quartiles.
MOST_CATEGORIES = 6
CAUSE_SPECIFIC = ("kaplan-meier", "weighted-nelson-aalen", "cox")
_COLOURS = dict(zip(("rbs", "pohar-perme", *CAUSE_SPECIFIC), COLOURS, strict=False))
_COLOURS[RESCALED_POHAR_PERME] = COLOURS[-1]


def baseline_table(cohort: Cohort, arms: Mapping[str, Ints], names: Iterable[str]) -> TableBlock:
    """The covariates of ``names``, as a formula has them, in each arm."""
    lines = [["Patients", "", *(f"{len(rows):,}" for rows in arms.values())]]
    for name in dict.fromkeys(["age", *names]):
        if name == "age" or (name == "year" and name not in cohort.table.frame):
            values = getattr(cohort, name)
        else:
            column = cohort.column(name, "covariates")
            values, (index, levels) = cohort.table.numbers(column), cohort.table.levels(column)
            if (
                len(levels) <= MOST_CATEGORIES
                or np.isnan(values).any()
                or all(one.name != one.code for one in levels)
            ):
                for position, value in enumerate(levels):
                    held = [index[rows] == position for rows in arms.values()]
                    lines.append([name, value.name, *(f"{one.sum():,} ({one.mean():.0%})" for one in held)])
                continue
        quartiles = (np.quantile(values[rows], [0.5, 0.25, 0.75]) for rows in arms.values())
        digits = 0 if np.ptp(values) > 30 and name != "age" else 1 if np.ptp(values) > 3 else 3
        texts = ("{0:.{3}f} ({1:.{3}f} to {2:.{3}f})".format(*one, digits) for one in quartiles)
        lines.append([name, "median (quartiles)", *texts])
    frame = pd.DataFrame(lines, columns=["Covariate", "Value", *arms])
    return TableBlock("arms at baseline", "The arms at baseline", frame, keys=1)


def methods_block(
    name: str, caption: str, result: SurvivalResult, methods: Iterable[str], band: str
) -> FigureBlock:
    """A panel per arm with the curves of ``methods``, the cause-specific ones dashed."""
    panels: dict[str, list[Line]] = {}
    for method in methods:
        for series in result.select(NET_SURVIVAL, method):
            style = "--" if method in CAUSE_SPECIFIC else "-"
            line = Line(method_label(method), series, method == band, _COLOURS[method], style)
            panels.setdefault(series.group, []).append(line)
    caption += (
        f" Shading shows the {level(result.confidence)} confidence interval of {method_label(band)}. A curve is "
        "dotted where few patients, or a few large weights, make it unreliable."
    )
    labels = listing(line.label for line in next(iter(panels.values())))
    alt = f"Net survival by years since diagnosis for {listing(panels)}, as estimated by {labels}."
    return FigureBlock(name, caption, alt, partial(panels_figure, result, panels, result.end, "Net survival"))


def method_label(method: str) -> str:
    return "Pohar Perme, rescaled table" if method == RESCALED_POHAR_PERME else method_name(method)


def selection_sentence(alpha: pd.DataFrame, confidence: float) -> str:
    rows = alpha.to_dict("records")
    if len(rows) > 1:
        each = listing(f"{ratio_text(row)} for {row['group']}" for row in rows)
        return f"Relative to the life table, mortality from other causes was {each}."
    row = rows[0]
    verdict = "which is compatible with no selection"
    if row["p_value"] < 1 - confidence:
        verdict = (
            f"so the patients were {'frailer' if row['estimate'] > 1 else 'healthier'} than the population"
        )
    elif np.isnan(row["p_value"]):
        verdict = "but the test of α = 1 did not converge"
    return f"Mortality from other causes was {ratio_text(row)} times the life table's, {verdict}."


def difference_sentence(rows: pd.DataFrame, time: float, control: str) -> str:
    firm = reliable(rows[rows["time"] == time]).to_dict("records")
    phrases = []
    for row in firm:
        points = (f"{100 * row[name]:+.1f}".replace("-", "−") for name in ("estimate", "lower", "upper"))
        phrases.append("{} percentage points ({} to {}) for {}".format(*points, row["group"]))
    return (
        f"Adjusted for the covariates, the difference from {control} was {listing(phrases)}." if firm else ""
    )


def methods_sentence(rows: pd.DataFrame, control: str) -> str:
    """How far the comparators lie from the model in the control arm, as late as all are reliable."""
    own = rows[(rows["group"] == control) & (rows["method"] != RESCALED_POHAR_PERME)]
    firm = reliable(own).pivot(index="time", columns="method", values="estimate").dropna()
    if firm.empty or not {"rbs", "pohar-perme"} <= set(firm.columns):
        return ""
    last = firm.iloc[-1]
    sentence = (
        f"For {control} at {years(firm.index[-1])}, the model gives {percent(last['rbs'])}. Pohar Perme, which "
        f"takes the life table as it is, gives {percent(last['pohar-perme'])}."
    )
    if len(specific := last[last.index.isin(CAUSE_SPECIFIC)]):
        span = " to ".join(dict.fromkeys([percent(specific.min()), percent(specific.max())]))
        sentence += f" The methods that take the recorded causes of death as they are give {span}."
    return sentence


def log_rank_sentence(test: LogRankTest, strata: list[str], confidence: float) -> str:
    name = "The log-rank-type test" + (f", stratified by {listing(strata)}," if strata else "")
    if not test.degrees_of_freedom:
        return f"{name} cannot be made: nobody died while two arms were at risk together."
    verdict = "finds a" if test.p_value < 1 - confidence else "does not establish a"
    return (
        f"{name} {verdict} difference in net survival between the arms: χ² = {test.statistic:.2f} on "
        f"{count(test.degrees_of_freedom, 'degree')} of freedom, {p_value(test.p_value)}."
    )


def model_sentence(formula: str, knots: list[float], rescale_by: list[str]) -> str:
    placed = (
        f"knots at {listing((f'{knot:.3g}' for knot in knots), 10)} years" if knots else "no interior knot"
    )
    each = f" for each {listing(rescale_by)}" if rescale_by else ""
    return (
        "We fitted the rescaled B-spline model (Goungounga et al. 2019) by maximum likelihood: the hazard of death "
        f"is the population's times a selection effect α{each}, plus an excess hazard. The log excess hazard is a "
        f"quadratic B-spline in time, with {placed}, and has the terms {formula}."
    )


def inference_sentences(confidence: float, draws: int) -> str:
    return (
        f"Each arm's net survival is the mean of its patients'. The {level(confidence)} intervals come from "
        f"{draws:,} Monte Carlo draws for net survival, from the profile likelihood for α, and from Wald's method "
        "for hazard ratios. Arms were also compared by a log-rank-type test (Grafféo et al. 2016)."
    )
