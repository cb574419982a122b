"""The flexible parametric cure model, which assumes that the excess hazard is zero after its last knot.

The log cumulative excess hazard is a restricted cubic spline of log time, plus the covariates' effects. The spline
is built backwards from the last knot and has no linear term, so it is flat from that knot on.

Andersson TML, Dickman PW, Eloranta S, Lambert PC (2011). Estimating and modelling cure in population-based cancer
studies within the framework of flexible parametric survival models. BMC Medical Research Methodology 11, 96.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.grouped_times import unit_end, unit_start
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.regression.design import repeated_columns
from netsurv_nb.smoothing.splines import curved_terms

# The paper's knots, as centiles of the times of death. An effect that changes with time has fewer.
CENTILES, CHANGING_CENTILES = (0, 20, 40, 60, 80, 95, 100), (0, 40, 80, 100)
# The knots of a covariate whose effect is curved.
COVARIATE_CENTILES = (5, 35, 65, 95)
FEWEST_DEATHS = 50
# The step in log time over which the spline's slope is taken.
_LOG_STEP = 1e-5


class CureTerms:
    """Turns rows of a design, at given times, into what multiplies each coefficient.

    ``curved`` and ``changing`` are the design's columns whose effects are curved, and change with time.
    """

    def __init__(
        self, deaths: Floats, matrix: Floats, curved: Sequence[int], changing: Sequence[int]
    ) -> None:
        self.knots, self._changing_knots = (
            np.unique(np.percentile(deaths, centiles, method="lower"))
            for centiles in (CENTILES, CHANGING_CENTILES)
        )
        covariate_knots = {n: np.unique(np.percentile(matrix[:, n], COVARIATE_CENTILES)) for n in curved}
        self._curved = {n: knots for n, knots in covariate_knots.items() if len(knots) > 2}
        columns = self._with_curves(matrix)
        self._kept = np.flatnonzero(~repeated_columns(columns))
        self._centre, self._scale = columns.mean(axis=0)[self._kept], columns.std(axis=0)[self._kept]
        self._changing = np.flatnonzero(np.isin(self._kept, changing))

    def at(self, matrix: Floats, times: Floats) -> Floats:
        """A row for each row of ``matrix`` and its time. The constant and the spline of time come first."""
        covariates = (self._with_curves(matrix)[:, self._kept] - self._centre) / self._scale
        changes = (covariates[:, [n]] * _backwards(times, self._changing_knots) for n in self._changing)
        return np.hstack([np.ones((len(times), 1)), _backwards(times, self.knots), covariates, *changes])

    def _with_curves(self, matrix: Floats) -> Floats:
        return np.hstack([matrix, *(curved_terms(matrix[:, n], knots) for n, knots in self._curved.items())])


def _backwards(times: Floats, knots: Floats) -> Floats:
    """The spline's functions, on a scale that runs from 0 at the last knot back to 1 at the first."""
    before_last, knots_before_last = (
        np.log(knots[-1] / np.maximum(own, 1e-12)) for own in (times, knots[::-1])
    )
    return curved_terms(before_last / knots_before_last[-1], knots_before_last / knots_before_last[-1])


