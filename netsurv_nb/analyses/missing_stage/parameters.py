"""The parameters of the missing-stage template."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from netsurv_nb.analyses.fields import ColumnName, OneOrMore, Values, ValuesOf
from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.estimators.missing_stage.estimator import LARGEST_DELTA, MOST_IMPUTATIONS
from netsurv_nb.estimators.regression.formula_syntax import check_formula

Shift = Annotated[float, Field(ge=-LARGEST_DELTA, le=LARGEST_DELTA)]


class MissingStageParameters(StandardisedParameters):
    example: ClassVar[dict[str, Any]] = {"data": "example:registry", "unknown": ["unknown"]}
    required = ("stage",)

    stage: Annotated[str, ColumnName()] = Field("stage", description="The column that holds the stage.")
    unknown: Annotated[Values, ValuesOf("stage")] = Field(
        [],
        description="The values that mean an unknown stage; else words such as unknown. Empty cells always do.",
    )
    imputations: int | None = Field(
        None,
        ge=2,
        le=MOST_IMPUTATIONS,
        description="The number of imputations; else the percentage missing, and at least 20.",
    )
    imputation_method: Literal["compatible", "multinomial"] = Field(
        "compatible",
        description="Impute through an excess hazard model, or by Falcaro and Carpenter's logit.",
    )
    imputation_model: str | None = Field(
        None, description="A formula of further predictors of stage, such as C(site) + grade."
    )
    delta: Annotated[list[Shift], OneOrMore] = Field(
        [-1.0, -0.5, 0.5, 1.0],
        max_length=20,
        description="Shifts in the log odds of advanced stage where stage is unknown, for the sensitivity analysis.",
    )
    advanced: Annotated[Values, ValuesOf("stage")] = Field(
        [],
        description="The stages that delta favours; else the later half, by numeric code or by death rate.",
    )

    def check(self) -> None:
        super().check()
        check_formula(self.imputation_model or "", "imputation_model")
