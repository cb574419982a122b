"""Net survival from causes of death beside that from life tables, and why the two might differ."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from netsurv_nb.arrays import Ints
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.cause import cancer_deaths
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments, match_strata, matching_notes
from netsurv_nb.estimators.cause_of_death import result as names
from netsurv_nb.estimators.cause_of_death.cause_specific import (
    cause_specific_kaplan_meier,
    weighted_nelson_aalen,
)
from netsurv_nb.estimators.cause_of_death.closing import Closing, Solver
from netsurv_nb.estimators.cause_of_death.gap import Gap, ReassignedGap
from netsurv_nb.estimators.cause_of_death.internal_table import OtherCauseModel
from netsurv_nb.estimators.cause_of_death.mortality_ratios import read_mortality_ratios, scale_table
from netsurv_nb.estimators.cause_of_death.reassignment import MOST_REPETITIONS, Reassigned, signed_shares
from netsurv_nb.estimators.cause_of_death.result import CauseOfDeathResult, Scenario
from netsurv_nb.estimators.cause_of_death.settings import Settings, multiplied
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.messages import announce, check_choice, check_whole
from netsurv_nb.progress import track

# For each source of weights, the measure that holds the estimate with the other source.
OTHER_WEIGHTS = {"internal": "life_table_weights", "life-table": "internal_weights"}
SHARES = (0.10, 0.15, 0.20, 0.25)
RATIOS = (0.75, 0.9, 1.1, 1.25)
_DIFFERENCE, _SOLVED = "difference", "solved"


@recorded
def cause_of_death(
    cohort: Cohort,
    life_table: LifeTable,
    cause: str,
    cancer_death: Any,
    by: str | Sequence[str] | None = None,
    *,
    weights: str = "internal",
    mortality_ratios: Any = RATIOS,
    reallocate: float | Sequence[float] = SHARES,
    direction: str = "both",
    repetitions: int = 100,
    unknown_cause: Any = None,
    unknown_rule: str = "other",
    seed: int = 1,
    confidence: float = 0.95,
    interval: str = "log",
) -> CauseOfDeathResult:
    """Estimate net survival from causes of death and from life tables, and find what would make them agree.

    Parameters
    ----------
    cohort, life_table
        From `read_cohort`, with the deaths from every cause, and `read_life_table`.
    cause : str
        The column with the cause of death. It may be the status column.
    cancer_death : value or list
        Its values that mean death from the cancer. "C18*" stands for all that start with C18.
    by : str or list, optional
        The columns whose values form the groups.
    weights : {"internal", "life-table"}
        The mortality from other causes that weights the cause-specific estimator: a Poisson model of the
        patients' own, or the life table's.
    mortality_ratios : list
        Scenarios for the life table. Each is a ratio for everybody, ``{"age": {"0-64": 1.3, "65+": 1.1}}``, or
        ``{column: {value: ratio}}``, where a ratio may again go by age.
    reallocate : list of float
        The proportions of deaths to reassign at random.
    direction : {"both", "to-cancer", "to-other"}
        Whether other deaths move to the cancer, or cancer deaths to other causes.
    repetitions, seed : int
        How often each reassignment is drawn, and the seed of the draws.
    unknown_cause : value or list, optional
        Values that record no cause, besides empty cells and words such as "unknown".
    unknown_rule : {"other", "cancer", "refuse"}
        What a death of unknown cause counts as.
    confidence, interval
        The level of the intervals and bands, and the scale of the intervals for survival.

    Returns
    -------
    CauseOfDeathResult
        With ``summary``, ``plot``, ``deaths``, ``differences``, ``internal_table`` and ``scaled_tables``.

    References
    ----------
    Schaffar R, Rachet B, Belot A, Woods L (2015). Cause-specific or relative survival setting to estimate
    population-based net survival from cancer? Cancer Epidemiology 39, 465–472.

    Examples
    --------
    >>> import netsurv_nb as ns
    >>> cohort, table = ns.read_cohort("example:registry"), ns.read_life_table("example:finland")
    >>> fit = ns.cause_of_death(cohort, table, "cause", "cancer", reallocate=0.1, direction="to-cancer")
    >>> fit.deaths()[["scenario", "cancer", "other"]]
            scenario  cancer  other
    0    As recorded    4704   2170
    1  10% to cancer    4921   1953
    """
    check_arguments(cohort, life_table)
    check_choice(weights, OTHER_WEIGHTS, "weights")
    check_whole(repetitions, "repetitions", 2, MOST_REPETITIONS)
    check_whole(seed, "seed", 0)
    reassignments = [Scenario.moving(share) for share in signed_shares(reallocate, direction)]
    ratios = read_mortality_ratios(mortality_ratios)
    cancer, notes = cancer_deaths(cohort, cause, cancer_death, unknown_cause, unknown_rule)
    tables = {one.measure: scale_table(cohort, life_table, one) for one in ratios}
    model = OtherCauseModel(cohort, cancer, life_table, match_strata(cohort, life_table))
    internal, population = _internal_hazard(cohort, model), PopulationHazard.of(cohort, life_table)
    scaled = {
        Scenario(one.measure, one.label): PopulationHazard.of(cohort, tables[one.measure]) for one in ratios
    }

    series: list[Series] = []
    deaths = {}
    for group, rows in track(cohort.groups(by).items(), "Estimating"):
        patients, own = Patients.of(cohort, None).take(rows), partial(internal, rows)
        settings = Settings(
            patients, cancer[rows], population.take(rows), own if weights == "internal" else None
        )
        unused = settings.population if settings.internal else own(0.0)
        check = weighted_nelson_aalen(replace(patients, hazard=unused), settings.cancer)
        series += _baseline(group, settings, confidence)
        series.append(Series(OTHER_WEIGHTS[weights], names.CAUSE_SPECIFIC, group, check))
        for scenario, hazard in scaled.items():
            series += _with_scaled_table(group, settings, scenario, hazard.take(rows))
        for scenario in reassignments:
            curve = Reassigned(settings, scenario.share, repetitions, seed, confidence)
            series.append(Series(scenario.measure, names.CAUSE_SPECIFIC, group, curve))
            series.append(Series(scenario.gap, _DIFFERENCE, group, ReassignedGap(curve, settings.relative)))
        counted = patients.dead & (patients.entry < patients.time)
        deaths[group] = (int((counted & settings.cancer).sum()), int((counted & ~settings.cancer).sum()))

    notes += matching_notes(cohort, life_table) + model.notes(weights == "internal")
    notes += [note for table in tables.values() for note in table.notes]
    announce(notes)
    return CauseOfDeathResult(
        series,
        notes,
        confidence,
        interval,
        model=model,
        scaled_tables=tables,
        scenarios=[*scaled, *reassignments],
        deaths=deaths,
    )


def _internal_hazard(cohort: Cohort, model: OtherCauseModel) -> Callable[[Ints, float], PopulationHazard]:
    """Some patients' hazard of other causes, from the model fitted to the deaths expected once a share has moved."""
    recorded = PopulationHazard.of(cohort, model.baseline.table)

    @lru_cache(maxsize=32)
    def refitted(share: float) -> PopulationHazard:
        return PopulationHazard.of(cohort, model.fit(-share).table)

    def hazard(rows: Ints, share: float) -> PopulationHazard:
        # Thinning every cell's deaths alike changes only the intercept, so it needs no new fit.
        return (refitted(share) if share < 0 else multiplied(recorded, 1 - share)).take(rows)

    return hazard


