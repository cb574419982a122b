"""Cells whose data break what a simple model takes for granted. The life table is right in all of them.

The first word of a cell's options names the departure: an effect of age that is "curved", hazards of the sexes that
are "crossing", a "trend" by year of diagnosis, a small "lasting" hazard, or "losses" that go with stage.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.analyses.excess_hazard.choice import default_model
from netsurv_nb.arrays import Floats, Ints
from validation.calibration import population as known
from validation.calibration.cells import Cell, Key, row_of_alarm, row_of_test
from validation.calibration.population import Population, Spared, as_recorded, life_table, with_cancer_deaths

NET, ALARM, TIMES = "net_survival", "false_alarm", (1.0, 5.0)
# Diagnoses span so many years. With a trend, the log excess hazard falls by this much in each.
SPAN, PROGRESS = 10, 0.07
# With losses, a patient's chance of being lost within the first year, by stage.
LOST_BY_STAGE = np.array([0.02, 0.1, 0.4])
STAGED = "age + sex + C(stage)"
BIASED = "{}, with a bias"
COMPARATORS = {(NET, BIASED.format("pohar-perme")): "makes no correction for the trend or the losses"}


@dataclass(frozen=True)
class Departure(Cell):
    @property
    def departure(self) -> str:
        return self.options.split()[0]

    def cumulative(self, time: Floats, age: Floats, sex: Ints, stage: Ints, year: Floats) -> Floats:
        """The excess hazard's. Stage matters only where it goes with the losses."""
        scale, power = known.PROGNOSES[self.prognosis]
        shape, log_ratio = time**power, known.LOG_RATIO_A_YEAR_OF_AGE * (age - 65)
        match self.departure:
            case "curved":
                log_ratio = 0.0012 * (age - 60) ** 2
            case "crossing":
                shape = np.where(sex, 1.5 * time ** (power - 0.3), 0.7 * time ** (power + 0.3))
            case "trend":
                log_ratio = log_ratio - PROGRESS * (year - known.CLOSING_YEAR + SPAN / 2)
            case "lasting":
                shape = -2 * np.expm1(-time / 1.5) + 0.008 * time / scale
            case "losses":
                log_ratio = log_ratio + np.log(known.STAGE_RATIOS[stage])
        return scale * shape * np.exp(log_ratio)

    def cohort(self, rng: np.random.Generator) -> ns.Cohort:
        exact = Spared(self.ages, self.prognosis).draw(rng, 3 * self.patients)
        exact = exact[exact["year"] >= known.CLOSING_YEAR - SPAN].iloc[: self.patients]
        sex, stage = known.SEXES.searchsorted(exact["sex"]), known.STAGES.searchsorted(exact["stage"])
        kind = exact["age"].to_numpy(), sex, stage, exact["year"].to_numpy()
        exact = with_cancer_deaths(exact, lambda time: self.cumulative(time, *kind), rng)
        if self.departure == "losses":
            leaves = rng.exponential(-1 / np.log1p(-LOST_BY_STAGE[stage]))
            lost = leaves < np.minimum(exact["time"], 1)
            exact = exact.assign(
                time=exact["time"].mask(lost, leaves), status=exact["status"].mask(lost, False)
            )
        return as_recorded(exact, self.recorded)

    def true_survival(self, sexes: tuple[int, ...] = (0, 1)) -> dict[float, float]:
        years = known.CLOSING_YEAR - SPAN * (np.arange(20) + 0.5) / 20
        grids = np.meshgrid(np.arange(15.25, 95, 0.5), sexes, np.arange(3), years)
        age, sex, stage, year = (grid.ravel() for grid in grids)
        share = Population(self.ages, self.prognosis).age_density(age) * known.STAGE_SHARES[stage]
        return {
            time: float(
                np.average(np.exp(-self.cumulative(np.array(time), age, sex, stage, year)), weights=share)
            )
            for time in TIMES
        }


