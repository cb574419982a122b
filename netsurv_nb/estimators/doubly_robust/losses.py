"""What loss to follow-up adds to the doubly robust estimator.

The closing date is known for everybody, but a patient's time of loss is unknown once they have died. So the
augmentation cannot simply weight by who would still be followed. It multiplies each patient by

    m(u) = 1 − ∫ dM(s) / [S_L(s) S_O(s)],  from 0 to u,

where M is the patient's martingale residual in the loss model, S_L their fitted chance of not being lost, and S_O
their fitted overall survival. If the loss model is right, m has a mean of 1, and the augmentation cancels outcome
regression. If the outcome model is right, its mean is the true S_L over the fitted one, and the augmentation cancels
the weighted estimate.

Robins JM, Rotnitzky A (1992). Recovery of information and adjustment for dependent censoring using surrogate markers.
In: AIDS Epidemiology: Methodological Issues. Birkhäuser, 297–331.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.risk_set import HIGHEST_CUMULATIVE_HAZARD
from netsurv_nb.estimators.regression.cox import CoxFit

# The integral is taken in at most so many steps, each with about as many times of loss.
MOST_STEPS = 40


@dataclass(frozen=True, eq=False)
class ModelSlopes:
    """Derivatives in a Cox model's cumulative baseline hazard after each event time, and in its coefficients."""

    levels: Floats
    coefficients: Floats


class LossMartingale:
    """The factor m of the patients in ``rows`` of both fits. A matrix has steps as rows and patients as columns."""

    def __init__(self, loss: CoxFit, outcome: CoxFit, rows: Ints) -> None:
        self._loss, self._outcome, self._rows = loss, outcome, rows
        losses = len(loss.event_times)
        # A step holds the loss model's event times from one edge up to the next, and happens at their middle one.
        self._edges = np.unique(np.linspace(0, losses, MOST_STEPS + 1).round().astype(np.intp))
        self.times = loss.event_times[(self._edges[:-1] + self._edges[1:] - 1) // 2]
        self._outcome_places = outcome.event_times.searchsorted(self.times, "right")
        self._loss_levels, self._outcome_levels = (
            np.append(0.0, fit.hazard_steps.cumsum()) for fit in (loss, outcome)
        )
        self.factors = np.ones((len(self.times) + 1, len(rows)))
        for step in range(len(self.times)):
            inverse, lost, expected, _ = self._step(step)
            self.factors[step + 1] = self.factors[step] - inverse * (lost - expected)

    def steps_before(self, times: Floats) -> Ints:
        """The rows of ``factors`` that hold just after each time."""
        return self.times.searchsorted(times, "right")

    def _step(self, step: int) -> tuple[Floats, Floats, Floats, tuple[Ints, Ints]]:
        """1 / (S_L S_O), each patient's losses observed and expected, and the levels between which they are at risk."""
        loss, rows, (first, stop) = self._loss, self._rows, self._edges[step : step + 2]
        left = loss.sets.stop[rows]
        exponent = loss.risk[rows] * self._loss_levels[[first, stop]].mean()
        exponent += self._outcome.risk[rows] * self._outcome_levels[self._outcome_places[step]]
        inverse = np.exp(np.minimum(exponent, HIGHEST_CUMULATIVE_HAZARD)) * (left > first)
        since, until = np.minimum(left, first), np.minimum(left, stop)
        expected = loss.risk[rows] * (self._loss_levels[until] - self._loss_levels[since])
        return inverse, 1.0 * (loss.sets.event[rows] & (left <= stop)), expected, (since, until)

    def through_models(self, by_factor: Mapping[int, Floats]) -> tuple[ModelSlopes, ModelSlopes]:
        """Carry derivatives in some rows of ``factors`` over to the loss model and the outcome model."""
        loss, outcome, rows = self._loss, self._outcome, self._rows
        loss_levels, outcome_levels = np.zeros(len(self._loss_levels)), np.zeros(len(self._outcome_levels))
        on_loss_risk, on_outcome_risk, later = np.zeros((3, len(rows)))
        for step in range(max(by_factor, default=0) - 1, -1, -1):
            # A step counts in every later factor.
            later = later + by_factor.get(step + 1, 0.0)
            inverse, lost, expected, (since, until) = self._step(step)
            on_exponent, on_expected = -later * inverse * (lost - expected), later * inverse
            ends, place = self._edges[step : step + 2], self._outcome_places[step]
            loss_levels[ends] += on_exponent @ loss.risk[rows] / 2
            loss_levels += np.bincount(until, on_expected * loss.risk[rows], len(loss_levels))
            loss_levels -= np.bincount(since, on_expected * loss.risk[rows], len(loss_levels))
            outcome_levels[place] += on_exponent @ outcome.risk[rows]
            on_loss_risk += (
                on_exponent * loss.risk[rows] * self._loss_levels[ends].mean() + on_expected * expected
            )
            on_outcome_risk += on_exponent * outcome.risk[rows] * self._outcome_levels[place]
        return (
            ModelSlopes(loss_levels, on_loss_risk @ loss.centred[rows]),
            ModelSlopes(outcome_levels, on_outcome_risk @ outcome.centred[rows]),
        )