def _baseline(group: str, settings: Settings, confidence: float) -> Iterator[Series]:
    yield Series(NET_SURVIVAL, names.CAUSE_SPECIFIC, group, settings.cause_specific)
    yield Series(NET_SURVIVAL, names.RELATIVE, group, settings.relative)
    unweighted = cause_specific_kaplan_meier(settings.patients, settings.cancer)
    yield Series(NET_SURVIVAL, names.KAPLAN_MEIER, group, unweighted)
    gap, solver = Gap(settings), Solver(settings)
    yield Series(names.GAP, _DIFFERENCE, group, gap, "plain")
    yield Series(names.CLOSING_SHARE, _SOLVED, group, Closing(gap, solver.share, confidence))
    yield Series(names.MISRECORDED_SHARE, _SOLVED, group, Closing(gap, solver.misrecorded, confidence))
    yield Series(names.CLOSING_RATIO, _SOLVED, group, Closing(gap, solver.ratio, confidence))


def _with_scaled_table(
    group: str, settings: Settings, scenario: Scenario, hazard: PopulationHazard
) -> Iterator[Series]:
    changed = settings.with_population(hazard)
    yield Series(scenario.measure, names.RELATIVE, group, changed.relative)
    if not settings.internal:
        yield Series(scenario.measure, names.CAUSE_SPECIFIC, group, changed.cause_specific)
    yield Series(scenario.gap, _DIFFERENCE, group, Gap(changed), "plain")
