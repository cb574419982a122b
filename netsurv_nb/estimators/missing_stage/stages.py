"""Reads the column of stages: which values are stages, whose stage is unknown, and which stages are advanced."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.counts import (
    Count,
    Share,
)
from netsurv_nb.data.cohort import Cohort, distinct_names
from netsurv_nb.data.table import MISSING, Level, as_key, as_list, as_text, header_key
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.messages import InputError, Note, listing, quoted

UNKNOWN = -1
MOST_STAGES = 20
FEW_STAGED = 30
# Without `unknown`, these count as unknown; the doubtful ones only draw a warning.
_UNKNOWN_WORDS = {"unknown", "missing", "unstaged", "not staged", "not known", "not recorded", "not stated"}
_DOUBTFUL = _UNKNOWN_WORDS | {"9", "99", "999", "-1", "-9", "x", "u", "unk", "?", ".", "-", "na", "n/a", "nk"}


@dataclass(frozen=True, eq=False)
class Stages:
    """``index`` holds each patient's position among the ``names``, or UNKNOWN. ``advanced`` goes by stage."""

    column: str
    names: list[str]
    index: Ints
    advanced: Bools
    notes: list[Note]
    # Which stages are advanced, and how that was decided. It matters to a sensitivity analysis only.
    advanced_notes: list[Note]

    @cached_property
    def unknown_rows(self) -> Ints:
        return np.flatnonzero(self.index == UNKNOWN)

    @property
    def advanced_names(self) -> list[str]:
        return [name for name, advanced in zip(self.names, self.advanced, strict=True) if advanced]

    def is_in(self, formula: str, parameter: str) -> bool:
        return header_key(self.column) in map(header_key, check_formula(formula, parameter).names())

    def completed(self, cohort: Cohort, stage: Ints) -> Cohort:
        """The cohort with each unknown stage written as the file writes that patient's ``stage``."""
        examples = np.array([(self.index == one).argmax() for one in range(len(self.names))])
        source, frame = np.arange(len(cohort)), cohort.table.frame.copy()
        source[self.unknown_rows] = examples[stage[self.unknown_rows]]
        frame[self.column] = frame[self.column].array.take(source)
        return replace(cohort, table=replace(cohort.table, frame=frame))


def read_stages(cohort: Cohort, stage: str, unknown: Any, advanced: Any) -> Stages:
    column = cohort.column(stage, "stage")
    where = f"{cohort.table.name}, column '{column}'"
    positions, levels = cohort.table.levels(column)
    is_unknown, notes = _unknown_levels(levels, as_list(unknown), where)
    known = [level for level, skipped in zip(levels, is_unknown, strict=True) if not skipped]
    if not known:
        raise InputError(
            f"{where}: stage is unknown for every patient, so there is nothing to impute it from. Check `stage`, "
            "`unknown` and `keep`.",
            "stage",
        )
    if len(known) > MOST_STAGES:
        raise InputError(
            f"{where}: it has {len(known):,} values, and at most {MOST_STAGES} stages can be imputed. Merge "
            "substages, or name another column in `stage`.",
            "stage",
        )
    if len(known) == 1 and is_unknown.any():
        raise InputError(
            f"{where}: the only known stage is {known[0]}, and every patient would be given it. Imputation "
            "needs the patients of all stages, so do not select on stage in `keep`.",
            "stage",
        )
    index = np.where(is_unknown, UNKNOWN, (~is_unknown).cumsum() - 1)[positions]
    names = [name for name, skipped in zip(distinct_names(levels), is_unknown, strict=True) if not skipped]
    notes += _count_notes(index, names, [level for level in levels if level not in known], column)
    chosen, advanced_notes = _advanced(cohort, index, known, as_list(advanced), where)
    return Stages(column, names, index, chosen, notes, advanced_notes)


