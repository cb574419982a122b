"""The cause-of-death template's measures. The causes are always right, and in some cells the life table is not.

A scenario's truth is what it would give in the whole population, and a solution's is what closes the gap there.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.cause_of_death.result import CauseOfDeathResult
from validation.calibration.cells import TIMES, Cell, Key, coefficient_rows, median_rows
from validation.calibration.net_survival import NET, curve_values, derived, ederer2
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import GRID, Kinds, Measure, groups_of, standardised

WEIGHTED, RELATIVE, UNWEIGHTED = "weighted-nelson-aalen", "pohar-perme", "kaplan-meier"
RATIO, SHARE = 1.25, 0.2
SCALED, TO_CANCER, TO_OTHER = "mortality_ratio_1.25", "reassigned_to_cancer_20", "reassigned_to_other_20"
# The patients' mortality from other causes, as a multiple of the life table's.
FRAILTIES = {"frail": 1.3, "healthy": 0.8}
AGE, INTERACTION = "age (10 years)", "sex=male:age (10 years)"
# From the population's Gompertz law. Men are compared with women at the age of 80.
LOG_RATIOS = {AGE: 1.04, INTERACTION: -0.1, "sex=male": 0.4, "year (10 years)": 0.0}
SPLINE_TERMS, SPLINE = ("age spline 1", "age spline 2"), "other-causes, spline terms"
COMPARATORS = {("log_ratio", SPLINE): "their scale is arbitrary, so no limit can be set to their bias"}


@dataclass(frozen=True)
class CauseOfDeath(Cell):
    """Further options: "frail" and "healthy" make the table wrong and add the solutions, "table-weights" takes the
    weights from it, and "scenarios" adds a scaled table and a reassignment each way."""

    @property
    def table_ratio(self) -> float:
        return 1 / next((FRAILTIES[word] for word in self.options.split() if word in FRAILTIES), 1.0)

    @property
    def is_internal(self) -> bool:
        return "table-weights" not in self.options

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        keywords, scenarios = self.keywords, "scenarios" in self.options
        size = self.patients * (1 + ("by" in keywords))
        cohort = as_recorded(
            Population(self.ages, self.prognosis).draw(rng, size, self.entry == "late"), self.recorded
        )
        fit = ns.cause_of_death(
            cohort,
            life_table(self.table_ratio),
            "cause",
            "cancer",
            weights="internal" if self.is_internal else "life-table",
            mortality_ratios=[RATIO] * scenarios,
            reallocate=[SHARE] * scenarios,
            # More would only take some noise out of a mean that is unbiased with any number.
            repetitions=5,
            min_patients=30,
            **keywords,
        )
        rows = fit.tabulate(
            [one for one in fit.series if self.table_ratio != 1 or one.method != "solved"], TIMES
        )
        # The percentiles of the reassignments are no confidence interval.
        rows.loc[rows["measure"].str.contains("reassigned"), ["lower", "upper"]] = np.nan
        parts = [rows, median_rows(fit)] if self.prognosis == "poor" else [rows]
        parts += [fit.differences(TIMES, reference="female")] if "by" in keywords else []
        return pd.concat([*parts, *_rate_ratios(fit)])

    def cause_specific(self, kinds: Kinds, share: float = 0.0, table_ratio: float | None = None) -> Floats:
        return np.exp(-self.hazards(kinds, share, table_ratio).T @ [1 + min(share, 0), max(share, 0)])

    def hazards(self, kinds: Kinds, share: float, table_ratio: float | None = None) -> Floats:
        """The cumulative hazards of the cancer and of other causes, weighted as after that share has moved.

        Cancer deaths that join the other causes are taken to leave the weights as they are.
        """
        if table_ratio is None:
            table_ratio = 1 - max(share, 0) if self.is_internal else self.table_ratio
        weight = kinds.alive * np.exp(table_ratio * kinds.other)
        return np.array([kinds.integral(weight, kinds.excess), kinds.integral(weight, kinds.other)])

    def measures(self) -> dict[tuple[str, str], Measure]:
        unused = ("life_table_weights", self.table_ratio) if self.is_internal else ("internal_weights", 1.0)
        return {
            (NET, WEIGHTED): self.cause_specific,
            (NET, RELATIVE): partial(_relative, self.table_ratio),
            (NET, UNWEIGHTED): ederer2,
            (unused[0], WEIGHTED): partial(self.cause_specific, table_ratio=unused[1]),
            (SCALED, RELATIVE): partial(_relative, RATIO * self.table_ratio),
            (SCALED, WEIGHTED): partial(
                self.cause_specific, table_ratio=None if self.is_internal else RATIO * self.table_ratio
            ),
            (TO_CANCER, WEIGHTED): partial(self.cause_specific, share=SHARE),
            (TO_OTHER, WEIGHTED): partial(self.cause_specific, share=-SHARE),
        }

    def truth(self) -> Mapping[Key, float]:
        truth: dict[Key, float] = {
            ("log_ratio", "other-causes", term, 0.0): log for term, log in LOG_RATIOS.items()
        }
        truth |= {("log_ratio", SPLINE, term, 0.0): 0.0 for term in SPLINE_TERMS}
        for group, kinds in groups_of(Kinds.of(Population(self.ages, self.prognosis)), self.keywords):
            truth |= curve_values(group, kinds, self.measures(), self.keywords, "individual" in self.options)
            for time in (time for time in TIMES if time > kinds.origin):
                for measure, table in {NET: NET, SCALED: SCALED, TO_CANCER: NET, TO_OTHER: NET}.items():
                    gap = truth[measure, WEIGHTED, group, time] - truth[table, RELATIVE, group, time]
                    truth["gap" if measure == NET else f"gap_{measure}", "difference", group, time] = gap
                if self.table_ratio != 1:
                    solved = self.solutions(kinds, time, truth[NET, RELATIVE, group, time])
                    truth |= {(name, "solved", group, time): value for name, value in solved.items()}
        return truth | derived(truth)

    def solutions(self, kinds: Kinds, time: float, relative: float) -> dict[str, float]:
        def value(measure: Measure) -> Floats:
            individual = "individual" in self.options
            curve = (
                standardised(kinds, measure, individual) if "standard" in self.keywords else measure(kinds)
            )
            return curve[..., GRID.searchsorted(time)]

        share = brentq(
            lambda moved: value(partial(self.cause_specific, share=moved)) - relative, -1, 1, xtol=1e-6
        )
        leaving, staying = value(partial(self.hazards, share=share))[:: -1 if share > 0 else 1]
        return {
            "closing_share": share,
            "misrecorded_share": share * leaving / (abs(share) * leaving + staying),
            "closing_mortality_ratio": 1 / self.table_ratio,
        }


def _relative(table_ratio: float, kinds: Kinds) -> Floats:
    """Pohar Perme's estimand under a table whose rates are that many times the true ones."""
    return replace(kinds, excess=kinds.excess + (1 - table_ratio) * kinds.other).net()


