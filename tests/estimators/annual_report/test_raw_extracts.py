"""The same tumours as other registries would export them give the same tables, or the report says why not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import netsurv_nb as ns

COUNTS = ["site", "tumours", "patients"]


@pytest.fixture
def report(finland):
    def made(frame, reading=(), times=1, **options):
        return ns.annual_report(ns.read_cohort(frame, **dict(reading)), finland, times=times, **options)

    return made


def warnings_of(fit):
    return " ".join(note.text for note in fit.notes if note.warning)


def as_topography(frame, written):
    """Without melanoma, which topography alone cannot tell."""
    own = frame[frame["icd10"].str.match("C[0-35-7]")]
    return own, own.assign(topography=written(own["icd10"]), morphology="8140/3").drop(columns="icd10")


@pytest.mark.parametrize(
    "written",
    [
        lambda codes: codes.str[1:].astype(float),
        lambda codes: codes.str[1:].str.replace(".", ","),
        lambda codes: codes.str[1:3].astype(int),
        lambda codes: codes.str[1:].str.replace(".", "").str.ljust(3, "9").astype(int),
        lambda codes: codes.str.replace(".", "").str.ljust(4, "X"),
    ],
    ids=["18.7", "18,7", "18", "187", "C61X"],
)
def test_every_spelling_of_the_sites_gives_the_same_cases(frame, report, written):
    usual, other = as_topography(frame, written)
    assert_frame_equal(report(other).quality()[COUNTS], report(usual).quality()[COUNTS])


@pytest.mark.parametrize(
    "written",
    [
        lambda code: {"morphology": "8140/" + code + "1"},
        lambda code: {"morphology": "8140-" + code},
        lambda code: {"morphology": "8140 / " + code},
        lambda code: {"morphology": 8140, "ICDO3_Behaviour": code},
        lambda code: {"Behaviour": "/" + code},
        lambda code: {"Behavior recode for analysis": code.map({"2": "In situ", "3": "Malignant"})},
    ],
)
@pytest.mark.parametrize("header", ["icd10", "topography"])
def test_tumours_in_situ_are_left_out_however_the_behaviour_is_written(frame, report, written, header):
    own = frame[frame["icd10"].isin(["C18.7", "C50.4"]) & (frame["basis"] > 0)]
    code = pd.Series(np.where(own["id"] % 10 == 0, "2", "3"), own.index)
    fit = report(own.assign(**written(code)).rename(columns={"icd10": header}))
    assert fit.layout.cases.left_out["not malignant"] == (code == "2").sum() > 100


def test_another_kind_of_behaviour_is_not_the_tumours_and_none_is_warned_of(frame, report):
    own = as_topography(frame, lambda codes: codes)[1].assign(morphology=8140)
    fit = report(own.assign(smoking_behaviour=own["id"] % 4))
    assert "not malignant" not in fit.layout.cases.left_out
    assert "says which tumours are malignant" in warnings_of(fit)


@pytest.mark.parametrize(
    "written",
    [
        lambda basis: "0" + basis.astype(str),
        lambda basis: basis.astype(str) + " perusta",
        lambda basis: basis.map(
            lambda code: {0: "Totenschein"}.get(code, "Histologie" if code > 4 else "Klinik")
        ),
        lambda basis: basis.map(
            lambda code: {0: "DCO"}.get(
                code, "Cytology" if code > 4 else "Death certificate notified, traced back"
            )
        ),
    ],
)
def test_every_spelling_of_the_basis_gives_the_same_quality(frame, report, written):
    assert_frame_equal(report(frame.assign(basis=written(frame["basis"]))).quality(), report(frame).quality())


def test_a_basis_in_another_coding_gives_no_shares_and_its_certificates_are_found(frame, report):
    fit = report(frame.assign(basis=np.select([frame["basis"] == 0, frame["basis"] > 4], [9, 1], 7)))
    assert fit.quality()[["certificate_only", "microscopic"]].isna().all(axis=None)
    assert "patients with '9' in 'basis' died when they were diagnosed" in warnings_of(fit)
    assert "died when they were" not in warnings_of(report(frame))


@pytest.mark.parametrize("protocol", ["icss", "nordcan"])
def test_sites_in_a_files_own_words_or_in_icd_9_keep_their_standards(frame, report, protocol):
    own = frame[frame["icd10"].isin(["C61", "C62.9", "C34.9"])]
    names = {"C61": "prostata", "C62.9": "testikel", "C34.9": "lunga"}
    expected = report(own, sites=["Prostate", "Testis"], protocol=protocol).table()["estimate"]
    for codes, sites in (
        (names, {"Prostate": "prostata", "Testis": "testikel"}),
        ({"C61": "185", "C62.9": "186.9", "C34.9": "162.9"}, {"Prostate": "185*", "Testis": "186-187"}),
    ):
        fit = report(own.assign(icd10=own["icd10"].map(codes)), sites=sites, protocol=protocol)
        assert_allclose(fit.table()["estimate"], expected)
    assert expected.notna().sum() > 6


def test_an_incomplete_last_year_is_warned_of(frame, report):
    assert "far fewer diagnoses" not in warnings_of(report(frame))
    for last_day in ("2013-01-03", "2013-07-01"):
        assert "2013 has far fewer diagnoses" in warnings_of(
            report(frame[frame["diagnosis_date"] < last_day])
        )


def test_ages_outside_the_standard_are_warned_of(frame, report):
    assert "no band for the age" not in warnings_of(report(frame, sites="Lung"))
    assert "no band for the age" in warnings_of(
        report(frame, sites="Lung", standard={"15-64": 1, "65-74": 1})
    )


def test_a_usual_word_for_unknown_that_becomes_a_stage_is_warned_of(frame, report):
    own = frame.assign(stage=frame["stage"].replace("unknown", "X").mask(frame["id"] % 9 == 0, "88"))
    assert "'X' is taken as a stage" in warnings_of(report(own, unknown="88"))
    assert "taken as a stage" not in warnings_of(report(own, unknown=["88", "X"]))


def coarsened(frame, per_year, dated):
    days = (pd.to_datetime(frame["exit_date"]) - pd.to_datetime(frame["diagnosis_date"])).dt.days
    own = frame.assign(time=days * per_year // 365.25, age=frame["years_old"] // 1)
    own = own.drop(columns=["exit_date", "birth_date"])
    return own if dated else own.drop(columns="diagnosis_date").rename(columns={"dx_year": "diagnosis_year"})


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(("unit", "per_year"), [("days", 365.25), ("months", 12), ("years", 1)])
def test_the_closing_date_is_found_from_coarse_times(frame, report, unit, per_year, dated):
    own = coarsened(frame, per_year, dated)
    found, told = (
        report(own, {"time_unit": unit, "closing_date": date}, sites="Prostate")
        for date in (None, "2013-12-31")
    )
    assert [period.reach for period in found.layout.periods] == [10, 5, 0]
    assert_allclose(found.quality()["lost"], told.quality()["lost"], atol=0.005)
    assert ("assigned to the period only roughly" in warnings_of(found)) != dated


def test_a_stray_time_past_the_closing_date_changes_no_other_patient(frame):
    own, reading = coarsened(frame, 12, True), {"time_unit": "months", "closing_date": "2013-12-31"}
    stray = own.assign(time=own["time"].mask(own.index == own.index[own["status"] == "alive"][0], 179))
    closed, other = (ns.read_cohort(one, **reading) for one in (own, stray))
    assert (closed.dead == other.dead).all() and np.count_nonzero(closed.time != other.time) <= 1
