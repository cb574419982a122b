"""The three estimators with standard errors against relsurv's plain Pohar Perme, and the grid's error."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd

import netsurv_nb as ns
from benchmarks.harness import peak_megabytes, r_seconds, seconds_in_turn, show, show_ratio
from netsurv_nb.estimators.doubly_robust import grid
from netsurv_nb.simulate.dependent_censoring import CLOSING_DATE, simulate_shifting_registry

SIZE = 100_000
# To the end of follow-up, as relsurv goes.
TIMES = np.arange(1.0, 20.0)
RELSURV = (
    "rs.surv(Surv(time, stat) ~ 1, patients, ratetable = table, method = 'pohar-perme', "
    "rmap = list(age = age, sex = sex, year = diag))"
)


def estimate(cohort: ns.Cohort, table: ns.LifeTable, closing: str = CLOSING_DATE) -> pd.DataFrame:
    return ns.doubly_robust(cohort, table, end_of_follow_up=closing).summary(TIMES)


def simulate_and_estimate() -> None:
    registry = simulate_shifting_registry(SIZE)
    estimate(registry.cohort(), registry.life_table)


def grid_error(cohort: ns.Cohort, table: ns.LifeTable, closing: str) -> float:
    with patch.object(grid, "DIRECT_CELLS", np.inf):
        direct = estimate(cohort, table, closing)
    return float((estimate(cohort, table, closing)["estimate"] - direct["estimate"]).abs().max())


def main() -> None:
    table = ns.read_life_table("example:finland")
    cohort, larger = (
        simulate_shifting_registry(size, life_table=table).cohort() for size in (SIZE, 4 * SIZE)
    )
    ours, four_times = seconds_in_turn([partial(estimate, one, table) for one in (cohort, larger)], 3)
    theirs = r_seconds(RELSURV, cohort, table, repeats=1)
    show_ratio(
        "relsurv's Pohar Perme / all three doubly robust estimators, 100,000 patients", theirs, ours, 1
    )
    show(
        "Doubly robust, 100,000 patients: peak memory (MB)", peak_megabytes(simulate_and_estimate), most=1000
    )
    show_ratio("Doubly robust, 400,000 / 100,000 patients", four_times, ours, most=5)
    colon = ns.read_cohort("public:colon"), ns.read_life_table("public:popmort"), "1995-12-31"
    show(
        "Doubly robust on colon: distance from the direct sum", grid_error(*colon), "years 1–19", most=0.0002
    )


if __name__ == "__main__":
    main()
