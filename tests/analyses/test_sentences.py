"""A generated sentence says no more than its numbers do."""

import re

import numpy as np
import pandas as pd
import pytest
from builders import run_analysis

from netsurv_nb.analyses.rbs_trial.text import selection_sentence
from netsurv_nb.display.blocks import Paragraph
from netsurv_nb.display.sentences import estimate_sentences
from netsurv_nb.estimators.core.flags import UNQUOTABLE, UNRELIABLE
from netsurv_nb.reports.templates import OF_PATIENTS

QUICK = {
    "doubly-robust": {"simulations": 100},
    "missing-stage": {"imputations": 2, "delta": [1]},
    "rbs-trial": {"draws": 100},
    "cause-of-death": {"repetitions": 2, "reallocate": [], "mortality_ratios": []},
}
QUOTING = ("findings", "crude", "trust", "sensitivity", "comparison", "closing")


def alpha(estimate, p_value, groups=("all",)):
    limits = {"lower": estimate / 1.1, "upper": estimate * 1.1}
    return pd.DataFrame({"group": groups, "estimate": estimate, **limits, "p_value": p_value})


@pytest.mark.parametrize("rows", [alpha(0.7, 1e-6), alpha(2, 1e-6), alpha(2, 1e-6, ("sex=1", "sex=2"))])
def test_alpha_is_not_taken_as_proof_of_selection(rows):
    sentence = selection_sentence(rows, 0.95)
    assert "that the model lacks" in sentence and "the patients were" not in sentence


def test_alpha_near_one_is_not_taken_as_proof_of_none():
    assert "neither shows selection nor rules it out" in selection_sentence(alpha(1.05, 0.4), 0.95)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, r"an estimated \S+ of the patients had died of the cancer"),
        ({"standard": "icss3"}, "would have died .* given the standard's mix of ages"),
        ({"period": ["2009-01-01", "2013-12-31"]}, "would have died .* given the mortality of the period"),
        ({"conditional_on": 1}, "of those alive after 1 year had died"),
    ],
)
def test_crude_probabilities_are_said_of_whom_they_hold(options, expected):
    assert re.search(expected, run_analysis("net-survival", **options).crude()[1].text)


@pytest.mark.parametrize("name", OF_PATIENTS)
def test_no_sentence_quotes_a_flagged_estimate(name):
    analysis = run_analysis(name, times=[1, 5], **QUICK.get(name, {}))
    results = analysis.results
    for flag in sorted(UNRELIABLE | UNQUOTABLE):
        flagged = analysis.using(analysis.result)
        flagged.results = results.assign(flag=np.where(results["time"] == 5, flag, results["flag"]))
        sections = [one for one in QUOTING if one in flagged.section_names()][: None if "few" in flag else 1]
        blocks = [block for one in sections for block in flagged.blocks(one)]
        said = " ".join(block.text for block in blocks if isinstance(block, Paragraph))
        said = said.replace("None of this holds at 5 years", "")
        assert re.search(r"[Aa]t 1 year", said) and not re.search(r"([Aa]t|By) 5 years", said), flag


def test_a_figures_description_quotes_no_unreliable_estimate():
    analysis = run_analysis("net-survival", keep={"age_group": "75+", "stage": "IV"}, times=[10])
    assert "few at risk" in analysis.results["flag"][0]
    assert analysis.curves()[0].alt.endswith("Selected patients unreliable.")


def test_a_suppressed_group_is_not_called_unreliable():
    rows = pd.DataFrame(
        {"group": list("abc"), "time": 5.0, "estimate": [0.5, 0.4, np.nan], "lower": 0.3, "upper": 0.6}
    ).assign(flag=["", "few at risk", "suppressed"])
    sentence = estimate_sentences(rows, "net survival", 0.95)
    assert sentence.endswith("Of the 3 groups, 1 is suppressed and 1 has no reliable estimate then.")
