"""What a correction did, for one typical birth cohort and for the patients reported on."""

from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.life_table_correction.correction import Correction


@dataclass(frozen=True)
class ReferenceCell:
    """The people of one stratum who reach ``age`` at the start of ``year``."""

    stratum: int
    age: int
    year: int

    @classmethod
    def typical_of(cls, cohort: Cohort, table: LifeTable) -> "ReferenceCell":
        """The patients' most common stratum, median age and median year, within the table."""
        stratum = int(np.bincount(match_strata(cohort, table)).argmax())
        age = np.clip(np.median(cohort.age), table.ages[0], table.ages[-1])
        return cls(stratum, int(age), int(np.clip(np.median(cohort.year), table.years[0], table.years[-1])))

    def survival(self, table: LifeTable, years: int) -> Floats:
        """By the table, at 0, 1, … ``years``."""
        steps = np.arange(years)
        age = (self.age - table.first_age + steps).clip(max=len(table.ages) - 1)
        year = (self.year - table.first_year + steps).clip(max=len(table.years) - 1)
        return np.exp(-np.append(0, table.rates[self.stratum, age, year].cumsum()))

    def cancer_survival(self, correction: Correction, years: int) -> Floats:
        """Of those free of the cancer at the start, the share who escape death from it, other causes apart.

        It ends early if the cohort reaches the table's last age.
        """
        years = min(years, correction.table.ages.stop - self.age)
        earlier = replace(correction, cases_until=self.year - 1)
        prevalence = earlier.cases(self.stratum, range(self.year, self.year + years))[1]
        free_at_start = 1 - np.diagonal(prevalence[self.age :]).clip(max=1 - 1e-9)
        all_causes = self.survival(correction.table, years) * free_at_start / free_at_start[0]
        return all_causes / self.survival(correction.corrected(), years)


def expected_deaths(cohort: Cohort, table: LifeTable) -> float:
    """The deaths that the table predicts during the patients' follow-up."""
    hazard = PopulationHazard.of(cohort, table)
    return float(cohort.weight @ (hazard.cumulative(cohort.time) - hazard.cumulative(cohort.entry)))
