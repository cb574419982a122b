"""What every template has, whether it starts from patients, from counts or from other registries' reports."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import pandas as pd

from netsurv_nb.analyses import common_sections
from netsurv_nb.analyses.as_called import as_called
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.analyses.script import Script, calls_of
from netsurv_nb.display.blocks import Block
from netsurv_nb.display.labels import PLAIN, Labels
from netsurv_nb.display.wording import in_words
from netsurv_nb.messages import DataWarning, InputError, Note, suggestion

P = TypeVar("P", bound=TemplateParameters)
R = TypeVar("R")
_READ_FIRST = {"life_table", "reference_life_table", "incidence", "population"}
Method = TypeVar("Method", bound=Callable[..., list[Block]])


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


class TemplateAnalysis(ABC, Generic[P, R]):
    """The way from parameters to a result, and from that to a report's sections.

    Making one reads and checks the inputs. Estimation waits until `result` is first used.
    """

    model: ClassVar[type[TemplateParameters]]
    # The report's heading unless `title` is set, and the line in `netsurv-nb list`.
    heading: ClassVar[str]
    purpose: ClassVar[str]
    # The public function that makes the result, and any method that is then called on it.
    made_by: ClassVar[tuple[str, ...]]
    # What `prepare` makes for the notebook's call, as attributes of the report.
    provides: ClassVar[tuple[str, ...]] = ()
    # The estimator's arguments that `prepare` works out, although a parameter has the same name.
    derives: ClassVar[tuple[str, ...]] = ()
    # The study's options that the method cannot take, each with the reason.
    refuses: ClassVar[Mapping[str, str]] = {}
    # Whether counts of patients are rounded even where no group is small.
    always_rounds: ClassVar[bool] = False

    def __init__(self, parameters: P) -> None:
        self.parameters = parameters
        with warnings_as_notes():
            self.prepare()

    def prepare(self) -> None:
        """Read further inputs, and make the checks that are quick. This runs before a kernel starts."""

    @abstractmethod
    def estimate(self) -> R:
        """Call the package's public functions, as the template's notebook does."""

    @abstractmethod
    def curves(self) -> list[Block]:
        """The section with the main figure, which the explorer redraws at every change."""

    @abstractmethod
    def estimates(self) -> list[Block]:
        """The section with the main table."""

    @abstractmethod
    def notes(self) -> list[Note]:
        """The assumptions and the warnings, as the report prints them."""

    @cached_property
    @abstractmethod
    def results(self) -> pd.DataFrame:
        """The rows of results.csv."""

    @abstractmethod
    def script(self) -> Script:
        """The calls that give the same numbers."""

    def keywords(self, function: Callable[..., Any]) -> dict[str, Any]:
        """The parameters that ``function`` takes under the same names, but for the files that are read first."""
        names = inspect.signature(function).parameters.keys() - _READ_FIRST
        return self.parameters.model_dump(include=names)

    def check_fit(self, fit: object) -> None:
        """Raise an InputError if the parameters ask for something that the fit cannot have."""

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
        self.check_fit(fit)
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
        self.check_fit(fit)
        return fit

    @cached_property
    def called_with(self) -> P:
        """The parameters that describe the result. They differ from those given if a notebook changed the call."""
        return as_called(self.parameters, self.result, self.derives)

    @cached_property
    def labels(self) -> Labels:
        """`blocks` applies them to sentences and tables. A figure has to be given them."""
        return PLAIN

    def coefficients(self) -> pd.DataFrame | None:
        """The rows of coefficients.csv: model, term, estimate, lower and upper, as ratios."""
        return None

    def save_files(self, folder: Path) -> None:
        """Write any further files of the report. None may hold a patient's row."""

    def python_code(self) -> str:
        return self.script().text

    @classmethod
    def section_names(cls) -> list[str]:
        marked = (name for name in dir(cls) if getattr(getattr(cls, name), "is_section", False))
        return list(dict.fromkeys(["curves", "estimates", *marked]))

    def blocks(self, name: str) -> list[Block]:
        if name not in self.section_names():
            raise InputError(f"This report has no section '{name}'. {suggestion(name, self.section_names())}")
        with warnings_as_notes():
            return [in_words(block, self.labels) for block in self.blocks_of(name)]

    def blocks_of(self, name: str) -> list[Block]:
        """A section's blocks, before their groups are put into words."""
        blocks: list[Block] = getattr(self, name)()
        return blocks

    @section
    def provenance(self) -> list[Block]:
        return common_sections.provenance(self.called_with, self.script(), None)
