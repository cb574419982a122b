"""Contrasts, profiles and a lifetime's measures, worked exactly under constant hazards or against a known truth."""

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from scipy.integrate import quad

import netsurv_nb as ns
from netsurv_nb.estimators.excess_hazard.prediction.predictor import Draws

pytestmark = pytest.mark.filterwarnings("ignore::netsurv_nb.DataWarning")
OTHER = 0.2
FLAT, LOW = make_table(OTHER), make_table(0.02)
CONSTANT = {"baseline": "piecewise", "knots": 0, "draws": 400}


def columns(size=2000, seed=1):
    """Deprived patients have a higher hazard, and more often a late stage."""
    rng = np.random.default_rng(seed)
    deprived = rng.integers(2, size=size)
    late = 1 * (rng.random(size) < 0.3 + 0.4 * deprived)
    time = rng.exponential(1 / (OTHER + 0.1 * 1.5**deprived * 3**late))
    group = np.where(deprived, "poor", "rich")
    return {"time": time.clip(max=5), "dead": time < 5, "age": 50.0, "group": group, "late": late}


@pytest.fixture(scope="module")
def fit():
    return ns.excess_hazard(make_cohort(**columns()), FLAT, "group + late", **CONSTANT)


def rates(fit, group):
    late = fit.cohort.table.frame["late"].to_numpy()
    return (
        fit.predict({"group": group, "late": [0, 1]}, "excess_hazard").summary(1)["estimate"].to_numpy()[late]
    )


def value(result, measure, column="estimate", time=3):
    return result.summary(time).query("measure == @measure")[column].item()


def test_a_contrast_gives_every_patient_each_value(fit):
    result = fit.measures("group", reference="rich", also="avoidable-deaths")
    poor, rich = rates(fit, "poor"), rates(fit, "rich")
    assert result.compared_with == "group=rich"
    assert value(result, "standardised_difference") == pytest.approx(
        np.mean(np.exp(-3 * poor) - np.exp(-3 * rich))
    )
    hazards = [np.average(one, weights=np.exp(-3 * one)) for one in (poor, rich)]
    assert value(result, "standardised_hazard_ratio") == pytest.approx(hazards[0] / hazards[1])
    theirs = fit.cohort.table.frame["group"] == "poor"
    avoided = np.exp(-3 * OTHER) * (np.exp(-3 * rich) - np.exp(-3 * poor))[theirs].sum()
    assert value(result, "avoidable_deaths") == pytest.approx(avoided)
    # These patients are all of one year of diagnosis.
    assert value(result, "avoidable_deaths_per_year") == pytest.approx(avoided)
    excess_deaths = np.exp(-3 * OTHER) * -np.expm1(-3 * poor)[theirs].sum()
    assert value(result, "avoidable_share_of_excess_deaths") == pytest.approx(avoided / excess_deaths)
    lived = [(-np.expm1(-3 * (OTHER + one)) / (OTHER + one))[theirs].sum() for one in (rich, poor)]
    assert value(result, "life_years_gained") == pytest.approx(lived[0] - lived[1], rel=1e-4)


@pytest.mark.parametrize("extrapolation", ["log-time", "constant"])
def test_life_expectancy_under_constant_hazards(fit, extrapolation):
    result = fit.measures(profiles={"group": "poor"}, also="life-expectancy", extrapolation=extrapolation)
    excess = rates(fit, "poor")
    lost = np.mean(1 / OTHER - 1 / (OTHER + excess))
    if_cured = lost - np.mean(np.exp(-5 * (OTHER + excess)) * (1 / OTHER - 1 / (OTHER + excess)))
    expected = {
        "population_life_expectancy": 1 / OTHER,
        "life_expectancy": 1 / OTHER - lost,
        "life_expectancy_lost": lost,
        "life_expectancy_lost_share": lost * OTHER,
        "life_expectancy_lost_if_cure": if_cured,
    }
    for measure, truth in expected.items():
        assert value(result, f"predicted_{measure}") == pytest.approx(truth, rel=1e-4)
    rows = result.summary([1, 3]).query("measure == 'life_expectancy_lost'")
    assert len(rows) == 1 and rows["time"].isna().all()


