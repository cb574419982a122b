"""The package's shape: its layers, what it loads, and what its wheel holds."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from command_line import ENVIRONMENT, ROOT

import netsurv_nb as ns
from netsurv_nb.data import catalogue
from netsurv_nb.reports.templates import NAMES

LAYERS = [
    "smoothing",
    "data",
    "estimators",
    "simulate",
    "display",
    "publication",
    "analyses",
    "reports",
    "widgets",
    "course",
    "cli",
]
PACKAGE = ROOT / "netsurv_nb"


def imported(node, lazily=False):
    """Each module that the code imports, and whether it does so only inside a function."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from ((alias.name, lazily) for alias in child.names)
        elif isinstance(child, ast.ImportFrom):
            yield from ((f"{child.module}.{alias.name}", lazily) for alias in child.names)
        else:
            yield from imported(child, lazily or isinstance(child, ast.FunctionDef))


def layer(name):
    return LAYERS.index(name) if name in LAYERS else -1


def test_a_folder_imports_only_from_those_before_it():
    upward = []
    entry_points = {PACKAGE / name for name in ("__init__.py", "__main__.py", "widgets/course.py")}
    for path in sorted(set(PACKAGE.rglob("*.py")) - entry_points):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for module, lazily in imported(ast.parse(path.read_text(encoding="utf-8"))):
            package, folder, *_ = [*module.split("."), ""]
            draws_a_result = lazily and (own, folder) == ("estimators", "display")
            if package == "netsurv_nb" and layer(folder) > layer(own) and not draws_a_result:
                upward.append(f"{path.name} imports {module}")
    assert upward == []


def test_each_layer_of_the_excess_hazard_model_imports_only_those_before_it():
    order, folder = (
        ["fitting", "prediction", "measures", "result", "regression"],
        PACKAGE / "estimators" / "excess_hazard",
    )
    upward = [
        f"{path.name} imports {module}"
        for position, own in enumerate(order)
        for path in [*folder.glob(f"{own}/*.py"), *folder.glob(f"{own}.py")]
        for module, _ in imported(ast.parse(path.read_text(encoding="utf-8")))
        if any(f"estimators.excess_hazard.{later}." in module for later in order[position + 1 :])
    ]
    assert upward == []


def test_estimating_loads_no_plotting_modelling_or_notebook_library():
    code = (
        "import sys, netsurv_nb as ns;"
        "ns.net_survival(ns.read_cohort('example:registry'), ns.read_life_table('example:finland')).summary();"
        "print({'matplotlib', 'statsmodels', 'ipywidgets', 'papermill'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=ENVIRONMENT, text=True).strip() == "set()"
    )


def test_every_public_name_exists_and_is_described():
    assert [name for name in ns.__all__ if not getattr(ns, name).__doc__] == []


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from a copy of the sources in which patients' files lie about."""
    source = tmp_path_factory.mktemp("source")
    for name in ("netsurv_nb", "templates", "notebooks", "pyproject.toml", "README.md", "LICENSE"):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    for folder in ("netsurv_nb/data/bundled", "templates", "notebooks"):
        (source / folder / "stray.csv").write_text("id\n1\n")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=source, check=True)
    return next((source / "dist").glob("*.whl"))


def test_the_wheel_holds_the_code_the_notebooks_and_no_other_data(wheel):
    names = {
        name.removeprefix("netsurv_nb/")
        for name in zipfile.ZipFile(wheel).namelist()
        if ".dist-info/" not in name
    }
    bundled = {
        data_set.file for name, data_set in catalogue.data_sets().items() if name.startswith("example:")
    }
    assert {name for name in names if not name.endswith((".py", ".css", ".js"))} == {
        "py.typed",
        "templates/rbs_trial_prostate.yaml",
        *(f"data/bundled/{file}" for file in [*bundled, "public.tsv", "countries.tsv"]),
        "publication/layout.html",
        *(f"publication/catalogues/{code}.po" for code in ("en", "es", "fr")),
        *(f"templates/{name.replace('-', '_')}.ipynb" for name in NAMES),
        *(f"notebooks/{path.name}" for path in (ROOT / "notebooks").glob("*.ipynb")),
    }


def test_the_wheel_renders_the_example_away_from_the_checkout(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path / "installed")
    code = "import netsurv_nb as ns; print(ns.__file__); ns.render('net-survival')"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert printed.startswith(str(tmp_path))
    assert "At 5 years after diagnosis" in (tmp_path / "reports" / "net-survival" / "report.html").read_text()
