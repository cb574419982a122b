"""Turns a file's dates, ages and times into years."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.counts import (
    Count,
    Share,
)
from netsurv_nb.data.cohort import late_entry
from netsurv_nb.data.cohort.roles import EXIT_PAIR, unit_in_header
from netsurv_nb.data.cohort.rounded_parts import RoundedPart, heaped_on_whole_numbers, rounded_part
from netsurv_nb.data.date_columns import MID_MONTH, Dates
from netsurv_nb.data.dates import (
    DAYS_PER_YEAR,
    calendar_dates,
    day_to_year,
    parameter_day,
    start_of_year,
    year_to_day,
)
from netsurv_nb.data.problems import Problem
from netsurv_nb.data.spans import age_span, column_spans
from netsurv_nb.data.table import Level, Table
from netsurv_nb.messages import InputError, Note

UNITS_PER_YEAR = {"days": DAYS_PER_YEAR, "months": 12.0, "years": 1.0}
OLDEST_AGE = 125
# Patients in an open age group, such as 90+, are taken to be this many completed years into it.
YEARS_INTO_OPEN_GROUP = 2
# With fewer patients, an odd pattern may be chance.
ENOUGH_TO_DOUBT = 100
NOTABLE_SHARE_WITHOUT_MONTH = 0.01
# 31 February and its like, with the day or the month first.
_DAY_AFTER_END_OF_MONTH = (
    r"\b(?:(?:29|30|31)[./-]0?2|0?2[./-](?:29|30|31)|31[./-](?:0?[469]|11)|(?:0?[469]|11)[./-]31)\b"
)
_CORRECT = "Correct these rows, or leave them out with `keep`."


@dataclass
class FollowUpReader:
    """Reads every row, so that a column's form does not depend on `keep`, and checks the ``kept`` ones."""

    table: Table
    roles: Mapping[str, str]
    kept: Bools
    dates: Callable[[str], Dates]
    midpoint: bool
    notes: list[Note] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    time_resolution: float = 1 / DAYS_PER_YEAR
    time_step: float = 0.0
    time_unit: str | None = None

    def refuse(
        self,
        role: str,
        bad: Bools,
        problem: str,
        remedy: str = _CORRECT,
        blame: str = "data",
        of_rows: bool = True,
    ) -> None:
        if (bad := bad & self.kept).any():
            self.problems.append(Problem(self.roles[role], bad, problem, remedy, blame, of_rows))

    def valid(self) -> Bools:
        """The rows kept that have shown no problem so far."""
        return self.kept & ~np.any([problem.bad for problem in self.problems], axis=0)

    def diagnosis_day(self) -> Floats:
        role = "diagnosis_date" if "diagnosis_date" in self.roles else "diagnosis_year"
        if role == "diagnosis_date":
            day = self._before_exit(self._dates(role))
        else:
            year = self._numbers(role)
            if _all_whole(year):
                year = year + self.midpoint / 2
                moment = "in the middle" if self.midpoint else "at the start"
                self.notes.append(Note(f"Only the year of diagnosis is known. Diagnosis is put {moment}."))
            elif self.midpoint and (part := self._rounded_part(role, year) or heaped_on_whole_numbers(year)):
                year = year + self._half_unit_in_part(role, part, "year")
            day = year_to_day(year)
        year = day_to_year(day)
        remedy = "Years need four digits, and day counts the right `date_origin`."
        self.refuse(role, (year < 1850) | (year > 2150), "not a plausible time of diagnosis", remedy)
        return day

    def _before_exit(self, day: Floats) -> Floats:
        """A diagnosis of unknown month lies midway between the start of its year and an exit in that same year."""
        rows = self.dates(self.roles["diagnosis_date"]).year_only
        for role in ("exit_date", *EXIT_PAIR) if rows.any() else ():
            if role in self.roles:
                exits, start = self.dates(self.roles[role]), start_of_year(day)
                is_bound = rows & ~exits.year_only & (start_of_year(exits.days) == start)
                day = np.where(is_bound, np.minimum(day, np.floor((start + exits.days) / 2)), day)
        return day

    def age(self, diagnosis_day: Floats, unit: str) -> Floats:
        if "birth_date" in self.roles:
            age = self._since_birth(diagnosis_day) / DAYS_PER_YEAR
            self.refuse("birth_date", age < 0, "born after diagnosis")
            self.refuse("birth_date", age > OLDEST_AGE, f"over {OLDEST_AGE} years old at diagnosis")
            return age
        recorded, whole = self._ages(unit)
        age = recorded / UNITS_PER_YEAR[unit]
        self.refuse("age", age < 0, "a negative age")
        remedy = f"If ages are not in {unit}, set `age_unit`. Otherwise correct these rows."
        self.refuse("age", age > OLDEST_AGE, f"over {OLDEST_AGE} years old", remedy, "age_unit")
        if unit != "years":
            oldest = float(np.nan_to_num(age[self.kept]).max())
            text = f"Ages are in {unit}; the oldest patient was {oldest:.0f} at diagnosis. See `age_unit`."
            self.notes.append(Note(text if oldest < 10 else f"Ages are in {unit}.", warning=oldest < 10))
        elif whole:
            age = age + self._half_unit("age", self.table.numbers(self.roles["age"]), "Ages", "year")
            self._doubt_age_codes(recorded)
        elif self.midpoint and (
            part := self._rounded_part("age", recorded) or heaped_on_whole_numbers(recorded)
        ):
            age = age + self._half_unit_in_part("age", part, "year")
        return age

    def _rounded_part(self, role: str, recorded: Floats) -> RoundedPart | None:
        outcomes = [
            self.roles[one] for one in (role, "status", "exit_date", "death_date") if one in self.roles
        ]
        part = rounded_part(self.table, recorded, outcomes)
        # A part in which nobody died was censored on anniversaries, whatever column shows it.
        if part and role == "time" and "status" in self.roles:
            return part if self.table.frame[self.roles["status"]][part.rows].nunique() > 1 else None
        return part

    def _half_unit_in_part(self, role: str, part: RoundedPart, unit: str, advice: str = "") -> Floats:
        """What to add to a column in which only a part of the file has completed units."""
        if (part.rows & self.kept).any():
            where = (
                f"for some values of '{part.column}'"
                if part.column
                else "far more often than chance explains"
            )
            text = (
                f"Column '{self.roles[role]}' has whole {unit}s {where}, beside exact values. Those are taken as "
                f"completed {unit}s, so half a {unit} is added to them. If they are exact, set `whole_numbers: exact`."
            )
            self.notes.append(Note(f"{text} {advice}".strip(), warning=True))
        return part.rows / 2

    def _doubt_age_codes(self, ages: Floats) -> None:
        ages = ages[self.valid()]
        # Children's cancers peak early, and the numbers of five-year age groups late.
        if len(ages) >= ENOUGH_TO_DOUBT and ages.min() >= 1 and ages.max() <= 21 and np.median(ages) >= 12:
            text = (
                f"No age in '{self.roles['age']}' is above 21. If it numbers age groups, give ages in years."
            )
            self.notes.append(Note(text, warning=True))

    def time(self, diagnosis_day: Floats, declared_unit: str | None, sources: Mapping[str, Bools]) -> Floats:
        """``sources`` has, by role, the rows whose exit it holds. Any other row gets NaN."""
        if "time" in sources:
            unit, recorded = self._unit("time", declared_unit), self._numbers("time", rows=sources["time"])
            self.refuse("time", recorded < 0, "a negative follow-up time")
            recorded = recorded if unit == "days" else self._zeros_restored(recorded)
        else:
            unit, recorded = "days", np.full(len(self.table), np.nan)
            for role, rows in sources.items():
                days = self._since_diagnosis(role, diagnosis_day, rows)
                self.refuse(role, rows & (days < 0), "the exit is before diagnosis")
                np.copyto(recorded, days, where=rows)
        whole = (unit != "days" or (recorded == 0).any()) and _in_whole_units(recorded)
        if unit != "days" and not whole and self.midpoint and (part := self._rounded_part("time", recorded)):
            whole = bool((part.rows | ~self.kept | np.isnan(recorded)).all())
            if not whole:
                advice = (
                    "The method for whole units serves that part only if it is analysed alone, with `keep`."
                )
                recorded = recorded + self._half_unit_in_part("time", part, unit[:-1], advice)
        if unit != "days" and (whole or _all_whole(recorded + 0.5)):
            self.time_resolution = 1 / UNITS_PER_YEAR[unit]
            self.time_step = self.time_resolution * self.midpoint
        if whole and unit != "days":
            recorded = recorded + self._half_unit("time", recorded, "Follow-up times", unit[:-1])
        if zeros := int(((recorded == 0) & self.valid()).sum()):
            # Half a year would be far too long where years are recorded to the day.
            half = 0.5 if whole else min(0.5, recorded[recorded > 0].min(initial=1) / 2)
            patients = Count(zeros, "patient")
            self.notes.append(
                Note.of("A follow-up time of zero (", patients, f") counts as {half:.2g} {unit}.")
            )
            recorded = np.where(recorded == 0, half, recorded)
        return recorded / UNITS_PER_YEAR[unit]

    def _zeros_restored(self, recorded: Floats) -> Floats:
        """Programs that drop a time of zero lead their users to write 0.5, or some other fraction, for it."""
        odd = _has_fraction(recorded)
        if not (odd.sum() > 1 and (recorded[odd] == recorded[odd][0]).all() and 0 < recorded[odd][0] < 1):
            return recorded
        if not self.midpoint or len(np.unique(recorded[recorded >= 1])) < 2:
            return recorded
        text = "All follow-up times are whole but for one value below 1, which is taken to stand for zero."
        self.notes.append(Note(f"{text} If the times are exact, set `whole_numbers: exact`."))
        return np.where(odd, 0, recorded)

    def entry(self, diagnosis_day: Floats, time: Floats, declared_unit: str | None) -> Floats:
        if "entry_date" in self.roles:
            role, entry = "entry_date", (self._dates("entry_date") - diagnosis_day) / DAYS_PER_YEAR
        elif "entry_time" in self.roles:
            role = "entry_time"
            entry = self._entry_time(time, self.time_unit or self._unit(role, declared_unit))
        else:
            return np.zeros(len(time))
        self.refuse(role, entry < 0, "the entry is before diagnosis")
        if step := self.time_step:
            # The exit came after the entry, even where that lies past the middle of their unit.
            shared = (entry >= time) & (entry < time + step / 2 * (1 - 1e-9))
            entry = np.where(shared, time - late_entry.SHARED_UNIT * step, entry)
        self.refuse(role, entry > time, "the entry is after the exit")
        self.notes.append(Note(f"Patients are at risk only after the entry in '{self.roles[role]}'."))
        if never := int(((entry == time) & self.kept).sum()):
            patients = Count(never, "patient")
            self.notes.append(
                Note.of("Entry and exit coincide for ", patients, ", who are never at risk.", warning=True)
            )
        return entry

    def _entry_time(self, time: Floats, unit: str) -> Floats:
        entry, per_year = self._numbers("entry_time"), UNITS_PER_YEAR[unit]
        kept, exit = self.kept & (entry >= 0) & (entry < time * per_year), time * per_year
        if unit == "days" or not self.midpoint:
            return entry / per_year
        if self.time_step and _in_whole_units(entry):
            share = late_entry.late_share_of_first_unit(entry[kept], exit[kept])
            placed = late_entry.entries_within_units(entry, exit, np.where(entry == 0, share, 1.0))
            entry = np.where(_has_fraction(entry) | (entry < 0), entry, placed)
            self.notes.append(Note(f"Entries are taken as completed {unit}, and count for half of theirs."))
            if share:
                text = (
                    f"An entry of 0 may be at diagnosis or up to a {unit[:-1]} later. From the number of entries "
                    f"of 1, {share:.0%} of them are taken to be later. Exact entries would settle it."
                )
                self.notes.append(Note(text, warning=unit == "years"))
        elif not self.time_step and late_entry.looks_rounded(entry, kept, ENOUGH_TO_DOUBT):
            entry = np.where(kept & (entry > 0), np.minimum((entry + 1) / per_year, time), entry / per_year)
            text = (
                f"Entries are taken as completed {unit}, so a late entrant counts only from the end of that "
                f"{unit[:-1]}, and an entry of 0 from diagnosis. If they are exact, set `whole_numbers: exact`."
            )
            self.notes.append(Note(text, warning=unit == "years"))
            return entry
        return entry / per_year

    def weight(self) -> Floats:
        if "weight" not in self.roles:
            return np.ones(len(self.table))
        weight = self._numbers("weight")
        self.refuse("weight", weight <= 0, "a weight that is not positive")
        self.notes.append(Note(f"Column '{self.roles['weight']}' holds sampling weights, not counts."))
        return weight

    def check_span(
        self, diagnosis_day: Floats, age: Floats, time: Floats, sources: Mapping[str, Bools]
    ) -> None:
        """Catch a wrong time unit by the ages and dates that it leads to. ``sources`` are those of `time`."""
        role = next(
            role for role in ("time", "exit_date", "last_contact_date", "death_date") if role in self.roles
        )
        remedy = f"If the times are not in {self.time_unit}, correct `time_unit`." if role == "time" else ""
        remedy = f"{remedy} Look for deaths that the registry has missed.".strip()
        too_old = (age + time > OLDEST_AGE) & self.valid()
        # A time longer than any life is a code such as 9999, unless many are.
        endless = too_old & (time > OLDEST_AGE)
        if endless.any() and np.ptp(time[endless]) == 0 and 2 * endless.sum() < self.kept.sum():
            self.refuse(role, endless, f"more than {OLDEST_AGE} years of follow-up")
            too_old &= ~endless
        exit_day = diagnosis_day + time * DAYS_PER_YEAR
        future = (exit_day > parameter_day(date.today(), "today") + DAYS_PER_YEAR) & self.valid()
        if too_old.sum() > 0.01 * self.kept.sum() or (time[too_old] > OLDEST_AGE).any():
            for source, rows in sources.items() if role != "time" else ():
                self.refuse(source, too_old & future & rows, "a date in the future")
            too_old &= self.valid()
            self.refuse(role, too_old, f"follow-up goes on past age {OLDEST_AGE}", remedy, "time_unit", False)
        if role == "time" and (valid := self.valid()).sum() >= ENOUGH_TO_DOUBT:
            longest, span = time[valid].max(), np.ptp(diagnosis_day[valid]) / DAYS_PER_YEAR
            if longest < 0.97 * min(2, span / 6) and abs(longest - 1) > 0.05:
                text = f"Diagnoses span {span:.0f} years, and the longest follow-up is {longest:.2f}."
                self.notes.append(Note(f"{text} Are the times in {self.time_unit}? See `time_unit`.", True))
        future &= self.valid()
        doubts = (
            (too_old & ~future, f"follow-up goes on past age {OLDEST_AGE}. {remedy}"),
            (future, f"follow-up ends in the future. {remedy if role == 'time' else 'Correct the date.'}"),
        )
        for doubtful, text in doubts:
            for source, rows in sources.items():
                if (doubtful & rows).any():
                    where = self.table.rows_in_note(self.roles[source], doubtful & rows)
                    self.notes.append(Note.of(where, f": {text}", warning=True))

    def _unit(self, role: str, declared: str | None) -> str:
        column = self.roles[role]
        stated = unit_in_header(column)
        where = f"{self.table.name}, column '{column}'"
        if declared and stated and declared != stated:
            raise InputError(
                f"{where}: the header says {stated}, but `time_unit` is {declared}. Correct `time_unit`, or "
                "rename the column.",
                "time_unit",
            )
        self.time_unit = declared or stated
        if self.time_unit is None:
            raise InputError(f"{where}: set `time_unit` to days, months or years.", "time_unit")
        why = "" if declared else ", as its header says"
        self.notes.append(Note(f"Column '{column}' is in {self.time_unit}{why}."))
        return self.time_unit

    def _half_unit(self, role: str, recorded: Floats, what: str, unit: str) -> Floats:
        """What to add to a column of completed units. The odd fraction, such as an infant's age, gets nothing."""
        if not self.midpoint:
            self.notes.append(Note(f"{what} are whole {unit}s and are used as recorded."))
            return np.zeros(len(recorded))
        self.notes.append(Note(f"{what} are taken as completed {unit}s, so half a {unit} is added to each."))
        fraction = _has_fraction(recorded)
        if (fraction & self.kept).any():
            where = self.table.rows_in_note(self.roles[role], fraction & self.kept)
            self.notes.append(Note.of(where, ": no whole number, unlike the rest, and so used as recorded."))
        return np.where(fraction, 0, 0.5)

    def _numbers(self, role: str, values: Floats | None = None, rows: Bools | bool = True) -> Floats:
        column = self.roles[role]
        values = self.table.labelled_numbers(column) if values is None else values
        # Stata and SPSS files may hold a code such as 99 that is labelled "Unknown".
        if codes := [
            code for code, name in self.table.labels.get(column, {}).items() if Level(code, name).is_unknown
        ]:
            values = np.where(self.table.matches(column, codes, "data")[0], np.nan, values)
        self.refuse(role, np.isnan(values) & rows, "empty or not a number")
        return values

    def _ages(self, unit: str) -> tuple[Floats, bool]:
        """The ages as recorded, the middle for a group, and whether they are in whole units."""
        column = self.roles["age"]
        ages = self.table.numbers(column)
        if unit != "years" or not (np.isnan(ages).any() or column in self.table.labels):
            return self._numbers("age", ages), _in_whole_units(ages)
        first, last = column_spans(self.table, column, age_span)
        middle = np.where(np.isinf(last), first + YEARS_INTO_OPEN_GROUP, (first + last) / 2)
        groups = (
            (np.isfinite(last) & (last > first), "an age group. Each is put in its middle"),
            (np.isinf(last), f"an open age group. Each is put {YEARS_INTO_OPEN_GROUP} years above its start"),
        )
        for rows, what in groups:
            if grouped := int((rows & self.kept).sum()):
                text = f" of the patients, '{column}' gives only {what}, so their expected mortality is approximate."
                self.notes.append(Note.of("For ", Share(grouped, int(self.kept.sum())), text, warning=True))
        return self._numbers("age", np.where(np.isnan(first), ages, middle)), _in_whole_units(ages)

    def _dates(self, role: str, rows: Bools | bool = True) -> Floats:
        dates = self.dates(self.roles[role])
        remedy = "Write dates as 1994-03-07, or set `date_format`, such as %d/%m/%Y."
        unread = np.isnan(dates.days) & rows
        if unread.any() and not np.isnan(dates.days).all():
            impossible = unread.copy()
            cells = self.table.frame[self.roles[role]][unread]
            impossible[unread] = cells.astype(str).str.contains(_DAY_AFTER_END_OF_MONTH, na=False).to_numpy()
            self.refuse(role, impossible, "a day that its month does not have")
            unread &= ~impossible
        self.refuse(role, unread, "empty or not a date", remedy)
        self.notes += dates.notes
        if partial := np.count_nonzero(dates.month_only & self.kept & rows):
            text = f"Column '{self.roles[role]}' has no day of the month in "
            self.notes.append(Note.of(text, Count(int(partial), "row"), f". The {MID_MONTH}th is used."))
        if monthless := int(np.count_nonzero(dates.year_only & self.kept & rows)):
            text = (
                ". The middle of the year is used or, if diagnosis and exit share that year, the middle of what is "
                "left of it."
            )
            is_common = role != "birth_date" and monthless > NOTABLE_SHARE_WITHOUT_MONTH * self.kept.sum()
            start = f"Column '{self.roles[role]}' has an unknown month in "
            self.notes.append(Note.of(start, Count(monthless, "row"), text, warning=bool(is_common)))
        return dates.days

    def _since_birth(self, diagnosis_day: Floats) -> Floats:
        days = diagnosis_day - self._dates("birth_date")
        if self.dates(self.roles["birth_date"]).two_digit_years:
            return np.where(days < 0, days + 100 * DAYS_PER_YEAR, days)
        days[self._same_month("birth_date", days)] = 0
        birth, diagnosis = (self.dates(self.roles[role]) for role in ("birth_date", "diagnosis_date"))
        if (unsure := (birth.year_only | diagnosis.year_only) & (days < 0)).any():
            days[unsure & (start_of_year(birth.days) == start_of_year(diagnosis_day))] = 0
        return days

    def _since_diagnosis(self, role: str, diagnosis_day: Floats, rows: Bools) -> Floats:
        days = self._dates(role, rows) - diagnosis_day
        if (exits := self.dates(self.roles[role])).year_only.any():
            start = start_of_year(exits.days)
            is_bound = exits.year_only & (start == start_of_year(diagnosis_day))
            days = np.where(is_bound, np.floor((start + 365 - diagnosis_day) / 2), days)
        if not self._month_only(role).any():
            return days
        self.time_resolution = 1 / 12
        if ((same := self._same_month(role, days) & rows) & self.kept).any():
            patients = Count(int((same & self.kept).sum()), "patient")
            self.notes.append(
                Note.of("An exit in the month of diagnosis (", patients, ") counts as half a month.")
            )
        return np.where(same, MID_MONTH, days)

    def _month_only(self, role: str) -> Bools:
        return self.dates(self.roles[role]).month_only | self.dates(self.roles["diagnosis_date"]).month_only

    def _same_month(self, role: str, days: Floats) -> Bools:
        """Where a day that was filled in has put two dates of one month together, or the wrong way round."""
        if not (rows := self._month_only(role) & (days <= 0)).any():
            return rows
        one, other = (
            calendar_dates(self.dates(self.roles[name]).days).astype("datetime64[M]")
            for name in (role, "diagnosis_date")
        )
        return rows & (one == other)


def _has_fraction(values: Floats) -> Bools:
    return values > np.floor(values)


def _all_whole(values: Floats) -> bool:
    return not _has_fraction(values).any()


def _in_whole_units(values: Floats) -> bool:
    """Nearly all rows must be whole, and most distinct values: many patients may be censored at exactly 5."""
    fraction = _has_fraction(values)
    if not fraction.any() or fraction.mean() > 0.1:
        return not fraction.any()
    return len(np.unique(values[fraction])) < len(np.unique(values[~fraction]))
