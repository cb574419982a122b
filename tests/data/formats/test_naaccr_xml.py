"""NAACCR XML is read as its table, and damaged or hostile documents give one clear error."""

import gzip
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netsurv_nb as ns
from netsurv_nb.data.formats import options, packing


def items(**values):
    return "".join(f'<Item naaccrId="{name}">{value}</Item>' for name, value in values.items())


def patient(number, sex, status, contact, *tumours):
    own = items(
        patientIdNumber=f"{number:08}",
        sex=sex,
        dateOfBirth="19400101",
        vitalStatus=status,
        dateOfLastContact=contact,
    )
    each = (
        items(dateOfDiagnosis=day, primarySite=site, typeOfReportingSource=source)
        for day, site, source in tumours
    )
    return f"<Patient>{own}{''.join(f'<Tumor>{one}</Tumor>' for one in each)}</Patient>\n"


DOCUMENT = (
    '<?xml version="1.0"?>\n<NaaccrData xmlns="http://naaccr.org/naaccrxml" xmlns:x="urn:other" recordType="I">'
    + items(registryId="0000001501")
    + "<x:Extension><x:Patient>no patient</x:Patient></x:Extension>"
    + patient(1, 1, 0, "20100301", ("20050301", "C187", 1), ("200803", "C619", 1))
    + patient(2, 2, 1, "20131231", ("20111231", "C509", 3))
    + patient(3, 2, 1, "20131231")
    + patient(4, 1, 0, "20090505", ("20090505", "C349", 7))
    + "</NaaccrData>"
)


def read(tmp_path, content, name="tumours.xml", **keywords):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(action="ignore", category=ns.DataWarning):
        return ns.read_cohort(tmp_path / name, **keywords)


def test_each_tumour_is_a_row_with_its_patients_items_and_the_standards_codes(tmp_path):
    cohort = read(tmp_path, DOCUMENT)
    assert np.round(cohort.time * 365.25).tolist() == [1826, 716, 731]
    assert cohort.dead.tolist() == [True, True, False]
    assert {name: len(rows) for name, rows in cohort.groups("sex").items()} == {
        "sex=Male": 2,
        "sex=Female": 1,
    }
    assert cohort.table.frame["registryId"].tolist() == ["0000001501"] * 3
    assert dict(cohort.reading.left_out) == {"known from a death certificate only": 1}
    assert "Patients without a tumour are not read: 1." in [note.text for note in cohort.notes]
    assert len(read(tmp_path, DOCUMENT, multiple_primaries="first")) == 2


def test_it_is_read_in_pieces_packed_or_in_another_encoding(tmp_path, monkeypatch):
    expected = read(tmp_path, DOCUMENT).time
    monkeypatch.setattr(packing, "_CHUNK", 200)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.xml", DOCUMENT)
    assert np.array_equal(
        ns.read_cohort(tmp_path / "a.zip", multiple_primaries="first-per-site").time, expected
    )
    monkeypatch.setattr("pathlib.Path.read_bytes", lambda _: pytest.fail("read whole"))
    for content in (DOCUMENT, gzip.compress(DOCUMENT.encode()), DOCUMENT.encode("utf-16")):
        assert np.array_equal(read(tmp_path, content).time, expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "<NaaccrData",
            '<!DOCTYPE NaaccrData [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><NaaccrData',
            "line 2: .*DOCTYPE",
        ),
        ("<NaaccrData", '<!DOCTYPE NaaccrData SYSTEM "other.dtd"><NaaccrData', "DOCTYPE"),
        ("C187", "&undeclared;", "not well-formed"),
        ("</NaaccrData>", "", "cut short"),
        ("C187", "C" * 100_001, "over 100,000 letters"),
        ("C187", "<b>C187</b>", "too deep"),
        ("no patient", "<x:a>" * 101, "too deep"),
        ('"sex">2', '"vitalStatus">2', "'vitalStatus' comes twice in one Patient"),
        ("<x:Extension>", "<Tumor/><x:Extension>", "<Tumor> is out of place"),
        ('naaccrId="sex"', "", "no naaccrId"),
    ],
)
def test_what_is_no_naaccr_xml_is_refused(tmp_path, old, new, message):
    with pytest.raises(ns.InputError, match=message):
        read(tmp_path, DOCUMENT.replace(old, new))


@pytest.mark.parametrize(("limit", "value"), [("MOST_ROWS", 3), ("MOST_COLUMNS", 6)])
def test_the_size_limits_hold(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(options, limit, value)
    with pytest.raises(ns.InputError, match=f"more than {value} "):
        read(tmp_path, DOCUMENT)


PIECES = [
    b"",
    b"<",
    b">",
    b"&",
    b"\0",
    b"\xff",
    b'"',
    b"<Tumor>",
    b"</Patient>",
    b"<Patient/>",
    b"<![CDATA[",
    b"99",
    b"-",
]
CHANGES = st.tuples(st.integers(0, len(DOCUMENT)), st.integers(0, 60), st.sampled_from(PIECES))


@settings(max_examples=200)
@given(st.lists(CHANGES, min_size=1, max_size=3))
def test_a_damaged_document_is_read_or_refused_and_never_crashes(tmp_path, changes):
    content = DOCUMENT.encode()
    for start, length, piece in changes:
        content = content[:start] + piece + content[start + length :]
    try:
        cohort = read(tmp_path, content)
    except ns.InputError as error:
        assert "tumours.xml" in str(error)
    else:
        assert 0 < len(cohort) <= 4 and (cohort.time > 0).all()
