"""Dates of death and last contact, the closing date, and times in whole units."""

import numpy as np
import pandas as pd
import pytest
from extracts import SEX_CODES, extract
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from saving import patients, said

import netsurv_nb as ns
from netsurv_nb.data.cohort.cause import cancer_deaths


def dated(**changes):
    columns = {
        "age": 60.2,
        "sex": "male",
        "diagnosis_date": "2010-01-01",
        "date of death": ["2010-01-11", "2010-03-02", None, None],
        "date of last contact": ["2010-01-05", None, "2010-01-21", "2010-04-11"],
        "status": ["Dead", "Dead", "Alive", "Alive"],
    }
    return pd.DataFrame({name: cells for name, cells in (columns | changes).items() if cells is not None})


def timed(time, status=0, **changes):
    return pd.DataFrame(
        {"age": 60.2, "sex": "male", "dx": "2000-01-01", "time": time, "status": status} | changes
    )


def days(cohort):
    return (cohort.time * 365.25).round(6).tolist()


@pytest.mark.parametrize("status", [["Dead", "Dead", "Alive", "Alive"], [2, 2, 1, 3], [0, 0, 1, 1], None])
def test_the_dead_leave_at_death_and_the_living_at_last_contact(status):
    cohort = ns.read_cohort(dated(status=status))
    assert (days(cohort), cohort.dead.tolist()) == ([10, 60, 20, 100], [True, True, False, False])
    assert said(cohort, warning=True) == ""


@pytest.mark.parametrize(
    ("closing", "expected", "deaths"),
    [
        ("2010-03-01", [10, 59, 20, 59], 1),
        ("2010-03-02", [10, 60, 20, 60], 2),
        ("2011-01-01", [10, 60, 20, 100], 2),
    ],
)
def test_everybody_is_censored_at_the_closing_date(closing, expected, deaths):
    cohort = ns.read_cohort(dated(), closing_date=closing)
    assert (days(cohort), cohort.dead.sum(), cohort.reading.closing_date) == (expected, deaths, closing)


@pytest.mark.parametrize("columns", [{}, {"exit_date": "date of death"}])
def test_the_living_without_a_date_are_followed_to_the_closing_date(columns):
    frame = dated(**{"date of last contact": None})
    with pytest.raises(ns.InputError, match="rows 3 and 4: empty for most living") as caught:
        ns.read_cohort(frame, columns=columns, invalid_rows="leave-out")
    assert caught.value.parameter == "closing_date"
    assert days(ns.read_cohort(frame, columns=columns, closing_date="2010-12-31")) == [10, 60, 364, 364]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"status": ["Dead", "Alive", "Alive", "Alive"]},
            "row 2: a date of death for a patient whose status",
        ),
        ({"status": ["Dead", "Dead", "Dead", "Alive"]}, "'date of death', row 3: empty or not a date"),
        ({"date of last contact": [None, None, "soon", None]}, "row 3: empty or not a date"),
        (
            {"date of last contact": None, "status": ["Dead", "Dead", "Alive", "Emigrated"]},
            "row 4: no date for",
        ),
        (
            {"status": None, "date of death": ["2010-01-11", "Unknown", None, None]},
            "row 2: empty or not a date",
        ),
    ],
)
def test_a_closing_date_fills_no_other_gap(changes, message):
    with pytest.raises(ns.InputError, match=message):
        ns.read_cohort(dated(**changes), closing_date="2010-12-31")


def test_later_diagnoses_and_entries_are_left_out_and_counted():
    frame = dated(diagnosis_date=["2010-01-01"] * 3 + ["2010-03-01"])
    frame["entered"] = ["2010-01-01", "2010-02-15", "2010-01-02", "2010-03-01"]
    cohort = ns.read_cohort(frame, closing_date="2010-02-01", columns={"entry_date": "entered"})
    assert days(cohort) == [10, 20]
    assert cohort.reading.left_out == {
        "diagnosed after the closing date": 1,
        "entered after the closing date": 1,
    }


@given(st.dates(pd.Timestamp("2005-01-01").date(), pd.Timestamp("2020-01-01").date()))
def test_a_closing_date_gives_the_file_as_it_stood_then(closing):
    then = patients(400)
    then = then[then["diagnosis_date"] <= str(closing)]
    later = then["exit_date"] > str(closing)
    then = then.assign(
        exit_date=then["exit_date"].mask(later, str(closing)), status=then["status"].mask(later, "alive")
    )
    expected, found = ns.read_cohort(then), ns.read_cohort(extract(), closing_date=closing)
    assert_allclose(found.time, expected.time, rtol=1e-12)
    assert_array_equal(found.dead, expected.dead)


