"""A simulated registry's whole extract: many sites, and the rows that a protocol must leave out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.data.dates import DAYS_PER_YEAR, calendar_dates, day_to_year, parameter_day
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.simulate.population import other_cause_times, strata_by_sex

FIRST_DIAGNOSIS, CLOSING_DATE = "1999-01-01", "2013-12-31"
EXAMPLE_SIZE, EXAMPLE_SEED = 12_000, 1999


class Cancer(NamedTuple):
    """``share`` is relative. ``fatal`` is -log of the share cured, at age 65 in stage III in 2006."""

    code: str
    share: float
    male: float
    mean_age: float
    spread: float
    fatal: float


# The example has the first nine.
CANCERS = (
    Cancer("C18.7", 11, 0.5, 70, 12, 0.7),
    Cancer("C20", 6, 0.6, 68, 12, 0.65),
    Cancer("C34.9", 14, 0.65, 69, 10, 3.6),
    Cancer("C43.5", 6, 0.5, 59, 16, 0.2),
    Cancer("C50.4", 20, 0, 62, 13, 0.19),
    Cancer("C53.9", 3, 0, 52, 17, 0.6),
    Cancer("C61", 21, 1, 70, 9, 0.16),
    Cancer("C62.9", 2, 1, 35, 11, 0.12),
    Cancer("C17.0", 1, 0.5, 66, 13, 1.0),
    Cancer("C16.9", 4, 0.6, 70, 12, 2.2),
    Cancer("C25.9", 4, 0.5, 71, 11, 7.0),
    Cancer("C15.9", 2, 0.7, 69, 11, 3.6),
    Cancer("C22.0", 2, 0.65, 69, 12, 4.5),
    Cancer("C56", 3, 0, 63, 14, 1.3),
    Cancer("C71.9", 2, 0.55, 56, 17, 2.6),
    Cancer("C85.9", 4, 0.55, 66, 15, 0.6),
    Cancer("C92.0", 2, 0.55, 65, 16, 2.2),
    Cancer("C91.0", 1, 0.55, 44, 20, 1.4),
    Cancer("C02.9", 2, 0.65, 64, 12, 0.8),
    Cancer("C11.9", 1, 0.7, 56, 15, 0.9),
    Cancer("C23", 1, 0.35, 72, 11, 3.2),
    Cancer("C32.9", 1, 0.85, 66, 10, 0.6),
    Cancer("C41.9", 1, 0.55, 48, 20, 0.9),
    Cancer("C49.9", 1, 0.55, 60, 18, 0.7),
    Cancer("C54.1", 4, 0, 67, 11, 0.25),
    Cancer("C64", 3, 0.6, 66, 12, 0.6),
    Cancer("C67.9", 4, 0.75, 72, 11, 0.35),
    Cancer("C73", 2, 0.25, 52, 16, 0.14),
    Cancer("C81.9", 1, 0.55, 42, 19, 0.35),
    Cancer("C90.0", 2, 0.55, 70, 11, 1.1),
)
STAGES, _STAGE_SHARES, _STAGE_RATIOS = ("I", "II", "III", "IV"), (0.28, 0.3, 0.24, 0.18), (0.25, 0.55, 1, 3.2)
REGIONS = ("Capital", "Coast", "East", "Islands", "Lakes", "North", "South", "West")
_REGION_SHARES = (0.24, 0.13, 0.11, 0.04, 0.09, 0.12, 0.15, 0.12)
# The excess hazard is this many times as high in the North, and falls by this share with each year of diagnosis.
NORTH_RATIO, PROGRESS = 1.4, 0.02
_SHAPE, _YEARS, _AGE_EFFECT, _LOSS_RATE = 0.9, 2.6, 0.018, 0.001
_CERTIFICATES, _SECOND_TUMOURS, _UNSTAGED = 0.015, 0.02, 0.1


@dataclass(frozen=True, eq=False)
class SimulatedExtract:
    """``frame`` is what the registry would export. ``excess_limit`` is -log of each row's chance of cure."""

    frame: pd.DataFrame
    excess_limit: Floats

    def net_survival_of_each(self, time: float) -> Floats:
        return np.exp(self.excess_limit * np.expm1(-((time / _YEARS) ** _SHAPE)))


