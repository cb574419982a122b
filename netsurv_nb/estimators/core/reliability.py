"""Finds the times at which a few large weights take over an estimate."""

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet

# A weight is too large once it is both this share of the total and this many times the mean. The second
# condition keeps a small risk set of equal weights from being blamed on its weights.
LARGE_SHARE = 0.05
TIMES_THE_MEAN = 5


def unstable_from(risk: RiskSet, importance: float = 1.0) -> float:
    """The last time before some weight becomes too large; infinity if none does.

    Every later estimate counts as unstable: what that patient did to the curve stays in it. An age band
    that makes up only the share ``importance`` of an estimate is judged by its effect on the whole.
    """
    times_the_mean = max(TIMES_THE_MEAN * importance, 2)
    limit = risk.before * np.maximum(
        LARGE_SHARE / importance, times_the_mean / np.maximum(risk.number_at_knots, 1)
    )
    patients, onset = risk.patients, len(risk.knots)
    # Weights only grow, so a patient can pass the limit only where it is below their weight at exit.
    lowest_limit = np.minimum.accumulate(np.where(risk.before > 0, limit, np.inf))
    for patient in np.flatnonzero(risk.exit_weight > lowest_limit[risk.exit_knot]):
        start, stop = risk.knots.searchsorted(patients.entry[patient], "right"), risk.exit_knot[patient] + 1
        knots = start + np.flatnonzero(limit[start : min(stop, onset)] < risk.exit_weight[patient])
        if len(knots):
            weights = patients.take(np.full(len(knots), patient)).weights_at(risk.knots[knots])
            onset = knots[weights > limit[knots]].min(initial=onset)
    if onset == len(risk.knots):
        return np.inf
    # Exits may lie years apart, so the stretch before that knot is searched month by month.
    months = np.arange(risk.knots[onset - 1], risk.knots[onset], 1 / 12)
    # Nobody enters or leaves in it.
    present = patients.take((patients.entry < risk.knots[onset]) & (risk.knots[onset] <= patients.time))
    weights = np.broadcast_to(present.weights_at(months[1:, None]), (len(months) - 1, len(present)))
    largest = weights.max(axis=1) / weights.sum(axis=1)
    return float(months[np.count_nonzero(largest <= limit[onset] / risk.before[onset])])


def weight_diagnostics(patients: Patients, times: Floats) -> tuple[Ints, Floats, Floats]:
    """At each time, the number at risk, the effective number (Kish's) and the largest weight's share."""
    number = np.zeros(len(times), dtype=np.intp)
    effective, largest = np.full((2, len(times)), np.nan)
    for position, time in enumerate(times):
        entered = patients.entry <= time if time == patients.origin else patients.entry < time
        at_risk = patients.take(entered & (time <= patients.time) & (patients.entry < patients.time))
        if len(at_risk):
            weights = at_risk.weights_at(time)
            shares = weights / weights.sum()
            number[position], effective[position], largest[position] = (
                len(at_risk),
                1 / (shares @ shares),
                shares.max(),
            )
    return number, effective, largest
