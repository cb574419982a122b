"""Estimates and intervals on data as registries record them: whole units, late entry, drifting ages, short tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from numpy.testing import assert_allclose

import netsurv_nb as ns
from validation.calibration import population as known
from validation.calibration.cells import PERIOD
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import Kinds, at_times, standardised

EVERY_MEASURE = {
    "methods": ["pohar-perme", "ederer1", "ederer2", "hakulinen"],
    "also": ["overall", "expected", "crude"],
}


def drawn(patients, late=False, **population):
    return Population(**{"ages": "young", "prognosis": "poor"} | population).draw(
        np.random.default_rng(1), patients, late
    )


def test_the_censored_count_for_about_half_of_their_last_year():
    frame = pd.DataFrame({"survival_years": [0] * 30 + [1] * 970, "dead": [1] * 10 + [0] * 990})
    cohort = ns.read_cohort(frame.assign(age=60, sex="male", yydx=2000))
    assert_allclose(
        ns.net_survival(cohort, make_table(0.0)).summary([1])["estimate"], 1 - 10 / 990, atol=2e-6
    )


@pytest.mark.parametrize("recorded", ["months", "years"])
@pytest.mark.parametrize("late", [False, True])
def test_whole_units_give_what_exact_dates_give(recorded, late):
    exact = drawn(60_000, late).query("year > 2007")
    by_dates, by_units = (
        ns.net_survival(as_recorded(exact, form), life_table(), **EVERY_MEASURE).summary([1, 5])
        for form in ("dates", recorded)
    )
    assert_allclose(
        by_units["estimate"], by_dates["estimate"], atol={"months": 0.003, "years": 0.01}[recorded]
    )


def test_colon_in_years_agrees_with_colon_in_months(public, popmort):
    colon = pd.read_stata(public("colon")).query("yydx >= 1990")
    colon["status"] = colon["status"].str.startswith("Dead").astype(int)
    months, years = (
        ns.net_survival(ns.read_cohort(colon[["sex", "age", "dx", time, "status"]]), popmort).summary([5])
        for time in ("surv_mm", "surv_yy")
    )
    assert_allclose(years["estimate"], months["estimate"], atol=0.005)


def test_a_time_inside_a_year_is_interpolated_and_says_so():
    rows = ns.net_survival(as_recorded(drawn(2000), "years"), life_table()).summary([2, 2.5, 3])
    assert rows["flag"].tolist() == ["", "between whole years", ""]
    assert_allclose(rows["estimate"][1], rows["estimate"][[0, 2]].mean())


@pytest.mark.parametrize("window", [{"conditional_on": 3}, {"period": PERIOD}])
@pytest.mark.parametrize("standard", [{}, {"standard": "icss1", "standardisation": "individual"}])
def test_rows_without_follow_up_in_the_window_change_nothing(window, standard):
    cohort = as_recorded(drawn(3000), "dates")
    options = EVERY_MEASURE | window | standard | {"end_of_follow_up": known.CLOSING_DATE}
    fit = ns.net_survival(cohort, life_table(), **options)
    contributing = cohort.take(fit.study.contributes)
    assert len(contributing) < 0.6 * len(cohort)
    rows = [one.summary([5, 10]) for one in (fit, ns.net_survival(contributing, life_table(), **options))]
    assert_allclose(*(one[["estimate", "se"]] for one in rows), rtol=1e-9)


def test_a_period_estimate_by_individual_weights_does_not_drift_with_the_ages():
    population = Population("old", "poor", drift=0.5)
    cohort = as_recorded(population.draw(np.random.default_rng(1), 150_000), "dates")
    options = {"standard": "icss1", "standardisation": "individual", "period": PERIOD}
    [row] = ns.net_survival(cohort, life_table(), **options).summary([5]).iloc[:1].itertuples()
    truth = at_times(standardised(Kinds.of(population, np.arange(2008, 2014.0)), Kinds.net))[5]
    assert abs(row.estimate - truth) < 2.5 * row.se < 0.01


@pytest.mark.parametrize("options", [{}, {"conditional_on": 0.5}])
def test_the_variances_that_involve_the_life_table_are_those_of_the_influence_function(options):
    cohort, times = (
        as_recorded(drawn(150, ages="old", prognosis="good").query("year < 2009"), "dates"),
        [2, 5],
    )

    def rows(weight):
        asked = {"methods": ["ederer1", "ederer2"], "also": "crude"} | options
        return ns.net_survival(replace(cohort, weight=weight), life_table(), **asked).summary(times)

    fitted = rows(cohort.weight)
    slopes = [
        (rows(cohort.weight + step)["estimate"] - fitted["estimate"]) / 1e-5
        for step in 1e-5 * np.eye(len(cohort))
    ]
    assert_allclose(fitted["se"], np.linalg.norm(slopes, axis=0), rtol=0.04)


def test_other_deaths_vary_with_the_ages_sampled_even_if_nobody_dies():
    age = np.repeat([50.0, 90.0], 200)
    cohort = make_cohort(np.append(0.01, np.full(399, 2.0)), np.arange(400) == 0, age)
    table = make_table(lambda age, year, male: np.where(age < 70, 0.001, 0.021))
    row = (
        ns.net_survival(cohort, table, also="crude")
        .summary([1])
        .set_index("measure")
        .loc["crude_other_death"]
    )
    assert_allclose([row.estimate, row.se], [0.011, 0.01 / 400**0.5], rtol=0.01)


def test_a_table_that_ends_at_94_is_flagged_where_it_costs_something():
    cohort, whole = as_recorded(drawn(40_000, ages="old", prognosis="good"), "dates"), life_table()
    short = ns.LifeTable(whole.rates[:, :95], whole.first_age, whole.first_year, whole.strata)
    right, fit = (ns.net_survival(cohort, table) for table in (whole, short))
    gap = (right.summary([1, 10])["estimate"] - fit.summary([1, 10])["estimate"]).tolist()
    assert gap[0] < 0.001 and gap[1] > 0.01
    assert ["life table too short" in flag for flag in fit.summary([1, 10])["flag"]] == [False, True]
    assert [
        any("higher age" in note.text and note.warning for note in one.notes) for one in (right, fit)
    ] == [False, True]


def test_under_individual_weights_the_crude_probabilitys_error_is_the_jackknifes(finland):
    """The young are few, so they get large weights, and they die less than the rest."""
    rng = np.random.default_rng(3)
    cohort = as_recorded(Population("old", "good").draw(rng, 250), "dates")
    options = {"standard": {"0-59": 1, "60+": 1}, "standardisation": "individual", "also": "crude"}

    def crude(rows):
        fit = ns.net_survival(cohort.take(rows), finland, methods="kaplan-meier", **options)
        return fit.tabulate(fit.select("crude_cancer_death"), 10).iloc[0]

    everybody = np.arange(len(cohort))
    left_out = [crude(np.delete(everybody, row))["estimate"] for row in everybody]
    assert crude(everybody)["se"] == pytest.approx(np.std(left_out) * np.sqrt(len(cohort) - 1), rel=0.05)
