"""The mortality that the correction removes, against the colon cancer deaths recorded in public:colon.

The correction never sees the cause of death, so this checks it on real data.
"""

import argparse

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.estimators.core.population import PopulationHazard
from validation.harness import print_table

# By then the registry holds nearly all the population's patients.
PERIODS = {"1985–89": range(1985, 1990), "1990–94": range(1990, 1995)}
AGES = {
    "0–54": range(55),
    "55–64": range(55, 65),
    "65–74": range(65, 75),
    "75–84": range(75, 85),
    "85+": range(85, 130),
}


def deaths_by_cell(population: pd.DataFrame) -> pd.DataFrame:
    """For each row of a population in age bands: the deaths ``removed``, and those ``recorded`` as from the cancer."""
    cohort, table = ns.read_cohort("public:colon"), ns.read_life_table("public:popmort")
    removed = table.rates - ns.correct_life_table(cohort, table, population=population).rates
    firsts = np.sort(population["age"].unique())
    # Within a band, single ages are weighted as in the table's stationary population.
    living = np.exp(table.rates / 2 - table.rates.cumsum(axis=1))
    by_band = np.add.reduceat(removed * living, firsts, axis=1) / np.add.reduceat(living, firsts, axis=1)

    died = cohort.take(cohort.table.matches("status", 1, "dead")[0])
    band, year = firsts.searchsorted(died.age + died.time, "right") - 1, (died.year + died.time).astype(int)
    recorded = np.zeros(by_band.shape)
    np.add.at(recorded, (match_strata(died, table), band, year - table.first_year), 1)

    rows = population[population["year"].isin([year for period in PERIODS.values() for year in period])]
    strata = {level.code: stratum for stratum, level in enumerate(table.strata["sex"])}
    cells = (
        rows["sex"].astype(str).map(strata),
        firsts.searchsorted(rows["age"]),
        rows["year"] - table.first_year,
    )
    return rows.assign(removed=by_band[cells] * rows["person_years"], recorded=recorded[cells])


def excess_deaths(ages: range) -> float:
    """The patients' deaths at these ages in 1985–94, less those that the life table predicts."""
    cohort = ns.read_cohort("public:colon")
    hazard = PopulationHazard.of(cohort, ns.read_life_table("public:popmort"))
    start = np.maximum(ages.start - cohort.age, 1985 - cohort.year).clip(0, cohort.time)
    stop = np.minimum(ages.stop - cohort.age, 1995 - cohort.year).clip(start, cohort.time)
    deaths = cohort.dead & (start < stop) & (stop == cohort.time)
    return float(deaths.sum() - (hazard.cumulative(stop) - hazard.cumulative(start)).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("population", help="a CSV file: country, year, sex (1 male), age and person_years")
    population = pd.read_csv(parser.parse_args().population)
    cells = deaths_by_cell(population[population["country"] == "Finland"])
    parts = {
        "All": cells,
        **{name: cells[cells["year"].isin(years)] for name, years in PERIODS.items()},
        **{name: cells[cells["sex"] == code] for name, code in (("Men", 1), ("Women", 2))},
        **{f"Ages {name}": cells[cells["age"].isin(ages)] for name, ages in AGES.items()},
    }
    lines = [
        {
            "Finland, 1985–94": name,
            "Deaths recorded": int(part["recorded"].sum()),
            "Recorded per 100,000": f"{1e5 * part['recorded'].sum() / part['person_years'].sum():.1f}",
            "Removed per 100,000": f"{1e5 * part['removed'].sum() / part['person_years'].sum():.1f}",
            "Ratio": part["removed"].sum() / part["recorded"].sum(),
        }
        for name, part in parts.items()
    ]
    print_table("Mortality removed, and recorded deaths from colon cancer", pd.DataFrame(lines), 2)
    print(f"\nThe patients' excess deaths at 85+: {excess_deaths(AGES['85+']):.0f}.")


if __name__ == "__main__":
    main()
