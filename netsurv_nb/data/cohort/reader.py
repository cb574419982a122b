"""Reads a file of patients into a Cohort."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from netsurv_nb.calls import checked
from netsurv_nb.data import catalogue
from netsurv_nb.data.codes import with_labels_as_values
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.examination import cohort_from_table
from netsurv_nb.data.cohort.options import CohortOptions
from netsurv_nb.data.cohort.roles import find_roles, rivals, with_joined_dates
from netsurv_nb.data.formats.files import Source, read_table
from netsurv_nb.data.formats.options import SETTINGS
from netsurv_nb.data.sex import SexCodes
from netsurv_nb.data.table import Table
from netsurv_nb.docstrings import explained
from netsurv_nb.messages import announce


@checked
@explained
def read_cohort(
    data: Source,
    *,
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
    data : path, DataFrame or str
        The patients, a row for each: a text, Excel, Stata, SAS, SPSS, R or Parquet file, or a name such as
        ``"example:registry"`` or ``"public:colon"``.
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
    keep : dict, optional
        The patients to analyse, such as ``{"site": "C18-C20", "year": {"min": 1980}}``.
    exclude : dict, optional
        Named exclusions, counted in their order, such as ``{"Autopsy only": {"source": ["autopsy"]}}``.
    multiple_primaries : str, default "all"
        Which of a person's tumours count: "all", "first" or "first-per-site".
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


def open_cohort(data: Source, keywords: Mapping[str, Any]) -> tuple[Table, CohortOptions]:
    """The file's table, and the other ``keywords`` of `read_cohort` completed from any preset."""
    settings = {name: value for name, value in keywords.items() if name in SETTINGS}
    options = cohort_options(data, keywords)

    def suits(table: Table) -> bool:
        return bool(
            {"status", "death_date"} & find_roles(table, options.columns, options.time_unit)[0].keys()
        )

    return with_joined_dates(with_labels_as_values(read_table(data, "data", suits, **settings))), options


def cohort_options(data: Source, keywords: Mapping[str, Any]) -> CohortOptions:
    """The ``keywords`` of `read_cohort` that are not about the file's form, completed from any preset."""
    given = {name: value for name, value in keywords.items() if name not in SETTINGS}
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
