"""What the lessons in notebooks/ call: simulations with sliders, pictures and self-checks."""

import warnings
from pathlib import Path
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
from netsurv_nb.course.prognosis_simulations import competing_causes, fading_effect, short_follow_up
from netsurv_nb.data.catalogue import locate

__all__ = [
    "ageing_registry",
    "check",
    "common_cancer",
    "competing_causes",
    "fading_effect",
    "improving_survival",
    "informative_deaths",
    "lifelines",
    "lines",
    "plain_warnings",
    "raw_file",
    "selected_patients",
    "short_follow_up",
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


def raw_file(name: str) -> Path:
    """The file of a data set such as "public:colon", downloaded first if need be."""
    return locate(name, "name")
