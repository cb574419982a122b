"""Opens a file or DataFrame as a Table."""

import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from netsurv_nb.data import catalogue
from netsurv_nb.data.formats import options as file_options
from netsurv_nb.data.formats import packing
from netsurv_nb.data.formats.headers import numbered, unnumbered
from netsurv_nb.data.formats.layout import NoTable, grid_table
from netsurv_nb.data.formats.naaccr_xml import is_naaccr_xml, naaccr_table
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.formats.text import text_grid
from netsurv_nb.data.formats.typed_files import frame_table, parquet_table, statistical_table
from netsurv_nb.data.table import Table, as_key, as_list, as_text
from netsurv_nb.messages import InputError, Note, quoted, suggestion

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
# A file's sheets, members or R objects by name, each as a function that reads it. A plain file has one: "".
Parts: TypeAlias = Mapping[str, Callable[[], Table]]
Suits: TypeAlias = Callable[[Table], bool]

# A file's format shows within this many bytes.
_START = 1 << 14
_OF_SEVERAL_TABLES = (".xlsx", ".xlsm", ".xls", ".ods", ".zip", ".rda", ".rdata")
_DAMAGE = (ValueError, OSError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def read_table(source: Source, parameter: str, suits: Suits | None = None, **settings: Any) -> Table:
    """Read a path, a DataFrame or a data set's name. ``parameter`` is blamed if that fails.

    ``settings`` are those of `FileOptions`. Of several sheets, the only one that ``suits`` is taken.
    """
    first, *others = read_tables(source, parameter, suits, **settings)
    names = [unnumbered(name) for name in first.frame.columns]
    if not others and (twice := [name for name in names if names.count(name) > 1]):
        raise InputError(f"{first.name} has two columns named '{twice[0]}'. Rename one of them.", parameter)
    if others:
        cause = f"{Path(str(source)).name} holds several tables: {quoted(t.part for t in (first, *others))}."
        raise first.options.error(cause, "sheet", "to one of them")
    return first


def read_tables(source: Source, parameter: str, suits: Suits | None = None, **settings: Any) -> list[Table]:
    """Every table in the file that ``suits``, or all of them if none does. Clashing headers are numbered."""
    options = FileOptions(parameter, **settings)
    if isinstance(source, pd.DataFrame):
        return [_checked(frame_table(source, "the DataFrame", options))]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"`{parameter}` must be a path, a DataFrame or a data set's name.", parameter)
    named = catalogue.is_name(source)
    path = catalogue.locate(str(source), parameter) if named else Path(source).expanduser()
    if not os.path.isfile(path):
        raise InputError(f"There is no file {path}. Check the path given as `{parameter}`.", parameter)
    name = str(source) if named else path.name
    options.check_limit(name, path.stat().st_size, file_options.LARGEST_FILE, "bytes")
    try:
        tables = _chosen(_parts_of_file(path, name, options), name, path, options, suits)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be read ({error}). It may be damaged, cut short or locked: save it again, as a "
            "CSV file if that fails.",
            parameter,
        ) from error
    if data_set := catalogue.look_up(source):
        for column, days in data_set.date_shifts.items():
            tables[0].frame[column] += pd.Timedelta(days=days)
    return tables


def sheet_names(path: Path) -> list[str]:
    """The sheets, members or R objects to choose from. There are none if the file cannot be read."""
    if path.suffix.lower() not in _OF_SEVERAL_TABLES:
        return []
    try:
        return [name for name in _parts_of_file(path, path.name, FileOptions("data")) if name]
    except (InputError, OSError, *_DAMAGE):
        return []


def _parts_of_file(path: Path, name: str, options: FileOptions) -> Parts:
    """XML takes many times the room of its table, so it is read as a stream."""
    with closing(packing.chunks_of(path, name, options)) as chunks:
        is_xml = is_naaccr_xml(next(chunks, b"")[:_START])
    if is_xml:
        return {"": lambda: naaccr_table(packing.chunks_of(path, name, options), name, options)}
    return _parts(path.read_bytes(), name, path, options)


