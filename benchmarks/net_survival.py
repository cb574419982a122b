"""The non-parametric estimators against relsurv, popEpi and SurPyval, and on a million patients."""

import warnings
from functools import partial
from typing import Any

import netsurv_nb as ns
from benchmarks.harness import peak_megabytes, r_seconds, seconds, show, show_ratio
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.simulate.registry import simulate_registry

TIMES = [1, 5, 10]
PERIOD = ["1990-01-01", "1994-12-31"]
_RELSURV = "{}(Surv(time, stat) ~ 1, patients, table, rmap = list(age = age, sex = sex, year = diag){})"
_POPEPI_SETUP = """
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


def against_relsurv(cohort: ns.Cohort, table: ns.LifeTable) -> None:
    for method in ("pohar-perme", "ederer1", "ederer2", "hakulinen"):
        theirs = r_seconds(_RELSURV.format("rs.surv", f", method = '{method}'"), cohort, table)
        ours = seconds(partial(fit, cohort, table, methods=method), 21)
        show_ratio(
            f"{method}, colrec: times faster than relsurv",
            theirs,
            ours,
            100 if method == "pohar-perme" else 50,
        )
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
        theirs = r_seconds(call, cohort, table, setup=_POPEPI_SETUP)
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
    warnings.simplefilter("ignore", ns.DataWarning)
    colrec, slopop = ns.read_cohort("public:colrec"), ns.read_life_table("public:slopop")
    against_surpyval(colrec, slopop)
    against_relsurv(colrec, slopop)
    against_popepi(ns.read_cohort("public:colon"), ns.read_life_table("public:popmort"))
    scaling()


if __name__ == "__main__":
    main()
