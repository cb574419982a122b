"""Dates as days since 1 January 2000, and as decimal years.

A year is 365.25 days throughout. Counted from 2000, every date from 1901 to 2099 then falls in its own
calendar year, and a span of dates equals the difference of their decimal years.
"""

from datetime import date
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data import date_columns
from netsurv_nb.data.date_columns import Dates, read_dates
from netsurv_nb.data.table import Table
from netsurv_nb.messages import InputError

DAYS_PER_YEAR = 365.25
EPOCH = date_columns.EPOCH
EPOCH_YEAR = 2000


def day_to_year(day: Any) -> Any:
    return EPOCH_YEAR + day / DAYS_PER_YEAR


def year_to_day(year: Any) -> Any:
    return (year - EPOCH_YEAR) * DAYS_PER_YEAR


def calendar_dates(days: Floats) -> Any:
    """As numpy's dates, with NaT for NaN."""
    return EPOCH.astype("datetime64[D]") + np.floor(days).astype("timedelta64[D]")


def start_of_year(days: Floats) -> Floats:
    """The first of January before each day, or NaN."""
    starts: Floats = (calendar_dates(days).astype("datetime64[Y]") - EPOCH) / np.timedelta64(1, "D")
    return starts


def parameter_day(value: str | date, parameter: str) -> float:
    """The day of a date given as a parameter."""
    try:
        day = value if isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"`{parameter}` is '{value}'. Write it as a date: 1995-12-31.", parameter) from None
    return float(day.toordinal() - date(EPOCH_YEAR, 1, 1).toordinal())


def column_dates(table: Table, column: str, origin: str | date | None, text_format: str | None) -> Dates:
    origin_day = None if origin is None else parameter_day(origin, "date_origin")
    return read_dates(table, column, origin_day, text_format)


def column_days(table: Table, column: str, origin: str | date | None, text_format: str | None) -> Floats:
    """A column of dates as days, with NaN for a cell that is empty or no date."""
    return column_dates(table, column, origin, text_format).days
