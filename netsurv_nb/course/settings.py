"""What a teacher sets once for all lessons: the life table, and the patients of the project."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from netsurv_nb.data import catalogue
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.messages import InputError, Note, announce, suggestion
from netsurv_nb.reports.parameter_files import read_mapping

FILE, USUAL_TABLE = "course.yaml", "example:finland"
_NAMES = ("life_table", "population", "project")
_PLACES = {USUAL_TABLE: "Finland", "example:usa": "the United States"}
# The lessons look rates up in these years.
YEARS = range(1960, 2016)
# What `life_table` was given in this notebook. It overrules the file.
_in_this_notebook: dict[str, str] = {}


def settings() -> dict[str, Any]:
    """The content of course.yaml, which lies beside the lessons."""
    given = read_mapping(Path(FILE)) if Path(FILE).is_file() else {}
    for name in given:
        if name not in _NAMES:
            raise InputError(f"{FILE} has no setting '{name}'. {suggestion(str(name), _NAMES)}")
    return ({"project": given.get("project")} if _in_this_notebook else given) | _in_this_notebook


def life_table(source: str | None = None) -> LifeTable:
    """The course's life table: that of course.yaml, or else Finland's.

    A ``source`` such as "public:JPN" takes its place for the rest of this notebook, in the checks too.
    """
    if source is not None:
        _read(source)
        _in_this_notebook["life_table"] = source
    return _read(str(settings().get("life_table") or USUAL_TABLE))


def population() -> str:
    """Whose life table it is, for use in a sentence."""
    given = settings()
    source = str(given.get("life_table") or USUAL_TABLE)
    return str(
        given.get("population") or _PLACES.get(source) or catalogue.place_of(source) or "your population"
    )


@cache
def _read(source: str) -> LifeTable:
    table = read_life_table(source)
    sexes = {level.name for level in table.strata.get("sex", ())}
    if list(table.strata) != ["sex"] or sexes != {"male", "female"}:
        raise InputError(
            f"{source}: the course needs a life table for males and females, and by nothing else. Read it with "
            f"ns.read_life_table and the settings that it needs, save it, and name that file in {FILE}."
        )
    before, after = max(table.years[0] - YEARS[0], 0), max(YEARS[-1] - table.years[-1], 0)
    if not before and not after:
        return table
    text = (
        f"The life table covers {table.years[0]}–{table.years[-1]}. Its nearest year stands in for any other."
    )
    announce([Note(text, warning=True)])
    rates = np.pad(table.rates, ((0, 0), (0, 0), (before, after)), "edge")
    return replace(table, rates=rates, first_year=table.first_year - before)
