"""What each check needs in order to run, and what it covers if it does."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.table import header_key
from netsurv_nb.estimators.bias_check import result as names
from netsurv_nb.estimators.bias_check.result import Check
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.doubly_robust.closing import potential_follow_up
from netsurv_nb.estimators.doubly_robust.models import CENSORING, FEWEST_LOST, LOSS, OUTCOME
from netsurv_nb.estimators.life_table_correction.corrected_table import CorrectedLifeTable
from netsurv_nb.estimators.missing_stage.stages import MOST_STAGES, Stages
from netsurv_nb.messages import listing

NOBODY_LOST = "Nobody was lost before the closing date, so there is nothing to allow for."
TOO_FEW_LOST = (
    f"Fewer than {FEWEST_LOST} patients were lost before the closing date, which is too few for a model."
)


def censoring_needs(study: Study, end_of_follow_up: str | date | None, has_period: bool) -> str:
    cohort = study.cohort
    if has_period or cohort.entry.any():
        obstacle = "a `period`" if has_period else "late entry"
        return f"It needs every patient from diagnosis on, and so cannot go with {obstacle}."
    if study.window.origin and study.standard and study.standardisation == "individual":
        return "With `conditional_on` it needs traditional `standardisation`."
    if not (end_of_follow_up or cohort.reading.closing_date):
        return "It needs the date on which follow-up closed: set `end_of_follow_up` or `closing_date`."
    return ""


def correction_needs(life_table: LifeTable, has_incidence: bool) -> str:
    if isinstance(life_table, CorrectedLifeTable):
        return "The life table is corrected already. It needs the published one."
    if not has_incidence:
        return "It needs the cancer's rates in `incidence`, or the population's person-years in `population`."
    return ""


def loss_needs(cohort: Cohort, end_of_follow_up: str | date | None) -> str:
    lost = int(potential_follow_up(cohort, end_of_follow_up).lost.sum())
    if not lost:
        return NOBODY_LOST
    return TOO_FEW_LOST if lost < FEWEST_LOST else ""


def default_loss_model(cohort: Cohort, stage: str | None, stages: Stages | None) -> str:
    """Age, sex and stage, since losses matter as far as they go with prognosis."""
    terms = ["age", "sex"] if "sex" in cohort.reading.roles else ["age"]
    headers = {header_key(header): header for header in cohort.table.frame}
    if column := stages.column if stages else headers.get(header_key(stage or "stage")):
        cells = cohort.table.frame[column]
        if stages or (cells.notna().all() and cells.nunique() <= MOST_STAGES):
            terms.append(f"C({column})" if column.isidentifier() else f"C(`{column}`)")
    return " + ".join(terms)


def trend_needs(study: Study, has_period: bool) -> str:
    if has_period:
        return "A period analysis already rests on the latest mortality."
    if np.ptp(study.cohort.year) < 1:
        return "It needs diagnoses from more than one year."
    return ""


def what_was_checked(formulas: Mapping[str, str], covariates: str | None) -> dict[Check, str]:
    closing = listing(dict.fromkeys(formulas.get(kind, "") for kind in (CENSORING, OUTCOME)), last="and to")
    return {
        names.CENSORING: f"This covers censoring at the closing date that is related to {closing}, and to no other "
        "covariate.",
        names.LOSSES: f"This covers losses that are related to {formulas.get(LOSS)}. It cannot show whether the lost "
        "were iller than others like them.",
        names.LIFE_TABLE: "This covers the cancer's own deaths in the table, and no other fault of it.",
        names.STAGE: "This takes stage to be missing at random, which the data cannot confirm.",
        names.TREND: "This takes the excess hazard to change steadily by year of diagnosis, also at times that the "
        "latest patients have not reached.",
        names.OTHER_CAUSES: "This covers one factor for all ages and times, beside "
        f"{covariates or 'age, sex and year'}.",
        names.CAUSE: "This compares the two estimates, and cannot find a fault that they share.",
    }
