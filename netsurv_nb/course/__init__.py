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
from netsurv_nb.course.deprivation import deprived_patients, national_table
from netsurv_nb.course.exercises import check
from netsurv_nb.course.pictures import lifelines, lines
from netsurv_nb.course.prognosis_simulations import competing_causes, fading_effect, short_follow_up
from netsurv_nb.course.project_data import project, raw_file, verify_command
from netsurv_nb.course.settings import life_table
from netsurv_nb.course.worked_tables import by_hand, say

__all__ = [
    "ageing_registry",
    "by_hand",
    "check",
    "common_cancer",
    "competing_causes",
    "deprived_patients",
    "fading_effect",
    "improving_survival",
    "informative_deaths",
    "life_table",
    "lifelines",
    "lines",
    "national_table",
    "plain_warnings",
    "project",
    "raw_file",
    "say",
    "selected_patients",
    "short_follow_up",
    "two_regions",
    "two_settings",
    "unknown_stages",
    "verify_command",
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
