"""Finds a template's notebook and analysis, by its name or from a user's own notebook."""

import ast
import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netsurv_nb.messages import InputError, suggestion

if TYPE_CHECKING:
    from nbformat import NotebookNode

    from netsurv_nb.analyses.template import TemplateAnalysis

PACKAGE = Path(__file__).resolve().parents[1]
# The templates that start from patients, and then the others.
OF_PATIENTS = (
    "net-survival",
    "annual-report",
    "bias-check",
    "doubly-robust",
    "life-table-correction",
    "missing-stage",
    "excess-hazard",
    "rbs-trial",
    "cause-of-death",
)
NAMES = (*OF_PATIENTS, "life-table", "compare-registries")


def shipped(folder: str) -> Path:
    """A folder that lies inside the package once installed, and beside it in a checkout."""
    return PACKAGE / folder if (PACKAGE / folder).is_dir() else PACKAGE.parent / folder


def analysis_class(name: str) -> "type[TemplateAnalysis[Any, Any]]":
    if name not in NAMES:
        raise InputError(f"There is no template '{name}'. {suggestion(str(name), NAMES)}", "template")
    return import_module(f"netsurv_nb.analyses.{name.replace('-', '_')}.analysis").ANALYSIS


@dataclass(frozen=True)
class Template:
    """``own`` is set for a user's notebook, and ``name`` is then the template that it started from."""

    name: str
    path: Path
    own: bool = False

    @classmethod
    def find(cls, wanted: str | os.PathLike[str]) -> "Template":
        path = Path(wanted).expanduser()
        if path.suffix != ".ipynb":
            analysis_class(str(wanted))
            return cls(str(wanted), shipped("templates") / f"{str(wanted).replace('-', '_')}.ipynb")
        name = _read_notebook(path).metadata.get("netsurv_nb", {}).get("template")
        if name not in NAMES:
            raise InputError(
                f"{path.name} is not made from a template. Start one with `netsurv-nb new`.", "template"
            )
        return cls(name, path.resolve(), own=True)

    @property
    def analysis(self) -> "type[TemplateAnalysis[Any, Any]]":
        return analysis_class(self.name)

    def notebook(self) -> "NotebookNode":
        return _read_notebook(self.path)

    def cell_values(self) -> dict[str, Any]:
        """The names that the parameters cell sets, with their values."""
        cells = [cell for cell in self.notebook().cells if "parameters" in cell.metadata.get("tags", [])]
        remedy = "It needs one cell tagged 'parameters', with only lines such as name = [1, 2]."
        if len(cells) != 1:
            raise InputError(f"{self.path.name} has {len(cells)} parameters cells. {remedy}", "template")
        try:
            return dict(_assignment(statement) for statement in ast.parse(cells[0].source).body)
        except (SyntaxError, ValueError):
            raise InputError(
                f"The parameters cell of {self.path.name} cannot be read. {remedy}", "template"
            ) from None


def _assignment(statement: ast.stmt) -> tuple[str, Any]:
    match statement:
        case (
            ast.Assign(targets=[ast.Name(id=name)], value=value)
            | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
        ):
            return name, ast.literal_eval(value)
    raise ValueError(ast.unparse(statement))


def _read_notebook(path: Path) -> "NotebookNode":
    import nbformat

    if not path.is_file():
        raise InputError(f"There is no notebook {path}. Check the path.", "template")
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(
            f"{path.name} is not a Jupyter notebook. Save it again from JupyterLab.", "template"
        ) from None
