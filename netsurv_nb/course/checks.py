"""Kinds of exercise, and what each says to an answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult

RIGHT = "✓ Right."


def is_blank(answer: object) -> bool:
    return answer is None or answer is ...


@dataclass(frozen=True)
class Calculation:
    """The right number and each usual mistake are worked out when an answer is checked.

    One row of a table stands for its estimate. Where the task is to make a fit, ``time`` is when it is read, and the
    fit, its whole summary or their column of estimates will do.
    """

    right: Callable[[], float]
    hint: str
    mistakes: Mapping[str, Callable[[], float]] = field(default_factory=dict)
    # Wide enough for a number copied from a table of three decimals.
    tolerance: float = 0.001
    time: float | None = None

    def verdict(self, answer: object) -> str:
        numbers = self._numbers(answer)
        if not len(numbers) or (len(numbers) > 1 and not (self.time and _holds_estimates(answer))):
            return f"✗ Give one number, such as 0.625, or one row of a table. Hint: {self.hint}"

        def holds(value: float, scale: float = 1) -> bool:
            return bool((abs(numbers / scale - value) <= self.tolerance).any())

        right = self.right()
        if holds(right):
            return RIGHT
        if right < 1 and holds(right, 100):
            return "✗ Nearly: that is a percentage. Give a proportion, such as 0.625 for 62.5%."
        for remark, mistake in self.mistakes.items():
            if holds(mistake()):
                return f"✗ Not yet. {remark}"
        if round(right, 2) in numbers or (right > 1 and round(right, 1) in numbers):
            return "✗ Nearly: give three decimals."
        return f"✗ Not yet. Hint: {self.hint}"

    def _numbers(self, answer: object) -> Floats:
        if self.time and isinstance(answer, SurvivalResult):
            answer = answer.summary([self.time])
        if self.time and isinstance(answer, pd.DataFrame):
            rows = answer
            for column, wanted in (("time", self.time), ("measure", NET_SURVIVAL)):
                rows = rows[rows[column] == wanted] if column in rows else rows
            answer = rows
        if isinstance(answer, pd.DataFrame | pd.Series) and "estimate" in answer:
            answer = answer["estimate"]
        try:
            return np.asarray(answer, dtype=float).ravel()
        except (TypeError, ValueError, OverflowError):
            return np.empty(0)


def _holds_estimates(answer: object) -> bool:
    return isinstance(answer, SurvivalResult | pd.DataFrame) or getattr(answer, "name", None) == "estimate"


@dataclass(frozen=True)
class Question:
    """``wrong`` holds every other answer on offer, and why it is wrong."""

    right: str
    hint: str
    wrong: Mapping[str, str]

    def verdict(self, answer: object) -> str:
        word = str(answer).strip().casefold()
        if word == self.right.casefold():
            return RIGHT
        for option, remark in self.wrong.items():
            if word == option.casefold():
                return f"✗ Not yet. {remark} Hint: {self.hint}"
        offered = " or ".join(f'"{option}"' for option in sorted([self.right, *self.wrong]))
        return f"✗ Answer {offered}, with the quotation marks."


@dataclass(frozen=True)
class Analysis:
    """A number to find and a conclusion to draw, which is judged only once the number is right."""

    number: Calculation
    conclusion: Question

    def verdict(self, answer: object, conclusion: object) -> str:
        if (of_number := self.number.verdict(answer)) != RIGHT:
            return of_number
        if is_blank(conclusion):
            return "✓ The number is right. Now give your conclusion."
        if (of_conclusion := self.conclusion.verdict(conclusion)) != RIGHT:
            return f"✓ The number is right. As for the conclusion:\n{of_conclusion}"
        return f"{RIGHT} Now write your reply, and compare it with the solution's."


Exercise = Calculation | Question | Analysis
