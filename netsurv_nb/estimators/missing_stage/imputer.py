"""Draws the unknown stages. An imputation is a function of the seed and its number, so none need be stored."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.missing_stage.multinomial import normalised
from netsurv_nb.estimators.missing_stage.posterior import Posterior
from netsurv_nb.estimators.missing_stage.stages import Stages


class StageModel(Protocol):
    posterior: Posterior

    def log_odds_for(self, rows: Ints) -> Callable[[Floats], Floats]:
        """From coefficients to the log odds of each stage (rows) for each of these patients (columns)."""


@dataclass(frozen=True, eq=False)
class Imputer:
    model: StageModel
    stages: Stages
    imputations: int
    seed: int

    def for_patients(self, rows: Ints, delta: float) -> Callable[[int], Ints]:
        """From an imputation's number to the stages that it gives these patients, whose stages are unknown.

        Every ``delta`` gets the same random numbers, so that scenarios differ by the shift alone.
        """
        log_odds, unknown = self.model.log_odds_for(rows), self.stages.unknown_rows
        positions, shift = unknown.searchsorted(rows), delta * self.stages.advanced[:, None]

        def draw(number: int) -> Ints:
            rng = np.random.default_rng([self.seed, number])
            probabilities, _ = normalised(log_odds(self.model.posterior.draw(rng)) + shift)
            return (rng.random(len(unknown))[positions] > probabilities[:-1].cumsum(axis=0)).sum(axis=0)

        return draw
