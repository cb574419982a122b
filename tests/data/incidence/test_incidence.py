"""Reading published incidence, and counting it in a registry."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import make_cohort

import netsurv_nb as ns
from netsurv_nb.data.incidence.strata import table_strata

BANDS = ["0-49", "50-69", "70+"]
RATES = np.array([5.0, 100.0, 400.0])


def published(bands=BANDS, **columns):
    cells = pd.MultiIndex.from_product(
        [["male", "female"], [2000, 2001], bands], names=["sex", "year", "age"]
    )
    return cells.to_frame(index=False).assign(
        **{"rate": np.r_[RATES, RATES, RATES / 2, RATES / 2], **columns}
    )


def population(**columns):
    return published([0, 50, 70]).drop(columns="rate").assign(**{"person_years": 1000.0, **columns})


def men(incidence, year=2000):
    return incidence.to_frame().query(f"sex == 'male' and year == {year}")["rate"].to_numpy()


def texts(incidence):
    return " ".join(note.text for note in incidence.notes)


@pytest.mark.parametrize(
    "bands",
    [
        BANDS,
        [0, 50, 70],
        ["00–49", "50–69", "70 and over"],
        ["<50", "50 to 69 years", ">=70"],
        ["Y_LT50", "Y50-69", "Y_GE70"],
        ["0-50", "50-70", "70-"],
        ["[0,50)", "[50,70)", "Aged 70 or older"],
        ["age_0_49", "age_50_69", "age_70_plus"],
        ["unter 50", "50 bis unter 70", "70 und älter"],
        ["0..49", "50--69", "70 & over"],
    ],
)
def test_age_bands_in_common_spellings(bands):
    incidence = ns.read_incidence(published(bands).sample(frac=1, random_state=1))
    assert incidence.ages == (0, 50, 70)
    np.testing.assert_allclose(men(incidence), RATES / 1e5)


@pytest.mark.parametrize(
    ("header", "scale", "unit"),
    [
        ("rate", 1e-5, None),
        ("Incidence", 1, None),
        ("Rate per 1,000", 1e-2, None),
        ("rate_per_million", 10, None),
        ("rate", 1e-2, 1000),
    ],
)
def test_the_unit_comes_from_the_parameter_the_header_or_the_size(header, scale, unit):
    frame = published().eval(f"rate = rate * {scale}").rename(columns={"rate": header})
    incidence = ns.read_incidence(frame, unit=unit)
    np.testing.assert_allclose(men(incidence), RATES / 1e5)
    assert "is read as new cases per" in texts(incidence)


@pytest.mark.parametrize(
    ("header", "scale", "unit", "message"),
    [
        ("rate", 1, "person", "not plausible"),
        ("rate", 1e-5, "100000", "not plausible"),
        ("rate_per_100000", 1e-5, None, "not plausible"),
        ("rate_per_100000", 1, "1000", "the header says per 100000"),
        ("rate_per_10000", 0.1, None, "not clear"),
        ("rate", 1e-3, None, "not clear"),
        ("rate", 1, "percent", "cannot be 'percent'"),
    ],
)
def test_a_wrong_unit_is_caught(header, scale, unit, message):
    frame = published().eval(f"rate = rate * {scale}").rename(columns={"rate": header})
    with pytest.raises(ns.InputError, match=message) as caught:
        ns.read_incidence(frame, unit=unit)
    assert caught.value.parameter == "incidence_unit"


def test_total_rows_are_left_out_and_said_to_be():
    frame = published()
    totals = [
        frame.query("sex == 'male'").assign(sex="Both sexes"),
        frame.query("age == '70+'").assign(age="All ages"),
    ]
    incidence = ns.read_incidence(pd.concat([frame, *totals]))
    assert incidence.rates.shape == (2, 3, 2)
    assert "'Both sexes' are left out" in texts(incidence)
    assert not ns.read_incidence(totals[0]).strata


@pytest.mark.parametrize("across", ["age", "sex"])
def test_a_column_per_age_band_or_sex(across):
    wide = published().set_index(["sex", "year", "age"])["rate"].unstack(across).reset_index()
    np.testing.assert_allclose(men(ns.read_incidence(wide)), RATES / 1e5)


def wide_by_age(headers):
    return pd.DataFrame([{"sex": "male", "year": 2000, **dict(zip(headers, RATES, strict=True))}])


def test_an_underscore_in_a_header_separates_two_ages():
    incidence = ns.read_incidence(wide_by_age(["age_0_4", "age_5_9", "age_10_14"]))
    assert incidence.ages == (0, 5, 10)
    np.testing.assert_allclose(men(incidence), RATES / 1e5)


@pytest.mark.parametrize("title", ["", "Colon cancer\n\n"])
@pytest.mark.parametrize("years", [[2000], [2000, 2001, 2002]])
@pytest.mark.parametrize(
    ("headers", "ages"),
    [(BANDS, (0, 50, 70)), (["<50", "50-69 years", "70+"], (0, 50, 70)), (["0", "1-69", "70+"], (0, 1, 70))],
)
def test_age_bands_are_found_as_a_files_header(tmp_path, headers, ages, years, title):
    rows = pd.concat(wide_by_age(headers).assign(year=year) for year in years)
    (tmp_path / "rates.csv").write_text(title + rows.to_csv(index=False))
    incidence = ns.read_incidence(tmp_path / "rates.csv")
    assert (incidence.ages, incidence.years) == (ages, tuple(years))
    np.testing.assert_allclose(men(incidence), RATES / 1e5)


def test_a_first_row_of_bands_is_no_header_if_its_columns_hold_bands(tmp_path):
    (tmp_path / "rates.csv").write_text("male,0-49,1-2,5\nfemale,50-69,3-4,100\nfemale,70+,5-6,400\n")
    with pytest.raises(ns.InputError, match="has no header"):
        ns.read_incidence(tmp_path / "rates.csv")


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("sex,year,0-49,50+\nmale,2000,5,100\nfemale,2000,6,-1\n", r"column '50\+', row 3: a negative"),
        ("age,men,women\n0-49,5,\n50-69,100,90\n70+,400,300\n", "column 'women', row 2: empty"),
    ],
)
def test_a_bad_cell_of_a_wide_file_is_named_by_its_own_column(tmp_path, text, place):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(ns.InputError, match=place):
        ns.read_incidence(tmp_path / "rates.csv")


def test_a_column_that_may_be_an_unread_age_band_is_named():
    with pytest.warns(ns.DataWarning, match="'70 ja yli' is not taken for one"):
        assert ns.read_incidence(wide_by_age(["0-49", "50-69", "70 ja yli"])).ages == (0, 50)


@pytest.mark.parametrize("period", ["1960-1999", "1960 to 1999", "[1960,2000)", "1960_1999", "1960-99"])
def test_periods_in_common_spellings(period):
    assert ns.read_incidence(wide_by_age(BANDS).assign(year=period)).years == tuple(range(1960, 2000))


def test_cases_and_person_years_named_columns_and_periods():
    frame = (
        published(cases=np.tile([1, 20, 80], 4), n=20_000).drop(columns="rate").rename(columns={"age": "ikä"})
    )
    frame["year"] = frame["year"].map({2000: "1993-1997", 2001: "1998–2002"})
    incidence = ns.read_incidence(frame, columns={"age": "ikä", "person_years": "n"})
    assert incidence.years == tuple(range(1993, 2003))
    np.testing.assert_allclose(men(incidence, 1999), RATES / 1e5)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (published(["0-49", "6-Sep", "70+"]), "column 'age', rows 2, 5, 8 and 11: not an age"),
        (published(["0-39", "50-69", "70+"]), "gap or overlap"),
        (published(["0-49", "50-69", "0-99"]), "gap or overlap"),
        (published().iloc[1:], "no row for 1 cell, such as age 0, year 2000, sex male"),
        (pd.concat([published(), published().iloc[:1]]), "more than one row"),
        (published(rate=[np.nan, *range(11)]), "row 1: empty or not a number"),
        (published(rate=range(-1, 11)), "row 1: a negative number"),
        (published(year=95), "not a year"),
        (published(incidence=1.0), "could be 'rate' or 'incidence'"),
        (population(), "give it as `population`"),
    ],
)
def test_bad_files_are_explained(frame, message):
    with pytest.raises(ns.InputError, match=message):
        ns.read_incidence(frame)


def test_rates_are_interpolated_in_gaps_and_carried_beyond_the_ends():
    incidence = ns.Incidence(np.array([[[1.0, 2, 6, 10]]]), (20,), (2000, 2001, 2002, 2004))
    rates = incidence.on_grid(0, np.array([19, 20, 99]), np.array([1950, 2000, 2003, 2005]))
    np.testing.assert_allclose(rates, [[0, 0, 0, 0], [3, 1, 8, 6], [3, 1, 8, 6]])


def patients(**further):
    given = {"age": [49.9, 50, 69.9, 101, 60], "year": [2000.1, 2000.5, 2000.9, 2000.5, 2001.5], **further}
    return make_cohort([1.0] * 5, [1, 0, 1, 1, 0], **given)


def test_cases_are_counted_by_band_with_their_weights():
    incidence = ns.read_incidence(cohort=patients(weight=[1, 2, 3, 4, 5]), population=population())
    np.testing.assert_allclose([men(incidence), men(incidence, 2001)], [[1e-3, 5e-3, 4e-3], [0, 5e-3, 0]])
    assert not incidence.to_frame().query("sex == 'female'")["rate"].any()


def test_a_closed_last_band_does_not_count_older_patients():
    closed = population(age=["0-49", "50-69", "70-84"] * 4)
    assert men(ns.read_incidence(cohort=patients(), population=closed))[-1] == 0


def test_cases_without_person_years_name_a_wide_files_own_column():
    long = population(person_years=[1000, 0, 1000] * 4)
    wide = long.set_index(["sex", "year", "age"])["person_years"].unstack("age").reset_index()
    with pytest.raises(ns.InputError, match="column '50', rows 3 and 4: no person-years"):
        ns.read_incidence(cohort=patients(), population=wide)


def test_an_empty_last_band_joins_the_one_before():
    incidence = ns.read_incidence(cohort=patients(), population=population(person_years=[1000, 1000, 0] * 4))
    np.testing.assert_allclose(men(incidence), [1e-3, 3e-3, 3e-3])
    assert "no person-years from age 70" in texts(incidence)
    with pytest.raises(ns.InputError, match="no person-years, although there are cases"):
        ns.read_incidence(cohort=patients(), population=population(person_years=[1000, 0, 1000] * 4))


def test_two_countries_are_never_summed(finland):
    both = pd.concat([population(country="A"), population(country="B", person_years=10)])
    with pytest.raises(ns.InputError, match=r"it holds A and B.*`population_keep`.*\{country: A\}"):
        ns.read_incidence(cohort=patients(), population=both)
    assert men(ns.read_incidence(cohort=patients(), population=both, keep={"country": "B"}))[0] == 0.1
    with pytest.raises(ns.InputError, match=r"no row holds 'C', as named in `population_keep`"):
        ns.read_incidence(cohort=patients(), population=both, keep={"country": "C"})
    sites = ns.read_incidence(pd.concat([published(site="colon"), published(site="lung")]))
    with pytest.raises(ns.InputError, match="`incidence_keep`"):
        table_strata(finland, patients(), sites.strata, sites.name, "incidence")


def test_further_strata_are_counted_apart():
    regions = pd.concat([population(region="a"), population(region="b")])
    incidence = ns.read_incidence(cohort=patients(region=list("aabbb")), population=regions)
    assert incidence.to_frame().groupby("region")["rate"].sum().tolist() == pytest.approx([2e-3, 3e-3])


def test_sex_codes_are_borrowed_only_beyond_doubt(finland):
    def strata(codes, cohort_codes=None, own=None):
        parts = [published().query("sex == 'male'").assign(sex=code) for code in codes]
        incidence, cohort = ns.read_incidence(pd.concat(parts), sex_codes=own), patients()
        cohort = replace(cohort, reading=replace(cohort.reading, sex_codes=cohort_codes))
        found = table_strata(finland, cohort, incidence.strata, "the file", "incidence")
        return {
            sex.name: incidence.strata["sex"][one].code
            for sex, one in zip(finland.strata["sex"], found, strict=True)
        }

    usual = {"male": 1, "female": 2}
    assert strata([1, 2], usual) == strata([0, 1, 2], usual) == {"male": "1", "female": "2"}
    assert strata([1, 2], usual, own={"male": 2, "female": 1}) == {"male": "2", "female": "1"}
    for codes, known in (([1, 2], None), ([0, 1], usual)):
        with pytest.raises(ns.InputError, match="`incidence_sex_codes`"):
            strata(codes, known)


def test_a_year_registered_in_part_is_not_counted(registry):
    late_start = registry.take((registry.year >= 1995.5) & (registry.year // 1 != 2003))
    incidence = ns.read_incidence(cohort=late_start, population="example:finland-population")
    assert incidence.years == tuple(year for year in range(1996, 2013) if year != 2003)
    assert "incomplete in 1995 and 2003" in texts(incidence)


def test_a_population_that_does_not_fit_is_refused(registry):
    with pytest.raises(ns.InputError, match="not in thousands"):
        ns.read_incidence(cohort=registry, population=population(person_years=500))
    with pytest.raises(ns.InputError, match="Give the population of those years"):
        ns.read_incidence(cohort=registry, population=population().eval("year = year - 30"))
    with pytest.raises(ns.InputError, match="no rows in which sex is female"):
        ns.read_incidence(cohort=registry, population=population().query("sex == 'male'"))
    with pytest.raises(ns.InputError, match="needs `cohort`"):
        ns.read_incidence(population=population())
