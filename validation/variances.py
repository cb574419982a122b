"""Pohar Perme's two variances where the weights are heaviest: old patients at ten years, flagged or not."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import netsurv_nb as ns
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import Kinds, at_times
from validation.harness import Study, print_table

YEARS, VARIANCES = 10.0, ("classic", "robust")


def replicate(population: Population, patients: int, rng: np.random.Generator) -> pd.DataFrame:
    warnings.simplefilter("ignore", ns.DataWarning)
    cohort = as_recorded(population.draw(rng, patients), "dates")
    return pd.concat(
        ns.net_survival(cohort, life_table(), variance=one, interval="log")
        .summary(YEARS)
        .assign(variance=one)
        for one in VARIANCES
    )


def main() -> None:
    study, lines = Study.from_command_line(__doc__), []
    for prognosis in ("good", "poor"):
        population = Population("old", prognosis)
        truth = at_times(Kinds.of(population).net())[YEARS]
        for patients in (300, 2000):
            rows = pd.concat(study.run(partial(replicate, population, patients)), ignore_index=True)
            rows["covered"] = 100 * ((rows["lower"] <= truth) & (truth <= rows["upper"]))
            line = {
                "Prognosis": prognosis,
                "Patients": patients,
                "Flagged (%)": 100 * (rows["flag"] != "").mean(),
            }
            for name, own in {"All": rows, "Unflagged": rows[rows["flag"] == ""]}.items():
                covered = own.groupby("variance")["covered"].mean()
                line |= {f"{name}, {one}": covered[one] for one in VARIANCES}
            lines.append(line)
    print_table("Coverage (%) at ten years", pd.DataFrame(lines), 1)


if __name__ == "__main__":
    main()
