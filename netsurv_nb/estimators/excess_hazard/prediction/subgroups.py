"""The subgroups of patients in which a model is checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort, distinct_names
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.regression.design import Design

# A column of numbers with more values than this is cut into thirds.
MOST_VALUES = 30


@dataclass(frozen=True, eq=False)
class Subgroup:
    """``rows`` are sorted positions among the model's patients, who share a value or a range of ``column``.

    A group that ``is_published`` may have an age ``standard``, and has a column only if one alone defines it.
    """

    name: str
    rows: Ints
    column: str = ""
    is_published: bool = False
    standard: Standard | None = None

    def holds(self, rows: Ints) -> bool:
        return len(rows) <= len(self.rows) and bool(
            (self.rows.take(self.rows.searchsorted(rows), mode="clip") == rows).all()
        )


def subgroups_of(
    cohort: Cohort,
    design: Design,
    published: Mapping[str, tuple[Ints, Standard | None]],
    by: list[str],
    ages: Standard,
) -> list[Subgroup]:
    """The ``published`` groups, the values of each of the model's columns, the bands of ``ages``, and the years."""
    column = cohort.column(by[0], "by") if len(by) == 1 else ""
    subgroups = [Subgroup(name, rows, column, True, own) for name, (rows, own) in published.items()]
    for name, header in design.columns.items():
        if header not in (column, "age", "year"):
            subgroups += _by_value(cohort, name, header)
    if column != "age":
        subgroups += _by_range("age", "age", cohort.age, ages.edges[1:-1])
    if column != "year":
        subgroups += _in_thirds("year", "year", np.floor(cohort.year))
    return subgroups


def _by_value(cohort: Cohort, name: str, header: str) -> Iterator[Subgroup]:
    table = cohort.table
    if table.frame[header].nunique() > MOST_VALUES and np.isfinite(numbers := table.numbers(header)).all():
        yield from _in_thirds(name, header, numbers)
        return
    index, levels = table.levels(header)
    for position, value in enumerate(distinct_names(levels) if len(levels) > 1 else ()):
        yield Subgroup(f"{name}={value}", np.flatnonzero(index == position), header)


def _in_thirds(name: str, column: str, values: Floats) -> Iterator[Subgroup]:
    # Rounded, so that a name gives no patient's own value.
    cuts = np.unique([float(f"{cut:.4g}") for cut in np.quantile(values, [1 / 3, 2 / 3], method="higher")])
    return _by_range(name, column, values, cuts[cuts > values.min()])


def _by_range(name: str, column: str, values: Floats, cuts: Floats) -> Iterator[Subgroup]:
    """Each range starts at a cut. Ages and years are named as completed ones, such as 45–54."""
    if not len(cuts):
        return
    inner = (
        f"{start:g}–{stop - 1:g}" if column in ("age", "year") else f"{start:g}–<{stop:g}"
        for start, stop in pairwise(cuts)
    )
    position = cuts.searchsorted(values, "right")
    for number, label in enumerate([f"under {cuts[0]:g}", *inner, f"{cuts[-1]:g}+"]):
        if len(rows := np.flatnonzero(position == number)):
            yield Subgroup(f"{name}={label}", rows, column)
