"""Exports of SEER, TCGA and cBioPortal, and values that only a whole code list explains. The patients are made up."""

import numpy as np
import pandas as pd
import pytest

import netsurv_nb as ns
from netsurv_nb.cli import main
from netsurv_nb.data.cohort.status import means_death
from netsurv_nb.data.formats.typed_files import _as_typed

NAMES = (
    "gender\tvital_status\tlast_contact_days_to\tdeath_days_to\tage_at_diagnosis\tinitial_pathologic_dx_year"
)
OTHER_NAMES = (
    "gender\tvital_status\tdays_to_last_followup\tdays_to_death\tage_at_initial_pathologic_diagnosis\t"
    "year_of_initial_pathologic_diagnosis"
)
CODES = "\t".join(f"CDE_ID:{n or ''}" for n in (2200604, 5, 3008273, 3165475, 0, 0))
IN_WORDS = "Their sex\tAlive or not\tDays seen\tDays lived\tHow old\tWhich year"
ROWS = [
    *["FEMALE\tDead\t[Not Available]\t1180\t71\t2006", "MALE\tDead\t100\t194\t62\t2007"] * 3,
    *["MALE\tAlive\t900\t[Not Applicable]\t50\t2008", "FEMALE\tAlive\t30\t[Not Applicable]\t58\t2008"] * 2,
]


def written(tmp_path, lines):
    (tmp_path / "clinical.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return tmp_path / "clinical.txt"


@pytest.mark.parametrize(
    "headers",
    [
        [NAMES],
        [NAMES, CODES],
        [NAMES, OTHER_NAMES],
        [NAMES, OTHER_NAMES, CODES],
        [NAMES, IN_WORDS],
        [f"#{IN_WORDS}", "#STRING\tSTRING\tNUMBER\tNUMBER\tNUMBER\tNUMBER", "#1\t1\t1\t1\t1\t1", NAMES],
        ["# Made on 1 May 2020, for 10 patients", f"# {NAMES}"],
    ],
)
def test_two_columns_of_days_under_any_rows_of_headers(tmp_path, headers):
    cohort = ns.read_cohort(written(tmp_path, headers + ROWS))
    assert np.round(cohort.time * 365.25).tolist() == [1180, 194] * 3 + [900, 30] * 2
    assert cohort.dead.tolist() == [True] * 6 + [False] * 4


def test_two_columns_of_times_are_checked(tmp_path, capsys):
    path = written(tmp_path, [NAMES, *ROWS])
    assert main(["check", str(path)]) == 0
    (tmp_path / "parameters.yaml").write_text(capsys.readouterr().out, encoding="utf-8")
    assert main(["check", str(path), "--params", str(tmp_path / "parameters.yaml")]) == 0
    with pytest.raises(ns.InputError, match="name it as 'death_time'"):
        ns.read_cohort(written(tmp_path, [NAMES, *ROWS[::2]]), columns={"time": "last_contact_days_to"})
    with pytest.raises(ns.InputError, match="row 12: a time to death for a patient whose status is alive"):
        ns.read_cohort(written(tmp_path, [NAMES, *ROWS, "MALE\tAlive\t900\t950\t50\t2008"]))


def test_patients_are_not_taken_for_incidence_by_their_headers(tmp_path, capsys):
    headers = "\t".join(f"cases.{name}" for name in NAMES.split())
    assert main(["check", str(written(tmp_path, [headers, *ROWS]))]) == 2
    assert "patients, 10 rows" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("rule", "years"),
    [({"max": 2006}, {2006}), (2007, {2007}), ([2006, 2008], {2006, 2008}), ("2007-2008", {2007, 2008})],
)
def test_keep_goes_by_the_year_of_diagnosis_however_the_file_holds_it(tmp_path, rule, years):
    assert (
        set(ns.read_cohort(written(tmp_path, [NAMES, *ROWS]), keep={"year": rule}).year.astype(int)) == years
    )


@pytest.mark.parametrize(
    "unknown", ["99.99.2009", "00.00.2009", "2009-99-99", "20099999", "2009", "15.99.2009", "??/??/2009"]
)
@pytest.mark.parametrize("date_format", [None, "%d.%m.%Y"])
def test_a_date_of_unknown_month_is_in_the_middle_of_what_is_possible(unknown, date_format):
    dates = [
        (unknown, "31.12.2013"),
        (unknown, "21.01.2009"),
        ("01.11.2009", unknown),
        ("25.03.2001", unknown),
    ]
    frame = pd.DataFrame(dates + [("25.03.2001", "25.03.2002")] * 5, columns=["dx", "exit"])
    with pytest.warns(ns.DataWarning, match="has an unknown month in 2 rows"):
        cohort = ns.read_cohort(frame.assign(age=60.3, dead=1), date_format=date_format)
    assert np.round(cohort.time[:4] * 365.25).tolist() == [1643, 10, 30, 3021]


@pytest.mark.parametrize(
    ("label", "meaning"),
    [
        ("Dead: other cause", True),
        ("1:DECEASED", True),
        ("Death from cancer", True),
        ("Dead, not of cancer", True),
        ("Lost to follow-up", False),
        ("Alive or dead of other cause", None),
        ("Dead or lost", None),
        ("Death not recorded", None),
        ("Not dead", None),
    ],
)
def test_a_status_is_told_from_its_words_only_if_they_leave_no_doubt(label, meaning):
    assert means_death(label) is meaning


def test_the_missing_value_of_r_raises_no_warning_in_numpy():
    missing = np.array([0x7FF00000000007A2], dtype=np.uint64).view(float)
    with np.errstate(all="raise"):
        assert _as_typed(pd.Series(np.concatenate([[0.5], missing]))) is None
