"""`netsurv-nb app` in headless Chromium."""

from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import psutil
import pytest
from browser_user import (
    check_an_extract_becomes_an_annual_report,
    choose_analysis,
    control,
    serious_faults,
    start_afresh,
    tick,
    upload,
    wait_for_finding,
)
from builders import run_analysis
from jupyter_server.base.websocket import WS_PING_INTERVAL
from lab_driver import app_page, running_app

import netsurv_nb as ns
from netsurv_nb.display.blocks import TableBlock, blocks_html
from netsurv_nb.reports.templates import NAMES, analysis_class
from netsurv_nb.widgets.storage import UPLOAD_LIMIT_MEGABYTES


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with running_app(tmp_path_factory.mktemp("app")) as started:
        yield started


@pytest.fixture(scope="module")
def page(browser, server):
    with app_page(browser, server) as opened:
        opened.locator(".ns-page figure").wait_for()
        yield opened


def test_it_opens_running_with_no_code_in_sight(page):
    wait_for_finding(page, run_analysis("net-survival"))
    assert "ns.explore" not in page.inner_text("body")


def test_the_keyboard_alone_opens_a_fold_and_makes_groups(page):
    def tab_to(name):
        for _ in range(80):
            page.keyboard.press("Tab")
            if (
                page.evaluate("document.activeElement.closest('label, [role=button]')?.innerText.trim()")
                == name
            ):
                return
        pytest.fail(f"Tab never reaches {name}.")

    tab_to("Filter")
    page.keyboard.press("Enter")
    control(page, "keep").wait_for()
    tab_to("sex")
    page.keyboard.press("Space")
    wait_for_finding(page, run_analysis("net-survival", by="sex"))


def test_curves_tell_their_values_and_a_click_hides_a_group(page):
    tick(page, "by", "sex")
    analysis = run_analysis("net-survival", by="sex")
    wait_for_finding(page, analysis)
    plot = page.locator(".ns-plot > svg")
    year, box = (
        plot.locator("text", has_text="5").filter(has_not_text="0").first.bounding_box(),
        plot.bounding_box(),
    )
    page.mouse.move(year["x"] + year["width"] / 2, box["y"] + 100)
    told = page.locator(".ns-reading").inner_text()
    rows = analysis.results.query("measure == 'net_survival' and time == 5")
    assert len(rows) == 2
    for row in rows.itertuples():
        assert f"{row.estimate:.1%} ({100 * row.lower:.1f} to {100 * row.upper:.1f})" in told
        assert f"{row.at_risk:,.0f} at risk" in told
    paths = plot.locator("path").count()
    page.locator(".ns-keys button").first.click()
    assert plot.locator("path").count() == paths / 2


def test_choices_survive_a_reload(page):
    tick(page, "by", "stage")
    analysis = run_analysis("net-survival", by=["sex", "stage"])
    wait_for_finding(page, analysis)
    page.reload()
    wait_for_finding(page, analysis)


def test_a_second_tab_leaves_the_first_ones_work_alone_and_a_change_is_undone(page, server):
    second = page.context.new_page()
    second.goto(f"{server.address}/")
    start_afresh(second, after=run_analysis("net-survival", by=["sex", "stage"]))
    second.close()
    page.reload()
    wait_for_finding(page, run_analysis("net-survival", by=["sex", "stage"]))
    page.get_by_role("button", name="Undo").click()
    wait_for_finding(page, run_analysis("net-survival", by="sex"))


def test_a_pinned_curve_has_rings_and_unpinning_brings_a_hidden_curve_back(page):
    start_afresh(page)
    curves, keys = (
        page.locator(".ns-page > div > div > figure .ns-curve"),
        page.locator(".ns-keys button:visible"),
    )
    page.get_by_role("button", name="Pin", exact=True).click()
    keys.get_by_text("Pinned result").wait_for()
    assert [curve.locator(".ns-ring").count() > 0 for curve in curves.all()] == [False, True]
    keys.first.click()
    page.get_by_role("button", name="Unpin").click()
    page.locator(".ns-pinned").wait_for(state="detached")
    curves.wait_for()


def test_a_misplaced_file_one_too_large_and_one_that_changes_each_get_a_notice(page, server, tmp_path):
    with (tmp_path / "large.csv").open("wb") as large:
        large.truncate((UPLOAD_LIMIT_MEGABYTES + 1) * 2**20)
    upload(page, tmp_path / "large.csv")
    page.get_by_text("large.csv is larger than").wait_for()
    rates = ns.read_life_table("example:usa").to_frame()
    rates.to_csv(tmp_path / "table.csv", index=False)
    upload(page, tmp_path / "table.csv")
    page.get_by_role("button", name="Use it as a life table").click()
    kept = server.folder / "uploads" / "table.csv"
    wait_for_finding(page, run_analysis("net-survival", data="example:registry", life_table=kept))
    rates.assign(rate=rates["rate"] / 2).to_csv(kept, index=False)
    page.get_by_role("heading", name="Net survival explorer").click()
    page.get_by_text("table.csv changed on disk").wait_for()
    wait_for_finding(page, run_analysis("net-survival", data="example:registry", life_table=kept))


