"""The multinomial logit for stage. Arrays have a row per stage and a column per patient."""

from collections.abc import Callable

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import Derivatives
from netsurv_nb.estimators.missing_stage.posterior import fit_posterior
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN

# Prior standard deviations. They keep a coefficient finite when a predictor rules a stage out, and hardly move
# one that the data determine.
INTERCEPT_SD, EFFECT_SD = 10.0, 2.5


def normalised(log_odds: Floats) -> tuple[Floats, Floats]:
    """The probabilities, and the log of what the odds were divided by."""
    top = log_odds.max(axis=0)
    odds = np.exp(log_odds - top)
    total = odds.sum(axis=0)
    return odds / total, top + np.log(total)


def in_log_odds(slopes: Floats, probabilities: Floats) -> Floats:
    """From derivatives in the log probabilities to those in the log odds, for several estimates."""
    return slopes - probabilities * slopes.sum(axis=1, keepdims=True)


class Logit:
    """The coefficients go by stage and then by predictor, intercept first. The first stage's are all zero."""

    def __init__(self, predictors: Floats, stage_count: int) -> None:
        self.design = np.vstack([np.ones(len(predictors)), predictors.T])
        self.stage_count, self.size = stage_count, (stage_count - 1) * len(self.design)

    def precision(self) -> Floats:
        """Of a prior on each stage's distance from the stages' mean, so that it is the same whichever is first."""
        spreads = np.append(INTERCEPT_SD, np.full(len(self.design) - 1, EFFECT_SD))
        return np.kron(np.eye(self.stage_count - 1) - 1 / self.stage_count, np.diag(spreads**-2))

    def log_odds(self, coefficients: Floats) -> Floats:
        values = np.zeros((self.stage_count, self.design.shape[1]))
        values[1:] = coefficients.reshape(self.stage_count - 1, -1) @ self.design
        return values

    def spread(self, values: Floats) -> Floats:
        """A row per coefficient: its predictor times its stage's values."""
        return (values[1:, None] * self.design).reshape(self.size, -1)

    def information(self, probabilities: Floats) -> Floats:
        """The variance of the score when stages are drawn with these probabilities."""
        weighted, width = self.spread(probabilities), len(self.design)
        information = -weighted @ weighted.T
        for start in range(0, self.size, width):
            block = slice(start, start + width)
            information[block, block] += weighted[block] @ self.design.T
        return information

    def scores(self, coefficients: Floats, membership: Floats) -> Floats:
        """A row per coefficient, a column per patient."""
        return self.spread(membership - normalised(self.log_odds(coefficients))[0])

    def derivatives(self, coefficients: Floats, membership: Floats) -> Derivatives:
        """``membership`` gives each patient's share in each stage."""
        log_odds = self.log_odds(coefficients)
        probabilities, log_total = normalised(log_odds)
        value = (membership * log_odds).sum() - log_total.sum()
        score = ((membership - probabilities)[1:] @ self.design.T).ravel()
        return Derivatives(value, score, self.information(probabilities), np.zeros((self.size, self.size)))


class MultinomialModel:
    """Stage given the predictors, which include the outcome, fitted to the patients whose stage is known."""

    def __init__(self, predictors: Floats, stage: Ints, stage_count: int, robust: bool = False) -> None:
        self._predictors, self._stage_count, self._known = predictors, stage_count, stage != UNKNOWN
        logit = self._logit = Logit(predictors[self._known], stage_count)
        membership = self._membership = np.eye(stage_count)[:, stage[self._known]]
        self.posterior = self._plain = fit_posterior(
            lambda coefficients: logit.derivatives(coefficients, membership),
            np.zeros(logit.size),
            logit.precision(),
        )
        if robust:
            self.posterior = self.posterior.robust([logit.scores(self.posterior.mode, membership)])

    def log_odds_for(self, rows: Ints) -> Callable[[Floats], Floats]:
        return Logit(self._predictors[rows], self._stage_count).log_odds

    def influence(self, slopes: Floats) -> Floats:
        mode, root = self._plain.mode, self._plain.root
        logit = Logit(self._predictors[~self._known], self._stage_count)
        by_odds = in_log_odds(slopes, normalised(logit.log_odds(mode))[0])
        gradients = (by_odds[:, 1:] @ logit.design.T).reshape(len(slopes), -1)
        influence = np.zeros((len(slopes), len(self._known)))
        influence[:, self._known] = gradients @ root @ root.T @ self._logit.scores(mode, self._membership)
        return influence