def test_a_power_of_time_is_extrapolated_as_one():
    rng = np.random.default_rng(1)
    time = np.minimum((rng.exponential(size=100_000) / 0.2) ** 2, rng.exponential(20, 100_000))
    fit = ns.excess_hazard(
        make_cohort(time.clip(max=5), time < 5, 20.0), make_table(0.05), "s(time)", draws=400
    )
    result = fit.measures(also=["life-expectancy", "cure"])
    truth = quad(lambda t: np.exp(-0.05 * t) * -np.expm1(-0.2 * t**0.5), 0, 95)[0]
    assert value(result, "life_expectancy_lost") == pytest.approx(truth, rel=0.03)
    assert value(result, "life_expectancy_lost_if_cure") < 0.8 * truth
    assert value(result, "life_expectancy_lost_if_constant") > 1.1 * truth
    assert value(result, "cure_fraction", "flag") == "no plateau"


def test_a_penalised_models_errors_are_the_delta_methods():
    data = columns(250) | {"age": np.linspace(40, 80, 250)}
    fit = ns.excess_hazard(
        make_cohort(**data), LOW, "te(time, age, k=3) + late", variance="classic", draws=20_000
    )
    simulator, covariance = fit._fit().simulator, fit._fit().covariance
    nudged = Draws(simulator.coefficients + 1e-6 * np.eye(len(covariance)))
    (_, _, hazards), *_ = simulator.in_parts(nudged, simulator.model.design.matrix[:1], 1)
    alone = fit.predict({"age": 40, "late": data["late"][0]}, "excess_hazard").summary(1).iloc[0]
    survival = fit.predict({"age": 40, "late": data["late"][0]}).summary(1).iloc[0]
    for row, scale, values in (
        (alone, float, hazards.at),
        (survival, lambda one: -np.log(one), hazards.cumulative),
    ):
        slopes = np.log(values(np.ones(1)).ravel() / scale(row["estimate"])) / 1e-6
        width = abs(np.log(scale(row["upper"]) / scale(row["lower"])))
        assert width == pytest.approx(2 * 1.96 * np.sqrt(slopes @ covariance @ slopes), rel=0.03)


def test_the_model_fills_an_age_band_that_a_group_lacks():
    data = columns() | {"age": np.resize([40.0, 70.0, 70.0], 2000)}
    data["age"] = np.where(data["group"] == "poor", 70.0, data["age"])
    options = {"by": "group", **CONSTANT}
    fit = ns.excess_hazard(
        make_cohort(**data), FLAT, "group + age", standard={"15-54": 0.2, "55+": 0.8}, **options
    )
    rows = fit.measures().summary(3).query("measure == 'net_survival' and group == 'group=poor'")
    by_age = fit.predict({"group": "poor", "age": [40, 70]}).summary(3)["estimate"]
    assert rows["estimate"].tolist() == pytest.approx([by_age @ [0.2, 0.8], np.nan], nan_ok=True)
    assert rows["flag"].tolist() == ["age band from the model", "empty age band"]
    most = ns.excess_hazard(
        make_cohort(**data), FLAT, "group + age", standard={"15-54": 0.8, "55+": 0.2}, **options
    )
    assert most.summary(3)["flag"][0] == "empty age band"


def test_the_check_finds_a_missing_effect_and_passes_a_trend_that_misleads_pohar_perme():
    rng = np.random.default_rng(1)
    age, year = rng.uniform(35, 85, 10_000), rng.uniform(1995, 2005, 10_000)
    excess = 0.15 * np.exp(0.03 * (age - 60) - 0.2 * (year - 2000))
    time, closing = rng.exponential(1 / (0.02 + excess)), 2005 - year
    cohort = make_cohort(np.minimum(time, closing), time < closing, age, year)
    right, wrong = (
        ns.excess_hazard(cohort, LOW, f"s(time) + {terms}", draws=100) for terms in ("age + year", "year")
    )
    assert right.check_fit([1, 7])["group"].str.startswith("age=").sum() == 9
    assert not right.check_fit([1, 7])["strays"].any()
    assert wrong.check_fit([1, 7])["strays"].sum() >= 6
    model, pohar_perme = right.measures().summary(7).query("measure == 'net_survival'")["estimate"]
    assert model - pohar_perme > 0.05


