"""A working folder with a file of patients, and the explorer opened on it."""

import ipywidgets as w
import pytest
from widget_user import MAPPED, opened, unlabelled_patients


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.delenv("NETSURV_NB_HOME", raising=False)
    monkeypatch.chdir(tmp_path)
    unlabelled_patients().to_csv("mine.csv", index=False)
    yield tmp_path.resolve()
    w.Widget.close_all()


@pytest.fixture
def user(home):
    return opened(data="mine.csv", **MAPPED)
