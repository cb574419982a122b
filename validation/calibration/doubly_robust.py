"""The doubly-robust template's measures, where older patients were diagnosed later and are censored sooner."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.doubly_robust.result import DoublyRobustResult
from validation.calibration import departures
from validation.calibration import population as known
from validation.calibration.cells import TIMES, Cell, Key, coefficient_rows, median_rows, row_of_test
from validation.calibration.net_survival import NET, curve_values, derived, overall
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import GRID, Kinds, Measure, groups_of

RECENCY = 0.03
# Where the outcome model is right: the hazard of any death at 65, and its log ratios for a year of age and for men.
DEATH_RATE, BY_AGE, BY_SEX = 0.14, 0.04, 0.2
MODELLED = ("doubly-robust", "weighted-pohar-perme", "outcome-regression")
CLASSIC, WRONG, DEPENDENT = "{}, classic variance", "{}, model wrong", "{}, censoring depends on age"
_UNCORRECTED = "shown for comparison: it makes no correction for censoring"
COMPARATORS = (
    {
        (measure, method): reason
        for measure in (NET, "unstandardised_net_survival", "net_survival_difference", "median_net_survival")
        for method, reason in {
            CLASSIC.format("doubly-robust"): "the paper's variance, for comparison with the default",
            WRONG.format("outcome-regression"): "it rests on the outcome model alone, which does not fit",
            DEPENDENT.format("pohar-perme"): _UNCORRECTED,
        }.items()
    }
    | {("overall_survival", DEPENDENT.format("kaplan-meier")): _UNCORRECTED}
    | departures.COMPARATORS
)


def death_rate(age: Floats, male: Floats) -> Floats:
    return DEATH_RATE * np.exp(BY_AGE * (age - 65) + BY_SEX * male)


@dataclass(frozen=True)
class DoublyRobust(Cell):
    """The censoring model is always right. Further options: "proportional" makes the outcome model right too,
    "unrelated" takes the age out of censoring, and "checks" adds the models' tests."""

    @property
    def population(self) -> Population:
        return Population(self.ages, self.prognosis, recency=RECENCY * ("unrelated" not in self.options))

    def named(self, method: str) -> str:
        if method == "outcome-regression" and "proportional" not in self.options:
            return WRONG.format(method)
        dependent = method in ("pohar-perme", "kaplan-meier") and self.population.recency
        return DEPENDENT.format(method) if dependent else method

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        keywords: dict[str, Any] = self.keywords | {"end_of_follow_up": known.CLOSING_DATE, "min_patients": 5}
        exact = self.population.draw(rng, self.patients * (1 + ("by" in keywords)))
        if "proportional" in self.options:
            death = rng.exponential(1 / death_rate(exact["age"], exact["sex"] == "male"))
            closing = known.CLOSING_YEAR - 1 / known.DAYS - exact["year"]
            exact = exact.assign(time=np.minimum(death, closing), status=(death < closing).astype(int))
        fit = ns.doubly_robust(as_recorded(exact, self.recorded), life_table(), **keywords)
        ratios = fit.coefficients()
        rows = [fit.summary(TIMES), coefficient_rows(ratios[ratios["group"] == "all"])]
        rows += [fit.differences(TIMES)] if "by" in keywords else []
        rows += [median_rows(fit)] if "median" in self.options else []
        if "checks" in self.options:
            p = fit.model_checks(200, int(rng.integers(2**31))).groupby("model")["p"].last()
            rows += [row_of_test("model_check", model, value) for model, value in p.items()]
            rows.append(row_of_test("censoring_test", "wald", fit.censoring_test()["p"].item()))
        estimates = pd.concat(rows)
        return pd.concat([estimates.assign(method=estimates["method"].map(self.named)), *self._classic(fit)])

    def _classic(self, fit: DoublyRobustResult) -> list[pd.DataFrame]:
        """The influence terms' own standard errors, which the fit has worked out already."""
        if list(fit.groups) != ["all"] or "condition" in self.options or self.recorded == "years":
            return []
        rows = fit.tabulate(fit.select(NET, "doubly-robust"), TIMES).dropna(subset="estimate")
        se = fit.groups["all"].estimators.evaluate(rows["time"].to_numpy())[1][0]
        spread = np.exp(1.959964 * se / rows["estimate"])
        limits = {"lower": rows["estimate"] / spread, "upper": rows["estimate"] * spread}
        return [rows.assign(method=CLASSIC.format("doubly-robust"), se=se, **limits)]

    def truth(self) -> Mapping[Key, float]:
        everybody, proportional = Kinds.of(self.population), "proportional" in self.options
        if proportional:
            total = death_rate(everybody.age, everybody.sex)[:, None] * GRID
            everybody = replace(everybody, excess=total - everybody.other)
        methods = [*map(self.named, (*MODELLED, "pohar-perme")), CLASSIC.format("doubly-robust")]
        measures: dict[tuple[str, str], Measure] = {(NET, method): Kinds.net for method in methods}
        measures["overall_survival", self.named("kaplan-meier")] = overall
        truth: dict[Key, float] = {}
        for group, kinds in groups_of(everybody, self.keywords):
            truth |= curve_values(group, kinds, measures, self.keywords, "individual" in self.options)
        ratios = {"censoring": (self.population.recency, 0.0)} | (
            {"outcome": (BY_AGE, BY_SEX)} if proportional else {}
        )
        for model, logs in ratios.items():
            truth |= {("log_ratio", model, term, 0.0): log for term, log in zip(TERMS, logs, strict=True)}
            truth["model_check", model, "all", 0.0] = 0.0
        return truth | derived(truth) | {("censoring_test", "wald", "all", 0.0): 0.0}


TERMS = ("age", "sex=male")
CELLS = [
    DoublyRobust("dates", "staggered", 200, "old", "good", "", 200),
    DoublyRobust("years", "staggered", 200, "young", "poor", "merge", 200),
    DoublyRobust("dates", "staggered", 2000, "old", "good", "standard"),
    DoublyRobust("dates", "staggered", 2000, "young", "poor", "proportional unrelated checks median", 200),
    DoublyRobust("months", "staggered", 2000, "old", "poor", "individual", 250),
    DoublyRobust("months", "staggered", 2000, "young", "good", "groups condition proportional", 200),
    DoublyRobust("years", "staggered", 2000, "old", "poor", "merge condition", 200),
    DoublyRobust("years", "staggered", 2000, "young", "good", "proportional", 250),
    DoublyRobust("years", "staggered", 20_000, "old", "good", "", 80),
    departures.LossWeighted("dates", "staggered", 2000, "old", "poor", "losses", 300),
    departures.LossWeighted("months", "staggered", 2000, "young", "poor", "losses", 200),
]
