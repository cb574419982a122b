from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from scipy.optimize import minimize_scalar

import netsurv_nb as ns
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.fitting.basis import TimeBasis
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import FollowUp, Likelihood
from netsurv_nb.estimators.excess_hazard.prediction import simulated_curves
from netsurv_nb.estimators.regression import newton
from netsurv_nb.estimators.regression.design import Design
from netsurv_nb.simulate.trial import simulate_trial

RELSURV = pd.read_csv(Path(__file__).parents[2] / "peers" / "excess_hazard.csv").query("what == 'rsadd'")
FLAT = make_table(0.1)
Z = 1.959964
TIMES = [5, 10, 15]


@pytest.fixture(scope="module")
def trial():
    return simulate_trial(3000, alpha=2)


def fit_trial(trial, covariates="treatment + age", cohort=None, **options):
    return ns.excess_hazard(cohort or trial.cohort, trial.life_table, covariates, **{"draws": 200, **options})


@pytest.fixture(scope="module")
def fit(trial):
    return fit_trial(trial, by="treatment", rescale=True, draws=1000)


def two_groups(deaths, size=100, **further):
    """Everybody is followed for one year, so a group's death rate is its share of deaths."""
    dead = np.concatenate([np.arange(size) < number for number in deaths])
    return make_cohort(np.ones(2 * size), dead, group=np.repeat(["a", "b"], size), **further)


def constant_hazard(cohort, covariates="group", table=FLAT, **options):
    return ns.excess_hazard(cohort, table, covariates, baseline="piecewise", knots=0, **options)


def test_two_constant_hazards_worked_exactly():
    fit = constant_hazard(two_groups([30, 70]), by="group", draws=20_000)
    ratio, se = fit.hazard_ratios().iloc[0], np.sqrt(30 / 20**2 + 70 / 60**2)
    assert ratio["term"] == "group=b"
    expected = 3 * np.exp([0, -Z * se, Z * se])
    assert ratio[["estimate", "lower", "upper"]].tolist() == pytest.approx(expected, rel=1e-4)
    assert fit.aic == pytest.approx(4 - 2 * (30 * np.log(0.3) + 70 * np.log(0.7) - 100))
    survival = fit.summary(1).iloc[1]
    limits = np.exp(-0.6 * np.exp(np.array([0, Z, -Z]) * np.sqrt(70) / 60))
    assert survival[["estimate", "lower", "upper"]].tolist() == pytest.approx(limits, abs=0.003)
    assert fit.differences().summary(1)["estimate"].item() == pytest.approx(
        np.exp(-0.6) - np.exp(-0.2), rel=1e-4
    )
    hazards = fit.predict({"group": ["a", "b"]}, "excess_hazard").summary(0.5)
    assert hazards.set_index("group")["estimate"].to_dict() == pytest.approx(
        {"group=a": 0.2, "group=b": 0.6}, rel=1e-4
    )


def test_case_weights_give_the_sandwich_variance_whatever_their_scale():
    weight = np.tile([10.0, 30.0], 100)
    fit = constant_hazard(two_groups([30, 70], weight=weight))
    # A weighted rate p has variance p (1 - p) Σw² / (Σw)², and Σw² / (Σw)² is 1/80.
    se = np.sqrt((0.3 * 0.7 / 0.2**2 + 0.7 * 0.3 / 0.6**2) / 80)
    assert fit.hazard_ratios()["upper"].item() == pytest.approx(3 * np.exp(Z * se), rel=1e-4)
    assert np.isnan(fit.aic)


def by_age(deaths):
    """Population rates of 0.05 and 0.2 beside one excess hazard, so the two death rates fix α."""
    table = make_table(lambda age, year, male: np.where(age < 70, 0.05, 0.2))
    cohort = two_groups(deaths, size=1000, age=np.repeat([60.0, 80.0], 1000))
    return constant_hazard(cohort, "", table, rescale=True)


