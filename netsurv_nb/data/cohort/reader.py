"""Reads a file of patients into a Cohort."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any, TypeAlias

from netsurv_nb.calls import checked
from netsurv_nb.data import catalogue
from netsurv_nb.data.codes import with_labels_as_values
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.examination import cohort_from_table
from netsurv_nb.data.cohort.joining import JoinBy, joined
from netsurv_nb.data.cohort.options import CohortOptions
from netsurv_nb.data.cohort.roles import rivals, roles_present, with_joined_dates
from netsurv_nb.data.cohort.stacking import stacked, without_repeats
from netsurv_nb.data.formats.files import Source, read_table
from netsurv_nb.data.formats.layout import MOST_HEADER_ROWS
from netsurv_nb.data.formats.options import SETTINGS
from netsurv_nb.data.sex import SexCodes
from netsurv_nb.data.table import Table
from netsurv_nb.docstrings import explained
from netsurv_nb.messages import InputError, announce

Sources: TypeAlias = Source | Sequence[Source]
# The keywords that say how the table is made of the files.
FILE_KEYWORDS = (*SETTINGS, "join", "join_by", "join_sheet")


@checked
@explained
def read_cohort(
    data: Sources,
    *,
    join: Sources | None = None,
    join_by: JoinBy | None = None,
    join_sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    age_unit: str | None = None,
    dead: Any = None,
    alive: Any = None,
    closing_date: str | date | None = None,
    whole_numbers: str = "midpoint",
    date_origin: str | date | None = None,
    date_format: str | None = None,
    sex: str | None = None,
    sex_codes: SexCodes | None = None,
    basis_codes: Mapping[str, Any] | None = None,
    keep: Mapping[str, Any] | None = None,
    exclude: Mapping[str, Mapping[str, Any]] | None = None,
    multiple_primaries: str = "all",
    derive: Mapping[str, Mapping[str, Any]] | None = None,
    match: Mapping[str, str] | None = None,
    invalid_rows: str | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Cohort:
    """Read the patients, and check every row. The keywords are the report parameters of the same names.

    Parameters
    ----------
    data : path, DataFrame, str or list
        The patients, a row for each: a text, Excel, Stata, SAS, SPSS, R, Parquet or NAACCR XML file, or a name such
        as ``"example:registry"`` or ``"public:colon"``. A list of files with the same columns is stacked.
    join : path, DataFrame or list, optional
        A second table, such as the persons beside their tumours. It is read with the same settings as ``data``.
    join_by : str or dict, optional
        The column that the two tables share, or ``{column of data: column of join}``. By default the role "id".
    join_sheet : str or int, optional
        The second table's sheet, if its file has several.
    columns : dict, optional
        Role to column, such as ``{"time": "surv_mm"}``. Roles left out are recognised from the headers.
    time_unit : {"days", "months", "years"}, optional
        The unit of follow-up times. It is never guessed from the values.
    age_unit : {"days", "months", "years"}, optional
        The unit of ages. By default years.
    dead : value or list, optional
        The status values, as codes or labels, that mean death from any cause.
    alive : value or list, optional
        The status values that mean censoring. If they are given, any further value is an error.
    closing_date : str or date, optional
        Everybody is censored at this date, and the living who have no date are followed to it.
    whole_numbers : {"midpoint", "exact"}, default "midpoint"
        Whole ages and times are completed units and get half a unit, or are taken as exact.
    date_origin : str or date, optional
        The day from which dates held as numbers count.
    date_format : str, optional
        The format of dates held as text, such as ``"%d/%m/%Y"``.
    sex : {"male", "female"}, optional
        Every patient's sex, if no column holds it.
    sex_codes : dict, optional
        The file's codes for sex, such as ``{"male": 1, "female": 2}``.
    basis_codes : dict, optional
        The meanings of a basis of diagnosis that follows no published list, under "microscopic",
        "death_certificate", "autopsy" and "other": ``{"microscopic": ["H", "C"], "other": "K"}``.
    keep : dict, optional
        The patients to analyse, such as ``{"site": "C18-C20", "year": {"min": 1980}}``.
    exclude : dict, optional
        Named exclusions, counted in their order, such as ``{"Autopsy only": {"source": ["autopsy"]}}``.
    multiple_primaries : str, default "all"
        Which of a person's tumours count: "all", "first", "first-per-site", or "iarc" for the international rules.
    derive : dict, optional
        New columns, such as ``{"age_group": {"age": [15, 45, 65]}}``.
    match : dict, optional
        For further strata of the life table, its column and the patients' column that goes with it.
    invalid_rows : {"stop", "leave-out"}, optional
        With "leave-out", invalid rows are left out and counted by reason. By default they stop the reading.
    (shared parameters)

    Returns
    -------
    Cohort
        The patients, with times in years. Its ``notes`` say what was assumed.

    Examples
    --------
    >>> read_cohort("example:registry", keep={"sex": "female"})  # doctest: +ELLIPSIS
    <Cohort from example:registry: ... patients, ... deaths>
    """
    given = {name: value for name, value in locals().items() if name != "data" and value is not None}
    cohort = cohort_from_table(*open_cohort(data, given))
    announce(cohort.notes)
    return cohort


def open_cohort(data: Sources, keywords: Mapping[str, Any]) -> tuple[Table, CohortOptions]:
    """The files' table, and the other ``keywords`` of `read_cohort` completed from any preset."""
    settings = {name: value for name, value in keywords.items() if name in SETTINGS}
    options = cohort_options(data, keywords)
    table = _read_all(data, "data", settings, options)
    table = without_repeats(table, roles_present(table, options.columns)) if table.origins else table
    if keywords.get("join") is not None:
        second = _read_all(
            keywords["join"], "join", settings | {"sheet": keywords.get("join_sheet")}, options
        )
        table = joined(table, second, keywords.get("join_by"), options)
    elif idle := [name for name in ("join_by", "join_sheet") if keywords.get(name)]:
        raise InputError(f"`{idle[0]}` needs a second table. Name its file in `join`.", "join")
    return with_joined_dates(with_labels_as_values(table)), options


