"""Opens a file or DataFrame as a Table."""

import os
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from netsurv_nb.data import catalogue
from netsurv_nb.data.table import Table, as_text
from netsurv_nb.messages import InputError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read_table(source: Source, parameter: str) -> Table:
    """Read a path, a DataFrame or a data set's name. ``parameter`` is blamed if that fails."""
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=True).rename(columns=str)
        return _checked(Table(frame, "the DataFrame", np.arange(1, len(frame) + 1)), parameter)
    named = catalogue.is_name(source)
    path = catalogue.locate(str(source), parameter) if named else Path(source).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path given as `{parameter}`.", parameter)
    name = str(source) if named else path.name
    try:
        if path.suffix.lower() == ".rda":
            return _read_r(path, name)
        table = _read_stata(path, name) if path.suffix.lower() == ".dta" else _read_csv(path, name)
    except (ValueError, OSError) as error:
        raise InputError(
            f"{name} cannot be read ({error}). Save it as a UTF-8 CSV file or a Stata file.", parameter
        ) from error
    return _checked(table, parameter)


def _checked(table: Table, parameter: str) -> Table:
    if not len(table):
        raise InputError(f"{table.name} has no rows. Check that it is the file you meant.", parameter)
    if table.frame.columns.has_duplicates:
        twice = table.frame.columns[table.frame.columns.duplicated()][0]
        raise InputError(f"{table.name} has two columns named '{twice}'. Rename one of them.", parameter)
    return table


def _read_csv(path: Path, name: str) -> Table:
    cells = pd.read_csv(path, header=None, dtype=str, keep_default_na=False, na_values=["", "NA", "."])
    frame = cells.iloc[1:].apply(_numbers_if_all_are).set_axis(cells.iloc[0].map(as_text).tolist(), axis=1)
    return Table(frame.reset_index(drop=True), name, np.arange(2, len(frame) + 2), path=path)


def _numbers_if_all_are(cells: pd.Series) -> pd.Series:
    # Codes such as 007 stay text.
    if cells.str.match(r"0\d", na=False).any():
        return cells
    try:
        return pd.to_numeric(cells)
    except ValueError:
        return cells


def _read_r(path: Path, name: str) -> Table:
    from netsurv_nb.data.formats.r_data import r_frame, r_tables

    frame, labels = r_frame(next(iter(r_tables(path.read_bytes()).values())))
    if data_set := catalogue.look_up(name):
        for column, days in data_set.date_shifts.items():
            frame[column] += pd.Timedelta(days=days)
    return Table(frame, name, np.arange(1, len(frame) + 1), labels, path)


def _read_stata(path: Path, name: str) -> Table:
    import pyreadstat

    try:
        frame, meta = pyreadstat.read_dta(str(path), dates_as_pandas_datetime=True)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
        raise ValueError(error) from error
    labels = {
        column: {as_text(code): label for code, label in names.items()}
        for column, names in meta.variable_value_labels.items()
    }
    return Table(frame, name, np.arange(1, len(frame) + 1), labels, path)
