"""A saved life table reads back equal."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netsurv_nb as ns
from netsurv_nb.data.table import Level

FORMATS = pytest.mark.parametrize("name", ["table.csv", "table.dta"])


def stratified(finland):
    cells = finland.to_frame().query("year >= 2010")
    parts = [
        cells.assign(**{"home region": region, "dep": dep, "rate": cells["rate"] * ratio * (1 + dep / 7)})
        for region, ratio in (("Åland, south", 0.9), ("North", 1.1))
        for dep in (1, 2, 10)
    ]
    return ns.read_life_table(pd.concat(parts))


@FORMATS
def test_a_table_by_sex_reads_back_equal(finland, registry, tmp_path, name):
    table = replace(finland, rates=finland.rates * np.pi / 3)
    table.save(tmp_path / name)
    again = ns.read_life_table(tmp_path / name)
    assert again.equals(table)
    before, after = (ns.net_survival(registry, one).summary()["estimate"] for one in (table, again))
    np.testing.assert_allclose(after, before, rtol=1e-12)


@FORMATS
def test_further_strata_read_back(finland, tmp_path, name):
    table = stratified(finland)
    assert len(table.rates) == 12
    table.save(tmp_path / name)
    assert ns.read_life_table(tmp_path / name).equals(table)


@FORMATS
@pytest.mark.parametrize(
    "strata",
    [
        {},
        {"sex": (Level("1", "1"), Level("2", "2"))},
        {"sex": (Level("0", "female"), Level("1", "male"))},
        {"region": (Level("7", "South"), Level("3", "North"))},
    ],
)
def test_codes_and_labels_read_back(finland, tmp_path, name, strata):
    table = ns.LifeTable(finland.rates[: 2 if strata else 1, :, -3:], 0, 2011, strata)
    table.save(tmp_path / name)
    assert ns.read_life_table(tmp_path / name).equals(table)


def test_the_stata_file_is_a_popmort_file(finland, tmp_path):
    finland.save(tmp_path / "popmort.dta")
    frame = pd.read_stata(tmp_path / "popmort.dta", convert_categoricals=False)
    assert list(frame.columns) == ["_year", "sex", "_age", "prob", "rate"]
    assert frame.set_index(["_year", "sex", "_age"]).index.is_monotonic_increasing
    man = finland.to_frame().query("sex == 'male' and year == 1990 and age == 70")["rate"].item()
    assert frame.set_index(["_year", "sex", "_age"])["prob"][1990, 1, 70] == pytest.approx(np.exp(-man))


def test_equals_sees_a_changed_rate_year_or_stratum(finland):
    rates = finland.rates.copy()
    rates[1, 70, 3] *= 1 + 1e-9
    assert not finland.equals(replace(finland, rates=rates))
    assert not finland.equals(replace(finland, first_year=1950))
    assert not finland.equals(replace(finland, strata={"sex": finland.strata["sex"][::-1]}))


def test_a_bad_path_is_explained(finland, tmp_path):
    with pytest.raises(ns.InputError, match=r"\.csv or \.dta"):
        finland.save(tmp_path / "table.xlsx")
    with pytest.raises(ns.InputError, match="cannot be written"):
        finland.save(tmp_path / "no such folder" / "table.csv")


def test_a_label_never_starts_a_formula_and_reads_back(finland, tmp_path):
    labels = ["=1+1", "@home", "'=x", "'s-Hertogenbosch", "-1", "- none"]
    strata = {"+region": tuple(Level(label, label) for label in labels)}
    table = ns.LifeTable(finland.rates[[0, 1] * 3, :, -2:], 0, 2012, strata)
    table.save(tmp_path / "table.csv")
    cells = pd.read_csv(tmp_path / "table.csv", dtype=str)
    assert list(cells["'+region"].unique()) == [
        "'=1+1",
        "'@home",
        "''=x",
        "'s-Hertogenbosch",
        "-1",
        "'- none",
    ]
    assert ns.read_life_table(tmp_path / "table.csv").equals(table)


def test_a_file_with_unescaped_labels_reads_equal(finland, tmp_path):
    table = ns.LifeTable(finland.rates[:, :, -2:], 0, 2012, {"region": (Level("=1", "=1"), Level("N", "N"))})
    table.to_frame().to_csv(tmp_path / "table.csv", index=False)
    assert ns.read_life_table(tmp_path / "table.csv").equals(table)
