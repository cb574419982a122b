"""The model that is fitted when none is named: as supple as the deaths can bear."""

from collections.abc import Iterable, Mapping

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.excess_hazard.fitting.basis import MONTH
from netsurv_nb.estimators.regression.design import holds_categories

# With fewer deaths than these, effects are straight lines and proportional, or that of age does not change with time.
DEATHS_FOR_CURVES, DEATHS_FOR_SURFACE = 50, 200
# Each value of a compared column gets its own curve in time, if there are this many values at most.
MOST_VALUES = 30
# A column of numbers with more values than this is a measurement.
MOST_CODES = 12
FEWEST_YEARS, FEWEST_UNITS = 5, 3


def default_model(
    followed: Cohort,
    compared: Iterable[str] = (),
    others: Iterable[str] = (),
    references: Mapping[str, str] | None = None,
    with_year: bool = True,
) -> str:
    """Time, age, year and sex, with the ``compared`` columns as categories and the ``others`` as they come.

    ``followed`` has the patients and the follow-up that count, and ``references`` some columns' reference values.
    """
    deaths, span = int(followed.dead.sum()), followed.time.max() - followed.entry.min()
    in_time = span >= max(FEWEST_UNITS * followed.reading.time_step, MONTH)
    terms = ["s(time)"] * bool(in_time)
    if (ages := len(np.unique(followed.age))) > 1:
        terms.append("s(age)" if deaths >= DEATHS_FOR_CURVES and ages > MOST_CODES else "age")
    if {"s(time)", "s(age)"} <= set(terms) and deaths >= DEATHS_FOR_SURFACE:
        terms.append("ti(time, age)")
    columns = {followed.column(name, "by"): (name, True) for name in compared}
    for name in (name for name in others if name not in ("age", "year")):
        columns.setdefault(followed.column(name, "profiles"), (name, False))
    years = len(np.unique(followed.year.astype(int)))
    if with_year and years >= FEWEST_YEARS and deaths >= DEATHS_FOR_SURFACE and "year" not in columns:
        terms.append("s(year)")
    if sex := followed.reading.roles.get("sex"):
        dead_by_sex = _deaths(followed, sex)
        if dead_by_sex.min() >= DEATHS_FOR_CURVES and not any(_tells(followed, one, sex) for one in columns):
            columns[sex] = (sex, False)
    for column, (name, is_compared) in columns.items():
        dead, written = _deaths(followed, column), name if name.isidentifier() else f"`{name}`"
        is_number = not holds_categories(followed.table, column)
        if len(dead) < 2:
            continue
        if is_number and not is_compared and len(dead) > MOST_CODES:
            terms.append(f"s({written})")
            continue
        values, reference = (
            [level.name for level in followed.table.levels(column)[1]],
            (references or {}).get(name),
        )
        if reference in values[1:] and "`" not in reference:
            terms.append(f"C({written}, reference={reference!r})")
        else:
            terms.append(f"C({written})" if is_number else written)
        if is_compared and in_time and len(dead) <= MOST_VALUES and deaths >= DEATHS_FOR_CURVES:
            terms.append(f"s(time, by={written})")
    return " + ".join(terms)


def _deaths(cohort: Cohort, column: str) -> Floats:
    index, levels = cohort.table.levels(column)
    return np.bincount(index, cohort.dead, len(levels))


def _tells(cohort: Cohort, column: str, other: str) -> bool:
    """Whether the value of one column gives that of the other, as a site may give the sex."""
    own, its = (cohort.table.levels(name)[0] for name in (column, other))
    return len(np.unique(own * (its.max() + 1) + its)) == len(np.unique(own))
