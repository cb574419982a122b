"""Judges follow-up outside the life table by how far plausible rates would move the estimate.

Outside the table the nearest cell's rate is borrowed. That concerns little person-time, but the oldest patients
carry the largest weights.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.grid import BorrowedRates
from netsurv_nb.data.life_table.single_ages import ExtendedAges
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import BORROWED_AGES, BORROWED_YEARS
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.messages import Note

# Mortality rises with age by at most this share a year, and levels off at this rate.
STEEPEST_AGEING, PLATEAU = 0.11, 0.7
# The rate of an open age group fixes that of its first years. After them, the yearly rise is this uncertain.
YEARS_HELD_BY_LAST_GROUP, DOUBT_IN_AGEING = 5, 0.02
# Mortality falls by about this share a calendar year, for a table too short to show its own trend.
USUAL_PROGRESS = 0.015
# A shift counts if it is this large, and this share of the standard error.
SMALLEST_SHIFT, SHARE_OF_ERROR = 0.002, 0.2
# Shifts this large, relative to the estimate, get a note; a warning if they arise within the usual ten years.
NOTABLE_SHIFT, USUAL_HORIZON = 0.005, 10


def with_older_ages(table: LifeTable, oldest: int) -> LifeTable:
    """Past its last usable age, mortality goes on rising as it did in the ten years before."""
    rates = table.rates.take(np.arange(max(oldest + 1 - table.first_age, len(table.ages))), 1, mode="clip")
    borrowed = np.zeros(rates.shape, dtype=bool)
    borrowed[:, len(table.ages) :] = True
    for note in table.notes:
        if isinstance(note, BorrowedRates) and note.cells.shape == table.rates.shape:
            borrowed[:, : len(table.ages)] |= note.cells
    # The younger ages keep their rates.
    first = int(borrowed.any(axis=(0, 2)).argmax())
    past_the_last = np.logical_and.accumulate(borrowed[:, first:][:, ::-1], axis=1)[:, ::-1].cumsum(axis=1)
    last = max(len(rates[0]) - 1 - int(np.median(past_the_last[:, -1])), 0)
    ageing = _slope(rates[:, max(last - 10, 0) : last + 1].mean(axis=(0, 2)), STEEPEST_AGEING)
    risen = rates[:, first:] * np.exp(min(max(ageing, 0), STEEPEST_AGEING) * past_the_last)
    rates[:, first:] = np.maximum(rates[:, first:], np.minimum(risen, PLATEAU))
    return LifeTable(rates, table.first_age, table.first_year, table.strata)


def with_steeper_ageing(table: LifeTable, from_age: int) -> LifeTable:
    """For a table that was extended past its last age group, where the curve may rise too slowly or too fast."""
    factors = np.exp(DOUBT_IN_AGEING * (np.array(table.ages) - from_age).clip(min=0))[:, None]
    rates = np.maximum(table.rates, np.minimum(table.rates * factors, PLATEAU))
    return LifeTable(rates, table.first_age, table.first_year, table.strata)


def with_other_years(table: LifeTable, first: int, last: int) -> LifeTable:
    """Before and after its years, mortality follows the table's trend at ages 60 to 89."""
    years = np.arange(min(first, table.first_year), max(last, table.years[-1]) + 1)
    old = table.rates.take(np.arange(60, 90) - table.first_age, axis=1, mode="clip")
    trend = np.clip(_slope(old.mean(axis=(0, 1)), -USUAL_PROGRESS), -2 * USUAL_PROGRESS, 0)
    rates = table.rates.take(years - table.first_year, axis=2, mode="clip")
    rates = rates * np.exp(trend * (years - years.clip(table.first_year, table.years[-1])))
    return LifeTable(rates, table.first_age, int(years[0]), table.strata)


def _slope(rates: Floats, otherwise: float) -> float:
    if len(rates) < 5 or not (rates[0] > 0 and rates[-1] > 0):
        return otherwise
    return float(np.log(rates[-1] / rates[0]) / (len(rates) - 1))


@dataclass(frozen=True, eq=False)
class Alternative:
    """Plausible rates in place of the borrowed ones. They change the hazard of the patients ``reached``."""

    flag: str
    hazard: PopulationHazard
    reached: Bools


def plausible_hazards(
    cohort: Cohort, table: LifeTable, hazard: PopulationHazard
) -> dict[str, PopulationHazard]:
    """By flag. They hold for any of these patients, and any part of their follow-up."""
    tables, year = {}, cohort.year
    oldest, last_year = int((cohort.age + cohort.time).max()), int((year + cohort.time).max())
    if oldest > table.ages[-1] or any(isinstance(note, BorrowedRates) for note in table.notes):
        tables[BORROWED_AGES] = with_older_ages(table, oldest)
    for note in table.notes:
        if isinstance(note, ExtendedAges) and oldest > note.last_group + YEARS_HELD_BY_LAST_GROUP:
            tables[BORROWED_AGES] = with_steeper_ageing(table, note.last_group + YEARS_HELD_BY_LAST_GROUP)
    if year.min() < table.first_year or last_year > table.years[-1]:
        tables[BORROWED_YEARS] = with_other_years(table, int(year.min()), last_year)
    return {flag: hazard.in_table(other) for flag, other in tables.items()}


