"""The data that the exercises use, and one estimate from a fit of them."""

from functools import cache
from typing import Any

import numpy as np

from netsurv_nb.course.outcome import curve
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.estimators.net_survival import NetSurvivalResult, net_survival

OLDEST, YOUNGEST = "age_group=75+", "age_group=15-54"


@cache
def finland() -> LifeTable:
    """The bundled registries were simulated under this table, so no other fits them."""
    return read_life_table("example:finland")


@cache
def example(name: str) -> Cohort:
    return read_cohort(f"example:{name}")


def registry_fit(**options: Any) -> NetSurvivalResult:
    return net_survival(example("registry"), finland(), **options)


def estimate(
    fit: SurvivalResult,
    time: float,
    method: str = "pohar-perme",
    group: str = "all",
    measure: str = NET_SURVIVAL,
) -> float:
    return float(curve(fit, np.array([time], dtype=float), method, group, measure).estimate[0])
