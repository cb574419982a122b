"""binder/ fits the package and the course."""

import re
import runpy
import tomllib

from command_line import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from traitlets.config import Config

NOTEBOOKS = ROOT / "notebooks"


def test_binder_pins_every_dependency_within_its_range():
    lines = (ROOT / "binder/requirements.txt").read_text().splitlines()
    pins = dict(re.fullmatch(r"([a-z0-9-]+)==(\S+)", line).groups() for line in lines if line[0] != "#")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, project["dependencies"]):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier
    python = (ROOT / "binder/runtime.txt").read_text().strip().removeprefix("python-")
    assert python in Requirement(f"python{project['requires-python']}").specifier


def test_binder_opens_the_index():
    settings = runpy.run_path(str(ROOT / "binder/jupyter_server_config.py"), {"get_config": Config})["c"]
    assert ROOT / settings.LabApp.default_url.removeprefix("/lab/tree/") == NOTEBOOKS / "index.ipynb"
