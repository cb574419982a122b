"""The lessons are whole, their words agree with their numbers, and their solutions and hints pass their checks."""

import ast
import json
import re
import tomllib
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from command_line import ROOT
from matplotlib import pyplot

import netsurv_nb as ns
from netsurv_nb.course import sliders, worked_tables
from netsurv_nb.course.checks import RIGHT, Analysis, Calculation
from netsurv_nb.course.exercises import EXERCISES, NOT_ANSWERED
from netsurv_nb.widgets import course

NOTEBOOKS = ROOT / "notebooks"
LESSONS = dict(sorted((int(path.name.split("_")[0]), path) for path in NOTEBOOKS.glob("[0-9]*.ipynb")))
PROJECT = 12
FOLLOWED_HINTS = tomllib.loads(Path(__file__).with_name("followed_hints.toml").read_text(encoding="utf-8"))
DECIMAL = r"\d+\.\d+"
each_lesson = pytest.mark.parametrize("lesson", LESSONS)


def cells(path):
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def sources(path, kind):
    return ["".join(cell["source"]) for cell in cells(path) if cell["cell_type"] == kind]


def prose(path):
    return "\n".join(sources(path, "markdown"))


def text_of(cell):
    """With whatever its code says in Markdown."""
    said = ("".join(output.get("data", {}).get("text/markdown", "")) for output in cell.get("outputs", []))
    return "".join([*cell["source"], *said])


def exercises_of(lesson):
    return [number for number in EXERCISES if number.startswith(f"{lesson}.")]


def parts(exercise):
    return [exercise.number, exercise.conclusion] if isinstance(exercise, Analysis) else [exercise]


def not_printed(quoted, printed):
    """The quoted numbers that no printed one rounds to."""
    numbers = np.array(re.findall(r"\d+\.?\d*", printed), dtype=float)
    return [one for one in quoted if abs(numbers - float(one)).min() > 0.501 / 10 ** len(one.split(".")[1])]


def said(capsys, exercise, answer, conclusion=None):
    capsys.readouterr()
    course.check(exercise, answer, conclusion)
    return capsys.readouterr().out.strip()


@each_lesson
def test_a_lesson_is_stored_small_and_complete(lesson):
    text = LESSONS[lesson].read_text(encoding="utf-8")
    assert len(text) < 250_000
    assert not re.search(r'jupyter\.widget|"stderr"|"output_type": "error"|site-packages|Hint:', text)
    assert "## Objectives" in text
    assert "public:" not in text or lesson == PROJECT
    assert ("Run this cell in JupyterLab to get the sliders." in text) == (lesson != PROJECT)


@each_lesson
def test_a_formula_and_a_table_come_before_numpy_and_the_code_prints_their_results(lesson):
    stored = cells(LESSONS[lesson])
    first = next(n for n, cell in enumerate(stored) if re.search(r"\bnp\.", "".join(cell["source"])))
    before = "".join(map(text_of, stored[:first]))
    assert "$$" in before
    assert re.search(rf"\|---.*\*\*{DECIMAL}\*\*", before, re.S)
    outputs = [
        output
        for cell in stored
        for output in cell.get("outputs", [])
        if "text/markdown" not in output.get("data", {})
    ]
    printed = " ".join("".join(output.get("text") or output["data"]["text/plain"]) for output in outputs)
    assert not_printed(re.findall(rf"\*\*({DECIMAL})\*\*", "".join(map(text_of, stored))), printed) == []


@each_lesson
def test_a_lesson_suits_the_manual_and_ends_with_an_analysis(lesson):
    text = prose(LESSONS[lesson])
    assert re.findall(r"^# (\d+)?", text, re.M) == [str(lesson)]
    assert not re.search(r"^###", text, re.M)
    links = re.findall(r"\]\(([^)]+)\)", text)
    assert set(links) <= {path.name for path in LESSONS.values()}
    assert lesson == max(LESSONS) or links[-1] == LESSONS[lesson + 1].name
    assert [isinstance(EXERCISES[number], Analysis) for number in exercises_of(lesson)] == [False] * 3 + [
        True
    ]


