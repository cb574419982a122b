"""The imputation models: against peers, numerical derivatives and a known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.missing_stage.compatible import CompatibleModel
from netsurv_nb.estimators.missing_stage.hazards import BAND_EDGES
from netsurv_nb.estimators.missing_stage.multinomial import MultinomialModel
from netsurv_nb.estimators.missing_stage.predictors import nelson_aalen, restricted_cubic_spline
from netsurv_nb.simulate.missing_stage import simulate_missing_stage

both_methods = pytest.mark.parametrize("method", ["compatible", "multinomial"])


def estimates(fit, times, method="multiple-imputation", measure="net_survival"):
    return fit.tabulate(fit.select(measure, method), times)["estimate"].to_numpy()


def without_missing_stage(simulated, times):
    return ns.net_survival(simulated.cohort, simulated.life_table, "true_stage").summary(times)["estimate"]


def test_nelson_aalen_with_ties():
    time, dead = np.array([2.0, 1, 2, 3, 2]), np.array([1, 1, 0, 0, 1], dtype=bool)
    assert_allclose(nelson_aalen(time, dead, np.zeros(5), 0)(time), [1 / 5 + 2 / 4, 1 / 5, 0.7, 0.7, 0.7])


def test_nelson_aalen_with_late_entry_and_in_whole_years():
    time, dead, entry = (
        np.array([0.5, 1.5, 1.5, 2.5]),
        np.array([1, 1, 0, 0], dtype=bool),
        np.array([0, 0, 0, 1.0]),
    )
    assert_allclose(nelson_aalen(time, dead, entry, 0)(np.array([0, 0.5, 2])), [0, 1 / 3, 2 / 3])
    # One death in 2.5 person-years, then one in 2.
    assert_allclose(nelson_aalen(time, dead, entry, 1)(time), [0.2, 0.65, 0.65, 0.9])


def test_the_age_spline_spans_the_natural_cubic_splines():
    from scipy.interpolate import CubicSpline

    age = np.random.default_rng(1).uniform(30, 95, 200)
    natural = CubicSpline(np.percentile(age, [0, 33, 67, 100]), [1, -2, 5, 0], bc_type="natural")(age)
    design = np.column_stack([np.ones(200), restricted_cubic_spline(age)])
    assert design.shape[1] == 4
    assert_allclose(design @ np.linalg.lstsq(design, natural)[0], natural, atol=1e-8)


def test_the_logit_agrees_with_statsmodels_and_its_draws_have_that_spread():
    from statsmodels.discrete.discrete_model import MNLogit

    rng = np.random.default_rng(2)
    x = rng.normal(size=(4000, 2))
    stage = (x @ [[0, 0.5, 1], [0, -0.4, 0.3]] + rng.gumbel(size=(4000, 3))).argmax(axis=1)
    peer = MNLogit(stage, np.column_stack([np.ones(4000), x])).fit(disp=False)
    posterior = MultinomialModel(x, stage, 3).posterior
    assert_allclose(posterior.mode, peer.params.T.ravel(), atol=1e-3)
    draws = np.array([posterior.draw(rng) for _ in range(4000)])
    assert_allclose(np.cov(draws.T), peer.cov_params(), atol=2e-4)


@pytest.mark.parametrize("step", [0, 0.25, 1])
def test_the_compatible_likelihood_and_its_derivatives(step):
    rng, size, rate = np.random.default_rng(3), 120, 0.05
    time, dead, age = rng.uniform(0.01, 0.9, size), rng.random(size) < 0.6, rng.uniform(50, 90, size)
    stage, x = rng.integers(-1, 3, size), rng.normal(size=(size, 1))
    edges, standard = BAND_EDGES[:5], (age - age.mean()) / age.std()
    entry = time * rng.choice([0, 0.4], size)
    if step:
        edges = {0.25: np.array([0, 0.25, 0.5, 1, 1.5]), 1: np.arange(5.0)}[step]
        time = (np.floor(time * edges[-1] / step) + 0.5) * step
        entry = np.floor(0.8 * time / step) * step * (entry > 0)
    cohort = replace(make_cohort(time, dead, age), entry=entry)
    patients = Patients.of(cohort, PopulationHazard.of(cohort, make_table(rate)))
    model = CompatibleModel(replace(patients, step=step), age, x, stage, 3)

    def log_likelihood(coefficients):
        logit, hazards, total = coefficients[:4].reshape(2, 2), coefficients[4:].reshape(3, 9), 0.0
        for i in range(size):
            odds = np.append(1, np.exp(logit @ [1, x[i, 0]]))
            excess = np.exp(hazards[:, :4] + hazards[:, 4:8] * standard[i] + hazards[:, 8:] * x[i])
            moments = np.array([entry[i], time[i] - step / 2, time[i], time[i] + step / 2])
            hazard = (excess + rate) @ (moments - edges[:-1, None]).clip(0, np.diff(edges)[:, None])
            _, before, alive, after = np.exp(hazard[:, 0] - hazard.T)
            density = (
                (before - after) / step
                if step
                else alive * (rate + excess[:, edges.searchsorted(time[i]) - 1])
            )
            joint = odds / odds.sum() * (density if dead[i] else alive)
            total += np.log(joint.sum() if stage[i] < 0 else joint[stage[i]])
        return total

    point = model.posterior.draw(rng)
    here, steps = model.derivatives(point), 1e-5 * np.eye(len(point))
    assert here.log_likelihood == pytest.approx(log_likelihood(point), rel=1e-10)
    pairs = [(model.derivatives(point + step), model.derivatives(point - step)) for step in steps]
    assert_allclose(
        here.score, [(up.log_likelihood - down.log_likelihood) / 2e-5 for up, down in pairs], atol=1e-6
    )
    assert_allclose(
        here.missing - here.complete, [(up.score - down.score) / 2e-5 for up, down in pairs], atol=1e-6
    )
    at_mode = model.derivatives(model.posterior.mode).score
    assert_allclose(model._scores(np.arange(size), stage).sum(axis=1), at_mode, atol=1e-9)


def test_robust_draws_have_the_spread_of_the_sandwich():
    from statsmodels.discrete.discrete_model import Logit

    rng = np.random.default_rng(2)
    x = rng.normal(size=(4000, 1))
    # The model is wrong: the chance of the second stage levels off at 0.8.
    stage = (rng.random(4000) < np.where(x[:, 0] > 0, 0.8, 0.02)).astype(int)
    peer = Logit(stage, np.column_stack([np.ones(4000), x]))
    plain, sandwich = (peer.fit(disp=False, cov_type=kind).bse for kind in ("nonrobust", "HC0"))
    root = MultinomialModel(x, stage, 2, robust=True).posterior.root
    assert_allclose(np.sqrt((root**2).sum(axis=1)), sandwich, rtol=0.02)
    assert np.abs(sandwich / plain - 1).max() > 0.04


@both_methods
def test_whole_years_give_what_exact_times_do(method):
    rng, size, rates = np.random.default_rng(6), 30_000, np.array([0.03, 0.15, 1.0])
    true = rng.integers(3, size=size)
    time = rng.exponential(1 / (rates[true] + 0.03)).clip(max=8)
    unknown = rng.random(size) < np.where(time < 1, 0.75, 0.25)
    frame = pd.DataFrame({"status": time < 8, "age": rng.uniform(45, 85, size), "diagnosis_year": 2000.3})
    frame = frame.assign(sex="male", stage=np.where(unknown, np.nan, true + 1))
    cohorts = (ns.read_cohort(frame.assign(time=one), time_unit="years") for one in (time, np.floor(time)))
    exact, whole = (
        estimates(
            ns.impute_net_survival(one, make_table(0.03), imputations=10, imputation_method=method), [1, 3]
        )
        for one in cohorts
    )
    assert_allclose(whole, exact, atol=0.005)
    if method == "compatible":
        assert_allclose(whole, np.exp(-np.outer(rates, [1, 3])).ravel(), atol=0.015)


def test_the_simulation_follows_its_own_truth():
    simulated = simulate_missing_stage(40_000, missing=0)
    rows = ns.net_survival(simulated.cohort, simulated.life_table, "stage").summary([1, 5])
    truth = np.concatenate([simulated.true_net_survival([1, 5], stage) for stage in (1, 2, 3, 4)])
    assert (np.abs(rows["estimate"] - truth) < 3 * rows["se"]).all()


def test_imputation_removes_the_bias_of_the_complete_records():
    simulated, times = simulate_missing_stage(40_000, missing=0.4), [1, 3]
    full = without_missing_stage(simulated, times)
    for method, tolerance in (("compatible", 0.015), ("multinomial", 0.025)):
        fit = ns.impute_net_survival(
            simulated.cohort, simulated.life_table, imputations=10, imputation_method=method
        )
        assert_allclose(estimates(fit, times), full, atol=tolerance)
    assert (estimates(fit, times, "complete-records") - full > 0.03).all()


@both_methods
def test_late_entrants_are_imputed_as_the_survivors_that_they_are(method):
    simulated, rng = simulate_missing_stage(40_000, missing=0.4), np.random.default_rng(8)
    entry = rng.uniform(-1, 4, 40_000).clip(0)
    cohort = replace(simulated.cohort, entry=entry).take(entry < simulated.cohort.time)
    fit = ns.impute_net_survival(cohort, simulated.life_table, imputations=5, imputation_method=method)
    frame = cohort.table.frame
    late = frame["stage"].isna() & (cohort.entry > 2)
    share = np.mean([(one["stage"][late] == 4).mean() for one in fit.imputed_data()])
    assert share == pytest.approx((frame["true_stage"][late] == 4).mean(), abs=0.015)
    if method == "compatible":
        full = ns.net_survival(cohort, simulated.life_table, "true_stage").summary([1, 5])["estimate"]
        assert_allclose(estimates(fit, [1, 5]), full, atol=0.025)


def test_the_right_delta_undoes_missingness_not_at_random():
    simulated = simulate_missing_stage(40_000, missing=0.4, delta=1.5)
    fit = ns.impute_net_survival(simulated.cohort, simulated.life_table, imputations=10, delta=1.5)
    full = without_missing_stage(simulated, 3)
    assert_allclose(estimates(fit, 3, measure="net_survival_delta_+1.5"), full, atol=0.02)
    assert np.abs(estimates(fit, 3) - full).max() > 0.04


@both_methods
def test_delta_shifts_the_log_odds_of_advanced_stage(method):
    stage = np.tile([1, 2, 3, 4, np.nan], 400)
    cohort = make_cohort(
        np.repeat(np.linspace(0.1, 5, 400), 5), np.repeat(np.arange(400) % 2, 5), stage=stage
    )
    fit = ns.impute_net_survival(cohort, make_table(0.01), imputations=50, imputation_method=method)
    for delta in (-1, 0, 2):
        share = np.mean([(frame["stage"][np.isnan(stage)] >= 3).mean() for frame in fit.imputed_data(delta)])
        assert np.log(share / (1 - share)) == pytest.approx(delta, abs=0.1)


@both_methods
def test_imputations_carry_the_uncertainty_of_the_coefficients(method):
    stage = np.array([1, 2] * 50 + [np.nan] * 900)
    cohort = make_cohort(np.full(1000, 2.0), np.zeros(1000), stage=stage)
    fit = ns.impute_net_survival(cohort, make_table(0.01), imputations=200, imputation_method=method)
    shares = [(frame["stage"][100:] == 1).mean() for frame in fit.imputed_data()]
    # With fixed coefficients, only the second term would be left.
    assert np.std(shares) == pytest.approx(np.sqrt(0.25 / 100 + 0.25 / 900), rel=0.2)


@both_methods
def test_a_rare_stage_and_perfect_prediction(method):
    rng = np.random.default_rng(5)
    true = np.append([0, 0], rng.integers(1, 3, 998))
    time = rng.exponential(np.where(true == 2, 2, 8)).clip(0.01, 6)
    stage = np.where((rng.random(1000) < 0.3) & (true > 0), np.nan, true)
    cohort = make_cohort(
        time, (time < 6) & (true > 0), rng.uniform(50, 85, 1000), stage=stage, spread=true // 2
    )
    with pytest.warns(ns.DataWarning, match="Fewer than 30 patients are known to have stage 0"):
        fit = ns.impute_net_survival(
            cohort, make_table(0.01), imputation_model="spread", imputation_method=method
        )
    agreement = [(frame["stage"] == true)[np.isnan(stage)].mean() for frame in fit.imputed_data()]
    assert np.mean(agreement) > 0.95
    assert np.isfinite(fit.pooling(1).iloc[1:][["estimate", "fraction_missing"]]).all(axis=None)


@both_methods
def test_the_seed_decides_the_result(registry, finland, method):
    cohort = registry.take(np.arange(1500))
    first, again, other = (
        ns.impute_net_survival(cohort, finland, imputations=3, imputation_method=method, seed=seed).summary(1)
        for seed in (7, 7, 8)
    )
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert (first["estimate"] != other["estimate"])[:4].all()


@both_methods
def test_colrec_agrees_with_mice_and_relsurv(colrec, slopop, method):
    fit = ns.impute_net_survival(colrec, slopop, unknown=99, imputations=30, imputation_method=method)
    assert_allclose(estimates(fit, 5), [0.782, 0.523, 0.035], atol=0.004)
    assert_allclose(estimates(fit, 5, "complete-records"), [0.802, 0.539, 0.038], atol=0.001)
