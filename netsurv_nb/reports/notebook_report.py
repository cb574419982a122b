"""The object through which a template shows an analysis and saves its files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.fields import plain
from netsurv_nb.analyses.template import TemplateAnalysis
from netsurv_nb.csv_files import csv_text
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.display.blocks import Block, TableBlock, blocks_html
from netsurv_nb.display.figures import FigureBlock
from netsurv_nb.display.workbook import write_workbook
from netsurv_nb.messages import InputError
from netsurv_nb.parallel import use_one_thread
from netsurv_nb.reports.headline import leave_headline
from netsurv_nb.reports.kernel import FOLDER_VARIABLE
from netsurv_nb.reports.own_call import leave_call
from netsurv_nb.reports.templates import analysis_class

# A longer CSV file is not copied into the workbook, which would take minutes to write.
MOST_ROWS_COPIED = 20_000
_LIFE_TABLE_SOURCE = "_netsurv_nb_life_table"


class Report:
    """An analysis in a notebook. Make one with `analyse`."""

    def __init__(self, template: str, analysis: TemplateAnalysis[Any, Any]) -> None:
        self.template, self.analysis = template, analysis
        self._shown: dict[str, list[Block]] = {}

    def __getattr__(self, name: str) -> Any:
        if name == "analysis" or name not in self.analysis.provides:
            raise AttributeError(f"This report has no attribute '{name}'")
        return getattr(self.analysis, name)

    @property
    def cohort(self) -> Cohort:
        return self._of_patients.cohort

    @property
    def life_table(self) -> LifeTable:
        return self._of_patients.life_table

    @property
    def _of_patients(self) -> Analysis[Any, Any]:
        if not isinstance(self.analysis, Analysis):
            raise InputError(f"The template {self.template} reads no patients. Its result is `report.fit`.")
        return self.analysis

    def use(self, fit: Any) -> None:
        """Report on ``fit``, the result of the template's estimator, whatever its arguments were.

        Sections shown before are not saved. Without `use`, the estimator is called with the parameters.
        """
        self.analysis, self._shown = self.analysis.using(fit), {}

    @property
    def fit(self) -> Any:
        """What the estimator returned."""
        return self.analysis.result

    @property
    def results(self) -> pd.DataFrame:
        """The rows of results.csv."""
        return self.analysis.results

    def show(self, section: str) -> None:
        """Display a section, and keep its figures and tables for `save`."""
        from IPython.display import display

        self._shown[section] = self.analysis.blocks(section)
        if self._shown[section]:
            display({"text/html": blocks_html(self._shown[section]), "text/plain": f"<{section}>"}, raw=True)

    def save(self, folder: str | os.PathLike[str] | None = None) -> None:
        """Write the results, their script, and the figures and tables shown so far.

        Without a ``folder`` they go to the report being rendered; in any other run nothing is written.
        """
        target = folder or os.environ.get(FOLDER_VARIABLE)
        if not target:
            return
        path = Path(target)
        (path / "figures").mkdir(parents=True, exist_ok=True)
        frames = {"results": self.results, "coefficients": self.analysis.coefficients()}
        blocks = [block for section in self._shown.values() for block in section]
        tables = {block.name: block for block in blocks if isinstance(block, TableBlock) and block.name}
        for name, frame in frames.items():
            if frame is not None:
                (path / f"{name}.csv").write_text(csv_text(frame), encoding="utf-8", newline="")
            if frame is not None and len(frame) <= MOST_ROWS_COPIED:
                tables[f"all {name}"] = TableBlock(
                    f"all {name}", f"{name}.csv", frame, dict.fromkeys(frame, 0)
                )
        write_workbook(path / "tables.xlsx", tables.values())
        for block in blocks:
            if isinstance(block, FigureBlock):
                block.save(path / "figures")
        warnings = (" ".join(note.text.split()) for note in self.analysis.notes() if note.warning)
        (path / "warnings.txt").write_text(
            "".join(f"{text}\n" for text in warnings), encoding="utf-8", newline=""
        )
        (path / "analysis.py").write_text(f"{self.analysis.python_code()}\n", encoding="utf-8", newline="")
        self.analysis.save_files(path)
        if not folder:
            leave_headline(self.analysis, path)
            leave_call(self.analysis, path)


def analyse(template: str, namespace: Mapping[str, Any]) -> Report:
    """Read the inputs of a template's analysis, with its parameters taken from a notebook's ``globals()``.

    A parameter that the notebook leaves empty is set there to the value that the analysis takes for it. A
    notebook's linear algebra is limited to one thread, so that it gives the same digits however it is run.

    Parameters
    ----------
    template : str
        The template's name, such as ``"net-survival"``.
    namespace : dict
        The parameters by name. Other names in it are passed over.

    Returns
    -------
    Report
        With ``use``, ``show`` and ``save``, the inputs as they were read, and the ``results``.

    Examples
    --------
    >>> report = analyse("net-survival", {"by": "sex", "times": [5]})
    >>> report.results["group"].unique().tolist()
    ['sex=female', 'sex=male']
    """
    analysis = analysis_class(template)
    # A notebook's namespace holds much besides parameters; anything else is checked in full.
    is_notebook = "__builtins__" in namespace
    given = {
        name: value
        for name, value in namespace.items()
        if name in analysis.model.model_fields or not is_notebook
    }
    if is_notebook and isinstance(given.get("life_table"), LifeTable):
        # The cell is run again, after the notebook has given this name to the table itself.
        given["life_table"] = namespace.get(_LIFE_TABLE_SOURCE, given["life_table"])
    parameters = analysis.model.validated(given)
    if is_notebook and isinstance(namespace, dict):
        use_one_thread()
        namespace[_LIFE_TABLE_SOURCE] = given.get("life_table")
        for name, value in parameters.model_dump(include=given.keys() - {"data", "life_table"}).items():
            if plain(given[name]) in (None, [], {}):
                namespace[name] = value
    return Report(template, analysis(parameters))
