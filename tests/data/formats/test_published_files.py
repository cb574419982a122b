"""Files as their publishers saved them, against values looked up in each."""

import math
from dataclasses import replace

import numpy as np
import pytest
from saving import rate_at, said

import netsurv_nb as ns

MALE, FEMALE = {"sex": "male"}, {"sex": "female"}
AUSTRIA = "Jaehrliche_Sterbetafeln_1947_bis_2022_fuer_Oesterreich.ods"


def hazard(probability):
    return -math.log(1 - probability)


TABLES = {
    ("mltper_1x1.txt", "fltper_1x1.txt"): (
        "ages 0–110, years 1933–2022, by sex",
        [(0, 1933, MALE, 0.06818), (110, 2022, FEMALE, 0.70416)],
    ),
    ("slovenia_males_5x1.txt", "slovenia_females_5x1.txt"): (
        "ages 0–110, years 1983–2017, by sex",
        [(4, 1983, FEMALE, 0.00085), (80, 2017, MALE, 0.08306), (84, 2017, MALE, 0.08306)],
    ),
    ("japan_Mx_1x1.txt",): (
        "ages 0–110, years 1947–2024, by sex",
        # The last two cells hold a dot and a zero, and take the rate of the nearest younger age.
        [
            (0, 1947, FEMALE, 0.083061),
            (110, 2024, MALE, 1.683408),
            (107, 1950, MALE, 1.500499),
            (106, 1950, FEMALE, 0.461613),
        ],
    ),
    ("nationallifetables3yearuk.xlsx",): (
        "ages 0–100, years 1980–2019, by sex",
        [(0, 2018, MALE, 0.004276), (100, 2017, FEMALE, 0.418193), (99, 1980, MALE, 0.443023)],
    ),
    ("PerLifeTables_M_Hist_TR2020.csv", "PerLifeTables_F_Hist_TR2020.csv"): (
        "ages 0–119, years 1900–2017, by sex",
        [(0, 1900, MALE, hazard(0.145957)), (112, 2017, FEMALE, hazard(0.619248))],
    ),
    ("England_LT_2010_2015_dep_gor.txt",): (
        "ages 0–100, years 2010–2015, by sex and dep and gor",
        [
            (0, 2010, {"sex": "1", "dep": "9", "gor": "10"}, 0.0047365),
            (100, 2015, {"sex": "2", "dep": "5", "gor": "9"}, 0.3627338),
        ],
    ),
    ("Sterbetafel2022-2024.csv",): (
        "ages 0–100, years 2022–2024, by sex",
        [(0, 2022, MALE, hazard(0.00338118)), (100, 2024, FEMALE, hazard(0.37225504))],
    ),
    ("Austria_Population_Observation_M.csv",): (
        "ages 0–100, years 1947–2022, by sex",
        [
            (0, 1947, MALE, hazard(0.086051)),
            (96, 2002, MALE, hazard(0.335031126202603)),
            (99, 1947, MALE, hazard(0.308458)),
        ],
    ),
    ("popmort.sas7bdat",): (
        "ages 0–105, years 1951–2000, by sex",
        [(0, 1951, {"sex": "1"}, -math.log(0.96429))],
    ),
}


@pytest.mark.parametrize("files", TABLES, ids=lambda files: files[0])
def test_a_published_life_table(reference_file, files):
    table = ns.read_life_table([reference_file(f"formats/{file}") for file in files], ages="steps")
    extent, cells = TABLES[files]
    assert table.extent() == extent
    for age, year, strata, rate in cells:
        assert rate_at(table, age, year, **strata) == pytest.approx(rate, rel=1e-6)
    # Only Austria's file leaves open what its values are.
    assert bool(said(table, warning=True)) == files[0].startswith("Austria")


