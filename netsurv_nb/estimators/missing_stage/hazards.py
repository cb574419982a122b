"""The likelihood of follow-up under one stage's excess hazard, which is constant within bands of time.

A death recorded in whole units is interval-censored. Its probability, exp(−Λ(start)) (1 − exp(−u)) with u the
cumulative hazard over the unit, is the density of a death in the middle of the unit times sinh(u/2) / (u/2).
"""

from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.fitting.basis import TimeBasis
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import Derivatives, FollowUp, Likelihood

# Years at which the excess hazard may change.
BAND_EDGES = np.array([0, 1 / 12, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15])
# Below this cumulative hazard the closed forms cancel, and the first term of their series is exact enough.
SMALL = 1e-3


def bands(end: float, step: float) -> TimeBasis:
    """No band splits a unit of length ``step``: the data could not tell its parts apart."""
    edges = BAND_EDGES[end > BAND_EDGES]
    if step:
        edges = edges[np.isclose(edges / step, np.rint(edges / step))]
    return TimeBasis(np.append(edges, end), 0)


@dataclass(frozen=True, eq=False)
class BandedLikelihood:
    """`Likelihood`, with each death known only to lie in an interval of that ``width``; None if they are exact."""

    exact: Likelihood
    width: Floats | None

    @classmethod
    def of(
        cls, patients: Patients, basis: TimeBasis, covariates: Floats, varying: Floats
    ) -> "BandedLikelihood":
        follow_up, width = FollowUp.of(patients, basis), None
        if step := patients.step:
            dead = patients.take(follow_up.deaths)
            assert dead.hazard is not None
            # Somebody who entered in the unit of their death had less of it in which to die.
            width = np.minimum(step, 2 * (dead.time - dead.entry))
            first, last = (dead.hazard.cumulative(dead.time + side * width) for side in (-0.4999, 0.4999))
            follow_up = replace(follow_up, rate_at_death=(last - first) / (0.9998 * width))
        return cls(Likelihood(follow_up, covariates, varying), width)

    def weighted(self, weight: Floats) -> "BandedLikelihood":
        exact = self.exact
        follow_up = replace(exact.follow_up, weight=weight)
        return replace(self, exact=Likelihood(follow_up, exact.covariates, exact.varying[:, 1:]))

    def per_patient(self, coefficients: Floats) -> Floats:
        values = self.exact.per_patient(coefficients)
        values[self.exact.follow_up.deaths] += self._within_unit(coefficients)[0]
        return values

    def derivatives(self, coefficients: Floats) -> Derivatives:
        exact = self.exact.derivatives(coefficients)
        if self.width is None:
            return exact
        follow_up, design = self.exact.follow_up, self.exact.at_death
        value, slope, curvature = self._within_unit(coefficients) * follow_up.weight[follow_up.deaths]
        return Derivatives(
            exact.log_likelihood + value.sum(),
            exact.score + slope @ design,
            exact.complete,
            exact.missing + (design.T * curvature) @ design,
        )

    def scores(self, coefficients: Floats) -> Floats:
        """A row per coefficient, a column per patient: the derivatives of `per_patient`."""
        exact, follow_up = self.exact, self.exact.follow_up
        varying, covariates = exact.varying.T, exact.covariates.T
        curves = coefficients[exact.time_part].reshape(len(varying), -1)
        log_hazard = curves.T @ varying + coefficients[exact.proportional_part] @ covariates
        residuals = -np.exp(log_hazard) * follow_up.exposure.T
        excess, other = exact.hazards_at_death(coefficients)
        at_death = excess / (excess + other) + self._within_unit(coefficients)[1]
        residuals[follow_up.basis_at_death.argmax(axis=1), follow_up.deaths] += at_death
        return np.vstack([*(residuals * row for row in varying), residuals.sum(axis=0) * covariates])

    def _within_unit(self, coefficients: Floats) -> Floats:
        """For each death, log(sinh(u/2) / (u/2)) and its two derivatives in the log excess hazard."""
        if self.width is None:
            return np.zeros((3, 1))
        excess, other = (self.width * hazard for hazard in self.exact.hazards_at_death(coefficients))
        total = excess + other
        u = np.maximum(total, SMALL)
        dying, surviving = -np.expm1(-u), np.exp(-u)
        value, slope, curvature = np.where(
            total < SMALL,
            [total**2 / 24, total / 12, np.full(len(u), 1 / 12)],
            [u / 2 + np.log(dying / u), 0.5 + surviving / dying - 1 / u, u**-2 - surviving / dying**2],
        )
        return np.array([value, slope * excess, slope * excess + curvature * excess**2])
