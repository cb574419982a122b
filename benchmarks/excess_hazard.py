"""Excess hazard regression and the log-rank-type test against relsurv and survPen, and the models' growth."""

import statistics
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

import netsurv_nb as ns
from benchmarks.harness import peak_megabytes, processor_seconds, r_seconds, run_r, seconds, show, show_ratio
from benchmarks.missing_stage import untied
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.net_survival.log_rank import log_rank_test
from netsurv_nb.simulate.trial import SimulatedTrial, simulate_trial
from validation.calibration.population import life_table

HORIZON, LONGEST = 5, 10
KNOTS: dict[str, list[float]] = {
    "time": [0, 0.25, 1, 2.5, 5, 10],
    "age": [30, 55, 67, 77, 92],
    "year": [1994, 1996.5, 1998.5, 2001],
}
SURFACE = f"te(time, age, year, knots={list(KNOTS.values())})"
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


def fit_surface(cohort: ns.Cohort, table: ns.LifeTable, formula: str = SURFACE) -> None:
    """The whole job: the fit, the smoothness, and mean net survival with its interval."""
    ns.excess_hazard(cohort, table, formula, horizon=LONGEST).summary()


def against_survpen() -> None:
    cohort, table = ns.read_cohort("public:colrec"), ns.read_life_table("public:slopop")
    time = np.minimum(cohort.time, LONGEST)
    columns = {
        "fu": time,
        "event": 1 * (cohort.dead & (cohort.time <= LONGEST)),
        "years_old": cohort.age,
        "calendar": cohort.year,
        "rate": PopulationHazard.of(cohort, table).rate(time),
    }
    given = replace(cohort, table=replace(cohort.table, frame=cohort.table.frame.assign(**columns)))
    knots = ", ".join(f"c{tuple(own)}" for own in KNOTS.values())
    model = (
        f"~ tensor(fu, years_old, calendar, df = c{tuple(map(len, KNOTS.values()))}, knots = list({knots}))"
    )
    call = f"survPen({model}, data = patients, t1 = fu, event = event, expected = rate)"
    # Processor time, since one run takes a minute and cannot take turns with ours.
    code = f"library(survPen)\ncat('\\n', sum(system.time({call})[c('user.self', 'sys.self')]))"
    theirs = float(run_r(code, given, table, tuple(columns)).split()[-1])
    ours = statistics.median(processor_seconds(partial(fit_surface, cohort, table)) for _ in range(5))
    show_ratio("Penalised time × age × year on colrec, times faster than survPen", theirs, ours, least=50)


def many_patients() -> None:
    """Simulated, with exact ages, dates and times."""
    warnings.simplefilter("ignore", ns.DataWarning)
    formula = f"te(time, age, year, k={[len(own) for own in KNOTS.values()]})"
    times = [
        processor_seconds(partial(fit_surface, untied(size), life_table(), formula))
        for size in (125_000, 1_000_000)
    ]
    what = "Penalised time × age × year, time for a million patients over 125,000 (8 if linear)"
    show_ratio(what, times[1], times[0], most=10)


def penalised() -> None:
    against_survpen()
    show(
        "Penalised time × age × year, megabytes for a million patients",
        peak_megabytes(many_patients),
        most=4000,
    )


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    against_relsurv()
    penalised()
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
