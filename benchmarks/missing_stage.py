"""Multiple imputation of stage: time against mice with relsurv and the doubly robust estimate, and memory."""

from functools import partial

import numpy as np

import netsurv_nb as ns
from benchmarks.harness import peak_megabytes, run_r, seconds, seconds_in_turn, show, show_ratio
from validation.calibration.population import Population, life_table

IMPUTATIONS = 30
TIMES = [1, 5, 10]
PEER = f"""
patients$stage <- factor(replace(patients$stage, patients$stage == 99, NA))
took <- system.time({{
  spline <- splines::ns(patients$age, knots = quantile(patients$age, c(0.33, 0.67)))
  given <- data.frame(
    stage = patients$stage, hazard = mice::nelsonaalen(patients, time, stat), stat = patients$stat,
    sex = factor(patients$sex), unclass(spline)
  )
  imputed <- mice::mice(given, m = {IMPUTATIONS}, maxit = 1, seed = 1, printFlag = FALSE)
  fits <- lapply(seq_len(imputed$m), function(number) {{
    # relsurv would split a factor into indicators, and put the curves in their order.
    completed <- transform(patients, stage = as.integer(mice::complete(imputed, number)$stage))
    fit <- rs.surv(Surv(time, stat) ~ stage, completed, table, rmap = list(age = age, year = diag))
    summary(fit, times = 5 * 365.241)
  }})
  pooled <- sapply(1:3, function(stage) {{
    mice::pool.scalar(sapply(fits, \\(fit) fit$surv[stage]), sapply(fits, \\(fit) fit$std.err[stage]^2))$qbar
  }})
}})
cat("\\n", took[["elapsed"]], pooled)
"""


def on_colrec(imputations: int) -> None:
    cohort, table = ns.read_cohort("public:colrec"), ns.read_life_table("public:slopop")
    ns.impute_net_survival(cohort, table, unknown=99, imputations=imputations).summary(TIMES)


def untied(size: int) -> ns.Cohort:
    """Simulated patients with exact times, 30% of them without a stage."""
    rng = np.random.default_rng(1)
    frame = Population("old", "poor").draw(rng, size).rename(columns={"year": "diagnosis_year"})
    frame["stage"] = frame["stage"].where(rng.random(size) > 0.3)
    return ns.read_cohort(frame.drop(columns=["entry", "cause"]), time_unit="years")


def imputed(cohort: ns.Cohort) -> None:
    ns.impute_net_survival(cohort, life_table(), imputations=IMPUTATIONS).summary(TIMES)


def doubly_robust(cohort: ns.Cohort) -> None:
    ns.doubly_robust(cohort, life_table(), end_of_follow_up="2015-01-01").summary(TIMES)


def on_a_million() -> None:
    imputed(untied(1_000_000))


def large() -> None:
    cohort = untied(100_000)
    times = seconds_in_turn([partial(work, cohort) for work in (imputed, doubly_robust)], 2)
    what = f"{IMPUTATIONS} imputations / the doubly robust estimate, 100,000 patients with untied times"
    show_ratio(what, times[0], times[1], most=1)
    show("Imputation, a million patients: peak memory (MB)", peak_megabytes(on_a_million), most=2500)


def against_mice() -> None:
    cohort, table = ns.read_cohort("public:colrec"), ns.read_life_table("public:slopop")
    peer_seconds, *peer = map(float, run_r(PEER, cohort, table, ("stage",)).split()[-4:])
    impute = partial(ns.impute_net_survival, cohort, table, unknown=99, imputations=IMPUTATIONS)

    def summarise(method: str) -> None:
        impute(imputation_method=method).summary(TIMES)

    for method in ("multinomial", "compatible"):
        what = f"{IMPUTATIONS} imputations on colrec, {method}: times faster than mice with relsurv"
        show_ratio(what, peer_seconds, seconds(partial(summarise, method)), least=50)
    ours = impute(imputation_method="multinomial").pooling(5)["estimate"]
    detail = "; ".join(f"{one:.4f} against {other:.4f}" for one, other in zip(ours, peer, strict=True))
    show("Largest gap from mice with relsurv at 5 years", (ours - peer).abs().max(), detail, most=0.004)
    few, many = (peak_megabytes(partial(on_colrec, imputations)) for imputations in (20, 1000))
    show(
        "Peak memory with 1,000 imputations over that with 20",
        many / few,
        f"{many:.0f} MB against {few:.0f} MB",
        most=1.05,
    )


def main() -> None:
    against_mice()
    large()


if __name__ == "__main__":
    main()
