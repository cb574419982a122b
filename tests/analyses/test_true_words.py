"""The findings and the methods paragraph say what was done, and to whom."""

import numpy as np
import pandas as pd
import pytest
from builders import run_analysis

from netsurv_nb.analyses.excess_hazard.text import life_lost_sentence
from netsurv_nb.analyses.rbs_trial.text import effect_sentence
from netsurv_nb.reports.templates import OF_PATIENTS


@pytest.fixture(scope="module")
def whole_years(registry, tmp_path_factory):
    path = tmp_path_factory.mktemp("patients") / "years.csv"
    columns = {
        "time_years": np.floor(registry.time),
        "status": 1 * registry.dead,
        "age": registry.age.astype(int),
    }
    frame = pd.DataFrame(
        columns | {"diagnosis_year": registry.year.astype(int), "sex": "male", "site": "C18"}
    )
    frame.iloc[::5].to_csv(path, index=False)
    return {"data": path, "life_table": "example:finland", "times": [5]}


@pytest.mark.parametrize("template", ["annual-report", "net-survival"])
def test_whole_years_and_a_file_without_persons_are_described_as_such(whole_years, template):
    paragraph = run_analysis(template, **whole_years).blocks("methods")[0].text
    assert "for whole years of follow-up" in paragraph
    assert "continuous-time" not in paragraph and "first tumour" not in paragraph


def test_age_bands_are_said_to_be_joined_only_if_they_were():
    given = {"standard": "icss1", "sparse_ages": "merge"}
    assert "joined" not in run_analysis("net-survival", **given).blocks("methods")[0].text
    assert (
        "joined" in run_analysis("net-survival", keep={"age": {"min": 60}}, **given).blocks("methods")[0].text
    )


@pytest.mark.parametrize("template", OF_PATIENTS)
def test_a_filtered_report_opens_by_saying_whom_it_covers(template):
    quick = {"missing-stage": {"imputations": 2}, "bias-check": {"imputations": 2, "bootstrap": 0}}
    rules = {"keep": {"sex": "female", "age": {"max": 69}}, "exclude": {"Young": {"age": {"max": 59}}}}
    analysis = run_analysis(template, times=[5], **rules | quick.get(template, {}))
    opening = analysis.blocks("findings")[0].text
    assert "whose age is at most 69. It leaves out those listed as 'Young'." in opening[:160]
    assert analysis.labels.group("all") == "Selected patients"


def test_a_code_in_keep_is_named_by_its_label(colon, popmort):
    analysis = run_analysis("net-survival", data="public:colon", keep={"stage": 1})
    assert analysis.blocks("findings")[0].text.startswith(
        "This report covers only the patients whose stage is Localised."
    )


def rows(groups, estimates):
    estimates = np.array(estimates)
    return pd.DataFrame(
        {
            "group": groups,
            "estimate": estimates,
            "lower": 0.9 * estimates,
            "upper": 1.1 * estimates,
            "flag": "",
        }
    )


def test_years_lost_come_with_the_share_lost():
    groups = ["deprivation=least", "deprivation=most"]
    said = life_lost_sentence(rows(groups, [8.0, 7.0]), rows(groups, [0.45, 0.5]), "constant", 0.95, False)
    assert (
        "45% for deprivation=least and 50% for deprivation=most" in said
        and "not lose the largest share" in said
    )
    said = life_lost_sentence(rows(groups, [7.0, 8.0]), rows(groups, [0.45, 0.5]), "constant", 0.95, False)
    assert "largest share" not in said


def test_a_barely_identified_ratio_is_not_quoted():
    survival = rows(["arm=a", "arm=b"], [0.9, 0.8])
    ratios = pd.DataFrame({"term": ["arm=b"], "estimate": 7.77, "lower": 0.1, "upper": 604.0})
    assert effect_sentence(ratios, False, survival).startswith("The excess hazard ratio is not fit to quote")
    assert "7.77" in effect_sentence(ratios.assign(lower=3.0, upper=20.0), False, survival)
