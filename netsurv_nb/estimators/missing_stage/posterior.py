"""The normal approximation to a posterior, from which each imputation draws its own coefficients."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import Derivatives
from netsurv_nb.messages import InputError

MOST_STEPS = 200
MOST_HALVINGS = 25
LONGEST_STEP = 3.0
# A Newton step shorter than this many standard errors, in every direction, is the last: its error is far smaller.
TOLERANCE = 0.3
# The shares of the missing information to subtract, until what is left is positive definite. 1 is Newton's step.
BLENDS = (1.0, 0.9, 0.7, 0.4)


@dataclass(frozen=True, eq=False)
class Posterior:
    mode: Floats
    # Times its own transpose, the covariance.
    root: Floats
    prior_precision: Floats

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.mode + self.root @ rng.standard_normal(len(self.mode))

    def robust(self, scores: Iterable[Floats]) -> "Posterior":
        """With the sandwich covariance, which holds even if the model is only an approximation.

        ``scores`` are taken at the mode, in blocks with a column per patient. The prior stays in the filling, or
        a coefficient on which the data are silent would count as known.
        """
        filling = sum((block @ block.T for block in scores), self.prior_precision)
        values, vectors = np.linalg.eigh(self.root.T @ filling @ self.root)
        # The symmetric root moves each draw as little as possible.
        return replace(self, root=self.root @ (vectors * np.sqrt(values.clip(0))) @ vectors.T)


def fit_posterior(
    derivatives: Callable[[Floats], Derivatives], start: Floats, precision: Floats
) -> Posterior:
    """Climb the likelihood times a normal prior with mean zero and this ``precision``."""
    from scipy.linalg import cho_solve, solve_triangular

    def penalised(coefficients: Floats) -> Derivatives:
        with np.errstate(all="ignore"):
            plain, pull = derivatives(coefficients), precision @ coefficients
        value = plain.log_likelihood - coefficients @ pull / 2
        return Derivatives(value, plain.score - pull, plain.complete + precision, plain.missing)

    coefficients, here = start, penalised(start)
    for _ in range(MOST_STEPS):
        factor, is_newton = _curvature(here)
        step = cho_solve((factor, True), here.score)
        if is_newton and step @ here.score < TOLERANCE**2:
            root = solve_triangular(factor, np.eye(len(step)), lower=True).T
            return Posterior(coefficients + step, root, precision)
        step *= LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)
        for _ in range(MOST_HALVINGS):
            there = penalised(coefficients + step)
            if here.log_likelihood <= there.log_likelihood < np.inf:
                break
            step /= 2
        else:
            break
        coefficients, here = coefficients + step, there
    raise InputError(
        "The imputation model did not converge. Merge rare stages, take terms out of `imputation_model`, or try "
        "the other `imputation_method`.",
        "imputation_model",
    )


def _curvature(here: Derivatives) -> tuple[Floats, bool]:
    """The Cholesky factor of the nearest positive definite information, and whether it is the observed one."""
    for blend in BLENDS:
        try:
            return np.linalg.cholesky(here.complete - blend * here.missing), blend == 1
        except np.linalg.LinAlgError:
            continue
    return np.linalg.cholesky(here.complete), False
