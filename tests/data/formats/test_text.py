"""Text files as people save them give the same patients, or a message that names the cause."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import assert_same_patients, assert_same_rates, patients, rates, said, written

import netsurv_nb as ns
from netsurv_nb.data.formats.encodings import as_utf8
from netsurv_nb.data.formats.files import read_table
from netsurv_nb.data.formats.options import FileOptions


def plain(**options):
    return patients().to_csv(index=False, **options)


def with_line(position, line):
    lines = plain().splitlines()
    return "\n".join([*lines[:position], line, *lines[position:]])


def upper_and_padded():
    frame = patients().rename(columns=lambda header: f" {header.upper().replace('_', ' ')} ")
    frame.iloc[::3, [1, 5]] = frame.iloc[::3, [1, 5]].map(lambda label: f" {label.upper()}\u00a0")
    return frame.to_csv(index=False)


def with_spaces_in_cells(gap):
    frame = patients().fillna("").astype(str).rename(columns={"exit_date": "Date of exit"})
    frame["cause"] = frame["cause"].replace({"other": "other cause", "": "" if gap == " " else "NA"})
    return "\n".join(gap.join(f"{cell:<14}" for cell in row) for row in [frame.columns, *frame.to_numpy()])


WAYS = {
    "semicolons": lambda: plain(sep=";"),
    "tabs": lambda: plain(sep="\t"),
    "bars": lambda: plain(sep="|"),
    "windows line ends": lambda: plain(lineterminator="\r\n") + "\x1a",
    "old mac line ends": lambda: plain(lineterminator="\r"),
    "all quoted": lambda: plain(quoting=csv.QUOTE_ALL),
    "space before quotes": lambda: plain(quoting=csv.QUOTE_ALL).replace(",", ", "),
    "declared separator": lambda: "sep=;\n" + plain(sep=";"),
    "titles": lambda: "Cancer registry\nExtract of 1, 2, 3, 4, 5, 6, 7, 8, 9 May\n\n" + plain(),
    "title as wide as the table": lambda: "a,b,c,d,e,f,g,h\n" + plain(),
    "footnotes": lambda: plain() + "\n1) Provisional\nSource: the registry, 2020\n",
    "total": lambda: plain() + "Total,,,,,200,,\n",
    "units": lambda: with_line(1, ",,(date),yyyy-mm-dd,(date),,,"),
    "empty rows": lambda: with_line(9, "\n,,,,,,,\n   "),
    "header again": lambda: with_line(50, plain().split("\n")[0]),
    "empty columns": lambda: "\n".join(f",{line},," for line in plain().splitlines()),
    "separator after data only": lambda: plain().replace("\n", ",\n").replace(",\n", "\n", 1),
    "case and spaces": upper_and_padded,
    "NA": lambda: plain(na_rep="NA"),
    "aligned": lambda: patients().to_string(index=False),
    "aligned, wide gaps": lambda: with_spaces_in_cells("  "),
    "aligned, empty cells": lambda: "A title\n\n" + with_spaces_in_cells(" "),
    "R's write.table": lambda: (
        patients()
        .drop(columns="id")
        .set_axis(range(1, 201))
        .to_csv(sep=" ", index_label=False, na_rep="NA", quoting=csv.QUOTE_NONNUMERIC)
    ),
    "full-width": lambda: plain().translate({sign: sign + 0xFEE0 for sign in b"0123456789"}),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_cohort_saved_another_way(tmp_path, way):
    cohort = ns.read_cohort(written(tmp_path, WAYS[way]()))
    assert_same_patients(cohort)
    assert said(cohort, warning=True) == ""


def test_estimates_from_messy_files_are_identical(tmp_path, finland):
    cohort = written(tmp_path, "Titel\n" + plain(sep=";") + "Quelle: Register", encoding="utf-16")
    table = written(tmp_path, rates(1951).to_csv(index=False, sep=";", decimal=","), "table.csv")
    found = ns.net_survival(ns.read_cohort(cohort), ns.read_life_table(table), by="sex").summary([1, 5])
    expected = ns.net_survival(ns.read_cohort(patients()), finland, by="sex").summary([1, 5])
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize("separator", [";", "\t", ",", " "])
def test_a_life_table_with_decimal_commas(tmp_path, separator):
    text = rates().to_csv(index=False, sep=separator, decimal=",")
    assert_same_rates(ns.read_life_table(written(tmp_path, text)))


@pytest.mark.parametrize(
    ("encoding", "labels", "guessed"),
    [
        ("utf-8-sig", ["Ålesund", "東京"], False),
        ("utf-16", ["Ålesund", "東京"], False),
        ("utf-16-be", ["Ålesund", "Malmö"], False),
        ("utf-32", ["Ålesund", "Malmö"], False),
        ("cp1252", ["Ålesund", "Tromsø", "Crohn’s"], True),
        ("cp1252", ["männlich", "Gießen"], True),
        ("cp1250", ["Łódź", "Gdańsk"], True),
        ("cp1250", ["Črnomelj", "Škofja Loka"], True),
        ("cp1251", ["Москва", "Тверь"], True),
        ("cp932", ["東京都", "大阪府", "さいたま"], True),
        ("mac-roman", ["Malmö", "Gävle", "Umeå"], True),
    ],
)
def test_encodings(tmp_path, encoding, labels, guessed):
    frame = patients().assign(town=np.resize(labels, 200))
    path = written(tmp_path, frame.to_csv(index=False), encoding=encoding)
    cohort = ns.read_cohort(path)
    assert set(cohort.groups("town")) == {f"town={label}" for label in labels}
    assert ("`encoding`" in said(cohort, warning=True)) == guessed
    assert said(ns.read_cohort(path, encoding=encoding), warning=True) == ""


@pytest.mark.parametrize(
    ("content", "options", "message", "parameter"),
    [
        ("", {}, "has no rows", "data"),
        ("age,time\n", {}, "has no rows", "data"),
        ("61,2.5\n72,1.5\n", {}, "no header", "header_row"),
        ("age,sex,age\n61,1,2\n", {}, "two columns named 'age'", "data"),
        ("age,time\n61,2\n72,1,5\n80,3\n", {}, "row 3: 3 cells, where the header in row 1 has 2", "data"),
        ("age,time\n61,2,5\n72,1,5\n", {}, "rows 2 and 3: 3 cells", "data"),
        ("age sex time\n61 m 2\n72 3\n80 f 4\n", {}, "row 3: 2 cells", "data"),
        ('a,b,c\n1,x,2\n2,"y,3\n3,z,4\n4,w",5\n', {}, "row 3: a quotation mark", "data"),
        ('a,b,c\n1,x,2\n2,"y,3\n3,z,4\n', {}, "row 3: a quotation mark", "data"),
        ("<!DOCTYPE html><html>", {}, "web page", "data"),
        (bytes(range(256)), {}, "neither text", "data"),
        ("a,b\n1,Malmö\n".encode() + b"2,Malm\xf6\n", {}, "row 3: part of the file is UTF-8", "data"),
        (b"a,b\n1,x\n2,Malm\xf6\n", {"encoding": "utf-8"}, "row 3: this is not utf-8", "encoding"),
        ("a,b\n1,2\n", {"encoding": "klingon"}, "no encoding 'klingon'", "encoding"),
        ("a,b\n1,2\n", {"header_row": 9}, "row 9: it is empty", "header_row"),
        ("a,b\n1,2\n", {"decimal": "coma"}, "Did you mean 'comma'", "decimal"),
        ("a,b\n1,2\n", {"sheet": "one"}, "has no sheets", "sheet"),
    ],
)
def test_a_message_names_the_cause(tmp_path, content, options, message, parameter):
    with pytest.raises(ns.InputError, match=message) as caught:
        read_table(written(tmp_path, content), "data", **options)
    assert caught.value.parameter == parameter


def test_each_input_is_told_of_its_own_parameter(tmp_path):
    with pytest.raises(ns.InputError, match="Set `population_header_row`") as caught:
        read_table(written(tmp_path, "61,2.5\n72,1.5\n"), "population")
    assert caught.value.parameter == "population_header_row"


def test_rows_are_numbered_as_in_a_spreadsheet(tmp_path):
    text = 'Title\n\nage,note\n61,"two\nlines"\n\n72,x\n83\n94,z\nSource: here\n'
    table = read_table(written(tmp_path, text), "data")
    assert table.rows.tolist() == [4, 6, 7, 8]
    assert table.numbers("age").tolist() == [61, 72, 83, 94]
    assert "row 9: taken as footnotes" in said(table)
    assert "row 7: another number of cells" in said(table, warning=True)


@pytest.mark.parametrize(
    "row", ["A17,male,Unknown,Unknown,Unknown,dead,,I", "201,,,,,,,", "201,male,1923-08"]
)
@pytest.mark.parametrize("position", [1, 201])
def test_a_broken_first_or_last_patient_is_no_title_or_footnote(tmp_path, row, position):
    with pytest.raises(ns.InputError, match=f"row {position + 1}: empty or not a date"):
        ns.read_cohort(written(tmp_path, with_line(position, row)))


def test_patients_who_are_mostly_words_are_no_header_or_footnote(tmp_path):
    usual = "Patient B,female,61,May 7 1994,May 8 1999,dead,x\n"
    text = f"name,sex,age,dx,exit,status,note\nPatient A,female,Unknown,Lost,Gone,dead,y\n{usual * 3}"
    table = read_table(written(tmp_path, f"{text}Patient C,male,,Unknown,,alive,\n"), "data")
    assert table.rows.tolist() == [2, 3, 4, 5, 6]


def test_the_header_row_and_separator_can_be_named(tmp_path):
    path = written(tmp_path, "age;time\nAlter;Zeit\n61;2\n72;3\n")
    assert list(read_table(path, "data").frame) == ["Alter", "Zeit"]
    assert list(read_table(path, "data", header_row=1).frame) == ["age", "time"]
    assert list(read_table(path, "data", header_row=1, separator="tab").frame) == ["age;time"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a;b\n1 234,5;x\n2\u00a0000;y\n", [1234.5, 2000]),
        ("a;b\n1.234,5;x\n2.000;y\n", [1234.5, 2000]),
        ('a,b\n"1,234.5",x\n"2,000",y\n', [1234.5, 2000]),
        ("a;b\n1'234.5;x\n−2e-1;y\n", [1234.5, -0.2]),
        ("a;b\n1.234;0,5\n2.000;1\n", [1234, 2000]),
        ("a;b\n1,234;0,5\n2,000;1\n", [1.234, 2]),
        ("a,b\n1.234,x\n2.000,y\n", [1.234, 2]),
        ("a,b\n0034,x\nUnknown,y\nBlank(s),z\n.,z\ninf,z\n5,z\n6,z\n7,z\n", [34, *[np.nan] * 4, 5, 6, 7]),
    ],
)
def test_numbers(tmp_path, text, expected):
    np.testing.assert_array_equal(read_table(written(tmp_path, text), "data").numbers("a"), expected)


@pytest.mark.parametrize(("mark", "as_point", "as_comma"), [(",", 1234, 1.234), (".", 1.234, 1234)])
def test_a_mark_that_could_be_either_is_not_guessed(tmp_path, mark, as_point, as_comma):
    path = written(tmp_path, f"a;b\n567;x\n1{mark}234;y\n")
    with pytest.raises(ns.InputError, match=r"row 3: the mark could set off .* Set `decimal`"):
        read_table(path, "data").numbers("a")
    assert read_table(path, "data", decimal="point").numbers("a")[1] == as_point
    assert read_table(path, "data", decimal=",").numbers("a")[1] == as_comma


@pytest.mark.parametrize(
    "labels",
    [
        ["007", "7", "070"],
        ["1.10", "1.20", "2.5"],
        ["1.1", "1.10"],
        ["12E3", "12E4"],
        ["12345678901234567890", "12345678901234567891"],
        ["<script>", "$x^$", "=1+1", "a/b", "Ålesund", "Unknown", "Blank(s)", "None"],
    ],
)
def test_categories_keep_their_text(tmp_path, labels):
    path = written(tmp_path, patients().assign(code=np.resize(labels, 200)).to_csv(index=False))
    assert set(ns.read_cohort(path).groups("code")) == {f"code={label}" for label in labels}
    assert list(ns.read_cohort(path, keep={"code": labels[1]}).groups("code")) == [f"code={labels[1]}"]


def test_unknown_and_empty_stages_can_be_named(tmp_path):
    frame = patients().assign(stage=np.resize(["1", "Unknown", "NA", "10", "2"], 200))
    path = written(tmp_path, frame.to_csv(index=False))
    names = [name.removeprefix("stage=") for name in ns.read_cohort(path).groups("stage")]
    assert names == ["1", "2", "10", "Unknown", "(missing)"]
    for rule, kept in (("unknown", 40), ("NA", 40), ([1, 2], 80), ({"min": 2}, 80)):
        assert len(ns.read_cohort(path, keep={"stage": rule})) == kept


def test_labels_that_differ_in_case_are_one_and_spelt_as_most_are():
    cohort = ns.read_cohort(
        patients().assign(site=np.resize(["Left colon", "LEFT  COLON ", "Left colon"], 200))
    )
    assert list(cohort.groups("site")) == ["site=Left colon"]
    assert "In 'site', labels that differ only in letter case" in said(cohort)


@pytest.mark.parametrize("last", ["0.25", "007", "Unknown", "1,5"])
def test_a_long_column_is_judged_by_all_its_rows(tmp_path, last):
    values = [*map(repr, np.random.default_rng(1).random(3000).tolist()), last]
    table = read_table(written(tmp_path, "a\tb\n" + "".join(f"{value}\tx\n" for value in values)), "data")
    expected = {"Unknown": np.nan, "1,5": 1.5}.get(last) or float(last)
    np.testing.assert_array_equal(table.numbers("a"), [*map(float, values[:-1]), expected])
    assert (table.frame["a"].dtype == float) == (last in ("0.25", "1,5"))


_LABELS = st.text("abcxyzÅé東 ,;|\"'/<=$", min_size=1, max_size=8).map(lambda text: f"k{text}k")
_NUMBERS = st.one_of(st.floats(-1e9, 1e9), st.integers(0, 9_999_999).map(lambda n: n / 1000))


@given(
    rows=st.lists(st.tuples(st.integers(0, 110), _LABELS, _NUMBERS), min_size=1, max_size=12),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    titles=st.lists(st.sampled_from([[], ["Patients"], ["Registry, north", "draft"]]), max_size=3),
    footnotes=st.lists(st.sampled_from([[], ["Source: the registry"], ["1) Provisional"]]), max_size=2),
)
def test_any_table_reads_back_or_names_the_decimal_mark(
    tmp_path_factory, rows, separator, decimal, encoding, line_end, titles, footnotes
):
    text = io.StringIO()
    body = [[age, label, repr(value).replace(".", decimal)] for age, label, value in rows]
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end)
    writer.writerows([*titles, ["age", "label", "value"], *body, *footnotes])
    path = written(tmp_path_factory.mktemp("text"), text.getvalue(), encoding=encoding)
    table = read_table(path, "data")
    try:
        values = table.numbers("value")
    except ns.InputError as error:
        assert error.parameter == "decimal"
        values = read_table(path, "data", decimal=decimal).numbers("value")
    assert list(zip(table.numbers("age"), table.frame["label"], values, strict=True)) == rows
    assert table.rows[0] == len(titles) + 2


@given(st.lists(st.sampled_from([*',;\t "\n\r.1a\0é', "age", "2000", "NA", "1,5"]), max_size=40))
def test_any_text_gives_a_table_or_an_input_error(tmp_path_factory, pieces):
    path = written(tmp_path_factory.mktemp("noise"), "".join(pieces))
    try:
        table = read_table(path, "data")
    except ns.InputError as error:
        assert "file.csv" in str(error)
        assert "cannot be read (" not in str(error)
    else:
        assert len(table.frame) == len(table) > 0


@pytest.mark.parametrize("every", [1, 200_000])
def test_the_code_page_of_a_large_file_shows_in_many_rows_or_in_one(every):
    lines = (f"{n},{'Łódź' if n % every == every - 1 else 'Radom'},{'x' * 50}\n" for n in range(200_000))
    text = "".join(lines)
    assert as_utf8(text.encode("cp1250"), "a.csv", FileOptions("data"))[0] == text.encode()
