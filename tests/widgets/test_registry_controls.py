"""A registry's extract in the explorer: codes, exclusions, new columns and a table for each sex."""

import ipywidgets as w
import pytest
from extracts import SEX_CODES, extract
from saving import rates
from widget_user import User

from netsurv_nb.widgets.explorer import Explorer


@pytest.fixture
def user(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    extract().to_csv("extract.csv", index=False)
    start = {"data": "extract.csv", "life_table": "example:finland", "sex_codes": SEX_CODES}
    explorer = Explorer("net-survival", start)
    explorer.live.value = False
    explorer.refresh()
    return User(explorer)


def value(user, name):
    return user.bench.situation.values[name]


def press_remove(user, parameter, position):
    user.widgets(parameter, w.Button)[position].click()


def test_codes_are_typed_or_ticked_and_ages_come_from_birth_dates(user):
    assert user.ticked("dead") == ["2"]
    user.pick("keep", "ICD10")
    user.type("keep", "C18*")
    user.click("keep", "C20")
    user.pick("keep", "age (at diagnosis)")
    user.type("keep", "70", position=1)
    assert value(user, "keep") == {"ICD10": ["C20", "C18*"], "age": {"min": 70}}
    cohort = user.bench.situation.cohort
    assert set(cohort.table.frame["ICD10"]) == {"C18.0", "C18.7", "C20"}
    assert cohort.age.min() >= 70


def test_sites_are_chosen_by_name(user):
    user.pick("keep", "ICD10")
    for site in ("Colon (C18)", "Rectum (C19–C20)"):
        user.widgets("keep", w.Dropdown)[0].value = site
    assert set(user.bench.situation.cohort.table.frame["ICD10"]) == {"C18.0", "C18.7", "C20"}
    user.switch("annual-report")
    user.click("sites", "Colon")
    assert value(user, "sites") == ["Colon"]
    user.bench.change("sites", {"colon": {"standard": "icss2"}})
    user.widgets("sites", w.Textarea)[0].value = "Bowel: C18-C19, C20"
    assert not user.errors
    assert value(user, "sites") == {
        "Colon": {"codes": None, "standard": "icss2"},
        "Bowel": ["C18-C19", "C20"],
    }
    assert not user.widgets("by", w.Checkbox)


def test_exclusions_are_named_in_order_and_removed(user):
    for reason, column, tick in (("Late", "Stage", "4"), ("<b>Women", "Sex", "2")):
        user.pick("exclude", column)
        user.click("exclude", tick)
        assert f"Excluded by {column}" in value(user, "exclude")
        user.type("exclude", reason, position=-1)
    assert value(user, "exclude") == {"Late": {"Stage": [4]}, "<b>Women": {"Sex": [2]}}
    assert list(user.bench.situation.cohort.reading.left_out)[:2] == ["Late", "<b>Women"]
    press_remove(user, "exclude", 0)
    assert value(user, "exclude") == {"<b>Women": {"Sex": [2]}}
    assert list(user.boxes("exclude")) == ["1", "2"]


def test_new_columns_can_be_edited_grouped_by_and_filtered_on(user):
    user.pick("derive", "Age groups")
    user.type("derive", "sixty", position=1)
    assert "cannot group the age" in user.errors["derive"]
    user.type("derive", "65,", position=1)
    user.pick("derive", "Groups of sites")
    user.widgets("derive", w.Textarea)[0].value = "Bowel: C18*, C20"
    user.type("derive", "organ", position=2)
    user.click("by", "age_group", "organ")
    user.pick("keep", "organ")
    user.click("keep", "Bowel")
    assert list(user.bench.situation.cohort.groups(value(user, "by"))) == [
        "age_group=0-64, organ=Bowel",
        "age_group=65+, organ=Bowel",
    ]
    press_remove(user, "derive", 0)
    assert "no column 'age_group'" in user.errors["by"]


def test_a_life_table_for_each_sex_with_rows_to_choose(user, tmp_path):
    for name, sex in (("one.csv", "male"), ("two.csv", "female")):
        table = rates(1990).groupby("sex").get_group(sex).drop(columns="sex")
        table.assign(country="Here").to_csv(tmp_path / name, index=False)
    user.bench.refresh()
    user.pick("life_table", "A file for each sex…")
    for position, name in ((1, "one.csv"), (2, "two.csv")):
        menu = user.widgets("life_table", w.Dropdown)[position]
        menu.index = menu.options.index(name)
    user.pick("life_table_keep", "country")
    user.click("life_table_keep", "Here")
    assert not user.errors
    assert value(user, "life_table") == {
        "male": str(tmp_path / "one.csv"),
        "female": str(tmp_path / "two.csv"),
    }
    assert {level.name for level in user.bench.situation.life_table.strata["sex"]} == {"male", "female"}
