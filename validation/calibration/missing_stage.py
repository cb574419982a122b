"""The missing-stage template's measures, against each stage's net survival in the whole population."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from validation.calibration import population as known
from validation.calibration.cells import TIMES, Cell, Key, median_rows
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import Kinds, at_times, groups_of, median, standardised

NET, UNSTANDARDISED, SHIFTED = "net_survival", "unstandardised_net_survival", "net_survival_delta_+1"
DIFFERENCE, MEDIAN = "net_survival_difference", "median_net_survival"
IMPUTED, COMPLETE = "multiple-imputation", "complete-records"
COMPARATORS = {
    (measure, COMPLETE): "leaves out the unstaged, who die sooner; it is shown for comparison"
    for measure in (NET, UNSTANDARDISED, DIFFERENCE, MEDIAN)
}
# Half of the default. Fewer leave the bias as it is, and Rubin's degrees of freedom allow for them.
IMPUTATIONS = 10


def with_stage_missing(exact: pd.DataFrame, rng: np.random.Generator, delta: float = 0.0) -> pd.DataFrame:
    """About a quarter lose their stage: the old and the dead more often, and most often who died in the first year.

    That is at random given what is recorded, however coarsely, unless ``delta`` adds to the last stage's log odds.
    """
    log_odds = 0.03 * (exact["age"].astype(int) - exact["age"].mean()) + delta * (exact["stage"] == "III")
    log_odds += exact["status"] * (0.3 + 0.7 * (exact["time"] < 1)) - 1.5 - delta / 2
    return exact.assign(stage=exact["stage"].mask(rng.logistic(size=len(exact)) < log_odds))


@dataclass(frozen=True)
class MissingStage(Cell):
    """``patients`` counts those of all three stages. Further options: "medians" adds those, "suppression" hides
    small stages, and "not-at-random" makes the scenario with a ``delta`` of 1 the right one."""

    @property
    def population(self) -> Population:
        return Population(self.ages, self.prognosis)

    @property
    def delta(self) -> float:
        return float("not-at-random" in self.options)

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        keywords: dict[str, Any] = self.keywords | {"delta": self.delta, "advanced": "III"}
        if "suppression" in self.options:
            keywords |= {"min_patients": 30, "min_per_age_band": 3 * ("standard" in keywords)}
        exact = self.population.draw(rng, self.patients * (1 + ("by" in keywords)), self.entry == "late")
        cohort = as_recorded(with_stage_missing(exact, rng, self.delta), self.recorded)
        seed = int(rng.integers(2**32))
        fit = ns.impute_net_survival(cohort, life_table(), imputations=IMPUTATIONS, seed=seed, **keywords)
        if self.delta:
            return fit.tabulate(fit.select(SHIFTED), TIMES)
        rows = [fit.summary(TIMES), fit.differences(TIMES, fit.series[0].group)]
        return pd.concat([*rows, median_rows(fit)] if "medians" in self.options else rows)

    def truth(self) -> Mapping[Key, float]:
        keywords, truth = self.keywords, dict[Key, float]()
        individual = "individual" in self.options and self.entry != "late" and "period" not in keywords
        reference: dict[float, float] = {}
        for group, kinds in groups_of(Kinds.of(self.population), keywords):
            for code, stage in enumerate(known.STAGES):
                own, name = kinds.among(kinds.stage == code), f"{group}, stage={stage}".removeprefix("all, ")
                curve = standardised(own, Kinds.net, individual) if "standard" in keywords else own.net()
                net = at_times(curve, own.origin)
                reference = reference or net
                values = {
                    NET: net,
                    SHIFTED: net,
                    UNSTANDARDISED: at_times(own.net(), own.origin),
                    DIFFERENCE: {time: value - reference[time] for time, value in net.items()},
                    # A median near the end of follow-up is reported only when it comes out early.
                    MEDIAN: {0.0: median(curve)} if median(curve) < 5 else {},
                }
                truth |= {
                    (measure, method, name, time): value
                    for measure, by_time in values.items()
                    for time, value in by_time.items()
                    for method in (IMPUTED, COMPLETE)
                }
        return truth


CELLS = [
    MissingStage("dates", "staggered", 200, "old", "poor", "", 300),
    MissingStage("months", "staggered", 200, "young", "poor", "groups suppression", 300),
    MissingStage("years", "staggered", 200, "young", "good", "condition", 300),
    MissingStage("dates", "staggered", 2000, "old", "good", "", 300),
    MissingStage("dates", "staggered", 2000, "young", "poor", "period", 300),
    MissingStage("months", "staggered", 2000, "old", "poor", "medians", 300),
    MissingStage("months", "staggered", 2000, "young", "poor", "merge suppression", 300),
    MissingStage("months", "late", 2000, "old", "good", "condition", 300),
    MissingStage("months", "staggered", 2000, "young", "poor", "not-at-random", 300),
    MissingStage("years", "staggered", 2000, "old", "poor", "", 300),
    MissingStage("years", "staggered", 2000, "young", "good", "individual", 300),
    MissingStage("dates", "staggered", 20_000, "young", "poor", "medians", 80),
    MissingStage("months", "staggered", 20_000, "old", "good", "standard period suppression", 80),
    MissingStage("years", "staggered", 20_000, "old", "poor", "", 80),
]
