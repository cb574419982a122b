"""Nothing of a suppressed group reaches a report, and no total gives it back."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from command_line import contents, small_registry
from file_texts import readable
from published_counts import counts_in_folder

import netsurv_nb as ns
from netsurv_nb.cli import main
from netsurv_nb.reports.templates import OF_PATIENTS

OTHERS = 777
# The only patient of the group "lone": 27.63 years old in 1988, and dead after 2,441 days.
PLANTED = {
    "id": "zq7patient",
    "sex": "male",
    "birth_date": "1960-07-19",
    "diagnosis_date": "1988-03-05",
    "exit_date": "1994-11-10",
    "status": "dead",
    "cause": "cancer",
    "stage": "IV",
    "region": "lone",
    "grade": "zq7grade",
    "site": "C62",
}
AGE, FOLLOW_UP = 10_091 / 365.25, 2_441 / 365.25
COMMON = {"life_table": "example:finland", "times": [0, 1, 5], "exclude": {"Unstaged": {"stage": ["0"]}}}
OWN = {
    "net-survival": {"by": "region", "trend": 9},
    "annual-report": {"regions": "region", "sites": {"Colon": "C18", "lone": "C62"}},
    "bias-check": {"by": "region", "end_of_follow_up": "2013-12-31", "imputations": 2},
    "excess-hazard": {"by": "region", "model": "s(time) + age", "draws": 100},
    "doubly-robust": {"by": "region", "end_of_follow_up": "2013-12-31", "simulations": 100},
    "life-table-correction": {"by": "region", "incidence": "example:common-cancer-incidence"},
    "missing-stage": {"by": "region", "imputations": 2, "delta": [1]},
    "rbs-trial": {"treatment": "region", "control": "north", "covariates": "age", "draws": 100},
    "cause-of-death": {
        "by": "region",
        "cause": "cause",
        "cancer_death": "cancer",
        "repetitions": 2,
        "reallocate": [0.1],
        "mortality_ratios": [1.1],
    },
}


@pytest.fixture(scope="module")
def patients(tmp_path_factory):
    frame = small_registry(OTHERS + 13).drop(columns=["age_group", "period"])
    frame = frame.assign(region=np.resize(["north", "south"], len(frame)), grade="low", site="C18")
    frame.loc[:12, "stage"] = "0"
    path = tmp_path_factory.mktemp("planted") / "patients.csv"
    pd.concat([frame, pd.DataFrame([PLANTED])]).to_csv(path, index=False)
    return path


def leaks(folder):
    told = [PLANTED[column] for column in ("id", "birth_date", "diagnosis_date", "exit_date", "grade")]
    told += [f"{AGE:.6f}"[:-1], f"{FOLLOW_UP:.6f}"[:-1], "1988–", f"{OTHERS + 1} patients"]
    told += [f">{total}<" for total in (OTHERS + 1, OTHERS + 14)]
    texts = {name: readable(name, content) for name, content in contents(folder).items()}
    return [(name, value) for name, text in texts.items() for value in told if value in text]


def test_the_search_finds_the_patient_where_nothing_is_suppressed(patients, tmp_path):
    report = ns.analyse("net-survival", {"data": patients, **COMMON, "by": "region", "min_patients": 0})
    report.show("patients")
    report.save(tmp_path)
    assert ("tables.xlsx", "1988–") in leaks(tmp_path)


@pytest.mark.parametrize("name", OF_PATIENTS)
def test_a_patient_alone_in_a_group_is_in_no_file(name, patients, tmp_path):
    folder = ns.render(name, {"data": patients, **COMMON, **OWN[name]}, tmp_path / "report")
    assert leaks(folder) == []
    assert [found for found in counts_in_folder(folder) if found.number % 5] == []
    results = pd.read_csv(folder / "results.csv")
    lone = results["group"].str.contains("lone")
    assert results.loc[lone, ["estimate", "se", "lower", "upper", "at_risk"]].isna().all(axis=None)
    assert results.loc[~lone, "estimate"].notna().any()
    workbook = openpyxl.load_workbook(folder / "tables.xlsx")
    for sheet in workbook:
        times = {cell.column for cell in sheet[3] if cell.value in ("Years", "time")}
        for row in sheet.iter_rows(min_row=4):
            if "lone" in str([cell.value for cell in row]):
                assert [
                    one.value for one in row if one.data_type == "n" and one.column not in times and one.value
                ] == []
    assert ("Left out: Unstaged", 15) in {(row[0].value, row[1].value) for row in workbook["rows"]}
    assert not any(
        re.search(r"\blone", path.read_text(encoding="utf-8")) for path in folder.glob("figures/*.svg")
    )


def test_a_failing_batch_tells_nothing_either(patients, tmp_path):
    frame = pd.read_csv(patients)
    # Dates that are swapped fail the report of the men alone.
    frame.loc[frame["region"] == "lone", ["diagnosis_date", "exit_date"]] = ["1994-11-10", "1988-03-05"]
    frame.to_csv(tmp_path / "patients.csv", index=False)
    (tmp_path / "batch.yaml").write_text(
        "template: net-survival\nout: out\ngrid: {keep.sex: [female, male]}\n"
        "parameters: {data: patients.csv, life_table: 'example:finland', by: region, also: []}\n"
    )
    assert main(["batch", str(tmp_path / "batch.yaml")]) != 0
    assert (tmp_path / "out" / "index.html").exists()
    # No report on the men is published, so the number of rows in the file gives nobody back.
    assert [leak for leak in leaks(tmp_path / "out") if leak[1] != f">{OTHERS + 14}<"] == []


@pytest.mark.parametrize("name", OF_PATIENTS)
def test_a_report_in_which_every_group_is_too_small_says_only_that(name, patients):
    analysis = run_analysis(name, data=patients, **COMMON, **OWN[name], min_patients=900)
    page = all_sections_html(analysis)
    assert "too few patients for any estimate" in page and "<figure" not in page
    assert analysis.results["estimate"].isna().all()
    assert analysis.coefficients() is None or analysis.coefficients().empty


def test_a_rare_category_has_no_coefficient_and_no_count(tmp_path):
    frame = small_registry(900).assign(arm=["a", "b"] * 450, site="colon")
    frame.loc[frame.index[frame["cause"] == "cancer"][:3], "site"] = "zq7site"
    frame.loc[600:, "site"] = "rectum"
    frame.to_csv(tmp_path / "patients.csv", index=False)
    values = {"data": tmp_path / "patients.csv", "life_table": "example:finland", "treatment": "arm"}
    for least, is_shown in ((0, True), (5, False)):
        analysis = run_analysis("rbs-trial", **values, covariates="age + site", draws=100, min_patients=least)
        terms, baseline = set(analysis.coefficients()["term"]), analysis.patients()[1].frame
        assert "site=rectum" in terms and ("site=zq7site" in terms) == is_shown
        assert ("zq7site" in readable("", all_sections_html(analysis).encode())) == is_shown
        assert analysis.count_step == (1 if is_shown else 5) and len(baseline) == 3 + is_shown


def test_descriptive_figures_are_rounded_in_the_workbook_too():
    frame = run_analysis("net-survival", by="sex").patients()[0].frame.select_dtypes("number")
    assert (frame % 1 == 0).all(axis=None)


def test_counts_stay_exact_where_nothing_is_small_and_a_small_age_band_is_joined(tmp_path):
    frame = small_registry(900)
    is_young = ns.read_cohort(frame).age < 55
    frame[~is_young | (is_young.cumsum() <= 3)][:603].to_csv(tmp_path / "p.csv", index=False)
    analysis = run_analysis("net-survival", data=tmp_path / "p.csv", life_table="example:finland")
    page = all_sections_html(analysis)
    assert "We analysed 603 patients" in page and "rounded to the nearest" not in page
    assert "Under 65" in page and "Under 55" not in page


def test_python_results_keep_their_exact_counts(patients):
    report = ns.analyse("net-survival", {"data": patients, **COMMON, "by": "region"})
    assert report.fit.summary(0)["at_risk"].max() == 389 and report.results["at_risk"].max() == 390


def test_a_label_is_no_formula_in_the_corrected_tables(tmp_path, finland):
    table = finland.to_frame().query("year >= 1995")
    pd.concat([table.assign(region="=1+1"), table.assign(region="north")]).to_csv(
        tmp_path / "t.csv", index=False
    )
    small_registry().assign(region=["=1+1", "north"] * 300).to_csv(tmp_path / "patients.csv", index=False)
    files = {"data": tmp_path / "patients.csv", "life_table": tmp_path / "t.csv"}
    run_analysis("life-table-correction", **files, **OWN["life-table-correction"]).save_files(tmp_path)
    for name in ("corrected_life_table.csv", "correction_details.csv"):
        assert set(pd.read_csv(tmp_path / name)["region"]) == {"'=1+1", "north"}
