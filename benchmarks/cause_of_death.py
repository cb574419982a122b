"""The cost of the paper's 400 random reassignments, and of the whole comparison, in Pohar Perme fits."""

import warnings
from functools import partial

import netsurv_nb as ns
from benchmarks.harness import seconds, show_ratio
from netsurv_nb.simulate.cause_of_death import simulate_causes
from netsurv_nb.simulate.registry import simulate_registry

TIMES = [1, 5, 10]


def pohar_perme(cohort: ns.Cohort, table: ns.LifeTable) -> None:
    ns.net_survival(cohort, table).summary(TIMES)


def reassignments(cohort: ns.Cohort, table: ns.LifeTable, cause: str, cancer: object, weights: str) -> None:
    """From the cohort on: reading the causes, the Poisson model and each scenario's weights are all counted."""
    fit = ns.cause_of_death(
        cohort, table, cause, cancer, weights=weights, mortality_ratios=[], direction="to-cancer"
    )
    fit.tabulate([series for series in fit.series if series.measure.startswith("reassigned")], TIMES)


def everything(cohort: ns.Cohort, table: ns.LifeTable, cause: str, cancer: object) -> None:
    ns.cause_of_death(cohort, table, cause, cancer).summary(TIMES)


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    finland = ns.read_life_table("example:finland")
    cases = {
        "colon.dta": (ns.read_cohort("public:colon"), ns.read_life_table("public:popmort"), "status", 1),
        "2,489 simulated patients": (simulate_causes().cohort, finland, "cause", "cancer"),
        "100,000 simulated patients": (
            ns.read_cohort(simulate_registry(100_000).frame),
            finland,
            "cause",
            "cancer",
        ),
    }
    for name, inputs in cases.items():
        one_fit = seconds(partial(pohar_perme, *inputs[:2]))
        for weights in ("internal", "life-table"):
            taken = seconds(partial(reassignments, *inputs, weights), repeats=3)
            show_ratio(
                f"400 reassignments / one Pohar Perme fit: {name}, {weights} weights", taken, one_fit, most=20
            )
        taken = seconds(partial(everything, *inputs), repeats=1)
        show_ratio(f"Every scenario and solution / one Pohar Perme fit: {name}", taken, one_fit)


if __name__ == "__main__":
    main()
