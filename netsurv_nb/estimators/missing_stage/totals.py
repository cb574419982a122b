"""The weight at risk, which is what takes Pohar Perme's estimator longest, for many stagings of the same patients.

Expected survival does not depend on stage. So the weight at risk is linear in who belongs to which stage, and one
sparse product gives it for every stage of several imputations.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.core.risk_sums import BLOCK, STEEP_RATE, piece_ends, pieces_of_year, taylor_degree
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN

# A late entrant's weight is taken out of a running sum. Above this, too few digits of the rest would be left.
HEAVIEST_ENTRANT = 1e3


class Totals:
    """For the patients in ``rows``, at their exits and entries and at ``times``. ``stage`` has the known stages."""

    def __init__(
        self, patients: Patients, rows: Ints, stage: Ints, count: int, times: Floats, squares: bool
    ) -> None:
        risk = RiskSet(patients.take(rows))
        self.knots, self._count, self._squares = (
            np.union1d(risk.knots, times[times < risk.end]),
            count,
            squares,
        )
        self.is_accurate = not risk.late_entry or risk.exit_weight.max() < HEAVIEST_ENTRANT
        rows = rows[risk.order]
        unknown = stage[rows] == UNKNOWN
        self._unknown_rows, self._unknown = rows[unknown], risk.patients.take(unknown)
        self._known = self._sums(risk.patients.take(~unknown), stage[rows[~unknown], None])

    def completed(self, stages: Ints) -> Floats:
        """By power of the weights, knot, imputation and stage. ``stages`` has a column per imputation."""
        return self._known + self._sums(self._unknown, stages[self._unknown_rows])

    def _sums(self, patients: Patients, stages: Ints) -> Floats:
        shape, hazard = (stages.shape[1], self._count), patients.hazard
        assert hazard is not None
        member = (stages[:, :, None] == np.arange(self._count)).reshape(len(stages), shape[0] * shape[1])
        powers = [patients, replace(patients, hazard=hazard.multiplied(2))] if self._squares else [patients]
        return np.array([_staying(one, self.knots, member).reshape(-1, *shape) for one in powers])


class TabulatedRiskSet(RiskSet):
    """One stage in one imputation, with a row of ``totals`` for the weights and any second one for their squares."""

    def __init__(self, patients: Patients, knots: Floats, totals: Floats) -> None:
        super().__init__(patients)
        self._tabulated, self._totals = knots, totals

    def weight_staying(self, times: Floats) -> Floats:
        position = self._tabulated.searchsorted(times).clip(max=len(self._tabulated) - 1)
        followed = times < self.end
        if not len(self._totals) or (self._tabulated[position] != times)[followed].any():
            return super().weight_staying(times)
        anyone = self._sorted_entry.searchsorted(times) > self.patients.time.searchsorted(times, side="right")
        return np.where(anyone, self._totals[0, position], 0.0)

    def squared(self) -> RiskSet:
        squared = super().squared()
        vars(squared)["_totals"] = self._totals[1:]
        return squared


def _staying(patients: Patients, knots: Floats, member: Bools) -> Floats:
    """The series of `risk_sums`, with a column of members in place of the case weights."""
    time, entry, late = patients.time, patients.entry, bool(patients.entry.any())
    sums, cumulative = np.zeros((len(knots), member.shape[1])), np.zeros(len(time))
    assert patients.hazard is not None
    for year in range(int(knots[-1]) + 1):
        window = slice(*knots.searchsorted([year, year + 1]))
        in_year = knots[window]
        size = max(BLOCK, len(in_year))
        for start in range(int(time.searchsorted(year, side="right")), len(time), size):
            block = slice(start, start + size)
            hazard, members = patients.hazard.take(block), member[block].astype(float)
            rates, level = pieces_of_year(hazard, year, cumulative[block])
            if not len(in_year):
                continue
            weights = np.exp(level)
            if (steep := rates.max(axis=0) > STEEP_RATE).any():
                column = in_year[:, None]
                at_risk = (entry[block][steep] < column) & (column < time[block][steep])
                sums[window] += (
                    np.exp(np.where(at_risk, hazard.take(steep).cumulative(column), -np.inf)) @ members[steep]
                )
                weights[:, steep] = rates[:, steep] = 0
            terms = np.empty((taylor_degree(rates.max()) + 1, 3 + late, len(members)))
            terms[0, :3] = weights
            for order in range(1, len(terms)):
                np.multiply(terms[order - 1, :3], rates / order, out=terms[order, :3])
            terms[:, 3:] = -terms[:, : int(late)]
            terms[:, :2] -= terms[:, 1:3].copy()
            ends = piece_ends(hazard, year, entry[block] if late else None, time[block], in_year)
            # Summed from the end, an exit is an addition: a huge weight leaves no rounding error behind it.
            changes = _binned(terms, len(in_year) - ends, len(in_year) + 1, members)
            running = changes.cumsum(axis=1, out=changes)[:, -2::-1]
            total, offset = running[-1], in_year[:, None] - (year + 0.5)
            for coefficient in running[-2::-1]:
                total = total * offset + coefficient
            sums[window] += total
    return sums


def _binned(values: Floats, bins: Ints, length: int, member: Floats) -> Floats:
    """Sum ``values`` (quantity, piece, patient) into the ``bins`` (piece, patient) of each column of ``member``."""
    from scipy.sparse import csc_array

    quantities, pieces, patients = values.shape
    rows: Any = bins.T.astype(np.int32)[:, None] + length * np.arange(quantities, dtype=np.int32)[:, None]
    starts = quantities * pieces * np.arange(patients + 1, dtype=np.int32)
    matrix = csc_array(
        (values.transpose(2, 0, 1).ravel(), rows.ravel(), starts), shape=(quantities * length, patients)
    )
    return (matrix @ member).reshape(quantities, length, -1)
