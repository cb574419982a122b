"""Reads a column of dates. Its form is decided from all its rows, and never guessed."""

import re
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.date_texts import NO_DATE, TWO_DIGIT_YEAR, date_parts
from netsurv_nb.data.numbers import are_numbers, matching
from netsurv_nb.data.table import Table, row_list
from netsurv_nb.messages import InputError, Note

EPOCH = np.datetime64("2000-01-01", "s")
MID_MONTH = 15
_SECONDS_PER_DAY = 86400
_ORIGINS = {"1960-01-01": "Stata and SAS", "1970-01-01": "R", "1899-12-30": "Excel"}
_YEAR, _MONTH = r"((?:18|19|20|21)\d\d)", r"(0[1-9]|1[0-2])"
# Dates written as one number, and the same with separators. None of them could be a count of days.
_COMPACT = (
    (rf"^{_YEAR}{_MONTH}(\d\d)$", r"\1-\2-\3"),
    (rf"^([0-3]?\d)([0-3]\d){_YEAR}$", r"\1/\2/\3"),
    (rf"^{_YEAR}{_MONTH}$", r"\1-\2"),
)
_BLANK = r"(?:99|00|\?\?|xx|unk?|uk|--)"
_YEAR_FIRST = rf"{_YEAR}(?:[./ -]?{_BLANK}(?:[./ -]?(?:\d\d|{_BLANK}))?)?"
_YEAR_LAST = rf"(?:(?:\d\d?|{_BLANK})[./ -]?)?{_BLANK}[./ -]?{_YEAR}"
_NO_MONTH = rf"^(?:{_YEAR_FIRST}|{_YEAR_LAST})$"
# What registries write for no date.
_PLACEHOLDER = r"^(0{6,8}|9{6,8})$"
# Of real dates, three in five are past the 12th. Far fewer are typing errors, which prove nothing.
_LEAST_EVIDENCE = 0.03


@dataclass(eq=False)
class Dates:
    """Days since 2000, NaN for a cell that is empty or no date, and which of them had no day of the month.

    Those that had no month either are ``year_only``, and stand in the middle of their year.
    """

    days: Floats
    month_only: Bools
    year_only: Bools
    notes: list[Note] = field(default_factory=list)
    two_digit_years: bool = False
    counted_from_origin: bool = False


def read_dates(table: Table, column: str, origin_day: float | None, text_format: str | None) -> Dates:
    cells = table.frame[column]
    # A file's ISO dates are dates already, unless the format says that they only look like it.
    if cells.dtype.kind == "M" and text_format != "%Y-%d-%m":
        local = cells.dt.tz_localize(None) if cells.dt.tz else cells
        return Dates(_days(local), *np.zeros((2, len(table)), dtype=bool))
    return _DateReader(table, column, origin_day, text_format).read()


def _days(moments: pd.Series | pd.Index) -> Floats:
    seconds = moments.to_numpy(dtype="datetime64[s]")
    # In place, since a column may have ten million rows.
    days: Floats = seconds.view(np.int64) / _SECONDS_PER_DAY
    np.floor(days, out=days)
    days -= EPOCH.astype(np.int64) / _SECONDS_PER_DAY
    days[np.isnat(seconds)] = np.nan
    return days


