"""The weighted products that the three estimators are made of, with their exact derivatives.

Patient i weighs  v exp(Λ_P(u) + a A(u−) − b B(u)):  the case weight, over expected survival, over the fitted
chance of still being followed, times fitted overall survival. Over a short interval the censoring weight
exp(a A) is held still, and the product moves by the total weight at the end over that at the start.

====================  ==================  ===================  ==================
product               patients leave at   censoring weight     fitted survival
====================  ==================  ===================  ==================
weighted Pohar Perme  death or censoring  yes                  no: deaths count
augmentation, Γ       the closing date    yes                  yes
outcome regression    never               no                   yes
====================  ==================  ===================  ==================

With a model of loss to follow-up, weighted Pohar Perme is also divided by the fitted chance of not being lost, and
the augmentation is multiplied by the factor of `losses`.

With an interval for every point this is the direct sum. The derivatives are those of the product as computed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.reliability import LARGE_SHARE, TIMES_THE_MEAN
from netsurv_nb.estimators.core.risk_set import HIGHEST_CUMULATIVE_HAZARD, Patients
from netsurv_nb.estimators.doubly_robust.losses import LossMartingale
from netsurv_nb.estimators.regression.cox import CoxFit

# Patients × intervals handled at once; the arrays then stay in the processor's cache.
CELLS = 40_000
# Orders exits by time in an interval without deaths, and is too small to matter in any other.
_TIME_IN_DEATHS = 1e-6


class Derivative:
    """The layout of one vector of derivatives: in each patient's log weight, then for each of the models
    in its cumulative baseline hazard after every event time, and in its coefficients."""

    def __init__(self, *fits: CoxFit) -> None:
        self.size = len(fits[0].risk)
        self.patients = slice(0, self.size)
        self.places: dict[CoxFit, tuple[slice, slice]] = {}
        for fit in fits:
            middle = self.size + len(fit.event_times) + 1
            self.places[fit] = (slice(self.size, middle), slice(middle, middle + len(fit.names)))
            self.size = middle + len(fit.names)

    def through_models(self, vector: Floats) -> Floats:
        """What reaches each patient's log case weight by way of the fits."""
        total = np.zeros(self.patients.stop)
        for fit, (levels, coefficients) in self.places.items():
            if vector[levels].any() or vector[coefficients].any():
                by_step = vector[levels][:0:-1].cumsum()[::-1]
                total += fit.sets.weight * fit.influence(by_step, vector[coefficients])
        return total


@dataclass(frozen=True, eq=False)
class Progress:
    """A product up to some time. ``unweighted`` is its log without the censoring weights.

    ``by_factor`` has the derivatives in the rows of a `LossMartingale`'s factors, which ``derivative`` still lacks.
    """

    log: float
    unweighted: float
    derivative: Floats
    unstable: bool
    by_factor: dict[int, Floats] = field(default_factory=dict)


class _Predictor:
    """One model's part in the weights of some patients."""

    def __init__(self, fit: CoxFit, rows: Ints, layout: Derivative) -> None:
        self.times, self.levels = fit.event_times, np.append(0.0, fit.hazard_steps.cumsum())
        self.risk = fit.risk[rows]
        self.loadings = self.risk[:, None] * np.column_stack([np.ones(len(rows)), fit.centred[rows]])
        self._places = layout.places[fit]

    def add(self, derivative: Floats, positions: Ints, slopes: Floats) -> None:
        """Record the effect of the exponents risk × levels[positions], given their mean ``loadings``."""
        np.add.at(derivative[self._places[0]], positions, slopes[:, 0])
        derivative[self._places[1]] += self.levels[positions] @ slopes[:, 1:]


