"""Reads data frames and ``ratetable`` objects from R's .rda and .rds files. No R code is evaluated."""

import re
import struct
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.formats.typed_dates import DAY, moments, without_zone
from netsurv_nb.data.formats.typed_files import frame_table
from netsurv_nb.data.table import Table, as_text

_LATIN_1_FLAG = 1 << 2
_INTEGER = struct.Struct(">i")
# How a vector of texts without attributes starts.
_PLAIN_TEXTS = _INTEGER.pack(RObjectType.STR.value)
_DAYS_FROM_1960_TO_1970 = 3653
# The kinds of a ratetable's dimensions, in its attribute "type".
_CATEGORY, _AGE = 1, 2
# R's base namespace, an unbound value and an attached package, with known types that are stored alike.
_STAND_INS = {
    250: RObjectType.BASEENV.value,
    252: RObjectType.MISSINGARG.value,
    248: RObjectType.NAMESPACE.value,
}


class _Parser(ParserXDR):
    """Reads past types that the library does not know. R's own rate tables carry such a function."""

    _at_type = False

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        content, start = self.file.getbuffer(), self.file.tell()
        # Within compiled code the type has been read already, and what follows is no header.
        if info_int is None and content[start : start + 4] == _PLAIN_TEXTS:
            return self._texts(content, start)
        self._at_type = True
        return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    def _texts(self, content: memoryview, start: int) -> RObject:
        """A column of text has few distinct values, and the library is slow with each, so it parses each once."""
        known: dict[bytes, RObject] = {}
        texts, position = [], start + 8
        for _ in range(_INTEGER.unpack_from(content, start + 4)[0]):
            end = position + 8 + max(_INTEGER.unpack_from(content, position + 4)[0], 0)
            if (stored := bytes(content[position:end])) not in known:
                self.file.seek(position)
                known[stored] = self.parse_R_object()
            texts.append(known[stored])
            position = end
        self.file.seek(position)
        return RObject(parse_r_object_info(RObjectType.STR.value), texts, None)

    def parse_int(self) -> int:
        number, is_type, self._at_type = super().parse_int(), self._at_type, False
        return _STAND_INS.get(number, number) if is_type else number


def _parsed(content: bytes) -> RObject:
    if binary := re.match(rb"(RDX[23]\n)?X\n", content):
        body = memoryview(content)[binary.end() :]
        return (
            _Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all().object
        )
    return parse_data(content).object


def r_tables(content: bytes, name: str, options: FileOptions) -> dict[str, Callable[[], Table]]:
    """The data frames and rate tables in an unpacked file, by name. An .rds file's has the name ""."""
    try:
        with warnings.catch_warnings():
            # The parser expects to be told the file's extension.
            warnings.simplefilter("ignore")
            top = _parsed(content)
    except (AssertionError, IndexError, RecursionError, struct.error) as error:
        raise ValueError("it is no complete R file") from error
    objects = _pairs(top) if top.info.type is RObjectType.LIST else {"": top}
    tables = {key: one for key, one in objects.items() if {"data.frame", "ratetable"} & _classes(one)}
    return {
        key: partial(_table, one, f"{name}, object '{key}'" if len(tables) > 1 else name, options)
        for key, one in tables.items()
    }


def _table(table: RObject, file: str, options: FileOptions) -> Table:
    if "ratetable" in _classes(table):
        return frame_table(_rate_table(table), file, options)
    names = _values(_attributes(table)["names"])
    columns = [(name, _resolved(one)) for name, one in zip(names, table.value, strict=True)]
    # Columns that are lists or matrices hold nothing that a role could use.
    plain = [
        (name, one)
        for name, one in columns
        if one.info.type is not RObjectType.VEC and "dim" not in _attributes(one)
    ]
    cells = [_column(one) for _, one in plain]
    local, notes = without_zone(
        {
            name: column
            for (name, one), column in zip(plain, cells, strict=True)
            if "POSIXct" in _classes(one) and not _zone(one) and column.dtype.kind == "M"
        }
    )
    frame = pd.DataFrame({n: local.get(name, cells[n]) for n, (name, _) in enumerate(plain)})
    labels = {name: _value_labels(one) for name, one in plain if "labels" in _attributes(one)}
    frame = frame.set_axis([name for name, _ in plain], axis=1)
    return frame_table(frame, file, options, labels=labels, notes=notes)


def _resolved(one: RObject) -> RObject:
    return one.referenced_object or one


