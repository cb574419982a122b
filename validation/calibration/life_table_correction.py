"""The life-table-correction template's measures, in a population whose life table holds the cancer's deaths.

The cancer's onset rises with age to 1% a year in men and 0.6% in women. The table and the incidence follow from
that by integration, and are exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from validation.calibration import population as known
from validation.calibration.cells import TIMES, Cell, Key, median_rows
from validation.calibration.net_survival import NET, curve_values, derived
from validation.calibration.population import Population, as_recorded
from validation.calibration.truth import GRID, Kinds, Measure, groups_of

CORRECTED, UNCORRECTED = "corrected", "pohar-perme"
HIGHEST_ONSET = np.array([[0.006], [0.01]])
AGES, STEPS_A_YEAR = 111, 10
BOOTSTRAP = 20
_SENSITIVITY = {
    "tail_no_excess": "a bound: it takes away the excess hazard after the last year with ten at risk",
    "tail_cell_wise": "the paper's tail, which ignores ageing, for comparison with the default",
    "no_earlier_cases": "a bound: it leaves out the cases before the registry's years",
    "no_later_cases": "a bound: it leaves out the cases after the registry's years",
}
COMPARATORS = {(measure, CORRECTED): reason for measure, reason in _SENSITIVITY.items()}
_SCENARIOS = ("tail_pooled_4", "tail_pooled_10", "tail_cell_wise_4", "tail_cell_wise_10", *_SENSITIVITY)


@dataclass(frozen=True, eq=False)
class World:
    """By sex and year of age: the mortality that the cancer adds, and its incidence in the whole population."""

    added: Floats
    incidence: Floats
    table: ns.LifeTable
    published: ns.Incidence


@cache
def world(population: Population) -> World:
    edges = np.arange(AGES * STEPS_A_YEAR + 1) / STEPS_A_YEAR
    age = (edges[1:] + edges[:-1]) / 2
    mean = known.AGES[population.ages][0]
    onset = HIGHEST_ONSET / (1 + np.exp((mean - 5 - age) / 6)) * (population.age_density(age) > 0)
    # Other causes strike patients and others alike, so they cancel from every share of the living.
    diagnosed = -np.diff(np.exp(-onset.cumsum(axis=1) / STEPS_A_YEAR), prepend=1.0)
    since = (edges[:, None] - age).clip(min=0) ** population.power
    alive = np.ones((2, len(edges)))
    for sex, stage in np.ndindex(2, 3):
        excess = population.excess_scale(age, np.array(sex), np.array(stage)) * since
        alive[sex] += known.STAGE_SHARES[stage] * np.expm1(-excess) @ diagnosed[sex]
    added = -np.diff(np.log(alive[:, ::STEPS_A_YEAR]))
    lived = ((alive[:, 1:] + alive[:, :-1]) / 2).reshape(2, AGES, -1).mean(axis=2)
    incidence = diagnosed.reshape(2, AGES, -1).sum(axis=2) / lived
    cells = known.life_table().to_frame()
    sex = (cells["sex"] == "male").to_numpy(int)
    table = ns.read_life_table(cells.assign(rate=cells["rate"] + added[sex, cells["age"]]))
    sex, whole_age = np.indices(incidence.shape).reshape(2, -1)
    rates = pd.DataFrame({"sex": known.SEXES[sex], "age": whole_age, "rate": incidence.ravel()})
    return World(added, incidence, table, ns.read_incidence(rates, unit="person"))


@dataclass(frozen=True)
class LifeTableCorrection(Cell):
    """Further options: "sensitivity" and "bootstrap" add those, and "counted" counts incidence in the registry."""

    @property
    def population(self) -> Population:
        return Population(self.ages, self.prognosis)

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        keywords, truth, counted = self.keywords, world(self.population), "counted" in self.options
        size = self.patients * (1 + ("by" in keywords))
        exact = self.population.draw(rng, rng.poisson(size) if counted else size, self.entry == "late")
        cohort = as_recorded(exact, self.recorded)
        source = {"population": self.person_years(size)} if counted else {"incidence": truth.published}
        fit = ns.correct_life_table(cohort, truth.table, **source).compare(
            cohort,
            sensitivity="sensitivity" in self.options,
            bootstrap=BOOTSTRAP * ("bootstrap" in self.options),
            seed=int(rng.integers(2**31)),
            min_patients=30,
            **keywords,
        )
        rows = [fit.summary(TIMES), *([fit.differences(TIMES)] if "by" in keywords else [])]
        return pd.concat([*rows, *([median_rows(fit)] if self.prognosis == "poor" else [])])

    def person_years(self, cases: int) -> pd.DataFrame:
        """The population in which so many cases are expected. Ages without any get the mean size."""
        density = self.population.age_density((np.arange(AGES * STEPS_A_YEAR) + 0.5) / STEPS_A_YEAR)
        years = np.arange(known.FIRST_YEAR, known.CLOSING_YEAR)
        expected = cases * density.reshape(AGES, -1).sum(axis=1) / density.sum() / 2 / len(years)
        incidence = world(self.population).incidence
        lived = expected / np.where(incidence > 0, incidence, np.nan)
        lived = np.nan_to_num(lived, nan=np.nanmean(lived))
        sex, age, year = np.indices((2, AGES, len(years))).reshape(3, -1)
        return pd.DataFrame(
            {"sex": known.SEXES[sex], "age": age, "year": years[year], "person_years": lived[sex, age]}
        )

    def uncorrected(self, kinds: Kinds) -> Floats:
        """Pohar Perme's estimand under the published table."""
        cumulative = np.insert(world(self.population).added.cumsum(axis=1), 0, 0, axis=1)
        by_sex = [np.interp(kinds.age[:, None] + GRID, np.arange(AGES + 1), one) for one in cumulative]
        added = np.where(kinds.sex[:, None], by_sex[1], by_sex[0])
        return replace(kinds, excess=kinds.excess - added + added[:, :1]).net()

    def truth(self) -> Mapping[Key, float]:
        measures: dict[tuple[str, str], Measure] = {
            (name, CORRECTED): Kinds.net for name in (NET, *_SCENARIOS)
        }
        measures[NET, UNCORRECTED] = self.uncorrected
        truth: dict[Key, float] = {}
        for group, kinds in groups_of(Kinds.of(self.population), self.keywords):
            truth |= curve_values(group, kinds, measures, self.keywords, "individual" in self.options)
        changes = {
            ("change_by_correction", method, group, time): value - truth[NET, UNCORRECTED, group, time]
            for (measure, method, group, time), value in truth.items()
            if (measure, method) == (NET, CORRECTED)
        }
        return truth | derived(truth) | changes


CELLS = [
    LifeTableCorrection("dates", "staggered", 200, "old", "good", "", 100),
    LifeTableCorrection("dates", "staggered", 2000, "old", "good", "", 300),
    LifeTableCorrection("dates", "late", 2000, "young", "poor", "groups condition", 120),
    LifeTableCorrection("months", "staggered", 2000, "young", "good", "standard period", 120),
    LifeTableCorrection("months", "staggered", 2000, "old", "poor", "counted bootstrap", 150),
    LifeTableCorrection("years", "staggered", 2000, "old", "poor", "sensitivity", 80),
    LifeTableCorrection("years", "late", 2000, "old", "good", "merge", 80),
    LifeTableCorrection("dates", "staggered", 20_000, "old", "poor", "counted", 80),
    LifeTableCorrection("years", "staggered", 20_000, "old", "good", "period", 100),
]
