"""The controls for input files: a data set's name, a file nearby, an upload or a path."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.fields import sources_in
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data import catalogue, edition
from netsurv_nb.data.sex import SEXES
from netsurv_nb.reports.parameter_files import absolute
from netsurv_nb.widgets.choices import kind_for
from netsurv_nb.widgets.labels import BY_SEX
from netsurv_nb.widgets.parts import NOT_SET, Menu, Ticks, as_html, captioned, shown_if, styled, text_box
from netsurv_nb.widgets.plain_controls import Control
from netsurv_nb.widgets.situation import Situation
from netsurv_nb.widgets.storage import EXPORTS, UPLOAD_LIMIT_MEGABYTES, UPLOADS, home_folder
from netsurv_nb.widgets.uploads import upload_button

_TABLES = ".csv .tsv .txt .gz .zip .dta .sav .sas7bdat .xpt .xlsx .xls .ods .parquet .rda .rdata .rds .xml"
_SUFFIXES = {
    "language": ".po",
    "word_template": ".docx",
    "logo": ".png .jpg .jpeg .svg",
    "previous": "",
    "reports": ".zip",
}
_WORDS: dict[str, dict[str | None, str]] = {
    "data": {},
    "deaths": {},
    "language": {"en": "English", "es": "Spanish", "fr": "French"},
    "life_table": {None: NOT_SET, catalogue.NO_TABLE: "None: observed survival alone"},
}
_HINTS = {
    "data": f"Uploads are kept in the folder '{UPLOADS}'. For a file over {UPLOAD_LIMIT_MEGABYTES} MB, give its path.",
    "life_table": "The life table of the population that the patients come from.",
    "publisher": "Who publishes the public edition, and when.",
    "reports": "Each registry's public edition, as a zip file or a folder.",
}
_MOST_FILES_OFFERED = 50


def _shortened(source: str, home: Path) -> str:
    path = Path(source)
    return path.relative_to(home).as_posix() if path.is_relative_to(home) else source


def _nearby(name: str, home: Path, *chosen: str) -> dict[str | None, str]:
    """The ``chosen`` files and any others in the working folder that may suit the parameter."""
    paths = (path for folder in (home / UPLOADS, home) for path in sorted(folder.glob("*.*")))
    found = [path for path in paths if path.suffix.lower() in _SUFFIXES.get(name, _TABLES).split()]
    for place in ("*", "reports/*", f"{EXPORTS}/*/report") if name in ("previous", "reports") else ():
        found += [path for path in sorted(home.glob(place)) if edition.folder_of_edition(path)]
    return {source: _shortened(source, home) for source in [*chosen, *map(str, found[:_MOST_FILES_OFFERED])]}


@cache
def _data_sets(kind: str) -> tuple[dict[str | None, str], dict[str | None, str]]:
    """The examples and teaching data, and then the countries in alphabetical order."""
    names = [name for name, data_set in catalogue.data_sets().items() if data_set.kind == kind]
    countries = {
        name: f"{place} ({'United Nations' if name.startswith(catalogue.UN) else name})"
        for name in names
        if (place := catalogue.place_of(name))
    }
    by_name = sorted(countries.items(), key=lambda country: country[1])
    return {name: name for name in names if name not in countries}, dict(by_name)


class _WithPath(Control):
    """Has a line with a button for uploads and a box for a path."""

    def __init__(self, model: type[TemplateParameters], name: str, takes_several: bool) -> None:
        super().__init__(model, name)
        self.hint, self._home = _HINTS.get(name), home_folder()
        self._path = text_box(self.by_user(self._typed), "or a path, then Enter")
        self._line = styled(w.HBox([_upload(name, takes_several), self._path]), "line")

    def _typed(self) -> None:
        # Windows puts quotes around a path that it copies.
        if text := self._path.value.strip().strip("\"'"):
            self.take(text if catalogue.is_name(text) else absolute(text, self._home))

    def take(self, source: str) -> None:
        self.on_change(source)


def _upload(target: str, takes_several: bool = False) -> w.HTML:
    return styled(w.HTML(upload_button(target, takes_several)), "upload")


def _file_line(caption: str, menu: Menu, target: str) -> w.HBox:
    line = captioned(caption, menu.widget)
    line.children += (_upload(target),)
    return line


class FileControl(_WithPath):
    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        annotation = str(model.model_fields[name].annotation)
        super().__init__(model, name, "list" in annotation)
        self._menu: Menu = Menu(self.by_user(self._picked))
        self._note = styled(w.HTML(), "hint")
        self._by_sex = {sex: Menu(self.sends(self._files_by_sex)) for sex in SEXES if "dict" in annotation}
        self._sexes = w.VBox(
            [
                _file_line(f"{sex.capitalize()} table", menu, f"{name}/{sex}")
                for sex, menu in self._by_sex.items()
            ]
        )
        self.widget = w.VBox([self._menu.widget, self._sexes, self._line, self._note])

    def _picked(self) -> None:
        if self._menu.value == BY_SEX:
            self._show_sexes(True)
        else:
            self.on_change(self._menu.value)

    def _show_sexes(self, is_by_sex: bool) -> None:
        shown_if(self._sexes, is_by_sex)
        shown_if(self._line, not is_by_sex)

    def _files_by_sex(self) -> dict[str, str] | None:
        return {sex: menu.value for sex, menu in self._by_sex.items() if menu.value} or None

    def fill(self, value: Any, situation: Situation) -> None:
        words, (examples, countries) = _WORDS.get(self.name, {None: NOT_SET}), _data_sets(kind_for(self.name))
        is_own = isinstance(value, str) and value not in words | examples | countries
        files = _nearby(self.name, self._home, *[value] * is_own)
        by_sex = value if isinstance(value, dict) else {}
        options = words | examples | files | ({BY_SEX: BY_SEX} if self._by_sex else {}) | countries
        self._menu.show(options, BY_SEX if by_sex else value)
        for sex, menu in self._by_sex.items():
            menu.show({None: NOT_SET} | _nearby(self.name, self._home, *by_sex.values()), by_sex.get(sex))
        self._show_sexes(bool(by_sex))
        self._path.value = _shortened(value, self._home) if is_own else ""
        data_set = catalogue.look_up(value)
        self._note.value = as_html(data_set.credit) if data_set else ""


class EditionsControl(_WithPath):
    """The registries to compare. A file that is given joins those that are ticked."""

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name, True)
        self._ticks: Ticks = Ticks(self.sends(self._ticked))
        self._value: Any = None
        self.widget = w.VBox([self._ticks.widget, self._line])

    def _ticked(self) -> Any:
        ticked = self._ticks.value
        if isinstance(self._value, dict) and set(ticked) <= set(self._value.values()):
            return {name: source for name, source in self._value.items() if source in ticked}
        return (
            ticked if set(ticked) <= set(sources_in(self._value)) else with_editions(ticked[:-1], ticked[-1:])
        )

    def take(self, source: str) -> None:
        self.on_change(with_editions(self._value, [source]))

    def fill(self, value: Any, situation: Situation) -> None:
        self._value, self._path.value = value, ""
        examples = {source: f"{name} (simulated)" for name, source in catalogue.EXAMPLE_EDITIONS.items()}
        self._ticks.show(_nearby(self.name, self._home, *sources_in(value)) | examples, sources_in(value))


def with_editions(present: Any, added: list[str]) -> list[str]:
    """Real registries take the place of the simulated ones."""
    is_real = not catalogue.is_name(added[0])
    kept = [one for one in sources_in(present) if not (is_real and catalogue.is_name(one))]
    return list(dict.fromkeys([*kept, *added]))


class PublisherControl(Control):
    hint = _HINTS["publisher"]

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        changed = self.sends(self._publisher)
        prompts = {"name": "The registry's name", "contact": "An address", "date": "Such as 2026-03-31"}
        self._boxes = {key: text_box(changed, prompt) for key, prompt in prompts.items()}
        self._logo, self._logos = Menu(changed), partial(_nearby, "logo", home_folder())
        lines = [captioned(key.capitalize(), styled(box, "suggests")) for key, box in self._boxes.items()]
        self.widget = w.VBox([*lines, _file_line("Logo", self._logo, f"{name}/logo")])

    def _publisher(self) -> dict[str, str]:
        given = {key: box.value.strip() for key, box in self._boxes.items()} | {"logo": self._logo.value}
        return {key: text for key, text in given.items() if text}

    def fill(self, value: Any, situation: Situation) -> None:
        given = value if isinstance(value, dict) else {"name": value}
        for key, box in self._boxes.items():
            box.value = given.get(key, "")
        self._logo.show({None: NOT_SET} | self._logos(), given.get("logo"))


class SheetControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._menu: Menu = Menu(self.sends(lambda: self._menu.value))
        self.widget = self._menu.widget

    def applies(self, situation: Situation) -> bool:
        return len(situation.sheets.get(self.name, ())) > 1

    def fill(self, value: Any, situation: Situation) -> None:
        self._menu.show({None: NOT_SET} | {name: name for name in situation.sheets.get(self.name, ())}, value)