def test_alpha_and_its_profile_worked_directly():
    deaths, population = np.array([300, 600]), np.array([0.05, 0.2])

    def deviance(alpha):
        def lost(excess):
            expected = 1000 * (excess + alpha * population)
            return 2 * (deaths * np.log(deaths / expected) + expected - deaths).sum()

        return minimize_scalar(lost, bounds=(0, 1), options={"xatol": 1e-9}).fun

    fit = by_age(deaths)
    alpha = fit.alpha.iloc[0]
    assert alpha["estimate"] == pytest.approx(2, rel=1e-5)
    assert [deviance(alpha["lower"]), deviance(alpha["upper"])] == pytest.approx([Z**2, Z**2], abs=2e-3)
    assert alpha["statistic"] == pytest.approx(deviance(1), rel=1e-5)
    assert fit.profile()["deviance"].tolist() == pytest.approx(fit.profile()["alpha"].map(deviance), abs=1e-5)
    # The excess hazard is (4 × 0.3 − 0.6) / 3, and its interval must carry α's uncertainty.
    assert fit.summary(1)["se"].item() == pytest.approx(
        np.exp(-0.2) * np.sqrt(16 * 300 + 600) / 3000, rel=0.06
    )
    assert fit.rescaled_table().rates.max() == pytest.approx(0.4, rel=1e-5)


def test_alpha_at_its_boundary_is_flagged():
    with pytest.warns(ns.DataWarning, match="boundary of 0"):
        fit = by_age([300, 280])
    assert fit.alpha.loc[0, ["estimate", "lower"]].tolist() == [0, 0]
    assert 0 < fit.alpha.loc[0, "upper"] < 1
    assert "alpha in doubt" in fit.summary(1)["flag"].item()


def test_a_barely_identified_alpha_is_warned_of():
    assert any("barely identified" in note.text and note.warning for note in by_age([300, 360]).notes)
    assert not any("barely identified" in note.text for note in by_age([300, 600]).notes)


def test_a_large_trial_recovers_the_truth_where_the_comparators_fail():
    trial = simulate_trial(30_000, alpha=4, misclassified=0.3)
    fit = fit_trial(trial, by="treatment", rescale=True, knots=[1, 5])
    rows = (
        fit.compare("cause", "cancer").summary(15).query("group == 'treatment=placebo'").set_index("method")
    )
    errors = rows["estimate"] - trial.true_net_survival([15], "placebo")
    assert abs(errors["rbs"]) < 3 * rows.loc["rbs", "se"] < 0.07
    assert errors["rescaled-pohar-perme"] == pytest.approx(errors["rbs"], abs=0.01)
    assert errors["pohar-perme"] < -0.15
    assert errors[["kaplan-meier", "weighted-nelson-aalen", "cox"]].min() > 0.05
    assert fit.alpha["estimate"].item() == pytest.approx(4, rel=0.2)
    assert np.log(fit.hazard_ratios()["estimate"]).tolist() == pytest.approx([-0.5, 0.05], rel=0.2)


def test_the_simulation_has_the_papers_net_survival():
    truth = simulate_trial(40_000).true_net_survival(TIMES, "placebo")
    assert truth == pytest.approx([0.827, 0.667, 0.575], abs=0.003)
    assert simulate_trial(5000, follow_up=None).cohort.dead.mean() == pytest.approx(0.5, abs=0.02)


def test_an_alpha_by_group_equals_separate_fits_of_a_saturated_model(trial):
    options = {"rescale": True, "knots": [5], "horizon": 15}
    joint = fit_trial(
        trial,
        "treatment * age",
        by="treatment",
        rescale_by="treatment",
        time_dependent="treatment",
        **options,
    )
    compared = joint.compare().summary(10).set_index(["measure", "method", "group"]).sort_index()["estimate"]
    for position, (group, rows) in enumerate(trial.cohort.groups("treatment").items()):
        alone = fit_trial(trial, "age", trial.cohort.take(rows), **options)
        columns = ["estimate", "lower", "upper", "statistic"]
        assert joint.alpha.loc[position, columns].tolist() == pytest.approx(
            alone.alpha.loc[0, columns].tolist(), abs=1e-3
        )
        for method, estimate in alone.compare().summary(10)[["method", "estimate"]].values:
            assert compared["net_survival", method, group] == pytest.approx(estimate, abs=1e-4)