def _pairs(node: RObject | None) -> dict[str, RObject]:
    pairs = {}
    while node is not None and node.info.type is RObjectType.LIST and node.tag is not None:
        pairs[str(_text(_resolved(node.tag).value))] = _resolved(node.value[0])
        node = node.value[1]
    return pairs


def _attributes(one: RObject) -> dict[str, RObject]:
    return _pairs(one.attributes)


def _classes(one: RObject) -> set[str]:
    classes = _attributes(one).get("class")
    return set() if classes is None else set(_values(classes))


def _text(characters: RObject) -> str | None:
    if characters.value is None:
        return None
    try:
        return str(characters.value.decode("cp1252" if characters.info.gp & _LATIN_1_FLAG else "utf-8"))
    except UnicodeDecodeError:
        return str(characters.value.decode("latin-1"))


def _values(vector: RObject) -> Any:
    if vector.info.type is RObjectType.STR:
        return [_text(one) for one in vector.value]
    if np.ma.is_masked(vector.value):
        return vector.value.astype(float).filled(np.nan)
    return np.asarray(vector.value)


def _column(vector: RObject) -> Any:
    values, classes = _values(vector), _classes(vector)
    if "factor" in classes:
        levels = pd.Series(_values(_attributes(vector)["levels"]))
        codes = np.append(pd.factorize(levels)[0], -1)[np.nan_to_num(values).astype(int) - 1]
        return pd.Categorical.from_codes(codes, levels.dropna().unique())
    if classes & {"Date", "POSIXct"}:
        dates = moments(values.astype(float), "1970-01-01", DAY if "Date" in classes else 1)
        if dates.dtype.kind == "M" and (zone := _zone(vector)):
            return dates.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
        return dates
    if vector.info.type is RObjectType.LGL:
        return pd.array(values, dtype="boolean")
    if "integer64" in classes:
        # The package bit64 keeps its integers in the bits of doubles.
        return values.astype(float).view(np.int64)
    return values


def _zone(vector: RObject) -> str | None:
    zone = _attributes(vector).get("tzone")
    return None if zone is None else _values(zone)[0]


def _value_labels(vector: RObject) -> dict[str, str]:
    """The labels that the package haven brings from Stata, SAS and SPSS."""
    codes = _attributes(vector)["labels"]
    names = _attributes(codes).get("names")
    return {} if names is None else dict(zip(map(as_text, _values(codes)), _values(names), strict=True))


def _rate_table(table: RObject) -> pd.DataFrame:
    """One row per cell. The header of the rates states their unit."""
    attributes = _attributes(table)
    dimnames = attributes["dimnames"]
    names = _values(attributes.get("dimid") or _attributes(dimnames)["names"])
    if "type" in attributes:
        kinds = list(_values(attributes["type"]))
    else:
        factors = zip(names, _values(attributes["factor"]), strict=True)
        kinds = [_CATEGORY if factor == 1 else _AGE if name == "age" else None for name, factor in factors]
    positions = np.unravel_index(np.arange(len(table.value)), _values(attributes["dim"]), order="F")
    columns = {}
    for axis, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        cutpoints = attributes["cutpoints"].value[axis]
        if kind == _CATEGORY:
            values = np.array(_values(dimnames.value[axis]), dtype=object)
        elif kind == _AGE:
            values = _spans(_values(cutpoints) / DAYS_PER_YEAR)
        else:
            values = _spans(_years(cutpoints))
        columns[name] = values[positions[axis]]
    return pd.DataFrame({**columns, "rate per day": _values(table)})


def _years(cutpoints: RObject) -> Any:
    days = _values(cutpoints).astype(float)
    if "POSIXct" in _classes(cutpoints):
        days = np.round(days / 86400)
    elif "Date" not in _classes(cutpoints):
        # Older versions of the package survival count from 1960.
        days = days - _DAYS_FROM_1960_TO_1970
    return 1970 + days / DAYS_PER_YEAR


def _spans(cutpoints: Any) -> Any:
    """A rate holds from its cutpoint to the next. Cutpoints within a year stay as they are, to be refused."""
    starts = np.round(cutpoints).astype(int)
    if np.abs(starts - cutpoints).max() > 0.02 or (np.diff(starts) < 1).any():
        return np.round(cutpoints, 3)
    ends = [*(starts[1:] - 1), starts[-1]]
    return np.array([f"{start}-{end}" for start, end in zip(starts, ends, strict=True)], dtype=object)
