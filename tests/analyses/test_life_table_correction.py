"""The content of the life-table-correction report."""

import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from printed_script import script_results

import netsurv_nb as ns
from netsurv_nb.data.catalogue import BUNDLED
from netsurv_nb.data.formats.files import read_table

TEMPLATE = "life-table-correction"
POPULATION = "person_years_finland_slovenia.csv"


@pytest.fixture(scope="module")
def example():
    return run_analysis(TEMPLATE)


def assert_code_reproduces(analysis):
    pd.testing.assert_frame_equal(script_results(analysis), analysis.results)


def test_the_example_says_that_the_correction_matters(example):
    html = all_sections_html(example)
    assert example.finding().startswith(
        "The correction matters here. Its largest effect on a reliable estimate is at"
    )
    for text in (
        "Four panels",
        "Cell-wise",
        "Before 1995",
        "as in 2008–2010",
        "none had to be bounded",
    ):
        assert text in html
    assert all("older than the life table" in note.text for note in example.notes() if note.warning)
    assert_code_reproduces(example)


def test_results_hold_both_estimates_and_the_scenarios(example):
    results = example.results.set_index(["measure", "method", "group", "time"])["estimate"].sort_index()
    assert results.index.is_unique
    assert set(example.rows("net_survival")["method"]) == {"corrected", "pohar-perme"}
    new, old = (results["net_survival", method, "all", 5] for method in ("corrected", "pohar-perme"))
    plain = ns.net_survival(example.cohort, example.life_table).summary(5)["estimate"].item()
    assert old == pytest.approx(plain, abs=1e-14)
    assert results["change_by_correction", "corrected", "all", 5] == new - old
    for measure in ("no_earlier_cases", "no_later_cases", "tail_no_excess", "tail_cell_wise_4"):
        assert new < results[measure, "corrected", "all", 5] < old


def test_the_corrected_table_is_saved_the_same_every_time(example, tmp_path):
    example.save_files(tmp_path)
    first = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    example.save_files(tmp_path)
    assert first == {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    for name in ("corrected_life_table.csv", "corrected_popmort.dta"):
        assert ns.read_life_table(tmp_path / name).equals(example.corrected)


def test_a_file_of_several_cancers_with_groups_and_a_bootstrap(tmp_path):
    frame = read_table("example:common-cancer", "data").frame.iloc[::10]
    frame.assign(site=["a", "b"] * 1200, arm=["<b>$x^$", "y", "y"] * 800).to_csv(
        tmp_path / "sites.csv", index=False
    )
    given = {
        "data": tmp_path / "sites.csv",
        "life_table": "example:common-cancer-life-table",
        "population": "example:finland-population",
        "registry_keep": {"site": "a"},
    }
    analysis = run_analysis(
        TEMPLATE, **given, keep={"site": "a", "sex": "male"}, by="arm", bootstrap=20, times=[0, 2, 30]
    )
    html = all_sections_html(analysis)
    assert "computed from 1,200 cases" in html
    assert "Change, points" in html and "Beyond follow-up" in html and "<b>" not in html
    assert analysis.finding().startswith(
        "The correction hardly matters for the reliable estimates up to 2 years"
    )
    assert_code_reproduces(analysis)
    assert any("Narrow `keep` as well" in note.text for note in run_analysis(TEMPLATE, **given).notes())


def test_no_verdict_without_a_reliable_estimate():
    analysis = run_analysis(TEMPLATE, times=[40], keep={"age": {"min": 95}}, survival="cell-wise")
    assert "No estimate is reliable enough" in all_sections_html(analysis)


def test_the_other_example_is_said_to_have_nothing_to_correct():
    analysis = run_analysis(TEMPLATE, data="example:registry", population="example:finland-population")
    assert any(note.warning and "in no life table" in note.text for note in analysis.notes())


@pytest.mark.parametrize(
    ("given", "parameter"),
    [
        ({"data": "example:registry"}, "incidence"),
        ({"incidence": "a.csv", "population": "b.csv"}, "incidence"),
        ({"population_keep": {"country": "Finland"}}, "population_keep"),
        ({"incidence_unit": "person"}, "incidence_unit"),
        ({"registry_keep": {"sex": "neither"}}, "registry_keep"),
        ({"survival": "cell-wise", "tail_points": 0}, "tail_points"),
        ({"bootstrap": 5}, "bootstrap"),
    ],
)
def test_bad_parameters_are_named_before_anything_is_estimated(given, parameter):
    with pytest.raises(ns.InputError) as caught:
        run_analysis(TEMPLATE, **given)
    assert caught.value.parameter == parameter


@pytest.mark.parametrize(
    ("name", "table", "country"), [("colon", "popmort", "Finland"), ("colrec", "slopop", "Slovenia")]
)
def test_real_registries_with_a_file_of_two_countries(public, reference_file, name, table, country):
    public(name), public(table)
    given = {"data": f"public:{name}", "population": reference_file(POPULATION)}
    with pytest.raises(ns.InputError, match="Finland and Slovenia"):
        run_analysis(TEMPLATE, **given)
    analysis = run_analysis(TEMPLATE, **given, population_keep={"country": country})
    assert analysis.rows("change_by_correction")["estimate"].between(-0.01, 0, inclusive="neither").all()
    assert "disagree" not in all_sections_html(analysis)


def test_incidence_is_read_from_the_sheet_that_is_named(tmp_path):
    rates = pd.read_csv(BUNDLED / "common_cancer_incidence.csv.gz")
    with pd.ExcelWriter(tmp_path / "rates.xlsx") as workbook:
        rates.head(20).to_excel(workbook, sheet_name="other", index=False)
        rates.to_excel(workbook, sheet_name="ours", index=False)
    with pytest.raises(ns.InputError, match="incidence_sheet"):
        run_analysis("life-table-correction", incidence=tmp_path / "rates.xlsx")
    chosen = run_analysis("life-table-correction", incidence=tmp_path / "rates.xlsx", incidence_sheet="ours")
    pd.testing.assert_frame_equal(chosen.results, run_analysis("life-table-correction").results)
