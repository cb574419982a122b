"""Which rows of a file are one person's, by an identifier that is checked against sex and year of birth."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.dates import day_to_year
from netsurv_nb.data.table import Level, Table, as_text
from netsurv_nb.messages import Note

# Whole ages and whole years of diagnosis can put one person's birth this many years apart.
BIRTHS_APART = 2.0
# The identifiers that most often stand for none are among the commonest few.
_COMMONEST = 20


def persons(
    table: Table, roles: Mapping[str, str], diagnosis_day: Floats, age: Floats
) -> tuple[Ints, list[Note]]:
    """A number for each row's person, and a warning about any identifier that several people share.

    A row is a person of its own if it has no identifier, or one that cannot be a single person's: a stand-in such
    as 999999999, or a long number that a spreadsheet has rounded.
    """
    own = len(table) + np.arange(len(table))
    if "id" not in roles:
        return own, []
    person, identifiers = pd.factorize(table.frame[roles["id"]])
    person = np.where(person < 0, own, person)
    sizes = np.bincount(person)
    rows = np.flatnonzero(sizes[person] > 1)
    if not len(rows):
        return person, []
    shared = _disagree(table, roles, person[rows], rows, diagnosis_day, age)
    # If most repeats are of different people, the others agree only by chance.
    if 2 * len(np.unique(person[rows][shared])) > max(len(np.unique(person[rows])), _COMMONEST):
        shared[:] = True
    for number in np.argsort(-sizes[: len(identifiers)], kind="stable")[:_COMMONEST]:
        if Level(word := as_text(identifiers[number]), word).is_unknown:
            shared |= person[rows] == number
    if not shared.any():
        return person, []
    doubted = np.isin(np.arange(len(table)), rows[shared])
    text = (
        ": the same identifier is given to people of different sex or year of "
        "birth, or says unknown. It may be a stand-in, or a long number that a spreadsheet has rounded. Each of these "
        "rows counts as a person of its own; export the identifiers as text to find their later tumours."
    )
    return np.where(doubted, own, person), [
        Note.of(table.rows_in_note(roles["id"], doubted), text, warning=True)
    ]


def _disagree(
    table: Table, roles: Mapping[str, str], person: Ints, rows: Ints, diagnosis_day: Floats, age: Floats
) -> Bools:
    """For each of ``rows``, whether those with its identifier differ in sex or in year of birth."""
    ages = np.unique(age[np.isfinite(age)])
    # Ages may come in groups, and the highest may stand for all above it.
    width = float(np.quantile(np.diff(ages), 0.9)) if len(ages) > 1 else 0.0
    birth = np.where(age[rows] < ages.max(initial=0), day_to_year(diagnosis_day[rows]) - age[rows], np.nan)
    sex = np.full(len(rows), np.nan)
    if "sex" in roles:
        index, levels = table.levels(roles["sex"])
        sex = np.array([np.nan if level.is_unknown else n for n, level in enumerate(levels)])[index[rows]]
    by_person = pd.DataFrame({"birth": birth, "sex": sex}).groupby(person)
    spread = by_person.transform("max") - by_person.transform("min")
    return np.array((spread["birth"] > BIRTHS_APART + width) | (spread["sex"] > 0))
