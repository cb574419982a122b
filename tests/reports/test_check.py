"""`netsurv-nb check`, and the parameter file that it prints."""

import io
import re

import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from saving import patients, rates, written

import netsurv_nb as ns
from netsurv_nb.cli import main
from netsurv_nb.reports.check import check_file
from netsurv_nb.reports.job import values_in_file
from netsurv_nb.reports.templates import Template


def checked(folder, frame, name="file.csv", **given):
    """The text on one line, as printed, and the verdict."""
    text, usable = check_file(str(written(folder, frame.to_csv(index=False), name)), given)
    return re.sub(r"\n#   ", " ", text), text, usable


def run_saved(folder, text, template="net-survival"):
    (folder / "elsewhere").mkdir()
    saved = written(folder / "elsewhere", text, "parameters.yaml")
    return run_analysis(template, **values_in_file(Template.find(template), saved))


def broken():
    frame = patients()
    frame.loc[[3, 4], "birth_date"] = "31/31/1950"
    frame.loc[9, "exit_date"] = "1980-01-01"
    frame.loc[19, "status"] = None
    frame.loc[29, "sex"] = "Unknown"
    frame.loc[39, "id"] = 1
    return frame


def test_a_clean_cohort_gives_parameters_that_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path, patients().replace({"sex": {"male": 1, "female": 2}}).to_csv(index=False))
    text, usable = check_file("file.csv", {"by": "stage"})
    assert usable
    assert "file.csv: patients, 200 rows" in text
    assert "# A stand-in!" in text
    analysis = run_saved(tmp_path, text)
    assert (len(analysis.cohort), len(analysis.cohort.groups(analysis.parameters.by))) == (200, 5)


def test_every_problem_is_listed_in_one_pass(tmp_path):
    joined, text, usable = checked(tmp_path, broken(), life_table="example:finland")
    assert not usable
    for expected in (
        "'birth_date', rows 5 and 6: empty or not a date",
        "'exit_date', row 11: the exit is before diagnosis",
        "'status', row 21: an unknown status",
        "'sex', row 31: an unknown sex",
        "'id', rows 2 and 41: an identifier occurs more than once",
    ):
        assert expected in joined
    analysis = run_saved(tmp_path, text)
    assert len(analysis.cohort) == 195
    page = all_sections_html(analysis)
    assert "Left out: invalid birth_date: empty or not a date" in page
    assert "31/31/1950" not in page
    assert checked(tmp_path, broken(), invalid_rows="leave-out")[2]


def test_problems_of_whole_columns_are_listed_together(tmp_path):
    frame = pd.DataFrame({"age": [61, -1, 70], "dx": "01/02/1994", "time": 3, "status": [0, 1, 2]})
    joined, _, usable = checked(tmp_path, frame)
    assert not usable
    assert "row 3: a negative age" in joined
    assert re.findall(r"^# (\w+):$", joined, re.MULTILINE) == ["date_format", "time_unit", "dead"]


def test_a_cohort_is_checked_against_its_life_table(tmp_path):
    frame = patients().replace({"sex": {"male": 1, "female": 0}})
    joined, _, usable = checked(tmp_path, frame, life_table="example:finland")
    assert not usable
    assert "# sex_codes:" in joined


def test_a_line_break_in_a_label_stays_in_its_comment(tmp_path):
    frame = patients().replace({"status": {"dead": "dead\ntitle: x\u2028seed: 9\x1b"}})
    parameters = run_saved(tmp_path, checked(tmp_path, frame)[1]).parameters
    assert (parameters.title, parameters.seed) == (None, 1)


@pytest.mark.parametrize(
    "frame", [rates(), rates().query("sex == 'male'"), rates().replace({"male": 1, "female": 2})]
)
def test_a_life_table_is_told_from_patients(tmp_path, frame):
    joined, text, usable = checked(tmp_path, frame, separator="comma")
    assert usable
    assert "file.csv: a life table" in joined
    assert re.search(r"Life expectancy at age 0 in 2013: 7\d\.\d", joined)
    assert run_saved(tmp_path, text).life_table.years == range(2010, 2014)


def test_a_life_tables_problems(tmp_path):
    frame = rates().astype(object)
    frame.loc[3, "rate"], frame.loc[7, "age"], frame.loc[9, "rate"] = -1, "five", "0.1x"
    joined, _, usable = checked(tmp_path, frame)
    assert not usable
    for expected in ("row 5: an impossible rate", "row 9: not a whole age", "row 11: not a number"):
        assert expected in joined


@pytest.mark.parametrize(
    ("column", "value", "kind"),
    [("incidence", 50, "incidence"), ("person_years", 1e6, "population")],
)
def test_incidence_and_populations_are_told_too(tmp_path, column, value, kind):
    frame = rates(1995).assign(**{column: value}).drop(columns="rate")
    _, text, usable = checked(tmp_path, frame)
    assert usable
    assert getattr(run_saved(tmp_path, text, "life-table-correction").parameters, kind).endswith("file.csv")


def test_a_misspelt_parameter(tmp_path):
    with pytest.raises(ns.InputError, match="Did you mean 'time_unit'"):
        checked(tmp_path, patients(), time_units="days")


def test_the_command(tmp_path, capsys):
    path = str(written(tmp_path, broken().to_csv(index=False)))
    assert main(["check", path]) == 2
    assert "cannot be used as it is" in capsys.readouterr().out
    assert main(["check", path, "-p", "invalid_rows", "leave-out", "-p", "header_row", "1"]) == 0
    assert main(["check", "example:finland"]) == 0
    assert main(["check", str(tmp_path / "nowhere.csv")]) == 2
    assert "There is no file" in capsys.readouterr().err


def test_a_file_with_no_death_left_is_not_usable(tmp_path):
    frame = patients()
    frame = pd.concat([frame[frame["status"] != "dead"], frame[frame["status"] == "dead"][:3]])
    undated = frame.assign(exit_date=frame["exit_date"].mask(frame["status"] == "dead"))
    joined, _, usable = checked(tmp_path, undated, invalid_rows="leave-out")
    assert not usable
    assert "100% of the deaths" in joined
    assert "invalid_rows: leave-out" not in checked(tmp_path, undated)[1]
    joined, _, usable = checked(tmp_path, frame, keep={"status": "alive"})
    assert not usable
    assert "No death is left" in joined


def test_output_in_a_windows_code_page_is_still_a_parameter_file(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    frame = patients().rename(columns={"stage": "Stádium 病期"})
    text = checked(tmp_path, frame, "pacjęci 𠮷.csv", life_table="example:finland", by="Stádium 病期")[1]
    assert text.isascii()
    assert run_saved(tmp_path, text).parameters.by == ["Stádium 病期"]
