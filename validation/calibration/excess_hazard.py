"""The excess-hazard template's measures, from the model that it chooses, on hazards that no spline matches.

The excess hazard has a peak after diagnosis that grows with age, on top of a power of time that is curved in age.
It differs by stage, which the model is not given, so that no effect is proportional.
"""

import re
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.analyses.excess_hazard.choice import default_model
from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.excess_hazard.lifetime import CURED_SHARE
from netsurv_nb.estimators.excess_hazard.measures import ALSO, MODEL, PREDICTED
from validation.calibration import population as known
from validation.calibration.cells import TIMES, Cell, Key, coefficient_rows, median_rows, row_of_test
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import ICSS_EDGES, ICSS_WEIGHTS

NET, LOST, MEN = "net_survival", "life_expectancy_lost", "sex=male"
PROFILE_AGE, DRAWS = 70, 1000
# To the end of the longest life, with closer steps early on.
GRID = np.union1d(100 * np.linspace(0, 1, 501) ** 3, TIMES)
ASSUMED = "extrapolates as if the hazard stayed or ended, to show how much that matters"
COMPARATORS = {
    (f"{prefix}{LOST}_if_{way}", MODEL): ASSUMED for prefix in ("", PREDICTED) for way in ("constant", "cure")
}


class Spared(Population):
    """Nobody dies of the cancer."""

    def excess_scale(self, age: Floats, sex: Ints, stage: Ints) -> Floats:
        return np.full(len(age), 1e-30)


