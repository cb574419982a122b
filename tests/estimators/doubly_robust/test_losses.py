"""Loss to follow-up: the estimators against direct sums, numerical derivatives and a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import all_sections_html, make_cohort, make_table, run_analysis
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.data.dates import parameter_day

OTHER, CLOSING = 0.03, "2010-01-01"
TABLE, TIMES = make_table(OTHER), np.array([0.8, 3.0])


def with_losses(size, seed=1, loss_rates=(0.03, 0.6)):
    """The late stage dies sooner and is lost sooner. Also returns the true net survival."""
    rng = np.random.default_rng(seed)
    late, year = rng.integers(2, size=size), rng.uniform(2000, 2009, size)
    excess = np.array([0.05, 0.5])
    death, loss = rng.exponential(1 / (OTHER + excess[late])), rng.exponential(1 / np.array(loss_rates)[late])
    cohort = make_cohort(death, death > 0, rng.uniform(50, 70, size), year, late=late)
    leaves = np.minimum(loss, cohort.years_until(parameter_day(CLOSING, "")))
    truth = np.exp(-np.outer(TIMES, excess)).mean(axis=1)
    return replace(cohort, time=np.minimum(death, leaves), dead=death < leaves), truth


def fitted(cohort, **models):
    models = {"censoring_model": "age", "outcome_model": "late", "loss_model": "late"} | models
    return ns.doubly_robust(cohort, TABLE, end_of_follow_up=CLOSING, variance="classic", **models)


def column(fit, method, name="estimate"):
    return fit.tabulate(fit.select("net_survival", method), TIMES)[name].to_numpy()


def test_a_small_cohort_equals_the_direct_sums():
    cohort, _ = with_losses(100)
    fit = fitted(cohort)
    censoring, outcome, loss = (model.fit for model in fit.groups["all"].models.values())
    potential, time, dead = fit.groups["all"].weights.potential, cohort.time, cohort.dead
    assert 10 <= len(loss.event_times) <= 40, "Each loss must have a step of its own."
    weighted, augmentation, found = 1.0, 1.0, []
    factor, net, before = np.ones(100), np.ones(100), 0.0
    for u in np.unique([*time, *potential, *TIMES]):
        if u > TIMES[-1]:
            break
        followed = np.exp(censoring.risk * censoring.cumulative_hazard(u, "left"))
        kept = followed * np.exp(loss.risk * loss.cumulative_hazard(u, "left"))
        surviving = (time > u) | ((time == u) & ~dead)
        weighted *= np.exp(OTHER * (u - before)) * kept[surviving].sum() / kept[time >= u].sum()
        overall = np.exp(-outcome.risk * outcome.cumulative_hazard(u))
        counted = followed * factor * (potential >= u)
        augmentation *= (counted @ overall) * np.exp(OTHER * u) / (counted @ net)
        net, before = overall * np.exp(OTHER * u), u
        until, since = (loss.risk * loss.cumulative_hazard(u, side) for side in ("right", "left"))
        martingale = (loss.sets.event & (time == u)) - (time >= u) * (until - since)
        factor = factor - martingale * np.exp((until + since) / 2) / overall
        if u in TIMES:
            found.append((weighted / augmentation * net.mean(), weighted))
    ours = [column(fit, method) for method in ("doubly-robust", "weighted-pohar-perme")]
    assert_allclose(ours, np.transpose(found), rtol=1e-9)


def test_the_influences_are_the_derivatives_in_the_case_weights():
    cohort, _ = with_losses(250)
    estimators = fitted(cohort).groups["all"].estimators
    slopes = np.array([values.slopes for values in estimators.influence(TIMES)])
    direction = np.random.default_rng(2).standard_normal(len(cohort))
    higher, lower = (
        fitted(replace(cohort, weight=np.exp(step * direction))).groups["all"].estimators.evaluate(TIMES)[0]
        for step in (1e-5, -1e-5)
    )
    assert_allclose((higher - lower) / 2e-5, (slopes @ direction).T, atol=1e-5)


@pytest.mark.parametrize(
    ("wrong", "fails"), [("outcome_model", "outcome-regression"), ("loss_model", "weighted-pohar-perme")]
)
def test_one_right_model_is_enough(wrong, fails):
    cohort, truth = with_losses(20_000)
    fit = fitted(cohort, **{wrong: "age"})
    assert (abs(column(fit, "doubly-robust") - truth) < 3 * column(fit, "doubly-robust", "se")).all()
    assert column(fit, fails)[1] - truth[1] > 0.04 and column(fit, "pohar-perme")[1] - truth[1] > 0.04


def test_a_category_that_loses_nobody_needs_no_weight():
    cohort, truth = with_losses(6000, loss_rates=(1e-12, 0.6))
    fit = fitted(cohort, outcome_model="age")
    assert (abs(column(fit, "doubly-robust") - truth) < 3 * column(fit, "doubly-robust", "se")).all()
    assert (column(fit, "doubly-robust", "se") < 0.015).all()


def test_a_handful_of_losses_gets_no_model_and_a_note():
    cohort, _ = with_losses(300, loss_rates=(0.003, 0.003))
    fit = fitted(cohort)
    assert_allclose(column(fit, "doubly-robust"), column(fitted(cohort, loss_model=None), "doubly-robust"))
    assert any("fewer than 10 patients were lost" in note.text for note in fit.notes)


def test_the_report_shows_the_loss_model_and_says_so_in_its_methods(registry, tmp_path):
    frame = registry.table.frame.iloc[::8].copy()
    lost = (np.arange(len(frame)) % 4 == 0) & (registry.time[::8] > 1)
    frame["exit_date"] = pd.to_datetime(frame["exit_date"]).mask(
        lost, pd.to_datetime(frame["diagnosis_date"]) + pd.Timedelta(days=200)
    )
    frame.assign(status=np.where(registry.dead[::8] & ~lost, "dead", "alive")).to_csv(
        tmp_path / "p.csv", index=False
    )
    given = {"life_table": "example:finland", "end_of_follow_up": "2013-12-31", "simulations": 100}
    analysis = run_analysis("doubly-robust", data=tmp_path / "p.csv", loss_model="age + stage", **given)
    assert "loss" in set(analysis.coefficients()["model"])
    page = all_sections_html(analysis)
    assert "The loss model: above 1" in page and "Robins JM, Rotnitzky A (1992)" in page


@pytest.mark.parametrize("unit", [365.25, 12, 1])
def test_the_date_of_exit_is_no_closing_date_under_any_name(registry, finland, unit):
    frame = registry.table.frame.iloc[::10].rename(columns={"exit_date": "censored_on"})
    frame["followed"] = np.floor(registry.time[::10] * unit + 1e-6)
    named = {365.25: "days", 12: "months", 1: "years"}[unit]
    cohort = ns.read_cohort(frame, columns={"time": "followed"}, time_unit=named)
    with pytest.raises(
        ns.InputError, match=r"column 'censored_on', rows .*nearly every death falls on this date"
    ):
        ns.doubly_robust(cohort, finland, end_of_follow_up="censored_on")
