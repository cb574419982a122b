"""The share verified by microscopy, and which tumours are malignant, come from whole code lists."""

import numpy as np
import pytest

import netsurv_nb as ns

pytestmark = pytest.mark.filterwarnings("ignore::netsurv_nb.DataWarning")
SEER = [
    "Positive histology",
    "Positive exfoliative cytology, no positive histology",
    "Pos hist AND immunophenotyping AND/OR pos genetic studies",
    "Positive microscopic confirm, method not specified",
    "Radiography without microscopic confirm",
]


@pytest.fixture
def fit(frame, finland):
    lung = frame.query("icd10 == 'C34.9' and basis > 0 and 20 < years_old < 99").drop(
        columns=["basis", "id"]
    )[:200]

    def of(columns, **reading):
        own = lung.assign(**{name: np.resize(values, len(lung)) for name, values in columns.items()})
        return ns.annual_report(ns.read_cohort(own, **reading), finland, sites="Lung", times=1)

    return of


def warnings_of(fit):
    return " ".join(note.text for note in fit.notes if note.warning)


@pytest.mark.parametrize(
    "columns",
    [
        {"basis": SEER},
        {"Diagnostic Confirmation": SEER},
        {"diagnosticConfirmation": [1, 2, 3, 4, 7]},
        {"basis": [5, 6, 7.1, 8, 2]},
        {"basis": ["Histología", "Citología", "HISTOLOGIA", "citologia", "Clínica"]},
        {"basis": ["7 Histology", "5 Cytology", "Histology of a metastasis", "Histology", "Unknown"]},
    ],
)
def test_published_lists_are_recognised(fit, columns):
    assert fit(columns).quality()["microscopic"].tolist() == [0.8]


def test_one_strange_value_withholds_the_share_until_it_is_mapped(fit):
    columns = {"basis": ["Histology", "Histology", "Cytology", "Frottis", "No histology done"]}
    assert fit(columns).quality()["microscopic"].isna().all()
    assert "'Frottis' and 'No histology done' is in no code list" in warnings_of(fit(columns))
    mapped = fit(columns, basis_codes={"microscopic": "Frottis", "other": ["No histology done"]})
    assert mapped.quality()["microscopic"].tolist() == [0.8] and "code list" not in warnings_of(mapped)
    numbered = fit({"basis": [7, 7, 7, 1, 5]}, basis_codes={"microscopic": [1], "other": [5, 7]})
    assert numbered.quality()["microscopic"].tolist() == [0.2]
    with pytest.raises(ns.InputError, match="Did you mean 'microscopic'"):
        fit(columns, basis_codes={"microscopy": "Frottis"})


@pytest.mark.parametrize(
    "values",
    [
        [1, 3, 8, 6, 7],
        ["Hospital inpatient/outpatient or clinic"] * 3 + ["Autopsy only", "Death certificate only"],
    ],
)
def test_the_reporting_source_finds_certificates_and_autopsies(fit, values):
    quality = fit({"Type of Reporting Source": values, "status": "dead"}).quality().iloc[0]
    assert (quality["patients"], quality["certificate_only"]) == (120, 0.2) and np.isnan(
        quality["microscopic"]
    )


def test_behaviour_goes_by_whole_labels(fit):
    values = [
        "Malignant",
        "Malignant, uncertain whether primary or metastatic",
        "Non-invasive",
        "Benigno",
        "Odd",
    ]
    result = fit({"Behaviour": values})
    assert result.layout.cases.left_out["not malignant"] == 80
    assert "'Odd' is no behaviour of ICD-O-3" in warnings_of(result)
