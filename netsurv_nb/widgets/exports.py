"""The buttons that give the report, the parameter file and the Python code."""

import os
import shutil
from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import ipywidgets as w

from netsurv_nb.analyses.base import Analysis
from netsurv_nb.display.blocks import Block, Code, Paragraph, blocks_html
from netsurv_nb.messages import InputError, ReportError
from netsurv_nb.reports.parameter_files import relative, to_yaml
from netsurv_nb.widgets.parts import shown_if, styled
from netsurv_nb.widgets.results_view import ResultsView
from netsurv_nb.widgets.storage import home_folder, new_export_folder

# The files to download, by the words of their links, and what to show below them.
Export = tuple[Mapping[str, Path], list[Block]]


class Exports:
    """Files are written to disk and linked to, so that no widget's state holds one."""

    def __init__(self, view: ResultsView) -> None:
        self._view, self._home = view, home_folder()
        self._template = ""
        self._analysis: Any = None
        self._folder: Path | None = None
        makers = {
            "Make the report": self._report,
            "Parameter file": self._parameters,
            "Python code": self._code,
        }
        self.buttons = {name: w.Button(description=name, disabled=True) for name in makers}
        self.buttons["Make the report"].button_style = "primary"
        for name, make in makers.items():
            self.buttons[name].on_click(partial(self._clicked, make))
        # Only in an Output does JupyterLab turn a relative link into the file's address.
        self.links = styled(w.Output(), "downloads")

    def offer(self, template: str, analysis: Analysis[Any, Any] | None) -> None:
        """Links to the files of earlier choices go, lest they be taken for the present ones."""
        if analysis is not self._analysis:
            self._template, self._analysis, self._folder = template, analysis, None
            self._show("")
        for button in self.buttons.values():
            button.disabled = analysis is None

    def _clicked(self, make: Callable[[Path], Export], _: w.Button) -> None:
        if self._analysis is None:
            return
        try:
            if self._folder is None or not self._folder.is_dir():
                self._folder = new_export_folder(self._home, self._template)
            files, blocks = make(self._folder)
        except (InputError, ReportError, OSError) as error:
            self._show(blocks_html([Paragraph(f"Nothing was made. {error}", "warning")]))
            return
        links = " ".join(
            f'<a href="{_address(path)}" download="{escape(path.name)}">{words}</a>'
            for words, path in files.items()
        )
        self._show(links + blocks_html([Paragraph(f"Also kept in {self._folder}", "small"), *blocks]))

    def _show(self, html: str) -> None:
        output = {"output_type": "display_data", "data": {"text/html": html}, "metadata": {}}
        self.links.outputs = (output,) if html else ()
        shown_if(self.links, html)

    def _parameters(self, folder: Path) -> Export:
        # Paths are absolute, so the file runs from wherever the browser puts it.
        parameters = self._analysis.parameters
        fields = type(parameters).model_fields
        values = {
            name: value for name, value in parameters.model_dump().items() if value != fields[name].default
        }
        text = f"# netsurv-nb report {self._template} --params parameters.yaml\n{to_yaml(values)}"
        (folder / "parameters.yaml").write_text(text, encoding="utf-8")
        return {"Download parameters.yaml": folder / "parameters.yaml"}, [Code(text)]

    def _code(self, folder: Path) -> Export:
        text = f"{self._analysis.python_code()}\n"
        (folder / "analysis.py").write_text(text, encoding="utf-8")
        return {"Download analysis.py": folder / "analysis.py"}, [Code(text)]

    def _report(self, folder: Path) -> Export:
        report, archive = folder / "report", folder / "report.zip"
        # An impatient second click must not start all over.
        if not (archive.exists() and report.exists()):
            with self._view.working("Making the report"):
                from netsurv_nb.reports.render import render

                render(self._template, self._analysis.parameters.model_dump(), report)
                shutil.make_archive(str(report), "zip", folder, report.name)
        return {"Download the report": report / "report.html", "Download all its files (zip)": archive}, []


def _address(path: Path) -> str:
    """Links start from the notebook's folder, which Jupyter tells the kernel."""
    notebook = Path(os.environ.get("JPY_SESSION_NAME", ""))
    return quote(relative(str(path), (notebook.parent if notebook.is_absolute() else Path()).resolve()))
