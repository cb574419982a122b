"""Gives each tumour the columns of its person, where a registry keeps the two in separate tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.counts import Count
from netsurv_nb.data.cohort.options import CohortOptions
from netsurv_nb.data.cohort.roles import roles_present
from netsurv_nb.data.problems import LARGEST_SHARE_LEFT_OUT
from netsurv_nb.data.table import Origins, Table, as_key, header_key
from netsurv_nb.messages import InputError, Note, quoted

JoinBy = str | Mapping[str, str]
_DIAGNOSIS = {"diagnosis_date", "diagnosis_year"}


def joined(data: Table, join: Table, join_by: JoinBy | None, options: CohortOptions) -> Table:
    """The table with the dates of diagnosis gives the rows, whichever parameter names it."""
    roles = [roles_present(table, options.columns) for table in (data, join)]
    keys = _key_columns(data, join, join_by, roles)
    if _DIAGNOSIS & roles[1].keys() and not _DIAGNOSIS & roles[0].keys():
        return _with_persons(join, data, keys[::-1], options)
    return _with_persons(data, join, keys, options)


def _key_columns(
    data: Table, join: Table, join_by: JoinBy | None, roles: list[dict[str, str]]
) -> tuple[str, str]:
    if isinstance(join_by, Mapping) and len(join_by) != 1:
        raise InputError("`join_by` must be one column, or one pair such as {PatientID: person}.", "join_by")
    if join_by:
        own, other = next(iter(join_by.items())) if isinstance(join_by, Mapping) else (join_by, join_by)
        return data.column(own, "join_by"), join.column(other, "join_by")
    by_key = [{header_key(name): name for name in table.frame.columns} for table in (data, join)]
    for key in (header_key(one["id"]) for one in roles if "id" in one):
        if all(key in headers for headers in by_key):
            return by_key[0][key], by_key[1][key]
    # A bare "id" in a table of tumours may number the tumours, so it is not matched with another header unasked.
    if all(header_key(one.get("id", "id")) != "id" for one in roles):
        return roles[0]["id"], roles[1]["id"]
    shared = [name for key, name in by_key[0].items() if key in by_key[1]]
    raise InputError(
        f"{data.name} and {join.name} share no column that is recognised as the person's identifier"
        f"{f', though both have {quoted(shared)}' if shared else ''}. Name it in `join_by`, or name the pair, as in "
        "{PatientID: person}.",
        "join_by",
    )


def _keys(table: Table, column: str, as_numbers: bool) -> Any:
    """Each row's identifier as text, or None. A file that holds them as numbers has lost any leading zeros."""
    index, texts = table.distinct(column)
    keys = [as_key(text) for text in texts]
    keys = [(key.lstrip("0") or "0") if as_numbers and key.isdecimal() else key for key in keys]
    return np.array([*(key or None for key in keys), None], dtype=object)[index]


def _with_persons(tumours: Table, persons: Table, columns: tuple[str, str], options: CohortOptions) -> Table:
    pairs = list(zip((tumours, persons), columns, strict=True))
    as_numbers = any(table.frame[column].dtype.kind in "iuf" for table, column in pairs)
    wanted, keys = (pd.Series(_keys(table, column, as_numbers)) for table, column in pairs)
    is_copy = persons.frame.duplicated().to_numpy() & keys.notna().to_numpy()
    disagree = (keys.isin(keys[keys.duplicated() & ~is_copy]) & keys.notna()).to_numpy()
    if options.invalid_rows != "leave-out":
        remedy = "Keep one row for each person, check `join_by`, or set `invalid_rows` to leave-out."
        persons.refuse(columns[1], disagree, "one person has rows that differ", remedy, "join")
    usable = np.flatnonzero(~is_copy & ~disagree & keys.notna().to_numpy())
    position = pd.Index(keys.iloc[usable]).get_indexer(wanted)
    in_doubt = wanted.isin(keys[disagree]).to_numpy()
    unmatched = (position < 0) & ~in_doubt
    if (position < 0).mean() > LARGEST_SHARE_LEFT_OUT:
        problem = f"most rows have no match in column '{columns[1]}' of {persons.name}"
        tumours.refuse(columns[0], position < 0, problem, "Check `join` and `join_by`.", "join_by")
    notes = [Note(f"{tumours.name} is joined to {persons.name}, where '{columns[0]}' equals '{columns[1]}'.")]
    notes += _counting_notes(
        tumours, persons, columns[0], unmatched, is_copy, len(usable) - len(set(position) - {-1})
    )
    tumours = tumours.leaving_out(f"several rows in {persons.name} that differ", in_doubt)
    tumours = tumours.leaving_out(f"no row in {persons.name}", unmatched[~in_doubt])
    return _side_by_side(tumours, persons, usable[position[position >= 0]], columns[1], notes)


def _counting_notes(
    tumours: Table, persons: Table, column: str, unmatched: Bools, is_copy: Bools, unused: int
) -> list[Note]:
    notes = []
    if unmatched.any():
        where, rows = tumours.rows_in_note(column, unmatched), Count(int(unmatched.sum()), "row")
        notes.append(
            Note.of(where, f": no match in {persons.name}. That leaves out ", rows, ".", warning=True)
        )
    if is_copy.any():
        rows = Count(int(is_copy.sum()), "row")
        notes.append(
            Note.of(
                f"In {persons.name}, a row that is repeated exactly counts once. That sets aside ", rows, "."
            )
        )
    if unused:
        notes.append(
            Note.of(
                f"Rows of {persons.name} that match none in {tumours.name} are not used: ", Count(unused), "."
            )
        )
    return notes


def _side_by_side(tumours: Table, persons: Table, matched: Ints, key: str, notes: list[Note]) -> Table:
    """``matched`` has each tumour's position among the persons. A column that both have is the tumours' own."""
    own = {header_key(name): name for name in tumours.frame.columns}
    theirs, names = persons.take(matched), {}
    for column in persons.frame.columns.drop(key):
        if (namesake := own.get(header_key(column))) is None:
            names[column] = column
        elif (_keys(tumours, namesake, False) != _keys(theirs, column, False)).any():
            names[column] = f"{column} ({persons.name})"
            text = (
                f"Both tables have '{namesake}', with different values. That of {tumours.name} keeps the name"
            )
            notes.append(Note(f"{text}, and the other is called '{names[column]}'.", warning=True))
    source = theirs.origins.get("") or Origins([persons.name], *_by_row(persons))
    file, row = (np.zeros(tumours.rows.max() + 1, dtype=np.intp) for _ in range(2))
    file[tumours.rows], row[tumours.rows] = source.file[theirs.rows], source.row[theirs.rows]
    whole = tumours.with_columns({name: theirs.frame[column].array for column, name in names.items()})

    def renamed(by_column: Mapping[str, Any]) -> dict[str, Any]:
        return {names[column]: value for column, value in by_column.items() if column in names}

    return replace(
        whole,
        labels={**tumours.labels, **renamed(persons.labels)},
        spellings={**tumours.spellings, **renamed(persons.spellings)},
        marks=tumours.marks or persons.marks,
        origins={**tumours.origins, **dict.fromkeys(names.values(), Origins(source.names, file, row))},
        notes=(*tumours.notes, *persons.notes, *notes),
    )


def _by_row(table: Table) -> tuple[Ints, Ints]:
    """The origins of a single file, in which a row's number is its own."""
    rows = np.arange(table.rows.max() + 1)
    return np.zeros_like(rows), rows
