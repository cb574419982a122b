"""Rubin's rules, and the pooled curves against the plain estimator on each completed data set."""

import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from numpy.testing import assert_allclose
from scipy import stats

import netsurv_nb as ns
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.estimators.missing_stage import rubin
from netsurv_nb.simulate.missing_stage import simulate_missing_stage

NUMBERS = ["estimate", "se", "lower", "upper"]
STANDARDS = [{}, {"standard": "icss1"}, {"standard": "icss1", "standardisation": "individual"}]


def pool(estimates, variances, scale):
    estimates, variances = np.broadcast_arrays(estimates, variances)
    return rubin.pool(estimates[:, None], variances[:, None], scale, 0.95)


def rows_of(fit, times, method="multiple-imputation", measure="net_survival"):
    return fit.tabulate(fit.select(measure, method), times)


@pytest.mark.parametrize("scale", ["plain", "log", "log-log"])
def test_pooling_agrees_with_mice(scale):
    peer = pd.read_csv(Path(__file__).parents[2] / "peers" / "pool_scalar.csv", index_col="scale").loc[scale]
    variances = np.array([4.1, 3.8, 4.6, 3.9, 4.0, 4.4, 3.6]) * 1e-4
    pooled = pool([0.612, 0.655, 0.587, 0.640, 0.631, 0.598, 0.667], variances, scale)
    assert_allclose([getattr(pooled, name)[0] for name in peer.index], peer, rtol=1e-10)


@pytest.mark.parametrize(
    ("estimates", "used"),
    [([0.9, 0.95], "log-log"), ([0.97, 0.999], "log"), ([0.98, 1.01], "log"), ([0.0, 0.04], "plain")],
)
def test_log_log_falls_back(estimates, used):
    pooled = pool(estimates, 1e-4, "log-log")
    assert pooled.scale[0] == used
    assert pooled.lower[0] == pool(estimates, 1e-4, used).lower[0]
    assert estimates[0] < pooled.estimate[0] < estimates[1]


@pytest.mark.parametrize(
    ("options", "delta"),
    [
        ({"variance": "classic"}, 1.5),
        *((options, 0) for options in STANDARDS),
        ({"period": ["2000-01-01", "2009-12-31"], "hybrid": True, "standard": "icss1"}, 0),
    ],
)
def test_curves_pool_the_plain_estimates_of_the_completed_data(registry, finland, options, delta):
    cohort, times, count = registry.take(np.arange(2000)), [0.003, 0.77, 1, 2.5], 11
    cohort = replace(cohort, time=cohort.time.clip(max=3), dead=cohort.dead & (cohort.time < 3))
    fit = ns.impute_net_survival(
        cohort, finland, by="sex", imputations=count, delta=delta, interval="plain", **options
    )
    each = [
        rows_of(ns.net_survival(one, finland, ["sex", "stage"], **options), times, "pohar-perme")
        for one in fit.imputed_cohorts(delta)
    ]
    estimates, errors = (np.array([one[name] for one in each]) for name in ("estimate", "se"))
    within, added = np.nan_to_num(errors**2).mean(axis=0), (1 + 1 / count) * estimates.var(axis=0, ddof=1)
    ours = rows_of(fit, times, measure="net_survival_delta_+1.5" if delta else "net_survival")
    assert ours["group"].tolist() == each[0]["group"].tolist()
    assert_allclose(ours["estimate"], estimates.mean(axis=0), rtol=1e-9)
    assert_allclose(ours["se"], np.where(within > 0, np.sqrt(within + added), np.nan), rtol=1e-7)
    assert_allclose(ours["at_risk"], np.mean([one["at_risk"] for one in each], axis=0), atol=0.5)
    later = (ours["time"] >= 1).to_numpy()
    quantile = stats.t.ppf(0.975, (count - 1) * (1 + within[later] / added[later]) ** 2)
    assert_allclose((ours["upper"] - ours["estimate"])[later], quantile * ours["se"][later], rtol=1e-6)


@pytest.mark.parametrize("options", [*STANDARDS, {"interval": "log-log"}, {"interval": "plain"}])
def test_with_nothing_missing_it_is_pohar_perme(finland, options):
    cohort = ns.read_cohort("example:registry", keep={"stage": ["I", "II", "III", "IV"]})
    fit = ns.impute_net_survival(cohort, finland, by="period", **options)
    times = [0, 0.01, 1, 5, 12.3, 17, 18.7, 40]
    expected = rows_of(
        ns.net_survival(cohort, finland, ["period", "stage"], **{"interval": "log"} | options),
        times,
        "pohar-perme",
    )
    assert fit.imputations == 0
    assert expected["flag"].str.contains("unstable").any()
    for method in ("multiple-imputation", "complete-records"):
        ours = rows_of(fit, times, method)
        assert ours["group"].tolist() == expected["group"].tolist()
        assert_allclose(ours[NUMBERS], expected[NUMBERS], rtol=1e-7)
        assert ours["at_risk"].tolist() == expected["at_risk"].tolist()
        assert [set(text.split("; ")) for text in ours["flag"]] == [
            set(text.split("; ")) for text in expected["flag"]
        ]


