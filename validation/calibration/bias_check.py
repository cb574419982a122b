"""The bias-check template's measures: with three biases at once, and with none."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats, Ints
from validation.calibration import departures
from validation.calibration import population as known
from validation.calibration.cells import Cell, Key, row_of_alarm
from validation.calibration.life_table_correction import world
from validation.calibration.missing_stage import with_stage_missing
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import Kinds, at_times, standardised

NET, SHIFT, ALARM = "net_survival", "net_survival_shift", "false_alarm"
PLAIN, COMBINED = "pohar-perme", "combined"
CURES = ("doubly-robust", "corrected", "multiple-imputation")
SCENARIOS = ("rescaled-pohar-perme", "weighted-nelson-aalen", "trend-adjusted")
ALONE = "{}, with three biases"
COMPARATORS = {
    (NET, ALONE.format(method)): "cures at most one of the three biases, and is shown to fall short"
    for method in (PLAIN, *CURES)
} | departures.COMPARATORS
TIMES, IMPUTATIONS = (1.0, 5.0), 4
# Diagnoses span so many years. With a bias, the hazard of the closing date rises by this much a year of age.
SPAN, LATER_A_YEAR_OF_AGE = 12, 0.035


@dataclass(frozen=True)
class AgeMatters(Population):
    """The excess hazard rises by 4% a year of age, so that a changing mix of ages biases Pohar Perme clearly."""

    def excess_scale(self, age: Floats, sex: Ints, stage: Ints) -> Floats:
        return super().excess_scale(age, sex, stage) * np.exp(0.025 * (age - 65))


@cache
def published(population: Population, is_common: bool) -> tuple[ns.LifeTable, ns.Incidence]:
    """The life table and the incidence. A cancer a thousand times rarer leaves the table as it is."""
    common = world(population)
    if is_common:
        return common.table, common.published
    rates = common.published.to_frame()
    return life_table(), ns.read_incidence(rates.assign(rate=rates["rate"] / 1000), unit="person")


def diagnosed_later(
    population: Population, rng: np.random.Generator, patients: int, slope: float
) -> pd.DataFrame:
    """Patients whose time to the closing date follows Cox's model in age, and is uniform at the mean age."""
    end = known.CLOSING_YEAR - 1 / known.DAYS
    exact = population.draw(rng, 3 * patients + 100)
    exact = exact[exact["year"] < end - SPAN].iloc[:patients]
    ratio = np.exp(slope * (exact["age"].to_numpy() - known.AGES[population.ages][0]))
    closing = SPAN * (1 - rng.random(len(exact)) ** (1 / ratio))
    died = (exact["status"] == 1) & (exact["time"] < closing)
    return exact.assign(
        year=end - closing,
        time=exact["time"].clip(upper=closing),
        status=died.astype(int),
        cause=exact["cause"].where(died, "alive"),
    )


@dataclass(frozen=True)
class BiasCheck(Cell):
    """With "biased" the old are diagnosed later, the cancer is common, and the dying lose their stage. Without,
    censoring is blind, the cancer is rare, and a quarter lose their stage by chance.

    The interval of the life table's shift is that of the correction's own cells, and is left out here for speed.
    """

    @property
    def population(self) -> Population:
        return AgeMatters(self.ages, self.prognosis)

    @property
    def is_biased(self) -> bool:
        return "biased" in self.options

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        exact = diagnosed_later(self.population, rng, self.patients, LATER_A_YEAR_OF_AGE * self.is_biased)
        by_chance = exact.assign(stage=exact["stage"].mask(rng.random(len(exact)) < 0.25))
        cohort = as_recorded(with_stage_missing(exact, rng) if self.is_biased else by_chance, self.recorded)
        table, incidence = published(self.population, self.is_biased)
        given: dict[str, Any] = {} if self.is_biased else {"cause": "cause", "cancer_death": "cancer"}
        fit = ns.bias_check(
            cohort,
            table,
            end_of_follow_up=known.CLOSING_DATE,
            incidence=incidence,
            bootstrap=0,
            imputations=IMPUTATIONS,
            times=TIMES,
            seed=int(rng.integers(2**32)),
            **given | self.keywords,
        )
        rows = fit.summary()
        if self.is_biased:
            rows = rows[rows["method"].isin([PLAIN, *CURES, COMBINED])]
            # The shifts' limits in the population are unknown here, so only their standard errors are judged.
            rows.loc[rows["measure"] == SHIFT, ["lower", "upper"]] = np.nan
            return rows.assign(
                method=[one if one == COMBINED else ALONE.format(one) for one in rows["method"]]
            )
        ran = fit.verdicts().query("verdict != 'not run'")
        alarms = [row_of_alarm(one, said == "matters") for one, said in ran[["method", "verdict"]].values]
        return pd.concat([rows, *alarms])

    def truth(self) -> Mapping[Key, float]:
        everybody, methods = Kinds.of(self.population), (PLAIN, *CURES, COMBINED, *SCENARIOS)
        groups = {
            f"stage={name}": everybody.among(everybody.stage == code)
            for code, name in enumerate(known.STAGES)
        }
        truth: dict[Key, float] = {(ALARM, method, "all", 0.0): 0.0 for method in methods}
        for group, kinds in {"all": everybody, **groups}.items():
            curve = standardised(kinds, Kinds.net) if "standard" in self.keywords else kinds.net()
            for time, value in at_times(curve).items():
                for method in methods:
                    truth[NET, method, group, time] = truth[NET, ALONE.format(method), group, time] = value
                    shift = np.nan if self.is_biased else 0.0
                    truth[SHIFT, method, group, time] = truth[SHIFT, ALONE.format(method), group, time] = (
                        shift
                    )
        return truth


CELLS = [
    BiasCheck("dates", "staggered", 2000, "young", "poor", "biased", 300),
    BiasCheck("years", "staggered", 2000, "young", "poor", "", 300),
    departures.Checked("dates", "staggered", 5000, "old", "good", "curved", 150),
    departures.Checked("dates", "staggered", 2000, "old", "poor", "crossing", 150),
    departures.Checked("dates", "staggered", 2000, "old", "poor", "lasting", 150),
    departures.Checked("dates", "staggered", 5000, "young", "poor", "trend", 150),
    departures.Checked("dates", "staggered", 2000, "old", "poor", "losses", 150),
]
