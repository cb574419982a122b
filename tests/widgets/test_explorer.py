"""The explorer and the templates' panels, worked through their widgets."""

import gc
import json
import re
from datetime import date

import ipywidgets as w
import pandas as pd
import pytest
from builders import run_analysis
from matplotlib.figure import Figure
from widget_user import MAPPED, User, mine, opened, text_of, unlabelled_patients

import netsurv_nb as ns
from netsurv_nb.analyses.net_survival.analysis import NetSurvivalAnalysis
from netsurv_nb.reports.job import values_in_file
from netsurv_nb.reports.templates import NAMES, OF_PATIENTS, Template, analysis_class
from netsurv_nb.widgets.form import ALL_FOLDS
from netsurv_nb.widgets.panel import Panel
from netsurv_nb.widgets.sections import titles

pytestmark = pytest.mark.usefixtures("home")


def test_an_upload_is_led_through_its_columns_deaths_and_life_table(home):
    user = opened()
    user.upload("data", {"new.csv": (home / "mine.csv").read_bytes()})
    assert user.menu("columns", "Sex").label == "sex (recognised)"
    assert "Sex: sex" in text_of(user.bench.guide.value)
    roles = {"Diagnosis date": "found", "Follow-up time": "lived", "Age": "old", "Vital status": "outcome"}
    steps = [
        ("1. Columns", "columns", lambda: [user.pick("columns", one, role) for role, one in roles.items()]),
        ("1. Columns", "time_unit", lambda: user.pick("time_unit", "months")),
        ("2. Deaths", "dead", lambda: user.click("dead", "2", "3")),
        # The example's life table is not applied to somebody's own patients.
        ("3. Life table", "life_table", lambda: user.pick("life_table", "example:finland")),
    ]
    for step, parameter, take in steps:
        assert f"{step} Your turn" in text_of(user.bench.guide.value)
        assert set(user.errors) == {parameter}
        assert not re.search(r"[`{}\[\]_]", user.errors[parameter])
        assert "<figure>" not in user.page
        assert user.bench.exports.buttons["Make the report"].disabled
        take()
    assert not user.errors
    assert user.sees(mine())
    assert f"{mine().cohort.dead.sum():,} deaths among 1,500" in text_of(user.bench.guide.value)


def test_no_widget_holds_a_patient(home, user):
    user.upload("data", {"new.csv": (home / "mine.csv").read_bytes()})
    user.pick("keep", "code")
    user.look_at("How the data were read")
    assert "1,500 different texts" in user.page
    state = w.Widget.get_manager_state()["state"]
    assert not any(widget.get("buffers") for widget in state.values())
    assert "patient-0" not in json.dumps(state)


def test_a_bad_file_loses_no_choice_and_a_mended_one_takes_them_over(home, user):
    user.click("by", "spread")
    user.upload("data", {"mine.csv": b""})
    assert set(user.errors) == {"data"}
    assert "<figure>" not in user.page
    unlabelled_patients(1000).to_csv("mended.csv", index=False)
    user.type("data", '"mended.csv"')
    assert user.sees(mine(data="mended.csv", by="spread"))


def test_codes_for_death_do_not_pass_to_another_file_or_column(user):
    unlabelled_patients().assign(more=1).to_csv("other.csv", index=False)
    user.click("times", "3")
    user.type("data", "other.csv")
    assert user.ticked("dead") == []
    assert user.ticked("times") == ["1", "3", "5", "10"]
    user.pick("data", "mine.csv")
    assert user.ticked("dead") == ["2", "3"]
    user.pick("columns", "spread", "Vital status")
    assert user.ticked("dead") == []


def test_a_file_is_read_again_only_once_it_has_changed(home, user, monkeypatch):
    expected = mine(keep={"spread": ["I"]}, by="sex", dead=[2])
    with monkeypatch.context() as patched:
        for reader in (
            "widgets.inputs.open_cohort",
            "widgets.inputs.read_life_table",
            "analyses.base.read_cohort",
        ):
            patched.setattr(f"netsurv_nb.{reader}", lambda *_, **__: pytest.fail("A file was read again."))
        user.pick("keep", "spread")
        user.click("keep", "I")
        user.click("by", "sex")
        user.click("dead", "3")
        assert user.sees(expected)
    unlabelled_patients(1000).to_csv("mine.csv", index=False)
    user.click("dead", "3")
    assert user.sees(mine(keep={"spread": ["I"]}, by="sex"))


def test_filters_by_value_number_and_date_and_their_removal(user):
    for column in ("spread", "old", "found"):
        user.pick("keep", column)
    user.click("keep", "I", "II")
    user.type("keep", "60", 0)
    user.type("keep", "2005-12-31", 3)
    keep = {"old": {"min": 60}, "found": {"max": "2005-12-31"}}
    assert user.sees(mine(keep={"spread": ["I", "II"], **keep}))
    user.widgets("keep", w.Button)[0].click()
    assert user.sees(mine(keep=keep))
    user.type("keep", "200", 0)
    assert "no row is left" in user.errors["keep"]
    assert user.widgets("keep", w.Text)[0].value == "200"