class WeightedProduct:
    """A product over ``patients``, who are the ``rows`` of the fits and leave at their ``time``.

    ``deaths`` are the sorted times of death that move it, and ``cap`` is the largest censoring weight.
    ``loss`` is the model of loss to follow-up, if there is one.
    """

    def __init__(
        self,
        patients: Patients,
        rows: Ints,
        layout: Derivative,
        deaths: Floats,
        censoring: CoxFit | None,
        outcome: CoxFit | None,
        cap: float,
        standard_weight: float,
        loss: CoxFit | None = None,
    ) -> None:
        order = np.argsort(patients.time, kind="stable")
        self._patients, self._rows, self._layout = patients.take(order), rows[order], layout
        self._log_weight = np.log(self._patients.weight)
        self._deaths, self._standard_weight = deaths, standard_weight
        # The models by whose fitted chances the patients are divided, each with the largest log weight that it gives.
        self._weighting: list[tuple[_Predictor, float]] = []
        if censoring:
            log_cap = min(np.log(cap), HIGHEST_CUMULATIVE_HAZARD)
            self._weighting.append((_Predictor(censoring, self._rows, layout), log_cap))
        if loss and not outcome:
            self._weighting.append((_Predictor(loss, self._rows, layout), HIGHEST_CUMULATIVE_HAZARD))
        self._martingale = LossMartingale(loss, outcome, self._rows) if loss and outcome else None
        self._martingale_fits = loss, outcome
        self._outcome = _Predictor(outcome, self._rows, layout) if outcome else None

    def sweep(self, grid: Floats, times: Floats) -> Iterator[Progress]:
        """The product at each of the sorted times. Each branches off the grid, so none affects another."""
        progress, reached = Progress(0.0, 0.0, np.zeros(self._layout.size), False), 0
        for time, last in zip(times, grid.searchsorted(times) - 1, strict=True):
            while reached < last:
                remaining = len(self._rows) - self._patients.time.searchsorted(grid[reached], "right")
                stop = min(last, reached + max(4, CELLS // max(remaining, 1)))
                progress, reached = self._advance(progress, grid[reached : stop + 1]), stop
            yield self._completed(
                self._advance(progress, np.array([grid[last], time])) if time > 0 else progress
            )

    def _completed(self, progress: Progress) -> Progress:
        """With the derivatives that pass through the martingale's factors."""
        if self._martingale is None:
            return progress
        derivative = progress.derivative.copy()
        for fit, slopes in zip(
            self._martingale_fits, self._martingale.through_models(progress.by_factor), strict=True
        ):
            assert fit is not None
            levels, coefficients = self._layout.places[fit]
            derivative[levels] += slopes.levels
            derivative[coefficients] += slopes.coefficients
        return replace(progress, derivative=derivative, by_factor={})

    def since(self, origin: float, grid: Floats, times: Floats) -> Iterator[Progress]:
        """The product from ``origin`` to each time, and 1 before it."""
        if not origin:
            yield from self.sweep(grid, times)
            return
        products = self.sweep(grid, np.append(origin, times.clip(min=origin)))
        first = next(products)
        for now in products:
            logs = now.log - first.log, now.unweighted - first.unweighted
            yield Progress(*logs, now.derivative - first.derivative, now.unstable)

    def _advance(self, progress: Progress, edges: Floats) -> Progress:
        """Multiply by the intervals between the ``edges``. Matrices have a row per interval."""
        present = slice(int(self._patients.time.searchsorted(edges[0], "right")), None)
        if present.start == len(self._rows):
            return progress
        start, end = self._weights(edges, present)
        unweighted = np.log(_ratio(start.sum(axis=1), end.sum(axis=1))).sum()
        held = []
        for model, log_cap in self._weighting:
            # The mean of the levels just after the start and just before the end.
            around = model.times.searchsorted(edges[:-1], "right"), model.times.searchsorted(edges[1:])
            level = (model.levels[around[0]] + model.levels[around[1]]) / 2
            exponent = np.multiply.outer(level, model.risk[present])
            free = exponent < log_cap if exponent[-1].max() >= log_cap else None
            factor = np.exp(exponent if free is None else np.minimum(exponent, log_cap))
            start *= factor
            end *= factor
            held.append((model, around, free))
        if martingale := self._martingale:
            steps = martingale.steps_before((edges[:-1] + edges[1:]) / 2)
            factors = martingale.factors[steps, present]
            before, after = (start * factors).sum(axis=1), (end * factors).sum(axis=1)
        else:
            before, after = start.sum(axis=1), end.sum(axis=1)
        # Once nobody is left the product stands still, and the caller knows why.
        moves = (before > 0) & (after > 0)
        start *= np.divide(1, before, out=np.zeros(len(after)), where=moves)[:, None]
        end *= np.divide(1, after, out=np.zeros(len(after)), where=moves)[:, None]
        by_factor = dict(progress.by_factor)
        if martingale:
            for step in np.unique(steps).tolist():
                by_factor[step] = by_factor.get(step, np.zeros(len(self._rows))).copy()
                by_factor[step][present] += (end - start)[steps == step].sum(axis=0)
            start *= factors
            end *= factors

        derivative, change = progress.derivative.copy(), end - start
        derivative[self._rows[present]] += change.sum(axis=0)
        for model, around, free in held:
            slopes = (change if free is None else change * free) @ model.loadings[present] / 2
            model.add(derivative, np.concatenate(around), np.concatenate([slopes, slopes]))
        if outcome := self._outcome:
            positions, loadings = outcome.times.searchsorted(edges, "right"), outcome.loadings[present]
            slopes = np.concatenate([start @ loadings, -(end @ loadings)])
            outcome.add(derivative, np.append(positions[:-1], positions[1:]), slopes)
        return Progress(
            progress.log + np.log(_ratio(before, after)).sum(),
            progress.unweighted + unweighted,
            derivative,
            # The martingale's factors can be negative, and a few large ones can then turn a whole sum.
            progress.unstable
            or self._dominated(np.abs(end), edges)
            or bool((np.minimum(before, after) < 0).any()),
            by_factor,
        )

    def _weights(self, edges: Floats, present: slice) -> tuple[Floats, Floats]:
        """The weights at each interval's start and end, but for the censoring weight."""
        patients = self._patients.take(present)
        assert patients.hazard is not None
        exponent = patients.hazard.cumulative(edges[:, None])
        exponent += self._log_weight[present]
        if outcome := self._outcome:
            levels = outcome.levels[outcome.times.searchsorted(edges, "right")]
            exponent -= np.multiply.outer(levels, outcome.risk[present])
        weights = np.exp(np.minimum(exponent, HIGHEST_CUMULATIVE_HAZARD, out=exponent), out=exponent)
        start, end = weights[:-1].copy(), weights[1:]

        leaving = slice(0, int(patients.time.searchsorted(edges[-1], "right")))
        exits, dead = patients.time[leaving], patients.dead[leaving]
        # Somebody censored inside an interval counts for the share of its deaths that they were there for.
        clock = self._clock(edges)[:, None]
        share = ((self._clock(exits) - clock[:-1]) / np.maximum(clock[1:] - clock[:-1], 1e-300)).clip(0, 1)
        share[exits >= edges[1:, None]] = 1
        start[:, leaving] *= np.where(dead, exits > edges[:-1, None], share)
        end[:, leaving] *= np.where(dead, exits > edges[1:, None], share)
        return start, end

    def _clock(self, times: Floats) -> Floats:
        return self._deaths.searchsorted(times, "right") + _TIME_IN_DEATHS * times

    def _dominated(self, shares: Floats, edges: Floats) -> bool:
        """Whether one weight is too large, by the rule that holds for Pohar Perme's."""
        staying = len(self._rows) - self._patients.time.searchsorted(edges[1:], "right")
        times_the_mean = max(TIMES_THE_MEAN * self._standard_weight, 2)
        limit = np.maximum(LARGE_SHARE / self._standard_weight, times_the_mean / staying.clip(1))
        return bool((shares.max(axis=1) > limit).any())


def _ratio(before: Floats, after: Floats) -> Floats:
    return np.divide(after, before, out=np.ones(len(after)), where=(before > 0) & (after > 0))
