"""Curves from a fitted model, with Monte Carlo intervals."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import difference
from netsurv_nb.estimators.core.flags import BEYOND_FOLLOW_UP, COARSE_TIMES, FAINT_HAZARD
from netsurv_nb.estimators.excess_hazard.prediction.mix import Mix, Support
from netsurv_nb.estimators.excess_hazard.prediction.predictor import (
    CELLS,
    NUDGE,
    Draws,
    Hazards,
    Predictor,
    Simulator,
)

# The estimate averages over every patient, and its spread over the draws over this many at most.
REPRESENTATIVES = 256
# Patients × times held at once.
MOST_INFLUENCES = 64 * CELLS
FAINT = 0.005


@dataclass(frozen=True, eq=False)
class Simulated:
    """A column per time: the estimate, what the alternative model adds to it, and a row per draw of coefficients.

    A mean over patients also has the ``influence`` of each of its ``rows``.
    """

    estimate: Floats
    bias_bound: Floats
    draws: Floats
    rows: Ints | None = None
    influence: Floats | None = None


class SimulatedCurve(ABC):
    """A function of the coefficients. Its limits are quantiles of that function over the draws."""

    bounds = (0.0, np.inf)
    # False for a hazard or a lifetime's measure.
    is_survival = True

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
        """The estimates, a bound on their bias, and draws with every source of error. The latest are kept."""
        times, simulator = times.clip(self.basis.start, self.end), self.simulator
        if times.tobytes() not in self._latest:
            parts, at_once = [], max(1, MOST_INFLUENCES // len(simulator.model.patients))
            for first in range(0, len(times), at_once):
                one = self.simulate(times[first : first + at_once])
                draws = one.draws
                if simulator.sampling and one.rows is not None and one.influence is not None:
                    draws = draws + simulator.sampling.noise(simulator.steps, one.rows, one.influence)
                parts.append(np.vstack([one.estimate, one.bias_bound, draws.clip(*self.bounds)]))
            whole = np.hstack(parts)
            self._latest = {times.tobytes(): (whole[0], whole[1], whole[2:])}
        return self._latest[times.tobytes()]

    def at(self, times: Floats) -> Estimates:
        return self.judged(times, *self.sampled(times))

    def judged(self, times: Floats, estimate: Floats, bias_bound: Floats, draws: Floats) -> Estimates:
        se = draws.std(axis=0, ddof=1)
        flags = self.simulator.flags(times, bias_bound, se) | {COARSE_TIMES: self.within_first_unit(times)}
        for support in self.supports:
            for flag, marked in support.doubts.flags(times, self.is_survival).items():
                flags[flag] = flags.get(flag, False) | (
                    marked & (times > self.basis.start if self.is_survival else True)
                )
        values = Estimates(estimate, se, np.zeros(len(times), np.intp), flags, self.simulator.limits(draws))
        for support in self.supports:
            values = support.judged(times, values)
        return values.withheld(times > self.end, BEYOND_FOLLOW_UP)


@dataclass(frozen=True, eq=False)
class Subjects:
    """Those for whom a model predicts, with the ``support`` of the data: the patients of a ``mix``, or made-up ones.

    Each has a row of the design in ``matrix``, and a share of the mean.
    """

    simulator: Simulator
    support: Support
    matrix: Floats
    shares: Floats
    mix: Mix | None = None

    @cached_property
    def sample(self) -> tuple[Ints, Floats, Floats]:
        """Some who stand for all, evenly spread by risk and with the same mean covariates: positions, rows, shares."""
        simulator, matrix = self.simulator, self.matrix
        if len(matrix) <= REPRESENTATIVES:
            return np.arange(len(matrix)), matrix, self.shares
        typical = np.median(simulator.model.basis.nodes, keepdims=True)
        risk = [
            one.cumulative(typical).ravel() for *_, one in simulator.in_parts(simulator.fitted, matrix, 1)
        ]
        order = np.concatenate(risk).argsort(kind="stable")
        ranks = (np.arange(REPRESENTATIVES) + 0.5) / REPRESENTATIVES
        chosen = order[self.shares[order].cumsum().searchsorted(ranks)]
        centred = matrix[chosen] + self.shares @ matrix - matrix[chosen].mean(axis=0)
        return chosen, centred, np.full(len(chosen), 1 / len(chosen))

    @cached_property
    def kinds(self) -> tuple[Ints, Floats, Floats]:
        """The same from the distinct rows, if they are few. These serve only what depends on the design alone."""
        if all(len(np.unique(column)) <= REPRESENTATIVES for column in self.matrix.T):
            distinct, first, index = np.unique(self.matrix, axis=0, return_index=True, return_inverse=True)
            if len(distinct) <= REPRESENTATIVES:
                return first, distinct, np.bincount(index.ravel(), self.shares)
        return self.sample


class Mean(SimulatedCurve):
    """`each` subject has some values, whose means are `combined` into positive numbers and then `scaled`."""

    def __init__(self, subjects: Subjects) -> None:
        super().__init__(subjects.simulator, subjects.support)
        self.subjects = subjects

    @abstractmethod
    def each(self, hazards: Hazards, positions: Ints, times: Floats) -> Floats:
        """By set of coefficients and subject, a row of values."""

    def combined(self, means: Floats, times: Floats) -> Floats:
        return means

    def scaled(self, positive: Floats) -> Floats:
        return positive

    def width(self, times: Floats) -> int:
        """About how many numbers `each` holds for a subject."""
        return len(times)

    @property
    def few(self) -> tuple[Ints, Floats, Floats]:
        return self.subjects.kinds

    def simulate(self, times: Floats) -> Simulated:
        simulator, subjects = self.simulator, self.subjects
        everybody = np.arange(len(subjects.matrix))
        parts = simulator.in_parts(simulator.fitted, subjects.matrix, self.width(times))
        each = np.concatenate([self.each(hazards, everybody[rows], times)[0] for _, rows, hazards in parts])
        means = subjects.shares @ each
        positive = self.combined(means[None], times)
        estimate = self.scaled(positive)[0]
        draws = self.scaled(positive * simulator.ratios(partial(self._of_few, simulator, times)))
        bias_bound = np.zeros(len(estimate))
        if simulator.alternative:
            own, alternative = (
                self.scaled(self._of_few(one, times, one.fitted))
                for one in (simulator, simulator.alternative)
            )
            bias_bound = (alternative - own)[0]
        if subjects.mix is None:
            return Simulated(estimate, bias_bound, draws)
        slopes = (self.scaled(self.combined(means - NUDGE * np.diag(means), times)) - estimate) / -NUDGE
        influence = subjects.mix.influence(subjects.shares, each) / np.where(means > 0, means, 1) @ slopes
        return Simulated(estimate, bias_bound, draws, subjects.mix.rows, influence)

    def _of_few(self, predictor: Predictor, times: Floats, sets: Draws | None) -> Floats:
        (positions, matrix, shares), sums = self.few, dict[int, Floats]()
        for block, rows, hazards in predictor.in_parts(sets, matrix, self.width(times)):
            each = self.each(hazards, positions[rows], times)
            sums[block.start] = sums.get(block.start, 0) + shares[rows].astype(each.dtype) @ each
        return self.combined(np.concatenate(list(sums.values()), dtype=float), times)


class MeanSurvival(Mean):
    bounds = (0.0, 1.0)

    def with_influence(self, times: Floats, on_coefficients: Floats) -> tuple[Floats, Floats]:
        """The estimates, and by patient and time the influence on them, given each patient's on the coefficients."""
        times, simulator = times.clip(self.basis.start, self.end), self.simulator
        mean = self.simulate(times)
        assert mean.rows is not None
        fitted, nudged = (
            self.scaled(self._of_few(simulator, times, sets)) for sets in (simulator.fitted, None)
        )
        influence = on_coefficients @ (nudged - fitted) / NUDGE
        influence[mean.rows] += mean.influence
        return mean.estimate, influence

    def each(self, hazards: Hazards, positions: Ints, times: Floats) -> Floats:
        return hazards.dying(times)

    def combined(self, means: Floats, times: Floats) -> Floats:
        return -np.log1p(-means.clip(max=1 - 1e-15))

    def scaled(self, positive: Floats) -> Floats:
        return np.exp(-positive)


