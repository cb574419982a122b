"""The lessons teach what they claim, their solutions pass their checks, and binder/ fits the package."""

import json
import re
import runpy
import tomllib
import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest
from command_line import ROOT
from matplotlib import pyplot
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from traitlets.config import Config

import netsurv_nb as ns
from netsurv_nb.course import sliders
from netsurv_nb.course.checks import RIGHT, Calculation
from netsurv_nb.course.exercises import EXERCISES
from netsurv_nb.widgets import course
from netsurv_nb.widgets.storage import UPLOAD_LIMIT_MEGABYTES

NOTEBOOKS = ROOT / "notebooks"
LESSONS = sorted(NOTEBOOKS.glob("[0-9]_*.ipynb"))
each_lesson = pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)


def sources(path, kind):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == kind]


def said(capsys, exercise, answer):
    capsys.readouterr()
    course.check(exercise, answer)
    return capsys.readouterr().out.strip()


@each_lesson
def test_a_lesson_is_stored_small_and_complete(lesson):
    text = lesson.read_text(encoding="utf-8")
    assert len(text) < 250_000
    assert not re.search(r'jupyter\.widget|"stderr"|"output_type": "error"|site-packages|public:', text)
    assert "## Objectives" in text
    assert "Run this cell in JupyterLab to get the sliders." in text


def test_the_index_lists_the_eight_lessons_and_every_link_leads_to_a_notebook():
    def links(path):
        return re.findall(r"\]\(([^)]+)\)", "\n".join(sources(path, "markdown")))

    index = NOTEBOOKS / "index.ipynb"
    assert len(LESSONS) == 8
    assert links(index)[:8] == [lesson.name for lesson in LESSONS]
    assert [
        name for path in [index, *LESSONS] for name in links(path) if not (NOTEBOOKS / name).exists()
    ] == []


