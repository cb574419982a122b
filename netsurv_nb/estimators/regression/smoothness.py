"""Chooses how much to penalise each smooth term, by Laplace's approximation to the marginal likelihood.

Wood SN, Pya N, Säfken B (2016). Smoothing parameter and model selection for general smooth models. Journal of
the American Statistical Association 111, 1548–1563.
Chung Y et al. (2013). A nondegenerate penalized likelihood estimator for variance parameters in multilevel
models. Psychometrika 78, 685–709.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.regression.newton import Fit, maximise
from netsurv_nb.progress import tell

if TYPE_CHECKING:
    from netsurv_nb.estimators.excess_hazard.fitting.likelihood import Likelihood

MOST_ROUNDS, MOST_STEPS = 60, 30
# While the smoothness is still being sought, the coefficients need be no nearer their maximum than this.
ROUGHLY = 1e-2
# The search ends when the log marginal likelihood gains less than this.
SMALL_GAIN = 1e-3
# The most that one round may change the logarithm of a smoothing parameter.
FIRST_REACH = 4.0
# A penalty this many times the information leaves a straight line, so it is raised no further.
STRAIGHT = 1e5
# The variance of a log smoothing parameter on which the data are silent.
VAGUEST = 10.0
# The cautious smoothness has this much added to the log marginal likelihood for each unit less of a logarithm.
CAUTION = 0.05


@dataclass(frozen=True, eq=False)
class Marginal:
    """The log marginal likelihood of a quadratic log-likelihood, with derivatives in the log smoothing parameters.

    ``pulls`` has the derivatives of the penalty's gradient, a row for each.
    """

    value: float
    gradient: Floats
    hessian: Floats
    pulls: Floats

    @classmethod
    def of(cls, information: Floats, target: Floats, penalties: Floats, logs: Floats) -> "Marginal":
        """Without a penalty, the maximum would be where ``information`` times the coefficients is ``target``."""
        parts = np.exp(logs)[:, None] * penalties
        total = parts.sum(axis=0)
        scale = 1 / np.sqrt(information.diagonal() + total)
        scaled = (information + np.diag(total)) * np.outer(scale, scale)
        covariance = np.linalg.inv(scaled) * np.outer(scale, scale)
        coefficients, shares = covariance @ target, parts / np.where(total > 0, total, 1)
        volume = np.linalg.slogdet(scaled)[1] - 2 * np.log(scale).sum() - np.log(total[total > 0]).sum()
        gradient = (shares.sum(axis=1) - parts @ (covariance.diagonal() + coefficients**2)) / 2
        pulls = parts * coefficients
        hessian = (parts @ covariance**2 @ parts.T - shares @ shares.T) / 2 + pulls @ covariance @ pulls.T
        return cls(float(target @ coefficients - volume) / 2, gradient, hessian + np.diag(gradient), pulls)


@dataclass(frozen=True, eq=False)
class Smoothness:
    """The smoothing parameters as ``logs``, the marginal likelihood there, and a rough fit.

    The marginal likelihood often peaks at a straight line although a slight curve fits about as well, and intervals
    that take the line as known are too narrow. ``cautious`` is a penalty that never runs to that boundary.
    """

    logs: Floats
    cautious: Floats
    marginal: Marginal
    fit: Fit

    def widened(self, fit: Fit, penalty: Floats) -> Fit:
        """A ``fit`` with that ``penalty``, given the information that the cautious one would leave."""
        plain = _never_negative(fit.information - np.diag(penalty), fit.information.diagonal())
        return replace(fit, information=plain + np.diag(self.cautious))

    def corrected_freedom(self, fit: Fit, penalty: Floats) -> float:
        """The effective degrees of freedom, with those spent on choosing the smoothness."""
        covariance, information = fit.covariance, fit.information - np.diag(penalty)
        values, vectors = np.linalg.eigh(-self.marginal.hessian)
        slopes = (vectors / np.sqrt(values.clip(min=1 / VAGUEST))).T @ self.marginal.pulls @ covariance
        hat = covariance @ information
        corrected = np.trace(hat) + max(((slopes @ information) * slopes).sum(), 0)
        return float(min(corrected, max(2 * np.trace(hat) - (hat * hat.T).sum(), np.trace(hat))))


def choose_smoothness(likelihood: "Likelihood", penalties: Floats) -> Smoothness:
    """Set the likelihood's penalty to the best sum of multiples of the rows of ``penalties``.

    Each round fits the coefficients, and then seeks the smoothness on the quadratic that the likelihood has
    there. That takes no pass over the patients, so a dozen passes serve for all.
    """
    coefficients = likelihood.start()
    known = likelihood.objective(coefficients).complete.diagonal()
    balances = [np.log(known[row > 0].clip(min=1e-8) / row[row > 0]) for row in penalties]
    logs = np.array([np.median(one) for one in balances]) - 1
    bounds = logs - 2 * np.log(STRAIGHT), np.array([one.max() for one in balances]) + np.log(STRAIGHT)
    supplest = logs - FIRST_REACH
    reach, last = np.full(len(logs), FIRST_REACH), np.zeros(len(logs))
    for _ in range(MOST_ROUNDS):
        tell("Choosing the smoothness")
        penalty = likelihood.penalty = np.exp(logs) @ penalties
        fit = maximise(likelihood, coefficients, tolerance=ROUGHLY)
        coefficients = fit.coefficients
        if not fit.converged:
            break
        information = _never_negative(fit.information - np.diag(penalty), fit.information.diagonal())
        target = (
            information @ coefficients + likelihood.objective(coefficients).score + penalty * coefficients
        )
        here = Marginal.of(information, target, penalties, logs)
        box = np.maximum(logs - reach, bounds[0]), np.minimum(logs + reach, bounds[1])
        moved, there = _summit(information, target, penalties, logs, here, box)
        if there.value - here.value < SMALL_GAIN:
            box = np.minimum(logs - 1, supplest), logs
            cautious = _summit(information, target, penalties, logs, here, box, CAUTION)[0]
            return Smoothness(logs, np.exp(cautious) @ penalties, here, fit)
        # The quadratic changes from round to round, which could send the search to and fro for ever.
        step = moved - logs
        reach = np.where(step * last < 0, np.maximum(np.minimum(reach, np.abs(last)), reach / 4) / 2, reach)
        logs, last = np.clip(moved, logs - reach, logs + reach), step
    return Smoothness(logs, penalty, Marginal(np.nan, logs, logs, penalties), replace(fit, converged=False))


def _never_negative(information: Floats, sizes: Floats) -> Floats:
    """An excess hazard's observed information can be negative in directions that only the penalty settles."""
    scale = np.sqrt(np.outer(sizes, sizes))
    values, vectors = np.linalg.eigh(information / scale)
    return (vectors * values.clip(min=1e-12)) @ vectors.T * scale


def _summit(
    information: Floats,
    target: Floats,
    penalties: Floats,
    logs: Floats,
    here: Marginal,
    box: tuple[Floats, Floats],
    caution: float = 0.0,
) -> tuple[Floats, Marginal]:
    """Newton's method within the ``box``, going uphill where the curvature has the wrong sign."""
    for _ in range(MOST_STEPS):
        gradient = here.gradient - caution
        free = np.where(gradient > 0, logs < box[1], logs > box[0])
        values, vectors = np.linalg.eigh(here.hessian[np.ix_(free, free)])
        step = np.zeros(len(logs))
        step[free] = vectors @ (gradient[free] @ vectors / np.abs(values).clip(min=1e-5))
        if step @ gradient < SMALL_GAIN / 5:
            break
        step /= max(1, np.abs(step).max() / 2)
        for halvings in range(10):
            moved = np.clip(logs + step / 2**halvings, *box)
            there = Marginal.of(information, target, penalties, moved)
            if there.value - here.value > caution * (moved - logs).sum():
                break
        else:
            break
        logs, here = moved, there
    return logs, here
