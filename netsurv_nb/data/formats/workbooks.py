"""Reads the sheets of an Excel or OpenDocument workbook as Grids."""

import io
import zipfile
from collections.abc import Callable
from datetime import datetime, time
from functools import partial
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from netsurv_nb.data.formats.grid import Grid, columns_of
from netsurv_nb.data.formats.options import FileOptions
from netsurv_nb.data.formats.packing import opened_zip
from netsurv_nb.data.numbers import USUAL_MARKS


def sheets(content: bytes, name: str, options: FileOptions) -> dict[str, Callable[[], Grid]]:
    """Each sheet's name, and a function that reads it."""
    archive = opened_zip(content, name, options) if content.startswith(b"PK") else None
    try:
        workbook = _opened(content, archive)
    except CalamineError as error:
        raise ValueError(error) from error
    return {sheet: partial(_grid, workbook, sheet, name, options) for sheet in workbook.sheet_names}


def _opened(content: bytes, archive: zipfile.ZipFile | None) -> CalamineWorkbook:
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError:
        if archive is None:
            raise
    # Some programs give a member two different times, which Excel overlooks and the library does not.
    repacked = io.BytesIO()
    with zipfile.ZipFile(repacked, "w") as copy:
        for member in dict.fromkeys(archive.namelist()):
            copy.writestr(member, archive.read(member))
    return CalamineWorkbook.from_filelike(io.BytesIO(repacked.getvalue()))


def _grid(workbook: CalamineWorkbook, sheet: str, name: str, options: FileOptions) -> Grid:
    try:
        cells = workbook.get_sheet_by_name(sheet)
    except CalamineError as error:
        raise ValueError(error) from error
    options.check_shape(name, cells.height, cells.width)
    decimal = options.decimal or "."
    rows = [[_text(cell, decimal) for cell in row] for row in cells.to_python(skip_empty_area=False)]
    return Grid(columns_of(rows, max(map(len, rows), default=0)), USUAL_MARKS)


def _text(cell: Any, decimal: str) -> str:
    """Numbers and dates become text that reads back exactly, since a column may hold both kinds of cell."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell).replace(".", decimal)
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return str(cell)
