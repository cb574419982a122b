"""Reads a file of patients into a Cohort."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

from netsurv_nb.data import catalogue
from netsurv_nb.data.cohort import Cohort, Reading
from netsurv_nb.data.dates import column_days
from netsurv_nb.data.files import Source, read_table
from netsurv_nb.data.follow_up import UNITS_PER_YEAR, FollowUpReader
from netsurv_nb.data.keep import apply_keep
from netsurv_nb.data.problems import settle
from netsurv_nb.data.roles import ALTERNATIVES, assign_roles
from netsurv_nb.data.sex import SEXES, SexCodes, check_sex_codes
from netsurv_nb.data.status import read_status
from netsurv_nb.data.table import Table
from netsurv_nb.messages import InputError, Note, announce, check_choice


@dataclass(frozen=True)
class CohortOptions:
    """The keywords of `read_cohort`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    time_unit: str | None = None
    age_unit: str = "years"
    dead: Any = None
    alive: Any = None
    whole_numbers: str = "midpoint"
    date_origin: str | date | None = None
    date_format: str | None = None
    sex: str | None = None
    sex_codes: SexCodes | None = None
    keep: Mapping[str, Any] = field(default_factory=dict)
    match: Mapping[str, str] = field(default_factory=dict)
    invalid_rows: str = "stop"

    def __post_init__(self) -> None:
        check_choice(self.time_unit or "years", UNITS_PER_YEAR, "time_unit")
        check_choice(self.age_unit, UNITS_PER_YEAR, "age_unit")
        check_choice(self.whole_numbers, ("midpoint", "exact"), "whole_numbers")
        check_choice(self.sex or "male", SEXES, "sex")
        check_choice(self.invalid_rows, ("stop", "leave-out"), "invalid_rows")
        check_sex_codes(self.sex_codes, "sex_codes")


def read_cohort(
    data: Source,
    *,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    age_unit: str | None = None,
    dead: Any = None,
    alive: Any = None,
    whole_numbers: str = "midpoint",
    date_origin: str | date | None = None,
    date_format: str | None = None,
    sex: str | None = None,
    sex_codes: SexCodes | None = None,
    keep: Mapping[str, Any] | None = None,
    match: Mapping[str, str] | None = None,
    invalid_rows: str | None = None,
) -> Cohort:
    """Read patients from a path, a DataFrame or a name such as ``"example:registry"``.

    The keywords are the report parameters of the same names. What was assumed is in ``cohort.notes``.

    Examples
    --------
    >>> read_cohort("example:registry", keep={"sex": "female"})  # doctest: +ELLIPSIS
    <Cohort from example:registry: ... patients, ... deaths>
    """
    given = {name: value for name, value in locals().items() if name != "data" and value is not None}
    data_set = catalogue.look_up(data)
    options = CohortOptions(**(_with_preset(data_set.preset, given) if data_set else given))
    cohort = cohort_from_table(read_table(data, "data"), options)
    announce(cohort.notes)
    return cohort


def _with_preset(preset: Mapping[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    named = given.get("columns", {})
    columns = dict(preset.get("columns", {}))
    for choices in ALTERNATIVES:
        if any(role in named for role in choices):
            columns = {role: column for role, column in columns.items() if role not in choices}
    merged = {**preset, **given, "columns": {**columns, **named}}
    # A preset unit describes the preset column only.
    if merged["columns"].get("time") != preset.get("columns", {}).get("time"):
        merged["time_unit"] = given.get("time_unit")
    return merged


def cohort_from_table(table: Table, options: CohortOptions) -> Cohort:
    roles = assign_roles(table, options.columns, options.time_unit)
    if options.sex and "sex" in roles:
        raise InputError(
            f"{table.name} has the column '{roles['sex']}', and `sex` is for files without one. To report "
            "on one sex, use `keep`.",
            "sex",
        )
    days = partial(column_days, table, origin=options.date_origin, text_format=options.date_format)
    kept, left_out, keep_notes = apply_keep(table, options.keep, roles, days)

    reader = FollowUpReader(table, roles, kept, days, options.whole_numbers == "midpoint")
    diagnosis_day = reader.diagnosis_day()
    age = reader.age(diagnosis_day, options.age_unit)
    time = reader.time(diagnosis_day, options.time_unit)
    reader.check_span(diagnosis_day, age, time)
    entry = reader.entry(diagnosis_day, time, options.time_unit)
    weight = reader.weight()
    dead, unknown, status_notes = read_status(table, roles["status"], options.dead, options.alive)
    remedy = "Correct these rows, name the value in `dead` or `alive`, or leave them out with `keep`."
    reader.refuse("status", unknown, "an unknown status", remedy, "dead")
    kept, invalid, invalid_notes = settle(table, reader.problems, kept, options.invalid_rows == "leave-out")

    notes = [*table.notes, *keep_notes, *invalid_notes, *status_notes, *reader.notes]
    if options.sex:
        notes.append(Note(f"Every patient is taken to be {options.sex}."))
    reading = Reading(
        roles=roles,
        rows_read=len(table),
        left_out=left_out | invalid,
        notes=tuple(notes),
        time_resolution=reader.time_resolution,
        sex=options.sex,
        sex_codes=options.sex_codes,
        sex_levels=tuple(table.levels(roles["sex"])[1]) if "sex" in roles else (),
        match=options.match,
        date_origin=options.date_origin,
        date_format=options.date_format,
        without_keep=partial(cohort_from_table, table, replace(options, keep={})) if options.keep else None,
    )
    cohort = Cohort(time, dead, age, diagnosis_day, entry, weight, table, reading)
    return cohort if kept.all() else cohort.take(kept)
