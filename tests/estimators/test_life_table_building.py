"""Life tables from counts, against single ages of real nations and simulated counts with known rates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.data.life_table.reader import life_expectancy
from netsurv_nb.simulate.deprivation import AGES, GROUPS, simulate_counts, true_rates
from validation.life_table import error_in_points, grouped, single_age_table


@pytest.fixture(scope="module")
def nations(reference_file):
    return pd.read_csv(reference_file("counts/sweden_japan.csv"))


@pytest.fixture(scope="module")
def counts():
    """One deprivation group's."""
    return (
        simulate_counts(20_000).query("deprivation == '3'").drop(columns="deprivation").reset_index(drop=True)
    )


def warnings_of(table):
    return " ".join(note.text for note in table.notes if note.warning)


def true_table(group, year=2007):
    return true_rates(AGES + 0.5 * (AGES > 0), year, True, group)


@pytest.mark.parametrize("country", ["Sweden", "Japan"])
@pytest.mark.parametrize(("share", "limits"), [(1, (0.25, 0.8)), (0.02, (0.6, 1.5))])
def test_counts_grouped_to_85_give_the_net_survival_of_the_single_ages(nations, country, share, limits):
    own = nations[nations["country"] == country].drop(columns="country")
    built = ns.build_life_table(grouped(own, 85, share, np.random.default_rng(0)))
    assert (np.abs(error_in_points(built, single_age_table(own))) < limits).all()


def test_a_last_group_at_75_gets_a_warning(nations):
    own = nations[nations["country"] == "Sweden"].drop(columns="country")
    assert "Prefer groups that go to 85+" in warnings_of(ns.build_life_table(grouped(own, 75)))
    assert not warnings_of(ns.build_life_table(grouped(own, 85)))


def test_the_rates_are_the_true_ones_and_the_deaths_add_up(counts):
    table = ns.build_life_table(counts)
    rates = table.to_frame().query("sex == 'male' and year == 2007")["rate"].to_numpy()
    assert len(rates) == 111
    assert_allclose(rates[55:96], true_table(2)[55:96], rtol=0.04)
    assert_allclose(rates[0], true_table(2)[0], rtol=0.15)
    cells = table.observed_and_fitted()
    assert_allclose(cells["fitted"].sum(), counts["deaths"].sum(), rtol=1e-3)
    assert 0.85 < cells["residual"].std() < 1.1
    assert_allclose(table.summary([65])["estimate"], life_expectancy(table, 65).ravel())


def test_small_groups_borrow_from_the_whole_and_keep_their_own_level():
    few = simulate_counts(150)
    together = ns.build_life_table(few, by="deprivation").to_frame().query("sex == 'male' and year == 2007")
    errors = {"together": [], "alone": []}
    for number, name in enumerate(GROUPS):
        alone = ns.build_life_table(few[few["deprivation"] == name].drop(columns="deprivation")).to_frame()
        frames = {
            "together": together[together["deprivation"] == name],
            "alone": alone.query("sex == 'male' and year == 2007"),
        }
        for how, frame in frames.items():
            errors[how].append(np.log(frame["rate"].to_numpy() / true_table(number))[40:95])
    assert np.mean(np.square(errors["together"])) < np.mean(np.square(errors["alone"]))
    assert np.abs(np.mean(errors["together"], axis=1)).max() < 0.12


def test_two_files_with_other_groups_and_census_years_give_the_same_table(counts):
    fine = simulate_counts(20_000, first_ages=np.arange(101)).query("deprivation == '3'")
    census = counts[counts["year"].isin([2000, 2005, 2010, 2013])].drop(columns="deaths")
    table = ns.build_life_table(fine.drop(columns=["deprivation", "population"]), census)
    assert_allclose(table.rates[:, 50:95], ns.build_life_table(counts).rates[:, 50:95], rtol=0.02)
    said = " ".join(note.text for note in table.notes)
    assert "different age groups" in said
    assert "The population is known for 2000, 2005, 2010 and 2013" in said


def test_a_year_of_high_mortality_is_not_smoothed_away(counts):
    shocked = counts.assign(deaths=np.where(counts["year"] == 2009, 1.2 * counts["deaths"], counts["deaths"]))
    fitted = [
        ns.build_life_table(one).observed_and_fitted().groupby("year")["fitted"].sum()
        for one in (shocked, counts)
    ]
    assert_allclose((fitted[0] / fitted[1])[[2008, 2009, 2010]], [1, 1.2, 1], atol=0.015)


def test_a_saved_table_is_read_back_and_serves_an_estimator(counts, registry, tmp_path):
    table = ns.build_life_table(counts)
    table.save(tmp_path / "table.csv")
    fits = (ns.net_survival(registry, one) for one in (table, ns.read_life_table(tmp_path / "table.csv")))
    assert_allclose(*(fit.summary([5])["estimate"] for fit in fits))


def test_the_maori_files_give_a_table_unedited(reference_file):
    table = ns.build_life_table(
        *(reference_file(f"counts/maori_{one}.csv") for one in ("deaths", "population"))
    )
    at_birth = table.summary([0]).set_index("group")["estimate"]
    # Stats NZ's period life tables for 2012-14 give 73.0 and 77.1.
    assert_allclose(at_birth[["sex=male, year=2013", "sex=female, year=2013"]], [73.0, 77.1], atol=1)


def test_age_groups_in_alphabetical_order_are_sorted(reference_file):
    table = ns.build_life_table(reference_file("counts/prt_deaths.rda"))
    assert (np.diff(table.rates[:, 40:100], axis=1) > 0).all()


def test_heaped_ages_and_unregistered_deaths_get_a_warning():
    single = (
        simulate_counts(20_000, first_ages=np.arange(101))
        .query("deprivation == '3'")
        .drop(columns="deprivation")
    )
    assert not warnings_of(ns.build_life_table(single))
    is_round = single["age"].str.rstrip("+").astype(int) % 5 == 0
    heaped = single.assign(deaths=single["deaths"] * np.where(is_round, 1.4, 0.9))
    assert "heaped on 0 and 5" in warnings_of(ns.build_life_table(heaped))
    assert "seem not to be registered" in warnings_of(
        ns.build_life_table(single.assign(deaths=0.7 * single["deaths"]))
    )


def changed(frame, row, **values):
    frame = frame.copy()
    frame.loc[row, list(values)] = list(values.values())
    return frame


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: changed(rows, 12, deaths=10**6), r"'deaths'.*row.*more deaths than people"),
        (lambda rows: changed(rows, 12, deaths=-3), r"'deaths'.*row.*(negative|below)"),
        (lambda rows: changed(rows, 12, population=-3), r"'population'.*row.*(negative|below)"),
        (lambda rows: rows.replace({"age": {"55-59": "55-64"}}), "overlap"),
        (lambda rows: rows.drop(columns="population"), "name it in `population`"),
        (lambda rows: rows.assign(deaths=0), "has no death"),
        (
            lambda rows: rows.assign(deaths=rows["deaths"].where(~rows["age"].str.match("[78]\\d"), 1)),
            "No life table can be fitted",
        ),
    ],
)
def test_bad_counts_get_one_clear_error(counts, spoil, message):
    with pytest.raises(ns.InputError, match=message):
        ns.build_life_table(spoil(counts))
