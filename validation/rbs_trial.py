"""The rescaled model, with B-splines and penalised, on the trials of Goungounga et al. (2019), and the size of
the log-rank-type test.

As in the paper, the truth is the mean over each trial's own patients, so the intervals are the classic ones.
It downloads the French life table, which the paper uses.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.intervals import confidence_limits, normal_quantile
from netsurv_nb.estimators.core.kaplan_meier import kaplan_meier
from netsurv_nb.estimators.core.pohar_perme import PoharPerme
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.excess_hazard.measures.comparators import CauseSpecificCox, CoxSurvival
from netsurv_nb.estimators.excess_hazard.prediction.mix import Mix, Support
from netsurv_nb.estimators.excess_hazard.result import PENALISED
from netsurv_nb.estimators.net_survival.log_rank import log_rank_test
from netsurv_nb.estimators.regression.design import Design
from netsurv_nb.simulate.trial import AGE_EFFECT, RELIABLE_YEARS, SimulatedTrial, simulate_trial
from validation.harness import Study, named_table, print_table

FRANCE = "public:FRATNP"
TIMES = np.array([5.0, 10.0, 15.0])
ALPHAS = (0.5, 1.0, 2.0, 4.0)
FORMULA = "treatment + age"
MODELS = {"rbs": FORMULA, "rescaled-penalised": f"{FORMULA} + {PENALISED}"}
MISCLASSIFIED = (0.0, 0.2, 0.3)
EFFECTS = {"treatment": -0.5, "age": AGE_EFFECT}
QUANTILE = normal_quantile(0.95)
# The paper's text and its tables describe different trials.
DESIGNS: dict[str, dict[str, Any]] = {
    "As in the paper's tables: 1,000 patients an arm, all followed for 15 years": {"size": 2000},
    "As in the paper's text: 1,000 patients in all, half censored at uniform times": {"follow_up": None},
}
SURVIVAL = "net survival"
# By what is estimated, and by method.
Outcome = dict[tuple[str, str], Floats]


def errors(curve: Curve, truth: Floats) -> Floats:
    """The errors at TIMES, then whether each 95% interval covers the truth."""
    values = curve.at(TIMES)
    lower, upper = values.limits or confidence_limits(values.estimate, values.se, QUANTILE, "log")
    return np.append(values.estimate - truth, (lower <= truth) & (truth <= upper))


def parameter(row: pd.Series, truth: float, scale: Callable[[float], float] = float) -> Floats:
    """The estimate, its truth, and whether its interval covers that."""
    return np.array([scale(row["estimate"]), truth, scale(row["lower"]) <= truth <= scale(row["upper"])])


def effects(method: str, ratios: pd.DataFrame) -> Outcome:
    """The log ratios of the terms that have a single one."""
    rows = ((row["term"].partition("=")[0], row) for _, row in ratios.iterrows())
    return {(term, method): parameter(row, EFFECTS[term], np.log) for term, row in rows if term in EFFECTS}


def comparators(trial: SimulatedTrial, truth: Floats, rng: np.random.Generator) -> Outcome:
    """The placebo arm by the other methods of Table 2. The gold standard knows no other cause of death."""
    cohort = trial.cohort
    patients = Patients.of(cohort, PopulationHazard.of(cohort, named_table(FRANCE)))
    placebo, design = (
        np.flatnonzero(trial.frame["treatment"] == "placebo"),
        Design(cohort, FORMULA, "covariates"),
    )
    arm, mix = patients.take(placebo), Mix.of(placebo, cohort.age, None, cohort.entry == 0)
    sample = Sample(placebo, arm, cohort.age[placebo], False, None, 1.0)
    alone = replace(patients, time=trial.cancer_time.clip(max=16), dead=trial.cancer_time < 16)
    curves: dict[str, Curve] = {
        "gold standard": kaplan_meier(alone.take(placebo)),
        "pohar-perme": PoharPerme(RiskSet(arm)),
    }
    of_cancer, outcome = (trial.frame["cause"] == "cancer").to_numpy(), Outcome()
    luck = np.where(cohort.time > RELIABLE_YEARS, rng.random(len(cohort)), 1)
    for share in MISCLASSIFIED:
        cancer = of_cancer & (luck >= share)
        cox = CauseSpecificCox.of(patients, cancer, design, np.zeros(len(cohort)), robust=False)
        outcome |= effects(f"cox, {share:.0%} miscoded", cox.ratios(QUANTILE))
        curves |= {
            f"kaplan-meier, {share:.0%} miscoded": sample.product_limit(cancer[placebo], None),
            f"weighted-nelson-aalen, {share:.0%} miscoded": sample.product_limit(cancer[placebo], arm.hazard),
            f"cox, {share:.0%} miscoded": CoxSurvival(cox, mix, Support(arm)),
        }
    return outcome | {(SURVIVAL, method): errors(curve, truth) for method, curve in curves.items()}


def trial_replicate(alpha: float, design: Mapping[str, Any], rng: np.random.Generator) -> Outcome:
    """A fit that gives no estimate is missing from the outcome. Comparators are run on the tables' design."""
    warnings.simplefilter("ignore", ns.DataWarning)
    table = named_table(FRANCE)
    trial = simulate_trial(seed=rng, alpha=alpha, misclassified=0, life_table=table, **design)
    truth, outcome = trial.true_net_survival(TIMES, "placebo"), Outcome()
    options: dict[str, Any] = {"by": "treatment", "variance": "classic", "seed": int(rng.integers(2**32))}
    for method, formula in MODELS.items():
        try:
            fit = ns.excess_hazard(trial.cohort, table, formula, rescale=True, **options)
        except ns.InputError:
            continue
        selection = fit.alpha.iloc[0]
        outcome[SURVIVAL, method] = errors(fit.series[0].curve, truth)
        # A limit that the profile does not reach excludes nothing.
        outcome["α", method] = parameter(selection.fillna({"lower": 0, "upper": np.inf}), alpha)
        outcome |= effects(method, fit.hazard_ratios())
    return outcome if "follow_up" in design else outcome | comparators(trial, truth, rng)


