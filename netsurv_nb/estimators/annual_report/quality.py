"""The indicators of quality that are published beside survival, and the stages that one of them rests on."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.data.cohort import Cohort, basis, distinct_names
from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.table import MISSING, Level, as_key, as_list, header_key
from netsurv_nb.estimators.annual_report.cases import Cases
from netsurv_nb.messages import InputError, Note, quoted

UNKNOWN = "unknown"
SHARES = ("certificate_only", "microscopic", "lost", "unknown_stage")
MOST_STAGES = 30
# Days before the closing date from which a living patient no longer counts as lost.
LOST_BEFORE = 31
_STAGE_HEADERS = (
    "stage",
    "tnmstage",
    "stagegroup",
    "stagebest",
    "summarystage",
    "summarystage2018",
    "seersummarystage2000",
)
_TAKEN_KINDS = ("site", "sex", "period", "age", "gradient", "survived", "since")
_NO_STAGE = re.compile(r"(stage )?(x+|u|9+|-[19]|unk|nk|unstaged|not (staged|recorded|stated))|unknown.*")


@dataclass(frozen=True, eq=False)
class Categories:
    """Each patient's position among ``names``. If ``has_unknown``, the last stands for the unknown."""

    index: Ints
    names: list[str]
    has_unknown: bool
    column: str = ""
    # The file's own values that count as unknown.
    unknown_values: tuple[str, ...] = ()

    @property
    def unknown(self) -> Bools:
        return (self.index == len(self.names) - 1) & self.has_unknown


def _categories(column: str, index: Ints, levels: list[Level], is_unknown: Bools) -> Categories:
    names = [name for name, unknown in zip(distinct_names(levels), is_unknown, strict=True) if not unknown]
    position = np.where(is_unknown, len(names), (~is_unknown).cumsum() - 1)
    unknown = tuple(level.name for level, one in zip(levels, is_unknown, strict=True) if one)
    return Categories(
        position[index], [*names, UNKNOWN] if unknown else names, bool(unknown), column, unknown
    )


def kind_of(column: str) -> str:
    """What a breakdown by this column is called in the names of measures and groups."""
    return re.sub(r"\W+", "_", column.casefold()).strip("_") or "column"


def breakdowns_of(
    cohort: Cohort, columns: Sequence[str], given: Mapping[str, Categories]
) -> dict[str, Categories]:
    """The ``given`` breakdowns by their kinds, and then one for each of the further ``columns``."""
    parts = dict(given)
    for name in columns:
        categories = regions_of(cohort, name, "breakdowns")
        if categories is None or categories.column in (one.column for one in parts.values()):
            continue
        if (kind := kind_of(categories.column)) in (*parts, *_TAKEN_KINDS):
            raise InputError(
                f"`breakdowns` cannot take '{name}', since the report has its own '{kind}'. Remove it, or copy the "
                "column under another name with `derive`.",
                "breakdowns",
            )
        parts[kind] = categories
    return parts


def regions_of(cohort: Cohort, regions: str | None, parameter: str = "regions") -> Categories | None:
    if not regions:
        return None
    cohort.groups(regions, parameter)
    index, levels = cohort.table.levels(column := cohort.column(regions, parameter))
    return _categories(column, index, levels, np.array([level.is_unknown for level in levels]))


def stages_of(cohort: Cohort, stage: str | None, unknown: Any) -> tuple[Categories | None, list[Note]]:
    table = cohort.table
    by_key = {header_key(name): name for name in table.frame}
    found = next((by_key[key] for key in _STAGE_HEADERS if key in by_key), None)
    if not (column := cohort.column(stage, "stage") if stage else found):
        return None, [Note("No column was recognised as the stage. `stage` names one.")]
    index, levels = table.levels(column)
    if len(levels) > MOST_STAGES:
        text = (
            f"{table.name}, column '{column}': {len(levels):,} values are too many for a table by stage. Group them "
            "with `derive`, and name the new column in `stage`."
        )
        if stage:
            raise InputError(text, "stage")
        return None, [Note(text, warning=True)]
    named = usual = np.array([bool(_NO_STAGE.fullmatch(as_key(level.name))) for level in levels])
    if as_list(unknown):
        named = np.bincount(index, table.matches(column, unknown, "unknown")[0], len(levels)) > 0
    is_unknown = named | [level.is_unknown or level.code == MISSING for level in levels]
    values, passed_over = (
        quoted((level.name for level, one in zip(levels, marked, strict=True) if one), last="or")
        for marked in (is_unknown, usual & ~is_unknown)
    )
    text = f"Stage comes from '{column}', where {values or 'no value'} counts as unknown. `unknown` replaces that list."
    doubt = Note(f"In '{column}', {passed_over} is taken as a stage, since `unknown` does not name it.", True)
    return _categories(column, index, levels, is_unknown), [Note(text), doubt] if passed_over else [
        Note(text)
    ]


def basis_notes(cohort: Cohort) -> list[Note]:
    return [
        Note(
            f"In '{one.column}', {quoted(strange)} is in no code list that is known here, so the share verified by "
            "microscopy is not published. Say what each value means in `basis_codes`, as in {microscopic: "
            f"[{strange[0]}], other: [...]}}.",
            warning=True,
        )
        for one in basis.bases_of(cohort.table, cohort.reading.roles, cohort.reading.basis_codes)
        if not one.is_source and (strange := one.values(basis.UNRECOGNISED))
    ]


def quality_by_site(cases: Cases, stages: Categories | None, closing: float) -> pd.DataFrame:
    """The first two `SHARES` are of all a site's tumours, and the others of the patients analysed."""
    cohort, reading = cases.cohort, cases.cohort.reading
    nothing = np.full(len(cohort), np.nan)
    certificate = microscopic = nothing
    if bases := basis.bases_of(cohort.table, reading.roles, reading.basis_codes):
        kept = np.any([one.rows(basis.CERTIFICATE) for one in bases], axis=0)
        kept &= kept.any() and cohort.dead_in_file[kept].mean() >= basis.NEARLY_ALL
        # A file without any may have been cleared of them, or code them otherwise: 0% would be a claim.
        certificate = kept if kept.any() or len(reading.certificate_only) else nothing
        if not bases[0].is_source and not bases[0].values(basis.UNRECOGNISED):
            verified = bases[0].rows(basis.MICROSCOPIC)
            microscopic = verified if verified.any() else nothing
    blur = reading.time_resolution + 0.5 * ("diagnosis_date" not in reading.roles)
    lost = ~cohort.dead & (cohort.time + blur < cohort.years_until(closing) - LOST_BEFORE / DAYS_PER_YEAR)
    unknown = stages.unknown if stages else nothing
    lines = []
    for one in cases.sites:
        tumours, patients = len(one.registered) + one.certificates, len(one.rows)
        shares = (
            (certificate[one.registered].sum() + one.certificates) / tumours,
            microscopic[one.registered].sum() / tumours,
            *(marked[one.rows].mean() if patients else np.nan for marked in (lost, unknown)),
        )
        lines.append((one.site.name, one.site.written, tumours, patients, *shares))
    return pd.DataFrame(lines, columns=["site", "codes", "tumours", "patients", *SHARES])
