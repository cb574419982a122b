"""Each patient's potential follow-up: the years from diagnosis to the closing date, known for the dead too."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.dates import DAYS_PER_YEAR, parameter_day
from netsurv_nb.messages import InputError, Note, count

PARAMETER = "end_of_follow_up"
# Above this share of the survivors, losses to follow-up get a warning.
NOTABLE_SHARE_LOST = 0.25


@dataclass(frozen=True, eq=False)
class PotentialFollowUp:
    """``years`` is never less than the patient's own follow-up. ``common``: all share one closing date."""

    years: Floats
    common: bool
    notes: list[Note]


def potential_follow_up(cohort: Cohort, end_of_follow_up: str | date) -> PotentialFollowUp:
    """From a date, or from the name of a column of dates. An exit after the closing date is an error."""
    closing, wording = _closing_day(cohort, end_of_follow_up)
    years, roles = cohort.years_until(closing), cohort.reading.roles
    notes = [Note(f"Follow-up closed on {wording}.")]
    rounding = cohort.reading.time_resolution * (1 + 1e-6)
    if "diagnosis_date" not in roles and np.ptp(np.round(cohort.year % 1, 6) % 1) == 0:
        rounding += 1
        text = (
            "Only the year of diagnosis is known, so the time to the closing date is rough for those who died, "
            "and so is the censoring model. Give dates of diagnosis if you can."
        )
        notes.append(Note(text, warning=True))
    cohort.table.refuse(
        roles.get("exit_date") or roles["time"],
        cohort.time > years + rounding,
        f"follow-up goes on after the closing date, {wording}",
        f"Correct `{PARAMETER}`, or end these patients' follow-up at the closing date.",
        PARAMETER,
    )
    # A survivor whose exit is the closing date but for rounding must leave both risk sets at one time.
    lost = ~cohort.dead & (cohort.time < years - rounding)
    aligned = np.where(cohort.dead | lost, np.maximum(years, cohort.time), cohort.time)
    if moved := int((np.abs(aligned - years) > 1.5 / DAYS_PER_YEAR).sum()):
        text = f"For {count(moved, 'patient')} the exit and the closing date differ by rounding alone"
        notes.append(Note(f"{text}, and are taken to coincide."))
    notes.append(_loss_note(int(lost.sum()), int((~cohort.dead).sum())))
    return PotentialFollowUp(aligned, bool(np.ptp(closing) == 0), notes)


def _closing_day(cohort: Cohort, given: str | date) -> tuple[float | Floats, str]:
    if not isinstance(given, str | date):
        raise InputError(f"`{PARAMETER}` must be a date such as 1995-12-31, or a column's name.", PARAMETER)
    if isinstance(given, date) or (re.match(r"\d", given) and given not in cohort.table.frame):
        return parameter_day(given, PARAMETER), str(given)[:10]
    column = cohort.column(given, PARAMETER)
    if column in (cohort.reading.roles.get(role) for role in ("exit_date", "time")):
        raise InputError(
            f"{cohort.table.name}, column '{column}': this is the end of each patient's own follow-up. "
            f"`{PARAMETER}` is the date until which they would have been followed had they not died.",
            PARAMETER,
        )
    days = cohort.column_days(column)
    remedy = "Every patient needs a closing date, those who died too."
    cohort.table.refuse(column, np.isnan(days), "empty or not a date", remedy, PARAMETER)
    return days, f"the date in column '{column}'"


def _loss_note(lost: int, survivors: int) -> Note:
    if not lost:
        return Note("Nobody was lost to follow-up before the closing date.")
    text = (
        f"Follow-up of {count(lost, 'patient')} ended alive before the closing date. They count as censored "
        "then, for reasons unrelated to their covariates or survival: no estimator here corrects for such losses."
    )
    if lost <= NOTABLE_SHARE_LOST * survivors:
        return Note(text)
    return Note(f"{text} They are {lost / survivors:.0%} of the survivors, so check `{PARAMETER}`.", True)
