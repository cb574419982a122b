"""The cause-specific estimator, its scenarios and the solver, against exact cases, direct sums and known truth."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.simulate.cause_of_death import simulate_causes

CAUSE_SPECIFIC, RELATIVE = "weighted-nelson-aalen", "pohar-perme"
WEIGHTS = ["internal", "life-table"]
CAUSES = np.array([None, "cancer", "other"])
TIMES = [1, 3, 6]
TABLE = make_table(
    lambda age, year, male: 0.03 * np.exp(0.08 * (age - 70) - 0.01 * (year - 2000) + 0.4 * male)
)


def fit_of(cohort, table=TABLE, **options):
    return ns.cause_of_death(
        cohort, table, "cause", "cancer", **{"mortality_ratios": [], "reallocate": [], **options}
    )


def values(fit, measure="net_survival", method=None, times=TIMES, column="estimate"):
    return fit.tabulate(fit.select(measure, method), times)[column].to_numpy()


def cohort_of(time, status, **further):
    """Status 0 is alive, 1 a cancer death and 2 another."""
    return make_cohort(time, np.asarray(status) > 0, cause=CAUSES[status], **further)


def awkward_columns(size=600):
    """Tied times, late entry and sampling weights."""
    rng = np.random.default_rng(3)
    time = np.ceil(rng.exponential(6, size).clip(max=12) * 12) / 12
    return {
        "time": time,
        "status": rng.choice(3, size, p=[0.3, 0.4, 0.3]),
        "age": rng.uniform(50, 85, size),
        "year": rng.uniform(1995, 2005, size),
        "sex": rng.choice(["male", "female"], size),
        "entry": time * rng.random(size) * (rng.random(size) < 0.3),
        "weight": rng.uniform(0.5, 2, size),
        "area": rng.choice(["north", "south"], size),
    }


@pytest.fixture(scope="module")
def awkward():
    return cohort_of(**awkward_columns())


def direct_cause_specific(cohort, table, cancer, times):
    hazard, survival = PopulationHazard.of(cohort, table), np.ones(len(times))
    for time in np.unique(cohort.time[cancer]):
        weight = (
            cohort.weight * np.exp(hazard.cumulative(time)) * (cohort.entry < time) * (time <= cohort.time)
        )
        survival[np.asarray(times) >= time] *= 1 - weight[cancer & (cohort.time == time)].sum() / weight.sum()
    return survival


def test_four_patients_by_hand():
    # A man's weight doubles each year and a woman's stays 1: the steps are 1 − 2/6 and 1 − 1/9.
    table = make_table(lambda age, year, male: np.log(2) * male)
    cohort = cohort_of([1, 2, 3, 4], [1, 2, 1, 0], sex=["male", "female", "female", "male"])
    fit = fit_of(cohort, table, weights="life-table")
    assert_allclose(values(fit, method=CAUSE_SPECIFIC, times=[1, 2, 3]), [2 / 3, 2 / 3, 16 / 27])
    assert_allclose(values(fit, method="kaplan-meier", times=[1, 2, 3]), [3 / 4, 3 / 4, 3 / 8])


def test_both_sources_of_weights_match_the_direct_sum(awkward):
    fit, cancer = fit_of(awkward), awkward_columns()["status"] == 1
    assert_allclose(
        values(fit, method=CAUSE_SPECIFIC), direct_cause_specific(awkward, fit.internal_table, cancer, TIMES)
    )
    assert_allclose(values(fit, "life_table_weights"), direct_cause_specific(awkward, TABLE, cancer, TIMES))
    assert_allclose(
        values(fit_of(awkward, weights="life-table"), "internal_weights"), values(fit, method=CAUSE_SPECIFIC)
    )
    assert_allclose(values(fit, method=RELATIVE), values(ns.net_survival(awkward, TABLE)))


def test_the_internal_table_expects_as_many_other_deaths_as_there_were(awkward):
    """A Poisson fit does so for each sex, which checks the split of follow-up against another one."""
    columns, hazard = awkward_columns(), PopulationHazard.of(awkward, fit_of(awkward).internal_table)
    expected = awkward.weight * (hazard.cumulative(awkward.time) - hazard.cumulative(awkward.entry))
    for sex in ("male", "female"):
        rows = columns["sex"] == sex
        assert_allclose(
            expected[rows].sum(), awkward.weight[rows & (columns["status"] == 2)].sum(), rtol=1e-6
        )


def test_the_internal_table_recovers_the_rates_that_made_the_deaths(registry, finland):
    frames = (table.to_frame() for table in (fit_of(registry, finland).internal_table, finland))
    cells = pd.merge(*frames, on=["sex", "age", "year"]).query("70 <= age < 90 and 2000 <= year <= 2010")
    totals = cells.groupby(["sex", cells["age"] // 10])[["rate_x", "rate_y"]].sum()
    # About 400 deaths in each of the four, so a standard error of 5%.
    assert_allclose(totals["rate_x"], totals["rate_y"], rtol=0.125)


@pytest.mark.parametrize("status", [[1, 1, 0], [1, 2, 0]])
def test_too_few_other_deaths_give_a_constant_rate_and_a_warning(status):
    with pytest.warns(ns.DataWarning) as warned:
        fit = fit_of(cohort_of([1, 2, 3], status))
    assert any("too few to model" in str(warning.message) for warning in warned)
    assert_allclose(fit.internal_table.rates, status.count(2) / 6)


def test_the_deaths_of_the_papers_table_4():
    status = np.repeat([1, 2, 0], [844, 856, 789])
    cohort = cohort_of(np.linspace(0.1, 15, len(status)), status)
    deaths = ns.cause_of_death(cohort, TABLE, "cause", "cancer", direction="to-cancer").deaths()
    assert deaths["cancer"].tolist() == [844, 930, 972, 1015, 1058]
    assert deaths["other"].tolist() == [856, 770, 728, 685, 642]
    assert set(deaths["total"]) == {1700}


@pytest.mark.parametrize(("direction", "source"), [("cancer", 2), ("other", 1)])
def test_reassignment_matches_every_way_of_recoding_the_file(direction, source):
    time, status = [1, 1, 1, 2, 2, 3, 3, 4, 5, 5], np.array([1, 2, 2, 1, 2, 1, 2, 1, 0, 0])
    age, curves = np.linspace(95, 60, 10), []
    for moved in combinations(np.flatnonzero(status == source), 2):
        cancer = (status == 1) ^ np.isin(np.arange(10), moved)
        curves.append(direct_cause_specific(cohort_of(time, status, age=age), TABLE, cancer, [1, 4]))
    fit = fit_of(cohort_of(time, status, age=age), weights="life-table", reallocate=0.5, repetitions=4000)
    rows = fit.tabulate(fit.select(f"reassigned_to_{direction}_50"), [1, 4])
    assert (
        abs(rows["estimate"] - np.mean(curves, axis=0)) < 4 * np.std(curves, axis=0) / np.sqrt(4000)
    ).all()
    # Each of the six ways is far likelier than 2.5%.
    assert_allclose([rows["lower"], rows["upper"]], [np.min(curves, axis=0), np.max(curves, axis=0)])


@pytest.mark.parametrize(
    ("measure", "source"), [("reassigned_to_cancer_25", 2), ("reassigned_to_other_25", 1)]
)
def test_internal_weights_follow_the_reassignment(awkward, measure, source):
    """The mean is that of recoding the file and fitting everything again."""
    columns, rng, curves = awkward_columns(), np.random.default_rng(0), []
    pool = np.flatnonzero(columns["status"] == source)
    for _ in range(25):
        status = columns["status"].copy()
        status[rng.choice(pool, round(len(pool) / 4), replace=False)] = 3 - source
        curves.append(values(fit_of(cohort_of(**columns | {"status": status})), method=CAUSE_SPECIFIC))
    mean = values(fit_of(awkward, reallocate=0.25, repetitions=1000), measure)
    assert (abs(mean - np.mean(curves, axis=0)) < 3 * np.std(curves, axis=0) / 5).all()


def test_draws_depend_on_the_seed_and_not_on_row_order_or_other_scenarios(awkward):
    measure = "reassigned_to_cancer_10"
    first = values(fit_of(awkward, reallocate=0.1), measure)
    shuffled = awkward.take(np.random.default_rng(1).permutation(len(awkward)))
    assert_allclose(values(fit_of(shuffled, reallocate=[0.05, 0.1]), measure), first)
    assert (values(fit_of(awkward, reallocate=0.1, seed=2), measure) != first).all()


def test_a_group_gets_what_it_would_alone(awkward):
    options = {"weights": "life-table", "reallocate": 0.2, "mortality_ratios": 1.2}
    grouped = fit_of(awkward, by="area", **options).summary(3).query("group == 'area=north'")
    alone = fit_of(awkward.take(awkward.groups("area")["area=north"]), **options).summary(3)
    # The internal table is fitted to all groups together.
    shared = (alone["measure"] != "internal_weights").to_numpy()
    numbers = ["estimate", "se", "lower", "upper"]
    assert_allclose(grouped[numbers][shared], alone[numbers][shared])


@pytest.mark.parametrize(
    ("scenario", "measure", "ratio"),
    [
        (1.3, "1.3", lambda age, sex, area: 1.3),
        (
            {"age": {"0-69": 1.5, "80+": 0.9}},
            "by_age",
            lambda age, sex, area: np.select([age < 70, age < 80], [1.5, 1], 0.9),
        ),
        (
            {"sex": {"male": 1.2, "female": 0.7}},
            "by_sex",
            lambda age, sex, area: np.where(sex == "male", 1.2, 0.7),
        ),
        (
            {"area": {"North": 0.8, "south": {"0-74": 2, "75+": 1.1}}},
            "by_area",
            lambda age, sex, area: np.select([area == "north", age < 75], [0.8, 2], 1.1),
        ),
    ],
)
def test_a_scaled_table_is_the_one_written_out_in_full(awkward, scenario, measure, ratio):
    cells = TABLE.to_frame().merge(pd.DataFrame({"area": ["north", "south"]}), how="cross")
    by_area = ns.read_life_table(cells)
    written = ns.read_life_table(
        cells.assign(rate=cells["rate"] * ratio(cells["age"], cells["sex"], cells["area"]))
    )
    expected, measure = values(ns.net_survival(awkward, written)), f"mortality_ratio_{measure}"
    for table in (TABLE, by_area):
        fit = fit_of(awkward, table, mortality_ratios=scenario)
        assert_allclose(values(fit, measure), expected)
        assert_allclose(values(ns.net_survival(awkward, fit.scaled_tables[measure])), expected)
        assert_allclose(values(fit, f"gap_{measure}"), values(fit, method=CAUSE_SPECIFIC) - expected)


def test_a_group_without_a_ratio_is_warned_of(awkward):
    with pytest.warns(ns.DataWarning, match="no ratio for south"):
        fit_of(awkward, mortality_ratios={"area": {"north": 1.2}})


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("error", [{"missed": 0.2}, {"overcalled": 0.4}])
def test_the_solutions_close_the_gap_when_put_back(finland, weights, error):
    cohort = simulate_causes(life_table=finland, **error).cohort
    fit = fit_of(cohort, finland, weights=weights)
    share, ratio = (values(fit, name, times=8)[0] for name in ("closing_share", "closing_mortality_ratio"))
    assert (share > 0) == (ratio > 1) == ("missed" in error)
    direction = "to-cancer" if share > 0 else "to-other"
    options = {
        "reallocate": abs(share),
        "direction": direction,
        "repetitions": 1000,
        "mortality_ratios": ratio,
    }
    again = fit_of(cohort, finland, weights=weights, **options)
    scaled, reassigned = (values(again, scenario.gap, times=8)[0] for scenario in again.scenarios)
    assert abs(values(fit, "gap", times=8)[0]) > 0.02
    assert abs(scaled) < 1e-6
    # Whole deaths are moved, and at random.
    assert abs(reassigned) < 1e-3


@pytest.mark.parametrize(
    ("error", "measure", "truth", "tolerance"),
    [
        # Three standard errors for 40,000 patients.
        ({"indirect": 0.2}, "closing_share", 0.2, 0.025),
        ({"missed": 0.15}, "misrecorded_share", 0.15, 0.025),
        ({"overcalled": 0.2}, "misrecorded_share", -0.2, 0.04),
        ({"mortality_ratio": 1.3}, "closing_mortality_ratio", 1.3, 0.045),
    ],
)
def test_the_solver_recovers_a_known_error(finland, error, measure, truth, tolerance):
    cohort = simulate_causes(40_000, life_table=finland, **error).cohort
    assert values(fit_of(cohort, finland), measure, times=10)[0] == pytest.approx(truth, abs=tolerance)


def test_both_settings_find_the_truth_that_kaplan_meier_misses(finland):
    simulated = simulate_causes(40_000, life_table=finland)
    fit = fit_of(simulated.cohort, finland)
    errors = values(fit, times=15) - simulated.true_net_survival([15])
    cause_specific, relative, kaplan_meier = errors / values(fit, times=15, column="se")
    assert max(abs(cause_specific), abs(relative)) < 3 < kaplan_meier


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_gaps_standard_error_is_its_spread_over_samples(finland, weights):
    fits = (
        fit_of(simulate_causes(500, seed, life_table=finland).cohort, finland, weights=weights)
        for seed in range(60)
    )
    rows = pd.concat(fit.tabulate(fit.select("gap"), 5) for fit in fits)
    # Three standard errors of a standard deviation from 60 samples; independent curves would give twice as much.
    assert rows["se"].mean() == pytest.approx(rows["estimate"].std(), rel=0.27)


def test_a_gap_that_nothing_closes_is_said_to_be_so():
    # Hardly anybody dies, so net survival from the life table is above 1 at any ratio.
    cohort = cohort_of([1.0, *[5.0] * 49], [1, *[0] * 49], age=90.0)
    rows = fit_of(cohort).summary([4, 6]).set_index(["measure", "time"]).sort_index()
    for measure in ("closing_share", "misrecorded_share", "closing_mortality_ratio"):
        assert rows.loc[measure, "estimate"].isna().all()
        assert rows.loc[measure, "flag"].tolist() == ["no solution", "beyond follow-up"]


def test_smoothing_follows_the_gap_and_stops_where_it_is_unreliable(finland):
    fit = fit_of(simulate_causes(life_table=finland, missed=0.2).cohort, finland)
    rows = fit.differences()
    early = rows[rows["time"] <= 15]
    assert (early["smoothed"] - early["gap"]).abs().max() < 0.15 * early["gap"].max()
    assert early["smoothed"].diff().diff().std() < early["gap"].diff().diff().std() / 5
    assert np.isnan(rows["smoothed"].iloc[-1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reallocate": [10, 15]}, "such as 0.1 for 10%"),
        ({"reallocate": -0.1}, "`direction`"),
        ({"weights": "poisson"}, "`weights` cannot be"),
        ({"repetitions": 1}, "2 to 10,000"),
        ({"seed": -1}, "`seed` cannot be -1. .* from 0 up"),
        ({"mortality_ratios": 120}, "from 0.1 to 10"),
        ({"mortality_ratios": {"north": 1.2, "south": 1}}, "Each scenario is"),
        ({"mortality_ratios": {"age": {65: 1.2}}}, "no age band"),
        ({"mortality_ratios": {"age": {"0-65": 1.2, "65+": 1}}}, "overlap"),
        ({"mortality_ratios": {"aera": {"north": 1.2}}}, "Did you mean 'area'"),
        ({"mortality_ratios": {"area": {"east": 1.2}}}, "no row holds 'east'"),
        ({"mortality_ratios": {"weight": {1: 1.2}}}, "column of categories"),
    ],
)
def test_bad_parameters_are_explained(awkward, options, message):
    with pytest.raises(ns.InputError, match=message):
        fit_of(awkward, **options)