def test_every_kind_of_option_reaches_the_estimator(user):
    user.click("methods", "Ederer II", "Pohar Perme", "Pohar Perme")
    user.pick("standard", "ICSS 1")
    user.pick("interval", "log-log")
    user.pick("confidence", "Other…")
    user.type("confidence", "0.8")
    user.type("times", "0.5, 7")
    first, last = user.widgets("period", w.DatePicker)
    first.value = date(2003, 1, 1)
    assert set(user.errors) == {"period"}
    last.value = date(2012, 12, 31)
    options = {"standard": "icss1", "interval": "log-log", "confidence": 0.8, "times": [0.5, 1, 5, 7, 10]}
    assert user.sees(mine(methods=["ederer2", "pohar-perme"], period=["2003-01-01", "2012-12-31"], **options))


@pytest.mark.parametrize(("parameter", "text"), [("times", "soon"), ("standard", "{15-64: "), ("trend", "[")])
def test_mistyped_text_is_refused_at_its_control_and_kept(user, parameter, text):
    if parameter != "times":
        user.pick(parameter, "Other…")
    user.type(parameter, text)
    assert set(user.errors) == {parameter}
    assert text.strip() in [*user.ticked(parameter), user.widgets(parameter, w.Text)[0].value.strip()]
    assert "<figure>" not in user.page


def test_what_was_taken_for_death_is_ticked():
    assert opened().ticked("dead") == ["dead"]


def test_a_life_table_in_two_uploads_with_codes_for_sex(user):
    rates = ns.read_life_table("example:finland").to_frame().rename(columns={"rate": "m"})
    rates["sex"] = rates["sex"].map({"male": 7, "female": 8})
    user.upload(
        "life_table",
        {f"{code}.csv": part.to_csv(index=False).encode() for code, part in rates.groupby("sex")},
    )
    user.pick("life_table_columns", "m", "Rate")
    assert set(user.errors) == {"life_table_sex_codes"}
    user.pick("life_table_sex_codes", "7", "Male")
    user.pick("life_table_sex_codes", "8", "Female")
    assert user.sees(mine())
    user.pick("life_table", "example:finland")
    assert user.sees(mine())


def test_users_text_stays_text():
    unlabelled_patients().assign(spread="<img src=x>").rename(columns={"code": "<b>"}).to_csv(
        "odd.csv", index=False
    )
    user = opened(data="odd.csv", **MAPPED)
    user.pick("keep", "spread")
    user.type("data", "<img src=x>.csv")
    markup = [widget["state"] for widget in w.Widget.get_manager_state()["state"].values()]
    shown = [state["value"] for state in markup if state["_model_name"] == "HTMLModel"]
    shown += [state["description"] for state in markup if state["_model_name"] == "CheckboxModel"]
    assert "&lt;img src=x&gt;" in "".join(shown)
    assert "<img src=x>" not in "".join(shown)


def test_a_fault_leaves_no_earlier_number_on_show(user, monkeypatch):
    monkeypatch.setattr(NetSurvivalAnalysis, "estimate", lambda self: 1 / 0)
    user.click("by", "sex")
    assert "ZeroDivisionError" in user.page
    assert "<figure>" not in user.page


def test_changes_leave_no_figure_analysis_or_widget_behind(user):
    def alive():
        gc.collect()
        objects = gc.get_objects()
        return [
            sum(kind in type(one).__mro__ for one in objects)
            for kind in (Figure, NetSurvivalAnalysis, w.Widget)
        ]

    user.click("by", *["sex"] * 2)
    before = alive()
    user.click("by", *["sex"] * 4)
    assert alive() == before


def test_the_exports_give_the_numbers_on_show_from_any_folder(home, user, monkeypatch):
    user.upload("data", {"../new.csv": (home / "mine.csv").read_bytes()})
    user.click("by", "spread")
    for name in ("Parameter file", "Python code"):
        user.bench.exports.buttons[name].click()
    folder, shown = home / "exports" / "net-survival", user.bench.situation.analysis.results
    (home / "Downloads").mkdir()
    monkeypatch.chdir(home / "Downloads")
    values = values_in_file(
        Template.find("net-survival"), (folder / "parameters.yaml").rename("parameters.yaml")
    )
    assert values["data"] == str(home / "uploads" / "new.csv")
    pd.testing.assert_frame_equal(run_analysis("net-survival", **values).results, shown)
    script = {}
    exec((folder / "analysis.py").read_text(encoding="utf-8"), script)
    summary = script["fit"].summary([1, 5, 10])
    pd.testing.assert_frame_equal(summary, shown[: len(summary)])
    assert user.bench.exports.links.value
    user.click("by", "sex")
    assert not user.bench.exports.links.value


