"""Repeats the simulation of Komukai and Hattori (2017), Tables 1–3.

Needs Japan's life table, public:JPN.
"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.simulate import dependent_censoring as simulation
from validation.harness import Study, print_table

TIMES = [5.0, 7.0, 10.0]
METHODS = ("DR", "wPP", "OR", "PP")
# Whether the censoring and the outcome model are right, in analyses 1 to 4.
ANALYSES = ((True, True), (False, True), (True, False), (False, False))
# The paper's averages in thousandths, by data set, analysis, method and time.
PAPER_AVERAGES = [
    [
        [(521, 433, 336), (520, 432, 336), (522, 434, 336), (498, 403, 299)],
        [(521, 433, 336), (507, 415, 314), (522, 434, 336), (498, 403, 299)],
        [(520, 432, 334), (520, 432, 336), (504, 420, 330), (498, 403, 299)],
        [(505, 409, 298), (507, 415, 314), (504, 420, 330), (498, 403, 299)],
    ],
    [
        [(632, 549, 456), (631, 549, 458), (632, 549, 456), (610, 519, 418)],
        [(631, 549, 455), (629, 549, 466), (632, 549, 456), (610, 519, 418)],
        [(631, 549, 455), (631, 549, 458), (628, 543, 445), (610, 519, 418)],
        [(630, 546, 450), (629, 549, 466), (628, 543, 445), (610, 519, 418)],
    ],
    [
        [(593, 504, 401), (592, 504, 402), (594, 505, 401), (574, 479, 372)],
        [(592, 503, 401), (584, 493, 392), (594, 505, 401), (574, 479, 372)],
        [(592, 502, 399), (592, 504, 402), (581, 491, 388), (574, 479, 372)],
        [(582, 487, 374), (584, 493, 392), (581, 491, 388), (574, 479, 372)],
    ],
]
# The paper's coverage of the doubly robust interval, by data set, analysis and time.
PAPER_COVERAGE = [
    [(96.2, 95.2, 96.4), (96.9, 96.5, 97.0), (96.4, 95.6, 95.5), (89.9, 81.2, 68.4)],
    [(97.0, 96.3, 95.7), (96.7, 94.9, 94.5), (97.2, 96.3, 96.2), (97.0, 94.9, 92.8)],
    [(96.0, 95.3, 94.9), (96.5, 96.4, 95.2), (95.8, 95.2, 94.4), (93.3, 89.5, 79.4)],
]


def figures(fit: SurvivalResult) -> Floats:
    """By method and time: the estimate, its standard error and its limits."""
    rows = fit.tabulate(fit.select(NET_SURVIVAL), TIMES)
    return rows[["estimate", "se", "lower", "upper"]].to_numpy().reshape(len(METHODS), len(TIMES), 4)


def paper_replicate(dataset: int, table: ns.LifeTable, rng: np.random.Generator) -> Floats:
    warnings.simplefilter("ignore", ns.DataWarning)
    cohort = simulation.simulate_paper(dataset, table, rng).cohort()
    fits = (
        ns.doubly_robust(
            cohort,
            table,
            end_of_follow_up=simulation.CLOSING_DATE,
            variance="classic",
            censoring_model=simulation.PAPER_CENSORING[censoring],
            outcome_model=simulation.PAPER_OUTCOME[dataset] if outcome else simulation.PAPER_WRONG_OUTCOME,
        )
        for censoring, outcome in ANALYSES
    )
    return np.array([figures(fit) for fit in fits])


def paper_truth(dataset: int) -> Floats:
    z = np.linspace(-8, 8, 4001)
    rates = np.array([simulation.paper_excess_rate(dataset, z, np.full(len(z), male)) for male in (0, 1)])
    return np.array(
        [np.average(np.exp(-rates * time).mean(axis=0), weights=np.exp(-(z**2) / 2)) for time in TIMES]
    )


def coverage(outcomes: Floats, truth: Floats) -> Floats:
    """In per cent. A replicate without an estimate counts as a miss."""
    return 100 * ((outcomes[..., 2] <= truth) & (truth <= outcomes[..., 3])).mean(axis=0)


def joined(values: Floats, digits: int) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def paper_table(study: Study, dataset: int, table: ns.LifeTable) -> None:
    outcomes = np.array(
        replace(study, seed=study.seed + dataset).run(partial(paper_replicate, dataset, table))
    )
    truth, theirs = paper_truth(dataset), np.array(PAPER_AVERAGES[dataset - 1]) / 1000
    averages, covered = np.nanmean(outcomes[..., 0], axis=0), coverage(outcomes, truth)
    errors = 1000 * np.nanmean((outcomes[..., 0] - truth) ** 2, axis=0)
    lines = [
        {
            "Analysis": analysis + 1,
            "Method": name,
            "Average": joined(averages[analysis, method], 3),
            "Paper's": joined(theirs[analysis, method], 3),
            "MSE × 1000": joined(errors[analysis, method], 2),
            "Coverage (%)": joined(covered[analysis, method], 1),
            "Paper's (%)": joined(np.array(PAPER_COVERAGE[dataset - 1][analysis]), 1) if name == "DR" else "",
        }
        for analysis in range(len(ANALYSES))
        for method, name in enumerate(METHODS)
    ]
    print_table(f"Data set {dataset}, at 5, 7 and 10 years. Truth: {joined(truth, 3)}.", pd.DataFrame(lines))
    robust = covered[:3, 0]
    print(
        f"\nLargest distance from the paper's averages: {np.abs(averages - theirs).max():.4f}. Doubly robust "
        f"coverage with a right model: {robust.min():.1f}–{robust.max():.1f}%. Estimates withheld: "
        f"{np.isnan(outcomes[..., 0]).sum()} of {outcomes[..., 0].size:,}."
    )


def main() -> None:
    study = Study.from_command_line(__doc__)
    japan = ns.read_life_table("public:JPN")
    for dataset in simulation.PAPER_OUTCOME:
        paper_table(study, dataset, japan)


if __name__ == "__main__":
    main()
