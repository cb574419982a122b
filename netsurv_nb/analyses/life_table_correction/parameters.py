"""The parameters of the life-table-correction template."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from netsurv_nb.analyses.fields import InputFile, Value
from netsurv_nb.analyses.parameters import ProductLimitParameters
from netsurv_nb.analyses.reading_parameters import DecimalMark, Separator
from netsurv_nb.data.incidence.reader import check_one_source
from netsurv_nb.estimators.life_table_correction import check_tail
from netsurv_nb.estimators.life_table_correction.corrected_table import check_bootstrap
from netsurv_nb.messages import InputError

_FILES = ("incidence", "population")


class LifeTableCorrectionParameters(ProductLimitParameters):
    example: ClassVar[Mapping[str, Any]] = {
        "data": "example:common-cancer",
        "incidence": "example:common-cancer-incidence",
    }

    incidence: Annotated[str | None, InputFile()] = Field(
        None, description="Published incidence rates by age or age band, year and sex. Or give population."
    )
    incidence_unit: Annotated[str | None, Field(pattern="^(person|1000|100000|1000000)$")] = Field(
        None,
        description="Rates are per person, 1000, 100000 or 1000000. If left empty, the header or size tells.",
    )
    incidence_columns: dict[str, str] = Field(
        {},
        description="Role to column in the incidence file: age, year, sex, and rate or cases and person_years.",
    )
    incidence_keep: dict[str, Any] = Field(
        {}, description="The rows of the incidence file to use, such as {site: colon}."
    )
    incidence_sex_codes: dict[str, Value | list[Value]] = Field(
        {}, description="The incidence file's codes for sex, if they differ from the patients'."
    )
    incidence_sheet: str | None = Field(None, description="As sheet, for the incidence file.")
    incidence_header_row: int | None = Field(None, ge=1, description="As header_row, for the incidence file.")
    incidence_encoding: str | None = Field(None, description="As encoding, for the incidence file.")
    incidence_separator: Separator | None = Field(None, description="As separator, for the incidence file.")
    incidence_decimal: DecimalMark | None = Field(None, description="As decimal, for the incidence file.")
    population: Annotated[str | None, InputFile()] = Field(
        None,
        description="The population's person-years by age or age band, year and sex, to compute incidence.",
    )
    population_columns: dict[str, str] = Field(
        {}, description="Role to column in the population file: age, year, sex and person_years."
    )
    population_keep: dict[str, Any] = Field(
        {}, description="The rows of the population file to use, such as {country: Finland}."
    )
    population_sex_codes: dict[str, Value | list[Value]] = Field(
        {}, description="The population file's codes for sex, if they differ from the patients'."
    )
    population_sheet: str | None = Field(None, description="As sheet, for the population file.")
    population_header_row: int | None = Field(
        None, ge=1, description="As header_row, for the population file."
    )
    population_encoding: str | None = Field(None, description="As encoding, for the population file.")
    population_separator: Separator | None = Field(None, description="As separator, for the population file.")
    population_decimal: DecimalMark | None = Field(None, description="As decimal, for the population file.")
    registry_keep: dict[str, Any] = Field(
        {}, description="The patients who inform the correction, such as {site: colon}. If left empty, all."
    )
    survival: Literal["pooled", "cell-wise"] = Field(
        "pooled",
        description="Patients' survival: pooled with an excess-hazard tail, or cell-wise as in the paper.",
    )
    tail_points: int = Field(
        4, ge=0, le=50, description="The years of follow-up to which the tail is fitted (H)."
    )
    bootstrap: int = Field(
        0,
        ge=0,
        le=5000,
        description="Replicates for intervals that include the correction's uncertainty; 0 for none.",
    )

    @classmethod
    def validated(cls, given: Mapping[str, Any]) -> Self:
        """The example's incidence goes with its patients, unless the user names a file."""
        if given.get("data") in (None, cls.example["data"]):
            named = any(given.get(name) is not None for name in _FILES)
            given = {**given, **({"data": cls.example["data"]} if named else cls.example)}
        return super().validated(given)

    @property
    def file(self) -> str:
        """The parameter from which incidence comes."""
        return "incidence" if self.incidence else "population"

    def check(self) -> None:
        super().check()
        check_one_source(self.incidence or None, self.population or None)
        unused = next(name for name in _FILES if name != self.file)
        for name in type(self).model_fields:
            if name.startswith(f"{unused}_") and getattr(self, name):
                raise InputError(f"`{name}` is set, and there is no `{unused}`. Remove it.", name)
        check_tail(self.survival, self.tail_points)
        check_bootstrap(self.bootstrap)

    def file_keywords(self) -> dict[str, Any]:
        prefix = f"{self.file}_"
        return {name.removeprefix(prefix): value for name, value in self if name.startswith(prefix) and value}
