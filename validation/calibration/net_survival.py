"""The net-survival template's measures, each against what it sets out to estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.net_survival import REFERENCE_CANCER_DEATH, REFERENCE_SURVIVAL
from validation.calibration import population as known
from validation.calibration.cells import TIMES, Cell, Key, median_rows, row_of_test
from validation.calibration.gradients import GROUPS, MEASURES, gap_truth, with_deprivation
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import GRID, Kinds, Measure, at_times, groups_of, median, standardised

NET, CLASSIC = "net_survival", "pohar-perme, classic variance"
METHODS = ["pohar-perme", "ederer1", "ederer2", "hakulinen"]
ALSO = ["expected", "overall", "crude", "years-lost"]
COMPARATORS = {(NET, CLASSIC): "the variance of R and Stata, for comparison with the default"}
PERIOD_YEARS = 5
STEEPNESS = {"1995-2004": 0.4, "2005-2014": 0.2}


def overall(kinds: Kinds) -> Floats:
    return kinds.mean(kinds.alive)


def ederer2(kinds: Kinds) -> Floats:
    return kinds.survival(kinds.alive, kinds.excess)


def crude_other(kinds: Kinds) -> Floats:
    return kinds.integral(kinds.alive, kinds.other, overall(kinds))


def crude_cancer(kinds: Kinds) -> Floats:
    return 1 - overall(kinds) - crude_other(kinds)


def years_lost(kinds: Kinds) -> Floats:
    dead = crude_cancer(kinds)
    return np.append(0.0, (np.diff(GRID) * (dead[1:] + dead[:-1]) / 2).cumsum())


@dataclass(frozen=True)
class NetSurvival(Cell):
    """Further options: "ratios" adds the methods that divide by expected survival, "trend" estimates by ten
    years of diagnosis, and "drift" makes later patients older."""

    @property
    def population(self) -> Population:
        return Population(self.ages, self.prognosis, drift=0.3 * ("drift" in self.options))

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        keywords = self.keywords
        exact = self.population.draw(rng, self.patients * (1 + ("by" in keywords)), self.entry == "late")
        fit_to = partial(ns.net_survival, as_recorded(exact, self.recorded), life_table(), **keywords)
        if "drift" in self.options:
            return fit_to().summary(TIMES).query("measure == @NET")
        asked: dict[str, Any] = (
            {"methods": METHODS, "also": ALSO} if "ratios" in self.options else {"also": ALSO[1:]}
        )
        fit = fit_to(**asked, trend=10 if "trend" in self.options else None)
        classic = fit_to(variance="classic")
        rows = [fit.summary(TIMES), classic.tabulate(classic.select(NET), TIMES).assign(method=CLASSIC)]
        if self.prognosis == "poor":
            rows.append(median_rows(fit))
        if "by" in keywords:
            # Halves of the cohort do not differ, whatever the sexes do.
            halves = as_recorded(exact.assign(half=np.arange(len(exact)) % 2), self.recorded)
            by_half: dict[str, Any] = keywords | {"by": "half"}
            test = ns.net_survival(halves, life_table(), **by_half).test(5)
            rows += [fit.differences(TIMES), row_of_test("group_test", "log-rank-type", test.p_value)]
        return pd.concat(rows)

    def expected(self, kinds: Kinds) -> Floats:
        """Counterparts are alive when their patient enters, so they have outlived the cancer until then."""
        shares = (np.arange(12) + 0.5)[:, None] / 12
        entries, weights = np.zeros((1, len(GRID))), np.ones(1)
        if self.entry == "late":
            entries = np.append(0, known.LATEST_ENTRY * shares)[:, None] + entries
            weights = np.append(known.FROM_DIAGNOSIS, np.full(12, (1 - known.FROM_DIAGNOSIS) / 12))
        elif "period" in self.options:
            entries, weights = (GRID - PERIOD_YEARS * shares).clip(min=0), np.ones(12)
        present = sum(
            weight
            * (entry <= GRID)
            * np.exp(-kinds.excess[:, GRID.searchsorted(entry.clip(min=kinds.origin))])
            for entry, weight in zip(entries, weights, strict=True)
        )
        return kinds.survival(present * np.exp(-kinds.other), kinds.other)

    def measures(self) -> dict[tuple[str, str], Measure]:
        def ederer1(kinds: Kinds) -> Floats:
            return overall(kinds) / self.expected(kinds)

        return {
            (NET, "pohar-perme"): Kinds.net,
            (NET, CLASSIC): Kinds.net,
            (NET, "ederer1"): ederer1,
            (NET, "hakulinen"): ederer1,
            (NET, "ederer2"): ederer2,
            ("overall_survival", "kaplan-meier"): overall,
            ("expected_survival", "life-table"): self.expected,
            ("crude_cancer_death", "cronin-feuer"): crude_cancer,
            ("crude_other_death", "cronin-feuer"): crude_other,
            ("life_years_lost", "cronin-feuer"): years_lost,
        }

    def truth(self) -> Mapping[Key, float]:
        keywords = self.keywords
        individual = "individual" in self.options and self.entry != "late" and "period" not in keywords
        truth = {("group_test", "log-rank-type", "all", 0.0): 0.0}
        for group, kinds in groups_of(Kinds.of(self.population), keywords):
            truth |= curve_values(group, kinds, self.measures(), keywords, individual)
        return truth | derived(truth)


def curve_values(
    group: str,
    kinds: Kinds,
    measures: Mapping[tuple[str, str], Measure],
    keywords: Mapping[str, Any],
    individual: bool,
) -> dict[Key, float]:
    """One group's measures at each time, standardised if the ``keywords`` ask for it, and its medians."""
    truth: dict[Key, float] = {}
    for (measure, method), curve_of in measures.items():
        curves = {measure: curve_of(kinds)}
        if "standard" in keywords:
            if measure == NET:
                curves["unstandardised_net_survival"] = curves[NET]
            curves[measure] = standardised(kinds, curve_of, individual, net=curve_of is Kinds.net)
        for name, curve in curves.items():
            truth |= {(name, method, group, t): value for t, value in at_times(curve, kinds.origin).items()}
        if measure == NET and not np.isnan(middle := median(curves[NET])):
            truth["median_net_survival", method, group, 0.0] = middle
    return truth


