"""From a cohort and two formulas to the result."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from netsurv_nb import progress
from netsurv_nb.arrays import Floats
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, Times, reporting_times
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED, Standard, StandardChoice
from netsurv_nb.estimators.doubly_robust.closing import potential_follow_up
from netsurv_nb.estimators.doubly_robust.estimators import METHODS, GroupEstimators, ModelledCurve
from netsurv_nb.estimators.doubly_robust.models import CENSORING, OUTCOME, ModelFormula
from netsurv_nb.estimators.doubly_robust.result import DoublyRobustResult, GroupFit
from netsurv_nb.estimators.doubly_robust.weights import EXTREME, CensoringWeights
from netsurv_nb.estimators.net_survival import OVERALL, net_survival
from netsurv_nb.messages import InputError, Note, announce, listing


@recorded
def doubly_robust(
    cohort: Cohort,
    life_table: LifeTable,
    by: str | Sequence[str] | None = None,
    *,
    end_of_follow_up: str | date,
    censoring_model: str | None = None,
    outcome_model: str | None = None,
    truncate_weights: float | None = None,
    standard: StandardChoice | None = None,
    standardisation: str = "traditional",
    times: Times | None = None,
    confidence: float = 0.95,
    interval: str = "log",
) -> DoublyRobustResult:
    """Estimate net survival when the mix of patients changes over the years of diagnosis.

    The doubly robust estimate is consistent if either of two Cox models is right. The result also holds the
    estimates that rest on one model each, Pohar Perme's, and overall survival.

    Parameters
    ----------
    by
        The columns whose values form the groups. Each group gets its own two models.
    end_of_follow_up
        The closing date, or the name of a column with each patient's.
    censoring_model, outcome_model
        The covariates of the time to the closing date, and of the time to death from any cause. By default
        "age + sex", or "age" in a file without a column for sex; "1" means none.
    truncate_weights
        The largest censoring weight allowed.
    standard, standardisation
        "icss1", "icss2", "icss3", "prostate" or weights by age band; "traditional" or "individual".
    times
        The years at which the weights are checked and `summary` reports by default; otherwise 1, 5 and 10.
    confidence, interval
        The intervals' level, and their scale: "log", "log-log" or "plain".

    Returns
    -------
    DoublyRobustResult
        With `summary`, `plot`, `coefficients`, `censoring_test`, `model_checks` and `weights`.

    References
    ----------
    Komukai S, Hattori S (2017). Doubly robust estimator for net survival rate in analyses of cancer registry
    data. Biometrics 73, 124–133.

    Examples
    --------
    >>> import netsurv_nb as ns
    >>> cohort, table = ns.read_cohort("example:shifting-registry"), ns.read_life_table("example:finland")
    >>> fit = ns.doubly_robust(cohort, table, end_of_follow_up="2013-12-31")
    >>> at_ten_years = fit.summary(times=[10]).set_index("method")["estimate"]
    >>> at_ten_years[["doubly-robust", "pohar-perme"]].round(2).tolist()
    [0.51, 0.56]
    """
    check_arguments(cohort, life_table)
    refuse_late_entry(cohort)
    cap = np.inf if truncate_weights is None else truncate_weights
    if not cap > 1:
        raise InputError(
            f"`truncate_weights` is {cap}. Give the largest weight allowed, a number above 1 such as 20.",
            "truncate_weights",
        )
    potential = potential_follow_up(cohort, end_of_follow_up)
    formulas = {
        kind: ModelFormula(cohort, kind, formula, potential.common)
        for kind, formula in ((CENSORING, censoring_model), (OUTCOME, outcome_model))
    }
    plain = net_survival(
        cohort,
        life_table,
        by,
        also="overall",
        standard=standard,
        standardisation=standardisation,
        confidence=confidence,
        interval=interval,
    )
    reported = reporting_times(plain.default_times() if times is None else times)
    standards = (
        {NET_SURVIVAL: None}
        if standard is None
        else {NET_SURVIVAL: Standard.of(standard), UNSTANDARDISED: None}
    )
    everybody = Patients.of(cohort, PopulationHazard.of(cohort, life_table))

    groups: dict[str, GroupFit] = {}
    series, notes = [], list(potential.notes)
    for group, rows in progress.track(cohort.groups(by).items(), "Fitting the models"):
        members, closing = cohort.take(rows), potential.years[rows]
        models = {
            CENSORING: formulas[CENSORING].fit(group, members, closing, np.ones(len(rows), dtype=bool)),
            OUTCOME: formulas[OUTCOME].fit(group, members, members.time, members.dead),
        }
        notes += [note for model in models.values() for note in model.notes]
        weights = CensoringWeights(models[CENSORING].fit, closing, cap)
        for measure, ages in standards.items():
            estimators = GroupEstimators(
                everybody.take(rows), members.age, weights, models[OUTCOME].fit, ages, standardisation
            )
            groups.setdefault(group, GroupFit(models, estimators))
            [pohar_perme] = plain.select(measure, group=group)
            series += [
                Series(measure, method, group, ModelledCurve(estimators, method, pohar_perme.curve))
                for method in METHODS
            ]
            series.append(pohar_perme)
    series.sort(key=lambda one: one.measure != NET_SURVIVAL)
    notes += _weight_notes(groups, reported, cap)
    announce(notes)
    texts = {kind: formula.text for kind, formula in formulas.items()}
    return DoublyRobustResult(
        [*series, *plain.select(OVERALL)],
        [*plain.notes, *notes],
        confidence,
        interval,
        groups,
        texts,
        reported,
    )


def refuse_late_entry(cohort: Cohort) -> None:
    roles = cohort.reading.roles
    if cohort.entry.any():
        cohort.table.refuse(
            roles.get("entry_date") or roles["entry_time"],
            cohort.entry > 0,
            "follow-up starts after diagnosis",
            "The doubly robust estimator needs every patient from diagnosis on. Use net survival for late entry.",
            "columns",
        )


def _weight_notes(groups: Mapping[str, GroupFit], times: Floats, cap: float) -> list[Note]:
    failed, extreme = [], []
    for group, fitted in groups.items():
        estimators, where = fitted.estimators, "" if group == "all" else f" for {group}"
        followed = times[times <= estimators.patients.time.max()]
        if (followed > estimators.positive_until).any():
            failed.append(f"after {estimators.positive_until:.3g} years{where}")
        doubtful = (time for time in followed if estimators.weights.extreme(time))
        if (first := next(doubtful, np.inf)) <= estimators.positive_until and first < np.inf:
            extreme.append(f"at {first:g} years{where}")
    notes = []
    if failed:
        text = (
            f"Positivity fails {listing(failed)}: some kinds of patient were all diagnosed too recently to be "
            "followed longer. There is no weighted or doubly robust estimate from then on. Report an earlier "
            "time, or leave those patients out with `keep`."
        )
        notes.append(Note(text, warning=True))
    if extreme:
        text = (
            f"Some censoring weights are more than {EXTREME} times the mean {listing(extreme)}. A few patients "
            "then stand in for many, and a wrong censoring model does more harm. Compare with an analysis that "
            "sets `truncate_weights`."
        )
        notes.append(Note(text, warning=True))
    if cap < np.inf:
        text = (
            f"Censoring weights are truncated at {cap:g}, which moves the estimates towards unweighted ones."
        )
        notes.append(Note(text))
    return notes
