"""Net survival in both settings, and the same after a change to the causes or the life table.

Throughout, a positive share is of the other deaths and moves to the cancer; a negative share is of the cancer
deaths and moves to other causes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.pohar_perme import PoharPerme, WeightedProductLimit
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import RiskSet
from netsurv_nb.estimators.core.samples import Sample, Samples

# The table of other causes, once a share of the deaths has moved.
InternalTables = Callable[[float], LifeTable]
# A sample's hazard in another life table.
HazardOf = Callable[["Settings"], PopulationHazard]


class _Thinned(WeightedProductLimit):
    """In whole units, the estimate with only the share ``kept`` of the hazard.

    The deaths that leave come as early in their unit as those that stay, so they cannot count as censored ones do.
    """

    def __init__(self, risk: RiskSet, events: Bools, kept: float) -> None:
        super().__init__(risk, events)
        self._kept = kept

    def estimate(self, times: Floats) -> Floats:
        return super().estimate(times) ** self._kept


@dataclass(frozen=True, eq=False)
class Settings:
    """One sample's curves. Without ``internal``, the life table gives the cause-specific weights too."""

    sample: Sample
    cancer: Bools
    internal: InternalTables | None

    @property
    def population(self) -> PopulationHazard:
        assert self.sample.patients.hazard is not None
        return self.sample.patients.hazard

    @cached_property
    def relative(self) -> PoharPerme:
        return self.sample.pohar_perme()

    @cached_property
    def cause_specific(self) -> WeightedProductLimit:
        """Each patient is weighted by one over their survival from other causes.

        The hazard's steps are multiplied out, as in the Pohar Perme estimator, so that ties affect both alike.
        """
        return self.weighted_by(self.internal)

    def weighted_by(self, internal: InternalTables | None) -> WeightedProductLimit:
        risk = self.sample.risk(self.population.in_table(internal(0.0))) if internal else self.relative.risk
        return self.survival_from(self.cancer, risk)

    def survival_from(self, events: Bools | Floats, risk: RiskSet) -> WeightedProductLimit:
        return WeightedProductLimit(risk, events[risk.order])

    def risk_after(self, share: float) -> RiskSet:
        """With the cause-specific weights once that share of the deaths has moved."""
        if self.internal is None:
            return self.relative.risk
        return self.sample.risk(self.population.in_table(self.internal(share)))

    def with_share_moved(self, share: float) -> WeightedProductLimit:
        """The cause-specific curve with that fraction of every death moved: the mean over reassignments."""
        risk = self.risk_after(share)
        if share < 0 and risk.patients.step:
            return _Thinned(risk, self.cancer[risk.order], 1 + share)
        return self.survival_from(self.cancer + share * self.movable(share), risk)

    def movable(self, share: float) -> Bools:
        """The deaths that a share of this sign is taken from."""
        return self.sample.patients.dead & (self.cancer if share < 0 else ~self.cancer)

    def with_population(self, hazard: PopulationHazard) -> "Settings":
        patients = replace(self.sample.patients, hazard=hazard)
        changed = replace(self, sample=replace(self.sample, patients=patients))
        if self.internal:
            # The life table has no part in this curve.
            vars(changed)["cause_specific"] = self.cause_specific
        return changed

    def until(self, time: float) -> "Settings":
        """With follow-up cut at ``time``, which leaves the estimates there as they are and makes them quicker."""
        patients = self.sample.patients
        # The first two whole units show the pace of deaths within each.
        cut = patients.censored_at(max(time, 2 * patients.step))
        return replace(self, sample=replace(self.sample, patients=cut), cancer=self.cancer & cut.dead)


@dataclass(frozen=True, eq=False)
class Comparison:
    """One group's settings: a `Settings` for each of its ``samples``."""

    samples: Samples
    each: Sequence[Settings]

    @classmethod
    def of(cls, samples: Samples, cancer: Bools, internal: InternalTables | None) -> "Comparison":
        """``cancer`` marks the whole cohort's deaths from it, inside the study's window or not."""
        samples = replace(samples, parts=[part and _in_order_of_exit(part) for part in samples.parts])
        return cls(
            samples, [Settings(one, cancer[one.rows] & one.patients.dead, internal) for one in samples]
        )

    def __iter__(self) -> Iterator[Settings]:
        return iter(self.each)

    def from_cancer(self, curves: Iterable[Curve]) -> Curve:
        """The group's curve from its samples' cause-specific ones, in which only cancer deaths are deaths."""
        own = (replace(one.sample, patients=replace(one.sample.patients, dead=one.cancer)) for one in self)
        parts = [part and next(own) for part in self.samples.parts]
        return replace(self.samples, parts=parts).combine(list(curves))

    @cached_property
    def cause_specific(self) -> Curve:
        return self.from_cancer(settings.cause_specific for settings in self)

    @cached_property
    def relative(self) -> Curve:
        return self.samples.combine([settings.relative for settings in self])

    def kaplan_meier(self) -> Curve:
        """Other deaths are censored, which is biased if both causes depend on age."""
        return self.from_cancer(one.sample.product_limit(one.cancer, None) for one in self)

    def weighted_by(self, internal: InternalTables | None) -> Curve:
        return self.from_cancer(settings.weighted_by(internal) for settings in self)

    def with_population(self, hazard: HazardOf) -> "Comparison":
        return replace(self, each=[settings.with_population(hazard(settings)) for settings in self])

    def deaths(self) -> tuple[int, int]:
        """From the cancer, and from other causes."""
        cancer, other = (sum(int(one.movable(sign).sum()) for one in self) for sign in (-1, 1))
        return cancer, other


def _in_order_of_exit(sample: Sample) -> Sample:
    """Sorted once, the patients make each of their many risk sets sooner."""
    order = np.argsort(sample.patients.time)
    return replace(
        sample, rows=sample.rows[order], patients=sample.patients.take(order), age=sample.age[order]
    )
