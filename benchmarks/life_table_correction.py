"""Correcting a table of 100 ages, 50 years and 2 sexes from 100,000 patients, against one Pohar Perme fit."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import netsurv_nb as ns
from benchmarks.harness import seconds, show_ratio
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.simulate.population import other_cause_times, strata_by_sex

PATIENTS, N_AGES, N_YEARS = 100_000, 100, 50


def inputs() -> tuple[ns.Cohort, ns.LifeTable, pd.DataFrame]:
    """Patients diagnosed in every year of the table and followed to its end, and their population."""
    rng, finland = np.random.default_rng(1), ns.read_life_table("example:finland")
    table = replace(finland, rates=finland.rates[:, :N_AGES, -N_YEARS:], first_year=finland.years[-N_YEARS])
    sex, age = rng.choice(["male", "female"], PATIENTS), N_AGES * rng.beta(8, 3.5, PATIENTS)
    year = table.first_year + N_YEARS * rng.random(PATIENTS)
    hazard = PopulationHazard.from_arrays(table, strata_by_sex(table, sex), age, year, N_YEARS)
    cancer = np.where(rng.random(PATIENTS) < 0.5, rng.exponential(2, PATIENTS), np.inf)
    death, closing = np.minimum(cancer, other_cause_times(hazard, rng)), table.years.stop - year
    days = np.ceil(365.25 * np.minimum(death, closing))
    patients = {"sex": sex, "age": age, "diagnosis_year": year, "time": days, "status": (death < closing) * 1}
    cohort = ns.read_cohort(pd.DataFrame(patients), time_unit="days")
    cells = table.to_frame()
    population = cells.drop(columns="rate").assign(person_years=4e4 * np.exp(-((cells["age"] / 78) ** 7)))
    return cohort, table, population


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    cohort, table, population = inputs()
    incidence = ns.read_incidence(cohort=cohort, population=population)
    fit = seconds(lambda: ns.net_survival(cohort, table).summary())
    correct = partial(ns.correct_life_table, cohort, table)
    ways = {
        "given the incidence": partial(correct, incidence),
        "counting the incidence too": partial(correct, population=population),
        "with cell-wise survival": partial(correct, incidence, survival="cell-wise"),
    }
    for way, work in ways.items():
        show_ratio(f"Life-table correction {way}, in Pohar Perme fits", seconds(work), fit, most=5)


if __name__ == "__main__":
    main()
