"""What must hold for every template, checked on its example with identifiers planted in the patients' file."""

import os
import re
import subprocess
import sys

import nbformat
import openpyxl
import pandas as pd
import pytest
from builders import all_sections_html, run_analysis
from command_line import ENVIRONMENT, contents, run, small_registry
from file_texts import readable
from numpy.testing import assert_allclose

import netsurv_nb as ns
from netsurv_nb.data import catalogue
from netsurv_nb.estimators.core.flags import FLAG_MEANINGS
from netsurv_nb.estimators.core.result import COLUMNS
from netsurv_nb.reports.notebook_report import FOLDER_VARIABLE
from netsurv_nb.reports.parameter_files import read_mapping
from netsurv_nb.reports.templates import NAMES, OF_PATIENTS, Template

MARKER = "zq7patient"
# These make the slow examples quicker. The examples run in full under nbval.
QUICK = {
    "bias-check": {"keep": {"age": {"max": 60}}, "imputations": 2, "bootstrap": 0},
    "doubly-robust": {"simulations": 100},
    "missing-stage": {"imputations": 2, "delta": [1]},
    "excess-hazard": {"draws": 200},
    "rbs-trial": {"draws": 200},
    "cause-of-death": {"repetitions": 2},
}
LABELS = ["<script>alert(1)</script>", "$x^$", "=1+1", "a/b", "Ålesund"]


@pytest.fixture(scope="module", params=NAMES)
def report(request, tmp_path_factory):
    root, template = tmp_path_factory.mktemp(request.param), Template.find(request.param)
    values = template.analysis.model.validated(QUICK.get(template.name, {})).model_dump()
    if template.name not in OF_PATIENTS:
        return template, ns.render(template.name, values, root / "report")
    patients = pd.read_csv(catalogue.locate(values["data"], "data"))
    # One identifier is repeated, so that the warning about that is searched too.
    patients["id"] = [f"{MARKER}{max(row, 1)}" for row in range(len(patients))]
    patients.to_csv(root / "patients.csv", index=False)
    return template, ns.render(template.name, values | {"data": root / "patients.csv"}, root / "report")


def main_measure(template):
    return "life_expectancy" if template.name == "life-table" else "net_survival"


def test_no_identifier_and_no_widget_state_reaches_any_file(report):
    files = contents(report[1])
    if report[0].name in OF_PATIENTS:
        assert MARKER.encode() in (report[1].parent / "patients.csv").read_bytes()
    assert [
        name
        for name, content in files.items()
        if MARKER in readable(name, content) or MARKER.encode() in content
    ] == []
    assert b"jupyter.widget" not in files["report.ipynb"]


def test_results_have_the_agreed_form(report):
    results = pd.read_csv(report[1] / "results.csv", dtype={"flag": "string"}).fillna({"flag": ""})
    assert tuple(results.columns) == COLUMNS
    assert main_measure(report[0]) in set(results["measure"])
    assert not results.duplicated(["measure", "method", "group", "time"]).any()
    assert (results["flag"][results["estimate"].isna()] != "").all()
    assert {flag for text in results["flag"] for flag in text.split("; ") if flag} <= FLAG_MEANINGS.keys()


def test_plain_papermill_gives_a_byte_identical_result(report, tmp_path):
    template, folder = report
    command = [
        sys.executable,
        "-m",
        "papermill",
        template.path,
        tmp_path / "out.ipynb",
        "-f",
        "parameters.yaml",
    ]
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)])
    environment = ENVIRONMENT | {FOLDER_VARIABLE: str(tmp_path), "PATH": path}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "results.csv").read_bytes() == (folder / "results.csv").read_bytes()
    assert "jupyter.widget" not in (tmp_path / "out.ipynb").read_text()


def test_the_printed_script_gives_the_reported_numbers(report, monkeypatch):
    template, folder = report
    monkeypatch.chdir(folder)
    values, namespace = read_mapping(folder / "parameters.yaml"), {}
    exec((folder / "analysis.py").read_text(encoding="utf-8").replace("fit.save(", "str("), namespace)
    script = namespace["fit"].summary(*([values["times"]] if "times" in values else []))
    both = script.merge(pd.read_csv("results.csv"), on=["measure", "method", "group", "time"])
    assert (both["measure"] == main_measure(template)).any()
    assert_allclose(both["estimate_x"], both["estimate_y"], rtol=1e-9, atol=1e-12)


def test_the_notebook_shows_every_section_and_prints_no_warning(report):
    template, folder = report
    notebook = nbformat.read(folder / "report.ipynb", 4)
    shown = re.findall(r'report\.show\("(\w+)"\)', "".join(cell.source for cell in notebook.cells))
    assert sorted(shown) == sorted(template.analysis.section_names())
    assert [
        out for cell in notebook.cells for out in cell.get("outputs", []) if out.output_type == "stream"
    ] == []


