"""The patients of the project: Finland's with colon cancer, or those that a teacher names in course.yaml."""

import json
import shlex
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from netsurv_nb.course.settings import FILE, USUAL_TABLE, settings
from netsurv_nb.data import catalogue
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import open_cohort, read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.data.sex import sex_of
from netsurv_nb.messages import InputError
from netsurv_nb.widgets.controls import somebody_is_there

_COLON = {
    "data": "public:colon",
    "life_table": "public:popmort",
    "title": "Colon cancer in Finland, 1975–94",
    "about": (
        "The file comes from the Finnish Cancer Registry, and is public as Paul Dickman's teaching data. The life "
        "table is Statistics Finland's. Both are downloaded on first use, and on Binder they are there already. "
        "The column surv_mm holds completed months plus a half. The dates dx and exit would serve too."
    ),
    "columns": {"time": "surv_mm", "diagnosis_date": "dx"},
    "time_unit": "months",
    "dead": [1, 2],
    "periods": [1975, 1985],
}


@dataclass(frozen=True, eq=False)
class Project:
    """``reading`` has the keywords of `read_cohort`, which are parameters of a report too."""

    data: str
    life_table: str
    title: str
    about: str
    stage: str
    reading: dict[str, Any]

    def raw(self) -> pd.DataFrame:
        """The file as it is, with the labels of a Stata or SPSS file in place of its codes."""
        table = open_cohort(self.data, self.reading)[0]
        labelled = {column: table.levels(column) for column in table.labels}
        return table.frame.assign(
            **{
                column: pd.Categorical(
                    [level.name for level in levels], [*dict.fromkeys(one.name for one in levels)]
                )[index]
                for column, (index, levels) in labelled.items()
            }
        )

    @cached_property
    def inputs(self) -> tuple[Cohort, LifeTable]:
        return read_cohort(self.data, **self.reading), read_life_table(self.life_table)

    @property
    def periods(self) -> list[str]:
        return [group.removeprefix("period=") for group in self.inputs[0].groups("period")]

    @property
    def sex(self) -> str:
        """The column of the sex."""
        return self.inputs[0].reading.roles["sex"]

    @property
    def later_women(self) -> str:
        """Their group's name in a fit by sex and period."""
        reading = self.inputs[0].reading
        women = next(
            one
            for one in reading.sex_levels
            if sex_of(one, reading.sex_codes, reading.sex_levels) == "female"
        )
        groups = self.inputs[0].groups([self.sex, "period"])
        rows = self.inputs[0].table.matches(self.sex, [women.code], "sex")[0]
        return [group for group, members in groups.items() if rows[members].all()][-1]


def project() -> Project:
    """The project's files, and how to read them."""
    given = settings()
    own = given.get("project")
    if own and not (isinstance(own, dict) and "data" in own):
        raise InputError(f"In {FILE}, `project` must name the patients' file as `data`.")
    chosen = {"life_table": given.get("life_table") or USUAL_TABLE} | own if own else _COLON
    return _project(json.dumps(chosen, default=str))


@cache
def _project(chosen: str) -> Project:
    reading = json.loads(chosen)
    data, life_table = reading.pop("data"), reading.pop("life_table")
    title, about = reading.pop("title", f"The patients of {Path(data).name}"), reading.pop("about", "")
    stage, periods = reading.pop("stage", "stage"), reading.pop("periods", None)
    # The age standard is for adults.
    reading["keep"] = {"age": {"min": 15}} | reading.get("keep", {})
    cohort = read_cohort(data, **reading)
    first, last = int(cohort.year.min()), int(cohort.year.max())
    reading["derive"] = reading.get("derive", {}) | {
        "period": {"year": periods or [first, (first + last + 1) // 2]}
    }
    made = Project(data, life_table, title, about, cohort.column(stage, "stage"), reading)
    levels = cohort.reading.sex_levels
    sexes = {sex_of(one, cohort.reading.sex_codes, levels) for one in levels}
    if len(made.periods) != 2 or not {"male", "female"} <= sexes:
        raise InputError(
            f"{Path(data).name}: the project compares two periods of diagnosis, and needs both sexes. In {FILE}, give "
            "each period's first year as `periods`, and any codes for sex as `sex_codes`."
        )
    return made


def verify_command(folder: Path) -> str:
    """To type into a terminal. That may start in any folder, so a student gets the whole path."""
    path = (folder.resolve() if somebody_is_there() else folder).as_posix()
    return f"netsurv-nb verify {path}" if shlex.quote(path) == path else f'netsurv-nb verify "{path}"'


def raw_file(name: str) -> Path:
    """The file of a data set such as "public:colon", downloaded first if need be."""
    return catalogue.locate(name, "name")
