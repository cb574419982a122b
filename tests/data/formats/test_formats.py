"""Packed files, workbooks, the files of statistical programs, and the limits on their size."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from saving import DATES, assert_same_patients, assert_same_rates, patients, rate_at, rates, said, written

import netsurv_nb as ns
from netsurv_nb.data.formats import options as file_options
from netsurv_nb.data.formats.files import read_table
from netsurv_nb.data.formats.typed_files import _catalogue_labels

R_FILES = Path(__file__).parents[2] / "peers" / "r_files"
WORKBOOKS = R_FILES.with_name("workbooks")


def with_real_dates(frame):
    return frame.assign(
        **{column: pd.to_datetime(frame[column]).dt.date for column in DATES if column in frame}
    )


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def workbook(path, **sheets):
    with pd.ExcelWriter(path, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return path


def packed(module):
    return lambda frame, path: path.write_bytes(module.compress(frame.to_csv(index=False).encode()))


def packed_stata(frame, path):
    pyreadstat.write_dta(frame, path)
    path.write_bytes(gzip.compress(path.read_bytes()))


WRITERS = {
    "a.csv.gz": packed(gzip),
    "a.csv.bz2": packed(bz2),
    "a.txt.xz": packed(lzma),
    "a.zip": lambda frame, path: zipped(path, {"in/a.csv": frame.to_csv(index=False), "__MACOSX/._a": "x"}),
    "a.xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "a.parquet": lambda frame, path: frame.to_parquet(path),
    "a.DTA": pyreadstat.write_dta,
    "old.dta": lambda frame, path: pyreadstat.write_dta(frame, path, version=10),
    "a.dta.gz": packed_stata,
    "a.sav": pyreadstat.write_sav,
    "a.xpt": pyreadstat.write_xport,
    "text.xls": lambda frame, path: frame.to_csv(path, sep="\t", index=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_both_files_in_another_format(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](with_real_dates(patients()), path)
    cohort = ns.read_cohort(path)
    assert_same_patients(cohort)
    assert "cause=(missing)" in cohort.groups("cause")
    WRITERS[name](rates(), path)
    assert_same_rates(ns.read_life_table(path))


@pytest.mark.parametrize("name", ["book.xls", "book.ods"])
def test_a_workbook_saved_by_libreoffice(tmp_path, name):
    """It has real dates, merged headings, and sheets for patients and for mortality."""
    assert_same_patients(ns.read_cohort(WORKBOOKS / name), patients(40))
    assert_same_rates(ns.read_life_table(WORKBOOKS / name), rates(2012), rtol=1e-12)
    content = (WORKBOOKS / name).read_bytes()
    with pytest.raises(ns.InputError, match=f"{name} cannot be read"):
        ns.read_cohort(written(tmp_path, content[: len(content) // 2], name))


@pytest.mark.parametrize("name", ["a.csv.gz", "a.txt.xz", "a.zip", "a.xlsx", "a.parquet", "a.DTA", "a.sav"])
def test_a_file_cut_short(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](patients(), path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ns.InputError, match=f"{name} cannot be read"):
        ns.read_cohort(path)


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_codes_and_their_labels_both_work(tmp_path, write):
    frame = pd.DataFrame(
        {"age": [61, 72, 99], "time": 2.5, "year": 2000, "status": [0, 1, 2], "sex": [2, 1, 2]}
    )
    labels = {
        "status": {0: "Alive", 1: "Dead: cancer", 2: "Dead: other"},
        "sex": {1: "Woman", 2: "Man"},
        "age": {99: "Unknown"},
    }
    write(frame, tmp_path / "a", variable_value_labels=labels)
    for dead in (None, [1, 2], ["dead: cancer", "Dead: other"]):
        cohort = ns.read_cohort(tmp_path / "a", time_unit="years", dead=dead, invalid_rows="leave-out")
        assert cohort.dead.tolist() == [False, True]
    assert cohort.reading.left_out == {"invalid age: empty or not a number": 1}
    assert list(cohort.groups("sex")) == ["sex=Woman", "sex=Man"]


def test_stata_dates_of_any_display_format(tmp_path):
    frame = pd.DataFrame({"dx": [410.0], "exit": [14610.0], "agegrp": 2, "dead": 1})
    formats = {"dx": "%tm", "exit": "%tdDD/NN/CCYY"}
    labels = {"agegrp": {1: "0-59", 2: "60-64"}}
    pyreadstat.write_dta(frame, tmp_path / "a.dta", variable_format=formats, variable_value_labels=labels)
    cohort = ns.read_cohort(tmp_path / "a.dta", columns={"age": "agegrp"})
    assert cohort.diagnosis_day[0] == (pd.Timestamp("1994-03-15") - pd.Timestamp("2000-01-01")).days
    assert cohort.year[0] + cohort.time[0] == pytest.approx(2000)
    assert cohort.age[0] == 62.5


def test_sas_labels_come_from_a_catalogue_beside_the_file(tmp_path, monkeypatch):
    # Only SAS can write a catalogue, so the library's reading of it is stood in for.
    catalogue = SimpleNamespace(value_labels={"SEXF": {1.0: "Male"}, "UNUSED": {}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda file: (None, catalogue))
    meta = SimpleNamespace(original_variable_types={"sex": "sexf8.", "age": None})
    assert _catalogue_labels(tmp_path / "a.sas7bdat", meta) == ({}, ())
    written(tmp_path, "", "formats.sas7bcat")
    assert _catalogue_labels(tmp_path / "a.sas7bdat", meta)[0] == {"sex": {1.0: "Male"}}


def test_the_only_sheet_of_patients_is_found(tmp_path):
    codes = pd.DataFrame({"code": [1, 2], "meaning": ["male", "female"]})
    path = workbook(tmp_path / "a.xlsx", Empty=pd.DataFrame(), Codes=codes, Cases=patients())
    cohort = ns.read_cohort(path)
    assert_same_patients(cohort)
    assert "'Empty' and 'Codes' held no such table" in said(cohort)


def test_a_choice_of_sheets_is_left_to_the_user(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Colon=patients(), Lung=patients(50))
    with pytest.raises(ns.InputError, match=r"several tables: 'Colon' and 'Lung'\. Set `sheet`"):
        ns.read_cohort(path)
    assert len(ns.read_cohort(path, sheet="lung")) == len(ns.read_cohort(path, sheet=2)) == 50
    with pytest.raises(ns.InputError, match="Did you mean 'Lung'"):
        ns.read_cohort(path, sheet="Lungs")


def test_a_number_in_a_workbook_is_never_taken_for_thousands(tmp_path):
    path = workbook(tmp_path / "a.xlsx", one=pd.DataFrame({"a": [1.234, 2.345], "b": ["0,5", "1,5"]}))
    for decimal in (None, "comma"):
        table = read_table(path, "data", decimal=decimal)
        assert [*table.numbers("a"), *table.numbers("b")] == [1.234, 2.345, 0.5, 1.5]


def test_a_workbook_whose_members_have_two_different_times(tmp_path):
    content = bytearray(workbook(tmp_path / "a.xlsx", rates=rates()).read_bytes())
    for member in zipfile.ZipFile(tmp_path / "a.xlsx").infolist():
        content[member.header_offset + 10] ^= 1
    assert_same_rates(ns.read_life_table(written(tmp_path, bytes(content), "b.xlsx")), rtol=1e-12)


def test_an_archive_of_several_files(tmp_path):
    by_sex = {
        f"{sex}.csv": part.drop(columns="sex").to_csv(index=False) for sex, part in rates().groupby("sex")
    }
    path = zipped(tmp_path / "a.zip", {"README.txt": "Two files, one\nfor each sex, 2010, on\n1 2", **by_sex})
    assert_same_rates(ns.read_life_table(path))
    assert_same_rates(ns.read_life_table(path, sheet="male.csv"), rates().query("sex == 'male'"))


@pytest.mark.parametrize("file", ["patients.rds", "both.rda"])
def test_an_r_data_frame(file):
    cohort = ns.read_cohort(R_FILES / file)
    assert cohort.diagnosis_day.tolist() == [-2126, -10958, 424, 0]
    np.testing.assert_allclose(cohort.time * 365.25, [365, 395, 1, 3653])
    assert cohort.dead.tolist() == [True, False, True, False]
    assert list(cohort.groups("stage")) == ["stage=low", "stage=high", "stage=(missing)"]
    assert list(cohort.groups("town")) == ["town=Oslo", "town=Ålesund", "town=(missing)"]
    assert list(cohort.groups("grade")) == ["grade=Good", "grade=Poor", "grade=Unknown"]
    np.testing.assert_array_equal(cohort.table.numbers("nodes"), [1, np.nan, 3, 0])


@pytest.mark.parametrize("file", ["rates.rds", "both.rda"])
def test_an_r_rate_table_holds_from_one_cutpoint_to_the_next(file):
    table = ns.read_life_table(R_FILES / file)
    assert table.extent() == "ages 0–2, years 1990–1993, by sex"
    assert rate_at(table, 1, 1992, sex="female") == pytest.approx(5e-6 * 365.25)
    assert rate_at(table, 2, 1993, sex="male") == pytest.approx(9e-6 * 365.25)


def test_an_r_file_cut_short(tmp_path):
    content = gzip.decompress((R_FILES / "both.rda").read_bytes())
    with pytest.raises(ns.InputError, match="cannot be read"):
        ns.read_cohort(written(tmp_path, content[:700], "a.rda"))


def test_a_dataframe_may_keep_its_keys_in_the_index():
    assert_same_rates(ns.read_life_table(rates().set_index(["sex", "year", "age"])))


@pytest.mark.parametrize(
    ("limit", "value", "name", "message"),
    [
        ("LARGEST_FILE", 1000, "text.xls", "1,000 bytes,"),
        ("LARGEST_FILE", 6000, "a.csv.gz", "6,000 bytes when unpacked"),
        ("LARGEST_FILE", 6000, "a.zip", "6,000 bytes when unpacked"),
        ("LARGEST_FILE", 30000, "a.xlsx", "30,000 bytes when unpacked"),
        *[("MOST_ROWS", 199, name, "199 rows") for name in ("text.xls", "a.xlsx", "a.parquet", "a.sav")],
        ("MOST_COLUMNS", 7, "text.xls", "7 columns"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, value, name, message):
    WRITERS[name](patients(), tmp_path / name)
    monkeypatch.setattr(file_options, limit, value)
    with pytest.raises(ns.InputError, match=f"more than {message}"):
        ns.read_cohort(tmp_path / name)


def test_a_file_that_unpacks_out_of_all_proportion(tmp_path, monkeypatch):
    monkeypatch.setattr(file_options, "HARMLESS_SIZE", 1_000_000)
    with pytest.raises(ns.InputError, match="bytes when unpacked"):
        ns.read_cohort(written(tmp_path, gzip.compress(b"0" * 5_000_000), "a.gz"))
