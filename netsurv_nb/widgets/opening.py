"""Opens earlier work in the explorer: a parameter file, a report's folder, or that folder as a zip file."""

import io
import re
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.fields import InputFile, sources_in
from netsurv_nb.data import catalogue
from netsurv_nb.messages import InputError, listing
from netsurv_nb.reports.job import anchored
from netsurv_nb.reports.manifest import MANIFEST, read_manifest
from netsurv_nb.reports.parameter_files import LARGEST_FILE, absolute, read_mapping
from netsurv_nb.reports.templates import NAMES, Template, analysis_class
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.parts import Menu, as_html, labelled, message_html, styled, text_box
from netsurv_nb.widgets.storage import EXPORTS, UPLOADS, home_folder

PARAMETERS = "parameters.yaml"
_NEARBY = ("*.yaml", "*.yml", f"*/{PARAMETERS}", f"reports/*/{PARAMETERS}", f"{EXPORTS}/*/**/{PARAMETERS}")
_MOST_OFFERED = 50


def starting_values(template: str, given: Mapping[str, Any], start: Path) -> dict[str, Any]:
    """The values in the form that controls hold. Whatever is merely missing can be chosen there."""
    model = analysis_class(template).model
    given = anchored(Template.find(template), {k: v for k, v in given.items() if v is not None}, start)
    try:
        model.validated(given)
    except InputError as error:
        if error.parameter in given:
            raise
    return model(**given).model_dump(include=set(given))


def open_work(path: Path, present: str, home: Path) -> tuple[str, dict[str, Any], list[str]]:
    """The template, every one of its values, and what the user should know. ``present`` is the template on show."""
    if path.suffix.lower() == ".zip" and path.is_file():
        return open_upload(path.name, path.read_bytes(), present, home)
    is_of_report = path.is_dir() or path.name in (MANIFEST, "report.html")
    file = (path if path.is_dir() else path.parent) / PARAMETERS if is_of_report else path
    if path.is_dir() and not file.is_file():
        raise InputError(f"{path} holds no {PARAMETERS}. Choose the folder of one report.")
    return _opened(file, file.parent, present, home)


def open_upload(name: str, content: bytes, present: str, home: Path) -> tuple[str, dict[str, Any], list[str]]:
    """Nothing of it is kept, and its relative paths start from the working folder."""
    files = _in_archive(name, content) if name.lower().endswith(".zip") else {PARAMETERS: content}
    with tempfile.TemporaryDirectory() as folder:
        for member, data in files.items():
            Path(folder, member).write_bytes(data)
        return _opened(Path(folder, PARAMETERS), home, present, home)


