"""What a fitted model predicts for given covariates, and the draws behind its Monte Carlo intervals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.grouped_times import matters
from netsurv_nb.estimators.excess_hazard.fitting.draws import HIGHEST_LOG_HAZARD, Draws
from netsurv_nb.estimators.excess_hazard.fitting.model import Model

# The size of the largest array held at once.
CELLS = 2**18
# The step of a derivative by differences.
NUDGE = 1e-6
# Places among the draws, closer towards the tails.
ON_THE_RIDGE = (1 + np.tanh(np.linspace(-3.5, 3.5, 23)) / np.tanh(3.5)) / 2


@dataclass(frozen=True, eq=False)
class Sampling:
    """What the draws need to allow for which patients happened to be sampled, and for α.

    A row per draw: ``alphas`` less their estimates, and one standard ``normal`` number. A row per patient: with
    case weights their ``influence`` on the coefficients, which have that ``covariance``, and with late entry the
    derivatives of their log weight.
    """

    alphas: Floats
    normal: Floats
    influence: Floats | None
    covariance: Floats
    entry_slopes: Floats | None

    def noise(self, steps: Floats, rows: Ints, influence: Floats) -> Floats:
        """By draw and time, the error of a mean on which the patients in ``rows`` have this ``influence``.

        ``steps`` are the draws of the coefficients less their estimates.
        """
        variance, noise = (influence**2).sum(axis=0), np.zeros((len(steps), influence.shape[1]))
        if self.influence is not None:
            # Weights may depend on the outcome, and then the mix of patients errs together with the coefficients.
            shared = self.influence[rows].T @ influence
            slopes = np.linalg.pinv(self.covariance, hermitian=True) @ shared
            variance, noise = (variance - (shared * slopes).sum(axis=0)).clip(min=0), steps @ slopes
        if self.entry_slopes is not None:
            noise += np.hstack([steps, self.alphas]) @ (self.entry_slopes[rows].T @ influence)
        return noise + self.normal[:, None] * np.sqrt(variance)

    def through_alpha(self, draws: Floats) -> Floats:
        """The part of a curve's draws that goes with α."""
        return self.alphas @ np.linalg.lstsq(self.alphas - self.alphas.mean(axis=0), draws, rcond=None)[0]


@dataclass(frozen=True, eq=False)
class Hazards:
    """Some patients' excess hazards under some ``sets`` of coefficients. Arrays go by set, patient and time."""

    model: Model
    sets: Draws
    proportional: Floats
    varying: Floats

    def at(self, times: Floats) -> Floats:
        risk, hazard = self._factors(self.model.basis.at(times))
        return risk * hazard

    def cumulative(self, times: Floats) -> Floats:
        basis = self.model.basis
        risk, hazard = self._factors(basis.at_nodes)
        # Single precision is several times quicker, and far finer than the Monte Carlo error.
        kind = np.float64 if self.sets.noise is None else np.float32
        return (hazard @ basis.exposure(times).T).clip(min=0).astype(kind) * risk.astype(kind)

    def dying(self, times: Floats) -> Floats:
        """One less net survival."""
        exponent = self.cumulative(times)
        # Results too small for single precision are slow to compute.
        np.exp(np.negative(np.minimum(exponent, 50, out=exponent), out=exponent), out=exponent)
        return np.subtract(1, exponent, out=exponent)

    def _factors(self, functions: Floats) -> tuple[Floats, Floats]:
        """If every effect is proportional, one has length 1 in time and the other in patients."""
        likelihood = self.model.likelihood

        def level(rows: Floats) -> Floats:
            return (rows[:, likelihood.proportional_part] @ self.proportional.T)[:, :, None]

        def shape(rows: Floats) -> Floats:
            in_time = likelihood.curves(rows) @ functions.T
            return (
                in_time[:, :1] + self.varying @ in_time[:, 1:] + level(rows) if self.varying.size else in_time
            )

        risk = np.ones(1) if self.varying.size else np.exp(self.sets.log_factor(level))
        return risk, np.exp(self.sets.log_factor(shape))