def alternatives(
    cohort: Cohort, hazard: PopulationHazard, plausible: Mapping[str, PopulationHazard]
) -> list[Alternative]:
    found = []
    for flag, other in plausible.items():
        cells = (other.rates != hazard.rates).reshape(-1, len(hazard.ages), len(hazard.years))
        changed = cells.any(axis=(0, 2))
        reached = (cohort.age + cohort.time > hazard.ages[changed.argmax()]) & changed.any()
        if reached.any():
            time = cohort.time[reached]
            change = other.take(reached).cumulative(time) - hazard.take(reached).cumulative(time)
            reached[reached] = np.abs(change) > 1e-9
        if reached.any():
            found.append(Alternative(flag, other, reached))
    return found


@dataclass(frozen=True, eq=False)
class Shift:
    """The relative change in one group's survival under an alternative, from the patients at risk each year."""

    alternative: Alternative
    rows: Ints
    patients: Patients

    @cached_property
    def _by_year(self) -> Floats:
        """Three rows: the times, the shift with Pohar Perme's weights, and without."""
        patients, reached = self.patients, self.alternative.reached[self.rows]
        if not reached.any():
            return np.zeros((3, 1))
        times = np.arange(np.floor(patients.origin), np.ceil(patients.time.max()) + 1)
        # The others only set the total weight, so a smaller sample of them is enough.
        (chosen, outside), (_, inside) = (
            _sampled(patients, reached, 20_000),
            _sampled(patients, ~reached, 2000),
        )
        plausible = self.alternative.hazard.take(self.rows[chosen])
        assert outside.hazard is not None
        edges = times[:, None].clip(outside.entry, outside.time)
        extra = np.diff(plausible.cumulative(edges) - outside.hazard.cumulative(edges), axis=0)
        (own, own_years), (other, other_years) = (_presence(part, times) for part in (outside, inside))
        shifted = (own * extra).sum(axis=2)
        total = (own * own_years).sum(axis=2) + (other * other_years).sum(axis=2)
        steps = np.divide(shifted, total, out=np.zeros_like(total), where=total > 0)
        return np.array([times, *np.insert(steps.cumsum(axis=1), 0, 0, axis=1)])

    def flagged(self, times: Floats, values: Estimates, weighted: bool) -> Bools:
        shift = values.estimate * np.interp(times, self._by_year[0], self._by_year[1 if weighted else 2])
        return np.abs(shift) > np.fmax(SMALLEST_SHIFT, SHARE_OF_ERROR * values.se)

    def notable_from(self) -> float:
        notable = np.abs(self._by_year[1]) > NOTABLE_SHIFT
        return float(self._by_year[0, notable.argmax()]) if notable.any() else np.inf


def _sampled(patients: Patients, among: Bools, most: int) -> tuple[Ints, Patients]:
    """At most so many, evenly spread over the exits, each weighing for those passed over."""
    rows = np.flatnonzero(among)
    every = 1 + len(rows) // most
    rows = rows[np.argsort(patients.time[rows], kind="stable")][every // 2 :: every]
    return rows, replace(patients.take(rows), weight=patients.weight[rows] * every)


def _presence(patients: Patients, times: Floats) -> tuple[Floats, Floats]:
    """Per year between the times and per patient: the weight with and without expected survival, and the share
    of the year for which they were followed."""
    edges = times[:, None].clip(patients.entry, patients.time)
    followed = np.diff(edges, axis=0)
    year, patient = np.nonzero(followed)
    weights = np.zeros((2, *followed.shape))
    weights[0, year, patient] = patients.take(patient).weights_at((edges[:-1] + followed / 2)[year, patient])
    weights[1] = patients.weight
    return weights, followed


def shift_notes(shifts: list[Shift], table: LifeTable) -> list[Note]:
    texts = {
        BORROWED_AGES: "patients older than the life table's last usable age carry enough weight to move "
        "net survival. Use a table that goes to a higher age, or set an upper age in `keep`",
        BORROWED_YEARS: f"follow-up outside the life table's years, {table.years[0]}–{table.years[-1]}, carries "
        "enough weight to move net survival, if mortality has gone on falling. Use a table for all the years",
    }
    notes = []
    for flag, text in texts.items():
        onset = min((one.notable_from() for one in shifts if one.alternative.flag == flag), default=np.inf)
        if onset < np.inf:
            notes.append(Note(f"By year {onset:g} of follow-up, {text}.", warning=onset <= USUAL_HORIZON))
    return notes
