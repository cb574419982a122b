"""A quicker sum of the weights at risk in a large sample, for the dozens of curves of scenarios and solver.

The weight at risk is what has entered, less what has left, plus what the weights have grown by. The first two
are summed exactly. The growth is smooth in the person-time lived, so it is found at a few nodes and interpolated.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet

# Smaller samples are summed exactly, and so is every sample from when fewer than this are at risk.
LARGE_SAMPLE, MANY_AT_RISK = 20_000, 1_500
# Years from the origin. They are closest where the mix of patients changes fastest.
NODES = np.array([0, 0.5, 1, 2, 3, *np.arange(5, 150, 2.5)])
# A weight is heavy if it ends at this many times the mean case weight.
HEAVY, CLOSE_NODES_A_YEAR = 12, 48


def quick_risk_set(patients: Patients) -> RiskSet:
    """Follow-up in whole years has too few times to interpolate between."""
    is_large = len(patients) >= LARGE_SAMPLE and patients.step < 1
    return InterpolatedRiskSet(patients) if is_large else RiskSet(patients)


class InterpolatedRiskSet(RiskSet):
    @cached_property
    def staying(self) -> Floats:
        return self._staying(1)

    def expect_squares(self) -> None:
        """The nodes serve both sums in any case."""

    def squared(self) -> RiskSet:
        squared = super().squared()
        squared.staying = self._squared_staying
        return squared

    @cached_property
    def _squared_staying(self) -> Floats:
        return self._staying(2)

    @cached_property
    def _nodes(self) -> Ints:
        """Knots from the origin to the last with many at risk; none if that stretch is too short."""
        first = int(self.knots.searchsorted(self.patients.origin))
        many = int(np.append(self.number_at_knots[first:] < MANY_AT_RISK, True).argmax())
        times = self.patients.origin + NODES
        if not many or (end := self.knots[first + many - 1]) < times[2]:
            return np.empty(0, dtype=np.intp)
        # Two nodes close together would bend the spline.
        return np.unique(self.knots.searchsorted(np.append(times[times < end - 0.25], end)))

    @cached_property
    def _at_nodes(self) -> Floats:
        """The exact sums, a row for each power."""
        sums = np.zeros((2, len(self._nodes)))
        for position, time in enumerate(self.knots[self._nodes[1:]], 1):
            staying = self._leaving_after(time)
            staying = staying.take(staying.entry < time) if self.late_entry else staying
            assert staying.hazard is not None
            inverse = np.exp(staying.hazard.cumulative(time))
            sums[:, position] = staying.weight @ inverse, staying.weight @ inverse**2
        return sums

    def _leaving_after(self, time: float) -> Patients:
        return self.patients.take(slice(self.patients.time.searchsorted(time, "right"), None))

    def _staying(self, power: int) -> Floats:
        """With every inverse expected survival raised to ``power``."""
        knots, nodes = self.knots, self._nodes
        staying, stop = np.zeros(len(knots)), 0
        if len(nodes) > 1:
            stop = nodes[-1] + 1
            staying[nodes[0] : stop] = self._interpolated(power)
        if stop < len(knots):
            staying[stop:] = _summed(self._leaving_after(knots[stop]), power, knots[stop:])
        return staying

    def _interpolated(self, power: int) -> Floats:
        """From the first node to the last."""
        from scipy.interpolate import CubicSpline

        knots, nodes, patients = self.knots, self._nodes, self.patients
        stretch, case = slice(nodes[0], nodes[-1] + 1), patients.weight
        at_entry = case * (self.entry_weight / case) ** power if self.late_entry else case
        at_exit = case * (self.exit_weight / case) ** power
        staying = self._balance(at_entry, at_exit, slice(None))
        # A heavy patient's growth is too sudden for the few nodes, and gets many more.
        if len(heavy := np.flatnonzero(at_exit > HEAVY * case.mean())):
            close = np.arange(knots[nodes[0]], knots[nodes[-1]], 1 / CLOSE_NODES_A_YEAR)
            close = np.union1d(knots.searchsorted(close), nodes)
            growth = _summed(patients.take(heavy), power, knots[close])
            staying += np.interp(knots, knots[close], growth - self._balance(at_entry, at_exit, heavy)[close])
        lived = (self.number_at_knots * np.diff(knots, prepend=0.0)).cumsum()
        spline = CubicSpline(lived[nodes], self._at_nodes[power - 1] - staying[nodes])
        return np.append(0.0, (staying[stretch] + spline(lived[stretch]))[1:])

    def _balance(self, at_entry: Floats, at_exit: Floats, rows: Ints | slice) -> Floats:
        """Per knot, the weight with which those patients entered before it, less that with which they have left."""
        left = np.bincount(self.exit_knot[rows], at_exit[rows], len(self.knots))
        if not self.late_entry:
            return np.append(0.0, at_entry[rows].sum() - left[1:].cumsum())
        entering = np.bincount(self.entry_knot[rows], at_entry[rows], len(self.knots))
        return (entering - left).cumsum() - entering


def _summed(patients: Patients, power: int, times: Floats) -> Floats:
    assert patients.hazard is not None
    return RiskSet(replace(patients, hazard=patients.hazard.multiplied(power))).weight_staying(times)
