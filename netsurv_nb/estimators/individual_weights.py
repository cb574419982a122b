"""Age standardisation by individual weights, which give a group the standard's age mix.

Rutherford MJ, Dickman PW, Coviello E, Lambert PC (2020). Estimation of age-standardized net survival, even
when age-specific data are sparse. Cancer Epidemiology 67, 101745.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators import curves
from netsurv_nb.estimators.curves import Curve, Estimates
from netsurv_nb.estimators.pohar_perme import ratio
from netsurv_nb.estimators.risk_set import Patients, RiskSet
from netsurv_nb.estimators.standardisation import EMPTY_BAND, EXHAUSTED_BAND, Standard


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

    The usual variance counts chance in the age mix, which the weights have removed. Given the curve's
    ``risk``, that part is taken out; this needs everybody to be followed from the start.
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
            variance = (
                values.se**2 - values.estimate**2 * self._between_bands(self.risk)[self.risk.last_knot(times)]
            )
            values = replace(values, se=np.where(variance > 0, np.sqrt(np.abs(variance)), values.se))
        for rows in self.bands:
            time, dead = self.patients.time[rows[ever[rows]]], self.patients.dead[rows[ever[rows]]]
            if not dead[time == time.max()].all():
                exhausted = (times > time.max()) & ~values.flagged([curves.BEYOND_FOLLOW_UP])
                values = values.withheld(exhausted, EXHAUSTED_BAND)
        return values

    def _between_bands(self, risk: RiskSet) -> Floats:
        """Per knot, the sum over bands of (the band's total influence on log survival)² / its size."""
        band_of = np.empty(len(self.patients), dtype=np.intp)
        for band, rows in enumerate(self.bands):
            band_of[rows] = band
        dying = risk.exit_weight * risk.patients.dead
        deaths, at_start = risk.at_exits(dying), risk.patients.weights_at(risk.patients.origin)
        total = np.zeros(len(risk.knots))
        for band in range(len(self.bands)):
            inside = band_of[risk.order] == band
            staying = RiskSet(risk.patients.take(inside)).weight_staying(risk.knots)
            before = ratio(staying + risk.at_exits(risk.exit_weight * inside), risk.before, 0.0)
            after = ratio(staying, risk.staying, 0.0)
            after[risk.knots == risk.patients.origin] = at_start[inside].sum() / at_start.sum()
            # Between knots the band's share of the weight grows by its excess of population hazard.
            steps = ratio(risk.at_exits(dying * inside) - before * deaths, risk.before - deaths, 0.0)
            steps[1:] -= before[1:] - after[:-1]
            effective = at_start[inside].sum() ** 2 / (at_start[inside] ** 2).sum()
            total += steps.cumsum() ** 2 / effective
        return total
