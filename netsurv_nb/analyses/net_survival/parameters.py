"""The parameters of the net-survival template."""

from typing import Annotated, Any, Literal

from pydantic import Field

from netsurv_nb.analyses.fields import Date, Gradient, InputFile, OneOrMore, Value
from netsurv_nb.analyses.parameters import GRADIENT, ProductLimitParameters
from netsurv_nb.data import catalogue

Method = Literal["pohar-perme", "ederer1", "ederer2", "hakulinen", "kaplan-meier"]
Extra = Literal["overall", "expected", "crude", "years-lost"]


class NetSurvivalParameters(ProductLimitParameters):
    methods: Annotated[list[Method], OneOrMore] = Field(
        ["pohar-perme"],
        min_length=1,
        description="Any of pohar-perme, ederer1, ederer2, hakulinen and kaplan-meier.",
    )
    also: Annotated[list[Extra], OneOrMore] = Field(
        ["overall", "expected", "crude", "years-lost"],
        description="Further measures: overall and expected survival, crude probabilities of death, years lost.",
    )
    trend: int | list[int] | None = Field(
        None,
        description="Add estimates by period of diagnosis: the periods' length in years, or their first years.",
    )
    end_of_follow_up: Date | None = Field(
        None, description="The closing date, for Hakulinen; else closing_date, or the last exit."
    )
    gradient: Gradient = Field(None, description=GRADIENT)
    reference_life_table: Annotated[str | list[str] | dict[str, str] | None, InputFile()] = Field(
        None,
        description="A common life table, to compare all-cause survival and the risk of cancer death fairly. It is "
        "given as life_table is.",
    )
    reference_life_table_columns: dict[str, str] = Field(
        {}, description="As life_table_columns, for that table."
    )
    reference_life_table_keep: dict[str, Any] = Field({}, description="As life_table_keep, for that table.")
    reference_life_table_sheet: str | list[str] | None = Field(
        None, description="As life_table_sheet, for that table."
    )
    reference_life_table_sex_codes: dict[str, Value | list[Value]] = Field(
        {}, description="As life_table_sex_codes, for that table."
    )

    def reference_keywords(self) -> dict[str, Any]:
        """For `read_life_table`. The patients' own file, given again, is read in the same way."""
        prefix = "reference_life_table_"
        own = {name.removeprefix(prefix): value for name, value in self if name.startswith(prefix) and value}
        return (self.life_table_keywords() if self.reference_life_table == self.life_table else {}) | own

    @classmethod
    def completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        has_none = catalogue.is_no_table(values.get("life_table"))
        return super().completed({"title": "Observed survival", **values} if has_none else values)
