"""The parameters that say how the patients and the life table are read."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from netsurv_nb.analyses.fields import Date, InputFile, Value, Values, ValuesOf

Unit = Literal["days", "months", "years"]
Separator = Literal["comma", "semicolon", "tab", "bar", "space", ",", ";", "\t", "|"]
DecimalMark = Literal["point", "comma", ".", ","]
Quantity = Literal["rate", "death_probability", "survival_probability"]
_LIFE_TABLE_PREFIX = "life_table_"


class ReadingParameters(BaseModel):
    """Each field is a keyword of `read_cohort` or, with the prefix ``life_table_``, of `read_life_table`."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)

    data: Annotated[str | list[str] | None, InputFile()] = Field(
        None,
        description="The patients: a path, a list of paths to stack, example:NAME or public:NAME. Left empty, the "
        "bundled example.",
    )
    join: Annotated[str | list[str] | None, InputFile()] = Field(
        None, description="A second table to join to the first, such as the persons beside their tumours."
    )
    join_by: str | dict[str, str] | None = Field(
        None,
        description="The column that the two tables share, or a pair such as {PatientID: person}; else the identifier.",
    )
    join_sheet: str | None = Field(None, description="As sheet, for the second table.")
    columns: dict[str, str] = Field(
        {},
        description="Role to column, such as {time: surv_mm}. Roles left out are recognised from the headers.",
    )
    time_unit: Unit | None = Field(
        None, description="The unit of follow-up times; never guessed from the values."
    )
    age_unit: Unit | None = Field(None, description="The unit of ages; years if left empty.")
    dead: Annotated[Values, ValuesOf("status")] = Field(
        [], description="The status values, codes or labels, that mean death from any cause."
    )
    alive: Annotated[Values, ValuesOf("status")] = Field(
        [], description="The status values that mean censoring. If given, any further value is an error."
    )
    closing_date: Date | None = Field(
        None,
        description="Everybody is censored at this date, and the living who have no date are followed to it.",
    )
    whole_numbers: Literal["midpoint", "exact"] = Field(
        "midpoint",
        description="Whole ages and times are completed units and get half a unit, or are taken as exact.",
    )
    date_origin: Date | None = Field(None, description="The day from which dates held as numbers count.")
    date_format: str | None = Field(None, description="The format of dates held as text, such as %d/%m/%Y.")
    sex: Literal["male", "female"] | None = Field(
        None, description="Every patient's sex, if no column holds it."
    )
    sex_codes: dict[str, Value | list[Value]] = Field(
        {}, description="The patients' codes for sex, such as {male: 1, female: 2}."
    )
    basis_codes: dict[
        Literal["microscopic", "death_certificate", "autopsy", "other"], Value | list[Value]
    ] = Field(
        {},
        description="What your own codes for the basis of diagnosis mean, such as {microscopic: [H, C], other: K}.",
    )
    keep: dict[str, Any] = Field(
        {},
        description="The patients to report on, such as {site: C18-C20, stage: [1], year: {min: 1980, max: 1984}}.",
    )
    exclude: dict[str, dict[str, Any]] = Field(
        {},
        description="Named exclusions, counted in this order, such as {Autopsy only: {source: [autopsy]}}.",
    )
    multiple_primaries: Literal["all", "first", "first-per-site", "iarc"] = Field(
        "all",
        description="Which of a person's tumours count: all, the first, the first in each site, or by the IARC rules.",
    )
    derive: dict[str, dict[str, Any]] = Field(
        {},
        description="New columns, such as {age_group: {age: [15, 45, 65]}, years: {year: 5}, "
        "bowel: {icd: {Colon: C18*, Rectum: C19-C20}}}.",
    )
    invalid_rows: Literal["stop", "leave-out"] | None = Field(
        None, description="Invalid rows stop the run (if left empty), or are left out and counted by reason."
    )
    sheet: str | None = Field(
        None, description="The workbook's sheet, the zip file's member or the R object, if there are several."
    )
    header_row: int | None = Field(
        None, ge=1, description="The row that holds the headers; found if left empty."
    )
    encoding: str | None = Field(
        None, description="The text's encoding, such as cp1252; found if left empty."
    )
    separator: Separator | None = Field(None, description="What sets the columns apart; found if left empty.")
    decimal: DecimalMark | None = Field(
        None, description="The decimal mark, where 1,234 could be read two ways."
    )
    life_table: Annotated[str | list[str] | dict[str, str] | None, InputFile()] = Field(
        None,
        description="Population mortality: a path, a list of paths, {male: FILE, female: FILE}, or a name such "
        "as public:JPN or un:Peru. With none, net-survival gives observed survival.",
    )
    life_table_columns: dict[str, str] = Field(
        {},
        description="Role to column in the life table, such as {rate: value}, where its headers do not tell.",
    )
    life_table_quantity: Quantity | None = Field(
        None, description="What the life table's values are, where no header or title tells."
    )
    life_table_rate_unit: Annotated[str | None, Field(pattern="^(year|day|100|1000|100000)$")] = Field(
        None, description="Values are per year (if left empty), per day, or per 100, 1000 or 100000."
    )
    life_table_probabilities: Literal["whole-group", "one-year"] | None = Field(
        None,
        description="What the probability of an age group covers; the whole group, unless it is too low for that.",
    )
    life_table_ages: Literal["smooth", "steps"] = Field(
        "smooth",
        description="Age groups become smooth single years up to 110, or keep a constant rate in steps.",
    )
    life_table_sex_codes: dict[str, Value | list[Value]] = Field(
        {}, description="The life table's codes for sex, if they differ from the patients'."
    )
    life_table_keep: dict[str, Any] = Field(
        {}, description="The life table's rows to use, such as {country: India}."
    )
    life_table_sheet: str | list[str] | None = Field(
        None,
        description="The life table's sheet, or a list. Left empty, every sheet that holds a life table.",
    )
    life_table_header_row: int | None = Field(None, ge=1, description="As header_row, for the life table.")
    life_table_encoding: str | None = Field(None, description="As encoding, for the life table.")
    life_table_separator: Separator | None = Field(None, description="As separator, for the life table.")
    life_table_decimal: DecimalMark | None = Field(None, description="As decimal, for the life table.")
    match: dict[str, str] = Field(
        {}, description="Further strata of the life table: {table column: cohort column}."
    )

    def _given(self) -> dict[str, Any]:
        fields = ReadingParameters.model_fields
        values = {name: getattr(self, name) for name in fields if name not in ("data", "life_table")}
        return {name: value for name, value in values.items() if value != fields[name].default}

    def cohort_keywords(self) -> dict[str, Any]:
        return {
            name: value for name, value in self._given().items() if not name.startswith(_LIFE_TABLE_PREFIX)
        }

    def life_table_keywords(self) -> dict[str, Any]:
        given = self._given().items()
        return {
            name.removeprefix(_LIFE_TABLE_PREFIX): value
            for name, value in given
            if name.startswith(_LIFE_TABLE_PREFIX)
        }
