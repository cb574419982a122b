"""Fixtures that the tests share."""

import os
import shutil
from pathlib import Path

import pytest
from builders import run_cells
from hypothesis import HealthCheck, settings

import netsurv_nb as ns
from netsurv_nb.parallel import use_one_thread
from netsurv_nb.reports import render
from netsurv_nb.reports.notebook_report import FOLDER_VARIABLE
from netsurv_nb.reports.startup import collect_less_garbage, embed_fonts_faster, skip_slow_import

skip_slow_import()
collect_less_garbage()
embed_fonts_faster()
# The workers already fill the cores. This sets no variable, so programs that a test starts are not limited.
use_one_thread()
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"No test may be skipped: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def reference_file():
    """The path of a third party's file that cannot be shipped, such as reference_file("formats/slopop.rda")."""

    def path_of(name):
        path = Path(os.environ.get("NETSURV_NB_REFERENCE_DATA", "reference-data"), name).absolute()
        if not path.exists():
            pytest.skip(f"{name} is not in NETSURV_NB_REFERENCE_DATA")
        return path

    return path_of


@pytest.fixture(scope="session")
def registry():
    return ns.read_cohort("example:registry")


@pytest.fixture(scope="session")
def finland():
    return ns.read_life_table("example:finland")


@pytest.fixture(scope="session")
def colon(public):
    """Ages and times as recorded, as R and Stata take them."""
    public("colon")
    return ns.read_cohort("public:colon", whole_numbers="exact")


@pytest.fixture(scope="session")
def popmort(public):
    public("popmort")
    return ns.read_life_table("public:popmort")


@pytest.fixture(scope="session")
def colrec(public):
    public("colrec")
    return ns.read_cohort("public:colrec")


@pytest.fixture(scope="session")
def slopop(public):
    public("slopop")
    return ns.read_life_table("public:slopop")


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program)
        yield launched
        launched.close()


@pytest.fixture
def without_kernel(monkeypatch):
    """Reports run their cells in this process. Their PNG files are small, since other tests look at those."""
    monkeypatch.setattr("netsurv_nb.display.figures.PRINT_DPI", 40)

    def execute(template, values, folder, progress):
        with monkeypatch.context() as patch:
            patch.chdir(folder)
            patch.setenv(FOLDER_VARIABLE, str(folder))
            return run_cells(template.notebook(), values), []

    monkeypatch.setattr(render, "execute", execute)
