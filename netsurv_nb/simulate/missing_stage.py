"""Simulated bowel cancer patients whose stage goes missing as in Falcaro and Carpenter (2017).

The stage mix, ages and deprivation follow their Table 1, net survival by stage follows their Table 2, and the
chance of an unknown stage follows their appendix. Other-cause mortality is that of Finnish men, graded by
deprivation.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.data.table import Level
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.messages import InputError
from netsurv_nb.simulate.population import other_cause_times, strata_by_sex

FIRST_YEAR, LAST_YEAR, CLOSING = 1996, 2007, 2010
_QUINTILE_SIZES = np.array([10599, 10773, 9914, 9983, 9118])
_STAGE_MIX = np.array(
    [
        [15.0, 32.2, 31.2, 21.6],
        [14.9, 32.4, 30.6, 22.1],
        [14.0, 33.5, 29.2, 23.3],
        [13.0, 33.0, 29.3, 24.7],
        [12.4, 30.7, 29.3, 27.6],
    ]
)
_MEDIAN_AGE = np.array([70.7, 72.1, 70.2, 70.3])
_POPULATION_RATIOS = np.array([0.8, 0.9, 1.0, 1.1, 1.3])
# Net survival by stage. The paper's ends at 5 years; the later values are ours.
_YEARS = np.array([0, 1, 2, 3, 4, 5, 8, 15])
_NET_SURVIVAL = np.array(
    [
        [1, 0.9450, 0.9363, 0.9226, 0.9071, 0.8913, 0.860, 0.830],
        [1, 0.9003, 0.8629, 0.8273, 0.7962, 0.7697, 0.720, 0.680],
        [1, 0.8300, 0.7138, 0.6223, 0.5591, 0.5167, 0.450, 0.410],
        [1, 0.3729, 0.1839, 0.1066, 0.0750, 0.0590, 0.042, 0.035],
    ]
)
# Deaths around the operation: their cumulative hazard by stage, and the years over which it fades.
_EARLY_HAZARD, _EARLY_YEARS = np.array([0.045, 0.065, 0.075, 0.25]), 0.12
_GRID = np.linspace(0, _YEARS[-1], 721)


@dataclass(frozen=True, eq=False)
class SimulatedStages:
    """The cohort's ``stage`` is 1 to 4, or empty; its ``true_stage`` is what a registry cannot know."""

    cohort: Cohort
    life_table: LifeTable
    true_stage: Ints
    # Each patient's cumulative early hazard, and the ratio by which their later hazard differs from their stage's.
    early: Floats
    ratio: Floats

    def true_net_survival(self, times: Floats | list[float], stage: int) -> Floats:
        """The mean, over the patients of that stage, of each one's survival from the cancer alone."""
        own, at = self.true_stage == stage, np.asarray(times, dtype=float)[:, None]
        early = self.early[own] * -np.expm1(-at / _EARLY_YEARS)
        return np.exp(-early - self.ratio[own] * np.interp(at, _GRID, _later_hazard(stage - 1))).mean(axis=1)


