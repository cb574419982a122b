"""A population of patients whose every measure is known, and cohorts from it as registries record them.

It shares no code with the package. Ages, sexes and stages have fixed distributions, the excess hazard falls as
a power of time, and the life table's rates follow Gompertz's law by single year of age.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats, Ints

SEXES, STAGES = np.array(["female", "male"]), np.array(["I", "II", "III"])
STAGE_SHARES, STAGE_RATIOS = np.array([0.4, 0.35, 0.25]), np.array([0.4, 1.0, 3.0])
# The mean, standard deviation and range of ages.
AGES = {"very young": (38.0, 14.0, 15, 90), "young": (52.0, 13.0, 15, 90), "old": (72.0, 11.0, 20, 95)}
# A 65-year-old woman's cumulative excess hazard after one year in stage II, and its power of time.
PROGNOSES = {"excellent": (0.012, 0.8), "good": (0.045, 0.8), "poor": (0.4, 0.6), "dismal": (1.1, 0.55)}
LOG_RATIO_A_YEAR_OF_AGE, MALE_RATIO = 0.015, 1.2
FIRST_YEAR, CLOSING_YEAR, CLOSING_DATE, DAYS = 1995, 2015, "2014-12-31", 365.25
# Of the late entrants, this share is followed from diagnosis, and the rest enter within so many years.
FROM_DIAGNOSIS, LATEST_ENTRY = 0.5, 3.0

_EDGES = np.arange(161.0)
RATES = np.minimum(np.exp([[-11.3], [-10.1]] + np.array([[0.104], [0.094]]) * _EDGES[:-1].clip(max=110)), 0.7)
_CUMULATIVE = np.insert(RATES.cumsum(axis=1), 0, 0, axis=1)


@cache
def life_table(ratio: float = 1.0) -> ns.LifeTable:
    """The population's table, or one with every rate that many times too high."""
    sex, age, year = np.indices((2, 111, CLOSING_YEAR + 2 - FIRST_YEAR)).reshape(3, -1)
    rates = ratio * RATES[sex, age]
    return ns.read_life_table(
        pd.DataFrame({"sex": SEXES[sex], "age": age, "year": FIRST_YEAR + year, "rate": rates})
    )


def population_hazard(age: Floats, sex: Ints) -> Floats:
    """Cumulative from birth."""
    return np.where(sex, *(np.interp(age, _EDGES, _CUMULATIVE[code]) for code in (1, 0)))


