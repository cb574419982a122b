"""The samples that a study hands to an estimator, and how their curves become one for the group."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.individual_weights import FixedAgeMix, with_age_mix
from netsurv_nb.estimators.core.influence import influence_on_pohar_perme
from netsurv_nb.estimators.core.pohar_perme import PoharPerme, WeightedProductLimit
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.core.score_limits import ProductLimit, WithScoreLimits
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.core.standardised_curve import StandardisedCurve


@dataclass(frozen=True, eq=False)
class Sample:
    """Patients who are estimated together: a group, or one age band of it. ``rows`` are theirs in the cohort.

    ``patients`` hold the follow-up that counts, and the life table's hazard. ``age_mix`` asks for individual
    weights, and ``standard_weight`` is an age band's weight in the standard.
    """

    rows: Ints
    patients: Patients
    age: Floats
    robust: bool
    age_mix: Standard | None = None
    standard_weight: float = 1.0

    def weighted(self, patients: Patients) -> Patients:
        """These patients, changed in any way, with the individual weights that give them the standard's mix."""
        return with_age_mix(patients, self.age, self.age_mix) if self.age_mix else patients

    def risk(self, hazard: PopulationHazard | None) -> RiskSet:
        """The risk set under a hazard of these patients; with None, under their case weights alone."""
        return RiskSet(self.weighted(replace(self.patients, hazard=hazard)))

    def pohar_perme(self, hazard: PopulationHazard | None = None) -> PoharPerme:
        """By default against the study's life table."""
        risk = self.risk(self.patients.hazard if hazard is None else hazard)
        if self.robust:
            risk.sum_squares_too()
        return PoharPerme(risk, self.robust)

    def influence(self, times: Floats) -> Floats:
        """By time and patient, the influence on this sample's part of the group's Pohar Perme estimate."""
        patients = self.weighted(self.patients)
        influence = self.standard_weight * influence_on_pohar_perme(patients, times)
        # Individual weights fix each band's total, so a patient gains only at the others' cost.
        for rows in filter(len, self.age_mix.members(self.age) if self.age_mix else ()):
            weights = patients.take(rows).weights_at(patients.origin)
            influence[:, rows] -= np.outer(influence[:, rows].sum(axis=1), weights / weights.sum())
        return influence

    def product_limit(self, events: Bools | Floats, hazard: PopulationHazard | None) -> WeightedProductLimit:
        """Survival from ``events``; without a hazard to weight by, Kaplan–Meier."""
        risk = self.risk(hazard)
        return WeightedProductLimit(risk, events[risk.order])


@dataclass(frozen=True, eq=False)
class Samples:
    """One group's samples. With ``band_weights`` they are its age bands, and None stands for an empty one."""

    parts: Sequence[Sample | None]
    band_weights: Floats | None = None
    # The normal quantile of score limits, if those are wanted.
    score_quantile: float | None = None

    def __iter__(self) -> Iterator[Sample]:
        return (part for part in self.parts if part is not None)

    def combine(self, curves: Sequence[Curve], is_survival: bool = True, is_estimated: bool = True) -> Curve:
        """The group's curve from one for each sample. `StandardisedCurve` explains the two options."""
        if self.band_weights is not None:
            given = (self._with_limits(curve, curve) for curve in curves)
            bands = [None if part is None else next(given) for part in self.parts]
            return StandardisedCurve(bands, self.band_weights, is_survival, is_estimated)
        [sample], [curve] = self, curves
        if sample.age_mix is None:
            return self._with_limits(curve, curve)
        standardised = FixedAgeMix(curve, sample.patients, sample.age_mix.members(sample.age))
        return self._with_limits(standardised, curve)

    def _with_limits(self, curve: Curve, estimator: object) -> Curve:
        if self.score_quantile is None or not isinstance(estimator, ProductLimit):
            return curve
        return WithScoreLimits(curve, estimator, self.score_quantile)

    def curve(self, estimator: Callable[[Sample], Curve]) -> Curve:
        """The group's survival by an estimator of one sample's."""
        return self.combine([estimator(sample) for sample in self])
