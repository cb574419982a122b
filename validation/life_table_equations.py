"""The correction's equations, as printed and as used, given the exact population and the true survival.

Nothing is random or estimated here, so any bias is the equations' own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.simulate.birth_cohort import (
    N_AGES,
    OLDEST_REPORTED,
    SETTINGS,
    YOUNGEST_REPORTED,
    excess_hazard,
)
from validation.harness import print_table

YEARS, STEPS_A_YEAR = 5, 20
REPORTED = np.arange(YOUNGEST_REPORTED, OLDEST_REPORTED + 1)


@dataclass(frozen=True)
class Population:
    """One sex of a birth cohort. Shares are of those born, at each birthday or in each year of age."""

    setting: int
    excess: Floats
    alive: Floats
    cancer_free: Floats
    cases: Floats
    person_years: Floats

    @classmethod
    def exact(cls, setting: int, sex: int) -> "Population":
        onset, other_causes = SETTINGS[setting]
        edges = np.arange(N_AGES * STEPS_A_YEAR + 1) / STEPS_A_YEAR
        age = (edges[1:] + edges[:-1]) / 2
        undiagnosed, spared = (np.exp(-one.cumulative_hazard(edges)) for one in (onset, other_causes))
        diagnosed, excess = -np.diff(undiagnosed), excess_hazard(age, np.array(sex))
        alive = spared * (1 + np.expm1(-excess * (edges[:, None] - age).clip(min=0)) @ diagnosed)

        def yearly(values: Floats, weight: Floats | float) -> Floats:
            return ((values[1:] + values[:-1]) / 2 * weight).reshape(N_AGES, -1).sum(axis=1)

        birthdays = slice(None, None, STEPS_A_YEAR)
        cases, lived = yearly(spared, diagnosed), yearly(alive, 1 / STEPS_A_YEAR)
        return cls(
            setting, excess[birthdays], alive[birthdays], (spared * undiagnosed)[birthdays], cases, lived
        )

    def other_causes(self, age: Floats | float, time: Floats | float) -> Floats:
        hazard = SETTINGS[self.setting][1].cumulative_hazard
        return np.exp(hazard(np.asarray(age)) - hazard(np.asarray(age + time)))

    def patients(self, age: Floats | int, time: Floats | float) -> Floats:
        """S_O, for those diagnosed in that year of age."""
        return np.exp(-self.excess[age] * time) * self.other_causes(age + 0.5, time)


def uncorrected(population: Population) -> Floats:
    return population.alive[REPORTED + YEARS] / population.alive[REPORTED]


def as_printed(population: Population, conditioned: bool = False, among_living: bool = False) -> Floats:
    """S_P at five years by equations (7) to (10) and Appendix B, optionally with the first two repairs."""
    alive, incidence = population.alive, population.cases / population.cancer_free[:-1]
    prevalence, shares = np.zeros(N_AGES), {}
    for age in range(1, N_AGES):
        earlier = np.arange(age)
        shares[age] = population.patients(earlier, age - earlier) * incidence[:age] * (1 - prevalence[:age])
        shares[age] *= alive[:age] / alive[age] if among_living else 1
        prevalence[age] = shares[age].sum()
    solved: dict[tuple[int, int], float] = {}
    for time in range(1, YEARS + 1):
        for age in range(YOUNGEST_REPORTED, OLDEST_REPORTED + 1 + YEARS - time):
            earlier = np.arange(age)
            surviving = population.patients(earlier, age - earlier + time)
            surviving /= population.patients(earlier, age - earlier) if conditioned else 1
            diagnosed = -np.diff(np.append(1, (1 - incidence[age : age + time]).cumprod()))
            escaping = 1 - sum(
                (1 - population.patients(age + k, time - k) / solved[age + k, time - k]) * diagnosed[k - 1]
                for k in range(1, time)
            )
            others = alive[age + time] / alive[age] - shares[age] @ surviving
            solved[age, time] = others / ((1 - prevalence[age]) * escaping)
    return np.array([solved[age, YEARS] for age in REPORTED.tolist()])


def as_used(population: Population) -> Floats:
    alive, incidence = population.alive, population.cases / population.person_years
    prevalence = np.zeros(N_AGES + 1)
    for age in range(1, N_AGES + 1):
        earlier = np.arange(age)
        expected = alive[age] / np.sqrt(alive[earlier] * alive[earlier + 1])
        prevalence[age] = incidence[:age] @ (population.patients(earlier, age - earlier - 0.5) / expected)
    removed = (incidence - np.diff(prevalence)) / (1 - (prevalence[1:] + prevalence[:-1]) / 2)
    return uncorrected(population) * np.exp([removed[age : age + YEARS].sum() for age in REPORTED])


def bias(populations: list[Population], used: list[Floats]) -> float:
    """In points. With survival S in place of the true S_P, Pohar Perme tends to the mean of S_E S_P / S."""
    errors = [
        np.exp(-one.excess[REPORTED] * YEARS) * (one.other_causes(REPORTED, YEARS) / survival - 1)
        for one, survival in zip(populations, used, strict=True)
    ]
    return float(100 * np.average(errors, weights=[one.cases[REPORTED] for one in populations]))


def biases(setting: int) -> dict[str, float]:
    sexes = [Population.exact(setting, sex) for sex in (0, 1)]
    forms = {
        "No correction": [uncorrected(one) for one in sexes],
        "As printed": [as_printed(one) for one in sexes],
        "With (7) conditioned on survival": [as_printed(one, True) for one in sexes],
        "And prevalence among the living": [as_printed(one, True, True) for one in sexes],
        "And diagnosis at mid-year: as used": [as_used(one) for one in sexes],
    }
    return {name: bias(sexes, used) for name, used in forms.items()}


def main() -> None:
    table = pd.DataFrame({f"Setting {setting}": biases(setting) for setting in SETTINGS})
    print_table("Bias of five-year net survival, in points", table.reset_index(names="Equations"), 2)


if __name__ == "__main__":
    main()
