"""The index's fixed mix, identifiers that are no person's, and sites that hold less than their names say."""

import numpy as np
import pandas as pd
import pytest
from builders import make_table

import netsurv_nb as ns
from netsurv_nb.data.sites import ALL_CANCERS

TABLE = make_table(0.02)


def tumours(size, site, rate=0.15, first_year=1994, seed=1, **columns):
    rng = np.random.default_rng(seed)
    time = rng.exponential(1 / (0.02 + rate), size)
    own = {"age": rng.uniform(30, 90, size), "sex": rng.choice(["male", "female"], size), "site": site}
    own |= {"diagnosis_year": first_year + rng.uniform(0.05, 4.95, size)}
    return pd.DataFrame(own | {"time_years": time.clip(max=12), "status": 1 * (time < 12)} | columns)


def report(frame, reading=None, **options):
    return ns.annual_report(ns.read_cohort(frame, **reading or {}), TABLE, times=5, **options)


def warnings_of(fit):
    return " ".join(note.text for note in fit.notes if note.warning)


@pytest.mark.parametrize(
    ("dismal", "mild", "size"), [("C80", "C17", 300), ("C25", "C73", 60)], ids=["unlisted", "small"]
)
def test_the_index_stands_still_when_only_the_pooled_sites_numbers_change(dismal, mild, size):
    sites = [
        ("C18", 0.1, 2000, (1, 1)),
        ("C34", 0.5, 2000, (1, 1)),
        (dismal, 1.0, size, (4, 1)),
        (mild, 0.01, size, (1, 4)),
    ]
    frame = pd.concat(
        tumours(patients, site, rate, year, seed)
        for seed, (site, rate, patients, copies) in enumerate(sites)
        for year, times in zip((1994, 1999), copies, strict=True)
        for _ in range(times)
    )
    fit = report(frame, sparse_ages="keep", standard={"15+": 1})
    assert "Other sites" in set(fit.mix["site"])
    assert fit.table("net_survival_index_change")["estimate"].abs().max() < 1e-4


@pytest.mark.parametrize(
    "spoil",
    [
        lambda ids: ids.astype(str).mask(ids % 5 == 0, "Unknown"),
        lambda ids: ids.mask(ids % 5 == 0, 999_999_999),
        lambda ids: ids.mask(ids % 5 == 0, 0),
        lambda ids: ids // 3 * 1e6,
    ],
    ids=["word", "nines", "zero", "rounded"],
)
def test_an_identifier_that_several_people_share_merges_nobody(spoil):
    frame = tumours(600, "C16", id=spoil(pd.Series(range(600))))
    fit = report(frame)
    assert fit.quality()["patients"].iloc[0] == 600 and "column 'id', rows" in warnings_of(fit)
    assert len(ns.read_cohort(frame, multiple_primaries="first")) == 600


@pytest.mark.parametrize(
    "ages", [np.floor, lambda age: age // 5 * 5, lambda age: np.floor(age).clip(upper=80)]
)
def test_a_true_second_tumour_is_still_found_however_ages_are_recorded(ages):
    first = tumours(300, "C16", id=range(300))
    second = first[:100].assign(age=first["age"] + 4.6, diagnosis_year=first["diagnosis_year"] + 4.6)
    frame = pd.concat([first, second])
    cohort = ns.read_cohort(frame.assign(age=ages(frame["age"])), multiple_primaries="first")
    assert len(cohort) == 300 and not any("same identifier" in note.text for note in cohort.notes)


def published(fit):
    return fit.table().dropna(subset="estimate")["site"].unique().tolist()


BOWEL = ["C18.7", "C18.1", "C20"] * 300


@pytest.mark.parametrize(
    "reading",
    [
        {"keep": {"site": "C18*"}},
        {"exclude": {"Rectum": {"site": "C20"}}},
        {"keep": {"part": "colon"}, "derive": {"part": {"site": {"colon": "C18*"}}}},
    ],
)
def test_a_site_that_has_lost_one_of_its_parts_is_not_published(reading):
    fit = report(tumours(900, BOWEL), reading)
    assert published(fit) == ["Colon"] and "'Colorectum' is not published" in warnings_of(fit)


def test_a_file_of_one_site_is_published_under_that_name_alone():
    assert published(report(tumours(300, "C18.7"))) == ["Colon"]


def test_a_site_that_lacks_some_codes_or_stands_alone_is_published_with_a_warning():
    fit = report(tumours(900, BOWEL), {"exclude": {"Appendix": {"site": "C18.1"}}})
    assert "Colon" in published(fit) and "'Colon' holds less than its name says" in warnings_of(fit)
    fit = report(tumours(900, BOWEL), {"keep": {"site": "C18*"}}, sites=["Colorectum"])
    assert "'Colorectum' holds less than its name says" in warnings_of(fit)


def test_a_choice_of_region_or_sex_takes_no_site_away():
    sites = ["C18", "C20", "C34", "C16", "C25", "C64"] * 150 + ["C61"] * 30
    frame = tumours(930, sites, region=["north", "south", "south", "north", "north"] * 180 + ["south"] * 30)
    frame.loc[frame["site"] == "C61", "sex"] = "male"
    for keep in ({"region": "north"}, {"sex": "female"}):
        fit = report(frame, {"keep": keep})
        assert {"Colorectum", ALL_CANCERS} <= set(published(fit)) and "its name says" not in warnings_of(fit)
