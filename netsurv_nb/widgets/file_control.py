"""The control for an input file: a data set's name, a file nearby, an upload or a path."""

from pathlib import Path
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.fields import sources_in
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data import catalogue
from netsurv_nb.data.sex import SEXES
from netsurv_nb.reports.parameter_files import absolute
from netsurv_nb.widgets.labels import BY_SEX
from netsurv_nb.widgets.parts import NOT_SET, Menu, as_html, captioned, shown_if, styled, text_box
from netsurv_nb.widgets.plain_controls import Control
from netsurv_nb.widgets.situation import Situation
from netsurv_nb.widgets.storage import UPLOAD_LIMIT_MEGABYTES, UPLOADS, home_folder, keep_upload

_DATA_SUFFIXES = (
    ".csv .tsv .txt .gz .zip .dta .sav .sas7bdat .xpt .xlsx .xls .ods .parquet .rda .rdata .rds .xml"
)
_MOST_FILES_OFFERED = 50
_UPLOAD_NOTE = (
    f"Uploads are kept in the folder '{UPLOADS}'. For a file over {UPLOAD_LIMIT_MEGABYTES} MB (10 MB in a plain "
    "JupyterLab), give its path."
)


class FileControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._home = home_folder()
        self._takes_several = "list" in str(model.model_fields[name].annotation)
        self._takes_sexes = "dict" in str(model.model_fields[name].annotation)
        self._menu: Menu = Menu(self.by_user(self._picked))
        self._path = text_box(self.by_user(self._typed), "or a path, then Enter")
        self._upload = styled(w.FileUpload(multiple=self._takes_several), "small-button")
        self._upload.observe(lambda _: self._uploaded(), "value")
        self._note = styled(w.HTML(), "hint")
        line = styled(w.HBox([self._upload, self._path]), "line")
        self._by_sex = {sex: Menu(self.sends(self._files_by_sex)) for sex in SEXES}
        lines = [captioned(f"{sex.capitalize()} table", menu.widget) for sex, menu in self._by_sex.items()]
        self._sexes = w.VBox(lines)
        self.widget = w.VBox([self._menu.widget, self._sexes, line, self._note])
        if name == "data":
            self.hint = _UPLOAD_NOTE
        elif name == "life_table":
            self.hint = "The life table of the population that the patients come from."

    def _picked(self) -> None:
        if self._menu.value == BY_SEX:
            shown_if(self._sexes, True)
        else:
            self.on_change(self._menu.value)

    def _files_by_sex(self) -> dict[str, str] | None:
        return {sex: menu.value for sex, menu in self._by_sex.items() if menu.value} or None

    def _typed(self) -> None:
        # Windows puts quotes around a path that it copies.
        if text := self._path.value.strip().strip("\"'"):
            self.on_change(text if catalogue.is_name(text) else absolute(text, self._home))

    def _uploaded(self) -> None:
        files = self._upload.value
        if not files:
            return
        # A notebook can be saved with its widgets' state, which must not hold the patients.
        self._upload.value = ()
        try:
            paths = [str(keep_upload(self._home, file["name"], file["content"])) for file in files]
        except OSError as error:
            problem = f"The upload was not kept ({error}). Give the file's path instead."
            self._note.value = f'<div class="ns-error">{as_html(problem)}</div>'
        else:
            self.on_change(paths if len(paths) > 1 else paths[0])

    def _shortened(self, source: str) -> str:
        path = Path(source)
        return path.relative_to(self._home).as_posix() if path.is_relative_to(self._home) else source

    def _nearby(self) -> list[str]:
        paths = (path for folder in (self._home / UPLOADS, self._home) for path in sorted(folder.glob("*.*")))
        found = [str(path) for path in paths if path.suffix.lower() in _DATA_SUFFIXES.split()]
        return found[:_MOST_FILES_OFFERED]

    def fill(self, value: Any, situation: Situation) -> None:
        kind = "cohort" if self.name == "data" else self.name.replace("_", " ")
        named = [name for name, data_set in catalogue.data_sets().items() if data_set.kind == kind]
        own = [value] if isinstance(value, str) and value not in named else []
        options: dict[str | None, str] = {} if self.name == "data" else {None: NOT_SET}
        options |= {source: self._shortened(source) for source in [*named, *self._nearby(), *own]}
        by_sex = value if isinstance(value, dict) else {}
        self._menu.show(
            {**options, BY_SEX: BY_SEX} if self._takes_sexes else options, BY_SEX if by_sex else value
        )
        files = {
            source: self._shortened(source)
            for source in [*sources_in(value), *self._nearby()]
            if source not in named
        }
        for sex, menu in self._by_sex.items():
            menu.show({None: NOT_SET, **files}, by_sex.get(sex))
        shown_if(self._sexes, by_sex)
        self._path.value = self._shortened(value) if own else ""
        data_set = catalogue.look_up(value)
        about = data_set.credit if data_set else "; ".join(sources_in(value))
        self._note.value = as_html(about)
