"""The simulated nation of lesson 13: its counts, its patients, and the simulation with sliders."""

from functools import cache

import numpy as np
import pandas as pd

from netsurv_nb.course.outcome import Outcome, curve, years
from netsurv_nb.course.sliders import Choice, with_sliders
from netsurv_nb.data import catalogue
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.life_table_building import build_life_table
from netsurv_nb.estimators.net_survival import net_survival
from netsurv_nb.simulate.deprivation import GROUPS, simulate_deprived_patients

LEAST, MOST = f"deprivation={GROUPS[0]}", f"deprivation={GROUPS[-1]}"
TRUE_SURVIVAL = 0.6


def deprived_patients(sample: int = 1) -> Cohort:
    """Simulated patients whose five-year net survival is 0.6 in every deprivation group."""
    frame = simulate_deprived_patients(100_000, seed=sample, net_survival=TRUE_SURVIVAL)
    return read_cohort(frame, columns={"status": "dead"}, whole_numbers="exact")


@cache
def tables() -> dict[str, LifeTable]:
    counts = pd.read_csv(catalogue.locate("example:counts", "deaths"))
    whole = counts.groupby(["sex", "year", "age"], as_index=False)[["deaths", "population"]].sum()
    return {"national": build_life_table(whole), "own": build_life_table(counts, by="deprivation")}


@with_sliders(group=Choice("Deprivation group", GROUPS))
def national_table(group: str = GROUPS[-1], sample: int = 1) -> Outcome:
    cohort, times = deprived_patients(sample), years(5)
    cohort = cohort.take(cohort.groups("deprivation")[f"deprivation={group}"])
    words = {"national": "National table", "own": "The group's own table"}
    estimates = {words[name]: curve(net_survival(cohort, table), times) for name, table in tables().items()}
    return Outcome("Net survival", times, np.power(TRUE_SURVIVAL, times / 5), estimates)
