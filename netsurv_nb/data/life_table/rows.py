"""Chooses the rows of a file that are the life table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from netsurv_nb.data.table import Table, as_list, as_text
from netsurv_nb.messages import Note, listing

KEEP = "life_table_keep"


def kept_rows(table: Table, keep: Mapping[str, Any]) -> Table:
    for name, rule in keep.items():
        column = table.column(name, KEEP)
        note = Note(f"The life table is the rows whose {column} is {listing(map(as_text, as_list(rule)))}.")
        table = replace(table.take(table.matches(column, rule, KEEP)[0]), notes=(*table.notes, note))
    return table
