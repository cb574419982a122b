"""No choice is lost unsaid, and the screen, the parameter file and the report agree."""

import io
import json
import random
import shutil
from pathlib import Path

import pandas as pd
import pytest
from builders import run_analysis
from widget_user import MAPPED, loaded, mine, opened, text_of, unlabelled_patients

import netsurv_nb as ns
from netsurv_nb.reports.job import values_in_file
from netsurv_nb.reports.templates import Template

pytestmark = pytest.mark.usefixtures("home", "without_kernel")
# As commit 714d89a wrote it.
FIRST_FORMAT = {
    "template": "net-survival",
    "data": "mine.csv",
    "files": {
        "example:registry": [None, []],
        "mine.csv": [
            ["code", "found", "lived", "old", "outcome", "sex", "spread"],
            [
                *([[name, None], value] for name, value in MAPPED.items()),
                [["by", None], ["spread"]],
                [["methods", "net-survival"], ["ederer2"]],
            ],
        ],
    },
}


def workbook(factor=1.0):
    """Two life tables, of which the first has three times the mortality."""
    rates, content = ns.read_life_table("example:finland").to_frame().query("year == 2010"), io.BytesIO()
    with pd.ExcelWriter(content) as sheets:
        for name, times in {"high": 3, "low": factor}.items():
            rates.assign(rate=rates["rate"] * times).to_excel(sheets, sheet_name=name, index=False)
    return content.getvalue()


def working_on(file, **choices):
    user = loaded()
    for name, value in {"data": str(Path(file).resolve()), **MAPPED, **choices}.items():
        user.bench.change(name, value)
    return user


def test_choices_in_the_first_format_open_whole_and_stay_as_they_are():
    path = Path(".netsurv-nb-explorer/choices.json")
    path.parent.mkdir()
    path.write_text(json.dumps(FIRST_FORMAT))
    user = loaded()
    assert user.sees(mine(by="spread", methods=["ederer2"]))
    user.click("by", "spread")
    assert json.loads(path.read_text()) == FIRST_FORMAT


def test_each_tab_keeps_its_own_work_even_a_duplicate():
    unlabelled_patients(700).to_csv("other.csv", index=False)
    first, second = working_on("mine.csv", by=["sex"]), working_on("other.csv", by=[])
    duplicate = loaded(first.bench.work.name)
    duplicate.click("by", "spread")
    assert loaded(first.bench.work.name).sees(mine(by="sex"))
    assert loaded(second.bench.work.name).sees(mine(data="other.csv"))
    # The work of a tab that was closed is on offer.
    first.bench.opener.widget.selected_index = 0
    menu = first.bench.opener.menu.widget
    menu.value = next(label for label in menu.options if "other.csv" in label)
    assert first.sees(mine(data="other.csv"))


def test_every_change_is_undone_in_turn_even_starting_afresh_before_a_reload():
    user = working_on("mine.csv")
    user.click("by", "sex", "spread")
    user.bench.afresh.click()
    assert "Undo" in user.notices
    user = loaded(user.bench.work.name)
    for by in (["sex", "spread"], ["sex"], []):
        user.bench.undo.click()
        assert user.sees(mine(by=by))


def test_a_report_waits_for_its_files_through_reloads_and_wrong_uploads(home, monkeypatch):
    Path("tables.xlsx").write_bytes(workbook())
    given = {
        "life_table": "tables.xlsx",
        "life_table_sheet": "low",
        "keep": {"spread": ["I", "II"]},
        "by": "sex",
    }
    ns.render("net-survival", {"data": "mine.csv", **MAPPED, **given, "also": []}, "report")
    expected = mine(**given)
    files = {name: Path(name).read_bytes() for name in ("mine.csv", "tables.xlsx")}
    archive = Path(shutil.make_archive("sent", "zip", ".", "report")).read_bytes()
    (home / "far" / "away").mkdir(parents=True)
    monkeypatch.chdir(home / "far" / "away")

    user = loaded()
    user.upload(None, {"sent.zip": archive})
    user = loaded(user.bench.work.name)
    assert "mine.csv was not found" in user.notices
    user.upload("data", {"wrong.csv": b"a,b\n1,2\n"})
    user.upload("life_table", {"wrong.xlsx": workbook(2)})
    assert user.notices.count("is not the file that the report was made from") == 2
    user.upload("data", {"renamed.csv": files["mine.csv"]})
    user.upload("life_table", {"tables.xlsx": files["tables.xlsx"]})
    assert user.sees(expected)
    assert not user.notices
    user.upload("data", {"other.csv": unlabelled_patients(900).to_csv(index=False).encode()})
    assert "other.csv is not the file" in user.notices


