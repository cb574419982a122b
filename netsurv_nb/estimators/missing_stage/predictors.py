"""What stage is imputed from, on scales that suit the models' priors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import stratum_columns
from netsurv_nb.estimators.core.pohar_perme import ratio
from netsurv_nb.estimators.missing_stage.stages import Stages
from netsurv_nb.estimators.regression.design import Design, repeated_columns
from netsurv_nb.messages import InputError
from netsurv_nb.smoothing.splines import curved_terms

AGE_KNOT_CENTILES = (0, 33, 67, 100)
MOST_PREDICTORS = 120


@dataclass(frozen=True, eq=False)
class Predictors:
    """``names`` describes the predictors to a reader, not column by column."""

    matrix: Floats
    names: list[str]


def stage_predictors(
    cohort: Cohort,
    table: LifeTable,
    stages: Stages,
    by: Sequence[str],
    formula: str,
    with_outcome: bool,
    working: Mapping[str, str],
) -> Predictors:
    """Age, the life table's strata, the groups and the formula's terms; and the outcome, or else the year.

    A model that takes the outcome from a likelihood needs the year of diagnosis, on which censoring depends.
    Late entrants are survivors, and so of earlier stage, by as much as the hazard that they have outlived.
    ``working`` has the formulas of the models that the completed data will be analysed with, by parameter.
    """
    stage = stages.column
    columns = {"a restricted cubic spline of age": restricted_cubic_spline(cohort.age)}
    step = cohort.reading.time_step
    cumulative = nelson_aalen(cohort.time, cohort.dead, cohort.entry, step)
    if cohort.entry.any():
        # Where an entry is placed within its unit depends on the exit. Rounding down keeps the outcome out of it.
        entry = np.floor(cohort.entry / step + 1e-9) * step if step else cohort.entry
        outlived_hazard, age = cumulative(entry), cohort.age - cohort.age.mean()
        # The hazard that a patient has outlived differs by age as well as by stage.
        terms = [entry > 0, entry, outlived_hazard, outlived_hazard * age]
        if with_outcome:
            # Stages differ less in the hazard of a late death than of an early one.
            terms.append(outlived_hazard * cohort.dead)
        columns["the time of entry"] = np.column_stack(terms)
    if with_outcome:
        columns["the Nelson–Aalen cumulative hazard"] = cumulative(cohort.time)
        columns["vital status"] = cohort.dead
    else:
        columns["the year of diagnosis"] = cohort.year
    for column in dict.fromkeys(
        [*stratum_columns(cohort, table).values(), *(cohort.column(name, "by") for name in by)]
    ):
        index, levels = cohort.table.levels(column)
        if column != stage and len(levels) > 1:
            columns[column] = index[:, None] == np.delete(np.arange(len(levels)), np.bincount(index).argmax())
    if formula.strip():
        if stages.is_in(formula, "imputation_model"):
            raise InputError(
                f"`imputation_model` names '{stage}', which is the column to be imputed. Give only what predicts it.",
                "imputation_model",
            )
        for term, own in _terms(Design(cohort, formula, "imputation_model")).items():
            columns.setdefault(term, own)
    for parameter, text in working.items():
        # Everybody is given the first stage, and then the last. A term that changes holds the stage, and is left out.
        first, last = (
            _terms(Design(stages.completed(cohort, np.full(len(cohort), one)), text, parameter))
            for one in (0, -1)
        )
        for term, own in first.items():
            if term not in columns and np.array_equal(own, last[term]):
                together = np.column_stack([*columns.values(), own]).astype(float)
                columns |= {} if repeated_columns(together)[-own.shape[1] :].all() else {term: own}
    matrix = np.column_stack(list(columns.values())).astype(float)
    if matrix.shape[1] > MOST_PREDICTORS:
        raise InputError(
            f"`by`, `imputation_model` and the life table's strata give {matrix.shape[1]:,} predictors of stage, "
            f"and the most is {MOST_PREDICTORS}. Merge categories, or analyse parts of the file with `keep`.",
            "imputation_model" if formula.strip() else "by",
        )
    return Predictors(_rescaled(matrix), list(columns))


def _terms(design: Design) -> dict[str, Floats]:
    return {term: design.matrix[:, np.array(design.terms) == term] for term in design.terms}


def nelson_aalen(time: Floats, dead: Bools, entry: Floats, step: float) -> Callable[[Floats], Floats]:
    """The cumulative hazard of death from any cause. In whole units it grows by each one's death rate."""
    followed = entry < time
    time, dead, entry = time[followed], dead[followed], np.sort(entry[followed])
    knots, exit, leaving = np.unique(time, return_inverse=True, return_counts=True)
    deaths, gone = np.bincount(exit, dead), leaving.cumsum() - leaving
    if not step:
        total = np.append(0.0, deaths / (entry.searchsorted(knots) - gone)).cumsum()
        return lambda times: total[knots.searchsorted(times, side="right")]
    edges = step * np.arange(int(knots[-1] / step) + 2)
    lived = np.diff([(time.clip(max=edge) - entry.clip(max=edge)).sum() for edge in edges])
    died = np.bincount((knots / step).astype(np.intp), deaths, len(lived))
    total = np.append(0.0, step * ratio(died, lived)).cumsum()
    return lambda times: np.interp(times, edges, total)


def restricted_cubic_spline(age: Floats) -> Floats:
    knots = np.unique(np.percentile(age, AGE_KNOT_CENTILES))
    return np.column_stack([age, curved_terms(age, knots)])


def _rescaled(matrix: Floats) -> Floats:
    """Centre the indicators, and replace the other columns by uncorrelated ones of variance 1."""
    matrix = matrix[:, np.ptp(matrix, axis=0) > 0]
    is_indicator = ((matrix == 0) | (matrix == 1)).all(axis=0)
    centred = matrix - matrix.mean(axis=0)
    measured = centred[:, ~is_indicator] / centred[:, ~is_indicator].std(axis=0)
    directions, lengths, _ = np.linalg.svd(measured, full_matrices=False)
    directions = directions[:, lengths > 1e-8 * lengths.max(initial=0)]
    # The decomposition's signs are arbitrary, and would make a seed's draws depend on the platform.
    signs = np.sign((directions**3).sum(axis=0)).clip(0) * 2 - 1
    return np.hstack([directions * signs * np.sqrt(len(matrix)), centred[:, is_indicator]])