@dataclass(frozen=True)
class Population:
    """Ages rise by ``drift`` years with each year of diagnosis, and are as stated in the middle of 2012.

    Or else ``recency`` is the log hazard ratio, for a year of age, of the time to the closing date.
    """

    ages: str
    prognosis: str
    drift: float = 0.0
    male_ratio: float = MALE_RATIO
    recency: float = 0.0

    def excess_scale(self, age: Floats, sex: Ints, stage: Ints) -> Floats:
        """The cumulative excess hazard at one year."""
        ratio = np.exp(LOG_RATIO_A_YEAR_OF_AGE * (age - 65)) * self.male_ratio**sex * STAGE_RATIOS[stage]
        return PROGNOSES[self.prognosis][0] * ratio

    @property
    def power(self) -> float:
        return PROGNOSES[self.prognosis][1]

    def age_density(self, age: Floats, year: Floats | float = 2012.5) -> Floats:
        mean, spread, youngest, oldest = AGES[self.ages]
        centred = (age - mean - self.drift * (year - 2012.5)) / spread
        return np.exp(-(centred**2) / 2) * ((youngest <= age) & (age < oldest))

    def draw(self, rng: np.random.Generator, patients: int, late: bool = False) -> pd.DataFrame:
        """Everything about that many patients who are seen alive: exact times, and the cause of each death."""
        from scipy.special import ndtr, ndtri

        size = patients * (3 if late else 1)
        middle, spread, youngest, oldest = AGES[self.ages]
        year = rng.uniform(FIRST_YEAR, CLOSING_YEAR - 1 / DAYS, size)
        mean = middle + self.drift * (year - 2012.5)
        age = mean + spread * ndtri(
            rng.uniform(*(ndtr((edge - mean) / spread) for edge in (youngest, oldest)))
        )
        if self.recency:
            last = CLOSING_YEAR - 1 / DAYS
            ratio = np.exp(self.recency * (np.floor(age) - AGES[self.ages][0]))
            year = FIRST_YEAR + (last - FIRST_YEAR) * ((year - FIRST_YEAR) / (last - FIRST_YEAR)) ** (
                1 / ratio
            )
        sex, stage = rng.integers(2, size=size), rng.choice(3, size, p=STAGE_SHARES)
        cancer = (rng.exponential(size=size) / self.excess_scale(age, sex, stage)) ** (1 / self.power)
        target = population_hazard(age, sex) + rng.exponential(size=size)
        other = np.where(sex, *(np.interp(target, _CUMULATIVE[code], _EDGES) for code in (1, 0))) - age
        death, closing = np.minimum(cancer, other), CLOSING_YEAR - 1 / DAYS - year
        entry = late * np.where(rng.random(size) < FROM_DIAGNOSIS, 0, rng.uniform(0, LATEST_ENTRY, size))
        columns = {
            "age": age,
            "year": year,
            "sex": SEXES[sex],
            "stage": STAGES[stage],
            "entry": entry,
            "time": np.minimum(death, closing),
            "status": (death < closing).astype(int),
            "cause": np.where(death < closing, np.where(cancer < other, "cancer", "other"), "alive"),
        }
        return pd.DataFrame(columns)[entry < columns["time"]].iloc[:patients]


class Spared(Population):
    """Nobody dies of the cancer."""

    def excess_scale(self, age: Floats, sex: Ints, stage: Ints) -> Floats:
        return np.full(len(age), 1e-30)


def with_cancer_deaths(
    spared: pd.DataFrame, cumulative: Callable[[Floats], Floats], rng: np.random.Generator
) -> pd.DataFrame:
    """Patients of a `Spared` population, dying under any ``cumulative`` excess hazard, at times found by halving."""
    target, low, high = rng.exponential(size=len(spared)), np.zeros(len(spared)), spared["time"].to_numpy()
    dies = cumulative(high) > target
    for _ in range(24):
        middle = (low + high) / 2
        before = cumulative(middle) > target
        low, high = np.where(before, low, middle), np.where(before, middle, high)
    return spared.assign(time=high, status=spared["status"] | dies).drop(columns="cause")


def as_recorded(exact: pd.DataFrame, recorded: str) -> ns.Cohort:
    """A cohort with whole ages, dates of diagnosis, and follow-up as "dates" or in completed "months" or "years".

    ``exact`` has ``age``, ``year``, ``time``, ``status``, ``sex`` and perhaps ``entry``; other columns are kept.
    """

    def dates(years: pd.Series) -> Floats:
        # Counted back from the closing date, so that nobody's exit falls after it.
        days = np.floor((years.to_numpy() - CLOSING_YEAR) * DAYS + 1e-6).astype("timedelta64[D]")
        return np.datetime64(f"{CLOSING_YEAR}-01-01") + days

    late = "entry" in exact and bool(exact["entry"].any())
    frame = exact.drop(columns=["year", "time", "entry"], errors="ignore")
    frame = frame.assign(age=exact["age"].astype(int), diagnosis_date=dates(exact["year"]))
    roles = {}
    for name, by_date, by_time in [
        ("time", "exit_date", "time"),
        *[("entry", "entry_date", "entry_time")] * late,
    ]:
        role = by_date if recorded == "dates" else by_time
        whole = np.floor(exact[name] * (12 if recorded == "months" else 1))
        frame[role], roles[role] = dates(exact["year"] + exact[name]) if recorded == "dates" else whole, role
    return ns.read_cohort(frame, columns=roles, time_unit=None if recorded == "dates" else recorded)
