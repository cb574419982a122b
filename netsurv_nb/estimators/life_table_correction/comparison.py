"""Net survival with the corrected and the published table, with bootstrap intervals and sensitivity."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.curves import ABOVE_ONE, Curve, Estimates
from netsurv_nb.estimators.core.pohar_perme import PoharPerme
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.life_table_correction.correction import CELL_WISE, POOLED, Correction
from netsurv_nb.progress import track

CORRECTED, UNCORRECTED, CHANGE = "corrected", "pohar-perme", "change_by_correction"
# Measures of the sensitivity analyses. The tails' values are their `survival` and `tail_points`.
TAILS = {
    "tail_pooled_4": (POOLED, 4),
    "tail_pooled_10": (POOLED, 10),
    "tail_no_excess": (POOLED, 0),
    "tail_cell_wise_4": (CELL_WISE, 4),
    "tail_cell_wise_10": (CELL_WISE, 10),
}
NO_EARLIER_CASES, NO_LATER_CASES = "no_earlier_cases", "no_later_cases"
# Replicates are kept at these intervals, not whole.
POINTS_A_YEAR = 12


@dataclass(frozen=True, eq=False)
class _Change:
    """One curve less another. Its standard error is unknown without the bootstrap."""

    new: Curve
    old: Curve

    @property
    def end(self) -> float:
        return self.new.end

    def at(self, times: Floats) -> Estimates:
        new = self.new.at(times)
        flags = {name: marked for name, marked in new.flags.items() if name != ABOVE_ONE}
        change = new.estimate - self.old.at(times).estimate
        return Estimates(change, np.full(len(times), np.nan), new.at_risk, flags)


@dataclass(frozen=True, eq=False)
class _Bootstrapped:
    """A curve whose standard error is the spread of ``replicates``, which are its values at ``grid``."""

    curve: Curve
    grid: Floats
    replicates: Floats

    @property
    def end(self) -> float:
        return self.curve.end

    def at(self, times: Floats) -> Estimates:
        values = self.curve.at(times)
        # Replicates that lack the longest survivors have no estimate at the last times.
        se = np.interp(times, self.grid, pd.DataFrame(self.replicates).std().to_numpy())
        return replace(values, se=np.where(np.isnan(values.estimate) | ((se == 0) & (times > 0)), np.nan, se))


def scenarios(correction: Correction) -> dict[str, Correction]:
    """The correction with other tails, and without the cases that were carried beyond the registry's years."""
    years, own = correction.patients.years, (correction.survival, correction.tail_points)
    tails = {
        name: correction if (how, points) == own else replace(correction, survival=how, tail_points=points)
        for name, (how, points) in TAILS.items()
    }
    return {
        **tails,
        NO_EARLIER_CASES: replace(correction, cases_from=years[0]),
        NO_LATER_CASES: replace(correction, cases_until=years[-1]),
    }


def pohar_perme_curves(cohort: Cohort, table: LifeTable, groups: Mapping[str, Ints]) -> dict[str, Curve]:
    patients = Patients.of(cohort, PopulationHazard.of(cohort, table))
    return {group: PoharPerme(RiskSet(patients.take(rows))) for group, rows in groups.items()}


def compared_series(
    correction: Correction, cohort: Cohort, groups: Mapping[str, Ints], bootstrap: int, seed: int
) -> list[Series]:
    new, old = (
        pohar_perme_curves(cohort, table, groups) for table in (correction.corrected(), correction.table)
    )
    change: dict[str, Curve] = {group: _Change(new[group], old[group]) for group in groups}
    if bootstrap:
        grid = np.arange(int(cohort.time.max() * POINTS_A_YEAR) + 1) / POINTS_A_YEAR
        rng = np.random.default_rng(seed)
        steps = track(range(bootstrap), "Bootstrap")
        replicates = np.array([_replicate(correction, cohort, groups, grid, rng) for _ in steps])
        for group, (corrected, published) in zip(groups, replicates.transpose(2, 1, 0, 3), strict=True):
            new[group] = _Bootstrapped(new[group], grid, corrected)
            change[group] = _Bootstrapped(change[group], grid, corrected - published)
    return [
        *(Series(NET_SURVIVAL, CORRECTED, group, curve) for group, curve in new.items()),
        *(Series(NET_SURVIVAL, UNCORRECTED, group, curve) for group, curve in old.items()),
        *(Series(CHANGE, CORRECTED, group, curve, "plain") for group, curve in change.items()),
    ]


def scenario_series(
    corrections: Mapping[str, Correction], cohort: Cohort, groups: Mapping[str, Ints]
) -> list[Series]:
    return [
        Series(measure, CORRECTED, group, curve)
        for measure in track(corrections, "Sensitivity analyses")
        for group, curve in pohar_perme_curves(cohort, corrections[measure].corrected(), groups).items()
    ]


def _replicate(
    correction: Correction, cohort: Cohort, groups: Mapping[str, Ints], grid: Floats, rng: np.random.Generator
) -> Floats:
    """Both estimates, by group and time, in a resampled registry.

    Each patient is drawn a Poisson number of times, so that the number of cases varies as it does in a
    population. A patient reported on is drawn as often there as in the registry.
    """
    registry = correction.registry
    in_registry, in_cohort = rng.poisson(size=len(registry)), rng.poisson(size=len(cohort))
    position = pd.Index(registry.table.rows).get_indexer(pd.Index(cohort.table.rows))
    in_cohort = np.where(position >= 0, in_registry[position], in_cohort)
    resampled = registry.take(np.repeat(np.arange(len(registry)), in_registry))
    redone = replace(correction, registry=resampled, incidence=correction.incidence.counted_in(resampled))
    drawn = {group: np.repeat(rows, in_cohort[rows]) for group, rows in groups.items()}
    return np.array(
        [
            [curve.at(grid).estimate for curve in pohar_perme_curves(cohort, table, drawn).values()]
            for table in (redone.corrected(), correction.table)
        ]
    )
