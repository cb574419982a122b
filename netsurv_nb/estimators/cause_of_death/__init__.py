"""Net survival from causes of death beside that from life tables, and why the two might differ."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

from netsurv_nb.arrays import Bools
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.cause import cancer_deaths
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments, match_strata
from netsurv_nb.docstrings import explained
from netsurv_nb.estimators.cause_of_death import result as names
from netsurv_nb.estimators.cause_of_death.gap import Gap, ReassignedGap
from netsurv_nb.estimators.cause_of_death.internal_table import OtherCauseModel
from netsurv_nb.estimators.cause_of_death.mortality_ratios import read_mortality_ratios, scale_table
from netsurv_nb.estimators.cause_of_death.reassignment import MOST_REPETITIONS, Reassigned, signed_shares
from netsurv_nb.estimators.cause_of_death.reconciliation import Reconciliation, Solver
from netsurv_nb.estimators.cause_of_death.result import CauseOfDeathResult, Scenario
from netsurv_nb.estimators.cause_of_death.settings import Comparison, HazardOf
from netsurv_nb.estimators.core.curves import Curve, Deferred
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED, StandardChoice
from netsurv_nb.estimators.core.study import BY_WEIGHTS, NOT_AT_ALL, Study
from netsurv_nb.messages import announce, check_choice, check_whole
from netsurv_nb.progress import track

# For each source of weights, the measure that holds the estimate with the other source.
OTHER_WEIGHTS = {"internal": "life_table_weights", "life-table": "internal_weights"}
SHARES = (0.10, 0.15, 0.20, 0.25)
RATIOS = (0.75, 0.9, 1.1, 1.25)
_DIFFERENCE, _SOLVED = "difference", "solved"


@recorded
@explained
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
    standard: StandardChoice | None = None,
    standardisation: str = "traditional",
    sparse_ages: str | None = None,
    period: Sequence[str | date] | None = None,
    hybrid: bool = False,
    conditional_on: float | None = None,
    min_patients: int = 0,
    min_per_age_band: int = 0,
    seed: int = 1,
    confidence: float = 0.95,
    interval: str = "score",
    variance: str = "robust",
) -> CauseOfDeathResult:
    """Estimate net survival from causes of death and from life tables, and find what would make them agree.

    The cohort must hold the deaths from every cause. The standard, period and condition apply to every curve,
    scenario and solution, but the Poisson model of other deaths is fitted to every patient's whole follow-up.

    Parameters
    ----------
    mortality_ratios : list, default (0.75, 0.9, 1.1, 1.25)
        Scenarios for the life table. Each is a ratio for everybody, ``{"age": {"0-64": 1.3, "65+": 1.1}}``, or
        ``{column: {value: ratio}}``, where a ratio may again go by age.
    reallocate : float or list, default (0.1, 0.15, 0.2, 0.25)
        The proportions of deaths to reassign at random.
    direction : {"both", "to-cancer", "to-other"}, default "both"
        Whether other deaths move to the cancer, or cancer deaths to other causes.
    repetitions : int, default 100
        How often each reassignment is drawn.
    (shared parameters)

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
    study = Study.of(
        cohort,
        life_table,
        by,
        standard=standard,
        standardisation=standardisation,
        sparse_ages=sparse_ages,
        period=period,
        hybrid=hybrid,
        conditional_on=conditional_on,
        min_patients=min_patients,
        min_per_age_band=min_per_age_band,
        confidence=confidence,
        interval=interval,
        variance=variance,
    )
    cancer, notes = cancer_deaths(cohort, cause, cancer_death, unknown_cause, unknown_rule)
    tables = {one.measure: scale_table(cohort, life_table, one) for one in ratios}
    # Weights run from diagnosis, so the model needs the follow-up outside the study's window too.
    model = OtherCauseModel(cohort, cancer, life_table, match_strata(cohort, life_table))
    scaled = {Scenario(one.measure, one.label): _hazard_in(tables[one.measure], study) for one in ratios}
    plan = _Plan(study, cancer, model, weights, scaled, reassignments, repetitions, seed, confidence)

    series: list[Series] = []
    deaths = {}
    for group in track(study.groups, "Estimating"):
        comparison = plan.comparison(group)
        series += plan.series(group, comparison)
        if group in study.published:
            deaths[group] = comparison.deaths()

    notes += study.notes() + model.notes(weights == "internal")
    notes += [note for table in tables.values() for note in table.notes]
    result = CauseOfDeathResult(
        series,
        notes,
        confidence,
        interval,
        study,
        model=model,
        scaled_tables=tables,
        scenarios=[*scaled, *reassignments],
        deaths=deaths,
    )
    announce(result.notes)
    return result


