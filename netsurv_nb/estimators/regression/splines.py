"""Restricted cubic splines, which are linear beyond their outer knots."""

import numpy as np

from netsurv_nb.arrays import Floats


def curved_terms(values: Floats, knots: Floats) -> Floats:
    """A column for each term besides the linear one. The knots are sorted and distinct."""
    cubes = np.maximum(values[:, None] - knots, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return slopes[:, :-1] - slopes[:, -1:]
