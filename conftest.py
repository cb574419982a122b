"""What the tests share with the notebooks that nbval runs: neither ever downloads."""

from tempfile import TemporaryDirectory

import pytest

from netsurv_nb.data import catalogue

PROJECT_LESSON = "12_project.ipynb"


def path_or_skip(name):
    path = catalogue.cache_folder() / catalogue.look_up(f"public:{name}").file
    if not path.exists():
        pytest.skip(f"public:{name} is not in {catalogue.CACHE_VARIABLE} or the download cache")
    return path


@pytest.fixture(scope="session")
def public():
    """The path of a public data set, such as public("colon"). Tests never download one."""
    return path_or_skip


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """The project lesson needs public data, and writes a report, which must not land in the checkout."""
    if item.path.name != PROJECT_LESSON:
        return (yield)
    path_or_skip("colon")
    path_or_skip("popmort")
    result = yield
    if item.cell_num == 0:
        folder, kernel = TemporaryDirectory(ignore_cleanup_errors=True), item.parent.kernel
        item.parent.addfinalizer(folder.cleanup)
        kernel.await_reply(kernel.execute_cell_input(f"import os; os.chdir({folder.name!r})"))
    return result
