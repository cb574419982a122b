"""The rbs-trial template's measures and coefficients. The sexes stand for the arms, and women for the control."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.estimators.core.flags import ALPHA_IN_DOUBT, BARELY_IDENTIFIED
from netsurv_nb.estimators.excess_hazard.fitting.selection import TAKEN_OVER
from netsurv_nb.estimators.excess_hazard.measures.ratios import ratio_flags
from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult
from netsurv_nb.estimators.net_survival.log_rank import log_rank_test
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
from validation.calibration.population import Population, as_recorded, life_table
from validation.calibration.truth import Kinds, Measure, at_times, groups_of, median, standardised

NET, MEDIAN, PENALISED = "net_survival", "median_net_survival", "rescaled-penalised"
SELECTION = 2.0
EARLY_KNOTS = [0.02, 0.1, 0.5, 2, 6]
DRAWS = 1000


def cause_specific(kinds: Kinds) -> Any:
    """What Kaplan–Meier's method estimates: other deaths take the old out of its risk sets."""
    return kinds.survival(kinds.alive, kinds.excess)


@dataclass(frozen=True)
class RbsTrial(Cell):
    """Further options: "selected" patients die of other causes at twice the table's rate, "knots" gives the spline
    early ones, and "penalised" adds that model. Without selection, Pohar Perme's estimate is judged too.
    ``patients`` counts both arms."""

    @property
    def alpha(self) -> float:
        return SELECTION if "selected" in self.options else 1.0

    def estimate(self, rng: np.random.Generator) -> pd.DataFrame:
        exact = Population(self.ages, self.prognosis).draw(rng, self.patients, self.entry == "late")
        cohort = as_recorded(exact.assign(cause=exact["cause"].where(exact["status"] == 1)), self.recorded)
        options: dict[str, Any] = self.keywords | {
            "by": "sex",
            "rescale": True,
            "draws": DRAWS,
            "seed": int(rng.integers(2**32)),
        }
        options["knots"] = EARLY_KNOTS if "knots" in self.options else None
        halves = [np.arange(first, len(cohort), 2) for first in (0, 1)]
        try:
            fit = ns.excess_hazard(cohort, life_table(1 / self.alpha), "sex + age + stage", **options)
        except ns.InputError:
            return row_of_test("group_test", "log-rank-type", np.nan)
        compared = fit.compare("cause", "cancer", penalised="penalised" in self.options)
        others = [one for one in compared.difference_series() if one.method not in ("rbs", PENALISED)]
        rows = [compared.tabulate([*compared.series, *others], TIMES)]
        rows += [coefficients(model) for model in (fit, compared.penalised) if model]
        rows += [] if compared.cox_ratios is None else [coefficient_rows(compared.cox_ratios)]
        rows += [median_rows(compared)] if "medians" in self.options else []
        # Halves of the cohort do not differ, whatever the sexes do.
        test = log_rank_test(fit.study.patients.censored_at(max(TIMES)), halves)
        alarm = row_of_alarm("rbs", fit.check_fit()["strays"].any())
        return pd.concat([*rows, row_of_test("group_test", "log-rank-type", test.p_value), alarm])

    def truth(self) -> Mapping[Key, float]:
        measures: dict[str, Measure] = dict.fromkeys(
            ["rbs", PENALISED, "rescaled-pohar-perme", "cox", *["pohar-perme"] * (self.alpha == 1)], Kinds.net
        )
        measures["kaplan-meier"], measures["weighted-nelson-aalen"] = cause_specific, self.weighted
        truth: dict[Key, float] = {
            ("group_test", "log-rank-type", "all", 0.0): 0.0,
            ("false_alarm", "rbs", "all", 0.0): 0.0,
        }
        for group, kinds in groups_of(
            Kinds.of(Population(self.ages, self.prognosis)), self.keywords | {"by": "sex"}
        ):
            for method, curve_of in measures.items():
                curves = {NET: curve_of(kinds)}
                if "standard" in self.keywords:
                    curves = {NET: standardised(kinds, curve_of), "unstandardised_net_survival": curves[NET]}
                for name, curve in curves.items():
                    truth |= {
                        (name, method, group, t): value for t, value in at_times(curve, kinds.origin).items()
                    }
                if not np.isnan(half := median(curves[NET])):
                    truth[MEDIAN, method, group, 0.0] = half
        for (measure, method, group, time), value in list(truth.items()):
            if (measure, group) == (NET, "sex=male"):
                truth["net_survival_difference", method, group, time] = (
                    value - truth[NET, method, "sex=female", time]
                )
                # Survivors of the two sexes differ in stage and age, so only then are the two differences not one.
                if "conditional_on" not in self.keywords:
                    truth["standardised_difference", method, group, time] = (
                        value - truth[NET, method, "sex=female", time]
                    )
        ratios = {
            "sex=male": known.MALE_RATIO,
            "age": np.exp(known.LOG_RATIO_A_YEAR_OF_AGE),
            "stage=II": known.STAGE_RATIOS[1] / known.STAGE_RATIOS[0],
            "stage=III": known.STAGE_RATIOS[2] / known.STAGE_RATIOS[0],
            "alpha": self.alpha,
        }
        for method in ("rbs", PENALISED, "cox"):
            truth |= {
                ("log_ratio", method, term, 0.0): float(np.log(ratio)) for term, ratio in ratios.items()
            }
        return truth

    def weighted(self, kinds: Kinds) -> Any:
        """Weights from a table that is too low make up for only part of the other deaths."""
        return cause_specific(replace(kinds, other=kinds.other * (1 - 1 / self.alpha)))


def coefficients(fit: ExcessHazardResult) -> pd.DataFrame:
    """Besides their own flag, they take those of the warnings that are printed about them."""
    alpha = fit.alpha.assign(model=fit.series[0].method, term="alpha")
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = coefficient_rows(pd.concat([fit.hazard_ratios(), alpha], ignore_index=True))
    warnings = " ".join(note.text for note in fit.notes if note.warning)
    if alternative := fit._fit().simulator.alternative:
        rows["flag"] = alternative.flag
    elif "boundary" in warnings:
        rows["flag"] = ALPHA_IN_DOUBT
    if TAKEN_OVER in fit.notes:
        rows["flag"] = ALPHA_IN_DOUBT
    rows.loc[(rows["group"] == "alpha") & (BARELY_IDENTIFIED in warnings), "flag"] = BARELY_IDENTIFIED
    rows.loc[np.flatnonzero(ratio_flags(fit.hazard_ratios())), "flag"] = BARELY_IDENTIFIED
    return rows


CELLS = [
    RbsTrial("dates", "staggered", 200, "old", "good", "selected penalised", 200),
    RbsTrial("dates", "staggered", 2000, "old", "poor", "selected penalised", 200),
    RbsTrial("dates", "late", 2000, "young", "good", "knots standard", 200),
    RbsTrial("months", "staggered", 2000, "old", "good", "selected penalised period", 200),
    RbsTrial("months", "staggered", 2000, "young", "poor", "condition medians", 200),
    RbsTrial("dates", "staggered", 20_000, "old", "good", "selected penalised", 80),
    RbsTrial("dates", "staggered", 20_000, "old", "poor", "selected penalised standard", 50),
    RbsTrial("years", "staggered", 2000, "old", "poor", "selected penalised", 200),
    Modelled("dates", "staggered", 4000, "old", "good", "curved trial", 200),
    Modelled("dates", "staggered", 4000, "old", "poor", "crossing trial", 200),
]
