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
from scipy.integrate import cumulative_trapezoid

import netsurv_nb as ns
from netsurv_nb.analyses.excess_hazard.choice import default_model
from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.excess_hazard.fitting.late_hazard import LATE_HAZARD
from netsurv_nb.estimators.excess_hazard.measures.contrasts import (
    AVOIDABLE_A_YEAR,
    AVOIDABLE_SHARE,
    YEARS_GAINED,
)
from netsurv_nb.estimators.excess_hazard.measures.cure import CURED_SHARE
from netsurv_nb.estimators.excess_hazard.measures.model_measures import ALSO, MODEL, PREDICTED, ModelMeasures
from validation.calibration import population as known
from validation.calibration.cells import (
    TIMES,
    Cell,
    Key,
    coefficient_rows,
    median_rows,
    row_of_alarm,
    row_of_test,
)
from validation.calibration.departures import Modelled
from validation.calibration.population import Population, Spared, as_recorded, life_table, with_cancer_deaths
from validation.calibration.truth import ICSS_EDGES, ICSS_WEIGHTS

NET, LOST, MEN = "net_survival", "life_expectancy_lost", "sex=male"
RATIO, LIMITS = "standardised_hazard_ratio", ["estimate", "lower", "upper"]
PROFILE_AGE, DRAWS, LASTING_HAZARD = 70, 1000, 0.008
# To the end of the longest life, with closer steps early on.
GRID = np.union1d(100 * np.linspace(0, 1, 501) ** 3, TIMES)
YEARS_OF_DIAGNOSIS = known.CLOSING_YEAR - known.FIRST_YEAR
_FURTHER_AVOIDABLE = (AVOIDABLE_A_YEAR, AVOIDABLE_SHARE, YEARS_GAINED)
ASSUMED = "extrapolates as if the hazard took another course, to show how much that matters"
WAYS = ("log_time", "constant", "cure")
COMPARATORS = {(f"{prefix}{LOST}_if_{way}", MODEL): ASSUMED for prefix in ("", PREDICTED) for way in WAYS}


