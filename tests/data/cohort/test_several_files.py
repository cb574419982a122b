"""Yearly files that are stacked, and persons that are joined to their tumours."""

import numpy as np
import pandas as pd
import pytest
from command_line import small_registry

import netsurv_nb as ns
from netsurv_nb.cli import main

OF_PERSON = ["sex", "birth_date", "exit_date", "status"]


@pytest.fixture
def whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = small_registry(300)
    frame[:100].to_csv("a.csv", index=False)
    frame[100:].to_csv("b.csv", index=False)
    frame[["id", *OF_PERSON]][::-1].to_csv("persons.csv", index=False)
    frame.drop(columns=OF_PERSON).to_csv("tumours.csv", index=False)
    return frame


def assert_same(cohort, frame):
    expected = ns.read_cohort(frame)
    for name in ("time", "dead", "age", "diagnosis_day"):
        assert np.array_equal(getattr(cohort, name), getattr(expected, name))
    assert {name: len(rows) for name, rows in cohort.groups(["sex", "stage"]).items()} == {
        name: len(rows) for name, rows in expected.groups(["sex", "stage"]).items()
    }


def texts(cohort):
    return " ".join(note.text for note in cohort.notes)


def test_files_are_stacked_however_each_is_written(whole):
    assert_same(ns.read_cohort(["a.csv", "b.csv"]), whole)
    other = whole[100:].rename(columns=str.upper).iloc[:, ::-1]
    other["EXIT_DATE"] = pd.to_datetime(other["EXIT_DATE"]).dt.strftime("%d.%m.%Y")
    other.to_csv("b.csv", sep=";", index=False)
    assert_same(ns.read_cohort(["a.csv", "b.csv"]), whole)
    assert_same(ns.read_cohort([whole[:100], whole[100:]]), whole)


def test_codes_that_two_files_label_differently_go_by_their_labels(whole):
    for name, part, order in (
        ("a.dta", whole[:100], ["male", "female"]),
        ("b.dta", whole[100:], ["female", "male"]),
    ):
        part.assign(sex=pd.Categorical(part["sex"], order)).to_stata(name, write_index=False)
    assert_same(ns.read_cohort(["a.dta", "b.dta"]), whole)


def test_a_fault_is_named_by_its_own_file_and_row(whole):
    whole[100:].assign(exit_date=whole["exit_date"].mask(whole.index == 102, "soon")).to_csv(
        "b.csv", index=False
    )
    with pytest.raises(ns.InputError, match=r"^b.csv, column 'exit_date', row 4: empty or not a date"):
        ns.read_cohort(["a.csv", "b.csv"])
    pd.read_csv("persons.csv").replace({whole["birth_date"][299]: "never"}).to_csv("persons.csv", index=False)
    with pytest.raises(ns.InputError, match=r"^persons.csv, column 'birth_date', row 2: empty"):
        ns.read_cohort("tumours.csv", join="persons.csv")


def test_rows_that_two_files_share_count_once_if_they_have_an_identifier(whole):
    whole[93:].to_csv("b.csv", index=False)
    cohort = ns.read_cohort(["a.csv", "b.csv"])
    assert_same(cohort, whole)
    assert (cohort.reading.rows_read, dict(cohort.reading.left_out)) == (
        307,
        {"repeats a row of an earlier file": 7},
    )
    with pytest.warns(ns.DataWarning, match="7 rows of the later files are the same"):
        assert len(ns.read_cohort([whole[:100].drop(columns="id"), whole[93:].drop(columns="id")])) == 307
    with pytest.warns(ns.DataWarning) as caught:
        ns.read_cohort([whole[:100], whole[93:].assign(cause="revised")])
    assert "the same person and diagnosis with other details" in " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (["a.csv", "persons.csv"], {}, "persons.csv lacks 'diagnosis_date'.*name the persons in `join`"),
        (["a.csv", "a.csv"], {}, "each of them once"),
        ([], {}, "one or more files"),
        ("tumours.csv", {"join_by": "id"}, "needs a second table"),
        ("tumours.csv", {"join": "persons.csv", "join_by": "person"}, "has no column 'person'"),
        ("tumours.csv", {"join": "persons.csv", "join_by": {"stage": "id"}}, "most rows have no match"),
    ],
)
def test_files_that_do_not_go_together_are_explained(whole, data, options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.read_cohort(data, **options)


def test_persons_are_joined_whichever_table_comes_first_and_however_their_key_is_written(whole):
    assert_same(ns.read_cohort("tumours.csv", join="persons.csv"), whole)
    assert_same(ns.read_cohort("persons.csv", join="tumours.csv"), whole)
    persons = whole[OF_PERSON].assign(number=whole["id"].astype(str).str.zfill(8))
    assert_same(ns.read_cohort("tumours.csv", join=persons, join_by={"id": "number"}), whole)
    with pytest.raises(ns.InputError, match="Name it in `join_by`"):
        ns.read_cohort("tumours.csv", join=persons)
    with pd.ExcelWriter("both.xlsx") as book:
        for name in ("persons", "tumours"):
            pd.read_csv(f"{name}.csv").to_excel(book, sheet_name=name, index=False)
    assert_same(ns.read_cohort("both.xlsx", sheet="tumours", join="both.xlsx", join_sheet="persons"), whole)


def test_unmatched_and_repeated_rows_are_counted(whole):
    persons = whole[["id", *OF_PERSON]]
    persons = pd.concat([persons[4:], persons[10:13], persons[:6].assign(id=-1 - np.arange(6))])
    with pytest.warns(ns.DataWarning, match="rows 2, 3, 4 and 5: no match in"):
        cohort = ns.read_cohort("tumours.csv", join=persons)
    assert_same(cohort, whole[4:])
    assert (cohort.reading.rows_read, dict(cohort.reading.left_out)) == (300, {"no row in the DataFrame": 4})
    assert "That sets aside 3 rows" in texts(cohort) and "are not used: 6." in texts(cohort)


def test_a_person_with_rows_that_differ_stops_the_reading_or_is_left_out(whole):
    persons = whole[["id", *OF_PERSON]]
    persons = pd.concat([persons, persons[:1].assign(exit_date="2013-01-01")])
    with pytest.raises(ns.InputError, match="rows 1 and 301: one person has rows that differ"):
        ns.read_cohort("tumours.csv", join=persons)
    assert_same(ns.read_cohort("tumours.csv", join=persons, invalid_rows="leave-out"), whole[1:])


def test_check_a_report_verify_and_a_batch_take_them(whole, capsys, without_kernel):
    whole[:100].drop(columns=OF_PERSON).to_csv("a.csv", index=False)
    whole[100:].drop(columns=OF_PERSON).to_csv("b.csv", index=False)
    assert main(["check", "a.csv", "b.csv", "-p", "join", "persons.csv"]) == 0
    assert "300 patients" in capsys.readouterr().out
    with open("batch.yaml", "w", encoding="utf-8") as file:
        file.write(
            "template: net-survival\nout: out\ncolumn: sex\n"
            "parameters: {data: [a.csv, b.csv], join: persons.csv, life_table: 'example:finland', also: []}\n"
        )
    assert main(["batch", "batch.yaml", "--jobs", "1"]) == 0
    assert main(["verify", "out/sex-male"]) == 0
    pd.read_csv("persons.csv")[1:].to_csv("persons.csv", index=False)
    assert main(["verify", "out/sex-male"]) == 1
    assert "persons.csv" in capsys.readouterr().out
