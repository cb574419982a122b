"""Excess hazard regression and the log-rank-type test against relsurv, and the spline model's growth."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

import netsurv_nb as ns
from benchmarks.harness import peak_megabytes, r_seconds, seconds, show, show_ratio
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.net_survival.log_rank import log_rank_test
from netsurv_nb.simulate.trial import SimulatedTrial, simulate_trial

HORIZON = 5
R_DATA = "data = patients, ratetable = table, rmap = list(age = age, sex = sex, year = diag)"


def fit_trial(trial: SimulatedTrial) -> None:
    """The whole job: the fit, the profile of α, and each arm's net survival with its interval."""
    ns.excess_hazard(
        trial.cohort, trial.life_table, "treatment + age", by="treatment", rescale=True
    ).summary()


def simulate_and_fit() -> None:
    fit_trial(simulate_trial(100_000))


def against_relsurv() -> None:
    cohort, table = ns.read_cohort("public:colrec"), ns.read_life_table("public:slopop")
    cohort = replace(
        cohort, time=np.minimum(cohort.time, HORIZON), dead=cohort.dead & (cohort.time <= HORIZON)
    )
    model = f"Surv(time, stat) ~ sex + I(age / 365.241) + factor(stage), {R_DATA}"
    theirs = r_seconds(f"rsadd({model}, int = {HORIZON}, method = 'max.lik')", cohort, table, ("stage",))
    ours = seconds(
        lambda: ns.excess_hazard(
            cohort, table, "C(sex) + age + C(stage)", baseline="piecewise"
        ).hazard_ratios()
    )
    show_ratio("Piecewise excess hazard model on colrec, times faster than `rsadd`", theirs, ours, least=20)

    def test() -> None:
        patients = Patients.of(cohort, PopulationHazard.of(cohort, table))
        log_rank_test(patients, list(cohort.groups("stage").values()))

    theirs = r_seconds(f"rs.diff(Surv(time, stat) ~ stage, {R_DATA})", cohort, table, ("stage",))
    show_ratio(
        "Log-rank-type test on colrec to 5 years, times faster than `rs.diff`",
        theirs,
        seconds(test),
        least=50,
    )


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    against_relsurv()
    small, large = (
        seconds(partial(fit_trial, simulate_trial(size)), repeats=3) for size in (25_000, 100_000)
    )
    show_ratio(
        "Rescaled B-spline model, time for 100,000 patients over 25,000 (4 if linear)", large, small, most=5
    )
    show(
        "Rescaled B-spline model, megabytes for 100,000 patients", peak_megabytes(simulate_and_fit), most=1000
    )


if __name__ == "__main__":
    main()