def derived(truth: Mapping[Key, float]) -> dict[Key, float]:
    """Men less women, and the first period of diagnosis, which is like any other."""
    more = {}
    for (measure, method, group, time), value in truth.items():
        if measure == NET:
            more[
                "net_survival_by_period", method, f"{group}, diagnosed=1995-2004".removeprefix("all, "), time
            ] = value
        if (measure, group) == (NET, "sex=male"):
            more["net_survival_difference", method, group, time] = (
                value - truth[NET, method, "sex=female", time]
            )
    return more


@dataclass(frozen=True)
class Gradient(Cell):
    """The gap by deprivation is half as wide in the second ten years of diagnosis.

    ``patients`` counts those of one group in one such period.
    """

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        exact = Population(self.ages, self.prognosis).draw(rng, 2 * GROUPS * self.patients)
        exact = with_deprivation(exact, np.where(exact["year"] < 2005, *STEEPNESS.values()), rng)
        fit = ns.net_survival(
            as_recorded(exact, self.recorded), life_table(), gradient="deprivation", trend=10, **self.keywords
        )
        return fit.tabulate(
            [one for one in fit.series if one.group.startswith("diagnosed") and one.measure in MEASURES],
            TIMES[:2],
        )

    def truth(self) -> Mapping[Key, float]:
        return gap_truth(
            Kinds.of(Population(self.ages, self.prognosis)),
            "diagnosed",
            STEEPNESS,
            "standard" in self.keywords,
        )


