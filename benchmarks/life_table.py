"""A life table from counts: its time beside the example report's, and its time and error beside mgcv's."""

import argparse
import io
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import netsurv_nb as ns
from benchmarks.harness import peak_megabytes, seconds, show, show_ratio
from benchmarks.reports import command
from netsurv_nb.simulate.deprivation import simulate_counts
from validation.life_table import TIMES, error_in_points, grouped, single_age_table

REGIONS = 100
# A Poisson model with a tensor product of age and year. It has no composite link, so a group stands at its middle.
MGCV = """
counts <- read.csv("counts.csv")
first <- as.numeric(sub("[-+].*", "", counts$age))
counts$middle <- ifelse(first == 0, 0, ifelse(first == 1, 2.5, ifelse(first == max(first), first + 4, first + 2)))
counts$infant <- as.numeric(first == 0)
cells <- expand.grid(middle = 0:110, year = unique(counts$year), exposure = 1)
cells$infant <- as.numeric(cells$middle == 0)
spent <- system.time(rates <- do.call(rbind, lapply(split(counts, counts$sex), function(own) {
  fit <- mgcv::gam(round(deaths) ~ infant + te(middle, year, k = c(14, 5)) + offset(log(exposure)),
    poisson, own, method = "REML")
  data.frame(sex = own$sex[1], year = cells$year, age = cells$middle, rate = predict(fit, cells, "response"))
})))[["elapsed"]]
cat(spent, "\\n")
write.csv(rates, row.names = FALSE)
"""


def by_mgcv(counts: pd.DataFrame) -> tuple[float, ns.LifeTable]:
    with tempfile.TemporaryDirectory() as folder:
        counts.to_csv(Path(folder, "counts.csv"), index=False)
        Path(folder, "run.R").write_text(f"library(mgcv)\n{MGCV}", encoding="utf-8")
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True, check=True)
    spent, _, rates = done.stdout.partition("\n")
    return float(spent), ns.read_life_table(pd.read_csv(io.StringIO(rates)))


def regional_counts() -> pd.DataFrame:
    parts = [simulate_counts(1000, seed) for seed in range(REGIONS // 5)]
    named = (part.assign(region=f"{n} " + part.pop("deprivation")) for n, part in enumerate(parts))
    return pd.concat(named, ignore_index=True)


def fit_regions() -> None:
    ns.build_life_table(regional_counts(), by="region")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=Path, help="as for validation.life_table")
    warnings.simplefilter("ignore", ns.DataWarning)
    nations = pd.read_csv(parser.parse_args().counts)
    with tempfile.TemporaryDirectory() as folder:
        example = float(
            np.median([command("report", "net-survival", "--out", folder).elapsed for _ in range(3)])
        )
    for country, own in nations.groupby("country"):
        counts, true = grouped(own, 85), single_age_table(own.drop(columns="country"))
        ours = seconds(partial(ns.build_life_table, counts))
        show_ratio(f"{country}: time over the example report's", ours, example)
        theirs, their_table = by_mgcv(counts)
        show_ratio(f"{country}: times faster than mgcv", theirs, ours)
        errors = (error_in_points(table, true) for table in (ns.build_life_table(counts), their_table))
        for time, our_error, their_error in zip(TIMES, *errors, strict=True):
            show(f"{country}: error at {time} years, in points", our_error, f"mgcv: {their_error:.2f}")
    regions = seconds(partial(ns.build_life_table, regional_counts(), by="region"), 3)
    show_ratio(f"{REGIONS} regions: time over the example report's", regions, example)
    show("Their memory in MB", peak_megabytes(fit_regions))


if __name__ == "__main__":
    main()
