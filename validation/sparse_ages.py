"""Compares rules for joining thin age bands, in sites of 200 patients, and finds what each flag is worth."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib import import_module

import numpy as np
import pandas as pd

from netsurv_nb.estimators.core.flags import UNQUOTABLE, UNRELIABLE
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.core.sparse_ages import FEWEST_IN_A_BAND, merged
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.core.study import Study
from validation.calibration.cells import PERIOD
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import GRID, Kinds
from validation.harness import Study as Repeats
from validation.harness import print_table

PATIENTS, TIMES = 200, (5.0, 10.0)
RULES = {"none": 0, "5": 5, str(FEWEST_IN_A_BAND): FEWEST_IN_A_BAND, "30": 30}


@dataclass(frozen=True, eq=False)
class UnderRule(Study):
    fewest: int = 0

    @cached_property
    def _merged(self) -> dict[str, Standard]:
        assert self.standard
        rows = self.groups["all"]
        if not self.fewest:
            return {}
        return {"all": merged(self.standard, self.patients.take(rows), self.cohort.age[rows], self.fewest)}


@dataclass(frozen=True)
class Site:
    ages: str
    prognosis: str
    standard: str
    by_period: bool

    def truth(self) -> dict[float, float]:
        kinds, standard = Kinds.of(Population(self.ages, self.prognosis)), Standard.of(self.standard)
        bands = [
            kinds.among(standard.bands(kinds.age) == band).net() for band in range(len(standard.weights))
        ]
        return dict(zip(TIMES, (standard.weights @ bands)[GRID.searchsorted(TIMES)], strict=True))

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        """A period of five years in twenty has a quarter of the diagnoses; a cohort is followed for ten years."""
        exact = Population(self.ages, self.prognosis).draw(rng, 4 * PATIENTS)
        exact = exact if self.by_period else exact[exact["year"] < 2005][:PATIENTS]
        period = PERIOD if self.by_period else None
        plain = UnderRule.of(as_recorded(exact, "dates"), life_table(), standard=self.standard, period=period)
        assert isinstance(plain, UnderRule)
        studies = {rule: replace(plain, fewest=n, merges_sparse_ages=n > 0) for rule, n in RULES.items()}
        return SurvivalResult(
            study.series(NET_SURVIVAL, rule, "all", partial(study.samples("all").curve, Sample.pohar_perme))
            for rule, study in studies.items()
        ).summary(TIMES)


SITES = {
    "old, good, ICSS 1": Site("old", "good", "icss1", True),
    "old, poor, ICSS 1": Site("old", "poor", "icss1", False),
    "old, dismal, ICSS 1": Site("old", "dismal", "icss1", True),
    "young, good, ICSS 1": Site("young", "good", "icss1", False),
    "young, poor, ICSS 2": Site("young", "poor", "icss2", False),
    "very young, excellent, ICSS 3": Site("very young", "excellent", "icss3", True),
}


def main() -> None:
    repeats = Repeats.from_command_line(__doc__)
    runs = {name: pd.concat(repeats.run(site.estimate)) for name, site in SITES.items()}
    rows = pd.concat(
        own.assign(site=name, truth=own["time"].map(SITES[name].truth())) for name, own in runs.items()
    )
    rows = rows.rename(columns={"method": "rule"})
    rows["flags"] = rows["flag"].str.split("; ")
    rows["quoted"] = rows["estimate"].notna() & rows["flags"].map((UNRELIABLE | UNQUOTABLE).isdisjoint)
    rows["error"] = rows["estimate"] - rows["truth"]
    rows["covered"] = (rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])
    rows["covered"] = rows["covered"].astype(float).where(rows["se"].notna())
    sums = {"bias": ("error", "mean"), "coverage": ("covered", "mean")}
    by_rule = rows.query("time == 5").groupby(["site", "rule"], sort=False)
    print_table("At five years", by_rule.agg(quoted=("quoted", "mean"), **sums).reset_index())
    flagged = rows[rows["rule"].isin(["none", str(FEWEST_IN_A_BAND)]) & rows["se"].notna()].explode("flags")
    by_flag = flagged.groupby(["rule", "flags"]).agg(estimates=("error", "size"), **sums)
    print_table("By flag, at five and ten years", by_flag.reset_index())


if __name__ == "__main__":
    # Workers can import a class of this module by name, but cannot be sent one of a script's.
    import_module("validation.sparse_ages").main()
