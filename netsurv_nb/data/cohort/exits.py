"""Finds which column ends each patient's follow-up: one for all, or the dates of death and of last contact."""

import re
from collections.abc import Mapping

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.data.cohort.follow_up import FollowUpReader
from netsurv_nb.data.cohort.roles import EXIT_PAIR, TIME_PAIR, unit_in_header
from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.problems import Problem
from netsurv_nb.data.table import Table
from netsurv_nb.messages import InputError, Note

_GONE = re.compile(r"\b(?<!not )(lost|emigrated|emigration|moved)\b", re.IGNORECASE)
# A time that this share of the living have in common is where the file's maker cut follow-up off.
_SHARE_AT_CUT_OFF = 0.05


def with_times_in_one_column(table: Table, roles: Mapping[str, str], dead: Bools) -> tuple[Table, str]:
    """With a column of the time to death for the dead and to last contact for the living, and its name."""
    death, contact = (roles[role] for role in TIME_PAIR)
    if len({unit_in_header(death), unit_in_header(contact)} - {None}) > 1:
        raise InputError(
            f"{table.name}: '{death}' and '{contact}' are in different units. Give both in one.", "columns"
        )
    name = f"{death} or {contact}"
    return table.with_columns({name: np.where(dead, table.numbers(death), table.numbers(contact))}), name


def exit_sources(
    reader: FollowUpReader, dead: Bools, living: Bools, closing_day: float | None
) -> tuple[dict[str, Bools], Bools]:
    """By role, the rows whose exit it holds; and the living who are followed to the closing date instead."""
    roles, (death, contact) = reader.roles, EXIT_PAIR
    own = next((role for role in ("time", "exit_date", contact) if role in roles), death)
    empty = reader.table.frame[roles[own]].isna().to_numpy()
    sources = {own: np.ones(len(dead), dtype=bool)}
    if death in roles:
        sources = {death: dead} if own == death else {death: dead, own: living}
        died = reader.dates(roles[death]).days <= (np.inf if closing_day is None else closing_day)
        remedy = "Correct the date or the status, or check `dead`."
        reader.refuse(
            death, living & died, "a date of death for a patient whose status is alive", remedy, "dead"
        )
        empty = empty | (own == death)
    elif "death_time" in roles:
        text = "a time to death for a patient whose status is alive"
        has_died = np.isfinite(reader.table.numbers(roles["death_time"]))
        reader.refuse(
            "death_time",
            living & has_died,
            text,
            "Correct the time or the status, or check `dead`.",
            "dead",
        )
    elif own == "time" and 2 * (dead & empty & reader.kept).sum() > max((dead & reader.kept).sum(), 2):
        remedy = (
            "If another column has the time to death, name it as 'death_time' in `columns`, and this one as "
            "'last_contact_time'."
        )
        reader.refuse(own, dead & empty, "empty for most of the dead", remedy, "columns", of_rows=False)
    elif own == contact:
        reader.notes.append(Note(f"For the dead, '{roles[own]}' is taken to be the date of death."))
    undated = living & empty
    if closing_day is not None:
        sources[own] = sources[own] & ~undated
        _follow_to_closing(reader, own, undated)
    elif own == death or 2 * (undated & reader.kept).sum() > max((living & reader.kept).sum(), 2):
        # Leaving these out would leave the dead.
        remedy = (
            "Set `closing_date` if deaths are known up to a closing date, or name a 'last_contact_date' in "
            "`columns`."
        )
        if (bad := undated & reader.kept).any():
            problem = Problem(
                roles[own], bad, "empty for most living patients", remedy, "closing_date", False
            )
            reader.problems.insert(0, problem)
        sources[own] = sources[own] & ~undated
    return sources, undated


def _follow_to_closing(reader: FollowUpReader, role: str, undated: Bools) -> None:
    if not (rows := undated & reader.kept).any():
        return
    warning = ""
    if column := reader.roles.get("status"):
        index, levels = reader.table.levels(column)
        gone = np.array([bool(_GONE.search(level.name)) for level in levels])[index]
        remedy = "Fill in when they were last known to be alive, or leave them out with `exclude`."
        reader.refuse(role, rows & gone, "no date for a patient who was lost or emigrated", remedy)
        if not (rows := rows & ~gone).any():
            return
        if np.count_nonzero(np.bincount(index[rows])) > 1:
            warning = f" They have several statuses in '{column}': anybody who was lost needs a date."
    reader.notes.append(
        Note.of(
            "The living who have no end of follow-up (",
            Count(int(rows.sum()), "patient"),
            f") are followed to the closing date.{warning}",
            warning=bool(warning),
        )
    )


def reaching_whole_years(reader: FollowUpReader, time: Floats, living: Bools) -> Floats:
    """Follow-up that was cut off at ten years of 365.24 days would end hours short of ten years here."""
    years = np.ceil(time)
    short = living & (years > time) & (years - time < 1 / DAYS_PER_YEAR)
    if not short.any():
        return time
    values, numbers = np.unique(time[short], return_counts=True)
    cut_offs = (numbers > max(1, _SHARE_AT_CUT_OFF * living.sum())) | (values == np.nanmax(time))
    short &= np.isin(time, values[cut_offs])
    if moved := int((short & reader.kept).sum()):
        reader.notes.append(
            Note.of(
                "Follow-up that stops less than a day short of a whole year (",
                Count(moved, "living patient"),
                f") is taken to reach it: a year is {DAYS_PER_YEAR} days here.",
            )
        )
    return np.where(short, years, time)
