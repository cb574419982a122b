"""Decides which column of a cohort's file plays which role."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from netsurv_nb.data.cohort import headers
from netsurv_nb.data.problems import collecting
from netsurv_nb.data.table import Table, header_key
from netsurv_nb.messages import InputError, quoted, suggestion

# Together or alone, they stand for "exit_date".
EXIT_PAIR = ("death_date", "last_contact_date")
# Together they stand for "time".
TIME_PAIR = tuple(headers.TIME_PAIR)
# The last three are never recognised from a header: a column called "weight" may be in kilograms.
ROLES = (
    *(
        "time",
        "exit_date",
        *EXIT_PAIR,
        *TIME_PAIR,
        "age",
        "birth_date",
        "diagnosis_date",
        "diagnosis_year",
        "status",
        "sex",
    ),
    *headers.OPTIONAL,
    *("entry_time", "entry_date", "weight"),
)
_DIAGNOSIS, _EXIT, _AGE = ("diagnosis_date", "diagnosis_year"), ("exit_date", "time"), ("birth_date", "age")
# Roles that say the same thing in two ways, the one preferred first.
ALTERNATIVES = (
    _DIAGNOSIS,
    _EXIT,
    _AGE,
    ("entry_date", "entry_time"),
    *((role, other) for role in EXIT_PAIR for other in _EXIT),
    *((role, other) for role in TIME_PAIR for other in (*_EXIT, *EXIT_PAIR)),
)
_NEED_DIAGNOSIS_DATE = ("exit_date", *EXIT_PAIR, "birth_date", "entry_date")
_UNIT_WORDS = {"days": "days?|dd", "months": "months?|mm", "years": "years?|yy|yrs"}


def unit_in_header(header: str) -> str | None:
    """The unit that a header such as "surv_mm" or "Survival months" states."""
    for unit, words in _UNIT_WORDS.items():
        if re.search(rf"(?<![a-z])({words})(?![a-z])", header.casefold()):
            return unit
    return None


def rivals(role: str) -> set[str]:
    """The roles that cannot be filled beside this one."""
    return {other for choices in ALTERNATIVES if role in choices for other in choices} - {role}


def column_or_role(table: Table, roles: Mapping[str, str], name: str, parameter: str) -> str:
    """The header that ``name`` means. A column "Site" comes before the role of that name."""
    alike = name in headers.OPTIONAL and header_key(name) in map(header_key, table.frame.columns)
    if name in roles and name not in table.frame.columns and not alike:
        return roles[name]
    return table.column(name, parameter)


def with_joined_dates(table: Table) -> Table:
    """With a column such as "YoI-MoI" for each date that the file gives as a year and a month."""
    by_key = {header_key(column): column for column in table.frame.columns}
    for year, month, better in headers.YEAR_AND_MONTH:
        if year in by_key and month in by_key and better not in by_key:
            index, months = pd.factorize(100 * table.numbers(by_key[year]) + table.numbers(by_key[month]))
            texts = np.array([*(f"{one // 100:.0f}-{one % 100:02.0f}" for one in months), None])
            table = table.with_columns({f"{by_key[year]}-{by_key[month]}": texts[index]})
    return table


def find_roles(
    table: Table, named: Mapping[str, str], time_unit: str | None
) -> tuple[dict[str, str], list[InputError]]:
    """The ``named`` roles, completed from the headers, and the errors that stand in the way."""
    search = _Search(table, named, time_unit, registries=False)
    if search.missing or search.undated:
        search = _Search(table, named, time_unit, registries=True)
    errors = search.errors
    if search.missing:
        errors.append(_missing_roles(table, search.missing, "sex" in search.roles))
    if search.undated and _DIAGNOSIS not in search.missing:
        text = f"{table.name}: {quoted(search.undated)} needs a 'diagnosis_date' in `columns`."
        errors.append(InputError(text, "columns"))
    return {role: search.roles[role] for role in ROLES if role in search.roles}, errors


def roles_present(table: Table, named: Mapping[str, str]) -> dict[str, str]:
    """The roles that one of several tables fills. The others' columns in ``named`` are no fault here."""
    keys = set(map(header_key, table.frame.columns))
    return find_roles(table, {role: name for role, name in named.items() if header_key(name) in keys}, None)[
        0
    ]


def _missing_roles(table: Table, missing: list[tuple[str, ...]], has_sex: bool) -> InputError:
    which = "; nor as ".join(quoted(choices, last="or") for choices in missing)
    example = ", ".join(f"{choices[0]}: my_column" for choices in missing)
    pair = (
        f" {quoted(EXIT_PAIR)} can stand for 'exit_date', and {quoted(TIME_PAIR)} for 'time'."
        if _EXIT in missing
        else ""
    )
    sex = "" if has_sex else " Name 'sex' too, or set `sex` if all patients have one."
    return InputError(
        f"{table.name}: no column was recognised as {which}. Name {'them' if missing[1:] else 'it'} in "
        f"`columns`, as in {{{example}}}.{pair}{sex} The file has {quoted(table.frame.columns, most=30)}.",
        "columns",
    )


