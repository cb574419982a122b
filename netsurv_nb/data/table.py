"""A file's cells before they are given a meaning, with what is needed to point at a bad one."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.counts import EXACT, Rows
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.numbers import USUAL_MARKS, Marks, narrow, parse_numbers
from netsurv_nb.messages import InputError, Note, listing, quoted, suggestion

MISSING = "(missing)"
# What programs write in an empty cell. Words such as "Unknown" stay, so that they can be named.
EMPTY_WORDS = (
    "",
    ".",
    "..",
    "...",
    "NA",
    "N/A",
    "n/a",
    "#N/A",
    "<NA>",
    "NaN",
    "nan",
    "NaT",
    "NULL",
    "null",
    "\\N",
    # TCGA's and the Genomic Data Commons' words.
    "[Not Available]",
    "[Not Applicable]",
    "'--",
)
_UNKNOWN_WORDS = {
    MISSING,
    *map(str.casefold, EMPTY_WORDS),
    "unknown",
    "missing",
    "not known",
    "blank(s)",
    "[unknown]",
    "[discrepancy]",
    "?",
    "-",
}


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
    return " ".join(narrow(value if isinstance(value, str) else as_text(value)).split()).casefold()


def header_key(header: str) -> str:
    """The form in which headers are compared: "Date of birth" and "date_of_birth" are one."""
    return re.sub(r"[\W_]+", "", narrow(header).casefold())


def as_list(values: Any) -> list[Any]:
    """One value or several, as a list."""
    if values is None:
        return []
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def row_list(rows: Ints, most: int = 5) -> str:
    more = f" and {len(rows) - most:,} more" if len(rows) > most else ""
    return f"row{'s' if len(rows) > 1 else ''} " + (
        ", ".join(map(str, rows[:most])) + more if more else listing(rows, most)
    )


class NothingMatches(InputError):
    """A column holds none of the values that a parameter names."""


@dataclass(frozen=True)
class Level:
    """One distinct value of a column: its code, and its label where the file has one."""

    code: str
    name: str

    @cached_property
    def keys(self) -> set[str]:
        return {as_key(self.code), as_key(self.name)}

    @property
    def is_unknown(self) -> bool:
        return as_key(self.name) in _UNKNOWN_WORDS

    def __str__(self) -> str:
        return self.code if self.code == self.name else f"{self.code} ({self.name})"


def find_levels(values: Iterable[Level], levels: list[Level]) -> list[int]:
    """Each value's position among another file's ``levels``, or -1."""
    by_name = {as_key(level.name): position for position, level in enumerate(levels)}
    by_code = {as_key(level.code): position for position, level in enumerate(levels)}
    # Labels come first: two files may number the same regions differently.
    return [by_name.get(as_key(value.name), by_code.get(as_key(value.code), -1)) for value in values]


@dataclass(frozen=True, eq=False)
class Origins:
    """For a table made of several files, by its row number: the ``file`` that a cell is from, and its ``row``."""

    names: list[str]
    file: Ints
    row: Ints


@dataclass(frozen=True, eq=False)
class Table:
    """Columns as the file holds them. ``rows`` are the row numbers its owner sees, unless it has ``origins``."""

    frame: pd.DataFrame
    name: str
    rows: Ints
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    path: Path | None = None
    notes: tuple[Note, ...] = ()
    # The text above the header, and the sheet, archive member or R object that holds the table.
    title: str = ""
    part: str = ""
    options: FileOptions = field(default_factory=FileOptions)
    marks: Marks = field(default_factory=lambda: USUAL_MARKS)
    # By column, how the file writes each number: 1.1 may be the category "1.10".
    spellings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # By column whose labels have replaced its codes, the label of each code.
    former_codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # Of a table made of several files: by column, or under "" for all others; and the rows that it lost on the way.
    origins: Mapping[str, Origins] = field(default_factory=dict)
    left_out: Mapping[str, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, selection: Bools | Ints) -> "Table":
        return replace(self, frame=self.frame.iloc[selection], rows=self.rows[selection])

    def leaving_out(self, reason: str, rows: Bools) -> "Table":
        return (
            replace(self.take(~rows), left_out={**self.left_out, reason: int(rows.sum())})
            if rows.any()
            else self
        )

    def with_columns(self, columns: Mapping[str, Any]) -> "Table":
        """With ``columns`` added, or in the place of those that have their names."""
        frame = self.frame.copy(deep=False)
        for name, cells in columns.items():
            frame[name] = cells
        labels, spellings, codes = (
            {name: texts for name, texts in by_column.items() if name not in columns}
            for by_column in (self.labels, self.spellings, self.former_codes)
        )
        return replace(self, frame=frame, labels=labels, spellings=spellings, former_codes=codes)

    def column(self, wanted: str, parameter: str) -> str:
        """The header that ``wanted`` names, whatever its case and spacing."""
        if wanted in self.frame.columns:
            return wanted
        alike = [name for name in self.frame.columns if header_key(name) == header_key(str(wanted))]
        if len(alike) == 1:
            return str(alike[0])
        hint = suggestion(str(wanted), self.frame.columns)
        raise InputError(f"{self.name} has no column '{wanted}' (named in `{parameter}`). {hint}", parameter)

    def distinct(self, column: str) -> tuple[Ints, list[str]]:
        """Each row's position among the column's distinct cells, and those as text. An empty cell has -1."""
        cells = self.frame[column]
        is_categorical = isinstance(cells.dtype, pd.CategoricalDtype)
        index, values = _factorized(cells) if is_categorical else pd.factorize(cells)
        if isinstance(values.dtype, pd.StringDtype):
            return index, values.str.strip().tolist()
        return index, [as_text(value) for value in values]

    def levels(self, column: str) -> tuple[Ints, list[Level]]:
        """The column's distinct values in order, missing last, and each row's position among them.

        Texts that differ only in case or spacing are one value, spelt as most rows spell it.
        """
        cells = self.frame[column]
        index, values = _factorized(cells)
        # Index -1, a missing cell, picks the last code.
        codes = [unicodedata.normalize("NFC", as_text(value)) or MISSING for value in values] + [
            MISSING
        ] * bool((index < 0).any())
        keys = [as_key(code) for code in codes] if cells.dtype.kind == "O" else codes
        spelt = dict(zip(keys, codes, strict=True))
        if len(spelt) < len(codes):
            rarest_first = np.argsort(np.bincount(index % len(codes), minlength=len(codes)), kind="stable")
            spelt |= {keys[position]: codes[position] for position in rarest_first}
        is_text = cells.dtype.kind == "O" and not isinstance(cells.dtype, pd.CategoricalDtype)
        order = sorted(spelt, key=lambda key: (key == MISSING, natural_key(key) if is_text else ()))
        rank = {key: position for position, key in enumerate(order)}
        names = {**self.spellings.get(column, {}), **self.labels.get(column, {})}
        positions = np.array([rank[key] for key in keys], dtype=np.intp)[index]
        return positions, [Level(spelt[key], names.get(spelt[key], spelt[key])) for key in order]

    def matches(self, column: str, values: Any, parameter: str) -> tuple[Bools, list[str]]:
        """Which rows hold one of ``values``, as code or label, and which values the column does not know.

        It is an error if it knows none of them.
        """
        index, levels = self.levels(column)
        wanted = {as_key(value): as_text(value) for value in as_list(values)}
        held = set().union(*(level.keys for level in levels))
        codes = self.former_codes.get(column, {})
        if codes and not wanted.keys() <= {*map(as_key, codes.values())} and wanted.keys() <= codes.keys():
            wanted = {as_key(codes[key]): text for key, text in wanted.items()}
        for key, text in wanted.items() if column in self.labels else ():
            named = [level for level in levels if key in level.keys]
            if len({as_key(level.name) for level in named}) > 1:
                raise InputError(
                    f"{self.name}, column '{column}': '{text}' in `{parameter}` could be {listing(named, last='or')}, "
                    "by code or by label. Save the file with only the codes, or only the labels.",
                    parameter,
                )
        # The file's NA has become an empty cell, and is still to be found by that name.
        empty = set(map(str.casefold, EMPTY_WORDS)) - held if MISSING in held else set()
        wanted = {MISSING if key in empty else key: text for key, text in wanted.items()}
        labelled = [Level(code, name) for code, name in self.labels.get(column, {}).items()]
        known = held.union(*(level.keys for level in labelled))
        absent = [text for key, text in wanted.items() if key not in known]
        if len(absent) == len(wanted):
            raise NothingMatches(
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
        if cells.dtype.kind in "iufb":
            values = cells.to_numpy(dtype=float, na_value=np.nan)
            return np.where(np.isfinite(values), values, np.nan)
        index, texts = self.distinct(column)
        values, undecided = parse_numbers(pa.array([*texts, ""], pa.string()), self.marks)
        remedy = self.options.remedy("decimal", "to point or comma, and write the whole column one way")
        problem = "the mark could set off decimals or thousands"
        self.refuse(column, undecided[index], problem, remedy, self.options.name_of("decimal"))
        return values[index]

    def labelled_numbers(self, column: str) -> Floats:
        """As `numbers`, but where every code has a number as its label, as after Stata's encode, those."""
        if column in self.labels:
            index, texts = self.distinct(column)
            names = [self.labels[column].get(text, "") for text in texts]
            values = parse_numbers(pa.array([*names, ""], pa.string()), self.marks)[0]
            if not np.isnan(values[:-1]).any():
                return values[index]
        return self.numbers(column)

    def locate(self, column: str, bad: Bools, most: int = 5) -> str:
        return self.rows_in_note(column, bad, most).worded(EXACT)

    def rows_in_note(self, column: str, bad: Bools, most: int = 5) -> Rows:
        """The file, column and rows, for a `Note.of`. Of several files, the first with such rows is named."""
        name, rows, elsewhere = self.name, self.rows[bad], ""
        if origins := self.origins.get(column) or self.origins.get(""):
            files = origins.file[rows]
            name, rows = origins.names[files[0]], np.unique(origins.row[rows[files == files[0]]])
            if others := [origins.names[file] for file in np.unique(files) if file != files[0]]:
                elsewhere = f" (and rows of {listing(others, 3)})"
        return Rows(f"{name}, column '{column}'", row_list(rows, most) + elsewhere, int(rows[0]))

    def complaint(self, column: str, bad: Bools, problem: str, remedy: str, most: int = 5) -> str:
        """The file, column, ``bad`` rows, first such value and remedy. It is for errors, not for notes."""
        example = as_text(self.frame[column].iloc[int(bad.argmax())])
        shown = "" if example == MISSING else f" (such as '{example[:60]}')"
        return f"{self.locate(column, bad, most)}: {problem}{shown}. {remedy}"

    def refuse(self, column: str, bad: Bools, problem: str, remedy: str, parameter: str = "data") -> None:
        """Stop, if any row is ``bad``, with the `complaint`."""
        if bad.any():
            raise InputError(self.complaint(column, bad, problem, remedy), parameter)


def _factorized(cells: pd.Series) -> tuple[Ints, Any]:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        index = cells.cat.codes.to_numpy(dtype=np.intp)
        # The extra place takes the empty cells' -1.
        seen = np.zeros(len(cells.cat.categories) + 1, dtype=bool)
        seen[index] = True
        used = seen[:-1]
        return index if used.all() else np.append(np.cumsum(used) - 1, -1)[index], cells.cat.categories[used]
    if cells.dtype == np.int64 and len(codes := cells.to_numpy()) and 0 <= codes.min() <= codes.max() < 1000:
        # Small codes are quicker counted than hashed.
        used = np.bincount(codes) > 0
        return (np.cumsum(used) - 1)[codes], np.flatnonzero(used).tolist()
    try:
        return pd.factorize(cells, sort=True)
    except TypeError:
        return pd.factorize(cells.map(as_text, na_action="ignore"), sort=True)


def natural_key(text: str) -> tuple[tuple[int, str], ...]:
    """Sorts "5-9" before "10-14", and digits before words."""
    return tuple(
        (int(digits or 10**18), rest) for digits, rest in re.findall(r"([0-9]{1,17})|([^0-9]+)", text)
    )
