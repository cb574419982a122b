"""Writes CSV files in which a user's text stays text when a spreadsheet opens them."""

import re

import pandas as pd

_NUMBER_COLUMNS = ("time", "estimate", "se", "lower", "upper", "at_risk")


def csv_text(frame: pd.DataFrame) -> str:
    """Text that would start a formula gets an apostrophe in front."""
    safe = frame.rename(columns=_inert)
    for position, (name, cells) in enumerate(frame.items()):
        if cells.dtype.kind == "O":
            # A batch passes its reports' numbers on as text, digit for digit.
            inert = _inert_unless_number if name in _NUMBER_COLUMNS else _inert
            safe.isetitem(position, pd.Series(map(inert, cells), cells.index, dtype=object))
    return str(safe.to_csv(index=False, lineterminator="\n"))


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _inert_unless_number(cell: object) -> object:
    return cell if re.fullmatch(r"-(inf|\d+\.?\d*(e[-+]?\d+)?)", str(cell)) else _inert(cell)
