"""Recognises a file that was given in the wrong place, such as a life table as the patients."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from netsurv_nb.analyses.fields import InputFile
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data import catalogue
from netsurv_nb.messages import InputError
from netsurv_nb.reports.file_kinds import kind_of_file
from netsurv_nb.widgets.choices import kind_for
from netsurv_nb.widgets.file_identity import versions

MOVE = "move"
# By kind of file: what to call it, its parameter, and a template that has that parameter.
_PLACES = {
    "cohort": ("a file of patients", "data", "net-survival"),
    "life table": ("a life table", "life_table", "net-survival"),
    "incidence": ("a table of incidence", "incidence", "life-table-correction"),
    "population": ("a population", "population", "life-table-correction"),
    "deaths": ("counts of deaths", "deaths", "life-table"),
}
# A file of cases or of deaths often holds the population too.
_ALSO_SERVES = {("incidence", "population"), ("deaths", "population"), ("life table", "deaths")}


@dataclass(frozen=True)
class Misplaced:
    source: str
    kind: str
    parameter: str

    @property
    def text(self) -> str:
        return f"{Path(self.source).name} looks like {self.what}, which does not belong here."

    @property
    def what(self) -> str:
        return _PLACES[self.kind][0]

    def place(self, template: str, model: type[TemplateParameters]) -> tuple[str, str]:
        """The template and the parameter that it belongs in. ``template`` stays if it can."""
        _, parameter, other = _PLACES[self.kind]
        own = [
            name
            for name in (parameter, "nation")
            if name in model.model_fields and kind_for(name) == self.kind
        ]
        return (template, own[0]) if own else (other, parameter)


def misplaced_file(values: Mapping[str, Any], model: type[TemplateParameters]) -> Misplaced | None:
    """A user who has named a file's columns has said what it is."""
    for name in model.marked(InputFile):
        source, wanted = values[name], kind_for(name)
        has_roles = values.get("columns" if name == "data" else f"{name}_columns")
        if wanted in _PLACES and isinstance(source, str) and not catalogue.is_name(source) and not has_roles:
            kind = _kind(source, versions([source]))
            if kind and kind != wanted and (kind, wanted) not in _ALSO_SERVES:
                return Misplaced(source, kind, name)
    return None


@lru_cache(32)
def _kind(source: str, _version: object) -> str | None:
    try:
        return kind_of_file(source)
    except InputError:
        return None
