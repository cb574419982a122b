"""The parameters of the missing-stage template."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from netsurv_nb.analyses.doubly_robust.parameters import DoublyRobustParameters
from netsurv_nb.analyses.fields import ColumnName, OneOrMore, Values, ValuesOf
from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.estimators.missing_stage.estimator import LARGEST_DELTA, check_estimator
from netsurv_nb.estimators.missing_stage.plan import MOST_IMPUTATIONS
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.simulate.registry import CLOSING_DATE

WORKING_MODELS = ("end_of_follow_up", "censoring_model", "outcome_model", "truncate_weights")
Shift = Annotated[float, Field(ge=-LARGEST_DELTA, le=LARGEST_DELTA)]


def field_of(model: type[StandardisedParameters], name: str) -> Any:
    """Another template's parameter, with its default, description and limits."""
    return deepcopy(model.model_fields[name])


class ImputationParameters(StandardisedParameters):
    """How stage is imputed, and the doubly robust estimator's models."""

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
    end_of_follow_up: str | None = field_of(DoublyRobustParameters, "end_of_follow_up")
    censoring_model: str | None = field_of(DoublyRobustParameters, "censoring_model")
    outcome_model: str | None = field_of(DoublyRobustParameters, "outcome_model")
    truncate_weights: float | None = field_of(DoublyRobustParameters, "truncate_weights")

    def check(self) -> None:
        super().check()
        for name in ("imputation_model", "censoring_model", "outcome_model"):
            check_formula(getattr(self, name) or "", name)


class MissingStageParameters(ImputationParameters):
    example: ClassVar[dict[str, Any]] = {"data": "example:registry", "unknown": ["unknown"]}
    required = ("stage",)

    stage: Annotated[str, ColumnName()] = Field("stage", description="The column that holds the stage.")
    estimator: Literal["pohar-perme", "doubly-robust"] = Field(
        "pohar-perme",
        description="The estimator in each completed data set. doubly-robust needs the closing date.",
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

    @classmethod
    def validated(cls, given: Mapping[str, Any]) -> Self:
        if given.get("estimator") == "doubly-robust" and not given.get("data"):
            given = {**given, "end_of_follow_up": given.get("end_of_follow_up") or CLOSING_DATE}
        return super().validated(given)

    def check(self) -> None:
        super().check()
        working = self.model_dump(include=set(WORKING_MODELS))
        check_estimator(self.estimator, self.period, self.hybrid, **working)
        if self.estimator == "doubly-robust" and not self.closing_date:
            self.require("end_of_follow_up")
