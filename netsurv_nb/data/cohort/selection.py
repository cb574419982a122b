"""Chooses the rows that a report is about, and counts the others by reason."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.codes import site_reader
from netsurv_nb.data.cohort.basis import NEARLY_ALL, certificate_only
from netsurv_nb.data.cohort.keep import apply_keep, excluded_rows
from netsurv_nb.data.cohort.persons import persons
from netsurv_nb.data.cohort.whole_file import WholeFile
from netsurv_nb.data.dates import calendar_dates
from netsurv_nb.data.table import Level, Table, as_key
from netsurv_nb.messages import InputError, Note

DEATH_CERTIFICATE_ONLY = "known from a death certificate only"
# North American registries number benign tumours from 60, and write 99 for unknown.
_HIGHEST_TUMOUR_NUMBER = 59


class Selection:
    """Each step counts only among the rows that the earlier ones kept."""

    def __init__(self, file: WholeFile) -> None:
        self.file = file
        self.kept: Bools = np.ones(len(file.table), dtype=bool)
        self.left_out: dict[str, int] = {}
        self.notes: list[Note] = []
        # The rules of `keep` that left anybody out, in words, and the like names from `exclude`.
        self.conditions: list[str] = []
        self.exclusions: list[str] = []
        self.remainders: list[int] = []
        self.certificate_only: Bools = np.zeros(len(file.table), dtype=bool)

    def leave_out(self, reason: str, rows: Bools, parameter: str, even_if_none: bool = False) -> None:
        if not (self.kept & ~rows).any():
            text = f"{self.file.table.name}: no row is left after those that are '{reason}'. Check `{parameter}`."
            raise InputError(text, parameter)
        if (number := int(np.count_nonzero(self.kept & rows))) or even_if_none:
            self.left_out[reason] = self.left_out.get(reason, 0) + number
            self.kept &= ~rows

    def apply_rules(self) -> None:
        file = self.file
        self.kept, self.left_out, self.notes = apply_keep(
            file.table, file.options.keep, file.roles, file.days, lambda: file.age
        )
        rules = file.rules("keep")
        self.conditions = [
            rules.in_words(name, rule)
            for name, rule in file.options.keep.items()
            if not rules.met(name, rule)[0].all()
        ]
        rules = file.rules("exclude")
        for reason, rows in excluded_rows(rules, file.options.exclude).items():
            self.leave_out(reason, rows, "exclude", even_if_none=True)
            if self.left_out[reason]:
                self.exclusions.append(reason)
        self.notes += rules.notes
        self.remainders = list(self.left_out.values())

    def leave_out_death_certificates(self, dead: Bools) -> None:
        """Their survival is unknown, not zero. Whoever names the basis in `keep` has made the choice."""
        file, column = self.file, self.file.roles.get("basis")
        if column is None or column in map(file.rules("keep").column, file.options.keep):
            return
        rows = certificate_only(file.table, column)
        if not (rows & self.kept).any():
            return
        if dead[rows].mean() < NEARLY_ALL:
            text = (
                f"Many patients with a basis of 0 in '{column}' are alive, so it is not taken to mean a death"
            )
            self.notes.append(
                Note(f"{text} certificate only. To leave any out, use `exclude`.", warning=True)
            )
            return
        self.certificate_only = rows & self.kept
        self.leave_out(DEATH_CERTIFICATE_ONLY, rows, "keep")
        text = f"Cases known from a death certificate only are left out, by '{column}'."
        self.notes.append(Note(f"{text} To choose otherwise, name that column in `keep`."))

    def leave_out_later_tumours(self) -> None:
        """A person's first tumour is sought in the whole file: it may be of a site that `keep` leaves out."""
        file, rule = self.file, self.file.options.multiple_primaries
        if rule == "all":
            return
        needed = (
            ["id", "site"] if rule == "first-per-site" else [] if "tumour_number" in file.roles else ["id"]
        )
        if lacking := [role for role in needed if role not in file.roles]:
            example = ", ".join(f"{role}: my_column" for role in lacking)
            raise InputError(
                f"{file.table.name}: `multiple_primaries` is {rule}, which needs a further role in `columns`, as in "
                f"{{{example}}}.",
                "columns",
            )
        number = tumour_numbers(file.table, file.roles)
        unit, doubts = persons(file.table, file.roles, file.diagnosis_day, file.age)
        self.notes += doubts
        if rule == "first-per-site":
            index, levels = file.table.levels(column := file.roles["site"])
            code_of = site_reader(column, levels)
            site = np.array(
                [(code_of(level.code) or code_of(level.name) or "")[:3] or level.code for level in levels]
            )[index]
            unit = pd.factorize(unit * len(unit) + pd.factorize(site)[0])[0]
        later = after_first(unit, file.diagnosis_day, number)
        if rule == "first":
            # The first tumour may be from before the years that the file covers.
            later |= (number > 1) & ~np.isin(unit, unit[number <= 1])
        where = "" if rule == "first" else " in its site"
        self.leave_out(
            f"not the person's first tumour{where}", later, "multiple_primaries", even_if_none=True
        )
        by = "" if rule == "first" else ", a site being the first three characters of an ICD code"
        self.notes.append(Note(f"Only a person's first tumour{where} counts, among all the file's rows{by}."))


def tumour_numbers(table: Table, roles: Mapping[str, str]) -> Floats:
    if "tumour_number" not in roles:
        return np.full(len(table), np.nan)
    index, levels = table.levels(roles["tumour_number"])
    return np.array([_tumour_number(level) for level in levels])[index]


def _tumour_number(level: Level) -> float:
    """SEER writes "One primary only" and "2nd of 2 or more primaries"."""
    found = re.match(r"\d+", level.code)
    number = int(found[0]) if found else 0 if as_key(level.name).startswith("one ") else np.nan
    return float(number) if number <= _HIGHEST_TUMOUR_NUMBER else np.nan


def after_first(unit: Ints, day: Floats, number: Floats) -> Bools:
    """Within a month the tumours' numbers decide, since an unknown day has been filled in."""
    rows = np.flatnonzero(np.bincount(unit)[unit] > 1)
    month = calendar_dates(day[rows]).astype("datetime64[M]")
    rows = rows[np.lexsort((day[rows], number[rows], month, unit[rows]))]
    later = np.zeros(len(unit), dtype=bool)
    later[rows[1:]] = np.diff(unit[rows]) == 0
    return later
