"""What the doubly-robust report says."""

import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from printed_script import script_results

import netsurv_nb as ns
from netsurv_nb.analyses.doubly_robust.text import advice, unprotected
from netsurv_nb.display.blocks import blocks_html
from netsurv_nb.simulate.dependent_censoring import CLOSING_DATE, simulate_shifting_registry


def test_the_example_shows_pohar_perme_missing_the_truth():
    analysis = run_analysis("doubly-robust", simulations=100)
    truth = simulate_shifting_registry().true_net_survival([10])[0]
    rows = analysis.rows("net_survival").query("time == 10").set_index("method")
    assert rows.loc["doubly-robust", "lower"] < truth < rows.loc["doubly-robust", "upper"]
    assert rows.loc["pohar-perme", "lower"] > truth + 0.02
    assert f"known by simulation, is {truth:.1%}" in analysis.finding()
    assert "True net survival" in analysis.blocks("curves")[0].alt
    assert "Prefer the doubly robust estimate" in blocks_html(analysis.blocks("trust"))
    assert analysis.coefficients()["model"].tolist() == ["censoring", "censoring", "outcome", "outcome"]


def test_a_standardised_report_by_group_on_ones_own_file(tmp_path):
    frame = simulate_shifting_registry(500, 2).frame
    frame["region"] = ["<b>north", "$x^$"] * 250
    frame.to_csv(tmp_path / "patients.csv", index=False)
    analysis = run_analysis(
        "doubly-robust",
        data=tmp_path / "patients.csv",
        life_table="example:finland",
        end_of_follow_up=CLOSING_DATE,
        by="region",
        standard={"15-64": 0.4, "65+": 0.6},
        standardisation="individual",
        censoring_model="1",
        truncate_weights=10,
        simulations=100,
        times=[2, 30],
    )
    html = all_sections_html(analysis)
    assert "<b>north" not in html and "&lt;b&gt;north" in html
    assert "age-standardised net survival" in html and "known truth" not in html
    assert not analysis.results.duplicated(["measure", "method", "group", "time"]).any()
    assert set(analysis.results["measure"]) == {
        "net_survival",
        "unstandardised_net_survival",
        "overall_survival",
        "net_survival_difference",
        "median_net_survival",
    }
    pd.testing.assert_frame_equal(script_results(analysis), analysis.results)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"data": "example:registry"}, "`end_of_follow_up` is needed"),
        ({"end_of_follow_up": "2010-12-31"}, "after the closing date"),
        ({"censoring_model": "age + open(sex)"}, "not allowed"),
        ({"outcome_model": "age + stage"}, "no column 'stage'"),
    ],
)
def test_bad_parameters_stop_before_estimation(parameters, message):
    with pytest.raises(ns.InputError, match=message):
        run_analysis("doubly-robust", **parameters)


@pytest.mark.parametrize(
    ("pohar_perme", "p_values", "expected"),
    [
        (0.55, (0.5, 0.5), "5.0 percentage points above .* Prefer the doubly robust"),
        (0.45, (0.001, 0.5), "below .* rests on the outcome model. Do not use weighted"),
        (0.55, (0.5, 0.001), "rests on the censoring model. Do not use outcome regression"),
        (0.55, (0.001, 0.001), "no estimate here is protected"),
        (0.502, (0.5, 0.5), "hardly matters"),
        (float("nan"), (0.5, 0.5), "No reporting time has a reliable"),
    ],
)
def test_the_advice_follows_the_checks(pohar_perme, p_values, expected):
    methods = ["doubly-robust", "pohar-perme"]
    rows = pd.DataFrame({"method": methods, "time": 5.0, "estimate": [0.5, pohar_perme], "flag": ""})
    rows["lower"] = rows["estimate"] - 0.02
    checks = pd.DataFrame({"model": ["censoring", "outcome"], "check": "form", "term": "age", "p": p_values})
    assert pd.Series([advice(rows, checks, 1000)]).str.contains(expected).item()


def test_colon_fails_its_outcome_model(public):
    public("colon"), public("popmort")
    analysis = run_analysis(
        "doubly-robust", data="public:colon", end_of_follow_up="1995-12-31", simulations=100
    )
    assert "The outcome model fails its checks" in blocks_html(analysis.blocks("trust"))
    assert "depends on the covariates (p &lt; 0.001)" in analysis.blocks("censoring")[0].html()


def test_only_a_group_in_which_both_models_fail_is_warned_of():
    checks = pd.DataFrame(
        {"group": list("aabb"), "model": ["censoring", "outcome"] * 2, "check": "form", "term": "age"}
    )
    (note,) = unprotected(checks.assign(p=[0.001, 0.5, 0.001, 0.001]), 1000)
    assert note.warning
    assert "checks for b," in note.text
    assert unprotected(checks.assign(p=[0.001, 0.5, 0.5, 0.001]), 1000) == []
