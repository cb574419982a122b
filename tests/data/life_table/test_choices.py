"""What the reader decides from evidence, what it asks, and what the user may choose."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from saving import assert_same_rates, rate_at, rates, said, written

import netsurv_nb as ns

# These tests are about the cells that are read, which smoothing would blur.
read_in_steps = partial(ns.read_life_table, ages="steps")

STARTS = np.array([0, 1, *range(5, 105, 5)])
WIDTHS = np.diff(STARTS, append=105)
# Much as in India around 2000.
RATES = np.minimum(0.002 + 2e-4 * np.exp(0.08 * STARTS), 0.35)
DEATHS = -np.expm1(-RATES * WIDTHS)


def unsaid(values, oldest=100):
    return pd.DataFrame({"age": STARTS, "2000-2004": values}).query("age <= @oldest")


def of_sex(sex):
    return rates().query("sex == @sex").drop(columns="sex")


@pytest.mark.parametrize(
    ("values", "reason"),
    [(RATES, "They are rates"), ([*DEATHS[:-1], 1], "They are probabilities"), (1 - DEATHS, "survival")],
)
def test_the_values_of_age_groups_may_show_their_quantity(values, reason):
    table = read_in_steps(unsaid(values))
    np.testing.assert_allclose(table.rates[0, STARTS[:-1], 0], RATES[:-1], rtol=1e-10)
    assert reason in said(table, warning=False)


@pytest.mark.parametrize(("values", "quantity"), [(RATES, "rate"), (DEATHS / 2, "death_probability")])
def test_age_groups_that_could_be_either_are_never_guessed(values, quantity):
    with pytest.raises(ns.InputError, match="differ about 5-fold") as error:
        read_in_steps(unsaid(values, oldest=75))
    assert error.value.parameter == "life_table_quantity"
    expected = values[15] if quantity == "rate" else -np.log1p(-values[15]) / 5
    assert rate_at(read_in_steps(unsaid(values, 75), quantity=quantity), 72, 2002) == pytest.approx(expected)


def test_a_file_name_may_give_quantity_and_sex(tmp_path):
    table = read_in_steps(written(tmp_path, unsaid(RATES, 75).to_csv(index=False), "mxM.txt"))
    assert rate_at(table, 70, 2002, sex="male") == RATES[15]


def test_a_last_probability_below_one_is_of_a_group_like_the_others():
    table = read_in_steps(unsaid(DEATHS, 85), quantity="death_probability")
    assert rate_at(table, 85, 2002) == pytest.approx(RATES[18])


def test_one_year_probabilities_of_age_groups_must_be_declared():
    with pytest.raises(ns.InputError, match="They are probably of one year each"):
        read_in_steps(unsaid(-np.expm1(-RATES)), quantity="death_probability")
    table = read_in_steps(unsaid(-np.expm1(-RATES)), probabilities="one-year")
    assert rate_at(table, 70, 2000) == pytest.approx(RATES[15])


def test_rates_in_an_unstated_unit_expose_probabilities_of_another_width():
    frame = pd.DataFrame({"year": 2000, "age": STARTS, "rate": RATES * 1e5, "qx": -np.expm1(-2 * RATES)})
    with pytest.raises(ns.InputError, match=r"do not agree.*`life_table_rate_unit`"):
        read_in_steps(frame)
    assert rate_at(read_in_steps(frame, rate_unit=100000), 70, 2000) == pytest.approx(RATES[15])
    assert rate_at(read_in_steps(frame.assign(qx=DEATHS)), 70, 2000) == pytest.approx(RATES[15])


@pytest.mark.parametrize(
    ("top", "per"),
    [
        (",lx,qx\nAge,no.,rate", 1),
        ("Età,Sopravviventi,Probabilità di morte (per mille)", 1000),
        ('Idades,Vivos,Probabilidades de Morte\n,l(X),"Q (X, N) (Por Mil)"', 1000),
        ("Age,lx,qx (%)", 100),
    ],
)
def test_headers_that_give_quantity_and_unit(tmp_path, top, per):
    body = "".join(f"{age},{1e5 - age},{death * per}\n" for age, death in zip(STARTS, DEATHS, strict=True))
    table = read_in_steps(written(tmp_path, f"{top}\n{body}", "men 2000.csv"))
    assert rate_at(table, 70, 2000) == pytest.approx(RATES[15])


def test_a_table_by_year_of_birth_is_refused(tmp_path):
    with pytest.raises(ns.InputError, match="year of birth"):
        read_in_steps(written(tmp_path, "Atlantis Life tables (cohort 1x1)\n" + rates().to_csv(index=False)))


def test_a_table_folded_into_two_panels(tmp_path):
    lines = ["age,mx,,age,mx"]
    for sex in ("female", "male"):
        cells = [f"{age},{rate}" for age, rate in enumerate(of_sex(sex).query("year == 2013")["rate"])]
        lines += [f"{sex} 2013,,,,", *map(",,".join, zip(cells[:51], [*cells[51:], ","], strict=True))]
    assert_same_rates(read_in_steps(written(tmp_path, "\n".join(lines))), rates(2013))


def with_survivors(values, header):
    survivors = np.round(1e5 * np.cumprod([1, *(1 - DEATHS[:-1])]))
    return pd.DataFrame({"year": 2000, "age": STARTS, "lx": survivors, header: values})


@pytest.mark.parametrize("frame", [with_survivors(DEATHS, "Mortality rate"), unsaid([*DEATHS[:-1], 1])])
def test_probabilities_that_are_called_rates(frame):
    table = read_in_steps(frame.rename(columns={"2000-2004": "Death rate 2000"}))
    assert rate_at(table, 70, 2000) == pytest.approx(RATES[15])
    assert "is a death probability and not a rate" in said(table, warning=False)


def test_a_stated_quantity_holds_against_the_survivors_with_a_warning():
    with pytest.warns(ns.DataWarning, match="is a rate and not a death probability"):
        table = read_in_steps(
            with_survivors(RATES, "x1"), columns={"death_probability": "x1"}, probabilities="whole-group"
        )
    assert rate_at(table, 70, 2000) == pytest.approx(-np.log1p(-RATES[15]) / 5)
    table = read_in_steps(with_survivors(RATES, "Mortality rate"))
    assert (rate_at(table, 70, 2000), said(table, warning=True)) == (RATES[15], "")


@pytest.mark.parametrize("as_probability", [False, True])
def test_survivors_tell_single_years_rates_from_probabilities(as_probability):
    frame = of_sex("male").query("year == 2013")
    survivors = np.round(1e5 * np.exp(frame["rate"] - frame["rate"].cumsum()))
    values = -np.expm1(-frame["rate"]) if as_probability else frame["rate"]
    table = read_in_steps(frame[["year", "age"]].assign(**{"male": values, "lx male": survivors}))
    np.testing.assert_allclose(table.rates[0, :, 0], frame["rate"])
    assert not said(table, warning=True)


def test_survivors_alone_give_the_rates_unless_a_sheet_has_better(tmp_path):
    frame = with_survivors(RATES, "mx")
    table = read_in_steps(frame.drop(columns="mx"))
    np.testing.assert_allclose(table.rates[0, STARTS[:-2], 0], RATES[:-2], rtol=3e-3)
    assert "read as survivors" in said(table)
    with pytest.raises(ns.InputError, match="`life_table_columns`"):
        read_in_steps(frame.drop(columns="mx").rename(columns={"lx": "Lx"}))
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as writer:
        for name in ("lx", "mx"):
            frame[["year", "age", name]].to_excel(writer, sheet_name=f"Table {name}", index=False)
    np.testing.assert_allclose(read_in_steps(tmp_path / "a.xlsx").rates[0, STARTS, 0], RATES, rtol=1e-12)


def test_actuaries_symbols_for_men_and_women():
    deaths = -np.expm1(-rates().pivot(index=["year", "age"], columns="sex", values="rate"))
    table = read_in_steps(deaths.rename(columns={"male": "qx", "female": "qy"}))
    assert table.equals(read_in_steps(rates()))


@pytest.mark.parametrize(
    "last", ["100 y más años", "100 jaar of ouder", "100 år eller mer", "100 lat i więcej"]
)
def test_age_groups_in_other_words_or_turned_into_dates(last):
    labels = ["&lt;1 year", "01-Apr", "05-Sep", "Oct-14", *(f"{age}-{age + 4}" for age in STARTS[4:-1]), last]
    table = read_in_steps(pd.DataFrame({"year": "1999:2000", "age": labels, "mx": RATES}))
    assert table.rates[0, :, 1].tolist() == np.repeat(RATES, WIDTHS)[:101].tolist()


def test_years_above_sexes_with_no_label_to_their_left(tmp_path):
    wide = rates().pivot(index="age", columns=["year", "sex"], values="rate")
    rows = [
        ["", "", *wide.columns.get_level_values(0)],
        ["Indicator", "Age", *wide.columns.get_level_values(1)],
    ]
    rows += [["nMx", age, *row] for age, row in wide.iterrows()]
    assert_same_rates(read_in_steps(written(tmp_path, "\n".join(",".join(map(str, row)) for row in rows))))


def test_keys_in_one_column_with_flags_and_open_groups_that_vary(tmp_path):
    lines = ["freq,indic_de,sex,age,geo\\TIME_PERIOD\t2011 \t2012 \t2013 "]
    cells = rates().query("sex == 'male'").set_index(["age", "year"])["rate"]
    for geo in ("AA", "BB"):
        for age in range(95):
            early, label = f"{cells[age, 2012]} e" if age < 85 else ": ", f"Y{age}" if age else "Y_LT1"
            lines.append(f"A,DEATHRATE,M,{label},{geo}\t: \t{early}\t{cells[age, 2013]} ")
            lines.append(f"A,LIFEXP,M,{label},{geo}\t: \t{100 - age} \t{100 - age} p")
        lines += [
            f"A,DEATHRATE,M,Y_GE85,{geo}\t: \t0.2 \t0.21 ",
            f"A,DEATHRATE,M,Y_GE95,{geo}\t: z\t: \t0.4 ",
        ]
    table = read_in_steps(written(tmp_path, "\r\n".join(lines), "a.tsv"), keep={"geo": "AA"})
    assert (table.extent(), table.gaps) == ("ages 0–95, years 2012–2013, by sex", None)
    expected = [
        [cells[70, 2012], cells[70, 2013]],
        [0.2, cells[85, 2013]],
        [0.2, cells[92, 2013]],
        [0.2, 0.4],
    ]
    assert table.rates[0, [70, 85, 92, 95]].tolist() == expected


def test_rows_of_several_rates_ask_for_one():
    names = ["Death rate, all causes", "Death rate, cancer"]
    frame = pd.concat([rates().assign(measure=name) for name in names]).rename(columns={"rate": "value"})
    with pytest.raises(ns.InputError, match="Choose one in `life_table_keep`"):
        read_in_steps(frame)
    assert_same_rates(read_in_steps(frame, keep={"measure": names[0]}))


def test_faults_in_rows_that_are_not_kept_do_not_matter():
    frame = pd.concat([rates().assign(country="A"), *[rates().assign(country="B")] * 2])
    with pytest.raises(ns.InputError, match=r"`life_table_keep`, as in \{country: A\}"):
        read_in_steps(frame)
    frame.loc[(frame["country"] == "B").to_numpy(), "rate"] = -1
    assert_same_rates(read_in_steps(frame, keep={"country": "a"}))


@pytest.mark.parametrize(
    ("keep", "rows"),
    [
        ({"year": {"min": 2012}}, "year >= 2012"),
        ({"Year": [2011, 2012], "sex": "M"}, "year in (2011, 2012) and sex == 'male'"),
        ({"age": {"min": 15, "max": 89}}, "15 <= age <= 89"),
    ],
)
def test_years_ages_and_sexes_are_kept_wherever_they_stand(keep, rows):
    wide = rates().pivot(index=["sex", "age"], columns="year", values="rate")
    for frame in (rates(), wide):
        assert_same_rates(read_in_steps(frame, keep=keep, quantity="rate"), rates().query(rows))


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        ({"land": "A"}, "no column 'land'"),
        ({"country": "Z"}, "no row holds 'Z'"),
        ({"year": 1800}, "no row whose year is 1800"),
        ({"year": "late"}, "must be years"),
        ({"age": {"from": 3}}, "or a range"),
    ],
)
def test_a_bad_choice_of_rows(keep, message):
    with pytest.raises(ns.InputError, match=message) as error:
        read_in_steps(rates().assign(country="A"), keep=keep)
    assert error.value.parameter == "life_table_keep"


def test_a_file_for_each_sex(tmp_path):
    def files(*names):
        sexes = zip(("male", "female"), names, strict=True)
        return {sex: written(tmp_path, of_sex(sex).to_csv(index=False), name) for sex, name in sexes}

    assert_same_rates(read_in_steps(files("a.csv", "b.csv")))
    assert_same_rates(read_in_steps(list(files("Alandmales.csv", "Alandfemales.csv").values())))
    assert_same_rates(read_in_steps({"male": rates(), "female": rates()}))
    with pytest.raises(ns.InputError, match="male: FILE, female: FILE"):
        read_in_steps(list(files("a.csv", "b.csv").values()))
    with pytest.warns(ns.DataWarning, match="but its name says"):
        read_in_steps(files("women.csv", "men.csv"))
    with pytest.raises(ns.InputError, match="for males, but its sex is female"):
        read_in_steps({"male": rates().query("sex == 'female'")})
    with pytest.raises(ns.InputError, match="Did you mean 'male'"):
        read_in_steps({"males": rates()})


def test_a_list_of_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as writer:
        for name, sex in (("Men", "male"), ("Smokers", "male"), ("Women", "female")):
            of_sex(sex).to_excel(writer, sheet_name=name, index=False)
    with pytest.raises(ns.InputError, match=r"'Smokers' does not say which sex.*`life_table_sheet`"):
        read_in_steps(tmp_path / "a.xlsx")
    assert_same_rates(read_in_steps(tmp_path / "a.xlsx", sheet=["men", 3]))


def abridged(scale=1.0, first="0"):
    """A made-up table in age groups, with the probability of dying in one year of each."""
    starts = np.array([0, 1, *range(5, 90, 5)])
    ages = [first, "1-4", *(f"{start}-{start + 4}" for start in starts[2:-1]), "85+"]
    rates = scale * (2e-4 + 3e-5 * np.exp(0.095 * (starts + 2)))
    rates[0] = 0.01 * scale
    return pd.DataFrame({"year": 2020, "age": ages, "qx": -np.expm1(-rates)}), rates


@pytest.mark.parametrize("scale", [0.5, 1, 2])
def test_probabilities_of_one_year_in_age_groups_are_right_or_refused(scale):
    frame, rates = abridged(scale)
    with pytest.raises(ns.InputError, match="Set `life_table_probabilities` to one-year"):
        read_in_steps(frame)
    table = read_in_steps(frame, probabilities="one-year")
    assert table.rates[0, 70:75, 0].mean() == pytest.approx(rates[15], rel=0.02)
    whole = frame.assign(qx=[*-np.expm1(-rates[:-1] * [1, 4, *[5] * 16]), 1])
    assert read_in_steps(whole).rates[0, 70:75, 0].mean() == pytest.approx(rates[15], rel=0.02)


def test_infant_is_an_age_and_a_fault_matters_only_in_the_years_kept():
    frame, rates = abridged(first="Infant")
    frame = frame.drop(columns="qx").assign(mx=rates)
    assert read_in_steps(frame).rates[0, 0, 0] == pytest.approx(0.01)
    both = pd.concat([frame, frame.assign(year=2021).replace({"1-4": "toddlers"})])
    assert read_in_steps(both, keep={"year": 2020}).years == range(2020, 2021)
    with pytest.raises(ns.InputError, match="not a whole age"):
        read_in_steps(both)


@pytest.mark.parametrize(
    ("header", "columns"), [("cohort", {"year": "cohort"}), ("cohort", {}), ("Year of birth", {})]
)
def test_a_column_of_years_of_birth_is_refused(header, columns):
    frame = pd.DataFrame({header: np.repeat([1920, 1921], 101), "age": np.tile(range(101), 2), "mx": 0.01})
    with pytest.raises(ns.InputError, match="years of birth, so this is a cohort life table"):
        read_in_steps(frame, columns=columns)


def test_a_stated_quantity_keeps_the_columns_and_years_may_run_to_2200(tmp_path):
    rates = np.minimum(3e-5 * np.exp(0.095 * np.arange(101)), 0.9)
    pd.DataFrame({"age": range(101), "q.female": rates / 2, "q.male": rates}).to_csv(
        tmp_path / "t_2020.csv", index=False
    )
    table = read_in_steps(tmp_path / "t_2020.csv", quantity="rate").to_frame()
    assert table.query("sex == 'male'")["rate"].tolist() == pytest.approx(rates)
    pd.DataFrame({"age": range(101), **dict.fromkeys(range(2022, 2201), rates)}).to_csv(
        tmp_path / "qx.csv", index=False
    )
    assert read_in_steps(tmp_path / "qx.csv").years == range(2022, 2201)
