"""A report's tables as one Excel workbook."""

import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from netsurv_nb.display.blocks import MOST_ROWS_KEPT_TOGETHER, TableBlock

LONGEST_SHEET_NAME = 31
# A fixed date keeps the file the same from run to run.
CREATED = datetime(2000, 1, 1)


def write_workbook(path: Path, tables: Iterable[TableBlock]) -> None:
    """A sheet per table: its caption, its header in row 3, its rows, its footnote."""
    workbook = xlsxwriter.Workbook(str(path), {"in_memory": True})
    workbook.set_properties({"created": CREATED})
    for table in tables:
        _write_sheet(workbook, table)
    try:
        workbook.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None


def _write_sheet(workbook: Any, table: TableBlock) -> None:
    sheet = workbook.add_worksheet(re.sub(r"[^\w -]", " ", table.name)[:LONGEST_SHEET_NAME])
    # write_string never makes a formula or a link of a text.
    sheet.write_string(0, 0, table.caption, workbook.add_format({"bold": True}))
    for position, column in enumerate(table.frame.columns):
        decimals = table.decimals(column)
        side = "left" if decimals is None else "right"
        sheet.write_string(
            2, position, str(column), workbook.add_format({"bold": True, "bottom": 1, "align": side})
        )
        style = workbook.add_format({"num_format": f"0.{'0' * decimals}" if decimals else "General"})
        for row, value in enumerate(table.frame[column], start=3):
            if pd.isna(value):
                continue
            if decimals is None or not np.isfinite(value):
                sheet.write_string(row, position, str(value))
            else:
                sheet.write_number(row, position, value, style)
        texts = [column, *(table.frame[column] if decimals is None else [])]
        sheet.set_column(position, position, min(max(8, *(len(str(text)) for text in texts)) + 2, 70))
    sheet.freeze_panes(3, 0)
    if len(table.frame) > MOST_ROWS_KEPT_TOGETHER:
        sheet.autofilter(2, 0, len(table.frame) + 2, len(table.frame.columns) - 1)
    if table.footnote:
        sheet.write_string(len(table.frame) + 4, 0, table.footnote)
