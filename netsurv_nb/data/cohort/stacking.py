"""Stacks files that have the same columns, such as a registry's export of each year."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.counts import Count
from netsurv_nb.data.table import MISSING, Origins, Table, header_key
from netsurv_nb.messages import InputError, Note, listing, quoted

REPEATED = "repeats a row of an earlier file"


def stacked(tables: Sequence[Table], parameter: str) -> Table:
    """One table, whose messages still name each cell's own file and row."""
    first = tables[0]
    if len(tables) == 1:
        return first
    headers = [_headers_like(first, table, parameter) for table in tables]
    columns: dict[str, Any] = {}
    labels: dict[str, dict[str, str]] = {}
    spellings: dict[str, dict[str, str]] = {}
    for column in first.frame.columns:
        parts = [(table, own[column]) for table, own in zip(tables, headers, strict=True)]
        own_labels, own_spellings = (
            _shared([getattr(table, kind).get(name, {}) for table, name in parts])
            for kind in ("labels", "spellings")
        )
        cells = [table.frame[name] for table, name in parts]
        kinds = {one.dtype.kind for one in cells if one.notna().any()}
        if (
            own_labels is None
            or own_spellings is None
            or not (kinds <= set("iuf") or kinds in ({"M"}, {"b"}))
        ):
            # The files write the column in different ways, so it is kept as the text that each shows.
            columns[column] = np.concatenate(
                [_as_texts(table, name, own_labels is None) for table, name in parts]
            )
            own_spellings = {}
        else:
            like = next((one for one in cells if one.notna().any()), cells[0])
            empty = like[:0].reset_index(drop=True)
            cells = [one if one.notna().any() else empty.reindex(range(len(one))) for one in cells]
            columns[column] = pd.concat(cells, ignore_index=True)
        labels |= {column: own_labels} if own_labels else {}
        spellings |= {column: own_spellings} if own_spellings else {}
    sizes, names = [len(table) for table in tables], [table.name for table in tables]
    origins = Origins(
        names, np.repeat(np.arange(len(tables)), sizes), np.concatenate([one.rows for one in tables])
    )
    notes = [note for table in tables for note in table.notes]
    return replace(
        first,
        frame=pd.DataFrame(columns),
        name=listing(names, 3),
        rows=np.arange(sum(sizes)),
        labels=labels,
        spellings=spellings,
        notes=(Note(f"The rows of {listing(names, 30)} are stacked in that order."), *notes),
        origins={"": origins},
    )


def _headers_like(first: Table, table: Table, parameter: str) -> dict[str, str]:
    """For each of the first file's headers, this file's spelling of it."""
    if set(table.frame.columns) == set(first.frame.columns):
        return {name: name for name in first.frame.columns}
    wanted, own = ({header_key(name): name for name in one.frame.columns} for one in (first, table))
    if wanted.keys() == own.keys() and len(wanted) == first.frame.shape[1] == table.frame.shape[1]:
        return {name: own[key] for key, name in wanted.items()}
    lacking, further = (
        [one[key] for key in one if key not in other] for one, other in ((wanted, own), (own, wanted))
    )
    differences = [
        f"{verb} {quoted(names)}" for verb, names in (("lacks", lacking), ("also has", further)) if names
    ]
    raise InputError(
        f"The files in `{parameter}` must have the same columns. Beside {first.name}, {table.name} "
        f"{listing(differences) or 'spells them otherwise'}. Rename the columns or, if one file holds the persons and "
        "the other their tumours, name the persons in `join`.",
        parameter,
    )


def _shared(by_file: Sequence[Mapping[str, str]]) -> dict[str, str] | None:
    """The files' labels for a column's codes, or None if two of them use one code or one label differently."""
    merged = {code: label for labels in by_file for code, label in labels.items()}
    agree = all(merged[code] == label for labels in by_file for code, label in labels.items())
    return merged if agree and (merged in by_file or len(set(merged.values())) == len(merged)) else None


def _as_texts(table: Table, column: str, by_label: bool) -> Any:
    index, texts = table.distinct(column)
    shown = {**table.spellings.get(column, {}), **(table.labels.get(column, {}) if by_label else {})}
    return np.array([*(None if text == MISSING else shown.get(text, text) for text in texts), None], object)[
        index
    ]


def without_repeats(table: Table, roles: Mapping[str, str]) -> Table:
    """Yearly exports may overlap. A row that an earlier file has too, with the same identifier, counts once."""
    if "" not in table.origins:
        return table
    file = pd.Series(table.origins[""].file[table.rows], table.frame.index)

    def in_earlier_file(columns: list[str]) -> Any:
        kinds = table.frame.groupby(columns, dropna=False, observed=True, sort=False).ngroup()
        return (file > file.groupby(kinds).transform("min")).to_numpy()

    repeats = in_earlier_file(list(table.frame.columns))
    if "id" not in roles:
        text = (
            " of the later files are the same as a row of an earlier one. Without an identifier they may be other "
            "patients, so they are kept. If the files overlap, name 'id' in `columns`."
        )
        doubts = [Note.of(Count(int(repeats.sum()), "row"), text, warning=True)] if repeats.any() else []
        return replace(table, notes=(*table.notes, *doubts))
    is_identified = table.frame[roles["id"]].notna().to_numpy()
    of_tumour = [
        roles[role]
        for role in ("id", "diagnosis_date", "diagnosis_year", "site", "tumour_number")
        if role in roles
    ]
    repeats = repeats & is_identified
    if len(of_tumour) > 1 and (revised := in_earlier_file(of_tumour) & is_identified & ~repeats).any():
        text = (
            ": an earlier file has the same person and diagnosis with other details, such as shorter follow-up. Both "
            "rows are kept. If the later file brings the earlier up to date, give only the later one in `data`."
        )
        doubt = Note.of(table.rows_in_note(roles["id"], revised), text, warning=True)
        table = replace(table, notes=(*table.notes, doubt))
    return table.leaving_out(REPEATED, repeats)