def in_whole_units(size, per_year, late=False):
    simulated = simulate_missing_stage(size)
    frame = simulated.cohort.table.frame.assign(time=np.floor(simulated.cohort.time * per_year))
    if late:
        frame["entry"] = np.random.default_rng(1).choice([0, 0, 2 * per_year], size)
        frame = frame[frame["entry"] <= frame["time"]]
    columns = {"entry_time": "entry"} if late else {}
    unit = "years" if per_year == 1 else "months"
    return ns.read_cohort(frame, columns=columns, time_unit=unit), simulated.life_table


@pytest.mark.parametrize(
    ("per_year", "late", "options"),
    [(1, False, {}), (1, True, {"standard": {"0-69": 1, "70+": 1}}), (12, False, {"conditional_on": 1})],
)
def test_whole_units_are_estimated_and_flagged_as_in_net_survival(per_year, late, options):
    (cohort, table), times = in_whole_units(2000, per_year, late), [0.5, 1, 2.5, 5]
    options = {"interval": "plain", **options}
    fit = ns.impute_net_survival(cohort, table, imputations=3, **options)
    each = [
        rows_of(ns.net_survival(one, table, "stage", **options), times, "pohar-perme")
        for one in fit.imputed_cohorts()
    ]
    ours = rows_of(fit, times)
    assert_allclose(ours["estimate"], np.mean([one["estimate"] for one in each], axis=0), rtol=1e-9)
    for flag in ("between whole years", "before the condition"):
        assert ours["flag"].str.contains(flag).equals(each[0]["flag"].str.contains(flag))
    assert_allclose(fit.pooling(times)["estimate"], ours["estimate"])
    known = ns.net_survival(
        cohort.take(cohort.table.frame["stage"].notna().to_numpy()), table, "stage", **options
    )
    assert_allclose(
        rows_of(fit, times, "complete-records")[NUMBERS], rows_of(known, times, "pohar-perme")[NUMBERS]
    )


def test_a_difference_is_pooled_within_imputations():
    simulated, count = simulate_missing_stage(2000, missing=0.5), 12
    fit = ns.impute_net_survival(simulated.cohort, simulated.life_table, imputations=count)
    each = [
        ns.net_survival(one, simulated.life_table, "stage").differences(1, 3) for one in fit.imputed_cohorts()
    ]
    gaps, errors = (np.array([one[name] for one in each]) for name in ("estimate", "se"))
    within, added = (errors**2).mean(axis=0), (1 + 1 / count) * gaps.var(axis=0, ddof=1)
    rows, curves = fit.differences(1, reference=3), rows_of(fit, 1)
    ours = rows[rows["method"] == "multiple-imputation"]
    assert_allclose(ours["se"], np.sqrt(within + added))
    assert_allclose(ours["estimate"], curves["estimate"].drop(2) - curves["estimate"][2])
    quantile = stats.t.ppf(0.975, (count - 1) * (1 + within / added) ** 2)
    assert_allclose(ours["estimate"] - ours["lower"], quantile * ours["se"])
    # The two latest stages compete for the early deaths.
    assert ours["se"].iloc[2] != pytest.approx(np.hypot(*curves["se"][2:]), rel=0.01)


def test_nothing_of_a_suppressed_group_is_left():
    rng = np.random.default_rng(7)
    stage = np.concatenate([np.full(7, 1), np.repeat([2, 3, np.nan], [193, 200, 211])])
    cohort = make_cohort(rng.uniform(0.1, 6, 611), rng.random(611) < 0.6, stage=stage)
    fit, whole = (
        ns.impute_net_survival(cohort, make_table(0.01), imputations=3, delta=1, min_patients=least)
        for least in (10, 0)
    )
    assert fit.suppressed == fit.study.suppressed == {"stage=1"}
    for rows in (fit.summary(1), fit.pooling(1), fit.sensitivity(1), fit.differences(1)):
        own = rows[rows["group"] == "stage=1"]
        assert len(own)
        assert (
            own.select_dtypes("number").drop(columns=["time", "delta"], errors="ignore").isna().all(axis=None)
        )
    assert fit.differences(1, reference=1)["estimate"].isna().all()
    assert fit.stage_mix().iloc[0, 1:].isna().all()
    assert_allclose(fit.stage_mix().iloc[1:, 1:], whole.stage_mix().iloc[1:, 1:])
    assert_allclose(rows_of(fit, 1)[NUMBERS][1:], rows_of(whole, 1)[NUMBERS][1:])
    assert not any(figure in note.rounded(5).text for note in fit.notes for figure in ("211", "34.5"))
    for patients in (fit.imputed_data, fit.imputed_cohorts):
        with pytest.raises(ns.InputError, match="suppressed groups"):
            patients()


def test_steep_population_rates_and_tied_times():
    rng = np.random.default_rng(3)
    time, age = rng.integers(1, 30, 300) / 12, rng.uniform(60, 101, 300)
    cohort = make_cohort(time, rng.random(300) < 0.6, age, stage=rng.integers(1, 3, 300))
    table = make_table(lambda age, year, male: np.where(age >= 100, 9.0, 0.3))
    times = [0.5, 1, 1.3, 2]
    ours = rows_of(ns.impute_net_survival(cohort, table), times)
    assert_allclose(
        ours[NUMBERS],
        ns.net_survival(cohort, table, "stage", interval="log").summary(times)[NUMBERS],
        rtol=1e-7,
    )


