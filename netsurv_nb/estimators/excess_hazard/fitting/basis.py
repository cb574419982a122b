"""Functions of time in which a log hazard is expanded, and the quadrature that integrates the hazard."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort.first_day import FIRST_DAY_ENDS
from netsurv_nb.smoothing.splines import PenalisedSpline

# A hazard that changes 10,000-fold between two knots is still integrated to six digits.
SPLINE_NODES = 20
# Penalised splines have more knots, and so less change between two.
SMOOTH_NODES = 8
MONTH = 1 / 12


@dataclass(frozen=True, eq=False)
class TimeBasis:
    """B-splines on ``edges``: the start, the interior knots, the end. Degree 0 is piecewise constant.

    The functions sum to one at every time, so a model needs no other intercept.
    """

    edges: Floats
    degree: int
    # Only a `SmoothBasis` can give the day of diagnosis a level of its own.
    first_day_apart = False

    def __len__(self) -> int:
        return len(self.edges) - 1 + self.degree

    @property
    def start(self) -> float:
        return float(self.edges[0])

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @property
    def knots(self) -> Floats:
        """The interior ones."""
        inside = self.edges[1:-1]
        return inside[inside != FIRST_DAY_ENDS]

    @property
    def constant(self) -> Floats:
        """The coefficients of the function that is 1 at every time."""
        return np.ones(len(self))

    def halved(self) -> "TimeBasis":
        """A basis whose quadrature has twice as many intervals."""
        return replace(self, edges=np.union1d(self.edges, (self.edges[1:] + self.edges[:-1]) / 2))

    def at(self, times: Floats) -> Floats:
        """A row per time, a column per function. A time on a knot belongs to the interval that ends there."""
        interval = self.edges[1:-1].searchsorted(times)
        values = (interval[:, None] == np.arange(len(self.edges) - 1)).astype(float)
        for degree in range(1, self.degree + 1):
            knots = np.pad(self.edges, degree - 1, mode="edge")
            rising = values * (times[:, None] - knots[:-degree]) / (knots[degree:] - knots[:-degree])
            values = np.pad(values - rising, ((0, 0), (0, 1))) + np.pad(rising, ((0, 0), (1, 0)))
        return values

    @property
    def nodes(self) -> Floats:
        """The times at which the quadrature needs a hazard. All patients share them."""
        return _spread(self.edges, SPLINE_NODES if self.degree else 1)

    @cached_property
    def at_nodes(self) -> Floats:
        return self.at(self.nodes)

    def exposure(self, times: Floats) -> Floats:
        """A row per time: the weights that turn a hazard at the nodes into its integral from the start to that time.

        They integrate the polynomial through each interval's nodes. With degree 0 they are person-years.
        """
        if not self.degree:
            return (times[:, None] - self.edges[:-1]).clip(0, np.diff(self.edges))
        return _weights(self.edges, times, SPLINE_NODES)


@dataclass(frozen=True, eq=False)
class SmoothBasis(TimeBasis):
    """The constant, and then the other functions of each penalised spline, which is known by its knots in years.

    With a ``shift``, they are splines of log(time + shift), in which hazards bend about as much early as late.
    With the ``first_day_apart``, the last function is 1 on the day of diagnosis and 0 afterwards.
    """

    splines: dict[tuple[float, ...], PenalisedSpline]
    shift: float
    first_day_apart: bool

    @classmethod
    def of(
        cls, span: TimeBasis, knots: list[tuple[float, ...]], shift: float, first_day_apart: bool
    ) -> "SmoothBasis":
        inside = [knot for own in knots for knot in own if span.start + 1e-6 < knot < span.end - 1e-6]
        splines = {own: PenalisedSpline(_scaled(np.array(own), shift)) for own in knots}
        if first_day_apart:
            inside.append(FIRST_DAY_ENDS)
        return cls(np.unique([span.start, *inside, span.end]), 3, splines, shift, first_day_apart)

    def __len__(self) -> int:
        return 1 + sum(len(spline) - 1 for spline in self.splines.values()) + self.first_day_apart

    @property
    def constant(self) -> Floats:
        return np.eye(len(self))[0]

    def part(self, knots: tuple[float, ...]) -> tuple[PenalisedSpline, Ints]:
        """One of the splines, and the positions of its functions."""
        before = sum(len(own) - 1 for own in list(self.splines)[: list(self.splines).index(knots)])
        return self.splines[knots], np.append(0, before + np.arange(1, len(knots)))

    def at(self, times: Floats) -> Floats:
        scaled = _scaled(times, self.shift)
        functions = [np.ones(len(times)), *(one.at(scaled)[:, 1:] for one in self.splines.values())]
        if self.first_day_apart:
            functions.append(1.0 * (times <= FIRST_DAY_ENDS))
        return np.column_stack(functions)

    @property
    def nodes(self) -> Floats:
        scaled = _spread(_scaled(self.edges, self.shift), SMOOTH_NODES)
        return np.exp(scaled) - self.shift if self.shift else scaled

    def exposure(self, times: Floats) -> Floats:
        weights = _weights(_scaled(self.edges, self.shift), _scaled(times, self.shift), SMOOTH_NODES)
        weights *= self.nodes + self.shift if self.shift else 1
        return weights


def _scaled(times: Floats, shift: float) -> Floats:
    return np.log(times + shift) if shift else times


def gauss_rule(edges: Floats, size: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the integral over all the intervals."""
    return _spread(edges, size), _weights(edges, edges[-1:], size)[0]


def _spread(edges: Floats, size: int) -> Floats:
    return (edges[:-1, None] + np.diff(edges)[:, None] * (_rule(size)[0] + 1) / 2).ravel()


def _weights(edges: Floats, times: Floats, size: int) -> Floats:
    widths, (_, integrals) = np.diff(edges), _rule(size)
    interval = edges[1:-1].searchsorted(times)
    weights = (np.arange(len(widths)) < interval[:, None])[:, :, None] * integrals.sum(axis=0)
    position = (2 * (times - edges[interval]) / widths[interval] - 1).clip(-1, 1)
    weights[np.arange(len(times)), interval] = legendre.legvander(position, size) @ integrals
    weights[times <= edges[0]] = 0
    weights *= widths[:, None] / 2
    return weights.reshape(len(times), len(widths) * size)


@cache
def _rule(size: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and, as Legendre series, the integrals from −1 of their Lagrange polynomials."""
    nodes, _ = legendre.leggauss(size)
    return nodes, legendre.legint(np.linalg.inv(legendre.legvander(nodes, size - 1)), lbnd=-1)
