"""Cox regression with Breslow's handling of ties, and the terms that influence functions are built from.

Breslow N (1974). Covariance analysis of censored survival data. Biometrics 30, 89–99.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.messages import InputError, quoted

MOST_ITERATIONS = 60
MOST_HALVINGS = 30
# Steps are in units of each covariate's standard deviation.
CONVERGED_STEP = 1e-9
# A term that keeps less than this share of its information beside the earlier terms adds nothing to them.
COLLINEAR_SHARE = 1e-11
# Under separation the likelihood goes flat while Newton's steps stay long.
FLAT_GAIN = 1e-9
LONG_STEP = 1e-2


@dataclass(frozen=True, eq=False)
class EventSets:
    """Who is at risk at each distinct event time: patient i at positions ``first[i]`` up to ``stop[i]``."""

    times: Floats
    event: Bools
    weight: Floats
    first: Ints
    stop: Ints

    @classmethod
    def of(cls, time: Floats, event: Bools, weight: Floats | None, entry: Floats | None) -> "EventSets":
        weight = np.ones(len(time)) if weight is None else weight
        event = event & (weight > 0) if entry is None else event & (weight > 0) & (entry < time)
        times = np.unique(time[event])
        stop = times.searchsorted(time, "right")
        first = np.zeros_like(stop) if entry is None else np.minimum(times.searchsorted(entry, "right"), stop)
        return cls(times, event, weight, first, stop)

    @cached_property
    def events(self) -> Floats:
        """The weight of the events at each time."""
        return self.over_events(self.weight)

    def over_events(self, values: Floats) -> Floats:
        """At each event time, the sum of one value per patient over those who have the event then."""
        return np.bincount(self.stop[self.event] - 1, values[self.event], len(self.times)).astype(float)

    def over_risk_set(self, values: Floats) -> Floats:
        """At each event time, the sum of one value per patient over those at risk."""
        bins = len(self.times) + 1
        changes = np.bincount(self.stop, values, bins)
        if self.first.any():
            changes -= np.bincount(self.first, values, bins)
        return changes[:0:-1].cumsum()[::-1]

    def over_follow_up(self, values: Floats) -> Floats:
        """For each patient, the sum of one value (or row) per event time over the times at risk."""
        running = np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(axis=0)])
        return running[self.stop] - running[self.first] if self.first.any() else running[self.stop]


class CoxFit:
    """A Cox model at the given coefficients. Make one with `fit_cox`.

    Attributes
    ----------
    names, coefficients : sequence
        Each column's name and log hazard ratio.
    covariance, robust_covariance : array
        The inverse of the information, and the sandwich that takes case weights as sampling weights.
    log_likelihood : float
        The log partial likelihood.
    event_times, hazard_steps : array
        Breslow's baseline hazard, for a patient whose covariates are ``centre``.
    risk : array
        Each patient's hazard relative to that baseline.
    """

    def __init__(
        self, sets: EventSets, centred: Floats, centre: Floats, names: Sequence[str], coefficients: Floats
    ) -> None:
        self.sets, self.centred, self.centre = sets, centred, centre
        self.names, self.coefficients, self.event_times = list(names), coefficients, sets.times
        predictor = centred @ coefficients
        self.risk = np.exp(predictor)
        self.total_risk = sets.over_risk_set(sets.weight * self.risk)
        self.hazard_steps = sets.events / self.total_risk
        self.log_likelihood = float(
            (sets.weight * sets.event) @ predictor - sets.events @ np.log(self.total_risk)
        )

    def cumulative_hazard(self, times: Floats, side: str = "right") -> Floats:
        """The baseline's cumulative hazard at ``times``, or with ``side="left"`` just before them."""
        positions = self.event_times.searchsorted(times, "left" if side == "left" else "right")
        return np.append(0.0, self.hazard_steps.cumsum())[positions]

    @cached_property
    def expected(self) -> Floats:
        """Each patient's expected number of events."""
        return self.risk * self.sets.over_follow_up(self.hazard_steps)

    @cached_property
    def mean_covariates(self) -> Floats:
        """At each event time, the risk set's mean of the centred covariates, weighted by risk."""
        weighted = self.sets.weight * self.risk
        sums = [self.sets.over_risk_set(weighted * column) for column in self.centred.T]
        return np.reshape(sums, (len(self.names), len(self.event_times))).T / self.total_risk[:, None]

    @property
    def score(self) -> Floats:
        return (self.sets.weight * (self.sets.event - self.expected)) @ self.centred

    @cached_property
    def information(self) -> Floats:
        means = self.mean_covariates
        second_moment = (self.centred.T * (self.sets.weight * self.expected)) @ self.centred
        return second_moment - (means.T * self.sets.events) @ means

    @cached_property
    def covariance(self) -> Floats:
        scale = np.sqrt(np.diag(self.information))
        return np.linalg.inv(self.information / np.outer(scale, scale)) / np.outer(scale, scale)

    @cached_property
    def coefficient_influence(self) -> Floats:
        """The derivative of the coefficients in each patient's case weight; a row per patient."""
        sets, means = self.sets, self.mean_covariates
        residuals = self.centred * (sets.event - self.expected)[:, None]
        residuals += self.risk[:, None] * sets.over_follow_up(means * self.hazard_steps[:, None])
        residuals[sets.event] -= means[sets.stop[sets.event] - 1]
        return residuals @ self.covariance

    @property
    def robust_covariance(self) -> Floats:
        weighted = self.coefficient_influence * self.sets.weight[:, None]
        return weighted.T @ weighted

    def influence(self, by_step: Floats, by_coefficient: Floats) -> Floats:
        """Carry derivatives in ``hazard_steps`` and ``coefficients`` over to each patient's case weight."""
        sets, per_risk = self.sets, by_step / self.total_risk
        through_steps = -self.risk * sets.over_follow_up(per_risk * self.hazard_steps)
        through_steps[sets.event] += per_risk[sets.stop[sets.event] - 1]
        total = by_coefficient - (by_step * self.hazard_steps) @ self.mean_covariates
        return through_steps + self.coefficient_influence @ total


