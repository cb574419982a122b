"""Finds out, before any runs, whether a batch's reports together tell of a handful of patients.

Each report may be fit to publish alone, while one for all patients less those for stages I to III leaves stage IV.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.analyses.template import warnings_as_notes
from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.estimators.core.windows import follow_up_window, periods_of_diagnosis
from netsurv_nb.messages import InputError
from netsurv_nb.reports.batch_file import Batch
from netsurv_nb.reports.job import Job


def has_small_remainder(batch: Batch) -> bool:
    by_file: dict[str, list[StandardisedParameters]] = defaultdict(list)
    # A report that cannot be planned cannot be made either, and says why then.
    for variation in batch.reports.values():
        with suppress(InputError, OSError):
            parameters = None if variation.error else Job.of(batch.template, variation.values).parameters
            if isinstance(parameters, StandardisedParameters):
                by_file[repr((parameters.data, parameters.sheet))].append(parameters)
    # A report that is alone on its file looks after itself.
    return any(_leave_small_remainder(reports) for reports in by_file.values() if len(reports) > 1)


def _leave_small_remainder(reports: Sequence[StandardisedParameters]) -> bool:
    """The reports' patients and groups cut the file into pieces. Is any piece smaller than `min_patients`?

    Whatever sums and differences can give is made of whole pieces. Some pieces cannot be had on their own, so this
    errs on the safe side.
    """
    if not (least := max(parameters.min_patients for parameters in reports)):
        return False
    counted: list[Ints] = []
    followed: list[Ints] = []
    wider: dict[str, Ints] = {}
    for parameters in reports:
        with suppress(InputError, OSError), warnings_as_notes():
            cohort = read_cohort(parameters.data or "", **parameters.cohort_keywords())
            counted += [cohort.table.rows[group] for group in _groups(cohort, parameters)]
            _add_wider_cohorts(parameters, wider)
            if parameters.period or parameters.conditional_on:
                window = follow_up_window(
                    cohort, parameters.period, parameters.hybrid, parameters.conditional_on
                )
                cut = window.applied_to(cohort)
                followed.append(cohort.table.rows[cut.entry < cut.time])
    if not counted:
        return False
    piece = _pieces([*counted, *wider.values()])
    # A piece may be small only in the time that a report analyses.
    sizes = np.concatenate([np.bincount(own)[1:] for own in (piece, *(piece[rows] for rows in followed))])
    return bool(((sizes > 0) & (sizes < least)).any())


def _groups(cohort: Cohort, parameters: StandardisedParameters) -> Iterator[Ints]:
    yield from cohort.groups(parameters.by).values()
    if trend := getattr(parameters, "trend", None):
        period = periods_of_diagnosis(cohort, trend)[0]
        yield from (np.flatnonzero(period == one) for one in np.unique(period))


def _add_wider_cohorts(parameters: StandardisedParameters, known: dict[str, Ints]) -> None:
    """A report also gives the number of rows read, and the number left after each rule of `keep`."""
    rules = list(parameters.keep.items())
    for applied in range(len(rules)):
        keywords = parameters.cohort_keywords()
        keywords.update(keep=dict(rules[:applied]), invalid_rows="leave-out")
        if repr(keywords) not in known:
            with suppress(InputError):
                known[repr(keywords)] = read_cohort(parameters.data or "", **keywords).table.rows


def _pieces(sets: Sequence[Ints]) -> Ints:
    """By row number, a label that rows share if they are in just the same sets. A row in none has 0."""
    piece, next_label = np.zeros(max(int(rows.max(initial=0)) for rows in sets) + 1, dtype=np.intp), 1
    for rows in sets:
        # A set splits every piece that it touches: its members get labels that have not been used.
        index, split = pd.factorize(piece[rows])
        piece[rows], next_label = next_label + index, next_label + len(split)
    return piece
