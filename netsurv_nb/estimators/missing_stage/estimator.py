"""Checks the request, fits the imputation model and names the curves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netsurv_nb.arrays import Ints
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments, matching_notes
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.standardisation import (
    STANDARDISATIONS,
    UNSTANDARDISED,
    Standard,
    StandardChoice,
)
from netsurv_nb.estimators.missing_stage.compatible import CompatibleModel
from netsurv_nb.estimators.missing_stage.imputer import Imputer, StageModel
from netsurv_nb.estimators.missing_stage.multinomial import MultinomialModel
from netsurv_nb.estimators.missing_stage.pooled_curves import Group, PooledCurve, Settings
from netsurv_nb.estimators.missing_stage.predictors import stage_predictors
from netsurv_nb.estimators.missing_stage.result import COMPLETE_RECORDS, IMPUTED, ImputationResult, scenario
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN, Stages, read_stages
from netsurv_nb.messages import InputError, Note, announce, check_choice, check_whole, listing

IMPUTATION_METHODS = ("compatible", "multinomial")
FEWEST_BY_DEFAULT, MOST_IMPUTATIONS = 20, 10_000
LARGEST_DELTA = 20


@recorded
def impute_net_survival(
    cohort: Cohort,
    life_table: LifeTable,
    stage: str = "stage",
    unknown: Any = None,
    *,
    by: str | Sequence[str] | None = None,
    imputations: int | None = None,
    imputation_method: str = "compatible",
    imputation_model: str | None = None,
    delta: float | Sequence[float] | None = None,
    advanced: Any = None,
    standard: StandardChoice | None = None,
    standardisation: str = "traditional",
    variance: str = "robust",
    seed: int = 1,
    confidence: float = 0.95,
    interval: str = "log",
) -> ImputationResult:
    """Estimate net survival by stage, imputing the stages that are unknown.

    Each completed data set gets Pohar Perme estimates, which are pooled by Rubin's rules.

    Parameters
    ----------
    stage : str
        The column that holds the stage.
    unknown : value or list, optional
        Its codes or labels for an unknown stage; by default, words such as "unknown". Empty cells always count.
    by : str or list, optional
        Further columns whose values form groups. They join the imputation model.
    imputations : int, optional
        By default the percentage of stages missing, and at least 20.
    imputation_method : {"compatible", "multinomial"}
        Draw stage from P(stage | covariates) × the likelihood of an excess hazard model, or from the
        multinomial logit of [1]_, in which the Nelson–Aalen hazard and vital status stand for survival.
    imputation_model : str, optional
        A formula of further predictors, besides age, the life table's strata and the groups.
    delta : float or list, optional
        Each value adds a scenario in which the log odds of advanced stage are that much higher, among patients
        of unknown stage, than among staged patients who are otherwise alike.
    advanced : value or list, optional
        The stages that ``delta`` favours. By default the later half: in the order of their codes if those are
        numbers, and of their death rates if not.
    standard : str or dict, optional
        An age standard such as "icss1", applied within each imputation by the method ``standardisation``.
    interval : {"log", "log-log", "plain"}
        The scale on which estimates are pooled and intervals are symmetric.

    Returns
    -------
    ImputationResult
        With the methods "multiple-imputation" and "complete-records". Besides ``summary`` and ``plot`` it has
        ``pooling``, ``sensitivity``, ``stage_mix``, ``imputed_data`` and ``imputed_cohorts``.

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
    check_choice(imputation_method, IMPUTATION_METHODS, "imputation_method")
    check_choice(standardisation, STANDARDISATIONS, "standardisation")
    check_choice(variance, ("robust", "classic"), "variance")
    check_whole(seed, "seed", 0)
    if imputations is not None:
        check_whole(imputations, "imputations", 2, MOST_IMPUTATIONS)
    deltas, age_standard = _shifts(delta), None if standard is None else Standard.of(standard)
    check_cohort(cohort)
    stages = read_stages(cohort, stage, unknown, advanced)
    further = further_groups(cohort, by, stages)
    groups = cohort.groups(further)
    patients = Patients.of(cohort, PopulationHazard.of(cohort, life_table))
    # This refuses a life table that gives somebody no chance of living as long as they did.
    patients.weights_at(patients.time)
    is_compatible = imputation_method == "compatible"
    predictors = stage_predictors(
        cohort, life_table, stages.column, further, imputation_model or "", with_outcome=not is_compatible
    )
    notes, imputer = [*matching_notes(cohort, life_table), *stages.notes], None
    if missing := len(stages.unknown_rows):
        data = (predictors.matrix, stages.index, len(stages.names), variance == "robust")
        model: StageModel = (
            CompatibleModel(patients, cohort.age, *data, cohort.reading.time_step)
            if is_compatible
            else MultinomialModel(*data)
        )
        by_default = max(FEWEST_BY_DEFAULT, -(-100 * missing // len(cohort)))
        imputer = Imputer(model, stages, int(imputations or by_default), int(seed))
        notes += _imputation_notes(predictors.names, is_compatible, groups, stages)
        notes += stages.advanced_notes if deltas else []
    if age_standard:
        notes += age_standard.notes(cohort.age, standardisation)
    settings = Settings(
        patients,
        cohort.age,
        stages.index,
        len(stages.names),
        imputer,
        age_standard,
        standardisation,
        interval,
        confidence,
    )
    series = _series(settings, groups, [f"{stage}={name}" for name in stages.names], deltas)
    result = ImputationResult(
        series,
        notes,
        confidence,
        interval,
        cohort=cohort,
        stages=stages,
        imputer=imputer,
        predictors=predictors.names,
        deltas=deltas,
    )
    announce(result.notes)
    return result


def check_cohort(cohort: Cohort) -> None:
    """Refuse what the imputation models do not allow for."""
    for present, what, why in (
        ((cohort.weight != 1).any(), "case weights", "each row is given one stage, as one patient"),
        (cohort.entry.any(), "late entry", "the models need everybody followed from diagnosis"),
    ):
        if present:
            raise InputError(
                f"{cohort.table.name} has {what}, with which stage cannot be imputed: {why}. Take that role "
                "out of `columns`.",
                "columns",
            )


def further_groups(cohort: Cohort, by: str | Sequence[str] | None, stages: Stages) -> list[str]:
    """The columns of ``by`` other than the stage, by which the estimates go in any case."""
    return [name for name in as_list(by) if cohort.column(name, "by") != stages.column]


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


def _imputation_notes(
    predictors: list[str], is_compatible: bool, groups: Mapping[str, Ints], stages: Stages
) -> list[Note]:
    used = listing([*["survival"] * is_compatible, *predictors], most=30)
    notes = [Note(f"Stage is assumed missing at random given what it is imputed from: {used}.")]
    if unstaged := [name for name, rows in groups.items() if (stages.index[rows] == UNKNOWN).all()]:
        notes.append(Note(f"No stage is known in {listing(unstaged)}, so there is no estimate there.", True))
    return notes


def _series(
    settings: Settings, groups: Mapping[str, Ints], stages: list[str], deltas: list[float]
) -> list[Series]:
    cells = []
    for name, rows in groups.items():
        group, prefix = Group(settings, rows), "" if name == "all" else f"{name}, "
        present = [
            position for position in range(len(stages)) if {position, UNKNOWN} & set(np.unique(group.stage))
        ]
        cells += [(prefix + stages[position], group, position) for position in present]
    is_standardised = settings.standard is not None
    measures = [(NET_SURVIVAL, is_standardised), *[(UNSTANDARDISED, False)] * is_standardised]
    wanted: list[tuple[str, str, float | None, bool]] = [
        (measure, method, shift, standardise)
        for measure, standardise in measures
        for method, shift in ((IMPUTED, 0.0), (COMPLETE_RECORDS, None))
    ]
    wanted += [(scenario(shift), IMPUTED, shift, is_standardised) for shift in deltas]
    return [
        Series(measure, method, name, PooledCurve(group, position, shift, standardise))
        for measure, method, shift, standardise in wanted
        for name, group, position in cells
    ]
