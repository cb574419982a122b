"""Net survival with the corrected and the published table, with bootstrap intervals and sensitivity."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.curves import Curve, Deferred, Estimates
from netsurv_nb.estimators.core.differences import Difference, Uncertainty
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED
from netsurv_nb.estimators.core.study import NOT_AT_ALL, Study
from netsurv_nb.estimators.life_table_correction.bootstrap import Bootstrap, curve_with
from netsurv_nb.estimators.life_table_correction.correction import CELL_WISE, POOLED, Correction
from netsurv_nb.messages import Note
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


def _unknown_without_bootstrap(times: Floats, new: Estimates, old: Estimates) -> Uncertainty:
    return np.full(len(times), np.nan), None


class ComparisonResult(SurvivalResult):
    """Net survival on the corrected and on the published life table, and the change between them."""

    def __init__(
        self,
        series: Iterable[Series],
        notes: Iterable[Note],
        confidence: float,
        interval: str,
        study: Study,
        bootstrap: Bootstrap | None,
    ) -> None:
        super().__init__(series, notes, confidence, interval, study)
        self._bootstrap = bootstrap

    def difference(self, series: Series, reference: Series) -> Curve:
        """The groups share one corrected table, so the bootstrap's errors of the two are not independent."""
        curve = super().difference(series, reference)
        if self._bootstrap is None or series.method != CORRECTED:
            return curve
        return self._bootstrap.difference(curve, series.group, reference.group)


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


def compared_series(study: Study, published: LifeTable, bootstrap: Bootstrap | None) -> Iterator[Series]:
    """The ``study`` is on the corrected table."""
    new = {group: _series(study, NET_SURVIVAL, CORRECTED, group, study.life_table) for group in study.groups}
    old = {group: _series(study, NET_SURVIVAL, UNCORRECTED, group, published) for group in study.groups}
    changes = []
    for group in study.groups:
        change = partial(Difference, new[group].curve, old[group].curve, _unknown_without_bootstrap)
        changes.append(study.series(CHANGE, CORRECTED, group, change, "plain", life_table=NOT_AT_ALL))
        if bootstrap and group in study.published:
            new[group] = replace(new[group], curve=bootstrap.corrected(new[group].curve, group))
            changes[-1] = replace(changes[-1], curve=bootstrap.change(changes[-1].curve, group))
    yield from (*new.values(), *old.values(), *changes)
    for method, table in ((CORRECTED, study.life_table), (UNCORRECTED, published)) if study.standard else ():
        for group in study.groups:
            plain = partial(curve_with, study.samples(group, standardised=False), table)
            yield study.series(UNSTANDARDISED, method, group, partial(Deferred, plain))


def scenario_series(study: Study, corrections: Mapping[str, Correction]) -> Iterator[Series]:
    for measure in track(corrections, "Sensitivity analyses"):
        table = corrections[measure].corrected()
        yield from (_series(study, measure, CORRECTED, group, table) for group in study.groups)


def _series(study: Study, measure: str, method: str, group: str, table: LifeTable) -> Series:
    return study.series(measure, method, group, lambda: curve_with(study.samples(group), table))
