"""Sites from ICD-10 and from ICD-O-3."""

import numpy as np
import pandas as pd
import pytest

import netsurv_nb as ns
from netsurv_nb.data.sites import ALL_CANCERS, SITES, chosen_sites
from netsurv_nb.data.sites_of_tumours import Tumours
from netsurv_nb.data.table import Table

ALL, NHL = "Acute lymphoblastic leukaemia", "Non-Hodgkin lymphoma"


def tumours(**columns):
    frame = pd.DataFrame(columns)
    roles = dict(zip(("site", "morphology"), columns, strict=False))
    return Tumours.of(Table(frame, "file", np.arange(len(frame))), roles)


def sites_of(**columns):
    found = tumours(**{name: [value] for name, value in columns.items()})
    return {name for name, site in SITES.items() if found.among(site.codes)[found.kind[0]]}


@pytest.mark.parametrize(
    ("code", "sites"),
    [
        ("C18.7", {"Colon", "Colorectum"}),
        ("c187", {"Colon", "Colorectum"}),
        ("C19", {"Rectum", "Colorectum"}),
        ("C11.9", {"Nasopharynx", "Lip, oral cavity and pharynx"}),
        ("C91.0", {ALL, "Leukaemia"}),
        ("C91", {"Leukaemia"}),
        ("C49.2", {"Soft tissue"}),
        ("C48.0", set()),
        ("C86.6", {NHL}),
    ],
)
def test_icd10(code, sites):
    assert sites_of(icd10=code) == sites | {ALL_CANCERS}


@pytest.mark.parametrize(
    ("topography", "morphology", "sites"),
    [
        ("C44.5", "8720/3", {"Melanoma of skin"}),
        ("445", 87423, {"Melanoma of skin"}),
        ("C69.3", "8720/3", set()),
        ("C16.9", "M-9680/3", {NHL}),
        ("C16.9", "8140/3", {"Stomach"}),
        ("C77.0", 9650, {"Hodgkin lymphoma"}),
        ("C42.1", "9732/3", {"Myeloma"}),
        ("C42.1", "9811/3", {ALL, "Leukaemia"}),
        ("C77.9", "9811/3", {NHL}),
        ("C42.1", "9823/3", {"Leukaemia"}),
        ("C77.9", "9823/3", {NHL}),
        ("C42.1", "9989/3", set()),
        ("C34.9", "9050/3", set()),
        ("C18.7", None, {"Colon", "Colorectum"}),
    ],
)
def test_icd_o_3(topography, morphology, sites):
    assert sites_of(topography=topography, morphology=morphology) == sites | {ALL_CANCERS}


@pytest.mark.parametrize(
    "columns",
    [
        {"icd10": "C44.3"},
        {"icd10": "D05.1"},
        {"icd10": "colon"},
        {"topography": "C44.3", "morphology": "8090/3"},
        {"topography": "C50.4", "morphology": "8500/2"},
        {"topography": "C50.4", "morphology": 8500, "Behaviour": 2},
    ],
)
def test_what_is_no_cancer_of_the_report_is_in_no_site(columns):
    assert sites_of(**columns) == set()


def test_topography_without_morphology_is_warned_of():
    assert [note.warning for note in tumours(site=["C42.1", "C44.5"]).notes] == [True]
    assert [note.warning for note in tumours(site=["C43.5", "C44.5"]).notes] == [False]


def test_a_site_of_ones_own_takes_the_standard_of_its_codes():
    given = {"Mole": "C43.5-C43.7", "Bowel": ["C18*", "C19-20"], "Eye": {"codes": "C69", "standard": "icss2"}}
    sites = chosen_sites(given | {"testis": None})
    assert [site.standard for site in sites] == ["icss2", "icss1", "icss2", "icss3"]
    assert [sites[1].codes.holds(code) for code in ("c179", "c18", "c209", "c21")] == [
        False,
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        (["Colen"], "Did you mean 'Colon'"),
        ({"A": "C20-C18"}, "backwards"),
        ({"A": {"code": "C18"}}, "'codes'"),
    ],
)
def test_bad_sites_are_explained(sites, message):
    with pytest.raises(ns.InputError, match=message):
        chosen_sites(sites)
