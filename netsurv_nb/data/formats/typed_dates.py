"""Makes dates of the numbers that Stata, SAS, SPSS and R mark as dates."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from dateutil import tz

from netsurv_nb.arrays import Floats
from netsurv_nb.data.table import as_text
from netsurv_nb.messages import Note, quoted

DAY = 86400
_SAS_MOMENTS = r"DATETIME|DATEAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601D[TNZX]|MDYAMPM|NLDATM[A-Z]*"
_SAS_DAYS = (
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|MONYY|YYMON|JULIAN|"
    r"(B|E|IS)8601DA|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|MY|WDX|WKX)|NENGO|MINGUO"
)
_SPSS = [(r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*", "1582-10-14", 1.0)]
_SAS = [(rf"({_SAS_MOMENTS})[\d.]*", "1960-01-01", 1.0), (rf"({_SAS_DAYS})[\d.]*", "1960-01-01", DAY)]
# By kind of file: the display formats of dates, their origin, and their unit in seconds.
_COUNTS: dict[str, list[tuple[str, str, float]]] = {
    "dta": [(r"%-?T?D.*", "1960-01-01", DAY), (r"%-?TC.*", "1960-01-01", 1e-3)],
    "sav": _SPSS,
    "por": _SPSS,
    "sas7bdat": _SAS,
    "xport": _SAS,
}
# Stata counts these from 1960. Only a month is exact enough to stand for a date.
_STATA_PERIODS = {"M": (12, "{}-{:02}"), "Q": (4, "{}q{}"), "H": (2, "{}h{}"), "W": (52, "{}w{}")}
# Formats that show no day, with the months in each of their periods.
_COARSE = {r"(MOYR|MONYY|DTMONYY|YYMON|(YYMM|MMYY)[CDNPS]?)[\d.]*": 1, r"(QYR|(DT)?YYQ[A-Z]*)[\d.]*": 3}
_FIRST, _LAST = np.datetime64("0001-01-01", "s"), np.datetime64("9999-12-31", "s")
# Summer time and a country's changes of zone move its midnight by up to this many seconds.
_DRIFT = 2.5 * 3600


def by_display_format(cells: pd.Series, kind: str, display_format: str) -> Any:
    """The column as dates if its format says so. Months and quarters become text, which says what it knows."""
    shown = display_format.upper()
    if kind == "dta" and (found := re.match(r"%-?T([MQHW])", shown)):
        return _periods(cells, 1960, *_STATA_PERIODS[found[1]])
    for pattern, origin, unit in _COUNTS[kind]:
        if re.fullmatch(pattern, shown):
            return _as_coarse_as_held(moments(cells.to_numpy(dtype=float), origin, unit), shown)
    return cells


def moments(counts: Floats, origin: str, unit: float) -> pd.Series:
    """A code such as 99999999 is no date and no empty cell either, so a column that has one becomes text."""
    start = np.datetime64(origin, "s")
    seconds = np.floor(counts * unit + 1e-4)
    possible = (seconds >= (_FIRST - start).astype(float)) & (seconds <= (_LAST - start).astype(float))
    dates = start + np.where(possible, seconds, 0).astype("timedelta64[s]")
    if not (codes := ~possible & ~np.isnan(counts)).any():
        return pd.Series(dates).where(possible)
    texts = pd.Series(np.datetime_as_string(dates, "D")).where(possible)
    texts[codes] = [as_text(code) for code in counts[codes]]
    return texts


def _periods(counts: pd.Series, first_year: int, per_year: int, form: str) -> pd.Series:
    texts = {
        n: form.format(first_year + int(n // per_year), int(n % per_year) + 1)
        for n in counts.dropna().unique()
    }
    return counts.map(texts)


def _as_coarse_as_held(dates: pd.Series, shown: str) -> pd.Series:
    """Such a format may only hide the day. It is unknown if every date starts its month or quarter."""
    months = next((months for pattern, months in _COARSE.items() if re.fullmatch(pattern, shown)), None)
    if months is None or dates.dtype.kind != "M":
        return dates
    counts = (dates.dt.year * 12 + dates.dt.month - 1) / months
    if (dates.dt.day > 1).any() or (counts % 1 > 0).any():
        return dates
    return _periods(counts, 0, *_STATA_PERIODS["M" if months == 1 else "Q"])


def without_zone(columns: Mapping[str, pd.Series]) -> tuple[dict[str, pd.Series], tuple[Note, ...]]:
    """R's times in UTC, of a zone that the file does not name, as its writer saw them.

    Columns that keep to one and the same time of day hold local midnights, which give the zone away.
    """
    # From -12 to 12 hours around midnight in UTC.
    clock = {
        name: (cells - cells.dt.round("D")).dt.total_seconds().dropna() for name, cells in columns.items()
    }
    steady = [name for name, seconds in clock.items() if len(seconds) and _close(seconds)]
    if steady and _close(midnights := pd.concat([clock[name] for name in steady])):
        offset = pd.Timedelta(seconds=float(midnights.mode().iloc[0]))
        local = {name: cells - offset for name, cells in columns.items()}
        return local | {name: local[name].dt.round("D") for name in steady}, ()
    zone = tz.gettz() or tz.tzlocal()
    local = {
        name: cells.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
        for name, cells in columns.items()
    }
    timed = [name for name, seconds in clock.items() if len(seconds)]
    text = f"The times in {quoted(timed)} name no time zone. As in R, they are read in this computer's."
    return local, (Note(text),) if timed else ()


def _close(seconds: pd.Series) -> bool:
    return bool(((seconds - seconds.iloc[0] + DAY / 2) % DAY - DAY / 2).abs().max() <= _DRIFT)
