"""Writes CSV files in which a user's text stays text when a spreadsheet opens them."""

import pandas as pd

_NUMBER_COLUMNS = ("time", "estimate", "se", "lower", "upper", "at_risk")


def csv_text(frame: pd.DataFrame) -> str:
    """Text that would start a formula gets an apostrophe in front."""
    texts = {name: frame[name].map(_inert) for name in frame.columns if name not in _NUMBER_COLUMNS}
    return str(frame.assign(**texts).rename(columns=_inert).to_csv(index=False, lineterminator="\n"))


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
