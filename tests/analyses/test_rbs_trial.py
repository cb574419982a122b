from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from builders import all_sections_html, run_analysis
from printed_script import script_results

import netsurv_nb as ns
from netsurv_nb.simulate.trial import simulate_trial

PROSTATE = Path(__file__).parents[2] / "templates" / "rbs_trial_prostate.yaml"
HOSTILE = "<b>$x^$ {0}"


@pytest.fixture(scope="module")
def example():
    return run_analysis("rbs-trial", draws=200)


@pytest.fixture(scope="module")
def own_trial(tmp_path_factory):
    """Reports on a file with three doses, one of them oddly named, and a covariate with gaps."""
    frame = simulate_trial(1500, alpha=1).frame
    row = np.arange(len(frame))
    frame["study arm"] = np.where(row % 2 == 0, "Placebo", np.where(row % 4 == 1, "5 mg", HOSTILE))
    frame["centre"] = np.where(row < 7, None, np.where(row % 3, "north", "south"))
    frame["dose"] = row % 2
    path = tmp_path_factory.mktemp("trial") / "trial.csv"
    frame.to_csv(path, index=False)
    given = {"data": str(path), "life_table": "example:usa", "treatment": "study arm", "draws": 100}
    return lambda **parameters: run_analysis("rbs-trial", **given | parameters)


def test_the_example_has_every_method_once(example):
    results = example.results
    assert not results.duplicated(["measure", "method", "group", "time"]).any()
    assert set(example.rows("net_survival")["method"]) == {
        *("rbs", "pohar-perme", "rescaled-pohar-perme"),
        *("kaplan-meier", "weighted-nelson-aalen", "cox"),
    }
    assert set(results["measure"]) == {
        "net_survival",
        "net_survival_difference",
        "standardised_difference",
        "median_net_survival",
    }
    alpha = example.coefficients().set_index(["model", "term"]).loc["rbs", "alpha"]
    assert 1 < alpha["lower"] < 2 < alpha["upper"]
    assert "frailer than the population" in example.finding()
    assert not any(note.warning for note in example.notes())


def test_the_script_gives_the_reports_numbers(example):
    pd.testing.assert_frame_equal(script_results(example), example.results, check_exact=True)


def test_without_causes_of_death_it_says_what_is_left_out(own_trial):
    analysis = own_trial()
    html = all_sections_html(analysis)
    assert "No cause of death was given" in html
    assert set(analysis.results["method"]) == {"rbs", "pohar-perme", "rescaled-pohar-perme"}
    assert "on 2 degrees of freedom" in html
    assert "The reference arm is the Placebo group" in html
    assert "<b>" not in html
    assert "&lt;b&gt;$x^$ {0}" in html


def test_the_control_sets_the_direction_of_the_ratio(own_trial):
    usual, turned = (own_trial(treatment="dose", control=arm).coefficients().iloc[0] for arm in (None, 1))
    assert (usual["term"], turned["term"]) == ("dose=1", "dose=0")
    assert usual["estimate"] * turned["estimate"] == pytest.approx(1, abs=1e-4)


def test_pooled_arms_equal_a_column_that_holds_them(own_trial):
    pooled = own_trial(arms={"drug": ["5 mg", HOSTILE], "none": "Placebo"})
    direct = own_trial(treatment="dose", covariates="dose + age")
    assert pooled.results["estimate"].tolist() == pytest.approx(direct.results["estimate"].tolist())


def test_patients_left_out_are_counted_everywhere(own_trial):
    analysis = own_trial(covariates="age + centre", missing_covariates="leave-out", strata="centre")
    steps = analysis.blocks("reading")[2].frame.set_index("Step")["Rows"]
    assert steps.tolist() == [1500, 7, 1493]
    assert analysis.blocks("patients")[0].frame["Patients"].iloc[-1] == 1493
    assert "We analysed 1,493 patients" in analysis.blocks("methods")[0].text
    assert "stratified by centre" in analysis.blocks("log_rank")[0].text


