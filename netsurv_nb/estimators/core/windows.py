"""Which part of each patient's follow-up counts: period, hybrid and conditional analysis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.dates import DAYS_PER_YEAR, day_to_year, parameter_day
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import BEFORE_CONDITION
from netsurv_nb.estimators.core.grouped_times import unit_end
from netsurv_nb.messages import InputError, Note


@dataclass(frozen=True, eq=False)
class Window:
    """Per patient, the years after diagnosis at which it opens and closes. Curves start at ``origin``."""

    opens: Floats
    closes: Floats
    origin: float = 0.0
    notes: tuple[Note, ...] = ()

    def applied_to(self, cohort: Cohort) -> Cohort:
        """Row for row, the follow-up and deaths inside the window. Who has none enters no earlier than they leave."""
        return replace(
            cohort,
            time=np.minimum(cohort.time, self.closes),
            dead=cohort.dead & (cohort.time <= self.closes),
            entry=np.maximum(cohort.entry, self.opens),
        )


def follow_up_window(
    cohort: Cohort,
    period: Sequence[str | date] | None = None,
    hybrid: bool = False,
    conditional_on: float | None = None,
) -> Window:
    origin, longest = float(conditional_on or 0), float(cohort.time.max())
    if not 0 <= origin < longest:
        raise InputError(
            f"`conditional_on` is {origin:g}, and the longest follow-up is {longest:.1f} years. Give years "
            "survived, below that.",
            "conditional_on",
        )
    if hybrid and not period:
        raise InputError("`hybrid` needs a `period`, such as [2010-01-01, 2013-12-31].", "hybrid")
    opens, closes, notes = np.zeros(len(cohort)), np.full(len(cohort), np.inf), list[Note]()
    if period:
        opens, closes, notes = _period(cohort, period, hybrid)
    if step := cohort.reading.time_step:
        # A recorded unit cannot be split, so it counts whole if it starts inside the window.
        opens, closes = unit_end(opens, step), unit_end(closes, step)
        asked, origin = origin, float(unit_end(origin, step))
        if abs(origin - asked) > 1e-6:
            text = f"Follow-up is in whole units, so `conditional_on` is moved from {asked:g} to {origin:g} years."
            notes.append(Note(text, warning=True))
    if origin:
        text = f"Estimates are conditional on surviving to year {origin:g}. Times are still counted from diagnosis."
        notes.append(Note(text))
    opens = np.maximum(opens, origin)
    if period and not (np.maximum(opens, cohort.entry) < np.minimum(closes, cohort.time)).any():
        raise InputError(
            f"No patient of {cohort.table.name} was followed during `period`. Move it.", "period"
        )
    return Window(opens, closes, origin, tuple(notes))


def _period(cohort: Cohort, period: Sequence[str | date], hybrid: bool) -> tuple[Floats, Floats, list[Note]]:
    days = [parameter_day(day, "period") for day in as_list(period)]
    if len(days) != 2 or days[0] > days[1]:
        raise InputError(
            "`period` must be its first and last date, such as [2010-01-01, 2013-12-31].", "period"
        )
    # Half days put both dates inside, and let adjoining periods share out the follow-up exactly.
    start, end = days[0] - 0.5, days[1] + 0.5
    opens, closes = cohort.years_until(start).clip(min=0), cohort.years_until(end).clip(min=0)
    notes = [Note(f"Period analysis: only follow-up and deaths from {period[0]} to {period[1]} count.")]
    last_exit = float((cohort.diagnosis_day + cohort.time * DAYS_PER_YEAR).max())
    if end > last_exit + DAYS_PER_YEAR / 6:
        end = last_exit
        text = f"Follow-up ends in {int(day_to_year(end))}, before `period` does. Shorten it."
        notes.append(Note(text, warning=True))
    last_year = int(cohort.year.max())
    lag = end - (parameter_day(date(last_year, 12, 31), "period") + 0.5)
    if hybrid and lag > 0:
        opens[cohort.diagnosis_day > start - lag] = 0
        text = (
            f"Hybrid analysis: diagnoses end in {last_year}, so those made up to {lag / DAYS_PER_YEAR:.1f} years "
            "before the period are followed from diagnosis."
        )
        notes.append(Note(text))
    elif hybrid:
        notes.append(
            Note("Diagnoses go on to the end of the period, so hybrid analysis equals period analysis.")
        )
    elif lag > 0:
        text = f"Diagnoses end in {last_year}, before the period does, so early follow-up is thin. Consider `hybrid`."
        notes.append(Note(text, warning=True))
    return opens, closes, notes + coarse_period_notes(cohort)


def coarse_period_notes(cohort: Cohort) -> list[Note]:
    """What any period analysis of this file must assume."""
    rough = Note(
        "Without dates of diagnosis, follow-up is assigned to the period only roughly.", warning=True
    )
    whole = Note("A month or year of follow-up, as recorded, counts if it starts within the period.")
    notes = [] if "diagnosis_date" in cohort.reading.roles else [rough]
    return [*notes, whole] if cohort.reading.time_step else notes


@dataclass(frozen=True, eq=False)
class Conditional:
    """A curve that has no value before ``origin``."""

    curve: Curve
    origin: float

    @property
    def end(self) -> float:
        return self.curve.end

    def at(self, times: Floats) -> Estimates:
        return self.curve.at(times).withheld(times < self.origin, BEFORE_CONDITION)


def exit_columns(cohort: Cohort) -> list[str]:
    """The file's columns that say when follow-up ended."""
    roles = cohort.reading.roles
    return [roles[role] for role in ("exit_date", "time", "last_contact_date", "death_date") if role in roles]


