"""How far net survival moves when a nation's counts by single age are grouped, thinned and smoothed again.

The file has the columns country, sex, year, age, deaths and exposure, as the Human Mortality Database gives them.
"""

import argparse
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from validation.harness import print_table

TIMES, NET_SURVIVAL = (5, 10), 0.6
# The ages of patients with colon cancer are about normal.
MEAN_AGE, SPREAD_OF_AGES, YOUNGEST, OLDEST = 70, 11, 30, 95


def grouped(
    counts: pd.DataFrame, last_group: int, share: float = 1, rng: np.random.Generator | None = None
) -> pd.DataFrame:
    """In groups of five years. With a ``share`` of the people, the deaths are drawn anew."""
    starts = np.array([0, 1, *range(5, last_group + 1, 5)])
    labels = np.array([*(f"{a}-{b - 1}" for a, b in pairwise(starts)), f"{last_group}+"])
    ages = labels[starts.searchsorted(counts["age"], "right") - 1]
    sums = (
        counts.assign(age=ages).groupby(["sex", "year", "age"], as_index=False)[["deaths", "exposure"]].sum()
    )
    if share == 1 or rng is None:
        return sums
    return sums.assign(deaths=rng.poisson(share * sums["deaths"]), exposure=share * sums["exposure"])


def single_age_table(counts: pd.DataFrame) -> ns.LifeTable:
    """The crude rates. Those from age 100 on are pooled, since they rest on a handful of people."""
    sums = (
        counts.assign(age=counts["age"].clip(upper=100)).groupby(["sex", "year", "age"], as_index=False).sum()
    )
    return ns.read_life_table(
        sums.assign(rate=sums["deaths"] / sums["exposure"])[["sex", "year", "age", "rate"]]
    )


def error_in_points(table: ns.LifeTable, true: ns.LifeTable) -> Floats:
    """At each of the times, the mean of Pohar Perme's estimate with ``table``, less the true net survival.

    A patient counts with the ratio of the true expected survival to the table's, so no simulation is needed.
    """
    ages = np.arange(YOUNGEST, OLDEST + 1)
    weights = np.exp(-(((ages - MEAN_AGE) / SPREAD_OF_AGES) ** 2) / 2)
    years = np.arange(true.first_year, true.years[-1] - max(TIMES) + 1)
    surplus = np.zeros((2, len(ages), len(years)))
    errors = []
    for time in range(max(TIMES)):
        for sign, one in ((1, table), (-1, true)):
            sexes = np.argsort([level.name for level in one.strata["sex"]])
            cells = np.ix_(sexes, (ages + time).clip(max=one.ages[-1]), years + time - one.first_year)
            surplus += sign * one.rates[cells]
        errors.append(np.average(np.exp(surplus).mean(axis=(0, 2)), weights=weights) - 1)
    return 100 * NET_SURVIVAL * np.array(errors)[np.array(TIMES) - 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=Path)
    parser.add_argument("--replicates", type=int, default=20, help="of the thinned counts")
    given, lines, rng = parser.parse_args(), [], np.random.default_rng(1)
    warnings.simplefilter("ignore", ns.DataWarning)
    for country, counts in pd.read_csv(given.counts).groupby("country"):
        true = single_age_table(counts := counts.drop(columns="country"))
        for last_group, share in ((95, 1), (85, 1), (85, 0.02), (75, 1)):
            samples = (
                grouped(counts, last_group, share, rng) for _ in range(1 if share == 1 else given.replicates)
            )
            errors = np.array([error_in_points(ns.build_life_table(sample), true) for sample in samples])
            line = {"country": country, "last group": f"{last_group}+", "people": f"{share:.0%}"}
            for time, own in zip(TIMES, errors.T, strict=True):
                line |= {f"{time} years, mean": own.mean(), f"{time} years, worst": own[np.abs(own).argmax()]}
            lines.append(line)
    print_table("The error of net survival, in points", pd.DataFrame(lines), 2)


if __name__ == "__main__":
    main()
