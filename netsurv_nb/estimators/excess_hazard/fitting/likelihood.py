"""The likelihood of a hazard α λ_P(t) + exp(B(t) γ + x β + Σ z B(t) δ), with its derivatives.

The coefficients come in this order: γ; a δ for each time-dependent covariate z; β; and each log α.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.fitting.basis import SmoothBasis, TimeBasis

# Patients whose hazards at every node are held at once.
BLOCK = 2048


@dataclass(frozen=True, eq=False)
class FollowUp:
    """All that the likelihood needs besides covariates: make it once for any number of fits."""

    basis: TimeBasis
    weight: Floats
    # A row per patient, a column per node of the basis.
    exposure: Floats
    # Each patient's cumulative population hazard while at risk.
    expected: Floats
    # The positions of the dead; the basis and the population hazard when they died.
    deaths: Ints
    basis_at_death: Floats
    rate_at_death: Floats

    @classmethod
    def of(cls, patients: Patients, basis: TimeBasis) -> "FollowUp":
        """Follow-up is censored at the end of the basis. No population hazard counts as one of zero."""
        time = np.minimum(patients.time, basis.end)
        entry, hazard = np.minimum(patients.entry, time), patients.hazard
        deaths = np.flatnonzero(patients.dead & (patients.time <= basis.end) & (entry < time))
        until = (
            partial(_evenly, basis, patients.step)
            if patients.step and isinstance(basis, SmoothBasis)
            else basis.exposure
        )
        exposure = until(time)
        expected = np.zeros(len(time)) if hazard is None else hazard.cumulative(time)
        if entry.any():
            exposure -= until(entry)
            expected -= 0.0 if hazard is None else hazard.cumulative(entry)
        rate = np.zeros(len(deaths)) if hazard is None else hazard.take(deaths).rate(time[deaths])
        return cls(basis, patients.weight, exposure, expected, deaths, basis.at(time[deaths]), rate)


def _evenly(basis: TimeBasis, step: float, times: Floats) -> Floats:
    """The exposure until each time, where a share of a whole unit counts for that share of its hazard.

    A supple spline would otherwise move its hazard out of the half of a unit that the censored are given.
    """
    units = round((basis.end - basis.start) / step)
    whole = basis.exposure(np.linspace(basis.start, basis.end, units + 1))
    position = ((times - basis.start) / step).clip(0, units)
    unit = position.astype(np.intp).clip(max=units - 1)
    exposure = np.diff(whole, axis=0)[unit]
    exposure *= (position - unit)[:, None]
    exposure += whole[unit]
    return exposure


@dataclass(frozen=True, eq=False)
class Derivatives:
    """The observed information is ``complete - missing``: what known causes of death would give, less what
    is lost with them. The first is never negative, which gives a way uphill from anywhere."""

    log_likelihood: float
    score: Floats
    complete: Floats
    missing: Floats


class Likelihood:
    """``covariates`` and ``varying`` have a row per patient; the effects of the latter change with time.

    ``selection`` numbers each patient's group from 0, and each group gets an α. Without it α is 1.
    ``groups`` is how many there are, if some have no patient here. ``used`` says which products of a varying column
    and a function of time have a coefficient, if not all. `objective` takes off half of each squared coefficient
    times its ``penalty``, and adds the log hazards at any ``added_deaths``.
    """

    def __init__(
        self,
        follow_up: FollowUp,
        covariates: Floats,
        varying: Floats | None = None,
        selection: Ints | None = None,
        groups: int = 0,
        used: Ints | None = None,
    ) -> None:
        self.follow_up, self.covariates, self.selection = follow_up, covariates, selection
        ones, deaths = np.ones((len(covariates), 1)), follow_up.deaths
        # The baseline is the time-dependent effect of a constant.
        self.varying = ones if varying is None else np.hstack([ones, varying])
        self.used = np.arange(self.varying.shape[1] * len(follow_up.basis)) if used is None else used
        self.time_part = slice(0, len(self.used))
        self.proportional_part = slice(self.time_part.stop, self.time_part.stop + covariates.shape[1])
        groups = 0 if selection is None else max(groups, int(selection.max(initial=0)) + 1)
        self.size = self.proportional_part.stop + groups
        self.selection_part = slice(self.proportional_part.stop, self.size)
        # At each death, the derivatives of the log odds that the cancer caused it.
        self.at_death = np.empty((len(deaths), self.size))
        for block in blocks(len(deaths)):
            rows = deaths[block]
            in_time = self.products(self.varying[rows], follow_up.basis_at_death[block])
            self.at_death[block] = np.hstack([in_time, covariates[rows], -self._membership(rows)])
        self.penalty = np.zeros(self.size)
        # The sum, over made-up excess deaths, of what multiplies each coefficient in their log hazard.
        self.added_deaths = np.zeros(self.size)
        self._latest: dict[bytes, Derivatives] = {}
        self._death_weight = follow_up.weight[deaths]
        expected = follow_up.weight * follow_up.expected
        self.expected = (
            np.array([expected.sum()]) if selection is None else np.bincount(selection, expected, groups)
        )

    def over(self, follow_up: FollowUp, rows: Ints | slice = slice(None)) -> "Likelihood":
        """The same model for other follow-up, of the patients in ``rows``."""
        selection = None if self.selection is None else self.selection[rows]
        groups = self.size - self.selection_part.start
        return Likelihood(
            follow_up, self.covariates[rows], self.varying[rows, 1:], selection, groups, self.used
        )

    def products(self, varying: Floats, functions: Floats) -> Floats:
        """Row by row, what multiplies each coefficient of the time part. ``varying`` starts with the constant."""
        column, function = np.divmod(self.used, functions.shape[1])
        return varying[:, column] * functions[:, function]

    def curves(self, coefficients: Floats) -> Floats:
        """For one set of coefficients or a row each: by varying column, those of the functions of time."""
        sets, shape = coefficients.shape[:-1], (self.varying.shape[1], len(self.follow_up.basis))
        curves = np.zeros((*sets, shape[0] * shape[1]))
        curves[..., self.used] = coefficients[..., self.time_part]
        return curves.reshape(*sets, *shape)

    def start(self) -> Floats:
        """A constant excess hazard, no effects and α = 1."""
        follow_up, deaths = self.follow_up, self._death_weight.sum()
        excess = max(deaths - self.expected.sum(), deaths / 4, 1e-8)
        coefficients = np.zeros(self.size)
        level = np.log(excess / (follow_up.weight @ follow_up.exposure).sum())
        baseline = np.flatnonzero(self.used < len(follow_up.basis))
        coefficients[baseline] = level * follow_up.basis.constant[self.used[baseline]]
        return coefficients

    def per_patient(self, coefficients: Floats) -> Floats:
        """Each patient's log-likelihood, before case weights."""
        follow_up = self.follow_up
        values = -self._accumulate(coefficients)[0]
        values -= self._alpha(coefficients, slice(None)) * follow_up.expected
        values[follow_up.deaths] += np.log(np.add(*self.hazards_at_death(coefficients)))
        return values

    def scores(self, coefficients: Floats) -> Floats:
        """The derivatives of `per_patient`: a row per patient, a column per coefficient."""
        follow_up, nodes = self.follow_up, self.follow_up.basis.at_nodes
        curves = self.curves(coefficients) @ nodes.T
        if len(curves) == 1:
            by_function = follow_up.exposure @ (np.exp(curves.T) * nodes)
        else:
            by_function = (follow_up.exposure * np.exp(self.varying @ curves)) @ nodes
        by_function *= np.exp(self.covariates @ coefficients[self.proportional_part])[:, None]
        expected = self._alpha(coefficients, slice(None)) * follow_up.expected
        scores = -np.hstack(
            [
                self.products(self.varying, by_function),
                (by_function @ follow_up.basis.constant)[:, None] * self.covariates,
                expected[:, None] * self._membership(np.arange(len(expected))),
            ]
        )
        excess, other = self.hazards_at_death(coefficients)
        of_excess = np.arange(self.size) < self.selection_part.start
        shares = np.where(of_excess, excess[:, None], -other[:, None]) / (excess + other)[:, None]
        scores[follow_up.deaths] += shares * self.at_death
        return scores

    def derivatives(self, coefficients: Floats) -> Derivatives:
        weight, nodes = self.follow_up.weight, self.follow_up.basis.at_nodes
        time, proportional, selection = self.time_part, self.proportional_part, self.selection_part
        score, complete = np.zeros(self.size), np.zeros((self.size, self.size))
        cumulative, sums = self._accumulate(coefficients, with_sums=True)
        curves, (column, function) = self.varying.shape[1], np.divmod(self.used, nodes.shape[1])
        first = (sums @ nodes)[column, :, function]
        second = np.tensordot(sums[:, :curves], nodes[:, :, None] * nodes[:, None], 1)
        score[time], complete[proportional, time] = -first[:, 0], first[:, curves:].T
        complete[time, time] = second[column[:, None], column, function[:, None], function]
        complete[time, proportional] = complete[proportional, time].T
        cumulative = weight * cumulative
        score[proportional] = -cumulative @ self.covariates
        complete[proportional, proportional] = (self.covariates.T * cumulative) @ self.covariates

        excess, other = self.hazards_at_death(coefficients)
        total = excess + other
        of_cancer, of_other = self._death_weight * excess / total, other / total
        score[: selection.start] += (of_cancer @ self.at_death)[: selection.start]
        expected = self.expected
        if self.selection is not None:
            expected = expected * np.exp(coefficients[selection])
            score[selection] = -(self._death_weight * of_other) @ self.at_death[:, selection] - expected
            complete[selection, selection] = np.diag(expected)
        value = self._death_weight @ np.log(total) - cumulative.sum() - expected.sum()
        return Derivatives(float(value), score, complete, outer_sum(self.at_death, of_cancer * of_other))

    def objective(self, coefficients: Floats) -> Derivatives:
        """`derivatives` with the penalty. Only changing that costs no pass over the patients."""
        if coefficients.tobytes() not in self._latest:
            self._latest = {coefficients.tobytes(): self.derivatives(coefficients)}
        plain, held = self._latest[coefficients.tobytes()], np.where(self.penalty > 0, coefficients, 0)
        return Derivatives(
            plain.log_likelihood - self.penalty_at(coefficients),
            plain.score - self.penalty * held + self.added_deaths,
            plain.complete + np.diag(self.penalty),
            plain.missing,
        )

    def penalty_at(self, coefficients: Floats) -> float:
        """How far `objective` lies below the log-likelihood."""
        # A coefficient that nothing holds may be infinite.
        held = np.where((self.penalty > 0) | (self.added_deaths != 0), coefficients, 0)
        return float(self.penalty @ held**2 / 2 - self.added_deaths @ held)

    def add_death(self, rows: Ints, size: float) -> None:
        """Add an excess death of that ``size``, spread evenly over the follow-up of the patients in ``rows``."""
        exposure = self.follow_up.exposure[rows]
        in_time = self.products(self.varying[rows], exposure @ self.follow_up.basis.at_nodes).sum(axis=0)
        totals = np.append(in_time, exposure.sum(axis=1) @ self.covariates[rows])
        self.added_deaths[: len(totals)] += size * totals / exposure.sum()

    def hazards_at_death(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The excess and the other-cause hazard of each patient who died."""
        stop, follow_up = self.selection_part.start, self.follow_up
        excess = np.exp(self.at_death[:, :stop] @ coefficients[:stop])
        return excess, self._alpha(coefficients, follow_up.deaths) * follow_up.rate_at_death

    def _alpha(self, coefficients: Floats, rows: Ints | slice) -> float | Floats:
        if self.selection is None:
            return 1.0
        return np.exp(coefficients[self.selection_part])[self.selection[rows]]

    def _membership(self, rows: Ints) -> Floats:
        groups = np.arange(self.size - self.selection_part.start)
        return (
            np.empty((len(rows), 0))
            if self.selection is None
            else 1.0 * (self.selection[rows, None] == groups)
        )

    def _accumulate(self, coefficients: Floats, with_sums: bool = False) -> tuple[Floats, Floats]:
        """The cumulative excess hazard by patient; and its sums by node, weighted by each varying column times each
        column. The information follows from those, so no array is ever patients × nodes × coefficients."""
        exposure, weight = self.follow_up.exposure, self.follow_up.weight
        risk = np.exp(self.covariates @ coefficients[self.proportional_part])
        curves = self.curves(coefficients) @ self.follow_up.basis.at_nodes.T
        sums = np.zeros((len(curves), len(curves) + self.covariates.shape[1], exposure.shape[1]))
        if len(curves) == 1:
            baseline = np.exp(curves[0])
            if with_sums:
                sums[0] = (
                    (np.hstack([self.varying, self.covariates]).T * (weight * risk)) @ exposure * baseline
                )
            return risk * (exposure @ baseline), sums
        cumulative = np.empty(len(risk))
        for block in blocks(len(risk)):
            pieces = exposure[block] * np.exp(self.varying[block] @ curves)
            cumulative[block] = risk[block] * pieces.sum(axis=1)
            if with_sums:
                pieces *= (weight[block] * risk[block])[:, None]
                columns = np.ascontiguousarray(np.hstack([self.varying[block], self.covariates[block]]).T)
                for curve in range(len(curves)):
                    sums[curve, curve:] += (columns[curve:] * columns[curve]) @ pieces
        lower = np.tril_indices(len(curves), -1)
        sums[lower] = sums[lower[::-1]]
        return cumulative, sums


def blocks(size: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK) for start in range(0, size, BLOCK))


def outer_sum(rows: Floats, weights: Floats) -> Floats:
    """The sum of each row's outer product times its weight, which is not negative."""
    total = np.zeros((rows.shape[1], rows.shape[1]))
    for block in blocks(len(rows)):
        scaled = rows[block] * np.sqrt(weights[block].clip(min=0))[:, None]
        total += scaled.T @ scaled
    return total
