"""Finds which checks the data allow, and runs them."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import pandas as pd

from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.formats.files import Source
from netsurv_nb.data.incidence import Incidence
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments
from netsurv_nb.data.table import as_list, header_key
from netsurv_nb.docstrings import explained
from netsurv_nb.estimators.bias_check import result as names
from netsurv_nb.estimators.bias_check import scenarios, scope
from netsurv_nb.estimators.bias_check.corrections import Corrections
from netsurv_nb.estimators.bias_check.result import BiasCheckResult, Check
from netsurv_nb.estimators.bias_check.trend import trend_series
from netsurv_nb.estimators.cause_of_death import cause_of_death
from netsurv_nb.estimators.core.intervals import INTERVALS, normal_quantile
from netsurv_nb.estimators.core.result import (
    NET_SURVIVAL,
    Series,
    Times,
    in_order_of_measure,
    reporting_times,
)
from netsurv_nb.estimators.core.standardisation import StandardChoice
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.life_table_correction import correct_life_table
from netsurv_nb.estimators.life_table_correction.corrected_table import check_bootstrap
from netsurv_nb.estimators.missing_stage.completed import Cell, cells_of, staged
from netsurv_nb.estimators.missing_stage.estimator import CHECKED_TIMES
from netsurv_nb.estimators.missing_stage.plan import Plan, further_groups
from netsurv_nb.estimators.missing_stage.stages import Stages, read_stages
from netsurv_nb.estimators.missing_stage.weighting import Weighting
from netsurv_nb.estimators.regression.design import Design
from netsurv_nb.estimators.regression.smooth_syntax import split_smooths
from netsurv_nb.messages import DataWarning, InputError, Note, announce, check_choice, check_whole
from netsurv_nb.progress import track

BOOTSTRAP = 20
NOTHING_MISSING = "Every patient's stage is known, so there is nothing to impute."


@recorded
@explained
def bias_check(
    cohort: Cohort,
    life_table: LifeTable,
    by: str | Sequence[str] | None = None,
    *,
    end_of_follow_up: str | date | None = None,
    censoring_model: str | None = None,
    outcome_model: str | None = None,
    loss_model: str | None = None,
    truncate_weights: float | None = None,
    incidence: Incidence | Source | None = None,
    population: Source | None = None,
    registry: Cohort | None = None,
    survival: str = "pooled",
    tail_points: int = 4,
    bootstrap: int = BOOTSTRAP,
    stage: str | None = None,
    unknown: Any = None,
    imputations: int | None = None,
    imputation_method: str = "compatible",
    imputation_model: str | None = None,
    covariates: str | None = None,
    cause: str | None = None,
    cancer_death: Any = None,
    unknown_cause: Any = None,
    unknown_rule: str = "other",
    weights: str = "internal",
    standard: StandardChoice | None = None,
    standardisation: str = "traditional",
    sparse_ages: str | None = None,
    period: Sequence[str | date] | None = None,
    hybrid: bool = False,
    conditional_on: float | None = None,
    min_patients: int = 0,
    min_per_age_band: int = 0,
    times: Times | None = None,
    seed: int = 1,
    confidence: float = 0.95,
    interval: str = "log",
    variance: str = "robust",
) -> BiasCheckResult:
    """Find how far seven known biases move these patients' net survival, as far as the data allow.

    Four checks remove a bias: censoring that depends on covariates, loss to follow-up, a life table that holds the
    cancer's deaths, and missing stage. The method "combined" applies them together. Three are scenarios: a trend in
    survival that goes on for the latest patients, other-cause mortality unlike the population's, and recorded causes
    of death in place of the life table.

    The checks of censoring and losses need a closing date, that of the life table needs ``incidence`` or
    ``population``, and that of the causes needs ``cause`` and ``cancer_death``. By default a column named "stage"
    is imputed, and the combined estimate takes 10 imputations. The standard, period, condition and suppression
    apply to every check.

    Parameters
    ----------
    by : str or list, optional
        The columns whose values form the groups. If some stages are unknown, each group is also split by stage.
    loss_model : str, optional
        The covariates of loss to follow-up. By default age, sex and any stage.
    registry : Cohort, optional
        The patients who inform the correction of the life table. By default everybody in the cohort's file.
    bootstrap : int, default 20
        The replicates behind the interval of the correction's shift; 0 for no interval.
    covariates : str, optional
        The formula of the excess hazard model that estimates α, the patients' other-cause mortality relative to the
        life table. By default age, sex and the year. The effects of age and sex change with time.
    times : list, optional
        The years at which the result reports by default; otherwise 1, 5 and 10.
    (shared parameters)

    Returns
    -------
    BiasCheckResult
        Besides ``summary`` and ``plot`` it has ``verdicts``, ``shifts``, ``not_run``, ``checked`` and ``alpha``.

    Examples
    --------
    >>> import netsurv_nb as ns
    >>> cohort, table = ns.read_cohort("example:shifting-registry"), ns.read_life_table("example:finland")
    >>> fit = ns.bias_check(cohort, table, end_of_follow_up="2013-12-31", times=[10])
    >>> fit.verdicts()[["check", "verdict"]].head(2)
            check  verdict
    0   censoring  matters
    1  life table  not run
    """
    check_arguments(cohort, life_table)
    check_choice(interval, INTERVALS, "interval")
    check_whole(seed, "seed", 0)
    check_bootstrap(bootstrap)
    normal_quantile(confidence)
    reported = None if times is None else reporting_times(times)
    if cause is None and as_list(cancer_death):
        raise InputError("`cancer_death` needs `cause`, the column that holds it.", "cause")
    options: dict[str, Any] = {
        "standard": standard,
        "standardisation": standardisation,
        "sparse_ages": sparse_ages,
        "period": period,
        "hybrid": hybrid,
        "conditional_on": conditional_on,
        "min_patients": min_patients,
        "min_per_age_band": min_per_age_band,
        "variance": variance,
    }
    stages, no_imputation = stages_to_impute(cohort, stage, unknown)
    columns = further_groups(cohort, by, stages) if stages else as_list(by)
    grouped = Study.of(cohort, life_table, columns, **options, confidence=confidence, interval=interval)
    corrections = Corrections(*_with_stages(grouped, stages, stage), interval, confidence)
    needs = {
        names.CENSORING: scope.censoring_needs(grouped, end_of_follow_up, bool(period or hybrid)),
        names.LIFE_TABLE: scope.correction_needs(life_table, incidence is not None or population is not None),
        names.STAGE: no_imputation,
        names.CAUSE: "It needs the cause of death: set `cause` and `cancer_death`." * (cause is None),
    }
    needs[names.LOSSES] = needs[names.CENSORING] or scope.loss_needs(cohort, end_of_follow_up)
    needs[names.TREND] = scope.trend_needs(grouped, bool(period or hybrid))
    not_run = {check: reason for check, reason in needs.items() if reason}
    apart, alphas = list[Series](), list[pd.DataFrame]()

    def weight() -> None:
        weighting = Weighting(
            cohort, stages, end_of_follow_up, censoring_model, outcome_model, truncate_weights
        )
        corrections.weight(weighting, CHECKED_TIMES if reported is None else reported)

    def weight_losses() -> None:
        formula = loss_model or scope.default_loss_model(cohort, stage, stages)
        try:
            corrections.weight_losses(formula, CHECKED_TIMES if reported is None else reported)
        except InputError as error:
            if loss_model:
                raise
            not_run[names.LOSSES] = f"The model of the losses could not be fitted. {error}"

    def correct() -> None:
        how: dict[str, Any] = {
            "survival": survival,
            "tail_points": tail_points,
            "ignore_keep": registry is None,
        }
        informing = cohort if registry is None else registry
        corrections.correct(
            correct_life_table(informing, life_table, incidence, population=population, **how),
            bootstrap,
            seed,
        )

    def impute() -> None:
        assert stages is not None
        corrections.impute(
            Plan(stages, columns, imputation_method, imputation_model, imputations, seed), grouped
        )

    # A model's mean needs no patients at risk in each age band.
    for_models = {name: value for name, value in options.items() if name != "sparse_ages"}
    for_models |= {"confidence": confidence, "seed": seed}

    def in_each_group(check: Check, series_of: Callable[[str], Iterable[Series]]) -> None:
        """A check whose model can be fitted in no group has not run."""
        failures = {}
        for group in grouped.published:
            try:
                apart.extend(list(series_of(group)))
            except InputError as error:
                failures[group] = error
        if failures and len(failures) == len(grouped.published):
            not_run[check] = f"Its model could not be fitted. {next(iter(failures.values()))}"
            return
        for group, failure in failures.items():
            corrections.notes.append(
                Note(f"The check of {check.name} did not run for {group}. {failure}", warning=True)
            )

    def rescaled(group: str) -> Iterable[Series]:
        selection = scenarios.selection_model(grouped, group, covariates, for_models)
        model = selection.model
        alphas.append(model.alpha[["group", "estimate", "lower", "upper"]].assign(group=group))
        if not model.alpha.loc[0, "estimate"]:
            where = "" if group == "all" else f" for {group}"
            text = f"The model puts other-cause mortality{where} at zero, which is not credible."
            corrections.notes.append(
                Note(f"{text} Do not rely on the scenario with a rescaled table.", warning=True)
            )
        return scenarios.rescaled_series(corrections.study, group, selection, corrections.interval)

    def rescale() -> None:
        Design(cohort, split_smooths(covariates or "", "covariates")[0], "covariates")
        in_each_group(names.OTHER_CAUSES, rescaled)

    def follow_trend() -> None:
        in_each_group(names.TREND, lambda group: trend_series(corrections.study, group, for_models))

    def compare_causes() -> None:
        assert cause is not None
        given: dict[str, Any] = options | {
            "weights": weights,
            "unknown_cause": unknown_cause,
            "unknown_rule": unknown_rule,
        }
        given |= {"mortality_ratios": [], "reallocate": [], "confidence": confidence, "interval": interval}
        fit = cause_of_death(cohort, life_table, cause, cancer_death, columns, **given)
        apart.extend(scenarios.cause_series(fit))
        shared = grouped.notes()
        corrections.notes += [note for note in fit.notes if note not in shared]

    steps: Mapping[Check, Callable[[], None]] = {
        names.CENSORING: weight,
        names.LOSSES: weight_losses,
        names.LIFE_TABLE: correct,
        names.STAGE: impute,
        names.TREND: follow_trend,
        names.OTHER_CAUSES: rescale,
        names.CAUSE: compare_causes,
    }
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        for check in track([check for check in steps if check not in not_run], "Running the checks"):
            steps[check]()
        corrections.combine()
    notes = [*corrections.study.notes(), *corrections.notes]
    place = {group: position for position, group in enumerate(corrections.cells)}
    series = in_order_of_measure([*corrections.plain.values(), *corrections.series, *apart])
    methods = list(dict.fromkeys(one.method for one in series))
    series.sort(key=lambda one: (one.measure != NET_SURVIVAL, methods.index(one.method), place[one.group]))
    alpha = (
        pd.concat(alphas, ignore_index=True)
        if alphas
        else pd.DataFrame(columns=["group", "estimate", "lower", "upper"])
    )
    checked = scope.what_was_checked(corrections.weighting.texts if corrections.weighting else {}, covariates)
    result = BiasCheckResult(series, notes, corrections, not_run, alpha, reported, checked)
    announce(result.notes)
    return result


def stages_to_impute(cohort: Cohort, stage: str | None, unknown: Any) -> tuple[Stages | None, str]:
    """The stages, or why they cannot be imputed. What is wrong with a column that was asked for is an error."""
    asked = stage is not None or bool(as_list(unknown))
    if not asked and "stage" not in map(header_key, cohort.table.frame):
        return None, "It needs a column of stages: name it in `stage`, and its unknown values in `unknown`."
    try:
        stages = read_stages(cohort, stage or "stage", unknown, None)
    except InputError as error:
        if asked:
            raise
        return None, str(error)
    if not len(stages.unknown_rows):
        doubts = [note.text for note in stages.notes if note.warning]
        return None, " ".join(doubts) or NOTHING_MISSING
    if (cohort.weight != 1).any():
        return None, "Stage cannot be imputed with case weights. It needs a row for each patient."
    return stages, ""


def _with_stages(grouped: Study, stages: Stages | None, stage: str | None) -> tuple[Study, dict[str, Cell]]:
    """Each group, followed by its stages."""
    cells = {}
    for group, rows in grouped.members.items():
        cells[group] = Cell(group, rows, None)
        cells |= cells_of({group: rows}, stages, stage or "stage") if stages else {}
    return (staged(grouped, cells, stages.index) if stages else grouped), cells
