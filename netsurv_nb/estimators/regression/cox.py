"""Cox regression with Breslow's handling of ties, and the terms that influence functions are built from.

Times in whole months or years are too heavily tied for that, and get the likelihood of grouped data.

Breslow N (1974). Covariance analysis of censored survival data. Biometrics 30, 89–99.
Prentice RL, Gloeckler LA (1978). Regression analysis of grouped survival data with application to breast cancer
data. Biometrics 34, 57–67.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.grouped_times import unit_start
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
# Where everybody dies within a unit its hazard is infinite, so the moment of death is reckoned from this at most.
HIGHEST_UNIT_HAZARD = 8.0
CONVERGED_SHARE = 1e-8


@dataclass(frozen=True, eq=False)
class EventSets:
    """Who is at risk at each distinct event time: patient i at positions ``first[i]`` up to ``stop[i]``.

    If the times stand for whole units, each patient ``missed`` a share of their first and ``left`` one of their last.
    """

    times: Floats
    event: Bools
    weight: Floats
    first: Ints
    stop: Ints
    missed: Floats | None = None
    left: Floats | None = None

    @classmethod
    def of(cls, time: Floats, event: Bools, weight: Floats | None, entry: Floats | None) -> "EventSets":
        weight = np.ones(len(time)) if weight is None else weight
        event = event & (weight > 0) if entry is None else event & (weight > 0) & (entry < time)
        times = np.unique(time[event])
        stop = times.searchsorted(time, "right")
        first = np.zeros_like(stop) if entry is None else np.minimum(times.searchsorted(entry, "right"), stop)
        return cls(times, event, weight, first, stop)

    def in_units(self, time: Floats, entry: Floats, step: float) -> "EventSets":
        """Everybody counts for the part of a unit in which they were followed, and the dead for all of theirs."""
        starts, slack = unit_start(self.times, step), 1e-9 * step
        time = np.where(self.event, unit_start(time, step) + step, time)
        stop = starts.searchsorted(time - slack)
        first = np.where(entry < time, np.minimum((starts + step).searchsorted(entry + slack), stop), stop)
        padded, followed = np.append(starts, 0.0), first < stop
        missed, left = (entry - padded[first]) / step, 1 - (time - padded[stop - 1]) / step
        shares = {"missed": missed.clip(0, 1) * followed, "left": left.clip(0, 1) * followed}
        return replace(self, first=first, stop=stop, **shares)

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
        sums = changes[:0:-1].cumsum()[::-1]
        if self.missed is None or self.left is None:
            return sums
        missed = np.bincount(self.first, values * self.missed, bins)[:-1]
        return sums - missed - np.bincount(self.stop, values * self.left, bins)[1:]

    def over_follow_up(self, values: Floats) -> Floats:
        """For each patient, the sum of one value (or row) per event time over the times at risk."""
        running = np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(axis=0)])
        sums = running[self.stop] - running[self.first] if self.first.any() else running[self.stop]
        if self.missed is None or self.left is None:
            return sums
        padded = np.concatenate([values, running[:1]])
        return sums - (padded[self.first].T * self.missed + padded[self.stop - 1].T * self.left).T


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
        # The risk sets as the second derivatives count them.
        self._curved = sets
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
        sums = [self._curved.over_risk_set(weighted * column) for column in self.centred.T]
        return np.reshape(sums, (len(self.names), len(self.event_times))).T / self.total_risk[:, None]

    @property
    def score(self) -> Floats:
        return (self.sets.weight * (self.sets.event - self.expected)) @ self.centred

    @cached_property
    def information(self) -> Floats:
        means = self.mean_covariates
        curvature = self.sets.weight * self.risk * self._curved.over_follow_up(self.hazard_steps)
        second_moment = (self.centred.T * curvature) @ self.centred
        return second_moment - (means.T * (self.hazard_steps * self.total_risk)) @ means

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


class GroupedCoxFit(CoxFit):
    """The maximum for whole units. In ``fit`` the dead count until they are expected to have died."""

    def __init__(self, fit: CoxFit, curved: EventSets) -> None:
        super().__init__(fit.sets, fit.centred, fit.centre, fit.names, fit.coefficients)
        self._curved, self.total_risk = curved, curved.over_risk_set(curved.weight * self.risk)


def _until_death(fit: CoxFit, whole: EventSets) -> tuple[EventSets, EventSets]:
    """The sets with the dead at risk until their expected moment of death, and with the derivative of that."""
    assert whole.missed is not None and whole.left is not None
    dead, position = whole.event, whole.stop[whole.event] - 1
    length = 1 - whole.missed[dead] * (whole.first[dead] == position)
    followed = whole.over_risk_set(whole.weight)
    all_die = np.bincount(position, whole.weight[dead] * length, len(followed)) > (1 - 1e-9) * followed
    highest = np.where(all_die[position], HIGHEST_UNIT_HAZARD, np.inf)
    hazard = (fit.risk[dead] * fit.hazard_steps[position] * length).clip(1e-5, highest)
    odds = np.exp(-hazard) / -np.expm1(-hazard)
    lived = 1 / hazard - odds
    slope = np.where(hazard < highest, odds * (hazard * (1 + odds) - 1), lived)
    left = np.tile(whole.left, (2, 1))
    left[:, dead] = length * (1 - np.array([lived, slope]))
    return replace(whole, left=left[0]), replace(whole, left=left[1])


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
    step: float = 0.0,
    allow_zero_hazard: bool = False,
) -> CoxFit:
    """Maximise the partial likelihood by Newton's method. A patient is at risk when entry < t <= time.

    ``matrix`` has a row per patient and may have no columns. An `InputError` names the term that is constant,
    collinear or without a finite estimate, calls the model ``model``, and points at ``parameter``.
    With a ``step``, events are known only to lie in units of that many years, and stand in their middle. With
    ``allow_zero_hazard``, a ratio that runs to zero or infinity stops where the likelihood has become flat.
    """
    event, entry = np.asarray(event, dtype=bool), np.zeros(len(time)) if step and entry is None else entry
    if step:
        assert entry is not None
        event = event & (entry < time)
        time = np.where(event, unit_start(time, step) + step / 2, time)
    sets = EventSets.of(time, event, weight, None if step else entry)
    centre = sets.weight @ matrix / sets.weight.sum()
    centred = np.asfortranarray(matrix - centre)
    if not step or entry is None or not len(sets.times):
        start = CoxFit(sets, centred, centre, names, np.zeros(len(names)))
        return _maximum(start, model, parameter, allow_zero_hazard)
    # Expectation and maximisation in turn, with the moments of death as what is missing.
    whole = sets.in_units(time, entry, step)
    fit = CoxFit(whole, centred, centre, names, np.zeros(len(names)))
    for _ in range(MOST_ITERATIONS):
        sets, curved = _until_death(fit, whole)
        if fit.sets is not whole and np.allclose(
            np.array(sets.left), np.array(fit.sets.left), 0, CONVERGED_SHARE
        ):
            break
        fit = _maximum(CoxFit(sets, centred, centre, names, fit.coefficients), model, parameter)
    return GroupedCoxFit(fit, curved)


def _maximum(fit: CoxFit, model: str, parameter: str | None, allow_zero_hazard: bool = False) -> CoxFit:
    sets, centred, centre, names = fit.sets, fit.centred, fit.centre, fit.names
    if not len(names):
        return fit

    def refuse(problem: str, remedy: str) -> NoReturn:
        where = f" in `{parameter}`" if parameter else ""
        raise InputError(f"Cannot fit {model}: {problem}. {remedy}{where}.", parameter)

    if not len(sets.times):
        refuse("there are no events", "Use more patients, or no covariates")
    spread = np.where(np.ptp(centred, axis=0) > 0, np.sqrt(sets.weight @ centred**2 / sets.weight.sum()), 0)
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
            if allow_zero_hazard:
                return fit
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
