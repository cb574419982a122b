"""The kinds of value that parameters take. A marker tells forms and the runner what a text stands for."""

import os
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from netsurv_nb.data.table import as_list
from netsurv_nb.messages import InputError


@dataclass(frozen=True)
class InputFile:
    """A path or a data set's name. Paths are resolved, and the files hashed for the manifest."""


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
        raise InputError(f"'{value}' is no date. Write it as 1995-12-31.") from None


# Lets a single value stand for a list of one.
OneOrMore = BeforeValidator(as_list)
# A cell's content: a code or a label.
Value = bool | int | float | str
Values = Annotated[list[Value], OneOrMore]
Columns = Annotated[list[str], OneOrMore, ColumnName()]
Date = Annotated[str, BeforeValidator(_iso_date)]
Years = Annotated[float, Field(ge=0, le=150)]
Times = Annotated[list[Years], OneOrMore, Field(min_length=1, max_length=1000)]
