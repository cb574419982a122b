"""Follow-up known only in whole months or years: the interval-censored likelihood, and knots that it can bear."""

from dataclasses import replace

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.grouped_times import unit_end, unit_start
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.fitting.basis import TimeBasis
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import (
    Derivatives,
    FollowUp,
    Likelihood,
    blocks,
    outer_sum,
)


def is_identified(basis: TimeBasis, step: float) -> bool:
    """Whether the totals of the hazard in each unit settle every coefficient."""
    edges = np.arange(basis.start, basis.end + step / 2, step)
    totals = np.diff(basis.exposure(edges.clip(max=basis.end)), axis=0) @ basis.at_nodes
    return bool(np.linalg.matrix_rank(totals, tol=1e-6 * step) == len(basis))


def bearable(edges: Floats, degree: int, step: float) -> TimeBasis:
    """Knots moved to the ends of units, less the later ones and the degrees that so few units cannot settle."""
    start, end = edges[0], edges[-1]
    units = round((end - start) / step)
    degree = min(degree, units - 1)
    moved = np.unique(unit_start(np.maximum(edges[1:-1] + step / 2, start + step), step))
    return TimeBasis(np.array([start, *moved[moved < end][: units - 1 - degree], end]), degree)


class WholeUnitLikelihood(Likelihood):
    """A death adds the chance of living to the start of its unit, and then of dying within it.

    ``midpoint`` is the likelihood with each time in the middle of its unit, which is where the living leave.
    """

    def __init__(self, midpoint: Likelihood, patients: Patients) -> None:
        follow_up, step = midpoint.follow_up, patients.step
        # Sharing the arrays saves a copy of the largest.
        vars(self).update(vars(midpoint), _latest={})
        deaths, basis = follow_up.deaths, follow_up.basis
        alive = replace(patients, dead=np.zeros(len(patients), dtype=bool))
        dying, last_seen = alive.take(deaths), patients.time.copy()
        last_seen[deaths] = np.maximum(unit_start(dying.time, step), dying.entry)
        fatal = replace(dying, entry=last_seen[deaths], time=unit_end(dying.time, step))
        self._survived = self.over(FollowUp.of(replace(alive, time=last_seen), basis))
        self._fatal = self.over(FollowUp.of(fatal, basis), deaths)

    def per_patient(self, coefficients: Floats) -> Floats:
        values = self._survived.per_patient(coefficients)
        values[self.follow_up.deaths] += np.log(-np.expm1(self._fatal.per_patient(coefficients)))
        return values

    def scores(self, coefficients: Floats) -> Floats:
        scores, hazard = self._survived.scores(coefficients), -self._fatal.per_patient(coefficients)
        scores[self.follow_up.deaths] -= self._fatal.scores(coefficients) / np.expm1(hazard)[:, None]
        return scores

    def derivatives(self, coefficients: Floats) -> Derivatives:
        survived = self._survived.derivatives(coefficients)
        value, score, complete = survived.log_likelihood, survived.score, survived.complete
        missing, whole = np.zeros_like(complete), self._fatal.follow_up
        for block in blocks(len(whole.weight)):
            weight = whole.weight[block]
            part = replace(
                whole, weight=weight, exposure=whole.exposure[block], expected=whole.expected[block]
            )
            fatal = self._fatal.over(part, block)
            hazard, slopes = -fatal.per_patient(coefficients), -fatal.scores(coefficients)
            # The derivative of log(1 − exp(−hazard)).
            odds = 1 / np.expm1(hazard)
            curvature = fatal.over(replace(part, weight=weight * odds)).derivatives(coefficients)
            value, score = value + float(weight @ np.log(-np.expm1(-hazard))), score - curvature.score
            complete = complete + outer_sum(slopes, weight * odds * (1 + odds - 1 / hazard))
            # Less what the curvature would be if the cause and the moment of each death had no bearing on it.
            missing += curvature.complete - outer_sum(slopes, weight * odds / hazard)
        return Derivatives(value, score, complete, missing)