@dataclass(frozen=True)
class Modelled(Departure):
    """Net survival by sex from a model. A further option makes it the "stiff" one that a user might write, with
    proportional hazards and a straight line in age, or the "trial"'s. Otherwise it is the template's own choice.
    """

    @property
    def method(self) -> str:
        if "trial" in self.options:
            return "rbs, wrong model"
        return "model, too stiff" if "stiff" in self.options else "model, with a departure"

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        cohort, is_trial = self.cohort(rng), "trial" in self.options
        is_chosen = not is_trial and "stiff" not in self.options
        formula = (
            default_model(cohort, ["sex"])
            if is_chosen
            else "sex + age"
            if is_trial
            else "s(time) + sex + age"
        )
        options: dict[str, Any] = {
            "by": "sex",
            "rescale": is_trial,
            "draws": 500,
            "seed": int(rng.integers(2**32)),
        }
        try:
            fit = ns.excess_hazard(cohort, life_table(), formula, **options)
        except ns.InputError:
            return row_of_test(ALARM, self.method, np.nan)
        rows = fit.summary(TIMES).assign(method=self.method)
        # A model that is wrong is meant to raise the alarm.
        return (
            pd.concat([rows, row_of_alarm(self.method, fit.check_fit()["strays"].any())])
            if is_chosen
            else rows
        )

    def truth(self) -> Mapping[Key, float]:
        truth: dict[Key, float] = {(ALARM, self.method, "all", 0.0): 0.0}
        for code, sex in enumerate(known.SEXES):
            truth |= {
                (NET, self.method, f"sex={sex}", t): one for t, one in self.true_survival((code,)).items()
            }
        return truth


@dataclass(frozen=True)
class Checked(Departure):
    """The bias check. The check of the departure must correct the estimate, and the others must stay silent."""

    @property
    def correction(self) -> str | None:
        return {"trend": "trend-adjusted", "losses": "loss-weighted"}.get(self.departure)

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        fit = ns.bias_check(self.cohort(rng), life_table(), end_of_follow_up=known.CLOSING_DATE, times=TIMES)
        rows, verdicts = fit.summary(), fit.verdicts().query("verdict != 'not run'")
        if self.correction:
            rows["method"] = rows["method"].replace("pohar-perme", BIASED.format("pohar-perme"))
        alarms = [
            row_of_alarm(method, verdict == "matters")
            for method, verdict in verdicts[["method", "verdict"]].values
            if method != self.correction
        ]
        return pd.concat([rows, *alarms])

    def bias_of_losses(self, time: float) -> float:
        """What Pohar Perme's estimate tends to, less the truth. Its hazard is the mean among those not yet lost."""
        grids = np.meshgrid(np.arange(15.25, 95, 0.5), (0, 1), np.arange(3))
        age, sex, stage = (grid.ravel() for grid in grids)
        share = Population(self.ages, self.prognosis).age_density(age) * known.STAGE_SHARES[stage]
        times = time * np.linspace(0, 1, 400)[:, None] ** 2
        survival = np.exp(-self.cumulative(times, age, sex, stage, np.zeros(len(age))))
        followed = share * (1 - LOST_BY_STAGE[stage]) ** np.minimum((times[1:] + times[:-1]) / 2, 1)
        steps = (followed * survival[1:]).sum(axis=1) / (followed * survival[:-1]).sum(axis=1)
        return float(steps.prod() - np.average(survival[-1], weights=share))

    def truth(self) -> Mapping[Key, float]:
        checks = ["doubly-robust", "rescaled-pohar-perme", "trend-adjusted"]
        truth: dict[Key, float] = {(ALARM, method, "all", 0.0): 0.0 for method in checks}
        methods = (
            [self.correction, BIASED.format("pohar-perme")] if self.correction else ["pohar-perme", *checks]
        )
        if self.departure == "losses":
            methods.append("combined")
        survival = self.true_survival()
        truth |= {(NET, method, "all", time): survival[time] for method in methods for time in TIMES}
        if self.departure == "losses":
            truth |= {
                ("net_survival_shift", "loss-weighted", "all", time): -self.bias_of_losses(time)
                for time in TIMES
            }
        if not self.correction:
            truth |= {("net_survival_shift", method, "all", time): 0.0 for method in checks for time in TIMES}
        return truth


@dataclass(frozen=True)
class LossWeighted(Departure):
    """The doubly robust estimator with a model of the losses that is right."""

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        models: dict[str, Any] = {"outcome_model": STAGED, "loss_model": STAGED}
        fit = ns.doubly_robust(self.cohort(rng), life_table(), end_of_follow_up=known.CLOSING_DATE, **models)
        rows = fit.summary(TIMES)
        return rows.assign(method=rows["method"].replace("pohar-perme", BIASED.format("pohar-perme")))

    def truth(self) -> Mapping[Key, float]:
        methods, survival = (
            ["doubly-robust", "weighted-pohar-perme", BIASED.format("pohar-perme")],
            self.true_survival(),
        )
        return {(NET, method, "all", time): survival[time] for method in methods for time in TIMES}
