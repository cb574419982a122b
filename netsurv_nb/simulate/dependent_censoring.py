"""Simulated cohorts whose time to the closing date depends on the covariates, with their true net survival."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.dates import DAYS_PER_YEAR, EPOCH, day_to_year, parameter_day
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.messages import check_choice
from netsurv_nb.simulate.population import other_cause_times, strata_by_sex

CLOSING_DATE = "2013-12-31"
EXAMPLE, EXAMPLE_SIZE, EXAMPLE_SEED = "example:shifting-registry", 12_000, 1996
_YEARS_OF_DIAGNOSIS = 20
_AGE_EFFECT, _LOSS_RATE = 2.2, 0.002

# The paper's models, in which z is the standardised age.
PAPER_CENSORING = {True: "z + male + I(z**2)", False: "z + male"}
PAPER_OUTCOME = {1: "z + male + I(z**2)", 2: "z + male + z:male", 3: "z + male + I(z**2):male"}
PAPER_WRONG_OUTCOME = "z + male"
_PAPER_LONGEST_FOLLOW_UP = 50


@dataclass(frozen=True, eq=False)
class TrueCurve:
    """The weighted mean survival of patients with constant excess hazards, drawn like any estimate."""

    excess_rate: Floats
    weight: Floats | None = None
    end: float = _YEARS_OF_DIAGNOSIS

    def at(self, times: Floats) -> Estimates:
        survival = [np.average(np.exp(-self.excess_rate * time), weights=self.weight) for time in times]
        return Estimates(np.array(survival), np.zeros(len(times)), np.zeros(len(times), dtype=np.intp))


@dataclass(frozen=True, eq=False)
class CensoredRegistry:
    """``frame`` is what a registry would hold, and ``excess_rate`` each patient's constant hazard of the cancer."""

    frame: pd.DataFrame
    life_table: LifeTable
    excess_rate: Floats
    end_of_follow_up: str = CLOSING_DATE

    def cohort(self) -> Cohort:
        return read_cohort(self.frame)

    def true_net_survival(self, times: Floats | list[float], weight: Floats | None = None) -> Floats:
        """The patients' mean survival from the cancer alone. A ``weight`` of zero leaves a patient out."""
        return TrueCurve(self.excess_rate, weight).at(np.asarray(times)).estimate


def simulate_shifting_registry(
    size: int = EXAMPLE_SIZE,
    seed: int = EXAMPLE_SEED,
    *,
    shift: float = 1.9,
    age_effect: float = _AGE_EFFECT,
    life_table: LifeTable | None = None,
) -> CensoredRegistry:
    """Twenty years of diagnoses, of ever older patients. The defaults give ``example:shifting-registry``.

    Ten more years of age multiply the hazard of reaching the closing date by ``shift``, exactly as in a Cox
    model, and the excess hazard by ``age_effect``. Pohar Perme is unbiased if either is 1.
    """
    rng = np.random.default_rng(seed)
    table = life_table or read_life_table("example:finland")
    male = rng.random(size) < 0.5
    age = np.round((35 + 50 * rng.beta(2.0, 1.6, size)) * DAYS_PER_YEAR) / DAYS_PER_YEAR
    share_of_period = 1 - rng.random(size) ** (shift ** ((65 - age) / 10))
    days_left = np.ceil(share_of_period * (_YEARS_OF_DIAGNOSIS * DAYS_PER_YEAR - 1)).clip(min=1)
    diagnosis = parameter_day(CLOSING_DATE, "date") - days_left
    rate = shifting_excess_rate(age, male, age_effect)
    loss = rng.exponential(1 / _LOSS_RATE, size)
    sex = np.where(male, "male", "female")
    time, reason = _follow_up(
        table, sex, age, day_to_year(diagnosis), rate, loss, days_left / DAYS_PER_YEAR, rng
    )
    days = {
        "birth_date": diagnosis - age * DAYS_PER_YEAR,
        "diagnosis_date": diagnosis,
        "exit_date": diagnosis + time * DAYS_PER_YEAR,
    }
    columns = {
        "id": np.arange(1, size + 1),
        "sex": sex,
        **{name: EPOCH + np.round(day).astype("timedelta64[D]") for name, day in days.items()},
        "status": np.array(["dead", "dead", "emigrated", "alive"])[reason],
    }
    return CensoredRegistry(pd.DataFrame(columns), table, rate)


def shifting_excess_rate(age: Floats, male: Bools, age_effect: float = _AGE_EFFECT) -> Floats:
    return 0.07 * age_effect ** ((age - 65) / 10) * np.where(male, 1.1, 0.9)


def simulate_paper(
    dataset: int, life_table: LifeTable, rng: np.random.Generator, size: int = 1000
) -> CensoredRegistry:
    """Data set 1, 2 or 3 of Komukai and Hattori (2017), who used Japan's life table."""
    check_choice(str(dataset), map(str, PAPER_OUTCOME), "dataset")
    z, male = rng.standard_normal(size).clip(-5.9, 5.9), rng.integers(2, size=size)
    potential = rng.exponential(1 / (0.12 * 0.7 ** (z + z**2) * 1.7**male))
    # Centuries are drawn for the very old. Squeezing what nobody is followed for keeps the order of the
    # times, and with it the Cox fit and every estimate, and gives dates that can be read.
    longest = _PAPER_LONGEST_FOLLOW_UP
    potential = np.where(potential > longest, longest * (2 - longest / potential), potential)
    year = day_to_year(parameter_day(CLOSING_DATE, "date")) - potential
    rate = paper_excess_rate(dataset, z, male)
    sex, age = np.where(male == 1, "male", "female"), 60 + 10 * z
    time, reason = _follow_up(life_table, sex, age, year, rate, rng.uniform(0, longest, size), potential, rng)
    columns = {"age": age, "sex": sex, "diagnosis_year": year, "time_years": time, "status": 1 * (reason < 2)}
    return CensoredRegistry(pd.DataFrame(columns | {"z": z, "male": male}), life_table, rate)


def paper_excess_rate(dataset: int, z: Floats, male: Floats) -> Floats:
    third = {1: z**2, 2: z * male, 3: z**2 * male}[dataset]
    return 0.1 * 2.0 ** (z - male + third)


def _follow_up(
    table: LifeTable,
    sex: np.ndarray,
    age: Floats,
    year: Floats,
    rate: Floats,
    loss: Floats,
    potential: Floats,
    rng: np.random.Generator,
) -> tuple[Floats, np.ndarray]:
    """The time of exit, and its reason: 0 the cancer, 1 another cause, 2 loss, 3 the closing date."""
    horizon = np.minimum(loss, potential).max()
    hazard = PopulationHazard.from_arrays(table, strata_by_sex(table, sex), age, year, horizon)
    ends = np.array([rng.exponential(1 / rate), other_cause_times(hazard, rng), loss, potential])
    return ends.min(axis=0), ends.argmin(axis=0)
