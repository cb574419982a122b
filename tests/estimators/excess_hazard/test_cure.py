"""The cure model against its peers, numerical derivatives and a known truth; and the late hazard."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table, run_analysis
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

import netsurv_nb as ns
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.excess_hazard.fitting.cure_model import CureLikelihood, fit_cure_model
from netsurv_nb.estimators.excess_hazard.fitting.late_hazard import LateHazard

OTHER = 0.02
LOW = make_table(OTHER)


def mixture(size, cured=0.4, rate=1.0, lasting=1e-12, horizon=15, seed=1):
    rng = np.random.default_rng(seed)
    cancer = np.where(rng.random(size) < cured, np.inf, rng.exponential(1 / rate, size))
    time = np.minimum(cancer, rng.exponential(1 / (OTHER + lasting), size))
    return make_cohort(time.clip(max=horizon), time < horizon, rng.uniform(50, 70, size))


def lifetime(cohort, also="cure", **options):
    measures = ns.excess_hazard(cohort, LOW, "s(time)", draws=400).measures(also=also, **options)
    return measures.summary(1).query("method == 'model'").set_index("measure")


@pytest.fixture
def peers(reference_file):
    rows = pd.read_csv(reference_file("peers/colon_lifetime_and_cure.csv")).query(
        "quantity == 'cure_fraction'"
    )
    return rows.pivot(index=rows.columns[0], columns="at", values="estimate")


def test_the_model_gives_statas_cure_fractions_on_colon(colon, popmort, peers):
    patients = Study.of(colon, popmort).patients.censored_at(120.5 / 12)
    model = fit_cure_model(patients, 1.0 * (colon.year >= 1985)[:, None])
    ours = model.survival(np.array([[0.0], [1.0]]), model.terms.knots[-1])[0]
    assert_allclose(ours, peers.loc["flexible cure"], atol=0.002)


def test_the_report_is_near_both_peers_in_both_periods_and_flags_the_assumption(colon, popmort, peers):
    analysis = run_analysis("excess-hazard", data="public:colon", by="year8594", also="cure", draws=100)
    rows = analysis.rows("cure_fraction")
    assert (abs(peers - rows["estimate"].to_numpy()) < 0.025).all(axis=None)
    assert set(rows["flag"]) == {"no plateau"}
    assert "do not show that the excess hazard ends" in analysis.blocks("findings")[0].text


@pytest.mark.parametrize("step", [0.0, 0.5])
def test_the_derivatives_with_late_entry_and_weights(step):
    cohort, rng = mixture(400, horizon=7.25), np.random.default_rng(2)
    time = (np.floor(cohort.time / step) + 0.5) * step if step else cohort.time
    entry = np.where(rng.random(400) < 0.3, time * rng.random(400), 0)
    patients = replace(
        Study.of(cohort, LOW).patients, time=time, entry=entry, weight=rng.uniform(1, 2, 400), step=step
    )
    matrix = cohort.age[:, None]
    model = fit_cure_model(patients, matrix, [0], [0])
    likelihood, point = CureLikelihood(patients, matrix, model.terms), 0.98 * model.coefficients
    _, scores, information = likelihood.derivatives(point)
    assert_allclose(
        approx_fprime(point, lambda one: likelihood.derivatives(one)[0], 1e-7), scores.sum(axis=0), atol=1e-3
    )
    curvature = approx_fprime(point, lambda one: likelihood.derivatives(one)[1].sum(axis=0), 1e-7)
    assert_allclose(-curvature, information, rtol=1e-3, atol=1e-3)


def test_true_cure_is_found_and_not_flagged():
    rows = lifetime(mixture(8000))
    for measure, truth in {"cure_fraction": 0.4, "time_to_cure": -np.log((0.4 / 0.95 - 0.4) / 0.6)}.items():
        row = rows.loc[measure]
        assert abs(row["estimate"] - truth) < 3 * row["se"] < 0.2 * truth and row["flag"] == ""


@pytest.mark.parametrize(
    "world", [{"lasting": 0.008}, {"horizon": 3}, {"cured": 0, "rate": 0.004}, {"size": 300}], ids=str
)
def test_cure_is_flagged_where_the_late_deaths_do_not_bear_it_out(world):
    rows = lifetime(mixture(**{"size": 8000} | world))
    assert rows.loc[["cure_fraction", "time_to_cure"], "flag"].str.contains("no plateau").all()
    assert np.isfinite(rows.loc["cure_fraction", "estimate"])


def test_too_few_deaths_give_no_cure_fraction():
    row = lifetime(mixture(50)).loc["cure_fraction"]
    assert np.isnan(row["estimate"]) and "model not fitted" in row["flag"]


def test_the_late_hazard_worked_by_hand():
    # From year 4 to year 8 there are 0 + 1 + 2 + 4 person-years, and one death.
    cohort = make_cohort([3, 5, 6, 9], [1, 1, 0, 1])
    late = LateHazard.of(Study.of(cohort, LOW).patients, 8, 2.0)
    assert late.estimate == pytest.approx(1 / 7 - OTHER)
    assert [late.lower, late.upper] == pytest.approx([(2**0.5 + side) ** 2 / 7 - OTHER for side in (-1, 1)])


def test_life_expectancy_lost_covers_a_small_lasting_hazard():
    lasting = 0.008

    # Patients aged 50 to 70 are followed to 115 at most, which is 65 years for the youngest.
    def years(rate):
        return -np.expm1(-65 * rate) / rate

    truth = years(OTHER) - 0.4 * years(OTHER + lasting) - 0.6 * years(OTHER + lasting + 1)
    rows = pd.DataFrame(
        lifetime(mixture(2000, lasting=lasting, seed=seed), "life-expectancy", extrapolation="constant").loc[
            "life_expectancy_lost"
        ]
        for seed in range(40)
    )
    assert ((rows["lower"] < truth) & (truth < rows["upper"])).mean() >= 0.85