def _rate_ratios(fit: CauseOfDeathResult) -> list[pd.DataFrame]:
    """Those of the full model. With fewer terms, the others mean something else."""
    rows = coefficient_rows(fit.model.coefficients(fit.confidence))
    if INTERACTION not in set(rows["group"]):
        return []
    # The model compares the sexes at the mean age of the deaths, which differs from one cohort to the next.
    shift = LOG_RATIOS[INTERACTION] * (80 - fit.model.central_age) / 10
    rows.loc[rows["group"] == "sex=male", ["estimate", "lower", "upper"]] += shift
    return [rows.assign(method=rows["method"].mask(rows["group"].isin(SPLINE_TERMS), SPLINE))]


CELLS = [
    CauseOfDeath("dates", "staggered", 200, "old", "good", "frail scenarios", 50),
    CauseOfDeath("years", "staggered", 200, "young", "poor", "groups", 80),
    CauseOfDeath("dates", "staggered", 2000, "old", "good", "", 1000),
    CauseOfDeath("dates", "late", 2000, "young", "poor", "groups scenarios table-weights", 120),
    CauseOfDeath("dates", "staggered", 2000, "old", "good", "standard period", 120),
    CauseOfDeath("months", "staggered", 2000, "old", "poor", "individual", 100),
    CauseOfDeath("months", "late", 2000, "old", "good", "condition healthy", 60),
    CauseOfDeath("years", "staggered", 2000, "old", "poor", "frail scenarios", 200),
    CauseOfDeath("years", "staggered", 2000, "old", "good", "groups period table-weights", 80),
    CauseOfDeath("dates", "staggered", 20_000, "old", "good", "", 60),
    CauseOfDeath("years", "late", 20_000, "old", "good", "standard", 60),
]
