"""Codes in `keep`, exclusions, multiple primaries, derived columns and the registries' headers."""

import numpy as np
import pandas as pd
import pytest
from extracts import SEX_CODES
from saving import said

import netsurv_nb as ns

CODES = ["C17.9", "C18.0", "C187", "c18.9", "C19", "C20.9", "C21.0", "D12.6", None]


def tumours(**columns):
    return pd.DataFrame(
        {"age": 60.2, "sex": "male", "dx": "2005-01-01", "exit": "2015-01-01", "status": 1} | columns
    )


def rows(frame, **keywords):
    return (ns.read_cohort(frame, **keywords).table.rows - 1).tolist()


def derived(frame, recipe, **keywords):
    cohort = ns.read_cohort(frame, derive={"new": recipe}, **keywords)
    return {name.removeprefix("new="): members.tolist() for name, members in cohort.groups("new").items()}


@pytest.mark.parametrize(
    ("header", "cells", "rule", "expected"),
    [
        *(("ICD10", CODES, rule, [1, 2, 3]) for rule in ("C18*", "c18.*", "C18", "C180-C189")),
        *(
            ("ICD10", CODES, rule, [1, 2, 3, 4, 5])
            for rule in ("C18-C20", "C18–20", {"min": "C18", "max": "C20"})
        ),
        ("ICD10", CODES, ["C18.7", "C180", "D*"], [1, 2, 7]),
        ("ICD10", CODES, "C18.2-C19.9", [2, 3, 4]),
        ("ICD10", CODES, "C21-D48", [6, 7]),
        ("Primary Site", ["C18.0-Cecum", "C20.9-Rectum, NOS"], "C18*", [0]),
        ("topo", [1.8, 18.0, 18.7, 20.9], "C18*", [1, 2]),
        ("topo", [1, 18, 50], "C18*", [1]),
        ("ICD10", ["C18X", "C19X", "C20X", "C61X"], "C19-C20", [1, 2]),
        ("topo", [18, 180, 187, 209], "C18*", [1, 2]),
        ("site", [8140, 8720, 8790, 8800], "8720-8790", [1, 2]),
        ("site", ["8140/3", "8720/3", "87903", "M8800/3"], "8720-8790", [1, 2]),
    ],
)
def test_prefixes_and_ranges(header, cells, rule, expected):
    assert rows(tumours(**{header: cells}), keep={"site": rule}) == expected


def test_a_value_that_the_column_holds_is_no_pattern():
    assert rows(tumours(band=["15-44", "20", "45-54"]), keep={"band": "15-44"}) == [0]
    with pytest.warns(ns.DataWarning, match=r"write C18\*"):
        assert rows(tumours(site=["C18", "C18.7"]), keep={"site": "C18"}) == [0]
    with pytest.raises(ns.InputError, match="no row holds 'C15"):
        rows(tumours(site=[153, 154]), keep={"site": "C15*"})


def test_losses_are_counted_within_the_site_in_the_order_given():
    frame = tumours(
        site=["C18"] * 5 + ["C50"] * 2,
        basis=[7, 0, 7, 7, 7, 0, 0],
        source=list("aabbaab"),
        age=[70, 70, 9, 70, 9, 9, 9],
    )
    exclude = {"Child": {"age": "0-14"}, "Both": {"source": "b", "age": {"min": 15}}, "None": {"source": "z"}}
    with pytest.warns(ns.DataWarning, match="`exclude` names 'z'"):
        cohort = ns.read_cohort(frame, keep={"site": "C18*"}, exclude=exclude)
    assert list(cohort.reading.left_out.values()) == [2, 2, 1, 0, 1]
    assert list(cohort.reading.left_out)[1:] == [*exclude, "known from a death certificate only"]
    assert (len(cohort), cohort.reading.rows_read) == (1, 7)
    assert list(ns.read_cohort(frame, keep={"basis": [7], "site": "C18"}).reading.left_out.values()) == [2, 1]
    assert len(ns.read_cohort(frame, keep={"basis": [0, 7]})) == 7


@pytest.mark.parametrize(
    ("basis", "is_left_out"),
    [
        *(
            (text, True)
            for text in ("00", "0 = perusta", "DCO, not traced back", "Death certificate (no histology)")
        ),
        *(
            (text, False)
            for text in ("01", "Non-DCO", "Not death certificate only", "Death certificate initiated")
        ),
    ],
)
def test_which_basis_is_a_death_certificate_only(basis, is_left_out):
    assert rows(tumours(basis=[basis, "Histology"])) == [0, 1][is_left_out:]


