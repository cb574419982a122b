"""Checks and arranges what a model is fitted to: the patients, their categories and the knots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.counts import (
    Count,
    Share,
)
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.table import as_key, as_list, as_text
from netsurv_nb.estimators.core.grouped_times import unit_end, unit_start
from netsurv_nb.estimators.excess_hazard.fitting.basis import TimeBasis
from netsurv_nb.estimators.excess_hazard.fitting.grouped_times import bearable, is_identified
from netsurv_nb.estimators.regression.design import complete_rows
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.estimators.regression.smooth_syntax import split_smooths
from netsurv_nb.messages import InputError, Note, check_choice, count, listing, quoted

DEGREES = {"spline": 2, "piecewise": 0}
DEFAULT_KNOTS = 2
MOST_KNOTS = {"spline": 10, "piecewise": 200}
LEFT_OUT = "a covariate is missing"
MOST_ARMS = 6
CONTROL_WORDS = {"placebo", "control"}
Knots = int | Sequence[float] | Floats | None


def complete_cases(cohort: Cohort, formula: str, missing_covariates: str) -> tuple[Cohort, list[Note]]:
    """The patients who have every covariate; the others are refused, or counted among those left out."""
    check_choice(missing_covariates, ("refuse", "leave-out"), "missing_covariates")
    formula = split_smooths(formula, "covariates")[0]
    # Most files have no gap at all, and then the formula need not be parsed.
    if not cohort.table.frame.isna().to_numpy().any():
        return cohort, []
    complete = complete_rows(cohort, formula, "covariates")
    if complete.all():
        return cohort, []
    names = [name for name in check_formula(formula, "covariates").names() if name not in ("age", "year")]
    gaps = {name: ~complete_rows(cohort, f"`{name}`", "covariates") for name in names}
    gaps = {cohort.column(name, "covariates"): rows for name, rows in gaps.items() if rows.any()}
    gaps = gaps or {"year": ~complete}
    if missing_covariates == "refuse" or not complete.any():
        remedy = "Fill them in, or take the column out of the model"
        remedy += ", or set `missing_covariates` to leave-out." if complete.any() else "."
        cohort.table.refuse(*next(iter(gaps.items())), LEFT_OUT, remedy, "missing_covariates")
    lost = int((~complete).sum())
    reading = replace(cohort.reading, left_out={**cohort.reading.left_out, LEFT_OUT: lost})
    note = Note.of(
        f"Patients with no value for {quoted(gaps, last='or')} were left out: ",
        Count(lost),
        " (",
        Share(lost, len(cohort)),
        "). The results hold for all patients only if those are like the rest.",
        warning=True,
    )
    return replace(cohort.take(complete), reading=reading), [note]


def recoded(cohort: Cohort, name: str, categories: Mapping[Any, Any], parameter: str) -> Cohort:
    """The cohort with a column's values replaced by the names of ``categories``, which keep their order."""
    table, column = cohort.table, cohort.column(name, parameter)
    if name == "age" or not isinstance(categories, Mapping) or not categories:
        raise InputError(
            f"`{parameter}` must put the values of a column of categories under new names, as in "
            "{low: [placebo, 1 mg], high: [5 mg]}.",
            parameter,
        )
    codes = np.full(len(cohort), -1)
    names = list(dict.fromkeys(map(as_text, categories)))
    for category, values in categories.items():
        for value in as_list(values):
            rows, position = table.matches(column, value, parameter)[0], names.index(as_text(category))
            twice = rows & (codes >= 0) & (codes != position)
            table.refuse(column, twice, f"named twice in `{parameter}`", "Name it once.", parameter)
            codes[rows] = position
    remedy = "Add it there, or leave these patients out with `keep`."
    unnamed = (codes < 0) & table.frame[column].notna().to_numpy()
    table.refuse(column, unnamed, f"a value that `{parameter}` does not name", remedy, parameter)
    frame = table.frame.copy()
    frame[column] = pd.Categorical.from_codes(codes, pd.Index(names))
    labels = {header: known for header, known in table.labels.items() if header != column}
    return replace(cohort, table=replace(table, frame=frame, labels=labels))


