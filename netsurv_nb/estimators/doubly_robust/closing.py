"""Each patient's potential follow-up: the years from diagnosis to the closing date, known for the dead too."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.counts import (
    Count,
    Share,
)
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.basis import NEARLY_ALL
from netsurv_nb.data.dates import DAYS_PER_YEAR, parameter_day
from netsurv_nb.estimators.core.grouped_times import unit_start
from netsurv_nb.estimators.core.windows import exit_columns
from netsurv_nb.messages import InputError, Note

PARAMETER = "end_of_follow_up"
# Above this share of the survivors, losses to follow-up get a warning.
NOTABLE_SHARE_LOST = 0.25
# Its multiples fill the unit interval evenly.
GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class PotentialFollowUp:
    """``years`` is never less than ``exits``, which are exact times. ``common``: all share one closing date.

    The ``lost`` left alive before their closing date.
    """

    years: Floats
    exits: Floats
    common: bool
    lost: Bools
    notes: list[Note]


def potential_follow_up(
    cohort: Cohort, end_of_follow_up: str | date | None, models_losses: bool = False
) -> PotentialFollowUp:
    """From a date, a column of dates, or the cohort's closing date. An exit after the closing date is an error."""
    closing, wording = _closing_day(cohort, end_of_follow_up or cohort.reading.closing_date)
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
    if np.ndim(closing):
        _refuse_dates_of_death(cohort, str(end_of_follow_up), np.asarray(closing), rounding)
    cohort.table.refuse(
        exit_columns(cohort)[0],
        cohort.time > years + rounding,
        f"follow-up goes on after the closing date, {wording}",
        f"Correct `{PARAMETER}`, or end these patients' follow-up at the closing date.",
        PARAMETER,
    )
    # A survivor whose exit is the closing date but for rounding must leave both risk sets at one time.
    lost = ~cohort.dead & (cohort.time < years - rounding)
    exits = _exact_exits(cohort, years, lost) if cohort.reading.time_step else cohort.time
    aligned = np.where(cohort.dead | lost, np.maximum(years, exits), exits)
    if moved := int((np.abs(aligned - years) > 1.5 / DAYS_PER_YEAR).sum()):
        text = " the exit and the closing date differ by rounding alone, and are taken to coincide."
        notes.append(Note.of("For ", Count(moved, "patient"), text))
    notes.append(_loss_note(int(lost.sum()), int((~cohort.dead).sum()), models_losses))
    return PotentialFollowUp(aligned, exits, bool(np.ptp(closing) == 0), lost, notes)


def _exact_exits(cohort: Cohort, closing: Floats, lost: Bools) -> Floats:
    """A survivor leaves at the closing date. Others are spread evenly over their unit, or its part before that."""
    step = cohort.reading.time_step
    start = unit_start(cohort.time, step)
    latest = closing.clip(start + step / 1000, start + step * 0.999)
    # By the patients' values and not their rows, so that the order of the file does not matter.
    kind = np.unique([start, cohort.age, cohort.diagnosis_day], axis=1, return_inverse=True)[1].ravel()
    share = ((kind + 1) * GOLDEN_RATIO) % 1
    return np.where(cohort.dead | lost, start + share * (latest - start), latest)


def _closing_day(cohort: Cohort, given: str | date | None) -> tuple[float | Floats, str]:
    if given is None:
        text = "is needed: the date until which the living were followed, such as 1995-12-31, or a column of such dates"
        raise InputError(f"`{PARAMETER}` {text}.", PARAMETER)
    if not isinstance(given, str | date):
        raise InputError(f"`{PARAMETER}` must be a date such as 1995-12-31, or a column's name.", PARAMETER)
    if isinstance(given, date) or (re.match(r"\d", given) and given not in cohort.table.frame):
        return parameter_day(given, PARAMETER), str(given)[:10]
    column = cohort.column(given, PARAMETER)
    if column in exit_columns(cohort):
        raise InputError(
            f"{cohort.table.name}, column '{column}': this is the end of each patient's own follow-up. "
            f"`{PARAMETER}` is the date until which they would have been followed had they not died.",
            PARAMETER,
        )
    days = cohort.column_days(column)
    remedy = "Every patient needs a closing date, those who died too."
    cohort.table.refuse(column, np.isnan(days), "empty or not a date", remedy, PARAMETER)
    return days, f"the date in column '{column}'"


def _refuse_dates_of_death(cohort: Cohort, name: str, closing: Floats, rounding: float) -> None:
    """A column under any name is the date of exit if the dead die on it, each on a day of their own."""
    years = cohort.years_until(closing)
    on_the_day = cohort.dead & (np.abs(years - cohort.time) <= rounding)
    # Coarse times may also put most deaths near a few true closing dates, or near a fixed length of follow-up.
    distinct = min(len(np.unique(values[cohort.dead].round(2))) for values in (closing, years))
    if on_the_day.sum() >= NEARLY_ALL * cohort.dead.sum() and distinct > min(10, cohort.dead.sum() / 2):
        remedy = (
            f"That is each patient's own exit, and `{PARAMETER}` is the date until which they would have been followed "
            "had they not died. Give the registry's closing date, such as 1995-12-31."
        )
        problem = "nearly every death falls on this date"
        cohort.table.refuse(cohort.column(name, PARAMETER), on_the_day, problem, remedy, PARAMETER)


def _loss_note(lost: int, survivors: int, is_modelled: bool) -> Note:
    if not lost:
        return Note("Nobody was lost to follow-up before the closing date.")
    text = " ended alive before the closing date. " + (
        "Given the covariates of the loss model, they are taken to have survived like those who stayed."
        if is_modelled
        else "They count as censored then, for reasons unrelated to their covariates or survival. To allow for the "
        "covariates, set `loss_model`."
    )
    parts = ("Follow-up of ", Count(lost, "patient"), text)
    if lost <= NOTABLE_SHARE_LOST * survivors:
        return Note.of(*parts)
    advice = f" of the survivors, so check `{PARAMETER}`."
    return Note.of(*parts, " They are ", Share(lost, survivors, 0), advice, warning=True)
