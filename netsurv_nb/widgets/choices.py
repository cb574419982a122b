"""What the user has chosen, and which of it survives a change of analysis or of file."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import PureWindowsPath
from typing import Any

from netsurv_nb.analyses.fields import InputFile, ValuesOf, sources_in
from netsurv_nb.analyses.parameters import StandardisedParameters, TemplateParameters
from netsurv_nb.data import catalogue
from netsurv_nb.messages import listing
from netsurv_nb.reports.templates import analysis_class
from netsurv_nb.widgets.file_identity import digest, is_version_of
from netsurv_nb.widgets.labels import label_of

# These say nothing about a file, so they go along to any other.
_FOR_ANY_DATA = ("times", "confidence", "interval", "seed", "standard", "standardisation", "methods", "also")

_BETWEEN_FILES = "\n"
# A parameter's name, and its template unless all templates mean the same by it.
Key = tuple[str, str | None]
# The files that earlier work was made from: by parameter, each one's name and its SHA-256 if that was recorded.
Expected = dict[str, dict[str, str]]


@dataclass
class _OfOneFile:
    headers: Sequence[str] | None = None
    chosen: dict[Key, Any] = field(default_factory=dict)
    expected: Expected = field(default_factory=dict)


@cache
def _shared_names(template: str) -> set[str]:
    """The parameters that mean the same there as in other templates."""
    analysis, usual = analysis_class(template), StandardisedParameters.model_fields
    # The default interval differs between templates, but a chosen one means the same in all.
    return {"interval"} | {
        name
        for name, own in analysis.model.model_fields.items()
        if name in usual
        and name not in analysis.refuses
        and (own.default, own.description) == (usual[name].default, usual[name].description)
    }


class Choices:
    """Choices are kept per file: one file's codes for death must never be applied to another unasked.

    That file is the template's main input, and ``data`` is its path.
    """

    def __init__(self, template: str, start: Mapping[str, Any]) -> None:
        self._files: dict[str, _OfOneFile] = {}
        # The file last used as each main input: the patients, the deaths or the editions.
        self._last_used: dict[str, str] = {}
        self.adopt(template, start)

    @property
    def model(self) -> type[TemplateParameters]:
        return analysis_class(self.template).model

    @property
    def data(self) -> str:
        return self._last_used[self.model.main_input]

    @property
    def _file(self) -> _OfOneFile:
        return self._files[self.data]

    def _key(self, name: str) -> Key:
        return name, None if name in _shared_names(self.template) else self.template

    def to_json(self) -> str:
        files = {
            data: [one.headers, list(one.chosen.items()), one.expected] for data, one in self._files.items()
        }
        return json.dumps({"template": self.template, "last_used": self._last_used, "files": files})

    @classmethod
    def from_json(cls, text: str) -> "Choices | None":
        """None unless `to_json` wrote it, in this or an earlier release, for a template that still exists."""
        try:
            kept = json.loads(text)
            choices = cls(kept["template"], {})
            choices._last_used = dict(kept.get("last_used") or {"data": kept["data"]})
            choices._files = {
                data: _OfOneFile(headers, {(name, own): value for (name, own), value in chosen}, *expected)
                for data, (headers, chosen, *expected) in kept["files"].items()
            }
            choices.values()
        except (ValueError, TypeError, LookupError, AttributeError):
            return None
        return choices

    def adopt(self, template: str, values: Mapping[str, Any], expected: Expected | None = None) -> None:
        """Starting values or earlier work. They replace whatever was chosen for their file."""
        self.template = template
        main = self.model.main_input
        chosen = {self._key(name): value for name, value in values.items() if name != main}
        self._use(values.get(main) or self.model.example[main], _OfOneFile(None, chosen, expected or {}))

    def _use(self, value: Any, file: _OfOneFile) -> None:
        main, data = self.model.main_input, _as_one(value)
        # Entered anew, so that the files stay in the order of their last use.
        self._files.pop(data, None)
        self._last_used[main], self._files[data] = data, file
        file.chosen.pop((main, None), None)
        if isinstance(value, Mapping):
            file.chosen[main, None] = dict(value)

    def values(self) -> dict[str, Any]:
        """A value for every parameter of the template. They are not validated."""
        model, chosen = self.model, self._file.chosen
        main = model.main_input
        example = model.example if self.data == _as_one(model.example[main]) else {}
        values = {
            name: chosen.get(self._key(name), example.get(name, declared.default))
            for name, declared in model.model_fields.items()
        }
        if (data_set := catalogue.look_up(self.data)) and main == "data" and not values["life_table"]:
            values["life_table"] = data_set.life_table
        files = self.data.split(_BETWEEN_FILES)
        return values | {main: chosen.get((main, None), files if files[1:] else self.data)}

    def choose(self, name: str, value: Any) -> list[str]:
        """Returns a sentence on any other choices that this one ends."""
        before = self.values()
        if name == self.model.main_input:
            data, chosen = self.data, set(self._file.chosen)
            self.choose_data(value)
            is_own = any(key[0] not in _FOR_ANY_DATA for key in chosen - self._file.chosen.keys())
            text = f"Your choices for {PureWindowsPath(data).name} stay with it, and return when you choose it again."
            return [text] * (is_own and not catalogue.is_name(data))
        file = self._file
        keeps_settings = name not in self.model.marked(InputFile) or self._is_same_input(name, value)
        file.chosen[self._key(name)] = value
        if name == "by" and value != before[name] and "colours" in before:
            # Whatever names a whole group would now name none.
            file.chosen[self._key("reference")] = None
            if isinstance(colours := before["colours"], Mapping):
                kept = {key: one for key, one in colours.items() if isinstance(one, Mapping)}
                file.chosen[self._key("colours")] = kept
        # What was said of a column's values, or of a further file, does not hold for the next one.
        for other, marker in self.model.marked(ValuesOf).items():
            if _named_column(marker.column, before) != _named_column(marker.column, self.values()):
                file.chosen[self._key(other)] = self.model.model_fields[other].default
        for other in () if keeps_settings else before:
            if other.startswith(f"{name}_") or (name, other) == ("life_table", "match"):
                file.chosen.pop(self._key(other), None)
        cleared = [
            f"“{label_of(one)}”" for one, now in self.values().items() if one != name and now != before[one]
        ]
        return [
            f"With the change of “{label_of(name)}”, your choice of {listing(cleared)} no longer applies."
        ] * bool(cleared)

    def choose_template(self, template: str) -> None:
        """Each analysis has simulated data that suit it. A user's own stay."""
        self.template = template
        main = self.model.main_input
        if main not in self._last_used:
            self._use(self.model.example[main], _OfOneFile())
        elif main == "data" and self.data.startswith("example:"):
            self.choose_data(self.model.example[main])

    def choose_data(self, value: Any) -> None:
        main, present = self.model.main_input, self._file
        value = value or self.model.example[main]
        file = self._files.get(_as_one(value))
        if self._is_same_input(main, value) and (file is None or self._awaits(main)):
            file = _OfOneFile(None, dict(present.chosen), present.expected)
        elif file is None:
            known = [
                one
                for data, one in self._files.items()
                if _overlap(data.split(_BETWEEN_FILES), sources_in(value))
            ]
            # It may well be meant as the opened report's file, and then the user must hear that it is not.
            expected = present.expected if _own(sources_in(value)) else {}
            file = _OfOneFile(None, dict(known[-1].chosen) if known else {}, expected)
        file.chosen |= {key: one for key, one in present.chosen.items() if key[0] in _FOR_ANY_DATA}
        self._use(value, file)

    def withdraw(self, name: str) -> None:
        """Take back a file that was given in the wrong place."""
        if name != self.model.main_input:
            self._file.chosen.pop(self._key(name), None)
            return
        wrong = self._files.pop(self.data)
        others = {data for main, data in self._last_used.items() if main != name}
        earlier = [data for data in self._files if data not in others and _may_be(name, data)]
        self._last_used[name] = earlier[-1] if earlier else _as_one(self.model.example[name])
        self._files.setdefault(self.data, _OfOneFile(None, wrong.chosen))

    def recognise(self, headers: Sequence[str]) -> None:
        """Learn the file's headers. With those of an earlier file it is taken for a new version of that."""
        if self._file.headers is None and not catalogue.is_name(self.data):
            alike = [file for file in self._files.values() if file.headers == headers]
            self._file.chosen = (alike[-1].chosen if alike else {}) | self._file.chosen
            self._file.headers = headers

    def settle(self) -> None:
        """Called once the choices give a result. Earlier work that recorded no hashes has then got its files."""
        self._file.expected = {
            name: files for name, files in self._file.expected.items() if all(files.values())
        }

    def doubts(self) -> list[str]:
        """Where the files are not those of the earlier work that was opened."""
        texts = []
        for name, expected in self._file.expected.items():
            for source in _own(self._sources(name)):
                shown = PureWindowsPath(source).name
                if not os.path.exists(source):
                    texts.append(f"{shown} was not found. Choose or upload it in “{label_of(name)}”.")
                elif all(expected.values()) and digest(source) not in ("", *expected.values()):
                    texts.append(
                        f"{shown} is not the file that the report was made from, or has changed since."
                    )
        return texts

    def _sources(self, name: str) -> list[str]:
        marker = self.model.marked(InputFile).get(name)
        return marker.sources(self.values()[name]) if marker else []

    def _awaits(self, name: str) -> bool:
        """Whether earlier work still lacks its file. Its settings then go along to whichever is tried."""
        expected = self._file.expected.get(name, {})
        return bool(expected) and not set(expected.values()) <= {
            digest(one) or None for one in self._sources(name)
        }

    def _is_same_input(self, name: str, value: Any) -> bool:
        sources = self.model.marked(InputFile)[name].sources(value)
        expected = self._file.expected.get(name, {})
        is_expected = bool(expected) and any(digest(one) in expected.values() for one in _own(sources))
        return (
            _overlap(sources, self._sources(name))
            or is_expected
            or (self._awaits(name) and bool(_own(sources)))
        )


def _own(sources: Sequence[str]) -> list[str]:
    return [source for source in sources if not catalogue.is_name(source)]


def _overlap(sources: Sequence[str], others: Sequence[str]) -> bool:
    return any(is_version_of(source, other) for source in sources for other in others)


def _may_be(main_input: str, data: str) -> bool:
    data_set = catalogue.look_up(data.split(_BETWEEN_FILES)[0])
    return data_set is None or data_set.kind == kind_for(main_input)


def kind_for(parameter: str) -> str:
    """The catalogue's kind of data set that a parameter takes."""
    kinds = {
        "data": "cohort",
        "nation": "life table",
        "reference_life_table": "life table",
        "reports": "edition",
    }
    return kinds.get(parameter, parameter.replace("_", " "))


def _as_one(data: Any) -> str:
    """Files that are stacked share their choices, which are kept under one text for them all."""
    return _BETWEEN_FILES.join(map(str, sources_in(data)))


def _named_column(parameter_or_role: str, values: Mapping[str, Any]) -> Any:
    return values.get(parameter_or_role) or values["columns"].get(parameter_or_role)