def _unknown_levels(levels: list[Level], values: list[Any], where: str) -> tuple[Bools, list[Note]]:
    keys = ({as_key(value) for value in values} or _UNKNOWN_WORDS) | {MISSING, ""}
    is_unknown = np.array([bool(level.keys & keys) for level in levels])
    absent = [as_text(value) for value in values if not any(as_key(value) in level.keys for level in levels)]
    doubtful = [level for level in levels if not level.keys & keys and level.name.casefold() in _DOUBTFUL]
    notes = []
    if absent:
        text = f"{where}: no row holds {quoted(absent, last='or')}, as named in `unknown`."
        if doubtful:
            raise InputError(f"{text} The column holds {listing(levels)}; name some of these.", "unknown")
        notes.append(Note(f"{text} The column holds {listing(levels)}.", warning=len(absent) == len(values)))
    if doubtful:
        text = (
            f"{where}: {quoted(doubtful)} is taken to be a stage. If it means unknown, name it in `unknown`."
        )
        notes.append(Note(text, warning=True))
    return is_unknown, notes


def _count_notes(index: Ints, names: list[str], unknown: list[Level], column: str) -> list[Note]:
    missing = int((index == UNKNOWN).sum())
    if not missing:
        return [Note("Every patient's stage is known, so nothing is imputed.")]
    values = ["empty" if level.code in (MISSING, "") else f"'{level}'" for level in unknown]
    share = missing / len(index)
    text = f"Stage counts as unknown where column '{column}' is {listing(values, last='or')}"
    notes = [Note.of(f"{text}: ", Count(missing, "patient"), ", or ", Share(missing, len(index)), ".")]
    if share > 0.5:
        text = "Stage is unknown for most patients, so the estimates rest largely on the imputation model."
        notes.append(Note(text, warning=True))
    sizes = np.bincount(index[index != UNKNOWN])
    if rare := [name for name, size in zip(names, sizes, strict=True) if size < FEW_STAGED]:
        text = f"Fewer than {FEW_STAGED} patients are known to have stage {listing(rare, last='or')}"
        notes.append(Note(f"{text}, too few to impute it well. Consider merging stages.", warning=True))
    return notes


def _advanced(
    cohort: Cohort, index: Ints, levels: list[Level], values: list[Any], where: str
) -> tuple[Bools, list[Note]]:
    """The stages named, or else the later half: by code if the codes are numbers, by death rate if not."""
    known = index != UNKNOWN
    deaths, years = (
        np.bincount(index[known], part[known]) for part in (cohort.dead, cohort.time - cohort.entry)
    )
    if values:
        keys = {as_key(value) for value in values}
        chosen, how = np.array([bool(level.keys & keys) for level in levels]), "as named in `advanced`"
        if keys - set().union(*(level.keys for level in levels)) or chosen.all():
            raise InputError(
                f"{where}: `advanced` is {quoted(map(as_text, values))}. Name some, but not all, of the stages "
                f"{listing(levels, most=MOST_STAGES)}.",
                "advanced",
            )
    else:
        numbered = all(level.code.replace(".", "", 1).isdecimal() for level in levels)
        order = np.argsort(
            [float(level.code) for level in levels] if numbered else deaths / years, kind="stable"
        )
        chosen = np.isin(np.arange(len(levels)), order[(len(levels) + 1) // 2 :])
        ordering = listing((levels[position].name for position in order), most=MOST_STAGES)
        how = f"since the stages' {'codes' if numbered else 'death rates'} put them in the order {ordering}"
    names = listing(
        (level.name for level, flag in zip(levels, chosen, strict=True) if flag), MOST_STAGES, "or"
    )
    notes = [Note(f"In the sensitivity analysis, advanced stage means {names}, {how}.")]
    if deaths[chosen].sum() * years[~chosen].sum() < deaths[~chosen].sum() * years[chosen].sum():
        text = f"Patients of stage {names} count as advanced, yet die more slowly than the others."
        notes.append(Note(f"{text} Name the advanced stages in `advanced`.", warning=True))
    return chosen, notes
