"""Curves from a fitted model, with Monte Carlo intervals."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.risk_set import RiskSet
from netsurv_nb.estimators.excess_hazard.model import Model

ALPHA_AT_ZERO = "alpha at 0"
NO_EXCESS = "no excess deaths"
curves.FLAG_MEANINGS[ALPHA_AT_ZERO] = "the model puts every death down to the cancer; do not rely on it"
curves.FLAG_MEANINGS[NO_EXCESS] = (
    "the excess hazard is zero for part of the time, and the interval takes that as known"
)
curves.UNRELIABLE.add(ALPHA_AT_ZERO)

# The estimate averages over every patient, and its spread over the draws over this many at most.
REPRESENTATIVES = 256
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
class Predictor:
    """``coefficients`` are those of the excess hazard, without α."""

    model: Model
    coefficients: Floats
    draws: Draws
    confidence: float
    # For each flag, the time after which it applies.
    flagged_after: dict[str, float]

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
        basis = self.model.basis
        exposure = basis.exposure(times).T
        # Single precision is several times quicker, and far finer than the Monte Carlo error.
        kind = np.float64 if len(sets) == 1 else np.float32
        width = max(len(times), len(exposure) if self.model.varies.any() else 1)
        rows_at_once = max(1, CELLS // width)
        sets_at_once = max(1, rows_at_once // len(matrix))
        dying = np.zeros((len(sets), len(times)))
        for first_row in range(0, len(matrix), rows_at_once):
            rows = slice(first_row, first_row + rows_at_once)
            for first in range(0, len(sets), sets_at_once):
                block = slice(first, first + sets_at_once)
                risk, hazard = map(np.exp, self.log_hazard(sets.take(block), matrix[rows], basis.at_nodes))
                exponent = (hazard @ exposure).clip(min=0).astype(kind) * (-risk).astype(kind)
                # Results too small for single precision are slow to compute.
                np.exp(np.maximum(exponent, -50, out=exponent), out=exponent)
                dying[block] += shares[rows].astype(kind) @ np.subtract(1, exponent, out=exponent)
        return 1 - dying


class SimulatedCurve(ABC):
    """A function of the coefficients. Its limits are quantiles of that function over the draws."""

    def __init__(self, predictor: Predictor, *risks: RiskSet) -> None:
        """``risks`` hold the patients on whom the curve rests."""
        self.predictor, self.risks = predictor, risks
        self.end = min(predictor.model.basis.end, *(risk.end for risk in risks))

    @abstractmethod
    def simulate(self, times: Floats) -> tuple[Floats, Floats]:
        """The estimates, and a row of values per draw."""

    def at(self, times: Floats) -> Estimates:
        estimate, draws = self.simulate(np.minimum(times, self.end))
        tail = (1 - self.predictor.confidence) / 2
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
        at_risk = np.array([risk.number_at_risk(times) for risk in self.risks])
        flags: dict[str, Bools] = {
            curves.EMPTY_RISK_SET: times > min(risk.first_gap for risk in self.risks),
            curves.FEW_AT_RISK: at_risk.min(axis=0) < curves.FEWEST_AT_RISK,
            **{flag: times > start for flag, start in self.predictor.flagged_after.items()},
        }
        values = Estimates(estimate, draws.std(axis=0, ddof=1), at_risk.sum(axis=0), flags, (lower, upper))
        return values.withheld(times > self.end, curves.BEYOND_FOLLOW_UP)


class MeanSurvival(SimulatedCurve):
    """The weighted mean of the net survival of the rows of ``matrix``."""

    def __init__(self, predictor: Predictor, risk: RiskSet, matrix: Floats, weight: Floats) -> None:
        super().__init__(predictor, risk)
        self._matrix, self._shares = matrix, weight / weight.sum()

    @cached_property
    def _representatives(self) -> tuple[Floats, Floats]:
        """The distinct rows or, if they are many, rows evenly spread by risk with the same mean covariates."""
        predictor, matrix = self.predictor, self._matrix
        if all(len(np.unique(column)) <= REPRESENTATIVES for column in matrix.T):
            distinct, index = np.unique(matrix, axis=0, return_inverse=True)
            if len(distinct) <= REPRESENTATIVES:
                return distinct, np.bincount(index.ravel(), self._shares)
        typical = predictor.model.basis.at_nodes.mean(axis=0, keepdims=True)
        order = (
            np.add(*predictor.log_hazard(predictor.fitted, matrix, typical)).ravel().argsort(kind="stable")
        )
        ranks = (np.arange(REPRESENTATIVES) + 0.5) / REPRESENTATIVES
        chosen = matrix[order[self._shares[order].cumsum().searchsorted(ranks)]]
        return chosen + self._shares @ matrix - chosen.mean(axis=0), np.full(len(chosen), 1 / len(chosen))

    def simulate(self, times: Floats) -> tuple[Floats, Floats]:
        predictor, fitted = self.predictor, self.predictor.fitted
        estimate = predictor.survival(fitted, self._matrix, self._shares, times)[0]
        offset = estimate - predictor.survival(fitted, *self._representatives, times)[0]
        return estimate, (predictor.survival(predictor.draws, *self._representatives, times) + offset).clip(
            0, 1
        )


class ExcessHazard(SimulatedCurve):
    """Excess deaths per person-year for one row of the design."""

    def __init__(self, predictor: Predictor, risk: RiskSet, row: Floats) -> None:
        super().__init__(predictor, risk)
        self._row = row

    def simulate(self, times: Floats) -> tuple[Floats, Floats]:
        predictor, functions = self.predictor, self.predictor.model.basis.at(times)
        estimate, draws = (
            np.exp(np.add(*predictor.log_hazard(sets, self._row[None], functions))[:, 0])
            for sets in (predictor.fitted, predictor.draws)
        )
        return estimate[0], draws


class Difference(SimulatedCurve):
    """One curve less another, draw by draw."""

    def __init__(self, curve: SimulatedCurve, reference: SimulatedCurve) -> None:
        super().__init__(curve.predictor, *curve.risks, *reference.risks)
        self._curves = curve, reference

    def simulate(self, times: Floats) -> tuple[Floats, Floats]:
        own, other = (curve.simulate(times) for curve in self._curves)
        return own[0] - other[0], own[1] - other[1]
