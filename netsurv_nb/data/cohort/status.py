"""Tells the dead from the censored."""

import re
from typing import Any

import numpy as np

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.data.code_lists import code_and_words
from netsurv_nb.data.table import Level, Table, as_key, as_list
from netsurv_nb.messages import InputError, Note, listing, quoted

_DEAD_WORDS, _ALIVE_WORDS = (
    {"dead", "died", "deceased", "death"},
    {"alive", "living", "censored", "lost", "emigrated"},
)
# What can follow "death" in a status that means one. "Death not recorded" and "death certificate" do not.
_AFTER_DEATH = {"from", "of", "by", "due", "cancer", "other", "any", "all"}
# Under these headers 1 may be either: North American registries write 1 for alive and 0 for dead.
_NOT_OF_DEATH = re.compile(r"vital|surviv|cens|alive|living|lost|emigrated", re.IGNORECASE)
_MOST_STATUSES = 30
_CODES_FOR_UNKNOWN = ("9", "99")


def means_death(label: str) -> bool | None:
    """What a status says in words, or None if they leave a doubt, as SEER's "Alive or dead of other cause" does."""
    first, *rest = code_and_words(label)[1].split() or [""]
    if first in _ALIVE_WORDS:
        return None if _DEAD_WORDS & set(rest) else False
    is_denied = rest[:1] in (["no"], ["or"]) or (first == "death" and rest and rest[0] not in _AFTER_DEATH)
    return True if first in _DEAD_WORDS and not is_denied and not _ALIVE_WORDS & set(rest) else None


def read_status(
    table: Table, column: str, dead: Any, alive: Any, dated: Bools | None = None
) -> tuple[Bools, Bools, list[Note]]:
    """Which rows are deaths, which have a status that cannot be told, and what was assumed.

    ``dated`` are the rows with a date of death, if the file has a column of them.
    """
    index, levels = table.levels(column)
    if len(levels) > max(_MOST_STATUSES, len(table) / 2):
        raise InputError(
            f"{table.name}, column '{column}': with {len(levels):,} distinct values it is no status. Name the "
            "right column in `columns`.",
            "columns",
        )
    notes = []
    with_dates = [] if dated is None else _statuses_with_dates(index, levels, dated)
    if not as_list(dead):
        dead = with_dates or _evident_deaths(
            table, column, [level for level in levels if not level.is_unknown]
        )
    died, absent = table.matches(column, dead, "dead") if as_list(dead) else (np.zeros(len(table), bool), [])
    if absent:
        notes.append(Note(f"`dead` names {quoted(absent)}, which column '{column}' never holds.", True))
    if as_list(alive):
        living = table.matches(column, alive, "alive")[0]
        table.refuse(column, died & living, "named in `dead` and in `alive`", "Name it in one.", "alive")
        unknown = ~died & ~living
    else:
        unknown = ~died & np.array([level.is_unknown for level in levels])[index]
    # All rows of one value have the same meaning, so any of them can stand for it.
    row_of = np.zeros(len(levels), dtype=np.intp)
    row_of[index] = np.arange(len(index))
    deaths = [level for level, row in zip(levels, row_of, strict=True) if died[row]]
    censored = [level for level, row in zip(levels, row_of, strict=True) if not (died[row] or unknown[row])]
    died_as, censored_as = (quoted(found, last="or") or "no value" for found in (deaths, censored))
    notes.append(Note(f"In column '{column}', {died_as} counts as a death, and {censored_as} as censoring."))
    if not as_list(alive) and with_dates != [level.code for level in deaths]:
        notes += _doubts(table, column, censored, index, levels)
    elif not as_list(alive) and (unsure := [level for level in censored if level.name in _CODES_FOR_UNKNOWN]):
        # That they have no date of death does not show that these patients are alive.
        rows = np.isin(index, [levels.index(level) for level in unsure])
        text = (
            f": status {listing(unsure)} usually means unknown, and counts here as alive. If that is right, list it "
            "in `alive`. Otherwise correct these rows."
        )
        notes.append(Note.of(table.rows_in_note(column, rows), text, warning=True))
    return died, unknown, notes


def _statuses_with_dates(index: Ints, levels: list[Level], dated: Bools) -> list[str]:
    """The codes of death, if nearly all or nearly none of each status have a date of death and no word objects."""
    shares = np.bincount(index, dated) / np.bincount(index)
    known = [(level, share) for level, share in zip(levels, shares, strict=True) if not level.is_unknown]
    for level, share in known:
        if 0.1 < share < 0.9 or means_death(level.name) == (share < 0.5):
            return []
    return [level.code for level, share in known if share > 0.5]


def _evident_deaths(table: Table, column: str, levels: list[Level]) -> list[str]:
    if all(means_death(level.name) is not None for level in levels):
        return [level.code for level in levels if means_death(level.name)]
    for no, yes in (("0", "1"), ("false", "true"), *([("no", "yes")] if means_death(column) else [])):
        either = _NOT_OF_DEATH.search(column)
        if {as_key(level.name) for level in levels} <= {no, yes} and not either:
            return [level.code for level in levels if as_key(level.name) == yes]
    raise InputError(
        f"{table.name}, column '{column}': it holds {listing(levels)}, and which of them mean death cannot "
        "be told. List them in `dead`, as in [1, 2], counting deaths from every cause.",
        "dead",
    )


def _doubts(table: Table, column: str, censored: list[Level], index: Any, levels: list[Level]) -> list[Note]:
    unexplained = [level for level in censored if means_death(level.name) is not False]
    doubtful = [level for level in unexplained if _DEAD_WORDS & set(code_and_words(level.name)[1].split())]
    if not doubtful and len(censored) > 1:
        commonest = max(censored, key=lambda level: np.count_nonzero(index == levels.index(level)))
        doubtful = [level for level in unexplained if level != commonest]
    if not doubtful:
        return []
    rows = np.isin(index, [levels.index(level) for level in doubtful])
    text = (
        f": status {listing(doubtful)} is not in `dead`, so it counts as alive. "
        "Net survival needs the deaths from every cause: add it to `dead`, or confirm by listing every "
        "censored status in `alive`."
    )
    return [Note.of(table.rows_in_note(column, rows), text, warning=True)]
