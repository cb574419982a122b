"""Kinds of exercise, and what each says to an answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

RIGHT = "✓ Right."


@dataclass(frozen=True)
class Calculation:
    """The right number and each usual mistake are worked out when an answer is checked."""

    right: Callable[[], float]
    hint: str
    mistakes: Mapping[str, Callable[[], float]] = field(default_factory=dict)
    # Wide enough for a number copied from a table of three decimals.
    tolerance: float = 0.001

    def verdict(self, answer: object) -> str:
        try:
            number = np.asarray(answer, dtype=float).item()
        except (TypeError, ValueError, OverflowError):
            return "✗ Give one number, such as 0.625. From a table, pick one row and one column."
        right = self.right()
        if abs(number - right) <= self.tolerance:
            return RIGHT
        if abs(number / 100 - right) <= self.tolerance:
            return "✗ Nearly: that is a percentage. Give a proportion, such as 0.625 for 62.5%."
        for remark, mistake in self.mistakes.items():
            if abs(number - mistake()) <= self.tolerance:
                return f"✗ Not yet. {remark}"
        if number == round(right, 2):
            return "✗ Nearly: give three decimals."
        return f"✗ Not yet. Hint: {self.hint}"


@dataclass(frozen=True)
class Question:
    """``wrong`` holds every other answer on offer, and why it is wrong."""

    right: str
    hint: str
    wrong: Mapping[str, str]

    def verdict(self, answer: object) -> str:
        word = str(answer).strip().casefold()
        if word == self.right:
            return RIGHT
        if word in self.wrong:
            return f"✗ Not yet. {self.wrong[word]}"
        offered = " or ".join(f'"{option}"' for option in sorted([self.right, *self.wrong]))
        return f"✗ Answer {offered}, with the quotation marks."
