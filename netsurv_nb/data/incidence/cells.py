"""Lays the rows of a file of incidence, population or deaths out by stratum, age band and year."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort.keep import apply_keep
from netsurv_nb.data.sex import SexCodes, sex_of
from netsurv_nb.data.spans import band_span, period_span
from netsurv_nb.data.table import Level, Table, header_key
from netsurv_nb.messages import InputError, Note, check_choice, count, quoted

HEADERS = {
    "age": "age agegroup ageband agegrp ageclass agecat agelabel agerange ageatdiagnosis agestart agefrom",
    "year": "year calendaryear period years diagnosisyear yearofdiagnosis yydx yearofdeath time",
    "sex": "sex gender",
    "rate": "rate incidence incidencerate ir agespecificrate cruderate",
    "cases": "cases newcases count numberofcases",
    "person_years": "personyears pyears pyrs py personyearsatrisk population pop midyearpopulation exposure exposures",
}
# A file of deaths has them in the place of the cases.
DEATHS_HEADERS = {role: keys for role, keys in HEADERS.items() if role not in ("rate", "cases")}
DEATHS_HEADERS["deaths"] = "deaths death dx ndeaths numberofdeaths deathcount alldeaths"
_VALUES = {"incidence": "rate", "population": "person_years", "deaths": "deaths"}
OLDEST_BAND, LONGEST_PERIOD = 130, 70
TOTALS = {"total", "totals", "all", "allages", "both", "bothsexes", "allsexes", "persons", "allpersons", "t"}
TOTALS |= {"maleandfemale", "malesandfemales", "menandwomen", "mf", "allyears"}


@dataclass(frozen=True, eq=False)
class Cells:
    """``row`` holds, for each stratum, band and year, the position of its row in ``table``."""

    table: Table
    roles: Mapping[str, str]
    row: Ints
    ages: tuple[int, ...]
    end_age: float
    years: tuple[int, ...]
    has_periods: bool
    strata: dict[str, tuple[Level, ...]]
    notes: list[Note]
    # If the file's columns were stacked, the column that holds their headers.
    stacked: str | None = None

    def values(self, role: str, parameter: str) -> Floats:
        column = self.roles[role]
        values = self.table.numbers(column)
        remedy = "Fill in these cells; write 0 where there is none."
        self.refuse(column, np.isnan(values), "empty or not a number", remedy, parameter)
        self.refuse(column, values < 0, "a negative number", "Correct these rows.", parameter)
        return values[self.row]

    def refuse(self, column: str, bad: Bools, problem: str, remedy: str, parameter: str) -> None:
        """Names the column as the file does."""
        table = self.table
        if self.stacked and bad.any():
            headers = table.frame[self.stacked].to_numpy()
            header = headers[bad.argmax()]
            table = replace(table, frame=table.frame.rename(columns={column: header}))
            column, bad = header, bad & (headers == header)
        table.refuse(column, bad, problem, remedy, parameter)


def read_cells(
    table: Table, parameter: str, columns: Mapping[str, str], keep: Mapping[str, Any], codes: SexCodes | None
) -> Cells:
    """``parameter`` is "incidence", "population" or "deaths"; messages name it and those that start with it."""
    notes = list(table.notes)
    in_file = _assign_roles(table, columns, parameter)
    table, roles = _one_value_a_row(table, in_file, parameter, notes)
    stacked = next((role for role in ("age", "sex") if role in roles and role not in in_file), None)
    if "age" not in roles:
        raise missing_column(table, "age", parameter)
    table = _without_totals(_kept(table, roles, keep, parameter, notes), roles, notes)
    if "sex" in roles and all(header_key(level.name) in TOTALS for level in table.levels(roles["sex"])[1]):
        del roles["sex"]
    band, ages, end_age = _age_bands(table, roles["age"], parameter)
    period, years, year_period = _periods(table, roles.get("year"), parameter)
    n_periods = period.max() + 1
    stratum, strata = _strata(table, roles, band * n_periods + period, len(ages), codes)
    position = (stratum * len(ages) + band) * n_periods + period
    problem = f"more than one row for the same {', '.join(['age', 'year', *strata])}"
    remedy = f"Remove the duplicates, or choose rows with `{parameter}_keep`."
    repeated = pd.Series(position).duplicated(keep=False).to_numpy()
    table.refuse(roles["age"], repeated, problem, remedy, parameter)
    row = np.full((stratum.max() + 1, len(ages), n_periods), -1)
    row.flat[position] = np.arange(len(table))
    row = row[:, :, year_period]
    if len(holes := np.argwhere(row < 0)):
        if "sex" in roles and len(sexes := table.levels(roles["sex"])[1]) > 2:
            text = f"{table.name}, column '{roles['sex']}': it holds {quoted(sexes)}, and some lack rows. Correct any"
            raise InputError(f"{text} misspelt sex, or choose two with `{parameter}_keep`.", parameter)
        where = [f"age {ages[holes[0, 1]]}", *([f"year {years[holes[0, 2]]}"] if years else [])]
        where += [f"{name} {levels[holes[0, 0]]}" for name, levels in strata.items()]
        raise InputError(
            f"{table.name} has no row for {count(len(holes), 'cell')}, such as {', '.join(where)}. Add them, "
            f"with 0 where there is none, or choose complete rows with `{parameter}_keep`.",
            parameter,
        )
    return Cells(table, roles, row, ages, end_age, years, len(years) > n_periods, strata, notes, stacked)


def missing_column(table: Table, role: str, parameter: str, hint: str = "") -> InputError:
    return InputError(
        f"{table.name}: no column is recognised as '{role}'. Name it in `{parameter}_columns`, as in "
        f"{{{role}: my_column}}. The file has {quoted(table.frame.columns, most=30)}.{hint}",
        f"{parameter}_columns",
    )


def _assign_roles(table: Table, named: Mapping[str, str], parameter: str) -> dict[str, str]:
    known = DEATHS_HEADERS if parameter == "deaths" else HEADERS
    for role in named:
        check_choice(role, known, f"{parameter}_columns")
    roles = {role: table.column(column, f"{parameter}_columns") for role, column in named.items()}
    for role, headers in known.items():
        if role in roles or (role == "rate" and "cases" in named):
            continue
        # "Rate per 100,000" is a rate.
        keys = {name: header_key(name) for name in table.frame.columns if name not in roles.values()}
        stems = {name: key.partition("per")[0] for name, key in keys.items()} if role == "rate" else keys
        found = [name for name, stem in stems.items() if stem in headers.split()]
        # These two count only if no other header does.
        found = [name for name in found if stems[name] not in ("time", "exposure")] or found
        if len(found) > 1:
            raise InputError(
                f"{table.name}: '{role}' could be {quoted(found, last='or')}. Name one in "
                f"`{parameter}_columns`, as in {{{role}: {found[0]}}}.",
                f"{parameter}_columns",
            )
        if found:
            roles[role] = found[0]
    return roles


def _one_value_a_row(
    table: Table, roles: dict[str, str], parameter: str, notes: list[Note]
) -> tuple[Table, dict[str, str]]:
    """Stack a file that has a column per age band or per sex."""
    value = _VALUES[parameter]
    headers = list(table.frame.columns)
    spread = {
        "age": [name for name in headers if band_span(name)[0] <= OLDEST_BAND],
        "sex": [name for name in headers if sex_of(Level(name, name))],
    }
    key = next((role for role in spread if spread[role] and role not in roles), None)
    if key is None or value in roles or {key, value} & set(headers):
        return table, roles
    others = [name for name in headers if name not in spread[key]]
    unnamed = [name for name in others if name not in roles.values() and re.search(r"\d", name)]
    if key == "age" and (unread := [name for name in unnamed if np.isfinite(table.numbers(name)).any()]):
        text = f"{table.name} has a column per age band, and {quoted(unread)} is not taken for one."
        notes.append(Note(f"{text} If it is one, head it as 80-84 or 85+.", warning=True))
    frame = table.frame.melt(others, spread[key], var_name=key, value_name=value)
    stacked = replace(table, frame=frame, rows=np.tile(table.rows, len(spread[key])))
    return stacked, {**roles, key: key, value: value}


def _kept(
    table: Table, roles: Mapping[str, str], keep: Mapping[str, Any], parameter: str, notes: list[Note]
) -> Table:
    name = f"{parameter}_keep"
    try:
        kept, left_out, doubts = apply_keep(table, keep, roles, table.numbers)
    except InputError as error:
        raise InputError(str(error).replace("`keep`", f"`{name}`"), name) from None
    said = [
        Note(f"In {table.name}, {rule}, which leaves out {count(rows, 'row')}.")
        for rule, rows in left_out.items()
    ]
    notes += [replace(note, text=note.text.replace("`keep`", f"`{name}`")) for note in (*said, *doubts)]
    return table.take(kept)


def _without_totals(table: Table, roles: Mapping[str, str], notes: list[Note]) -> Table:
    for column in (roles[role] for role in ("age", "sex", "year") if role in roles):
        index, levels = table.levels(column)
        total = np.array([header_key(level.name) in {*TOTALS, "unknown"} for level in levels])
        if total.any() and not total.all():
            names = quoted(level.name for level, left in zip(levels, total, strict=True) if left)
            notes.append(Note(f"In {table.name}, the rows in which '{column}' is {names} are left out."))
            table = table.take(~total[index])
    return table


def _age_bands(table: Table, column: str, parameter: str) -> tuple[Ints, tuple[int, ...], float]:
    """Each row's band, the bands' first ages, and the age at which the last band ends."""
    index, levels = table.levels(column)
    first, last = np.array([band_span(level.name) for level in levels], dtype=float).T
    remedy = "Write single ages, the first age of each band, or bands such as 0-4 and 85+."
    unreadable = ~(first <= OLDEST_BAND)
    table.refuse(column, unreadable[index], "not an age or age band", remedy, parameter)
    ages, band = np.unique(first, return_inverse=True)
    # Both 0-4 and 0-5 may be followed by a band that starts at 5.
    gap = np.append(ages[1:], np.nan)[band] - last
    remedy = f"Bands must follow one another. Add the missing ones, or choose rows with `{parameter}_keep`."
    table.refuse(
        column, ((gap < 0) | (gap > 1))[index], "a gap or overlap after this band", remedy, parameter
    )
    end = last[first.argmax()] + 1
    return band[index], tuple(ages.astype(int).tolist()), np.inf if np.isnan(end) else float(end)


def _periods(table: Table, column: str | None, parameter: str) -> tuple[Ints, tuple[int, ...], Ints]:
    """Each row's period, the years that the periods cover, and each year's period."""
    if column is None:
        return np.zeros(len(table), dtype=np.intp), (), np.zeros(1, dtype=np.intp)
    index, levels = table.levels(column)
    first, last = np.array([period_span(level.name, LONGEST_PERIOD) for level in levels], dtype=float).T
    unreadable = np.isnan(first)
    table.refuse(column, unreadable[index], "not a year", "Write 1995, or a period as 1993-1997.", parameter)
    years = np.arange(int(first.min()), int(last.max()) + 1)
    holds = (first[:, None] <= years) & (years <= last[:, None])
    overlapping = holds[:, holds.sum(axis=0) > 1].sum(axis=1) > 0
    remedy = f"Choose periods that do not overlap with `{parameter}_keep`."
    table.refuse(column, overlapping[index], "periods overlap", remedy, parameter)
    covered = holds.any(axis=0)
    return index, tuple(years[covered].tolist()), holds.argmax(axis=0)[covered]


def _strata(
    table: Table, roles: Mapping[str, str], cell: Ints, n_bands: int, codes: SexCodes | None
) -> tuple[Ints, dict[str, tuple[Level, ...]]]:
    """Each row's stratum. Besides sex, a column is one if it tells apart rows that would else be duplicates."""
    used: dict[str, tuple[Ints, list[Level]]] = {}
    stratum: Ints = np.zeros(len(table), dtype=np.intp)
    if "sex" in roles:
        stratum, levels = table.levels(roles["sex"])
        used["sex"] = stratum, [Level(level.code, sex_of(level, codes) or level.name) for level in levels]
    cells = cell.max() + 1
    others = {name: table.levels(name) for name in table.frame.columns if name not in roles.values()}
    for name, (index, levels) in sorted(others.items(), key=lambda item: len(item[1][1])):
        finer = np.unique(stratum * len(levels) + index, return_inverse=True)[1]
        tells_apart = len(np.unique(finer * cells + cell)) > len(np.unique(stratum * cells + cell))
        if tells_apart and len(levels) * n_bands <= len(table):
            used[name], stratum = (index, levels), finer
    first_rows = np.unique(stratum, return_index=True)[1]
    return stratum, {
        name: tuple(levels[i] for i in index[first_rows]) for name, (index, levels) in used.items()
    }