@pytest.mark.parametrize("model", [{"time_dependent": "dose"}, {"covariates": "dose * age"}])
def test_no_single_ratio_is_quoted_for_an_effect_that_varies(own_trial, model):
    assert "no single excess hazard ratio" in own_trial(treatment="dose", **model).finding()


def test_an_alpha_for_each_arm_is_listed(own_trial):
    analysis = own_trial(treatment="dose", rescale_by="dose")
    assert analysis.coefficients()["term"].tolist()[-2:] == ["alpha: dose=0", "alpha: dose=1"]
    assert "for dose 1" in analysis.blocks("selection")[0].text


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"treatment": None}, "`treatment` is needed"),
        ({"treatment": "sex"}, "gives 1 arm"),
        ({"treatment": "birth_date"}, "compares 2 to 6"),
        ({"control": "nothing"}, "no arm"),
        ({"arms": {"a": "Placebo", "b": "5 mg"}}, "`arms` does not name"),
        ({"covariates": "centre"}, "set `missing_covariates` to leave-out"),
        ({"covariates": "open('x')"}, "not allowed"),
        ({"by": "centre"}, "groups by `treatment`"),
        ({"cause": "cause"}, "`cancer_death`"),
        ({"cancer_death": "cancer"}, "needs `cause`"),
        ({"knots": [30]}, "end of follow-up"),
    ],
)
def test_bad_parameters_stop_before_any_fit(own_trial, parameters, message):
    with pytest.raises(ns.InputError, match=message):
        own_trial(**parameters)


def test_the_prostate_trial(public):
    public("prostate")
    analysis = run_analysis("rbs-trial", **yaml.safe_load(PROSTATE.read_text(encoding="utf-8")))
    assert analysis.patients()[0].frame["Patients"].tolist() == [241, 242, 483]
    # Two men of one arm share a category, so the page rounds.
    assert analysis.blocks("patients")[0].frame["Patients"].tolist() == [240, 240, 485]
    ratios = analysis.coefficients().set_index(["model", "term"]).sort_index()
    assert ratios.loc["rbs", "rx=high dose"].tolist() == pytest.approx([0.65, 0.41, 1.02], abs=0.01)
    assert ratios.loc[("rbs", "alpha"), "estimate"] == pytest.approx(1.37, abs=0.01)
    # The paper's Table 4.
    assert ratios.loc["cox", "rx=high dose"].tolist() == pytest.approx([0.43, 0.30, 0.64], abs=0.015)


def test_the_penalised_model_stands_beside_the_papers():
    paper, both = (run_analysis("rbs-trial", draws=100, penalised=choice) for choice in (False, True))
    assert paper.results.equals(both.results.query("method != 'rescaled-penalised'").reset_index(drop=True))
    alpha = both.coefficients().query("term == 'alpha'").set_index("model")
    assert (
        list(alpha.index) == ["rbs", "rescaled-penalised"]
        and (alpha["lower"] < 2).all()
        and (alpha["upper"] > 2).all()
    )
    assert "With penalised time and age" in both.finding() and "Fauvernier" in str(both.methods()[1].texts)
    assert "Rescaled penalised" in all_sections_html(both)


def test_penalised_terms_may_be_the_trials_own_model():
    analysis = run_analysis("rbs-trial", draws=100, covariates="s(age) + s(time, by=treatment)")
    assert "lets the effect of treatment vary" in analysis.finding()
    assert "from the rescaled penalised model" in all_sections_html(analysis)


def test_a_surface_in_time_and_age_mends_alpha_in_a_registry_and_is_flagged_in_a_trial(public):
    public("colon"), public("popmort")
    model = {"covariates": "s(time) + s(age) + ti(time, age)", "rescale": True, "draws": 100}
    registry = ns.excess_hazard(ns.read_cohort("public:colon"), ns.read_life_table("public:popmort"), **model)
    assert registry.alpha["lower"].item() < 1 < registry.alpha["upper"].item()
    assert registry.summary(5)["flag"].item() == ""
    trial = ns.excess_hazard(ns.read_cohort("example:trial"), ns.read_life_table("example:usa"), **model)
    assert "alpha in doubt" in trial.summary(5)["flag"].item()
