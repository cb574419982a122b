"""Checks a spline against one with more knots, above all near the start, where hazards rise or fall fastest."""

import numpy as np

from netsurv_nb.estimators.core.flags import TOO_FEW_KNOTS
from netsurv_nb.estimators.core.grouped_times import unit_end
from netsurv_nb.estimators.excess_hazard.fitting.basis import SmoothBasis, TimeBasis
from netsurv_nb.estimators.excess_hazard.fitting.grouped_times import is_identified
from netsurv_nb.estimators.excess_hazard.fitting.inputs import MOST_KNOTS
from netsurv_nb.estimators.excess_hazard.fitting.model import Model
from netsurv_nb.estimators.excess_hazard.prediction.predictor import AlternativeModel
from netsurv_nb.estimators.regression.newton import Fit, maximise
from netsurv_nb.messages import InputError, Note

# The further knots lie at these shares of the first interval, and of the last.
EARLY, LATE = (0.1, 0.35), 0.35
# The level of the likelihood-ratio test at which the alternative model counts as clearly better.
CLEARLY = 0.01


def finer_basis(basis: TimeBasis, step: float) -> TimeBasis:
    """The basis with those of the further knots that there is room for."""
    edges = basis.edges
    early = edges[0] + np.array(EARLY) * (edges[1] - edges[0])
    for knot in [*early, edges[-2] + LATE * (edges[-1] - edges[-2])]:
        finer = TimeBasis(np.union1d(basis.edges, unit_end(knot, step) if step else [knot]), basis.degree)
        if len(finer.edges) - 2 <= MOST_KNOTS["spline"] and (not step or is_identified(finer, step)):
            basis = finer
    return basis


def is_clearly_better(alternative: Model, best: Fit, model: Model, fit: Fit) -> bool:
    """By the likelihood-ratio test of a model within its ``alternative``."""
    from scipy.special import chdtrc

    deviance, added = (
        2 * (best.log_likelihood - fit.log_likelihood),
        alternative.likelihood.size - model.likelihood.size,
    )
    return bool(best.converged and chdtrc(added, max(deviance, 0)) < CLEARLY)


def alternative_to(model: Model, fit: Fit) -> tuple[AlternativeModel | None, list[Note]]:
    """The model with more knots and the advice to use them, if it fits clearly better."""
    basis, own = model.basis, model.likelihood
    finer = (
        finer_basis(basis, model.patients.step)
        if basis.degree and not isinstance(basis, SmoothBasis)
        else basis
    )
    if len(finer) == len(basis):
        return None, []
    try:
        alternative = Model(
            model.patients, model.design, finer, model.time_dependent, own.selection, model.smooths
        )
    except InputError:
        return None, []
    alternative.likelihood.penalty[alternative.likelihood.time_part.stop :] = own.penalty[
        own.time_part.stop :
    ]
    # The finer basis can draw the fitted curves exactly, so the search starts from them.
    same = np.linalg.lstsq(finer.at_nodes, basis.at(finer.nodes), rcond=None)[0]
    curves = fit.coefficients[own.time_part].reshape(-1, len(basis)) @ same.T
    best = maximise(alternative.likelihood, np.append(curves, fit.coefficients[own.time_part.stop :]))
    if not is_clearly_better(alternative, best, model, fit):
        return None, []
    knots = ", ".join(f"{knot:.3g}" for knot in finer.edges[1:-1])
    text = (
        f"The spline is too stiff for these patients: `knots` at [{knots}] fit clearly better. Estimates that they "
        "would change are flagged, and α and the hazard ratios may change too."
    )
    text = text if own.selection is not None else text.replace("α and ", "")
    return AlternativeModel(alternative, best.coefficients[: alternative.size], TOO_FEW_KNOTS), [
        Note(text, warning=True)
    ]
