"""Takes the patients, and their deaths from the cancer, out of a population's mortality.

With I the incidence and R the patients' survival relative to the life table, prevalence at the start of a
cell z is α(z) = Σ I(z − s) R(s − ½ | z − s), summed over the same birth cohort's earlier cells. New cases that
do not show as a rise in prevalence have died of the cancer, so the cancer-free die at the table's rate less
(I − Δα) / (1 − α).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.incidence import Incidence
from netsurv_nb.data.incidence.strata import table_strata
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.life_table_correction.cell_wise import cell_wise_survival
from netsurv_nb.estimators.life_table_correction.cells import PatientCells
from netsurv_nb.estimators.life_table_correction.pooled import pooled_survival

POOLED, CELL_WISE = "pooled", "cell-wise"
# With fewer people free of the cancer, their mortality cannot be told from the table's.
HIGHEST_PREVALENCE = 0.95
# The correction never raises a rate. That it would raise one by this share is worth a warning.
NOTABLE_RISE = 0.1


@dataclass(frozen=True, eq=False)
class Solution:
    """Each array is indexed as the life table's rates."""

    rates: Floats
    prevalence: Floats
    bounded: Bools
    # Where the patients are estimated to outlive the population by more than noise.
    outlived: Bools


@dataclass(frozen=True, eq=False)
class Correction:
    """The inputs and choices of one correction. A sensitivity analysis replaces one of them."""

    registry: Cohort
    table: LifeTable
    incidence: Incidence
    survival: str
    tail_points: int
    # Nobody is diagnosed outside these years.
    cases_from: float = -np.inf
    cases_until: float = np.inf

    @cached_property
    def patients(self) -> PatientCells:
        return PatientCells.of(self.registry, self.table)

    @cached_property
    def incidence_stratum(self) -> Ints:
        """For each stratum of the table; -1 for one without rates."""
        incidence = self.incidence
        return table_strata(self.table, self.registry, incidence.strata, incidence.name, incidence.parameter)

    @cached_property
    def solution(self) -> Solution:
        table = self.table
        removed, prevalence = np.zeros((2, *table.rates.shape))
        unsolved = np.zeros(table.rates.shape, dtype=bool)
        for stratum in np.flatnonzero(self.incidence_stratum >= 0).tolist():
            new_cases, alive = (grid[table.first_age :] for grid in self.cases(stratum, table.years))
            start, end = alive[:-1, :-1], alive[1:, 1:]
            unsolved[stratum] = np.maximum(start, end) > HIGHEST_PREVALENCE
            cancer_free = np.where(unsolved[stratum], np.inf, 1 - (start + end) / 2)
            removed[stratum] = (new_cases - (end - start)) / cancer_free
            prevalence[stratum] = start.clip(max=1)
        rates = table.rates - removed
        outlived = removed < -(NOTABLE_RISE * table.rates + 1e-4)
        return Solution(rates.clip(0, table.rates), prevalence, unsolved | (rates < -1e-12), outlived)

    def cases(self, stratum: int, years: range) -> tuple[Floats, Floats]:
        """Incidence in each cell from age 0, and prevalence at its start, with one more age and year."""
        n_ages, n_years = self.table.ages.stop, len(years)
        # The oldest people of the first year may have been diagnosed a lifetime before it.
        diagnosed = np.arange(years.start - n_ages, years.stop)
        incidence = self.incidence.on_grid(self.incidence_stratum[stratum], np.arange(n_ages), diagnosed)
        incidence *= (self.cases_from <= diagnosed) & (diagnosed <= self.cases_until)
        prevalence = np.zeros((n_ages + 1, n_years + 1))
        if incidence.any():
            patients = self.patients.informing(stratum)
            if self.survival == POOLED:
                survival = pooled_survival(patients, self.tail_points)
            else:
                survival = cell_wise_survival(patients, stratum, self.tail_points)
            for step, relative in zip(range(n_ages), survival, strict=False):
                ages, earlier = slice(n_ages - step), slice(n_ages - step - 1, n_ages - step + n_years)
                carried = relative[ages].take(diagnosed[earlier] - patients.years.start, axis=1, mode="clip")
                prevalence[step + 1 :] += incidence[ages, earlier] * carried
        return incidence[:, n_ages:], prevalence

    def corrected(self) -> LifeTable:
        table = self.table
        return LifeTable(self.solution.rates, table.first_age, table.first_year, table.strata, table.name)
