"""Ederer, Hakulinen, crude probabilities, standardisation, windows and suppression."""

from dataclasses import replace

import direct
import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from direct import TABLE, cohorts, estimates
from hypothesis import given
from numpy.testing import assert_allclose

import netsurv_nb as ns

METHODS = ["pohar-perme", "ederer1", "ederer2", "hakulinen", "kaplan-meier"]
EVERYTHING = {"methods": METHODS, "also": ["expected", "crude", "years-lost"]}
TWO_BANDS = {"0-69": 0.25, "70+": 0.75}


@given(cohorts)
def test_ederer2_and_crude_probabilities_equal_the_direct_sum(cohort):
    times = np.array([0.3, 0.7, 1]) * cohort.time.max()
    fit = ns.net_survival(cohort, TABLE, methods="ederer2", also="crude")
    expected = np.array([direct.ederer2_and_crude(cohort, time) for time in times]).T
    assert_allclose(fit.summary(times)["estimate"], expected.ravel(), rtol=1e-8, atol=1e-10)


def test_ederer1_divides_by_the_mean_expected_survival():
    cohort = direct.random_cohort(1, 40, weighted=True)
    rows = ns.net_survival(cohort, TABLE, methods="ederer1", also=["overall", "expected"]).summary([4])
    expected = np.average(np.exp(-direct.hazards(cohort, 4)), weights=cohort.weight)
    relative, overall, reported = rows["estimate"]
    assert_allclose([relative, reported], [overall / expected, expected])


def test_hakulinen_drops_a_counterpart_when_potential_follow_up_ends():
    # The first dies early but could have been followed to the end; the second is censored at 2 years.
    cohort = make_cohort([0.5, 2, 5], [1, 0, 0], age=[80, 90, 60])
    at_2, at_4 = np.exp(-direct.hazards(cohort, 2)), np.exp(-direct.hazards(cohort, 4))
    expected = at_2.mean() * at_4[[0, 2]].sum() / at_2[[0, 2]].sum()
    assert_allclose(
        ns.net_survival(cohort, TABLE, methods="hakulinen").summary([4])["estimate"], 2 / 3 / expected
    )


def test_years_lost_are_the_area_under_the_crude_probability(registry, finland):
    fit = ns.net_survival(registry.take(np.arange(300)), finland, also=["crude", "years-lost"])
    times = (np.arange(20_000) + 0.5) / 20_000 * 7.3
    area = estimates(fit, times, "crude_cancer_death")["estimate"].mean() * 7.3
    assert_allclose(estimates(fit, [7.3], "life_years_lost")["estimate"], area, rtol=1e-4)


def test_without_censoring_or_other_causes_years_lost_have_the_variance_of_a_mean():
    time = np.array([0.4, 1.1, 1.1, 2.7, 3.3, 6, 7, 8])
    fit = ns.net_survival(make_cohort(time, [1] * 8), make_table(0.0), also="years-lost")
    row, lost = estimates(fit, [5], "life_years_lost").iloc[0], (5 - time).clip(min=0)
    assert_allclose([row.estimate, row.se], [lost.mean(), lost.std() / np.sqrt(8)])


def test_traditional_standardisation_is_the_weighted_mean_of_the_bands(colon, popmort):
    band = np.digitize(colon.age, [45, 55, 65, 75])
    bands = [ns.net_survival(colon.take(band == n), popmort).summary([1, 5, 10]) for n in range(5)]
    weights = np.array([0.07, 0.12, 0.23, 0.29, 0.29])
    rows = estimates(ns.net_survival(colon, popmort, standard="icss1"), [1, 5, 10])
    assert_allclose(rows["estimate"], weights @ [one["estimate"] for one in bands], rtol=1e-10)
    assert_allclose(rows["se"] ** 2, weights**2 @ [one["se"] ** 2 for one in bands], rtol=1e-10)


def test_the_variance_under_individual_weights_leaves_out_chance_in_the_age_mix():
    # Without censoring both kinds are the same weighted mean of two binomial proportions.
    dies = np.arange(2000) % 10 < np.repeat([1, 8], 1000)
    cohort = make_cohort(
        np.where(dies, np.random.default_rng(0).uniform(0.1, 1, 2000), 2), dies, np.repeat([50, 80], 1000)
    )
    fit = ns.net_survival(cohort, make_table(0.0), standard=TWO_BANDS, standardisation="individual")
    row = estimates(fit, [1.5]).iloc[0]
    assert_allclose(row.estimate, 0.25 * 0.9 + 0.75 * 0.2)
    assert_allclose(row.se, np.sqrt((0.25**2 * 0.09 + 0.75**2 * 0.16) / 1000), rtol=1e-9)


