"""What stage is imputed from and how, checked once and then fitted against any life table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.missing_stage.compatible import CompatibleModel
from netsurv_nb.estimators.missing_stage.imputer import Imputer, StageModel
from netsurv_nb.estimators.missing_stage.multinomial import MultinomialModel
from netsurv_nb.estimators.missing_stage.predictors import stage_predictors
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN, Stages
from netsurv_nb.estimators.missing_stage.weighting import Weighting
from netsurv_nb.messages import InputError, Note, check_choice, check_whole, listing

IMPUTATION_METHODS = ("compatible", "multinomial")
FEWEST_BY_DEFAULT, MOST_IMPUTATIONS = 20, 10_000


@dataclass(frozen=True, eq=False)
class Plan:
    """``further`` has the columns of ``by`` other than the stage."""

    stages: Stages
    further: list[str]
    method: str
    formula: str | None
    imputations: int | None
    seed: int

    def __post_init__(self) -> None:
        check_choice(self.method, IMPUTATION_METHODS, "imputation_method")
        check_whole(self.seed, "seed", 0)
        if self.imputations is not None:
            check_whole(self.imputations, "imputations", 2, MOST_IMPUTATIONS)

    def fit(self, study: Study, weighting: Weighting | None) -> tuple[Imputer | None, list[str]]:
        """The imputer, unless nothing is missing, and its predictors in words."""
        cohort, stages, is_compatible = study.cohort, self.stages, self.method == "compatible"
        # Follow-up outside a period says as much about stage as that within it, so the models get all of it.
        patients = Patients.of(cohort, study.hazard)
        # This refuses a life table that gives somebody no chance of living as long as they did.
        patients.weights_at(patients.time)
        working = weighting.formulas if weighting else {}
        predictors = stage_predictors(
            cohort, study.life_table, stages, self.further, self.formula or "", not is_compatible, working
        )
        if not (missing := len(stages.unknown_rows)):
            return None, predictors.names
        given = (predictors.matrix, stages.index, len(stages.names), study.robust)
        model: StageModel = (
            CompatibleModel(patients, cohort.age, *given) if is_compatible else MultinomialModel(*given)
        )
        by_default = max(FEWEST_BY_DEFAULT, -(-100 * missing // len(cohort)))
        return Imputer(model, stages, int(self.imputations or by_default), int(self.seed)), predictors.names

    def notes(self, predictors: list[str], grouped: Study) -> list[Note]:
        """``grouped`` has the groups of ``further``."""
        used = listing(["survival", *predictors] if self.method == "compatible" else predictors, most=30)
        notes = [Note(f"Stage is assumed missing at random given what it is imputed from: {used}.")]
        if self.method != "compatible":
            text = (
                "The multinomial method only approximates how survival depends on stage, and can be biased by a few "
                "percentage points. Use it to compare with other work, and `imputation_method: compatible` to publish."
            )
            notes.append(Note(text, warning=True))
        groups = grouped.published
        if unstaged := [name for name, rows in groups.items() if set(self.stages.index[rows]) == {UNKNOWN}]:
            text = f"No stage is known in {listing(unstaged)}, so there is no estimate there."
            # With a least size, that group's cells are suppressed, and the note would say how small they are.
            if not grouped.suppression.hides(np.empty(0)):
                notes.append(Note(text, warning=True))
        return notes


def check_cohort(cohort: Cohort) -> None:
    """Refuse what the imputation models do not allow for."""
    if (cohort.weight != 1).any():
        raise InputError(
            f"{cohort.table.name} has case weights, with which stage cannot be imputed: each row is given one "
            "stage, as one patient. Take that role out of `columns`.",
            "columns",
        )


def further_groups(cohort: Cohort, by: str | Sequence[str] | None, stages: Stages) -> list[str]:
    """The columns of ``by`` other than the stage, by which the estimates go in any case."""
    return [name for name in as_list(by) if cohort.column(name, "by") != stages.column]
