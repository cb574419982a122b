"""Variances from influence functions, for the measures that set overall survival against the life table.

Their classic variances take expected survival as free of error. But it depends on which ages were sampled, and
so does overall survival: the two errors cancel in a ratio, and are nearly all there is to the probability of
dying from other causes. A patient's influence is the derivative of an estimate in the log of their case weight.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit, ratio
from netsurv_nb.estimators.core.risk_set import RiskSet

# Influences are computed at these years, then every year.
EARLY_NODES = (0.25, 0.5, 1.0, 1.5)


def through_deaths(overall: WeightedProductLimit, kernel: Floats) -> Floats:
    """In the sample's order, the influence on Σ kernel × log(factor) over the first ``len(kernel)`` event times."""
    risk, patients = overall.risk, overall.risk.patients
    per_death = np.zeros(len(risk.event_times))
    per_death[: len(kernel)] = ratio(kernel, overall.surviving[: len(kernel)])
    steps = per_death * (1 - overall.factors)
    running = steps.cumsum()
    expected = running[risk.exit_index] - (running[risk.entry_index] if risk.late_entry else 0.0)
    if patients.step:
        expected -= (steps * (1 - overall.censored_share))[risk.exit_index] * ~patients.dead
    return in_sample_order(risk, patients.weight * (expected - per_death[risk.exit_index] * patients.dead))


def on_log_survival(overall: WeightedProductLimit, time: float) -> Floats:
    return through_deaths(overall, np.ones(overall.risk.event_times.searchsorted(time, "right")))


def in_sample_order(risk: RiskSet, values: Floats) -> Floats:
    return np.bincount(risk.order, values, risk.given)


def through_population(
    risk: RiskSet, nodes: Floats, targets: Floats, own: Callable[[int, float], tuple[Floats, Floats]]
) -> Iterator[Floats]:
    """At each node but the first, the influence on a mean of population hazards that has reached ``targets``.

    ``own`` gives, for the patients from some position on, two running totals at a time: their part in the mean,
    and how far that departs from the others'. Between nodes the weight of a departure is held still.
    """
    influence = np.zeros(len(risk.order))
    part, departure = own(0, nodes[0])
    for (start, stop), gained in zip(pairwise(nodes), np.diff(targets), strict=True):
        first = int(risk.patients.time.searchsorted(start, "right"))
        new_part, new_departure = own(first, stop)
        if total := (new_part - part[first:]).sum():
            influence[first:] += gained / total * (new_departure - departure[first:])
        part[first:], departure[first:] = new_part, new_departure
        yield in_sample_order(risk, influence)


@dataclass(eq=False)
class SamplingVariance:
    """What the influence function adds to the ``classic`` variances of some measures, a row each.

    ``influences`` yields those rows at each node but the first: through the deaths, which the classic variance
    holds already, and through the population's hazard. Under individual weights, the
    ``bands`` have fixed totals, so a patient gains only at the cost of the others in theirs.
    """

    risk: RiskSet
    influences: Callable[[Floats], Iterable[tuple[Floats, Floats]]]
    classic: Callable[[Floats], Floats]
    bands: Sequence[Ints] = ()
    _known: tuple[Floats, Floats] = field(default_factory=lambda: (np.full(1, -1.0), np.empty((0, 1))))

    def at(self, times: Floats) -> Floats:
        origin, end = self.risk.patients.origin, self.risk.end
        classic = self.classic(times)
        if min(times[-1], end) <= origin:
            return classic
        if self._known[0][-1] < min(times[-1], end):
            nodes = np.array([*EARLY_NODES, *np.arange(2, min(times[-1] + 1, end)), end])
            nodes = np.unique(nodes[(nodes > origin) & (nodes <= end)])
            nodes = nodes[: nodes.searchsorted(times[-1]) + 1]
            parts = self.influences(np.append(origin, nodes))
            whole, by_deaths = np.transpose([self._variances(*part) for part in parts], (1, 2, 0))
            # Individual weights go with the hazard, so the classic variance does not hold the deaths' part.
            added = whole - (self.classic(nodes) if self.bands else by_deaths)
            # The addition grows about as the square of time, so that is taken out before interpolating.
            self._known = nodes, added / (nodes - origin) ** 2
        nodes, scaled = self._known
        between = (
            np.array([np.interp(times, nodes, row) for row in scaled]) * (times - origin).clip(min=0) ** 2
        )
        return np.where(classic + between > 0, classic + between, classic)

    def _variances(self, by_deaths: Floats, by_population: Floats) -> tuple[Floats, Floats]:
        """From the whole influence, and from that through the deaths alone."""
        influences = by_deaths + by_population
        weight = in_sample_order(self.risk, self.risk.patients.weight) if self.bands else np.empty(0)
        for rows in self.bands:
            if len(rows):
                influences[:, rows] -= np.outer(
                    influences[:, rows].sum(axis=1), weight[rows] / weight[rows].sum()
                )
        return np.einsum("ij,ij->i", influences, influences), np.einsum("ij,ij->i", by_deaths, by_deaths)
