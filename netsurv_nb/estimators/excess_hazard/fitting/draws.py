"""Sets of coefficients drawn around a fit, from which Monte Carlo intervals are made."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Floats

# A wild draw must not overflow, in single precision either.
HIGHEST_LOG_HAZARD = 30.0
# With this bend, the upper limit of a rate from one or two deaths is near the profile likelihood's.
LINEAR_FROM = 0.5


def _tempered(noise: Floats) -> Floats:
    """Noise in a log hazard, changed so that beyond LINEAR_FROM it raises the hazard linearly.

    The logarithm of a hazard near zero has a huge standard error only because it may be far lower. Taken
    upwards at face value, it would give hazards that the deaths rule out.
    """
    return np.minimum(noise, LINEAR_FROM) + np.log1p(np.maximum(noise - LINEAR_FROM, 0))


@dataclass(frozen=True, eq=False)
class Draws:
    """Sets of the excess hazard's coefficients, a row each: a centre, and perhaps normal noise about it."""

    centres: Floats
    noise: Floats | None = None

    def __len__(self) -> int:
        return len(self.centres)

    def take(self, block: slice) -> "Draws":
        return Draws(self.centres[block], None if self.noise is None else self.noise[block])

    def log_factor(self, linear: Callable[[Floats], Floats]) -> Floats:
        """A linear function of the coefficients, with its noise tempered."""
        values = linear(self.centres)
        return np.minimum(
            values if self.noise is None else values + _tempered(linear(self.noise)), HIGHEST_LOG_HAZARD
        )
