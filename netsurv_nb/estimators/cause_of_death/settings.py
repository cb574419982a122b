"""One group's net survival in both settings, and the same after a change to the causes or the life table.

Throughout, a positive share is of the other deaths and moves to the cancer; a negative share is of the cancer
deaths and moves to other causes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.estimators.core.pohar_perme import PoharPerme, WeightedProductLimit
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet


def multiplied(hazard: PopulationHazard, ratio: float) -> PopulationHazard:
    return replace(hazard, rates=hazard.rates * ratio, running=hazard.running * ratio)


@dataclass(frozen=True, eq=False)
class Settings:
    """``patients`` carry no hazard. Without ``internal``, the life table gives the cause-specific weights too.

    ``internal`` gives the hazard of other causes once a share of the deaths has moved.
    """

    patients: Patients
    cancer: Bools
    population: PopulationHazard
    internal: Callable[[float], PopulationHazard] | None

    def risk(self, hazard: PopulationHazard) -> RiskSet:
        return RiskSet(replace(self.patients, hazard=hazard))

    @cached_property
    def relative(self) -> PoharPerme:
        return PoharPerme(self.risk(self.population))

    @cached_property
    def cause_specific(self) -> WeightedProductLimit:
        return self.with_share_moved(0.0)

    def with_population(self, hazard: PopulationHazard) -> "Settings":
        return replace(self, population=hazard)

    def cause_specific_risk(self, share: float) -> RiskSet:
        return self.relative.risk if self.internal is None else self.risk(self.internal(share))

    def with_share_moved(self, share: float) -> WeightedProductLimit:
        """The cause-specific curve with that fraction of every death moved: the mean over reassignments."""
        risk = self.cause_specific_risk(share)
        events: Floats = self.cancer + share * self.movable(share)
        return WeightedProductLimit(risk, events[risk.order])

    def movable(self, share: float) -> Bools:
        """The deaths that a share of this sign is taken from."""
        return self.patients.dead & (self.cancer if share < 0 else ~self.cancer)

    def until(self, time: float) -> "Settings":
        """With follow-up cut at ``time``, which leaves the estimates there as they are and makes them quicker."""
        cut = self.patients.censored_at(time)
        return replace(self, patients=cut, cancer=self.cancer & cut.dead)