def test_a_time_dependent_ratio_is_the_ratio_of_predicted_hazards(trial):
    fit = fit_trial(trial, time_dependent="treatment")
    hazards = fit.predict({"treatment": ["placebo", "treated"], "age": 60}, "excess_hazard").summary([2, 9])
    placebo, treated = hazards["estimate"].to_numpy().reshape(2, 2)
    ratios = fit.hazard_ratios([2, 9, 40]).set_index("term")["estimate"]
    assert ratios[["treatment=treated at year 2", "treatment=treated at year 9"]].tolist() == pytest.approx(
        treated / placebo
    )
    assert np.isnan(ratios["treatment=treated at year 40"])


def test_follow_up_split_at_a_late_entry_gives_the_same_fit(trial):
    cohort = trial.cohort.take(np.arange(800))
    shared = {"age": cohort.age, "year": cohort.year, "sex": "female"}
    whole = make_cohort(cohort.time, cohort.dead, **shared)
    halves = make_cohort(
        np.append(cohort.time / 2, cohort.time),
        np.append(np.zeros(800), cohort.dead),
        np.tile(cohort.age, 2),
        np.tile(cohort.year, 2),
        "female",
        entry=np.append(np.zeros(800), cohort.time / 2),
    )
    one, other = (fit_trial(trial, "age", patients, rescale=True) for patients in (whole, halves))
    assert other.aic == pytest.approx(one.aic)
    assert other.alpha["upper"].item() == pytest.approx(one.alpha["upper"].item(), rel=1e-3)


def test_marginal_and_standardised_survival_are_means_of_predictions(trial):
    cohort = trial.cohort.take(np.arange(500))
    fit = fit_trial(trial, cohort=cohort, by="treatment", draws=100)
    placebo, treated = (
        fit.predict({"treatment": arm, "age": cohort.age + 1e-9 * np.arange(500)}).summary(10)["estimate"]
        for arm in ("placebo", "treated")
    )
    assert fit.summary(10)["estimate"].tolist() == pytest.approx([placebo[::2].mean(), treated[1::2].mean()])
    assert fit.differences(standardise=True).summary(10)["estimate"].item() == pytest.approx(
        (treated - placebo).mean()
    )


def test_representative_patients_give_the_interval_of_all(trial, fit, monkeypatch):
    few = fit.summary(TIMES)
    monkeypatch.setattr(simulated_curves, "REPRESENTATIVES", 10_000)
    everybody = fit_trial(trial, by="treatment", rescale=True, draws=1000).summary(TIMES)
    assert few[["lower", "upper"]].to_numpy() == pytest.approx(
        everybody[["lower", "upper"]].to_numpy(), abs=2e-4
    )


def test_the_cox_curve_without_covariates_is_nelson_aalen():
    cohort = make_cohort([1, 2, 3, 4, 5], [1, 1, 1, 0, 0], cause=["cancer", "other", "cancer", None, None])
    comparison = constant_hazard(cohort, "", make_table(0.01)).compare("cause", "cancer")
    row = comparison.summary(4).set_index("method").loc["cox"]
    assert row["estimate"] == pytest.approx(np.exp(-1 / 5 - 1 / 3))
    # The infinitesimal jackknife's variance of a step 1/n is (n - 1) / n³.
    assert row["se"] == pytest.approx(row["estimate"] * np.sqrt(4 / 125 + 2 / 27))


def test_there_is_no_estimate_beyond_the_horizon(trial):
    rows = fit_trial(trial, horizon=8).compare().summary([8, 9])
    assert rows["estimate"].isna().tolist() == [False, True] * 2
    assert set(rows.loc[rows["time"] == 9, "flag"]) == {"beyond follow-up"}


