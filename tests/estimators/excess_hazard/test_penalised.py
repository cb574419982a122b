"""Penalised terms: against survPen, against slow direct sums, and with what a user may type."""

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

import netsurv_nb as ns
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.regression import smoothness
from netsurv_nb.estimators.regression.smooth_syntax import Smooth, split_smooths
from netsurv_nb.smoothing.splines import PenalisedSpline

pytestmark = pytest.mark.filterwarnings("ignore::netsurv_nb.DataWarning")
FLAT = make_table(0.03)
KNOTS = {"time": [0, 0.25, 1, 2.5, 5, 10], "age": [30, 55, 67, 77, 92], "year": [1994, 1996.5, 1998.5, 2001]}


def cumulative(time, age, late):
    """The young die more in the end and the old more at first; late stage has its own power of time."""
    return np.where(late, 0.5, 0.15) * time ** (0.9 - 0.3 * late - 0.005 * (age - 60))


def simulated(size=3000, seed=1):
    rng = np.random.default_rng(seed)
    age, late = rng.uniform(40, 85, size), rng.integers(2, size=size)
    power = 0.9 - 0.3 * late - 0.005 * (age - 60)
    cancer = (rng.exponential(size=size) / np.where(late, 0.5, 0.15)) ** (1 / power)
    time = np.minimum(cancer, rng.exponential(1 / 0.03, size))
    columns = {"time": time.clip(max=8), "dead": time < 8, "age": age, "year": rng.uniform(1995, 2005, size)}
    return columns | {
        "stage": np.where(late, "late", "early"),
        "code": late + 1,
        "size": rng.gamma(4, size=size),
    }


@pytest.fixture(scope="module")
def cohort():
    return make_cohort(**simulated())


def test_a_spline_is_scipys_natural_one_and_its_penalty_the_integral_of_its_bend():
    knots, coefficients = np.array([0, 0.1, 0.35, 0.5, 1.0]), np.array([1.0, -2, 0.5, 3, -1])
    spline = PenalisedSpline(knots)
    natural, grid = (
        CubicSpline(knots, spline.at(knots) @ coefficients, bc_type="natural"),
        np.linspace(0, 1, 21),
    )
    assert spline.at(grid) @ coefficients == pytest.approx(natural(grid))
    bend = quad(lambda x: natural(x, 2) ** 2, 0, 1, points=knots)[0]
    assert 5 * spline.roughness @ coefficients**2 == pytest.approx(bend)
    assert spline.at(np.array([3.0])) @ coefficients == pytest.approx(natural(1) + 2 * natural(1, 1))


@pytest.mark.parametrize("model", ["time", "time_age", "time_age_year"])
def test_with_its_knots_the_fit_is_survpens(model, colrec, slopop, reference_file):
    variables = model.split("_")
    formula = f"te({', '.join(variables)}, knots={[KNOTS[name] for name in variables]})"
    fit = ns.excess_hazard(colrec, slopop, formula, horizon=10, variance="classic")
    fits, rows, means = (
        pd.read_csv(reference_file(f"peers/survpen_{name}.csv")).query(
            f"data == 'colrec' and model == '{model}'"
        )
        for name in ("fits", "predictions", "standardised")
    )
    assert fit.edf == pytest.approx(fits["edf"].item(), abs=0.1)
    assert fit.aic / 2 + fit.log_likelihood == pytest.approx(fits["edf_corrected"].item(), abs=1)
    patients = rows[["age", "year"]].drop_duplicates().fillna(0)
    for measure in ("net_survival", "excess_hazard"):
        ours = fit.predict(patients, measure).summary(rows["time"])
        assert ours["estimate"].tolist() == pytest.approx(rows[measure].tolist(), abs=0.001)
    if len(means):
        ours = fit.summary(means["time"])[["estimate", "lower", "upper"]].to_numpy()
        assert ours == pytest.approx(means[["mean", "mean_lower", "mean_upper"]].to_numpy(), abs=0.002)


def test_the_likelihood_and_its_derivatives_against_direct_sums():
    columns = simulated(300)
    columns |= {"entry": columns["time"] * (np.arange(300) % 3) / 3, "weight": 1 + np.arange(300) % 2}
    formula = "s(time, k=4) + ti(time, age, k=3) + s(time, by=stage, k=3) + s(size, k=4)"
    fitted = ns.excess_hazard(make_cohort(**columns), FLAT, formula, draws=100)._fit()
    model, coefficients = fitted.model, fitted.simulator.coefficients + 0.05
    likelihood, patients = model.likelihood, model.patients
    for row in range(6):

        def hazard(time, row=row):
            return np.exp(model.gradient(model.design.matrix[row], np.array([time])) @ coefficients).item()

        start, stop = patients.entry[row], patients.time[row]
        direct = (
            patients.dead[row] * np.log(hazard(stop) + 0.03)
            - quad(hazard, start, stop)[0]
            - 0.03 * (stop - start)
        )
        assert likelihood.per_patient(coefficients)[row] == pytest.approx(direct, abs=1e-6)
    here = likelihood.derivatives(coefficients)
    assert here.score == pytest.approx(patients.weight @ likelihood.scores(coefficients))
    for position, nudge in enumerate(1e-5 * np.eye(likelihood.size)):
        up, down = likelihood.derivatives(coefficients + nudge), likelihood.derivatives(coefficients - nudge)
        assert here.score[position] == pytest.approx(
            (up.log_likelihood - down.log_likelihood) / 2e-5, abs=1e-4
        )
        assert (here.missing - here.complete)[position] == pytest.approx(
            (up.score - down.score) / 2e-5, abs=1e-4
        )


