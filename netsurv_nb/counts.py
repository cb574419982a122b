"""Counts of patients, marked as such so that a report can round them on their way out.

Sums and differences of exact counts give back the size of a group that is too small to publish. Counts rounded to the
nearest 5 do not. Estimators and results keep their counts exact. A report makes its sections within `rounded_to`, and
whatever is marked here is then worded or tabulated in that step.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.messages import Counted, count

EXACT, ROUNDED = 1, 5
_STEP = ContextVar("step", default=EXACT)
Counts = TypeVar("Counts", int, float, Ints, Floats, pd.Series)


@contextmanager
def rounded_to(step: int) -> Iterator[None]:
    token = _STEP.set(step)
    try:
        yield
    finally:
        _STEP.reset(token)


def current_step() -> int:
    """The step to which the report being made rounds its counts. Outside a report, counts are exact."""
    return _STEP.get()


def published(counts: Counts, step: int | None = None) -> Counts:
    """The counts to the nearest multiple of the step. Whole numbers stay whole, and a missing one stays missing."""
    step = step or current_step()
    if step == EXACT:
        return counts
    return (2 * counts + step) // (2 * step) * step


def published_share(parts: pd.Series, wholes: pd.Series) -> pd.Series:
    """An exact share would give its count back, so shares come from the rounded counts."""
    return published(parts) / published(wholes).replace(0, np.nan)


def rounding_notice(step: int) -> str:
    return f"Counts are rounded to the nearest {step} and shares are made from them, so they may not add up."


class _Mark(Counted):
    def __str__(self) -> str:
        return self.worded(current_step())


@dataclass(frozen=True)
class Count(_Mark):
    """A number of patients, deaths or rows in a sentence: "1,203 patients", or rounded "about 1,205 patients"."""

    number: int
    noun: str = ""

    def worded(self, step: int) -> str:
        shown = published(int(self.number), step)
        qualifier = "" if step == EXACT or not self.number else "about "
        if self.number and not shown:
            qualifier, shown = "fewer than ", step
        return qualifier + (count(shown, self.noun) if self.noun else f"{shown:,}")


@dataclass(frozen=True)
class Share(_Mark):
    """One count as a percentage of another, in a sentence."""

    part: int
    whole: int
    decimals: int = 1

    def worded(self, step: int) -> str:
        part, whole = published(int(self.part), step), max(published(int(self.whole), step), step)
        if self.part and not part:
            # The bound is rounded up, so that it stays true.
            bound = np.ceil(10 ** (self.decimals + 2) * step / whole) / 10**self.decimals
            return f"under {bound:.{self.decimals}f}%"
        return f"{part / whole:.{self.decimals}%}"


@dataclass(frozen=True)
class Rows(_Mark):
    """The rows of a file that a note is about. A list of them is a count, so a rounded report names only the first."""

    column: str
    listed: str
    first: int

    def worded(self, step: int) -> str:
        return f"{self.column}, {self.listed if step == EXACT else f'first in row {self.first}'}"
