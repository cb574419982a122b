"""Who is at risk when, and with how much weight: the driver that the product-limit estimators share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_sums import BLOCK, weights_at_risk
from netsurv_nb.messages import InputError

# exp() of a larger cumulative hazard overflows once it is squared.
HIGHEST_CUMULATIVE_HAZARD = 300


@dataclass(frozen=True, eq=False)
class Patients:
    """The arrays that an estimator needs of a group. A patient is at risk when entry < t <= time."""

    time: Floats
    dead: Bools
    entry: Floats
    weight: Floats
    hazard: PopulationHazard | None
    # Where a conditional curve starts; nobody enters earlier.
    origin: float = 0.0

    @classmethod
    def of(cls, cohort: Cohort, hazard: PopulationHazard | None) -> "Patients":
        return cls(cohort.time, cohort.dead, cohort.entry, cohort.weight, hazard)

    def __len__(self) -> int:
        return len(self.time)

    def take(self, selection: Bools | Ints | slice) -> "Patients":
        hazard = None if self.hazard is None else self.hazard.take(selection)
        return Patients(
            self.time[selection],
            self.dead[selection],
            self.entry[selection],
            self.weight[selection],
            hazard,
            self.origin,
        )

    def censored_at(self, horizon: float) -> "Patients":
        return replace(self, time=np.minimum(self.time, horizon), dead=self.dead & (self.time <= horizon))

    def weights_at(self, time: float | Floats) -> Floats:
        """Case weight over expected survival, at one time or at one per patient."""
        if self.hazard is None:
            return self.weight
        times = np.broadcast_to(time, self.time.shape)
        cumulative = np.empty(len(self))
        for start in range(0, len(self), BLOCK):
            block = slice(start, start + BLOCK)
            cumulative[block] = self.hazard.take(block).cumulative(times[block])
        if cumulative.max(initial=0) > HIGHEST_CUMULATIVE_HAZARD:
            raise InputError(
                "The life table gives some patients no chance of living as long as they did. Check the "
                "table's unit, `time_unit` and the oldest patients' follow-up.",
                "life_table",
            )
        return self.weight * np.exp(cumulative)


class RiskSet:
    """Patients in order of exit, and their total weight at each knot: a time of entry or exit.

    Without a population hazard, the weights are the case weights alone.
    """

    def __init__(self, patients: Patients) -> None:
        order = np.argsort(patients.time)
        # Positions, in the patients as given, of those who are ever at risk.
        self.order = order[(patients.entry < patients.time)[order]]
        self.patients = patients.take(self.order)
        time, entry = self.patients.time, self.patients.entry
        self.end = float(time.max(initial=0))
        self.late_entry = bool(entry.any())
        is_new = np.diff(time, prepend=0.0) > 0
        if self.late_entry:
            self.knots = np.union1d(time[is_new], np.append(entry, 0.0))
            self.exit_knot = self.knots.searchsorted(time)
        else:
            self.knots = np.append(0.0, time[is_new])
            self.exit_knot = is_new.cumsum()
        self._sorted_entry = np.sort(entry) if self.late_entry else entry

    def at_exits(self, values: Floats | Bools) -> Floats:
        """Per knot, the sum of one value per patient over those who leave there."""
        return np.bincount(self.exit_knot, values, len(self.knots)).astype(float)

    def number_at_risk(self, times: Floats) -> Ints:
        """At the origin, those followed from then."""
        origin, entry = self.patients.origin, self._sorted_entry
        entered = np.where(times == origin, entry.searchsorted(origin, "right"), entry.searchsorted(times))
        return entered - self.patients.time.searchsorted(times)

    def beyond(self, times: Floats) -> Bools:
        """The times for which nobody was followed."""
        return (times > self.end) | (not len(self.patients))

    def weight_staying(self, times: Floats) -> Floats:
        """At each sorted time, the weight of those who entered before it and leave after it."""
        patients = self.patients
        if not len(patients):
            return np.zeros(len(times))
        if patients.hazard is not None:
            return weights_at_risk(patients.hazard, patients.entry, patients.time, patients.weight, times)
        leaving = times.searchsorted(patients.time)
        entering = np.minimum(times.searchsorted(patients.entry, side="right"), leaving)
        bins = len(times) + 1
        changes = np.bincount(leaving, patients.weight, bins) - np.bincount(entering, patients.weight, bins)
        anyone = np.cumsum(np.bincount(entering, minlength=bins) - np.bincount(leaving, minlength=bins))[:-1]
        return np.where(anyone > 0, changes[:0:-1].cumsum()[::-1], 0.0)

    @cached_property
    def exit_weight(self) -> Floats:
        """Each patient's weight on leaving."""
        return self.patients.weights_at(self.patients.time)

    @cached_property
    def staying(self) -> Floats:
        return self.weight_staying(self.knots)

    @cached_property
    def before(self) -> Floats:
        """The weight at risk at each knot, with those who leave there."""
        return self.staying + self.at_exits(self.exit_weight)

    @cached_property
    def after(self) -> Floats:
        """The weight at risk just after each knot, with those who enter there."""
        patients = self.patients
        if not self.late_entry:
            return np.append(patients.weight.sum(), self.staying[1:])
        knot = self.knots.searchsorted(patients.entry)
        return self.staying + np.bincount(knot, patients.weights_at(patients.entry), len(self.knots))

    @cached_property
    def first_gap(self) -> float:
        """When, before the last exit, nobody is first at risk; infinity if that never happens."""
        ends, origin = self.knots[1:], self.patients.origin
        empty = np.flatnonzero((self.number_at_risk(ends) == 0) & (ends > origin))
        return max(float(self.knots[empty[0]]), origin) if len(empty) else np.inf

    def last_knot(self, times: Floats) -> Ints:
        """The index of the last knot at or before each time."""
        return self.knots.searchsorted(times, side="right") - 1
