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
    # The column that holds the number, in a row of a table.
    column: str = "estimate"
    # Another way of doing the task that the text allows, and whose number differs a little.
    also_right: Callable[[], float] | None = None

    def verdict(self, answer: object) -> str:
        numbers = self._numbers(answer)
        if not len(numbers) or (len(numbers) > 1 and not (self.time and _holds_estimates(answer))):
            return f"✗ Give one number, such as 0.625, or one row of a table. Hint: {self.hint}"

        def holds(value: float, scale: float = 1) -> bool:
            return bool((abs(numbers / scale - value) <= self.tolerance).any())

        right = self.right()
        if holds(right) or (self.also_right and holds(self.also_right())):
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
                # The estimates may be of another measure, such as conditional survival.
                if column in rows and (column == "time" or (rows[column] == wanted).any()):
                    rows = rows[rows[column] == wanted]
            answer = rows
        if isinstance(answer, pd.DataFrame | pd.Series) and self.column in answer:
            answer = answer[self.column]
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
    # Where the conclusion depends on a teacher's own data: which of its answers holds there.
    found: Callable[[], str] | None = None

    def verdict(self, answer: object, conclusion: object) -> str:
        if (of_number := self.number.verdict(answer)) != RIGHT:
            return of_number
        if is_blank(conclusion):
            return "✓ The number is right. Now give your conclusion."
        question = self.conclusion
        if self.found and (found := self.found()) != question.right:
            question = Question(found, question.hint, {question.right: "These data say otherwise."})
        if (of_conclusion := question.verdict(conclusion)) != RIGHT:
            return f"✓ The number is right. As for the conclusion:\n{of_conclusion}"
        return f"{RIGHT} Now write your reply, and compare it with the solution's."


Exercise = Calculation | Question | Analysis