@pytest.mark.parametrize("standardisation", ["traditional", "individual"])
def test_weights_come_from_each_group_after_filtering(finland, standardisation):
    options = {"standard": "icss1", "standardisation": standardisation}
    grouped = estimates(ns.net_survival(ns.read_cohort("example:registry"), finland, "stage", **options), [5])
    kept = estimates(
        ns.net_survival(ns.read_cohort("example:registry", keep={"stage": "unknown"}), finland, **options),
        [5],
    )
    assert_allclose(
        kept[["estimate", "se"]], grouped[grouped["group"] == "stage=unknown"][["estimate", "se"]]
    )
    assert (
        abs(
            kept["estimate"][0]
            - estimates(
                ns.net_survival(ns.read_cohort("example:registry", keep={"stage": "unknown"}), finland), [5]
            )["estimate"][0]
        )
        > 0.02
    )


@pytest.mark.parametrize("standardisation", ["traditional", "individual"])
def test_an_empty_or_exhausted_band_gives_no_estimate_and_an_extinct_one_counts_as_zero(standardisation):
    def row(age, dead):
        cohort = make_cohort([1, 2, 4, 6, 6], dead, age)
        fit = ns.net_survival(cohort, make_table(0.0), standard=TWO_BANDS, standardisation=standardisation)
        return estimates(fit, [5]).iloc[0]

    empty, exhausted = row(50, [1, 1, 1, 0, 0]), row([80, 80, 50, 50, 50], [1, 0, 1, 0, 0])
    assert (empty.flag, exhausted.flag) == ("empty age band", "age band exhausted")
    assert np.isnan([empty.estimate, exhausted.estimate]).all()
    extinct = row([80, 80, 50, 50, 50], [1, 1, 1, 0, 0])
    assert_allclose(extinct.estimate, 0.25 * 2 / 3)
    assert extinct.upper > 0.6 or "rests on a thin age band" in extinct.flag


def test_patients_outside_the_standard_are_counted_and_reported():
    cohort = make_cohort([2] * 6, [0, 1] * 3, [5, 20, 50, 60, 70, 80])
    with pytest.warns(ns.DataWarning, match="no band for the age of 1 patient"):
        assert estimates(ns.net_survival(cohort, TABLE, standard="ICSS 1"), [1])["at_risk"][0] == 6


def dated(rows):
    frame = pd.DataFrame(rows, columns=["diagnosis_date", "exit_date", "status"]).assign(age=60.5, sex="male")
    return ns.read_cohort(frame)


def test_a_period_includes_both_its_dates_and_nothing_else():
    deaths = ["2004-12-31", "2005-01-01", "2005-12-31", "2006-01-01"]
    cohort = dated([("2004-06-01", day, 1) for day in deaths] + [("2005-01-01", "2009-01-01", 0)] * 2)
    patients = ns.net_survival(cohort, TABLE, period=["2005-01-01", "2005-12-31"]).study.patients
    assert (patients.dead & (patients.entry < patients.time)).tolist() == [
        False,
        True,
        True,
        False,
        False,
        False,
    ]
    assert_allclose((patients.time - patients.entry).clip(min=0) * 365.25, [0, 0.5, 364.5, 365, 364.5, 364.5])


def test_a_period_that_holds_everything_changes_nothing(registry, finland):
    whole = ns.net_survival(registry, finland, period=["1990-01-01", "2030-01-01"], **EVERYTHING).summary()
    assert_allclose(whole["estimate"], ns.net_survival(registry, finland, **EVERYTHING).summary()["estimate"])


def test_hybrid_analysis_follows_the_last_diagnoses_from_the_start(registry, finland):
    # Diagnoses end in 2012 and follow-up in 2013, so those of 2012 are followed from diagnosis.
    period = ["2013-01-01", "2013-12-31"]
    entry = np.where(registry.year >= 2012.001, 0, registry.years_until(4748.5))
    by_hand = replace(registry, entry=entry).take(entry < registry.time)
    hybrid = ns.net_survival(registry, finland, period=period, hybrid=True).summary()
    assert_allclose(hybrid["estimate"], ns.net_survival(by_hand, finland).summary()["estimate"])
    with pytest.warns(ns.DataWarning, match="Consider `hybrid`"):
        ns.net_survival(registry, finland, period=period)


def test_conditional_survival_is_a_ratio_and_has_no_earlier_values(registry, finland):
    plain = ns.net_survival(registry, finland, methods=METHODS).summary([2, 7])
    conditional = ns.net_survival(registry, finland, methods=METHODS, conditional_on=2).summary([1, 7])
    at_2, at_7 = plain["estimate"].to_numpy().reshape(-1, 2).T
    # Ederer I and Hakulinen match the population to the survivors, and not to everybody diagnosed.
    is_ratio = ~np.isin(METHODS, ["ederer1", "hakulinen"])
    assert_allclose(conditional["estimate"][1::2][is_ratio], (at_7 / at_2)[is_ratio])
    assert conditional["flag"].tolist() == ["before the condition", ""] * 5


