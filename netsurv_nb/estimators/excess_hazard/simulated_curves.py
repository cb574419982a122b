"""Curves from a fitted model, with Monte Carlo intervals."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import difference
from netsurv_nb.estimators.core.whole_units import COARSE_TIMES, matters
from netsurv_nb.estimators.excess_hazard.mix import Mix, Support
from netsurv_nb.estimators.excess_hazard.prediction import CELLS, TOO_FEW_KNOTS, Predictor, Simulator

# The estimate averages over every patient, and its spread over the draws over this many at most.
REPRESENTATIVES = 256
# Patients × times held at once.
MOST_INFLUENCES = 16 * CELLS


@dataclass(frozen=True, eq=False)
class Simulated:
    """A column per time: the estimate, what the rival model adds to it, and a row per draw of the coefficients.

    A mean over patients also has the ``influence`` of each of its ``rows``.
    """

    estimate: Floats
    doubt: Floats
    draws: Floats
    rows: Ints | None = None
    influence: Floats | None = None


class SimulatedCurve(ABC):
    """A function of the coefficients. Its limits are quantiles of that function over the draws."""

    bounds = (0.0, np.inf)

    def __init__(self, simulator: Simulator, *supports: Support) -> None:
        """``supports`` hold the patients on whom the curve rests."""
        self.simulator, self.supports, self.basis = simulator, supports, simulator.model.basis
        self.end = min(self.basis.end, *(support.end for support in supports))
        self._latest: dict[bytes, tuple[Floats, Floats, Floats]] = {}

    @abstractmethod
    def simulate(self, times: Floats) -> Simulated: ...

    def within_first_unit(self, times: Floats) -> Bools:
        """Where whole units of follow-up leave the curve to the form of the model alone."""
        return (times > self.basis.start) & (
            times < self.basis.start + self.simulator.model.patients.step - 1e-9
        )

    def sampled(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The estimates, their doubt, and draws that hold every source of error. The latest are remembered."""
        times, simulator = times.clip(self.basis.start, self.end), self.simulator
        if times.tobytes() not in self._latest:
            parts, at_once = [], max(1, MOST_INFLUENCES // len(simulator.model.patients))
            for first in range(0, len(times), at_once):
                one = self.simulate(times[first : first + at_once])
                draws = one.draws
                if simulator.sampling and one.rows is not None and one.influence is not None:
                    draws = draws + simulator.sampling.noise(simulator.steps, one.rows, one.influence)
                parts.append(np.vstack([one.estimate, one.doubt, draws.clip(*self.bounds)]))
            whole = np.hstack(parts)
            self._latest = {times.tobytes(): (whole[0], whole[1], whole[2:])}
        return self._latest[times.tobytes()]

    def at(self, times: Floats) -> Estimates:
        estimate, doubt, draws = self.sampled(times)
        se = draws.std(axis=0, ddof=1)
        flags = {
            **{flag: times > start for flag, start in self.simulator.flagged_after.items()},
            TOO_FEW_KNOTS: matters(doubt, se),
            COARSE_TIMES: self.within_first_unit(times),
        }
        values = Estimates(estimate, se, np.zeros(len(times), np.intp), flags, self.simulator.limits(draws))
        for support in self.supports:
            values = support.judged(times, values)
        return values.withheld(times > self.end, curves.BEYOND_FOLLOW_UP)


class MeanSurvival(SimulatedCurve):
    """The mean of the net survival of the rows of ``matrix``: the patients of a ``mix``, or made-up ones."""

    bounds = (0.0, 1.0)

    def __init__(
        self, simulator: Simulator, support: Support, matrix: Floats, shares: Floats, mix: Mix | None = None
    ) -> None:
        super().__init__(simulator, support)
        self._matrix, self._shares, self._mix = matrix, shares / shares.sum(), mix

    @cached_property
    def _representatives(self) -> tuple[Floats, Floats]:
        """The distinct rows or, if they are many, rows evenly spread by risk with the same mean covariates."""
        simulator, matrix = self.simulator, self._matrix
        if all(len(np.unique(column)) <= REPRESENTATIVES for column in matrix.T):
            distinct, index = np.unique(matrix, axis=0, return_inverse=True)
            if len(distinct) <= REPRESENTATIVES:
                return distinct, np.bincount(index.ravel(), self._shares)
        typical = self.basis.at_nodes.mean(axis=0, keepdims=True)
        order = (
            np.add(*simulator.log_hazard(simulator.fitted, matrix, typical)).ravel().argsort(kind="stable")
        )
        ranks = (np.arange(REPRESENTATIVES) + 0.5) / REPRESENTATIVES
        chosen = matrix[order[self._shares[order].cumsum().searchsorted(ranks)]]
        return chosen + self._shares @ matrix - chosen.mean(axis=0), np.full(len(chosen), 1 / len(chosen))

    def simulate(self, times: Floats) -> Simulated:
        simulator, mix, few = self.simulator, self._mix, self._representatives
        each = simulator.each_survival(self._matrix, times)
        estimate, of_few = 1 - self._shares @ (1 - each), simulator.survival(simulator.fitted, *few, times)[0]
        rival = simulator.rival
        doubt = rival.survival(rival.fitted, *few, times)[0] - of_few if rival else np.zeros(len(times))
        draws = (simulator.survival(simulator.draws, *few, times) + (estimate - of_few)).clip(0, 1)
        if mix is None:
            return Simulated(estimate, doubt, draws)
        return Simulated(estimate, doubt, draws, mix.rows, mix.influence(self._shares, each))


class ExcessHazard(SimulatedCurve):
    """Excess deaths per person-year for one row of the design."""

    def __init__(self, simulator: Simulator, support: Support, row: Floats) -> None:
        super().__init__(simulator, support)
        self._row = row

    def within_first_unit(self, times: Floats) -> Bools:
        return self.simulator.model.shape_unknown(times)

    def simulate(self, times: Floats) -> Simulated:
        def hazard(predictor: Predictor, drawn: bool = False) -> Floats:
            sets, functions = (
                self.simulator.draws if drawn else predictor.fitted,
                predictor.model.basis.at(times),
            )
            return np.exp(np.add(*predictor.log_hazard(sets, self._row[None], functions))[:, 0])

        own, rival = (hazard(one)[0] for one in (self.simulator, self.simulator.rival or self.simulator))
        return Simulated(own, rival - own, hazard(self.simulator, drawn=True))


class Difference(SimulatedCurve):
    """One mean less another, draw by draw. The two have the same patients, or none in common."""

    bounds = (-1.0, 1.0)

    def __init__(self, curve: MeanSurvival, reference: MeanSurvival) -> None:
        super().__init__(curve.simulator, *curve.supports, *reference.supports)
        self._curves = curve, reference

    def simulate(self, times: Floats) -> Simulated:
        own, other = (curve.simulate(times) for curve in self._curves)
        assert own.rows is not None and own.influence is not None
        assert other.rows is not None and other.influence is not None
        if np.array_equal(own.rows, other.rows):
            rows, influence = own.rows, own.influence - other.influence
        else:
            rows, influence = np.append(own.rows, other.rows), np.vstack([own.influence, -other.influence])
        return Simulated(
            own.estimate - other.estimate, own.doubt - other.doubt, own.draws - other.draws, rows, influence
        )


@dataclass(frozen=True, eq=False)
class JointDifference:
    """The difference of two published curves, with their flags, and the interval of the ``joint`` estimate."""

    first: Curve
    second: Curve
    joint: Curve

    @property
    def end(self) -> float:
        return self.joint.end

    def at(self, times: Floats) -> Estimates:
        joint = self.joint.at(times)
        flags = difference(self.first.at(times), self.second.at(times), joint.se).flags
        # A bias that two groups share is none in their difference.
        return replace(joint, flags=flags | joint.flags)


@dataclass(frozen=True, eq=False)
class WithAlpha:
    """A ``curve`` on the life table times α, with as much error from α as the model's own curve has.

    ``shifted`` turns estimates, standard errors and a column of normal numbers into values on the interval's scale.
    """

    curve: Curve
    modelled: SimulatedCurve
    shifted: Callable[[Floats, Floats, Floats], Floats]

    @property
    def end(self) -> float:
        return self.curve.end

    def at(self, times: Floats) -> Estimates:
        values, simulator = self.curve.at(times), self.modelled.simulator
        _, doubt, draws = self.modelled.sampled(times)
        if simulator.sampling is None:
            return values
        part = simulator.sampling.through_alpha(draws)
        se = np.hypot(values.se, part.std(axis=0, ddof=1))
        shifted = self.shifted(values.estimate, values.se, simulator.sampling.normal[:, None])
        doubts = {flag: times > start for flag, start in simulator.flagged_after.items()}
        doubts[TOO_FEW_KNOTS] = matters(doubt, se)
        flags = values.flags | {flag: marked & ~np.isnan(values.estimate) for flag, marked in doubts.items()}
        return replace(values, se=se, flags=flags, limits=simulator.limits(shifted + part))