def simulate_extract(
    size: int = EXAMPLE_SIZE,
    seed: int = EXAMPLE_SEED,
    *,
    cancers: Sequence[Cancer] = CANCERS[:9],
    life_table: LifeTable | None = None,
    progress: float = PROGRESS,
) -> SimulatedExtract:
    """That many tumours. The defaults give ``example:extract``.

    A second tumour lies in the site of the first, and changes nothing of the person's fate.
    """
    rng, persons = np.random.default_rng(seed), size - int(_SECOND_TUMOURS * size)
    table = life_table or read_life_table("example:finland")
    first, closing = (parameter_day(day, "date") for day in (FIRST_DIAGNOSIS, CLOSING_DATE))
    share, male, mean_age, spread, fatal = np.array([cancer[1:] for cancer in cancers]).T
    site = rng.choice(len(cancers), persons, p=share / share.sum())
    diagnosis = rng.integers(int(first), int(closing), persons).astype(float)
    year, sex = day_to_year(diagnosis), np.where(rng.random(persons) < male[site], "male", "female")
    age = mean_age[site] + 0.1 * (year - 2006) + spread[site] * rng.normal(size=persons)
    age = np.round((96 - np.abs(96 - np.abs(age))) * DAYS_PER_YEAR) / DAYS_PER_YEAR
    stage, region = rng.choice(4, persons, p=_STAGE_SHARES), rng.choice(8, persons, p=_REGION_SHARES)
    limit = fatal[site] * np.take(_STAGE_RATIOS, stage) * NORTH_RATIO ** (region == REGIONS.index("North"))
    limit *= np.exp(_AGE_EFFECT * (age - 65) - progress * (year - 2006))

    needed, cancer = rng.exponential(size=persons) / limit, np.full(persons, np.inf)
    cancer[needed < 1] = _YEARS * (-np.log1p(-needed[needed < 1])) ** (1 / _SHAPE)
    potential = (closing - diagnosis) / DAYS_PER_YEAR
    hazard = PopulationHazard.from_arrays(table, strata_by_sex(table, sex), age, year, potential.max())
    lost = rng.exponential(1 / _LOSS_RATE, persons)
    ends = np.array([np.minimum(cancer, other_cause_times(hazard, rng)), lost, potential])
    basis = rng.choice([0, 1, 2, 5, 7], persons, p=[_CERTIFICATES, 0.025, 0.06, 0.06, 0.855 - _CERTIFICATES])
    ends[0, basis == 0] = 0
    reason, days = ends.argmin(axis=0), np.round(ends.min(axis=0) * DAYS_PER_YEAR)
    stage[(rng.random(persons) < _UNSTAGED) | (basis == 0)] = len(STAGES)

    again = rng.choice(np.flatnonzero(days > 365), size - persons, replace=False)
    row = np.sort(np.append(np.arange(persons), again))
    is_second = np.diff(row, prepend=-1) == 0
    later = is_second * np.floor(rng.uniform(0.2, 0.9, size) * days[row])

    def named(names: Sequence[str], index: np.ndarray) -> pd.Categorical:
        return pd.Categorical.from_codes(index[row], names)

    columns = {
        "id": row + 1,
        "tumour_number": 1 + is_second,
        "sex": named(["female", "male"], (sex == "male").astype(int)),
        "birth_date": calendar_dates(np.round(diagnosis - age * DAYS_PER_YEAR)[row]),
        "diagnosis_date": calendar_dates(diagnosis[row] + later),
        "icd10": named([cancer.code for cancer in cancers], site),
        "basis": basis[row],
        "stage": named([*STAGES, "unknown"], stage),
        "region": named(REGIONS, region),
        "status": named(["dead", "emigrated", "alive"], reason),
        "exit_date": calendar_dates((diagnosis + days)[row]),
    }
    return SimulatedExtract(pd.DataFrame(columns), limit[row])
