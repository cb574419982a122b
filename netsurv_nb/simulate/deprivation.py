"""A simulated nation in five deprivation groups, whose true death rates are known: its counts, and its patients."""

from itertools import pairwise

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats

GROUPS = ("1 least", "2", "3", "4", "5 most")
YEARS, AGES = np.arange(2000, 2014), np.arange(111)
FIRST_AGES = np.array([0, 1, *range(5, 90, 5)])
_SEXES = ("male", "female")


def true_rates(age: Floats, year: Floats, is_male: Floats, group: Floats) -> Floats:
    """A year's deaths per person. ``group`` runs from 0 to 4, and its effect fades in old age, as it does in life."""
    ageing = np.where(is_male, 4.2e-5 * np.exp(0.095 * age), 9e-6 * np.exp(0.108 * age))
    ageing = ageing * np.exp(0.17 * (group - 2) * np.clip((110 - age) / 50, 0, 1) - 0.015 * (year - 2007))
    youth = (
        0.004 * np.exp(-3 * age) + 1e-4 + np.where(is_male, 5e-4, 1.5e-4) * np.exp(-(((age - 23) / 8) ** 2))
    )
    return youth + ageing / (1 + ageing)


def simulate_counts(
    births: float = 6000, seed: int | np.random.Generator = 1, first_ages: Floats = FIRST_AGES
) -> pd.DataFrame:
    """Deaths and population by age group. Each group and sex has so many ``births`` a year, and no migration."""
    group, is_male, year, age = np.meshgrid(range(len(GROUPS)), [True, False], YEARS, AGES, indexing="ij")
    rates = true_rates(age + 0.5 * (age > 0), year, is_male, group)
    # Everybody has lived under the first year's rates until then, and is followed along their own cohort after it.
    people = births * np.exp(rates / 2 - rates.cumsum(axis=3))
    for later in range(1, len(YEARS)):
        dying = (rates[:, :, later - 1, :-1] + rates[:, :, later, 1:]) / 2
        people[:, :, later, 1:] = people[:, :, later - 1, :-1] * np.exp(-dying)
    deaths = np.random.default_rng(seed).poisson(people * rates)
    labels = [
        f"{first}-{after - 1}" if after > first + 1 else str(first) for first, after in pairwise(first_ages)
    ]
    cells = pd.MultiIndex.from_product(
        [GROUPS, _SEXES, YEARS, [*labels, f"{first_ages[-1]}+"]], names=["deprivation", "sex", "year", "age"]
    )
    sums = {
        name: np.add.reduceat(one, first_ages, axis=3).ravel()
        for name, one in (("deaths", deaths), ("population", people))
    }
    return pd.DataFrame(sums, cells).round().astype(int).reset_index()


def simulate_deprived_patients(size: int = 20_000, seed: int = 1, net_survival: float = 0.6) -> pd.DataFrame:
    """Patients diagnosed in 2000–2008 and followed for five years, whose net survival is alike in every group."""
    rng = np.random.default_rng(seed)
    age, year = rng.normal(70, 10, size).clip(30, 92), rng.uniform(2000, 2009, size)
    is_male, group = rng.random(size) < 0.5, rng.integers(0, len(GROUPS), size)
    months = np.arange(1, 61)[:, None] / 12
    hazard = (
        true_rates(age + months - 1 / 24, np.floor(year + months - 1 / 24), is_male, group).cumsum(axis=0)
        / 12
    )
    other = ((hazard < rng.exponential(size=size)).sum(axis=0) + rng.random(size)) / 12
    death = np.minimum(other, rng.exponential(-5 / np.log(net_survival), size))
    return pd.DataFrame(
        {
            "age": age,
            "sex": np.where(is_male, *_SEXES),
            "diagnosis_year": year,
            "deprivation": np.take(GROUPS, group),
            "time_years": np.minimum(death, 5),
            "dead": 1 * (death < 5),
        }
    )
