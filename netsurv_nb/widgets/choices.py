"""What the user has chosen, and which of it survives a change of analysis or of data."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from netsurv_nb.analyses.fields import InputFile, ValuesOf
from netsurv_nb.analyses.parameters import StandardisedParameters, TemplateParameters
from netsurv_nb.data import catalogue
from netsurv_nb.data.table import as_list
from netsurv_nb.reports.templates import analysis_class

# These say nothing about a file, so they go along to any other.
_FOR_ANY_DATA = ("times", "confidence", "interval", "seed", "standard", "standardisation", "methods", "also")

_BETWEEN_FILES = "\n"
# A parameter's name, and its template unless all templates mean the same by it.
Key = tuple[str, str | None]


@dataclass
class _OfOneFile:
    headers: Sequence[str] | None = None
    chosen: dict[Key, Any] = field(default_factory=dict)
    # Earlier work names it, and it is not there. The next file is taken for it.
    is_missing: bool = False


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
    """Choices are kept per file: one file's codes for death must never be applied to another unasked."""

    def __init__(self, template: str, start: Mapping[str, Any]) -> None:
        self.template = template
        self.data: str = _as_one(start.get("data") or self.model.example["data"])
        chosen = {self._key(name): value for name, value in start.items() if name != "data"}
        self._files = {self.data: _OfOneFile(chosen=chosen)}

    @property
    def model(self) -> type[TemplateParameters]:
        return analysis_class(self.template).model

    @property
    def _file(self) -> _OfOneFile:
        return self._files[self.data]

    def _key(self, name: str) -> Key:
        return name, None if name in _shared_names(self.template) else self.template

    def to_json(self) -> str:
        files = {data: [file.headers, list(file.chosen.items())] for data, file in self._files.items()}
        return json.dumps({"template": self.template, "data": self.data, "files": files})

    @classmethod
    def from_json(cls, text: str) -> "Choices | None":
        """None unless `to_json` wrote it, for a template that still exists."""
        try:
            kept = json.loads(text)
            choices = cls(kept["template"], {"data": kept["data"]})
            for data, (headers, chosen) in kept["files"].items():
                choices._files[data] = _OfOneFile(
                    headers, {(name, own): value for (name, own), value in chosen}
                )
            choices.values()
        except (ValueError, TypeError, LookupError, AttributeError):
            return None
        return choices

    def adopt(self, template: str, values: Mapping[str, Any]) -> None:
        """Earlier work, with a value for every parameter."""
        self.template, self.data = template, _as_one(values["data"])
        chosen = {self._key(name): value for name, value in values.items() if name != "data"}
        is_missing = not catalogue.is_name(self.data) and not all(
            Path(one).is_file() for one in self.data.split(_BETWEEN_FILES)
        )
        self._files.pop(self.data, None)
        self._files[self.data] = _OfOneFile(None, chosen, is_missing)

    def values(self) -> dict[str, Any]:
        """A value for every parameter of the template. They are not validated."""
        model, chosen = self.model, self._file.chosen
        example = model.example if self.data == model.example["data"] else {}
        values = {
            name: chosen.get(self._key(name), example.get(name, declared.default))
            for name, declared in model.model_fields.items()
        }
        if (data_set := catalogue.look_up(self.data)) and not values["life_table"]:
            values["life_table"] = data_set.life_table
        return values | {
            "data": self.data.split(_BETWEEN_FILES) if _BETWEEN_FILES in self.data else self.data
        }

    def choose(self, name: str, value: Any) -> None:
        if name == "data":
            self.choose_data(_as_one(value))
            return
        before = self.values()
        self._file.chosen[self._key(name)] = value
        if name == "by" and value != before[name]:
            # Whatever names a whole group would now name none.
            self._file.chosen[self._key("reference")] = None
            if isinstance(colours := before["colours"], Mapping):
                kept = {key: one for key, one in colours.items() if isinstance(one, Mapping)}
                self._file.chosen[self._key("colours")] = kept
        # What was said of a column's values, or of a further file, does not hold for the next one.
        for other, marker in self.model.marked(ValuesOf).items():
            if _named_column(marker.column, before) != _named_column(marker.column, self.values()):
                self._file.chosen[self._key(other)] = self.model.model_fields[other].default
        if name in self.model.marked(InputFile) and value != before[name]:
            for other in before:
                if other.startswith(f"{name}_") or (name, other) == ("life_table", "match"):
                    self._file.chosen.pop(self._key(other), None)

    def choose_template(self, template: str) -> None:
        """Each analysis has simulated patients that suit it. A user's own stay."""
        self.template = template
        if self.data.startswith("example:"):
            self.choose_data(self.model.example["data"])

    def choose_data(self, data: str) -> None:
        general = {key: value for key, value in self._file.chosen.items() if key[0] in _FOR_ANY_DATA}
        if self._file.is_missing and not catalogue.is_name(data):
            self._files[data] = _OfOneFile(chosen=self._files.pop(self.data).chosen)
        self.data = data
        # Entered anew, so that the files stay in the order of their last use.
        self._files[data] = self._files.pop(data, _OfOneFile())
        self._file.chosen |= general

    def recognise(self, headers: Sequence[str]) -> None:
        """Learn the file's headers. With those of an earlier file it is taken for a new version of that."""
        if self._file.headers is None and not catalogue.is_name(self.data):
            alike = [file for file in self._files.values() if file.headers == headers]
            self._file.chosen = (alike[-1].chosen if alike else {}) | self._file.chosen
            self._file.headers, self._file.is_missing = headers, False


def _as_one(data: Any) -> str:
    """Files that are stacked share their choices, which are kept under one text for them all."""
    return _BETWEEN_FILES.join(map(str, as_list(data)))


def _named_column(parameter_or_role: str, values: Mapping[str, Any]) -> Any:
    return values.get(parameter_or_role) or values["columns"].get(parameter_or_role)
