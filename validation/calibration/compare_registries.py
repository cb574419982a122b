"""Pooled estimates, differences and funnel limits, from the public editions of four registries of unequal size.

``patients`` counts those of the middle-sized registries in the period.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.analyses.annual_report.analysis import AnnualReportAnalysis
from netsurv_nb.analyses.annual_report.edition import edition_of
from netsurv_nb.analyses.annual_report.parameters import AnnualReportParameters
from netsurv_nb.counts import ROUNDED
from netsurv_nb.data.edition import Edition
from netsurv_nb.estimators.core.differences import DIFFERENCE
from netsurv_nb.estimators.core.flags import JOINED_BANDS, PERIOD_ESTIMATE
from netsurv_nb.estimators.registry_comparison import compared
from validation.calibration.annual_report import FUNNEL, LAST, METHOD, NET
from validation.calibration.cells import TIMES, Cell, Key
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import Kinds, at_times, standardised

# Each registry's size, its men's ratio of excess hazards where the registries differ, and its fixed weight.
SIZES = {"A": 2.0, "B": 1.0, "C": 1.0, "D": 0.25}
MALE_RATIOS = {"A": 1.2, "B": 0.8, "C": 2.0, "D": 1.2}
WEIGHTS = {"A": 1.0, "B": 1.0, "C": 1.0, "D": 3.0}
_GROUP = f"registry={{}}, site=Colon, sex=all, period={LAST}"


@dataclass(frozen=True)
class Registries(Cell):
    """Options: the registries are "alike", which tests the funnel; fixed "weights"; and A as the "reference"."""

    def population(self, name: str) -> Population:
        return Population(
            self.ages, self.prognosis, male_ratio=1.2 if "alike" in self.options else MALE_RATIOS[name]
        )

    def edition(self, name: str, rng: np.random.Generator) -> Edition:
        exact = self.population(name).draw(rng, int(4 * SIZES[name] * self.patients))
        exact = exact[exact["year"] >= 2004].drop(columns=["cause", "stage"]).assign(site="C18")
        given = AnnualReportParameters.validated(
            {"sites": "Colon", "periods": [2010], "times": TIMES[:2], "regions": ""}
        )
        analysis = AnnualReportAnalysis(given, as_recorded(exact, self.recorded), life_table())
        return edition_of(analysis.cells, analysis.publisher, ROUNDED)

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        editions = {name: self.edition(name, rng) for name in SIZES}
        fit = compared(
            editions,
            WEIGHTS if "weights" in self.options else None,
            "A" if "reference" in self.options else None,
        )
        rows = fit.summary()
        if "alike" in self.options:
            funnel = fit.funnel(5).query("sex == 'all'")
            outside = 1.0 - funnel["estimate"].between(funnel["lower_95"], funnel["upper_95"])
            tests = {
                "measure": FUNNEL,
                "method": METHOD,
                "estimate": 0.0,
                "se": np.nan,
                "lower": outside,
                "upper": outside,
            }
            rows = pd.concat([rows, funnel.assign(group=funnel["registry"].map(_GROUP.format), **tests)])
        # These two say how an estimate was made, and cast no doubt on it.
        flags = rows["flag"].str.replace(f"({PERIOD_ESTIMATE}|{JOINED_BANDS})(; )?", "", regex=True)
        return rows.assign(flag=flags.str.removesuffix("; "))

    def truth(self) -> Mapping[Key, float]:
        own = {name: standardised(Kinds.of(self.population(name)), Kinds.net) for name in SIZES}
        pool = np.average(
            list(own.values()), 0, list((WEIGHTS if "weights" in self.options else SIZES).values())
        )
        other = own["A"] if "reference" in self.options else pool
        curves = {(NET, "all"): pool} | {(DIFFERENCE, name): curve - other for name, curve in own.items()}
        curves |= {(FUNNEL, name): 0 * pool for name in own}
        return {
            (measure, METHOD, _GROUP.format(name), time): value
            for (measure, name), curve in curves.items()
            for time, value in at_times(curve).items()
        }


CELLS = [
    Registries("dates", "staggered", 200, "old", "poor", "", 200),
    Registries("dates", "staggered", 2000, "old", "good", "alike", 200),
    Registries("months", "staggered", 2000, "young", "poor", "weights", 200),
    Registries("dates", "staggered", 2000, "old", "poor", "reference", 200),
]
