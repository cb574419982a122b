"""Checks of a Cox model by cumulative sums of its martingale residuals.

Each observed path is compared with paths simulated under the model, by multiplying every patient's influence
on it by a standard normal number. That allows for the estimation of the model, for ties and for case weights.

Lin DY, Wei LJ, Ying Z (1993). Checking the Cox model with cumulative sums of martingale-based residuals.
Biometrika 80, 557–572.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netsurv_nb import progress
from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.regression.cox import CoxFit

FORM, PROPORTIONALITY = "functional form", "proportional hazards"
PATHS_KEPT = 50
POINTS_KEPT = 150
# A path this small, relative to the root of the total weight, is zero by construction and tests nothing.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class ResidualCheck:
    """A path along a covariate (FORM) or along time (PROPORTIONALITY), thinned for drawing.

    ``supremum`` is its greatest distance from zero, and ``p`` the share of simulated paths that go as far.
    """

    kind: str
    term: str
    x: Floats
    observed: Floats
    simulated: Floats
    supremum: float
    p: float


class _Paths:
    """The residuals summed along each variable, then each term's score process."""

    def __init__(self, fit: CoxFit, variables: Mapping[str, Floats]) -> None:
        self._fit, sets = fit, fit.sets
        self._residuals: Floats = sets.event - fit.expected
        distinct = [np.unique(values, return_inverse=True) for values in variables.values()]
        self._positions = [positions for _, positions in distinct]
        self.axes = [values for values, _ in distinct] + [fit.event_times] * len(fit.names)
        # A score process is scaled by its term's standard error, as by Lin, Wei and Ying.
        self._scales = np.sqrt(np.diag(fit.covariance))
        self._terms = list(zip(fit.centred.T, fit.mean_covariates.T, self._scales, strict=True))

    def observed(self) -> list[Floats]:
        sets = self._fit.sets
        scores = [
            scale * (sets.over_events(sets.weight * column) - sets.events * mean).cumsum()
            for column, mean, scale in self._terms
        ]
        return self._along_variables(sets.weight * self._residuals) + scores

    def perturbed(self, change: Floats) -> list[Floats]:
        """To first order, what adding ``change`` to the case weights adds to each path."""
        fit, sets, steps = self._fit, self._fit.sets, self._fit.hazard_steps
        predictor = fit.centred @ (change @ fit.coefficient_influence)
        risk = (change + sets.weight * predictor) * fit.risk
        unexpected = sets.over_events(change) - steps * sets.over_risk_set(risk)
        expected = fit.expected * predictor + fit.risk * sets.over_follow_up(unexpected / fit.total_risk)
        scores = [
            scale
            * (
                sets.over_events(change * column)
                - steps * sets.over_risk_set(risk * column)
                - unexpected * mean
            ).cumsum()
            for column, mean, scale in self._terms
        ]
        return self._along_variables(change * self._residuals - sets.weight * expected) + scores

    def _along_variables(self, values: Floats) -> list[Floats]:
        return [np.bincount(positions, values).cumsum() for positions in self._positions]


def check_cox(
    fit: CoxFit, variables: Mapping[str, Floats], simulations: int, rng: np.random.Generator
) -> list[ResidualCheck]:
    """Check the form in which each of the ``variables`` enters, and each term's proportionality.

    A check that the model passes by construction, such as the form of a category, is left out.
    """
    if not len(fit.event_times):
        return []
    paths, weight = _Paths(fit, variables), fit.sets.weight
    observed = paths.observed()
    kept = [_thinned(path) for path in observed]
    suprema, drawn = np.empty((simulations, len(observed))), []
    for simulation in progress.track(range(simulations), "Model checks"):
        simulated = paths.perturbed(weight * rng.standard_normal(len(weight)))
        suprema[simulation] = [np.abs(path).max() for path in simulated]
        if simulation < PATHS_KEPT:
            drawn.append([path[points] for path, points in zip(simulated, kept, strict=True)])
    labels = [(FORM, name) for name in variables] + [(PROPORTIONALITY, name) for name in fit.names]
    checks = []
    for position, ((kind, term), path, points) in enumerate(zip(labels, observed, kept, strict=True)):
        supremum, null = float(np.abs(path).max()), suprema[:, position]
        if null.max() > NEGLIGIBLE * (np.sqrt(weight @ weight) if kind == FORM else np.sqrt(weight.mean())):
            p = (1 + int((null >= supremum).sum())) / (1 + simulations)
            others = np.array([one[position] for one in drawn])
            checks.append(
                ResidualCheck(kind, term, paths.axes[position][points], path[points], others, supremum, p)
            )
    return checks


def _thinned(path: Floats) -> Ints:
    """Evenly spread positions, and the one farthest from zero."""
    spread = np.linspace(0, len(path) - 1, POINTS_KEPT).round().astype(np.intp)
    return np.union1d(spread, [np.abs(path).argmax()])
