"""Women with something like breast cancer, whose causes of death or life table can be made wrong."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.simulate.population import other_cause_times, strata_by_sex

# The size and years of the Geneva cohort of Schaffar et al. (2015).
SIZE, FIRST_YEAR, YEARS_OF_DIAGNOSIS, CLOSING_YEAR = 2489, 1981, 11, 2012
# The cancer's cumulative hazard is a Weibull one: its value after ten years at age 60, and its shape.
_TEN_YEAR_HAZARD, _SHAPE = 0.35, 0.8
_LOSS_RATE = 0.005


@dataclass(frozen=True, eq=False)
class SimulatedCauses:
    """The cohort's column ``cause`` holds "cancer" or "other" as recorded, and ``true_cause`` as it was."""

    cohort: Cohort
    life_table: LifeTable
    ten_year_hazard: Floats
    population: PopulationHazard
    # The hazard of indirect cancer deaths, as a multiple of the population's.
    indirect_ratio: float

    def true_net_survival(self, times: Floats | Sequence[float]) -> Floats:
        """The mean of the patients' survival from the cancer alone."""
        at = np.asarray(times, dtype=float)[:, None]
        direct = self.ten_year_hazard * (at / 10) ** _SHAPE
        return np.asarray(np.exp(-direct - self.indirect_ratio * self.population.cumulative(at)).mean(axis=1))


def simulate_causes(
    size: int = SIZE,
    seed: int | np.random.Generator = 1,
    *,
    age_effect: float = 0.035,
    missed: float = 0.0,
    overcalled: float = 0.0,
    indirect: float = 0.0,
    mortality_ratio: float = 1.0,
    life_table: LifeTable | None = None,
) -> SimulatedCauses:
    """With the defaults, the causes and the life table are both right.

    Parameters
    ----------
    age_effect
        The rise in the cancer's log hazard per year of age. At 0, cause-specific Kaplan–Meier is unbiased.
    missed, overcalled
        The chance that a cancer death is recorded as another cause, and the reverse.
    indirect
        The share of the deaths recorded as other causes that the cancer brought on, alike at all ages and
        times. This is the error that reassigning deaths at random undoes.
    mortality_ratio
        The patients' mortality from other causes, as a multiple of the life table's.
    """
    rng = np.random.default_rng(seed)
    table = life_table or read_life_table("example:finland")
    age = 25 + 60 * rng.beta(3.0, 2.0, size)
    year = FIRST_YEAR + YEARS_OF_DIAGNOSIS * rng.random(size)
    sex = np.full(size, "female")
    hazard = PopulationHazard.from_arrays(
        table, strata_by_sex(table, sex), age, year, CLOSING_YEAR - FIRST_YEAR
    )
    ten_year_hazard = _TEN_YEAR_HAZARD * np.exp(age_effect * (age - 60))
    apparent_ratio = mortality_ratio / (1 - indirect)
    ends = np.array(
        [
            10 * (rng.exponential(size=size) / ten_year_hazard) ** (1 / _SHAPE),
            other_cause_times(hazard, rng, apparent_ratio),
            np.minimum(rng.exponential(1 / _LOSS_RATE, size), CLOSING_YEAR - year),
        ]
    )
    reason, (hidden, slip) = ends.argmin(axis=0), rng.random((2, size))
    true = np.where((reason == 1) & (hidden < indirect), 0, reason)
    recorded = np.select(
        [(reason == 0) & (slip < missed), (reason == 1) & (slip < overcalled)], [1, 0], reason
    )
    causes = np.array(["cancer", "other", None])
    columns = {
        "time": ends.min(axis=0),
        "status": (reason < 2).astype(int),
        "age": age,
        "year": year,
        "sex": sex,
    }
    frame = pd.DataFrame(columns | {"cause": causes[recorded], "true_cause": causes[true]})
    cohort = read_cohort(frame, columns={"diagnosis_year": "year"}, time_unit="years", whole_numbers="exact")
    return SimulatedCauses(cohort, table, ten_year_hazard, hazard, apparent_ratio * indirect)
