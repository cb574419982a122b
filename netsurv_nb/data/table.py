"""A file's cells before they are given a meaning, with what is needed to point at a bad one."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.messages import InputError, Note, listing, quoted, suggestion

MISSING = "(missing)"


def as_text(value: Any) -> str:
    """A cell as a person would write it: 1.0 is "1", and a date has no time of day."""
    if pd.isna(value):
        return MISSING
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value).strip()


def as_key(value: Any) -> str:
    """The form in which codes and labels are compared."""
    return as_text(value).casefold()


def header_key(header: str) -> str:
    """The form in which headers are compared: "Date of birth" and "date_of_birth" are one."""
    return re.sub(r"[\W_]+", "", header.casefold())


def as_list(values: Any) -> list[Any]:
    """One value or several, as a list."""
    if values is None:
        return []
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


@dataclass(frozen=True)
class Level:
    """One distinct value of a column: its code, and its label where the file has one."""

    code: str
    name: str

    @property
    def keys(self) -> set[str]:
        return {self.code.casefold(), self.name.casefold()}

    def __str__(self) -> str:
        return self.code if self.code == self.name else f"{self.code} ({self.name})"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns as the file holds them. ``rows`` are the row numbers its owner sees."""

    frame: pd.DataFrame
    name: str
    rows: Ints
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    path: Path | None = None
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, selection: Bools | Ints) -> "Table":
        return replace(self, frame=self.frame.iloc[selection], rows=self.rows[selection])

    def column(self, wanted: str, parameter: str) -> str:
        """The header that ``wanted`` names, whatever its case and spacing."""
        if wanted in self.frame.columns:
            return wanted
        alike = [name for name in self.frame.columns if header_key(name) == header_key(str(wanted))]
        if len(alike) == 1:
            return str(alike[0])
        hint = suggestion(str(wanted), self.frame.columns)
        raise InputError(f"{self.name} has no column '{wanted}' (named in `{parameter}`). {hint}", parameter)

    def levels(self, column: str) -> tuple[Ints, list[Level]]:
        """The column's distinct values in order, missing last, and each row's position among them."""
        cells = self.frame[column]
        try:
            index, values = pd.factorize(cells, sort=True)
        except TypeError:
            index, values = pd.factorize(cells.map(as_text, na_action="ignore"), sort=True)
        codes = [as_text(value) for value in values]
        if (index < 0).any():
            codes.append(MISSING)
        distinct = {code: position for position, code in enumerate(dict.fromkeys(codes))}
        labels = self.labels.get(column, {})
        # Index -1, a missing cell, picks the last code.
        positions = np.array([distinct[code] for code in codes], dtype=np.intp)[index]
        return positions, [Level(code, labels.get(code, code)) for code in distinct]

    def matches(self, column: str, values: Any, parameter: str) -> tuple[Bools, list[str]]:
        """Which rows hold one of ``values``, as code or label, and which values the column does not know.

        It is an error if it knows none of them.
        """
        index, levels = self.levels(column)
        wanted = {as_key(value): as_text(value) for value in as_list(values)}
        labelled = [Level(code, name) for code, name in self.labels.get(column, {}).items()]
        known = set().union(*(level.keys for level in levels + labelled))
        absent = [text for key, text in wanted.items() if key not in known]
        if len(absent) == len(wanted):
            raise InputError(
                f"{self.name}, column '{column}': no row holds {quoted(absent, last='or') or 'nothing'}, as "
                f"named in `{parameter}`. The column holds {listing(levels)}; name some of these.",
                parameter,
            )
        return np.array([bool(level.keys & wanted.keys()) for level in levels], dtype=bool)[index], absent

    def numbers(self, column: str) -> Floats:
        """The column as numbers, with NaN for a cell that is empty or no number."""
        cells = self.frame[column]
        if cells.dtype.kind in "mM":
            return np.full(len(self), np.nan)
        if isinstance(cells.dtype, pd.CategoricalDtype):
            cells = cells.astype(object)
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)

    def locate(self, column: str, bad: Bools) -> str:
        rows = self.rows[bad]
        return f"{self.name}, column '{column}', row{'s' if len(rows) > 1 else ''} {listing(rows, most=5)}"

    def complaint(self, column: str, bad: Bools, problem: str, remedy: str) -> str:
        """The file, column, ``bad`` rows, first such value and remedy. It is for errors, not for notes."""
        example = as_text(self.frame[column].iloc[int(bad.argmax())])
        shown = "" if example == MISSING else f" (such as '{example[:60]}')"
        return f"{self.locate(column, bad)}: {problem}{shown}. {remedy}"

    def refuse(self, column: str, bad: Bools, problem: str, remedy: str, parameter: str = "data") -> None:
        """Stop, if any row is ``bad``, with the `complaint`."""
        if bad.any():
            raise InputError(self.complaint(column, bad, problem, remedy), parameter)
