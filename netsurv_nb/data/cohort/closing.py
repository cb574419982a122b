"""Ends everybody's follow-up at the closing date."""

from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.data.cohort.follow_up import FollowUpReader
from netsurv_nb.data.cohort.late_entry import SHARED_UNIT
from netsurv_nb.data.date_columns import MID_MONTH
from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.messages import Note

_HALF_DAY = 0.5 / DAYS_PER_YEAR
# If a smaller share of those who reach the closing date pass it, the file was closed there and only they are cut.
STRAY_SHARE = 0.02


@dataclass(eq=False)
class Closing:
    """``limit`` is each patient's years from diagnosis to the closing date."""

    reader: FollowUpReader
    limit: Floats

    @classmethod
    def of(cls, reader: FollowUpReader, diagnosis_day: Floats, closing_day: float) -> "Closing":
        return cls(reader, np.maximum((closing_day - diagnosis_day) / DAYS_PER_YEAR, _HALF_DAY))

    @property
    def end(self) -> Floats:
        """The time of a patient who is censored there. With whole units, it is the middle of one."""
        step = self.reader.time_step
        return (np.floor(self.limit / step) + 0.5) * step if step else self.limit

    def censor(self, time: Floats, dead: Bools, entry: Floats) -> tuple[Floats, Bools, Floats, Bools]:
        """Times, deaths and entries as they stood at the closing date, and who had not entered by then."""
        reader, end = self.reader, self.end
        valid, step = reader.valid(), reader.time_step
        rounding = self._rounding()
        passing = valid & (time - rounding > self.limit)
        if not passing.any():
            if (valid & (time > self.limit)).any():
                text = "No time passes the closing date by more than its rounding, so every death counts."
                reader.notes.append(Note(text))
            return time, dead, entry, valid & (entry > self.limit + rounding)
        if passing.sum() < STRAY_SHARE * (valid & (time + rounding >= self.limit)).sum():
            beyond = passing
        else:
            beyond = self._settle_last_unit(time, dead, valid) if step else time > self.limit
        if "diagnosis_date" not in reader.roles:
            text = (
                "Only the year of diagnosis is known, so follow-up is cut at the closing date only roughly."
            )
            reader.notes.append(Note(text, warning=True))
        cut, lost = int((valid & beyond & (time > end)).sum()), int((valid & beyond & dead).sum())
        reader.notes += _closing_notes(cut, lost)
        time = np.where(beyond, np.minimum(time, end), time)
        unentered = (entry >= self.limit) & beyond
        entry = np.where(beyond & (entry >= time), time - SHARED_UNIT * step, entry)
        return time, dead & ~beyond, entry, unentered

    def _rounding(self) -> float | Floats:
        """By how much a time can pass the limit although the exit does not pass the closing date."""
        reader = self.reader
        if "time" not in reader.roles:
            return 0.0
        own = reader.time_resolution / 2 * (1 - 1e-9)
        if "diagnosis_date" not in reader.roles:
            return own + 0.5
        return own + reader.dates(reader.roles["diagnosis_date"]).month_only * MID_MONTH / DAYS_PER_YEAR

    def _settle_last_unit(self, time: Floats, dead: Bools, valid: Bools) -> Bools:
        """Who is censored. The censored count for half of their unit, so half of its deaths should count."""
        beyond = time > self.limit
        # Diagnoses put in the middle of their year would all fall on one side of the middle of the last one.
        tied = valid & dead & (np.abs(time - self.limit) < 2 / DAYS_PER_YEAR)
        by_turns = "diagnosis_date" not in self.reader.roles and self.reader.time_step == 1 and tied.any()
        if by_turns:
            beyond[tied] = np.arange(tied.sum()) % 2 == 1
        unit = str(self.reader.time_unit)[:-1]
        rule = (
            "Every second one counts"
            if by_turns
            else f"It counts if the middle of that {unit} is not after it"
        )
        text = (
            f"A death in the {unit} of follow-up that holds the closing date may lie on either side. {rule}."
        )
        self.reader.notes.append(Note(text))
        return beyond


def _closing_notes(shortened: int, later_deaths: int) -> list[Note]:
    shortens = ("shortens the follow-up of ", Count(shortened, "patient")) if shortened else ()
    sets_aside = ("sets aside ", Count(later_deaths, "later death")) if later_deaths else ()
    if not (shortens or sets_aside):
        return []
    return [
        Note.of("The closing date ", *shortens, ", and " if shortens and sets_aside else "", *sets_aside, ".")
    ]
