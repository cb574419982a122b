"""A template calls its estimator in a cell, and the report follows that call."""

import re

import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from pandas.testing import assert_frame_equal
from printed_script import script_results

import netsurv_nb as ns
from netsurv_nb.analyses.script import calls_of
from netsurv_nb.cli import main
from netsurv_nb.reports.manifest import read_manifest
from netsurv_nb.reports.parameter_files import read_mapping
from netsurv_nb.reports.templates import OF_PATIENTS, Template

pytestmark = pytest.mark.filterwarnings("ignore::netsurv_nb.DataWarning")
QUICK = {
    "bias-check": {"keep": {"age": {"max": 60}}, "imputations": 2, "bootstrap": 0},
    "doubly-robust": {"simulations": 100},
    "missing-stage": {"imputations": 2, "delta": [1]},
    "rbs-trial": {"draws": 100},
    "cause-of-death": {"repetitions": 2, "reallocate": [0.1], "mortality_ratios": []},
}


def cells(name):
    """The parameters, the reading and the call."""
    return [cell.source for cell in Template.find(name).notebook().cells if cell.cell_type == "code"][:3]


def notebook(name, *edits, **parameters):
    """The notebook's namespace after its call, with each (old, new) of ``edits`` made in that cell."""
    defaults, reading, call = cells(name)
    for old, new in edits:
        assert old in call
        call = call.replace(old, new)
    namespace = {}
    exec(defaults, namespace)
    namespace |= QUICK.get(name, {}) | parameters
    exec(reading, namespace)
    exec(call, namespace)
    return namespace


@pytest.mark.parametrize("name", OF_PATIENTS)
def test_the_cell_passes_every_parameter_and_is_the_only_fit(name, monkeypatch):
    without_use = run_analysis(name, **QUICK.get(name, {}))
    expected, kind = without_use.results, type(without_use)
    monkeypatch.setattr(kind, "estimate", lambda self: pytest.fail("fitted twice"))
    made = notebook(name)
    assert made["report"].fit is made["fit"]
    assert_frame_equal(made["report"].results, expected)
    made["report"].analysis.blocks("findings")
    assert made["report"].analysis.called_with == made["report"].analysis.parameters
    taken = {argument for call in calls_of(made["fit"]) for argument in call.arguments}
    made_by_report = {"life_table", "incidence", "population", "covariates"}
    unpassed = {one for one in taken & kind.model.model_fields.keys() if f" {one}=" not in cells(name)[2]}
    assert unpassed <= made_by_report


@pytest.mark.parametrize("name", OF_PATIENTS)
def test_the_parameters_cell_opens_with_the_analysis_and_ends_with_reading(name):
    headings = re.findall(r"\n\n# (.*)", cells(name)[0])
    reading = [heading.startswith("Reading") for heading in headings]
    assert headings[0] == "This analysis" and reading == sorted(reading)
    assert Template.find(name).cell_values().keys() == Template.find(name).analysis.model.model_fields.keys()


@pytest.mark.parametrize("name", OF_PATIENTS)
def test_the_report_follows_another_level_and_other_groups(name):
    old, column = ("by=treatment", "cause") if name == "rbs-trial" else ("by=by", "sex")
    grouping = ("sites=sites", "sites=['Lung']") if name == "annual-report" else (old, f"by='{column}'")
    analysis = notebook(name, ("confidence=confidence", "confidence=0.8"), grouping)["report"].analysis
    page = all_sections_html(analysis)
    assert "(80% CI)" in page
    if name == "annual-report":
        assert "Lung" in page and "Colon" not in page
    else:
        assert f"{column}=" in analysis.finding()
    assert not re.search(r"95% (CI|confidence|interval)|Lower 95", page)
    assert_frame_equal(script_results(analysis), analysis.results)


def test_sentences_axes_and_methods_follow_a_standard_a_method_and_a_life_table():
    edits = [
        ("standard=standard", "standard='icss2'"),
        ("methods=methods", "methods=('ederer2',)"),
        ("    life_table,", "    ns.read_life_table('example:usa'),"),
    ]
    analysis = notebook("net-survival", *edits)["report"].analysis
    assert "age-standardised relative survival was" in analysis.finding()
    label = analysis.curves()[0].figure.axes[0].get_ylabel()
    assert label == "Age-standardised relative survival"
    methods = analysis.methods()[0].text
    assert "Ederer II" in methods and "ICSS 2" in methods and "Pohar" not in methods
    assert "life table from example:usa" in analysis.reading()[0].text
    assert analysis.provenance()[0].frame["File"].tolist() == ["example:registry", "example:usa"]
    assert_frame_equal(script_results(analysis), analysis.results)