def _read_all(sources: Sources, parameter: str, settings: Mapping[str, Any], options: CohortOptions) -> Table:
    files = list(sources) if isinstance(sources, list | tuple) else [sources]
    paths = [str(one) for one in files if not hasattr(one, "iloc")]
    if not files or len(set(paths)) < len(paths):
        raise InputError(f"`{parameter}` must list one or more files, each of them once.", parameter)
    tables = [_read_one(one, parameter, settings, options) for one in files]
    if len({table.name for table in tables}) < len(tables):
        tables = [replace(table, name=f"{table.name} (file {n})") for n, table in enumerate(tables, 1)]
    return stacked(tables, parameter)


def _read_one(source: Any, parameter: str, settings: Mapping[str, Any], options: CohortOptions) -> Table:
    def suits(table: Table) -> bool:
        return bool({"status", "death_date"} & roles_present(table, options.columns).keys())

    table = read_table(source, parameter, suits, **settings)
    if not table.title or settings.get("header_row") or suits(table):
        return table
    # Under several rows of headers the last was taken. It may describe the columns, or give their codes.
    lowest = int(table.rows[0]) - 1
    for row in range(max(lowest - MOST_HEADER_ROWS + 1, 1), lowest):
        with suppress(InputError):
            other = read_table(source, parameter, suits, **{**settings, "header_row": row})
            if suits(other) and len(other) == len(table):
                return other
    return table


def cohort_options(data: Sources, keywords: Mapping[str, Any]) -> CohortOptions:
    """The ``keywords`` of `read_cohort` that are not about the files' form, completed from any preset."""
    given = {name: value for name, value in keywords.items() if name not in FILE_KEYWORDS}
    data_set = catalogue.look_up(data)
    return CohortOptions(**(_with_preset(data_set.preset, given) if data_set else given))


def _with_preset(preset: Mapping[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    named = given.get("columns", {})
    columns = {
        role: column for role, column in preset.get("columns", {}).items() if not rivals(role) & set(named)
    }
    merged = {**preset, **given, "columns": {**columns, **named}}
    # A preset unit describes the preset column only.
    if merged["columns"].get("time") != preset.get("columns", {}).get("time"):
        merged["time_unit"] = given.get("time_unit")
    return merged
