"""What a fitted model predicts for given covariates, and the draws behind its Monte Carlo intervals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.excess_hazard.model import Model

ALPHA_AT_ZERO = "alpha at 0"
NO_EXCESS = "no excess deaths"
TOO_FEW_KNOTS = "too few knots"
curves.FLAG_MEANINGS[TOO_FEW_KNOTS] = (
    "a spline with more knots fits clearly better, and gives another estimate"
)
curves.FLAG_MEANINGS[ALPHA_AT_ZERO] = "the model puts every death down to the cancer; do not rely on it"
curves.FLAG_MEANINGS[NO_EXCESS] = (
    "the excess hazard is zero for part of the time, and the interval takes that as known"
)
curves.UNRELIABLE.add(ALPHA_AT_ZERO)

# The size of the largest array held at once.
CELLS = 2**18
# A wild draw must not overflow, in single precision either.
HIGHEST_LOG_HAZARD = 30.0
# With this bend, the upper limit of a rate from one or two deaths is near the profile likelihood's.
LINEAR_FROM = 0.5


@dataclass(frozen=True, eq=False)
class Draws:
    """Sets of the excess hazard's coefficients, a row each: a centre, and normal noise about it."""

    centres: Floats
    noise: Floats

    def __len__(self) -> int:
        return len(self.noise)

    def take(self, block: slice) -> "Draws":
        return Draws(self.centres[block], self.noise[block])

    def log_factor(self, linear: Callable[[Floats], Floats]) -> Floats:
        """A linear function of the coefficients, in which noise beyond LINEAR_FROM raises the hazard linearly.

        The logarithm of a hazard near zero has a huge standard error only because it may be far lower. Taken
        upwards at face value, it would give hazards that the deaths rule out.
        """
        noise = linear(self.noise)
        tempered = np.minimum(noise, LINEAR_FROM) + np.log1p(np.maximum(noise - LINEAR_FROM, 0))
        return np.minimum(linear(self.centres) + tempered, HIGHEST_LOG_HAZARD)


@dataclass(frozen=True, eq=False)
class Sampling:
    """What the draws need to allow for which patients happened to be sampled, and for α.

    A row per draw: ``alphas`` less their estimates, and one standard ``normal`` number. A row per patient: with
    case weights their ``influence`` on the coefficients, and with late entry the derivatives of their log weight.
    """

    alphas: Floats
    normal: Floats
    influence: Floats | None
    entry_slopes: Floats | None

    def noise(self, steps: Floats, rows: Ints, influence: Floats) -> Floats:
        """By draw and time, the error of a mean on which the patients in ``rows`` have this ``influence``.

        ``steps`` are the draws of the coefficients less their estimates.
        """
        variance, noise = (influence**2).sum(axis=0), np.zeros((len(steps), influence.shape[1]))
        if self.influence is not None:
            # Weights may depend on the outcome, and then the mix of patients errs together with the coefficients.
            shared = self.influence[rows].T @ influence
            slopes = np.linalg.pinv(self.influence.T @ self.influence, hermitian=True) @ shared
            variance, noise = (variance - (shared * slopes).sum(axis=0)).clip(min=0), steps @ slopes
        if self.entry_slopes is not None:
            noise += np.hstack([steps, self.alphas]) @ (self.entry_slopes[rows].T @ influence)
        return noise + self.normal[:, None] * np.sqrt(variance)

    def through_alpha(self, draws: Floats) -> Floats:
        """The part of a curve's draws that goes with α."""
        return self.alphas @ np.linalg.lstsq(self.alphas - self.alphas.mean(axis=0), draws, rcond=None)[0]


@dataclass(frozen=True, eq=False)
class Predictor:
    """``coefficients`` are those of the excess hazard, without α."""

    model: Model
    coefficients: Floats

    @property
    def fitted(self) -> Draws:
        return Draws(self.coefficients[None], np.zeros((1, len(self.coefficients))))

    def log_hazard(self, sets: Draws, matrix: Floats, functions: Floats) -> tuple[Floats, Floats]:
        """Its two parts, by set of coefficients, row of the design and row of ``functions``.

        The proportional part has length 1 in time; the other in patients, unless an effect varies.
        """
        proportional, varying = self.model.split(matrix)
        likelihood = self.model.likelihood

        def level(rows: Floats) -> Floats:
            return (rows[:, likelihood.proportional_part] @ proportional.T)[:, :, None]

        def shape(rows: Floats) -> Floats:
            in_time = rows[:, likelihood.time_part].reshape(len(rows), -1, functions.shape[1]) @ functions.T
            return in_time[:, :1] + (varying @ in_time[:, 1:] if varying.size else 0)

        return sets.log_factor(level), sets.log_factor(shape)

    def survival(self, sets: Draws, matrix: Floats, shares: Floats, times: Floats) -> Floats:
        """The mean net survival of the design's rows, by set of coefficients and time."""
        dying = np.zeros((len(sets), len(times)))
        for block, rows, each in self._dying(sets, matrix, times):
            dying[block] += shares[rows].astype(each.dtype) @ each
        return 1 - dying

    def each_survival(self, matrix: Floats, times: Floats) -> Floats:
        """The fitted net survival, by row of the design and time."""
        return 1 - np.concatenate([each[0] for _, _, each in self._dying(self.fitted, matrix, times)])

    def _dying(self, sets: Draws, matrix: Floats, times: Floats) -> Iterator[tuple[slice, slice, Floats]]:
        """One less net survival, for some sets and some rows at a time."""
        basis = self.model.basis
        exposure = basis.exposure(times).T
        # Single precision is several times quicker, and far finer than the Monte Carlo error.
        kind = np.float64 if len(sets) == 1 else np.float32
        width = max(len(times), len(exposure) if self.model.varies.any() else 1)
        rows_at_once = max(1, CELLS // width)
        sets_at_once = max(1, rows_at_once // len(matrix))
        for first_row in range(0, len(matrix), rows_at_once):
            rows = slice(first_row, first_row + rows_at_once)
            for first in range(0, len(sets), sets_at_once):
                block = slice(first, first + sets_at_once)
                risk, hazard = map(np.exp, self.log_hazard(sets.take(block), matrix[rows], basis.at_nodes))
                exponent = (hazard @ exposure).clip(min=0).astype(kind) * (-risk).astype(kind)
                # Results too small for single precision are slow to compute.
                np.exp(np.maximum(exponent, -50, out=exponent), out=exponent)
                yield block, rows, np.subtract(1, exponent, out=exponent)


@dataclass(frozen=True, eq=False)
class Simulator(Predictor):
    """Without ``sampling``, the patients' covariates count as fixed."""

    draws: Draws
    sampling: Sampling | None
    confidence: float
    # For each flag, the time after which it applies.
    flagged_after: dict[str, float]
    # The model with more knots, if that fits clearly better.
    rival: Predictor | None

    @property
    def steps(self) -> Floats:
        return self.draws.centres + self.draws.noise - self.coefficients

    def limits(self, draws: Floats) -> tuple[Floats, Floats]:
        tail = (1 - self.confidence) / 2
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        return lower, upper
