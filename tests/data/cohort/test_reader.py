"""Roles, units, statuses and invalid rows."""

import numpy as np
import pandas as pd
import pytest
from saving import patients, said, written

import netsurv_nb as ns
from netsurv_nb.reports.render import render

SEER = """Patient ID\tAge recode with <1 year olds\tAge recode with single ages and 90+\tSex\tYear of diagnosis\t\
Survival months\tSurvival months flag\tVital status recode (study cutoff used)\tSummary stage
00000011\t65-69 years\t67 years\tMale\t2004\t0034\tComplete dates\tDead\tLocalized
00000012\t25-29 years\t029\tFemale\t2010\t0120\tComplete dates\tAlive\tBlank(s)
00000013\t85+ years\t90+ years\tFemale\t2001\t0000\tComplete dates\tDead\tUnknown
00000014\t70-74 years\t71 years\tMale\t2002\tUnknown\tNot calculated\tDead\tDistant
00000015\t00 years\t00 years\tMale\t2003\t0007\tComplete dates\tAlive\tDistant
"""


def four(**changes):
    columns = {"age": [61, 72, 83, 54], "year": 2000, "time": [1.5, 2.25, 0.5, 9], "status": [1, 0, 1, 0]}
    return pd.DataFrame(columns | {"sex": "male"} | changes)


def read(frame, **keywords):
    return ns.read_cohort(frame, **({"time_unit": "years"} | keywords))


def test_a_simulated_seer_listing(tmp_path):
    path = written(tmp_path, SEER, "export.txt")
    with pytest.raises(ns.InputError, match=r"'Survival months', row 5: .*'Unknown'.*`invalid_rows`"):
        ns.read_cohort(path)
    cohort = ns.read_cohort(path, invalid_rows="leave-out")
    assert cohort.age.tolist() == [67.5, 29.5, 92.5, 0.5]
    np.testing.assert_allclose(cohort.time * 12, [34.5, 120.5, 0.5, 7.5])
    assert cohort.year.tolist() == [2004.5, 2010.5, 2001.5, 2003.5]
    assert cohort.dead.tolist() == [True, False, True, False]
    assert "only an open age group" in said(cohort, warning=True)
    assert len(ns.read_cohort(path, keep={"summary stage": ["Blank(s)", "Unknown"]})) == 2


def test_age_groups_take_their_middle_and_a_range_may_not_cut_them(tmp_path):
    options = {"columns": {"age": "Age recode with <1 year olds"}, "invalid_rows": "leave-out"}
    cohort = ns.read_cohort(written(tmp_path, SEER), **options)
    assert cohort.age.tolist() == [67.5, 27.5, 87.5, 0.5]
    assert "only an age group" in said(cohort, warning=True)
    assert len(ns.read_cohort(tmp_path / "file.csv", keep={"age": {"min": 15, "max": 69}}, **options)) == 2
    with pytest.raises(ns.InputError, match="row 2: cannot be compared with the range"):
        ns.read_cohort(tmp_path / "file.csv", keep={"age": {"max": 66}}, **options)


@pytest.mark.parametrize(
    ("frame", "keywords", "message", "parameter"),
    [
        (four(), {"columns": {"time": "tiem"}}, "no column 'tiem'.*Did you mean 'time'", "columns"),
        (four(), {"columns": {"tme": "time"}}, "no role 'tme'.*Did you mean 'time'", "columns"),
        (four().drop(columns="status"), {}, "no column was recognised as 'status'", "columns"),
        (four(futime=1), {}, "each of 'time' and 'futime' could be 'time'", "columns"),
        (four(dob="1950-01-01"), {"columns": {"birth_date": "dob"}}, "needs a 'diagnosis_date'", "columns"),
        (four(time=[1, -2, 3, 4]), {}, "column 'time', row 2: a negative follow-up time", "data"),
        (four(time=[1, 9999, 3, 4]), {}, "row 2: more than 125 years of follow-up", "data"),
        (four(age=[61, None, 3, "x"]), {}, "column 'age', rows 2 and 4: empty or not a number", "data"),
        (four(age=22000), {}, "over 125 years old.*`age_unit`", "age_unit"),
        (four(year=94), {}, "Years need four digits", "data"),
        (four(status=[1, 0, None, 0]), {}, "row 3: an unknown status", "dead"),
        (four(status=[1, 0, 9, 0]), {}, "holds 0, 1 and 9, and which of them mean death", "dead"),
        (four(status=[1, 0, 9, 0]), {"dead": 1, "alive": 0}, "row 3: an unknown status", "dead"),
        (four(), {"dead": "died"}, "no row holds 'died'", "dead"),
        (four().rename(columns={"status": "Vital status"}), {}, "which of them mean death", "dead"),
        (four(), {"time_unit": None}, "set `time_unit`", "time_unit"),
        (four(), {"time_unit": "month"}, "Did you mean 'months'", "time_unit"),
        (four(time=[18, 27, 60, 108]), {}, "past age 125.*correct `time_unit`", "time_unit"),
        (four(time=[18, 27, 60, 10]), {"invalid_rows": "leave-out"}, "correct `time_unit`", "time_unit"),
        (four().rename(columns={"time": "surv_mm"}), {}, "header says months", "time_unit"),
        (four(), {"sex": "male"}, "`sex` is for files without one", "sex"),
        (four(), {"keep": {"age": {"min": 100}}}, "no row is left", "keep"),
        (four(), {"keep": {"age": {"from": 1}}}, "must be a list, or a range", "keep"),
        (four(w=[1, 0, 1, 1]), {"columns": {"weight": "w"}}, "row 2: a weight that is not positive", "data"),
        (four(e=1), {"columns": {"entry_time": "e"}}, "row 3: the entry is after the exit", "data"),
        (four(age=[-1, -1, -1, 50]), {"invalid_rows": "leave-out"}, "75% of the rows are invalid", "data"),
    ],
)
def test_bad_input_gets_a_clear_error(frame, keywords, message, parameter):
    with pytest.raises(ns.InputError, match=message) as caught:
        read(frame, **keywords)
    assert caught.value.parameter == parameter


