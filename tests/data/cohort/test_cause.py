"""Reading the cause of death in the codings that registries use."""

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort

import netsurv_nb as ns
from netsurv_nb.data.cohort.cause import cancer_deaths


def read(dead, cause, cancer_death, **options):
    cohort = make_cohort(np.arange(1.0, len(dead) + 1), dead, cause=cause)
    cancer, notes = cancer_deaths(cohort, "cause", cancer_death, **options)
    return cancer.astype(int).tolist(), " ".join(note.text for note in notes if note.warning)


@pytest.mark.parametrize(
    ("cause", "cancer_death"),
    [
        (["cancer", "heart", None, None], "Cancer"),
        (["cancer", "heart", "", " "], "cancer"),
        (["Breast", "Stroke", "Alive", "Lost to follow-up"], "breast"),
        ([1, 2, 0, 0], 1),
        ([1.0, 2.0, np.nan, 0.0], "1"),
        ([1, 2, 99, 99], 1),
        ([1, 0, 0, 0], 1),
        ([True, False, False, False], True),
        (["Dead (this cancer)", *["Alive or dead of other cause"] * 3], "Dead (this cancer)"),
        (["C18.7", "I21", None, None], "C18*"),
        (["C18.7", "Cancer of unknown primary", None, None], "C18.7"),
    ],
)
def test_usual_codings_are_read_without_a_warning(cause, cancer_death):
    assert read([1, 1, 0, 0], cause, cancer_death) == ([1, 0, 0, 0], "")


def test_the_status_column_serves_by_code_or_label(colon):
    by_code, by_label = (cancer_deaths(colon, "status", value)[0] for value in (1, "Dead: cancer"))
    assert by_code.sum() == 8369
    assert (by_code == by_label).all()


def test_a_status_in_words_may_hold_an_unknown_cause():
    status = ["alive", "dead - prostatic ca", "dead - heart", "dead - unknown cause"]
    frame = pd.DataFrame({"time": 1.5, "status": status, "age": 60.5, "yydx": 2000, "sex": "male"})
    cohort = ns.read_cohort(frame, time_unit="years")
    cancer, notes = cancer_deaths(cohort, "status", status[1], unknown_rule="cancer")
    assert cancer.tolist() == [False, True, False, True]
    assert "unknown for 1 death (33.3% of all)" in notes[-1].text
    with pytest.raises(ns.InputError, match="not in `dead`"):
        cancer_deaths(cohort, "status", "alive")


@pytest.mark.parametrize(
    ("unknown", "options"), [(None, {}), ("Unknown", {}), ("0", {}), ("R99", {"unknown_cause": "R99"})]
)
def test_an_unknown_cause_follows_the_rule(unknown, options):
    inputs = ([1, 1, 1, 0], ["cancer", "heart", unknown, "0"], "cancer")
    cancer, warning = read(*inputs, **options)
    assert cancer == [1, 0, 0, 0]
    assert "unknown for 1 death" in warning
    assert "put down to other causes" in warning
    assert read(*inputs, unknown_rule="cancer", **options)[0] == [1, 0, 1, 0]
    with pytest.raises(ns.InputError, match="row 3: a death of unknown cause"):
        read(*inputs, unknown_rule="refuse", **options)


@pytest.mark.parametrize(
    "living", [["cancer", None], ["heart", None], ["stroke", None], ["heart", "heart"], ["cancer", "cancer"]]
)
def test_a_cause_for_a_living_patient_is_refused(living):
    with pytest.raises(
        ns.InputError, match=r"column 'cause', rows? 3.*: a cause of death for a living patient"
    ):
        read([1, 1, 0, 0], ["cancer", "heart", *living], "cancer")


def test_the_only_living_patient_may_not_have_a_cause_either():
    with pytest.raises(ns.InputError, match="for a living patient"):
        read([1, 1, 0], ["cancer", "heart", "stroke"], "cancer")


def test_a_dead_patient_said_to_be_alive_is_refused():
    with pytest.raises(ns.InputError, match="row 2: a dead patient is said to be alive"):
        read([1, 1, 0], ["cancer", "alive", "alive"], "cancer")


def test_doubtful_choices_are_warned_of():
    assert "C18.7 counts as another cause" in read([1, 1, 1], ["C18", "C18.7", "I21"], "C18")[1]
    assert "'C19', which column 'cause' never holds" in read([1, 1], ["C18", "I21"], ["C18", "C19"])[1]
    assert "No death is known to be from another cause" in read([1, 0], ["C18", None], "C18")[1]


@pytest.mark.parametrize(
    ("cancer_death", "options", "message"),
    [
        ([], {}, "the dead hold cancer and heart"),
        ("tumour", {}, "no row holds 'tumour'"),
        ("C*", {"unknown_cause": "cancer"}, "Name it in one"),
        ("cancer", {"unknown_rule": "drop"}, "`unknown_rule` cannot be 'drop'"),
    ],
)
def test_bad_parameters_are_explained(cancer_death, options, message):
    with pytest.raises(ns.InputError, match=message):
        read([1, 1], ["cancer", "heart"], cancer_death, **options)
