"""The estimator against exact cases, a direct sum and its own properties."""

import math
from dataclasses import replace

import direct
import numpy as np
import pytest
from builders import make_cohort, make_table
from direct import TABLE, cohorts, estimates
from hypothesis import given
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.estimators.core import population, risk_sums
from netsurv_nb.simulate.registry import simulate_registry

NO_MORTALITY = make_table(0.0)


def test_three_patients_worked_by_hand():
    # Weights double yearly for the man and stay 1 for the women. At year 1 they are 2, 1, 1 and a woman dies.
    table = make_table(
        lambda age, year, male: np.where(male & (age >= 90), math.log(2), 0.0) + 0.01 * (age < 85)
    )
    cohort = make_cohort([3, 1, 2], [0, 1, 1], age=90, sex=["male", "female", "female"])
    rows = estimates(ns.net_survival(cohort, table, variance="classic"), [1, 2, 3])
    assert_allclose(rows["estimate"], [3 / 3, 4 / 3, 8 / 3])
    assert_allclose(rows["se"][0], math.sqrt(1 / 16 * 3 / 2))
    assert rows["at_risk"].tolist() == [3, 2, 1]


@pytest.mark.parametrize("times", [2.5, np.linspace(0, 9, 12_000), np.linspace(0, 9, 70)[:, None]])
def test_the_population_hazard_is_the_same_in_blocks_of_patients(monkeypatch, registry, finland, times):
    hazard, totals = population.PopulationHazard.of(registry, finland), []
    for cells in (10**9, 1000):
        monkeypatch.setattr(population, "_CELLS", cells)
        totals.append(hazard.cumulative(times))
    np.testing.assert_array_equal(*totals)


def test_kaplan_meier_and_greenwood_on_tied_unsorted_times():
    cohort = make_cohort([9, 1, 6, 6, 1, 8], [1, 1, 1, 1, 0, 0])
    rows = estimates(ns.net_survival(cohort, TABLE, methods="kaplan-meier"), [1, 6, 9], "overall_survival")
    assert_allclose(rows["estimate"], [5 / 6, 5 / 12, 0])
    assert_allclose(rows["se"][:2] ** 2, [(5 / 6) ** 2 / 30, (5 / 12) ** 2 * (1 / 30 + 2 / 8)])


