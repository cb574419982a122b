"""Each non-parametric curve that can be made of one sample."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.net_survival.crude import CrudeCurve, CrudeMortality
from netsurv_nb.estimators.net_survival.expected import (
    Expected,
    ExpectedSurvival,
    MatchedPopulation,
    MeanHazardAtRisk,
    RelativeSurvival,
)
from netsurv_nb.estimators.net_survival.reference_adjusted import ReferenceHazards, WeightedMeanHazard


@dataclass(frozen=True, eq=False)
class SampleCurves:
    """For the whole cohort: when the window ``closes``, and each patient's ``potential`` follow-up."""

    sample: Sample
    closes: Floats
    potential: Floats
    reference: ReferenceHazards | None = None

    def curve(self, name: str) -> Curve:
        """A method's curve, or "expected", or one under the reference table, or a quantity of `CrudeCurve`."""
        match name:
            case "pohar-perme":
                return self.sample.pohar_perme()
            case "kaplan-meier":
                return self._overall
            case "ederer1":
                return self._relative(self._ederer1)
            case "ederer2":
                return self._relative(self._ederer2)
            case "hakulinen":
                return self._relative(self._matched(self.potential[self.sample.rows]))
            case "reference-overall":
                return self._under_reference
            case "reference-cancer":
                return CrudeCurve(self._crude_under_reference, "cancer")
            case "expected":
                return ExpectedSurvival(self._overall.risk, self._ederer1)
        return CrudeCurve(self._crude, name)

    @property
    def _hazard(self) -> PopulationHazard:
        assert self.sample.patients.hazard is not None
        return self.sample.patients.hazard

    @property
    def _fixed_bands(self) -> list[Ints]:
        return self.sample.age_mix.members(self.sample.age) if self.sample.age_mix else []

    @cached_property
    def _overall(self) -> WeightedProductLimit:
        return self.sample.product_limit(self.sample.patients.dead, None)

    @cached_property
    def _ederer1(self) -> MatchedPopulation:
        return self._matched(np.inf)

    @cached_property
    def _ederer2(self) -> MeanHazardAtRisk:
        return MeanHazardAtRisk(self._overall.risk, self._hazard)

    @cached_property
    def _crude(self) -> CrudeMortality:
        return CrudeMortality(self._overall, self._ederer2, self.sample.robust, self._fixed_bands)

    @cached_property
    def _under_reference(self) -> WeightedProductLimit:
        return self.sample.pohar_perme(self._with_surplus.hazard)

    @cached_property
    def _crude_under_reference(self) -> CrudeMortality:
        assert self.reference is not None
        overall, hazard = self._under_reference, self.reference.reference.take(self.sample.rows)
        plain = RiskSet(replace(self.sample.weighted(self._with_surplus), hazard=None))
        other_causes = WeightedMeanHazard(plain, overall.risk, hazard)
        return CrudeMortality(overall, other_causes, self.sample.robust, self._fixed_bands)

    @property
    def _with_surplus(self) -> Patients:
        assert self.reference is not None
        return replace(self.sample.patients, hazard=self.reference.surplus.take(self.sample.rows))

    def _relative(self, expected: Expected) -> RelativeSurvival:
        return RelativeSurvival(self._overall, expected, self.sample.robust, self._fixed_bands)

    def _matched(self, potential: Floats | float) -> MatchedPopulation:
        patients = self.sample.patients
        people = replace(
            patients,
            time=np.minimum(potential, self.closes[self.sample.rows]).clip(max=self._overall.end),
            # Whoever enters after diagnosis has a counterpart who is alive then, as they were.
            weight=patients.weights_at(patients.entry) if patients.entry.any() else patients.weight,
            hazard=self._hazard.multiplied(-1),
        )
        return MatchedPopulation(self.sample.weighted(people))