def cured(late_deaths):
    """The population's rate gives 10 deaths in the second year."""
    time = np.repeat([1.0, 2.0], 100)
    cohort = make_cohort(time, np.append(np.ones(100), np.arange(100) < late_deaths))
    return ns.excess_hazard(cohort, make_table(0.0999), baseline="piecewise")


def test_a_band_without_excess_deaths_is_flat_and_flagged():
    with pytest.warns(ns.DataWarning, match="falls to zero in years 1–2"):
        rows = cured(5).summary([1, 2])
    assert rows["estimate"].tolist() == pytest.approx([np.exp(-0.4001)] * 2, abs=1e-5)
    assert rows["flag"].str.contains("no excess deaths").tolist() == [False, True]


def test_a_band_with_almost_no_excess_keeps_a_sensible_interval():
    # The band's rate is 0.0001 with a standard error of 0.03; its logarithm's is 300.
    rows = cured(10).summary([1, 2])
    assert 0.85 * rows["lower"][0] < rows["lower"][1] < rows["lower"][0] - 0.01


def test_a_spline_that_runs_to_zero_is_flagged():
    rng = np.random.default_rng(1)
    time = np.append(rng.uniform(0, 1, 300), np.full(100, 10))
    fit = ns.excess_hazard(make_cohort(time, time < 10), make_table(0.01), knots=[0.5, 3])
    assert fit.summary(10)["estimate"].item() == pytest.approx(0.25, abs=0.02)
    assert "no excess deaths" in fit.summary(10)["flag"].item()


def test_a_fit_that_has_not_converged_is_no_result(trial, monkeypatch):
    monkeypatch.setattr(newton, "MOST_STEPS", 2)
    with pytest.raises(ns.InputError, match="does not converge"):
        fit_trial(trial)


def test_an_infinite_ratio_or_no_excess_at_all_is_no_result():
    with pytest.raises(ns.InputError, match="runs to zero or infinity, since 'group=b'"):
        constant_hazard(two_groups([30, 5]))
    with pytest.raises(ns.InputError, match="leave no excess hazard"):
        constant_hazard(two_groups([5, 5]), "")


def test_missing_covariates_are_refused_or_counted():
    cohort = two_groups([30, 70], stage=np.where(np.arange(200) < 3, np.nan, np.arange(200) % 2))
    with pytest.raises(ns.InputError, match=r"column 'stage', rows .*`missing_covariates`"):
        constant_hazard(cohort, "stage")
    with pytest.warns(ns.DataWarning, match=r"no value for 'stage' were left out: 3 \(1.5%\)"):
        fit = constant_hazard(cohort, "stage", missing_covariates="leave-out")
    assert fit.summary(0)["at_risk"].item() == 197


