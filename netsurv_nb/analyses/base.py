"""The one way from parameters to a result, and from a result to a report's sections."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar, Generic, Self, TypeVar

import pandas as pd

from netsurv_nb.analyses import common_sections
from netsurv_nb.analyses.disclosure import Published, tells_of_few
from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.analyses.script import Script, calls_of
from netsurv_nb.arrays import Ints
from netsurv_nb.calls import record
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.data.life_table.reader import read_life_table
from netsurv_nb.display.blocks import Block, Notes, Paragraph
from netsurv_nb.display.sentences import doubts
from netsurv_nb.display.tables import rows_of
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, reporting_times
from netsurv_nb.estimators.core.standardisation import EMPTY_BAND
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.core.suppression import without_counts
from netsurv_nb.estimators.core.windows import Window, follow_up_window
from netsurv_nb.messages import DataWarning, InputError, Note, suggestion

P = TypeVar("P", bound=StandardisedParameters)
R = TypeVar("R", bound=SurvivalResult)
Method = TypeVar("Method", bound=Callable[..., list[Block]])
# The sections that a report keeps when every group is suppressed.
_WITHOUT_ESTIMATES = ("findings", "reading", "patients", "methods", "provenance")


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


class Analysis(ABC, Generic[P, R]):
    """Making one reads and checks the inputs. Estimation waits until `result` is first used.

    ``parameters``, ``cohort`` and ``life_table`` serve `prepare` and `estimate`. A notebook may call the
    estimator with others, so whatever describes the result takes them from `asked`.
    """

    model: ClassVar[type[StandardisedParameters]]
    # The report's heading unless `title` is set, and the line in `netsurv-nb list`.
    heading: ClassVar[str]
    purpose: ClassVar[str]
    # The public function that makes the result, and any method that is then called on it.
    made_by: ClassVar[tuple[str, ...]]
    # What `prepare` makes for the notebook's call, as attributes of the report.
    provides: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self, parameters: P, cohort: Cohort | None = None, life_table: LifeTable | None = None
    ) -> None:
        """A caller who has already read the inputs with these parameters may pass them."""
        self.parameters = parameters
        with warnings_as_notes():
            self.cohort = _read(cohort, read_cohort, parameters.data, parameters.cohort_keywords())
            self.life_table = _read(
                life_table, read_life_table, parameters.life_table, parameters.life_table_keywords()
            )
            match_strata(self.cohort, self.life_table)
            self.cohort.groups(parameters.by)
            follow_up_window(self.cohort, parameters.period, parameters.hybrid, parameters.conditional_on)
            self.prepare()

    def prepare(self) -> None:
        """Read further inputs, and make the checks that are quick. This runs before a kernel starts."""

    @abstractmethod
    def estimate(self) -> R:
        """Call the package's public functions, as the template's notebook does."""

    @abstractmethod
    def finding(self) -> str:
        """The result in two or three plain sentences."""

    @abstractmethod
    def method_text(self) -> str:
        """The method in sentences fit for a paper. The data and the study's options are described around it."""

    @abstractmethod
    def curves(self) -> list[Block]:
        """The section with the main figure, which the explorer redraws at every change."""

    @abstractmethod
    def estimates(self) -> list[Block]:
        """The section with the main table."""

    def keywords(self, function: Callable[..., Any]) -> dict[str, Any]:
        """The parameters that ``function`` takes under the same names."""
        names = inspect.signature(function).parameters.keys() - {"life_table", "incidence", "population"}
        return self.parameters.model_dump(include=names)

    def using(self, fit: Any) -> Self:
        """A copy that reports on ``fit``."""
        if (functions := tuple(call.function for call in calls_of(fit))) != self.made_by:
            wanted, given = ("".join(f".{name}(...)" for name in one) for one in (self.made_by, functions))
            raise InputError(
                f"This report needs the result of ns{wanted}, and was given "
                f"{f'that of ns{given}' if given else f'a {type(fit).__name__}'}. Change the call, or start from "
                "the template for that analysis.",
                "fit",
            )
        fresh = copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(fresh, name)
        fresh.result = fit
        return fresh

    @cached_property
    def result(self) -> R:
        with warnings_as_notes():
            fit = self.estimate()
        for name in ("standard", "period", "conditional_on", "min_per_age_band"):
            if getattr(self.parameters, name) and not any(name in call.arguments for call in calls_of(fit)):
                raise InputError(f"This template's estimator does not take `{name}`. Remove it.", name)
        return fit

    @cached_property
    def asked(self) -> SimpleNamespace:
        """The arguments of the calls that made the result."""
        options = {name: field.default for name, field in self.model.model_fields.items()}
        for call in calls_of(self.result):
            options |= call.arguments
        return SimpleNamespace(**options)

    @cached_property
    def times(self) -> list[float]:
        given = self.result.call.arguments.get("times")
        return self.parameters.times if given is None else reporting_times(given).tolist()

    @property
    def drawn_until(self) -> float:
        return min(max(self.times), self.result.end) or self.result.end

    @cached_property
    def results(self) -> pd.DataFrame:
        """The rows of results.csv."""
        return self.result.summary(self.times)

    def rows(self, measure: str, method: str | None = None) -> pd.DataFrame:
        return rows_of(self.results, measure, method)

    @property
    def study(self) -> Study:
        return self.result._study or Study.of(self.analysed()[0], self.asked.life_table)

    def drawable(self, measure: str, method: str | None = None) -> list[Series]:
        """The curves that have something to draw."""
        rows = self.rows(measure)
        blank = {*self.result.suppressed, *rows.loc[rows["flag"] == EMPTY_BAND, "group"]}
        return [series for series in self.result.select(measure, method) if series.group not in blank]

    def named(self, noun: str = "net survival") -> str:
        """A measure with the options that qualify it, such as "age-standardised conditional net survival"."""
        options = {"age-standardised": self.asked.standard, "conditional": self.asked.conditional_on}
        return " ".join([*(word for word, chosen in options.items() if chosen), noun])

    def analysed(self) -> tuple[Cohort, Mapping[str, Ints]]:
        """The patients and groups that the estimates rest on."""
        return self.asked.cohort, self.asked.cohort.groups(self.asked.by)

    def window(self) -> Window:
        return self.study.window

    @cached_property
    def published(self) -> Published:
        """The only patients whom a section may describe."""
        cohort, groups = self.analysed()
        return Published.of(cohort, groups, self.window(), self.result.suppressed, self.asked.min_patients)

    @cached_property
    def _has_estimates(self) -> bool:
        return not set(self.rows(self.result.series[0].measure)["group"]) <= self.result.suppressed

    def publishable(self, ratios: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
        """The rows of a table of coefficients that tell of no suppressed group and no handful of patients."""
        few = [
            tells_of_few(term, cohort, self.result.suppressed, self.asked.min_patients)
            for term in ratios["term"]
        ]
        return ratios.loc[[self._has_estimates and not one for one in few]]

    def coefficients(self) -> pd.DataFrame | None:
        """The rows of coefficients.csv: model, term, estimate, lower and upper, as ratios."""
        return None

    def save_files(self, folder: Path) -> None:
        """Write any further files of the report. None may hold a patient's row."""

    def own_notes(self) -> list[Note]:
        return []

    def notes(self) -> list[Note]:
        notes = [*self.asked.cohort.notes, *self.result.notes, *doubts(self.rows(NET_SURVIVAL))]
        notes += self.own_notes() if self._has_estimates else []
        return list(dict.fromkeys(map(without_counts, notes) if self.published.hidden else notes))

    def python_code(self) -> str:
        """A script that gives the same numbers."""
        return Script(self.result, self.times).text

    @classmethod
    def section_names(cls) -> list[str]:
        marked = (name for name in dir(cls) if getattr(getattr(cls, name), "is_section", False))
        return list(dict.fromkeys(["curves", "estimates", *marked]))

    def blocks(self, name: str) -> list[Block]:
        if name not in self.section_names():
            raise InputError(f"This report has no section '{name}'. {suggestion(name, self.section_names())}")
        with warnings_as_notes():
            if name in _WITHOUT_ESTIMATES or self._has_estimates:
                return list(getattr(self, name)())
        return [Paragraph(common_sections.TOO_FEW, "small")]

    @section
    def findings(self) -> list[Block]:
        text = (
            f"{self.finding()} {common_sections.scope(self.asked, self.study)}".strip()
            if self._has_estimates
            else ""
        )
        return [
            Paragraph(text or common_sections.TOO_FEW, "lead"),
            *common_sections.simulated_notice(self.asked.cohort),
            Notes([note for note in self.notes() if note.warning]),
        ]

    @section
    def reading(self) -> list[Block]:
        assumptions = Notes([note for note in self.notes() if not note.warning])
        described = common_sections.reading(self.published, self.asked.life_table)
        return [*described, Paragraph("These assumptions were made:"), assumptions]

    @section
    def patients(self) -> list[Block]:
        return [common_sections.cohort_table(self.published)]

    @section
    def methods(self) -> list[Block]:
        method = self.method_text() if self._has_estimates else ""
        return [
            Paragraph(
                common_sections.methods_paragraph(self.published, self.asked, self.study, method), "quote"
            )
        ]

    @section
    def provenance(self) -> list[Block]:
        inputs = (self.cohort, self.life_table, *(getattr(self, name) for name in self.provides))
        passed = [value for call in calls_of(self.result) for value in call.arguments.values()]
        as_read = all(any(one is value for value in passed) for one in inputs if calls_of(one))
        seed = self.asked.seed if any("seed" in call.arguments for call in calls_of(self.result)) else None
        return common_sections.provenance(self.parameters, Script(self.result, self.times), as_read, seed)


def _read(held: Any, reader: Callable[..., Any], source: Any, keywords: Mapping[str, Any]) -> Any:
    if held is None:
        return reader(source, **keywords)
    record(held, reader, source, **keywords)
    return held
