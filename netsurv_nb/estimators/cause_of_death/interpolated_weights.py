"""A quicker sum of the weights at risk in a large sample, for the dozens of curves that scenarios and solver need.

The weight at risk is what has entered, less what has left, plus what the weights have grown by. The first two
are summed exactly. The growth is smooth in the person-time lived, so it is found once a year and interpolated.
"""

from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.risk_set import RiskSet

# Smaller samples are summed exactly, and so is every sample from when fewer than this are at risk.
LARGE_SAMPLE, MANY_AT_RISK = 20_000, 3_000
FEWEST_NODES = 4


class InterpolatedRiskSet(RiskSet):
    @cached_property
    def staying(self) -> Floats:
        knots, patients = self.knots, self.patients
        if len(patients) < LARGE_SAMPLE:
            return self.weight_staying(knots)
        at_risk, first = self.number_at_risk(knots), int(knots.searchsorted(patients.origin))
        stop = first + int(np.append(at_risk[first:] < MANY_AT_RISK, True).argmax())
        if stop - first < FEWEST_NODES or not at_risk[first]:
            return self.weight_staying(knots)
        from scipy.interpolate import CubicSpline

        start, end = knots[first], knots[stop - 1]
        nodes = np.unique(
            knots.searchsorted(np.linspace(start, end, max(int(end - start) + 1, FEWEST_NODES)))
        )
        lived = (at_risk * np.diff(knots, prepend=0.0)).cumsum()
        entering = np.append(patients.weight.sum(), np.zeros(len(knots) - 1))
        if self.late_entry:
            entering = np.bincount(self.entry_knot, patients.weights_at(patients.entry), len(knots))
        staying = (entering - self.at_exits(self.exit_weight)).cumsum() - entering
        # One time at a time, the sum is a direct one.
        exact = [0.0, *(self.weight_staying(knots[[node]])[0] for node in nodes[1:])]
        staying[first:stop] += CubicSpline(lived[nodes], exact - staying[nodes])(lived[first:stop])
        if stop < len(knots):
            remaining = patients.take(slice(patients.time.searchsorted(knots[stop]), None))
            staying[stop:] = RiskSet(remaining).weight_staying(knots[stop:])
        staying[nodes] = exact
        return staying