def _parts(content: bytes, name: str, path: Path, options: FileOptions, in_zip: bool = False) -> Parts:
    content = packing.unpacked(content, name, options)
    if is_naaccr_xml(content[:_START]):
        return {"": partial(naaccr_table, [content], name, options)}
    kind = packing.format_of(content, name if in_zip else path.name)
    if kind == "text":
        return {"": lambda: grid_table(text_grid(content, name, options), name, options)}
    if kind == "parquet":
        return {"": partial(parquet_table, content, name, options)}
    if kind == "workbook":
        from netsurv_nb.data.formats.workbooks import sheets

        grids = sheets(content, name, options)
        return {
            sheet: partial(
                lambda grid, shown: grid_table(grid(), shown, options),
                grid,
                f"{name}, sheet '{sheet}'" if len(grids) > 1 else name,
            )
            for sheet, grid in grids.items()
        }
    if kind == "r":
        from netsurv_nb.data.formats.r_data import r_tables

        return r_tables(content, name, options)
    if kind != "zip":
        return {"": partial(statistical_table, content, kind, name, path, options)}
    if in_zip:
        raise InputError(f"{name} is an archive within an archive. Unpack it first.", options.parameter)
    archive = packing.opened_zip(content, name, options)
    members = packing.members_of(archive)
    if len(members) == 1:
        return _parts(archive.read(members[0]), f"{name}/{members[0]}", path, options, True)

    def member_table(member: str) -> Table:
        parts = _parts(archive.read(member), f"{name}/{member}", path, options, True)
        if len(parts) != 1:
            raise InputError(f"{name}/{member} holds several tables. Unpack it first.", options.parameter)
        return next(iter(parts.values()))()

    return {member: partial(member_table, member) for member in members}


def _chosen(parts: Parts, name: str, path: Path, options: FileOptions, suits: Suits | None) -> list[Table]:
    if wanted := as_list(options.sheet):
        named = dict.fromkeys(_named_part(parts, str(one), name, options) for one in wanted)
        return [_checked(replace(parts[part](), part=part, path=path)) for part in named]
    tables, faults = [], []
    for part, read in parts.items():
        try:
            tables.append(_checked(replace(read(), part=part, path=path)))
        except NoTable as fault:
            faults.append(fault)
        except InputError as fault:
            # A read-me beside the data is prose, which splits into uneven rows.
            if len(parts) == 1 or not Path(part).stem.casefold().startswith(("read", "licen", "note")):
                raise
            faults.append(NoTable(str(fault), fault.parameter))
    if not tables:
        raise faults[0] if faults else InputError(f"{name} holds no table.", options.parameter)
    if len(tables) > 1:
        suitable = [table for table in tables if (suits or _has_numbers)(table)]
        tables = suitable or tables
    if passed := [part for part in parts if part not in {table.part for table in tables}]:
        # A sheet that is named like those read, as 1999 beside 2000, was probably meant to be one of them.
        forms = {re.sub(r"\d", "0", table.part) for table in tables if re.search(r"\d{4}", table.part)}
        doubtful = any(re.sub(r"\d", "0", part) in forms for part in passed)
        note = Note(f"In {name}, {quoted(passed)} held no such table and went unread.", warning=doubtful)
        tables[0] = replace(tables[0], notes=(note, *tables[0].notes))
    return tables


def _has_numbers(table: Table) -> bool:
    return any(table.frame[column].dtype.kind in "iuf" for column in table.frame.columns)


def _named_part(parts: Parts, wanted: str, name: str, options: FileOptions) -> str:
    parameter = options.name_of("sheet")
    if list(parts) == [""]:
        raise InputError(f"{name} has no sheets. Remove `{parameter}`.", parameter)
    for part in parts:
        if as_key(part) == as_key(wanted):
            return part
    if wanted.isdecimal() and 1 <= int(wanted) <= len(parts):
        return list(parts)[int(wanted) - 1]
    raise InputError(
        f"{name} has no '{wanted}' (named in `{parameter}`). {suggestion(wanted, parts)}", parameter
    )


def _checked(table: Table) -> Table:
    parameter = table.options.parameter
    if not len(table):
        raise NoTable(f"{table.name} has no rows. Check that it is the file you meant.", parameter)
    table.options.check_shape(table.name, *table.frame.shape)
    if table.frame.columns.has_duplicates:
        table = replace(table, frame=table.frame.set_axis(numbered(list(table.frame.columns)), axis=1))
    if merged := [column for column in table.frame.columns if _has_variant_labels(table.frame[column])]:
        note = Note(f"In {quoted(merged)}, labels that differ only in letter case or spaces count as one.")
        return replace(table, notes=(*table.notes, note))
    return table


def _has_variant_labels(cells: pd.Series) -> bool:
    # Cells that are lists cannot be counted, and are no labels.
    with suppress(TypeError):
        if cells.dtype.kind == "O" and cells.iloc[:1000].nunique() <= 200:
            is_categorical = isinstance(cells.dtype, pd.CategoricalDtype)
            distinct = cells.cat.categories if is_categorical else cells.unique()
            labels = {as_text(label) for label in distinct[:1000]}
            return len(set(map(as_key, labels))) < len(labels)
    return False
