"""Score limits against SciPy's Wilson interval and Newcombe's published example, and in small sites."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table, run_analysis
from extracts import SEX_CODES
from numpy.testing import assert_allclose
from scipy.stats import binomtest

import netsurv_nb as ns
from validation.sparse_ages import Site, outcomes

TABLE, LIMITS = make_table(0.1), ["lower", "upper"]
IMMORTAL = replace(TABLE, rates=0 * TABLE.rates)


def with_survivors(survivors, patients):
    dead = np.arange(patients) >= survivors
    return np.where(dead, np.linspace(0.1, 0.9, patients), 2.3), dead


@pytest.mark.parametrize("confidence", [0.9, 0.95])
@pytest.mark.parametrize("survivors", [0, 1, 13, 39, 40])
@pytest.mark.parametrize("method", ["pohar-perme", "ederer2", "kaplan-meier"])
def test_without_censoring_or_other_deaths_they_are_wilsons(survivors, confidence, method):
    cohort = make_cohort(*with_survivors(survivors, 40))
    row = ns.net_survival(cohort, IMMORTAL, methods=method, confidence=confidence).summary(1).iloc[0]
    assert row["estimate"] == pytest.approx(survivors / 40)
    assert_allclose(
        list(row[LIMITS]), binomtest(survivors, 40).proportion_ci(confidence, "wilson"), atol=1e-8
    )


def test_they_are_multiplied_by_the_populations_factor():
    row = ns.net_survival(make_cohort(*with_survivors(30, 40)), make_table(0.1)).summary(1).iloc[0]
    assert_allclose(
        list(row[LIMITS]), np.exp(0.1) * np.array(binomtest(30, 40).proportion_ci(method="wilson"))
    )


def test_a_difference_has_newcombes_limits():
    # Newcombe RG (1998), Statistics in Medicine 17, 873–890, table II, method 10: 56/70 less 48/80.
    time, dead = map(np.concatenate, zip(with_survivors(48, 80), with_survivors(56, 70), strict=True))
    cohort = make_cohort(time, dead, arm=np.repeat(["a", "b"], [80, 70]))
    row = ns.net_survival(cohort, IMMORTAL, by="arm").differences(1).iloc[0]
    assert_allclose(list(row[["estimate", *LIMITS]]), [0.2, 0.0524, 0.3339], atol=5e-5)


def test_age_bands_are_combined_side_by_side():
    time, dead = map(np.concatenate, zip(with_survivors(20, 20), with_survivors(3, 10), strict=True))
    cohort = make_cohort(time, dead, np.repeat([40.3, 80.3], [20, 10]))
    row = ns.net_survival(cohort, IMMORTAL, standard={"15-64": 0.7, "65+": 0.3}).summary(1).iloc[0]
    young, old = (binomtest(*band).proportion_ci(method="wilson") for band in ((20, 20), (3, 10)))
    below, above = np.hypot(0.7 * (1 - young.low), 0.3 * (0.3 - old.low)), 0.3 * (old.high - 0.3)
    assert_allclose(list(row[LIMITS]), [0.79 - below, 0.79 + above], atol=1e-8)
    assert row["flag"] == ""


@pytest.mark.parametrize("options", [{}, {"standard": {"15-64": 1, "65+": 1}}, {"methods": "ederer1"}])
def test_a_group_whose_patients_all_died_stays_at_zero(options):
    cohort = make_cohort(*with_survivors(0, 40), np.tile([40.3, 80.3], 20))
    rows = (
        ns.net_survival(cohort, make_table(0.03), **options)
        .summary([1, 5])
        .query("measure == 'net_survival'")
    )
    assert (rows[["estimate", "lower"]] == 0).all(axis=None) and rows["upper"].between(0.08, 0.13).all()
    assert rows["flag"].str.contains("all died").all()


def test_a_zero_after_heavy_censoring_is_worth_few_patients_and_is_not_carried_on():
    cohort = make_cohort(np.append(np.linspace(0.1, 2, 500), 3.3), np.arange(501) == 500)
    rows = ns.net_survival(cohort, IMMORTAL).summary([3.3, 4])
    assert rows["upper"][0] == pytest.approx(binomtest(0, 1).proportion_ci(method="wilson").high)
    assert rows["flag"][1] == "beyond follow-up"


def test_without_deaths_late_entrants_say_nothing_of_the_time_before_they_entered():
    cohort = make_cohort(np.full(500, 2.3), np.arange(500) == 0, entry=np.repeat([0, 1], [5, 495]))
    row = ns.net_survival(cohort, IMMORTAL).summary(2).iloc[0]
    number = 2 / (1 / 5 + 1 / 500)
    assert row["lower"] == pytest.approx(number / (number + 1.959964**2))


def test_merging_changes_nothing_unless_a_band_is_joined(finland):
    cohort = ns.read_cohort("example:registry")
    some = cohort.take(np.arange(len(cohort)) % 20 == 0)
    for interval in ("score", "log"):
        plain, kept, merged = (
            ns.net_survival(some, finland, standard="icss1", sparse_ages=rule, interval=interval).summary()
            for rule in (None, "keep", "merge")
        )
        pd.testing.assert_frame_equal(plain, kept)
        pd.testing.assert_frame_equal(plain, merged)


def test_they_cover_in_a_small_site_where_symmetric_limits_do_not():
    site, rng = Site("like testis", 200, "steep", "dates", "cohort"), np.random.default_rng(1)
    rows = outcomes(pd.concat([site.estimate(rng) for _ in range(6)], ignore_index=True)).query("time == 5")
    assert rows["printed"].all() and rows["score"].mean() > 0.91 and rows["log"].mean() < 0.85


def test_the_example_report_has_no_impossible_limit(finland):
    fit = ns.annual_report(ns.read_cohort("example:extract"), finland, sites=["Testis"], times=1)
    assert fit.table()["upper"].max() < 1.01


def test_a_standardised_estimate_carries_the_flag_of_the_band_that_drives_it(reference_file, finland):
    cohort = ns.read_cohort(
        reference_file("registry_extract.csv"), sex_codes=SEX_CODES, closing_date="2013-12-31"
    )
    fit, latest = ns.annual_report(cohort, finland, sites=["Colon"]), "sex == 'all' and period == '2009-2013'"
    oldest = fit.table("net_survival_by_age").query(f"{latest} and part == '75-99'")
    for rows in (oldest, fit.table().query(latest)):
        assert rows["flag"].str.contains("unstable weights").tolist() == [False, False, True]


def test_an_index_above_one_says_so():
    rng = np.random.default_rng(2)
    dead = rng.random(800) < 0.1
    time = np.where(dead, rng.uniform(0.1, 3, 800), rng.uniform(5.1, 9, 800))
    cohort = make_cohort(time, dead, rng.uniform(40, 90, 800), site=np.tile(["C16", "C34"], 400))
    rows = ns.annual_report(cohort, make_table(0.05), times=3).table("net_survival_index")
    assert len(rows) and (rows["estimate"] > 1).all() and rows["flag"].str.contains("above 1").all()
    assert (rows["lower"] < rows["estimate"]).all() and (rows["estimate"] < rows["upper"]).all()


@pytest.mark.parametrize("template", ["doubly-robust", "missing-stage", "rbs-trial", "excess-hazard"])
def test_every_template_takes_score_limits_and_keep(template):
    quick = {"missing-stage": {"imputations": 2}, "doubly-robust": {"keep": {"age": {"max": 60}}}}
    given = {"times": [5], "standard": {"15-54": 1, "55+": 1}, **quick.get(template, {})}
    log, score = (
        run_analysis(template, interval=interval, sparse_ages="keep", **given).results.query(
            "measure == 'net_survival'"
        )
        for interval in ("log", "score")
    )
    is_product_limit = log["method"].isin(
        ["pohar-perme", "complete-records", "kaplan-meier", "weighted-nelson-aalen"]
    )
    assert_allclose(score["estimate"], log["estimate"])
    assert ((score["upper"] != log["upper"]) == is_product_limit).all()
