"""Dates and decimals in the formats whose columns have types."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from saving import DATES, assert_same_patients, patients

import netsurv_nb as ns
from netsurv_nb.data.formats.files import read_table
from netsurv_nb.data.formats.typed_dates import without_zone

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}


def saved(folder, kind, frame, formats):
    WRITERS[kind](frame, str(folder / f"a.{kind}"), variable_format=formats)
    return folder / f"a.{kind}"


def counted(origin, per_day):
    frame = patients()
    days = {name: frame[name].to_numpy("datetime64[D]") - np.datetime64(origin) for name in DATES}
    return frame.assign(**{name: counts.astype(float) * per_day for name, counts in days.items()})


@pytest.mark.parametrize(
    ("kind", "shown", "origin", "per_day"),
    [
        ("dta", "%tdDD/NN/CCYY", "1960-01-01", 1),
        ("dta", "%tcDDmonCCYY_HH:MM:SS", "1960-01-01", 864e5),
        ("dta", "%tC", "1960-01-01", 864e5),
        ("xpt", "DTDATE9.", "1960-01-01", 86400),
        ("xpt", "DDMMYYP10.", "1960-01-01", 1),
        ("xpt", "MONYY7.", "1960-01-01", 1),
        ("sav", "EDATE10", "1582-10-14", 86400),
        ("sav", "MOYR8", "1582-10-14", 86400),
    ],
)
def test_a_display_format_marks_dates(tmp_path, kind, shown, origin, per_day):
    path = saved(tmp_path, kind, counted(origin, per_day), dict.fromkeys(DATES, shown))
    assert_same_patients(ns.read_cohort(path))


@pytest.mark.parametrize(
    ("kind", "shown", "counts", "texts"),
    [
        ("dta", "%tm", [-1, 421], ["1959-12", "1995-02"]),
        ("dta", "%tq", [-1, 141], ["1959q4", "1995q2"]),
        ("xpt", "MONYY7.", [0, 31], ["1960-01", "1960-02"]),
        ("xpt", "YYQ6.", [0, 91], ["1960q1", "1960q2"]),
    ],
)
def test_a_month_or_quarter_never_passes_for_a_day(tmp_path, kind, shown, counts, texts):
    path = saved(tmp_path, kind, pd.DataFrame({"when": np.array(counts, dtype=float)}), {"when": shown})
    assert read_table(path, "data").frame["when"].tolist() == texts


def test_a_code_among_dates_is_an_invalid_row(tmp_path):
    frame = counted("1960-01-01", 1)
    frame.loc[3, "exit_date"] = 99999999
    path = saved(tmp_path, "dta", frame, dict.fromkeys(DATES, "%td"))
    with pytest.raises(ns.InputError, match=r"'exit_date', row 4.*99999999"):
        ns.read_cohort(path)
    assert_same_patients(ns.read_cohort(path, invalid_rows="leave-out"), patients().drop(index=3))


def test_arrow_dates_in_a_data_frame():
    frame = patients().astype(dict.fromkeys(DATES, "datetime64[s]"))
    assert_same_patients(ns.read_cohort(frame.astype(dict.fromkeys(DATES, "date32[pyarrow]"))))


def days_of(**columns):
    local, notes = without_zone({name: pd.Series(pd.to_datetime(texts)) for name, texts in columns.items()})
    return {name: cells.dt.day.tolist() for name, cells in local.items()}, bool(notes)


def test_local_midnights_give_the_zone_of_other_times():
    found = days_of(
        born=["1950-01-09 22:00", "1950-07-09 21:00"], seen=["2000-01-05 13:00", "2000-01-05 23:30"]
    )
    assert found == ({"born": [10, 10], "seen": [5, 6]}, False)


def test_times_of_day_are_read_in_the_computers_zone(monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    assert days_of(seen=["2000-01-05 14:30"], left=["2001-01-07 09:00"]) == ({"seen": [5], "left": [7]}, True)


@pytest.mark.parametrize("held_as", [np.float32, float])
def test_single_precision_keeps_the_decimals_that_were_typed(tmp_path, held_as):
    computed = (np.arange(200) / 7).astype(np.float32)
    sites = np.float32([18.1, 18.2, 19, np.nan] * 50).astype(held_as)
    patients().assign(code=sites, score=computed).to_stata(tmp_path / "a.dta", write_index=False)
    cohort = ns.read_cohort(tmp_path / "a.dta", keep={"code": {"min": 18.1, "max": 18.2}})
    assert {name: len(rows) for name, rows in cohort.groups("code").items()} == {
        "code=18.1": 50,
        "code=18.2": 50,
    }
    np.testing.assert_array_equal(read_table(tmp_path / "a.dta", "data").frame["score"], computed)
