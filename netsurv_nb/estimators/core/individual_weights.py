"""Age standardisation by individual weights, which give a group the standard's age mix.

Rutherford MJ, Dickman PW, Coviello E, Lambert PC (2020). Estimation of age-standardized net survival, even
when age-specific data are sparse. Cancer Epidemiology 67, 101745.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit, ratio
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.core.standardisation import EMPTY_BAND, EXHAUSTED_BAND, EXTINCT_BAND, Standard


def followed_from_origin(patients: Patients) -> Bools:
    return (patients.entry <= patients.origin) & (patients.origin < patients.time)


def with_age_mix(patients: Patients, age: Floats, standard: Standard) -> Patients:
    """Those at risk when the curve starts set the weights: in a period analysis, the newly diagnosed."""
    at_start = patients.weights_at(patients.origin)
    wanted = standard.individual_weights(age, at_start, followed_from_origin(patients))
    return patients if wanted is None else replace(patients, weight=patients.weight * wanted / at_start)


@dataclass(frozen=True, eq=False)
class FixedAgeMix:
    """A curve of reweighted ``patients``, withheld where one of the ``bands`` is empty or exhausted.

    The usual variance assumes that survival is the same in every band. Given the curve's ``risk``, and if
    everybody is followed from the start, a variance that does not is used instead.
    """

    curve: Curve
    patients: Patients
    bands: Sequence[Ints]
    risk: RiskSet | None = None

    @property
    def end(self) -> float:
        return self.curve.end

    def at(self, times: Floats) -> Estimates:
        values = self.curve.at(times)
        from_origin = followed_from_origin(self.patients)
        if not all(from_origin[rows].any() for rows in self.bands):
            return values.withheld(np.ones(len(times), dtype=bool), EMPTY_BAND)
        ever = self.patients.entry < self.patients.time
        if self.risk is not None and (from_origin == ever).all():
            variance = self._log_variance(self.risk, self.risk.last_knot(times))
            se = np.where(
                np.isnan(values.se) | (variance == 0), values.se, values.estimate * np.sqrt(variance)
            )
            values = replace(values, se=se)
        for rows in self.bands:
            time, dead = self.patients.time[rows[ever[rows]]], self.patients.dead[rows[ever[rows]]]
            within = ~values.flagged([curves.BEYOND_FOLLOW_UP, EXHAUSTED_BAND])
            if dead[time == time.max()].all():
                died_out = values.flagged([EXTINCT_BAND]) | ((times >= time.max()) & within)
                values = replace(values, flags=values.flags | {EXTINCT_BAND: died_out})
            else:
                values = values.withheld((times > time.max()) & within, EXHAUSTED_BAND)
        return values

    def _log_variance(self, risk: RiskSet, knot: Ints) -> Floats:
        """A death counts by its band's share of the weight, as later deaths and ageing go on to change it."""
        band_of = np.empty(len(self.patients), dtype=np.intp)
        for band, rows in enumerate(self.bands):
            band_of[rows] = band
        origin, dead = risk.patients.origin, risk.patients.dead
        dying, at_start = risk.exit_weight * dead, risk.patients.weights_at(origin)
        surviving = risk.staying + risk.at_exits(risk.exit_weight - dying)
        variance = np.zeros(len(knot))
        for band in range(len(self.bands)):
            inside = band_of[risk.order] == band
            own = RiskSet(risk.patients.take(inside))
            staying = own.weight_staying(risk.knots)
            share = ratio(staying + risk.at_exits((risk.exit_weight - dying) * inside), surviving, 0.0)
            after = ratio(staying, risk.staying, 0.0)
            after[risk.knots == origin] = share[risk.knots == origin] = (
                at_start[inside].sum() / at_start.sum()
            )
            # The change in the band's share, leaving aside what censoring does to it.
            drift = np.append(0.0, share[1:] - after[:-1]).cumsum()
            steps = np.zeros(len(risk.knots))
            steps[risk.knots.searchsorted(own.knots)] = WeightedProductLimit(
                own, own.patients.dead
            ).variance_steps
            fixed = share - drift
            sums = [(steps * fixed**power).cumsum()[knot] for power in range(3)]
            variance += sums[2] + 2 * drift[knot] * sums[1] + drift[knot] ** 2 * sums[0]
        return variance.clip(min=0)
