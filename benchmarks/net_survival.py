"""The non-parametric estimators against relsurv, popEpi and SurPyval, and on a million patients."""

import argparse
import multiprocessing
import statistics
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import netsurv_nb as ns
from benchmarks.harness import peak_megabytes, r_seconds, run_r, seconds, show, show_ratio
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.simulate.registry import simulate_registry

TIMES, CALLS = [1, 5, 10], 5
PERIOD = ["1990-01-01", "1994-12-31"]
_RELSURV = "{}(Surv(time, stat) ~ 1, patients, table, rmap = list(age = age, sex = sex, year = diag){})"
POPEPI_SETUP = """
suppressMessages({library(popEpi); library(Epi)})
bands <- data.frame(sex = patients$sex, band = cut(patients$age / 365.25, c(0, 45, 55, 65, 75, Inf), right = FALSE))
lexis <- Lexis(
  entry = list(FUT = 0, AGE = patients$age / 365.25, CAL = 1970 + as.numeric(patients$diag) / 365.25),
  duration = patients$time / 365.25, entry.status = 0L, exit.status = patients$stat, data = bands, notes = FALSE
)
hazards <- data.frame(sex = rates$sex, CAL = rates$year, AGE = rates$age, haz = rates$rate)
"""
_POPEPI = (
    "survtab(FUT ~ {}, lexis, pophaz = hazards, relsurv.method = 'pp', breaks = list(FUT = 0:120 / 12{}){})"
)
_ICSS = ", weights = list(band = c(7, 12, 23, 29, 29))"


def fit(cohort: ns.Cohort, table: ns.LifeTable, measure: str = "net_survival", **options: Any) -> None:
    """From the cohort to estimates with standard errors, intervals and flags."""
    result = ns.net_survival(cohort, table, **options)
    result.tabulate(result.select(measure), TIMES)


def against_surpyval(cohort: ns.Cohort, table: ns.LifeTable) -> None:
    import surpyval

    rates = surpyval.RateTable(dict(enumerate(table.rates)), ages=list(table.ages), years=list(table.years))
    patients = {"age": cohort.age, "year": cohort.year, "stratum": match_strata(cohort, table)}

    def theirs() -> None:
        model = surpyval.RelativeSurvival.fit(cohort.time, 1 - cohort.dead, rate_table=rates, **patients)
        model.sf(TIMES), model.cb(TIMES)

    ours = seconds(partial(fit, cohort, table), 21)
    show_ratio("pohar-perme, colrec: times faster than SurPyval", seconds(theirs), ours, 10)


def on_fresh_cohorts() -> list[float]:
    """For a new process. The files are read anew for each call, and no call warms up."""
    warnings.simplefilter("ignore", ns.DataWarning)
    estimate, spent = ns.net_survival, []
    for _ in range(CALLS):
        inputs = ns.read_cohort("public:colrec"), ns.read_life_table("public:slopop")
        start = time.process_time()
        estimate(*inputs).summary(TIMES)
        spent.append(time.process_time() - start)
    return spent


def pohar_perme_against_relsurv(cohort: ns.Cohort, table: ns.LifeTable, runs: int) -> None:
    """In processor time. New processes of each take turns, and each run gives a ratio."""
    call = _RELSURV.format("rs.surv", ", method = 'pohar-perme'")
    turns = []
    for _ in range(runs):
        theirs = float(run_r(f"cat('\\n', sum(system.time({call})[1:2]))", cohort, table).split()[-1])
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            turns.append((theirs, pool.submit(on_fresh_cohorts).result()))
    picks: dict[str, Callable[[list[float]], float]] = {
        f"median of {CALLS} calls, the first included": statistics.median,
        "first call": lambda spent: spent[0],
    }
    for what, pick in picks.items():
        ratios = [theirs / pick(ours) for theirs, ours in turns]
        ours, theirs = (statistics.median(one) for one in zip(*((pick(b), a) for a, b in turns), strict=True))
        detail = f"{runs} runs, {min(ratios):.0f} to {max(ratios):.0f}; {theirs:.3g} s against {ours:.3g} s"
        show(
            f"pohar-perme, colrec, {what}: times faster than relsurv", statistics.median(ratios), detail, 100
        )


def against_relsurv(cohort: ns.Cohort, table: ns.LifeTable) -> None:
    for method in ("ederer1", "ederer2", "hakulinen"):
        theirs = r_seconds(_RELSURV.format("rs.surv", f", method = '{method}'"), cohort, table)
        ours = seconds(partial(fit, cohort, table, methods=method), 21)
        show_ratio(f"{method}, colrec: times faster than relsurv", theirs, ours, 50)
    theirs = r_seconds(_RELSURV.format("cmp.rel", ""), cohort, table)
    ours = seconds(
        lambda: ns.net_survival(cohort, table, methods="kaplan-meier", also=["crude", "years-lost"]).summary(
            TIMES
        )
    )
    show_ratio("crude probabilities and years lost, colrec: times faster than relsurv", theirs, ours, 50)


def against_popepi(cohort: ns.Cohort, table: ns.LifeTable) -> None:
    standardised, window = {"standard": "icss1"}, ", CAL = c(1990, 1995)"
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "standardised": (_POPEPI.format("adjust(band)", "", _ICSS), standardised),
        "period": (_POPEPI.format("1", window, ""), {"period": PERIOD}),
        "standardised period": (
            _POPEPI.format("adjust(band)", window, _ICSS),
            {"period": PERIOD, **standardised},
        ),
    }
    for name, (call, options) in cases.items():
        theirs = r_seconds(call, cohort, table, setup=POPEPI_SETUP)
        show_ratio(
            f"{name}, colon: times faster than popEpi",
            theirs,
            seconds(partial(fit, cohort, table, **options), 21),
            50,
        )


def large_cohort(size: int, table: ns.LifeTable) -> ns.Cohort:
    return ns.read_cohort(simulate_registry(size, life_table=table).frame)


def simulate_and_fit(size: int) -> None:
    table = ns.read_life_table("example:finland")
    fit(large_cohort(size, table), table)


def scaling() -> None:
    table = ns.read_life_table("example:finland")
    small, large = (seconds(partial(fit, large_cohort(size, table), table), 3) for size in (10**5, 10**6))
    show_ratio("Pohar Perme: time for 1,000,000 patients over that for 100,000", large, small, most=12)
    peak = peak_megabytes(partial(simulate_and_fit, 10**6))
    show(
        "Pohar Perme: peak MB for 1,000,000 patients", peak, "simulating and reading them included", most=1000
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="of Pohar Perme against relsurv")
    parser.add_argument("--only-pohar-perme", action="store_true", help="stop after those")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ns.DataWarning)
    colrec, slopop = ns.read_cohort("public:colrec"), ns.read_life_table("public:slopop")
    pohar_perme_against_relsurv(colrec, slopop, given.runs)
    if given.only_pohar_perme:
        return
    against_surpyval(colrec, slopop)
    against_relsurv(colrec, slopop)
    against_popepi(ns.read_cohort("public:colon"), ns.read_life_table("public:popmort"))
    scaling()


if __name__ == "__main__":
    main()
