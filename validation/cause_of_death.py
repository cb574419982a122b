"""Bias and coverage of net survival in both settings, and whether the solver finds an error put in on purpose."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.simulate.cause_of_death import SimulatedCauses, simulate_causes
from validation.harness import Study, named_table, print_table

FINLAND = "example:finland"
TIMES, SOLVED_TIMES = [1, 5, 10, 20], [5, 10]
ESTIMATORS = {
    "Pohar Perme": ("net_survival", "pohar-perme"),
    "Cause-specific, internal weights": ("net_survival", "weighted-nelson-aalen"),
    "Cause-specific, life-table weights": ("life_table_weights", "weighted-nelson-aalen"),
    "Cause-specific Kaplan–Meier": ("net_survival", "kaplan-meier"),
    "Gap": ("gap", None),
}
# The error simulated, the measure that should find it, and that measure's true value.
ERRORS: dict[str, tuple[dict[str, Any], str, float]] = {
    "20% of recorded other deaths are due to the cancer": ({"indirect": 0.2}, "closing_share", 0.2),
    "15% of cancer deaths recorded as other": ({"missed": 0.15}, "misrecorded_share", 0.15),
    "20% of other deaths recorded as cancer": ({"overcalled": 0.2}, "misrecorded_share", -0.2),
    "Mortality ratio 1.3": ({"mortality_ratio": 1.3}, "closing_mortality_ratio", 1.3),
    "Mortality ratio 0.8": ({"mortality_ratio": 0.8}, "closing_mortality_ratio", 0.8),
}
WEIGHTS = ("internal", "life-table")
# Solving takes many fits, and a mean needs fewer replicates than a coverage does.
REPLICATES_PER_SOLVED = 5


def _fit(simulated: SimulatedCauses, weights: str = "internal") -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ns.DataWarning)
        inputs = (simulated.cohort, simulated.life_table, "cause", "cancer")
        return ns.cause_of_death(*inputs, weights=weights, mortality_ratios=[], reallocate=[])


def without_error(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The truth by time, and the estimate and its limits by estimator and time."""
    simulated = simulate_causes(seed=rng, life_table=named_table(FINLAND))
    fit = _fit(simulated)
    rows = [fit.tabulate(fit.select(*names), TIMES) for names in ESTIMATORS.values()]
    return simulated.true_net_survival(TIMES), np.array([one[["estimate", "lower", "upper"]] for one in rows])


def with_error(knobs: dict[str, Any], measure: str, rng: np.random.Generator) -> Floats:
    """The solution by source of weights and time."""
    simulated = simulate_causes(seed=rng, life_table=named_table(FINLAND), **knobs)
    fits = [_fit(simulated, weights) for weights in WEIGHTS]
    return np.array([fit.tabulate(fit.select(measure), SOLVED_TIMES)["estimate"] for fit in fits])


def bias_and_coverage(study: Study) -> pd.DataFrame:
    truths, outcomes = map(np.array, zip(*study.run(without_error), strict=True))
    rows: list[tuple[Any, ...]] = []
    for position, name in enumerate(ESTIMATORS):
        truth = truths.mean(axis=0) * (name != "Gap")
        estimate, lower, upper = outcomes[:, position].transpose(2, 0, 1)
        bias, error = estimate.mean(axis=0) - truth, estimate.std(axis=0, ddof=1) / np.sqrt(len(estimate))
        covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
        rows += zip([name] * len(TIMES), TIMES, *(100 * np.array([truth, bias, error, covered])), strict=True)
    columns = ["estimator", "years", "truth (%)", "bias (points)", "its standard error", "coverage (%)"]
    return pd.DataFrame(rows, columns=columns)


def recovery(study: Study) -> pd.DataFrame:
    rows = []
    for name, (knobs, measure, truth) in ERRORS.items():
        solved = np.array(study.run(partial(with_error, knobs, measure)))
        for source, time in np.ndindex(solved.shape[1:]):
            found = pd.Series(solved[:, source, time])
            described = (name, measure, WEIGHTS[source], SOLVED_TIMES[time], truth)
            rows.append((*described, found.mean(), found.sem(), found.std(), int(found.isna().sum())))
    columns = [
        "error",
        "measure",
        "weights",
        "years",
        "truth",
        "mean",
        "its standard error",
        "SD",
        "unsolved",
    ]
    return pd.DataFrame(rows, columns=columns)


def main() -> None:
    study = Study.from_command_line(__doc__)
    print_table(f"Correct causes and life table, {study.replicates} replicates", bias_and_coverage(study), 2)
    fewer = replace(study, replicates=max(2, study.replicates // REPLICATES_PER_SOLVED))
    print_table(f"A known error, {fewer.replicates} replicates", recovery(fewer))


if __name__ == "__main__":
    main()
