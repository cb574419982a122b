"""Words and colours for the groups, the reference, the pinned result, and the wording of messages."""

import re

import ipywidgets as w
import pytest
from widget_user import mine, text_of

from netsurv_nb.analyses.net_survival.parameters import NetSurvivalParameters
from netsurv_nb.widgets.wording import for_controls


def traces(chart):
    return {trace["label"]: trace for trace in chart["panels"][0]["traces"]}


def test_labels_colours_and_the_reference_are_set_by_mouse(user):
    user.click("by", "sex")
    user.type("labels", "</script>Men", position=2)
    user.widgets("colours", w.ColorPicker)[0].value = "#123456"
    user.pick("reference", "</script>Men")
    given = {"labels": {"sex": {"male": "</script>Men"}}, "colours": {"sex": {"female": "#123456"}}}
    expected = mine(by="sex", reference="male", **given)
    assert expected.blocks("findings")[0].text in text_of(user.page)
    drawn = traces(user.charts[0]["chart"])
    assert list(drawn) == ["Female", "</script>Men"]
    assert drawn["Female"] == vars(expected.blocks("curves")[0].chart.panels[0].traces[0])
    assert drawn["Female"]["colour"] == "#123456"


def test_what_names_a_whole_group_goes_when_the_groups_change(user):
    user.click("by", "sex", "spread")
    user.widgets("colours", w.ColorPicker)[0].value = "#123456"
    user.pick("reference", "Male, spread II")
    user.click("by", "spread")
    assert not user.errors
    assert user.sees(mine(by="sex"))


def test_a_pinned_result_is_drawn_and_tabulated_beside_the_next(user):
    first = user.charts[0]["chart"]
    user.bench.pin.click()
    user.pick("standard", "ICSS 1")
    assert user.charts[0]["pinned"] == first != user.charts[0]["chart"]
    assert "Age standard: not set, now icss1" in text_of(user.page)
    then, now = (100 * one.result.summary(5)["estimate"][0] for one in (mine(), mine(standard="icss1")))
    assert f"5{then:.1f}{now:.1f}{now - then:.1f}".replace("-", "−") in text_of(user.page)
    user.type("times", "soon")
    assert "Pinned result" in user.page
    user.click("times", "soon")
    user.bench.shell.act("unpin")
    assert "Pinned" not in user.page
    assert user.charts[0]["pinned"] is None


@pytest.mark.parametrize(
    ("parameter", "message", "worded"),
    [
        ("match", "Name it in `match`, as in {a: my_column}, or", "Choose it in “Further strata”, or"),
        ("sex_codes", "`sex_codes` needs a code each: {male: 1}.", "“Codes for sex” needs a code each."),
        ("columns", "each of 'age' could be 'age'.", "each of 'age' could be “Age”."),
        (None, "If so, set `whole_numbers: exact`.", "If so, set “Whole numbers” to “exact”."),
        (
            "standard",
            "Give `standard` weights such as {0+: 1}.",
            "Give “Age standard” weights such as {0+: 1}.",
        ),
    ],
)
def test_messages_speak_of_the_controls(parameter, message, worded):
    assert for_controls(message, NetSurvivalParameters, parameter) == worded


def test_no_hint_of_a_control_for_the_mouse_shows_syntax(user):
    user.click("by", "sex")
    for name in ("columns", "dead", "keep", "exclude", "derive", "labels", "colours", "period", "reference"):
        assert not re.search(r"[{}\[\]`]", text_of(user.widgets(name, w.HTML)[0].value))
