"""A simulated trial whose patients are selected, and whose late cancer deaths may be miscoded.

The design is that of Goungounga JA, Touraine C, Grafféo N, Giorgi R (2019), BMC Medical Research Methodology
19, 104, with women who follow the United States' life table.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.dates import DAYS_PER_YEAR, EPOCH, day_to_year, parameter_day
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.messages import InputError, check_choice
from netsurv_nb.simulate.population import other_cause_times, strata_by_sex

ARMS = ("placebo", "treated")
FIRST_ENTRY, LAST_ENTRY = "1995-01-01", "1997-12-31"
# Everybody has died by then.
LONGEST_LIFE = 100.0
# Causes of death are recorded without error up to this many years.
RELIABLE_YEARS = 5.0
AGE_EFFECT, MEAN_AGE = 0.05, 53.5
# The generalised Weibull baseline that gives placebo net survival of 0.827, 0.667 and 0.575 at 5, 10 and 15 years.
_SHAPE, _RATE, _TAIL = 1.9606, 0.09819, 0.20842


@dataclass(frozen=True, eq=False)
class SimulatedTrial:
    """``frame`` is what the trial would record. ``cancer_time`` is when each patient would die of the cancer."""

    frame: pd.DataFrame
    life_table: LifeTable
    relative_hazard: Floats
    cancer_time: Floats

    @cached_property
    def cohort(self) -> Cohort:
        return read_cohort(self.frame)

    def true_net_survival(self, times: Floats | list[float], arm: str) -> Floats:
        """The mean, over the arm's patients, of each one's survival from the cancer alone."""
        check_choice(arm, ARMS, "arm")
        baseline = _TAIL * np.log1p((_RATE * np.asarray(times, dtype=float)) ** _SHAPE / _TAIL)
        return np.exp(-np.outer(baseline, self.relative_hazard[self.frame["treatment"] == arm])).mean(axis=1)


def simulate_trial(
    size: int = 1000,
    seed: int | np.random.Generator = 1,
    *,
    alpha: float = 2.0,
    misclassified: float = 0.2,
    treatment_effect: float = -0.5,
    follow_up: float | None = 15.0,
    life_table: LifeTable | None = None,
) -> SimulatedTrial:
    """Two equal arms, aged 24 to 70 and followed for ``follow_up`` years.

    The patients die of other causes at ``alpha`` times the life table's rate. The share ``misclassified`` of
    the cancer deaths after five years is put down to other causes. ``treatment_effect`` is a log excess hazard
    ratio. With ``alpha=1`` and ``misclassified=0`` no method has a reason to fail. Without ``follow_up``,
    censoring times are uniform over the span that censors half of the patients, which is several decades.
    """
    if size < 2 or not alpha > 0 or not 0 <= misclassified <= 1:
        raise InputError(
            "A trial needs a `size` of 2 or more, `alpha` above 0 and `misclassified` from 0 to 1."
        )
    rng, table = np.random.default_rng(seed), life_table or _usa()
    first, last = (int(parameter_day(day, "date")) for day in (FIRST_ENTRY, LAST_ENTRY))
    entry = rng.integers(first, last + 1, size).astype(float)
    age_days = np.floor(np.interp(rng.random(size), [0, 0.25, 0.75, 1], [24, 46, 65, 71]) * DAYS_PER_YEAR)
    age, arm, sex = age_days / DAYS_PER_YEAR, np.arange(size) % 2, np.full(size, "female")
    relative_hazard = np.exp(AGE_EFFECT * (age - MEAN_AGE) + treatment_effect * arm)
    with np.errstate(over="ignore"):
        growth = np.expm1(rng.exponential(size=size) / relative_hazard / _TAIL)
    cancer_time = (_TAIL * growth) ** (1 / _SHAPE) / _RATE
    stratum, horizon = strata_by_sex(table, sex), follow_up or LONGEST_LIFE
    other_time = other_cause_times(
        PopulationHazard.from_arrays(table, stratum, age, day_to_year(entry), horizon), rng, alpha
    )
    censoring = (
        np.full(size, follow_up) if follow_up else _censor_half(np.minimum(cancer_time, other_time), rng)
    )
    ends = np.array([cancer_time, other_time, censoring])
    reason, time = ends.argmin(axis=0), ends.min(axis=0)
    miscoded = (reason == 0) & (time > RELIABLE_YEARS) & (rng.random(size) < misclassified)
    days = {
        "birth_date": entry - age_days,
        "diagnosis_date": entry,
        "exit_date": entry + np.ceil(time * DAYS_PER_YEAR),
    }
    columns = {
        "treatment": np.array(ARMS)[arm],
        "sex": sex,
        **{name: EPOCH + day.astype("timedelta64[D]") for name, day in days.items()},
        "status": np.where(reason < 2, "dead", "alive"),
        "cause": np.array(["cancer", "other", None])[reason + miscoded],
    }
    return SimulatedTrial(pd.DataFrame(columns), table, relative_hazard, cancer_time)


def _censor_half(death: Floats, rng: np.random.Generator) -> Floats:
    spans = np.arange(1.0, 2 * LONGEST_LIFE, 0.5)
    censored = np.minimum(death[:, None] / spans, 1).mean(axis=0)
    return rng.uniform(0, np.interp(-0.5, -censored, spans), len(death))


@cache
def _usa() -> LifeTable:
    return read_life_table("example:usa")