def opened(browser, path):
    page, asked = browser.new_page(viewport={"width": 1000, "height": 800}), []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: asked.append(message.text))
    page.goto(path.as_uri())
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]
    return page


def test_the_page_opens_offline_with_formulas_described_figures_and_folded_code(report, browser):
    page = opened(browser, report[1] / "report.html")
    images = page.eval_on_selector_all(
        "img", "all => all.map(image => [image.naturalWidth, image.alt.length])"
    )
    assert len(images) == len(list((report[1] / "figures").glob("*.svg"))) > 0
    assert all(width > 0 and alt > 20 for width, alt in images)
    assert page.locator("math").count() > 0 or report[0].name not in OF_PATIENTS
    # A Greek letter swapped for its mathematical italic is an empty box on a machine with no font for those.
    greek = page.locator("mi", has_text=re.compile("^[Α-ω]$"))
    assert "math-auto" not in greek.evaluate_all("all => all.map(mi => getComputedStyle(mi).textTransform)")
    assert page.locator("details").count() > 0 == page.locator("details[open], script").count()
    assert not re.search(r"\bnan\b|\$|\\\w", page.inner_text("main"))
    assert page.evaluate("document.documentElement.scrollWidth") <= 1000


def test_labels_stay_text_in_the_page_the_figures_and_the_workbook(tmp_path, browser):
    patients = small_registry(1000).assign(**{"=_x": LABELS * 200})
    patients.to_csv(tmp_path / "patients.csv", index=False)
    values = {
        "data": tmp_path / "patients.csv",
        "life_table": "example:finland",
        "by": "=_x",
        "title": LABELS[0],
    }
    folder = ns.render("net-survival", values, tmp_path / "report")
    page = opened(browser, folder / "report.html")
    assert (page.title(), page.locator("script").count()) == (LABELS[0], 0)
    table = page.inner_text("main")
    figure = "".join(re.findall(r">([^<>]*)</text>", (folder / "figures" / "net_survival.svg").read_text()))
    cells = [
        cell for sheet in openpyxl.load_workbook(folder / "tables.xlsx") for row in sheet.rows for cell in row
    ]
    assert not any(cell.data_type == "f" for cell in cells)
    for label in LABELS:
        assert label in table
        assert label.replace("<", "&lt;").replace(">", "&gt;") in figure
        assert any(label in str(cell.value) for cell in cells)
    assert pd.read_csv(folder / "results.csv")["group"].str.startswith("'=").all()


def test_suppression_reaches_tables_figures_and_sentences(tmp_path):
    patients = small_registry(1001).assign(region=["small"] * 23 + ["north", "south"] * 489)
    patients.to_csv(tmp_path / "patients.csv", index=False)
    values = {"data": tmp_path / "patients.csv", "life_table": "example:finland", "by": "region", "trend": 9}
    open_text, hidden_text = (
        all_sections_html(run_analysis("net-survival", **values, min_patients=least)) for least in (0, 30)
    )
    for text, published in ((open_text, True), (hidden_text, False)):
        figures = readable("", " ".join(re.findall(r"base64,[\w+/=]+", text)).encode())
        assert ("small" in figures) == published
        assert (">23<" in text) == ("1,001" in text) == published
        assert (re.search(r"small (\d|unreliable)", text) is not None) == published


def test_the_command_meets_stata_on_the_colon_files(public, reference_file, tmp_path):
    (tmp_path / "p.yaml").write_text(
        f"data: {public('colon')}\nlife_table: {public('popmort')}\ncolumns: {{time: surv_mm, diagnosis_date: dx}}\n"
        "time_unit: months\ndead: [1, 2]\nwhole_numbers: exact\nvariance: classic\n"
    )
    done = run("report", "net-survival", "--params", "p.yaml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    ours = pd.read_csv(tmp_path / "reports" / "net-survival" / "results.csv").query(
        "measure == 'net_survival'"
    )
    stata = pd.read_csv(reference_file("stata_colon.csv")).query("run == 'A'")
    assert_allclose(
        ours[["estimate", "lower", "upper"]], stata[["net_survival", "lower95", "upper95"]], atol=0.001
    )


def test_a_result_draws_itself_and_reads_well_in_a_notebook(registry, finland):
    from matplotlib.figure import Figure

    fit = ns.net_survival(registry, finland, by="sex")
    ax = fit.plot(Figure().add_subplot())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Female", "Male"]
    times, values = ax.get_lines()[0].get_data()
    assert_allclose(values[50], fit.summary([times[50]])["estimate"][0])
    assert f">{100 * fit.summary([5])['estimate'][0]:.1f} (" in fit._repr_html_()