def test_the_index_lists_the_lessons_in_order_and_the_three_days_take_each_once():
    text = prose(NOTEBOOKS / "index.ipynb")
    assert list(LESSONS) == list(range(1, 14))
    assert re.findall(r"\]\(([^)]+)\)", text) == [*(path.name for path in LESSONS.values()), "explorer.ipynb"]
    days = " ".join(re.findall(r"ay \d:.*?\|(.*)", text))
    assert sorted(map(int, re.findall(r"\d+", days))) == list(LESSONS)


@each_lesson
def test_no_cell_changes_what_an_earlier_one_used_so_any_can_be_run_again(lesson):
    used = set()
    for code in sources(LESSONS[lesson], "code"):
        nodes = list(ast.walk(ast.parse(code)))
        local = {
            name.id
            for node in nodes
            if isinstance(node, ast.For | ast.comprehension)
            for name in ast.walk(node.target)
            if isinstance(name, ast.Name)
        } | {node.arg for node in nodes if isinstance(node, ast.arg)}
        assigned = {
            node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }
        loaded = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}
        altered = {
            ast.unparse(node).split("[")[0].split(".")[0]
            for node in nodes
            if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)
        }
        assert not (assigned | altered) & used, code
        used |= loaded - assigned - local


@pytest.fixture(scope="module", params=LESSONS)
def worked(request, public):
    """A lesson's number, and the names that a student has after running it."""
    if request.param == PROJECT:
        public("colon"), public("popmort")
    return request.param, names_after(request.param)


def names_after(lesson):
    matplotlib.use("agg")
    names = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(course, "plain_warnings", lambda: None)
        patch.setattr(sliders.Simulation, "__call__", lambda self: None)
        # The project's report is left to nbval.
        exec("\n".join(code for code in sources(LESSONS[lesson], "code") if "folder" not in code), names)
    pyplot.close("all")
    return names


def test_the_folded_solutions_pass_their_checks_and_quote_what_they_print(worked, capsys):
    check_solutions(*worked, capsys)


def check_solutions(lesson, names, capsys):
    folded = r"<summary>Solution to (\S+)</summary>\s+```python\n(.*?)```(.*?)</details>"
    solutions = re.findall(folded, prose(LESSONS[lesson]), re.S)
    checked = re.findall(r'course\.check\("(\S+)"', "\n".join(sources(LESSONS[lesson], "code")))
    assert [number for number, _, _ in solutions] == checked == exercises_of(lesson)
    for number, code, reply in solutions:
        capsys.readouterr()
        exec(code, own := dict(names))
        if isinstance(EXERCISES[number], Analysis):
            assert not_printed(re.findall(DECIMAL, reply), capsys.readouterr().out) == []
        assert said(capsys, number, own["answer"], own["conclusion"]).startswith(RIGHT), number