def ordered_arms(
    cohort: Cohort, treatment: str, pooled: Mapping[str, list[Any]], control: Any
) -> dict[str, list[Any]]:
    """A trial's arms as categories for `recoded`, the control first. Without ``pooled``, each value is an arm."""
    column = cohort.column(treatment, "treatment")
    levels = cohort.table.levels(column)[1]
    distinct = len({level.name for level in levels}) == len(levels)
    arms = dict(pooled) or {level.name if distinct else str(level): [level.code] for level in levels}
    if not 2 <= len(arms) <= MOST_ARMS:
        raise InputError(
            f"{cohort.table.name}, column '{column}': it gives {count(len(arms), 'arm')}, and a report compares 2 "
            f"to {MOST_ARMS}. Check `treatment`, or pool its values in `arms`.",
            "treatment",
        )
    wanted = CONTROL_WORDS if control is None else {as_key(control)}
    found = [name for name, values in arms.items() if wanted & set(map(as_key, [name, *values]))]
    if control is not None and not found:
        raise InputError(
            f"`control` is '{control}', which is no arm. Choose {listing(arms, last='or')}.", "control"
        )
    return {name: arms[name] for name in [*found[:1], *arms]}


def check_horizon(horizon: float | None, start: float) -> None:
    if horizon is not None and not horizon > start:
        beyond = f", more than `conditional_on`, such as {start + 5:g}" if start else ", such as 5"
        raise InputError(f"`horizon` is {horizon}. Give the years of follow-up to use{beyond}.", "horizon")


def time_basis(
    cohort: Cohort, baseline: str, knots: Knots, horizon: float | None, start: float = 0.0
) -> TimeBasis:
    """From ``start`` years on. A last whole unit is left out, since nobody knows how much of it was followed."""
    check_choice(baseline, DEGREES, "baseline")
    check_horizon(horizon, start)
    step, degree = cohort.reading.time_step, DEGREES[baseline]
    end = last = min(float(cohort.time.max()), horizon or np.inf)
    if step:
        end = float(min(unit_start(cohort.time.max(), step), unit_end(last, step)))
    deaths = cohort.time[cohort.dead & (cohort.time <= end) & (cohort.entry < cohort.time)]
    if not len(deaths):
        raise InputError(
            f"{cohort.table.name}: nobody dies within {end:.3g} years, so there is no hazard to model. Check "
            "`dead`, `keep` and `horizon`.",
            "dead",
        )
    chosen_here = knots is None or isinstance(knots, int | np.integer)
    if knots is None:
        knots = DEFAULT_KNOTS if baseline == "spline" else np.arange(1.0, end)
    positions = _positions(knots, deaths, max(last, end), MOST_KNOTS[baseline])
    edges = np.unique([start, *positions.clip(start, end), end])
    basis = bearable(edges, degree, step) if step and chosen_here else TimeBasis(edges, degree)
    if step and not is_identified(basis, step):
        unit = "year" if step >= 1 else "month"
        raise InputError(
            f"Follow-up is in whole {unit}s, which cannot show the shape of the hazard that `knots` at "
            f"{listing(f'{knot:.3g}' for knot in edges[1:-1]) or 'no'} years would allow. Give fewer knots, at "
            f"the ends of {unit}s, or only their number.",
            "knots",
        )
    if empty := [
        f"{first:.3g} to {stop:.3g}"
        for first, stop in pairwise(basis.edges)
        if not ((cohort.entry < stop) & (cohort.time > first)).any()
    ]:
        raise InputError(f"Nobody is at risk from {listing(empty)} years. Choose other `knots`.", "knots")
    return basis


def _positions(knots: Any, deaths: Floats, end: float, most: int) -> Floats:
    if isinstance(knots, int | np.integer) and not isinstance(knots, bool) and 0 <= knots <= most:
        return np.quantile(deaths, np.arange(1, knots + 1) / (knots + 1))
    try:
        positions = np.asarray(knots, dtype=float)
    except (TypeError, ValueError):
        positions = np.array(np.nan)
    if positions.ndim != 1 or len(positions) > most or not ((positions >= 0) & (positions <= end)).all():
        raise InputError(
            f"`knots` cannot be {str(knots)[:100]}. Give a number of knots up to {most}, or a list of their "
            f"positions in years, between 0 and the end of follow-up at {end:.4g}.",
            "knots",
        )
    return positions