class MeanHazard(Mean):
    """Excess deaths per person-year among those whom the cancer has spared: the hazard of their mean net survival."""

    is_survival = False

    def within_first_unit(self, times: Floats) -> Bools:
        return self.simulator.model.shape_unknown(times)

    def at(self, times: Floats) -> Estimates:
        values = super().at(times)
        assert values.limits is not None
        return replace(values, flags=values.flags | {FAINT_HAZARD: values.limits[0] < FAINT})

    def each(self, hazards: Hazards, positions: Ints, times: Floats) -> Floats:
        alive = np.exp(-hazards.cumulative(times).clip(max=50))
        return np.concatenate([alive * hazards.at(times), alive], axis=-1)

    def combined(self, means: Floats, times: Floats) -> Floats:
        return means[:, : len(times)] / means[:, len(times) :]


class ModelDifference(SimulatedCurve):
    """One mean less another, draw by draw."""

    def __init__(self, curve: Mean, reference: Mean) -> None:
        super().__init__(curve.simulator, *curve.supports, *reference.supports)
        self._curves, self.bounds = (curve, reference), (-curve.bounds[1], curve.bounds[1])
        self.is_survival = curve.is_survival

    def within_first_unit(self, times: Floats) -> Bools:
        return self._curves[0].within_first_unit(times)

    def simulate(self, times: Floats) -> Simulated:
        own, other = (curve.simulate(times) for curve in self._curves)
        return _joined(own, other, own.estimate - other.estimate, own.draws - other.draws, 1.0, -1.0)


