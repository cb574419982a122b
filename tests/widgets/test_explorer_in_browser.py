"""The explorer and a template's panel in a real JupyterLab, worked with the mouse in headless Chromium."""

import html
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from builders import run_analysis
from lab_driver import ROOT, running_lab, running_notebook
from widget_user import MAPPED, unlabelled_patients

from netsurv_nb.reports.templates import NAMES, analysis_class


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as started:
        yield started


@pytest.fixture(scope="module")
def explorer(browser, server):
    with running_notebook(browser, server) as page:
        page.locator(".ns-page figure").wait_for()
        yield page


def control(page, parameter):
    return page.locator(f".ns-of-{parameter}")


def upload(page, path):
    with page.expect_file_chooser() as chooser:
        control(page, "data").get_by_role("button", name="Upload").click()
    chooser.value.set_files(path)


def tick(page, parameter, label):
    control(page, parameter).get_by_label(label, exact=True).check()


def wait_for_error(page, parameter, text):
    control(page, parameter).get_by_role("alert").filter(has_text=text).wait_for()


def finding_of(analysis):
    return analysis.blocks("findings")[0].text


def wait_for_finding(page, analysis):
    page.locator(".ns-page").get_by_text(finding_of(analysis)).wait_for()


def download(page, words, folder):
    with page.expect_download() as started:
        page.get_by_role("link", name=words).click()
    started.value.save_as(folder / started.value.suggested_filename)
    return folder / started.value.suggested_filename


def test_each_analysis_opens(explorer):
    control(explorer, "data").locator("select").select_option("example:registry")
    finding = explorer.locator(".ns-page .ns-lead")
    for name in reversed(NAMES):
        before = finding.inner_text()
        explorer.locator(".ns-analyses select").select_option(analysis_class(name).heading)
        finding.filter(has_not_text=before).or_(explorer.locator(".ns-error")).first.wait_for()
        assert not explorer.locator(".ns-error").all_inner_texts()
        assert explorer.locator(".ns-page figure").count()
        assert control(explorer, list(analysis_class(name).model.model_fields)[-1]).is_visible()
    wait_for_finding(explorer, run_analysis("net-survival"))


def test_from_an_upload_to_a_report_that_the_command_line_repeats(explorer, server, tmp_path):
    page, patients = explorer, tmp_path / "my patients.csv"
    page.locator(".ns-analyses select").select_option(analysis_class("net-survival").heading)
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
    control(page, "life_table").locator("select").select_option("example:finland")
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

    page.get_by_role("button", name="Parameter file").click()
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
    assert "FileUploadModel" in saved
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