def test_estimators_that_need_the_closing_date_take_the_two_dates(finland):
    closed = {"closing_date": "2008-12-31", "sex_codes": SEX_CODES}
    pair, one = ns.read_cohort(extract(), **closed), ns.read_cohort(patients(400), **closed)
    fits = [
        ns.doubly_robust(
            cohort, finland, end_of_follow_up="2008-12-31", censoring_model="1", outcome_model="age"
        )
        for cohort in (pair, one)
    ]
    assert_allclose(*(fit.summary([1, 3])["estimate"] for fit in fits))


def test_a_cause_of_death_after_the_closing_date_is_no_contradiction():
    cohort = ns.read_cohort(dated(cause=["C18.7", "C20", None, None]), closing_date="2010-02-01")
    assert cancer_deaths(cohort, "cause", "C18-C20")[0].tolist() == [True, False, False, False]


def test_whole_units_stay_in_their_middles_at_the_closing_date():
    frame = timed(
        [0, 2, 2, 3, 6], 1, dx=["2000-01-01", "2000-03-01", "2000-10-01", "2000-03-01", "2000-10-01"]
    )
    cohort = ns.read_cohort(frame, time_unit="years", closing_date="2002-12-31")
    assert cohort.time.tolist() == [0.5, 2.5, 2.5, 2.5, 2.5]
    assert cohort.dead.tolist() == [True, True, False, False, False]
    assert "may lie on either side" in said(cohort)


@pytest.mark.parametrize("only_the_year", [False, True])
def test_half_of_the_last_units_deaths_count(only_the_year):
    rng = np.random.default_rng(1)
    start = np.datetime64("2000-01-01") + rng.integers(0, 366, 20_000)
    frame = timed(np.floor(rng.exponential(4, len(start))), 1, dx=start)
    frame = frame.assign(year=2000).drop(columns="dx") if only_the_year else frame
    cohort = ns.read_cohort(frame, time_unit="years", closing_date="2002-12-31")
    assert cohort.dead[frame["time"] == 2].mean() == pytest.approx(0.5, abs=0.03)


def test_a_file_that_ends_at_the_closing_date_loses_no_death(public):
    public("colon")
    plain, closed = (ns.read_cohort("public:colon", closing_date=day) for day in (None, "1995-12-31"))
    assert_array_equal(closed.dead, plain.dead)
    assert_array_equal(closed.time, plain.time)


def test_a_closing_date_does_not_hide_a_wrong_unit():
    with pytest.raises(ns.InputError, match="correct `time_unit`"):
        ns.read_cohort(timed([18, 90, 70, 108]), time_unit="years", closing_date="2010-01-01")


@pytest.mark.parametrize("unit", ["months", "years"])
@pytest.mark.parametrize("zero", [0.5, 0.1, 0.001])
def test_whole_times_with_zero_recoded(unit, zero):
    whole = np.array([0, 0, 0, 1, 2, 5])
    cohort = ns.read_cohort(timed(np.where(whole, whole, zero)), time_unit=unit)
    assert cohort.reading.time_step == {"months": 1 / 12, "years": 1}[unit]
    assert_allclose(cohort.time / cohort.reading.time_step, whole + 0.5)
    exact = ns.read_cohort(timed(np.where(whole, whole, zero)), time_unit=unit, whole_numbers="exact")
    assert (exact.reading.time_step, exact.time[3] / exact.time[0]) == (0, pytest.approx(1 / zero))


@pytest.mark.parametrize("ten_years", [3652.4, 3652.41, 3652.425, 3652])
def test_follow_up_cut_off_hours_short_of_ten_years_reaches_them(ten_years, finland):
    cohort = ns.read_cohort(timed([400.5, 1826.1, ten_years, ten_years], [1, 0, 0, 0]), time_unit="days")
    assert days(cohort) == [400.5, 1826.1, 3652.5, 3652.5]
    assert ns.net_survival(cohort, finland).summary([10])["at_risk"].item() == 2
    assert days(ns.read_cohort(timed([400.5, 3651, 3651]), time_unit="days"))[1] == 3651


def test_the_dead_cannot_be_left_out_for_lack_of_a_date():
    frame = extract().rename(columns={"DateOfDeath": "end"})
    frame = pd.concat([frame[frame["VitalStatus"] == 1], frame[frame["VitalStatus"] == 2][:20]])
    with pytest.raises(ns.InputError, match=r"100% of the deaths.*'death_date'"):
        ns.read_cohort(frame, dead=2, invalid_rows="leave-out")


def test_the_closing_dates_note_counts_only_what_happened():
    frame = pd.DataFrame(
        {"age": 60, "dx": "2010-01-01", "exit": ["2011-01-01", "2015-01-01"], "dead": [1, 0]}
    )
    notes = [note.text for note in ns.read_cohort(frame, closing_date="2013-12-31").notes]
    assert "The closing date shortens the follow-up of 1 patient." in notes
