"""Life tables in the layouts that statistics offices use."""

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort
from saving import assert_same_rates, rate_at, rates, said, written

import netsurv_nb as ns
from netsurv_nb.data.life_table.matching import matching_notes
from netsurv_nb.data.life_table.reader import life_expectancy


def as_column(name, change):
    return (
        rates().assign(**{name: change(rates().pop("rate"))}).drop(columns="rate" if name != "rate" else [])
    )


def men(year=None):
    frame = rates().query("sex == 'male'").reset_index(drop=True)
    return frame if year is None else frame.query("year == @year")


def abridged():
    return pd.DataFrame({"age": [0, 1, *range(5, 90, 5)], "year": 2000}).assign(
        rate=lambda frame: 3e-5 * np.exp(0.095 * (frame["age"] + 2))
    )


@pytest.mark.parametrize(
    ("header", "change", "keywords"),
    [
        ("qx", lambda rate: -np.expm1(-rate), {}),
        ("Probability of dying", lambda rate: -np.expm1(-rate), {}),
        ("prob", lambda rate: np.exp(-rate), {}),
        ("qx", lambda rate: -np.expm1(-rate) * 1000, {"rate_unit": 1000}),
        ("rate", lambda rate: rate / 365.25, {"rate_unit": "day"}),
        ("rate", lambda rate: rate * 1e5, {"rate_unit": 100000}),
        ("Death rate per 100,000", lambda rate: rate * 1e5, {}),
        ("rate_per_day", lambda rate: rate / 365.25, {}),
        ("value", lambda rate: rate, {"quantity": "rate"}),
        ("mine", lambda rate: np.exp(-rate), {"columns": {"survival_probability": "Mine"}}),
    ],
)
def test_quantities_and_units(header, change, keywords):
    assert_same_rates(ns.read_life_table(as_column(header, change), **keywords), rtol=1e-10)


@pytest.mark.parametrize(
    "labels",
    [
        ("Männer", "Frauen"),
        ("hommes", "femmes"),
        ("Hombres", "Mujeres"),
        ("M", "K"),
        ("miehet", "naiset"),
        ("男", "女"),
    ],
)
def test_sexes_in_other_languages(labels):
    frame = rates().replace({"sex": dict(zip(["male", "female"], labels, strict=True))})
    assert_same_rates(ns.read_life_table(frame))


@pytest.mark.parametrize(
    "headers", [("Males mx", "Females mx"), ("mx_m", "mx_f"), ("rate_men", "rate_women")]
)
def test_sexes_side_by_side(headers):
    wide = rates().pivot(index=["year", "age"], columns="sex", values="rate")[["male", "female"]]
    assert_same_rates(ns.read_life_table(wide.set_axis(headers, axis=1)))
    named = {"columns": {"male": "a", "female": "b"}, "quantity": "rate"}
    assert_same_rates(ns.read_life_table(wide.set_axis(["a", "b"], axis=1), **named))


def test_a_column_per_year(tmp_path):
    wide = rates().pivot(index=["sex", "age"], columns="year", values="rate")
    assert_same_rates(ns.read_life_table(written(tmp_path, "Death rates\n" + wide.to_csv())))
    assert_same_rates(ns.read_life_table(wide.add_prefix("X"), quantity="rate"))
    with pytest.warns(ns.DataWarning, match="`life_table_quantity`"):
        unsaid = ns.read_life_table(written(tmp_path, (-np.expm1(-wide)).to_csv()))
    assert_same_rates(unsaid, rtol=1e-10)


def test_headers_stacked_by_sex_and_year(tmp_path):
    wide = rates().pivot(index="age", columns=["sex", "year"], values="rate")
    above = ",male,,,,female,,,\nage," + ",".join(str(year) for _, year in wide.columns)
    path = written(
        tmp_path, f"{above.replace('male,,,,female', 'female,,,,male')}\n{wide.to_csv(header=False)}"
    )
    assert_same_rates(ns.read_life_table(path, quantity="rate"))


def test_files_in_the_layout_of_the_human_mortality_database(tmp_path):
    paths = []
    for sex, part in rates().groupby("sex"):
        lines = [
            f"  {row.year}  {row.age:>6}{'+' * (row.age == 100)}  {row.rate!r:>14}"
            for row in part.itertuples()
        ]
        title = f"Atlantis, Life tables (period 1x1), {sex.title()}s\tLast modified: 05 Sep 2024;  v6 (2017)"
        paths.append(
            written(tmp_path, "\n".join([title, "", "  Year  Age  mx", *lines]), f"{len(paths)}.txt")
        )
    table = ns.read_life_table(paths)
    assert_same_rates(table)
    assert table.paths == tuple(paths)


