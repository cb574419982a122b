"""What the lessons in notebooks/ call: simulations with sliders, pictures and self-checks."""

import warnings
from typing import TextIO

from netsurv_nb.course.advanced_simulations import (
    ageing_registry,
    common_cancer,
    selected_patients,
    two_settings,
    unknown_stages,
)
from netsurv_nb.course.basic_simulations import (
    improving_survival,
    informative_deaths,
    two_regions,
    wrong_life_table,
)
from netsurv_nb.course.exercises import check
from netsurv_nb.course.pictures import lifelines, lines

__all__ = [
    "ageing_registry",
    "check",
    "common_cancer",
    "improving_survival",
    "informative_deaths",
    "lifelines",
    "lines",
    "plain_warnings",
    "selected_patients",
    "two_regions",
    "two_settings",
    "unknown_stages",
    "wrong_life_table",
]


def plain_warnings() -> None:
    """From now on, print a warning as a sentence, without the file and line that raised it."""

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        print(f"Warning: {message}")

    warnings.showwarning = show