def test_a_basis_of_zero_among_the_living_is_no_death_certificate():
    with pytest.warns(ns.DataWarning, match="not taken to mean a death certificate"):
        assert rows(tumours(basis=[0, 0, 1], status=[0, 1, 1])) == [0, 1, 2]


@pytest.mark.parametrize(
    ("rule", "keep", "expected"),
    [
        ("first", {}, [1, 3, 4, 7]),
        ("first", {"site": "C18*"}, [3, 4, 7]),
        ("first-per-site", {}, [1, 2, 3, 4, 5, 7]),
    ],
)
def test_first_tumours_are_sought_in_the_whole_file(rule, keep, expected):
    frame = tumours(
        id=[1, 1, 1, None, None, 2, 3, 3],
        site=["C18.0", "C50.9", "C18.7", *["C18.0"] * 5],
        dx=["2009-01-01", "2001-01-01", "2005-01-01", *["2005-01-01"] * 3, "2005-03-10", "2005-03-99"],
        tumour_number=[3, 1, 2, 1, 1, 2, 2, 1],
    )
    assert rows(frame, multiple_primaries=rule, keep=keep) == expected


def test_age_groups_from_a_birth_date_lose_nobody():
    frame = tumours(dob=["1990-01-03", "1989-12-30", "1960-01-03", "1959-12-30"]).drop(columns="age")
    assert derived(frame, {"age": [15, 45]}) == {"0-14": [0], "15-44": [1, 2], "45+": [3]}
    assert derived(frame, {"age": 20}) == {"0-19": [0, 1], "40-59": [2, 3]}
    assert derived(frame, {"age": [15, 45]}, keep={"new": "15-44"}) == {"15-44": [0, 1]}


def test_periods_end_with_the_last_year_reported():
    frame = tumours(dx=["2002-01-01", "2003-12-31", "2004-01-01", "2013-12-31"], stage=[1, 1, 1, 2])
    assert derived(frame, {"year": 5}) == {"2002-2003": [0, 1], "2004-2008": [2], "2009-2013": [3]}
    assert list(derived(frame, {"year": 5}, keep={"stage": 1})) == ["2002-2003", "2004-2008"]
    assert list(derived(frame, {"year": 2}, keep={"year": {"max": 2004}})) == ["2002", "2003-2004"]
    assert list(derived(frame, {"year": [2004]})) == ["2002-2003", "2004-2013"]


def test_groups_of_sites():
    assert derived(tumours(ICD10=CODES), {"icd": {"Rectum": "C19-C20", "Colon": "C18"}}) == {
        "Rectum": [4, 5],
        "Colon": [1, 2, 3],
        "Other": [0, 6, 7],
        "(missing)": [8],
    }


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"derive": {"new": {"age": [45, 15]}}}, "in rising order"),
        ({"derive": {"new": {"age": [67]}}}, "would cut through"),
        ({"derive": {"new": {"ages": 5}}}, "cannot make 'new' from"),
        ({"derive": {"new": [15]}}, "must give 'new' one of"),
        ({"derive": {"sex": {"year": 5}}}, "name is in use"),
        ({"derive": {"new": {"icd": {"Colon": "C18*", "Bowel": "C18-C20"}}}}, "in both 'Colon' and 'Bowel'"),
        ({"derive": {"new": {"icd": {"Lung": "C34*"}}}}, "no row holds 'C34"),
        ({"exclude": {"site": ["C18"]}}, "each reason its rules"),
        ({"exclude": {"Why": {"sit": "C18"}}}, r"no column 'sit' \(named in `exclude`\)"),
        ({"exclude": {"Men": {"sex": "male"}}}, "no row is left"),
        ({"multiple_primaries": "first"}, "{id: my_column}"),
        ({"closing_date": "31.12.2013"}, "Write it as a date"),
        ({"closing_date": "1999-12-31"}, "no row is left"),
        ({"columns": {"exit_date": "exit", "death_date": "exit"}}, "names both"),
    ],
)
def test_a_mistake_gets_a_clear_error(keywords, message):
    with pytest.raises(ns.InputError, match=message):
        ns.read_cohort(tumours(site=["C18.0", "C20"], age=["65-69", "70-74"]), **keywords)


