"""The registry's patients, placed in the cells of the life table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.estimators.core.grouped_times import unit_start

# A stratum with fewer patients takes its survival from all strata together.
FEWEST_IN_STRATUM = 100
# Yields, by age and year of diagnosis, survival relative to the life table at ½, 1½, 2½, … years.
RelativeSurvival = Iterator[Floats]
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class PatientCells:
    """``age`` and ``year`` index a grid of ages from 0 to the table's last, and of the registry's ``years``."""

    table: LifeTable
    years: range
    stratum: Ints
    age: Ints
    year: Ints
    time: Floats
    dead: Bools
    entry: Floats
    # With a mean of 1, so that a sum of weights can be read as a number of patients.
    weight: Floats

    @classmethod
    def of(cls, registry: Cohort, table: LifeTable) -> "PatientCells":
        year = registry.year.astype(np.intp)
        cells = cls(
            table,
            range(year.min(), year.max() + 1),
            match_strata(registry, table),
            registry.age.astype(np.intp).clip(max=table.ages[-1]),
            year - year.min(),
            registry.time,
            registry.dead,
            registry.entry,
            registry.weight / registry.weight.mean(),
        )
        cells = cells.take(registry.entry < registry.time)
        return cells.spread_over(step) if (step := registry.reading.time_step) else cells

    def spread_over(self, step: float) -> "PatientCells":
        """Exits in whole units ``step`` years long, spread evenly over their units.

        Left in the middle of a year, all its deaths would count by the half-years at which survival is read.
        """
        alike = self.take(
            np.lexsort((self.weight, self.entry, self.year, self.age, self.stratum, self.dead, self.time))
        )
        # Any run of these fractions covers 0 to 1 evenly, and no random number is drawn.
        fraction = (0.5 + _GOLDEN_RATIO * np.arange(len(alike))) % 1
        reach = np.minimum(step / 2, alike.time - alike.entry)
        time = alike.time + (2 * fraction - 1) * reach
        # In the last unit everybody leaves, and seldom at moments spread evenly, so it is not used.
        end = float(unit_start(alike.time.max(initial=0), step)) or np.inf
        followed = replace(alike, time=time.clip(max=end), dead=alike.dead & (time <= end))
        return followed.take(followed.entry < end)

    def __len__(self) -> int:
        return len(self.time)

    @property
    def shape(self) -> tuple[int, int]:
        return self.table.ages.stop, len(self.years)

    def take(self, selection: Bools | Ints) -> "PatientCells":
        names = ("stratum", "age", "year", "time", "dead", "entry", "weight")
        return replace(self, **{name: getattr(self, name)[selection] for name in names})

    def informing(self, stratum: int) -> "PatientCells":
        """The patients whose survival stands for that stratum's."""
        own = self.stratum == stratum
        return self.take(own) if own.sum() >= FEWEST_IN_STRATUM else self

    def population_hazards(self, stratum: int) -> Iterator[Floats]:
        """By cell of diagnosis, the table's cumulative hazard over each interval of follow-up.

        From the middle of a cell, half a year is spent in it and then a year in each next one on its diagonal.
        """
        table, (n_ages, n_years) = self.table, self.shape
        reach = max(n_ages, int(self.time.max()) + 2)
        ages, years = np.arange(n_ages + reach), self.years.start + np.arange(n_years + reach)
        rates = table.rates[stratum].take(ages - table.first_age, axis=0, mode="clip")
        rates = rates.take(years - table.first_year, axis=1, mode="clip")
        yield rates[:n_ages, :n_years] / 2
        for step in range(1, reach):
            yield rates[step : step + n_ages, step : step + n_years]
