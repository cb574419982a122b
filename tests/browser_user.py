"""Works the explorer in a browser, and checks what the app and JupyterLab must both do."""

import html

from axe_playwright_python.sync_playwright import Axe
from builders import run_analysis

from netsurv_nb.reports.templates import analysis_class

MOST_ACTIONS = 12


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


def choose_analysis(page, template):
    page.locator(".ns-analyses select").select_option(analysis_class(template).heading)


def start_afresh(page, after=None):
    if after:
        wait_for_finding(page, after)
    page.get_by_role("button", name="Start afresh").click()
    wait_for_finding(page, run_analysis("net-survival"))


def check_an_extract_becomes_an_annual_report(page, extract, folder):
    """An action is a click, a choice from a menu or a file picked. Each must be in view without opening anything."""
    page.evaluate(
        """() => {
            window.actions = 0;
            const counted = (event) => event.isTrusted || event.type === "change";
            for (const kind of ["click", "change", "keydown"]) {
                document.addEventListener(kind, (event) => (window.actions += counted(event)), true);
            }
        }"""
    )
    choose_analysis(page, "annual-report")
    upload(page, extract)
    page.locator(".ns-steps .ns-now").get_by_text("Life table").wait_for()
    control(page, "life_table").locator("select").first.select_option("example:finland")
    wait_for_error(page, "sex_codes", "")
    page.get_by_label("Codes for sex: Male").select_option("1")
    page.get_by_label("Codes for sex: Female").select_option("2")
    given = {"data": extract, "life_table": "example:finland", "sex_codes": {"male": 1, "female": 2}}
    expected = run_analysis("annual-report", **given)
    wait_for_finding(page, expected)
    page.get_by_role("button", name="Make the report").click()
    report = download(page, "Download the report", folder)
    assert finding_of(expected) in html.unescape(report.read_text(encoding="utf-8"))
    assert 6 <= page.evaluate("actions") <= MOST_ACTIONS


def serious_faults(page):
    """What axe-core finds in the explorer, with every fold open."""
    closed = page.locator(".ns-workbench .jupyter-widget-Collapse-header[aria-expanded=false]")
    while waiting := closed.count():
        closed.first.click()
        closed.nth(waiting - 1).wait_for(state="detached")
    control(page, "title").locator("input[aria-label]").wait_for()
    assert not page.locator(".jupyter-widgets-error-widget").count(), "A widget failed to load."
    found = Axe().run(page, ".ns-workbench").response["violations"]
    return [
        (fault["id"], node["html"], node["failureSummary"])
        for fault in found
        for node in fault["nodes"]
        if fault["impact"] in ("serious", "critical")
    ]
