"""From a cohort and two formulas to the result."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from netsurv_nb import progress
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments
from netsurv_nb.docstrings import explained
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, Times, reporting_times
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED, StandardChoice
from netsurv_nb.estimators.doubly_robust.estimators import METHODS
from netsurv_nb.estimators.doubly_robust.groups import WorkingModels, refuse_period
from netsurv_nb.estimators.doubly_robust.result import DoublyRobustResult
from netsurv_nb.estimators.net_survival import OVERALL, net_survival
from netsurv_nb.messages import announce


@recorded
@explained
def doubly_robust(
    cohort: Cohort,
    life_table: LifeTable,
    by: str | Sequence[str] | None = None,
    *,
    end_of_follow_up: str | date | None = None,
    censoring_model: str | None = None,
    outcome_model: str | None = None,
    loss_model: str | None = None,
    truncate_weights: float | None = None,
    standard: StandardChoice | None = None,
    standardisation: str = "traditional",
    sparse_ages: str | None = None,
    period: Sequence[str | date] | None = None,
    hybrid: bool = False,
    conditional_on: float | None = None,
    min_patients: int = 0,
    min_per_age_band: int = 0,
    times: Times | None = None,
    confidence: float = 0.95,
    interval: str = "log",
    variance: str = "robust",
) -> DoublyRobustResult:
    """Estimate net survival when the mix of patients changes over the years of diagnosis.

    The doubly robust estimate is consistent if either of two Cox models is right. The result also holds the
    estimates that rest on one model each, Pohar Perme's, and overall survival.

    Parameters
    ----------
    by : str or list, optional
        The columns whose values form the groups. Each group gets its own models.
    loss_model : str, optional
        The covariates of the hazard of being lost to follow-up before the closing date, such as "age + C(stage)".
        The doubly robust estimate then needs both this and the censoring model to be right, or else the outcome
        model. Without it, losses are taken to be unrelated to the covariates.
    period : None
        Refused: the method has no period analysis.
    hybrid : False
        Refused, as ``period`` is.
    times : float or list, optional
        The years at which the weights are checked and ``summary`` reports by default; otherwise 1, 5 and 10.
    variance : {"robust", "classic"}, default "robust"
        With "classic" it is the sum of the squared influence terms alone, which covers less often.
    (shared parameters)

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
    refuse_period(period, hybrid)
    models = WorkingModels.of(
        cohort, end_of_follow_up, censoring_model, outcome_model, truncate_weights, loss_model
    )
    plain = net_survival(
        cohort,
        life_table,
        by,
        also="overall",
        standard=standard,
        standardisation=standardisation,
        sparse_ages=sparse_ages,
        conditional_on=conditional_on,
        min_patients=min_patients,
        min_per_age_band=min_per_age_band,
        confidence=confidence,
        interval=interval,
        variance=variance,
    )
    study, reported = plain.study, reporting_times(plain.default_times() if times is None else times)
    groups = {
        group: models.fit(study, group) for group in progress.track(study.published, "Fitting the models")
    }

    def curve(group: str, method: str, measure: str) -> Curve:
        return groups[group].curve(method, standardised=measure == NET_SURVIVAL)

    series: list[Series] = []
    for pohar_perme in (*plain.select(NET_SURVIVAL), *plain.select(UNSTANDARDISED)):
        measure, group = pohar_perme.measure, pohar_perme.group
        series += [study.series(measure, one, group, partial(curve, group, one, measure)) for one in METHODS]
        series.append(pohar_perme)
    notes = [
        *models.potential.notes,
        *(note for fitted in groups.values() for model in fitted.models.values() for note in model.notes),
    ]
    texts = {kind: formula.text for kind, formula in models.formulas.items()}
    result = DoublyRobustResult(
        [*series, *plain.select(OVERALL)],
        [*plain.notes, *notes],
        confidence,
        interval,
        study,
        groups,
        texts,
        reported,
    )
    announce([note for note in result.notes if note not in plain.notes])
    return result