def _in_archive(name: str, content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            small = {
                PurePosixPath(one.filename): one
                for one in archive.infolist()
                if one.file_size <= LARGEST_FILE
            }
            found = [path for path in small if path.name == PARAMETERS]
            if len(found) != 1:
                raise InputError(f"{name} holds {len(found)} reports. Choose the zip file of one report.")
            wanted = (found[0], found[0].with_name(MANIFEST))
            return {path.name: archive.read(small[path]) for path in wanted if path in small}
    except (zipfile.BadZipFile, RuntimeError, NotImplementedError):
        raise InputError(f"{name} cannot be unpacked. Unpack it yourself, and give its folder.") from None


def _opened(file: Path, start: Path, present: str, home: Path) -> tuple[str, dict[str, Any], list[str]]:
    given = read_mapping(file)
    manifest = (read_manifest(file.parent) if file.name == PARAMETERS else None) or {}
    template, notes = _template_of(file, given, manifest, present)
    model = analysis_class(template).model
    if (manifest.get("notebook") or {}).get("source"):
        notes.append(
            "The report was made from an edited notebook. Only its parameters are opened, not the edits."
        )
        given = {name: value for name, value in given.items() if name in model.model_fields}
    values = starting_values(template, given, start)
    if "data" not in values:
        values = model.validated(values).model_dump()
    recorded = {entry.get("sha256") for entry in manifest.get("inputs", ())}
    for name in model.marked(InputFile).keys() & values.keys():
        values[name] = _found(values[name], home, notes)
        for source in (Path(one) for one in sources_in(values[name]) if not catalogue.is_name(one)):
            if not source.is_file():
                notes.append(f"{source.name} was not found. Choose or upload it in “{label_of(name)}”.")
            elif recorded and catalogue.sha256(source) not in recorded:
                notes.append(
                    f"{source.name} is not the file that the report was made from, or has changed since."
                )
    return template, {name: field.default for name, field in model.model_fields.items()} | values, notes


def _template_of(
    file: Path, given: Mapping[str, Any], manifest: Mapping[str, Any], present: str
) -> tuple[str, list[str]]:
    """A parameter file names none, except in the comment with which this package begins one."""
    comments = "".join(re.findall(r"^#.*", file.read_text("utf-8", "replace")[:200], re.MULTILINE)[:1])
    named = [manifest.get("template"), *(name for name in NAMES if f" {name} " in comments)]
    if template := next((name for name in named if name in NAMES), None):
        return template, []
    if {"template", "vary"} & given.keys():
        raise InputError("This is a batch file. Open the folder of one of its reports.")
    fitting = [name for name in NAMES if given.keys() <= analysis_class(name).model.model_fields.keys()]
    fitting = [name for name in fitting if _takes(name, given, file.parent)] or fitting
    # The analysis with the fewest parameters is the one that these are most likely meant for.
    fitting.sort(key=lambda name: len(analysis_class(name).model.model_fields))
    template = present if present in fitting or not fitting else fitting[0]
    others = listing((analysis_class(name).heading for name in fitting if name != template), last="or")
    return template, [f"The file names no analysis, and would also suit {others}."] * bool(others)


def _takes(template: str, given: Mapping[str, Any], start: Path) -> bool:
    try:
        starting_values(template, given, start)
    except InputError:
        return False
    return True


def _found(value: Any, home: Path, notes: list[str]) -> Any:
    """A file that is not where it was said to be may have come along, under its name."""
    if isinstance(value, dict):
        return {key: _found(one, home, notes) for key, one in value.items()}
    if isinstance(value, list):
        return [_found(one, home, notes) for one in value]
    if not value or catalogue.is_name(value) or Path(value).is_file():
        return value
    for folder in (home / UPLOADS, home):
        if (path := folder / PureWindowsPath(value).name).is_file():
            notes.append(f"{path.name} was not where the parameters say, and is taken from {folder}.")
            return str(path)
    return value


class Opener:
    def __init__(self, opened: Callable[[str, dict[str, Any]], None], present: Callable[[], str]) -> None:
        self._opened, self._present, self._home = opened, present, home_folder()
        self.menu = Menu(lambda: self._open_path(self.menu.value))
        self.path = text_box(lambda: self._open_path(self.path.value), "or a path, then Enter")
        self.upload = styled(w.FileUpload(accept=".yaml,.yml,.json,.zip"), "small-button")
        self.upload.observe(lambda _: self._uploaded(), "value")
        self.note = w.HTML()
        label = labelled("Parameter file or report", "A parameter file, a report's folder, or its zip file.")
        line = styled(w.HBox([self.upload, self.path]), "line")
        row = styled(w.VBox([label, self.menu.widget, line, self.note]), "row", "opener")
        self.widget = w.Accordion([row], titles=["Open earlier work"])
        self.widget.observe(lambda _: self._offer(), "selected_index")

    def _offer(self) -> None:
        files = islice(
            (path for pattern in _NEARBY for path in sorted(self._home.glob(pattern))), _MOST_OFFERED
        )
        paths = (path.parent if path.with_name(MANIFEST).exists() else path for path in files)
        options = {str(path): path.relative_to(self._home).as_posix() for path in paths}
        self.menu.show({None: "In your folder…", **options}, None)

    def _open_path(self, typed: str | None) -> None:
        if text := (typed or "").strip().strip("\"'"):
            path = Path(absolute(text, self._home))
            self._open(path.name, lambda: open_work(path, self._present(), self._home))
            # So that the same can be opened once more.
            self.path.value = ""
            self._offer()

    def _uploaded(self) -> None:
        if files := self.upload.value:
            self.upload.value = ()
            name, content = files[0]["name"], bytes(files[0]["content"])
            self._open(name, lambda: open_upload(name, content, self._present(), self._home))

    def _open(self, name: str, read: Callable[[], tuple[str, dict[str, Any], list[str]]]) -> None:
        try:
            template, values, notes = read()
        except (ValueError, OSError) as error:
            problem = message_html(f"{name} was not opened. {error}")
            self.note.value = f'<div class="ns-error" role="alert">{problem}</div>'
            return
        said = as_html(" ".join([f"Opened {name} as “{analysis_class(template).heading}”.", *notes]))
        self.note.value = f'<div class="ns-notice" role="status">{said}</div>'
        self._opened(template, values)