class Nudged(Hazards):
    """From one set of coefficients, a set for each: with that one raised by NUDGE, to first order."""

    def at(self, times: Floats) -> Floats:
        hazard = super().at(times)[0]
        return self._each_raised(hazard, hazard[:, None] * self.model.basis.at(times).T)

    def cumulative(self, times: Floats) -> Floats:
        basis = self.model.basis
        hazard = np.multiply(*self._factors(basis.at_nodes))[0]
        by_function = np.tensordot(hazard, basis.at_nodes[:, :, None] * basis.exposure(times).T[:, None], 1)
        return self._each_raised(basis.constant @ by_function, by_function).clip(min=0)

    def _each_raised(self, values: Floats, by_function: Floats) -> Floats:
        """``by_function`` has the values by patient, function of time and time, each weighted by that function."""
        column, function = np.divmod(self.model.likelihood.used, by_function.shape[1])
        varying = np.insert(self.varying, 0, 1, axis=1).T[column, :, None]
        slopes = [varying * by_function.swapaxes(0, 1)[function], self.proportional.T[:, :, None] * values]
        return values + NUDGE * np.concatenate(slopes)


@dataclass(frozen=True, eq=False)
class Predictor:
    """``coefficients`` are those of the excess hazard, without α."""

    model: Model
    coefficients: Floats

    @property
    def fitted(self) -> Draws:
        return Draws(self.coefficients[None])

    def in_parts(
        self, sets: Draws | None, matrix: Floats, width: int
    ) -> Iterator[tuple[slice, slice, Hazards]]:
        """Some sets and some rows of the design at a time, few enough for ``width`` numbers each.

        Without ``sets``, each coefficient is nudged in turn.
        """
        model = self.model
        at_nodes = len(model.basis.nodes) if model.likelihood.varying.shape[1] > 1 else 1
        rows_at_once = max(1, CELLS // max(width * (model.size if sets is None else 1), at_nodes))
        sets_at_once = max(1, rows_at_once // len(matrix))
        for first_row in range(0, len(matrix), rows_at_once):
            rows = slice(first_row, first_row + rows_at_once)
            columns = model.split(matrix[rows])
            if sets is None:
                yield slice(0, model.size), rows, Nudged(model, self.fitted, *columns)
                continue
            for first in range(0, len(sets), sets_at_once):
                block = slice(first, first + sets_at_once)
                yield block, rows, Hazards(model, sets.take(block), *columns)


@dataclass(frozen=True, eq=False)
class AlternativeModel(Predictor):
    """An alternative model. An estimate that it would change gets its ``flag``."""

    flag: str


@dataclass(frozen=True, eq=False)
class Simulator(Predictor):
    """Without ``sampling``, the patients' covariates count as fixed."""

    draws: Draws
    sampling: Sampling | None
    confidence: float
    # For each flag, the time after which it applies.
    flagged_after: dict[str, float]
    # A suppler model that casts doubt on this one.
    alternative: AlternativeModel | None
    # A standard normal number for each draw, for the error of the hazard that is extrapolated.
    late_noise: Floats

    def flags(self, times: Floats, bias_bound: Floats, se: Floats) -> dict[str, Bools]:
        """Those of the fit as a whole, for estimates that the alternative model would change by ``bias_bound``."""
        flags = {flag: times > start for flag, start in self.flagged_after.items()}
        if self.alternative:
            flags[self.alternative.flag] = flags.get(self.alternative.flag, False) | matters(bias_bound, se)
        return flags

    @cached_property
    def steps(self) -> Floats:
        assert self.draws.noise is not None
        return self.draws.centres + self.draws.noise - self.coefficients

    def ratios(self, positive: Callable[[Draws | None], Floats]) -> Floats:
        """By draw, a positive function of the coefficients over its estimate.

        A penalised model has many coefficients that the data say little of, and drawing them all would only ever
        raise a cumulative hazard. There the function's logarithm is taken as linear in the noise. The centres lie
        in order on the smooth ridge of α, so a few of them give the rest.
        """
        estimate, draws = positive(self.fitted), self.draws

        def ratios(sets: Draws | None) -> Floats:
            values = positive(sets)
            return np.divide(values, estimate, out=np.ones(values.shape), where=estimate > 0)

        if self.model.smooth is None:
            return ratios(draws)
        factors = np.exp(
            (draws.noise @ (ratios(None) - 1) / NUDGE).clip(-HIGHEST_LOG_HAZARD, HIGHEST_LOG_HAZARD)
        )
        if self.model.likelihood.selection is not None:
            few = np.unique(np.rint((len(draws) - 1) * ON_THE_RIDGE).astype(np.intp))
            ridge = ratios(Draws(draws.centres[few]))
            factors *= np.array([np.interp(np.arange(len(draws)), few, column) for column in ridge.T]).T
        return factors

    def limits(self, draws: Floats) -> tuple[Floats, Floats]:
        tail = (1 - self.confidence) / 2
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        return lower, upper
