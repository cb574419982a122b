"""The public function: from a cohort and a formula to a fitted model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Ints
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments, matching_notes
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.inputs import Knots, complete_cases, recoded, time_basis
from netsurv_nb.estimators.excess_hazard.model import Model
from netsurv_nb.estimators.excess_hazard.prediction import ALPHA_AT_ZERO, NO_EXCESS, Draws, Predictor
from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult, Fitted
from netsurv_nb.estimators.excess_hazard.selection import fit_with_profiles, normal_draws, selection_notes
from netsurv_nb.estimators.regression.design import Design
from netsurv_nb.estimators.regression.newton import Fit
from netsurv_nb.messages import InputError, Note, announce, check_whole, listing, quoted

FEWEST_DRAWS, MOST_DRAWS = 100, 20_000
MOST_ALPHAS = 20


@recorded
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
    confidence: float = 0.95,
    draws: int = 2000,
    seed: int = 1,
) -> ExcessHazardResult:
    """Fit a model of the excess hazard by maximum likelihood.

    A patient's hazard of death is α times the life table's, plus ``exp(baseline(t) + covariates · β)``.

    Parameters
    ----------
    cohort, life_table
        From `read_cohort` and `read_life_table`.
    covariates : str
        A formula, such as ``"treatment + age + C(stage)"``.
    by : str or list, optional
        The columns that form the groups whose mean net survival is reported. One model serves them all.
    rescale : bool
        Estimate α, the patients' other-cause mortality relative to the life table. Otherwise it is 1.
    rescale_by : str or list, optional
        With ``rescale``, the columns whose groups each get an α.
    baseline : {"spline", "piecewise"}
        The log baseline hazard is a quadratic B-spline, or constant between the knots.
    knots : int or list, optional
        A number of interior knots, set at quantiles of the times of death, or their positions in years. By
        default 2 for a spline, and every whole year for a piecewise baseline.
    horizon : float, optional
        Censor follow-up at this many years.
    time_dependent : str or list, optional
        The terms of ``covariates`` whose effects change with time, in the same way as the baseline.
    recode : dict, optional
        Pools and orders categories, as in ``{"dose": {"low": [0, 1], "high": [5]}}``. The first is the reference.
    missing_covariates : {"refuse", "leave-out"}
        What to do with patients who lack a covariate.
    confidence : float
        The level of the intervals.
    draws, seed : int
        The size and seed of the Monte Carlo sample behind the intervals of curves.

    Returns
    -------
    ExcessHazardResult
        Besides ``summary`` and ``plot``: ``hazard_ratios``, ``alpha``, ``profile``, ``aic``, ``predict``,
        ``differences``, ``log_rank_test``, ``compare`` and ``rescaled_table``.

    Raises
    ------
    InputError
        Also if the fit does not converge, or a hazard ratio has no finite estimate.

    References
    ----------
    Estève J, Benhamou E, Croasdale M, Raymond L (1990). Statistics in Medicine 9, 529–538.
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
    quantile = normal_quantile(confidence)
    check_whole(draws, "draws", FEWEST_DRAWS, MOST_DRAWS)
    check_whole(seed, "seed", 0)
    as_read, notes = complete_cases(cohort, covariates, missing_covariates)
    cohort = as_read
    for column, categories in (recode or {}).items():
        cohort = recoded(cohort, column, categories, "recode")
    rescaled, selection = _rescaled_groups(cohort, rescale, rescale_by)
    patients = Patients.of(cohort, PopulationHazard.of(as_read, life_table))
    basis = time_basis(cohort, baseline, knots, horizon)
    model = Model(
        patients, Design(cohort, covariates, "covariates"), basis, as_list(time_dependent), selection
    )
    notes += [*matching_notes(as_read, life_table), *_model_notes(model, cohort, as_list(by))]

    fit, profiles = fit_with_profiles(model.likelihood, quantile)
    model.check(fit)
    rows = [
        (name, one.estimate, *one.limits(), *one.test()) for name, one in zip(rescaled, profiles, strict=True)
    ]
    notes += [note for row in rows for note in selection_notes(*row[:4])]
    flagged_after = {} if all(one.estimate for one in profiles) else {ALPHA_AT_ZERO: 0.0}
    if spans := _without_excess(model, fit):
        flagged_after[NO_EXCESS] = spans[0][0]
        when = listing(f"{start:.3g}–{stop:.3g}" for start, stop in spans)
        text = f"The excess hazard falls to zero in years {when}, and the intervals take that as known."
        notes.append(Note(f"{text} Fewer `knots` or an earlier `horizon` may suit these patients.", True))

    size, rng = len(model.owners), np.random.default_rng(seed)
    coefficients, covariance = fit.coefficients[:size], model.covariance(fit)[:size, :size]
    if len(profiles) == 1:
        sample = profiles[0].draw(draws, rng)
    else:
        sample = Draws(np.tile(coefficients, (draws, 1)), normal_draws(covariance, draws, rng))
    predictor = Predictor(model, coefficients, sample, confidence, flagged_after)
    named = dict(zip(rescaled, profiles, strict=True))
    fitted = Fitted(
        cohort, as_read, life_table, as_list(by), predictor, covariance, fit.log_likelihood, named
    )
    announce(notes)
    alpha = pd.DataFrame(rows, columns=["group", "estimate", "lower", "upper", "statistic", "p_value"])
    return ExcessHazardResult(fitted, alpha, notes)


