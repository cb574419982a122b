"""Tells from a file's headers whether it holds patients, a life table or counts."""

from pathlib import Path
from typing import Any

import numpy as np

from netsurv_nb.data.cohort.roles import find_roles
from netsurv_nb.data.cohort.status import means_death
from netsurv_nb.data.formats.files import read_tables
from netsurv_nb.data.life_table.layout import LifeTableOptions, is_life_table
from netsurv_nb.data.life_table.reshaping import text_columns
from netsurv_nb.data.table import Table, header_key

_INCIDENCE_WORDS = ("incidence", "cases")
_POPULATION_KEYS = {"personyears", "pyrs", "py", "population", "pop"}


def kind_of_file(source: str, **settings: Any) -> str | None:
    """One of the catalogue's kinds of data set, or None if the headers do not tell."""
    tables = read_tables(source, "data", **settings)
    if any({"status", "death_date"} & find_roles(table, {}, None)[0].keys() for table in tables):
        return "cohort"
    if any(map(_has_vital_statuses, tables)):
        return "cohort"
    keys = {header_key(header) for header in tables[0].frame.columns}
    words = " ".join([*keys, tables[0].title, Path(source).name]).casefold()
    mortality = any(is_life_table(table, LifeTableOptions()) for table in tables)
    if not find_roles(tables[0], {}, None)[0].keys() & {"time", "exit_date", "id"}:
        if "deaths" in keys and not mortality:
            return "deaths"
        if any(word in words for word in _INCIDENCE_WORDS):
            return "incidence"
        if keys & _POPULATION_KEYS and not mortality:
            return "population"
    return "life table" if mortality or {"age", "value"} <= keys else None


def _has_vital_statuses(table: Table) -> bool:
    """Whether some column says alive and dead in words, whatever its header."""
    first = table.take(np.arange(min(len(table), 1000)))
    return any(
        {True, False} <= set(map(means_death, first.distinct(column)[1])) for column in text_columns(first)
    )