def by_time(values: Floats, digits: int) -> str:
    return ", ".join(f"{value:z.{digits}f}" for value in values)


def run_design(study: Study, title: str, design: Mapping[str, Any]) -> None:
    survival, parameters = [], []
    for alpha in ALPHAS:
        outcomes = replace(study, seed=study.seed + ALPHAS.index(alpha)).run(
            partial(trial_replicate, alpha, design)
        )
        for what, method in max(outcomes, key=len):
            values = np.array([one[what, method] for one in outcomes if (what, method) in one])
            line = {"α": f"{alpha:g}", "Method": method, "Fits": len(values)}
            if what == SURVIVAL:
                survival.append(line | survival_figures(*np.hsplit(values, 2)))
            else:
                parameters.append({"Parameter": what} | line | parameter_figures(*values.T))
    print_table(f"{title}. Placebo net survival at 5, 10 and 15 years.", pd.DataFrame(survival))
    print_table(
        "The parameters, as in Table 3.", pd.DataFrame(parameters).sort_values("Parameter", kind="stable")
    )


def survival_figures(error: Floats, covered: Floats) -> dict[str, str]:
    return {
        "Bias × 100": by_time(100 * error.mean(axis=0), 2),
        "Its Monte Carlo SE": by_time(100 * error.std(axis=0) / np.sqrt(len(error)), 2),
        "RMSE": by_time(np.sqrt((error**2).mean(axis=0)), 3),
        "Coverage (%)": by_time(100 * covered.mean(axis=0), 1),
    }


def parameter_figures(estimate: Floats, truth: Floats, covered: Floats) -> dict[str, Any]:
    relative = 100 * (estimate / truth - 1)
    return {
        "Relative bias (%)": f"{relative.mean():z.1f}",
        "Its Monte Carlo SE": f"{relative.std() / np.sqrt(len(relative)):.1f}",
        "RMSE": np.sqrt(np.mean((estimate - truth) ** 2)),
        "Coverage (%)": f"{100 * covered.mean():.1f}",
        "At 0": int((estimate == 0).sum()),
    }


def null_replicate(rng: np.random.Generator) -> dict[str, float]:
    """The test's p-values in a trial without a treatment effect."""
    trial = simulate_trial(seed=rng, alpha=1, treatment_effect=0, life_table=named_table(FRANCE))
    cohort, size = trial.cohort, len(trial.cohort)
    patients, arms = (
        Patients.of(cohort, PopulationHazard.of(cohort, named_table(FRANCE))),
        list(cohort.groups("treatment").values()),
    )
    # Here the first group is older, so only a comparison within bands of age is fair.
    older = rng.random(size) < np.where(cohort.age < 55, 0.3, 0.7)
    bands = [np.flatnonzero(cohort.age < 55), np.flatnonzero(cohort.age >= 55)]
    late = replace(
        patients, entry=rng.uniform(-5, 5, size).clip(0, patients.time), weight=rng.uniform(0.5, 2, size)
    )
    tests = {
        "Two arms": log_rank_test(patients, arms),
        "Three unequal groups": log_rank_test(patients, np.split(np.arange(size), [200, 500])),
        "Confounded by age, stratified": log_rank_test(
            patients, [np.flatnonzero(older), np.flatnonzero(~older)], bands
        ),
        "Late entry and case weights": log_rank_test(late, arms),
    }
    return {name: test.p_value for name, test in tests.items()}


def knots_in_a_large_trial(seed: int) -> None:
    """What bias is left when the trial is large is the spline's: the true log hazard falls away towards time 0."""
    trial, rows = simulate_trial(100_000, seed, alpha=1, life_table=named_table(FRANCE)), []
    for method, knots in (("rbs", None), ("rbs", [1, 5]), ("rescaled-penalised", None)):
        fit = ns.excess_hazard(
            trial.cohort, named_table(FRANCE), MODELS[method], by="treatment", rescale=True, knots=knots
        )
        values = fit.series[0].curve.at(TIMES)
        error = by_time(100 * (values.estimate - trial.true_net_survival(TIMES, "placebo")), 2)
        rows.append(
            (
                method,
                by_time(np.array(fit.knots), 1),
                error,
                by_time(100 * values.se, 2),
                *fit.alpha["estimate"],
                fit.aic,
            )
        )
    table = pd.DataFrame(
        rows, columns=["Model", "Knots", "Error × 100", "SE × 100", "α̂", "AIC above the best"]
    )
    table["AIC above the best"] -= table["AIC above the best"].min()
    print_table("One trial of 100,000 patients with α = 1, followed for 15 years.", table, digits=2)


def main() -> None:
    study = Study.from_command_line(__doc__)
    rejected = (pd.DataFrame(study.run(null_replicate)) < 0.05).mean()
    sizes = pd.DataFrame({"Setting": rejected.index, "Rejected at 5% (%)": 100 * rejected.to_numpy()})
    print_table("The log-rank-type test without a difference.", sizes, digits=1)
    for title, design in DESIGNS.items():
        run_design(study, title, design)
    knots_in_a_large_trial(study.seed)


if __name__ == "__main__":
    main()
