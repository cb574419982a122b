"""The parameters of the bias-check template: those of the analyses that it runs, none of them needed."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from netsurv_nb.analyses.cause_of_death.parameters import CauseOfDeathParameters
from netsurv_nb.analyses.fields import ColumnName, Values
from netsurv_nb.analyses.life_table_correction.parameters import LifeTableCorrectionParameters
from netsurv_nb.analyses.missing_stage.parameters import ImputationParameters, field_of
from netsurv_nb.analyses.parameters import Interval
from netsurv_nb.estimators.bias_check.checks import BOOTSTRAP
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.estimators.regression.smooth_syntax import split_smooths
from netsurv_nb.messages import InputError
from netsurv_nb.simulate.registry import CLOSING_DATE


class BiasCheckParameters(LifeTableCorrectionParameters, ImputationParameters):
    example: ClassVar[Mapping[str, Any]] = {
        "data": "example:registry",
        "end_of_follow_up": CLOSING_DATE,
        "cause": "cause",
        "cancer_death": ["cancer"],
    }

    interval: Interval = field_of(ImputationParameters, "interval")
    bootstrap: int = Field(
        BOOTSTRAP,
        ge=0,
        le=5000,
        description="Replicates for the interval of the life table's shift; 0 for none.",
    )
    stage: Annotated[str | None, ColumnName()] = Field(
        None, description="The column that holds the stage; else one named stage, if there is one."
    )
    loss_model: str | None = Field(
        None, description="The covariates of loss to follow-up: age, sex and any stage unless given."
    )
    covariates: str | None = Field(
        None,
        description="The formula of the model that estimates other-cause mortality: age, sex and year unless given.",
    )
    cause: str | None = field_of(CauseOfDeathParameters, "cause")
    cancer_death: Values = field_of(CauseOfDeathParameters, "cancer_death")
    unknown_cause: Values = field_of(CauseOfDeathParameters, "unknown_cause")
    unknown_rule: Literal["other", "cancer", "refuse"] = field_of(CauseOfDeathParameters, "unknown_rule")
    weights: Literal["internal", "life-table"] = field_of(CauseOfDeathParameters, "weights")

    @classmethod
    def validated(cls, given: Mapping[str, Any]) -> Self:
        """The example's population goes with its patients, unless the user names a file."""
        if not any(given.get(name) for name in ("data", "incidence", "population")):
            given = {**given, "population": "example:finland-population"}
        return super(LifeTableCorrectionParameters, cls).validated(given)

    def check(self) -> None:
        of_correction = ("incidence", "population", "registry_keep")
        if any(value for name, value in self if name.startswith(of_correction)):
            super().check()
        else:
            ImputationParameters.check(self)
        check_formula(split_smooths(self.covariates or "", "covariates")[0], "covariates")
        check_formula(self.loss_model or "", "loss_model")
        if self.cause or self.cancer_death:
            self.require("cause", "cancer_death")
        if self.reference is not None:
            raise InputError("A bias check compares methods, not groups. Remove `reference`.", "reference")
