"""The verdicts where survival has a trend, patients are lost, the effect of age is curved or follow-up is short."""

import numpy as np
import pytest
from builders import run_analysis

import netsurv_nb as ns
from validation.calibration.departures import Checked
from validation.calibration.population import CLOSING_DATE, life_table


def checked(departure, size, ages="old", prognosis="poor", seed=1, **options):
    world = Checked("dates", "staggered", size, ages, prognosis, departure)
    cohort = world.cohort(np.random.default_rng(seed))
    fit = ns.bias_check(cohort, life_table(), end_of_follow_up=CLOSING_DATE, **{"times": [5]} | options)
    return fit, world.true_survival()[5]


def estimates(fit):
    return fit.summary().query("measure == 'net_survival'").set_index("method")


@pytest.mark.parametrize(
    ("departure", "check", "method"),
    [("trend", "trend", "trend-adjusted"), ("losses", "loss to follow-up", "loss-weighted")],
)
def test_the_bias_is_found_by_its_own_check_alone_and_removed(departure, check, method):
    fit, truth = checked(departure, 12_000, "young")
    verdicts, rows = fit.verdicts().set_index("check"), estimates(fit)
    assert verdicts.index[verdicts["verdict"] == "matters"].tolist() == [check]
    assert abs(rows.loc["pohar-perme", "estimate"] - truth) > 0.015
    assert abs(rows.loc[method, "estimate"] - truth) < 2.5 * rows.loc[method, "se"]
    assert ((verdicts["checked"] == "") == (verdicts["verdict"] == "not run")).all()


def test_the_combined_estimate_allows_for_the_losses():
    fit, _ = checked("losses", 3000, loss_model="C(stage)")
    alone = ns.doubly_robust(
        fit.study.cohort, life_table(), end_of_follow_up=CLOSING_DATE, loss_model="C(stage)"
    )
    assert estimates(fit).loc["combined", "estimate"] == pytest.approx(alone.summary([5])["estimate"][0])
    assert "C(stage)" in fit.checked["loss to follow-up"]


@pytest.mark.parametrize(("departure", "prognosis"), [("curved", "good"), ("crossing", "poor")])
def test_a_right_life_table_is_not_blamed_for_the_models_misfit(departure, prognosis):
    fits = [checked(departure, 5000, prognosis=prognosis, seed=seed)[0] for seed in range(6)]
    verdicts = [fit.verdicts().set_index("check").loc["other-cause mortality", "verdict"] for fit in fits]
    # Chance alone gives one alarm in twenty, and the calibration study has the rate.
    assert verdicts.count("matters") <= 1


@pytest.mark.parametrize("times", [[1, 5, 10], [30]])
def test_a_time_past_all_follow_up_is_flagged(times):
    fit, _ = checked("losses", 600, times=times)
    late = fit.summary().query("time >= 10")
    assert late["estimate"].isna().all() and set(late["flag"]) == {"beyond follow-up"}
    assert len(fit.verdicts()) == 7


def test_the_finding_names_the_checks_that_did_not_run():
    analysis = run_analysis("bias-check", data="example:trial", times=[5])
    finding = analysis.blocks("findings")[0].text
    assert "Not checked: censoring that depends on covariates;" in finding and "loss to follow-up" in finding


def test_other_deaths_that_may_be_none_at_all_are_no_finding(colon, popmort):
    fit = ns.bias_check(
        ns.read_cohort("public:colon", keep={"stage": 1, "year": {"min": 1985}}), popmort, times=[5]
    )
    assert fit.alpha["lower"].item() == 0 and fit.alpha["upper"].item() < 1
    assert "alpha in doubt" in fit.shifts().query("method == 'rescaled-pohar-perme'")["flag"].item()
