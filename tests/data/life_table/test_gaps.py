"""A cell that a table lacks matters only if follow-up reaches it."""

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort
from saving import rate_at, rates, said

import netsurv_nb as ns
from netsurv_nb.data.life_table.gaps import reaching
from netsurv_nb.data.life_table.matching import match_strata

CHILDREN = "age < 5 and year < 2012"


def without(rows, emptied=False):
    frame = rates()
    lacking = frame.eval(rows)
    return ns.read_life_table(frame.assign(rate=frame["rate"].mask(lacking)) if emptied else frame[~lacking])


@pytest.mark.parametrize("emptied", [False, True])
def test_a_gap_that_nobody_reaches_changes_no_estimate(registry, emptied):
    table = without(CHILDREN, emptied)
    assert "no value for 20 cells, such as age 0, year 2010" in said(table, warning=False)
    found, expected = (
        ns.net_survival(registry, one).summary() for one in (table, ns.read_life_table(rates()))
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("rows", "age", "year", "message"),
    [
        (
            CHILDREN,
            4.5,
            2010.2,
            "1 cell that the follow-up of 1 patient reaches, such as age 4, year 2010, sex male",
        ),
        (CHILDREN, 3.2, 1990.0, "2 cells .* age 3, year 2010"),
        ("year == 2011", 70.5, 2010.25, "1 cell .* age 71, year 2011"),
        ("age == 95 and year == 2013", 94.5, 2020.0, "age 95, year 2013"),
    ],
)
def test_follow_up_that_reaches_a_gap_is_refused(rows, age, year, message):
    cohort = make_cohort(1.0, [0, 1], [age, 40], [year, 2012], ["male"] * 2)
    with pytest.raises(ns.InputError, match=message):
        ns.net_survival(cohort, without(rows))
    assert len(match_strata(cohort.take(np.array([1])), without(rows))) == 1


def test_the_cells_reached_are_those_of_a_walk_in_small_steps():
    rng = np.random.default_rng(3)
    table = ns.LifeTable(np.zeros((2, 6, 5)), 60, 2000)
    cells = rng.random(table.rates.shape) < 0.15
    # On a grid of tenths, so that steps of a twentieth miss no cell.
    age, year, stop = (
        rng.integers(low, high, 400) / 10 for low, high in ((570, 680), (19970, 20070), (1, 50))
    )
    stratum, walked = rng.integers(0, 2, 400), np.zeros(400, dtype=bool)
    for time in np.arange(0.025, 5, 0.05):
        at = (age + time - 60).clip(0, 5).astype(int), (year + time - 2000).clip(0, 4).astype(int)
        walked |= (time < stop) & cells[stratum, *at]
    assert 50 < walked.sum() < 350
    np.testing.assert_array_equal(reaching(table, cells, stratum, age, year, 0 * stop, stop)[0], walked)


@pytest.mark.parametrize("name", ["table.csv", "table.dta"])
@pytest.mark.parametrize("rows", [CHILDREN, "year in (2011, 2012)"])
def test_a_saved_table_keeps_its_gaps(tmp_path, name, rows):
    frame = rates(2005)
    table = ns.read_life_table(frame[~frame.eval(rows)])
    table.save(tmp_path / name)
    again = ns.read_life_table(tmp_path / name)
    assert again.equals(table)
    np.testing.assert_array_equal(again.gaps, table.gaps)


def test_years_without_any_value_are_outside_the_table():
    table = without("year == 2013", emptied=True)
    assert (table.years, table.gaps) == (range(2010, 2013), None)


def test_uneven_years_start_periods():
    with pytest.warns(ns.DataWarning, match="taken to start a period, such as 2000–2004"):
        table = ns.read_life_table(rates(2000).query("year in (2000, 2005, 2012, 2013)"))
    cells = rates(2000).query("sex == 'male' and age == 70").set_index("year")["rate"]
    found = [rate_at(table, 70, year, sex="male") for year in table.years]
    assert found == cells[[2000] * 5 + [2005] * 7 + [2012, 2013]].tolist()
