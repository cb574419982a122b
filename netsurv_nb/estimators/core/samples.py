"""The samples that a study hands to an estimator, and how their curves become one for the group."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.individual_weights import FixedAgeMix, with_age_mix
from netsurv_nb.estimators.core.pohar_perme import PoharPerme, WeightedProductLimit
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.reliability import LARGE_SHARE
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.core.standardisation import FEW_DEATHS, BandSize, Standard, StandardisedCurve


@dataclass(frozen=True, eq=False)
class Sample:
    """Patients who are estimated together: a group, or one age band of it. ``rows`` are theirs in the cohort.

    ``patients`` hold the follow-up that counts, and the life table's hazard. ``age_mix`` asks for individual
    weights, ``importance`` is an age band's weight in the standard, and ``misplaced`` is as in `BandSize`. A
    patient with more than ``large_share`` of Pohar Perme's weight makes it unstable.
    """

    rows: Ints
    patients: Patients
    age: Floats
    robust: bool
    age_mix: Standard | None = None
    importance: float = 1.0
    misplaced: float = 0.0
    large_share: float = LARGE_SHARE

    def weighted(self, patients: Patients) -> Patients:
        """These patients, changed in any way, with the individual weights that give them the standard's mix."""
        return with_age_mix(patients, self.age, self.age_mix) if self.age_mix else patients

    @property
    def size(self) -> BandSize:
        patients = self.patients
        early = int((patients.entry < patients.origin + 1).sum())
        return BandSize(early, np.sort(patients.time[patients.dead])[:FEW_DEATHS], self.misplaced)

    def risk(self, hazard: PopulationHazard | None) -> RiskSet:
        """The risk set under a hazard of these patients; with None, under their case weights alone."""
        return RiskSet(self.weighted(replace(self.patients, hazard=hazard)))

    def pohar_perme(self, hazard: PopulationHazard | None = None) -> PoharPerme:
        """By default against the study's life table."""
        risk = self.risk(self.patients.hazard if hazard is None else hazard)
        if self.robust:
            risk.expect_squares()
        return PoharPerme(risk, self.importance, self.robust, self.large_share)

    def product_limit(self, events: Bools | Floats, hazard: PopulationHazard | None) -> WeightedProductLimit:
        """Survival from ``events``; without a hazard to weight by, Kaplan–Meier."""
        risk = self.risk(hazard)
        return WeightedProductLimit(risk, events[risk.order], self.importance)


@dataclass(frozen=True, eq=False)
class Samples:
    """One group's samples. With ``band_weights`` they are its age bands, and None stands for an empty one."""

    parts: Sequence[Sample | None]
    band_weights: Floats | None = None
    # Whether thin bands were joined, if there were any.
    merged: bool = False

    def __iter__(self) -> Iterator[Sample]:
        return (part for part in self.parts if part is not None)

    def combine(self, curves: Sequence[Curve], is_survival: bool = True, is_estimated: bool = True) -> Curve:
        """The group's curve from one for each sample. `StandardisedCurve` explains the two options."""
        if self.band_weights is not None:
            given = iter(curves)
            bands = [None if part is None else next(given) for part in self.parts]
            sizes = [sample.size for sample in self] if self.merged else None
            return StandardisedCurve(bands, self.band_weights, is_survival, is_estimated, sizes)
        [sample], [curve] = self, curves
        if sample.age_mix is None:
            return curve
        return FixedAgeMix(curve, sample.patients, sample.age_mix.members(sample.age))

    def curve(self, estimator: Callable[[Sample], Curve]) -> Curve:
        """The group's survival by an estimator of one sample's."""
        return self.combine([estimator(sample) for sample in self])