@pytest.mark.parametrize(
    ("file", "keywords", "extent", "year", "rate", "warning"),
    [
        ("cdc_Table01.xlsx", {}, "ages 0–100, years 2021–2021", 2021, 0.022163, ""),
        (
            "abs_life_tables.xls",
            {"sheet": "Table_1.9"},
            "ages 0–100, years 2011–2013, by sex",
            2012,
            0.017044,
            "",
        ),
        (
            AUSTRIA,
            {"sheet": ["1947", "2020"]},
            "ages 0–100, years 1947–2020, by sex",
            2020,
            0.023374,
            "no value",
        ),
        ("fm_t68.xlsx", {}, "ages 0–104, years 1977–2019, by sex", 2000, 0.028533, ""),
        ("fm_t69qmort.xlsx", {}, "ages 0–100, years 1962–2019, by sex", 2000, 0.026673, "age reached"),
        (
            "gho_lifetables.rda",
            {"ages": "steps"},
            "ages 0–85, years 2000–2019, by sex",
            2019,
            0.036982,
            "skips years",
        ),
        ("survexp.us.rds", {}, "ages 0–109, years 1940–2014, by sex", 2000, 0.030727, ""),
    ],
)
def test_men_aged_70_in_a_published_table(reference_file, file, keywords, extent, year, rate, warning):
    table = ns.read_life_table(reference_file(f"formats/{file}"), **keywords)
    assert table.extent() == extent
    assert rate_at(table, 70, year, **(MALE if table.strata else {})) == pytest.approx(rate, abs=5e-7)
    assert warning in said(table, warning=True) if warning else not said(table, warning=True)


def test_a_sheet_per_state_asks_for_one(reference_file):
    with pytest.raises(ns.InputError, match="`life_table_sheet`"):
        ns.read_life_table(reference_file("formats/abs_life_tables.xls"))


def test_the_r_pair_equals_its_csv_copies(reference_file, colrec, slopop):
    table = ns.read_life_table(reference_file("formats/slopop.rda"))
    assert table.strata == slopop.strata
    np.testing.assert_allclose(table.rates, slopop.rates, rtol=1e-12)
    cohort = ns.read_cohort(reference_file("formats/colrec.rda"), time_unit="days", age_unit="days")
    for name in ("time", "dead", "age", "diagnosis_day"):
        np.testing.assert_array_equal(getattr(cohort, name), getattr(colrec, name))
    assert list(cohort.groups("site")) == ["site=colon", "site=rectum"]


def test_the_workbook_equals_the_r_file(reference_file, public):
    public("prostate")
    cohort = ns.read_cohort(
        reference_file("formats/prostate.xlsx"),
        columns={"time": "dtime", "diagnosis_date": "sdate"},
        time_unit="months",
        date_origin="1960-01-01",
        invalid_rows="leave-out",
    )
    assert (cohort.time[0], cohort.age[0], cohort.diagnosis_day[0]) == (72.5 / 12, 75.5, 2778 - 14610)
    for name in ("time", "dead", "age", "diagnosis_day"):
        np.testing.assert_array_equal(getattr(cohort, name), getattr(ns.read_cohort("public:prostate"), name))


def test_the_sas_pair_gives_the_stata_pairs_estimates(reference_file, colon, popmort):
    options = {"columns": {"time": "surv_mm"}, "dead": [1, 2], "whole_numbers": "exact"}
    cohort = ns.read_cohort(reference_file("formats/colon.sas7bdat"), **options)
    table = ns.read_life_table(reference_file("formats/popmort.sas7bdat"))
    # The two copies have other days of diagnosis within the same year, and nothing else differs.
    assert cohort.year.astype(int).tolist() == colon.year.astype(int).tolist()
    sas, stata = (
        ns.net_survival(*pair).summary([1, 5, 10])["estimate"] for pair in ((cohort, table), (colon, popmort))
    )
    np.testing.assert_allclose(sas, stata, atol=5e-4)
    same_days = replace(cohort, diagnosis_day=colon.diagnosis_day)
    np.testing.assert_allclose(
        ns.net_survival(same_days, table).summary([1, 5, 10])["estimate"], stata, atol=1e-6
    )