def potential_follow_up(cohort: Cohort, end_of_follow_up: str | date | None) -> tuple[Floats, Note]:
    """How long each patient would have been followed had they not died."""
    exit_day = cohort.diagnosis_day + cohort.time * DAYS_PER_YEAR
    end_of_follow_up = end_of_follow_up or cohort.reading.closing_date
    if end_of_follow_up is None:
        closing = float(exit_day.max())
        note = Note(
            "Hakulinen's method takes the last exit as the closing date. `end_of_follow_up` sets another."
        )
    else:
        closing = parameter_day(end_of_follow_up, "end_of_follow_up")
        note = Note(f"Hakulinen's method takes {end_of_follow_up} as the closing date.")
        roles = cohort.reading.roles
        # A diagnosis known by its year alone may lie up to a year from where it was put.
        slack = cohort.reading.time_resolution + ("diagnosis_date" not in roles)
        cohort.table.refuse(
            exit_columns(cohort)[0],
            cohort.time > cohort.years_until(closing) + slack,
            f"follow-up goes on after {end_of_follow_up}",
            "Correct these rows or `end_of_follow_up`.",
            "end_of_follow_up",
        )
    return np.where(cohort.dead, np.maximum(cohort.years_until(closing), cohort.time), cohort.time), note


def periods_of_diagnosis(cohort: Cohort, trend: int | Sequence[int]) -> tuple[Ints, list[str]]:
    """Each patient's period, and the periods' names, from their length or from their first years."""
    year = cohort.year.astype(np.intp)
    first, last = int(year.min()), int(year.max())
    if isinstance(trend, int | np.integer) and 1 <= trend <= 100:
        starts = list(range(first, last + 1, trend))
    elif isinstance(trend, Sequence) and all(isinstance(start, int) and start > 1000 for start in trend):
        starts = sorted({first, *(start for start in trend if first < start <= last)})
    else:
        raise InputError(
            "`trend` must be a number of years, such as 5, or first years: [2000, 2010].", "trend"
        )
    ends = [start - 1 for start in starts[1:]] + [last]
    names = [f"{start}-{end}" if start < end else str(start) for start, end in zip(starts, ends, strict=True)]
    return np.searchsorted(starts, year, side="right") - 1, names