def simulate_missing_stage(
    size: int = 5000, seed: int = 1, *, missing: float = 0.3, selection: float = 1.0, delta: float = 0.0
) -> SimulatedStages:
    """Men diagnosed in 1996–2006 and followed to the end of 2009, a share ``missing`` of them without a stage.

    ``selection`` scales how much being unstaged depends on survival, age and deprivation: 1 is the paper's
    mechanism, and at 0 the complete records are unbiased. ``delta`` adds to the log odds of being unstaged in
    stages 3 and 4, so that stage is missing not at random, and imputation needs the same ``delta``.
    """
    rng = np.random.default_rng(seed)
    quintile = rng.choice(5, size, p=_QUINTILE_SIZES / _QUINTILE_SIZES.sum())
    mix = (_STAGE_MIX / _STAGE_MIX.sum(axis=1, keepdims=True)).cumsum(axis=1)
    stage = (rng.random((size, 1)) > mix[quintile, :-1]).sum(axis=1)
    age = _MEDIAN_AGE[stage] + 80 * (rng.beta(8.2, 3.7, size) - 0.7)
    year = rng.uniform(FIRST_YEAR, LAST_YEAR, size)
    # Age matters far more around the operation than later, so the excess hazards are not proportional.
    early = _EARLY_HAZARD[stage] * np.exp(0.055 * (age - 73) + 0.08 * (quintile - 2))
    ratio = np.exp(0.008 * (age - 69) + 0.04 * (quintile - 2))
    needed = rng.exponential(size=size) / early
    soon, later = np.full((2, size), np.inf)
    soon[needed < 1] = -_EARLY_YEARS * np.log1p(-needed[needed < 1])
    needed = rng.exponential(size=size) / ratio
    for one in range(len(_NET_SURVIVAL)):
        later[stage == one] = np.interp(needed[stage == one], _later_hazard(one), _GRID, right=np.inf)
    table = _table_by_deprivation()
    hazard = PopulationHazard.from_arrays(table, quintile, age, year, CLOSING - FIRST_YEAR)
    death = np.min([soon, later, other_cause_times(hazard, rng)], axis=0)
    dead = death < CLOSING - year
    days = np.ceil(np.minimum(death, CLOSING - year) * DAYS_PER_YEAR)
    log_odds = selection * unknown_log_odds(days / DAYS_PER_YEAR, dead, age, quintile + 1) + delta * (
        stage >= 2
    )
    unknown = rng.logistic(size=size) < log_odds + intercept_for(log_odds, missing)
    columns = {
        "time": days,
        "status": dead.astype(int),
        "age": age,
        "diagnosis_year": year,
        "sex": "male",
        "deprivation": quintile + 1,
        "stage": np.where(unknown, np.nan, stage + 1),
        "true_stage": stage + 1,
    }
    cohort = read_cohort(pd.DataFrame(columns), time_unit="days", whole_numbers="exact")
    return SimulatedStages(cohort, table, stage + 1, early, ratio)


def unknown_log_odds(time: Floats, dead: Floats, age: Floats, quintile: Ints | int = 1) -> Floats:
    """The appendix's log odds of an unknown stage, without its intercept."""
    standard = (age - age.mean()) / age.std()
    deprivation = np.array([0, 0, 0, 0.2, 0.3])[quintile - 1]
    return -0.25 * time - 0.1 * dead + 0.35 * standard + 0.12 * standard**2 + deprivation


def intercept_for(log_odds: Floats, missing: float) -> float:
    """What must be added to the log odds for a share ``missing`` of stages to be unknown."""
    from scipy.optimize import brentq
    from scipy.special import expit

    if not 0 <= missing < 1:
        raise InputError(f"`missing` is {missing}. Give a proportion below 1, such as 0.3.", "missing")
    return brentq(lambda shift: expit(log_odds + shift).mean() - missing, -200, 200) if missing else -np.inf


def _later_hazard(stage: int) -> Floats:
    """A smooth cumulative hazard on the grid, which with the early one gives about the stage's net survival."""
    from scipy.interpolate import PchipInterpolator

    return PchipInterpolator(_YEARS, -np.log(_NET_SURVIVAL[stage]) - _EARLY_HAZARD[stage] * (_YEARS > 0))(
        _GRID
    )


def _table_by_deprivation() -> LifeTable:
    finland = read_life_table("example:finland")
    men = int(strata_by_sex(finland, np.array(["male"]))[0])
    strata = {
        "sex": (finland.strata["sex"][men],) * len(_POPULATION_RATIOS),
        "deprivation": tuple(Level(str(quintile), str(quintile)) for quintile in range(1, 6)),
    }
    rates = _POPULATION_RATIOS[:, None, None] * finland.rates[men]
    return LifeTable(rates, finland.first_age, finland.first_year, strata, "a simulated table by deprivation")
