"""Groups in a reader's words."""

import numpy as np
import pandas as pd
import pytest
from builders import make_table

import netsurv_nb as ns
from netsurv_nb.display.figures import COLOURS
from netsurv_nb.display.labels import Labels


def read(**options):
    frame = pd.DataFrame(
        {
            "time": 1.0,
            "status": 0,
            "age": 60.0,
            "yydx": 2000.0,
            "Sex": [1, 2, 1, 2],
            "stage": ["I", "II", "IIIA", None],
            "site": ["Lip, oral cavity", "T1, size >=5", "Colon", "Colon"],
            "=x": ["a=b", "$x^$", "a=b", "$x^$"],
        }
    )
    options = {"sex_codes": {"male": 1, "female": 2}} | options
    return ns.read_cohort(frame, columns={"diagnosis_year": "yydx"}, time_unit="years", **options)


def labels_by(by, cohort=None, **given):
    cohort = cohort or read()
    groups = list(cohort.groups(by))
    labels = Labels(groups, cohort, **given)
    return labels, [labels.group(group) for group in groups]


@pytest.mark.parametrize(
    ("by", "expected"),
    [
        (None, ["All patients"]),
        ("sex", ["Male", "Female"]),
        ("Sex", ["Male", "Female"]),
        ("stage", ["Stage I", "Stage II", "Stage IIIA", "Stage missing"]),
        ("site", ["Colon", "Lip, oral cavity", "T1, size >=5"]),
        (["sex", "site"], ["Male, Colon", "Male, Lip, oral cavity", "Female, Colon", "Female, T1, size >=5"]),
        (
            ["site", "=x"],
            ["Colon, =x $x^$", "Colon, =x a=b", "Lip, oral cavity, =x a=b", "T1, size >=5, =x $x^$"],
        ),
    ],
)
def test_a_code_keeps_its_columns_name_and_a_word_stands_alone(by, expected):
    assert labels_by(by)[1] == expected


def test_sex_follows_the_codes_and_is_not_guessed():
    assert labels_by("sex", read(sex_codes={"male": 2, "female": 1}))[1] == ["Female", "Male"]
    assert labels_by("sex", read(sex_codes=None))[1] == ["Sex 1", "Sex 2"]
    assert labels_by("sex", read(sex_codes={"male": [1, 2]}))[1] == ["Sex 1", "Sex 2"]


def test_a_stata_files_labels_are_used_and_its_codes_can_be_named(colon):
    assert labels_by("stage", colon, labels={"stage": {1: "Local", "distant": "Spread"}})[1] == [
        "Stage Unknown",
        "Local",
        "Regional",
        "Spread",
    ]


@pytest.mark.parametrize(
    "given", [{"sex": {"Male": "Men"}}, {"SEX": {1: "Men"}}, {"male": "Men"}, {"sex=1": "Men"}]
)
def test_a_value_is_named_by_word_code_or_group(given):
    assert labels_by("sex", labels=given)[1] == ["Men", "Female"]


@pytest.mark.parametrize("given", [{"stage": "TNM"}, {"stage": {"name": "TNM", "II": "Second"}}])
def test_a_column_gets_a_name(given):
    labels, words = labels_by("stage", labels=given)
    assert words[0] == "TNM I" and labels.heading(["stage=I"]) == "TNM" and labels.term("stage=I") == "TNM: I"


def test_a_sentence_gets_whole_names_only():
    labels = labels_by(["sex", "stage"])[0]
    text = "For sex=1, stage=IIIA, stage=II and site=Colon, with cr(age, df=4) and stage=IX."
    said = "For males (stage IIIA, stage II) and the Colon group, with cr(age, df=4) and stage=IX."
    assert labels.text(text) == said
    assert labels.term("sex=2:age") == "Sex: Female × age"


def test_colours_go_by_value_or_by_list():
    by_value = labels_by(["stage", "sex"], colours={"sex": {"female": "navy"}})[0]
    assert [by_value.colour(group) for group in ("stage=I, sex=1", "stage=II, sex=2")] == [
        COLOURS[0],
        "#000080",
    ]
    listed = labels_by("sex", colours=["red"])[0]
    assert [listed.colour(group) for group in ("sex=1", "sex=2")] == ["#ff0000", COLOURS[0]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"labels": {"stag": {"I": "One"}}}, "Did you mean 'stage'"),
        ({"labels": {"sex": {"mal": "Men"}}}, "'mal', which column"),
        ({"labels": {"sex": {1: "People", 2: "People"}}}, "several groups 'People'"),
        ({"colours": {"sex": {1: "blurple"}}}, "no colour"),
        ({"colours": ["none"]}, "no colour"),
    ],
)
def test_a_mistake_is_named(given, message):
    with pytest.raises(ns.InputError, match=message):
        labels_by("sex", **given)


def test_labels_for_patients_left_out_are_no_mistake_but_a_stray_one_is_warned_of():
    men = read(keep={"sex": 1})
    assert labels_by("sex", men, labels={"sex": {"female": "Women"}})[0].notes == []
    [note] = labels_by("sex", men, labels={"sex": {"male": "Men", "femal": "Women"}})[0].notes
    assert note.warning and "'femal'" in note.text


def test_plot_takes_labels_and_colours_and_says_what_it_draws(registry):
    from matplotlib.figure import Figure

    fit = ns.net_survival(registry, make_table(0.01), by="sex", standard="icss1", methods="ederer2")
    ax = fit.plot(Figure().add_subplot(), labels={"sex": {"male": "$Men$"}}, colours={"male": "navy"})
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Female", "$Men$"]
    assert ax.get_ylabel() == "Age-standardised relative survival"
    men = next(line for line in ax.get_lines() if line.get_label() == "$Men$")
    times, values = men.get_data()
    assert men.get_color() == "#000080"
    assert np.isclose(values[50], fit.summary([times[50]])["estimate"][1])
