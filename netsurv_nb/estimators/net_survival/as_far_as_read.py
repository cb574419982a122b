"""Spares Pohar Perme's estimator the follow-up that nobody reads."""

from dataclasses import replace

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.risk_set import HIGHEST_CUMULATIVE_HAZARD
from netsurv_nb.estimators.core.samples import Sample

# One limit for all who read no further, so that a table and its figure share the work.
USUAL_HORIZON = 10.0


class AsFarAsRead:
    """A sample's curve, estimated when it is first read: to the usual horizon or, if need be, to the end."""

    def __init__(self, sample: Sample) -> None:
        self._sample, self._curves, patients = sample, dict[float, Curve](), sample.patients
        self.end = float(patients.time.max(initial=0, where=patients.entry < patients.time))
        if patients.hazard and patients.hazard.rates.max() * self.end > HIGHEST_CUMULATIVE_HAZARD:
            # A life table that cannot be right is refused at once.
            patients.weights_at(patients.time)

    def at(self, times: Floats) -> Estimates:
        horizon = USUAL_HORIZON if times[-1] <= USUAL_HORIZON < self.end else np.inf
        if horizon not in self._curves:
            cut = replace(self._sample, patients=self._sample.patients.as_far_as(horizon))
            self._curves[horizon] = cut.pohar_perme()
        return self._curves[horizon].at(times)
