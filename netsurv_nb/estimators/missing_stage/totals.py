"""The weight at risk, which is what takes Pohar Perme's estimator longest, for many stagings of the same patients.

Expected survival does not depend on stage. So the staged patients' weight is summed once, and one matrix product
gives the others' for every stage of many imputations, on a grid of times. The grid has every exit and entry if
that is quick. If not it is half-monthly, and an unstaged patient's weight is a straight line between its points,
which moves an estimate by a few millionths.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.risk_set import HIGHEST_CUMULATIVE_HAZARD, Patients, RiskSet
from netsurv_nb.estimators.core.risk_sums import weights_at_risk
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN

POINTS_A_YEAR = 24
# Up to this many distinct times × unstaged patients, the grid has them all.
EXACT_CELLS = 4_000_000
# Points × patients handled at once; the arrays then stay in the processor's cache.
CELLS = 60_000
# A line is taken out of a running sum where it starts. A heavier one would leave too few digits of the rest, so
# its ends join the grid.
HEAVIEST_LINE = 100.0

# From sorted times to the weight at risk at each: a row for the weights, and one for their squares if wanted.
Staying = Callable[[Floats], Floats | None]


def next_point(time: float) -> float:
    return float(np.floor(time * POINTS_A_YEAR) + 1) / POINTS_A_YEAR


def is_quick_exactly(patients: Patients, unstaged: int) -> bool:
    times = len(np.union1d(patients.time, patients.entry))
    return times * unstaged <= EXACT_CELLS or times <= 2 * POINTS_A_YEAR * patients.time.max(initial=0)


class Totals:
    """For the patients in ``rows``, at their exits and entries and at ``times``. ``stage`` has the known stages."""

    def __init__(
        self,
        patients: Patients,
        rows: Ints,
        stage: Ints,
        count: int,
        times: Floats,
        squares: bool,
        exact: bool,
    ) -> None:
        risk = RiskSet(patients.take(rows))
        self.rows, self.exit_weight = rows[risk.order], risk.exit_weight
        self._count, self._powers = count, np.arange(1, 2 + squares)[:, None]
        own = stage[self.rows]
        self._unknown_rows, self._unknown = self.rows[own == UNKNOWN], risk.patients.take(own == UNKNOWN)
        unknown, shared = self._unknown, times[times < risk.end]
        shared = np.unique(np.concatenate([[0.0], shared, unknown.time, unknown.entry]))
        self._known = [self._staged(risk.patients.take(own == one), shared) for one in range(count)]
        if exact:
            self.grid, self._lines = np.union1d(risk.knots, shared), None
        else:
            last = risk.exit_weight[own == UNKNOWN]
            regular = np.arange(int(risk.end * POINTS_A_YEAR) + 2) / POINTS_A_YEAR
            heavy = unknown.take(last > HEAVIEST_LINE)
            # A patient who enters on a point has a line until the next, which is then put at once.
            entries = heavy.entry[heavy.entry > 0]
            self.grid = np.unique(np.concatenate([regular, heavy.time, np.nextafter(entries, np.inf)]))
            self._lines = _Lines.of(unknown, self.grid, self._powers)

    def completed(self, stages: Ints) -> Callable[[int, int], Staying]:
        """``stages`` has a column per imputation. What is returned takes such a column, and a stage."""
        drawn = stages[self._unknown_rows]
        sums = self._on_grid(drawn)

        def of(column: int, stage: int) -> Staying:
            knots, known = self._known[stage]
            start, end = sums[..., column, stage][[0, -1]]
            lines = self._lines and self._lines.among(drawn[:, column] == stage)

            def staying(times: Floats) -> Floats | None:
                position = knots.searchsorted(times).clip(max=len(knots) - 1)
                if (knots[position] != times).any():
                    return None
                point = self.grid.searchsorted(times, "right") - 1
                total = known.take(position, axis=1) + start.take(point, axis=1)
                if lines:
                    slope = (end - start) / np.diff(self.grid, append=np.inf)
                    total += slope.take(point, axis=1) * (times - self.grid[point]) + lines.at(times)
                return total

            return staying

        return of

    def _staged(self, patients: Patients, shared: Floats) -> tuple[Floats, Floats]:
        risk = RiskSet(patients)
        knots, own, squares = np.union1d(risk.knots, shared), risk.patients, len(self._powers) > 1
        if not len(own):
            return knots, np.zeros((len(self._powers), len(knots)))
        assert own.hazard is not None
        sums = weights_at_risk(own.hazard, own.entry, own.time, own.weight, knots, squares)
        return knots, np.array([sums.real, sums.imag][: len(self._powers)])

    def _on_grid(self, drawn: Ints) -> Floats:
        """The weight of those at risk throughout each interval: at its start and, if there are lines, its end.

        The further axes are the power of the weights, the interval, the imputation and the stage.
        """
        patients, grid, ends = self._unknown, self.grid, 2 if self._lines else 1
        sums = np.zeros((ends, len(self._powers), len(grid), drawn.shape[1] * self._count))
        size = max(CELLS // len(grid), 64)
        for first in range(0, len(patients), size):
            block = patients.take(slice(first, first + size))
            assert block.hazard is not None
            points = grid[: grid.searchsorted(block.time[-1], "right"), None]
            inside = (_entry(block) < points[:-1]) & (points[1:] <= block.time)
            weights = np.exp(block.hazard.cumulative(points).clip(max=HIGHEST_CUMULATIVE_HAZARD))
            member = drawn[first : first + size, :, None] == np.arange(self._count)
            member = member.reshape(len(block), -1).astype(float)
            for side, at_side in enumerate((weights[:-1], weights[1:])[:ends]):
                counted = at_side * inside
                for power in range(len(self._powers)):
                    sums[side, power, : len(counted)] += (counted * at_side if power else counted) @ member
        return sums.reshape(*sums.shape[:3], -1, self._count)


def _entry(patients: Patients) -> Floats:
    """Those followed from diagnosis count as there before the first point."""
    return np.where(patients.entry > 0, patients.entry, -1.0)


@dataclass(frozen=True, eq=False)
class _Lines:
    """The weights over the parts of intervals that follow an entry or lead to an exit.

    Going back in time, each of the ``moments`` adds a line to the sum or takes one out. ``changes`` has the lines'
    values at 0 and their slopes, by power of the weights.
    """

    moments: Floats
    patient: Ints
    changes: Floats

    @classmethod
    def of(cls, patients: Patients, grid: Floats, powers: Ints) -> "_Lines":
        entry, exit = patients.entry, patients.time
        last = grid[grid.searchsorted(exit, "right") - 1]
        leaving, entering = np.flatnonzero((_entry(patients) < last) & (last < exit)), np.flatnonzero(entry)
        patient = np.append(leaving, entering)
        start = np.append(last[leaving], np.nextafter(entry[entering], np.inf))
        stop = np.append(exit[leaving], np.minimum(grid[grid.searchsorted(entry, "right")], exit)[entering])
        lasting = stop > start
        patient, start, stop = patient[lasting], start[lasting], stop[lasting]
        first, final = (patients.take(patient).weights_at(time) ** powers for time in (start, stop))
        slope = (final - first) / np.maximum(stop - start, 1e-9)
        lines, moments = np.array([first - slope * start, slope]), np.append(stop, start)
        order = np.argsort(moments)
        return cls(moments[order], np.tile(patient, 2)[order], np.dstack([lines, -lines]).take(order, axis=2))

    def among(self, members: Bools) -> "_Lines":
        own = np.flatnonzero(members[self.patient])
        return replace(self, moments=self.moments[own], changes=self.changes.take(own, axis=2))

    def at(self, times: Floats) -> Floats:
        running = np.zeros((*self.changes.shape[:2], len(self.moments) + 1))
        self.changes[..., ::-1].cumsum(axis=2, out=running[..., 1:])
        level, slope = running.take(len(self.moments) - self.moments.searchsorted(times, "right"), axis=2)
        return level + slope * times


class TabulatedRiskSet(RiskSet):
    """One stage in one imputation. ``exit_weight`` goes with the ``patients`` as they are given."""

    def __init__(self, patients: Patients, exit_weight: Floats, staying: Staying) -> None:
        super().__init__(patients)
        self.exit_weight, self._staying, self._power = exit_weight[self.order], staying, 0
        self._at_knots = staying(self.knots)

    def weight_staying(self, times: Floats) -> Floats:
        totals = self._at_knots if times is self.knots else self._staying(times.clip(max=self.end))
        if totals is None or self._power >= len(totals):
            return super().weight_staying(times)
        # Nobody weighs less than 1, so what does is rounding error.
        return np.where((totals[self._power] > 0.5) & (times > 0), totals[self._power], 0.0)

    def squared(self) -> RiskSet:
        squared = super().squared()
        vars(squared)["_power"] = 1
        return squared
