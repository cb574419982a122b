"""Opens earlier work in the explorer: a parameter file, a report's folder, or that folder as a zip file."""

import io
import re
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.fields import InputFile
from netsurv_nb.data import catalogue
from netsurv_nb.messages import InputError, listing
from netsurv_nb.reports.job import anchored
from netsurv_nb.reports.manifest import MANIFEST, read_manifest
from netsurv_nb.reports.parameter_files import LARGEST_FILE, absolute, read_mapping
from netsurv_nb.reports.templates import NAMES, Template, analysis_class
from netsurv_nb.widgets.choices import Choices, Expected
from netsurv_nb.widgets.file_identity import digest
from netsurv_nb.widgets.parts import Menu, labelled, message_html, styled, text_box
from netsurv_nb.widgets.saved_work import FOLDER, choices_in, saved_files
from netsurv_nb.widgets.storage import EXPORTS, UPLOADS, home_folder
from netsurv_nb.widgets.uploads import Files, upload_button

OPEN = "earlier work"
PARAMETERS = "parameters.yaml"
_NEARBY = ("*.yaml", "*.yml", f"*/{PARAMETERS}", f"reports/*/{PARAMETERS}", f"{EXPORTS}/*/**/{PARAMETERS}")
_MOST_OFFERED = 50
_PARAMETER_FILES = (".yaml", ".yml", ".json", ".txt", "")
_MOST_PAGES_OFFERED = 10


@dataclass(frozen=True)
class Opened:
    """``values`` has every parameter of the template, and ``notes`` what the user should know."""

    template: str
    values: dict[str, Any]
    expected: Expected
    notes: list[str]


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


def open_work(path: Path, present: str, home: Path) -> Opened:
    """``present`` is the template on show."""
    if path.suffix.lower() == ".zip" and path.is_file():
        return open_upload(path.name, path.read_bytes(), present, home)
    is_of_report = path.is_dir() or path.name in (MANIFEST, "report.html")
    file = (path if path.is_dir() else path.parent) / PARAMETERS if is_of_report else path
    _check_suffix(file.name)
    if path.is_dir() and not file.is_file():
        raise InputError(f"{path} holds no {PARAMETERS}. Choose the folder of one report.")
    return _opened(file, file.parent, present, home)


def open_upload(name: str, content: bytes, present: str, home: Path) -> Opened:
    """Nothing of it is kept, and its relative paths start from the working folder."""
    _check_suffix(name)
    files = _in_archive(name, content) if name.lower().endswith(".zip") else {PARAMETERS: content}
    with tempfile.TemporaryDirectory() as folder:
        for member, data in files.items():
            Path(folder, member).write_bytes(data)
        return _opened(Path(folder, PARAMETERS), home, present, home)


def _check_suffix(name: str) -> None:
    if PurePosixPath(name).suffix.lower() not in (*_PARAMETER_FILES, ".zip"):
        raise InputError(
            "It holds no choices. Give a parameter file, or the zip file of all a report's files."
        )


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


def _opened(file: Path, start: Path, present: str, home: Path) -> Opened:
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
    if model.main_input not in values:
        values = model.validated(values).model_dump()
    expected: Expected = {}
    for name, marker in model.marked(InputFile).items():
        own = [one for one in marker.sources(values.get(name)) if not catalogue.is_name(one)]
        if own and not marker.may_be_folder:
            recorded = {
                _name(one["source"]): one["sha256"]
                for one in manifest.get("inputs", ())
                if one["parameter"] == name and not catalogue.is_name(one["source"])
            }
            expected[name] = recorded or dict.fromkeys(map(_name, own), "")
            values[name] = marker.changed(values[name], partial(_found, expected[name], home, notes))
    defaults = {name: field.default for name, field in model.model_fields.items()}
    return Opened(template, defaults | values, expected, notes)


def _name(source: str) -> str:
    """The work may come from Windows."""
    return PureWindowsPath(source).name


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


def _found(expected: Mapping[str, str], home: Path, notes: list[str], source: str) -> str:
    """A file that is not where it was said to be may have come along. Its content tells it, or else its name."""
    if catalogue.is_name(source) or Path(source).is_file():
        return source
    name, folders = _name(source), (home / UPLOADS, home)
    alike = (
        path for folder in folders for path in sorted(folder.glob("*.*")) if path.suffix == Path(name).suffix
    )
    same = (path for path in alike if expected.get(name) and digest(str(path)) == expected[name])
    named = (folder / name for folder in folders if (folder / name).is_file())
    if path := next(same, None) or next(named, None):
        notes.append(f"{name} was not where the parameters say, and is taken from {path}.")
    return str(path or source)


class Opener:
    """``opened`` gets a parameter file's or a report's work, and ``resumed`` the choices of another page."""

    def __init__(
        self,
        opened: Callable[[str, Opened], None],
        resumed: Callable[[Choices], None],
        present: Callable[[], str],
    ) -> None:
        self._opened, self._resumed, self._present, self._home = opened, resumed, present, home_folder()
        self.menu = Menu(lambda: self._open_path(self.menu.value))
        self.path = text_box(lambda: self._open_path(self.path.value), "or a path, then Enter")
        self.note = w.HTML()
        label = labelled("Parameter file or report", "A parameter file, a report's folder, or its zip file.")
        line = styled(w.HBox([styled(w.HTML(upload_button(OPEN)), "upload"), self.path]), "line")
        row = styled(w.VBox([label, self.menu.widget, line, self.note]), "row", "opener")
        self.widget = w.Accordion([row], titles=["Open earlier work"])
        self.widget.observe(lambda _: self._offer(), "selected_index")

    def _offer(self) -> None:
        files = islice(
            (path for pattern in _NEARBY for path in sorted(self._home.glob(pattern))), _MOST_OFFERED
        )
        paths = (path.parent if path.with_name(MANIFEST).exists() else path for path in files)
        options = {str(path): path.relative_to(self._home).as_posix() for path in paths}
        self.menu.show({None: "In your folder…", **options, **self._pages()}, None)

    def _pages(self) -> dict[str, str]:
        """The last choices of earlier pages, which may have been closed."""
        latest: dict[str, tuple[str, str]] = {}
        for path in saved_files(self._home)[:_MOST_OFFERED]:
            if choices := choices_in(path):
                when = datetime.fromtimestamp(path.stat().st_mtime).astimezone()
                words = f"Choices of {when:%Y-%m-%d %H:%M}: {_name(choices.data)}"
                latest.setdefault(repr((choices.template, choices.values())), (str(path), words))
        return dict(islice(latest.values(), _MOST_PAGES_OFFERED))

    def _open_path(self, typed: str | None) -> None:
        if text := (typed or "").strip().strip("\"'"):
            path = Path(absolute(text, self._home))
            if path.parent.name == FOLDER and (choices := choices_in(path)):
                self._resumed(choices)
            else:
                self._open(path.name, lambda: open_work(path, self._present(), self._home))
            # So that the same can be opened once more.
            self.path.value = ""
            self._offer()

    def receive(self, files: Files) -> None:
        name, content = files[0]
        self._open(name, lambda: open_upload(name, bytes(content), self._present(), self._home))

    def _open(self, name: str, read: Callable[[], Opened]) -> None:
        try:
            work = read()
        except (ValueError, OSError) as error:
            problem = message_html(f"{name} was not opened. {error}")
            self.note.value = f'<div class="ns-error" role="alert">{problem}</div>'
        else:
            self._opened(name, work)