@dataclass(frozen=True)
class ExcessHazard(Cell):
    """The option "cure" lets the hazard fade within some years, and "lasting" lets it fade to a small constant, so
    that the cure model's assumption is wrong. The contrast is between the sexes, and with "avoidable" the cell has the
    further measures of its avoidable deaths."""

    @property
    def fades(self) -> bool:
        return "cure" in self.options or "lasting" in self.options

    def cumulative(self, time: Floats, age: Floats, sex: Ints, stage: Ints) -> Floats:
        scale, power = known.PROGNOSES[self.prognosis]
        shape = -2 * np.expm1(-((time / 1.5) ** 0.9)) if self.fades else time**power
        ratio = np.exp(0.01 * (age - 65) + 0.15 * ((age - 60) / 20) ** 2) * known.MALE_RATIO**sex
        peak = -0.15 * np.exp(0.04 * (age - 70)) * np.expm1(-time / 0.1)
        lasting = LASTING_HAZARD * time if "lasting" in self.options else 0.0
        return scale * (0.8 * shape * ratio * known.STAGE_RATIOS[stage] + peak) + lasting

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        size, late = self.patients * (1 + ("groups" in self.options)), self.entry == "late"
        frame = Spared(self.ages, self.prognosis).draw(rng, size * (1 + late), late)
        kind = (
            frame["age"].to_numpy(),
            known.SEXES.searchsorted(frame["sex"]),
            known.STAGES.searchsorted(frame["stage"]),
        )
        frame = with_cancer_deaths(frame, lambda time: self.cumulative(time, *kind), rng)
        return frame[frame["entry"] < frame["time"]].iloc[:size]

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        exact, keywords = self.draw(rng), self.keywords
        cohort = as_recorded(exact.drop(columns="stage"), self.recorded)
        model = default_model(cohort, ["sex"], with_year="period" not in keywords)
        try:
            fit = ns.excess_hazard(
                cohort, life_table(), model, draws=DRAWS, seed=int(rng.integers(2**32)), **keywords
            )
        except ns.InputError:
            return row_of_test("false_alarm", MODEL, np.nan)
        also = () if "conditional_on" in keywords else ALSO[-1:] if "avoidable" in self.options else ALSO
        extrapolation = "constant" if "lasting" in self.options else "log-time"
        measures = fit.measures("sex", profiles={"age": PROFILE_AGE}, also=also, extrapolation=extrapolation)
        chosen = [
            one
            for one in measures.series
            if "avoidable" in self.options or one.measure not in _FURTHER_AVOIDABLE
        ]
        rows = [
            measures.tabulate(chosen, TIMES).fillna({"time": 0.0}),
            self.ratio_errors(fit.hazard_ratios(TIMES)),
        ]
        rows += [measures.differences(TIMES)] if "by" in keywords else []
        rows += [median_rows(measures)] if self.prognosis == "poor" and not self.fades else []
        # Deaths are judged as a share of the men, of whom a period counts those diagnosed in it.
        men = (cohort.table.frame["sex"] == "male") & fit.study.contributes & (fit.study.window.opens == 0)
        rows[0].loc[rows[0]["measure"] == "avoidable_deaths", ["estimate", "se", "lower", "upper"]] /= max(
            men.sum(), 1
        )
        if "avoidable" in self.options:
            for measure, whole in (
                (AVOIDABLE_A_YEAR, men.sum() / YEARS_OF_DIAGNOSIS),
                (YEARS_GAINED, men.sum()),
            ):
                rows[0].loc[rows[0]["measure"] == measure, [*LIMITS, "se"]] /= whole
            return rows[0][rows[0]["measure"].isin(_FURTHER_AVOIDABLE)]
        # A ratio is skewed, so its bias is judged on the log scale, like that of every other ratio in the study.
        is_ratio = rows[0]["measure"] == RATIO
        rows[0].loc[is_ratio, "se"] /= rows[0].loc[is_ratio, "estimate"]
        rows[0].loc[is_ratio, LIMITS] = np.log(rows[0].loc[is_ratio, LIMITS])
        for series in (*measures.select(LATE_HAZARD), *measures.select(PREDICTED + LATE_HAZARD)):
            own = (rows[0]["measure"] == series.measure) & (rows[0]["group"] == series.group)
            rows[0].loc[own, LIMITS] -= self.late_hazard(measures, series.curve, exact)
        return pd.concat([*rows, row_of_alarm(MODEL, fit.check_fit()["strays"].any())])

    def late_hazard(self, measures: ModelMeasures, curve: Any, exact: pd.DataFrame) -> float:
        """The true one over the person-years that were counted. They vary with the sample, so it is taken off."""
        cure = curve.lifetime
        rows = cure.fitted.rows[cure.rows]
        patients, kinds = measures.study.patients.take(rows), exact.iloc[rows]
        first, last = (
            times.clip(cure.late.start, cure.late.end) for times in (patients.entry, patients.time)
        )
        kind = (
            kinds["age"].to_numpy(),
            known.SEXES.searchsorted(kinds["sex"]),
            known.STAGES.searchsorted(kinds["stage"]),
        )
        return float(
            (self.cumulative(last, *kind) - self.cumulative(first, *kind)).sum() / (last - first).sum()
        )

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
            rows.loc[position, LIMITS] -= truth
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
            **dict.fromkeys([LOST, *(f"{LOST}_if_{way}" for way in WAYS)], lost),
        }
        # Without cure, these are right only where they are flagged.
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
            RATIO: np.subtract(*(np.log(one["excess_hazard"].clip(min=1e-300)) for one in (men, women))),
            "avoidable_deaths": died - spared,
            AVOIDABLE_A_YEAR: died - spared,
            AVOIDABLE_SHARE: 1 - spared / died.clip(min=1e-300),
            YEARS_GAINED: cumulative_trapezoid(died - spared, GRID, initial=0),
        }
        values |= {(name, MODEL, MEN): one for name, one in compared.items()}
        for method in (MODEL, "pohar-perme") if "by" in self.keywords else ():
            values["net_survival_difference", method, MEN] = (
                values[NET, MODEL, MEN] - values[NET, MODEL, "sex=female"]
            )
        times = [time for time in TIMES if time > self.keywords.get("conditional_on", 0)]
        truth: dict[Key, float] = {("false_alarm", MODEL, "all", 0.0): 0.0}
        truth |= {(LATE_HAZARD, MODEL, group, 0.0): 0.0 for group in groups}
        truth[PREDICTED + LATE_HAZARD, MODEL, f"age={PROFILE_AGE}", 0.0] = 0.0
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
    ExcessHazard("dates", "staggered", 20_000, "young", "poor", "cure", 60),
    ExcessHazard("dates", "staggered", 2000, "young", "poor", "lasting", 200),
    Modelled("dates", "staggered", 4000, "old", "good", "curved", 200),
    Modelled("dates", "staggered", 4000, "old", "poor", "crossing", 200),
    Modelled("dates", "staggered", 4000, "old", "poor", "trend", 200),
    Modelled("dates", "staggered", 4000, "old", "good", "curved stiff", 200),
    Modelled("dates", "staggered", 4000, "old", "poor", "crossing stiff", 200),
    Modelled("dates", "staggered", 4000, "old", "poor", "trend stiff", 200),
    ExcessHazard("dates", "staggered", 2000, "old", "poor", "avoidable", 200),
    ExcessHazard("years", "staggered", 2000, "young", "good", "avoidable", 200),
]
