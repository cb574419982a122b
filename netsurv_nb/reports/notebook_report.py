"""The object through which a template shows an analysis and saves its files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from netsurv_nb.analyses.base import Analysis
from netsurv_nb.csv_files import csv_text
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.display.blocks import Block, TableBlock, blocks_html
from netsurv_nb.display.figures import FigureBlock
from netsurv_nb.display.workbook import write_workbook
from netsurv_nb.reports.templates import analysis_class

# Set for a kernel that `render` starts: the folder in which the report is being made.
FOLDER_VARIABLE = "NETSURV_NB_REPORT_FOLDER"


class Report:
    """An analysis in a notebook. Make one with `analyse`."""

    def __init__(self, template: str, analysis: Analysis[Any, Any]) -> None:
        self.template, self.analysis = template, analysis
        self._shown: dict[str, list[Block]] = {}

    @property
    def cohort(self) -> Cohort:
        return self.analysis.cohort

    @property
    def life_table(self) -> LifeTable:
        return self.analysis.life_table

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
        """Write the results, and the figures and tables shown so far.

        Without a ``folder`` they go to the report being rendered; in any other run nothing is written.
        """
        target = folder or os.environ.get(FOLDER_VARIABLE)
        if not target:
            return
        path = Path(target)
        (path / "figures").mkdir(parents=True, exist_ok=True)
        frames = {"results": self.results, "coefficients": self.analysis.coefficients()}
        blocks = [block for section in self._shown.values() for block in section]
        tables = {block.name: block for block in blocks if isinstance(block, TableBlock)}
        for name, frame in frames.items():
            if frame is not None:
                (path / f"{name}.csv").write_text(csv_text(frame), encoding="utf-8", newline="")
                tables[f"all {name}"] = TableBlock(
                    f"all {name}", f"{name}.csv", frame, dict.fromkeys(frame, 0)
                )
        write_workbook(path / "tables.xlsx", tables.values())
        for block in blocks:
            if isinstance(block, FigureBlock):
                block.save(path / "figures")
        warnings = (" ".join(note.text.split()) for note in self.analysis.notes() if note.warning)
        (path / "warnings.txt").write_text("".join(f"{text}\n" for text in warnings), encoding="utf-8")
        self.analysis.save_files(path)


def analyse(template: str, namespace: Mapping[str, Any]) -> Report:
    """Read the inputs of a template's analysis, with its parameters taken from a notebook's ``globals()``.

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
    return Report(template, analysis(analysis.model.validated(given)))
