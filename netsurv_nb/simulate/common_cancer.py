"""A simulated common cancer, in a population whose life table contains its deaths.

Finland's life table plays the mortality from other causes. The cancer's own is added by integration, so the
table and the incidence are exact, and only the patients are random.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.data.dates import DAYS_PER_YEAR, EPOCH, day_to_year, parameter_day
from netsurv_nb.data.formats.files import read_table
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.simulate.population import other_cause_times, strata_by_sex

FIRST_YEAR, LAST_YEAR, CLOSING_DATE = 1995, 2010, "2013-12-31"
STEPS_A_YEAR = 10
_PEAK_INCIDENCE = {"male": 0.012, "female": 0.006}
# At age 70 the excess hazard is a lasting part plus an early part, which fades with this mean duration.
_LASTING, _EARLY, _EARLY_YEARS = 0.035, 0.12, 1.5


@dataclass(frozen=True, eq=False)
class SimulatedCommonCancer:
    """``patients`` and ``incidence`` are files as a registry would hold them."""

    patients: pd.DataFrame
    life_table: LifeTable
    incidence: pd.DataFrame
    other_cause_table: LifeTable


def _frailty(age: Floats) -> Floats:
    return np.exp(0.02 * (age - 70))


def _population(sex: str, n_ages: int) -> tuple[Floats, Floats]:
    """By year of age: the mortality that the cancer adds, and its incidence in the whole population."""
    edges = np.arange(n_ages * STEPS_A_YEAR + 1) / STEPS_A_YEAR
    age = (edges[1:] + edges[:-1]) / 2
    onset = _PEAK_INCIDENCE[sex] / (1 + np.exp((67 - age) / 5))
    # Other causes strike patients and others alike, so they cancel from every share of the living.
    cancer_free = np.exp(-np.append(0, onset.cumsum()) / STEPS_A_YEAR)
    diagnosed = -np.diff(cancer_free)
    since = (edges[:, None] - age).clip(min=0)
    excess = _frailty(age) * (_LASTING * since - _EARLY * _EARLY_YEARS * np.expm1(-since / _EARLY_YEARS))
    alive = 1 + np.expm1(-excess) @ diagnosed
    lived = ((alive[1:] + alive[:-1]) / 2).reshape(n_ages, -1).mean(axis=1)
    return -np.diff(np.log(alive[::STEPS_A_YEAR])), diagnosed.reshape(n_ages, -1).sum(axis=1) / lived


def simulate_common_cancer(size: int = 24_000, seed: int = 1995) -> SimulatedCommonCancer:
    """The defaults give ``example:common-cancer``, with its life table and incidence."""
    rng = np.random.default_rng(seed)
    finland = read_life_table("example:finland")
    rates = finland.rates[:, :, FIRST_YEAR - finland.first_year :]
    other_causes = LifeTable(rates, 0, FIRST_YEAR, finland.strata, "the true other-cause mortality")
    sexes = [level.name for level in finland.strata["sex"]]
    added, incidence = np.array([_population(sex, len(finland.ages)) for sex in sexes]).swapaxes(0, 1)

    people = read_table("example:finland-population", "population").frame
    people = people[people["year"].between(FIRST_YEAR, LAST_YEAR)]
    cases = (
        people["person_years"] * incidence[strata_by_sex(finland, people["sex"].to_numpy()), people["age"]]
    )
    cells = people.iloc[rng.choice(len(people), size, p=cases / cases.sum())]
    sex, age = cells["sex"].to_numpy(), cells["age"].to_numpy() + rng.random(size)
    new_years = {year: parameter_day(f"{year}-01-01", "date") for year in range(FIRST_YEAR, LAST_YEAR + 1)}
    day = cells["year"].map(new_years).to_numpy() + rng.integers(0, 365, size)

    potential = (parameter_day(CLOSING_DATE, "date") - day) / DAYS_PER_YEAR
    stratum = strata_by_sex(finland, sex)
    hazard = PopulationHazard.from_arrays(other_causes, stratum, age, day_to_year(day), potential.max())
    lasting, early = rng.exponential(size=(2, size)) / _frailty(age)
    left = 1 - early / (_EARLY * _EARLY_YEARS)
    early_death = np.where(left > 0, -_EARLY_YEARS * np.log(left.clip(min=1e-300)), np.inf)
    death = np.minimum.reduce([lasting / _LASTING, early_death, other_cause_times(hazard, rng)])
    exit_day = day + np.round(np.minimum(death, potential) * DAYS_PER_YEAR)
    patients = {
        "sex": sex,
        "age": age.astype(int),
        "diagnosis_date": EPOCH + day.astype("timedelta64[D]"),
        "exit_date": EPOCH + exit_day.astype("timedelta64[D]"),
        "status": np.where(death < potential, "dead", "alive"),
    }

    first_age = (people["age"] // 5 * 5).clip(upper=85)
    bands = people.assign(age=first_age, cases=cases).groupby(["sex", "year", "age"], as_index=False).sum()
    published = bands[["sex", "year"]].assign(
        age_group=[f"{age}-{age + 4}" if age < 85 else "85+" for age in bands["age"]],
        rate_per_100000=(1e5 * bands["cases"] / bands["person_years"]).round(1),
    )
    return SimulatedCommonCancer(
        pd.DataFrame(patients).sort_values(["diagnosis_date", "sex", "age"], ignore_index=True),
        replace(other_causes, rates=rates + added[:, :, None], name="the simulated life table"),
        published,
        other_causes,
    )