def test_each_analysis_opens_on_its_example_with_a_control_for_every_parameter():
    user = opened(by="period")
    user.bench.form.open(*ALL_FOLDS)
    # The test in the browser sees each one's figure.
    user.bench.live.value = False
    for name in reversed(NAMES):
        user.switch(name)
        model = analysis_class(name).model
        assert not user.errors
        assert user.bench.situation.analysis.parameters.inputs()[0][0] == model.main_input
        assert (
            getattr(user.bench.situation.analysis.parameters, model.main_input)
            == model.example[model.main_input]
        )
        assert set(user.bench.form.rows) == set(model.model_fields)
        assert len(titles(name)) + 2 >= len(set(analysis_class(name).section_names()) - {"patients"})
    assert user.ticked("by") == ["period"]


def test_own_data_and_choices_outlast_a_change_of_analysis(user):
    user.click("methods", "Ederer II")
    user.switch("missing-stage")
    user.pick("stage", "spread")
    user.click("unknown", "unknown")
    assert not user.errors
    assert user.sees(
        run_analysis("missing-stage", data="mine.csv", **MAPPED, stage="spread", unknown="unknown")
    )
    user.switch("net-survival")
    assert user.sees(mine(methods=["pohar-perme", "ederer2"]))


def test_a_closing_date_or_its_column_and_a_formula_are_chosen_from_menus():
    user = opened("doubly-robust", data="mine.csv", **MAPPED)
    assert set(user.errors) == {"end_of_follow_up"}
    user.bench.live.value = False
    user.pick("end_of_follow_up", "found")
    assert user.bench.choices.values()["end_of_follow_up"] == "found"
    user.widgets("end_of_follow_up", w.DatePicker)[0].value = date(2014, 1, 31)
    assert "In force: age + sex" in text_of(user.widgets("outcome_model", w.HTML)[-1].value)
    user.pick("outcome_model", "age")
    user.pick("outcome_model", "spread")
    parameters = user.bench.situation.analysis.parameters
    assert (parameters.end_of_follow_up, parameters.outcome_model) == ("2014-01-31", "age + sex + spread")
    assert user.menu("end_of_follow_up").label == "(not set)"


def test_a_trials_arms_are_pooled_with_the_mouse():
    user = opened("rbs-trial", data="mine.csv", **MAPPED)
    user.bench.live.value = False
    user.pick("treatment", "spread")
    for value, arm in {"I": "A", "II": "A", "III": "B", "IV": "B", "unknown": "B"}.items():
        user.pick("arms", arm, value)
    user.pick("control", "III")
    user.click("time_dependent", "spread")
    parameters = user.bench.situation.analysis.parameters
    assert parameters.arms == {"A": ["I", "II"], "B": ["III", "IV", "unknown"]}
    assert (parameters.control, parameters.time_dependent) == ("III", ["spread"])


def test_the_sheet_of_a_workbook_is_chosen_from_a_menu():
    with pd.ExcelWriter("two.xlsx") as workbook:
        for rows in (100, 200):
            unlabelled_patients(rows).to_excel(workbook, sheet_name=f"first {rows}", index=False)
    user = opened(data="two.xlsx", **MAPPED)
    assert set(user.errors) == {"sheet"}
    assert user.menu("sheet").options == ("(not set)", "first 100", "first 200")
    user.pick("sheet", "first 200")
    assert "covers 200 patients" in user.page


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"bye": "sex"}, "Did you mean 'by'"),
        ({"times": "soon"}, "`times`"),
        ({"data": pd.DataFrame()}, "a path"),
    ],
)
def test_bad_starting_values_are_refused(start, message):
    with pytest.raises(ns.InputError, match=message):
        ns.explore(**start)


@pytest.mark.parametrize("name", OF_PATIENTS)
def test_a_panel_starts_from_the_notebook_and_its_lines_carry_a_choice_back(name):
    notebook = {"times": [2, 4], "confidence": 0.9}
    report = ns.analyse(name, notebook)
    user = User(Panel(report))
    # The test in the browser sees a panel redraw.
    user.bench.live.value = False
    user.bench.begin()
    assert user.ticked("times") == ["2", "4"]
    assert "data" not in user.bench.form.rows
    user.click("times", "1")
    if name == "missing-stage":
        # The example's own value, which would come back if it were merely emptied.
        user.click("unknown", "unknown")
    exec(text_of(user.bench.carry_over.value.split("</p>")[1]), {}, notebook)
    carried = analysis_class(name).model.validated(notebook)
    assert carried.times == [1, 2, 4]
    assert carried == user.bench.situation.analysis.parameters
