"""Checks the request, fits the imputation model and names the curves."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments
from netsurv_nb.data.table import as_list
from netsurv_nb.docstrings import explained
from netsurv_nb.estimators.core.curves import Deferred
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED, StandardChoice
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.doubly_robust.estimators import DOUBLY_ROBUST
from netsurv_nb.estimators.doubly_robust.groups import refuse_period
from netsurv_nb.estimators.missing_stage.completed import CompletedData, cells_of, staged
from netsurv_nb.estimators.missing_stage.plan import Plan, check_cohort, further_groups
from netsurv_nb.estimators.missing_stage.pooled_curves import PooledCurve
from netsurv_nb.estimators.missing_stage.result import COMPLETE_RECORDS, IMPUTED, ImputationResult, scenario
from netsurv_nb.estimators.missing_stage.stages import read_stages
from netsurv_nb.estimators.missing_stage.weighting import Weighting, weighting_notes
from netsurv_nb.messages import InputError, announce, check_choice

ESTIMATORS = ("pohar-perme", DOUBLY_ROBUST)
LARGEST_DELTA = 20
# The years at which censoring weights are checked.
CHECKED_TIMES = np.array([1.0, 5.0, 10.0])


@recorded
@explained
def impute_net_survival(
    cohort: Cohort,
    life_table: LifeTable,
    stage: str = "stage",
    unknown: Any = None,
    *,
    by: str | Sequence[str] | None = None,
    estimator: str = "pohar-perme",
    end_of_follow_up: str | date | None = None,
    censoring_model: str | None = None,
    outcome_model: str | None = None,
    truncate_weights: float | None = None,
    imputations: int | None = None,
    imputation_method: str = "compatible",
    imputation_model: str | None = None,
    delta: float | Sequence[float] | None = None,
    advanced: Any = None,
    standard: StandardChoice | None = None,
    standardisation: str = "traditional",
    sparse_ages: str | None = None,
    period: Sequence[str | date] | None = None,
    hybrid: bool = False,
    conditional_on: float | None = None,
    min_patients: int = 0,
    min_per_age_band: int = 0,
    seed: int = 1,
    confidence: float = 0.95,
    interval: str = "log",
    variance: str = "robust",
) -> ImputationResult:
    """Estimate net survival by stage, imputing the stages that are unknown.

    Each completed data set gets Pohar Perme or doubly robust estimates, which are pooled by Rubin's rules.

    Stage is imputed from each patient's whole follow-up, whatever the period or condition. Age bands are joined,
    and stages suppressed, by the numbers of patients who are known to have a stage.

    Parameters
    ----------
    by : str or list, optional
        Further columns whose values form groups. They join the imputation model.
    estimator : {"pohar-perme", "doubly-robust"}, default "pohar-perme"
        The estimator in each completed data set, and in the complete records. The doubly robust one's models are
        fitted to each stage, and their covariates join the imputation model.
    imputation_method : {"compatible", "multinomial"}, default "compatible"
        Draw stage from P(stage | covariates) × the likelihood of an excess hazard model, or from the multinomial
        logit of [1]_, in which the Nelson–Aalen hazard and vital status stand for survival.
    delta : float or list, optional
        Each value adds a scenario in which the log odds of advanced stage are that much higher, among patients of
        unknown stage, than among staged patients who are otherwise alike.
    advanced : value or list, optional
        The stages that ``delta`` favours. By default the later half: in the order of their codes if those are
        numbers, and of their death rates if not.
    interval : {"log", "log-log", "plain", "score"}, default "log"
        The scale on which estimates are pooled and intervals are symmetric. With "score" it is the log scale, and
        the complete records get score limits.
    variance : {"robust", "classic"}, default "robust"
        With "classic" the imputation model is taken to be exactly right, and Pohar Perme's variance is the classic
        one.
    (shared parameters)

    Returns
    -------
    ImputationResult
        With the methods "multiple-imputation" and "complete-records". Besides ``summary`` and ``plot`` it has
        ``differences``, ``pooling``, ``sensitivity``, ``stage_mix``, ``imputed_data`` and ``imputed_cohorts``.

    References
    ----------
    .. [1] Falcaro M, Carpenter JR (2017). Correcting bias due to missing stage data in the non-parametric
       estimation of stage-specific net survival for colorectal cancer using multiple imputation. Cancer
       Epidemiology 48, 16–21.

    Examples
    --------
    >>> import netsurv_nb as ns
    >>> cohort, table = ns.read_cohort("example:registry"), ns.read_life_table("example:finland")
    >>> fit = ns.impute_net_survival(cohort, table, stage="stage", unknown="unknown")
    >>> fit.imputations
    20
    >>> fit.pooling(times=5)["group"].tolist()
    ['stage=I', 'stage=II', 'stage=III', 'stage=IV']
    """
    check_arguments(cohort, life_table)
    models = {"censoring_model": censoring_model, "outcome_model": outcome_model}
    check_estimator(
        estimator,
        period,
        hybrid,
        end_of_follow_up=end_of_follow_up,
        **models,
        truncate_weights=truncate_weights,
    )
    deltas = _shifts(delta)
    check_cohort(cohort)
    stages = read_stages(cohort, stage, unknown, advanced)
    further = further_groups(cohort, by, stages)
    grouped = Study.of(
        cohort,
        life_table,
        further,
        standard=standard,
        standardisation=standardisation,
        sparse_ages=sparse_ages,
        period=period,
        hybrid=hybrid,
        conditional_on=conditional_on,
        min_patients=min_patients,
        min_per_age_band=min_per_age_band,
        confidence=confidence,
        interval=interval,
        variance=variance,
    )
    cells = cells_of(grouped.members, stages, stage)
    study = staged(grouped, cells, stages.index)
    working = (end_of_follow_up, censoring_model, outcome_model, truncate_weights)
    weighting = Weighting(cohort, stages, *working) if estimator == DOUBLY_ROBUST else None
    plan = Plan(stages, further, imputation_method, imputation_model, imputations, seed)
    imputer, predictors = plan.fit(study, weighting)
    notes = list(stages.notes)
    if imputer:
        notes += plan.notes(predictors, grouped) + (stages.advanced_notes if deltas else [])
    data = CompletedData(study, cells, stages, imputer, weighting)
    # Unstaged patients tend to be old, so the life table's reach is judged with them in their cells.
    completed = staged(replace(study, also_hidden=frozenset(study.suppressed)), cells, data.stage(0))
    notes = [*completed.notes(), *notes]
    notes += weighting_notes(weighting.models(data.stage(0)), completed, CHECKED_TIMES) if weighting else []
    result = ImputationResult(
        _series(data, completed, deltas, interval, confidence),
        notes,
        confidence,
        interval,
        data=data,
        predictors=predictors,
        deltas=deltas,
    )
    announce(result.notes)
    return result


def check_estimator(estimator: str, period: object, hybrid: bool, **working: object) -> None:
    check_choice(estimator, ESTIMATORS, "estimator")
    if estimator == DOUBLY_ROBUST:
        refuse_period(period, hybrid)
    elif idle := [name for name, value in working.items() if value is not None]:
        raise InputError(
            f"`{idle[0]}` is for `estimator: doubly-robust`. Set that too, or remove it.", idle[0]
        )


def _shifts(delta: float | Sequence[float] | None) -> list[float]:
    """The distinct shifts other than 0, rounded as their measures' names are."""
    try:
        values = {float(f"{float(value):g}") for value in as_list(delta)}
    except (TypeError, ValueError):
        values = {np.nan}
    if not all(abs(value) <= LARGEST_DELTA for value in values):
        raise InputError(
            f"`delta` must be log odds ratios between −{LARGEST_DELTA} and {LARGEST_DELTA}, such as [-1, 1].",
            "delta",
        )
    return sorted(values - {0.0})


def _series(
    data: CompletedData, completed: Study, deltas: list[float], interval: str, confidence: float
) -> list[Series]:
    def imputed(measure: str, standardised: bool, delta: float = 0.0) -> Iterator[Series]:
        for cell in data.cells:
            curve = partial(PooledCurve, data, cell, delta, standardised, interval, confidence)
            yield completed.series(measure, IMPUTED, cell, curve)

    def complete_records(measure: str, standardised: bool) -> Iterator[Series]:
        for cell in data.cells:
            curve = partial(Deferred, partial(data.complete_records, cell, standardised))
            yield data.study.series(measure, COMPLETE_RECORDS, cell, curve)

    series = [*imputed(NET_SURVIVAL, True), *complete_records(NET_SURVIVAL, True)]
    if completed.standard:
        series += [*imputed(UNSTANDARDISED, False), *complete_records(UNSTANDARDISED, False)]
    return series + [one for delta in deltas for one in imputed(scenario(delta), True, delta)]
