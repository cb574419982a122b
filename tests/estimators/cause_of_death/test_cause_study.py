"""The comparison of settings under a study's options, on whole units, and in large samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import netsurv_nb as ns
from validation.calibration.population import Population, as_recorded, life_table

CAUSE_SPECIFIC, RELATIVE = "weighted-nelson-aalen", "pohar-perme"
TIMES, NUMBERS = [2, 5], ["estimate", "se", "lower", "upper", "at_risk"]
PERIOD, TWO_BANDS = ["2008-01-01", "2014-12-31"], {"0-69": 0.6, "70+": 0.4}
OPTIONS = [
    ("dates", False, {"standard": TWO_BANDS, "period": PERIOD}),
    ("months", False, {"standard": TWO_BANDS, "standardisation": "individual", "conditional_on": 1}),
    ("years", True, {"variance": "classic"}),
    ("dates", False, {"standard": "icss1", "sparse_ages": "merge"}),
]


def patients(size=1500, late=False, prognosis="poor", seed=1):
    exact = Population("old", prognosis).draw(np.random.default_rng(seed), size, late)
    return exact.assign(band=np.where(exact["age"] < 70, "younger", "older"))


def fit_of(cohort, table=None, **options):
    quick = {"mortality_ratios": [], "reallocate": []}
    return ns.cause_of_death(cohort, table or life_table(), "cause", "cancer", **quick | options)


def rows(fit, measure="net_survival", method=None, times=TIMES):
    return fit.tabulate(fit.select(measure, method), times)


@pytest.mark.parametrize(("recorded", "late", "options"), OPTIONS)
def test_the_curves_are_those_of_net_survival(recorded, late, options):
    exact = patients(late=late)
    cohort = as_recorded(exact, recorded)
    fit = fit_of(cohort, by="sex", mortality_ratios=1.2, **options)
    for measure, ratio in (("net_survival", 1), ("mortality_ratio_1.2", 1.2)):
        wanted = rows(ns.net_survival(cohort, life_table(ratio), "sex", **options))
        assert_allclose(rows(fit, measure, RELATIVE)[NUMBERS], wanted[NUMBERS])
    # With other deaths censored, cause-specific Kaplan–Meier is overall survival.
    censored = as_recorded(exact.assign(status=(exact["cause"] == "cancer").astype(int)), recorded)
    wanted = ns.net_survival(censored, life_table(), "sex", methods="kaplan-meier", **options)
    assert_allclose(rows(fit, method="kaplan-meier")[NUMBERS], wanted.summary(TIMES)[NUMBERS])
    assert len(fit.select("unstandardised_net_survival")) == 6 * ("standard" in options)


def test_a_standardised_curve_and_gap_are_weighted_means_over_the_bands():
    cohort = as_recorded(patients(), "dates")
    whole, bands = fit_of(cohort, standard=TWO_BANDS), fit_of(cohort, by="band")
    weights = np.array([0.4, 0.6])
    for names in (("net_survival", CAUSE_SPECIFIC), ("gap",)):
        parts = rows(bands, *names, times=5)
        assert parts["group"].tolist() == ["band=older", "band=younger"]
        wanted = [weights @ parts["estimate"], np.linalg.norm(weights * parts["se"])]
        assert_allclose(rows(whole, *names, times=5)[["estimate", "se"]].iloc[0], wanted)


@pytest.mark.parametrize("recorded", ["months", "years"])
def test_the_gaps_standard_error_is_the_jackknifes(recorded):
    exact = patients(1600)
    options = {"weights": "life-table", "variance": "classic"}
    cohort, times = as_recorded(exact, recorded), [1, 3]
    left_out = [cohort.take(np.arange(1600) % 80 != part) for part in range(80)]
    gaps = np.array([rows(fit_of(one, **options), "gap", times=times)["estimate"] for one in left_out])
    # Two standard errors of a spread from 80 parts. Leaving out the curves' covariance would give five times as much.
    assert_allclose(
        rows(fit_of(cohort, **options), "gap", times=times)["se"], gaps.std(axis=0) * 79**0.5, rtol=0.16
    )


@pytest.mark.parametrize("late", [False, True])
def test_whole_years_give_what_dates_give(late):
    exact = patients(15_000, late)
    dates, years = (fit_of(as_recorded(exact, one), reallocate=0.25) for one in ("dates", "years"))
    # A point is the target for whole years. What the curves share cancels in a gap.
    assert_allclose(rows(years)["estimate"], rows(dates)["estimate"], atol=0.01)
    for measure in ("gap", "gap_reassigned_to_cancer_25", "gap_reassigned_to_other_25"):
        assert_allclose(rows(years, measure)["estimate"], rows(dates, measure)["estimate"], atol=0.003)
    ages = slice(*(age - dates.internal_table.first_age for age in (65, 90)))
    # With every death at the middle of its year, these would be some 5% off either way, by the prognosis.
    assert years.internal_table.rates[:, ages, :20].sum() == pytest.approx(
        dates.internal_table.rates[:, ages, :20].sum(), rel=0.025
    )


@pytest.mark.parametrize(("recorded", "late", "options"), OPTIONS)
def test_moving_every_other_death_gives_overall_survival(recorded, late, options):
    """No other deaths are left to weight by."""
    cohort = as_recorded(patients(late=late), recorded)
    fit = fit_of(cohort, reallocate=1, direction="to-cancer", repetitions=2, **options)
    overall = ns.net_survival(cohort, life_table(), methods="kaplan-meier", **options).summary(TIMES)
    # In whole units, the share of one at risk is still that which the recorded causes gave.
    assert_allclose(
        rows(fit, "reassigned_to_cancer_100")["estimate"],
        overall["estimate"],
        atol=1e-12 if recorded == "dates" else 2e-3,
    )


@pytest.mark.parametrize("weights", ["internal", "life-table"])
@pytest.mark.parametrize(("recorded", "late", "options"), OPTIONS)
def test_the_solutions_close_the_published_gap(recorded, late, options, weights):
    cohort, table = as_recorded(patients(late=late, prognosis="good"), recorded), life_table(0.7)
    options, time = options | {"weights": weights}, 4.5
    fit = fit_of(cohort, table, **options)
    share, ratio = (
        rows(fit, name, times=time)["estimate"].item()
        for name in ("closing_share", "closing_mortality_ratio")
    )
    again = fit_of(
        cohort,
        table,
        reallocate=share,
        direction="to-cancer",
        repetitions=500,
        mortality_ratios=ratio,
        **options,
    )
    scaled, reassigned = (rows(again, one.gap, times=time)["estimate"].item() for one in again.scenarios)
    assert rows(fit, "gap", times=time)["estimate"].item() > 0.02
    assert abs(scaled) < 1e-6
    assert abs(reassigned) < 1e-3


def test_deaths_are_counted_inside_the_window_and_the_model_outside_it_too():
    exact = patients()
    cohort = as_recorded(exact, "dates")
    fit = fit_of(cohort, conditional_on=2)
    counts = exact["cause"][cohort.time > 2].value_counts()
    assert fit.deaths()[["cancer", "other"]].iloc[0].tolist() == [counts["cancer"], counts["other"]]
    assert_allclose(fit.internal_table.rates, fit_of(cohort).internal_table.rates)
    assert set(fit.summary(1)["flag"]) == {"before the condition"}


def test_a_suppressed_group_leaves_no_number():
    exact = patients(300).assign(area=["small"] * 8 + ["large"] * 292)
    options = {"by": "area", "min_patients": 10, "mortality_ratios": 1.2, "reallocate": 0.1}
    fit = fit_of(as_recorded(exact, "dates"), **options)
    hidden = pd.concat([fit.summary(1).query("group == 'area=small'"), fit.differences(1, reference="large")])
    assert set(hidden["flag"]) == {"suppressed"}
    assert hidden[NUMBERS].isna().all(axis=None)
    assert set(fit.deaths()["group"]) == {"area=large"}
    assert f"{(exact['cause'] == 'other').sum()} deaths" not in " ".join(
        note.rounded(5).text for note in fit.notes
    )


@pytest.mark.parametrize(
    ("options", "flag"),
    [({"period": PERIOD}, "beyond follow-up"), ({"standard": TWO_BANDS}, "empty age band")],
)
def test_a_group_without_patients_to_estimate_from_has_no_estimates(options, flag):
    exact = patients(400)
    exact["area"] = np.where((exact["year"] + exact["time"] < 2005) & (exact["age"] > 75), "gone", "rest")
    fit = fit_of(as_recorded(exact, "dates"), by="area", mortality_ratios=1.2, reallocate=0.1, **options)
    gone = fit.summary(1).query("group == 'area=gone' and measure != 'unstandardised_net_survival'")
    assert gone["estimate"].isna().all()
    assert set(gone["flag"]) == {flag}


def test_differences_are_between_groups_only_with_a_reference():
    fit = fit_of(as_recorded(patients(), "dates"), by="sex")
    assert "smoothed" in fit.differences(TIMES, 0.5)
    men, women = (
        rows(fit, times=5).query(f"group == 'sex={sex}'").reset_index() for sex in ("male", "female")
    )
    compared = fit.differences(5, reference="female")
    assert compared["method"].tolist() == [CAUSE_SPECIFIC, RELATIVE, "kaplan-meier"]
    assert_allclose(compared["estimate"], men["estimate"] - women["estimate"])
    assert_allclose(compared["se"], np.hypot(men["se"], women["se"]))
    with pytest.raises(ns.InputError, match="reference="):
        fit.differences(5, "female")
