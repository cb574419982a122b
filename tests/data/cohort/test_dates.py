"""A column's dates are read from all its rows, and never guessed."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import DATES, assert_same_patients, patients, said, written

import netsurv_nb as ns
from netsurv_nb.data.dates import DAYS_PER_YEAR, column_days
from netsurv_nb.data.formats.files import read_table

EVIDENT = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%d-%b-%Y", "%B %d, %Y", "%d %B %Y", "%Y年%m月%d日"]
EVIDENT += ["%Y-%m-%d 13:45:00", "%Y-%m-%dT23:30:00+02:00", "%d%b%Y:00:00:00", "%A, %d %B %Y"]
ORDERED = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m-%d-%Y", "%d%m%Y", "%m%d%Y", "%m/%d/%Y 01:30 PM"]
ORIGINS = ["1899-12-30", "1960-01-01", "1970-01-01"]


def days_of(cells, origin=None, text_format=None):
    return column_days(read_table(pd.DataFrame({"d": cells}), "data"), "d", origin, text_format).tolist()


def since_2000(*dates):
    return [(date.fromisoformat(str(one)) - date(2000, 1, 1)).days for one in dates]


def with_dates(change):
    frame = patients()
    return frame.assign(**{column: change(pd.to_datetime(frame[column])) for column in DATES})


@pytest.mark.parametrize("form", EVIDENT + ORDERED)
def test_the_cohort_with_its_dates_written_another_way(tmp_path, form):
    text = with_dates(lambda dates: [day.strftime(form) for day in dates]).to_csv(index=False)
    assert_same_patients(ns.read_cohort(written(tmp_path, text)))


@pytest.mark.parametrize("origin", ORIGINS)
def test_day_counts_need_their_origin(origin):
    frame = with_dates(lambda dates: (dates - pd.Timestamp(origin)).dt.days)
    with pytest.raises(ns.InputError, match=rf"{origin} for [\w ]+ \(dates around 200\d\)") as caught:
        ns.read_cohort(frame)
    assert caught.value.parameter == "date_origin"
    assert_same_patients(ns.read_cohort(frame, date_origin=origin))


@given(
    dates=st.lists(st.dates(date(1900, 1, 1), date(2030, 12, 31)), min_size=1, max_size=8),
    form=st.sampled_from(EVIDENT + ORDERED * 2),
    early=st.booleans(),
)
def test_any_dates_read_back_or_ask_for_their_format(dates, form, early):
    dates = [day.replace(day=day.day % 12 + 1) for day in dates] if early else dates
    texts = [day.strftime(form) for day in dates]
    open_to_doubt = all(day.day <= 12 for day in dates) and any(day.day != day.month for day in dates)
    if form in ORDERED and open_to_doubt:
        with pytest.raises(ns.InputError, match="the day or the month could come first"):
            days_of(texts)
        assert days_of(texts, text_format=form) == since_2000(*dates)
    else:
        assert days_of(texts) == since_2000(*dates)


@given(st.lists(st.integers(2200, 45000), min_size=1, max_size=8), st.sampled_from(ORIGINS), st.booleans())
def test_any_day_counts_read_back(counts, origin, as_text):
    expected = since_2000(*(date.fromisoformat(origin) + timedelta(days) for days in counts))
    assert days_of(list(map(str, counts)) if as_text else counts, origin) == expected


@pytest.mark.parametrize(
    "text", ["7. März 1994", "7 mars 1994", "7 de marzo de 1994", "March 7th, 1994", "1994-3-7"]
)
def test_month_names(text):
    assert days_of([text]) == since_2000("1994-03-07")


@pytest.mark.parametrize(
    "text", ["1994-02-30", "1994-13-01", "31/04/1994", "7 jui 1994", "Unknown", "12", "199", ""]
)
def test_what_is_no_date_stays_empty(text):
    days = days_of(["1994-03-07", "1994-03-20", text])
    assert days[:2] == since_2000("1994-03-07", "1994-03-20")
    assert np.isnan(days[2])


@pytest.mark.parametrize(
    ("cells", "message", "parameter"),
    [
        (["13/01/1994", "01/13/1994"], "day comes first in row 1, but the month in row 2", "date_format"),
        (["01/03/1994"] * 99 + ["01/13/1994"], "the day or the month could come first", "date_format"),
        (["07/03/94", "25/03/94"], "a year of two digits", "date_format"),
        ([1923, 1950], "years, not dates", "columns"),
        ([1994.2, 1995.7], "years, not dates", "columns"),
        (
            [f"1994-0{n}-1{n % 3}" for n in range(1, 7)] + ["25/03/1994"],
            "may have swapped day and month",
            "data",
        ),
    ],
)
def test_a_doubt_names_its_cause(cells, message, parameter):
    with pytest.raises(ns.InputError, match=message) as caught:
        days_of(cells, origin="1960-01-01")
    assert caught.value.parameter == parameter


@pytest.mark.parametrize("text_format", ["dd/mm/yyyy", "%d/%Q", "%Y", "%d/%d/%Y"])
def test_a_bad_format_is_refused(text_format):
    with pytest.raises(ns.InputError, match="`date_format`"):
        days_of(["07/03/1994"], text_format=text_format)


def test_one_format_leaves_the_other_columns_readable():
    frame = with_dates(lambda dates: dates.dt.strftime("%d/%m/%Y"))
    frame["birth_date"] = patients()["birth_date"]
    frame["exit_date"] = (pd.to_datetime(patients()["exit_date"]) - pd.Timestamp("1960-01-01")).dt.days
    assert_same_patients(ns.read_cohort(frame, date_format="%d/%m/%Y", date_origin="1960-01-01"))


def test_two_digit_years_with_a_format_are_read_with_a_warning():
    cohort = ns.read_cohort(
        with_dates(lambda dates: dates.dt.strftime("%d%m%y").astype(int)), date_format="%d%m%y"
    )
    np.testing.assert_allclose(cohort.age, ns.read_cohort(patients()).age, atol=1e-9)
    assert "years of two digits" in said(cohort, warning=True)


@pytest.mark.parametrize("text", ["1994-03", "03/1994", "Mar 1994", 199403, "1994-03-99", 19940300])
def test_year_and_month_mean_the_middle_of_the_month(text):
    assert days_of([text]) == since_2000("1994-03-15")


def test_an_exit_in_the_month_of_diagnosis_counts_as_half_a_month():
    frame = pd.DataFrame(
        {"dx": "1994-03", "exit": ["1994-03", "1994-03-02", "1994-05"], "age": 60, "dead": 1}
    )
    cohort = ns.read_cohort(frame)
    np.testing.assert_allclose(cohort.time * DAYS_PER_YEAR, [15, 15, 61])
    assert cohort.reading.time_resolution == 1 / 12
    assert "no day of the month in 3 rows" in said(cohort)
    with pytest.raises(ns.InputError, match="row 1: the exit is before diagnosis"):
        ns.read_cohort(frame.assign(exit=["1994-02-28", "1994-05", "1994-05"]))
