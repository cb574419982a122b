"""A report waiting to be made: its template and its validated parameters."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netsurv_nb.analyses.fields import InputFile, plain
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.analyses.provenance import input_hashes, package_versions
from netsurv_nb.data import catalogue
from netsurv_nb.messages import InputError, listing, suggestion
from netsurv_nb.reports.parameter_files import absolute, read_mapping, relative
from netsurv_nb.reports.templates import NAMES, Template, analysis_class


@dataclass(frozen=True, eq=False)
class Job:
    """Paths in ``parameters`` are absolute. ``extra`` holds the parameters that a user's notebook adds."""

    template: Template
    parameters: TemplateParameters
    extra: Mapping[str, Any]

    @classmethod
    def of(cls, template: Template, given: Mapping[str, Any]) -> "Job":
        """Relative paths start from the working directory, or in a notebook's own cell from that notebook."""
        model = template.analysis.model
        defaults = anchored(template, template.cell_values(), template.path.parent) if template.own else {}
        check_names(template, given)
        values = defaults | anchored(template, given, Path.cwd())
        extra = {name: values.pop(name) for name in defaults if name not in model.model_fields}
        return cls(template, model.validated(values), extra)

    def values(self, folder: Path) -> dict[str, Any]:
        """Every parameter as resolved, with paths that start from the report's ``folder``."""
        return self.parameters.with_paths(lambda path: relative(path, folder)).model_dump() | dict(self.extra)

    def origin(self, folder: Path) -> dict[str, Any]:
        """The part of the manifest that is known before the run."""
        inputs = input_hashes(self.parameters)
        for entry in inputs:
            if not catalogue.is_name(entry["source"]):
                entry["source"] = relative(entry["source"], folder)
        source = relative(str(self.template.path), folder) if self.template.own else None
        return {
            "template": self.template.name,
            "notebook": {"source": source, "sha256": catalogue.sha256(self.template.path)},
            "inputs": inputs,
            "versions": package_versions(),
            "seed": getattr(self.parameters, "seed", None),
        }


def check_names(template: Template, given: Mapping[str, Any]) -> None:
    known = [*template.analysis.model.model_fields, *(template.cell_values() if template.own else ())]
    for name in given:
        if name in known:
            continue
        if others := [other for other in NAMES if name in analysis_class(other).model.model_fields]:
            text = f"`{name}` is a parameter of {listing(others)}, not of {template.name}."
            raise InputError(f"{text} Remove it, or change the template.", name)
        raise InputError(f"There is no parameter '{name}'. {suggestion(str(name), known)}", name)


def anchored(template: Template, values: Mapping[str, Any], start: Path) -> dict[str, Any]:
    """The values with each input file's path made absolute, from ``start``."""
    resolved = {name: plain(value) for name, value in values.items()}

    def anchor(source: str) -> str:
        return source if catalogue.is_name(source) else absolute(source, start)

    files = template.analysis.model.marked(InputFile)
    return {
        name: files[name].changed(one, anchor) if name in files else one for name, one in resolved.items()
    }


def values_in_file(template: Template, path: str | os.PathLike[str]) -> dict[str, Any]:
    """A parameter file's values. Its relative paths start from the file."""
    file = Path(path).expanduser()
    return anchored(template, read_mapping(file), file.resolve().parent)
