"""Lays penalised terms out for the likelihood: each coefficient is a column of patients times a function of time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NoReturn

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.excess_hazard.fitting.basis import MONTH, SmoothBasis, TimeBasis
from netsurv_nb.estimators.regression.design import Design
from netsurv_nb.estimators.regression.smooth_syntax import FEWEST_KNOTS, TIME, Smooth, term_key
from netsurv_nb.messages import InputError, count
from netsurv_nb.smoothing.splines import PenalisedSpline

MOST_COEFFICIENTS = 400
# The default numbers of knots, by kind of term. Those of a departure from another curve in time are as for ti.
TIME_KNOTS, OTHER_KNOTS = {"s": 9, "te": 7, "ti": 5}, {"s": 7, "te": 5, "ti": 5}
# A squared share of a column: with less than this of its own, it repeats the earlier ones.
REPEATED = 1e-10


@dataclass(frozen=True)
class Multiplier:
    """What `by` makes of a row of the design: ``offset`` plus ``factor`` times the sum of some ``columns``."""

    name: str = ""
    columns: tuple[int, ...] = ()
    offset: float = 1.0
    factor: float = 1.0


# A column of the design and its knots; and a multiplier with functions of such margins, each by its position.
Margin = tuple[int, tuple[float, ...]]
Column = tuple[Multiplier, tuple[tuple[Margin, int], ...]]


@dataclass(frozen=True)
class Coefficient:
    """``function`` is a position in the time basis, or None if the term is without time. ``roughness`` has the
    coefficient's weight in each penalty, by the penalty's number."""

    term: str
    column: Column
    function: int | None
    roughness: tuple[tuple[int, float], ...] = ()


class SmoothTerms:
    """The design holds each term's covariates as plain effects. This adds whatever else the terms need.

    ``in_time`` and ``constant`` hold the coefficients. If no term holds time, ``in_time`` is empty and ``basis``
    is the one given; otherwise only that basis's span is kept.

    No smooth curve can follow a heap of deaths on the day of diagnosis. With the ``first_day_apart``, the baseline
    gets a level of its own for that day.
    """

    def __init__(
        self,
        smooths: Sequence[Smooth],
        design: Design,
        basis: TimeBasis,
        time_dependent: Sequence[str],
        first_day_apart: bool,
    ) -> None:
        self.design, self.basis, self.penalties = design, basis, 0
        self.smooths = _completed(smooths, time_dependent)
        self._splines: dict[Margin, PenalisedSpline] = {}
        # A term whose `by` is for each of a term's columns in turn, as `time_dependent` asks.
        self._by_column = {Smooth("s", (TIME,), term) for term in time_dependent} - set(smooths)
        timed = [smooth for smooth in self.smooths if TIME in smooth.variables]
        self._time_knots = {smooth: self._knots_in_time(smooth, timed) for smooth in timed}
        coefficients = []
        if timed:
            shift = 0.0 if any(isinstance(_asked(one, TIME), tuple) for one in timed) else MONTH
            self.basis = SmoothBasis.of(
                basis, list(dict.fromkeys(self._time_knots.values())), shift, first_day_apart
            )
            coefficients.append(Coefficient("", (Multiplier(), ()), 0))
            if first_day_apart:
                baseline = next(one for one in timed if _is_baseline(one))
                coefficients.append(Coefficient(str(baseline), (Multiplier(), ()), len(self.basis) - 1))
        for smooth in self.smooths:
            for multiplier in self._multipliers(smooth):
                coefficients += self._coefficients(smooth, multiplier)
                if len(coefficients) > MOST_COEFFICIENTS:
                    refuse(f"it has over {MOST_COEFFICIENTS} coefficients", "Use a smaller k, or fewer terms")
        coefficients = self._without_repeats(coefficients)
        self.in_time = [one for one in coefficients if one.function is not None]
        self.constant = [one for one in coefficients if one.function is None]
        self._varying = list(dict.fromkeys(one.column for one in self.in_time))
        self._centres = self._evaluated([one.column for one in self.constant], design.matrix).mean(axis=0)

    @property
    def used(self) -> Ints | None:
        """The positions of ``in_time`` among all products of a varying column and a function of time."""
        places = [
            self._varying.index(one.column) * len(self.basis) + (one.function or 0) for one in self.in_time
        ]
        return np.array(places) if places else None

    def columns(self, matrix: Floats) -> tuple[Floats, Floats]:
        """For rows of the design, the further proportional columns, and the varying ones but for the constant."""
        constant = self._evaluated([one.column for one in self.constant], matrix) - self._centres
        return constant, self._evaluated(self._varying[1:], matrix)

    def positions(self, variable: str) -> Ints:
        """A variable's columns in the design."""
        return np.flatnonzero([term_key(term) == term_key(variable) for term in self.design.terms])

    def is_category(self, variable: str) -> bool:
        return all(
            self.design.names[n].startswith(f"{self.design.terms[n]}=") for n in self.positions(variable)
        )

    def _multipliers(self, smooth: Smooth) -> list[Multiplier]:
        columns, names = self.positions(smooth.by).tolist() if smooth.by else [], self.design.names
        if not columns:
            return [Multiplier()]
        if smooth not in self._by_column and self.is_category(str(smooth.by)):
            reference = Multiplier("reference category", tuple(columns), 1.0, -1.0)
            return [reference, *(Multiplier(names[n], (n,), 0.0) for n in columns)]
        values = self.design.matrix[:, columns]
        # Centred, a changing effect is a departure from the curve of the average patient.
        centres = values.mean(axis=0) * (smooth.variables == (TIME,))
        return [
            Multiplier(names[n] * (len(columns) > 1), (n,), -centre / spread, 1 / spread)
            for n, centre, spread in zip(columns, centres, values.std(axis=0), strict=True)
        ]

    def _knots_in_time(self, smooth: Smooth, timed: list[Smooth]) -> tuple[float, ...]:
        if isinstance(asked := _asked(smooth, TIME), tuple):
            if asked[0] < 0 or asked[1] >= self.basis.end:
                refuse(
                    f"the knots of {smooth} do not lie within follow-up", "Give them in years since diagnosis"
                )
            return asked
        departs = smooth.by and any(map(_is_baseline, timed))
        size = asked or TIME_KNOTS["ti" if departs else smooth.kind]
        knots = np.geomspace(self.basis.start + MONTH, self.basis.end + MONTH, size) - MONTH
        return tuple(knots.round(9).tolist())

    def _margin(self, smooth: Smooth, variable: str) -> Margin:
        positions, asked = self.positions(variable), _asked(smooth, variable)
        values = self.design.matrix[:, positions[0]] if len(positions) == 1 else np.empty(0)
        distinct = np.unique(values)
        if len(distinct) < FEWEST_KNOTS or self.is_category(variable):
            refuse(
                f"{smooth} needs {variable} to be a number with {FEWEST_KNOTS} values or more",
                "Give it as a plain term, or as `by`",
            )
        if not isinstance(asked, tuple):
            shares = np.linspace(0, 1, min(asked or OTHER_KNOTS[smooth.kind], len(distinct)))
            # Between quantiles, which leave a long tail without knots, and even steps, which crowd it.
            asked = tuple((np.quantile(distinct, shares) + np.quantile(values, shares)) / 2)
        elif asked[0] >= distinct[-1] or asked[-1] <= distinct[0]:
            refuse(
                f"the knots of {smooth} lie outside the values of {variable}", "Check their order and unit"
            )
        margin = int(positions[0]), asked
        self._splines.setdefault(margin, PenalisedSpline(np.array(asked)))
        return margin

    def _coefficients(self, smooth: Smooth, multiplier: Multiplier) -> Iterator[Coefficient]:
        margins = [self._margin(smooth, name) for name in smooth.variables if name != TIME]
        splines, functions = [self._splines[margin] for margin in margins], None
        if isinstance(self.basis, SmoothBasis) and smooth in self._time_knots:
            spline, functions = self.basis.part(self._time_knots[smooth])
            splines.append(spline)
        if (
            size := int(np.prod([len(spline) - (smooth.kind == "ti") for spline in splines]))
        ) > MOST_COEFFICIENTS:
            refuse(f"{smooth} has {count(size, 'coefficient')}", "Use a smaller k")
        first, self.penalties = self.penalties, self.penalties + len(splines)
        name = f"{smooth}: {multiplier.name}" if multiplier.name else str(smooth)
        for orders in product(*(range(smooth.kind == "ti", len(spline)) for spline in splines)):
            factors = tuple(sorted(pair for pair in zip(margins, orders, strict=False) if pair[1]))
            weights = (spline.roughness[order] for spline, order in zip(splines, orders, strict=True))
            roughness = tuple((first + n, float(weight)) for n, weight in enumerate(weights) if weight)
            function = None if functions is None else int(functions[orders[-1]])
            yield Coefficient(name, (multiplier, factors), function, roughness)

    def _without_repeats(self, coefficients: list[Coefficient]) -> list[Coefficient]:
        """Drop the unpenalised coefficients that the design or an earlier term has. A penalty settles the others."""
        free, matrix = [one for one in coefficients if one.term and not one.roughness], self.design.matrix
        plain = np.column_stack([np.ones(len(matrix)), (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)])
        columns = np.hstack([plain, self._evaluated([one.column for one in free], matrix)])
        in_time = np.ones((len(self.basis.nodes), columns.shape[1]))
        for position, one in enumerate(free, plain.shape[1]):
            in_time[:, position] = self.basis.at_nodes[:, one.function] if one.function else 1
        repeated = _repeated((columns.T @ columns) * (in_time.T @ in_time))[plain.shape[1] :]
        dropped = {id(one) for one, repeats in zip(free, repeated, strict=True) if repeats}
        return [one for one in coefficients if id(one) not in dropped]

    def _evaluated(self, columns: list[Column], matrix: Floats) -> Floats:
        needed = {margin for _, factors in columns for margin, _ in factors}
        functions = {margin: self._splines[margin].at(matrix[:, margin[0]]) for margin in needed}
        values = np.empty((len(columns), len(matrix)))
        for row, (by, factors) in zip(values, columns, strict=True):
            row[:] = by.offset + by.factor * matrix[:, list(by.columns)].sum(axis=1)
            for margin, order in factors:
                row *= functions[margin][:, order]
        return values.T


