"""Differences between curves, and the choice of the group that others are compared with."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.table import Level, as_key, as_list
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import ABOVE_ONE, BELOW_ZERO
from netsurv_nb.estimators.core.intervals import Limits, mover_of_difference
from netsurv_nb.messages import InputError, quoted

DIFFERENCE = "net_survival_difference"
# A standard error, and limits if they do not follow from it.
Uncertainty: TypeAlias = tuple[Floats, Limits | None]


def difference(first: Estimates, second: Estimates, se: Floats) -> Estimates:
    """One less the other, with every doubt about either but that it lies outside 0 to 1."""
    estimate = first.estimate - second.estimate
    flags = {}
    for name in {**first.flags, **second.flags}:
        # Where one has no estimate, the other's doubts are beside the point.
        marks = (
            one.flagged([name]) & (np.isnan(one.estimate) | ~np.isnan(estimate)) for one in (first, second)
        )
        if name not in (ABOVE_ONE, BELOW_ZERO):
            flags[name] = np.logical_or(*marks)
    return Estimates(estimate, np.where(np.isnan(estimate), np.nan, se), first.at_risk, flags)


def correlated(first: Estimates, second: Estimates, correlation: Floats | float) -> Uncertainty:
    """Var(A − B) = Var A + Var B − 2 ρ se(A) se(B). If both have limits of their own, MOVER combines those."""
    se = np.sqrt((first.se**2 + second.se**2 - 2 * correlation * first.se * second.se).clip(min=0))
    if first.limits is None or second.limits is None:
        return se, None
    return se, mover_of_difference(first.estimate, first.limits, second.estimate, second.limits, correlation)


def independent(times: Floats, first: Estimates, second: Estimates) -> Uncertainty:
    """For two groups that share no patient and no fitted model."""
    return correlated(first, second, 0.0)


@dataclass(frozen=True, eq=False)
class Difference:
    """One curve less another. ``uncertainty`` takes the times and both curves' values, and knows how they covary."""

    first: Curve
    second: Curve
    uncertainty: Callable[[Floats, Estimates, Estimates], Uncertainty] = independent

    @property
    def end(self) -> float:
        return min(self.first.end, self.second.end)

    def at(self, times: Floats) -> Estimates:
        first, second = self.first.at(times), self.second.at(times)
        se, limits = self.uncertainty(times, first, second)
        return replace(difference(first, second, se), limits=limits)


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
