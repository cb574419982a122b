"""Differences between groups, medians and limits."""

import numpy as np
import pytest
from builders import make_cohort, make_table
from numpy.testing import assert_allclose

import netsurv_nb as ns


@pytest.fixture(scope="module")
def by_sex(registry, finland):
    return ns.net_survival(registry, finland, "sex", interval="log")


@pytest.mark.parametrize("reference", ["male", "sex=male", {"sex": "male"}])
def test_a_difference_is_that_of_the_estimates_with_their_variances_added(by_sex, reference):
    women, men = by_sex.summary([5]).itertuples()
    [row] = by_sex.differences([5], reference).itertuples()
    gap, se = women.estimate - men.estimate, np.hypot(women.se, men.se)
    assert (row.measure, row.group) == ("net_survival_difference", "sex=female")
    assert_allclose(
        [row.estimate, row.lower, row.upper], gap + 1.959964 * se * np.array([0, -1, 1]), atol=1e-8
    )


def test_a_difference_needs_two_groups_and_a_reference_among_them(by_sex, registry, finland):
    with pytest.raises(ns.InputError, match=r"`reference` is 'men'.*'sex=male'"):
        by_sex.differences(reference="men")
    with pytest.raises(ns.InputError, match="two groups"):
        ns.net_survival(registry, finland).differences()


def test_patients_of_unknown_stage_are_not_the_default_reference():
    cohort = make_cohort(np.linspace(0.5, 9, 40), [1] * 40, stage=["Unknown", "local"] * 20)
    fit = ns.net_survival(cohort, make_table(0.01), "stage")
    fit.series = tuple(sorted(fit.series, key=lambda one: one.group))
    assert fit.series[0].group == "stage=Unknown" and fit.reference_group() == "stage=local"


def test_a_suppressed_group_has_no_difference_and_no_median_and_is_no_reference():
    cohort = make_cohort(np.linspace(0.5, 9, 43), [1] * 43, unit=["a"] * 3 + ["b", "c"] * 20)
    fit = ns.net_survival(cohort, make_table(0.01), "unit", min_patients=5)
    assert fit.differences([1]).set_index("group")["flag"].to_dict().keys() == {"unit=a", "unit=c"}
    assert fit.differences([1]).iloc[0].flag == "suppressed"
    assert fit.medians()["group"].tolist() == ["unit=b", "unit=c"]


def test_the_median_and_its_limits_are_where_kaplan_meier_and_greenwood_put_them():
    time = np.arange(1, 102) / 10
    left = 101 - np.arange(1, 101)
    survival, spread = left / 101, np.exp(1.959964 * np.sqrt((1 / (left * (left + 1))).cumsum()))
    expected = [time[(curve <= 0.5).argmax()] for curve in (survival, survival / spread, survival * spread)]
    [row] = (
        ns.net_survival(make_cohort(time, [1] * 101), make_table(0.0), interval="log").medians().itertuples()
    )
    assert_allclose([row.estimate, row.lower, row.upper], expected, atol=1 / 365)
    assert expected[0] == 5.1 and np.isnan(row.time)


def test_a_median_or_an_upper_limit_that_is_not_reached_is_not_given():
    time, table = np.arange(1, 41) / 10, make_table(0.0)
    assert ns.net_survival(make_cohort(time, time < 1.5), table).medians().empty
    [row] = ns.net_survival(make_cohort(time, time < 2.25), table).medians().itertuples()
    assert row.lower < row.estimate and np.isnan(row.upper)


def test_limits_of_a_probability_stay_within_0_and_1_and_those_of_net_survival_need_not():
    time = np.array([0.3, 0.5, 0.7, *[2.1] * 77])
    fit = ns.net_survival(
        make_cohort(time, time < 2), make_table(0.01), also=["overall", "crude"], interval="log"
    )
    rows = fit.summary([1]).set_index("measure")
    assert rows.loc["overall_survival", "upper"] == 1 < rows.loc["net_survival", "upper"]
    assert rows.loc["crude_cancer_death", "lower"] == 0
