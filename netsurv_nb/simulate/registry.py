"""A simulated cancer registry whose true net survival is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.dates import DAYS_PER_YEAR, EPOCH, day_to_year, parameter_day
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.simulate.population import other_cause_times, strata_by_sex

FIRST_DIAGNOSIS, LAST_DIAGNOSIS, CLOSING_DATE = "1995-01-01", "2012-12-31", "2013-12-31"
EXAMPLE_SIZE, EXAMPLE_SEED = 12_000, 1995
STAGES = np.array(["I", "II", "III", "IV"])
# The excess hazard is a bounded Weibull: these are its limits at age 70, and -log of the share cured.
_STAGE_HAZARD = np.array([0.09, 0.28, 0.70, 3.0])
_SHAPE, _YEARS = 0.85, 2.6
_LOSS_RATE = 0.002


@dataclass(frozen=True, eq=False)
class SimulatedRegistry:
    """``frame`` is what the registry would hold; the other fields are what it cannot know."""

    frame: pd.DataFrame
    true_stage: np.ndarray
    excess_limit: Floats

    def true_net_survival(self, times: Floats | list[float], patients: Bools | slice = slice(None)) -> Floats:
        """The mean, over the chosen patients, of each one's survival from the cancer alone."""
        return np.array([self.net_survival_of_each(time)[patients].mean() for time in times])

    def net_survival_of_each(self, time: float) -> Floats:
        return np.exp(self.excess_limit * np.expm1(-((time / _YEARS) ** _SHAPE)))


def simulate_registry(
    size: int = EXAMPLE_SIZE,
    seed: int = EXAMPLE_SEED,
    *,
    ageing: float = 4.0,
    age_effect: float = 0.018,
    life_table: LifeTable | None = None,
) -> SimulatedRegistry:
    """Patients with something like bowel cancer. The defaults give ``example:registry``.

    The mean age at diagnosis rises by ``ageing`` years from the first diagnosis to the last, and the log
    excess hazard by ``age_effect`` per year of age. Stage is unknown more often for the old and for those
    who die soon, which is missing at random given age and follow-up.
    """
    rng = np.random.default_rng(seed)
    table = life_table or read_life_table("example:finland")
    first, last, closing = (
        parameter_day(day, "date") for day in (FIRST_DIAGNOSIS, LAST_DIAGNOSIS, CLOSING_DATE)
    )
    diagnosis = rng.integers(int(first), int(last) + 1, size).astype(float)
    progress = (diagnosis - first) / (last - first)
    sex = np.where(rng.random(size) < 0.52, "male", "female")
    age = 18 + 78 * rng.beta(6.5, 3.6, size) + ageing * (progress - 0.5) + np.where(sex == "male", -1, 1)
    age = np.round(age.clip(15, 99) * DAYS_PER_YEAR) / DAYS_PER_YEAR
    stage = np.digitize(rng.logistic(size=size) + 0.008 * (age - 70), [-1.4, 0.0, 1.25])
    limit = _STAGE_HAZARD[stage] * np.exp(age_effect * (age - 70) + np.where(sex == "male", 0.06, -0.06))

    needed = rng.exponential(size=size) / limit
    cancer = np.full(size, np.inf)
    cancer[needed < 1] = _YEARS * (-np.log1p(-needed[needed < 1])) ** (1 / _SHAPE)
    potential = (closing - diagnosis) / DAYS_PER_YEAR
    year = day_to_year(diagnosis)
    hazard = PopulationHazard.from_arrays(table, strata_by_sex(table, sex), age, year, potential.max())
    ends = np.array(
        [cancer, other_cause_times(hazard, rng), rng.exponential(1 / _LOSS_RATE, size), potential]
    )
    reason, time = ends.argmin(axis=0), ends.min(axis=0)

    log_odds_unknown = -2.2 + 0.045 * (age - 70) + 1.1 * ((reason < 2) & (time < 1))
    unknown = rng.logistic(size=size) < log_odds_unknown
    columns = {
        "id": np.arange(1, size + 1),
        "sex": sex,
        "birth_date": _dates(diagnosis - age * DAYS_PER_YEAR),
        "diagnosis_date": _dates(diagnosis),
        "exit_date": _dates(diagnosis + time * DAYS_PER_YEAR),
        "status": np.array(["dead", "dead", "emigrated", "alive"])[reason],
        "cause": np.array(["cancer", "other", None, None])[reason],
        "stage": np.where(unknown, "unknown", STAGES[stage]),
        "age_group": np.array(["15-54", "55-64", "65-74", "75+"])[np.digitize(age, [55, 65, 75])],
        "period": np.array(["1995-2000", "2001-2006", "2007-2012"])[np.digitize(year, [2001, 2007])],
    }
    return SimulatedRegistry(pd.DataFrame(columns), STAGES[stage], limit)


def _dates(days: Floats) -> np.ndarray:
    return EPOCH + np.round(days).astype("timedelta64[D]")
