"""Sums of population weights over the risk set, at many times, in time linear in person-years.

A patient's weight is exponential between a birthday and a new year. Within one year of follow-up each such
piece is therefore a short Taylor polynomial in time, and so is the sum over patients: its coefficients
change only where a piece starts or ends.

The squared weights have the same pieces. They travel as the imaginary parts, so one pass gives both sums.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.population import PopulationHazard

TOLERANCE = 1e-11
# Patients handled at once, or half as many person-years; their arrays then stay in the processor's cache.
BLOCK = 8192
# Years are handled together while they hold no more times than this.
MOST_TIMES = 16384
# Up to this many times, or pairs of a time and a patient, summing directly is quicker.
FEW_TIMES, FEW_PAIRS = 6, 8000
# Above this yearly rate the series cancels badly, so the few such patients are summed directly.
STEEP_RATE = 4.0
# The series is in the rate less this one. Most patients' rates are near it, and need no high power.
USUAL_RATE = 0.04
# After these powers, a block of more person-years than this goes on with only those that need more.
DROP_AFTER, FEW_YEARS = (5, 8), 500
# A sum this far below what late entries took out of it has lost too many digits.
CANCELLATION = 1e-4


def weights_at_risk(
    hazard: PopulationHazard,
    entry: Floats,
    exit: Floats,
    factor: Floats,
    times: Floats,
    squares: bool = False,
) -> Floats:
    """At each of the sorted ``times``, the sum of ``factor * exp(Λ(t))`` over entry < t < exit.

    With ``squares`` the sums are complex, and their imaginary parts are those of ``factor * exp(2 Λ(t))``.

    The patients must come in order of increasing ``exit``, and ``factor`` must not be negative. Those who
    enter or leave at t itself are left out: a caller can add them without loss of precision, but could not
    subtract them.
    """
    if len(times) <= FEW_TIMES or len(times) * len(exit) <= FEW_PAIRS:
        return _direct(hazard, entry, exit, factor, times, squares)
    sums = np.zeros(len(times), complex if squares else float)
    # Nobody is at risk at diagnosis itself, or from the last exit on. A year holds its end, and not its start.
    times = times[: times.searchsorted(exit[-1])]
    starts = times.searchsorted(np.arange(math.ceil(times.max(initial=0)) + 1), "right")
    for years in _spans(starts):
        window = slice(starts[years.start], starts[years.stop])
        if window.start < window.stop:
            span = _Span(times[window], years, squares, bool(entry.any()))
            sums[window] = span.sums(hazard, entry, exit, factor)
    return sums


def _spans(starts: Ints) -> Iterator[range]:
    first = 0
    while first < len(starts) - 1:
        stop = max(int(starts.searchsorted(starts[first] + MOST_TIMES, side="right")) - 1, first + 1)
        yield range(first, stop)
        first = stop


class _Span:
    """The sums at the ``times`` of some whole ``years`` of follow-up.

    A change is binned by the number of times before it. Each year has one further bin, for the changes that
    come before all of its times. Arrays are reused and let go early, since new memory costs more than the sums.
    """

    def __init__(self, times: Floats, years: range, squares: bool, late: bool) -> None:
        self.times, self.years, self.squares, self.late = times, years, squares, late
        self.starts = times.searchsorted(np.arange(years.stop + 1), "right")
        self.power = 2 if squares else 1
        self.kind: np.dtype[Any] = np.dtype(complex if squares else float)
        # A row for what late entries took out, if there are any, and one for each of the ``powers`` in use.
        self.changes, self.powers = np.empty((late + len(_REACHES), len(times) + years.stop), self.kind), 0
        self.changes[:late] = 0

    def sums(self, hazard: PopulationHazard, entry: Floats, exit: Floats, factor: Floats) -> Floats:
        times, years = self.times, self.years
        first = np.maximum(entry.astype(np.intp), years.start)
        lived = np.maximum(np.minimum(np.ceil(exit).astype(np.intp), years.stop) - first, 0)
        total, sums = lived.cumsum(), np.zeros(len(times), self.kind)
        counter = _Counter(times, years, 2 * int(total[-1]))
        cuts = total.searchsorted(np.arange(0, total[-1], BLOCK // 2), side="right").tolist()
        for start, stop in pairwise(dict.fromkeys([*cuts, len(exit)])):
            block = slice(start, stop)
            part, count = hazard.take(block), lived[block]
            year = np.arange(count.sum()) + (first[block] + count - count.cumsum()).repeat(count)
            rates, level, breaks = part.along_years(year, count)
            ends = self._ends(
                counter(np.add(breaks, year, out=breaks)), year, entry[block], exit[block], count
            )
            del year, breaks
            rates -= USUAL_RATE
            reach = self.power * np.abs(rates).max(axis=0)
            if reach.max() > STEEP_RATE:
                steep = np.isin(
                    np.arange(len(count)), np.arange(len(count)).repeat(count)[reach > STEEP_RATE]
                )
                own = entry[block][steep], exit[block][steep], factor[block][steep]
                sums += _direct(part.take(steep), *own, times, self.squares)
                rows = steep.repeat(count)
                level[:, rows], rates[:, rows], reach[rows] = -np.inf, 0, 0
            level, rates = self._terms(level, factor[block].repeat(count)), self._paired(rates)
            self._add(level, rates, reach, ends)
            del level, rates, reach, ends
        if not self.powers:
            return sums
        bins = np.arange(len(times)) + np.ceil(times).astype(np.intp)
        running = self._sums_after()
        sums += self._evaluate(running[self.late :], bins)
        if self.late:
            lost = sums - CANCELLATION * running[0, bins]
            doubtful = np.flatnonzero((lost.real < 0) | (lost.imag < 0))
            sums[doubtful] = _direct(hazard, entry, exit, factor, times[doubtful], self.squares)
        return sums

    def _ends(self, breaks: Ints, year: Ints, entry: Floats, exit: Floats, count: Ints) -> Ints:
        """A row of bins for the end of each piece, from the last to the first, and one for a late entry."""
        ends = np.empty((3 + self.late, len(year)), dtype=np.intp)
        np.minimum(self.times.searchsorted(exit).repeat(count), self.starts[1:].take(year), out=ends[0])
        if self.late:
            entered = np.maximum(
                self.times.searchsorted(entry, "right").repeat(count), self.starts.take(year)
            )
            np.maximum(breaks, np.minimum(entered, ends[0], out=ends[3]), out=breaks)
        np.minimum(breaks[::-1], ends[0], out=ends[1:3])
        return np.add(ends, year, out=ends)

    def _terms(self, level: Floats, factor: Floats) -> Floats:
        """The three pieces' weights at mid-year. From the last of them on, the rows go with those of `_ends`."""
        terms, weights = np.empty((5 + self.late, len(factor)), self.kind), np.exp(level, out=level)
        np.multiply(weights, factor, out=terms[:3].real)
        if self.squares:
            np.multiply(weights, terms[:3].real, out=terms[:3].imag)
        return terms

    def _paired(self, rates: Floats) -> Floats:
        """A rate for each part of a term: as pairs of real numbers, complex ones multiply twice as fast."""
        if not self.squares:
            return rates
        paired = np.empty(rates.shape, complex)
        paired.real = paired.imag = rates
        return paired

    def _add(self, terms: Floats, rates: Floats, reach: Floats, ends: Ints) -> None:
        """Record, for each power of time, how its coefficient changes on going back past each end."""
        if self.late:
            np.add.at(self.changes[0], ends[3], terms[0])
        highest, coefficients, done = int(_REACHES.searchsorted(reach.max())), self.changes[self.late :], 0
        coefficients[self.powers : highest + 1], self.powers = 0, max(self.powers, highest + 1)
        for degree in [*(one for one in DROP_AFTER if one < highest and len(reach) > FEW_YEARS), highest]:
            if done:
                left = np.flatnonzero(reach > _REACHES[done - 1])
                terms, rates, ends, reach = (one.take(left, axis=-1) for one in (terms, rates, ends, reach))
            own, factor, changes, bins = terms.view(float), rates.view(float), terms[2:].ravel(), ends.ravel()
            pieces, earlier, later, at_breaks = own[:3], own[:2], own[1:3], own[4:2:-1]
            for order in range(done, degree + 1):
                if order:
                    pieces *= factor
                np.subtract(earlier, later, out=at_breaks)
                if self.late:
                    np.negative(own[0], out=own[5])
                np.add.at(coefficients[order], bins, changes)
            done = degree + 1

    def _sums_after(self) -> Floats:
        # Summed from the end, an exit is an addition: a huge weight leaves no rounding error behind it.
        changes, starts = self.changes[: self.late + self.powers], self.starts.tolist()
        for year in self.years:
            backwards = changes[:, starts[year + 1] + year : starts[year] + year : -1]
            backwards.cumsum(axis=1, out=backwards)
        return changes

    def _evaluate(self, running: Floats, bins: Ints) -> Floats:
        offset = np.zeros(running.shape[1])
        offset[bins] = self.times - (np.ceil(self.times) - 0.5)
        # The squares grow twice as fast.
        offset = (offset * (1 + 2j)).view(float) if self.squares else offset
        running, total = running.view(float), running[-1].view(float)
        for order in range(len(running) - 1, 0, -1):
            total *= offset / order
            total += running[order - 1]
        return (total * np.exp(USUAL_RATE * offset)).view(self.kind)[bins]