def test_a_corrected_table_keeps_its_sheet_and_another_is_said_to_lose_it(user):
    user.upload("life_table", {"tables.xlsx": workbook()})
    user.pick("life_table_sheet", "low")
    user.upload("life_table", {"tables.xlsx": workbook(1.5)})
    assert user.sees(mine(life_table="uploads/tables-2.xlsx", life_table_sheet="low"))
    user.pick("life_table", "example:usa")
    assert "“Life table sheet” no longer applies" in user.notices


def test_a_file_that_changes_on_disk_is_read_again_before_anything_is_given_out(user):
    user.bench.exports.buttons["Python code"].click()
    unlabelled_patients(900).to_csv("mine.csv", index=False)
    user.bench.shell.download = lambda path: pytest.fail("The earlier file was sent.")
    user.act("Download analysis.py")
    assert "mine.csv changed on disk" in user.notices
    assert user.sees(mine())
    unlabelled_patients(800).to_csv("mine.csv", index=False)
    user.bench.exports.buttons["Parameter file"].click()
    assert user.sees(mine())
    assert "Download parameters.yaml" in text_of(user.bench.exports.links.value)


def test_an_upload_that_was_cut_short_is_not_used(user):
    user.bench.shell.act("part", "ticket", memoryview(b"code,found\n"))
    user.bench.shell.act("uploaded", "data", [["ticket", "half.csv", 4000]])
    assert "cut short" in user.notices
    assert user.sees(mine())


@pytest.mark.parametrize("seed", range(2))
def test_on_a_random_walk_the_screen_the_parameter_file_and_the_report_agree(seed):
    chance, tabs = random.Random(seed), [working_on("mine.csv", also=[])]

    def patients():
        return unlabelled_patients(chance.randrange(300, 600)).to_csv(index=False).encode()

    def reload(user):
        before = user.bench.choices.values()
        tabs[tabs.index(user)] = again = loaded(user.bench.work.name)
        assert again.bench.choices.values() == before

    steps = [
        lambda user: user.click("by", "sex"),
        lambda user: user.click("times", chance.choice(["2", "3"])),
        lambda user: user.pick("interval", chance.choice(["log", "score"])),
        lambda user: user.pick("life_table", chance.choice(["example:usa", "example:finland"])),
        lambda user: user.upload("data", {chance.choice(["mine.csv", "new.csv"]): patients()}),
        lambda user: Path(user.bench.choices.data).write_bytes(patients()),
        lambda user: user.bench.work._steps[7:] and user.bench.undo.click(),
        lambda user: tabs.append(loaded(chance.choice(["", user.bench.work.name]))),
        reload,
    ]
    for step in chance.sample(steps * 2, 2 * len(steps)):
        chosen = chance.randrange(len(tabs))
        others = {
            position: one.bench.choices.values() for position, one in enumerate(tabs) if position != chosen
        }
        step(tabs[chosen])
        assert all(tabs[position].bench.choices.values() == values for position, values in others.items())
        user = tabs[chosen]
        user.bench.exports.buttons["Parameter file"].click()
        file = user.bench.exports._offered["parameters.yaml"]
        again = run_analysis("net-survival", **values_in_file(Template.find("net-survival"), file))
        assert user.sees(again)
    user.bench.exports.buttons["Make the report"].click()
    reported = pd.read_csv(user.bench.exports._offered["report.html"].with_name("results.csv"))
    assert reported["estimate"].tolist() == pytest.approx(again.results["estimate"].tolist(), nan_ok=True)


def test_choices_that_stay_with_another_file_are_mentioned():
    unlabelled_patients().assign(more=1).to_csv("other.csv", index=False)
    user = opened(data="mine.csv", **MAPPED)
    user.type("data", "other.csv")
    assert "Your choices for mine.csv stay with it" in user.notices
