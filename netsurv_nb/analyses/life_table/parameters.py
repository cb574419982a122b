"""The parameters of the life-table template."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field

from netsurv_nb.analyses.fields import InputFile, OneOrMore, Value
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.analyses.reading_parameters import DecimalMark, Separator
from netsurv_nb.messages import InputError


class LifeTableParameters(TemplateParameters):
    main_input: ClassVar[str] = "deaths"
    example: ClassVar[Mapping[str, Any]] = {"deaths": "example:counts", "by": ["deprivation"]}

    deaths: Annotated[str | None, InputFile()] = Field(
        None,
        description="Deaths from all causes by age or age group, year and sex. It may hold the population too.",
    )
    population: Annotated[str | None, InputFile()] = Field(
        None, description="The population, if it is in another file. The years of a census are enough."
    )
    by: Annotated[list[str], OneOrMore] = Field(
        [], description="Columns such as the region or deprivation group, each of whose values gets a table."
    )
    nation: Annotated[str | None, InputFile()] = Field(
        None, description="A national life table to compare life expectancy with, such as un:New Zealand."
    )
    sex_codes: dict[str, Value | list[Value]] = Field(
        {}, description="The files' codes for sex, such as {male: 1, female: 2}."
    )
    confidence: float = Field(0.95, gt=0, lt=1, description="The level of the confidence intervals.")
    title: str | None = Field(None, description="The report's heading.")
    deaths_columns: dict[str, str] = Field(
        {}, description="Role to column in the file of deaths: age, year, sex, deaths and person_years."
    )
    deaths_keep: dict[str, Any] = Field(
        {}, description="The rows of the deaths to use, such as {country: Japan}."
    )
    deaths_sheet: str | None = Field(
        None, description="The sheet that holds the deaths, if the file has several."
    )
    deaths_header_row: int | None = Field(
        None, ge=1, description="The row that holds their headers; found if left empty."
    )
    deaths_encoding: str | None = Field(
        None, description="Their text's encoding, such as cp1252; found if left empty."
    )
    deaths_separator: Separator | None = Field(
        None, description="What sets their columns apart; found if left empty."
    )
    deaths_decimal: DecimalMark | None = Field(
        None, description="Their decimal mark, where 1,234 could be read two ways."
    )
    population_columns: dict[str, str] = Field(
        {}, description="Role to column in the population file: age, year, sex and person_years."
    )
    population_keep: dict[str, Any] = Field(
        {}, description="The rows of the population to use, such as {country: Japan}."
    )
    population_sheet: str | None = Field(None, description="As deaths_sheet, for the population.")
    population_header_row: int | None = Field(
        None, ge=1, description="As deaths_header_row, for the population."
    )
    population_encoding: str | None = Field(None, description="As deaths_encoding, for the population.")
    population_separator: Separator | None = Field(
        None, description="As deaths_separator, for the population."
    )
    population_decimal: DecimalMark | None = Field(None, description="As deaths_decimal, for the population.")

    def check(self) -> None:
        if self.deaths == self.example["deaths"] and self.population not in (None, self.deaths):
            raise InputError("`population` is given, but no `deaths`. Name the file of deaths too.", "deaths")

    def reading(self) -> dict[str, Any]:
        """The argument of that name of `build_life_table`."""
        return {name: value for name, value in self if name.startswith(("deaths_", "population_")) and value}
