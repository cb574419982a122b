"""Falcaro and Carpenter's resampling study, on a simulated population and on the staged patients of colon.dta."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.missing_stage.result import COMPLETE_RECORDS, IMPUTED
from netsurv_nb.simulate.missing_stage import intercept_for, simulate_missing_stage, unknown_log_odds
from validation.harness import Study, print_table

POPULATION_SIZE, POPULATION_SEED, SAMPLE_SIZE = 50_387, 2017, 5000
# The paper took 100. Fewer leave the bias as it is, and Rubin's degrees of freedom allow for them.
IMPUTATIONS = 20
TIMES = [1, 2, 3, 4, 5]
SHARES_MISSING = (0.3, 0.5)
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "complete records": (COMPLETE_RECORDS, {"imputation_method": "multinomial"}),
    "multinomial": (IMPUTED, {"imputation_method": "multinomial"}),
    "compatible, classic": (IMPUTED, {"variance": "classic"}),
    "compatible": (IMPUTED, {}),
}
# Methods that share their samples. A large bias shows in a fifth as many.
RUNS = ((("complete records", "multinomial"), 5), (("compatible, classic", "compatible"), 1))
NUMBERS = ["estimate", "se", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Resampling:
    """Draws with replacement: the population's own estimates are then the truth, however small it is."""

    population: ns.Cohort
    table: ns.LifeTable
    log_odds_unknown: Floats
    methods: tuple[str, ...]

    def __call__(self, rng: np.random.Generator) -> Floats:
        """By method, then stage and year: the estimate, its standard error and its limits."""
        rows = rng.integers(len(self.population), size=SAMPLE_SIZE)
        sample = self.population.take(rows)
        unknown = rng.logistic(size=SAMPLE_SIZE) < self.log_odds_unknown[rows]
        frame = sample.table.frame.assign(stage=np.where(unknown, np.nan, sample.table.frame["stage"]))
        sample = replace(sample, table=replace(sample.table, frame=frame))
        seed = int(rng.integers(2**32))
        rows_by_method = []
        for name in self.methods:
            method, options = METHODS[name]
            with warnings.catch_warnings(action="ignore", category=ns.DataWarning):
                fit = ns.impute_net_survival(
                    sample, self.table, imputations=IMPUTATIONS, seed=seed, **options
                )
            rows_by_method.append(fit.tabulate(fit.select(method=method), TIMES)[NUMBERS])
        return np.array(rows_by_method)


def populations() -> Iterator[tuple[str, ns.Cohort, ns.LifeTable, Floats]]:
    simulated = simulate_missing_stage(POPULATION_SIZE, POPULATION_SEED, missing=0)
    cohort = simulated.cohort
    quintile = cohort.table.frame["deprivation"].to_numpy()
    yield (
        "Simulated",
        cohort,
        simulated.life_table,
        unknown_log_odds(cohort.time, cohort.dead, cohort.age, quintile),
    )
    cohort = ns.read_cohort("public:colon", keep={"stage": [1, 2, 3]})
    yield (
        "colon.dta",
        cohort,
        ns.read_life_table("public:popmort"),
        unknown_log_odds(cohort.time, cohort.dead, cohort.age),
    )


def performance(reference: pd.DataFrame, outcomes: Floats) -> pd.DataFrame:
    """Of one method. Bias and length in points, coverage in per cent; a missing interval counts as a miss."""
    truth, (estimate, se, lower, upper) = reference["estimate"].to_numpy(), outcomes.transpose(2, 0, 1)
    spread = np.nanstd(estimate, axis=0, ddof=1)
    columns = {
        "Stage": reference["group"],
        "Year": reference["time"].astype(int),
        "Truth": 100 * truth,
        "Bias": 100 * (np.nanmean(estimate, axis=0) - truth),
        "Its error": 100 * spread / np.sqrt(len(outcomes)),
        "SE over SD": np.sqrt(np.nanmean(se**2, axis=0)) / spread,
        "Length": 100 * np.nanmean(upper - lower, axis=0),
        "Coverage": 100 * ((lower <= truth) & (truth <= upper)).mean(axis=0),
    }
    return pd.DataFrame(columns)


def main() -> None:
    study, lines = Study.from_command_line(__doc__), []
    for name, cohort, table, log_odds in populations():
        reference = ns.net_survival(cohort, table, by="stage").summary(TIMES)
        for share, (methods, fewer) in product(SHARES_MISSING, RUNS):
            resampling = Resampling(cohort, table, log_odds + intercept_for(log_odds, share), methods)
            outcomes = np.array(replace(study, replicates=max(study.replicates // fewer, 2)).run(resampling))
            for method, own in zip(methods, outcomes.swapaxes(0, 1), strict=True):
                cells = performance(reference, own)
                print_table(f"{name}, {share:.0%} missing, {method}: {len(own)} samples", cells, 2)
                coverage = cells["Coverage"].agg(["min", "mean", "max"])
                lines.append((name, f"{share:.0%}", method, cells["Bias"].abs().max(), *coverage))
    heads = ["Population", "Missing", "Method", "Largest bias", "Lowest coverage", "Mean", "Highest"]
    print_table("Over all stages and years", pd.DataFrame(lines, columns=heads), 2)


if __name__ == "__main__":
    main()
