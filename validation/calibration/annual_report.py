"""The annual report's cells, changes, index and funnel limits.

``patients`` counts those of one site in one period of five years.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.estimators.annual_report.cell_curves import METHOD
from netsurv_nb.estimators.annual_report.result import (
    BY,
    CHANGE,
    CONDITIONAL,
    INDEX,
    INDEX_CHANGE,
    AnnualReport,
    Place,
)
from netsurv_nb.estimators.core.differences import DIFFERENCE
from netsurv_nb.estimators.core.flags import PERIOD_ESTIMATE
from netsurv_nb.estimators.net_survival import OVERALL
from validation.calibration.cells import TIMES, Cell, Key
from validation.calibration.gradients import MEASURES, gap_truth, with_deprivation
from validation.calibration.population import STAGES, Population, as_recorded, life_table
from validation.calibration.truth import GRID, Kinds, at_times, standardised

NET, FUNNEL, WIDE_FUNNEL = "net_survival", "inside_funnel_limits", "inside_wide_funnel_limits"
COMPARATORS = {(WIDE_FUNNEL, METHOD): "the limits are those of 99.8%, so that is what they should cover"}
FIRST, LAST, PERIODS = "2000-2004", "2010-2014", [2000, 2005, 2010]
REGION_SHARES = (0.4, 0.25, 0.2, 0.15)
# The second site's prognosis. Its share of the patients grows, which moves all cancers together but no index.
OTHER = {"good": "poor", "poor": "good"}
_COLON = "site=Colon, sex={}, period={}"


@dataclass(frozen=True)
class Annual(Cell):
    """The first period is followed as a cohort, and the last by the period approach; at ten years they share deaths.

    With the option "whole" there are two sites, and every measure. With "progress", men of the first period
    fare worse. Its patients then count in no later estimate up to five years, which is as far as it goes.
    """

    @property
    def times(self) -> tuple[float, ...]:
        return TIMES[:2] if "progress" in self.options else TIMES

    def population(self, prognosis: str, period: str) -> Population:
        usual = Population(self.ages, prognosis)
        return replace(usual, male_ratio=2.0) if "progress" in self.options and period == FIRST else usual

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        early, late = (
            self.population(self.prognosis, one).draw(rng, 4 * self.patients) for one in (FIRST, LAST)
        )
        parts = [
            early[early["year"] < 2005].assign(site="C18"),
            late[late["year"] >= 2005].assign(site="C18"),
        ]
        if "whole" in self.options:
            other = Population(self.ages, OTHER[self.prognosis]).draw(rng, 3 * self.patients)
            parts.append(other[(other["year"] >= 2005) | (rng.random(len(other)) < 0.5)].assign(site="C34"))
        exact = pd.concat(parts, ignore_index=True).drop(columns="cause")
        return exact.assign(region=rng.choice(len(REGION_SHARES), len(exact), p=REGION_SHARES))

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        whole, cohort = "whole" in self.options, as_recorded(self._draw(rng), self.recorded)
        sites, regions = (["Colon", "Lung"], "region") if whole else ("Colon", None)
        fit = ns.annual_report(
            cohort, life_table(), sites=sites, periods=PERIODS, regions=regions, min_patients=0
        )

        def wanted(measure: str, place: Place) -> bool:
            is_main = measure in (NET, CHANGE) and place.sex == "all"
            return place.site != "Lung" and place.period in (FIRST, LAST) and (is_main or whole)

        chosen = [one for one in fit.series if wanted(one.measure, fit.places[one])]
        chosen += [
            one for one in fit.difference_series() if whole and one.group == _COLON.format("female", LAST)
        ]
        rows = fit.tabulate(chosen, self.times)
        if whole:
            rows = pd.concat([self._less_the_index(rows, fit), _funnel_rows(fit)])
        return rows.assign(flag=rows["flag"].str.replace(f"{PERIOD_ESTIMATE}(; )?", "", regex=True))

    def _less_the_index(self, rows: pd.DataFrame, fit: AnnualReport) -> pd.DataFrame:
        """The index takes its mix from the patients, so each replicate has its own truth. That is taken off."""
        for row in rows[rows["measure"].isin([INDEX, INDEX_CHANGE])].itertuples():
            sex, period = (part.partition("=")[2] for part in row.group.split(", ")[:2])
            mix = fit.mix if sex == "all" else fit.mix[fit.mix["sex"] == sex]
            ends = {period: 1} | ({FIRST: -1} if row.measure == INDEX_CHANGE else {})
            truth = sum(
                sign * part.weight * self.by_site_sex_and_period[part.site, part.sex, end][row.time]
                for part in mix.itertuples()
                for end, sign in ends.items()
            )
            rows.loc[row.Index, ["estimate", "lower", "upper"]] -= truth / mix["weight"].sum()
        return rows

    @cached_property
    def by_site_sex_and_period(self) -> dict[tuple[str, str, str], dict[float, float]]:
        truth = {}
        for period in (FIRST, LAST):
            sites = {"Colon": self.population(self.prognosis, period)}
            sites |= {"Lung": Population(self.ages, OTHER[self.prognosis])} if "whole" in self.options else {}
            for site, population in sites.items():
                kinds = Kinds.of(population)
                for sex, own in {
                    "all": kinds.sex >= 0,
                    "female": kinds.sex == 0,
                    "male": kinds.sex == 1,
                }.items():
                    truth[site, sex, period] = at_times(standardised(kinds.among(own), Kinds.net))
        return truth

    def truth(self) -> Mapping[Key, float]:
        cells, kinds = self.by_site_sex_and_period, Kinds.of(self.population(self.prognosis, LAST))
        curves: dict[tuple[str, str], Mapping[float, float]] = {}

        def less(one: tuple[str, str], other: tuple[str, str]) -> dict[float, float]:
            return {time: cells["Colon", *one][time] - cells["Colon", *other][time] for time in TIMES}

        nothing, last = dict.fromkeys(TIMES, 0.0), _COLON.format("all", LAST)
        for sex in ("all", "female", "male"):
            for period in (FIRST, LAST):
                curves[NET, _COLON.format(sex, period)] = cells["Colon", sex, period]
                curves[INDEX, f"sex={sex}, period={period}"] = nothing
            curves[CHANGE, f"{_COLON.format(sex, LAST)}, since={FIRST}"] = less((sex, LAST), (sex, FIRST))
            curves[INDEX_CHANGE, f"sex={sex}, period={LAST}, since={FIRST}"] = nothing
        curves[DIFFERENCE, _COLON.format("female", LAST)] = less(("female", LAST), ("male", LAST))
        for first, stop in ((15, 45), (45, 55), (55, 65), (65, 75), (75, 100)):
            own = kinds.among((first <= kinds.age) & (kinds.age < stop))
            curves[BY["age"], f"{last}, age={first}-{stop - 1}"] = at_times(own.net())
        for code, stage in enumerate(STAGES):
            own = kinds.among(kinds.stage == code)
            curves[BY["stage"], f"{last}, stage={stage}"] = at_times(standardised(own, Kinds.net))
        for region in range(len(REGION_SHARES)):
            curves[BY["region"], f"{last}, region={region}"] = cells["Colon", "all", LAST]
            for site in ("Colon", "Lung"):
                group = f"{last}, region={region}".replace("Colon", site)
                curves[FUNNEL, group] = curves[WIDE_FUNNEL, group] = nothing
        return {
            (measure, METHOD, group, t): own[t] for (measure, group), own in curves.items() for t in TIMES
        }


@dataclass(frozen=True)
class Further(Cell):
    """Conditional and observed survival, and a gap by deprivation that narrows after the first period.

    Its patients count in no later estimate up to five years. With the option "steady" the gap stays, and is also
    read at ten years, where the two periods share deaths.
    """

    @property
    def steepness(self) -> dict[str, float]:
        return {FIRST: 0.4, LAST: 0.4 if "steady" in self.options else 0.2}

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        exact = Population(self.ages, self.prognosis).draw(rng, 4 * self.patients)
        exact = with_deprivation(exact, np.where(exact["year"] < 2005, *self.steepness.values()), rng)
        cohort = as_recorded(exact.drop(columns=["cause", "stage"]).assign(site="C18"), self.recorded)
        further: dict[str, Any] = {"conditional": [1, 5], "also": "overall", "gradient": "deprivation"}
        fit = ns.annual_report(
            cohort, life_table(), sites="Colon", periods=PERIODS, min_patients=0, **further
        )
        wanted = (one for one in fit.series if one.measure in (CONDITIONAL, OVERALL, *MEASURES))
        chosen = [
            one for one in wanted if fit.places[one].sex == "all" and fit.places[one].period in (FIRST, LAST)
        ]
        rows = fit.tabulate(chosen, TIMES if "steady" in self.options else TIMES[:2])
        return rows.assign(flag=rows["flag"].str.replace(f"{PERIOD_ESTIMATE}(; )?", "", regex=True))

    def truth(self) -> Mapping[Key, float]:
        kinds = Kinds.of(Population(self.ages, self.prognosis))
        truth = gap_truth(kinds, "site=Colon, sex=all, period", self.steepness, is_standardised=True)
        observed = at_times(standardised(kinds, lambda own: own.mean(own.alive)))
        for group in (_COLON.format("all", period) for period in (FIRST, LAST)):
            truth |= {(OVERALL, "kaplan-meier", group, time): value for time, value in observed.items()}
            for survived in (1, 5):
                curve = standardised(replace(kinds, origin=survived), Kinds.net)
                key = CONDITIONAL, METHOD, f"{group}, survived={survived}", survived + 5.0
                truth[key] = float(curve[GRID.searchsorted(survived + 5)])
        return truth


def _funnel_rows(fit: AnnualReport) -> pd.DataFrame:
    """No region differs. As tests, their limits cover 0 exactly when the region lies inside the funnel's."""
    rows, parts = fit.funnel(5).dropna(subset="precision"), []
    for measure, level in ((FUNNEL, "95"), (WIDE_FUNNEL, "99.8")):
        outside = 1.0 - rows["estimate"].between(rows[f"lower_{level}"], rows[f"upper_{level}"])
        parts.append(
            rows.assign(measure=measure, method=METHOD, estimate=0.0, se=np.nan, lower=outside, upper=outside)
        )
    return pd.concat(parts)


CELLS = [
    Annual("dates", "staggered", 200, "old", "poor", "", 1000),
    Annual("dates", "staggered", 200, "old", "good", "progress", 1000),
    Annual("months", "staggered", 200, "very young", "excellent", "progress", 1000),
    Annual("years", "staggered", 200, "young", "dismal", "progress", 1000),
    Annual("dates", "staggered", 2000, "old", "good", "whole", 300),
    Annual("years", "staggered", 2000, "young", "poor", "whole progress", 300),
    Further("dates", "staggered", 200, "old", "poor", "further", 300),
    Further("dates", "staggered", 2000, "young", "poor", "further steady", 200),
    Further("months", "staggered", 2000, "old", "good", "further", 200),
]
