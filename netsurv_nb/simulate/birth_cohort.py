"""The simulation of Komukai, Hattori and Rachet (2023): a birth cohort that fills its own life table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.incidence import Incidence
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.table import Level
from netsurv_nb.messages import InputError

# The paper's cohort is born in 1960. Here the calendar is moved back, so that no follow-up is in the future.
BIRTH_YEAR = 1900
N_AGES, LONGEST_FOLLOW_UP = 90, 15
# In completed years of age.
YOUNGEST_REPORTED, OLDEST_REPORTED = 60, 74
_STRATA = {"sex": tuple(Level(sex, sex) for sex in SEXES)}


@dataclass(frozen=True)
class _Weibull:
    rate: float
    shape: float

    def cumulative_hazard(self, age: Floats) -> Floats:
        return (self.rate * age) ** self.shape

    def age_at(self, cumulative_hazard: Floats) -> Floats:
        return cumulative_hazard ** (1 / self.shape) / self.rate


@dataclass(frozen=True)
class _LogNormal:
    median: float
    sd_of_log: float

    def cumulative_hazard(self, age: Floats) -> Floats:
        from scipy.special import log_ndtr

        return -log_ndtr(-np.log(np.maximum(age, 1e-12) / self.median) / self.sd_of_log)

    def age_at(self, cumulative_hazard: Floats) -> Floats:
        from scipy.special import ndtri

        return self.median * np.exp(-self.sd_of_log * ndtri(np.exp(-cumulative_hazard)))


# The ages at diagnosis and at death from other causes. Settings 2 and 4 have the higher incidence.
SETTINGS: dict[int, tuple[_Weibull | _LogNormal, _Weibull | _LogNormal]] = {
    1: (_Weibull(0.005, 1), _Weibull(0.01, 2)),
    2: (_Weibull(0.015, 1), _Weibull(0.01, 2)),
    3: (_LogNormal(65, 2), _LogNormal(75, 2)),
    4: (_LogNormal(65, 1), _LogNormal(75, 2)),
}


@dataclass(frozen=True, eq=False)
class SimulatedBirthCohort:
    """``cohort`` is the patients diagnosed at 60–74; its file holds those of every age.

    ``life_table`` and ``incidence`` are what the population's statistics would show. ``other_cause_table``
    is the true mortality without the cancer.
    """

    cohort: Cohort
    life_table: LifeTable
    incidence: Incidence
    other_cause_table: LifeTable
    # The excess hazards that patients diagnosed at 60–74 may have, and the chance of each.
    excess_hazards: Floats
    chances: Floats

    def true_net_survival(self, times: Floats | list[float]) -> Floats:
        return np.exp(-np.outer(times, self.excess_hazards)) @ self.chances


def simulate_birth_cohort(
    setting: int = 2,
    size: int = 50_000,
    seed: int | np.random.Generator = 1,
    *,
    incidence_ratio: float = 1.0,
    excess_ratio: float = 1.0,
) -> SimulatedBirthCohort:
    """Follow ``size`` people from birth in one of the paper's four settings.

    ``incidence_ratio`` and ``excess_ratio`` multiply the hazards of diagnosis and of death from the cancer.
    As either nears zero the life table holds fewer cancer deaths, and the bias vanishes.
    """
    if setting not in SETTINGS or min(size, incidence_ratio, excess_ratio) <= 0:
        raise InputError("`setting` is 1, 2, 3 or 4, and `size` and the ratios are above zero.", "setting")
    rng = np.random.default_rng(seed)
    onset, other_causes = SETTINGS[setting]
    sex = rng.integers(0, 2, size)
    diagnosis = onset.age_at(rng.exponential(size=size) / incidence_ratio)
    death = other_causes.age_at(rng.exponential(size=size))
    ill = np.flatnonzero(diagnosis < np.minimum(death, N_AGES))
    age = diagnosis[ill]
    cancer_death = age + rng.exponential(size=len(ill)) / (excess_ratio * excess_hazard(age, sex[ill]))
    death[ill] = np.minimum(death[ill], cancer_death)
    time, censoring = death[ill] - age, rng.uniform(0, LONGEST_FOLLOW_UP, len(ill))
    patients = {
        "age": age,
        "diagnosis_year": BIRTH_YEAR + age,
        "sex": pd.Categorical.from_codes(sex[ill], list(SEXES)),
        "time": np.minimum(time, censoring),
        "status": (time <= censoring).astype(int),
    }
    cohort = read_cohort(
        pd.DataFrame(patients),
        columns={role: role for role in patients},
        time_unit="years",
        dead=1,
        keep={"age": {"min": YOUNGEST_REPORTED, "max": OLDEST_REPORTED}},
    )

    deaths = _by_sex_and_age(sex, death)
    survivors = deaths[:, :0:-1].cumsum(axis=1)[:, ::-1]
    lived = np.maximum(survivors + _by_sex_and_age(sex, death, death % 1)[:, :-1], 1e-9)
    rates = _by_sex_and_age(sex[ill], age)[:, :-1] / lived
    true_rates = np.diff(other_causes.cumulative_hazard(np.arange(N_AGES + 1.0)))

    edges = np.linspace(YOUNGEST_REPORTED, OLDEST_REPORTED + 1, 301)
    ages = (edges[1:] + edges[:-1]) / 2
    diagnosed = -np.diff(np.exp(-incidence_ratio * onset.cumulative_hazard(edges)))
    chances = np.tile(diagnosed * np.exp(-other_causes.cumulative_hazard(ages)), 2)
    return SimulatedBirthCohort(
        cohort,
        _table(deaths[:, :-1] / lived, "the simulated life table"),
        Incidence(rates[:, :, None], tuple(range(N_AGES)), (), _STRATA, "the simulated incidence"),
        _table(np.array([true_rates, true_rates]), "the true other-cause mortality"),
        excess_ratio * excess_hazard(np.tile(ages, 2), np.repeat([0, 1], len(ages))),
        chances / chances.sum(),
    )


def excess_hazard(age: Floats, sex: Ints) -> Floats:
    """0.1 at age 60 in the paper's year 2000, when the cohort is 40. Age and year count in whole years."""
    age = np.floor(age)
    return 0.1 * 1.2 ** ((age - 60) / 7.5) * 0.95 ** ((age - 40) / 15) * 0.8**sex


def _by_sex_and_age(sex: Ints, age: Floats, values: Floats | None = None) -> Floats:
    """Sums by whole age; the last column is for all ages beyond the table."""
    cell = sex * (N_AGES + 1) + np.minimum(age, N_AGES).astype(np.intp)
    return np.bincount(cell, values, 2 * (N_AGES + 1)).reshape(2, -1)


def _table(rates: Floats, name: str) -> LifeTable:
    """The cohort lives through one cell a year, so every year can hold its rates at all ages."""
    return LifeTable(np.repeat(rates[:, :, None], N_AGES, axis=2), 0, BIRTH_YEAR, _STRATA, name)
