"""Reads a batch file into the reports that it asks for."""

import hashlib
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.analyses.template import warnings_as_notes
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.table import as_list
from netsurv_nb.display.labels import Labels
from netsurv_nb.messages import InputError, suggestion
from netsurv_nb.reports.job import Job, anchored, check_names, values_in_file
from netsurv_nb.reports.parameter_files import inline, read_mapping
from netsurv_nb.reports.templates import Template

KEYS = ("template", "parameters", "list", "grid", "column", "out", "title")
MOST_REPORTS = 10_000
# A variation adds to these mappings; it replaces any other parameter.
_MERGED = ("keep", "columns", "match")
_LONGEST_NAME = 60


@dataclass(frozen=True)
class Variation:
    """One report. ``varied`` holds, as text, what sets it apart; ``error`` why it cannot be made.

    ``words`` is its label for readers, such as "Stage II, male".
    """

    values: Mapping[str, Any]
    varied: Mapping[str, str] = field(default_factory=dict)
    error: str = ""
    words: str = ""

    @property
    def label(self) -> str:
        return ", ".join(text if key == "name" else f"{key}={text}" for key, text in self.varied.items())

    def worded(self, labels: Labels | None = None) -> "Variation":
        """``labels`` knows the file's own words for its codes, if the file has been read."""
        keep, given = (self.values.get(name) for name in ("keep", "labels"))
        single = [key for key, text in self.varied.items() if key != "name" and " + " not in text]
        kept = [key for key in single if isinstance(keep, dict) and key in keep]
        others = [
            text if key == "name" else f"{key} {text}" for key, text in self.varied.items() if key not in kept
        ]
        group = ", ".join(f"{key}={self.varied[key]}" for key in kept)
        # Labels that do not fit are the report's to complain of.
        with suppress(InputError):
            if not labels and isinstance(given, dict):
                labels = Labels([group], labels={key: given[key] for key in kept if key in given})
        labels = labels or Labels([group])
        words = labels.phrase(group, article=False) if others else labels.group(group)
        return replace(self, words=", ".join(filter(None, [*others, words])))

    def changed(self, changes: Mapping[str, Any], varied: Mapping[str, str]) -> "Variation":
        values = dict(self.values)
        for name, value in changes.items():
            merges = name in _MERGED and isinstance(value, dict) and isinstance(values.get(name), dict)
            values[name] = values[name] | value if merges else value
        return Variation(values, {**self.varied, **varied})


@dataclass(frozen=True)
class Batch:
    """``reports`` goes by the name of each report's folder."""

    template: Template
    title: str
    out: Path
    reports: Mapping[str, Variation]


def read_batch(path: Path) -> Batch:
    content, start = read_mapping(path), path.resolve().parent
    for key in content:
        if key not in KEYS:
            raise InputError(f"{path.name} cannot hold '{key}'. {suggestion(str(key), KEYS)}")
    if "template" not in content or not any(content.get(key) for key in ("list", "grid", "column")):
        raise InputError(f"{path.name} needs a `template`, and a `list`, `grid` or `column` to vary.")
    name = str(content["template"])
    template = Template.find(start / Path(name).expanduser() if name.endswith(".ipynb") else name)
    base = content.get("parameters") or {}
    if not isinstance(base, str | dict):
        raise InputError(
            f"`parameters` in {path.name} must hold names and values, or a parameter file's path."
        )
    values = (
        values_in_file(template, start / base) if isinstance(base, str) else anchored(template, base, start)
    )
    axes = [*_list_axis(content.get("list"), path), *_grid_axes(content.get("grid"), path)]
    _check_size(math.prod(map(len, axes)), path)
    variations = [Variation(values)]
    for axis in axes:
        steps = [(anchored(template, changes, start), varied) for changes, varied in axis]
        variations = [variation.changed(*step) for variation, step in itertools.product(variations, steps)]
    for variation in variations:
        check_names(template, variation.values)
    if columns := as_list(content.get("column")):
        variations = [part for variation in variations for part in _split(template, variation, columns)]
        _check_size(len(variations), path)
    out = start / Path(str(content.get("out") or f"reports/{path.stem}")).expanduser()
    title = str(content.get("title") or values.get("title") or template.analysis.heading)
    titled = [_titled(one if one.words else one.worded(), values.get("title"), title) for one in variations]
    return Batch(template, title, out, dict(zip(_folder_names(variations, path), titled, strict=True)))


Axis = list[tuple[dict[str, Any], dict[str, str]]]


