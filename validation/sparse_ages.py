"""The coverage of age-standardised intervals in sites of 60 and of 200 patients, flagged or not.

Each replicate holds 50 sites of every kind, so 20 replicates give each coverage a Monte Carlo error of 0.7 points.
"""

import warnings
from dataclasses import asdict, dataclass
from importlib import import_module
from itertools import product

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.display.sentences import reliable
from netsurv_nb.estimators.core.intervals import confidence_limits, normal_quantile
from netsurv_nb.estimators.core.standardisation import Standard
from validation.calibration import population as known
from validation.calibration.cells import PERIOD
from validation.calibration.population import Spared, as_recorded, life_table, with_cancer_deaths
from validation.harness import Study, print_table

TIMES, SITES_IN_A_REPLICATE, TARGET = (1.0, 5.0, 10.0), 50, 0.91
# The ages, prognosis and age standard of four kinds of cancer.
CANCERS = {
    "like testis": ("very young", "excellent", "icss3"),
    "like melanoma": ("young", "good", "icss2"),
    "like colon": ("old", "poor", "icss1"),
    "like pancreas": ("old", "dismal", "icss1"),
}
# The log ratio of excess hazards for a year of age. The steep one is like Hodgkin lymphoma's.
AGE_EFFECTS = {"weak": 0.01, "steep": 0.05}


@dataclass(frozen=True)
class Site:
    cancer: str
    patients: int
    age_effect: str
    recorded: str
    approach: str

    def cumulative(self, time: Floats | float, age: Floats) -> Floats:
        """The excess hazard's. The prognosis is that of a patient of the mean age."""
        ages, prognosis, _ = CANCERS[self.cancer]
        scale, power = known.PROGNOSES[prognosis]
        return scale * time**power * np.exp(AGE_EFFECTS[self.age_effect] * (age - known.AGES[ages][0]))

    def truth(self, time: float) -> float:
        """Standardised to all five bands, whichever of them a site has to join."""
        ages, prognosis, name = CANCERS[self.cancer]
        age, standard = np.arange(15.05, 95, 0.1), Standard.of(name)
        density, band = Spared(ages, prognosis).age_density(age), standard.bands(age)
        survival = np.exp(-self.cumulative(time, age))
        return float(standard.weights @ (np.bincount(band, density * survival) / np.bincount(band, density)))

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        """Five years of twenty hold a quarter of the diagnoses. A cohort is followed for ten years or more."""
        ages, prognosis, standard = CANCERS[self.cancer]
        exact = Spared(ages, prognosis).draw(rng, 4 * self.patients * SITES_IN_A_REPLICATE)
        if self.approach == "cohort":
            exact = exact[exact["year"] < 2005][: self.patients * SITES_IN_A_REPLICATE]
        age = exact["age"].to_numpy()
        exact = with_cancer_deaths(exact, lambda time: self.cumulative(time, age), rng)
        cohort = as_recorded(exact.assign(copy=np.arange(len(exact)) % SITES_IN_A_REPLICATE), self.recorded)
        period = PERIOD if self.approach == "period" else None
        with warnings.catch_warnings(action="ignore", category=ns.DataWarning):
            fit = ns.net_survival(
                cohort, life_table(), "copy", standard=standard, sparse_ages="merge", period=period
            )
        rows = fit.tabulate(fit.select("net_survival"), TIMES)
        return rows.assign(truth=rows["time"].map({time: self.truth(time) for time in TIMES}), **asdict(self))


SITES = [
    Site(*design)
    for design in product(CANCERS, (60, 200), AGE_EFFECTS, ("dates", "years"), ("cohort", "period"))
]


def outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    """For each estimate: whether it is printed and quoted, its error, and whether each kind of interval covers."""
    printed, truth = rows["estimate"].notna(), rows["truth"]
    lower, upper = confidence_limits(
        rows["estimate"].to_numpy(), rows["se"].to_numpy(), normal_quantile(0.95), "log"
    )
    return rows.assign(
        printed=printed,
        quoted=rows.index.isin(reliable(rows).index),
        bias=rows["estimate"] - truth,
        score=truth.between(rows["lower"], rows["upper"]).astype(float).where(printed),
        log=truth.between(pd.Series(lower), pd.Series(upper)).astype(float).where(rows["se"].notna()),
    )


def main() -> None:
    study = Study.from_command_line(__doc__, replicates=20)
    rows = outcomes(
        pd.concat([part for site in SITES for part in study.run(site.estimate)], ignore_index=True)
    )
    shares = ["printed", "quoted", "bias", "score", "log"]
    cells = (100 * rows.groupby([*asdict(SITES[0]), "time"], sort=False)[shares].mean()).reset_index()
    ranges = cells.groupby(["cancer", "patients", "time"], sort=False)[shares].agg(
        lambda values: f"{values.min():.1f} to {values.max():.1f}"
    )
    print_table("In % or points: the range over age effects, records and approaches", ranges.reset_index(), 0)
    print_table(
        f"Cells in which score limits cover under {TARGET:.0%}", cells[cells["score"] < 100 * TARGET], 1
    )
    by_flag = rows[rows["printed"]].assign(flag=rows["flag"].str.split("; ")).explode("flag").groupby("flag")
    print_table("By flag", by_flag.agg(estimates=("score", "size"), coverage=("score", "mean")).reset_index())


if __name__ == "__main__":
    # Workers can import a class of this module by name, but cannot be sent one of a script's.
    import_module("validation.sparse_ages").main()
