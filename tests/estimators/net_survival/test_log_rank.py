from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table

import netsurv_nb as ns
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.net_survival.log_rank import log_rank_test

RELSURV = pd.read_csv(Path(__file__).parents[2] / "peers" / "excess_hazard.csv", index_col="term")["estimate"]
TABLE = make_table(lambda age, year, male: 0.02 * np.exp(0.09 * (age - 60)))


def patients_of(cohort, table=TABLE):
    return Patients.of(cohort, PopulationHazard.of(cohort, table))


def split(labels):
    return [np.flatnonzero(np.asarray(labels) == label) for label in np.unique(labels)]


def awkward_patients(size=90):
    """Ties, late entry and weights; the third group is older and runs out early."""
    rng = np.random.default_rng(5)
    group = np.arange(size) % 3
    time = np.ceil(rng.uniform(0, np.where(group == 2, 2, 5)) * 4) / 4
    entry = np.where(rng.random(size) < 0.3, np.floor(rng.uniform(0, time) * 8) / 8, 0)
    age, weight = rng.uniform(50, 80, size) + 5 * group, rng.uniform(0.5, 2, size)
    return patients_of(make_cohort(time, rng.random(size) < 0.6, age, entry=entry, weight=weight)), group


def on_a_fine_grid(patients, group, step=1 / 1024):
    member = np.eye(group.max() + 1)[group]
    score, covariance = np.zeros(member.shape[1]), np.zeros((member.shape[1],) * 2)
    for time in np.arange(step, patients.time.max() + step / 2, step):
        at_risk = (patients.entry < time) & (time <= patients.time)
        weight = patients.weights_at(time - step / 2) * at_risk
        score -= (
            step
            * (weight * patients.hazard.rate(time - step / 2))
            @ (member - weight @ member / weight.sum())
        )
        weight = patients.weights_at(time) * at_risk
        terms = (weight * patients.dead * (patients.time == time))[:, None] * (
            member - weight @ member / weight.sum()
        )
        score, covariance = score + terms.sum(axis=0), covariance + terms.T @ terms
    return score[1:] @ np.linalg.solve(covariance[1:, 1:], score[1:])


def test_without_population_hazard_it_is_the_log_rank_test():
    # Observed less expected: 1/2 - 1/3 + 1/2. Squares of the deaths' terms: 1/4 + 1/9 + 1/4.
    patients = Patients.of(make_cohort([1, 3, 2, 4], [1, 1, 1, 1]), None)
    test = log_rank_test(patients, split([0, 0, 1, 1]))
    assert test.statistic == pytest.approx((2 / 3) ** 2 / (11 / 18))
    assert (test.degrees_of_freedom, test.p_value) == (1, pytest.approx(0.39377, abs=1e-5))


def test_late_entry_weights_and_ties_against_a_direct_sum():
    patients, group = awkward_patients()
    test = log_rank_test(patients, split(group))
    assert test.degrees_of_freedom == 2
    assert test.statistic == pytest.approx(on_a_fine_grid(patients, group), rel=1e-4)


def test_neither_the_order_of_groups_nor_the_scale_of_weights_matters():
    patients, group = awkward_patients()
    turned = log_rank_test(replace(patients, weight=patients.weight * 1e-6), split(-group))
    assert turned.statistic == pytest.approx(log_rank_test(patients, split(group)).statistic)


def test_a_group_without_deaths_is_compared_and_one_that_left_before_any_is_not():
    patients = patients_of(make_cohort([1, 2, 3, 4, 4, 0.5], [1, 1, 1, 0, 0, 0]))
    test = log_rank_test(patients, split([0, 0, 0, 1, 1, 2]))
    assert test.degrees_of_freedom == 1
    direct = on_a_fine_grid(patients, np.array([0, 0, 0, 1, 1, 1]))
    assert test.statistic == pytest.approx(direct, rel=1e-4)


@pytest.mark.parametrize(
    ("dead", "groups", "strata", "horizon"),
    [
        ([0, 0, 0, 0], [0, 0, 1, 1], None, None),
        ([1, 1, 1, 1], [0, 0, 0, 0], None, None),
        ([1, 1, 1, 1], [0, 0, 1, 1], [0, 0, 1, 1], None),
        ([0, 0, 1, 1], [0, 0, 1, 1], None, None),
        ([1, 1, 1, 1], [0, 1, 0, 1], None, 0.5),
    ],
)
def test_nothing_to_compare_gives_no_p_value(dead, groups, strata, horizon):
    patients = patients_of(make_cohort([1, 2, 3, 4], dead))
    test = log_rank_test(patients, split(groups), strata and split(strata), horizon)
    assert test.degrees_of_freedom == 0
    assert np.isnan(test.p_value)


@pytest.mark.parametrize("name", ["sex", "stage", "site", "sex within stage"])
def test_agrees_with_relsurv(colrec, slopop, name):
    groups, *strata = (list(colrec.groups(column).values()) for column in name.split(" within "))
    test = log_rank_test(patients_of(colrec, slopop), groups, *strata, horizon=5)
    assert test.statistic == pytest.approx(RELSURV[name], rel=1e-4, abs=1e-4)


def test_rounding_the_times_to_save_memory_hardly_moves_the_statistic(monkeypatch, registry, finland):
    fit = ns.net_survival(registry, finland, "stage")
    exact = fit.test(5).statistic
    monkeypatch.setattr("netsurv_nb.estimators.net_survival.log_rank.MOST_CELLS", 2500)
    assert 0 < abs(fit.test(5).statistic / exact - 1) < 0.01
