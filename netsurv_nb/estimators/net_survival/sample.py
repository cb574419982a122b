"""One group of patients, and each non-parametric curve that can be made of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.individual_weights import FixedAgeMix, with_age_mix
from netsurv_nb.estimators.core.kaplan_meier import kaplan_meier
from netsurv_nb.estimators.core.pohar_perme import PoharPerme, WeightedProductLimit
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.core.standardisation import Standard, StandardisedCurve
from netsurv_nb.estimators.core.windows import Window
from netsurv_nb.estimators.net_survival.crude import CrudeCurve, CrudeMortality
from netsurv_nb.estimators.net_survival.expected import (
    ExpectedSurvival,
    MatchedPopulation,
    MeanHazardAtRisk,
    RelativeSurvival,
)

_CRUDE = ("cancer", "other", "years")


@dataclass(frozen=True, eq=False)
class Sample:
    """``recorded`` is the whole follow-up, of which ``window`` counts. ``age_mix`` asks for individual weights."""

    recorded: Patients
    age: Floats
    potential: Floats
    window: Window
    age_mix: Standard | None = None
    # For an age band, its weight in the standard.
    importance: float = 1.0

    def take(self, rows: Ints) -> "Sample":
        return Sample(self.recorded.take(rows), self.age[rows], self.potential[rows], self.window.take(rows))

    @cached_property
    def patients(self) -> Patients:
        """The follow-up within the window."""
        recorded, window = self.recorded, self.window
        return replace(
            recorded,
            time=np.minimum(recorded.time, window.closes),
            dead=recorded.dead & (recorded.time <= window.closes),
            entry=np.maximum(recorded.entry, window.opens),
            origin=window.origin,
        )

    @property
    def contributes(self) -> Bools:
        return self.patients.entry < self.patients.time

    def curve(self, name: str) -> Curve:
        """A method's curve, or "expected", or a quantity of `CrudeCurve`."""
        match name:
            case "pohar-perme":
                return self.pohar_perme
            case "kaplan-meier":
                return self._overall
            case "ederer1":
                return RelativeSurvival(self._overall, self._ederer1)
            case "ederer2":
                return RelativeSurvival(self._overall, self._ederer2)
            case "hakulinen":
                return RelativeSurvival(self._overall, self._matched(self.potential))
            case "expected":
                return ExpectedSurvival(self._overall.risk, self._ederer1)
        return CrudeCurve(self._crude, name)

    def standardised(self, names: list[str], standard: Standard, standardisation: str) -> list[Curve]:
        members = standard.members(self.age)
        if standardisation == "traditional":
            bands = [
                replace(self.take(rows), importance=weight) if self.contributes[rows].any() else None
                for rows, weight in zip(members, standard.weights, strict=True)
            ]
            return [
                StandardisedCurve(
                    [band.curve(name) if band else None for band in bands],
                    standard.weights,
                    is_survival=name not in (*_CRUDE, "expected"),
                    is_estimated=name != "expected",
                )
                for name in names
            ]
        weighted = replace(self, age_mix=standard)
        curves = [weighted.curve(name) for name in names]
        return [
            FixedAgeMix(
                curve, self.patients, members, curve.risk if isinstance(curve, WeightedProductLimit) else None
            )
            for curve in curves
        ]

    @cached_property
    def pohar_perme(self) -> PoharPerme:
        return PoharPerme(RiskSet(self._weighted(self.patients)), self.importance)

    def _weighted(self, patients: Patients) -> Patients:
        return with_age_mix(patients, self.age, self.age_mix) if self.age_mix else patients

    @cached_property
    def _unadjusted(self) -> Patients:
        return self._weighted(replace(self.patients, hazard=None))

    @cached_property
    def _overall(self) -> WeightedProductLimit:
        return kaplan_meier(self._unadjusted)

    @cached_property
    def _ederer1(self) -> MatchedPopulation:
        return self._matched(np.full(len(self.age), np.inf))

    @cached_property
    def _ederer2(self) -> MeanHazardAtRisk:
        return MeanHazardAtRisk(self._overall.risk, replace(self._unadjusted, hazard=self.recorded.hazard))

    @cached_property
    def _crude(self) -> CrudeMortality:
        return CrudeMortality(self._overall, self._ederer2)

    def _matched(self, potential: Floats) -> MatchedPopulation:
        recorded, hazard = self.recorded, self.recorded.hazard
        assert hazard is not None
        people = replace(
            self.patients,
            time=np.minimum(potential, self.window.closes).clip(max=self._overall.end),
            # A late entrant's counterpart is alive on entry, as the patient was.
            weight=recorded.weights_at(recorded.entry) if recorded.entry.any() else recorded.weight,
            hazard=replace(hazard, rates=-hazard.rates, running=-hazard.running),
        )
        return MatchedPopulation(self._weighted(people))
