"""Differences between curves, and the choice of the group that others are compared with."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.table import Level, as_key, as_list
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.messages import InputError, quoted

DIFFERENCE = "net_survival_difference"


def difference(first: Estimates, second: Estimates, se: Floats) -> Estimates:
    """One less the other, with every doubt about either but that it lies outside 0 to 1."""
    estimate = first.estimate - second.estimate
    flags = {}
    for name in {**first.flags, **second.flags}:
        # Where one has no estimate, the other's doubts are beside the point.
        marks = (
            one.flagged([name]) & (np.isnan(one.estimate) | ~np.isnan(estimate)) for one in (first, second)
        )
        if name not in (curves.ABOVE_ONE, curves.BELOW_ZERO):
            flags[name] = np.logical_or(*marks)
    return Estimates(estimate, np.where(np.isnan(estimate), np.nan, se), first.at_risk, flags)


@dataclass(frozen=True, eq=False)
class IndependentDifference:
    """The difference between the curves of two groups that share no patient and no fitted model."""

    first: Curve
    second: Curve

    @property
    def end(self) -> float:
        return min(self.first.end, self.second.end)

    def at(self, times: Floats) -> Estimates:
        first, second = self.first.at(times), self.second.at(times)
        return difference(first, second, np.hypot(first.se, second.se))


def reference_group(reference: Any, groups: Sequence[str], cohort: Cohort | None) -> str:
    """The group named by its name, by its values in order, or by a mapping of columns to values.

    A value may be a label or, given the ``cohort``, a code.
    """
    if isinstance(reference, str) and reference in groups:
        return reference
    if isinstance(reference, str) and "=" in reference:
        reference = dict(group_parts(reference))
    named = (
        list(reference.items()) if isinstance(reference, Mapping) else [(None, v) for v in as_list(reference)]
    )
    for by_code in (False, True):
        found = [
            group
            for group in groups
            if all(_holds(group, column, value, cohort if by_code else None) for column, value in named)
        ]
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"`reference` is {reference!r}, which does not name one group. Choose from {quoted(groups, 12, 'or')}.",
        "reference",
    )


def group_parts(group: str) -> list[tuple[str, str]]:
    """The columns and values in a name such as "sex=male, site=Lip, oral cavity and pharynx"."""
    return [part.partition("=")[::2] for part in re.split(r", (?=[^,=]+=)", group)]


def is_unknown(group: str) -> bool:
    return any(Level(value, value).is_unknown for _, value in group_parts(group))


def _holds(group: str, column: str | None, value: Any, cohort: Cohort | None) -> bool:
    """Whether the group has that value by its label or, given the ``cohort``, by its code."""
    for name, shown in group_parts(group):
        known = [shown]
        if cohort is not None and (name in cohort.table.frame or name in cohort.reading.roles):
            levels = cohort.table.levels(cohort.column(name, "reference"))[1]
            known = [level.code for level in levels if shown in (level.name, str(level))]
        if as_key(value) in map(as_key, known) and (column is None or as_key(column) == as_key(name)):
            return True
    return False
