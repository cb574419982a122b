"""The parameters of the rbs-trial template."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from netsurv_nb.analyses.fields import ColumnName, Columns, OneOrMore, Value, Values, ValuesOf, Years
from netsurv_nb.analyses.parameters import StandardisedParameters
from netsurv_nb.estimators.excess_hazard.regression import FEWEST_DRAWS, MOST_DRAWS
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.estimators.regression.smooth_syntax import split_smooths
from netsurv_nb.messages import InputError


class RbsTrialParameters(StandardisedParameters):
    example: ClassVar = {
        "data": "example:trial",
        "treatment": "treatment",
        "cause": "cause",
        "cancer_death": ["cancer"],
    }
    required = ("treatment",)

    by: Columns = Field([], description="Not used here: the groups are the arms of `treatment`.")
    treatment: Annotated[str | None, ColumnName()] = Field(
        None, description="The column that holds the arms."
    )
    control: Annotated[Value | None, ValuesOf("treatment")] = Field(
        None, description="The reference arm. Left empty, one called placebo or control, or else the first."
    )
    arms: dict[str, Values] = Field(
        {}, description="Pools values of `treatment` into arms, such as {low: [placebo, 1 mg], high: [5 mg]}."
    )
    covariates: str = Field(
        "age",
        description="A formula of the covariates besides treatment, such as age + C(stage) or s(time) + s(age).",
    )
    time_dependent: Annotated[list[str], OneOrMore] = Field(
        [], description="The terms, treatment included, whose effects change with time."
    )
    missing_covariates: Literal["refuse", "leave-out"] = Field(
        "refuse",
        description="Whether patients who lack a covariate stop the report, or are left out and counted.",
    )
    knots: int | list[Years] = Field(
        2,
        description="The number of interior knots, at quantiles of the times of death, or a list of them in years.",
    )
    penalised: bool = Field(
        False,
        description="Also fit the model with penalised time and age, and show its curves, ratios and α beside it.",
    )
    horizon: float | None = Field(None, gt=0, le=150, description="Censor follow-up at this many years.")
    rescale_by: Columns = Field(
        [], description="The columns whose groups each get a selection effect of their own."
    )
    strata: Columns = Field(
        [], description="The columns within whose groups the log-rank-type test compares arms."
    )
    cause: Annotated[str | None, ColumnName()] = Field(
        None,
        description="The column of causes of death. Left empty, the cause-specific methods are left out.",
    )
    cancer_death: Annotated[Values, ValuesOf("cause")] = Field(
        [], description="The values of `cause` that mean death from the cancer."
    )
    unknown_cause: Annotated[Values, ValuesOf("cause")] = Field(
        [],
        description="The values of `cause` that record no cause, besides empty cells and words like unknown.",
    )
    unknown_rule: Literal["other", "cancer", "refuse"] = Field(
        "other", description="What a death of unknown cause counts as, unless it is refused."
    )
    draws: int = Field(
        2000,
        ge=FEWEST_DRAWS,
        le=MOST_DRAWS,
        description="The Monte Carlo draws behind the model's intervals.",
    )

    def check(self) -> None:
        super().check()
        check_formula(split_smooths(self.covariates, "covariates")[0], "covariates")
        if self.by not in ([], [self.treatment]):
            raise InputError(
                "This template groups by `treatment`, not `by`. Adjust for a column in `covariates`, stratify the "
                "test with `strata`, or report on a subgroup with `keep`.",
                "by",
            )
        if isinstance(self.reference, list | dict) or len({self.control, self.reference} - {None}) > 1:
            raise InputError(
                "Here `reference` is another name for `control`. Give one arm, in one of them.", "reference"
            )
        if self.cancer_death and not self.cause:
            raise InputError("`cancer_death` needs `cause`, the column that holds it.", "cause")

    @property
    def reference_arm(self) -> Any:
        return self.reference if self.control is None else self.control

    @property
    def formula(self) -> str:
        name, others = str(self.treatment), self.covariates.strip().removeprefix("~").strip()
        return " + ".join(filter(None, [name if name.isidentifier() else f"`{name}`", others]))
