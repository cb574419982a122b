"""Maximises the likelihood, which need not be concave and may have its supremum at infinity."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from netsurv_nb.arrays import Bools, Floats

if TYPE_CHECKING:
    from netsurv_nb.estimators.excess_hazard.fitting.likelihood import Derivatives, Likelihood

MOST_STEPS = 200
MOST_HALVINGS = 25
# Converged when a full step would gain less log-likelihood than half of this.
TOLERANCE = 1e-9
# The most that one step may change a log hazard. A longer leap can land where the likelihood is flat.
LONGEST_STEP = 3.0
# On the way to a hazard of zero, steps keep a length of about 1 while they gain nothing.
STILL_MOVING = 0.05
# A B-spline's coefficient gains ever more slowly on its way to minus infinity, so it is stopped here. This
# presumes covariates near zero, as centred ones are.
FLOOR = -60.0
# The shares of the missing information to subtract: Newton's step first, and the EM gradient step last.
BLENDS = (1.0, 0.99, 0.9, 0.5, 0.0)


@dataclass(frozen=True, eq=False)
class Fit:
    """Where the search ended, with any penalty included. Nothing here is an estimate unless it has ``converged``."""

    coefficients: Floats
    log_likelihood: float
    information: Floats
    converged: bool
    # Coefficients whose best value is infinite, as when a band or a group has no excess deaths.
    unbounded: Bools
    fixed: Bools

    @property
    def covariance(self) -> Floats:
        """The inverse information, with zeros for the fixed and unbounded coefficients."""
        free = np.ix_(*[~(self.fixed | self.unbounded)] * 2)
        covariance = np.zeros_like(self.information)
        covariance[free] = np.linalg.inv(self.information[free])
        return covariance


def maximise(
    likelihood: "Likelihood",
    start: Floats | None = None,
    fixed: Bools | None = None,
    tolerance: float = TOLERANCE,
) -> Fit:
    """Newton's method with step halving. The coefficients marked ``fixed`` keep their starting values."""
    coefficients = likelihood.start() if start is None else np.array(start, dtype=float)
    fixed = np.zeros(likelihood.size, dtype=bool) if fixed is None else fixed
    converged, unbounded = False, np.zeros(likelihood.size, dtype=bool)
    basis, floor = likelihood.follow_up.basis, np.full(likelihood.size, -np.inf)
    if basis.degree and basis.constant.all():
        floor[: len(basis)] = FLOOR
    with np.errstate(all="ignore"):
        here = likelihood.objective(coefficients)
        for _ in range(MOST_STEPS):
            stopped = ~fixed & (coefficients <= floor) & (here.score <= 0)
            step, concave = _direction(here, ~(fixed | stopped))
            if step is None:
                break
            if concave and step @ here.score < tolerance:
                converged, unbounded = True, stopped | (_lengths(likelihood, step) > STILL_MOVING)
                break
            reach = np.abs(likelihood.at_death @ step).max(
                initial=np.abs(step[likelihood.selection_part]).sum()
            )
            moved = _climb(likelihood, coefficients, step * min(1.0, LONGEST_STEP / reach), here, floor)
            if moved is None:
                break
            coefficients, here = moved
    return Fit(coefficients, here.log_likelihood, here.complete - here.missing, converged, unbounded, fixed)


def _direction(here: "Derivatives", free: Bools) -> tuple[Floats | None, bool]:
    """A step uphill, if there is one, and whether it is Newton's."""
    block, step = np.ix_(free, free), np.zeros(len(free))
    complete, missing = here.complete[block], here.missing[block]
    # Scaling keeps the digits of a coefficient whose information is vanishing.
    scale = 1 / np.sqrt(complete.diagonal())
    for blend in BLENDS:
        curvature = (complete - blend * missing) * scale * scale[:, None]
        try:
            np.linalg.cholesky(curvature)
            step[free] = scale * np.linalg.solve(curvature, scale * here.score[free])
        except np.linalg.LinAlgError:
            continue
        return (step if np.isfinite(step).all() else None), blend == 1
    return None, False


def _climb(
    likelihood: "Likelihood", coefficients: Floats, step: Floats, here: "Derivatives", floor: Floats
) -> tuple[Floats, "Derivatives"] | None:
    rounding = 1e-13 * abs(here.log_likelihood)
    for halvings in range(MOST_HALVINGS):
        candidate = np.maximum(coefficients + step / 2**halvings, floor)
        there = likelihood.objective(candidate)
        if here.log_likelihood - rounding <= there.log_likelihood < np.inf:
            return candidate, there
    return None


def _lengths(likelihood: "Likelihood", step: Floats) -> Floats:
    """How far each coefficient's step moves a log hazard, whatever the covariate's unit."""
    units = np.ones(likelihood.size)
    units[likelihood.time_part] = np.abs(likelihood.varying).max(axis=0)[
        likelihood.used // len(likelihood.follow_up.basis)
    ]
    units[likelihood.proportional_part] = np.abs(likelihood.covariates).max(axis=0)
    return np.abs(step) * units
