"""Each patient's population hazard over follow-up, exactly and in constant time per patient."""

import math
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata

# Patients × times handled at once. Larger arrays fall out of the processor's cache, and cost more per patient.
_CELLS = 1 << 15


@dataclass(frozen=True, eq=False)
class PopulationHazard:
    """The life table along each patient's diagonal of the Lexis diagram.

    Every year of follow-up has three pieces, split by the birthday and the new year at the fractions
    ``first`` and ``second``, which are the same in every year. In the flattened table the pieces of year k
    lie at ``cell + k * step`` plus 0, ``middle`` and ``step``.
    """

    rates: Floats
    # Sum of the earlier cells on each cell's diagonal.
    running: Floats
    ages: range
    years: range
    horizon: float
    cell: Ints
    # How far a year's second cell lies from its first: a year of age if the birthday comes first, or a calendar year.
    middle: Ints
    first: Floats
    second: Floats

    @classmethod
    def of(cls, cohort: Cohort, table: LifeTable, horizon: float = 0.0) -> "PopulationHazard":
        """Valid up to the longest follow-up or ``horizon``, whichever is later."""
        horizon = max(horizon, float(cohort.time.max()))
        return cls.from_arrays(table, match_strata(cohort, table), cohort.age, cohort.year, horizon)

    @classmethod
    def from_arrays(
        cls, table: LifeTable, stratum: Ints, age: Floats, year: Floats, horizon: float
    ) -> "PopulationHazard":
        whole_age, whole_year = age.astype(np.intp), year.astype(np.intp)
        reach = int(horizon) + 2
        ages = range(whole_age.min(), whole_age.max() + reach)
        years = range(whole_year.min(), whole_year.max() + reach)
        birthday, new_year = whole_age + 1 - age, whole_year + 1 - year
        return cls(
            *_along_diagonals(table, ages, years),
            ages=ages,
            years=years,
            horizon=horizon,
            cell=(stratum * len(ages) + whole_age - ages[0]) * len(years) + whole_year - years[0],
            middle=np.where(birthday < new_year, len(years), 1),
            first=np.minimum(birthday, new_year),
            second=np.maximum(birthday, new_year),
        )

    @property
    def step(self) -> int:
        return len(self.years) + 1

    def in_table(self, table: LifeTable) -> "PopulationHazard":
        """The same patients in another table with the same strata."""
        rates, running = _along_diagonals(table, self.ages, self.years)
        return replace(self, rates=rates, running=running)

    def multiplied(self, ratio: float) -> "PopulationHazard":
        return replace(self, rates=self.rates * ratio, running=self.running * ratio)

    def __len__(self) -> int:
        return len(self.cell)

    def take(self, selection: Bools | Ints | slice) -> "PopulationHazard":
        own = self.cell[selection], self.middle[selection], self.first[selection], self.second[selection]
        return PopulationHazard(self.rates, self.running, self.ages, self.years, self.horizon, *own)

    def piece_rates(self, year: int | Ints) -> tuple[Floats, Floats, Floats]:
        """The rates of the three pieces of that year of follow-up."""
        cell = self.cell + year * self.step
        return self.rates[cell], self.rates[cell + self.middle], self.rates[cell + self.step]

    def along_years(self, year: Ints, count: Ints) -> tuple[Floats, Floats, Floats]:
        """For ``count`` years of follow-up of each patient in turn, a column each: the pieces' rates, their lines
        of cumulative hazard at mid-year, and the two fractions between them."""
        width = self.second - self.first
        before = self._by_anniversary(self.cell, self.cell + self.middle, self.rates.take(self.cell), width)
        breaks = np.array([self.first, self.second]).repeat(count, axis=1)
        first, second = breaks
        cells = np.empty((3, len(year)), dtype=np.intp)
        cells[0] = self.cell.repeat(count) + year * self.step
        cells[1], cells[2] = cells[0] + self.middle.repeat(count), cells[0] + self.step
        rates, level = self.rates.take(cells), np.empty(cells.shape)
        early = self.running.take(cells[0])
        start = early + (second - first) * (self.running.take(cells[1]) - early) - before.repeat(count)
        level[0] = start + (1.5 - second) * rates[0]
        # Each line meets the one before at the break between their pieces.
        level[1] = level[0] + (rates[1] - rates[0]) * (0.5 - first)
        level[2] = level[1] + (rates[2] - rates[1]) * (0.5 - second)
        return rates, level, breaks

    def rate(self, time: float | Floats) -> Floats:
        """The hazard at ``time``: one time, one per patient, or a column of times for a matrix."""
        year, fraction = self._split(time)
        early, middle, late = self.piece_rates(year)
        return np.where(fraction < self.first, early, np.where(fraction < self.second, middle, late))

    def cumulative(self, time: float | Floats) -> Floats:
        """The cumulative hazard from diagnosis to ``time``, which is given as for `rate`."""
        year, fraction = self._split(time)
        shape = np.broadcast(year, self.cell).shape
        size = max(_CELLS * len(self) // max(math.prod(shape), 1), _CELLS // 64)
        if len(self) <= size:
            return self._cumulative(year, fraction)
        total = np.empty(shape)
        for start in range(0, len(self), size):
            block = slice(start, start + size)
            # The times are cut into blocks only if each patient has their own.
            own = (..., block) if year.shape[-1:] == self.cell.shape else (...,)
            total[..., block] = self.take(block)._cumulative(year[own], fraction[own])
        return total

    def _cumulative(self, year: Ints, fraction: Floats) -> Floats:
        width, cell = self.second - self.first, self.cell + year * self.step
        rate, middle = self.rates.take(cell), cell + self.middle
        total = self._by_anniversary(cell, middle, rate, width)
        total -= self._by_anniversary(self.cell, self.cell + self.middle, self.rates.take(self.cell), width)
        by_first, by_second = np.minimum(fraction, self.first), np.minimum(fraction, self.second)
        total += rate * by_first + self.rates.take(middle) * (by_second - by_first)
        total += self.rates.take(cell + self.step) * (fraction - by_second)
        return total

    def _by_anniversary(self, cell: Ints, middle: Ints, rate: Floats, width: Floats) -> Floats:
        """The cumulative hazard when the year with those cells starts, but for a constant of each patient's.

        A year that starts in cell c adds first × rate(c) + width × rate(middle) + (1 − second) × rate(c + step). The
        last is the next year's first cell. So over the earlier years the main diagonal counts for 1 − width, the
        middle one for ``width``, and the present cell for the 1 − second that it had in the year before.
        """
        early = self.running.take(cell)
        return early + width * (self.running.take(middle) - early) + (1 - self.second) * rate

    def _split(self, time: float | Floats) -> tuple[Ints, Floats]:
        time = np.asarray(time, dtype=float)
        if time.size and not 0 <= time.min() <= time.max() < int(self.horizon) + 1:
            raise ValueError(f"The population hazard was prepared for 0 to {self.horizon} years only.")
        year = time.astype(np.intp)
        return year, time - year


def _along_diagonals(table: LifeTable, ages: range, years: range) -> tuple[Floats, Floats]:
    """The flattened rates, and their running sums."""
    # Repeating the edge cells here spares every later look-up a bounds check.
    padded = table.rates.take(np.array(ages) - table.first_age, axis=1, mode="clip")
    rates = padded.take(np.array(years) - table.first_year, axis=2, mode="clip").ravel()
    step = len(years) + 1
    diagonals = np.concatenate([np.zeros(step), rates, np.zeros(-len(rates) % step)]).reshape(-1, step)
    return rates, diagonals.cumsum(axis=0).ravel()
