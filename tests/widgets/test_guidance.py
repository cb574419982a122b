"""The explorer says what is wrong and what to do, and every template's options are set with the mouse."""

import re
from pathlib import Path

import ipywidgets as w
import pandas as pd
import pytest
from builders import run_analysis
from widget_user import MAPPED, User, mine, opened, text_of, unlabelled_patients

import netsurv_nb as ns
from netsurv_nb.data import catalogue
from netsurv_nb.reports.templates import NAMES, analysis_class
from netsurv_nb.widgets import sections
from netsurv_nb.widgets.panel import Panel
from netsurv_nb.widgets.wording import for_controls

pytestmark = pytest.mark.usefixtures("home")


def example(name):
    return pd.read_csv(catalogue.locate(f"example:{name}", "data")).to_csv(index=False).encode()


def paused(template="net-survival", **start):
    return opened(template, live=False, **start)


def test_a_life_table_given_as_patients_is_moved_with_one_click(user):
    user.upload("data", {"table.csv": example("usa")})
    assert "table.csv looks like a life table" in user.errors["data"]
    user.act("Use it as a life table")
    assert user.sees(mine(life_table="example:usa"))


def test_a_population_given_as_incidence_is_moved_with_one_click():
    user = paused("life-table-correction")
    user.upload("incidence", {"people.csv": example("finland-population")})
    assert "looks like a population" in user.errors["incidence"]
    user.act("Use it as a population")
    assert user.bench.choices.values()["population"].endswith("people.csv")


def test_the_tables_of_the_two_sexes_are_uploaded_in_turn(user):
    rates = ns.read_life_table("example:finland").to_frame()
    files = {sex: part.drop(columns="sex").to_csv(index=False).encode() for sex, part in rates.groupby("sex")}
    user.upload("life_table/male", {"a.csv": files["male"]})
    assert user.errors == {"life_table": "Choose or upload the female table too."}
    user.upload("life_table/female", {"b.csv": files["female"]})
    assert user.sees(mine())


def test_all_of_a_files_problems_appear_at_once_each_by_its_name():
    patients = unlabelled_patients(200)
    patients["found"] = pd.to_datetime(patients["found"]).dt.strftime("%d.%m.%Y")
    patients.loc[3, "found"], patients.loc[4, "old"], patients.loc[5, "lived"] = "31.02.2005", -4, -1
    patients.to_csv("mine.csv", index=False)
    faults = ("row 5", "a day that its month does not have", "a negative age", "a negative follow-up time")
    page = text_of(opened(data="mine.csv", **MAPPED).page)
    assert all(fault in page for fault in faults)
    assert "netsurv-nb check" not in page
    page = text_of(opened(data="mine.csv", **{**MAPPED, "dead": [], "time_unit": None}).page)
    assert all(
        fault in page for fault in ("days, months or years", "which of them mean death", "a negative age")
    )


def test_an_odd_status_and_a_death_in_the_future_get_no_tick():
    patients = pd.read_csv(catalogue.locate("example:registry", "data"), nrows=400)
    dead = patients["status"] == "dead"
    patients = patients.assign(death_date=patients["exit_date"].where(dead), status=dead.astype(int))
    patients = patients.assign(last_contact_date=patients.pop("exit_date").where(~dead))
    patients.loc[dead.idxmax(), "death_date"], patients.loc[(~dead).idxmax(), "status"] = "2100-01-01", 9
    patients.drop(columns="cause").to_csv("odd.csv", index=False)
    guide = text_of(opened(data="odd.csv", life_table="example:finland", dead=[1]).bench.guide.value)
    assert re.search(r"column 'death_date', row \d+.*ends in the future", guide)
    assert re.search(r"Deaths Please check.*9", guide)


@pytest.mark.parametrize(
    ("typed", "times"), [("0,5", [0.5]), ("0,5; 7", [0.5, 7]), ("2, 3", [2, 3]), ("2,3,4", [2, 3, 4])]
)
def test_a_decimal_comma_is_understood(typed, times):
    user = paused(times=[20])
    user.type("times", typed)
    assert user.bench.choices.values()["times"] == [*times, 20]