def test_a_missing_file(tmp_path):
    with pytest.raises(ns.InputError, match=r"There is no file .*nowhere\.csv.*`data`"):
        ns.read_cohort(tmp_path / "nowhere.csv")


def test_an_exit_before_diagnosis():
    frame = patients()
    frame.loc[6, "exit_date"] = "1980-01-01"
    with pytest.raises(ns.InputError, match="'exit_date', row 7: the exit is before diagnosis"):
        ns.read_cohort(frame)


def test_months_declared_as_years_in_young_patients_give_a_warning():
    with pytest.warns(ns.DataWarning, match="ends in the future.*`time_unit`"):
        read(four(age=5, year=2020, time=[18, 27, 60, 108]))


def test_a_death_left_out_of_dead_gives_a_warning():
    with pytest.warns(ns.DataWarning, match="status 2 is not in `dead`"):
        assert read(four(status=[1, 0, 2, 0]), dead=1).dead.tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    "mistake",
    [{"data": "nowhere.csv"}, {"tims": [1]}, {"columns": {"status": "nothing"}}, {"dead": "gone"}],
)
def test_an_error_leaves_an_earlier_report_untouched(tmp_path, mistake):
    folder = tmp_path / "report"
    folder.mkdir()
    before = {
        "report.html": "earlier",
        "manifest.json": '{"format_version": 1, "template": "net-survival", "inputs": [], "versions": {}, "files": {}}',
    }
    for name, text in before.items():
        written(folder, text, name)
    with pytest.raises(ns.InputError, match=r"no file|Did you mean 'times'|no column|no row holds"):
        render(
            "net-survival", {"data": "example:registry", "life_table": "example:finland"} | mistake, folder
        )
    assert {path.name: path.read_text() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("whole_numbers", "age", "months", "year"),
    [("midpoint", 61.5, [0.5, 12.5], 2000.5), ("exact", 61, [0.5, 12], 2000)],
)
def test_whole_numbers(whole_numbers, age, months, year):
    cohort = read(four(time=[0, 12, 1, 2]), time_unit="months", whole_numbers=whole_numbers)
    assert (cohort.age[0], cohort.year[0]) == (age, year)
    np.testing.assert_allclose(cohort.time[:2] * 12, months)


def test_invalid_rows_are_counted_once_each_by_reason():
    frame = patients()
    frame.loc[[3, 4], "birth_date"] = "Unknown"
    frame.loc[[4, 5], "status"] = None
    frame.loc[6, "sex"] = "X"
    with pytest.raises(ns.InputError, match=r"rows 4 and 5.*\n.*rows 5 and 6: an unknown status"):
        ns.read_cohort(frame)
    cohort = ns.read_cohort(frame, invalid_rows="leave-out", keep={"id": {"max": 100}})
    assert list(cohort.reading.left_out.items()) == [
        ("`keep` asks for id to be at most 100", 100),
        ("invalid birth_date: empty or not a date", 2),
        ("invalid status: an unknown status", 1),
        ("invalid sex: an unknown sex", 1),
    ]
    np.testing.assert_array_equal(cohort.time, ns.read_cohort(patients(100).drop([3, 4, 5, 6])).time)
    assert said(cohort, warning=True) == ""
    assert "survival is biased" in said(ns.read_cohort(frame[:20], invalid_rows="leave-out"), warning=True)


def test_rows_that_keep_leaves_out_need_not_be_valid():
    assert len(read(four(time=[1, -2, 3, 4]), keep={"time": {"min": 0}})) == 3


@pytest.mark.parametrize("identifiers", [[9071, 9072, 9071, None], ["P9071", "P9072", "P9071", None]])
def test_duplicate_identifiers_are_warned_of_by_row_only(identifiers):
    text = said(read(four(id=identifiers)), warning=True)
    assert "column 'id', rows 1 and 3: an identifier occurs more than once" in text
    assert "9071" not in text
    assert said(read(four(id=[1, 2, None, None])), warning=True) == ""


def test_identifiers_cannot_reach_a_report_as_statuses_or_groups():
    with pytest.raises(ns.InputError, match="it is no status"):
        ns.read_cohort(patients(), columns={"status": "id"}, dead=1)
    with pytest.raises(ns.InputError, match="not identifiers"):
        ns.read_cohort(patients()).groups("id")


def test_more_groups_than_the_limit():
    with pytest.raises(ns.InputError, match="at most 1,000 groups"):
        ns.read_cohort(patients(1001).assign(number=range(1001))).groups("number")
