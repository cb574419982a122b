"""Age standardisation by individual weights, which give a group the standard's age mix.

Rutherford MJ, Dickman PW, Coviello E, Lambert PC (2020). Estimation of age-standardized net survival, even
when age-specific data are sparse. Cancer Epidemiology 67, 101745.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import BEYOND_FOLLOW_UP, EMPTY_BAND, EXHAUSTED_BAND, HEAVY_THIN_BAND
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit, ratio
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.standardisation import Standard


def with_age_mix(patients: Patients, age: Floats, standard: Standard) -> Patients:
    """The weights when the curve starts, at diagnosis or at the condition, get the standard's mix."""
    at_start = patients.weights_at(patients.origin)
    wanted = standard.individual_weights(age, at_start)
    return patients if wanted is None else replace(patients, weight=patients.weight * wanted / at_start)


@dataclass(frozen=True, eq=False)
class FixedAgeMix:
    """A curve of reweighted ``patients``, withheld where one of the ``bands`` is empty or exhausted.

    Everybody is followed from the start. A product-limit curve's usual variance assumes that survival is the
    same in every band, so it gets one that does not.
    """

    curve: Curve
    patients: Patients
    bands: Sequence[Ints]

    @property
    def end(self) -> float:
        return self.curve.end

    def at(self, times: Floats) -> Estimates:
        values = self.curve.at(times)
        if not all(len(rows) for rows in self.bands):
            return values.withheld(np.ones(len(times), dtype=bool), EMPTY_BAND)
        if isinstance(self.curve, WeightedProductLimit):
            variance = self._log_variance(self.curve.risk.last_index(times))
            se = np.where(
                np.isnan(values.se) | (variance == 0), values.se, values.estimate * np.sqrt(variance)
            )
            values = replace(values, se=se)
        for rows in self.bands:
            time, dead = self.patients.time[rows], self.patients.dead[rows]
            within = ~values.flagged([BEYOND_FOLLOW_UP, EXHAUSTED_BAND])
            if dead[time == time.max()].all():
                died_out = values.flagged([HEAVY_THIN_BAND]) | ((times >= time.max()) & within)
                values = replace(values, flags=values.flags | {HEAVY_THIN_BAND: died_out})
            else:
                values = values.withheld((times > time.max()) & within, EXHAUSTED_BAND)
        return values

    def _log_variance(self, index: Ints) -> Floats:
        variance = np.zeros(len(index))
        for drift, sums in self._by_band:
            variance += (
                sums[2, index] + 2 * drift[index] * sums[1, index] + drift[index] ** 2 * sums[0, index]
            )
        return variance.clip(min=0)

    @cached_property
    def _by_band(self) -> list[tuple[Floats, Floats]]:
        """A death counts by its band's share of the weight, as later deaths and ageing go on to change it."""
        assert isinstance(self.curve, WeightedProductLimit)
        risk, band_of = self.curve.risk, np.empty(len(self.patients), dtype=np.intp)
        for band, rows in enumerate(self.bands):
            band_of[rows] = band
        origin = risk.patients.origin
        leaving, at_start = risk.exit_weight * (1 - self.curve.events), risk.patients.weights_at(origin)
        surviving = risk.weight_continuing + risk.at_exits(leaving)
        terms = []
        for band in range(len(self.bands)):
            inside = band_of[risk.order] == band
            own = self.curve.among(inside)
            staying = own.risk.weight_continuing_at(risk.event_times)
            share = ratio(staying + risk.at_exits(leaving * inside), surviving, 0.0)
            after = ratio(staying, risk.weight_continuing, 0.0)
            after[risk.event_times == origin] = share[risk.event_times == origin] = (
                at_start[inside].sum() / at_start.sum()
            )
            # The change in the band's share, leaving aside what censoring does to it.
            drift = np.append(0.0, share[1:] - after[:-1]).cumsum()
            steps = np.zeros(len(risk.event_times))
            steps[risk.event_times.searchsorted(own.risk.event_times)] = own.variance_steps
            terms.append(
                (drift, np.array([(steps * (share - drift) ** power).cumsum() for power in range(3)]))
            )
        return terms