def test_a_rare_value_of_the_contrast_is_suppressed():
    data = columns()
    data["group"][np.flatnonzero(data["time"] < 0.5)[:3]] = "rare"
    fit = ns.excess_hazard(make_cohort(**data), FLAT, "group", min_patients=5, **CONSTANT)
    rows = fit.measures("group", also="avoidable-deaths").summary(3)
    assert ((rows["group"] == "group=rare") == (rows["flag"] == "suppressed")).all()
    assert rows.query("measure == 'avoidable_deaths'")["group"].tolist() == ["group=rare", "group=rich"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": "sex"}, "must be a category in the model"),
        ({"contrast": "group", "reference": "middle"}, "does not name one group"),
        ({"also": "avoidable-deaths"}, "Name a column in `contrast`"),
        ({"also": "cured"}, "Did you mean 'cure'"),
        ({"profiles": {"status": 1}}, "not in the model"),
        ({"profiles": {"age": "old"}}, "cannot have age 'old'"),
        ({"profiles": {"group": "middle"}}, "no row holds 'middle'"),
        ({"profiles": {"age": [1, 2], "late": [0, 1, 1]}}, "lists of one length"),
    ],
)
def test_bad_options_are_explained(fit, options, message):
    with pytest.raises(ns.InputError, match=message):
        fit.measures(**options)


def test_a_lifetime_is_refused_for_survivors():
    fit = ns.excess_hazard(make_cohort(**columns()), FLAT, conditional_on=1, **CONSTANT)
    with pytest.raises(ns.InputError, match="count from diagnosis"):
        fit.measures(also="life-expectancy")


def test_a_prediction_knows_a_value_by_its_code_or_its_label_in_any_case(colon, popmort):
    fit = ns.excess_hazard(colon, popmort, "sex", draws=100)
    code, label, other = (fit.predict({"sex": sex}).summary([5])["estimate"].item() for sex in (1, "male", 2))
    assert code == label != other


def test_a_ratio_at_a_time_needs_patients_who_are_that_old(colon, popmort):
    fit = ns.excess_hazard(colon, popmort, "s(time) + s(age) + ti(time, age)", draws=100)
    ratios = fit.hazard_ratios([5, 15]).set_index("term")["estimate"]
    assert (
        ((colon.age >= 85) & (colon.time >= 5)).sum() >= 30 > ((colon.age >= 85) & (colon.time >= 15)).sum()
    )
    assert ratios.index[ratios.isna()].tolist() == ["age 85 against 70 at year 15"]


def test_the_earlier_colon_patients_level_off_within_the_peers_intervals(colon, popmort, reference_file):
    peers = pd.read_csv(reference_file("peers/colon_lifetime_and_cure.csv"))
    peers = peers.query("quantity == 'cure_fraction' and at == 'year8594=0'")
    result = ns.excess_hazard(colon.take(np.flatnonzero(colon.year < 1985)), popmort, "s(time)").measures(
        also="cure"
    )
    assert len(peers) == 2 and (peers["lower"] < value(result, "cure_fraction", "upper")).all()
    assert (peers["upper"] > value(result, "cure_fraction", "lower")).all()


def test_life_expectancy_on_colon_is_near_the_peers(colon, popmort, reference_file):
    peers = pd.read_csv(reference_file("peers/colon_lifetime_and_cure.csv")).set_index("quantity")
    fit = ns.excess_hazard(colon, popmort, "s(time) + s(age) + sex", horizon=120.5 / 12, draws=400)
    profiles = [
        {"sex": sex, "age": age, "year": 1994} for sex in ("male", "female") for age in (50, 60, 70, 80)
    ]
    result = fit.measures(profiles=profiles, also="life-expectancy")
    expected = result.tabulate(result.select("predicted_population_life_expectancy"), 0)["estimate"]
    assert expected.tolist() == pytest.approx(peers.loc["life_expectancy", "estimate"].tolist(), abs=0.005)
    ours, theirs = (
        result.tabulate(result.select("predicted_life_expectancy_lost"), 0),
        peers.loc["loss_in_life_expectancy_cuRe"],
    )
    assert (ours["lower"].to_numpy() < theirs["upper"]).all() and (
        theirs["lower"] < ours["upper"].to_numpy()
    ).all()
