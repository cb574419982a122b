"""Finds, before any runs, the reports of a batch that would give suppressed patients away by subtraction."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from netsurv_nb.analyses.base import warnings_as_notes
from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.reader import read_cohort
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.core.subtraction import Atoms, Knowledge, atoms_of
from netsurv_nb.estimators.core.suppression import Suppression
from netsurv_nb.estimators.core.windows import follow_up_window, periods_of_diagnosis
from netsurv_nb.messages import InputError
from netsurv_nb.reports.batch_file import Batch
from netsurv_nb.reports.job import Job

REASON = (
    "With the batch's other reports, its numbers would give away by subtraction a group too small to publish "
    "(`min_patients`). Merge the small group with another, or leave out the report that spans them."
)
_WINDOW = ("period", "hybrid", "conditional_on")


@dataclass
class _Sets:
    """What a report shows and hides, each set as its patients' rows in the file.

    ``steps`` are the rows read and those left after each rule of `keep`. Only their differences are published,
    and the first too if the report ``is_whole``, with no group suppressed. No total holds a suppressed group.
    """

    least: int
    shown: list[Ints] = field(default_factory=list)
    suppressed: list[Ints] = field(default_factory=list)
    steps: list[Ints] = field(default_factory=list)
    is_whole: bool = True
    size: int = 0


def reports_to_withhold(batch: Batch) -> dict[str, str]:
    """The reason for each, by the name of its folder."""
    families: dict[str, dict[str, Parameters]] = defaultdict(dict)
    # A report that cannot be planned cannot be made either, and says why then.
    for name, variation in batch.reports.items():
        with suppress(InputError, OSError):
            if not variation.error:
                parameters = Job.of(batch.template, variation.values).parameters
                family = repr([getattr(parameters, key, None) or None for key in ("data", "sheet", *_WINDOW)])
                families[family][name] = parameters
    return {name: REASON for planned in families.values() for name in _withheld_of(planned)}


def _withheld_of(planned: Mapping[str, Parameters]) -> list[str]:
    """Of reports on the same patients and the same time. One that stands alone looks after itself."""
    rules = ("min_patients", "min_per_age_band")
    if len(planned) < 2 or not any(getattr(one, rule, 0) for one in planned.values() for rule in rules):
        return []
    steps: dict[str, Ints] = {}
    reports: dict[str, _Sets] = {}
    for name, parameters in planned.items():
        with suppress(InputError, OSError), warnings_as_notes():
            cohort = read_cohort(parameters.data or "", **parameters.cohort_keywords())
            sets = _sets(cohort, parameters.model_dump())
            sets.steps = [*_steps(parameters, steps), cohort.table.rows]
            reports[name] = sets
    return list(_unsafe(reports)) if reports else []


def _steps(parameters: Parameters, known: dict[str, Ints]) -> Iterator[Ints]:
    rules = list(parameters.keep.items())
    for applied in range(len(rules)):
        keywords = parameters.cohort_keywords()
        keywords.update(keep=dict(rules[:applied]), invalid_rows="leave-out")
        key = repr((parameters.data, keywords))
        with suppress(InputError):
            if key not in known:
                known[key] = read_cohort(parameters.data or "", **keywords).table.rows
            yield known[key]


def _sets(cohort: Cohort, values: Mapping[str, Any]) -> _Sets:
    standard = Standard.of(values["standard"]) if values.get("standard") else None
    rule = Suppression(values.get("min_patients", 0), values.get("min_per_age_band", 0), standard)
    window = follow_up_window(cohort, **{key: values[key] for key in _WINDOW if key in values})
    followed = np.maximum(cohort.entry, window.opens) < np.minimum(cohort.time, window.closes)
    if not any(map(values.get, _WINDOW)):
        followed[:] = True
    sets, rows = _Sets(rule.min_patients), cohort.table.rows

    def small(parts: Mapping[str, Ints]) -> set[str]:
        names = {name for name, part in parts.items() if rule.hides(cohort.age[part])}
        sets.suppressed += [rows[parts[name]] for name in names if len(parts[name])]
        return names

    groups = {name: group[followed[group]] for name, group in cohort.groups(values["by"]).items()}
    hidden = small(groups)
    shown = [group for name, group in groups.items() if name not in hidden]
    sets.is_whole, sets.size = not hidden, sum(map(len, shown))
    if values.get("trend") and not values.get("period"):
        period, names = periods_of_diagnosis(cohort, values["trend"])
        for group in list(shown):
            parts = {
                names[position]: group[period[group] == position] for position in np.unique(period[group])
            }
            hidden = small(parts)
            hidden |= rule.complements({name: len(part) for name, part in parts.items()}, hidden)
            shown += [part for name, part in parts.items() if name not in hidden]
    sets.shown = [rows[part] for part in shown]
    return sets


def _unsafe(reports: Mapping[str, _Sets]) -> Iterator[str]:
    """Reports are admitted from the largest down, so that the smallest are the ones withheld."""
    every = {id(rows): rows for one in reports.values() for rows in (*one.shown, *one.suppressed, *one.steps)}
    found, sizes = atoms_of(list(every.values()))
    by_id = dict(zip(every, found, strict=True))

    def atoms(sets: Sequence[Ints]) -> list[Atoms]:
        return [by_id[id(rows)] for rows in sets]

    publishing = {name: one for name, one in reports.items() if one.size}
    # A group that one report suppresses is no secret if another, with a lower limit, prints it.
    secrets = {group for one in reports.values() for group in atoms(one.suppressed)}
    secrets -= {group for one in publishing.values() for group in atoms(one.shown)}
    least = min(one.least for one in reports.values())
    outcomes = Knowledge.none(sizes, least, frozenset(range(len(sizes))), secrets)

    # Nor can withholding hide a number that some report prints as the rows left out by one rule.
    hidden = Atoms().union(*secrets)
    left_out = {
        name: [wide - narrow for wide, narrow in pairwise(atoms(one.steps))]
        for name, one in publishing.items()
    }
    told = Atoms().union(*(rows for rules in left_out.values() for rows in rules if rows <= hidden))
    counts = Knowledge.none(sizes, least, hidden - told, (group for group in secrets if not group & told))

    for name, one in sorted(publishing.items(), key=lambda item: -item[1].size):
        shown, read = atoms(one.shown), atoms(one.steps[:1]) * one.is_whole
        more_outcomes, more_counts = outcomes.after(shown), counts.after(shown + left_out[name] + read)
        if more_outcomes and more_counts:
            outcomes, counts = more_outcomes, more_counts
        else:
            yield name
