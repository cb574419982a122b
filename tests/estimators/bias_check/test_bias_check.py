"""Each check against the analysis that it reuses, what it says when it cannot run, and the verdicts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.estimators.bias_check.result import CHECKS, BiasCheckResult

CLOSING, TIMES, NUMBERS = "2013-12-31", [1, 4], ["estimate", "se", "lower", "upper"]
OPTIONS = {"standard": {"0-69": 1, "70+": 1}, "conditional_on": 0.25}


@pytest.fixture(scope="module")
def cohort(registry):
    return registry.take(np.arange(0, len(registry), 10))


@pytest.fixture(scope="module")
def incidence():
    rates = pd.DataFrame({"age": np.arange(100), "rate": 0.004 * (np.arange(100) > 50)})
    return ns.read_incidence(rates, unit="person")


@pytest.fixture(scope="module")
def fit(cohort, finland, incidence):
    return ns.bias_check(
        cohort,
        finland,
        end_of_follow_up=CLOSING,
        incidence=incidence,
        registry=cohort,
        bootstrap=0,
        imputations=2,
        cause="cause",
        cancer_death="cancer",
        times=TIMES,
        **OPTIONS,
    )


def rows_of(fit, method, measure="net_survival", stages=None):
    rows = fit.tabulate(fit.select(measure, method), TIMES)
    return rows if stages is None else rows[(rows["group"] != "all") == stages]


def assert_same(ours, theirs):
    assert theirs["estimate"].notna().any()
    assert ours["group"].tolist() == theirs["group"].tolist()
    assert_allclose(ours[NUMBERS], theirs[NUMBERS])


def test_each_check_gives_the_numbers_of_its_own_analysis(fit, cohort, finland, incidence):
    corrected = ns.correct_life_table(cohort, finland, incidence, ignore_keep=False)
    staged = cohort.take((cohort.table.frame["stage"] != "unknown").to_numpy())
    for stages, patients, by in ((False, cohort, None), (True, staged, "stage")):
        weighted = ns.doubly_robust(patients, finland, by, end_of_follow_up=CLOSING, **OPTIONS)
        compared = corrected.compare(patients, by, interval="log", **OPTIONS)
        for method, theirs in (
            ("pohar-perme", weighted),
            ("doubly-robust", weighted),
            ("corrected", compared),
        ):
            assert_same(rows_of(fit, method, stages=stages), rows_of(theirs, method))
    imputed = ns.impute_net_survival(cohort, finland, imputations=2, **OPTIONS)
    assert_same(rows_of(fit, "multiple-imputation"), rows_of(imputed, "multiple-imputation"))
    causes = ns.cause_of_death(
        cohort, finland, "cause", "cancer", mortality_ratios=[], reallocate=[], interval="log", **OPTIONS
    )
    assert_same(rows_of(fit, "weighted-nelson-aalen"), rows_of(causes, "weighted-nelson-aalen"))
    rescaled = replace(finland, rates=finland.rates * fit.alpha["estimate"].item())
    assert_allclose(
        rows_of(fit, "rescaled-pohar-perme")["estimate"],
        rows_of(ns.net_survival(cohort, rescaled, **OPTIONS), "pohar-perme")["estimate"],
    )


def test_combined_is_the_imputed_doubly_robust_estimate_on_the_corrected_table(
    fit, cohort, finland, incidence
):
    corrected = ns.correct_life_table(cohort, finland, incidence, ignore_keep=False)
    given = {"end_of_follow_up": CLOSING, **OPTIONS}
    imputed = ns.impute_net_survival(cohort, corrected, estimator="doubly-robust", imputations=2, **given)
    assert_same(rows_of(fit, "combined", stages=True), rows_of(imputed, "multiple-imputation"))
    # The model of the losses names the stage, so all stages together are imputed too.
    given["loss_model"] = fit.formulas["loss"]
    each = [
        rows_of(ns.doubly_robust(one, corrected, **given), "doubly-robust")
        for one in imputed.imputed_cohorts()
    ]
    assert_allclose(
        rows_of(fit, "combined", stages=False)["estimate"],
        np.exp(np.mean([np.log(one["estimate"]) for one in each], axis=0)),
    )


def test_a_shift_is_the_estimate_less_the_plain_one_and_is_known_better_than_either(fit):
    rows = fit.summary().set_index(["measure", "method", "group", "time"]).sort_index()
    survival, shifts = rows.loc["net_survival"], rows.loc["net_survival_shift"]
    for method in shifts.index.unique("method"):
        own, plain = shifts.loc[method], survival.loc["pohar-perme"].loc[shifts.loc[method].index]
        assert_allclose(own["estimate"], survival.loc[method]["estimate"] - plain["estimate"], atol=1e-12)
        if method in ("doubly-robust", "weighted-nelson-aalen"):
            assert ((own["se"] > 0) & (own["se"] < plain["se"])).all()
    assert fit.not_run == {}
    assert len(fit.plot(Figure().add_subplot()).get_lines()) > 40


def test_a_check_that_cannot_run_says_what_it_needs(finland):
    rng = np.random.default_rng(1)
    cohort = make_cohort(rng.uniform(0.1, 9, 300), rng.random(300) < 0.5, rng.uniform(40, 90, 300))
    fit = ns.bias_check(replace(cohort, weight=rng.uniform(1, 2, 300)), finland)
    needs = [
        "`end_of_follow_up`",
        "`incidence`",
        "`stage`",
        "case weights",
        "`cause`",
        "`end_of_follow_up`",
        "one year",
    ]
    assert all(need in fit.not_run[check.name] for need, check in zip(needs, CHECKS, strict=True))
    assert set(fit.verdicts()["verdict"]) == {"not run"}
    assert set(fit.summary()["method"]) == {"pohar-perme"}


def test_with_a_period_the_other_cures_are_still_combined(cohort, finland):
    given = {"period": ["2005-01-01", CLOSING], "imputations": 2}
    fit = ns.bias_check(cohort, finland, end_of_follow_up=CLOSING, **given)
    assert "`period`" in fit.not_run["censoring"]
    assert_same(rows_of(fit, "combined", stages=True), rows_of(fit, "multiple-imputation"))
    assert_same(rows_of(fit, "combined", stages=False), rows_of(fit, "pohar-perme", stages=False))


def test_as_a_covariate_stage_is_imputed_for_all_stages_together(cohort, finland):
    frame = cohort.table.frame
    holed = replace(
        cohort, table=cohort.table.with_columns({"stage": frame["stage"].where(frame["stage"] != "unknown")})
    )
    given = {"end_of_follow_up": CLOSING, "outcome_model": "age + stage"}
    fit = ns.bias_check(holed, finland, imputations=2, interval="plain", **given)
    alone = ns.doubly_robust(cohort, finland, interval="plain", **given)
    assert_same(rows_of(fit, "doubly-robust", stages=False), rows_of(alone, "doubly-robust"))
    completed = ns.impute_net_survival(holed, finland, estimator="doubly-robust", imputations=2, **given)
    each = [
        rows_of(ns.doubly_robust(one, finland, loss_model=fit.formulas["loss"], **given), "doubly-robust")
        for one in completed.imputed_cohorts()
    ]
    assert_allclose(
        rows_of(fit, "combined", stages=False)["estimate"], np.mean([one["estimate"] for one in each], axis=0)
    )


def test_a_small_stage_is_suppressed_and_no_other():
    rng = np.random.default_rng(7)
    stage = np.repeat([1, 2, 3, np.nan], [7, 100, 200, 100])
    cohort = make_cohort(rng.uniform(0.1, 6, 407), rng.random(407) < 0.6, stage=stage)
    fit = ns.bias_check(cohort, make_table(0.01), imputations=2, min_patients=10, times=1)
    assert fit.suppressed == {"stage=1"}
    rows = fit.summary()
    assert rows.loc[rows["group"].isin(fit.suppressed), [*NUMBERS, "at_risk"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("shift", "margin", "flag", "looks", "verdict"),
    [
        (-0.02, 0.015, "", 1, "matters"),
        # Among eight looks, the interval would be 1.4 times as wide.
        (-0.02, 0.015, "", 8, "unclear"),
        (0.005, 0.002, "", 1, "small"),
        (0.009, 0.002, "", 1, "unclear"),
        (0.05, 0.01, "unstable weights", 1, "no reliable estimate"),
    ],
)
def test_the_rule_of_the_verdicts(fit, monkeypatch, shift, margin, flag, looks, verdict):
    numbers = {"estimate": shift, "se": margin / 1.96, "lower": shift - margin, "upper": shift + margin}
    rows = pd.DataFrame(
        [{"method": "doubly-robust", "group": "all", "time": 5, "flag": flag, **numbers}] * looks
    )
    monkeypatch.setattr(BiasCheckResult, "tabulate", lambda *_: rows)
    assert fit.verdicts()["verdict"][0] == verdict


@pytest.mark.parametrize(
    "given", [{"stage": "tnm"}, {"cancer_death": "cancer"}, {"bootstrap": 3}, {"covariates": "grade"}]
)
def test_a_mistake_is_an_error_and_no_reason_to_skip_a_check(cohort, finland, given):
    with pytest.raises(ns.InputError):
        ns.bias_check(cohort, finland, imputations=2, **given)


def test_other_cause_mortality_of_zero_is_warned_of(public):
    public("colon"), public("popmort")
    narrow = ns.read_cohort("public:colon", keep={"age": {"min": 55, "max": 57}})
    fit = ns.bias_check(narrow, ns.read_life_table("public:popmort"), imputations=2, times=5)
    assert fit.alpha["estimate"].item() == 0
    assert any(note.warning and "not credible" in note.text for note in fit.notes)
