"""Finds the times at which a few large weights take over an estimate."""

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet

# A weight is too large once it is both this share of the total and this many times the mean. The second
# condition keeps a small risk set of equal weights from being blamed on its weights.
LARGE_SHARE = 0.05
TIMES_THE_MEAN = 5


def unstable_from(risk: RiskSet) -> float:
    """The last time before some weight becomes too large; infinity if none does.

    Every later estimate counts as unstable: what that patient did to the curve stays in it.
    """
    limit = risk.weight_at_risk * np.maximum(
        LARGE_SHARE, TIMES_THE_MEAN / np.maximum(risk.number_at_events, 1)
    )
    patients, onset = risk.patients, len(risk.event_times)
    # Weights only grow, so a patient can pass the limit only where it is below their weight at exit.
    lowest_limit = np.minimum.accumulate(np.where(risk.weight_at_risk > 0, limit, np.inf))
    for patient in np.flatnonzero(risk.exit_weight > lowest_limit[risk.exit_index]):
        start, stop = (
            risk.event_times.searchsorted(patients.entry[patient], "right"),
            risk.exit_index[patient] + 1,
        )
        indices = start + np.flatnonzero(limit[start : min(stop, onset)] < risk.exit_weight[patient])
        if len(indices):
            weights = patients.take(np.full(len(indices), patient)).weights_at(risk.event_times[indices])
            onset = indices[weights > limit[indices]].min(initial=onset)
    if onset == len(risk.event_times):
        return np.inf
    # Exits may lie years apart, so the stretch before that event time is searched month by month.
    months = np.arange(risk.event_times[onset - 1], risk.event_times[onset], 1 / 12)
    # Nobody enters or leaves in it.
    present = patients.take(
        (patients.entry < risk.event_times[onset]) & (risk.event_times[onset] <= patients.time)
    )
    weights = np.broadcast_to(present.weights_at(months[1:, None]), (len(months) - 1, len(present)))
    largest = weights.max(axis=1) / weights.sum(axis=1)
    # The largest share grows steadily in such a stretch, so it passes the limit once.
    return float(months[np.count_nonzero(largest <= limit[onset] / risk.weight_at_risk[onset])])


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
