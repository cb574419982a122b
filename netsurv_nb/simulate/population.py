"""Draws deaths from a life table."""

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.population import PopulationHazard


def strata_by_sex(table: LifeTable, sex: np.ndarray) -> Ints:
    """The stratum of each "male" or "female", in a table that goes by sex alone."""
    names = [level.name for level in table.strata["sex"]]
    return np.where(sex == "male", names.index("male"), names.index("female"))


def other_cause_times(
    hazard: PopulationHazard, rng: np.random.Generator, ratio: float | Floats = 1.0
) -> Floats:
    """Years to death at ``ratio`` times the population's hazard; infinity for those alive at its horizon."""
    left = rng.exponential(size=len(hazard)) / ratio
    time = np.full(len(hazard), np.inf)
    edges = (np.zeros(len(hazard)), hazard.first, hazard.second, np.ones(len(hazard)))
    for year in range(int(hazard.horizon) + 1):
        for rate, start, stop in zip(hazard.piece_rates(year), edges, edges[1:], strict=False):
            spent = rate * (stop - start)
            dies = (left >= 0) & (left < spent)
            time[dies] = year + start[dies] + left[dies] / rate[dies]
            left = left - spent
    return np.where(time <= hazard.horizon, time, np.inf)
