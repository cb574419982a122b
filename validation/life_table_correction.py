"""The birth-cohort simulation of Komukai, Hattori and Rachet (2023), beside their Tables 1 and 2.

The cell-wise estimates get a tenth of the replicates, and the bootstrap a hundredth.
"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.simulate.birth_cohort import SETTINGS, simulate_birth_cohort
from validation.harness import Study, print_table

TIMES = [3.0, 5.0, 7.0, 10.0]
LARGEST_BIAS = 0.003
BOOTSTRAP_SETTING, BOOTSTRAP_REPLICATES = 2, 50
PAPER_PATIENTS = {1: 1699, 2: 2605, 3: 1160, 4: 2320}
# Table 2 at each time: the truth, and the mean estimates with H = 4, with H = 10 and without correction.
PAPER = {
    1: [
        (0.748, 0.748, 0.747, 0.761),
        (0.617, 0.617, 0.616, 0.636),
        (0.510, 0.510, 0.509, 0.531),
        (0.383, 0.384, 0.383, 0.406),
    ],
    2: [
        (0.749, 0.751, 0.749, 0.789),
        (0.618, 0.622, 0.619, 0.674),
        (0.511, 0.517, 0.514, 0.578),
        (0.384, 0.392, 0.389, 0.458),
    ],
    3: [
        (0.748, 0.756, 0.755, 0.770),
        (0.617, 0.628, 0.627, 0.648),
        (0.510, 0.522, 0.521, 0.545),
        (0.383, 0.396, 0.395, 0.421),
    ],
    4: [
        (0.749, 0.752, 0.750, 0.781),
        (0.618, 0.623, 0.621, 0.664),
        (0.510, 0.516, 0.514, 0.564),
        (0.384, 0.391, 0.390, 0.443),
    ],
}


def default_replicate(setting: int, bootstrap: int, rng: np.random.Generator) -> Floats:
    """By time: the patients, the uncorrected estimate, and the corrected one with its error and limits."""
    warnings.simplefilter("ignore", ns.DataWarning)
    simulated = simulate_birth_cohort(setting, seed=rng)
    corrected = ns.correct_life_table(simulated.cohort, simulated.life_table, simulated.incidence)
    fit = corrected.compare(
        simulated.cohort, bootstrap=bootstrap, seed=int(rng.integers(2**32)), variance="classic"
    )
    new, old = (
        fit.tabulate(fit.select("net_survival", method), TIMES) for method in ("corrected", "pohar-perme")
    )
    patients = np.full(len(TIMES), len(simulated.cohort))
    return np.array([patients, old["estimate"], new["estimate"], new["se"], new["lower"], new["upper"]])


def cell_wise_replicate(setting: int, rng: np.random.Generator) -> Floats:
    """The errors with H = 4 and 10, against the estimate that knows the true other-cause mortality."""
    warnings.simplefilter("ignore", ns.DataWarning)
    simulated = simulate_birth_cohort(setting, seed=rng)
    inputs = (simulated.cohort, simulated.life_table, simulated.incidence)
    tables = [ns.correct_life_table(*inputs, survival="cell-wise", tail_points=points) for points in (4, 10)]
    *estimates, best = (
        ns.net_survival(simulated.cohort, table).summary(TIMES)["estimate"].to_numpy()
        for table in (*tables, simulated.other_cause_table)
    )
    return np.array(estimates) - best


def main() -> None:
    study = Study.from_command_line(__doc__)
    tenth, hundredth = (replace(study, replicates=max(study.replicates // part, 2)) for part in (10, 100))
    biases, tails = [], []
    for setting in SETTINGS:
        truth = simulate_birth_cohort(setting).true_net_survival(TIMES)
        outcomes = np.array(study.run(partial(default_replicate, setting, 0)))
        patients, old, new, se, lower, upper = outcomes.swapaxes(0, 1)
        paper_truth, *paper_means = np.array(PAPER[setting]).T
        paper_4, paper_10, paper_old = np.array(paper_means) - paper_truth
        keys = {"Setting": setting, "Years": np.array(TIMES, dtype=int)}
        columns = {
            "True": truth,
            "Uncorrected": old.mean(axis=0) - truth,
            "Paper, uncorrected": paper_old,
            "Corrected": new.mean(axis=0) - truth,
            "Monte Carlo SE": new.std(axis=0, ddof=1) / np.sqrt(len(new)),
            "Paper, H = 4": paper_4,
            "Paper, H = 10": paper_10,
            "rMSE": np.sqrt(((new - truth) ** 2).mean(axis=0)),
            "Coverage": ((lower <= truth) & (truth <= upper)).mean(axis=0),
        }
        biases.append(pd.DataFrame(keys | columns))
        cell_wise = np.mean(tenth.run(partial(cell_wise_replicate, setting)), axis=0)
        tails.append(pd.DataFrame(keys | {"H = 4": cell_wise[0], "H = 10": cell_wise[1]}))
        print(
            f"Setting {setting}: median {np.median(patients):,.0f} patients (paper: {PAPER_PATIENTS[setting]:,})."
        )
        if setting == BOOTSTRAP_SETTING:
            resampled = np.array(hundredth.run(partial(default_replicate, setting, BOOTSTRAP_REPLICATES)))
            spreads = {
                "SD of the estimates": new.std(axis=0, ddof=1),
                "SE, table taken as known": se.mean(axis=0),
                "SE, bootstrap": resampled[:, 3].mean(axis=0),
            }
            errors = pd.DataFrame(keys | spreads)
    table = pd.concat(biases)
    print_table(f"Bias over {study.replicates:,} replicates", table, 4)
    largest = table["Corrected"].abs().max()
    print(
        f"\nLargest bias: {largest:.4f}, {'within' if largest <= LARGEST_BIAS else 'above'} {LARGEST_BIAS}."
    )
    print_table(f"Bias of the cell-wise option over {tenth.replicates:,} replicates", pd.concat(tails), 4)
    print_table("Standard errors of the corrected estimate", errors, 4)


if __name__ == "__main__":
    main()
