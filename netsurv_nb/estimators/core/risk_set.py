"""Who is at risk when, and with how much weight: the driver that the product-limit estimators share."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.core.grouped_times import unit_end, unit_start
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_sums import weights_at_risk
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
    # If follow-up is in whole units, their length; exits then stand in the middle of theirs.
    step: float = 0.0

    @classmethod
    def of(cls, cohort: Cohort, hazard: PopulationHazard | None) -> "Patients":
        return cls(
            cohort.time, cohort.dead, cohort.entry, cohort.weight, hazard, step=cohort.reading.time_step
        )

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
            self.step,
        )

    def censored_at(self, horizon: float) -> "Patients":
        horizon = float(unit_end(horizon, self.step)) if self.step else horizon
        return replace(self, time=np.minimum(self.time, horizon), dead=self.dead & (self.time <= horizon))

    def as_far_as(self, horizon: float) -> "Patients":
        """With no more follow-up than it takes for the same estimates, errors and flags up to ``horizon``.

        Flags look ahead to the next exit, and the pace of deaths in whole units is taken from the first two.
        """
        later = self.time[(self.time > max(horizon, 2 * self.step)) & (self.entry < self.time)]
        cut = later.min(initial=np.inf) + self.step
        # The robust variance depends on the spread of all the case weights.
        if not len(later) or (self.entry.max() >= cut and np.ptp(self.weight)):
            return self
        return replace(self, time=np.minimum(self.time, cut), dead=self.dead & (self.time <= cut))

    def weights_at(self, time: float | Floats) -> Floats:
        """Case weight over expected survival, at a time that is given as for `PopulationHazard.rate`."""
        if self.hazard is None:
            return self.weight
        cumulative = self.hazard.cumulative(time)
        if cumulative.max(initial=0) > HIGHEST_CUMULATIVE_HAZARD:
            raise InputError(
                "The life table gives some patients no chance of living as long as they did. Check the "
                "table's unit, `time_unit` and the oldest patients' follow-up.",
                "life_table",
            )
        return self.weight * np.exp(cumulative)


class RiskSet:
    """Patients in order of exit, and their total weight at each event time, which here is any time of entry or exit.

    Without a population hazard, the weights are the case weights alone. With follow-up in whole units, a late
    entrant is there from the start of the unit, and `absent` takes off the part that they ``missed``.
    """

    def __init__(self, patients: Patients) -> None:
        order, self.given = patients.time.argsort(), len(patients)
        # Positions, in the patients as given, of those who are ever at risk.
        self.order = order[(patients.entry < patients.time)[order]]
        self.patients = patients.take(self.order)
        self.missed: Floats | None = None
        if patients.step and patients.entry.any():
            start = unit_start(self.patients.entry, patients.step)
            self.missed = ((self.patients.entry - start) / patients.step).clip(min=0)
            self.patients = replace(self.patients, entry=start)
        time, entry = self.patients.time, self.patients.entry
        self.end = float(time.max(initial=0))
        self.late_entry = bool(entry.any())
        is_new = time > np.concatenate([[0.0], time[:-1]])
        if self.late_entry:
            self.event_times = _merged(time, entry, [0.0])
            self.exit_index = self.event_times.searchsorted(time)
        else:
            self.event_times = np.concatenate([[0.0], time[is_new]])
            self.exit_index = is_new.cumsum()
        self._sorted_entry = np.sort(entry) if self.late_entry else entry

    def at_exits(self, values: Floats | Bools) -> Floats:
        """Per event time, the sum of one value per patient over those who leave there."""
        return np.bincount(self.exit_index, values, len(self.event_times)).astype(float, copy=False)

    def number_at_risk(self, times: Floats) -> Ints:
        """At the origin, those followed from then."""
        origin, entry = self.patients.origin, self._sorted_entry
        entered = np.where(times == origin, entry.searchsorted(origin, "right"), entry.searchsorted(times))
        return entered - self.patients.time.searchsorted(times)

    @cached_property
    def number_at_events(self) -> Ints:
        if self.late_entry:
            return self.number_at_risk(self.event_times)
        return np.bincount(self.exit_index, minlength=len(self.event_times))[::-1].cumsum()[::-1]

    def beyond(self, times: Floats) -> Bools:
        """The times for which nobody was followed."""
        return (times > self.end) | (not len(self.patients))

    def weight_continuing_at(self, times: Floats) -> Floats:
        """At each sorted time, the weight of those who entered before it and leave after it."""
        patients = self.patients
        if not len(patients):
            return np.zeros(len(times))
        if patients.hazard is not None:
            return weights_at_risk(patients.hazard, patients.entry, patients.time, patients.weight, times)[0]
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
    def entry_weight(self) -> Floats:
        return self.patients.weights_at(self.patients.entry)

    @cached_property
    def weight_continuing(self) -> Floats:
        """The weight at risk at each event time, without those who enter or leave there."""
        return self.weight_continuing_at(self.event_times)

    @cached_property
    def weight_at_risk(self) -> Floats:
        """The weight at risk at each event time, with those who leave there."""
        return self.weight_continuing + self.at_exits(self.exit_weight)

    @cached_property
    def weight_after(self) -> Floats:
        """The weight at risk just after each event time, with those who enter there."""
        patients = self.patients
        if not self.late_entry:
            return np.concatenate([[patients.weight.sum()], self.weight_continuing[1:]])
        return self.weight_continuing + np.bincount(
            self.entry_index, self.entry_weight, len(self.event_times)
        )

    @cached_property
    def entry_index(self) -> Ints:
        return self.event_times.searchsorted(self.patients.entry)

    def absent(self, dying: Floats) -> Floats:
        """Per event time, the weight that `weight_at_risk` holds for parts of a unit in which it was not at risk.

        As in an actuarial table, that is half of whoever leaves without being among the ``dying``.
        """
        if not self.patients.step:
            return np.zeros(len(self.event_times))
        return self.at_exits(self.exit_weight - dying) / 2 + self.missed_by_entrants

    @cached_property
    def missed_by_entrants(self) -> Floats:
        if self.missed is None:
            return np.zeros(len(self.event_times))
        middle = np.minimum(self.patients.entry + self.patients.step / 2, self.patients.time)
        index = self.event_times.searchsorted(middle - 1e-9)
        # A unit in which nobody leaves has no event time, and nothing to correct.
        weight = self.missed * self.patients.weights_at(middle) * (self.event_times[index] < middle + 1e-9)
        return np.bincount(index, weight, len(self.event_times))

    def sum_squares_too(self) -> None:
        """For a caller who will need `squared`: one pass gives both sums, which is quicker than two."""
        patients = self.patients
        if patients.hazard is not None and len(patients):
            self.weight_continuing, self.squared.weight_continuing = weights_at_risk(
                patients.hazard,
                patients.entry,
                patients.time,
                patients.weight,
                self.event_times,
                with_squares=True,
            )

    @cached_property
    def squared(self) -> "RiskSet":
        """The same patients with every inverse expected survival squared, and the case weights as they are."""
        squared = copy(self)
        if self.patients.hazard is not None:
            squared.patients = replace(self.patients, hazard=self.patients.hazard.multiplied(2))
            for name in (
                "weight_continuing",
                "weight_at_risk",
                "weight_after",
                "entry_weight",
                "missed_by_entrants",
            ):
                vars(squared).pop(name, None)
            squared.exit_weight = self.exit_weight**2 / self.patients.weight
            if self.late_entry:
                squared.entry_weight = self.entry_weight**2 / self.patients.weight
        return squared

    @cached_property
    def first_gap(self) -> float:
        """When, before the last exit, nobody is first at risk; infinity if that never happens."""
        ends, origin = self.event_times[1:], self.patients.origin
        empty = np.flatnonzero((self.number_at_events[1:] == 0) & (ends > origin))
        return max(float(self.event_times[empty[0]]), origin) if len(empty) else np.inf

    def last_index(self, times: Floats) -> Ints:
        """The index of the last event time at or before each time."""
        return self.event_times.searchsorted(times, side="right") - 1


def _merged(*parts: Floats | list[float]) -> Floats:
    """Their distinct values in order. NumPy's own union hashes them first, which takes longer than sorting."""
    values = np.sort(np.concatenate(parts))
    return values[np.concatenate([[True], values[1:] > values[:-1]])]
