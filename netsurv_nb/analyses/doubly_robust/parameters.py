"""The parameters of the doubly-robust template."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import Field

from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.estimators.doubly_robust.result import FEWEST_SIMULATIONS, SIMULATIONS
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.simulate.dependent_censoring import CLOSING_DATE, EXAMPLE


class DoublyRobustParameters(StandardisedParameters):
    example: ClassVar[Mapping[str, Any]] = {"data": EXAMPLE, "end_of_follow_up": CLOSING_DATE}

    end_of_follow_up: str | None = Field(
        None,
        description="The closing date, such as 1995-12-31, or the column with each patient's. Needed "
        "unless closing_date is set.",
    )
    censoring_model: str | None = Field(
        None,
        description="The covariates of the time to the closing date: age + sex unless given, 1 for none.",
    )
    outcome_model: str | None = Field(
        None, description="The covariates of the time to death: age + sex unless given, 1 for none."
    )
    loss_model: str | None = Field(
        None,
        description="The covariates of being lost to follow-up before the closing date, such as age + C(stage). Left "
        "empty, losses are taken to be unrelated to them.",
    )
    truncate_weights: float | None = Field(None, gt=1, description="The largest censoring weight allowed.")
    simulations: int = Field(
        SIMULATIONS, ge=FEWEST_SIMULATIONS, le=10_000, description="Simulated paths for each model check."
    )

    @classmethod
    def validated(cls, given: Mapping[str, Any]) -> Self:
        closing = given.get("end_of_follow_up") or given.get("closing_date")
        return super().validated({**given, "end_of_follow_up": closing})

    def check(self) -> None:
        super().check()
        self.require("end_of_follow_up")
        for name in ("censoring_model", "outcome_model", "loss_model"):
            check_formula(getattr(self, name) or "", name)