def test_the_folder_of_an_edited_call_describes_that_call_and_verifies(tmp_path, without_kernel, capsys):
    path, folder = tmp_path / "mine.ipynb", tmp_path / "report"
    text = (
        Template.find("net-survival").path.read_text(encoding="utf-8").replace("by=by", "by=[*by, 'stage']")
    )
    path.write_text(
        text.replace('"    life_table,', "\"    ns.read_life_table('example:usa'),"), encoding="utf-8"
    )
    ns.render(path, {"by": "sex", "also": [], "keep": {"age": {"min": 80}}}, folder)
    values = read_mapping(folder / "parameters.yaml")
    assert (values["by"], values["life_table"]) == (["sex", "stage"], "example:usa")
    assert [one["source"] for one in read_manifest(folder)["inputs"]] == ["example:registry", "example:usa"]
    assert main(["verify", str(folder)]) == 0
    assert "mine.ipynb was not run" in capsys.readouterr().out.splitlines()[0]
    assert main(["verify", str(folder), "--run-notebook"]) == 0


def test_bad_input_in_a_notebook_shows_one_sentence():
    with pytest.raises(ns.InputError) as caught:
        ns.analyse("net-survival", {"data": "patients.csv"})
    assert caught.value._render_traceback_() == [f"InputError: {caught.value}"]


def test_a_subset_is_described_and_the_script_says_that_it_lacks_it(tmp_path):
    made = notebook("net-survival", ("    cohort,", "    cohort.take(cohort.age < 60),"))
    young, report = int((made["cohort"].age < 60).sum()), made["report"]
    assert f"covers {young:,} patients" in report.analysis.finding()
    steps = report.analysis.reading()[2].frame.set_index("Step")["Rows"]
    assert (steps["Left out in the notebook"], steps["Analysed"]) == (12_000 - young, young)
    assert "other inputs than these files" in report.analysis.provenance()[0].footnote
    assert "cannot give the estimates" in all_sections_html(report.analysis)
    report.save(tmp_path)
    assert "cohort = ...  # Made in the notebook" in (tmp_path / "analysis.py").read_text()


def test_a_trial_without_rescaling_is_not_described_as_rescaled():
    analysis = notebook("rbs-trial", ("rescale=True", "baseline='piecewise'"))["report"].analysis
    page = all_sections_html(analysis)
    assert "piecewise constant in time" in analysis.methods()[0].text
    assert not re.search("[Rr]escaled|B-spline|profile likelihood", page)


def test_a_comparison_without_sensitivity_analyses_says_so():
    analysis = notebook("life-table-correction", ("sensitivity=True", "sensitivity=False"))["report"].analysis
    assert all("was not made" in analysis.blocks(name)[0].text for name in ("tail", "carried"))


def test_the_wrong_kind_of_result_is_refused(registry, finland):
    report = ns.analyse("rbs-trial", {})
    with pytest.raises(ns.InputError, match=r"ns.excess_hazard\(...\).compare\(...\).*ns.net_survival"):
        report.use(ns.net_survival(registry, finland))
    with pytest.raises(ns.InputError, match="given a DataFrame"):
        report.use(pd.DataFrame())


def test_cells_can_be_run_again_and_an_earlier_fit_leaves_nothing_behind(tmp_path):
    made = notebook("net-survival", life_table="example:usa")
    exec(cells("net-survival")[1], made)
    report = made["report"]
    assert report.life_table.name == "example:usa"
    report.show("curves")
    report.use(ns.net_survival(report.cohort, report.life_table, "sex"))
    report.save(tmp_path)
    assert not list((tmp_path / "figures").iterdir())
    assert set(pd.read_csv(tmp_path / "results.csv")["group"]) == {"sex=female", "sex=male"}


def test_a_file_for_each_sex_is_listed_and_moved():
    model = Template.find("net-survival").analysis.model
    parameters = model.validated({"data": "p.csv", "life_table": {"male": "m.csv", "female": "example:usa"}})
    moved = parameters.with_paths(lambda path: f"in/{path}")
    assert moved.life_table == {"male": "in/m.csv", "female": "example:usa"}
    assert moved.inputs() == [("data", "in/p.csv"), ("life_table", "in/m.csv"), ("life_table", "example:usa")]


def test_the_closing_date_is_the_default_end_of_follow_up():
    given = {"data": "p.csv", "life_table": "example:usa", "closing_date": "2012-12-31"}
    robust = Template.find("doubly-robust").analysis.model
    assert robust.validated(given).end_of_follow_up == "2012-12-31"
    assert robust.validated(given | {"end_of_follow_up": "close"}).end_of_follow_up == "close"
    with pytest.raises(ns.InputError, match="`end_of_follow_up` is needed"):
        robust.validated(given | {"closing_date": None})
