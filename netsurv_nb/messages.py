"""Errors, warnings and notes: everything the package tells its user besides numbers."""

import difflib
import sys
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral


class InputError(ValueError):
    """A file or parameter cannot be used. The message names the cause and the remedy.

    ``parameter`` is the parameter at fault, where there is one, so that a form can point at it. ``others`` are
    the further faults that were found in the same file.
    """

    def __init__(
        self, message: str, parameter: str | None = None, others: Iterable["InputError"] = ()
    ) -> None:
        super().__init__(message)
        self.parameter, self.others = parameter, tuple(others)

    def _render_traceback_(self) -> list[str]:
        """What a notebook shows. The message says it all, and the package's own lines would only hide it."""
        return [f"InputError: {self}"]


class ReportError(RuntimeError):
    """A notebook failed for a reason other than its input. ``details`` holds its traceback."""

    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(message)
        self.details = details


class DataWarning(UserWarning):
    """The analysis ran, but something in the data may make its numbers misleading."""


class Counted(ABC):
    """A part of a sentence that holds a count of patients. The kinds are in `counts`."""

    @abstractmethod
    def worded(self, step: int) -> str:
        """With the count rounded to a multiple of ``step``."""


@dataclass(frozen=True)
class Note:
    """An assumption made, or with ``warning`` a doubt. Reports print it, so it holds no patient's data.

    A note that counts patients is made with `of`. Its ``text`` is exact, and its ``parts`` let a report round it.
    """

    text: str
    warning: bool = False
    parts: tuple[str | Counted, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def of(cls, *parts: str | Counted, warning: bool = False) -> "Note":
        return cls(_joined(parts, 1), warning, parts)

    def introduced_by(self, words: str) -> "Note":
        return Note.of(words, *(self.parts or [self.text]), warning=self.warning)

    def rounded(self, step: int) -> "Note":
        return Note(_joined(self.parts, step), self.warning) if self.parts else self


def _joined(parts: Iterable[str | Counted], step: int) -> str:
    return "".join(part if isinstance(part, str) else part.worded(step) for part in parts)


def announce(notes: Iterable[Note]) -> None:
    """Raise the warnings among ``notes`` for a Python caller, who has no report to read them in."""
    level = 1
    for frame, _ in traceback.walk_stack(sys._getframe()):
        if not frame.f_globals.get("__name__", "").startswith("netsurv_nb."):
            break
        level += 1
    for note in notes:
        if note.warning:
            warnings.warn(note.text, DataWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8, last: str = "and") -> str:
    """Join items as prose, "a, b and c", cut after ``most``."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(items: Iterable[object], most: int = 8, last: str = "and") -> str:
    return listing((f"'{item}'" for item in items), most, last)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the ``known`` words, or lists them."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Choose from {quoted(by_lower.values(), most=30, last='or')}."


def check_choice(value: object, choices: Iterable[str], parameter: str) -> None:
    options = list(choices)
    if value not in options:
        raise InputError(f"`{parameter}` cannot be '{value}'. {suggestion(str(value), options)}", parameter)


def check_whole(value: object, parameter: str, least: int, most: int | None = None) -> None:
    if not isinstance(value, Integral) or int(value) < least or (most is not None and int(value) > most):
        upper = "up" if most is None else f"to {most:,}"
        raise InputError(
            f"`{parameter}` cannot be {value!r}. Give a whole number from {least} {upper}.", parameter
        )
