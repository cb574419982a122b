"""Hands three cohorts to net_survival.R, and stores its results in net_survival.csv."""

import io
from pathlib import Path

import pandas as pd

import netsurv_nb as ns
from benchmarks.harness import run_r

HERE = Path(__file__).parent
RUNS = {
    "registry": ("example:registry", "example:finland", "2013-12-31", "c(2009, 2013)"),
    "colon": ("public:colon", "public:popmort", "1996-01-31", "c(1990, 1995)"),
    "colrec": ("public:colrec", "public:slopop", "2017-12-31", "NULL"),
}

if __name__ == "__main__":
    frames = []
    for name, (data, table, closing, period) in RUNS.items():
        code = f"closing <- '{closing}'\nperiod <- {period}\n{(HERE / 'net_survival.R').read_text()}"
        printed = run_r(code, ns.read_cohort(data, whole_numbers="exact"), ns.read_life_table(table))
        frames.append(
            pd.read_csv(io.StringIO(printed[printed.index('"case"') :])).assign(data=name, closing=closing)
        )
    pd.concat(frames).round(6).to_csv(HERE / "net_survival.csv", index=False)