BORN, FOUND, LEFT = "1940-01-15", "2010-02-15", "2012-05-15"
COMPACT = [int(day.replace("-", "")) for day in (BORN, FOUND, LEFT)]


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("pat date_of_birth date_of_incidence end_of_followup vit_sta topo", [1, BORN, FOUND, LEFT, 2, 187]),
        ("PAT MoB YoB MoI YoI MoF YoF Vit_stat Topo", [1, 1, 1940, 2, 2010, 5, 2012, 2, "C187"]),
        (
            "patientIdNumber dateOfBirth dateOfDiagnosis dateOfLastContact vitalStatus primarySite",
            [1, *COMPACT, 2, "C187"],
        ),
        ("REGNO BIRTHD INCID DLC STAT TOP I10", [1, *COMPACT, 2, 187, "C187"]),
        (
            "PATIENTID AGE DIAGNOSISDATEBEST VITALSTATUSDATE NEWVITALSTATUS SITE_ICD10_O2",
            [1, 70.1, FOUND, LEFT, 2, "C187"],
        ),
    ],
)
def test_the_registries_standard_headers(headers, cells):
    frame = pd.DataFrame([cells], columns=headers.split())
    cohort = ns.read_cohort(frame, dead=2, keep={"site": "C18*"}, multiple_primaries="first")
    np.testing.assert_allclose(
        [cohort.age[0], cohort.year[0], cohort.time[0] * 365.25], [70.1, 2010.12, 820], atol=0.02
    )


def test_a_registrys_header_changes_nothing_beside_the_common_ones():
    frame = tumours(IncidenceDate="unreadable", DLC="unreadable", date_of_death=["unreadable"])
    assert ns.read_cohort(frame).reading.roles == ns.read_cohort(tumours(status=[1])).reading.roles


def test_compact_dates_may_lack_their_day_or_be_placeholders():
    frame = tumours(
        dx=[20050101, 20050101, 200503], date_of_death=[20060101, 99999999, 99999999], status=[1, 0, 0]
    )
    cohort = ns.read_cohort(frame.drop(columns="exit"), closing_date="2007-03-15")
    assert (cohort.time * 365.25).round().tolist() == [365, 803, 730]


def test_all_missing_roles_come_in_one_message():
    with pytest.raises(
        ns.InputError, match=r"'diagnosis_year'; nor as 'birth_date' or 'age'; nor as 'status'.*'sex'"
    ):
        ns.read_cohort(pd.DataFrame({"found": [FOUND], "exit": LEFT, "old": 70, "outcome": 1}))


def test_a_label_that_is_another_categorys_code(tmp_path):
    labels = {"stage": {1: "0", 2: "1", 3: "2"}, "status": {1: "0", 2: "1"}}
    path = tmp_path / "encoded.dta"
    tumours(stage=[1, 2, 3], status=[1, 2, 2]).to_stata(path, write_index=False, value_labels=labels)
    assert [rows(path, keep={"stage": value}) for value in ("1", 2, 3, [2, 3], {"max": 0})] == [
        [1],
        [2],
        [2],
        [1, 2],
        [0],
    ]
    for dead in (None, "1", 1, 2):
        assert ns.read_cohort(path, dead=dead).dead.tolist() == [False, True, True]
    assert "read as the labels" in said(ns.read_cohort(path, dead=1), warning=True)


def test_times_whose_codes_are_labelled_with_numbers(tmp_path):
    frame, path = tumours(surv_mm=[1, 2]).drop(columns="exit"), tmp_path / "encoded.dta"
    frame.to_stata(path, write_index=False, value_labels={"surv_mm": {1: "10.5", 2: "30.5"}})
    np.testing.assert_allclose(ns.read_cohort(path).time * 12, [10.5, 30.5])


def test_a_whole_extract_against_pandas(reference_file):
    path = reference_file("registry_extract.csv")
    cohort = ns.read_cohort(path, keep={"site": "C18*"}, multiple_primaries="first", sex_codes=SEX_CODES)
    frame = pd.read_csv(path, sep=";", encoding="cp1252")
    colon = frame[frame["ICD10"].str.startswith("C18")]
    first = colon.query("BasisOfDiagnosis != 0 and TumourNo == 1")
    assert cohort.reading.left_out["known from a death certificate only"] == 71
    assert cohort.table.rows.tolist() == (first.index + 2).tolist()
    assert cohort.dead.tolist() == (first["VitalStatus"] == 2).tolist()
    texts = (
        first["IncidenceDate"].str.replace(r"^99", "15", regex=True),
        first["DateOfDeath"].fillna(first["DateLastContact"]),
    )
    start, end = (pd.to_datetime(text, format="%d.%m.%Y") for text in texts)
    days = (end - start).dt.days.to_numpy()
    np.testing.assert_allclose(cohort.time[days > 0] * 365.25, days[days > 0])
