"""The three estimators against the paper's sums, numerical derivatives and a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from builders import make_cohort, make_table
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.doubly_robust import grid
from netsurv_nb.estimators.doubly_robust.estimators import METHODS
from netsurv_nb.simulate.dependent_censoring import (
    CLOSING_DATE,
    PAPER_CENSORING,
    PAPER_OUTCOME,
    PAPER_WRONG_OUTCOME,
    simulate_paper,
    simulate_shifting_registry,
)

TIMES = np.array([0.7, 3.0, 8.5])
STANDARD = {"15-59": 0.2, "60-69": 0.3, "70+": 0.5}


def shifting(size, seed=3):
    return simulate_shifting_registry(size, seed).cohort()


def fitted(cohort, table, **options):
    return ns.doubly_robust(cohort, table, end_of_follow_up=CLOSING_DATE, **options)


def column(fit, name="estimate", times=TIMES, measure="net_survival"):
    """A row for each of the three estimators."""
    return fit.tabulate(fit.select(measure)[:3], times)[name].to_numpy().reshape(3, -1)


def direct_sums(cohort, table, fit, times, rows=slice(None), weight=None, cap=np.inf):
    """Equations (2), (4), (8) and (9) in product form, one knot after another."""
    group = fit.groups["all"]
    censoring, outcome = (model.fit for model in group.models.values())
    potential = group.estimators.weights.potential
    knots = np.unique(np.concatenate([[0], cohort.time, potential, times]))
    hazard = PopulationHazard.of(cohort, table).take(rows)
    time, dead, potential = cohort.time[rows], cohort.dead[rows], potential[rows]
    weight = (cohort.weight if weight is None else weight)[rows]
    weighted, augmentation, found = 1.0, 1.0, []
    population, net = np.ones((2, len(time)))
    for u in knots[1 : knots.searchsorted(times[-1], "right")]:
        inverse = weight * np.exp(censoring.risk[rows] * censoring.cumulative_hazard(u, "left")).clip(max=cap)
        new_population = np.exp(hazard.cumulative(u))
        new_net = np.exp(-outcome.risk[rows] * outcome.cumulative_hazard(u)) * new_population
        surviving = (time > u) | ((time == u) & ~dead)
        weighted *= (inverse * new_population)[surviving].sum() / (inverse * population)[time >= u].sum()
        augmentation *= (inverse * new_net)[potential >= u].sum() / (inverse * net)[potential >= u].sum()
        population, net = new_population, new_net
        if u in times:
            regression = np.average(net, weights=weight)
            found.append((weighted / augmentation * regression, weighted, regression))
    return np.transpose(found)


def test_four_patients_worked_by_hand():
    # No population mortality and no covariates: Kaplan–Meier, and exp(−Nelson–Aalen) from the outcome model.
    cohort = make_cohort([1, 2, 3, 4], [1, 0, 1, 0], year=[2000.1, 2008, 2005.3, 2006])
    fit = ns.doubly_robust(
        cohort, make_table(0.0), end_of_follow_up="2010-01-01", censoring_model="1", outcome_model="1"
    )
    assert_allclose(column(fit, times=[3.5])[:, 0], [3 / 8, 3 / 8, np.exp(-1 / 4 - 1 / 2)])


@pytest.mark.parametrize("cap", [None, 1.5])
def test_a_small_cohort_equals_the_direct_sums(finland, cap):
    cohort = shifting(200)
    cohort = replace(cohort, weight=np.random.default_rng(0).uniform(0.5, 2, len(cohort)))
    fit = fitted(cohort, finland, truncate_weights=cap)
    assert_allclose(column(fit), direct_sums(cohort, finland, fit, TIMES, cap=cap or np.inf), rtol=1e-9)


@pytest.mark.parametrize("monthly", [False, True])
def test_the_grid_stays_within_0_0002_of_the_direct_sums(finland, monthly):
    cohort, times = shifting(3000), np.arange(0.3, 12, 0.37)
    if monthly:
        reading = replace(cohort.reading, time_resolution=1 / 12)
        cohort = replace(cohort, time=(np.floor(cohort.time * 12) + 0.5) / 12, reading=reading)
    fit = fitted(cohort, finland)
    assert_allclose(column(fit, times=times), direct_sums(cohort, finland, fit, times), atol=2e-4, rtol=0)


def test_the_grid_copes_with_hazards_that_differ_a_thousandfold(finland):
    cohort = simulate_paper(1, finland, np.random.default_rng(1)).cohort()
    fit = fitted(cohort, finland, censoring_model=PAPER_CENSORING[False], outcome_model=PAPER_OUTCOME[1])
    assert_allclose(column(fit), direct_sums(cohort, finland, fit, TIMES), atol=2e-4, rtol=0)


def test_a_conditional_estimate_is_a_ratio_in_each_band(finland):
    cohort, times = shifting(200), np.array([1.0, 3.0, 8.5])
    fit = fitted(cohort, finland, standard=STANDARD, conditional_on=1)
    bands = [
        direct_sums(cohort, finland, fit, times, rows) for rows in Standard.of(STANDARD).members(cohort.age)
    ]
    expected = sum(weight * band / band[:, :1] for weight, band in zip(STANDARD.values(), bands, strict=True))
    assert_allclose(column(fit, times=times), expected, rtol=1e-9)
    assert set(fit.summary([0.5])["flag"]) == {"before the condition"}


def test_the_default_variance_grows_as_pohar_permes_does(finland):
    cohort = shifting(600)
    robust, classic = (fitted(cohort, finland, variance=name).summary([10]) for name in ("robust", "classic"))
    growth = dict(zip(robust["method"], robust["se"] / classic["se"], strict=True))
    assert abs(growth["pohar-perme"] - 1) > 0.001
    assert_allclose([growth[method] for method in METHODS], [growth["pohar-perme"]] * 2 + [1])


def test_whole_years_give_what_exact_dates_give_in_any_order(finland):
    frame = simulate_shifting_registry(6000, 3).frame
    exact = column(fitted(ns.read_cohort(frame), finland), times=[1, 5, 10])
    years = (frame["exit_date"] - frame["diagnosis_date"]).dt.days // 365.25
    coarse = frame.drop(columns="exit_date").assign(survival_years=years)
    forward, backward = (
        column(fitted(ns.read_cohort(one), finland), times=[1, 5, 10]) for one in (coarse, coarse[::-1])
    )
    assert_allclose(forward, exact, atol=0.01)
    assert_allclose(forward, backward, atol=1e-6)


def test_a_small_group_is_suppressed_and_gets_no_model(finland):
    frame = simulate_shifting_registry(400, 3).frame
    cohort = ns.read_cohort(frame.assign(unit=np.where(frame.index < 3, "small", "large")))
    fit = fitted(cohort, finland, by="unit", min_patients=5)
    rows = fit.summary([1]).query("group == 'unit=small'")
    assert len(rows) == 5 and set(rows["flag"]) == {"suppressed"} and rows["estimate"].isna().all()
    assert set(fit.coefficients()["group"]) == {"unit=large"}


def numerical_influence(cohort, table, patient, **options):
    step = np.zeros(len(cohort))
    step[patient] = 1e-4
    up, down = (
        column(fitted(replace(cohort, weight=cohort.weight * np.exp(change)), table, **options))
        for change in (step, -step)
    )
    return (up - down) / 2e-4


def analytic_influence(fit):
    return np.stack([values.slopes for values in fit.groups["all"].estimators.influence(TIMES)], axis=-1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"truncate_weights": 1.5},
        {"standard": STANDARD},
        {"standard": STANDARD, "standardisation": "individual"},
        {"standard": STANDARD, "conditional_on": 0.2},
    ],
)
def test_influence_terms_equal_numerical_derivatives_in_the_case_weights(finland, options):
    cohort = shifting(150)
    # Quarterly times give ties among deaths, among closing times and between the two.
    time = np.ceil(cohort.time * 4) / 4
    diagnosis = np.floor((cohort.diagnosis_day - 5113) / 91.3125) * 91.3125 + 5113
    weight = np.random.default_rng(0).uniform(0.5, 2, len(cohort))
    cohort = replace(cohort, time=time, diagnosis_day=diagnosis, weight=weight)
    fit = fitted(cohort, finland, variance="classic", **options)
    influence = analytic_influence(fit)
    for patient in (
        cohort.time.argmin(),
        cohort.time.argmax(),
        cohort.age.argmax(),
        (~cohort.dead).argmax(),
        7,
    ):
        numerical = numerical_influence(cohort, finland, patient, **options)
        assert np.isfinite(numerical).all()
        assert_allclose(influence[:, patient], numerical, rtol=1e-5, atol=1e-9)
    assert_allclose(column(fit, "se"), np.sqrt((influence**2).sum(axis=1)))


def test_standard_errors_on_the_grid_equal_those_of_the_direct_sums(finland, monkeypatch):
    cohort = shifting(1500)
    on_grid = column(fitted(cohort, finland), "se")
    monkeypatch.setattr(grid, "DIRECT_CELLS", np.inf)
    direct = column(fitted(cohort, finland), "se")
    assert (on_grid != direct).any()
    assert_allclose(on_grid, direct, rtol=2e-3)


@pytest.mark.parametrize("options", [{}, {"standard": STANDARD, "standardisation": "individual"}])
def test_without_censoring_covariates_the_weighted_estimator_is_pohar_perme(finland, options):
    cohort = shifting(3000)
    fit = fitted(cohort, finland, censoring_model="1", **options)
    plain = ns.net_survival(cohort, finland, **options).summary(TIMES)[:3]
    assert_allclose(column(fit)[1], plain["estimate"], rtol=1e-11)


def test_without_covariates_or_population_mortality_the_variance_is_greenwoods():
    fit = fitted(shifting(200), make_table(0.0), censoring_model="1")
    assert_allclose(column(fit, "se")[1], fit.tabulate(fit.select("overall_survival"), TIMES)["se"])


def test_standardised_estimates_follow_from_the_direct_sums(finland):
    cohort, standard = shifting(200), Standard.of(STANDARD)
    fit = fitted(cohort, finland, standard=STANDARD)
    bands = [direct_sums(cohort, finland, fit, TIMES, rows) for rows in standard.members(cohort.age)]
    assert_allclose(column(fit), np.average(bands, axis=0, weights=standard.weights))
    assert_allclose(column(fit, measure="unstandardised_net_survival"), column(fitted(cohort, finland)))
    fit = fitted(cohort, finland, standard=STANDARD, standardisation="individual")
    weight = standard.individual_weights(cohort.age, cohort.weight)
    assert_allclose(column(fit), direct_sums(cohort, finland, fit, TIMES, weight=weight))


@pytest.mark.parametrize("how", ["traditional", "individual"])
def test_an_empty_or_exhausted_age_band_withholds_the_estimate(finland, how):
    cohort = shifting(400)
    rows = fitted(cohort, finland, standard={"15-29": 0.5, "30+": 0.5}, standardisation=how).summary([1])[:4]
    assert rows["estimate"].isna().all() and (rows["flag"] == "empty age band").all()
    cut = (cohort.age < 60) & (cohort.time > 2)
    short = replace(cohort, time=np.where(cut, 2, cohort.time), dead=cohort.dead & ~cut)
    fit = fitted(short, finland, standard=STANDARD, standardisation=how)
    assert np.isfinite(column(fit)[:, 0]).all() and np.isnan(column(fit)[:, 1:]).all()
    assert (column(fit, "flag")[:, 1] == "age band exhausted").all()


def test_groups_equal_separate_analyses_and_row_order_does_not_matter(finland):
    cohort = shifting(1500)
    together = fitted(cohort, finland, by="sex").summary(TIMES)
    men = cohort.take(np.flatnonzero(cohort.table.frame["sex"] == "male")[::-1])
    alone = fitted(men, finland, censoring_model="age", outcome_model="age").summary(TIMES)
    figures = ["estimate", "se"]
    assert_allclose(together.loc[together["group"] == "sex=male", figures], alone[figures], rtol=1e-8)


def test_an_estimate_does_not_depend_on_the_other_times_asked_for(finland):
    fit = fitted(shifting(1500), finland)
    assert_allclose(column(fit, times=[8.5])[:, 0], column(fit, times=[0, 0.1, 8.49, 8.5])[:, -1], rtol=1e-12)
    assert (column(fit, times=[0]) == 1).all()


@pytest.mark.parametrize("right", ["censoring", "outcome"])
def test_one_right_model_is_enough(finland, right):
    registry = simulate_paper(1, finland, np.random.default_rng(2), size=40_000)
    fit = fitted(
        registry.cohort(),
        finland,
        censoring_model=PAPER_CENSORING[right == "censoring"],
        outcome_model=PAPER_OUTCOME[1] if right == "outcome" else PAPER_WRONG_OUTCOME,
    )
    rows = fit.summary([5]).set_index("method")
    distance = (rows["estimate"] - registry.true_net_survival([5])[0]).abs() / rows["se"]
    assert distance["doubly-robust"] < 3
    assert distance[METHODS[2] if right == "censoring" else METHODS[1]] > 3
    assert distance["pohar-perme"] > 5


def test_everybody_dying_and_nobody_dying(finland):
    frame = simulate_shifting_registry(300, 1).frame
    died = ns.read_cohort(frame[frame["status"] == "dead"])
    rows = fitted(died, finland, censoring_model="sex").summary([died.time.max(), 30]).set_index("method")
    assert rows.loc["doubly-robust", "estimate"].iloc[0] == 0
    assert "all died" in rows.loc["doubly-robust", "flag"].iloc[0]
    assert rows.loc["outcome-regression", "flag"].iloc[1] == "beyond follow-up"
    alive = ns.read_cohort(frame)
    fit = fitted(alive.take(~alive.dead), finland)
    assert (column(fit) > 1).all() and np.isnan(column(fit, "se")).all()
    assert any("nobody died" in note.text for note in fit.notes)


def test_the_bundled_example_is_what_the_simulation_gives():
    bundled, simulated = ns.read_cohort("example:shifting-registry"), simulate_shifting_registry().cohort()
    for name in ("time", "dead", "age", "diagnosis_day"):
        assert_allclose(getattr(bundled, name), getattr(simulated, name))


@pytest.mark.parametrize(("knobs", "biased"), [({}, True), ({"shift": 1}, False), ({"age_effect": 1}, False)])
def test_pohar_perme_is_biased_only_when_age_drives_both_censoring_and_death(finland, knobs, biased):
    registry = simulate_shifting_registry(**knobs)
    row = ns.net_survival(registry.cohort(), finland).summary([10]).iloc[0]
    assert (abs(row["estimate"] - registry.true_net_survival([10])[0]) > 3 * row["se"]) == biased


def test_colon_is_close_to_pohar_perme_at_five_years(colon, popmort):
    fit = ns.doubly_robust(colon, popmort, end_of_follow_up="1995-12-31")
    rows = fit.summary([5]).set_index("method")["estimate"]
    assert rows["doubly-robust"] == pytest.approx(rows["pohar-perme"], abs=0.005)


def test_the_grid_holds_where_very_old_patients_dominate_the_outcome_model(colon, popmort, monkeypatch):
    localised, times = colon.take(colon.groups("stage")["stage=Localised"]), np.arange(1.0, 21.0)
    on_grid = column(ns.doubly_robust(localised, popmort, end_of_follow_up="1995-12-31"), times=times)
    monkeypatch.setattr(grid, "DIRECT_CELLS", np.inf)
    direct = column(ns.doubly_robust(localised, popmort, end_of_follow_up="1995-12-31"), times=times)
    assert direct[2, -1] > 1
    assert_allclose(on_grid, direct, atol=2e-4, rtol=0)