class CureLikelihood:
    """Each patient adds minus their cumulative excess hazard while at risk, and a death adds its log hazard.

    If times are in whole months or years, a death adds the log of the chance of dying within its unit instead.
    """

    def __init__(self, patients: Patients, matrix: Floats, terms: CureTerms) -> None:
        assert patients.hazard is not None
        self.weight, self._dead, self._grouped = patients.weight, patients.dead, bool(patients.step)
        dying, last_seen = patients.take(patients.dead), patients.time.copy()
        assert dying.hazard is not None
        if patients.step:
            start, end = (
                np.maximum(unit_start(dying.time, dying.step), dying.entry),
                unit_end(dying.time, dying.step),
            )
            last_seen[patients.dead] = start
            self._other = dying.hazard.cumulative(end) - dying.hazard.cumulative(start)
            self._at_unit_end = terms.at(matrix[patients.dead], end)
        else:
            earlier, later = (
                terms.at(matrix[patients.dead], dying.time * np.exp(side * _LOG_STEP / 2)) for side in (-1, 1)
            )
            self._other = dying.hazard.rate(dying.time)
            self._slopes_in_time = (later - earlier) / (_LOG_STEP * dying.time[:, None])
        self._at_exit, self._at_entry = terms.at(matrix, last_seen), terms.at(matrix, patients.entry)
        self._has_lived, self._is_late = last_seen > 0, patients.entry > 0

    def start(self) -> Floats:
        """A cumulative hazard that rises to the share who die, with no effect of any covariate."""
        coefficients = np.zeros(self._at_exit.shape[1])
        coefficients[:2] = np.log(self._dead.mean()), -5.0
        return coefficients

    def derivatives(self, coefficients: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, each patient's weighted score, and the information."""
        at_exit = np.exp(self._at_exit @ coefficients) * self._has_lived
        at_entry = np.exp(self._at_entry @ coefficients) * self._is_late
        scores = at_entry[:, None] * self._at_entry - at_exit[:, None] * self._at_exit
        information = _outer(self._at_exit, self.weight * at_exit) - _outer(
            self._at_entry, self.weight * at_entry
        )
        of_deaths = self._within_unit if self._grouped else self._at_a_moment
        logs, death_scores, curvature = of_deaths(coefficients, at_exit[self._dead], self.weight[self._dead])
        scores[self._dead] += death_scores
        value = self.weight @ (at_entry - at_exit) + self.weight[self._dead] @ logs
        return float(value), self.weight[:, None] * scores, information - curvature

    def _at_a_moment(
        self, coefficients: Floats, cumulative: Floats, weight: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The excess hazard is the cumulative one times the slope of its logarithm in time."""
        rows, slopes = self._at_exit[self._dead], self._slopes_in_time
        excess = cumulative * (slopes @ coefficients)
        total = self._other + excess
        scores = (excess[:, None] * rows + cumulative[:, None] * slopes) / total[:, None]
        mixed = (rows.T * (weight * cumulative / total)) @ slopes
        return (
            np.log(total),
            scores,
            _outer(rows, weight * excess / total) + mixed + mixed.T - _outer(scores, weight),
        )

    def _within_unit(
        self, coefficients: Floats, at_start: Floats, weight: Floats
    ) -> tuple[Floats, Floats, Floats]:
        first, last = self._at_exit[self._dead], self._at_unit_end
        at_end = np.exp(last @ coefficients)
        hazard = self._other + at_end - at_start
        # The derivative of log(1 − exp(−hazard)).
        odds = 1 / np.expm1(hazard)
        gradient = at_end[:, None] * last - at_start[:, None] * first
        curvature = _outer(last, weight * odds * at_end) - _outer(first, weight * odds * at_start)
        curvature -= _outer(gradient, weight * odds * (1 + odds))
        return np.log(-np.expm1(-hazard)), odds[:, None] * gradient, curvature


def _outer(rows: Floats, weights: Floats) -> Floats:
    return (rows.T * weights) @ rows


@dataclass(frozen=True, eq=False)
class CureModel:
    """``influence`` has a row per patient: what they add to the ``coefficients``."""

    terms: CureTerms
    coefficients: Floats
    influence: Floats

    def survival(self, matrix: Floats, time: float) -> tuple[Floats, Floats]:
        """Each row's net survival, which ends at the cure fraction, and its derivatives in the coefficients."""
        rows = self.terms.at(matrix, np.full(len(matrix), time))
        cumulative = np.exp((rows @ self.coefficients).clip(max=50))
        survival = np.exp(-cumulative)
        return survival, -(survival * cumulative)[:, None] * rows


def fit_cure_model(
    patients: Patients, matrix: Floats, curved: Sequence[int] = (), changing: Sequence[int] = ()
) -> CureModel | None:
    """The maximum of the likelihood; None if the deaths are too few or it has none."""
    from scipy.optimize import minimize

    # Whoever is never at risk then adds nothing.
    at_risk = patients.entry < patients.time
    patients = replace(
        patients, entry=np.minimum(patients.entry, patients.time), dead=patients.dead & at_risk
    )
    deaths = patients.time[patients.dead]
    if len(deaths) < FEWEST_DEATHS:
        return None
    terms = CureTerms(unit_end(deaths, patients.step) if patients.step else deaths, matrix, curved, changing)
    if len(terms.knots) < 3:
        return None
    likelihood = CureLikelihood(patients, matrix, terms)
    latest: dict[bytes, tuple[float, Floats, Floats]] = {}

    def loss(coefficients: Floats) -> tuple[float, Floats, Floats]:
        """With its first and second derivatives. It is infinite where a death would have no positive hazard."""
        if (key := coefficients.tobytes()) not in latest:
            with np.errstate(all="ignore"):
                value, scores, information = likelihood.derivatives(coefficients)
            latest.clear()
            latest[key] = np.inf, np.ones(len(coefficients)), np.eye(len(coefficients))
            if np.isfinite(value) and np.isfinite(information).all():
                latest[key] = -value, -scores.sum(axis=0), information
        return latest[key]

    found = minimize(
        lambda point: loss(point)[:2],
        likelihood.start(),
        jac=True,
        hess=lambda point: loss(point)[2],
        method="trust-exact",
        options={"maxiter": 200, "initial_trust_radius": 4.0, "gtol": 1e-4},
    )
    if not np.isfinite(found.fun):
        return None
    _, scores, information = likelihood.derivatives(found.x)
    influence = scores @ np.linalg.pinv(information, hermitian=True)
    # Twice what one more Newton step would gain.
    gain = influence.sum(axis=0) @ scores.sum(axis=0)
    return CureModel(terms, found.x, influence) if abs(gain) < 1e-3 else None
