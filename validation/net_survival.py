"""Bias and coverage of plain, standardised, period, conditional and crude estimates on simulated registries."""

import warnings
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.simulate.registry import simulate_registry
from validation.harness import Study, named_table, print_table

FINLAND = "example:finland"
PATIENTS, FOR_TRUTH = 4000, 400_000
TIMES = [2.0, 5.0, 10.0]
PERIOD = ["2008-01-01", "2012-12-31"]
ICSS = {"standard": "icss1"}
INDIVIDUAL = {**ICSS, "standardisation": "individual"}
# The keywords of each analysis, and the name of its truth, which is also its measure unless it is net survival.
ANALYSES: dict[str, tuple[dict[str, Any], str]] = {
    "Pohar Perme": ({}, "net"),
    "Standardised, traditional": (ICSS, "standardised"),
    "Standardised, individual": (INDIVIDUAL, "standardised"),
    "Period": ({"period": PERIOD}, "net"),
    "Period, traditional": ({"period": PERIOD, **ICSS}, "standardised"),
    "Period, individual": ({"period": PERIOD, **INDIVIDUAL}, "standardised"),
    "Conditional on 1 year": ({"conditional_on": 1}, "conditional"),
    "Crude probability of cancer death": ({"also": "crude"}, "crude_cancer_death"),
    "Years lost": ({"also": "years-lost"}, "life_years_lost"),
}


def true_values() -> dict[str, Floats]:
    """With a steady age mix, the period estimates have the same truth as the cohort's."""
    simulated = simulate_registry(FOR_TRUTH, 0, ageing=0, life_table=named_table(FINLAND))
    cohort = ns.read_cohort(simulated.frame)
    standard = Standard.of("icss1")
    bands = [simulated.true_net_survival(TIMES, standard.bands(cohort.age) == band) for band in range(5)]
    hazard = PopulationHazard.of(cohort, named_table(FINLAND))
    # Closer steps early on, where the hazard is steep.
    grid = np.union1d(10 * np.linspace(0, 1, 120) ** 2, TIMES)
    dying = [
        (simulated.net_survival_of_each(start) - simulated.net_survival_of_each(stop))
        @ np.exp(-hazard.cumulative((start + stop) / 2))
        for start, stop in pairwise(grid)
    ]
    crude = np.append(0, np.cumsum(dying)) / FOR_TRUTH
    area = np.append(0, np.cumsum(np.diff(grid) * (crude[1:] + crude[:-1]) / 2))
    return {
        "net": simulated.true_net_survival(TIMES),
        "standardised": standard.weights @ np.array(bands),
        "conditional": simulated.true_net_survival(TIMES) / simulated.true_net_survival([1.0]),
        "crude_cancer_death": crude[grid.searchsorted(TIMES)],
        "life_years_lost": area[grid.searchsorted(TIMES)],
    }


def replicate(rng: np.random.Generator) -> Floats:
    simulated = simulate_registry(
        PATIENTS, int(rng.integers(2**62)), ageing=0, life_table=named_table(FINLAND)
    )
    values = []
    with warnings.catch_warnings(action="ignore", category=ns.DataWarning):
        cohort = ns.read_cohort(simulated.frame)
        for keywords, truth in ANALYSES.values():
            fit = ns.net_survival(cohort, named_table(FINLAND), **keywords)
            rows = fit.tabulate(fit.select(truth if "also" in keywords else "net_survival"), TIMES)
            values.append(rows[["estimate", "lower", "upper"]].to_numpy().T)
    return np.array(values)


def main() -> None:
    outcomes, truths = np.array(Study.from_command_line(__doc__).run(replicate)), true_values()
    lines = []
    for position, (name, (_, truth)) in enumerate(ANALYSES.items()):
        estimate, lower, upper = outcomes[:, position].transpose(1, 0, 2)
        bias = np.nanmean(estimate, axis=0) - truths[truth]
        covered = ((lower <= truths[truth]) & (truths[truth] <= upper)).mean(axis=0)
        cells = {f"{time:g} years": f"{bias[n]:+.4f}, {covered[n]:.1%}" for n, time in enumerate(TIMES)}
        lines.append({"Estimate": name, **cells, "Withheld": int(np.isnan(estimate).any(axis=1).sum())})
    print_table("Bias and coverage; a withheld estimate counts as not covering", pd.DataFrame(lines))


if __name__ == "__main__":
    main()