@dataclass(frozen=True)
class UnderReference(Cell):
    """The reference table's rates are 0.6 times the population's or, with the option "harsher", 1.6 times."""

    @property
    def ratio(self) -> float:
        return 1.6 if "harsher" in self.options else 0.6

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        exact = Population(self.ages, self.prognosis).draw(
            rng, self.patients * (1 + ("by" in self.keywords)), self.entry == "late"
        )
        cohort = as_recorded(exact, self.recorded)
        fit = ns.net_survival(
            cohort, life_table(), reference_life_table=life_table(self.ratio), **self.keywords
        )
        return fit.tabulate(fit.select(method="reference-adjusted"), TIMES)

    def truth(self) -> Mapping[Key, float]:
        kinds, truth = Kinds.of(Population(self.ages, self.prognosis)), dict[Key, float]()
        measures = {
            (REFERENCE_SURVIVAL, "reference-adjusted"): overall,
            (REFERENCE_CANCER_DEATH, "reference-adjusted"): crude_cancer,
        }
        for group, own in groups_of(replace(kinds, other=self.ratio * kinds.other), self.keywords):
            truth |= curve_values(group, own, measures, self.keywords, "individual" in self.options)
        return truth


CELLS = [
    NetSurvival("dates", "staggered", 200, "old", "good", "ratios"),
    NetSurvival("dates", "late", 200, "young", "poor", "condition"),
    NetSurvival("months", "staggered", 200, "old", "poor", "merge"),
    NetSurvival("years", "staggered", 200, "young", "good", "groups"),
    NetSurvival("dates", "staggered", 2000, "old", "good", "ratios", 1000),
    NetSurvival("dates", "staggered", 2000, "old", "poor", "groups"),
    NetSurvival("dates", "staggered", 2000, "young", "poor", "individual condition ratios"),
    NetSurvival("dates", "late", 2000, "young", "good", "trend"),
    NetSurvival("dates", "staggered", 2000, "old", "good", "standard period"),
    NetSurvival("months", "staggered", 2000, "young", "good", "groups period ratios"),
    NetSurvival("months", "late", 2000, "old", "poor", "ratios"),
    NetSurvival("months", "staggered", 2000, "old", "good", "individual"),
    NetSurvival("months", "staggered", 2000, "young", "poor", "standard trend ratios", 200),
    NetSurvival("years", "staggered", 2000, "old", "poor", "groups ratios"),
    NetSurvival("years", "late", 2000, "young", "good"),
    NetSurvival("years", "staggered", 2000, "old", "good", "standard condition"),
    NetSurvival("years", "staggered", 2000, "young", "poor", "period"),
    NetSurvival("dates", "staggered", 20_000, "old", "good", "", 300),
    NetSurvival("dates", "staggered", 20_000, "old", "poor", "individual period drift", 300),
    NetSurvival("months", "staggered", 20_000, "young", "poor", "individual", 200),
    NetSurvival("months", "late", 20_000, "old", "good", "condition", 200),
    NetSurvival("years", "staggered", 20_000, "old", "poor", "standard", 200),
    NetSurvival("years", "staggered", 20_000, "old", "good", "period ratios", 200),
    NetSurvival("years", "late", 20_000, "young", "poor", "", 200),
    Gradient("dates", "staggered", 200, "old", "poor", "gradient"),
    Gradient("dates", "staggered", 2000, "old", "good", "gradient standard", 200),
    Gradient("years", "staggered", 2000, "young", "poor", "gradient", 200),
    UnderReference("dates", "staggered", 200, "old", "good", "reference"),
    UnderReference("dates", "staggered", 2000, "old", "good", "reference groups", 300),
    UnderReference("dates", "late", 2000, "old", "poor", "reference harsher", 300),
    UnderReference("months", "staggered", 2000, "old", "good", "reference harsher standard period", 300),
    UnderReference("years", "staggered", 2000, "old", "poor", "reference individual", 300),
    UnderReference("dates", "staggered", 2000, "old", "good", "reference condition", 300),
]
