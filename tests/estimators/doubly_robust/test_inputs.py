"""Closing dates, formulas and weights: what is refused, withheld or noted."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.simulate.dependent_censoring import CLOSING_DATE, simulate_shifting_registry


@pytest.fixture
def frame():
    return simulate_shifting_registry(600, 5).frame


@pytest.fixture
def fit(finland):
    def of(frame, reading=None, **options):
        cohort = ns.read_cohort(frame, **(reading or {}))
        return ns.doubly_robust(cohort, finland, **{"end_of_follow_up": CLOSING_DATE} | options)

    return of


def texts(result, warning=False):
    return " ".join(note.text for note in result.notes if note.warning == warning)


def robust(result, times=(1, 5)):
    return result.summary(times).query("method == 'doubly-robust'")


def test_an_exit_after_the_closing_date_is_an_error(frame, fit):
    frame.loc[4, "exit_date"] = pd.Timestamp("2014-01-02")
    with pytest.raises(ns.InputError, match=r"'exit_date', row 5: follow-up goes on after the closing date"):
        fit(frame)


def test_the_closing_date_may_be_a_date_or_a_column(frame, fit):
    expected = robust(fit(frame))
    pd.testing.assert_frame_equal(robust(fit(frame, end_of_follow_up=date(2013, 12, 31))), expected)
    pd.testing.assert_frame_equal(
        robust(fit(frame.assign(closed=CLOSING_DATE), end_of_follow_up="closed")), expected
    )


def test_each_patient_has_their_own_closing_date(frame, fit):
    later = pd.to_timedelta(np.where(frame["id"] % 2, 400, 0), "D")
    frame["closed"] = pd.Timestamp(CLOSING_DATE) + later
    result = fit(frame, end_of_follow_up="closed")
    potential = (frame["closed"] - frame["diagnosis_date"]).dt.days / 365.25
    assert result.weights([5])["followed"].item() == (potential >= 5).sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"end_of_follow_up": "31/12/2013"}, "Write it as a date"),
        ({"end_of_follow_up": 2013}, "must be a date"),
        ({"end_of_follow_up": "closing"}, "has no column 'closing'"),
        ({"end_of_follow_up": "exit_date"}, "each patient's own follow-up"),
        ({"end_of_follow_up": "gappy"}, "'gappy', row 1: empty or not a date"),
        ({"censoring_model": "age + year"}, "'year', but the time of diagnosis fixes"),
        ({"censoring_model": "age + recent"}, "'recent'.*A period of diagnosis"),
        ({"outcome_model": "age + status"}, "'status', which is not known at diagnosis"),
        ({"outcome_model": "age + I(age / 10)"}, r"outcome model: 'I\(age / 10\)' is collinear with 'age'"),
        ({"outcome_model": "age + I(age / 10)", "by": "sex"}, "outcome model for sex=female: .* collinear"),
        ({"end_of_follow_up": None}, "`end_of_follow_up` is needed"),
        ({"period": ["2005-01-01", "2009-12-31"]}, "no period analysis: its weights need"),
        ({"conditional_on": 1, "standard": "icss1", "standardisation": "individual"}, "to traditional"),
        ({"truncate_weights": 0.99}, "a number above 1"),
        ({"reading": {"columns": {"entry_time": "recent"}, "time_unit": "days"}}, "starts after diagnosis"),
    ],
)
def test_bad_input_is_named(frame, fit, options, message):
    frame["gappy"] = [None, *[CLOSING_DATE] * (len(frame) - 1)]
    frame["recent"] = 0.1 * (frame["diagnosis_date"] > "2005-01-01")
    with pytest.raises(ns.InputError, match=message):
        fit(frame, **options)


def test_rounded_times_may_pass_the_closing_date(frame, fit):
    days = (frame.pop("exit_date") - frame["diagnosis_date"]).dt.days
    result = fit(frame.assign(survival_months=np.floor(days / 30.4375)))
    assert "differ by rounding alone" not in texts(result)
    assert f"Follow-up of {(frame['status'] == 'emigrated').sum()} patients ended alive" in texts(result)


def test_the_closing_date_of_the_cohort_is_the_default(frame, finland):
    dead = frame["status"] == "dead"
    dates = {"death_date": frame["exit_date"].where(dead), "last_contact_date": frame["exit_date"]}
    cohort = ns.read_cohort(
        frame.drop(columns=["exit_date", "status"]).assign(**dates), closing_date=CLOSING_DATE
    )
    named = ns.doubly_robust(ns.read_cohort(frame), finland, end_of_follow_up=CLOSING_DATE)
    assert np.allclose(ns.doubly_robust(cohort, finland).summary()["estimate"], named.summary()["estimate"])


def test_a_year_of_diagnosis_alone_gets_a_warning(frame, fit):
    diagnosis = frame.pop("diagnosis_date")
    frame["age"] = (diagnosis - frame.pop("birth_date")).dt.days / 365.25
    frame["survival_days"] = (frame.pop("exit_date") - diagnosis).dt.days
    assert "Only the year of diagnosis" in texts(fit(frame.assign(yydx=diagnosis.dt.year)), warning=True)


def test_a_closing_date_that_is_too_late_gets_a_warning(frame, fit):
    with pytest.warns(ns.DataWarning, match="100% of the survivors, so check `end_of_follow_up`"):
        fit(frame, end_of_follow_up="2015-12-31")


def test_terms_that_a_group_cannot_inform_are_left_out_with_a_note(frame, fit):
    frame["code"] = np.where(frame["sex"] == "male", 1, 2)
    result = fit(frame, by="code", outcome_model="age * code")
    assert "The outcome model goes without 'code' and 'age:code'" in texts(result)
    assert "The censoring model goes without 'sex'" in texts(result)
    assert set(result.coefficients()["term"]) == {"age"}


def test_a_file_without_sex_needs_no_formulas(frame, fit):
    result = fit(frame.drop(columns="sex"), reading={"sex": "male"})
    assert result.formulas == {"censoring": "age", "outcome": "age"}


def test_no_weighted_estimate_where_positivity_fails(fit):
    frame = simulate_shifting_registry(1500, 5, shift=1).frame
    # One region joined the registry five years before it closed.
    frame["joined"] = (frame["diagnosis_date"] > "2009-01-01") & (frame["id"] % 2 == 0)
    result = fit(frame, censoring_model="age + joined", times=[3, 6])
    rows = result.summary().set_index(["time", "method"])
    assert rows.loc[3, "estimate"].notna().all()
    assert rows.loc[6, "flag"].tolist()[:4] == ["positivity fails", "positivity fails", "extrapolated", ""]
    assert rows.loc[6, "estimate"].isna().tolist()[:4] == [True, True, False, False]
    assert "Positivity fails after 4." in texts(result, warning=True)


def test_positivity_holds_to_the_end_when_censoring_is_unrelated(fit):
    result = fit(simulate_shifting_registry(1500, 5, shift=1).frame, times=[19])
    assert robust(result, [19])["estimate"].notna().all()
    assert not texts(result, warning=True)


def test_extreme_weights_get_a_flag_and_a_warning_and_can_be_truncated(fit):
    frame = simulate_shifting_registry(4000, 5).frame
    result = fit(frame, times=[5, 13])
    assert "more than 10 times the mean at 13 years" in texts(result, warning=True)
    assert ["extreme" in flag for flag in robust(result, [5, 13])["flag"]] == [False, True]
    truncated = fit(frame, times=[5, 13], truncate_weights=8)
    assert not texts(truncated, warning=True) and "truncated at 8" in texts(truncated)
    assert truncated.weights()["largest"].iloc[1] == 8
    assert (truncated.weights()["truncated"] > 0).tolist() == [False, True]


def test_the_weights_restore_the_cohorts_size(fit):
    weights = fit(simulate_shifting_registry(4000, 5).frame).weights()
    assert_allclose(weights["followed"] * weights["mean"], 4000, rtol=0.02)


def test_the_censoring_test_finds_a_shift_and_only_a_shift(frame, fit):
    assert fit(frame).censoring_test()["p"].item() < 1e-6
    assert fit(simulate_shifting_registry(600, 5, shift=1).frame).censoring_test()["p"].item() > 0.01
    assert np.isnan(fit(frame, censoring_model="1").censoring_test()["p"].item())
