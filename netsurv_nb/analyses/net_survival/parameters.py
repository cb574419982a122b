"""The parameters of the net-survival template."""

from typing import Annotated, Any, Literal

from pydantic import Field

from netsurv_nb.analyses.fields import Date, OneOrMore
from netsurv_nb.analyses.parameters import ProductLimitParameters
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

    @classmethod
    def completed(cls, values: dict[str, Any]) -> dict[str, Any]:
        has_none = catalogue.is_no_table(values.get("life_table"))
        return super().completed({"title": "Observed survival", **values} if has_none else values)