class _Counter:
    """Counts the times up to each value: by a table where its bucket holds one at most, if ``uses`` repay that."""

    def __init__(self, times: Floats, years: range, uses: int) -> None:
        self._times, self._first, self._table = np.append(times, np.inf), years.start, None
        self._per_year = 1 << (4 * len(times) // len(years)).bit_length()
        if 4 * uses > (buckets := self._per_year * len(years)):
            inside = np.bincount(self._bucket(times), minlength=buckets + 1)
            self._table = np.where(inside > 1, -1, inside.cumsum() - inside)

    def _bucket(self, values: Floats) -> Ints:
        return ((values - self._first if self._first else values) * self._per_year).astype(np.intp)

    def __call__(self, values: Floats) -> Ints:
        if self._table is None:
            return self._times.searchsorted(values, "right")
        counts = self._table.take(self._bucket(values))
        counts += self._times.take(counts) <= values
        if counts.min() < 0:
            unsure = np.flatnonzero(counts < 0)
            counts.ravel()[unsure] = self._times.searchsorted(values.take(unsure), "right")
        return counts


def _reach(degree: int) -> float:
    """How far a rate may lie from the usual one, for a series of this degree to be within the tolerance."""
    first_guess = (TOLERANCE * math.factorial(degree + 1)) ** (1 / (degree + 1))
    return 2 * first_guess * math.exp(-2 * first_guess / (degree + 1))


_REACHES = np.array([_reach(degree) for degree in range(24)])


def _direct(
    hazard: PopulationHazard, entry: Floats, exit: Floats, factor: Floats, times: Floats, squares: bool
) -> Floats:
    sums = np.zeros(len(times), complex if squares else float)
    rows = max(1, BLOCK // max(len(exit), 1))
    for start in range(0, len(times), rows):
        column = times[start : start + rows, None]
        for first in range(int(exit.searchsorted(column[0, 0], side="right")), len(exit), BLOCK):
            block = slice(first, first + BLOCK)
            cumulative = hazard.take(block).cumulative(np.minimum(column, exit[-1]))
            at_risk = (entry[block] < column) & (column < exit[block])
            weights = np.exp(cumulative * at_risk) * at_risk
            sums[start : start + rows] += weights @ factor[block]
            if squares:
                sums.imag[start : start + rows] += weights**2 @ factor[block]
    return sums
