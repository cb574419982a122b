"""What a report may say of its patients. Its totals leave out the suppressed groups."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.core.windows import Window
from netsurv_nb.messages import InputError, Note

SUPPRESSED_GROUPS = "–: too few patients to publish. Totals leave those groups out."
EXACT_COUNTS = Note(
    "`round_counts` is 1, so the counts are exact. Their sums and differences can give away a group that is too small "
    "to publish. Do not share this report outside the registry.",
    warning=True,
)


@dataclass(frozen=True, eq=False)
class Published:
    """``rows`` marks the patients of the published groups, and ``patients`` holds them.

    ``followed`` has those of them who count in the time analysed, with that part of their follow-up, and
    ``groups`` their positions in it. A ``hidden`` group has none.
    """

    rows: Bools
    patients: Cohort
    followed: Cohort
    groups: Mapping[str, Ints]
    hidden: set[str]

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        groups: Mapping[str, Ints],
        window: Window,
        suppressed: Collection[str],
        least: int,
    ) -> "Published":
        cut = window.applied_to(cohort)
        # Without a window, a patient with no follow-up at all is still one of those described.
        counts = (cut.entry < cut.time) | ((window.opens == 0) & (window.closes > 0))
        hidden = {name for name, rows in groups.items() if name in suppressed or counts[rows].sum() < least}
        shown = np.zeros(len(cohort), dtype=bool)
        for name, rows in groups.items():
            shown[rows] = name not in hidden
        reading, kept = cohort.reading, shown & counts
        if outside := int((shown & ~counts).sum()):
            reading = replace(
                reading, left_out={**reading.left_out, "no follow-up in the time analysed": outside}
            )
        position = kept.cumsum() - 1
        members = {name: position[rows[kept[rows]]] for name, rows in groups.items()}
        return cls(shown, _part(cohort, shown), _part(replace(cut, reading=reading), kept), members, hidden)


def _part(cohort: Cohort, rows: Bools) -> Cohort:
    return cohort if rows.all() else cohort.take(rows)


def tells_of_few(term: str, cohort: Cohort, hidden: Collection[str], least: int) -> bool:
    """Whether a coefficient such as "stage=IV:age" is of a hidden or small category, or compares with one."""
    for factor in term.split(":"):
        with suppress(InputError):
            groups = cohort.groups(factor.partition("=")[0]) if "=" in factor else {}
            for position, (name, rows) in enumerate(groups.items()):
                is_named = position == 0 or f"{factor} at year".startswith(f"{name} at year")
                if is_named and (len(rows) < least or name in hidden):
                    return True
    return False
