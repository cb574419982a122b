"""Draws the unknown stages. An imputation is a function of the seed and its number, so none need be stored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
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

    def influence(self, slopes: Floats) -> Floats:
        """Each patient's influence (columns), by way of the coefficients, on some estimates (rows).

        ``slopes`` are the estimates' derivatives in the log of each stage's probability for each unstaged patient.
        """


@dataclass(frozen=True, eq=False)
class Imputer:
    model: StageModel
    stages: Stages
    imputations: int
    seed: int

    def draw(self, number: int, delta: float) -> Ints:
        """The stages that this imputation gives the patients of unknown stage.

        Every ``delta`` gets the same random numbers, so that scenarios differ by the shift alone.
        """
        rng = np.random.default_rng([self.seed, number])
        log_odds = self._log_odds(self.model.posterior.draw(rng)) + delta * self.stages.advanced[:, None]
        return (rng.random(log_odds.shape[1]) > normalised(log_odds)[0][:-1].cumsum(axis=0)).sum(axis=0)

    @cached_property
    def _log_odds(self) -> Callable[[Floats], Floats]:
        return self.model.log_odds_for(self.stages.unknown_rows)
