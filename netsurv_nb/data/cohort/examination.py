"""Turns a table of patients into a Cohort, finding everything that is wrong with it on the way."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools
from netsurv_nb.data.cohort import Cohort, Reading, exits
from netsurv_nb.data.cohort.closing import Closing
from netsurv_nb.data.cohort.derive import derive_columns
from netsurv_nb.data.cohort.first_day import first_day_notes
from netsurv_nb.data.cohort.follow_up import ENOUGH_TO_DOUBT, FollowUpReader
from netsurv_nb.data.cohort.keep import label_notes
from netsurv_nb.data.cohort.options import CohortOptions
from netsurv_nb.data.cohort.roles import EXIT_PAIR, TIME_PAIR
from netsurv_nb.data.cohort.selection import Selection
from netsurv_nb.data.cohort.status import read_status
from netsurv_nb.data.cohort.whole_file import WholeFile
from netsurv_nb.data.dates import calendar_dates, day_to_year
from netsurv_nb.data.problems import Problem, collecting, guard_deaths, refusal, settle
from netsurv_nb.data.sex import SEXES, sex_of
from netsurv_nb.data.table import Level, Table
from netsurv_nb.messages import InputError, Note

AFTER_CLOSING = "diagnosed after the closing date"
REPEATED_IDENTIFIER = "an identifier occurs more than once"


def cohort_from_table(table: Table, options: CohortOptions) -> Cohort:
    return Examination(table, options).cohort(options.invalid_rows == "leave-out")


class Examination:
    """One pass over a file of patients. It finds all ``errors`` of columns and ``problems`` of rows."""

    def __init__(self, table: Table, options: CohortOptions) -> None:
        self._as_read, self.options = table, options
        self._file = file = WholeFile(table, options)
        self.roles, self.errors = dict(file.roles), list(file.role_errors)
        self.notes = list(table.notes)
        with collecting(self.errors):
            self.notes += derive_columns(file)
        self.table = file.table
        status_errors = self._read_status()
        if set(TIME_PAIR) <= self.roles.keys():
            with collecting(self.errors):
                self.table, self.roles["time"] = exits.with_times_in_one_column(
                    self.table, self.roles, self._dead
                )
        self._selection = Selection(file)
        self._select()
        self._kept = self._selection.kept
        self._reader = FollowUpReader(
            self.table, self.roles, self._kept, file.dates, options.whole_numbers == "midpoint"
        )
        self.problems = self._reader.problems
        self._read_follow_up()
        self.errors += status_errors
        self._check_status()
        self.sex_levels: list[Level] = []
        # These stop nothing here: a life table that does not go by sex has no need of it.
        self.sex_problems = self._read_sex()
        self._recorded_dead = self._dead
        with collecting(self.errors):
            self._close()
        self.notes += [*self._selection.notes, *self._status_notes, *self._reader.notes]
        self.notes += [*self._unused_origin(), *self._repeated_identifiers()]

    def cohort(self, leave_out: bool) -> Cohort:
        if self.errors:
            raise _first_error(
                self.errors, [refusal(self.table, self.problems)] if self.problems and not leave_out else []
            )
        table, options, roles = self.table, self.options, dict(self.roles)
        problems = self.problems + self.sex_problems * (leave_out or bool(self.problems))
        valid, invalid, notes = settle(table, problems, self._kept, leave_out)
        notes += guard_deaths(table, problems, self._kept & self._dead, valid)
        notes += first_day_notes(self._time[valid & self._dead])
        if pair := [roles[role] for role in EXIT_PAIR if role in roles]:
            # Estimators look for the end of follow-up in one column.
            roles["exit_date"] = " or ".join(pair)
            if len(pair) > 1:
                days = np.where(self._recorded_dead, *map(self._file.days, pair))
                table = table.with_columns({roles["exit_date"]: calendar_dates(days).astype("datetime64[s]")})
        reading = Reading(
            roles=roles,
            rows_read=len(table) + sum(table.left_out.values()),
            left_out={**table.left_out, **self._selection.left_out, **invalid},
            notes=tuple(dict.fromkeys([*notes, *self.notes])),
            conditions=tuple(self._selection.conditions),
            exclusions=tuple(self._selection.exclusions),
            remainders=tuple(self._selection.remainders),
            time_resolution=self._reader.time_resolution,
            time_step=self._reader.time_step,
            closing_date=None
            if options.closing_day is None
            else str(calendar_dates(np.array(options.closing_day))),
            rows_dying_later=table.rows[self._recorded_dead & ~self._dead],
            sex=options.sex,
            sex_codes=options.sex_codes,
            basis_codes=options.basis_codes,
            sex_levels=tuple(self.sex_levels),
            match=options.match,
            date_origin=options.date_origin,
            date_format=options.date_format,
            without_keep=partial(cohort_from_table, self._as_read, replace(options, keep={}))
            if options.keep
            else None,
            whole_file=self._file if "site" in roles and not valid.all() else None,
            certificate_only=table.rows[self._selection.certificate_only],
        )
        cohort = Cohort(
            self._time, self._dead, self._age, self._day, self._entry, self._weight, table, reading
        )
        return cohort if valid.all() else cohort.take(valid)

    def _read_status(self) -> list[InputError]:
        """Every row's status. If it cannot be told, `_unknown_status` stays None."""
        file, options, roles = self._file, self.options, self.roles
        self._dead, self._status_notes = np.zeros(len(self.table), dtype=bool), list[Note]()
        self._unknown_status: Bools | None = None
        errors: list[InputError] = []
        with collecting(errors):
            dated = ~np.isnan(file.days(roles["death_date"])) if "death_date" in roles else None
            if "status" in roles:
                self._dead, self._unknown_status, self._status_notes = read_status(
                    self.table, roles["status"], options.dead, options.alive, dated
                )
                for name in ("dead", "alive"):
                    self._status_notes += label_notes(
                        self.table, roles["status"], getattr(options, name), name
                    )
            elif dated is not None:
                if options.dead or options.alive:
                    text = f"{self.table.name}: `dead` and `alive` need a column, named as 'status' in `columns`."
                    raise InputError(text, "columns")
                # A cell that is no date is refused later, as a death without one.
                self._dead = self.table.frame[roles["death_date"]].notna().to_numpy()
                self._unknown_status = np.zeros(len(self.table), dtype=bool)
                self._status_notes = [Note(f"A patient is dead if '{roles['death_date']}' holds a date.")]
        return errors

    def _select(self) -> None:
        selection, closing_day = self._selection, self.options.closing_day
        with collecting(self.errors):
            selection.apply_rules()
            if self._unknown_status is not None:
                selection.leave_out_death_certificates(self._dead)
            selection.leave_out_later_tumours()
            if closing_day is not None:
                selection.leave_out(
                    AFTER_CLOSING, self._file.earliest_diagnosis() > closing_day, "closing_date"
                )

    def _read_follow_up(self) -> None:
        """What cannot be read stays NaN, which fails no later check."""
        reader, options, roles = self._reader, self.options, self.roles.keys()
        self._day = self._age = self._time = self._entry = self._weight = np.full(len(self.table), np.nan)
        self._closing: Closing | None = None
        dated = "diagnosis_date" in roles
        with collecting(self.errors):
            if dated or "diagnosis_year" in roles:
                self._day = reader.diagnosis_day()
        if options.closing_day is not None:
            self._closing = Closing.of(reader, self._day, options.closing_day)
        with collecting(self.errors):
            if "age" in roles or (dated and "birth_date" in roles):
                self._age = reader.age(self._day, options.age_unit)
        with collecting(self.errors):
            paired = roles & set(EXIT_PAIR) and self._unknown_status is not None
            if "time" in roles or (dated and ("exit_date" in roles or paired)):
                self._read_time()
        with collecting(self.errors):
            self._entry = reader.entry(self._day, self._time, options.time_unit)
        with collecting(self.errors):
            self._weight = reader.weight()

    def _read_time(self) -> None:
        reader, closing = self._reader, self._closing
        unknown = (
            np.ones(len(self.table), dtype=bool) if self._unknown_status is None else self._unknown_status
        )
        living = ~self._dead & ~unknown
        sources, undated = exits.exit_sources(reader, self._dead, living, self.options.closing_day)
        time = reader.time(self._day, self.options.time_unit, sources)
        if "time" in self.roles:
            time = exits.reaching_whole_years(reader, time, living)
        self._time = time if closing is None else np.where(undated, closing.end, time)
        # Dates that run past the closing date do no harm, but such times may be in the wrong unit.
        cut = time if closing is None or "time" in self.roles else np.minimum(self._time, closing.limit)
        reader.check_span(self._day, self._age, cut, sources)

    def _close(self) -> None:
        if self._closing is None or self.errors:
            return
        self._reader.notes.append(Note(f"Follow-up closes on {str(self.options.closing_date)[:10]}."))
        self._time, self._dead, self._entry, unentered = self._closing.censor(
            self._time, self._dead, self._entry
        )
        self._selection.leave_out(
            "entered after the closing date", unentered & self._reader.valid(), "closing_date"
        )

    def _check_status(self) -> None:
        if self._unknown_status is not None and "status" in self.roles:
            remedy = "Correct these rows, name the value in `dead` or `alive`, or leave them out with `keep`."
            self._reader.refuse("status", self._unknown_status, "an unknown status", remedy, "dead")
            self._status_notes += self._doubt_reversed_status()

    def _doubt_reversed_status(self) -> list[Note]:
        """Deaths are commoner among short follow-up times than among long ones."""
        rows = np.flatnonzero(self._reader.valid() & ~np.isnan(self._time))
        if len(rows) < ENOUGH_TO_DOUBT:
            return []
        # So gross a pattern shows in a sample of the rows.
        rows = rows[:: 1 + len(rows) // 50_000]
        time, dead = self._time[rows], self._dead[rows]
        short, long = np.quantile(time, [0.25, 0.75])
        if dead[time >= long].mean() - dead[time <= short].mean() < 0.3:
            return []
        text = f"By column '{self.roles['status']}', the dead were followed far longer than the living."
        return [Note(f"{text} Its codes may be the other way round: see `dead`.", warning=True)]

    def _read_sex(self) -> list[Problem]:
        sex, column = self.options.sex, self.roles.get("sex")
        if sex and column:
            text = f"{self.table.name} has the column '{column}', and `sex` is for files without one."
            self.errors.append(InputError(f"{text} To report on one sex, use `keep`.", "sex"))
        elif sex:
            self.notes.append(Note(f"Every patient is taken to be {sex}."))
        if column is None:
            return []
        index, levels = self.table.levels(column)
        self.sex_levels = levels
        sexes = [sex_of(level, self.options.sex_codes, levels[:20]) for level in levels]
        # Until both sexes are known, a value that is not understood may be the other one.
        both = set(SEXES) <= set(sexes)
        unknown = [
            not sex and (both or level.is_unknown or level.code == "9")
            for sex, level in zip(sexes, levels, strict=True)
        ]
        bad = np.array(unknown)[index] & self._kept
        remedy = "Correct these rows, name the code in `sex_codes`, or leave them out with `keep`."
        return [Problem(column, bad, "an unknown sex", remedy, "sex_codes")] if bad.any() else []

    def _unused_origin(self) -> list[Note]:
        column = self.roles.get("diagnosis_date")
        if self.options.date_origin is None or column is None or self.errors:
            return []
        if self._file.dates(column).counted_from_origin or np.isnan(self._day).all():
            return []
        first, last = (int(day_to_year(day)) for day in (np.nanmin(self._day), np.nanmax(self._day)))
        text = (
            f"`date_origin` is for dates held as numbers, so it is not applied to '{column}', whose dates run "
            f"from {first} to {last}. If those years are wrong, correct them in the file."
        )
        return [Note(text, warning=True)]

    def _repeated_identifiers(self) -> list[Note]:
        if "id" not in self.roles or self.options.multiple_primaries != "all":
            return []
        rows = _repeated(self.table.frame[self.roles["id"]], self._reader.valid())
        if not rows.any():
            return []
        text = (
            f": {REPEATED_IDENTIFIER}. Each row counts "
            "as a patient of its own. To count only first tumours, set `multiple_primaries`."
        )
        return [Note.of(self.table.rows_in_note(self.roles["id"], rows), text, warning=True)]


def _first_error(errors: list[InputError], of_rows: list[InputError]) -> InputError:
    """All that is wrong with the roles comes in one message."""
    first = errors[0]
    together = (
        [one for one in errors if one.parameter == "columns"] if first.parameter == "columns" else [first]
    )
    others = [one for one in errors if one not in together]
    return InputError(" ".join(dict.fromkeys(map(str, together))), first.parameter, [*others, *of_rows])


def _repeated(cells: pd.Series, among: Bools) -> Bools:
    rows = among & cells.notna().to_numpy()
    # Sorting numbers is much quicker than hashing them, and most files have no duplicates.
    if cells.dtype.kind in "iuf":
        numbers = cells.to_numpy() if rows.all() else cells[rows].to_numpy()
        if (numbers[1:] > numbers[:-1]).all() or np.diff(np.sort(numbers)).all():
            return np.zeros(len(cells), dtype=bool)
    rows[rows] = cells[rows].duplicated(keep=False).to_numpy()
    return rows
