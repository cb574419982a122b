"""The parameters of the cause-of-death template."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from netsurv_nb.analyses.fields import ColumnName, OneOrMore, Values, ValuesOf
from netsurv_nb.analyses.parameters import ProductLimitParameters
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.cause_of_death import RATIOS, SHARES
from netsurv_nb.estimators.cause_of_death.mortality_ratios import read_mortality_ratios
from netsurv_nb.estimators.cause_of_death.reassignment import MOST_REPETITIONS, signed_shares
from netsurv_nb.estimators.cause_of_death.result import (
    SMOOTHING,
)

_OneOrMoreScenarios = BeforeValidator(lambda given: [given] if isinstance(given, Mapping) else as_list(given))


class CauseOfDeathParameters(ProductLimitParameters):
    example: ClassVar[Mapping[str, Any]] = {
        "data": "example:registry",
        "cause": "cause",
        "cancer_death": ["cancer"],
    }
    required = ("cause", "cancer_death")

    cause: Annotated[str | None, ColumnName()] = Field(
        None, description="The column with the cause of death, which may be the status column."
    )
    cancer_death: Annotated[Values, ValuesOf("cause")] = Field(
        [],
        description="The values of `cause` that mean death from the cancer; C18* is all that start with C18.",
    )
    unknown_cause: Annotated[Values, ValuesOf("cause")] = Field(
        [],
        description="The values of `cause` that record no cause, besides empty cells and words such as unknown.",
    )
    unknown_rule: Literal["other", "cancer", "refuse"] = Field(
        "other", description="What a death of unknown cause counts as, or refuse to stop at one."
    )
    weights: Literal["internal", "life-table"] = Field(
        "internal",
        description="The cause-specific weights: from the patients' own other deaths, or the life table.",
    )
    mortality_ratios: Annotated[list[float | dict[str, Any]], _OneOrMoreScenarios] = Field(
        list(RATIOS),
        description="Multiples of the life table to try: 1.2, or by group or age as in {income: {low: 1.3}}.",
    )
    reallocate: Annotated[list[float], OneOrMore] = Field(
        list(SHARES), description="The proportions of deaths to reassign at random, such as 0.1 for 10%."
    )
    direction: Literal["both", "to-cancer", "to-other"] = Field(
        "both",
        description="Reassign other deaths to the cancer, cancer deaths to other causes, or each in turn.",
    )
    repetitions: int = Field(
        100, ge=2, le=MOST_REPETITIONS, description="How often each reassignment is drawn."
    )
    smoothing: float = Field(
        SMOOTHING, gt=0, le=1, description="The share of follow-up that each lowess line is fitted to."
    )

    def check(self) -> None:
        super().check()
        read_mortality_ratios(self.mortality_ratios)
        signed_shares(self.reallocate, self.direction)