def test_recode_sets_the_reference_and_leaves_the_life_table_matched():
    cohort = two_groups([30, 70], sex=np.repeat(["female", "male"], 100))
    table = make_table(lambda age, year, male: np.where(male, 0.2, 0.1))
    fit = constant_hazard(cohort, "sex", table, recode={"sex": {"men": "male", "women": "female"}})
    assert fit.hazard_ratios().set_index("term")["estimate"].to_dict() == pytest.approx(
        {"sex=women": 0.4}, rel=1e-4
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"knots": [3]}, "between 0 and the end of follow-up at 1"),
        ({"knots": 2.5}, "`knots` cannot be 2.5"),
        ({"knots": 99}, "up to 10"),
        ({"baseline": "splines"}, "Did you mean 'spline'"),
        ({"horizon": 0.5}, "nobody dies within 0.5 years"),
        ({"horizon": -1}, "`horizon` is -1"),
        ({"time_dependent": "grup"}, "Did you mean 'group'"),
        ({"covariates": "group + age"}, "'age' is the same for all"),
        ({"covariates": "group + I(group == 'a')"}, "collinear"),
        ({"rescale_by": "group"}, "set `rescale=True`"),
        ({"rescale": "group"}, "`rescale` cannot be this str"),
        ({"recode": {"group": {"x": "a"}}}, "`recode` does not name"),
        ({"recode": {"group": {"x": "a", "y": ["a", "b"]}}}, "named twice"),
        ({"draws": 5}, "`draws` cannot be 5. .* from 100 to 20,000"),
        ({"seed": -1}, "`seed` cannot be -1"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.excess_hazard(two_groups([30, 70]), FLAT, **{"covariates": "group", **options})


def test_alpha_is_refused_with_case_weights():
    with pytest.raises(ns.InputError, match="case weights"):
        constant_hazard(two_groups([30, 70], weight=np.tile([1, 2], 100)), rescale=True)


def test_doubtful_models_and_predictions_are_warned_of(trial, fit):
    with pytest.warns(ns.DataWarning, match="'treatment' is in `by` but not in `covariates`"):
        fit_trial(trial, "age", by="treatment")
    with pytest.warns(ns.DataWarning, match="mistaken for selection"):
        fit_trial(trial, "treatment", rescale=True)
    with pytest.warns(ns.DataWarning, match="age=95 lies outside"):
        fit.predict({"treatment": "placebo", "age": 95})


def test_results_show_themselves(fit):
    from matplotlib.figure import Figure

    assert "treatment=treated" in repr(fit)
    assert "Other-cause mortality" in fit._repr_html_()
    assert fit.plot(Figure().add_subplot()).get_ylabel() == "Net survival"
    hazard = fit.predict({"treatment": "placebo", "age": 60}, "excess_hazard").plot(Figure().add_subplot())
    assert hazard.get_ylim()[1] < 0.2


def test_the_piecewise_model_agrees_with_rsadd(colrec, slopop):
    fit = ns.excess_hazard(colrec, slopop, "C(sex) + age + C(stage)", baseline="piecewise", horizon=5)
    ratios = fit.hazard_ratios()
    assert np.log(ratios["estimate"]).tolist() == pytest.approx(RELSURV["estimate"][:5], abs=2e-4)
    assert (np.log(ratios["upper"] / ratios["estimate"]) / Z).tolist() == pytest.approx(
        RELSURV["se"][:5], rel=1e-3
    )
    bands = fit.predict({"sex": 1, "age": 0, "stage": 1}, "excess_hazard").summary(np.arange(0.5, 5))
    assert np.log(bands["estimate"]).tolist() == pytest.approx(RELSURV["estimate"][5:], abs=2e-4)


def test_the_piecewise_model_comes_near_dickmans_poisson_model(colon, popmort):
    dickman, formula = [0.956, 0.731, 1.436], "sex + year8594 + agegrp"
    localised = colon.take(colon.table.matches("stage", 1, "stage")[0])
    fit = ns.excess_hazard(localised, popmort, formula, baseline="piecewise", horizon=5)
    ratios = fit.hazard_ratios().iloc[[0, 1, -1]]
    standard_errors = np.log(ratios["upper"] / ratios["estimate"]) / Z
    assert (np.abs(np.log(ratios["estimate"] / dickman)) < standard_errors / 2).all()

    # His model is on grouped data, where each death has its cell's mean population rate instead of its own.
    hazard, edges = PopulationHazard.of(localised, popmort), np.arange(6.0)
    follow_up = FollowUp.of(Patients.of(localised, hazard), TimeBasis(edges, 0))
    matrix = Design(localised, formula, "covariates").matrix
    cell = np.unique(matrix, axis=0, return_inverse=True)[1].ravel()
    member = np.eye(cell.max() + 1)[cell]
    expected = np.diff(hazard.cumulative(np.minimum(edges[:, None], localised.time)), axis=0)
    mean_rates = member.T @ expected.T / (member.T @ follow_up.exposure)
    pooled = (mean_rates[cell[follow_up.deaths]] * follow_up.basis_at_death).sum(axis=1)
    grouped = newton.maximise(Likelihood(replace(follow_up, rate_at_death=pooled), matrix))
    assert np.exp(grouped.coefficients[[5, 6, -1]]) == pytest.approx(dickman, rel=0.01)