@given(cohorts)
def test_equals_the_direct_sum(cohort):
    times = np.unique([*np.linspace(0.05, 0.99, 7) * cohort.time.max(), cohort.time[0], cohort.time.max()])
    rows = estimates(ns.net_survival(cohort, TABLE, variance="classic"), times)
    estimate, se = np.array([direct.pohar_perme(cohort, time) for time in times]).T
    assert_allclose(rows["estimate"], estimate, rtol=1e-8, atol=1e-12)
    assert_allclose(rows["se"].fillna(0), se, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("late", [False, True])
def test_equals_the_direct_sum_across_blocks_and_with_steep_rates(monkeypatch, late):
    monkeypatch.setattr(risk_sums, "BLOCK", 8)
    monkeypatch.setattr(risk_sums, "STEEP_RATE", 1.0)
    cohort = direct.random_cohort(5, 120, late=late, weighted=True)
    assert_allclose(
        estimates(ns.net_survival(cohort, TABLE), [6])["estimate"],
        direct.pohar_perme(cohort, 6)[0],
        rtol=1e-8,
    )


@pytest.mark.parametrize("late", [False, True])
def test_equals_the_direct_sum_with_many_patients_on_few_times(late):
    cohort = direct.random_cohort(8, 400, grid=12, late=late)
    cohort = replace(cohort, age=cohort.age + np.arange(400) % 7 / 7.3)
    rows = ns.net_survival(cohort, TABLE).summary([1.5])
    assert_allclose(rows["estimate"], direct.pohar_perme(cohort, 1.5)[0], rtol=1e-8)


@given(cohorts)
def test_without_population_mortality_every_method_is_kaplan_meier(cohort):
    methods = ["pohar-perme", "ederer1", "ederer2", "hakulinen", "kaplan-meier"]
    rows = ns.net_survival(cohort, NO_MORTALITY, methods=methods).summary([0.5, 2, 5])
    for column in ("estimate", "se"):
        values = rows[column].to_numpy().reshape(5, 3)
        assert_allclose(values, np.tile(values[-1], (5, 1)), atol=1e-10)


@given(cohorts)
def test_row_order_does_not_matter_and_grouped_equals_split(cohort):
    grouped = ns.net_survival(cohort.take(np.arange(len(cohort))[::-1]), TABLE, by="arm").summary([1, 4])
    split = [
        ns.net_survival(cohort.take(rows), TABLE).summary([1, 4]) for rows in cohort.groups("arm").values()
    ]
    assert_allclose(grouped["estimate"], np.concatenate([rows["estimate"] for rows in split]), rtol=1e-9)


def test_a_case_weight_of_two_equals_a_repeated_patient():
    time, dead, age = np.array([1, 2, 2.5, 4]), np.array([1, 0, 1, 0]), np.array([70.2, 85.9, 60.1, 91])
    twice = [0, 1, 1, 2, 2, 3]
    weighted = ns.net_survival(make_cohort(time, dead, age, weight=[1, 2, 2, 1]), TABLE)
    repeated = ns.net_survival(make_cohort(time[twice], dead[twice], age[twice]), TABLE)
    assert_allclose(weighted.summary([1.5, 3])["estimate"], repeated.summary([1.5, 3])["estimate"])


@pytest.mark.parametrize(
    ("interval", "transform"),
    [("plain", lambda s: s), ("log", np.log), ("log-log", lambda s: np.log(-np.log(s)))],
)
def test_intervals_are_symmetric_on_their_scale(registry, finland, interval, transform):
    row = ns.net_survival(registry, finland, interval=interval, confidence=0.9).summary([5]).iloc[0]
    slope = (transform(row.estimate + 1e-7) - transform(row.estimate - 1e-7)) / 2e-7
    margin = 1.6448536 * row.se * slope
    assert_allclose(
        transform(np.array([row.lower, row.upper])), transform(row.estimate) + np.array([-margin, margin])
    )


def test_the_example_recovers_its_known_truth(registry, finland):
    simulated = simulate_registry()
    assert (simulated.frame["status"] == "dead").tolist() == registry.dead.tolist()
    rows = ns.net_survival(registry, finland).summary([1, 5, 10])
    assert (np.abs(rows["estimate"] - simulated.true_net_survival([1, 5, 10])) < 2.5 * rows["se"]).all()


def test_a_time_beyond_follow_up_has_a_flag_and_no_estimate(registry, finland):
    row = ns.net_survival(registry, finland).summary([30]).iloc[0]
    assert np.isnan([row.estimate, row.se, row.lower, row.upper]).all()
    assert (row.flag, row.at_risk) == ("beyond follow-up", 0)


def test_one_very_old_survivor_is_flagged_and_shows_in_the_diagnostics():
    cohort = make_cohort([8] * 200, [0] * 199 + [1], age=[50] * 199 + [92])
    fit = ns.net_survival(cohort.take(np.arange(200)), TABLE)
    weights = np.exp(direct.hazards(cohort, 7))
    assert "unstable weights" in fit.summary([7])["flag"][0]
    assert_allclose(fit.diagnostics([7])["largest_share"], weights.max() / weights.sum())
    assert_allclose(fit.diagnostics([7])["effective_at_risk"], weights.sum() ** 2 / (weights**2).sum())
    assert "unstable" not in fit.summary([1])["flag"][0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"methods": "pohar_perme"}, "Did you mean 'pohar-perme'"),
        ({"confidence": 95}, "Give a proportion"),
        ({"by": "stag"}, "Did you mean 'stage'"),
        ({"by": "id"}, "not identifiers"),
        ({"standard": {"15-44": 1, "55+": 1}}, "leave a gap"),
        ({"period": ["2012-01-01", "2010-01-01"]}, "first and last date"),
        ({"period": ["1970-01-01", "1971-01-01"]}, "was followed during"),
        ({"hybrid": True}, "needs a `period`"),
        ({"conditional_on": 40}, "longest follow-up"),
        ({"min_per_age_band": 3}, "needs the age bands"),
        ({"trend": 2000}, "number of years"),
        ({"methods": "hakulinen", "end_of_follow_up": "2010-01-01"}, "column 'exit_date', rows"),
    ],
)
def test_bad_options_are_explained(registry, finland, keywords, message):
    with pytest.raises(ns.InputError, match=message):
        ns.net_survival(registry, finland, **keywords)