def _asked(smooth: Smooth, variable: str) -> int | tuple[float, ...] | None:
    return smooth.knots[smooth.variables.index(variable)]


def _is_baseline(timed: Smooth) -> bool:
    return timed.kind != "ti" and not timed.by


def _completed(smooths: Sequence[Smooth], time_dependent: Sequence[str]) -> list[Smooth]:
    """With a curve for each time-dependent term, and with s(time) if the terms only depart from such a curve."""
    timed = [smooth for smooth in smooths if TIME in smooth.variables]
    if not timed:
        return list(smooths)
    baseline = Smooth("s", (TIME,))
    changing = [replace(baseline, by=term) for term in time_dependent]
    alone = any(map(_is_baseline, timed))
    return list(dict.fromkeys([*[baseline] * (not alone), *smooths, *changing]))


def _repeated(gram: Floats) -> Bools:
    """Of the columns with these inner products, those that are combinations of earlier ones."""
    rest, repeated = gram.copy(), np.zeros(len(gram), dtype=bool)
    for position in range(len(gram)):
        repeated[position] = not rest[position, position] > REPEATED * gram[position, position]
        if not repeated[position]:
            rest -= np.outer(rest[position], rest[position]) / rest[position, position]
    return repeated


def refuse(problem: str, remedy: str) -> NoReturn:
    raise InputError(f"Cannot fit the excess hazard model: {problem}. {remedy}.", "covariates")
