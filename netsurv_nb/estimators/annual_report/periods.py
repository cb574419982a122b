"""The periods of diagnosis, and how far the closing date lets each be followed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.first_day import FIRST_DAY_ENDS
from netsurv_nb.data.dates import DAYS_PER_YEAR, day_to_year, parameter_day
from netsurv_nb.messages import InputError, Note

# Follow-up that ends this many years before a new year still completes the old one.
SLACK = 1 / 6
# Without a closing date, it is the day by which this share of the living were last seen.
SEEN_BY_CLOSING = 0.95
# A last year with less than this share of the usual diagnoses, beyond chance, is incomplete.
WHOLE_YEAR = 0.8
NORDCAN_PERIOD = 5


@dataclass(frozen=True)
class Period:
    """Calendar years of diagnosis. All its patients can have been followed for ``reach`` years. By its end,
    the registry has been following patients for ``history`` years.

    Beyond its reach, a period estimate is made, but NORDCAN has two other ways. Up to ``complete_to`` years, the
    period's own patients serve as far as they were followed. And where ``helped_from`` gives a year, they are joined
    from its start by the survivors of earlier periods.
    """

    first: int
    last: int
    reach: int
    history: int
    complete_to: int = 0
    helped_from: int | None = None

    @property
    def name(self) -> str:
        return f"{self.first}-{self.last}" if self.first < self.last else str(self.first)

    def holds(self, year: Ints) -> Bools:
        return (self.first <= year) & (year <= self.last)

    def is_cohort(self, times: Floats) -> Bools:
        return times <= max(self.reach, self.complete_to)

    def is_beyond(self, times: Floats) -> Bools:
        """The times that neither the cohort nor the period approach reaches."""
        history = self.history + (NORDCAN_PERIOD if self.helped_from else 0)
        return ~self.is_cohort(times) & (times >= history)

    def joined(self, later: "Period") -> "Period":
        """NORDCAN's ten-year period, which takes the complete approach up to five years."""
        return Period(self.first, later.last, later.reach, later.history, NORDCAN_PERIOD)


def closing_day(cohort: Cohort) -> tuple[float, list[Note]]:
    """The closing date as given, or as the living show it."""
    exits = cohort.diagnosis_day + cohort.time * DAYS_PER_YEAR
    living = exits if cohort.dead.all() else exits[~cohort.dead]
    seen = float(np.quantile(living, SEEN_BY_CLOSING))
    blur = DAYS_PER_YEAR * (cohort.reading.time_step if "diagnosis_date" in cohort.reading.roles else 1)
    if blur:
        # Whole units, or a mere year of diagnosis, scatter the exits on both sides of the day.
        seen = float(living[living >= seen - blur - 1].mean())
    taken = f"Follow-up is taken to be complete to the end of {_last_whole_year(seen)}"
    if cohort.reading.closing_date:
        day = parameter_day(cohort.reading.closing_date, "closing_date")
        if day - exits.max() <= SLACK * DAYS_PER_YEAR + blur:
            return day, []
        return seen, [Note(f"Nobody was followed to `closing_date`. {taken}.", warning=True)]
    notes = [Note(f"{taken}, from when the living were last seen. `closing_date` sets the date.")]
    if exits[cohort.dead].max(initial=-np.inf) > living.max() + SLACK * DAYS_PER_YEAR + blur:
        text = (
            "Some deaths come after the last contact with any living patient, which makes survival too low."
        )
        notes.append(Note(f"{text} Set `closing_date`.", warning=True))
    return seen, notes


def _last_whole_year(day: float) -> int:
    return int(day_to_year(day + 1) + SLACK) - 1


def without_stray_periods(periods: list[Period], year: Ints, least: int) -> list[Period]:
    """A few early diagnoses, as of a mistyped date, start no periods of their own."""
    first = next((n for n, one in enumerate(periods) if one.holds(year).sum() >= max(least, 1)), 0)
    if not first:
        return periods
    return [replace(periods[first], first=int(year[periods[first].holds(year)].min())), *periods[first + 1 :]]


def last_year_notes(year: Ints) -> list[Note]:
    """Periods are counted back from the last year of diagnosis, so a few late records move them all."""
    sizes = np.bincount(year - year.min())
    usual = sizes[sizes > 0][:-1][-3:].max(initial=0)
    if sizes[-1] >= WHOLE_YEAR * usual - 2 * np.sqrt(usual):
        return []
    text = (
        f"{year.max()} has far fewer diagnoses than the years before it, yet the last period ends with it. If its "
        f"records are incomplete, leave them out with `keep: {{year: {{max: {year.max() - 1}}}}}`."
    )
    return [Note(text, warning=True)]


def periods_of(
    year: Ints, periods: int | Sequence[int], closing: float, as_nordcan: bool, length: int = 0
) -> list[Period]:
    """From a length, they end with the last year. From first years, earlier diagnoses have no period.

    With first years that follow an earlier report, ``length`` is the usual one of its periods.
    """
    first, last = int(year.min()), int(year.max())
    if isinstance(periods, Integral) and not isinstance(periods, bool) and 1 <= int(periods) <= 100:
        starts = sorted({first, *range(last - int(periods) + 1, first, -int(periods))})
    elif (
        not isinstance(periods, int | str)
        and len(periods)
        and all(isinstance(start, Integral) and 1850 <= start <= last for start in periods)
    ):
        starts = sorted({max(int(start), first) for start in periods})
    else:
        raise InputError(
            "`periods` must be a number of years, such as 5, or the periods' first years, such as [2004, 2009]. "
            f"Diagnoses run from {first} to {last}.",
            "periods",
        )
    ends, complete = [start - 1 for start in starts[1:]] + [last], _last_whole_year(closing)
    spans = [
        Period(start, end, max(complete - end, 0), end + 1 - first)
        for start, end in zip(starts, ends, strict=True)
    ]
    if not as_nordcan:
        return spans
    if (length or periods) == 2 * NORDCAN_PERIOD:
        return [one.joined(one) for one in spans]
    return [*(replace(one, helped_from=starts[-1]) for one in spans[:-1]), replace(spans[-1], reach=0)]


def closed_with_last_diagnoses(cohort: Cohort) -> tuple[Cohort, float]:
    """NORDCAN ends follow-up with the last year of diagnosis, even if later deaths are known. With that day."""
    day = parameter_day(f"{int(cohort.year.max())}-12-31", "closing_date")
    # A recorded month or year of follow-up cannot be split.
    limit = cohort.years_until(day) + cohort.reading.time_step
    is_cut = cohort.time > limit + 1e-9
    time = np.where(is_cut, np.maximum(limit - cohort.reading.time_step, FIRST_DAY_ENDS / 2), cohort.time)
    return replace(cohort, time=time, dead=cohort.dead & ~is_cut), day
