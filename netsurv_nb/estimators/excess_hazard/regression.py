"""The public function: from a cohort and a formula to a fitted model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments
from netsurv_nb.data.table import as_list
from netsurv_nb.docstrings import explained
from netsurv_nb.estimators.core.grouped_times import unit_end
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.standardisation import StandardChoice
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.excess_hazard.fitting.inputs import (
    DEFAULT_KNOTS,
    DEGREES,
    Knots,
    check_horizon,
    complete_cases,
    recoded,
)
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted, Specification
from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult
from netsurv_nb.estimators.regression.smooth_syntax import split_smooths
from netsurv_nb.messages import InputError, announce, check_choice, check_whole, listing

FEWEST_DRAWS, MOST_DRAWS = 100, 20_000


@recorded
@explained
def excess_hazard(
    cohort: Cohort,
    life_table: LifeTable,
    covariates: str = "",
    *,
    by: str | Sequence[str] | None = None,
    rescale: bool = False,
    rescale_by: str | Sequence[str] | None = None,
    baseline: str = "spline",
    knots: Knots = None,
    horizon: float | None = None,
    time_dependent: str | Sequence[str] | None = None,
    recode: Mapping[str, Mapping[Any, Any]] | None = None,
    missing_covariates: str = "refuse",
    standard: StandardChoice | None = None,
    standardisation: str = "traditional",
    period: Sequence[str | date] | None = None,
    hybrid: bool = False,
    conditional_on: float | None = None,
    sparse_ages: str | None = None,
    min_patients: int = 0,
    min_per_age_band: int = 0,
    variance: str = "robust",
    confidence: float = 0.95,
    draws: int = 2000,
    seed: int = 1,
) -> ExcessHazardResult:
    """Fit a model of the excess hazard by maximum likelihood, with or without penalties.

    A patient's hazard of death is α times the life table's, plus ``exp(baseline(t) + covariates · β)``.

    The model is fitted to the follow-up that counts under any period or condition, and to no patient of a
    suppressed group.

    Parameters
    ----------
    covariates : str, optional
        A formula, such as ``"treatment + age + C(stage)"``. It may hold penalised terms, whose smoothness is chosen
        by marginal likelihood: ``s(time)``, ``s(age)``, ``s(time, by=stage)``, ``te(time, age, year)`` and
        ``ti(time, age)``, each with optional ``k`` and ``knots``. One that holds ``time`` replaces the baseline.
    by : str or list, optional
        The columns that form the groups whose mean net survival is reported. One model serves them all.
    rescale : bool, default False
        Estimate α, the patients' other-cause mortality relative to the life table. Otherwise it is 1.
    rescale_by : str or list, optional
        With ``rescale``, the columns whose groups each get an α.
    baseline : {"spline", "piecewise"}, default "spline"
        The log baseline hazard is a quadratic B-spline, or constant between the knots.
    knots : int or list, optional
        A number of interior knots, set at quantiles of the times of death, or their positions in years. By default
        2 for a spline, and every whole year for a piecewise baseline.
    horizon : float, optional
        Censor follow-up at this many years.
    time_dependent : str or list, optional
        The terms of ``covariates`` whose effects change with time, in the same way as the baseline.
    recode : dict, optional
        Pools and orders categories, as in ``{"dose": {"low": [0, 1], "high": [5]}}``. The first is the reference.
    missing_covariates : {"refuse", "leave-out"}, default "refuse"
        What to do with patients who lack a covariate.
    standardisation : {"traditional", "individual"}, default "traditional"
        Both give the same mean of a model.
    variance : {"robust", "classic"}, default "robust"
        The interval of a mean is for the population that the patients come from, or for these very patients.
    draws : int, default 2000
        The size of the Monte Carlo sample behind the intervals of curves.
    (shared parameters)

    Returns
    -------
    ExcessHazardResult
        Besides ``summary`` and ``plot``: ``hazard_ratios``, ``alpha``, ``profile``, ``aic``, ``edf``, ``predict``,
        ``differences``, ``measures``, ``check_fit``, ``log_rank_test``, ``compare`` and ``rescaled_table``.

        The model is checked against Pohar Perme's estimate, and whatever it says of patients whom it does not fit
        is flagged.

    Raises
    ------
    InputError
        Also if the fit does not converge, or a hazard ratio has no finite estimate.

    References
    ----------
    Estève J, Benhamou E, Croasdale M, Raymond L (1990). Statistics in Medicine 9, 529–538.
    Fauvernier M et al. (2019). Applied Statistics 68, 1233–1257.
    Giorgi R et al. (2003). Statistics in Medicine 22, 2767–2784.
    Goungounga JA, Touraine C, Grafféo N, Giorgi R (2019). BMC Medical Research Methodology 19, 104.

    Examples
    --------
    >>> import netsurv_nb as ns
    >>> cohort, table = ns.read_cohort("example:trial"), ns.read_life_table("example:usa")
    >>> fit = ns.excess_hazard(cohort, table, "treatment + age", by="treatment", rescale=True)
    >>> fit.hazard_ratios()["term"].tolist()
    ['treatment=treated', 'age']
    >>> bool(fit.alpha.loc[0, "lower"] > 1)
    True
    """
    check_arguments(cohort, life_table)
    normal_quantile(confidence)
    check_whole(draws, "draws", FEWEST_DRAWS, MOST_DRAWS)
    check_whole(seed, "seed", 0)
    if rescale not in (True, False) or (as_list(rescale_by) and not rescale):
        raise InputError(
            "For an α by group, set `rescale=True` and name the column in `rescale_by`.", "rescale"
        )
    covariates, smooths = split_smooths(covariates, "covariates")
    as_read, notes = complete_cases(cohort, covariates, missing_covariates)
    cohort = as_read
    for column, categories in (recode or {}).items():
        cohort = recoded(cohort, column, categories, "recode")
    # The life table is matched to the values as they were read, and the groups are formed from the new ones.
    study = Study.of(
        as_read,
        life_table,
        standard=standard,
        standardisation=standardisation,
        period=period,
        hybrid=hybrid,
        conditional_on=conditional_on,
        min_patients=min_patients,
        min_per_age_band=min_per_age_band,
        variance=variance,
        sparse_ages=sparse_ages,
    )
    study = replace(_censored(study, horizon), members=cohort.groups(by))
    if idle := [group for group, rows in study.published.items() if not len(rows)]:
        raise InputError(
            f"No patient of {listing(idle)} has any follow-up that counts, so the model can say nothing of them. "
            "Leave them out with `keep`, suppress them with `min_patients`, or widen the follow-up.",
            "by",
        )
    check_choice(baseline, DEGREES, "baseline")
    asked = Specification(
        covariates,
        smooths,
        as_list(by),
        as_list(rescale_by) if rescale else None,
        baseline,
        knots,
        as_list(time_dependent),
    )
    if asked.smooth_in_time and (str(knots) not in ("None", str(DEFAULT_KNOTS)) or baseline != "spline"):
        raise InputError(
            "A penalised term that holds `time` replaces the baseline, so `knots` and `baseline` do not apply. Give "
            "knots inside the term, as in s(time, knots=[0, 0.5, 2, 5, 10]).",
            "knots",
        )
    notes += study.notes()
    fitted = Fitted.of(study, cohort, asked, confidence, draws, seed) if study.published else None
    notes += [*fitted.notes, *fitted.check.notes()] if fitted else []
    announce(notes)
    return ExcessHazardResult(study, cohort, asked.method, fitted, notes, confidence, excess_hazard)


def _censored(study: Study, horizon: float | None) -> Study:
    window, step = study.window, study.cohort.reading.time_step
    check_horizon(horizon, window.origin)
    if horizon is None:
        return study
    closes = np.minimum(window.closes, unit_end(horizon, step) if step else horizon)
    return replace(study, window=replace(window, closes=closes))