def test_a_trend_equals_grouping_by_period(registry, finland):
    trend = estimates(
        ns.net_survival(registry, finland, "sex", trend=6, standard="icss1"), [5], "net_survival_by_period"
    )
    grouped = estimates(ns.net_survival(registry, finland, ["sex", "period"], standard="icss1"), [5])
    assert trend["group"].tolist() == [group.replace("period", "diagnosed") for group in grouped["group"]]
    assert_allclose(trend["estimate"], grouped["estimate"])


@pytest.mark.parametrize("standardisation", ["traditional", "individual"])
def test_all_options_combine(registry, finland, standardisation):
    options = {"period": ["2008-01-01", "2012-12-31"], "conditional_on": 1, "trend": 9, "min_patients": 30}
    fit = ns.net_survival(
        registry, finland, "sex", standard="icss1", standardisation=standardisation, **options, **EVERYTHING
    )
    rows = fit.summary([5])
    assert rows["estimate"].notna().all()
    assert not rows.duplicated(["measure", "method", "group"]).any()
    by_measure = rows.groupby("measure")["estimate"].sum()
    assert_allclose(by_measure[["overall_survival", "crude_cancer_death", "crude_other_death"]].sum(), 2)
    assert np.ptp(rows[rows["measure"] == "net_survival"]["estimate"]) < 0.05


def test_everybody_dying_at_once_gives_zero_and_no_false_certainty():
    rows = ns.net_survival(make_cohort([0.5] * 20, [1] * 20), TABLE, methods=METHODS).summary([0.5])
    assert (rows["estimate"] == 0).all()
    assert rows["se"].isna().all()
    assert (rows["flag"] == "all died").all()


@pytest.mark.parametrize("months", [12, 60])
def test_an_exit_at_exactly_the_reporting_time_counts(months):
    frame = pd.DataFrame(
        {"time": [months] * 2 + [70] * 2, "status": [1, 0, 0, 0], "age": 60, "yydx": 2000, "sex": "male"}
    )
    cohort = ns.read_cohort(frame, time_unit="months", whole_numbers="exact")
    rows = ns.net_survival(cohort, make_table(0.0), methods=METHODS).summary([months / 12])
    assert_allclose(rows["estimate"], 0.75)
    assert (rows["at_risk"] == 4).all()


def test_a_group_without_deaths_is_above_one_and_flagged():
    rows = ns.net_survival(
        make_cohort([3] * 20, [0] * 20), make_table(0.05), methods=METHODS[:4], interval="log-log"
    ).summary([2])
    assert_allclose(rows["estimate"], np.exp(0.1))
    assert (rows["flag"] == "above 1; no deaths").all()


def test_survival_above_one_keeps_an_interval_around_it():
    row = (
        ns.net_survival(make_cohort([1] + [3] * 99, [1] + [0] * 99), make_table(0.05), interval="log-log")
        .summary([2])
        .iloc[0]
    )
    assert 1 < row.lower < row.estimate < row.upper


def test_a_risk_set_that_empties_under_late_entry_is_flagged_from_then_on():
    cohort = make_cohort([1, 2, 5, 6], [1, 0, 1, 0], entry=[0, 0, 3, 3])
    rows = ns.net_survival(cohort, make_table(0.1), methods=["pohar-perme", "ederer2"]).summary([2, 5.5])
    assert_allclose(rows["estimate"], [np.exp(0.2) / 2, np.exp(0.45) / 4] * 2)
    assert rows["flag"].str.contains("empty risk set").tolist() == [False, True] * 2


def test_small_groups_and_thin_bands_are_suppressed_in_every_measure_and_in_the_test():
    age = [50, 80] * 20 + [50] * 38 + [80] * 2 + [50, 80] * 5 + [50, 80] * 20
    arm = ["big"] * 40 + ["young"] * 40 + ["small"] * 10 + ["other"] * 40
    cohort = make_cohort(
        np.linspace(0.5, 6, 130)[np.arange(130) * 7 % 130], np.arange(130) % 3 == 0, age, arm=arm
    )
    fit = ns.net_survival(
        cohort, TABLE, "arm", standard=TWO_BANDS, min_patients=30, min_per_age_band=3, **EVERYTHING
    )
    rows = fit.summary([1])
    hidden = rows["group"].isin(["arm=small", "arm=young"])
    assert rows[hidden][["estimate", "se", "lower", "upper", "at_risk"]].isna().all(axis=None)
    assert (rows[hidden]["flag"] == "suppressed").all()
    assert rows[~hidden]["estimate"].notna().all()
    assert fit.test().degrees_of_freedom == 1
    assert set(fit.diagnostics([1])["group"]) == {"arm=big", "arm=other"}
