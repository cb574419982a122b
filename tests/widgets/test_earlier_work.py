"""Choices outlast the page, and parameter files and reports open in the explorer."""

import shutil
from pathlib import Path

import pytest
from builders import run_analysis
from widget_user import MAPPED, loaded, mine, opened, text_of, unlabelled_patients

import netsurv_nb as ns
from netsurv_nb.reports.parameter_files import to_yaml
from netsurv_nb.reports.starter import start_project

CHOICES = Path(".netsurv-nb-explorer/choices.json")
pytestmark = pytest.mark.usefixtures("home", "without_kernel")


def note(user):
    return text_of(user.bench.opener.note.value) + user.notices


def test_choices_survive_a_reload_until_one_starts_afresh():
    user = loaded()
    user.pick("data", "mine.csv")
    for name, value in MAPPED.items():
        user.bench.change(name, value)
    user.click("by", "spread")
    user.click("methods", "Ederer II")
    user.bench.live.value = False
    user.switch("doubly-robust")
    # Starting values are neither overruled nor kept.
    ns.explore(by="sex")
    user = loaded()
    assert user.bench.analyses.value == "doubly-robust"
    user.switch("net-survival")
    assert user.sees(mine(by="spread", methods=["pohar-perme", "ederer2"]))
    user.bench.afresh.click()
    assert loaded().sees(run_analysis("net-survival"))


@pytest.mark.parametrize("text", ["", "[1]", '{"template": "gone", "data": "x", "files": {}}'])
def test_damaged_choices_are_passed_over(text):
    CHOICES.parent.mkdir()
    CHOICES.write_text(text)
    assert loaded().bench.situation.analysis.parameters.data == "example:registry"


def test_a_report_opens_from_its_folder_or_zip_file_and_tells_of_changed_data(home):
    ns.render("net-survival", {"data": "mine.csv", **MAPPED, "by": "sex", "also": []}, "reports/first")
    user = opened("rbs-trial", draws=200)
    user.bench.opener.widget.selected_index = 0
    user.bench.opener.menu.widget.value = "reports/first"
    assert note(user) == "Opened first as “Net survival”."
    assert user.sees(mine(by="sex"))
    assert (user.ticked("by"), user.ticked("also")) == (["sex"], [])

    unlabelled_patients(1000).to_csv("mine.csv", index=False)
    archive = home / shutil.make_archive("sent", "zip", "reports", "first")
    user.upload(None, {"sent.zip": archive.read_bytes()})
    assert "mine.csv is not the file that the report was made from" in note(user)
    assert user.sees(mine(by="sex"))


def test_a_parameter_file_replaces_every_choice_and_waits_for_its_missing_patients(user, home):
    user.click("methods", "Ederer II")
    text = to_yaml({"data": "elsewhere/theirs.csv", **MAPPED, "times": [2]})
    user.upload(None, {"theirs.yaml": text.encode()})
    assert "theirs.csv was not found" in note(user)
    assert set(user.errors) == {"data"}
    user.upload("data", {"copy.csv": (home / "mine.csv").read_bytes()})
    assert user.sees(mine(times=[2]))


def test_the_analysis_is_told_from_a_files_comment_or_its_parameters(user, home):
    user.bench.live.value = False
    user.bench.opener.path.value = str(start_project("missing-stage", home / "new")[1])
    assert user.bench.situation.analysis.heading == run_analysis("missing-stage").heading
    user.upload(None, {"p.json": b'{"censoring_model": "age", "truncate_weights": 9}'})
    assert user.bench.situation.analysis.parameters.censoring_model == "age"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.yaml", b"bye: sex", "Did you mean 'by'"),
        ("p.yaml", b"times: soon", "soon"),
        ("p.yaml", b"by: [", "cannot be read"),
        ("p.yaml", b"template: net-survival", "batch file"),
        ("report.docx", b"PK\x03\xff", "holds no choices"),
        ("p.zip", b"no archive", "cannot be unpacked"),
    ],
)
def test_a_file_that_cannot_be_opened_changes_nothing(user, name, content, message):
    before = user.page
    user.upload(None, {name: content})
    assert f"{name} was not opened" in note(user)
    assert message in note(user)
    assert user.page == before
