"""Life expectancy from tables that were built from simulated counts. ``patients`` is the births of a year here."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from validation.calibration.cells import Cell, Key

AGES, YEARS, REPORTED_YEARS = np.arange(111), np.arange(2005, 2015), (2005, 2010)
# The regions' ratios of mortality.
REGIONS = {"north": 0.85, "middle": 1.0, "south": 1.05, "coast": 1.25}
GROUPS = [0, 1, *range(5, 90, 5)]


@dataclass(frozen=True)
class Counts(Cell):
    """Options: "single" ages in place of groups to 85+, "regions", "census" years only, an "epidemic" in 2010, and a
    "boom" of births, which leaves the population far from a stable one.
    """

    def rates(self, ratio: float) -> Floats:
        """By age and year. The model's logit is no straight line here: ageing is Gompertz's, capped at 0.7."""
        age, year = AGES[:, None] + 0.5, YEARS - 2010
        ageing = ratio * 2.2e-5 * np.exp(0.1 * age - 0.018 * year)
        if "epidemic" in self.options:
            ageing = ageing * np.where(year == 0, 1.15, 1.0)
        youth = 0.02 * np.exp(-3 * age) + 1.5e-4 + 4e-4 * np.exp(-(((age - 22) / 7) ** 2))
        return np.minimum(youth + ageing, 0.7)

    @property
    def regions(self) -> dict[str, float]:
        return REGIONS if "regions" in self.options else {"": 1.0}

    def people(self, rates: Floats) -> Floats:
        born = YEARS - AGES[:, None]
        births = self.patients * (
            1 + 0.4 * np.sin(born / 4) if "boom" in self.options else np.ones(born.shape)
        )
        people = births * np.exp(rates / 2 - rates.cumsum(axis=0))
        for year in range(1, len(YEARS)):
            people[1:, year] = people[:-1, year - 1] * np.exp(-(rates[:-1, year - 1] + rates[1:, year]) / 2)
        return people

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        starts = list(range(101)) if "single" in self.options else GROUPS
        ages = [f"{first}-{after - 1}" for first, after in pairwise(starts)] + [f"{starts[-1]}+"]
        parts = []
        for region, ratio in self.regions.items():
            people = self.people(rates := self.rates(ratio))
            counts = {"deaths": rng.poisson(people * rates), "population": people}
            cells = pd.DataFrame(product(ages, YEARS), columns=["age", "year"])
            sums = {name: np.add.reduceat(values, starts).ravel() for name, values in counts.items()}
            parts.append(cells.assign(**sums, **({"region": region} if region else {})))
        deaths = pd.concat(parts, ignore_index=True)
        census = deaths[deaths["year"].isin([2005, 2010, 2014])] if "census" in self.options else deaths
        by = "region" if "regions" in self.options else None
        return ns.build_life_table(
            deaths.drop(columns="population"), census.drop(columns="deaths"), by
        ).summary()

    def truth(self) -> Mapping[Key, float]:
        values: dict[Key, float] = {}
        for (region, ratio), year, age in product(self.regions.items(), REPORTED_YEARS, (0, 65)):
            # A direct sum over steps of a hundredth of a year, to age 140.
            hazard = self.rates(ratio)[
                np.arange(age + 0.005, 140, 0.01).astype(int).clip(max=110), year - YEARS[0]
            ]
            group = f"region={region}, year={year}" if region else f"year={year}"
            values["life_expectancy", "poisson-spline", group, age] = (
                0.01 * np.exp(0.005 * hazard - 0.01 * hazard.cumsum()).sum()
            )
        return values


CELLS = [
    Counts("years", "staggered", births, "old", "good", options, replicates=200)
    for births, options in [
        (200, ""),
        (2000, ""),
        (2000, "single"),
        (2000, "regions"),
        (2000, "census"),
        (2000, "boom"),
        (20_000, ""),
        (20_000, "epidemic"),
    ]
]
