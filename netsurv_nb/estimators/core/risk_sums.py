"""Sums of population weights over the risk set, at many times, in time linear in person-years.

A patient's weight is exponential between a birthday and a new year. Within one year of follow-up each such
piece is therefore a short Taylor polynomial in time, and so is the sum over patients: its coefficients
change only where a piece starts or ends.
"""

import math

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.population import PopulationHazard

TOLERANCE = 1e-11
# Patients handled at once; their arrays then stay in the processor's cache.
BLOCK = 8192
# Up to this many times, summing directly is quicker.
FEW_TIMES = 6
# Above this yearly rate the series cancels badly, so the few such patients are summed directly.
STEEP_RATE = 4.0
# Most patients' rates are below this, and need none of the high powers.
GENTLE_RATE = 0.17
# A sum this far below what late entries took out of it has lost too many digits.
CANCELLATION = 1e-4


def weights_at_risk(
    hazard: PopulationHazard, entry: Floats, exit: Floats, factor: Floats, times: Floats
) -> Floats:
    """At each of the sorted ``times``, the sum of ``factor * exp(Λ(t))`` over entry < t < exit.

    The patients must come in order of increasing ``exit``, and ``factor`` must not be negative. Those who
    enter or leave at t itself are left out: a caller can add them without loss of precision, but could not
    subtract them.
    """
    if len(times) <= FEW_TIMES:
        return _direct(hazard, entry, exit, factor, times)
    sums = np.zeros(len(times))
    late = bool(entry.any())
    cumulative = np.zeros(len(exit))
    for year in range(int(min(times[-1], exit[-1])) + 1):
        window = slice(*np.searchsorted(times, [year, year + 1]))
        in_year = times[window]
        coefficients: list[Floats] = []
        removed = np.zeros(len(in_year) + 1)
        size = max(BLOCK, len(in_year))
        for start in range(int(np.searchsorted(exit, year, side="right")), len(exit), size):
            block = slice(start, start + size)
            part = hazard.take(block)
            rates, level = pieces_of_year(part, year, cumulative[block])
            if not len(in_year):
                continue
            terms = factor[block] * np.exp(level)
            steepest = np.abs(rates).max()
            if steepest > STEEP_RATE:
                steep = np.abs(rates).max(axis=0) > STEEP_RATE
                patients = (array[block][steep] for array in (entry, exit, factor))
                sums[window] += _direct(part.take(steep), *patients, in_year)  # type: ignore[call-arg]
                terms[:, steep] = rates[:, steep] = 0
                steepest = np.abs(rates).max()
            ends = piece_ends(part, year, entry[block] if late else None, exit[block], in_year)
            if late:
                removed += np.bincount(ends[3], terms[0], len(removed))
            _add_coefficients(coefficients, terms, rates, ends, taylor_degree(steepest), len(removed))
        if coefficients:
            sums[window] += _evaluate(coefficients, in_year - (year + 0.5))
        if late:
            doubtful = window.start + np.flatnonzero(sums[window] < CANCELLATION * _sum_after(removed))
            sums[doubtful] = _direct(hazard, entry, exit, factor, times[doubtful])
    # Nobody is at risk at diagnosis itself.
    sums[times <= 0] = 0
    return sums


def pieces_of_year(hazard: PopulationHazard, year: int, cumulative: Floats) -> tuple[Floats, Floats]:
    """Each piece's rate, and its line of cumulative hazard at mid-year. Moves ``cumulative`` on a year."""
    rates = np.array(hazard.piece_rates(year))
    level = np.empty_like(rates)
    level[0] = cumulative + rates[0] / 2
    level[1] = level[0] + (rates[1] - rates[0]) * (0.5 - hazard.first)
    level[2] = level[1] + (rates[2] - rates[1]) * (0.5 - hazard.second)
    cumulative[:] = level[2] + rates[2] / 2
    return rates, level


def piece_ends(
    hazard: PopulationHazard, year: int, entry: Floats | None, exit: Floats, times: Floats
) -> Ints:
    """How many of the times precede the end of each piece and, in a fourth row, a late entry."""
    ends = np.empty((3 if entry is None else 4, len(exit)), dtype=np.intp)
    ends[:2] = _count_before(times, year, np.array([hazard.first, hazard.second]))
    ends[2] = times.searchsorted(exit)
    if entry is not None:
        ends[3] = times.searchsorted(entry, side="right")
        np.maximum(ends[:2], ends[3], out=ends[:2])
    return np.minimum(ends, ends[2], out=ends)


def _count_before(times: Floats, year: int, fractions: Floats) -> Ints:
    """``times.searchsorted(year + fractions)``, by a table wherever a fraction's bucket holds no time."""
    buckets = 16 * len(times)
    if buckets > fractions.size:
        return times.searchsorted(year + fractions)
    inside = np.bincount(((times - year) * buckets).astype(np.intp), minlength=buckets + 1)
    counts = np.where(inside, -1, inside.cumsum()).take((fractions * buckets).astype(np.intp))
    unsure = np.flatnonzero(counts < 0)
    counts.flat[unsure] = times.searchsorted(year + fractions.take(unsure))
    return counts


def taylor_degree(steepest: float) -> int:
    reach, degree = steepest / 2, 0
    while reach ** (degree + 1) / math.factorial(degree + 1) * math.exp(2 * reach) > TOLERANCE:
        degree += 1
    return degree


def _add_coefficients(
    coefficients: list[Floats], terms: Floats, rates: Floats, ends: Ints, degree: int, bins: int
) -> None:
    """Record, for each power of time, how its coefficient changes on going back past each end."""
    changes, gentle_degree = np.empty(ends.shape), taylor_degree(GENTLE_RATE)
    for order in range(degree + 1):
        if order == gentle_degree + 1:
            remaining = np.flatnonzero(np.abs(rates).max(axis=0) > GENTLE_RATE)
            terms, rates, ends = (array.take(remaining, axis=1) for array in (terms, rates, ends))
            changes = np.empty(ends.shape)
        np.subtract(terms[:2], terms[1:], out=changes[:2])
        changes[2] = terms[2]
        if len(ends) == 4:
            np.negative(terms[0], out=changes[3])
        binned = np.bincount(ends.ravel(), changes.ravel(), bins)
        if order < len(coefficients):
            coefficients[order] += binned
        else:
            coefficients.append(binned)
        terms *= rates


def _sum_after(changes: Floats) -> Floats:
    # Summed from the end, an exit is an addition: a huge weight leaves no rounding error behind it.
    return changes[..., :0:-1].cumsum(axis=-1)[..., ::-1]


def _evaluate(coefficients: list[Floats], offset: Floats) -> Floats:
    running = _sum_after(np.array(coefficients))
    total = running[-1]
    for order in range(len(running) - 1, 0, -1):
        total = running[order - 1] + total * (offset / order)
    return total


def _direct(hazard: PopulationHazard, entry: Floats, exit: Floats, factor: Floats, times: Floats) -> Floats:
    sums = np.zeros(len(times))
    rows = max(1, BLOCK // max(len(exit), 1))
    for start in range(0, len(times), rows):
        column = times[start : start + rows, None]
        for first in range(int(np.searchsorted(exit, column[0, 0], side="right")), len(exit), BLOCK):
            block = slice(first, first + BLOCK)
            cumulative = hazard.take(block).cumulative(np.minimum(column, exit[-1]))
            at_risk = (entry[block] < column) & (column < exit[block])
            sums[start : start + rows] += np.exp(np.where(at_risk, cumulative, -np.inf)) @ factor[block]
    return sums