class _DateReader:
    """Works on the column's distinct texts. The last of them is "", for the empty cells."""

    def __init__(self, table: Table, column: str, origin_day: float | None, text_format: str | None) -> None:
        self.table, self.column, self.origin_day, self.text_format = table, column, origin_day, text_format
        self.index, texts = table.distinct(column)
        self.texts = pd.Series([*texts, ""], dtype="string")
        self.days = np.full(len(self.texts), np.nan)
        self.month_only = np.zeros(len(self.texts), dtype=bool)
        self.notes: list[Note] = []
        self.two_digit_years = self.counted_from_origin = False

    def read(self) -> Dates:
        if self.text_format:
            self._by_format(self.text_format)
        # One format serves all of a file's columns, and some of them may be in ISO's or be day counts.
        if not (re.match("%[Yy]", self.text_format or "") and self._done().any()):
            self._separate_compact()
            iso = ~self._done() & matching(pa.array(self.texts), r"^\d{4}-\d\d-\d\d$")
            self.days[iso] = _days(pd.to_datetime(self.texts[iso], format="%Y-%m-%d", errors="coerce"))
            if (self.texts[~self._done()] != "").any():
                self._by_parts(iso)
                self._day_counts()
        year_only = self._without_month()[self.index]
        days, month_only = self.days[self.index], self.month_only[self.index]
        return Dates(days, month_only, year_only, self.notes, self.two_digit_years, self.counted_from_origin)

    def _without_month(self) -> Bools:
        """Read, and mark, the dates that are left if their year is known. A bare year counts only among real dates."""
        left = ~self._done() & (self.texts != "").to_numpy(dtype=bool)
        years = self.texts[left].str.lower().str.extract(_NO_MONTH).astype(float).max(axis=1).dropna()
        year_only = np.zeros(len(self.texts), dtype=bool)
        if self._done().any():
            year_only[years.index] = True
            self.days[year_only] = _days(pd.to_datetime(years.astype(int).astype(str) + "-07-02"))
        return year_only

    def _done(self) -> Bools:
        return ~np.isnan(self.days)

    def _rows(self, texts: Bools) -> int:
        return int(np.count_nonzero(texts[self.index]))

    def _note(self, text: str, warning: bool = False) -> None:
        self.notes.append(Note(f"Column '{self.column}' {text}", warning))

    def _refuse(self, texts: Bools, problem: str, remedy: str, parameter: str) -> None:
        self.table.refuse(self.column, texts[self.index], problem, remedy, parameter)

    def _by_format(self, text_format: str) -> None:
        texts = self.texts
        if re.fullmatch("(%[dmyY])+", text_format):
            # As a number, 07031994 has lost its zero.
            texts = texts.str.zfill(len(date(2000, 1, 1).strftime(text_format)))
        try:
            if "%" not in text_format:
                raise ValueError("it has no % codes")
            moments = pd.to_datetime(texts, format=text_format, errors="coerce").dt.tz_localize(None)
        except (ValueError, re.error) as error:
            message = f"`date_format` cannot be '{text_format}' ({error}). Write it like %d/%m/%Y."
            raise InputError(message, "date_format") from None
        if "%y" in text_format and moments.notna().any():
            self.two_digit_years = True
            moments = moments.mask(moments > pd.Timestamp.today(), moments - pd.DateOffset(years=100))
            self._note("has years of two digits. Each is put in the latest century that it can be in.", True)
        self.days = _days(moments)
        if not re.search("%[djexF]", text_format):
            if not re.search("%[mbB]", text_format):
                raise InputError(
                    "`date_format` needs a month. Name years as 'diagnosis_year'.", "date_format"
                )
            self.days += MID_MONTH - 1
            self.month_only = self._done()

    def _separate_compact(self) -> None:
        texts = pa.array(self.texts)
        numbers = matching(texts, r"^\d+$") & ~self._done() & ~matching(texts, _PLACEHOLDER)
        for pattern, separated in _COMPACT if numbers.any() else ():
            fits = matching(texts, pattern) & numbers
            if 2 * self._rows(fits) > self._rows(numbers):
                self.texts[fits] = self.texts[fits].str.replace(pattern, separated, regex=True)
                if pattern == _COMPACT[0][0]:
                    # North American registries leave an unknown day out.
                    self.texts = self.texts.str.replace(*_COMPACT[-1], regex=True)
                return

    def _by_parts(self, iso: Bools) -> None:
        left = np.flatnonzero(~self._done() & ~matching(pa.array(self.texts), r"^[-+]?\d+$"))
        parts = np.tile(NO_DATE, (len(self.texts), 1))
        parts[left] = [date_parts(text) for text in self.texts.iloc[left].tolist()] or NO_DATE
        year, month, day, ordered = parts.T
        short = year == TWO_DIGIT_YEAR.year
        if not self.text_format and self._rows(short) > self._rows(self._done() | (year > 0)):
            remedy = "Write years in full, or set `date_format`, such as %d/%m/%y or %d-%b-%y."
            self._refuse(
                short, "a year of two digits, whose place and century are open", remedy, "date_format"
            )
        unordered = (ordered == 0) & (month != day)
        if unordered.any():
            self._check_not_half_converted(iso, unordered, np.maximum(month, day))
            if self._day_is_first(unordered, month, day):
                month, day = np.where(unordered, day, month), np.where(unordered, month, day)
        # Registries write an unknown day as 00 or 99.
        no_day = (day == 0) | (day == 99)
        day = np.where(no_day, MID_MONTH, day)
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        moments = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        valid = (year >= 1000) & (month >= 1) & (month <= 12) & (moments.astype("datetime64[M]") == months)
        self.days[valid] = ((moments - EPOCH) / np.timedelta64(1, "D"))[valid]
        self.month_only |= valid & no_day

    def _day_is_first(self, unordered: Bools, first: Ints, second: Ints) -> bool:
        if self.text_format and "%d" in self.text_format and "%m" in self.text_format:
            return self.text_format.index("%d") < self.text_format.index("%m")
        day_first = unordered & (first > 12) & (first <= 31) & (second <= 12)
        month_first = unordered & (second > 12) & (second <= 31) & (first <= 12)
        remedy = "Set `date_format` to %d/%m/%Y if the day comes first, or to %m/%d/%Y."
        if day_first.any() and month_first.any():
            one, other = (row_list(self.table.rows[rows[self.index]], 3) for rows in (day_first, month_first))
            raise InputError(
                f"{self.table.name}, column '{self.column}': the day comes first in {one}, but the month in "
                f"{other}. Write all dates one way. {remedy}",
                "date_format",
            )
        if self._rows(day_first | month_first) < _LEAST_EVIDENCE * self._rows(unordered):
            self._refuse(unordered, "the day or the month could come first", remedy, "date_format")
        self._note(f"has the {'day' if day_first.any() else 'month'} first, as its days past the 12th show.")
        return bool(day_first.any())

    def _check_not_half_converted(self, iso: Bools, unordered: Bools, larger: Ints) -> None:
        """A spreadsheet that expects the other order swaps the dates that it can, and leaves the rest as text."""
        early = matching(pa.array(self.texts), r"-(0\d|1[012])$")
        if iso.sum() >= 5 and early[iso].all() and (larger[unordered] > 12).all():
            problem = (
                "only days up to the 12th are real dates, so a spreadsheet may have swapped day and month"
            )
            self._refuse(iso, problem, "Export the dates again, as 1994-03-07.", "data")

    def _day_counts(self) -> None:
        texts = pa.array(self.texts)
        numeric = ~self._done() & are_numbers(texts) & ~matching(texts, _PLACEHOLDER)
        # A stray number among written dates is an error in its row.
        if not numeric.any() or (self._rows(numeric) <= self._rows(self._done()) and self.origin_day is None):
            return
        counts = np.full(len(self.texts), np.nan)
        counts[self.index] = self.table.numbers(self.column)
        low, high = counts[numeric].min(), counts[numeric].max()
        if low >= 1850 and high <= 2150:
            if not self._done().any():
                remedy = (
                    "Name a year of diagnosis as 'diagnosis_year' in `columns`, and use 'age' and 'time'."
                )
                self._refuse(numeric, "years, not dates", remedy, "columns")
        elif self.origin_day is None:
            middle = np.median(counts[numeric]) / 365.25
            choices = "; ".join(
                f"{origin} for {programs} (dates around {int(origin[:4]) + int(origin[5:7]) // 12 + middle:.0f})"
                for origin, programs in _ORIGINS.items()
            )
            raise InputError(
                f"{self.table.name}, column '{self.column}': the dates are numbers. Set `date_origin` to the "
                f"day they count from: {choices}. If they are no day counts, set `date_format`.",
                "date_origin",
            )
        else:
            self.days[numeric], self.counted_from_origin = counts[numeric] + self.origin_day, True
            origin = (EPOCH + np.timedelta64(int(self.origin_day), "D")).astype("datetime64[D]")
            self._note(f"counts days from {origin}.")
