"""Functions of time in which a log hazard is expanded, and the quadrature that integrates the hazard."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from netsurv_nb.arrays import Floats

# A hazard that changes 10,000-fold between two knots is still integrated to six digits.
SPLINE_NODES = 20


@dataclass(frozen=True, eq=False)
class TimeBasis:
    """B-splines on ``edges``: the start, the interior knots, the end. Degree 0 is piecewise constant.

    The functions sum to one at every time, so a model needs no other intercept.
    """

    edges: Floats
    degree: int

    def __len__(self) -> int:
        return len(self.edges) - 1 + self.degree

    @property
    def start(self) -> float:
        return float(self.edges[0])

    @property
    def end(self) -> float:
        return float(self.edges[-1])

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
        positions, _ = _rule(SPLINE_NODES if self.degree else 1)
        return (self.edges[:-1, None] + np.diff(self.edges)[:, None] * (positions + 1) / 2).ravel()

    @cached_property
    def at_nodes(self) -> Floats:
        return self.at(self.nodes)

    def exposure(self, times: Floats) -> Floats:
        """A row per time: the weights that turn a hazard at the nodes into its integral from the start to that time.

        They integrate the polynomial through each interval's nodes. With degree 0 they are person-years.
        """
        widths = np.diff(self.edges)
        covered = (times[:, None] - self.edges[:-1]).clip(0, widths)
        if not self.degree:
            return covered
        _, integrals = _rule(SPLINE_NODES)
        interval = self.edges[1:-1].searchsorted(times)
        weights = (np.arange(len(widths)) < interval[:, None])[:, :, None] * integrals.sum(axis=0)
        rows = np.arange(len(times))
        position = 2 * covered[rows, interval] / widths[interval] - 1
        weights[rows, interval] = legendre.legvander(position, SPLINE_NODES) @ integrals
        weights[times <= self.start] = 0
        weights *= widths[:, None] / 2
        return weights.reshape(len(times), len(widths) * SPLINE_NODES)


@cache
def _rule(size: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre nodes and, as Legendre series, the integrals from −1 of their Lagrange polynomials."""
    nodes, _ = legendre.leggauss(size)
    return nodes, legendre.legint(np.linalg.inv(legendre.legvander(nodes, size - 1)), lbnd=-1)
