"""Each patient's influence on Pohar Perme's estimate: its derivative in the log of their case weight.

The sum of the squared influences is the estimate's variance (the infinitesimal jackknife), and the sum of their
products is the covariance of two estimates that share patients.

The exact derivative would take patients × event times steps, so it is taken of an actuarial form of the estimate.
Over each of its short intervals the estimate changes by the factor A / B. B is the weight of the patients at its
start, and A is that of the survivors at its end. A patient who adds a to A and b to B therefore has the influence a /
A − b / B on the log of the estimate. Whoever enters or is censored in an interval counts for the part in which they
are there.
"""

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.grouped_times import unit_end
from netsurv_nb.estimators.core.risk_set import Patients

# Follow-up is cut into so many intervals, each with as many exits.
INTERVALS = 60
# Intervals × patients handled at once, which bounds the memory.
CELLS = 100_000


def influence_on_pohar_perme(patients: Patients, times: Floats) -> Floats:
    """A row for each time, and a column for each patient."""
    influence = np.zeros((len(times), len(patients)))
    if not len(patients):
        return influence
    edges = np.quantile(patients.time, np.linspace(0, 1, INTERVALS + 1))
    edges = np.union1d(unit_end(edges, patients.step) if patients.step else edges, [patients.origin, *times])
    edges = edges[(edges >= patients.origin) & (edges <= times[-1])]
    survival, on_log, together = 1.0, np.zeros(len(patients)), max(CELLS // len(patients), 1)
    for first in range(0, len(edges) - 1, together):
        own_edges = edges[first : first + together + 1]
        rows = np.flatnonzero((patients.time > own_edges[0]) & (patients.entry < own_edges[-1]))
        for stop, at_start, at_end in zip(
            own_edges[1:], *_weights(patients.take(rows), own_edges), strict=True
        ):
            if at_start.any() and not at_end.any():
                # The estimate has fallen to 0, and no weight can move it.
                return influence
            if at_start.any():
                survival *= at_end.sum() / at_start.sum()
                on_log[rows] += at_end / at_end.sum() - at_start / at_start.sum()
            influence[times == stop] = survival * on_log
    return influence


def _weights(patients: Patients, edges: Floats) -> tuple[Floats, Floats]:
    """By interval and patient, b and a."""
    assert patients.hazard is not None
    start, stop = edges[:-1, None], edges[1:, None]
    dies = patients.dead & (patients.time <= stop)
    # As in an actuarial table, whoever dies counts to the end of the interval.
    leaves = np.where(dies, stop, np.minimum(patients.time, stop))
    is_there = (patients.time > start) & (patients.entry < stop)
    time_there = (leaves - np.maximum(patients.entry, start)) * is_there
    # A patient's weight is not needed after their last interval, and there is no hazard past all follow-up.
    last_edge = edges[edges.searchsorted(patients.time).clip(max=len(edges) - 1)]
    weights = patients.weights_at(np.minimum(edges[:, None], last_edge.clip(max=patients.hazard.horizon)))
    return time_there * weights[:-1], time_there * weights[1:] * ~dies
