"""How far the form's values have got towards an analysis."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.fields import sources_in
from netsurv_nb.analyses.template import TemplateAnalysis
from netsurv_nb.data import catalogue
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.options import CohortOptions
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.display.blocks import Block
from netsurv_nb.messages import InputError
from netsurv_nb.widgets.file_columns import FileColumns
from netsurv_nb.widgets.file_identity import versions
from netsurv_nb.widgets.misplaced import Misplaced


@dataclass(frozen=True)
class Grouping:
    """The groups of a result, by their names in results.csv."""

    words: dict[str, str] = field(default_factory=dict)
    colours: dict[str, str] = field(default_factory=dict)
    parts: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    # The words for each value of each column.
    values: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, analysis: TemplateAnalysis[Any, Any]) -> "Grouping":
        if not isinstance(analysis, Analysis):
            return cls({name: name for name in getattr(analysis.result, "registries", ())})
        grouping, labels, result = cls(), analysis.labels, analysis.result
        for group in dict.fromkeys(series.group for series in result.select(result.series[0].measure)):
            grouping.words[group], grouping.colours[group] = labels.group(group), labels.colour(group)
            grouping.parts[group] = labels.parts(group)
            for column, value in grouping.parts[group]:
                grouping.values.setdefault(column, {})[value] = labels.value(column, value)
        return grouping


@dataclass
class Situation:
    """Whatever could be had from ``values``. There is an ``analysis`` only if there are no ``errors``."""

    values: Mapping[str, Any]
    # The parameter that names the main input.
    main: str = "data"
    # By the parameter that names the file.
    files: dict[str, FileColumns] = field(default_factory=dict)
    options: CohortOptions = field(default_factory=CohortOptions)
    roles: Mapping[str, str] = field(default_factory=dict)
    cohort: Cohort | None = None
    life_table: LifeTable | None = None
    analysis: TemplateAnalysis[Any, Any] | None = None
    errors: list[InputError] = field(default_factory=list)
    # Of the last result on these patients, until there is a new one.
    grouping: Grouping = field(default_factory=Grouping)
    sections: dict[str, list[Block]] = field(default_factory=dict)
    sheets: dict[str, list[str]] = field(default_factory=dict)
    misplaced: Misplaced | None = None
    # Each input file's version from before it was read.
    versions: dict[str, object] = field(default_factory=dict)

    def changed_on_disk(self) -> list[str]:
        return [source for source, version in self.versions.items() if versions([source]) != version]

    def column(self, name: object) -> str | None:
        """The patients' column for a header or a role."""
        patients = self.files.get("data")
        return (patients.find(name) if patients else None) or self.roles.get(str(name))

    def own_file(self, parameter: str) -> str | None:
        """The first file that a parameter names, unless that is a data set of the catalogue's."""
        return next((one for one in sources_in(self.values[parameter]) if not catalogue.is_name(one)), None)

    @contextmanager
    def noting_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            # Without the traceback, which holds on to every array on the way.
            if str(error) not in map(str, self.errors):
                self.errors.append(InputError(str(error), error.parameter, error.others))
            self.analysis = None