def test_no_message_has_a_validators_words():
    user = paused(times=[1])
    user.click("times", "1")
    assert user.errors["times"].startswith("“Years to report” cannot be empty: give at least 1.")
    user.bench.change("times", [1])
    user.bench.change("period", ["2003-01-01", ""])
    assert "A date is missing" in user.errors["period"]


def test_countries_are_offered_by_name():
    options = paused().widgets("life_table", w.Dropdown)[0].options
    assert {"Japan (public:JPN)", "Peru (United Nations)", "None: observed survival alone"} <= set(options)


@pytest.mark.parametrize("template", NAMES)
def test_every_section_is_on_offer_and_its_advice_names_controls(template):
    analysis, offered = analysis_class(template), sections.titles(template)
    within = {part for parts in sections.COMBINED.values() for part in parts}
    assert set(analysis.section_names()) - within - {"medians", "group_differences"} <= offered.keys()
    assert len(set(offered.values())) == len(offered)
    for name in offered:
        assert "`" not in for_controls(sections.what_to_set(template, name), analysis.model)


def test_an_empty_section_says_what_to_set_and_shows_that_a_result_is_pinned(user):
    user.look_at("Differences between the groups")
    assert "Tick a column under “Group by”" in text_of(user.page)
    user.bench.pin.click()
    assert "A result is pinned" in user.page


def test_a_life_table_is_built_and_used_at_once(user):
    user.switch("life-table")
    user.upload("deaths", {"counts.csv": example("counts")})
    assert list(user.boxes("by")) == ["deprivation"]
    assert user.sees(run_analysis("life-table", deaths="uploads/counts.csv"))
    user.bench.exports.buttons["Life table"].click()
    user.act("Use this life table")
    assert user.sees(mine(life_table="exports/life-table/life_table.csv"))


def test_registries_are_uploaded_weighted_and_compared():
    user = opened("compare-registries")
    for name in ("Alder", "Hazel"):
        content = catalogue.locate(catalogue.EXAMPLE_EDITIONS[name], "reports").read_bytes()
        user.upload("reports", {"public.zip": content})
    names = list(user.bench.situation.grouping.words)
    for position in range(2):
        user.type("weights", str(1 + 2 * position), position)
    user.pick("reference", names[1])
    given = {"weights": dict(zip(names, (1, 3), strict=True)), "reference": names[1]}
    assert user.sees(
        run_analysis("compare-registries", reports=["uploads/public.zip", "uploads/public-2.zip"], **given)
    )


def test_the_public_edition_and_a_gradient_are_set_with_the_mouse():
    user = paused("annual-report", sites=["Lung"])
    user.type("publisher", "Our registry")
    user.upload("publisher/logo", {"logo.svg": b'<svg xmlns="http://www.w3.org/2000/svg"/>'})
    user.widgets("language", w.Dropdown)[0].value = "French"
    user.click("conditional", "1 year")
    user.pick("gradient", "sex")
    user.click("gradient", "male", "female")
    values = user.bench.choices.values()
    assert values["publisher"] == {"name": "Our registry", "logo": str(Path("uploads/logo.svg").resolve())}
    assert (values["language"], values["conditional"]) == ("fr", [1])
    assert values["gradient"] == {"sex": ["male", "female"]}


def test_a_panel_starts_from_an_edited_call():
    report = ns.analyse("net-survival", {"by": "sex"})
    report.use(ns.net_survival(report.cohort, ns.read_life_table("example:usa"), by="stage"))
    user = User(Panel(report))
    user.bench.begin()
    assert user.ticked("by") == ["stage"]
    assert "The call above sets life_table" in text_of(user.bench.carry_over.value)
    user.click("by", "stage", "sex")
    assert user.sees(
        run_analysis("net-survival", by="sex", data="example:registry", life_table="example:usa")
    )
    assert "by = " not in user.bench.carry_over.value