def _rescaled_groups(
    cohort: Cohort, rescale: bool, rescale_by: str | Sequence[str] | None
) -> tuple[list[str], Ints | None]:
    """The names of the groups that get an α, and each patient's position among them."""
    if rescale not in (True, False) or (as_list(rescale_by) and not rescale):
        raise InputError(
            "For an α by group, set `rescale=True` and name the column in `rescale_by`.", "rescale"
        )
    if not rescale:
        return [], None
    if np.ptp(cohort.weight):
        raise InputError(
            "α cannot be estimated with case weights, under which its profile likelihood does not hold. Take "
            "`weight` out of `columns`.",
            "columns",
        )
    groups = cohort.groups(rescale_by, "rescale_by")
    if len(groups) > MOST_ALPHAS:
        raise InputError(f"`rescale_by` gives {len(groups)} groups. Use at most {MOST_ALPHAS}.", "rescale_by")
    selection = np.empty(len(cohort), dtype=np.intp)
    for position, rows in enumerate(groups.values()):
        selection[rows] = position
    return list(groups), selection


def _model_notes(model: Model, cohort: Cohort, by: list[str]) -> list[Note]:
    basis, columns = model.basis, model.design.columns
    shape = "a quadratic B-spline" if basis.degree else "piecewise constant"
    knots = listing((f"{knot:.3g}" for knot in basis.edges[1:-1]), most=12)
    notes = [
        Note(
            f"The log excess hazard is {shape} in time, with {f'knots at {knots} years' if knots else 'no knot'}."
        )
    ]
    if basis.end < cohort.time.max():
        notes.append(Note(f"Follow-up is censored at {basis.end:g} years."))
    if model.weighted:
        notes.append(
            Note("Case weights are taken as sampling weights: variances are robust, and there is no AIC.")
        )
    if absent := [name for name in by if cohort.column(name, "by") not in columns.values()]:
        text = f"{quoted(absent)} is in `by` but not in `covariates`, so the groups' curves show no effect of it."
        notes.append(Note(text, warning=True))
    if model.likelihood.selection is not None and "age" not in columns and np.ptp(cohort.age):
        text = "`covariates` has no `age`. Any effect of age on the excess hazard will be mistaken for selection."
        notes.append(Note(text, warning=True))
    return notes


def _without_excess(model: Model, fit: Fit) -> list[tuple[float, float]]:
    """The spans of the baseline's functions whose coefficients ran to minus infinity."""
    degree = model.basis.degree
    edges = np.pad(model.basis.edges, degree, mode="edge")
    return [(edges[n], edges[n + degree + 1]) for n in np.flatnonzero(fit.unbounded[: len(model.basis)])]
