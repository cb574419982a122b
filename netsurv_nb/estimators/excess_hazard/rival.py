"""Checks a model against a suppler one: with a curved effect of age, or with more knots in time."""

import re

import numpy as np

from netsurv_nb.estimators.core.whole_units import unit_end
from netsurv_nb.estimators.excess_hazard.basis import SmoothBasis, TimeBasis
from netsurv_nb.estimators.excess_hazard.inputs import MOST_KNOTS
from netsurv_nb.estimators.excess_hazard.model import Model
from netsurv_nb.estimators.excess_hazard.prediction import Predictor
from netsurv_nb.estimators.excess_hazard.whole_units import is_identified
from netsurv_nb.estimators.regression.newton import Fit, maximise
from netsurv_nb.estimators.regression.smooth_syntax import Smooth
from netsurv_nb.messages import InputError, Note

# The further knots lie at these shares of the first interval, and of the last.
EARLY, LATE = (0.1, 0.35), 0.35
# The level of the likelihood-ratio test at which the rival counts as clearly better.
CLEARLY = 0.01
# With three knots, a natural spline has one bend.
CURVED_AGE = Smooth("s", ("age",), None, (3,))


def finer_basis(basis: TimeBasis, step: float) -> TimeBasis:
    """The basis with those of the further knots that there is room for."""
    edges = basis.edges
    early = edges[0] + np.array(EARLY) * (edges[1] - edges[0])
    for knot in [*early, edges[-2] + LATE * (edges[-1] - edges[-2])]:
        finer = TimeBasis(np.union1d(basis.edges, unit_end(knot, step) if step else [knot]), basis.degree)
        if len(finer.edges) - 2 <= MOST_KNOTS["spline"] and (not step or is_identified(finer, step)):
            basis = finer
    return basis


def rival_of(model: Model, fit: Fit) -> tuple[Predictor | None, list[Note]]:
    """A suppler model and the advice to use it, if one fits clearly better."""
    rival, advice = _curved_in_age(model, fit)
    return (rival, advice) if rival else _with_more_knots(model, fit)


def _is_clearly_better(rival: Model, best: Fit, model: Model, fit: Fit) -> bool:
    from scipy.special import chdtrc

    deviance = 2 * (best.log_likelihood - fit.log_likelihood)
    return bool(
        best.converged and chdtrc(rival.likelihood.size - model.likelihood.size, max(deviance, 0)) < CLEARLY
    )


def _curved_in_age(model: Model, fit: Fit) -> tuple[Predictor | None, list[Note]]:
    """α takes up a curve in the effect of age, and the model then fits each age group's deaths as well as ever.

    So the check against Pohar Perme's estimate, which shares that α, cannot find this fault.
    """
    own, of_age = model.likelihood, [term for term in model.design.terms if re.search(r"\bage\b", term)]
    if own.selection is None or model.smooth or of_age != ["age"]:
        return None, []
    try:
        rival = Model(
            model.patients, model.design, model.basis, model.time_dependent, own.selection, [CURVED_AGE]
        )
    except InputError:
        return None, []
    # The spline is left without a penalty, and its further coefficients come before α.
    rival.likelihood.added_deaths[:] = 0
    added = np.zeros(rival.size - model.size)
    best = maximise(rival.likelihood, np.insert(fit.coefficients, model.size, added))
    if not _is_clearly_better(rival, best, model, fit):
        return None, []
    text = (
        "A curved effect of age fits clearly better than a straight one, whose misfit α takes up. Estimates that it "
        "would change are flagged, and α and the hazard ratios may change too. Put cr(age, df=3) in `covariates`."
    )
    return Predictor(rival, best.coefficients[: rival.size]), [Note(text, warning=True)]


def _with_more_knots(model: Model, fit: Fit) -> tuple[Predictor | None, list[Note]]:
    """They lie above all near the start, where hazards rise or fall fastest."""
    basis, own = model.basis, model.likelihood
    finer = (
        finer_basis(basis, model.patients.step)
        if basis.degree and not isinstance(basis, SmoothBasis)
        else basis
    )
    if len(finer) == len(basis):
        return None, []
    try:
        rival = Model(model.patients, model.design, finer, model.time_dependent, own.selection, model.smooths)
    except InputError:
        return None, []
    rival.likelihood.penalty[rival.likelihood.time_part.stop :] = own.penalty[own.time_part.stop :]
    # The finer basis can draw the fitted curves exactly, so the search starts from them.
    same = np.linalg.lstsq(finer.at_nodes, basis.at(finer.nodes), rcond=None)[0]
    curves = fit.coefficients[own.time_part].reshape(-1, len(basis)) @ same.T
    best = maximise(rival.likelihood, np.append(curves, fit.coefficients[own.time_part.stop :]))
    if not _is_clearly_better(rival, best, model, fit):
        return None, []
    knots = ", ".join(f"{knot:.3g}" for knot in finer.edges[1:-1])
    text = (
        f"The spline is too stiff for these patients: `knots` at [{knots}] fit clearly better. Estimates that they "
        "would change are flagged, and α and the hazard ratios may change too."
    )
    text = text if own.selection is not None else text.replace("α and ", "")
    return Predictor(rival, best.coefficients[: rival.size]), [Note(text, warning=True)]