def test_on_a_phone_each_number_stands_under_its_heading(browser):
    frame = pd.DataFrame(
        {"Group": ["All"], "Years": [5], "Cause": ["Deaths were put down to the cancer"], "Share": [7.5]}
    )
    phone = browser.new_page(viewport={"width": 390, "height": 700})
    phone.set_content(blocks_html([TableBlock("", "A table", frame, keys=1)]))
    heading, number = (phone.get_by_text(text, exact=True).bounding_box() for text in ("Share", "7.5"))
    phone.close()
    assert number["x"] == pytest.approx(heading["x"], abs=1)


def test_each_analysis_opens(page, tmp_path):
    start_afresh(page)
    # Several analyses share these patients, and fewer of them make the slowest much quicker.
    (tmp_path / "young.yaml").write_text("keep: {age: {max: 60}}")
    page.get_by_role("button", name="Open earlier work").click()
    with page.expect_file_chooser() as chooser:
        page.locator(".ns-opener [data-upload]").click()
    chooser.value.set_files(tmp_path / "young.yaml")
    wait_for_finding(page, run_analysis("net-survival", keep={"age": {"max": 60}}))
    finding = page.locator(".ns-page .ns-lead").first
    for name in NAMES[1:]:
        before = finding.inner_text()
        choose_analysis(page, name)
        finding.filter(has_not_text=before).or_(page.locator(".ns-error")).first.wait_for()
        assert not page.locator(".ns-error").all_inner_texts()
        assert page.locator(".ns-page figure").count()
        assert page.locator(".ns-workbench").get_by_text(analysis_class(name).purpose).is_visible()


def test_an_extract_becomes_an_annual_report_in_few_actions(page, reference_file, tmp_path):
    start_afresh(page)
    check_an_extract_becomes_an_annual_report(page, reference_file("registry_extract.csv"), tmp_path)


def test_no_control_has_a_serious_fault_of_accessibility(page):
    assert serious_faults(page) == []
    start_afresh(page)
    tick(page, "by", "sex")
    wait_for_finding(page, run_analysis("net-survival", by="sex"))
    assert serious_faults(page) == []


def test_the_connection_outlasts_the_server_s_pings(page):
    """What the kernel sends while the page connects anew can be lost, and a control with it."""
    page.wait_for_function(f"performance.now() > {1.3 * WS_PING_INTERVAL}")
    assert page.evaluate("connections") == 1


def test_it_listens_on_loopback_wants_the_token_and_serves_no_file(server):
    def answer(place):
        try:
            with build_opener(ProxyHandler({})).open(f"{server.address}/{place}") as response:
                return response.read().decode()
        except HTTPError as error:
            return f"refused with {error.code}"

    port = urlsplit(server.address).port
    servers = psutil.Process().children()
    heard = {
        one.laddr.ip for process in servers for one in process.net_connections() if one.laddr.port == port
    }
    assert heard == {"127.0.0.1"}
    assert answer("") == answer("?token=earlier") == "refused with 403"
    (server.folder / "uploads").mkdir(exist_ok=True)
    (server.folder / "uploads" / "mine.png").write_text("a patient")
    for place in ("uploads/mine.png", "files/uploads/mine.png", "voila/files/uploads/mine.png"):
        assert "a patient" not in answer(f"{place}?token={server.token}")


def test_a_page_that_is_left_takes_its_kernel_and_patients_with_it(browser, server):
    def kernels():
        processes = psutil.Process().children(recursive=True)
        return {
            one for one in processes if one.status() != "zombie" and "ipykernel_launcher" in one.cmdline()
        }

    others = kernels()
    with app_page(browser, server) as opened:
        opened.locator(".ns-page figure").wait_for()
        (own,) = kernels() - others
        # A request that is watched is lost with its page.
        opened.context.unroute_all()
        opened.goto("about:blank")
        own.wait(30)


def test_a_page_whose_kernel_has_gone_says_so(page):
    for process in psutil.Process().children(recursive=True):
        if process.status() != "zombie" and "ipykernel_launcher" in process.cmdline():
            process.kill()
    tick(page, "by", "stage")
    page.get_by_role("alert").get_by_text("The explorer does not answer").wait_for()
