"""The one way from parameters to results, which templates and the explorer both take."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from netsurv_nb.analyses import common_sections
from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.display.blocks import Block, Code, Notes, Paragraph
from netsurv_nb.display.sentences import doubts
from netsurv_nb.estimators.core.result import NET_SURVIVAL, SurvivalResult
from netsurv_nb.messages import DataWarning, InputError, Note, suggestion

P = TypeVar("P", bound=Parameters)
R = TypeVar("R", bound=SurvivalResult)
Method = TypeVar("Method", bound=Callable[..., list[Block]])
LINE_LENGTH = 88


def section(method: Method) -> Method:
    """Mark a method as a part of the report that a notebook can show. Users' notebooks rely on its name."""
    method.is_section = True  # type: ignore[attr-defined]
    return method


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """A report prints its warnings itself, from the notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        yield


def call(start: str, *names: str, **keywords: Any) -> str:
    """Python source for a call. Keywords that are empty are left out."""
    arguments = [
        *names,
        *(f"{name}={value!r}" for name, value in keywords.items() if value not in (None, [], {})),
    ]
    line = f"{start}({', '.join(arguments)})"
    return (
        line
        if len(line) <= LINE_LENGTH
        else "\n".join([f"{start}(", *(f"    {one}," for one in arguments), ")"])
    )


class Analysis(ABC, Generic[P, R]):
    """Making one reads and checks the inputs. Estimation waits until `result` is first used."""

    model: ClassVar[type[Parameters]]
    # The report's heading unless `title` is set, and the line in `netsurv-nb list`.
    heading: ClassVar[str]
    purpose: ClassVar[str]

    def __init__(
        self, parameters: P, cohort: Cohort | None = None, life_table: LifeTable | None = None
    ) -> None:
        """A caller who has already read the inputs with these parameters may pass them."""
        self.parameters = parameters
        with warnings_as_notes():
            if cohort is None:
                cohort = read_cohort(parameters.data or "", **parameters.cohort_keywords())
            if life_table is None:
                life_table = read_life_table(parameters.life_table or [], **parameters.life_table_keywords())
            self.cohort, self.life_table = cohort, life_table
            match_strata(cohort, life_table)
            self.groups = cohort.groups(parameters.by)
            self.prepare()

    def prepare(self) -> None:
        """Read further inputs, and make the checks that are quick. This runs before a kernel starts."""

    @abstractmethod
    def estimate(self) -> R:
        """Call the package's public functions, as `code` shows."""

    @abstractmethod
    def code(self) -> list[str]:
        """Statements that take ``cohort`` and ``life_table`` to a ``fit`` whose summary is in results.csv."""

    @abstractmethod
    def finding(self) -> str:
        """The result in two or three plain sentences."""

    @abstractmethod
    def method_text(self) -> str:
        """The method in sentences fit for a paper. The data and the software are described around it."""

    @abstractmethod
    def curves(self) -> list[Block]:
        """The section with the main figure, which the explorer redraws at every change."""

    @abstractmethod
    def estimates(self) -> list[Block]:
        """The section with the main table."""

    @cached_property
    def result(self) -> R:
        with warnings_as_notes():
            return self.estimate()

    @cached_property
    def results(self) -> pd.DataFrame:
        """The rows of results.csv."""
        return self.result.summary(self.parameters.times)

    def rows(self, measure: str, method: str | None = None) -> pd.DataFrame:
        rows = self.results[self.results["measure"] == measure]
        return rows if method is None else rows[rows["method"] == method]

    def coefficients(self) -> pd.DataFrame | None:
        """The rows of coefficients.csv: model, term, estimate, lower and upper, as ratios."""
        return None

    def save_files(self, folder: Path) -> None:
        """Write any further files of the report. None may hold a patient's row."""

    def notes(self) -> list[Note]:
        return list(dict.fromkeys([*self.cohort.notes, *self.result.notes, *doubts(self.rows(NET_SURVIVAL))]))

    def analysed(self) -> tuple[Cohort, Mapping[str, Ints]]:
        """The patients, follow-up and groups that the estimates rest on, for the sections that describe them."""
        return self.cohort, self.groups

    def hidden_groups(self) -> set[str]:
        """The groups of which nothing may be published."""
        return set()

    def python_code(self) -> str:
        """A script that gives the same numbers."""
        parameters = self.parameters
        statements = [
            "import netsurv_nb as ns\n",
            call("cohort = ns.read_cohort", repr(parameters.data), **parameters.cohort_keywords()),
            call(
                "life_table = ns.read_life_table",
                repr(parameters.life_table),
                **parameters.life_table_keywords(),
            ),
            *self.code(),
            call("fit.summary", times=parameters.times),
        ]
        return "\n".join(statements)

    @classmethod
    def section_names(cls) -> list[str]:
        marked = (name for name in dir(cls) if getattr(getattr(cls, name), "is_section", False))
        return list(dict.fromkeys(["curves", "estimates", *marked]))

    def blocks(self, name: str) -> list[Block]:
        if name not in self.section_names():
            raise InputError(f"This report has no section '{name}'. {suggestion(name, self.section_names())}")
        with warnings_as_notes():
            return list(getattr(self, name)())

    @section
    def findings(self) -> list[Block]:
        warned = Notes([note for note in self.notes() if note.warning])
        return [Paragraph(self.finding(), "lead"), *common_sections.simulated_notice(self.parameters), warned]

    @section
    def reading(self) -> list[Block]:
        assumptions = Notes([note for note in self.notes() if not note.warning])
        described = common_sections.reading(self.analysed()[0], self.life_table, bool(self.hidden_groups()))
        return [*described, Paragraph("These assumptions were made:"), assumptions]

    @section
    def patients(self) -> list[Block]:
        return [common_sections.cohort_table(*self.analysed(), self.hidden_groups())]

    @section
    def methods(self) -> list[Block]:
        text = common_sections.methods_paragraph(
            self.analysed()[0], self.life_table, self.method_text(), bool(self.hidden_groups())
        )
        return [Paragraph(text, "quote")]

    @section
    def provenance(self) -> list[Block]:
        script: list[Block] = [Paragraph("This script gives the same estimates:"), Code(self.python_code())]
        return [*common_sections.provenance(self.parameters), *script]
