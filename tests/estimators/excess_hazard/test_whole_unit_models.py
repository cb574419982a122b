"""Follow-up in whole months or years, in the excess hazard model and in Cox's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from scipy.integrate import quad
from scipy.interpolate import BSpline
from scipy.optimize import minimize

import netsurv_nb as ns
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.fitting.basis import TimeBasis
from netsurv_nb.estimators.excess_hazard.fitting.grouped_times import WholeUnitLikelihood
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import FollowUp, Likelihood
from netsurv_nb.estimators.regression.cox import fit_cox

EDGES = np.array([0, 1.0, 2.0, 5.0])
FLAT = make_table(0.1)


def in_units(time, dead, unit="years", **further):
    frame = pd.DataFrame({f"time_{unit}": time, "status": np.asarray(dead, int), "age": 60, **further})
    return ns.read_cohort(frame.assign(diagnosis_year=2000, sex="male"))


def model(whole, size=25):
    """Late entry, weights, follow-up past the last knot, a time-dependent effect and two α."""
    rng = np.random.default_rng(2)
    time = rng.integers(0, 6, size) + 0.5
    entry, weight = time * rng.random(size) * (rng.random(size) < 0.5), rng.uniform(0.5, 2, size)
    cohort = make_cohort(time, rng.random(size) < 0.7, rng.uniform(50, 85, size), entry=entry, weight=weight)
    table = make_table(lambda age, year, male: 0.02 * np.exp(0.09 * (age - 60)))
    patients = replace(Patients.of(cohort, PopulationHazard.of(cohort, table)), step=1.0)
    covariates = rng.normal(size=(size, 2)), rng.normal(size=(size, 1)), np.arange(size) % 2
    likelihood = Likelihood(FollowUp.of(patients, TimeBasis(EDGES, 2)), *covariates)
    coefficients = likelihood.start() + rng.normal(0, 0.7, likelihood.size)
    return patients, WholeUnitLikelihood(likelihood, patients) if whole else likelihood, coefficients


def test_the_likelihood_is_the_chance_of_dying_within_the_unit():
    patients, likelihood, coefficients = model(whole=True)
    basis = BSpline(np.pad(EDGES, 2, mode="edge"), np.eye(5), 2)

    def survival(row, time):
        curve = likelihood.varying[row] @ coefficients[:10].reshape(2, 5)
        level, time = likelihood.covariates[row] @ coefficients[10:12], min(time, 5)
        excess = quad(lambda t: np.exp(level + curve @ basis(t)), 0, time, points=EDGES)[0]
        return np.exp(-excess - np.exp(coefficients[12 + row % 2]) * patients.hazard.cumulative(time)[row])

    direct = []
    for row, (entry, time, dead) in enumerate(zip(patients.entry, patients.time, patients.dead, strict=True)):
        chance = survival(row, time)
        if dead and time < 5:
            chance = survival(row, max(entry, time - 0.5)) - survival(row, time + 0.5)
        direct.append(np.log(chance / survival(row, entry)))
    assert likelihood.per_patient(coefficients) == pytest.approx(direct, abs=1e-6)
    assert likelihood.derivatives(coefficients).log_likelihood == pytest.approx(patients.weight @ direct)


@pytest.mark.parametrize("whole", [False, True])
def test_derivatives_and_patients_scores_against_differences(whole):
    patients, likelihood, coefficients = model(whole)
    here, scores = likelihood.derivatives(coefficients), likelihood.scores(coefficients)
    assert here.score == pytest.approx(patients.weight @ scores)
    assert min(np.linalg.eigvalsh(part).min() for part in (here.complete, here.missing)) > -1e-9
    for position, nudge in enumerate(1e-5 * np.eye(likelihood.size)):
        up, down = coefficients + nudge, coefficients - nudge
        slopes = (likelihood.per_patient(up) - likelihood.per_patient(down)) / 2e-5
        assert scores[:, position] == pytest.approx(slopes, abs=1e-6)
        curvature = (likelihood.derivatives(up).score - likelihood.derivatives(down).score) / 2e-5
        assert (here.missing - here.complete)[position] == pytest.approx(curvature, abs=1e-6)


def halving(years=3):
    """Of 1,600 patients half die each year, and the rest are censored at exactly ``years``."""
    deaths = 800 >> np.arange(years)
    time = np.repeat(np.arange(years + 1), [*deaths, deaths[-1]])
    return in_units(time, time < years)


@pytest.mark.parametrize("baseline", ["spline", "piecewise"])
@pytest.mark.parametrize("years", [1, 2, 3, 5])
def test_survival_at_whole_years_worked_exactly(baseline, years):
    rows = ns.excess_hazard(halving(years), FLAT, baseline=baseline).summary([0.5, years, years + 0.25])
    assert rows["estimate"][1] == pytest.approx((0.5 * np.exp(0.1)) ** years, rel=1e-5)
    assert rows["flag"].tolist() == ["coarse times", "", "beyond follow-up"]


def test_knots_stand_at_the_ends_of_units_and_cannot_ask_for_more_than_those_show():
    assert ns.excess_hazard(halving(5), FLAT).knots == [1, 2]
    assert ns.excess_hazard(halving(4), FLAT, knots=5).knots == [1]
    assert ns.excess_hazard(halving(5), FLAT, horizon=2.5).end == 3
    for options in ({"knots": [0.3, 1]}, {"knots": [1, 2, 3]}, {"knots": [0.5, 1], "baseline": "piecewise"}):
        with pytest.raises(ns.InputError, match="whole years, which cannot show the shape"):
            ns.excess_hazard(halving(5), FLAT, **options)


@pytest.mark.parametrize(("unit", "per_year"), [("years", 1), ("months", 12)])
def test_a_poor_prognosis_with_late_entry_is_recovered(unit, per_year):
    rng, size = np.random.default_rng(5), 60_000
    late, entry = rng.integers(2, size=size), rng.integers(3, size=size)
    cancer, other = rng.exponential(1 / np.where(late, 1.2, 0.2)), rng.exponential(10, size)
    time = np.minimum(np.minimum(cancer, other), closing := rng.uniform(3, 12, size))
    seen = {"stage": late, "entry_time": entry * per_year + 1e-9, "cause": np.where(cancer < other, "c", "o")}
    seen = {name: values[time > entry] for name, values in seen.items()}
    dead = (time < closing)[time > entry]
    frame = pd.DataFrame({"time": np.floor(per_year * time[time > entry]), "status": dead * 1, **seen})
    frame = frame.assign(age=60, diagnosis_year=2000, sex="male", cause=frame["cause"].where(dead))
    cohort = ns.read_cohort(frame, time_unit=unit, columns={"entry_time": "entry_time"})
    fit = ns.excess_hazard(cohort, FLAT, "stage", draws=100)
    compared = fit.compare("cause", "c")
    rows = compared.summary([1, 3]).query("method in ['b-spline', 'cox']")
    truth = (np.exp(-1.2 * rows["time"]) + np.exp(-0.2 * rows["time"])) / 2
    assert (abs(rows["estimate"] - truth) < 3 * rows["se"]).all() and rows["se"].max() < 0.005
    for ratios in (fit.hazard_ratios(), compared.cox_ratios):
        assert ratios["estimate"].item() == pytest.approx(6, rel=0.05)


def test_nothing_is_claimed_of_the_hazard_inside_the_first_year():
    time = np.tile(np.repeat(np.arange(6), [80, 40, 20, 10, 8, 20]), 2)
    fit = ns.excess_hazard(
        in_units(time, time < 5, arm=np.repeat([0, 1], 178)), FLAT, "arm", time_dependent="arm"
    )
    assert fit.hazard_ratios([0.5, 2])["estimate"].tolist() == pytest.approx(
        [np.nan, 1], nan_ok=True, abs=1e-4
    )
    flags = fit.predict({"arm": 0}, "excess_hazard").summary([0, 0.5, 2])["flag"]
    assert flags.str.contains("coarse times").tolist() == [
        True,
        True,
        False,
    ]


def tied(size=80):
    rng = np.random.default_rng(3)
    matrix = rng.normal(size=(size, 2))
    time = np.minimum(np.floor(rng.exponential(1.5 * np.exp(-matrix[:, 0]))), 3) + 0.5
    entry = time * rng.random(size) * (rng.random(size) < 0.3)
    return matrix, time, (rng.random(size) < 0.8) & (time < 3), rng.uniform(0.5, 2, size), entry


def test_cox_in_whole_units_maximises_the_grouped_likelihood():
    matrix, time, event, weight, entry = tied()
    fit = fit_cox(matrix, ["a", "b"], time, event, weight, entry, step=1.0)

    def lost(values):
        def cumulative(at):
            return np.interp(at, range(4), np.append(0, np.exp(values[2:]).cumsum())) * np.exp(
                fit.centred @ values[:2]
            )

        alive = np.where(event, np.maximum(time - 0.5, entry), time)
        dying = -np.expm1(cumulative(alive) - cumulative(time + 0.5))
        return weight @ (cumulative(alive) - cumulative(entry)) - weight[event] @ np.log(dying[event])

    best = minimize(lost, np.zeros(5), options={"gtol": 1e-7}).x
    assert [*fit.coefficients, *np.log(fit.hazard_steps)] == pytest.approx(best, abs=1e-4)


def test_cox_influences_in_whole_units_are_derivatives_in_the_weights():
    matrix, time, event, weight, entry = tied()
    by_step, by_coefficient = np.array([1.0, 2, -1]), np.array([0.5, -2])
    fit = fit_cox(matrix, ["a", "b"], time, event, weight, entry, step=1.0)

    def value(weights):
        other = fit_cox(matrix, ["a", "b"], time, event, weights, entry, step=1.0)
        steps = other.hazard_steps * np.exp((fit.centre - other.centre) @ other.coefficients)
        return by_step @ steps + by_coefficient @ other.coefficients

    slopes = [
        (value(weight + nudge) - value(weight - nudge)) / 0.02 for nudge in 0.01 * np.eye(len(time))[:12]
    ]
    assert fit.influence(by_step, by_coefficient)[:12] == pytest.approx(slopes, abs=2e-5)
