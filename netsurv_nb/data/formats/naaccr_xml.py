"""Reads NAACCR XML, the exchange format of North American registries, as a table with a row for each tumour.

Items belong to the file, to a patient or to a tumour. Each becomes a column, named by its ``naaccrId``.
"""

import re
from array import array
from collections.abc import Iterable
from xml.parsers import expat

import numpy as np
import pandas as pd
import pyarrow as pa

from netsurv_nb.counts import Count
from netsurv_nb.data.formats import options as limits
from netsurv_nb.data.formats.column_types import typed
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.numbers import USUAL_MARKS
from netsurv_nb.data.table import Table
from netsurv_nb.messages import InputError, Note

_FILE, _PATIENT, _TUMOUR = _LEVELS = ("NaaccrData", "Patient", "Tumor")
# The standard's longest text has 4,000 letters, and its elements lie four deep. Extensions may add some.
LONGEST_ITEM, DEEPEST = 100_000, 100
_SEXES = {"1": "Male", "2": "Female", "9": "Unknown"}
# Items 220 and 1760. SEER's older files have 4 for dead.
_LABELS = {
    "sex": _SEXES,
    "sexAssignedAtBirth": _SEXES,
    "vitalStatus": {"0": "Dead", "1": "Alive", "4": "Dead"},
}


def is_naaccr_xml(start: bytes) -> bool:
    """``start`` has the file's first few thousand bytes. Without its zeros, UTF-16 reads as ASCII."""
    plain = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return plain.startswith(b"<") and bool(re.search(rb"(<|<\w+:|<!DOCTYPE\s+)NaaccrData\b", plain))


def naaccr_table(chunks: Iterable[bytes], name: str, options: FileOptions) -> Table:
    reader = _Reader(name, options)
    try:
        for chunk in chunks:
            reader.parser.Parse(chunk, False)
        reader.parser.Parse(b"", True)
    except (expat.ExpatError, LookupError) as error:
        raise InputError(
            f"{name} is not well-formed XML ({error}). It may be cut short or damaged: export it again.",
            options.parameter,
        ) from None
    return reader.table()


class _Column:
    """One item's distinct texts, and for each row that has the item, its position among them."""

    def __init__(self) -> None:
        self.texts: dict[str, int] = {}
        self.rows, self.positions = array("i"), array("i")

    def add(self, row: int, text: str) -> None:
        self.rows.append(row)
        self.positions.append(self.texts.setdefault(text, len(self.texts)))

    def cells(self, size: int) -> pa.ChunkedArray:
        positions = np.full(size, len(self.texts), dtype=np.int32)
        positions[self.rows] = self.positions
        return pa.chunked_array([pa.array([*self.texts, ""], pa.string()).take(positions)])


class _Reader:
    """Holds no more of the document than one patient."""

    def __init__(self, name: str, options: FileOptions) -> None:
        self._name, self._options = name, options
        self._columns: dict[str, _Column] = {}
        self._rows = self._without_tumour = 0
        # The open elements, and the items met so far at each level.
        self._path: list[str] = []
        self._items: dict[str, dict[str, str]] = {level: {} for level in _LEVELS}
        self._tumours: list[dict[str, str]] = []
        self._item, self._text = "", ""
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._open, self._close
        self.parser.CharacterDataHandler = self._add_text
        # Entities, and addresses to fetch them from, can be declared only there.
        self.parser.StartDoctypeDeclHandler = self._refuse_document_type

    def _error(self, problem: str) -> InputError:
        return InputError(
            f"{self._name}, line {self.parser.CurrentLineNumber}: {problem}", self._options.parameter
        )

    def _refuse_document_type(self, *_: object) -> None:
        raise self._error(
            "NAACCR XML has no DOCTYPE, and one is never read. Remove it, or export the file again."
        )

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        element, parents = tag.rpartition(" ")[2], tuple(self._path)
        self._path.append(element)
        is_at_a_level = parents == _LEVELS[: len(parents)]
        if len(parents) > DEEPEST or self._item:
            raise self._error(f"<{element}> lies too deep for NAACCR XML. Export the file again.")
        if (
            is_at_a_level
            and (element in _LEVELS or not parents)
            and (*parents, element) != _LEVELS[: len(self._path)]
        ):
            raise self._error(
                f"<{element}> is out of place. Each Tumor lies in a Patient, within NaaccrData."
            )
        if is_at_a_level and element == "Item":
            self._item, self._text = attributes.get("naaccrId", "").strip(), ""
            if not self._item:
                raise self._error("an Item has no naaccrId. Export the file again.")

    def _add_text(self, text: str) -> None:
        if self._item:
            self._text += text
            if len(self._text) > LONGEST_ITEM:
                raise self._error(
                    f"the item '{self._item}' has over {LONGEST_ITEM:,} letters. Export the file again."
                )

    def _close(self, _: str) -> None:
        path = tuple(self._path)
        self._path.pop()
        if self._item:
            self._keep_item(self._items[path[-2]])
        elif path == _LEVELS:
            self._tumours.append(self._items[_TUMOUR])
            self._items[_TUMOUR] = {}
        elif path == _LEVELS[:2]:
            self._add_patient()

    def _keep_item(self, items: dict[str, str]) -> None:
        if self._item in items:
            raise self._error(
                f"the item '{self._item}' comes twice in one {self._path[-1]}. Remove one of them."
            )
        items[self._item], self._item = self._text, ""
        self._options.check_limit(self._name, len(items), limits.MOST_COLUMNS, "columns")

    def _add_patient(self) -> None:
        self._without_tumour += not self._tumours
        shared = self._items[_FILE] | self._items[_PATIENT]
        for tumour in self._tumours:
            for item, text in (shared | tumour).items():
                if item not in self._columns:
                    self._columns[item] = _Column()
                self._columns[item].add(self._rows, text)
            self._rows += 1
        self._options.check_shape(self._name, self._rows, len(self._columns))
        self._items[_PATIENT], self._tumours = {}, []

    def table(self) -> Table:
        # Rare items make a wide table of a small file.
        self._options.check_limit(
            self._name, self._rows * len(self._columns), limits.LARGEST_FILE // 8, "cells"
        )
        columns = {
            item: typed(column.cells(self._rows), USUAL_MARKS) for item, column in self._columns.items()
        }
        notes = [
            Note(
                f"{self._name} is NAACCR XML. Each Tumor is a row, numbered from 1, with its patient's items."
            )
        ]
        if self._without_tumour:
            notes.append(
                Note.of("Patients without a tumour are not read: ", Count(self._without_tumour), ".")
            )
        return Table(
            pd.DataFrame({item: cells for item, (cells, _) in columns.items()}, pd.RangeIndex(self._rows)),
            self._name,
            np.arange(1, self._rows + 1),
            labels={item: labels for item, labels in _LABELS.items() if item in columns},
            notes=tuple(notes),
            options=self._options,
            spellings={item: spellings for item, (_, spellings) in columns.items()},
        )
