"""Dates as days since 1 January 2000, and as decimal years.

A year is 365.25 days throughout. Counted from 2000, every date from 1901 to 2099 then falls in its own
calendar year, and a span of dates equals the difference of their decimal years.
"""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.data.table import Table
from netsurv_nb.messages import InputError

DAYS_PER_YEAR = 365.25
EPOCH = np.datetime64("2000-01-01", "s")
EPOCH_YEAR = 2000


def day_to_year(day: Any) -> Any:
    return EPOCH_YEAR + day / DAYS_PER_YEAR


def year_to_day(year: Any) -> Any:
    return (year - EPOCH_YEAR) * DAYS_PER_YEAR


def parameter_day(value: str | date, parameter: str) -> float:
    """The day of a date given as a parameter."""
    try:
        day = value if isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"`{parameter}` is '{value}'. Write it as a date: 1995-12-31.", parameter) from None
    return float(day.toordinal() - date(EPOCH_YEAR, 1, 1).toordinal())


def column_days(table: Table, column: str, origin: str | date | None, text_format: str | None) -> Floats:
    """A column of dates as days, with NaN for a cell that is empty or no date."""
    cells = table.frame[column]
    if cells.dtype.kind in "iuf" and text_format is None:
        if origin is None:
            raise InputError(
                f"{table.name}, column '{column}': the dates are numbers. Set `date_origin` to the day they "
                "count from: 1960-01-01 for Stata and SAS, 1970-01-01 for R, 1899-12-30 for Excel.",
                "date_origin",
            )
        return table.numbers(column) + parameter_day(origin, "date_origin")
    if cells.dtype.kind != "M":
        cells = pd.to_datetime(cells.astype("string"), format=text_format or "%Y-%m-%d", errors="coerce")
    moments = cells.dt.tz_localize(None).to_numpy(dtype="datetime64[s]")
    return np.floor((moments - EPOCH) / np.timedelta64(1, "D"))