@pytest.mark.parametrize("lesson", [1, 2, 9, PROJECT])
def test_a_teachers_table_and_patients_reach_the_checks_and_the_text(lesson, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.read_csv(course.raw_file("example:registry"), nrows=3000).to_csv("ours.csv", index=False)
    Path("course.yaml").write_text(
        "life_table: example:usa\nproject: {data: ours.csv, life_table: example:finland}"
    )
    texts = []
    monkeypatch.setattr(worked_tables, "display", lambda shown, raw: texts.append(shown["text/markdown"]))
    names = names_after(lesson)
    printed = capsys.readouterr().out
    check_solutions(lesson, names, capsys)
    stored = "".join(map(text_of, cells(LESSONS[lesson])))
    assert texts
    assert not any(text in stored for text in texts)
    if lesson in (1, 2):
        assert not_printed(re.findall(rf"\*\*({DECIMAL})\*\*", "".join(texts)), printed) == []


def test_the_project_may_be_answered_from_the_dates(public, capsys):
    public("colon"), public("popmort")
    reading = course.project().reading | {
        "columns": {"diagnosis_date": "dx", "exit_date": "exit"},
        "time_unit": None,
    }
    cohort = ns.read_cohort(course.raw_file("public:colon"), **reading)
    fit = ns.net_survival(cohort, ns.read_life_table("public:popmort"), ["sex", "period"], standard="icss1")
    assert said(capsys, "12.2", fit.summary([5]).query("group == 'sex=Female, period=1985-1994'")) == RIGHT


def test_following_each_hint_literally_is_right(worked, capsys):
    lesson, names = worked
    for number in exercises_of(lesson):
        code = FOLLOWED_HINTS[number]
        quoted = [words for part in parts(EXERCISES[number]) for words in re.findall("`(.*?)`", part.hint)]
        assert [words for words in quoted if words not in code] == [], number
        exec(FOLLOWED_HINTS["helpers"] + code, own := dict(names))
        assert said(capsys, number, own["answer"], own["conclusion"]).startswith(RIGHT), number


@pytest.mark.parametrize(
    ("number", "options", "time"),
    [
        ("2.2", {"methods": "ederer1"}, 10),
        ("3.2", {"standard": "icss1", "period": ["2003-01-01", "2005-12-31"]}, 5),
    ],
)
def test_a_fit_or_any_part_of_it_that_holds_the_estimate_will_do(
    number, options, time, registry, finland, capsys
):
    for fit, right in (
        (ns.net_survival(registry, finland, **options), True),
        (ns.net_survival(registry, finland), False),
    ):
        rows = fit.summary(times=[time])
        for answer in (fit, fit.summary(), rows, rows["estimate"], rows.iloc[0], rows.round(3)):
            assert (said(capsys, number, answer) == RIGHT) == right


@pytest.mark.parametrize("number", EXERCISES)
def test_a_hint_waits_for_an_attempt_and_each_usual_mistake_gets_its_own_remark(number, public, capsys):
    if number in exercises_of(PROJECT):
        public("colon"), public("popmort")
    first, *conclusions = parts(EXERCISES[number])
    assert said(capsys, number, None) == NOT_ANSWERED
    if isinstance(first, Calculation):
        assert said(capsys, number, -999) == f"✗ Not yet. Hint: {first.hint}"
        for remark, mistake in first.mistakes.items():
            assert said(capsys, number, mistake()) == f"✗ Not yet. {remark}"
    else:
        for answer, remark in first.wrong.items():
            assert said(capsys, number, answer) == f"✗ Not yet. {remark} Hint: {first.hint}"
    for question in conclusions:
        right, (answer, remark) = first.right(), next(iter(question.wrong.items()))
        assert said(capsys, number, right, answer).endswith(f"✗ Not yet. {remark} Hint: {question.hint}")


def test_a_conclusion_is_judged_only_after_its_number(capsys):
    assert said(capsys, "1.4", None, "hides").startswith("Find the number first")
    assert said(capsys, "1.4", 0.1, "hides") == said(capsys, "1.4", 0.1, "exaggerates")
    assert said(capsys, "1.4", EXERCISES["1.4"].number.right()).endswith("Now give your conclusion.")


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
        ("1.2", pd.DataFrame({"group": ["all"], "estimate": [0.6]}), RIGHT),
        ("1.2", pd.DataFrame({"group": ["all"], "survival": [0.6]}), "one number"),
        ("2.4", pd.DataFrame({"at_risk": [38], "effective_at_risk": [16.0]}), "The number is right"),
        ("1.2", print, "one number"),
        ("2.1", 0.79, "three decimals"),
        ("1.3", " Too high", RIGHT),
        ("2.3", 0, '"no" or "yes"'),
        ("6.4", 0.9, "Hint"),
        ("7.4", 3.7, "three decimals"),
        ("2.2", pd.DataFrame({"time": [5.0], "estimate": [0.6]}), "one number"),
        ("2.2", np.linspace(0, 1, 1001), "one number"),
        (1.2, 0.6, "no exercise"),
    ],
)
def test_a_check_answers_whatever_it_is_given(number, answer, words, capsys):
    assert words in said(capsys, number, answer)
