"""Reads and writes parameters as YAML or JSON, leaving values as they were typed."""

import codecs
import json
import os
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.messages import InputError

LARGEST_FILE = 5_000_000


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 007 as 7, NO as false and 1:30 as 90. Here only JSON's numbers and words are special."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for position, (key, _) in enumerate(node.value):
            if key.value in keys[:position]:
                raise yaml.MarkedYAMLError(
                    problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                )
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        # A few lines of nested aliases can unfold into gigabytes.
        if self.check_event(yaml.AliasEvent):
            mark = self.peek_event().start_mark  # type: ignore[no-untyped-call,unused-ignore]
            raise yaml.MarkedYAMLError(problem="aliases (*name) are not supported", problem_mark=mark)
        return super().compose_node(parent, index)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _decimal(loader: _Loader, node: yaml.ScalarNode) -> float | str:
    """The code 18.10 is not 18.1, so it stays text. A parameter that takes a number reads it as one."""
    return str(node.value) if re.fullmatch(r"-?\d+\.\d+0", node.value) else loader.construct_yaml_float(node)


_Loader.add_constructor("tag:yaml.org,2002:float", _decimal)
_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": "~|null|None|",
    "bool": "true|True|TRUE|false|False|FALSE",
    "int": "-?(0|[1-9][0-9]*)",
    "float": r"-?((0|[1-9][0-9]*)(\.[0-9]+)?|\.[0-9]+)([eE][-+]?[0-9]+)?",
}.items():
    # The dumper too, so that it quotes any text that the loader would take for something else.
    for _side in (_Loader, _Dumper):
        _side.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)


def parse_yaml(text: str, where: str, parameter: str | None = None) -> Any:
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, RecursionError) as error:
        mark, problem = (
            getattr(error, "problem_mark", None),
            getattr(error, "problem", None) or "it is no YAML",
        )
        line = f", line {mark.line + 1}" if mark and "\n" in text else ""
        raise InputError(
            f"{where}{line} cannot be read: {problem}. Check brackets and indentation, and put text with "
            "special characters in single quotes.",
            parameter,
        ) from None


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("A name is given twice; the YAML reader says where.")
    return dict(pairs)


def read_mapping(path: Path) -> dict[str, Any]:
    """The names and values in a YAML or JSON file."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"{path.name} is too large to be a parameter file. Name patients' files in `data`.")
    raw = path.read_bytes()
    try:
        text = raw.decode(
            "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
    except UnicodeError:
        raise InputError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from None
    try:
        # YAML would misread JSON's tabs and its escapes of rare characters.
        content = json.loads(text, object_pairs_hook=_once_each)
    except (ValueError, RecursionError):
        content = parse_yaml(text, path.name)
    # An empty file is refused too: it would run the example in place of the user's data.
    if not isinstance(content, dict):
        raise InputError(f"{path.name} must hold names and values, one `name: value` a line.")
    return content


def parse_value(model: type[TemplateParameters], name: str, text: str) -> Any:
    """A value typed on the command line or in a form. A parameter that takes text gets it untouched."""
    field = model.model_fields.get(name)
    if field is not None and field.annotation in (str, str | None):
        return text or None
    takes_list = field is not None and "list" in str(field.annotation)
    if (
        takes_list
        and name in ("times", "by", "methods")
        and "," in text
        and not text.lstrip().startswith("[")
    ):
        text = f"[{text}]"
    if text.lstrip().startswith(("[", "{")) or re.fullmatch(r"[\w.+~-]*", text):
        return parse_yaml(text, f"The value of `{name}`", name)
    return text


def inline(value: Any) -> str:
    """A value on one line, as a parameter file holds it."""
    text = yaml.dump(
        [value], Dumper=_Dumper, default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**9
    )
    if text.count("\n") > 1:
        return json.dumps(value, ensure_ascii=False)
    return text.strip()[1:-1]


def to_yaml(values: Mapping[str, Any]) -> str:
    return "".join(f"{name}: {inline(value)}\n" for name, value in values.items())


def commented_yaml(parameters: TemplateParameters) -> str:
    """A file to edit: each parameter under its description, and commented out if it has its default."""
    lines = []
    for name, value in parameters.model_dump().items():
        field = type(parameters).model_fields[name]
        lines += [f"# {line}" for line in textwrap.wrap(field.description or "", 100)]
        lines += [f"{'# ' if value == field.default else ''}{name}: {inline(value)}", ""]
    return "\n".join(lines)


def absolute(path: str, start: Path) -> str:
    return os.path.realpath(start / Path(path).expanduser())


def relative(path: str, start: Path) -> str:
    """With forward slashes, so that a folder and its inputs can move to another system together."""
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:
        # On Windows there is no way from one drive to another.
        return path
