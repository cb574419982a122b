"""The series for the weight at risk, and for its squares, against one exponential per patient and time."""

import direct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from netsurv_nb.estimators.core import risk_sums
from netsurv_nb.estimators.core.pohar_perme import PoharPerme
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("limits", [{}, {"BLOCK": 8, "STEEP_RATE": 0.5}, {"MOST_TIMES": 40}])
def test_the_series_gives_the_weights_and_their_squares(monkeypatch, late, limits):
    for name, value in (limits | {"FEW_PAIRS": 0}).items():
        monkeypatch.setattr(risk_sums, name, value)
    cohort = direct.random_cohort(3, 300, late=late, weighted=True)
    risk = RiskSet(Patients.of(cohort, PopulationHazard.of(cohort, direct.TABLE)))
    risk.sum_squares_too()
    patients, times = risk.patients, risk.event_times[:, None]
    weights = np.exp(patients.hazard.cumulative(times)) * ((patients.entry < times) & (times < patients.time))
    assert_allclose(risk.weight_continuing, weights @ patients.weight, rtol=1e-9)
    assert_allclose(risk.squared.weight_continuing, weights**2 @ patients.weight, rtol=1e-9)
    assert_allclose(risk.squared.squared.weight_continuing, weights**4 @ patients.weight, rtol=1e-8)


@given(direct.cohorts, st.sampled_from([0.5, 2.0, 4.0]))
def test_follow_up_that_is_not_read_changes_nothing(cohort, horizon):
    patients, times = (
        Patients.of(cohort, PopulationHazard.of(cohort, direct.TABLE)),
        np.array([horizon / 2, horizon]),
    )
    whole, cut = (PoharPerme(RiskSet(one)).at(times) for one in (patients, patients.as_far_as(horizon)))
    assert_allclose([cut.estimate, cut.se, cut.at_risk], [whole.estimate, whole.se, whole.at_risk], rtol=1e-8)
    assert cut.flag_texts() == whole.flag_texts()


@pytest.mark.parametrize("late", [False, True])
def test_times_birthdays_and_new_years_that_fall_on_anniversaries(monkeypatch, late):
    monkeypatch.setattr(risk_sums, "FEW_PAIRS", 0)
    cohort = direct.random_cohort(4, 300, grid=2, late=late)
    cohort = cohort.take(cohort.time.argsort())
    age, year = np.round(2 * cohort.age) / 2, np.round(cohort.year)
    hazard = PopulationHazard.from_arrays(direct.TABLE, np.arange(300) % 2, age, year, 40)
    times = np.arange(0, cohort.time.max() + 1, 0.25)
    at_risk = (cohort.entry < times[:, None]) & (times[:, None] < cohort.time)
    assert_allclose(
        risk_sums.weights_at_risk(hazard, cohort.entry, cohort.time, cohort.weight, times)[0],
        (np.exp(hazard.cumulative(times[:, None])) * at_risk) @ cohort.weight,
        rtol=1e-9,
    )
