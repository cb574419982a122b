"""The parameters of the annual-report template."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from netsurv_nb.analyses.fields import (
    ColumnName,
    Columns,
    Gradient,
    InputFile,
    OneOrMore,
    Value,
    Values,
    ValuesOf,
)
from netsurv_nb.analyses.parameters import GRADIENT, ProductLimitParameters
from netsurv_nb.data.sites import chosen_sites
from netsurv_nb.estimators.annual_report import FEWEST_PATIENTS
from netsurv_nb.estimators.annual_report.protocols import PROTOCOLS
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.messages import InputError


class AnnualReportParameters(ProductLimitParameters):
    example: ClassVar[Mapping[str, Any]] = {"data": "example:extract", "regions": "region"}

    sites: dict[str, Any] | list[str] | str | None = Field(
        None,
        description="Some of the listed sites by name, or your own: {Bowel: C18-C20, Eye: {codes: C69, standard: "
        "icss2}}. Left empty, all that are listed.",
    )
    periods: int | list[int] = Field(
        5,
        description="The periods' length, counted back from the last year of diagnosis; or their first years.",
    )
    protocol: Literal["icss", "nordcan"] = Field(
        "icss", description="The rules for sites, exclusions, ages, age standards and small cells."
    )
    regions: Annotated[str | None, ColumnName()] = Field(
        None, description="The column whose values are compared in funnel plots."
    )
    stage: Annotated[str | None, ColumnName()] = Field(
        None, description="The column of stages, if its header does not tell."
    )
    unknown: Annotated[Values, ValuesOf("stage")] = Field(
        [], description="The values that mean an unknown stage; else such as X, 9 and unknown."
    )
    standardisation: Literal["traditional", "individual"] | None = Field(  # type: ignore[assignment]
        None,
        description="Average the age bands' estimates, as both protocols do, or give each patient a weight.",
    )
    sparse_ages: Literal["merge", "keep"] | None = Field(
        None,
        description="Join thin age bands, or keep them. Left empty, merge; but nordcan has its own rule.",
    )
    min_patients: int = Field(
        FEWEST_PATIENTS,
        ge=0,
        description="Suppress smaller cells. The nordcan protocol needs 30.",
    )
    reference: Value | dict[str, Value] | None = Field(
        None, description="A sex, a period or a region, to add every other one's difference from it."
    )
    conditional: Annotated[list[Annotated[float, Field(gt=0, le=50)]], OneOrMore] = Field(
        [],
        description="Years already survived, such as [1, 5]. Adds the net survival of five more years after each.",
    )
    also: Annotated[list[Literal["overall"]], OneOrMore] = Field(
        [], description="With overall, adds observed survival, in which every death counts."
    )
    breakdowns: Columns = Field(
        [], description="Further columns to tabulate the last period by, as regions are."
    )
    gradient: Gradient = Field(None, description=GRADIENT)
    previous: Annotated[str | None, InputFile(may_be_folder=True)] = Field(
        None,
        description="The folder of last year's report. Its periods and index weights are kept, and revisions listed.",
    )
    publisher: Annotated[
        dict[Literal["name", "logo", "contact", "date"], str] | str, InputFile(key="logo")
    ] = Field(
        {},
        description="For the public edition: {name: Cancer Registry, logo: logo.png, contact: ..., date: 2025-12-31}. "
        "The date is today's unless it is given.",
    )
    language: Annotated[str, InputFile(suffix=".po")] = Field(
        "en", description="The public edition's language: en, es, fr, or the path of your own catalogue."
    )
    word_template: Annotated[str | None, InputFile()] = Field(
        None, description="A Word file whose page, headers and styles the public edition's Word file takes."
    )

    def check(self) -> None:
        super().check()
        if self.by:
            raise InputError(
                "This template cannot take `by`: its groups are sites, sexes and periods. Name a column in "
                "`regions` or `breakdowns`, or make a report for each of its values in a batch.",
                "by",
            )
        for site in chosen_sites(self.sites, PROTOCOLS[self.protocol].sites):
            Standard.of(site.standard)
