"""The sums over the risk set that Pohar Perme's estimator needs, for many ways of staging the same patients.

Expected survival does not depend on stage. So the sums are linear in who belongs to which stage, and one sparse
product gives them for every stage of several imputations. A column stands for one stage in one imputation.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_sums import BLOCK, STEEP_RATE, piece_ends, pieces_of_year, taylor_degree


@dataclass(frozen=True, eq=False)
class Totals:
    """Each has a row per knot, and the same columns. Weights are inverse expected survival."""

    # The weight of those who leave later, who are censored here, and who die here; the last one's squares.
    staying: Floats
    censored: Floats
    dying: Floats
    dying_squared: Floats
    deaths: Floats
    at_risk: Floats

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(getattr(self, part.name) + getattr(other, part.name) for part in fields(self)))

    def weighted(self, weight: Floats) -> "Totals":
        """With a case weight for each column."""
        scaled = (sums * weight for sums in (self.staying, self.censored, self.dying))
        return Totals(*scaled, self.dying_squared * weight**2, self.deaths, self.at_risk)  # type: ignore[call-arg]


@dataclass(frozen=True, eq=False)
class Exits:
    """Patients in order of exit. ``knots`` start at 0 and hold every exit up to the last of them."""

    knots: Floats
    time: Floats
    dead: Floats
    hazard: PopulationHazard
    # Each patient's weight on leaving or at the last knot, whichever comes first.
    weight: Floats

    def totals(self, stages: Ints, count: int) -> Totals:
        """``stages`` has a row per patient and a column per imputation. The totals go by knot, imputation, stage."""
        shape = (stages.shape[1], count)
        member = (stages[:, :, None] == np.arange(count)).reshape(len(stages), shape[0] * count).astype(float)
        dying = self.weight * self.dead
        values = np.array([self.weight - dying, dying, dying**2, self.dead, np.ones(len(dying))])
        knot = self.knots.searchsorted(self.time)
        *at_exit, leaving = _binned(values[:, None], knot[None], len(self.knots) + 1, member)
        at_risk = leaving[::-1].cumsum(axis=0)[::-1]
        sums = (self._staying(member), *(part[:-1] for part in (*at_exit, at_risk)))
        return Totals(*(part.reshape(len(self.knots), *shape) for part in sums))

    def _staying(self, member: Floats) -> Floats:
        """The series of `risk_sums`, with a column of members in place of the case weights."""
        knots, time = self.knots, self.time
        sums, cumulative = np.zeros((len(knots), member.shape[1])), np.zeros(len(time))
        for year in range(int(knots[-1]) + 1):
            window = slice(*knots.searchsorted([year, year + 1]))
            in_year = knots[window]
            size = max(BLOCK, len(in_year))
            for start in range(int(time.searchsorted(year, side="right")), len(time), size):
                block = slice(start, start + size)
                hazard = self.hazard.take(block)
                rates, level = pieces_of_year(hazard, year, cumulative[block])
                if not len(in_year):
                    continue
                weights = np.exp(level)
                if (steep := rates.max(axis=0) > STEEP_RATE).any():
                    column = in_year[:, None]
                    logs = np.where(
                        column < time[block][steep], hazard.take(steep).cumulative(column), -np.inf
                    )
                    sums[window] += np.exp(logs) @ member[block][steep]
                    weights[:, steep] = rates[:, steep] = 0
                terms = np.empty((taylor_degree(rates.max()) + 1, *rates.shape))
                terms[0] = weights
                for order in range(1, len(terms)):
                    np.multiply(terms[order - 1], rates / order, out=terms[order])
                terms[:, :2] -= terms[:, 1:].copy()
                ends = piece_ends(hazard, year, None, time[block], in_year)
                # Summed from the end, an exit is an addition: a huge weight leaves no rounding error behind it.
                changes = _binned(terms, len(in_year) - ends, len(in_year) + 1, member[block])
                running = changes.cumsum(axis=1, out=changes)[:, -2::-1]
                total, offset = running[-1], in_year[:, None] - (year + 0.5)
                for coefficient in running[-2::-1]:
                    total = total * offset + coefficient
                sums[window] += total
        sums[0] = member.sum(axis=0)
        return sums


def _binned(values: Floats, bins: Ints, length: int, member: Floats) -> Floats:
    """Sum ``values`` (quantity, piece, patient) into the ``bins`` (piece, patient) of each column of ``member``."""
    from scipy.sparse import csc_array

    quantities, pieces, patients = values.shape
    rows: Any = bins.T.astype(np.int32)[:, None] + length * np.arange(quantities, dtype=np.int32)[:, None]
    starts = quantities * pieces * np.arange(patients + 1, dtype=np.int32)
    matrix = csc_array(
        (values.transpose(2, 0, 1).ravel(), rows.ravel(), starts), shape=(quantities * length, patients)
    )
    return (matrix @ member).reshape(quantities, length, -1)
