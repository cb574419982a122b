from dataclasses import replace

import numpy as np
import pytest
from builders import make_cohort, make_table
from scipy.integrate import quad
from scipy.interpolate import BSpline

from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.fitting.basis import TimeBasis
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import FollowUp, Likelihood
from netsurv_nb.estimators.regression.newton import maximise

EDGES = np.array([0, 0.7, 2.0, 5.0])
TABLE = make_table(lambda age, year, male: 0.02 * np.exp(0.09 * (age - 60)))


def patients_of(cohort, table=TABLE):
    return Patients.of(cohort, PopulationHazard.of(cohort, table))


def splines(degree):
    return BSpline(np.pad(EDGES, degree, mode="edge"), np.eye(len(EDGES) - 1 + degree), degree)


def full_model(degree, size=25):
    """Late entry, weights, follow-up past the last knot, a time-dependent effect and two α."""
    rng = np.random.default_rng(2)
    time = rng.uniform(0.1, 6, size)
    entry, weight = time * rng.random(size) * (rng.random(size) < 0.4), rng.uniform(0.5, 2, size)
    cohort = make_cohort(time, rng.random(size) < 0.7, rng.uniform(50, 85, size), entry=entry, weight=weight)
    patients = patients_of(cohort)
    follow_up = FollowUp.of(patients, TimeBasis(EDGES, degree))
    likelihood = Likelihood(
        follow_up, rng.normal(size=(size, 2)), rng.normal(size=(size, 1)), np.arange(size) % 2
    )
    return patients, likelihood, likelihood.start() + rng.normal(0, 0.7, likelihood.size)


def test_the_basis_is_scipys():
    times = np.linspace(0, 5, 51)
    assert TimeBasis(EDGES, 2).at(times) == pytest.approx(splines(2)(times))


def test_a_steep_hazard_is_integrated_accurately():
    basis, coefficients = TimeBasis(EDGES, 2), np.array([8.0, -1, 1, -3, -12])
    times = np.array([0, 0.05, 0.7, 1.1, 3.0, 5.0])
    exact = [quad(lambda t: np.exp(splines(2)(t) @ coefficients), 0, end, points=EDGES)[0] for end in times]
    assert basis.exposure(times) @ np.exp(basis.at_nodes @ coefficients) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("degree", [0, 2])
def test_the_likelihood_against_direct_integration(degree):
    patients, likelihood, coefficients = full_model(degree)
    curves, basis = coefficients[likelihood.time_part].reshape(2, -1), splines(degree)
    direct = []
    for row in range(len(patients)):
        one, alpha = patients.hazard.take([row]), np.exp(coefficients[-2 + row % 2])
        level = likelihood.covariates[row] @ coefficients[-4:-2]

        def excess(time, row=row, level=level):
            return np.exp(level + likelihood.varying[row] @ curves @ basis(time))

        start, stop = min(patients.entry[row], 5), min(patients.time[row], 5)
        value = -quad(excess, start, stop, points=EDGES)[0] - alpha * (
            one.cumulative(stop) - one.cumulative(start)
        )
        died = patients.dead[row] and patients.time[row] <= 5
        direct.append((value + died * np.log(excess(stop) + alpha * one.rate(stop))).item())
    assert likelihood.per_patient(coefficients) == pytest.approx(direct, abs=1e-7)
    assert likelihood.derivatives(coefficients).log_likelihood == pytest.approx(patients.weight @ direct)


@pytest.mark.parametrize("degree", [0, 2])
def test_derivatives_against_differences(degree, monkeypatch):
    monkeypatch.setattr("netsurv_nb.estimators.excess_hazard.fitting.likelihood.BLOCK", 7)
    _, likelihood, coefficients = full_model(degree)
    here = likelihood.derivatives(coefficients)
    for position, nudge in enumerate(1e-5 * np.eye(likelihood.size)):
        up, down = likelihood.derivatives(coefficients + nudge), likelihood.derivatives(coefficients - nudge)
        assert here.score[position] == pytest.approx(
            (up.log_likelihood - down.log_likelihood) / 2e-5, abs=1e-6
        )
        assert (here.missing - here.complete)[position] == pytest.approx(
            (up.score - down.score) / 2e-5, abs=1e-6
        )


def bands(population_rate):
    """Two deaths in 3.25 person-years, then one in 5."""
    patients = patients_of(make_cohort([0.25, 1, 2, 5], [1, 1, 1, 0]), make_table(population_rate))
    return Likelihood(FollowUp.of(patients, TimeBasis(np.array([0.0, 1, 5]), 0)), np.empty((4, 0)))


@pytest.mark.parametrize("start", [None, [-40.0, -40.0], [10.0, 10.0]])
def test_a_bands_excess_hazard_is_its_death_rate_less_the_populations(start):
    fit = maximise(bands(0.1), start)
    rates = np.array([2 / 3.25, 1 / 5])
    assert fit.converged
    assert np.exp(fit.coefficients) == pytest.approx(rates - 0.1, rel=1e-4)
    assert fit.covariance.diagonal() == pytest.approx((rates / (rates - 0.1)) ** 2 / [2, 1], rel=1e-3)


def test_a_band_without_excess_deaths_is_marked_unbounded():
    fit = maximise(bands(0.3))
    assert fit.converged
    assert fit.unbounded.tolist() == [False, True]
    assert np.exp(fit.coefficients) == pytest.approx([2 / 3.25 - 0.3, 0], abs=1e-5)


def test_a_fixed_coefficient_stays():
    fit = maximise(bands(0.1), np.array([-1.0, -1.0]), fixed=np.array([True, False]))
    assert fit.coefficients == pytest.approx([-1, np.log(0.1)], abs=1e-4)


def test_a_band_with_nobody_at_risk_does_not_converge():
    likelihood = bands(0.1)
    follow_up = replace(likelihood.follow_up, exposure=likelihood.follow_up.exposure * [1, 0])
    assert not maximise(Likelihood(follow_up, likelihood.covariates)).converged