def _hazard_in(table: LifeTable, study: Study) -> HazardOf:
    """Ratios that go by a further column give a table more strata, to which the patients are matched anew."""
    if table.strata.keys() == study.life_table.strata.keys():
        return lambda settings: settings.population.in_table(table)
    hazard = PopulationHazard.of(study.cohort, table)
    return lambda settings: hazard.take(settings.sample.rows)


@dataclass(frozen=True, eq=False)
class _Plan:
    """What is estimated in each group."""

    study: Study
    cancer: Bools
    model: OtherCauseModel
    weights: str
    scaled: Mapping[Scenario, HazardOf]
    reassignments: Sequence[Scenario]
    repetitions: int
    seed: int
    confidence: float

    def comparison(self, group: str, standardised: bool = True) -> Comparison:
        internal = self.model.table_after if self.weights == "internal" else None
        return Comparison.of(self.study.samples(group, standardised), self.cancer, internal)

    def series(self, group: str, comparison: Comparison) -> Iterator[Series]:
        def published(
            measure: str, method: str, curve: Callable[[], Curve], scale: str | None = None
        ) -> Series:
            # A gap takes its flags from the published relative-survival curve, and a solution from the gap.
            uses = BY_WEIGHTS if method == names.RELATIVE else NOT_AT_ALL
            return self.study.series(
                measure, method, group, curve, scale, life_table=uses, stepwise=method != _SOLVED
            )

        main = {method: published(NET_SURVIVAL, method, curve) for method, curve in _methods(comparison)}
        yield from main.values()
        relative, solver = main[names.RELATIVE].curve, Solver(comparison)
        yield (gap := published(names.GAP, _DIFFERENCE, partial(Gap, comparison, relative), "plain"))
        for measure, solve in (
            (names.CLOSING_SHARE, solver.share),
            (names.MISRECORDED_SHARE, solver.misrecorded),
            (names.CLOSING_RATIO, solver.ratio),
        ):
            yield published(measure, _SOLVED, partial(Reconciliation, gap.curve, solve, self.confidence))
        unused = None if self.weights == "internal" else self.model.table_after
        check = partial(Deferred, partial(comparison.weighted_by, unused))
        yield published(OTHER_WEIGHTS[self.weights], names.CAUSE_SPECIFIC, check)
        for scenario, hazard in self.scaled.items():
            changed = comparison.with_population(hazard)
            curves = dict(_methods(changed))
            yield (scaled := published(scenario.measure, names.RELATIVE, curves[names.RELATIVE]))
            if self.weights != "internal":
                yield published(scenario.measure, names.CAUSE_SPECIFIC, curves[names.CAUSE_SPECIFIC])
            yield published(scenario.gap, _DIFFERENCE, partial(Gap, changed, scaled.curve), "plain")
        for scenario in self.reassignments:
            drawn = partial(
                Reassigned, comparison, scenario.share, self.repetitions, self.seed, self.confidence
            )
            yield (moved := published(scenario.measure, names.CAUSE_SPECIFIC, drawn))
            yield published(scenario.gap, _DIFFERENCE, partial(ReassignedGap, moved.curve, relative))
        if self.study.standard:
            for method, curve in _methods(self.comparison(group, standardised=False)):
                yield published(UNSTANDARDISED, method, partial(Deferred, curve))


def _methods(comparison: Comparison) -> Iterator[tuple[str, Callable[[], Curve]]]:
    yield names.CAUSE_SPECIFIC, lambda: comparison.cause_specific
    yield names.RELATIVE, lambda: comparison.relative
    yield names.KAPLAN_MEIER, comparison.kaplan_meier