def _list_axis(entries: Any, path: Path) -> list[Axis]:
    if not entries:
        return []
    if not isinstance(entries, list) or not all(isinstance(entry, dict) and entry for entry in entries):
        raise InputError(
            f"Each entry of `list` in {path.name} must hold parameters, as in {{name: Oslo, data: oslo.csv}}."
        )
    axis = []
    for entry in entries:
        changes = {key: value for key, value in entry.items() if key != "name"}
        axis.append((changes, {"name": str(entry["name"])} if "name" in entry else _described(changes)))
    return [axis]


def _grid_axes(grid: Any, path: Path) -> list[Axis]:
    if not grid:
        return []
    if not isinstance(grid, dict) or not all(isinstance(values, list) and values for values in grid.values()):
        raise InputError(
            f"`grid` in {path.name} must give each parameter a list, as in {{keep.stage: [1, 2]}}."
        )
    axes = []
    for key, values in grid.items():
        name, _, inner = str(key).partition(".")
        options = [{name: {inner: value} if inner else value} for value in values]
        axes.append([(changes, _described(changes)) for changes in options])
    return axes


def _described(changes: Mapping[str, Any]) -> dict[str, str]:
    flat = {name: value for name, value in changes.items() if name != "keep" or not isinstance(value, dict)}
    if "keep" not in flat:
        flat |= changes.get("keep", {})
    return {str(name): _text(value) for name, value in flat.items()}


def _text(value: Any) -> str:
    if isinstance(value, dict) and value.keys() == {"min", "max"}:
        return f"{value['min']} to {value['max']}"
    if isinstance(value, list):
        return " + ".join(map(_text, value)) or "none"
    return value if isinstance(value, str) else "none" if value is None else inline(value)


def _split(template: Template, variation: Variation, columns: list[Any]) -> Iterator[Variation]:
    """A variation for each combination of the columns' values that has patients."""
    try:
        parameters = Job.of(template, variation.values).parameters
        if not isinstance(parameters, Parameters):
            raise InputError(f"`column` divides patients, and {template.name} has none. Remove it.", "column")
        with warnings_as_notes():
            cohort = read_cohort(parameters.data or "", **parameters.cohort_keywords())
        groups = cohort.groups([str(column) for column in columns], "column")
    except InputError as error:
        if not variation.varied:
            raise
        yield replace(variation, error=str(error))
        return
    levels = {
        header: cohort.table.levels(header)
        for header in (cohort.column(str(one), "column") for one in columns)
    }
    labels = None
    with suppress(InputError):
        labels = Labels(groups, cohort, labels=parameters.labels)
    for rows in groups.values():
        found = {header: values[index[rows[0]]] for header, (index, values) in levels.items()}
        keep = {**parameters.keep, **{header: [level.code] for header, level in found.items()}}
        part = variation.changed({"keep": keep}, {header: level.name for header, level in found.items()})
        yield part.worded(labels)


def _titled(variation: Variation, base_title: Any, title: str) -> Variation:
    if variation.values.get("title") != base_title:
        return variation
    return replace(
        variation, values={**variation.values, "title": f"{base_title or title}: {variation.words}"}
    )


def _check_size(reports: int, path: Path) -> None:
    if reports > MOST_REPORTS:
        raise InputError(
            f"{path.name} asks for {reports:,} reports, and the limit is {MOST_REPORTS:,}. Split it."
        )


def _folder_names(variations: list[Variation], path: Path) -> list[str]:
    """Names that any file system accepts, and that do not depend on the reports' order."""
    labels = [variation.label for variation in variations]
    if repeated := [label for label, times in Counter(labels).items() if times > 1]:
        raise InputError(
            f"{path.name} asks twice for '{repeated[0]}'. Remove one, or give each its own `name`."
        )
    names = [re.sub(r"\W+", "-", label).strip("-") for label in labels]
    taken = Counter(map(_as_compared, names))

    def safe(label: str, name: str) -> str:
        reserved = re.fullmatch(r"(con|prn|aux|nul|(com|lpt)[\d¹²³])?", name.casefold())
        if taken[_as_compared(name)] == 1 and len(name.encode()) <= _LONGEST_NAME and not reserved:
            return name
        short = name.encode()[:_LONGEST_NAME].decode(errors="ignore")
        return f"{short or 'report'}-{hashlib.sha256(label.encode()).hexdigest()[:8]}"

    return [safe(label, name) for label, name in zip(labels, names, strict=True)]


def _as_compared(name: str) -> str:
    """Windows ignores case, and macOS also how a letter is composed."""
    return unicodedata.normalize("NFD", name.upper().casefold())