def test_the_marginal_likelihood_is_a_normal_integral_with_the_right_derivatives():
    rng = np.random.default_rng(1)
    design, outcome = rng.normal(size=(9, 4)), rng.normal(size=9)
    penalties = np.array([[1.0, 2, 0, 1], [0, 3, 1, 1]])

    def marginal(logs):
        return smoothness.Marginal.of(design.T @ design, design.T @ outcome, penalties, logs)

    logs = np.array([0.3, -1])
    here, spread = marginal(logs), np.eye(9) + design / (np.exp(logs) @ penalties) @ design.T
    direct = outcome @ outcome - outcome @ np.linalg.solve(spread, outcome) - np.linalg.slogdet(spread)[1]
    assert here.value == pytest.approx(direct / 2)
    for position, nudge in enumerate(1e-5 * np.eye(2)):
        up, down = marginal(logs + nudge), marginal(logs - nudge)
        assert here.gradient[position] == pytest.approx((up.value - down.value) / 2e-5)
        assert here.hessian[position] == pytest.approx((up.gradient - down.gradient) / 2e-5)


def recovers_the_truth(fit, times=(1, 5)):
    rows = fit.predict({"age": [50, 50, 75, 75], "stage": ["early", "late"] * 2}).summary(times)
    age, late = np.repeat([[50, 50, 75, 75], [0, 1, 0, 1]], len(times), axis=1)
    errors = (rows["estimate"] - np.exp(-cumulative(rows["time"], age, late))).abs()
    return (errors < 3 * rows["se"]).all() and rows["se"].max() < 0.04


@pytest.mark.parametrize("kind", ["plain", "late entry", "period", "weights", "months", "years", "rescaled"])
def test_effects_that_change_with_time_are_recovered(kind):
    columns, rng = pd.DataFrame(simulated(6000)), np.random.default_rng(2)
    if kind == "late entry":
        columns["entry"] = rng.uniform(-3, 3, 6000).clip(min=0)
        columns = columns[columns["entry"] < columns["time"]]
    if kind == "weights":
        columns = columns.assign(weight=np.where(columns["dead"], 2, 1))[
            ~columns["dead"] | (rng.random(6000) < 0.5)
        ]
    options = {"period": {"period": ["2000-01-01", "2004-12-31"]}, "rescaled": {"rescale": True}}.get(
        kind, {}
    )
    cohort, table = make_cohort(**columns), FLAT
    if kind in ("months", "years"):
        whole = np.floor(columns["time"] * (12 if kind == "months" else 1))
        frame = columns.assign(time=whole, status=columns["dead"] * 1, diagnosis_year=2000, sex="male")
        cohort = ns.read_cohort(frame.drop(columns=["dead", "year"]), time_unit=kind)
    if kind == "rescaled":
        # α is told from the excess hazard by a shape that the model lacks: here, a step with the year.
        table = make_table(lambda age, year, male: np.where(year % 2, 0.015, 0.1))
        population = PopulationHazard.of(cohort, table)
        grid = np.linspace(0, 8, 801)[:, None]
        other = 0.01 * (2 * population.cumulative(grid) < rng.exponential(size=6000)).sum(axis=0) - 0.005
        power = 0.9 - 0.3 * (columns["code"] - 1) - 0.005 * (columns["age"] - 60)
        cancer = (rng.exponential(size=6000) / np.where(columns["code"] == 2, 0.5, 0.15)) ** (1 / power)
        time = np.minimum(cancer, other)
        cohort = make_cohort(**columns.assign(time=time.clip(upper=8), dead=time < 8))
    fit = ns.excess_hazard(cohort, table, "te(time, age, k=[6, 4]) + s(time, by=stage)", draws=400, **options)
    assert recovers_the_truth(fit)
    assert np.isnan(fit.aic) == (kind == "weights")
    if kind == "rescaled":
        assert 1.5 < fit.alpha["lower"].item() < 2 < fit.alpha["upper"].item() < 2.5