def fit_cox(
    matrix: Floats,
    names: Sequence[str],
    time: Floats,
    event: Bools,
    weight: Floats | None = None,
    entry: Floats | None = None,
    *,
    model: str = "the Cox model",
    parameter: str | None = None,
) -> CoxFit:
    """Maximise the partial likelihood by Newton's method. A patient is at risk when entry < t <= time.

    ``matrix`` has a row per patient and may have no columns. An `InputError` names the term that is constant,
    collinear or without a finite estimate, calls the model ``model``, and points at ``parameter``.
    """
    sets = EventSets.of(time, np.asarray(event, dtype=bool), weight, entry)
    centre = sets.weight @ matrix / sets.weight.sum()
    centred = np.asfortranarray(matrix - centre)
    fit = CoxFit(sets, centred, centre, names, np.zeros(len(names)))
    if not len(names):
        return fit

    def refuse(problem: str, remedy: str) -> NoReturn:
        where = f" in `{parameter}`" if parameter else ""
        raise InputError(f"Cannot fit {model}: {problem}. {remedy}{where}.", parameter)

    if not len(sets.times):
        refuse("there are no events", "Use more patients, or no covariates")
    spread = np.where(np.ptp(matrix, axis=0) > 0, np.sqrt(sets.weight @ centred**2 / sets.weight.sum()), 0)
    if problem := _redundant_term(fit, spread):
        refuse(problem, "Leave that term out")
    step = np.zeros(len(names))
    for _ in range(MOST_ITERATIONS):
        try:
            step = np.linalg.solve(fit.information / np.outer(spread, spread), fit.score / spread)
        except np.linalg.LinAlgError:
            break
        if np.abs(step).max() < CONVERGED_STEP:
            return fit
        if abs(step @ (fit.score / spread)) < FLAT_GAIN * sets.weight.mean():
            if np.abs(step).max() < LONG_STEP:
                return CoxFit(sets, centred, centre, names, fit.coefficients + step / spread)
            refuse(
                f"the hazard ratio of {_moving_terms(names, step)} runs to zero or infinity, as when a category "
                "has no events or a covariate puts the times in order (separation)",
                "Merge rare categories or leave that term out",
            )
        if (better := _climb(fit, step / spread)) is None:
            break
        fit = better
    refuse(
        f"the estimate for {_moving_terms(names, step)} does not converge, as when a covariate nearly puts the "
        "times in order",
        "Look for extreme values, or leave that term out",
    )


def _climb(fit: CoxFit, step: Floats) -> CoxFit | None:
    """The fit after the step, halved until the likelihood does not fall; None if it always does."""
    for halvings in range(MOST_HALVINGS):
        with np.errstate(all="ignore"):
            trial = CoxFit(
                fit.sets, fit.centred, fit.centre, fit.names, fit.coefficients + step / 2**halvings
            )
            rounding = 1e-13 * abs(fit.log_likelihood)
            if trial.log_likelihood >= fit.log_likelihood - rounding and np.isfinite(trial.information).all():
                return trial
    return None


def _moving_terms(names: Sequence[str], step: Floats) -> str:
    size = np.abs(step)
    return quoted(name for name, moved in zip(names, size, strict=True) if moved >= size.max() / 10)


def _redundant_term(fit: CoxFit, spread: Floats) -> str | None:
    """What is wrong with the first term that says nothing beyond the terms before it, if there is one."""
    scale = np.where(spread > 0, spread, np.inf) * np.sqrt(fit.sets.events.sum())
    information = fit.information / np.outer(scale, scale)
    for position, name in enumerate(fit.names):
        own, shared = information[position, position], information[:position, position]
        if own < COLLINEAR_SHARE:
            return f"'{name}' is the same for all patients at risk"
        slopes = np.linalg.solve(information[:position, :position], shared)
        if own - shared @ slopes < COLLINEAR_SHARE * max(own, 1):
            partners = (fit.names[other] for other in np.flatnonzero(np.abs(slopes) > 1e-6))
            return f"'{name}' is collinear with {quoted(partners) or 'the terms before it'}"
    return None
