"""The comparison of settings: its reassignments in Pohar Perme fits, the whole against the doubly robust estimate."""

import warnings
from functools import partial

import numpy as np

import netsurv_nb as ns
from benchmarks.harness import peak_megabytes, seconds, seconds_in_turn, show, show_ratio
from benchmarks.missing_stage import doubly_robust
from netsurv_nb.simulate.cause_of_death import simulate_causes
from netsurv_nb.simulate.registry import simulate_registry
from validation.calibration.population import Population, life_table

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


def untied(size: int, prognosis: str) -> ns.Cohort:
    """Simulated patients with exact times."""
    frame = Population("old", prognosis).draw(np.random.default_rng(1), size).drop(columns="entry")
    return ns.read_cohort(frame, columns={"diagnosis_year": "year"}, time_unit="years")


def on_a_million() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    everything(untied(1_000_000, "poor"), life_table(), "cause", "cancer")


def large() -> None:
    for prognosis in ("good", "poor"):
        cohort = untied(100_000, prognosis)
        works = [partial(everything, cohort, life_table(), "cause", "cancer"), partial(doubly_robust, cohort)]
        ours, theirs = seconds_in_turn(works, 2)
        what = "Every scenario and solution / the doubly robust estimate, 100,000 patients with untied times"
        show_ratio(f"{what}, {prognosis} prognosis", ours, theirs, most=1)
    show("Cause of death, a million patients: peak memory (MB)", peak_megabytes(on_a_million), most=2500)


def in_pohar_perme_fits() -> None:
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


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    in_pohar_perme_fits()
    large()


if __name__ == "__main__":
    main()
