"""What every estimator returns: a curve that can be read at any time, with flags where it is doubtful."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Protocol

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Estimates:
    """A curve's values at some times. NaN stands for no estimate, and then a flag says why."""

    estimate: Floats
    se: Floats
    at_risk: Ints
    flags: dict[str, Bools] = field(default_factory=dict)
    # Lower and upper limits, from an estimator whose intervals do not follow from the standard error.
    limits: tuple[Floats, Floats] | None = None

    def withheld(self, where: Bools, flag: str) -> "Estimates":
        """A copy with no estimate at the times ``where``, and ``flag`` as the only one there."""
        flags = {name: marked & ~where for name, marked in self.flags.items()}
        flags[flag] = flags.get(flag, where) | where
        estimate, se, *limits = (
            np.where(where, np.nan, a) for a in (self.estimate, self.se, *(self.limits or ()))
        )
        return replace(
            self, estimate=estimate, se=se, flags=flags, limits=(limits[0], limits[1]) if limits else None
        )

    def flagged(self, names: Iterable[str]) -> Bools:
        """The times that have one of these flags."""
        marked = [self.flags[name] for name in names if name in self.flags]
        return reduce(np.logical_or, marked, np.zeros(len(self.estimate), dtype=bool))

    def flag_texts(self) -> list[str]:
        texts = [""] * len(self.estimate)
        for name, marked in self.flags.items():
            for position in np.flatnonzero(marked).tolist():
                texts[position] += f"; {name}" if texts[position] else name
        return texts


class Curve(Protocol):
    @property
    def end(self) -> float:
        """The end of follow-up, in years."""

    def at(self, times: Floats) -> Estimates:
        """The estimates at sorted, distinct, non-negative times."""


@dataclass(frozen=True, eq=False)
class Flagged:
    """A curve with one more flag, set wherever it has an estimate and ``where`` says so."""

    curve: Curve
    flag: str
    where: Callable[[Floats, Estimates], Bools]

    @property
    def end(self) -> float:
        return self.curve.end

    def at(self, times: Floats) -> Estimates:
        values = self.curve.at(times)
        marked = (self.where(times, values) & ~np.isnan(values.estimate)) | values.flagged([self.flag])
        return replace(values, flags=values.flags | {self.flag: marked})


def always(times: Floats, values: Estimates) -> Bools:
    """For a `Flagged` curve whose flag holds at every time."""
    return np.ones(len(times), dtype=bool)


class Deferred:
    """A curve that is estimated only if somebody reads it, or asks for an ``end`` that was not given."""

    def __init__(self, estimate: Callable[[], Curve], end: float | None = None) -> None:
        self._estimate, self._end = estimate, end

    @cached_property
    def _curve(self) -> Curve:
        return self._estimate()

    @property
    def end(self) -> float:
        return self._curve.end if self._end is None else self._end

    def at(self, times: Floats) -> Estimates:
        return self._curve.at(times)
