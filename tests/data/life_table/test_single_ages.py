"""Tables in age groups become smooth single years; the UN's tables; and no table at all."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.data import catalogue
from netsurv_nb.data.life_table.reader import life_expectancy
from netsurv_nb.data.places import un_countries


def group_rates(rates, starts):
    """Deaths over person-years in the table's own population, as an abridged table has them."""
    rates = np.append(rates, np.repeat(rates[-1], 30)).clip(min=1e-9)
    alive = np.exp(-np.append(0, rates.cumsum()))
    lived = -np.diff(alive) / rates
    return [(alive[a] - alive[b]) / lived[a:b].sum() for a, b in pairwise([*starts, len(rates)])]


def abridged(table, last_group):
    starts = [0, 1, *range(5, last_group + 1, 5)]
    ages = [*(f"{a}-{b - 1}" for a, b in pairwise(starts)), f"{last_group}+"]
    return pd.concat(
        pd.DataFrame(
            {"sex": sex, "year": year, "age": ages, "mx": group_rates(own["rate"].to_numpy(), starts)}
        )
        for (sex, year), own in table.to_frame().query("1994 <= year <= 2022").groupby(["sex", "year"])
    )


def standardised(cohort, table):
    return (
        ns.net_survival(cohort, table, standard="icss1")
        .summary([1, 5, 10])
        .query("measure == 'net_survival'")
    )


def test_smooth_ages_keep_each_groups_rate_and_steps_are_still_there(finland):
    rows = abridged(finland, 85).query("sex == 'male' and year == 2000")
    smooth, steps = (ns.read_life_table(rows, ages=how) for how in ("smooth", "steps"))
    assert smooth.ages[-1] == 110
    assert (np.diff(smooth.rates[0, 65:, 0]) > 0).all()
    assert_allclose(group_rates(smooth.rates[0, :, 0], [0, 1, *range(5, 90, 5)]), rows["mx"], rtol=0.005)
    assert_allclose(steps.rates[0, 80:85, 0], rows["mx"].iloc[-2])


def test_an_abridged_table_gives_the_full_ones_survival_and_no_false_flag(colrec, slopop):
    full, short = standardised(colrec, slopop), standardised(colrec, ns.read_life_table(abridged(slopop, 85)))
    assert (np.abs(full["estimate"] - short["estimate"]) < [0.001, 0.003, 0.008]).all()
    assert not short["flag"][:2].str.contains("life table").any()


def test_the_flag_stays_where_old_patients_rest_on_the_extension(colrec, slopop):
    table = ns.read_life_table(abridged(slopop, 70))
    assert "life table" in standardised(colrec, table)["flag"].iloc[-1]


@pytest.fixture(scope="module")
def united_nations():
    if not (catalogue.cache_folder() / catalogue.look_up("un:Peru").file).exists():
        pytest.skip("The UN's tables are not in the download cache")


def test_a_country_is_found_by_name_or_code_and_said_to_be_modelled(united_nations):
    table = ns.read_life_table("un:Peru")
    assert len(un_countries()) == 237
    assert np.array_equal(table.rates, ns.read_life_table("un:604").rates)
    assert catalogue.un_code("un:cote d'ivoire") == catalogue.un_code("un:Côte d'Ivoire") == 384
    assert "modelled" in " ".join(note.text for note in table.notes)
    assert "projections" in " ".join(note.text for note in table.notes)


def test_the_uns_table_of_finland_agrees_with_its_own(united_nations, finland):
    theirs = ns.read_life_table("un:Finland")
    expectancies = (np.sort(life_expectancy(one, 65)[:, 2007 - one.first_year]) for one in (theirs, finland))
    assert_allclose(*expectancies, atol=0.3)


def test_a_misspelt_country_gets_a_suggestion():
    with pytest.raises(ns.InputError, match="un:Peru"):
        ns.read_life_table("un:Perou")


def test_without_a_table_there_is_observed_survival_alone(registry, finland):
    analysis = run_analysis("net-survival", life_table="none", by="sex", trend=10)
    expected = ns.net_survival(registry, finland, by="sex", methods="kaplan-meier").summary([1, 5, 10])
    assert_allclose(analysis.rows("overall_survival")["estimate"], expected["estimate"])
    assert not analysis.results["measure"].str.contains("net_survival|crude|expected").any()
    assert "Pohar Perme" not in all_sections_html(analysis)
    with pytest.raises(ns.InputError, match="life table"):
        run_analysis("excess-hazard", life_table="none")
