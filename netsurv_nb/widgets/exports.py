"""The buttons that give the report, the parameter file and the Python code."""

import shutil
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.life_table.analysis import FILE as LIFE_TABLE
from netsurv_nb.analyses.template import TemplateAnalysis
from netsurv_nb.data import edition
from netsurv_nb.display.blocks import Block, Code, Paragraph, blocks_html
from netsurv_nb.messages import InputError
from netsurv_nb.reports.faults import for_terminal
from netsurv_nb.reports.parameter_files import to_yaml
from netsurv_nb.widgets.parts import shown_if, styled
from netsurv_nb.widgets.results_view import Progress
from netsurv_nb.widgets.shell import Shell, action_html
from netsurv_nb.widgets.storage import home_folder, new_export_folder
from netsurv_nb.widgets.wording import for_controls
from netsurv_nb.widgets.worker import Worker

# The files to download, by the words of their links, and what to show below them.
Export = tuple[Mapping[str, Path], list[Block]]
REPORT, TABLE, USE_TABLE = "Make the report", "Life table", "use table"


class Exports:
    """Files are written to disk, and sent when their link is followed."""

    def __init__(self, shell: Shell, follow_disk: Callable[[], bool]) -> None:
        """``follow_disk`` reads again any input that has changed since the screen was drawn, and tells if one has."""
        self._shell, self._follow_disk, self._home = shell, follow_disk, home_folder()
        self._template = ""
        self._analysis: TemplateAnalysis[Any, Any] | None = None
        self._folder: Path | None = None
        self._offered: dict[str, Path] = {}
        self._making: str | None = None
        # A button pressed while a change was being read, as when leaving a text box for it.
        self._asked: str | None = None
        self.buttons = {name: w.Button(description=name, disabled=True) for name in _MAKERS}
        self.buttons[REPORT].button_style = "primary"
        shown_if(self.buttons[TABLE], False)
        for button in self.buttons.values():
            button.on_click(lambda pressed: self._make(pressed.description))
        self.progress, self.links = Progress(self._withdraw), w.HTML()
        self.worker = Worker(self.progress.step)
        self.widget = styled(w.VBox([self.progress.widget, self.links]), "exports")
        shell.actions["download"] = self._download

    def await_choices(self) -> None:
        """Links to the files of earlier choices go, lest they be taken for the present ones."""
        self._analysis, self._folder = None, None
        self._withdraw()

    def offer(self, template: str, analysis: TemplateAnalysis[Any, Any] | None) -> None:
        asked, self._asked = self._asked, None
        if analysis is not self._analysis:
            self.await_choices()
            self._template, self._analysis = template, analysis
        shown_if(self.buttons[TABLE], template == "life-table")
        for button in self.buttons.values():
            button.disabled = analysis is None
        if asked and analysis:
            self._make(asked)

    def _withdraw(self) -> None:
        self.worker.cancel()
        self._show({}, "")

    def _make(self, name: str) -> None:
        self._follow_disk()
        if self._analysis is None:
            self._asked = name
        # An impatient second click must not start all over.
        elif name != self._making:
            self._show({}, "")
            self._making = name
            self.progress.step("Making the report" if name == REPORT else "Writing")
            self.widget.add_class("ns-busy")
            self.worker.start(partial(self._export, name, self._template, self._analysis), self._made)

    def _export(self, name: str, template: str, analysis: TemplateAnalysis[Any, Any]) -> tuple[Path, Export]:
        folder = self._folder
        if folder is None or not folder.is_dir():
            folder = new_export_folder(self._home, template)
        return folder, _MAKERS[name](template, analysis, folder)

    def _made(self, outcome: Future[tuple[Path, Export]]) -> None:
        making = self._making
        if self._follow_disk():
            # These files may have been made from other data than the screen showed.
            self._make(making or REPORT)
            return
        try:
            self._folder, (files, blocks) = outcome.result()
        except Exception as error:
            said = for_terminal(error)
            if isinstance(error, InputError) and self._analysis:
                said = for_controls(said, self._analysis.model, error.parameter)
            self._show({}, blocks_html([Paragraph(f"Nothing was made. {said}", "warning")]))
        else:
            self._show(files, blocks_html([Paragraph(f"Also kept in {self._folder}", "small"), *blocks]))

    def _show(self, files: Mapping[str, Path], html: str) -> None:
        self._making, self._offered = None, {path.name: path for path in files.values()}
        links = " ".join(
            action_html(words, "download", path.name, is_link=True) for words, path in files.items()
        )
        if table := self._offered.get(LIFE_TABLE):
            links += action_html("Use this life table", USE_TABLE, str(table))
        self.links.value = html and f'<div class="ns-downloads" role="status">{links}{html}</div>'
        self.widget.remove_class("ns-busy")

    def _download(self, name: str) -> None:
        try:
            if not self._follow_disk() and name in self._offered:
                self._shell.download(self._offered[name])
        except OSError:
            self._show(
                {}, blocks_html([Paragraph(f"{name} can no longer be read. Make it again.", "warning")])
            )


def _parameters(template: str, analysis: TemplateAnalysis[Any, Any], folder: Path) -> Export:
    # Paths are absolute, so the file runs from wherever the browser puts it.
    fields = analysis.model.model_fields
    given = analysis.parameters.model_dump().items()
    values = {name: value for name, value in given if value != fields[name].default}
    text = f"# netsurv-nb report {template} --params parameters.yaml\n{to_yaml(values)}"
    (folder / "parameters.yaml").write_text(text, encoding="utf-8")
    return {"Download parameters.yaml": folder / "parameters.yaml"}, [Code(text)]


def _code(_: str, analysis: TemplateAnalysis[Any, Any], folder: Path) -> Export:
    text = f"{analysis.python_code()}\n"
    (folder / "analysis.py").write_text(text, encoding="utf-8")
    return {"Download analysis.py": folder / "analysis.py"}, [Code(text)]


def _report(template: str, analysis: TemplateAnalysis[Any, Any], folder: Path) -> Export:
    from netsurv_nb.reports.render import render

    report, archive = folder / "report", folder / "report.zip"
    if not (archive.exists() and report.exists()):
        render(template, analysis.parameters.model_dump(), report)
        shutil.make_archive(str(report), "zip", folder, report.name)
    files = {
        "Download the report": report / "report.html",
        "For Word": report / "report.docx",
        "Tables for Excel": report / "tables.xlsx",
        "Download all its files (zip)": archive,
    }
    if (report / edition.FOLDER).is_dir():
        files["The public edition (zip)"] = Path(
            shutil.make_archive(str(folder / edition.FOLDER), "zip", report, edition.FOLDER)
        )
    return files, []


def _table(_: str, analysis: TemplateAnalysis[Any, Any], folder: Path) -> Export:
    analysis.save_files(folder)
    return {"Download the life table": folder / LIFE_TABLE}, []


_MAKERS: dict[str, Callable[[str, TemplateAnalysis[Any, Any], Path], Export]] = {
    REPORT: _report,
    TABLE: _table,
    "Parameter file": _parameters,
    "Python code": _code,
}