def test_an_estimate_does_not_depend_on_the_other_times_asked_for(registry, finland):
    fit = ns.impute_net_survival(registry, finland, imputations=3, imputation_method="multinomial")
    among_many = rows_of(fit, np.linspace(0, 10, 41))
    assert_allclose(among_many.loc[among_many["time"] == 5, NUMBERS], rows_of(fit, 5)[NUMBERS], rtol=1e-9)


def test_an_empty_or_exhausted_age_band_withholds_the_standardised_estimate():
    rng = np.random.default_rng(4)
    stage, age = rng.choice([1, 2, np.nan], 600), rng.choice([50.0, 80.0], 600)
    age[stage != 1] = 80
    time = rng.uniform(0.1, np.where(age == 50, 3, 9))
    cohort = make_cohort(time, (rng.random(600) < 0.5) & (time < 2), age, stage=stage)
    fit = ns.impute_net_survival(cohort, make_table(0.01), standard={"0-64": 1, "65+": 1}, imputations=4)
    rows = rows_of(fit, [1, 5])
    assert rows["flag"].tolist() == ["", "age band exhausted", "empty age band", "empty age band"]
    assert rows["estimate"].notna().tolist() == [True, False, False, False]
    assert rows_of(fit, [1, 5], measure="unstandardised_net_survival")["estimate"].notna().all()


@pytest.mark.parametrize(("missing", "flagged"), [(0.25, False), (0.6, True)])
def test_a_stage_that_is_largely_imputed_is_flagged(missing, flagged):
    simulated = simulate_missing_stage(2000, missing=missing, selection=0)
    fit = ns.impute_net_survival(simulated.cohort, simulated.life_table, imputations=2)
    assert rows_of(fit, 1)["flag"].str.contains("much imputed").tolist() == [flagged] * 4
    assert not rows_of(fit, 1, "complete-records")["flag"].str.contains("much imputed").any()


def test_no_estimate_rests_on_imputed_patients_alone():
    time = np.concatenate([np.linspace(0.1, 2, 50), np.linspace(0.1, 8, 100)])
    cohort = make_cohort(time, np.arange(150) % 3 == 0, stage=[1] * 50 + [2, np.nan] * 50)
    rows = rows_of(ns.impute_net_survival(cohort, make_table(0.01)), [1, 5, 9])
    assert rows["flag"].tolist()[:3] == ["", "no staged patient", "beyond follow-up"]
    assert rows["estimate"].notna().tolist() == [True, False, False, True, True, False]


def test_memory_does_not_grow_with_the_imputed_stages():
    simulated = simulate_missing_stage(10_000, missing=0.5)

    def peak(imputations):
        tracemalloc.start()
        ns.impute_net_survival(simulated.cohort, simulated.life_table, imputations=imputations).summary(1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(2)
    # Keeping even one byte for each imputed stage would add 200,000.
    assert peak(60) - peak(20) < 100_000


def test_the_medians_are_where_the_pooled_curves_and_their_limits_reach_a_half():
    simulated = simulate_missing_stage(3000)
    fit = ns.impute_net_survival(simulated.cohort, simulated.life_table, imputations=3)
    ours, searched = fit.medians(), SurvivalResult.medians(fit)
    assert ours[["method", "group"]].equals(searched[["method", "group"]])
    assert "stage=4" in ours.query("method == 'multiple-imputation'")["group"].tolist()
    last = ours["group"] == "stage=4"
    limits = ["estimate", "lower", "upper"]
    assert_allclose(ours.loc[last, limits], searched.loc[last, limits], atol=0.02)


def test_thin_age_bands_are_joined_as_the_staged_patients_need():
    rng = np.random.default_rng(8)
    stage = np.repeat([1, 1, 2, 2, np.nan, np.nan], [2, 208, 100, 100, 150, 100])
    age = np.repeat([50.0, 70] * 3, [2, 208, 100, 100, 150, 100]) + rng.uniform(0, 10, 660)
    cohort = make_cohort(rng.uniform(0.1, 9, 660), rng.random(660) < 0.6, age, stage=stage)
    given = {"imputations": 3, "interval": "plain"}
    impute = partial(ns.impute_net_survival, cohort, make_table(0.02), **given)
    fit = impute(standard={"0-64": 1, "65-74": 1, "75+": 2}, sparse_ages="merge")
    joined, whole = (
        impute(standard=one) for one in ({"0-74": 2, "75+": 2}, {"0-64": 1, "65-74": 1, "75+": 2})
    )
    ours = rows_of(fit, 2)["estimate"]
    assert_allclose(ours, [rows_of(joined, 2)["estimate"][0], rows_of(whole, 2)["estimate"][1]], rtol=1e-9)
    assert any("0–74 for stage=1." in note.text for note in fit.notes)