class Ratio(ModelDifference):
    """One mean over another, draw by draw."""

    def __init__(self, curve: Mean, reference: Mean) -> None:
        super().__init__(curve, reference)
        self.bounds = curve.bounds

    def simulate(self, times: Floats) -> Simulated:
        own, other = (curve.simulate(times) for curve in self._curves)
        ratio = own.estimate / other.estimate
        return _joined(
            own, other, ratio, own.draws / other.draws, 1 / other.estimate, -ratio / other.estimate
        )


class RelativeFall(ModelDifference):
    """By what share of the first mean the second lies below it, draw by draw."""

    def __init__(self, curve: Mean, reference: Mean) -> None:
        super().__init__(curve, reference)
        self.bounds = (-np.inf, 1.0)

    def simulate(self, times: Floats) -> Simulated:
        own, other = (curve.simulate(times) for curve in self._curves)
        # At diagnosis both means are zero, and nothing has fallen.
        whole, draws = own.estimate.clip(min=1e-12), own.draws.clip(min=1e-12)
        fall = (own.estimate - other.estimate) / whole
        return _joined(own, other, fall, (own.draws - other.draws) / draws, (1 - fall) / whole, -1 / whole)


def _joined(
    own: Simulated, other: Simulated, estimate: Floats, draws: Floats, *slopes: float | Floats
) -> Simulated:
    """A function of two means, which has these ``slopes`` in them."""
    assert own.rows is not None and other.rows is not None
    rows = np.union1d(own.rows, other.rows)
    influence = np.zeros((len(rows), len(estimate)))
    for one, slope in zip((own, other), slopes, strict=True):
        assert one.rows is not None and one.influence is not None
        influence[rows.searchsorted(one.rows)] += slope * one.influence
    return Simulated(
        estimate, slopes[0] * own.bias_bound + slopes[1] * other.bias_bound, draws, rows, influence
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
        _, bias_bound, draws = self.modelled.sampled(times)
        if simulator.sampling is None:
            return values
        part = simulator.sampling.through_alpha(draws)
        se = np.hypot(values.se, part.std(axis=0, ddof=1))
        shifted = self.shifted(values.estimate, values.se, simulator.sampling.normal[:, None])
        doubts = simulator.flags(times, bias_bound, se)
        flags = values.flags | {flag: marked & ~np.isnan(values.estimate) for flag, marked in doubts.items()}
        return replace(values, se=se, flags=flags, limits=simulator.limits(shifted + part))
