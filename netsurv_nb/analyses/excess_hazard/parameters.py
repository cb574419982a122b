"""The parameters of the excess-hazard template."""

from typing import Annotated, Literal

from pydantic import Field

from netsurv_nb.analyses.fields import ColumnName, OneOrMore, Value
from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.estimators.excess_hazard.measures.model_measures import check_options, profiles_of
from netsurv_nb.estimators.excess_hazard.regression import FEWEST_DRAWS, MOST_DRAWS
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.estimators.regression.smooth_syntax import split_smooths


class ExcessHazardParameters(StandardisedParameters):
    model: str | None = Field(
        None,
        description="A formula of the log excess hazard, such as te(time, age) + sex + s(time, by=stage). Left "
        "empty, one is chosen from time, age, year, sex and the columns named here.",
    )
    contrast: Annotated[str | None, ColumnName()] = Field(
        None,
        description="The column whose values every patient is given in turn, for adjusted differences and hazard "
        "ratios against `reference`. Left empty, those of `by`.",
    )
    profiles: list[dict[str, Value]] | dict[str, Value | list[Value]] = Field(
        [],
        description="Patients to predict for, such as [{age: 60, sex: male}, {age: 80}] or {age: [60, 80]}. What is "
        "left open is averaged over all patients.",
    )
    horizon: float | None = Field(None, gt=0, le=150, description="Censor follow-up at this many years.")
    also: Annotated[list[Literal["life-expectancy", "cure", "avoidable-deaths"]], OneOrMore] = Field(
        [], description="Further measures: life-expectancy, cure, avoidable-deaths."
    )
    extrapolation: Literal["log-time", "constant", "cure"] = Field(
        "log-time",
        description="For life expectancy: after follow-up the excess hazard goes on falling as a power of time, "
        "stays constant, or ends. The other two are shown beside it.",
    )
    missing_covariates: Literal["refuse", "leave-out"] = Field(
        "refuse",
        description="Whether patients who lack a covariate stop the report, or are left out and counted.",
    )
    draws: int = Field(
        2000,
        ge=FEWEST_DRAWS,
        le=MOST_DRAWS,
        description="The Monte Carlo draws behind the model's intervals.",
    )

    def check(self) -> None:
        super().check()
        check_formula(split_smooths(self.model or "", "model")[0], "model")
        check_options(list(self.also), self.extrapolation, self.conditional_on)
        profiles_of(self.profiles)