def test_a_proportional_model_fits_worse_and_a_covariate_without_effect_stays_straight(cohort):
    rigid = ns.excess_hazard(cohort, FLAT, "s(time) + age + stage", draws=400)
    supple = ns.excess_hazard(cohort, FLAT, "ti(time, age) + s(time, by=stage) + s(size)", draws=400)
    terms = supple.terms().set_index("term")["edf"]
    assert supple.aic < rigid.aic - 50
    assert terms.sum() == pytest.approx(supple.edf) and terms["s(size)"] < 2 and "s(time)" in terms
    ratios = supple.hazard_ratios([1, 5]).set_index("term")
    for time in (1, 5):
        late, early = ((cumulative(time + 1e-6, 62.5, n) - cumulative(time, 62.5, n)) for n in (1, 0))
        row = ratios.loc[f"stage=late at year {time}"]
        assert row["lower"] < late / early < row["upper"]


def test_spellings_of_one_model_agree(cohort):
    formulas = [
        "s(time) + s(time, by=stage)",
        "C(code) + s(time, by=code)",
        "s(time, by=C(code, reference=2))",
    ]
    means = [
        ns.excess_hazard(cohort, FLAT, one, by="stage", draws=100).summary(5)["estimate"] for one in formulas
    ]
    assert np.ptp(means, axis=0) == pytest.approx(0, abs=1e-4)
    changing = ns.excess_hazard(
        cohort, FLAT, "s(time) + stage", by="stage", time_dependent="stage", draws=100
    )
    assert changing.summary(5)["estimate"].tolist() == pytest.approx(means[0].tolist(), abs=0.005)


def test_without_time_in_a_term_the_baseline_stays(cohort):
    options = {"baseline": "piecewise", "time_dependent": "stage", "draws": 100}
    smooth, plain = (
        ns.excess_hazard(cohort, FLAT, f"stage + {one}", **options) for one in ("s(size)", "size")
    )
    assert smooth.knots == plain.knots == list(range(1, 8))
    assert 0 <= smooth.log_likelihood - plain.log_likelihood + 1e-6 < 3


@pytest.mark.parametrize(
    "term",
    [
        "te(time, age, k=[3, 4], knots=[[0, 1, 5], None])",
        "te(time, age, k={'age': 4}, knots={'time': [5, 0, 1]})",
        "te( time , age , k = c(3, 4), knots = list(time = c(0, 1, 5)))",
    ],
)
def test_options_may_be_lists_dicts_or_as_in_r(term):
    smooth = Smooth("te", ("time", "age"), None, ((0.0, 1.0, 5.0), 4))
    assert split_smooths(f"~ I(site == 'a + s(b)') + {term}", "model") == (
        "I(site == 'a + s(b)') + age",
        [smooth],
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("s(age):stage", "stands alone|cannot be parsed"),
        ("s(age) * stage", "stands alone"),
        ("s(time, age)", "s takes one variable"),
        ("s(age, k=2)", "k must be a whole number from 3 to 20"),
        ("s(age, bs='tp')", "only options are by, k and knots"),
        ("s(age, k=__import__('os'))", "take numbers"),
        ("s(open('x'))", "not allowed"),
        ("s('age')", "without quotation marks"),
        ("te(time, age, knots=[0, 1, 5])", "an entry for each variable"),
        ("s(time, knots=[0, 365, 1825])", "do not lie within follow-up"),
        ("s(age, knots=[1, 2, 3])", "lie outside the values of age"),
        ("s(stage)", "to be a number with 3 values"),
        ("s(agee)", "no column 'agee'"),
        ("s(age, by=time)", "another covariate"),
        ("s(time) + time:stage", "the time of follow-up, which is the outcome"),
        ("te(time, age, year, size, k=20)", "160,000 coefficients"),
    ],
)
def test_a_bad_term_is_explained(cohort, formula, message):
    with pytest.raises(ns.InputError, match=message):
        ns.excess_hazard(cohort, FLAT, formula)


def test_what_does_not_apply_or_converge_is_an_error(cohort, monkeypatch):
    with pytest.raises(ns.InputError, match="replaces the baseline"):
        ns.excess_hazard(cohort, FLAT, "s(time)", knots=[1, 2])
    with pytest.raises(ns.InputError, match=r"Cannot fit"):
        ns.excess_hazard(
            make_cohort(np.linspace(1, 8, 400), np.arange(400) % 40 == 0, cohort.age[:400]),
            FLAT,
            "s(time) + s(age)",
        )
    with pytest.raises(ns.InputError, match="says nothing of other years"):
        ns.excess_hazard(cohort, FLAT, "s(year)", draws=100).predict({"year": 2010})
    monkeypatch.setattr(smoothness, "MOST_ROUNDS", 1)
    with pytest.raises(ns.InputError, match="does not converge"):
        ns.excess_hazard(cohort, FLAT, "te(time, age)")
