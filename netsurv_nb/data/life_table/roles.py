"""Finds the columns of a life table that hold the age, the year and the sex."""

import re
from collections.abc import Mapping

import numpy as np

from netsurv_nb.data.formats.headers import is_unnamed, unnumbered
from netsurv_nb.data.life_table.evidence import Undecided
from netsurv_nb.data.life_table.words import ROLE_KEYS, is_total
from netsurv_nb.data.sex import sex_of, split_off_sex
from netsurv_nb.data.spans import age_span, column_spans, period_span
from netsurv_nb.data.table import MISSING, Table, header_key
from netsurv_nb.messages import InputError, quoted

COLUMNS = "life_table_columns"
# Headers that mean the year only if their cells say so too.
_OF_TIME = re.compile(r"time|ref.?date|p[eé]r[ií]od\w*|tid|zeit", re.I)
_OF_BIRTH = re.compile(
    r"(birth)?cohorte?s?(year)?|kohorte?|generation|génération|(year|yr)(of)?birth|birth(year|yr)|yob|byear|born|"
    r"geburtsjahr(gang)?|jahrgang|annéedenaissance|añodenacimiento|geboortejaar|fødselsår|födelseår"
)


def key_roles(table: Table, named: Mapping[str, str]) -> dict[str, str]:
    roles = {role: table.column(named[role], COLUMNS) for role in ROLE_KEYS if role in named}
    for role, keys in ROLE_KEYS.items():
        if role in roles:
            continue
        free = [header for header in table.frame.columns if header not in (*roles.values(), *named.values())]
        found = [header for header in free if header_key(unnumbered(header)) in keys.split()]
        if role == "age" and len(found) != 1:
            # R writes row numbers under the header X.
            found = [header for header in found if header_key(header) != "x"] or _ages_by_content(table, free)
        elif not found and "age" in roles:
            found = _by_content(table, role, free, roles["age"])
        if not all(_same_cells(table, found[0], other) for other in found[1:]):
            raise unnamed(table, [role])
        if found:
            roles[role] = found[0]
    if "age" not in roles:
        raise unnamed(table, ["age"])
    _refuse_years_of_birth(table, [roles["year"]] if "year" in roles else list(table.frame.columns))
    return roles


def _refuse_years_of_birth(table: Table, columns: list[str]) -> None:
    for column in filter(lambda header: _OF_BIRTH.fullmatch(header_key(header)), columns):
        if np.isfinite(column_spans(table, column, period_span)[0]).mean() > 0.5:
            raise Undecided(
                f"{table.name}, column '{column}': these are years of birth, so this is a cohort life table. Its rate "
                "at age 70 for 1920 belongs to 1990, and its later years are forecasts. Use a period life table, which "
                "goes by calendar year. If these are calendar years, rename the column.",
                "life_table",
            )


def unnamed(table: Table, choices: list[str]) -> InputError:
    return InputError(
        f"{table.name}: one column must be the life table's {quoted(choices, last='or')}. Name it in "
        f"`{COLUMNS}`, as in {{{choices[0]}: my_column}}. The file has "
        f"{quoted(table.frame.columns, most=30)}. If these are not the headers, set `life_table_header_row`.",
        COLUMNS,
    )


def _same_cells(table: Table, one: str, other: str) -> bool:
    """A table with sexes side by side may repeat its ages and years."""
    return all(
        np.array_equal(column_spans(table, one, read)[0], column_spans(table, other, read)[0], equal_nan=True)
        for read in (age_span, period_span)
    ) and header_key(split_off_sex(unnumbered(one))[1]) == header_key(split_off_sex(unnumbered(other))[1])


def _mentions(header: str, role: str) -> bool:
    words = {form for word in re.findall(r"[^\W_]+", header.casefold()) for form in (word, word.rstrip("s"))}
    return bool(words & set(ROLE_KEYS[role].split()))


def _ages_by_content(table: Table, free: list[str]) -> list[str]:
    """The first column whose ages start at birth, and any namesakes. Its header mentions age or is missing."""
    for header in free:
        labelled = header == free[0] and table.frame[header].dtype.kind == "O"
        if labelled or is_unnamed(header) or _mentions(header, "age"):
            first = column_spans(table, header, age_span)[0]
            if (first == 0).any() and np.isfinite(first).mean() > 0.5:
                rest = split_off_sex(unnumbered(header))[1]
                return [other for other in free if split_off_sex(unnumbered(other))[1] == rest]
    return []


def _by_content(table: Table, role: str, free: list[str], age: str) -> list[str]:
    """The first column of years or sexes whose header is missing, or says so in its own words."""
    if role == "year":
        likely = [header for header in free if is_unnamed(header) or _OF_TIME.fullmatch(header)]
    else:
        # The header may be a legend: "Sex (1 = male, 2 = female)".
        legends = [header for header in free if _mentions(header, role) and {"1", "2"} <= set(header)]
        if legends:
            return legends[:1]
        likely = list(filter(is_unnamed, free))
    data = table.take(np.isfinite(column_spans(table, age, age_span)[0])) if likely else table
    for header in likely:
        levels = [level for level in data.levels(header)[1] if level.code != MISSING]
        if role == "year":
            fits = all(np.isfinite(period_span(level.name)[0]) for level in levels)
        else:
            sexes = [sex_of(level, beside=levels[:20]) for level in levels if not is_total(level)]
            fits = bool(sexes) and all(sexes)
        if levels and fits:
            return [header]
    return []
