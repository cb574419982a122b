"""Falcaro and Carpenter's resampling study, on a simulated population and on the staged patients of colon.dta."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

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
METHODS = ("Complete records", "Multinomial", "Compatible")
LIMITS = ["estimate", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Resampling:
    """Draws with replacement: the population's own estimates are then the truth, however small it is."""

    population: ns.Cohort
    table: ns.LifeTable
    log_odds_unknown: Floats

    def __call__(self, rng: np.random.Generator) -> Floats:
        """By method, then stage and year: the estimate and its limits."""
        rows = rng.integers(len(self.population), size=SAMPLE_SIZE)
        sample = self.population.take(rows)
        unknown = rng.logistic(size=SAMPLE_SIZE) < self.log_odds_unknown[rows]
        frame = sample.table.frame.assign(stage=np.where(unknown, np.nan, sample.table.frame["stage"]))
        sample = replace(sample, table=replace(sample.table, frame=frame))
        seed = int(rng.integers(2**32))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ns.DataWarning)
            paper, compatible = (
                ns.impute_net_survival(
                    sample, self.table, imputations=IMPUTATIONS, imputation_method=method, seed=seed
                )
                for method in ("multinomial", "compatible")
            )
        chosen = [
            *paper.select(method=COMPLETE_RECORDS),
            *paper.select(method=IMPUTED),
            *compatible.select(method=IMPUTED),
        ]
        return paper.tabulate(chosen, TIMES)[LIMITS].to_numpy().reshape(len(METHODS), -1, len(LIMITS))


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
    """Bias and interval length in points, and coverage in per cent. A missing interval counts as a miss."""
    truth = reference["estimate"].to_numpy()
    columns = {"Stage": reference["group"], "Year": reference["time"].astype(int), "Reference": 100 * truth}
    for method, (estimate, lower, upper) in zip(METHODS, outcomes.transpose(1, 3, 0, 2), strict=True):
        columns[f"{method}: bias"] = 100 * (np.nanmean(estimate, axis=0) - truth)
        columns[f"{method}: length"] = 100 * np.nanmean(upper - lower, axis=0)
        columns[f"{method}: coverage"] = 100 * ((lower <= truth) & (truth <= upper)).mean(axis=0)
    return pd.DataFrame(columns)


def main() -> None:
    study, lines = Study.from_command_line(__doc__), []
    for name, cohort, table, log_odds in populations():
        reference = ns.net_survival(cohort, table, by="stage").summary(TIMES)
        for share in SHARES_MISSING:
            intercept = intercept_for(log_odds, share)
            outcomes = np.array(study.run(Resampling(cohort, table, log_odds + intercept)))
            cells = performance(reference, outcomes)
            error = 100 * np.nanstd(outcomes[..., 0], axis=0).max() / np.sqrt(len(outcomes))
            title = (
                f"{name}, {share:.0%} missing (intercept {intercept:.3f}; Monte Carlo error of a bias at most "
                f"{error:.2f}; {np.isnan(outcomes).any(axis=-1).sum()} intervals missing)"
            )
            print_table(title, cells, 2)
            for method in METHODS:
                bias, coverage = cells[f"{method}: bias"].abs().max(), cells[f"{method}: coverage"]
                lines.append((name, f"{share:.0%}", method, bias, coverage.min(), coverage.max()))
    heads = ["Population", "Missing", "Method", "Largest bias", "Lowest coverage", "Highest coverage"]
    print_table("Over all stages and years", pd.DataFrame(lines, columns=heads), 2)


if __name__ == "__main__":
    main()