@dataclass(frozen=True)
class ExcessHazard(Cell):
    """The option "cure" lets the hazard fade within some years. The contrast is between the sexes."""

    def cumulative(self, time: Floats, age: Floats, sex: Ints, stage: Ints) -> Floats:
        scale, power = known.PROGNOSES[self.prognosis]
        shape = -2 * np.expm1(-((time / 1.5) ** 0.9)) if "cure" in self.options else time**power
        ratio = np.exp(0.01 * (age - 65) + 0.15 * ((age - 60) / 20) ** 2) * known.MALE_RATIO**sex
        peak = -0.15 * np.exp(0.04 * (age - 70)) * np.expm1(-time / 0.1)
        return scale * (0.8 * shape * ratio * known.STAGE_RATIOS[stage] + peak)

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        size, late = self.patients * (1 + ("groups" in self.options)), self.entry == "late"
        frame = Spared(self.ages, self.prognosis).draw(rng, size * (1 + late), late)
        kind = (
            frame["age"].to_numpy(),
            known.SEXES.searchsorted(frame["sex"]),
            known.STAGES.searchsorted(frame["stage"]),
        )
        target, low, high = rng.exponential(size=len(frame)), np.zeros(len(frame)), frame["time"].to_numpy()
        dies = self.cumulative(high, *kind) > target
        for _ in range(24):
            middle = (low + high) / 2
            before = self.cumulative(middle, *kind) > target
            low, high = np.where(before, low, middle), np.where(before, middle, high)
        frame = frame.assign(time=high, status=frame["status"] | dies).drop(columns=["stage", "cause"])
        return frame[frame["entry"] < frame["time"]].iloc[:size]

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        cohort, keywords = as_recorded(self.draw(rng), self.recorded), self.keywords
        model = default_model(cohort, ["sex"], with_year="period" not in keywords)
        try:
            fit = ns.excess_hazard(
                cohort, life_table(), model, draws=DRAWS, seed=int(rng.integers(2**32)), **keywords
            )
        except ns.InputError:
            return row_of_test("fit_check", MODEL, np.nan)
        also = () if "conditional_on" in keywords else ALSO
        measures = fit.measures("sex", profiles={"age": PROFILE_AGE}, also=also)
        rows = [measures.summary(TIMES).fillna({"time": 0.0}), self.ratio_errors(fit.hazard_ratios(TIMES))]
        rows += [measures.differences(TIMES)] if "by" in keywords else []
        rows += [median_rows(measures)] if self.prognosis == "poor" and "cure" not in self.options else []
        # Deaths are judged as a share of the men, of whom a period counts those diagnosed in it.
        men = (cohort.table.frame["sex"] == "male") & fit.study.contributes & (fit.study.window.opens == 0)
        rows[0].loc[rows[0]["measure"] == "avoidable_deaths", ["estimate", "se", "lower", "upper"]] /= max(
            men.sum(), 1
        )
        strays = fit.check_fit(TIMES)["strays"].any()
        # The check is meant to cry wolf less often than a test, so its row holds the share of alarms.
        alarm = row_of_test("fit_check", MODEL, 1.0).assign(
            estimate=float(strays), lower=np.nan, upper=np.nan
        )
        return pd.concat([*rows, alarm])

    def ratio_errors(self, ratios: pd.DataFrame) -> pd.DataFrame:
        """The ages and years that a ratio compares vary with the sample, so each is given less its truth."""
        rows = coefficient_rows(ratios)
        for position, term in ratios["term"].items():
            numbers = [float(number) for number in re.findall(r"[\d.]+", term)]
            time, truth = numbers[-1] if "at year" in term else 0.0, 0.0
            if term.startswith("age") and len(numbers) == 3:
                truth = statistics.mean(
                    [
                        self.log_hazard(time, numbers[0], sex) - self.log_hazard(time, numbers[1], sex)
                        for sex in (0, 1)
                    ]
                )
            elif term.startswith(MEN) and time:
                men, women = (self.log_hazard(time, known.AGES[self.ages][0], sex) for sex in (1, 0))
                truth = men - women
            elif not term.startswith("year"):
                truth = np.nan
            side = (
                ""
                if term.startswith(MEN) or len(numbers) < 2
                else " low"
                if numbers[0] < numbers[1]
                else " high"
            )
            rows.loc[position, ["estimate", "lower", "upper"]] -= truth
            rows.loc[position, ["group", "time"]] = term.split()[0] + side, time
        return rows

    def log_hazard(self, time: float, age: float, sex: int) -> float:
        """Among those of every stage whom the cancer has spared."""
        each = self.cumulative(time + np.array([[0], [1e-6]]), np.array(age), np.array(sex), np.arange(3))
        return float(np.log(-np.diff(np.log(np.exp(-each) @ known.STAGE_SHARES)).item() / 1e-6))

    @cached_property
    def kinds(self) -> tuple[Floats, Floats, Ints, Ints]:
        """Each kind of patient's share, age, sex and stage."""
        ages = np.arange(15.25, 95, 0.5)
        position, sex, stage = np.indices((len(ages), 2, 3)).reshape(3, -1)
        share = Population(self.ages, self.prognosis).age_density(ages)[position] * known.STAGE_SHARES[stage]
        return share / share.sum(), ages[position], sex, stage

    def curves(self, share: Floats, age: Floats, sex: Ints, as_sex: Ints, standard: bool) -> dict[str, Any]:
        """Each measure's curve or value for the kinds with these shares, had they the excess hazard of ``as_sex``."""
        origin, columns = (
            self.keywords.get("conditional_on", 0),
            (age[:, None], as_sex[:, None], self.kinds[3][:, None]),
        )
        net, later = (np.exp(-self.cumulative(GRID + step, *columns)) for step in (0, 1e-7))
        other = known.population_hazard(age[:, None] + GRID, sex[:, None])
        expected, spared = np.exp(other[:, :1] - other), net[:, GRID.searchsorted(origin)]
        # Those who meet a condition are the population's own, whatever sex they are then given.
        share = share * np.exp(-self.cumulative(np.array(origin), self.kinds[1], sex, self.kinds[3]))
        # The model knows no stage, so they also take the stages of the survivors whom they now resemble.
        stages = spared.reshape(-1, 3) * known.STAGE_SHARES
        share = (share.reshape(-1, 3).sum(axis=1)[:, None] * stages / stages.sum(axis=1)[:, None]).ravel()
        if standard:
            band = np.searchsorted(ICSS_EDGES, self.kinds[1], "right")
            share = share * (ICSS_WEIGHTS / np.bincount(band, share))[band]
        share = share / share.sum()
        survival, deaths = share / spared @ net, share @ (expected * (1 - net))
        whole, lost = np.trapezoid(share @ expected, GRID), np.trapezoid(deaths, GRID)
        values = {
            NET: survival,
            "excess_hazard": (survival - share / spared @ later) / survival / 1e-7,
            "deaths": deaths,
            "population_life_expectancy": whole,
            "life_expectancy": whole - lost,
            f"{LOST}_share": lost / whole,
            **dict.fromkeys([LOST, f"{LOST}_if_constant", f"{LOST}_if_cure"], lost),
        }
        # Without cure, these are right only where they are withheld.
        cured = survival[-1] if "cure" in self.options else 0.0
        return values | {
            "cure_fraction": cured,
            "time_to_cure": np.interp(-cured / CURED_SHARE, -survival, GRID),
        }

    def truth(self) -> Mapping[Key, float]:
        (share, age, sex, _), standard = self.kinds, "standard" in self.keywords
        groups = (
            {"sex=female": share * (sex == 0), MEN: share * sex} if "by" in self.keywords else {"all": share}
        )
        values: dict[tuple[str, str, str], Any] = {}
        for group, own in groups.items():
            values |= {
                (name, MODEL, group): one for name, one in self.curves(own, age, sex, sex, standard).items()
            }
            survival = values[NET, "pohar-perme", group] = values[NET, MODEL, group]
            values["unstandardised_net_survival", MODEL, group] = self.curves(own, age, sex, sex, False)[NET]
            for method in (MODEL, "pohar-perme"):
                values["median_net_survival", method, group] = np.interp(-0.5, -survival, GRID)
        profile = self.curves(share, np.full(len(age), float(PROFILE_AGE)), sex, sex, False)
        values |= {(PREDICTED + name, MODEL, f"age={PROFILE_AGE}"): one for name, one in profile.items()}
        women, men = (self.curves(share, age, sex, 0 * sex + code, standard) for code in (0, 1))
        spared, died = (
            self.curves(share * sex, age, sex, 0 * sex + code, False)["deaths"] for code in (0, 1)
        )
        values["adjusted_net_survival", MODEL, "sex=female"] = women[NET]
        compared = {
            "adjusted_net_survival": men[NET],
            "standardised_difference": men[NET] - women[NET],
            "standardised_hazard_ratio": men["excess_hazard"] / women["excess_hazard"].clip(min=1e-300),
            "avoidable_deaths": died - spared,
        }
        values |= {(name, MODEL, MEN): one for name, one in compared.items()}
        for method in (MODEL, "pohar-perme") if "by" in self.keywords else ():
            values["net_survival_difference", method, MEN] = (
                values[NET, MODEL, MEN] - values[NET, MODEL, "sex=female"]
            )
        times = [time for time in TIMES if time > self.keywords.get("conditional_on", 0)]
        truth: dict[Key, float] = {("fit_check", MODEL, "all", 0.0): 0.0}
        for key, value in values.items():
            at = {time: value[GRID.searchsorted(time)] for time in times} if np.ndim(value) else {0.0: value}
            truth |= {(*key, time): float(one) for time, one in at.items()}
        terms = [MEN, "age low", "age high", "year low", "year high"]
        return truth | {
            ("log_ratio", "penalised", term, time): 0.0 for term in terms for time in (0.0, *times)
        }


CELLS = [
    ExcessHazard("dates", "staggered", 200, "old", "poor", "", 100),
    ExcessHazard("dates", "staggered", 2000, "old", "poor", "", 200),
    ExcessHazard("dates", "late", 2000, "young", "good", "standard", 200),
    ExcessHazard("dates", "staggered", 2000, "young", "poor", "cure", 200),
    ExcessHazard("months", "staggered", 2000, "old", "good", "groups period", 200),
    ExcessHazard("months", "staggered", 2000, "young", "poor", "condition", 200),
    ExcessHazard("years", "staggered", 2000, "old", "poor", "standard", 200),
    ExcessHazard("dates", "staggered", 20_000, "old", "good", "", 60),
    ExcessHazard("months", "staggered", 2000, "old", "poor", "cure", 200),
]
