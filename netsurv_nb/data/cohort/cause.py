"""Tells deaths from the cancer from deaths from other causes."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from netsurv_nb.arrays import Bools
from netsurv_nb.counts import (
    Count,
    Share,
)
from netsurv_nb.data.codes import expanded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.table import MISSING, Level, as_key, as_list
from netsurv_nb.messages import InputError, Note, check_choice, listing, quoted

# What a death of unknown cause counts as, unless it is refused.
UNKNOWN_RULES = ("other", "cancer", "refuse")

_BLANK = {MISSING, "", ".", "-", "?", "na", "n/a", "none", "not applicable"}
# A cancer of unknown primary site is a known cause.
_UNKNOWN = re.compile(r"(?!.*\b(primary|site)\b).*\b(unknown|missing|not known|not available)\b", re.I)
_ALIVE = re.compile(r"(alive|living|censored|lost|emigrated)\b", re.I)
_DEAD = re.compile(r"\b(dead|died|other)\b", re.I)
_NO = {"0", "no", "false"}


def cancer_deaths(
    cohort: Cohort,
    cause: str,
    cancer_death: Any,
    unknown_cause: Any = None,
    unknown_rule: str = "other",
    horizon: float = np.inf,
) -> tuple[Bools, list[Note]]:
    """Which patients died of the cancer by ``horizon``, and what was assumed.

    ``cause`` may be the status column. In ``cancer_death``, "C18*" and "C18-C20" stand for codes, as in
    `keep`. ``unknown_cause`` lists the values that record no cause, besides empty cells and words like "unknown".
    """
    check_choice(unknown_rule, UNKNOWN_RULES, "unknown_rule")
    column = _Causes(cohort, cause)
    if not as_list(cancer_death):
        raise InputError(
            f"{cohort.table.name}, column '{column.name}': the dead hold {column.values(cohort.dead)}. List "
            "the values that mean death from the cancer in `cancer_death`.",
            "cancer_death",
        )
    cancer = column.named(cancer_death, "cancer_death")
    unknown = column.named(unknown_cause, "unknown_cause")
    problem = "named in `cancer_death` and in `unknown_cause`"
    cohort.table.refuse(column.name, cancer & unknown, problem, "Name it in one.", "unknown_cause")
    unknown |= ~cancer & column.where(lambda name: name in _BLANK or _UNKNOWN.match(name))
    if column.name == cohort.reading.roles.get("status"):
        problem = "a death from the cancer that is not in `dead`"
        cohort.table.refuse(column.name, cancer & ~column.dead, problem, "Add it to `dead`.", "dead")
    else:
        _check_against_status(column, cancer, unknown)
        unknown |= _placeholders(column, cancer, unknown)
    column.describe(cancer, cohort.dead & ~cancer & ~unknown, cancer_death)
    dead = cohort.dead & (cohort.time <= horizon)
    unknown &= dead
    if unknown.any():
        column.notes.append(_unknown_note(column, unknown, dead, unknown_rule))
    return (cancer & dead) | (unknown & (unknown_rule == "cancer")), column.notes


class _Causes:
    """The column of causes, and the notes made in reading it."""

    def __init__(self, cohort: Cohort, cause: str) -> None:
        self.cohort, self.name = cohort, cohort.column(cause, "cause")
        if self.name == cohort.reading.roles.get("id"):
            raise InputError(
                f"`cause` names '{self.name}', the identifier. Name the cause of death.", "cause"
            )
        self.index, self.levels = cohort.table.levels(self.name)
        self.dead = cohort.dead_in_file
        self.notes: list[Note] = []

    def where(self, test: Callable[[str], object]) -> Bools:
        return np.array([bool(test(level.name.casefold())) for level in self.levels])[self.index]

    def held(self, rows: Bools) -> list[Level]:
        return [self.levels[position] for position in np.unique(self.index[rows])]

    def values(self, rows: Bools) -> str:
        return listing(self.held(rows)) or "no value"

    def shared_with(self, rows: Bools) -> Bools:
        """The patients who have a value that one of ``rows`` has."""
        return np.isin(self.index, np.unique(self.index[rows]))

    def named(self, values: Any, parameter: str) -> Bools:
        wanted = expanded(self.cohort.table, self.name, values)
        if not wanted:
            return np.zeros(len(self.index), dtype=bool)
        rows, absent = self.cohort.table.matches(self.name, wanted, parameter)
        if absent:
            text = f"`{parameter}` names {quoted(absent)}, which column '{self.name}' never holds."
            self.notes.append(Note(text, warning=True))
        return rows

    def describe(self, cancer: Bools, other: Bools, cancer_death: Any) -> None:
        text = (
            f"In column '{self.name}', death from the cancer is {self.values(cancer)}; death from another "
            f"cause is {self.values(other)}."
        )
        self.notes.append(Note(text))
        if not other.any():
            self.notes.append(Note("No death is known to be from another cause. Check `cancer_death`.", True))
        stems = tuple(
            key for key in map(as_key, as_list(cancer_death)) if re.fullmatch(r"[a-z]\d\d|\d{3}", key)
        )
        if finer := [level for level in self.held(other) if level.code.casefold().startswith(stems)]:
            text = (
                f"In column '{self.name}', {listing(finer)} counts as another cause, though `cancer_death` "
                "names the start of its code. To include such codes, end the value with a star, as in C18*."
            )
            self.notes.append(Note(text, warning=True))


def _check_against_status(column: _Causes, cancer: Bools, unknown: Bools) -> None:
    table, dead = column.cohort.table, column.dead
    alive = column.where(_ALIVE.match)
    recorded = ~dead & (cancer | ~(unknown | alive | column.where(lambda name: name in _NO)))
    if recorded.any() and _living_have_own_code(column, cancer):
        text = f"In column '{column.name}', {column.values(~dead)} is taken to mean alive: only the living have it."
        column.notes.append(Note(text))
    else:
        remedy = (
            "Correct the cause or the status, check `dead`, or list the value in `unknown_cause` if it "
            "means that no cause is recorded."
        )
        table.refuse(column.name, recorded, "a cause of death for a living patient", remedy, "cause")
    # SEER's "Alive or dead of other cause" suits both.
    contradicted = dead & alive & ~column.where(_DEAD.search) & ~unknown
    remedy = "Correct the cause or the status, or list the value in `unknown_cause`."
    table.refuse(column.name, contradicted, "a dead patient is said to be alive", remedy, "cause")


def _living_have_own_code(column: _Causes, cancer: Bools) -> bool:
    """Whether all the living have one number, such as 99, that none of the dead has."""
    living = ~column.dead
    first, *others = column.held(living)
    alone = not others and not (column.shared_with(living) & (~living | cancer)).any()
    return alone and living.sum() > 1 and first.name.lstrip("-").isdigit()


def _placeholders(column: _Causes, cancer: Bools, unknown: Bools) -> Bools:
    """The deaths that have the living patients' code, where other causes have codes of their own.

    Where they have none, the column only says yes or no, and that code covers the other causes.
    """
    rest = column.dead & ~cancer & ~unknown
    like_living = column.shared_with(~column.dead) & ~column.where(_DEAD.search)
    return rest & like_living & (rest & ~like_living).any()


def _unknown_note(column: _Causes, unknown: Bools, dead: Bools, rule: str) -> Note:
    if rule == "refuse":
        remedy = "Fill in the cause, or set `unknown_rule` to other or cancer."
        column.cohort.table.refuse(column.name, unknown, "a death of unknown cause", remedy, "unknown_rule")
    counted, opposite = ("the cancer", "other") if rule == "cancer" else ("other causes", "cancer")
    return Note.of(
        "The cause is unknown for ",
        Count(int(unknown.sum()), "death"),
        " (",
        Share(int(unknown.sum()), int(dead.sum())),
        f" of all), recorded as {column.values(unknown)}. Such deaths are put down to {counted}; set `unknown_rule` "
        f"to {opposite} to see the other extreme.",
        warning=True,
    )
