"""The life-table correction against populations whose other-cause mortality is known."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort, make_table
from hypothesis import given
from hypothesis import strategies as st

import netsurv_nb as ns
from netsurv_nb.data.formats.files import read_table
from netsurv_nb.estimators.life_table_correction.cell_wise import cell_wise_survival
from netsurv_nb.estimators.life_table_correction.cells import PatientCells
from netsurv_nb.estimators.life_table_correction.inspection import ReferenceCell
from netsurv_nb.estimators.life_table_correction.pooled import pooled_survival
from netsurv_nb.simulate.birth_cohort import simulate_birth_cohort
from netsurv_nb.simulate.common_cancer import simulate_common_cancer
from validation import life_table_colon, life_table_equations

INCIDENCE = "example:common-cancer-incidence"
ONSET, EXCESS = 0.004, 0.15


@pytest.fixture(scope="module")
def cohort():
    return ns.read_cohort("example:common-cancer")


@pytest.fixture(scope="module")
def table():
    return ns.read_life_table("example:common-cancer-life-table")


@pytest.fixture(scope="module")
def corrected(cohort, table):
    return ns.correct_life_table(cohort, table, INCIDENCE)


def estimates(cohort, table, times=(5, 10)):
    return ns.net_survival(cohort, table).summary(times)["estimate"].to_numpy()


def warnings_of(table):
    return " ".join(note.text for note in table.notes if note.warning)


def shares(age):
    """Free of the cancer and living with it, other causes apart, at constant hazards of onset and death."""
    free = np.exp(-ONSET * age)
    return free, ONSET / (EXCESS - ONSET) * (free - np.exp(-EXCESS * age))


def analytic(other_causes, follow_up=15):
    """A population in closed form. Its patients die at evenly spaced quantiles, so nothing is random."""
    age = np.arange(111)
    added = -np.diff(np.log(sum(shares(np.arange(112)))))
    table = make_table(lambda a, *_: other_causes[a] + added[a])
    free, ill = shares(age + 0.5)
    incidence = pd.DataFrame({"age": age, "rate": ONSET * free / (free + ill)})
    edges, needed = np.arange(201), -np.log((np.arange(1000) + 0.5) / 1000)
    total = np.append(0, (other_causes[edges[:-1].clip(max=110)] + EXCESS).cumsum())
    at_diagnosis = np.repeat(age[:100] + 0.5, len(needed))
    death = (
        np.interp(np.interp(at_diagnosis, edges, total) + np.tile(needed, 100), total, edges) - at_diagnosis
    )
    patients = make_cohort(death.clip(max=follow_up), death < follow_up, at_diagnosis, 2000.5)
    return patients, table, incidence


@pytest.mark.parametrize("follow_up", [15, 5])
def test_the_true_other_cause_mortality_comes_back(follow_up):
    other_causes = 0.001 + 3e-5 * np.exp(0.09 * np.arange(111))
    patients, table, incidence = analytic(other_causes, follow_up)
    corrected = ns.correct_life_table(patients, table, incidence)
    removed, truly = (table.rates - corrected.rates)[:, :91], table.rates[:, :91] - other_causes[:91, None]
    np.testing.assert_allclose(removed, truly, rtol=0.02)
    free, ill = shares(np.arange(91))
    np.testing.assert_allclose(corrected.prevalence[0, :91, 0], ill / (free + ill), rtol=0.02)
    np.testing.assert_allclose(corrected.cancer_share, 1 - corrected.rates / table.rates, atol=1e-12)
    assert not corrected.bounded.any()
    escaping = ReferenceCell(0, 60, 2000).cancer_survival(corrected.correction, 10)
    np.testing.assert_allclose(escaping, sum(shares(np.arange(11))), atol=3e-4)


@pytest.mark.parametrize(("survival", "late"), [("pooled", False), ("pooled", True), ("cell-wise", False)])
def test_whole_years_give_the_correction_that_exact_times_give(survival, late):
    patients, table, incidence = analytic(0.001 + 3e-5 * np.exp(0.09 * np.arange(111)), 15.9)
    rng = np.random.default_rng(2)
    # Censoring and entry at any moment of a year.
    closing = rng.uniform(0, 30, len(patients))
    entry = late * rng.uniform(0, 3, len(patients)) * rng.integers(2, size=len(patients))
    columns = {"age": patients.age, "diagnosis_year": 2000.5, "sex": "male", "entry_time": entry}
    frame = pd.DataFrame(columns).assign(
        time=np.minimum(patients.time, closing), status=1 * (patients.dead & (patients.time < closing))
    )
    frame = frame.query("entry_time < time")
    rounded = frame.assign(time=frame["time"] // 1, entry_time=frame["entry_time"] // 1)
    reading = {"time_unit": "years", "columns": {"entry_time": "entry_time"}}
    exact, whole = (
        ns.correct_life_table(ns.read_cohort(one, **reading), table, incidence, survival=survival)
        for one in (frame, rounded)
    )
    ages = np.s_[0, 50:90, 10]
    np.testing.assert_allclose(whole.prevalence[ages].mean(), exact.prevalence[ages].mean(), rtol=0.02)


def test_the_log_linear_tail_is_right_where_hazards_are_constant():
    patients, table, incidence = analytic(np.full(111, 0.02))
    corrected = ns.correct_life_table(patients, table, incidence, survival="cell-wise")
    np.testing.assert_allclose(corrected.rates, 0.02, atol=1e-4)


@pytest.mark.parametrize("survival", ["pooled", "cell-wise"])
def test_zero_incidence_returns_the_table_unchanged(cohort, table, survival):
    zero = pd.DataFrame({"age": [0, 50], "rate": 0.0})
    corrected = ns.correct_life_table(cohort, table, zero, survival=survival)
    assert isinstance(corrected, ns.LifeTable)
    np.testing.assert_array_equal(corrected.rates, table.rates)
    assert not corrected.prevalence.any()
    assert "Incidence is zero" in warnings_of(corrected)


def test_it_agrees_with_the_equations_in_terms_of_probabilities(corrected, table):
    """A slow sum along one diagonal, with overall survival and the chance of diagnosis of the cancer-free."""
    correction, stratum, born = corrected.correction, 1, 1925
    relative = list(islice(pooled_survival(correction.patients.informing(stratum), 4), 90))
    ages = np.arange(86)
    p = np.exp(-table.rates[stratum, ages, (born + ages - table.first_year).clip(0)])
    rate = np.diagonal(correction.incidence.on_grid(correction.incidence_stratum[stratum], ages, born + ages))
    diagnosed = rate * (1 + p) / 2

    def overall(age, years):
        year = np.clip(born + age - 1995, 0, 15)
        return relative[years][age, year] * np.sqrt(p[age]) * p[age + 1 : age + 1 + years].prod()

    for age in (70, 72, 78, 85):
        start, end = (
            sum(diagnosed[a] * overall(a, age - a - 1 + more) / p[a:age].prod() for a in range(age))
            for more in (0, 1)
        )
        # Survivors are old patients, new patients, and the cancer-free less those diagnosed at mid-year.
        half_year = np.roots(
            [1 - start, -diagnosed[age], end + diagnosed[age] * overall(age, 0) - p[age]]
        ).max()
        wanted = -2 * np.log(half_year)
        cell = (stratum, age, born + age - table.first_year)
        assert corrected.prevalence[cell] == pytest.approx(start, rel=1e-3)
        assert table.rates[cell] - corrected.rates[cell] == pytest.approx(
            table.rates[cell] - wanted, rel=0.01
        )


def first_values(curves, age, number):
    return [values[age, 0] for values in islice(curves, number)]


def test_pooled_survival_on_a_case_worked_by_hand():
    # Of 100, 20 die in the first half-year. In the next year 20 are censored halfway and 14 die.
    time = np.repeat([0.2, 1.0, 1.2, 2.0, 2.5], [20, 20, 14, 23, 23])
    dead = np.repeat([1, 0, 1, 1, 0], [20, 20, 14, 23, 23])
    patients = PatientCells.of(make_cohort(time, dead, 60.5, 2000.5), make_table(0.02))
    factors = np.array([0.8, 56 / 70, 0.5]) * np.exp([0.01, 0.02, 0.02])
    tails = {0: 1, 1: factors[2], 4: (56 + 23) / (70 + 46) * np.exp(0.02)}
    for points, tail in tails.items():
        wanted = np.cumprod([*factors, tail, tail])
        # An empty cell far away borrows the same curve.
        for age in (60, 20):
            np.testing.assert_allclose(first_values(pooled_survival(patients, points), age, 5), wanted)


def test_the_excess_hazard_of_the_tail_is_never_negative():
    patients = PatientCells.of(make_cohort([5.5] * 50, [0] * 50, 60.5, 2000.5), make_table(0.02))
    values = first_values(pooled_survival(patients, 4), 60, 9)
    np.testing.assert_allclose(values[5:], np.exp(0.02 * 5.5))


@given(st.integers(0, 10_000), st.integers(2, 6))
def test_cell_wise_survival_is_kaplan_meier_with_a_least_squares_tail(seed, points):
    rng = np.random.default_rng(seed)
    age, time = rng.choice([60.5, 61.5], 240), np.ceil(rng.exponential(5, 240) * 4) / 4 + 0.01
    dead, weight = rng.random(240) < 0.7, rng.integers(1, 4, 240)
    entry = np.where(rng.random(240) < 0.2, time * rng.random(240), 0)
    table = ns.LifeTable(np.zeros((1, 70, 1)), 0, 2000)
    patients = PatientCells.of(make_cohort(time, dead, age, 2000.5, entry=entry, weight=weight), table)
    time, dead, weight, entry = (values[age == 61.5] for values in (time, dead, weight, entry))

    def kaplan_meier(until):
        deaths = np.unique(time[dead & (time <= until)])
        return np.prod(
            [1 - weight[dead & (time == t)].sum() / weight[(entry < t) & (t <= time)].sum() for t in deaths]
        )

    last = max(year for year in range(60) if ((entry < year) & (time > year)).sum() >= 10)
    years = np.arange(max(last + 1 - points, 0), last + 1)
    line = np.polyfit(years, np.log([kaplan_meier(year) for year in years]), 1)
    wanted = [kaplan_meier(t) if t < last else np.exp(np.polyval(line, t)) for t in np.arange(25) + 0.5]
    np.testing.assert_allclose(
        first_values(cell_wise_survival(patients, 0, points), 61, 25), wanted, rtol=1e-8
    )


def test_weights_count_as_copies_and_late_entry_as_split_follow_up():
    rng, table = np.random.default_rng(3), make_table(0.02)
    time, dead, copies = rng.exponential(4, 3000) + 0.5, rng.random(3000) < 0.8, rng.integers(1, 3, 3000)

    def curve(cohort):
        return first_values(pooled_survival(PatientCells.of(cohort, table), 4), 60, 10)

    copied = make_cohort(np.repeat(time, copies), np.repeat(dead, copies))
    np.testing.assert_allclose(curve(make_cohort(time, dead, weight=copies)), curve(copied))
    cut = time * rng.random(3000)
    split = make_cohort(np.r_[cut, time], np.r_[np.zeros(3000), dead], entry=np.r_[np.zeros(3000), cut])
    np.testing.assert_allclose(curve(split), curve(make_cohort(time, dead)))


def test_the_example_is_corrected_to_its_truth(cohort, table, corrected):
    simulated = simulate_common_cancer()
    np.testing.assert_array_equal(ns.read_cohort(simulated.patients).time, cohort.time)
    np.testing.assert_allclose(simulated.life_table.rates, table.rates, atol=1e-7)
    best = estimates(cohort, simulated.other_cause_table)
    assert (estimates(cohort, table) - best > 0.01).all()
    np.testing.assert_allclose(estimates(cohort, corrected), best, atol=0.002)
    assert not warnings_of(corrected)


@pytest.mark.parametrize(
    ("setting", "patients", "bias"), [(1, 1699, 0.019), (2, 2605, 0.056), (3, 1160, 0.031), (4, 2320, 0.046)]
)
def test_the_papers_settings(setting, patients, bias):
    """Its Tables 1 and 2, from one cohort five times as large."""
    simulated = simulate_birth_cohort(setting, 250_000)
    assert len(simulated.cohort) / 5 == pytest.approx(patients, rel=0.04)
    np.testing.assert_allclose(simulated.true_net_survival([3, 5, 10]), [0.749, 0.618, 0.384], atol=0.002)
    corrected = ns.correct_life_table(simulated.cohort, simulated.life_table, simulated.incidence)
    tables = (simulated.other_cause_table, simulated.life_table, corrected)
    best, old, new = (estimates(simulated.cohort, table, 5).item() for table in tables)
    assert old - best == pytest.approx(bias, abs=0.004)
    assert new == pytest.approx(best, abs=0.003)


def test_the_bias_vanishes_with_a_rare_cancer():
    simulated = simulate_birth_cohort(size=200_000, incidence_ratio=0.02)
    old, best = (
        estimates(simulated.cohort, one, 5) for one in (simulated.life_table, simulated.other_cause_table)
    )
    assert abs(old - best) < 0.004


def test_the_printed_equations_over_correct():
    biases = life_table_equations.biases(2)
    assert biases["As printed"] < -4 < 5 < biases["No correction"]
    assert abs(biases["And diagnosis at mid-year: as used"]) < 0.02


def test_keep_does_not_narrow_the_correction(table, corrected):
    kept = ns.read_cohort("example:common-cancer", keep={"sex": "male", "age": {"min": 65, "max": 74}})
    np.testing.assert_array_equal(ns.correct_life_table(kept, table, INCIDENCE).rates, corrected.rates)
    narrow = ns.correct_life_table(kept, table, population="example:finland-population", ignore_keep=False)
    assert "aged about 65 to 74" in warnings_of(narrow)
    women = [level.name for level in table.strata["sex"]].index("female")
    np.testing.assert_array_equal(narrow.rates[women], table.rates[women])


@pytest.mark.parametrize(("column", "value"), [("sex", "unknown"), ("age", -1)])
def test_a_bad_row_outside_keep_points_to_registry_keep(table, column, value):
    frame = read_table("example:common-cancer", "data").frame.iloc[:500].astype({"sex": str})
    frame.loc[0, column] = value
    kept = ns.read_cohort(frame, keep={"sex": ["male", "female"], "age": {"min": 0}})
    with pytest.raises(ns.InputError, match="whatever `keep` says") as caught:
        ns.correct_life_table(kept, table, INCIDENCE)
    assert caught.value.parameter == "registry_keep"


def test_row_order_does_not_matter(cohort, table, corrected):
    shuffled = cohort.take(np.random.default_rng(1).permutation(len(cohort)))
    np.testing.assert_allclose(
        ns.correct_life_table(shuffled, table, INCIDENCE).rates, corrected.rates, atol=1e-12
    )


def test_a_table_that_starts_late_gets_the_same_cells(cohort, table, corrected):
    adults = replace(table, rates=table.rates[:, 15:], first_age=15)
    np.testing.assert_allclose(
        ns.correct_life_table(cohort, adults, INCIDENCE).rates, corrected.rates[:, 15:], atol=1e-6
    )


def test_negative_mortality_is_bounded_counted_and_warned_of(cohort, table):
    rates = table.rates.copy()
    rates[0, 70:73, 5], rates[1, 60, 2] = 1e-5, 0
    with pytest.warns(ns.DataWarning, match=r"disagree in 3 of the life table's 3,838 cells \(ages 70–72\)"):
        corrected = ns.correct_life_table(cohort, replace(table, rates=rates), INCIDENCE)
    assert corrected.bounded.sum() == corrected.details()["bounded"].sum() == 4
    assert (corrected.rates[corrected.bounded] == 0).all()


def test_the_correction_never_raises_a_rate(cohort, table):
    corrected = ns.correct_life_table(cohort, table, INCIDENCE, survival="cell-wise")
    assert ((corrected.rates >= 0) & (corrected.rates <= table.rates)).all()
    assert "outlive the population" in warnings_of(corrected)


def test_inputs_that_cannot_serve_are_refused(cohort, table, corrected):
    rates = ns.read_incidence(INCIDENCE)
    frame = rates.to_frame()
    cases = {
        "more people would die of the cancer": (cohort, table, replace(rates, rates=100 * rates.rates)),
        "no rates for sex=female": (cohort, table, frame.query("sex == 'male'")),
        "numbers of age groups": (cohort, table, frame.eval("age = age // 5 + 1")),
        "fewer than 10 patients": (cohort.take(np.arange(9)), table, rates),
        "corrected already": (cohort, corrected, rates),
        "Give either": (cohort, table),
    }
    for message, arguments in cases.items():
        with pytest.raises(ns.InputError, match=message):
            ns.correct_life_table(*arguments)
    with pytest.raises(ns.InputError, match="from 2 up"):
        ns.correct_life_table(cohort, table, rates, survival="cell-wise", tail_points=1)


def test_further_strata_get_their_own_correction(table):
    frame = read_table("example:common-cancer", "data").frame
    patients = ns.read_cohort(pd.concat([frame.assign(region=name) for name in ("east", "west")]))
    regions = ns.read_life_table(
        pd.concat([table.to_frame().assign(region=name) for name in ("east", "west")])
    )
    rates = ns.read_incidence(INCIDENCE).to_frame()
    incidence = pd.concat([rates.assign(region="west"), rates.assign(region="east", rate=0.0)])
    cells = ns.correct_life_table(patients, regions, incidence).details()
    alone = ns.correct_life_table(ns.read_cohort(frame), table, rates).details()
    assert not cells.query("region == 'east'")["cancer_share"].any()
    np.testing.assert_allclose(cells.query("region == 'west'")["rate"], alone["rate"])


@pytest.mark.parametrize("name", ["corrected.csv", "corrected.dta"])
def test_the_corrected_table_reads_back_equal(corrected, tmp_path, name):
    corrected.save(tmp_path / name)
    assert ns.read_life_table(tmp_path / name).equals(corrected)


def test_the_bootstrap_repeats_the_correction(cohort, table):
    sample = cohort.take(np.arange(0, len(cohort), 20))
    population = read_table("example:finland-population", "population").frame.eval(
        "person_years = person_years / 200"
    )
    corrected = ns.correct_life_table(sample, table, population=population)
    plain, first, again = (
        corrected.compare(sample, bootstrap=n).summary(5).set_index(["measure", "method"])
        for n in (0, 30, 30)
    )
    pd.testing.assert_frame_equal(first, again)
    pd.testing.assert_series_equal(first["estimate"], plain["estimate"])
    main, change = ("net_survival", "corrected"), ("change_by_correction", "corrected")
    # A change of one point in seventy can add only a few per cent to the standard error.
    assert 0 < abs(first["se"][main] / plain["se"][main] - 1) < 0.06
    assert np.isnan(plain["se"][change])
    # With the table held fixed, the change would vary only in proportion to the estimate.
    assert (
        first["se"][change]
        > 1.5 * abs(first["estimate"][change]) * first["se"][main] / first["estimate"][main]
    )
    with pytest.raises(ns.InputError, match="at least 20"):
        corrected.compare(sample, bootstrap=1)


def test_the_mortality_removed_matches_the_recorded_colon_cancer_deaths(colon, popmort, reference_file):
    population = pd.read_csv(reference_file("person_years_finland_slovenia.csv")).query(
        "country == 'Finland'"
    )
    cells = life_table_colon.deaths_by_cell(population)
    assert cells["removed"].sum() / cells["recorded"].sum() == pytest.approx(1, abs=0.1)
