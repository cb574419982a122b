"""The kinds of value that parameters take. A marker tells forms and the runner what a text stands for."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from netsurv_nb.data.table import as_list
from netsurv_nb.messages import InputError


@dataclass(frozen=True)
class InputFile:
    """Paths or data sets' names. Paths are resolved, and the files hashed for the manifest.

    Of a mapping with other content, only the value under ``key`` is a path. With a ``suffix``, any other text is a
    word such as a language's code. An input that ``may_be_folder`` is a report, an edition or a folder of those.
    """

    key: str = ""
    suffix: str = ""
    may_be_folder: bool = False

    def sources(self, value: Any) -> list[str]:
        found: list[str] = []
        self.changed(value, found.append)
        return found

    def changed(self, value: Any, change: Callable[[str], Any]) -> Any:
        """The value with ``change`` applied to each of its paths and names."""
        if isinstance(value, dict):
            return {
                key: self._each(one, change) if self.key in ("", key) else one for key, one in value.items()
            }
        return value if self.key else self._each(value, change)

    def _each(self, value: Any, change: Callable[[str], Any]) -> Any:
        if isinstance(value, list):
            return [self._each(one, change) for one in value]
        return change(value) if value and isinstance(value, str) and value.endswith(self.suffix) else value


@dataclass(frozen=True)
class ColumnName:
    """One or more columns of the cohort."""


@dataclass(frozen=True)
class ValuesOf:
    """Values of the column that another parameter, or a role, names."""

    column: str


def plain(value: Any) -> Any:
    """A value from Python as a parameter file would hold it."""
    if isinstance(value, np.generic | np.ndarray):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.isoformat() if isinstance(value, date) else value


def sources_in(value: Any) -> list[str]:
    """The paths and names that an `InputFile` holds: one, a list, or one for each sex."""
    return as_list(value.values() if isinstance(value, dict) else value)


def _iso_date(value: str) -> str:
    try:
        return date.fromisoformat(str(value)).isoformat()
    except ValueError:
        fault = f"'{value}' is not a date. Write it as 1995-12-31." if value else "A date is missing."
        raise InputError(fault) from None


# Lets a single value stand for a list of one.
OneOrMore = BeforeValidator(as_list)
# A cell's content: a code or a label.
Value = bool | int | float | str
Values = Annotated[list[Value], OneOrMore]
Columns = Annotated[list[str], OneOrMore, ColumnName()]
# A column, or a column with its values in order.
Gradient = Annotated[str | dict[str, list[Value]] | None, ColumnName()]
Date = Annotated[str, BeforeValidator(_iso_date)]
Years = Annotated[float, Field(ge=0, le=150)]
Times = Annotated[list[Years], OneOrMore, Field(min_length=1, max_length=1000)]
