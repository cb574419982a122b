"""The explorer and a template's panel in a real JupyterLab, worked with the mouse in headless Chromium."""

import html
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from browser_user import (
    check_an_extract_becomes_an_annual_report,
    control,
    download,
    finding_of,
    serious_faults,
    start_afresh,
    tick,
    upload,
    wait_for_error,
    wait_for_finding,
)
from builders import run_analysis
from lab_driver import ROOT, opened_notebook, running_lab, running_notebook
from widget_user import MAPPED, unlabelled_patients


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as started:
        yield started


@pytest.fixture(scope="module")
def explorer(browser, server):
    with running_notebook(browser, server) as page:
        page.locator(".ns-plot").wait_for()
        yield page


def test_a_key_pressed_in_a_control_is_no_shortcut_of_the_notebook(explorer):
    control(explorer, "data").locator("select").first.focus()
    explorer.keyboard.press("m")
    explorer.get_by_role("button", name="Pin", exact=True).focus()
    for key in "mdd":
        explorer.keyboard.press(key)
    tick(explorer, "by", "sex")
    wait_for_finding(explorer, run_analysis("net-survival", by="sex"))
    assert explorer.locator(".jp-CodeCell .ns-workbench").count() == 1


def test_an_extract_becomes_an_annual_report_in_few_actions(explorer, reference_file, tmp_path):
    start_afresh(explorer)
    check_an_extract_becomes_an_annual_report(explorer, reference_file("registry_extract.csv"), tmp_path)


def test_no_control_has_a_serious_fault_of_accessibility(explorer):
    assert serious_faults(explorer) == []


def test_from_an_upload_to_a_report_that_the_command_line_repeats(explorer, server, tmp_path):
    page, patients = explorer, tmp_path / "my patients.csv"
    start_afresh(page)
    # The notes take the file past the 10 MB at which JupyterLab would drop an upload.
    unlabelled_patients().assign(notes="n" * 8000).to_csv(patients, index=False)
    assert patients.stat().st_size > 11 * 2**20
    upload(page, patients)
    wait_for_error(page, "columns", "no column was recognised")
    roles = {"Diagnosis date": "found", "Follow-up time": "lived", "Age": "old", "Vital status": "outcome"}
    for role, column in roles.items():
        line = control(page, "columns").locator(".ns-line", has=page.get_by_text(role, exact=True))
        line.locator("select").select_option(column)
    wait_for_error(page, "time_unit", "days, months or years")
    control(page, "time_unit").locator("select").select_option("months")
    wait_for_error(page, "dead", "which of them mean death")
    tick(page, "dead", "2")
    tick(page, "dead", "3")
    control(page, "life_table").locator("select").first.select_option("example:finland")
    together = run_analysis("net-survival", data=patients, **MAPPED)
    wait_for_finding(page, together)

    tick(page, "by", "spread")
    grouped = run_analysis("net-survival", data=patients, **MAPPED, by="spread")
    assert grouped.finding() != together.finding()
    wait_for_finding(page, grouped)

    (tmp_path / "broken.dta").write_bytes(b"This is no Stata file.")
    upload(page, tmp_path / "broken.dta")
    wait_for_error(page, "data", "broken.dta")
    page.locator(".ns-page figure").wait_for(state="detached")
    upload(page, patients)
    wait_for_finding(page, grouped)

    page.get_by_role("button", name="Parameter file", exact=True).click()
    parameters = download(page, "Download parameters.yaml", tmp_path)
    page.get_by_role("button", name="Make the report").click()
    report = download(page, "Download the report", tmp_path)
    with zipfile.ZipFile(download(page, "Download all its files", tmp_path)) as archive:
        archive.extractall(tmp_path / "unzipped")
    command = ["report", "net-survival", "--params", parameters, "--out", tmp_path / "again"]
    subprocess.run([sys.executable, "-m", "netsurv_nb", *command], cwd=ROOT, check=True)
    ours, again = Path(tmp_path, "unzipped/report/results.csv"), tmp_path / "again/results.csv"
    assert ours.read_bytes() == again.read_bytes()
    assert pd.read_csv(ours)["estimate"].tolist() == pytest.approx(
        grouped.results["estimate"].tolist(), nan_ok=True
    )
    assert finding_of(grouped) in html.unescape(report.read_text(encoding="utf-8"))
    assert (server.folder / "uploads" / patients.name).read_bytes() == patients.read_bytes()

    with page.expect_response(
        lambda response: response.request.method == "PUT" and "/contents/" in response.url
    ):
        page.locator("[data-command='docmanager:save']").click()
    saved = (server.folder / "notebooks/explorer.ipynb").read_text(encoding="utf-8")
    assert "DropdownModel" in saved
    assert "patient-0" not in saved
    assert '"buffers"' not in saved


def test_a_template_has_a_panel_that_redraws(browser, server):
    with running_notebook(browser, server, "templates/net_survival.ipynb") as page:
        # Running all cells ends at the foot of the notebook, and JupyterLab draws only the cells in view.
        page.get_by_text("This script gives the same estimates").wait_for()
        page.get_by_role("tab", name="Table of Contents").click()
        page.locator(".jp-tocItem").get_by_text("Findings").click()
        wait_for_finding(page, run_analysis("net-survival"))
        tick(page, "by", "sex")
        wait_for_finding(page, run_analysis("net-survival", by="sex"))
        page.locator(".ns-carry-over").get_by_text("by = ['sex']").wait_for()


def test_a_lesson_is_safe_from_keys_and_keeps_a_still_picture(browser, server):
    lesson = "notebooks/1_life_tables.ipynb"

    def saved_cells(page):
        with page.expect_response(
            lambda answer: answer.request.method == "PUT" and "/contents/" in answer.url
        ):
            page.locator("[data-command='docmanager:save']").first.click()
        return json.loads((server.folder / lesson).read_text(encoding="utf-8"))["cells"]

    def go_to(page, heading):
        page.locator(".jp-tocItem").get_by_text(heading).click()

    with running_notebook(browser, server, lesson) as page:
        page.get_by_role("tab", name="Table of Contents").click()
        page.get_by_text("[22]:").or_(page.get_by_text("Not answered yet")).first.wait_for()
        go_to(page, "Simulation: the wrong life table")
        page.locator(".ns-simulation .noUi-handle").first.click()
        page.keyboard.type("ddm")
        assert not page.locator(".ns-still").is_visible()
        go_to(page, "To remember")
        page.get_by_text("Write your reply here.").dblclick()
        page.keyboard.type("add")
        cells = saved_cells(page)
    shipped = json.loads((ROOT / lesson).read_text(encoding="utf-8"))["cells"]
    changed = [now for now, then in zip(cells, shipped, strict=True) if now["source"] != then["source"]]
    assert [cell["source"][0] for cell in changed] == ['reply = """\n']
    # As a JupyterLab that saves no widgets leaves it.
    notebook = nbformat.read(server.folder / lesson, 4)
    notebook.metadata.pop("widgets", None)
    notebook.cells = [cell for cell in notebook.cells if "wrong_life_table" in cell.source]
    nbformat.write(notebook, server.folder / "notebooks/saved.ipynb")
    with opened_notebook(browser, server, "notebooks/saved.ipynb") as page:
        page.locator(".ns-still img").wait_for()
