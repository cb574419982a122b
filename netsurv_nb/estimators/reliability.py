"""Finds the times at which a few large weights take over an estimate."""

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.risk_set import RiskSet

# A weight is too large once it is both this share of the total and this many times the mean. The second
# condition keeps a small risk set of equal weights from being blamed on its weights.
LARGE_SHARE = 0.05
TIMES_THE_MEAN = 5


def unstable_from(risk: RiskSet) -> float:
    """The last knot before some weight becomes too large; infinity if none does.

    Every later estimate counts as unstable: what that patient did to the curve stays in it.
    """
    limit = risk.before * np.maximum(LARGE_SHARE, TIMES_THE_MEAN / risk.number_at_risk(risk.knots).clip(1))
    patients, onset = risk.patients, len(risk.knots)
    # Weights only grow, so a patient can pass the limit only where it is below their weight at exit.
    lowest_limit = np.minimum.accumulate(np.where(risk.before > 0, limit, np.inf))
    for patient in np.flatnonzero(risk.exit_weight > lowest_limit[risk.exit_knot]):
        start, stop = risk.knots.searchsorted(patients.entry[patient], "right"), risk.exit_knot[patient] + 1
        knots = start + np.flatnonzero(limit[start : min(stop, onset)] < risk.exit_weight[patient])
        if len(knots):
            weights = patients.take(np.full(len(knots), patient)).weights_at(risk.knots[knots])
            onset = knots[weights > limit[knots]].min(initial=onset)
    return float(risk.knots[onset - 1]) if onset < len(risk.knots) else np.inf


def weight_diagnostics(risk: RiskSet, times: Floats) -> tuple[Floats, Floats]:
    """At each time, the effective number at risk (Kish's) and the largest weight's share."""
    effective, largest = np.full((2, len(times)), np.nan)
    for position, time in enumerate(times):
        at_risk = risk.patients.take((risk.patients.entry < time) & (time <= risk.patients.time))
        if len(at_risk):
            weights = at_risk.weights_at(time)
            shares = weights / weights.sum()
            effective[position], largest[position] = 1 / (shares @ shares), shares.max()
    return effective, largest
