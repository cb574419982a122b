"""Restricted cubic splines, which are linear beyond their outer knots."""

import numpy as np

from netsurv_nb.arrays import Floats


def curved_terms(values: Floats, knots: Floats) -> Floats:
    """A column for each term besides the linear one. The knots are sorted and distinct."""
    cubes = np.maximum(values[:, None] - knots, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return slopes[:, :-1] - slopes[:, -1:]


class PenalisedSpline:
    """A function for each knot: 1, a straight line, and then ever more wiggly ones.

    Their values at the knots are orthogonal and of one length, and their second derivatives are orthogonal.
    The integral of a sum's squared second derivative is thus its squared coefficients times ``roughness``. That
    makes the penalties of any tensor product diagonal too.
    """

    def __init__(self, knots: Floats) -> None:
        self.knots, size = knots, len(knots)
        unit = self._unit(knots)
        widths = np.diff(unit)
        bends = np.diff(np.diff(np.eye(size), axis=0) / widths[:, None], axis=0)
        overlaps = np.diag(widths[1:] + widths[:-1]) / 3 + sum(np.diag(widths[1:-1], k) for k in (1, -1)) / 6
        self.roughness, vectors = np.linalg.eigh(bends.T @ np.linalg.solve(overlaps, bends))
        self.roughness[:2] = 0
        # The signs are fixed so that seeded draws of the coefficients are the same on every machine.
        values = vectors * np.sqrt(size) * np.where(vectors[0] < 0, -1, 1)
        values[:, 0], values[:, 1] = 1, (unit - unit.mean()) / unit.std()
        self._mixture = np.linalg.solve(self._plain(knots), values)

    def __len__(self) -> int:
        return len(self.knots)

    def at(self, values: Floats) -> Floats:
        return self._plain(values) @ self._mixture

    def _unit(self, values: Floats) -> Floats:
        return (values - self.knots[0]) / (self.knots[-1] - self.knots[0])

    def _plain(self, values: Floats) -> Floats:
        unit = self._unit(values)
        return np.column_stack([np.ones(len(unit)), unit, curved_terms(unit, self._unit(self.knots))])