def test_blocks_under_headings(tmp_path):
    blocks = [
        f"{sex.title()}s,\n{year},\n{part[['age', 'rate']].to_csv(index=False, header=False)}"
        for (sex, year), part in rates().groupby(["sex", "year"])
    ]
    assert_same_rates(ns.read_life_table(written(tmp_path, "age,mx\n" + "".join(blocks))))


def test_a_sheet_per_overlapping_period(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as writer:
        pd.DataFrame({"About": ["These tables", "are made up"]}).to_excel(
            writer, sheet_name="Notes", index=False
        )
        for year in (2011, 2012):
            men(year).drop(columns="year").to_excel(writer, sheet_name=f"{year - 1}-{year + 1}", index=False)
    table = ns.read_life_table(tmp_path / "a.xlsx")
    expected = [men(year)["rate"].iloc[70] for year in (2011, 2011, 2012, 2012)]
    assert [rate_at(table, 70, year) for year in table.years] == expected
    assert ns.read_life_table(tmp_path / "a.xlsx", sheet="2011-2013").years == range(2011, 2014)


def test_a_single_year_without_a_column(tmp_path):
    text = men(2012)[["age", "rate"]].to_csv(index=False)
    assert_same_rates(ns.read_life_table(written(tmp_path, f"Life table 2012, men\n{text}")), men(2012))
    assert_same_rates(ns.read_life_table(written(tmp_path, text, "table_2012_M.csv")), men(2012))
    with pytest.warns(ns.DataWarning, match="states no year"):
        table = ns.read_life_table(written(tmp_path, text))
    assert rate_at(table, 70, 1975) == rate_at(table, 70, 2030) == men(2012)["rate"].iloc[70]


@pytest.mark.parametrize("labelled", [True, False])
def test_abridged_ages(labelled):
    frame = abridged()
    widths = np.diff(frame["age"], append=86)
    expected = np.repeat(frame["rate"], widths)
    if labelled:
        frame["age"] = [
            "<1",
            *(
                f"{start}-{start + width - 1} years"
                for start, width in zip(frame["age"][1:-1], widths[1:-1], strict=True)
            ),
            "85 and over",
        ]
    np.testing.assert_array_equal(ns.read_life_table(frame, ages="steps").rates.ravel(), expected)
    rate = frame.pop("rate")
    frame = frame.assign(qx=[*-np.expm1(-rate * widths)[:-1], 1], ex=1 / rate.iloc[-1])
    np.testing.assert_allclose(ns.read_life_table(frame, ages="steps").rates.ravel(), expected, rtol=1e-10)


@pytest.mark.parametrize(
    "years", [["1990-1994", "1995-1999", "2000-2004"], ["1990/94", "1995–99", "2000-04"], [1990, 1995, 2000]]
)
def test_periods_of_several_years(years):
    frame = pd.concat([men(2010 + n).assign(year=year) for n, year in enumerate(years)])
    table = ns.read_life_table(frame)
    assert table.years == range(1990, 2005)
    assert rate_at(table, 70, 1995) == rate_at(table, 70, 1999) == men(2011)["rate"].iloc[70]
    assert ("taken to start a period" in said(table, warning=True)) == (years[0] == 1990)


@pytest.mark.parametrize(("header", "cell"), [("mx", "."), ("mx", 0), ("mx", "-"), ("qx", 1)])
def test_an_unusable_old_cell_never_passes_for_no_mortality(tmp_path, header, cell):
    frame = rates().astype({"rate": object})
    frame.loc[frame.eval("sex == 'male' and age >= 99 and year == 2012"), "rate"] = cell
    table = ns.read_life_table(written(tmp_path, frame.rename(columns={"rate": header}).to_csv(index=False)))
    assert rate_at(table, 100, 2012, sex="male") == rate_at(table, 98, 2012, sex="male") > 0.2
    assert "no usable rate in 2 cells" in said(table, warning=False)
    # Only the first two are in those cells: the others are too young, too early, or women.
    ages, years = [98.5, 104, 97.5, 99.5, 99.5], [2012, 2011.5, 2012, 2010.5, 2012]
    cohort = make_cohort(1.0, [0] * 5, ages, years, ["male"] * 4 + ["female"])
    assert "The follow-up of 2 patients reaches" in said(matching_notes(cohort, table), warning=True)
    assert said(matching_notes(cohort.take(np.arange(2, 5)), table), warning=True) == ""


def test_a_zero_rate_in_childhood_is_a_rate():
    frame = rates()
    frame.loc[frame["age"] == 9, "rate"] = 0
    assert_same_rates(ns.read_life_table(frame), frame)


def test_further_strata_are_found_and_other_columns_are_not():
    frame = pd.concat(
        [rates().assign(region=name, rate=rates()["rate"] * k) for name, k in (("N", 1), ("S", 1.2))]
    )
    frame.insert(0, "deaths", np.arange(len(frame)) % 7 + frame["age"].to_numpy())
    table = ns.read_life_table(frame.assign(country="Atlantis"))
    assert list(table.strata) == ["sex", "region"]
    assert rate_at(table, 70, 2012, sex="male", region="S") == 1.2 * men(2012)["rate"].iloc[70]


def test_the_total_of_both_sexes_is_no_stratum():
    assert_same_rates(ns.read_life_table(pd.concat([rates(), men().assign(sex="Total")])))


def changed(row, **cells):
    frame = rates().astype(object)
    frame.loc[row, list(cells)] = list(cells.values())
    return frame


@pytest.mark.parametrize(
    ("frame", "keywords", "message"),
    [
        (
            pd.concat([rates(), rates()[5:6]]),
            {},
            "rows 6 and 809: more than one row for the same age, year, sex",
        ),
        (changed(5, age="4-5"), {}, "rows 5 and 6: more than one row"),
        (changed(5, rate=-0.1), {}, "row 6: an impossible rate"),
        (changed(95, rate="0.3x"), {}, "row 96: not a number"),
        (changed(5, age=5.5), {}, "row 6: not a whole age"),
        (changed(5, year=94), {}, "row 6: not a year or period"),
        (changed(5, rate=1).rename(columns={"rate": "qx"}), {}, "row 6: an impossible probability"),
        (changed(5, rate=1.2).rename(columns={"rate": "qx"}), {}, "row 6: an impossible probability"),
        (as_column("rate", lambda rate: rate / 365.25), {}, "life expectancy at 60 is over 100.*rate_unit"),
        (as_column("rate", lambda rate: rate * 1e5), {}, "an impossible rate.*rate_unit"),
        (as_column("rate", lambda rate: np.exp(-rate)), {}, r"life expectancy at 60 is 1\.0 years"),
        (as_column("prob", lambda rate: -np.expm1(-rate)), {}, "impossible.*`life_table_quantity`"),
        (rates().assign(rate=rates().eval("rate / (1 + 364 * (sex == 'male'))")), {}, "not plausible"),
        (as_column("value", lambda rate: rate), {}, "Name it in `life_table_columns`"),
        (rates().rename(columns={"age": "a"}), {}, "the life table's 'age'"),
        (rates(), {"columns": {"rat": "rate"}}, "Did you mean 'rate'"),
        (rates(), {"columns": {"rate": "rate"}, "quantity": "death_probability"}, "Name only one"),
        ([men(), men().drop(columns="sex")], {}, "does not say which sex"),
        ([], {}, "an empty list"),
    ],
)
def test_a_bad_table_gets_a_clear_error(frame, keywords, message):
    with pytest.raises(ns.InputError, match=message):
        ns.read_life_table(frame, **keywords)


def test_an_unusual_life_expectancy_gives_a_warning():
    with pytest.warns(ns.DataWarning, match="which is unusual"):
        ns.read_life_table(as_column("rate", lambda rate: rate / 5))


def test_life_expectancy_at_a_constant_rate_is_its_inverse():
    table = ns.read_life_table(rates().assign(rate=0.04))
    np.testing.assert_allclose(life_expectancy(table, 60), 25)


@pytest.mark.parametrize("name", ["saved.csv", "saved.dta"])
def test_a_saved_table_reads_back_to_the_last_bit(tmp_path, name):
    frame = pd.concat([rates().assign(region=region) for region in ("007", "1.10", "Ålesund")])
    frame["rate"] *= np.random.default_rng(1).uniform(0.9, 1.1, len(frame))
    table = ns.read_life_table(frame)
    table.save(tmp_path / name)
    found, expected = (
        one.to_frame().sort_values(["sex", "region", "year", "age"], ignore_index=True)
        for one in (ns.read_life_table(tmp_path / name), table)
    )
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