@each_lesson
def test_the_folded_solutions_pass_their_checks(lesson, capsys, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(course, "plain_warnings", lambda: None)
    monkeypatch.setattr(sliders.Simulation, "__call__", lambda self: None)
    namespace, code = {}, "\n".join(sources(lesson, "code"))
    exec(code, namespace)
    pyplot.close("all")
    folded = r"<summary>Solution to (\S+)</summary>\s+```python\n(.*?)```"
    solutions = dict(re.findall(folded, "\n".join(sources(lesson, "markdown")), re.S))
    assert list(solutions) == re.findall(r'course\.check\("(\S+)"', code)
    assert list(solutions) == [number for number in EXERCISES if number[0] == lesson.name[0]]
    for number, solution in solutions.items():
        exec(solution, namespace)
        assert said(capsys, number, namespace.pop("answer")) == RIGHT, number


@pytest.mark.parametrize("number", EXERCISES)
def test_each_usual_mistake_gets_its_own_remark(number, capsys):
    exercise = EXERCISES[number]
    if isinstance(exercise, Calculation):
        mistakes = {mistake(): remark for remark, mistake in exercise.mistakes.items()}
    else:
        mistakes = exercise.wrong
    assert [said(capsys, number, answer) for answer in mistakes] == [
        f"✗ Not yet. {remark}" for remark in mistakes.values()
    ]
    assert said(capsys, number, None) == f"Not answered yet. Hint: {exercise.hint}"


@pytest.mark.parametrize(
    ("number", "answer", "words"),
    [
        ("1.2", ..., "Not answered"),
        ("1.2", "0.6", RIGHT),
        ("1.2", pd.Series([0.6], index=[7]), RIGHT),
        ("1.2", 60, "percentage"),
        ("1.2", 0.602, "Hint"),
        ("1.2", np.nan, "Hint"),
        ("1.2", "a lot", "one number"),
        ("1.2", [0.6, 0.6], "one number"),
        ("1.2", pd.DataFrame({"group": ["all"], "estimate": [0.6]}), "one number"),
        ("1.2", print, "one number"),
        ("2.1", 0.79, "three decimals"),
        ("1.3", " Too high", RIGHT),
        ("2.3", 0, '"no" or "yes"'),
        (1.2, 0.6, "no exercise"),
    ],
)
def test_a_check_answers_whatever_it_is_given(number, answer, words, capsys):
    assert words in said(capsys, number, answer)


def standard_errors(outcome, label):
    return outcome.error(label) / max(100 * outcome.estimates[label].se[-1], 0.01)


# The settings, and the estimates that are then too high (1) or too low (-1). All others are unbiased.
CLAIMS = [
    ("wrong_life_table", {}, {"Expected by your table": -1}),
    ("wrong_life_table", {"years_out_of_date": 0}, {}),
    ("wrong_life_table", {"years_out_of_date": 0, "age_error": -2}, {"Expected by your table": 1}),
    ("informative_deaths", {}, {"Ederer I": 1, "Ederer II": 1, "Kaplan–Meier, all deaths": -1}),
    ("informative_deaths", {"age_effect": 1}, {"Kaplan–Meier, all deaths": -1}),
    ("informative_deaths", {"other_causes": 0}, {}),
    ("two_regions", {}, {"North, as it is": 1, "South, as it is": -1}),
    ("two_regions", {"age_gap": 0}, {}),
    ("two_regions", {"age_effect": 1}, {}),
    ("improving_survival", {}, {"All patients, 1994–2013": -1, "Cohort of 1999–2003": -1}),
    ("improving_survival", {"progress": 0}, {}),
    ("ageing_registry", {}, {"Pohar Perme": 1}),
    ("ageing_registry", {"shift": 1}, {}),
    ("ageing_registry", {"censoring_model": "sex"}, {"Pohar Perme": 1, "Weighted Pohar Perme": 1}),
    ("ageing_registry", {"outcome_model": "sex"}, {"Pohar Perme": 1, "Outcome regression": 1}),
    ("common_cancer", {}, {"Published table": 1}),
    ("common_cancer", {"incidence": 1}, {}),
    ("unknown_stages", {}, {"Complete records": 1}),
    ("unknown_stages", {"selection": 0}, {}),
    ("unknown_stages", {"missing": 0}, {}),
    ("unknown_stages", {"true_delta": 2}, {"Complete records": 1, "Multiple imputation": -1}),
    ("unknown_stages", {"true_delta": 2, "assumed_delta": 2}, {"Complete records": 1}),
    ("selected_patients", {}, {"Pohar Perme": -1, "Cause-specific": 1}),
    ("selected_patients", {"alpha": 0.5, "misclassified": 0}, {"Pohar Perme": 1}),
    ("selected_patients", {"alpha": 1, "misclassified": 0}, {}),
    ("two_settings", {}, {"Cause-specific, weighted": 1, "Cause-specific Kaplan–Meier": 1}),
    ("two_settings", {"missed": 0, "age_effect": 1}, {}),
    ("two_settings", {"missed": 0, "age_effect": 1, "mortality_ratio": 1.3}, {"Pohar Perme": -1}),
]


@pytest.mark.parametrize(("name", "settings", "biased"), CLAIMS)
def test_the_sliders_make_the_bias_appear_and_vanish(name, settings, biased):
    outcome = getattr(course, name).run(**settings)
    scores = {label: standard_errors(outcome, label) for label in outcome.estimates}
    assert {label: np.sign(score) for label, score in scores.items() if not abs(score) < 3} == biased


@pytest.fixture
def panel(monkeypatch):
    shown = []
    monkeypatch.setattr(sliders, "somebody_is_there", lambda: True)
    monkeypatch.setattr(sliders, "display", shown.append)
    course.wrong_life_table(age_error=1)
    return shown[0]


def test_moving_a_slider_replaces_the_picture_and_the_numbers(panel):
    before, figures = bytes(panel.image.value), pyplot.get_fignums()
    panel.inputs["years_out_of_date"].value = 0
    assert bytes(panel.image.value) != before
    assert course.wrong_life_table.run(years_out_of_date=0, age_error=1).text() in panel.numbers.value
    assert pyplot.get_fignums() == figures


def test_a_failed_run_hides_the_old_picture_until_the_next_good_one(panel, monkeypatch):
    def fail(self, **settings):
        raise ns.InputError("The model did not converge.")

    with monkeypatch.context() as patch:
        patch.setattr(sliders.Simulation, "run", fail)
        panel.inputs["sample"].value = 2
    assert (panel.image.layout.visibility, "did not converge" in panel.numbers.value) == ("hidden", True)
    panel.inputs["sample"].value = 3
    assert (panel.image.layout.visibility, "Truth at" in panel.numbers.value) == ("visible", True)


@pytest.mark.parametrize("settings", [{"years_out_of_date": 99}, {"years": 2}])
def test_a_setting_beyond_the_sliders_is_refused(settings):
    with pytest.raises(ns.InputError, match="It takes years_out_of_date from 0 to 40"):
        course.wrong_life_table(**settings)


def test_a_warning_is_printed_without_a_path(capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        course.plain_warnings()
        warnings.warn("Few patients.", ns.DataWarning, stacklevel=1)
    assert capsys.readouterr().out == "Warning: Few patients.\n"


def test_binder_pins_every_dependency_within_its_range():
    lines = (ROOT / "binder/requirements.txt").read_text().splitlines()
    pins = dict(re.fullmatch(r"([a-z0-9-]+)==(\S+)", line).groups() for line in lines if line[0] != "#")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, project["dependencies"]):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier
    python = (ROOT / "binder/runtime.txt").read_text().strip().removeprefix("python-")
    assert python in Requirement(f"python{project['requires-python']}").specifier


def test_binder_opens_the_index_and_takes_the_uploads_that_the_explorer_promises():
    settings = runpy.run_path(str(ROOT / "binder/jupyter_server_config.py"), {"get_config": Config})["c"]
    limit = settings.ServerApp.tornado_settings.get_value({})["websocket_max_message_size"]
    assert limit > UPLOAD_LIMIT_MEGABYTES * 2**20
    assert ROOT / settings.LabApp.default_url.removeprefix("/lab/tree/") == NOTEBOOKS / "index.ipynb"