class _Search:
    """One attempt to fill the roles, with or without the headers of the ``registries``' standards."""

    def __init__(
        self, table: Table, named: Mapping[str, str], time_unit: str | None, registries: bool
    ) -> None:
        self.table, self.named, self.time_unit, self.registries = table, named, time_unit, registries
        self.roles: dict[str, str] = {}
        self.errors: list[InputError] = []
        self.missing: list[tuple[str, ...]] = []
        self._keys = {column: header_key(column) for column in table.frame.columns}
        self._take_named()
        for choices in (_DIAGNOSIS, _EXIT, _AGE, ("status",), ("sex",)):
            with collecting(self.errors):
                found = self._fill_exit() if choices == _EXIT else self._fill(choices)
                # Dates of death can stand in for a status, once every header of one has been tried.
                spared = choices == ("sex",) or (
                    choices == ("status",) and registries and "death_date" in self.roles
                )
                if not (found or spared):
                    self.missing.append(choices)
        for role, keys in headers.OPTIONAL.items():
            if role not in named and (columns := self._free(keys)):
                self.roles[role] = min(columns, key=lambda column: keys.split().index(self._keys[column]))
        dated = "diagnosis_date" in self.roles
        self.undated = [role for role in _NEED_DIAGNOSIS_DATE if role in self.roles and not dated]

    def _take_named(self) -> None:
        for role, column in self.named.items():
            with collecting(self.errors):
                if role not in ROLES:
                    raise InputError(f"`columns` has no role '{role}'. {suggestion(role, ROLES)}", "columns")
                self.roles[role] = self.table.column(column, "columns")
        self.errors += [
            InputError(f"`columns` names both {quoted(choices)}. Keep one of them.", "columns")
            for choices in ALTERNATIVES
            if all(role in self.named for role in choices)
        ]

    def _free(self, keys: str) -> list[str]:
        return [
            name
            for name, key in self._keys.items()
            if key in keys.split() and name not in self.roles.values()
        ]

    def _usable(self, role: str) -> bool:
        """Other dates are of no use beside a mere year of diagnosis."""
        return role not in _NEED_DIAGNOSIS_DATE or "diagnosis_year" not in self.roles

    def _fill(self, choices: tuple[str, ...]) -> bool:
        return any(role in self.named for role in choices) or any(
            self._take(role, self._candidates(role)) for role in filter(self._usable, choices)
        )

    def _fill_exit(self) -> bool:
        death, contact = EXIT_PAIR
        if any(role in self.named for role in TIME_PAIR):
            if not self._fill_time_pair():
                raise InputError(
                    f"{self.table.name}: `columns` must name both {quoted(TIME_PAIR)}.", "columns"
                )
            return True
        if any(role in self.named for role in EXIT_PAIR):
            if death not in self.named:
                self._take(death, self._free(headers.DEATH_DATE))
            if contact not in self.named:
                self._take(
                    contact, self._candidates("exit_date") or self._free(headers.REGISTRIES["exit_date"])
                )
            return True
        # Whoever gives a time unit expects the column of times to be used.
        found = self._fill(_EXIT[::-1] if self.time_unit else _EXIT)
        exit_key = self._keys.get(self.roles.get("exit_date", ""))
        last_seen = exit_key in (*headers.LAST_CONTACT, *headers.REGISTRIES["exit_date"].split())
        needs_deaths = (last_seen and "exit_date" not in self.named) or (self.registries and not found)
        if needs_deaths and self._usable(death) and self._take(death, self._free(headers.DEATH_DATE)):
            if found:
                self.roles[contact] = self.roles.pop("exit_date")
            return True
        return found or (self.registries and self._fill_time_pair())

    def _fill_time_pair(self) -> bool:
        found = {role: self._free(keys) for role, keys in headers.TIME_PAIR.items() if role not in self.named}
        return all(found.values()) and all(self._take(role, columns) for role, columns in found.items())

    def _candidates(self, role: str) -> list[str]:
        found = self._free(headers.COMMON[role])
        for start in headers.STARTS.get(role, ()):
            found = found or self._free(" ".join(key for key in self._keys.values() if key.startswith(start)))
        if self.registries:
            found = found or self._free(headers.REGISTRIES.get(role, ""))
        if role == "time" and len(found) > 1:
            return [column for column in found if unit_in_header(column) == self.time_unit] or found
        return found

    def _take(self, role: str, found: list[str]) -> bool:
        if len(found) > 1:
            raise InputError(
                f"{self.table.name}: each of {quoted(found)} could be '{role}'. Choose one in `columns`, as in "
                f"{{{role}: {found[0]}}}.",
                "columns",
            )
        if found:
            self.roles[role] = found[0]
        return bool(found)
