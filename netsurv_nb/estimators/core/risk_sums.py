"""The weight at risk at many times, in a time that is linear in person-years.

Summing every patient's weight at every event time would take patients × times steps. But the population hazard is
constant between a birthday and a new year. So each year of a patient's follow-up has three pieces, and on a piece
with the rate r the weight is

    w(t) = w(m) exp(r (t − m)) = Σ_k w(m) r^k (t − m)^k / k!,

where m is the middle of that year of follow-up. Within a year, the sum over the patients at risk is therefore a
polynomial in t − m. Its coefficients Σ w(m) r^k change only where a piece starts or ends, and so are running sums.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.population import PopulationHazard

# The series stops at the first term that is smaller than this share of the weight.
TOLERANCE = 1e-11
# Person-years, or pairs of a patient and a time, that are handled at once. They then stay in the processor's cache.
BLOCK = 4096
# Years are handled together while they hold no more times than this, which bounds the memory.
MOST_TIMES = 16384
# Up to this many times, or pairs of a time and a patient, summing directly is quicker.
FEW_TIMES, FEW_PAIRS = 6, 8000
# Most person-years have a lower rate than this, and drop out of the series after its first seven terms.
LOW_RATE = 0.17
# Above this yearly rate the series loses digits, so the few such patients are summed directly.
STEEP_RATE = 4.0
# A sum this far below what late entries took out of it has lost too many digits, and is summed directly too.
CANCELLATION = 1e-4


def weights_at_risk(
    hazard: PopulationHazard,
    entry: Floats,
    exit: Floats,
    factor: Floats,
    times: Floats,
    with_squares: bool = False,
) -> Floats:
    """At each of the sorted ``times``, the sum of ``factor * exp(Λ(t))`` over the patients with entry < t < exit.

    That is the result's first row. ``with_squares`` adds a second, for ``factor * exp(2 Λ(t))``, in the same pass.

    The patients must come in order of increasing ``exit``, and ``factor`` must not be negative. Those who enter or
    leave at t itself are left out: a caller can add them without loss of precision, but could not subtract them.
    """
    multiples = (1, 2) if with_squares else (1,)
    if len(times) <= FEW_TIMES or len(times) * len(exit) <= FEW_PAIRS:
        return _summed_directly(hazard, entry, exit, factor, times, multiples)
    sums = np.zeros((len(multiples), len(times)))
    # Nobody is at risk at diagnosis itself, or from the last exit on. A year holds its end, and not its start.
    times = times[: times.searchsorted(exit[-1])]
    year_starts = times.searchsorted(np.arange(math.ceil(times.max(initial=0)) + 1), "right")
    for years in _runs_of_years(year_starts):
        inside = slice(year_starts[years.start], year_starts[years.stop])
        if inside.start < inside.stop:
            sums[:, inside] = _summed_by_series(
                hazard, entry, exit, factor, Bins(times[inside], years), multiples
            )
    return sums


def _runs_of_years(year_starts: Ints) -> Iterator[range]:
    first = 0
    while first < len(year_starts) - 1:
        stop = max(int(year_starts.searchsorted(year_starts[first] + MOST_TIMES, "right")) - 1, first + 1)
        yield range(first, stop)
        first = stop


class TimeSearch:
    """Finds many values among sorted ``times`` at once. A binary search for each would take a third of all the time.

    The ``years`` are cut into equal buckets, so short that most hold one time at most. A table has the number of
    times before each bucket, and one comparison settles the rest. Only values in a crowded bucket are searched for.
    """

    BUCKETS_FOR_EACH_TIME = 4

    def __init__(self, times: Floats, years: range) -> None:
        self._times, self._start = np.append(times, np.inf), years.start
        self._buckets_a_year = self.BUCKETS_FOR_EACH_TIME * len(times) // len(years) + 1
        inside = np.bincount(self._bucket(times), minlength=self._buckets_a_year * len(years) + 1)
        self._before, self._is_crowded = inside.cumsum() - inside, inside > 1

    def _bucket(self, values: Floats) -> Ints:
        return ((values - self._start) * self._buckets_a_year).astype(np.intp)

    def times_up_to(self, values: Floats) -> Ints:
        bucket = self._bucket(values)
        counts = self._before.take(bucket)
        counts += self._times.take(counts) <= values
        crowded = np.flatnonzero(self._is_crowded.take(bucket))
        counts.flat[crowded] = self._times.searchsorted(values.take(crowded), "right")
        return counts


class Bins:
    """Where the coefficients change, among the ``times`` of some whole ``years`` of follow-up.

    A change goes into the bin numbered by the times before it plus its year. So each year has one bin more than it has
    times, and no change passes from one year into another.
    """

    def __init__(self, times: Floats, years: range) -> None:
        self.times, self.years, self.size = times, years, len(times) + years.stop
        self.year_starts = times.searchsorted(np.arange(years.stop + 1), "right")
        self._search = TimeSearch(times, years)

    def of_edges(self, year: Ints, breaks: Floats, first: Ints, stop: Ints) -> Ints:
        """For each person-year, the four edges of its pieces. Its patient is at risk at ``times[first:stop]``."""
        edges = np.empty((4, len(year)), dtype=np.intp)
        edges[3] = np.minimum(stop, self.year_starts[year + 1])
        edges[0] = np.minimum(np.maximum(first, self.year_starts[year]), edges[3])
        edges[1:3] = np.minimum(np.maximum(self._search.times_up_to(year + breaks), edges[0]), edges[3])
        return edges + year


class Polynomials:
    """The coefficients of one sum in each year, kept as their changes by bin."""

    def __init__(self, bins: Bins, has_late_entry: bool) -> None:
        self._bins, self._has_late_entry = bins, has_late_entry
        # One array for each power k, and one for the weight that late entries took out.
        self._changes: list[Floats] = []
        self._taken_out = np.zeros(bins.size)

    def add(self, weights: Floats, rates: Floats, edges: Ints) -> None:
        """``weights`` holds w(m), and ``rates`` r, by piece and person-year."""
        # Nothing comes before the first piece or after the last.
        terms = np.zeros((5, weights.shape[1]))
        terms[1:4] = weights
        # Without late entry the first edge is the start of the year, before which no time needs a sum.
        first_edge = 0 if self._has_late_entry else 1
        if self._has_late_entry:
            np.add.at(self._taken_out, edges[0], weights[0])
        edges, highest = edges[first_edge:], np.abs(rates).max(axis=0)
        enough_for_most = _terms_needed(LOW_RATE)
        for power in range(_terms_needed(highest.max(initial=0))):
            if power == len(self._changes):
                self._changes.append(np.zeros(self._bins.size))
            if power == enough_for_most:
                high = np.flatnonzero(highest > LOW_RATE)
                terms, rates, edges = (
                    terms.take(high, axis=1),
                    rates.take(high, axis=1),
                    edges.take(high, axis=1),
                )
            # Going back in time past an edge, the earlier piece's term takes the place of the later one's.
            changes = terms[first_edge:-1] - terms[first_edge + 1 :]
            np.add.at(self._changes[power], edges.ravel(), changes.ravel())
            terms[1:4] *= rates

    def sums(self) -> tuple[Floats, Floats]:
        """At each time, the weight at risk, and the weight of those who enter later in that year."""
        times, starts = self._bins.times, self._bins.year_starts.tolist()
        running, year = np.array([self._taken_out, *self._changes]), np.ceil(times).astype(np.intp) - 1
        for one in self._bins.years:
            # Summed from the year's end, an exit is an addition, so a huge weight leaves no rounding error behind it.
            backwards = running[:, starts[one + 1] + one : starts[one] + one : -1]
            backwards.cumsum(axis=1, out=backwards)
        taken_out, *coefficients = running.take(np.arange(len(times)) + year + 1, axis=1)
        # Horner's scheme gives Σ_k coefficient_k (t − m)^k / k!.
        total, offset = np.zeros(len(times)), times - (year + 0.5)
        for power in reversed(range(len(coefficients))):
            total = coefficients[power] + total * offset / (power + 1)
        return total, taken_out


def _summed_by_series(
    hazard: PopulationHazard,
    entry: Floats,
    exit: Floats,
    factor: Floats,
    bins: Bins,
    multiples: Sequence[int],
) -> Floats:
    times, years = bins.times, bins.years
    polynomials = [Polynomials(bins, bool(entry.any())) for _ in multiples]
    first_year = np.maximum(entry.astype(np.intp), years.start)
    years_lived = np.maximum(np.minimum(np.ceil(exit).astype(np.intp), years.stop) - first_year, 0)
    first, stop = times.searchsorted(entry, "right"), times.searchsorted(exit)
    person_years, sums = years_lived.cumsum(), np.zeros((len(multiples), len(times)))
    cuts = person_years.searchsorted(np.arange(0, person_years[-1], BLOCK), "right").tolist()
    for start, end in pairwise(dict.fromkeys([*cuts, len(exit)])):
        # From here on, every array has a column for each year that each of these patients lived.
        count = years_lived[start:end]
        patient = np.arange(start, end).repeat(count)
        year = np.arange(len(patient)) + (first_year[start:end] - (count.cumsum() - count)).repeat(count)
        rates, at_middle, breaks = hazard.take(slice(start, end)).along_years(year, count)
        if (is_steep := max(multiples) * np.abs(rates).max(axis=0) > STEEP_RATE).any():
            steep = np.unique(patient[is_steep])
            sums += _summed_directly(
                hazard.take(steep), entry[steep], exit[steep], factor[steep], times, multiples
            )
            own = np.isin(patient, steep)
            at_middle[:, own], rates[:, own] = -np.inf, 0.0
        edges, inverse_survival = (
            bins.of_edges(year, breaks, first[patient], stop[patient]),
            np.exp(at_middle),
        )
        for multiple, one in zip(multiples, polynomials, strict=True):
            one.add(factor[patient] * inverse_survival**multiple, multiple * rates, edges)
    by_series, taken_out = np.swapaxes([one.sums() for one in polynomials], 0, 1)
    sums += by_series
    doubtful = np.flatnonzero((sums < CANCELLATION * taken_out).any(axis=0))
    sums[:, doubtful] = _summed_directly(hazard, entry, exit, factor, times[doubtful], multiples)
    return sums


def _terms_needed(rate: float) -> int:
    """No time is more than half a year from the middle of its year."""
    terms = 1
    while (rate / 2) ** terms / math.factorial(terms) > TOLERANCE:
        terms += 1
    return terms


def _summed_directly(
    hazard: PopulationHazard,
    entry: Floats,
    exit: Floats,
    factor: Floats,
    times: Floats,
    multiples: Sequence[int],
) -> Floats:
    sums, together = np.zeros((len(multiples), len(times))), max(1, BLOCK // max(len(exit), 1))
    for start in range(0, len(times), together):
        column = times[start : start + together, None]
        for first in range(int(exit.searchsorted(column[0, 0], side="right")), len(exit), BLOCK):
            block = slice(first, first + BLOCK)
            cumulative = hazard.take(block).cumulative(np.minimum(column, exit[-1]))
            at_risk = (entry[block] < column) & (column < exit[block])
            weights = np.exp(cumulative * at_risk) * at_risk
            sums[:, start : start + together] += [weights**multiple @ factor[block] for multiple in multiples]
    return sums
