"""Brings deaths and population to the same strata, age groups and periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.incidence.cells import TOTALS, Cells, missing_column
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.table import Level, find_levels, header_key
from netsurv_nb.messages import InputError, Note, listing, quoted, suggestion
from netsurv_nb.smoothing.mortality import OLDEST, GroupedDeaths

# Years further than this from any count of the population are left out.
FURTHEST_FROM_A_COUNT = 5
YOUNGEST_LAST_GROUP, FEWEST_GROUPS = 65, 5
# In so small or so old a cell, chance can put the deaths above the person-years.
FEW_PEOPLE, VERY_OLD = 10, 90
FASTEST_GROWTH = 0.1
_PERSON_YEARS = ("personyears", "pyears", "pyrs", "py", "exposure")
Strata = dict[str, tuple[Level, ...]]


@dataclass(frozen=True, eq=False)
class Counts:
    """``grouped`` has a population for each stratum. A period's ``first_years`` and ``last_years`` may be the same."""

    grouped: GroupedDeaths
    strata: Strata
    first_years: Ints
    last_years: Ints
    # The years in which the population was counted, and that population, by stratum and age group.
    census_years: Floats
    census: Floats
    notes: list[Note]

    @property
    def middles(self) -> Floats:
        return (self.first_years + self.last_years) / 2

    @property
    def first_ages(self) -> Ints:
        return self.grouped.first_age + self.grouped.starts[:-1]

    @property
    def age_labels(self) -> list[str]:
        pairs = zip(
            self.first_ages.tolist(),
            (self.grouped.first_age + self.grouped.starts[1:] - 1).tolist(),
            strict=True,
        )
        return [
            str(first) if first == last else f"{first}+" if last >= OLDEST else f"{first}-{last}"
            for first, last in pairs
        ]

    @property
    def period_labels(self) -> list[str]:
        return [
            "–".join(map(str, dict.fromkeys(ends)))
            for ends in zip(self.first_years, self.last_years, strict=True)
        ]

    def stratum_name(self, position: int, columns: Sequence[str] | None = None) -> str:
        named = (
            f"{name}={levels[position].name}"
            for name, levels in self.strata.items()
            if columns is None or name in columns
        )
        return ", ".join(named) or "all"

    def sexes(self) -> list[Ints]:
        """The strata of each sex."""
        codes = [level.code for level in self.strata.get("sex", [Level("", "")] * len(self.grouped.deaths))]
        return [np.flatnonzero(np.array(codes) == code) for code in dict.fromkeys(codes)]

    def of(self, strata: Ints, pooled: bool = False) -> GroupedDeaths:
        """Those strata, or their sum."""
        deaths, person_years, census = (
            one[strata] for one in (self.grouped.deaths, self.grouped.person_years, self.census)
        )
        if pooled:
            deaths, person_years, census = (
                one.sum(axis=0, keepdims=True) for one in (deaths, person_years, census)
            )
        return replace(
            self.grouped, deaths=deaths, person_years=person_years, growth=growth(census, self.census_years)
        )


def growth(census: Floats, years: Floats) -> Floats:
    """By stratum and age group, the slope of the logarithm of the population over the years."""
    centred = years - years.mean()
    slopes = np.log(census + 0.5) @ centred / max(centred @ centred, 1e-9)
    return slopes.clip(-FASTEST_GROWTH, FASTEST_GROWTH)


@dataclass(frozen=True, eq=False)
class _Part:
    """One file's counts, by stratum, age band and period."""

    cells: Cells
    parameter: str
    values: Floats
    strata: Strata
    first_years: Ints
    last_years: Ints

    @classmethod
    def of(cls, cells: Cells, role: str, parameter: str, by: Sequence[str], notes: list[Note]) -> "_Part":
        if role not in cells.roles:
            hint = (
                " If another file holds the population, name it in `population`."
                if parameter != "population" and role != "deaths"
                else ""
            )
            raise missing_column(cells.table, role, parameter, hint)
        if not cells.years:
            raise missing_column(cells.table, "year", parameter)
        # Every year of a period has the period's row.
        starts = np.flatnonzero(np.diff(cells.row[0, 0], prepend=-1))
        years = np.array(cells.years)
        values, strata = _summed(cells, cells.values(role, parameter)[:, :, starts], by, notes)
        return cls(
            cells, parameter, values, strata, years[starts], years[np.append(starts[1:], len(years)) - 1]
        )

    def in_groups(self, first_ages: Sequence[int], end: float) -> Floats:
        ages = np.array(self.cells.ages)
        return np.add.reduceat(self.values[:, ages < end], ages.searchsorted(first_ages), axis=1)


def _summed(cells: Cells, values: Floats, by: Sequence[str], notes: list[Note]) -> tuple[Floats, Strata]:
    """By sex and the columns of ``by``, without their totals, and summed over any other strata."""
    name, known = cells.table.name, {header_key(column): column for column in cells.strata}
    for column in by:
        if header_key(column) not in known:
            hint = suggestion(column, cells.strata) if cells.strata else "Remove it."
            raise InputError(f"{name} is not divided by '{column}' (named in `by`). {hint}", "by")
    wanted = {column: known[header_key(column)] for column in [*(["sex"] if "sex" in known else []), *by]}
    wanted = {own: own for own in wanted.values()}
    used = np.ones(len(values), dtype=bool)
    for column, levels in cells.strata.items():
        is_total = np.array([header_key(level.name) in TOTALS for level in levels])
        if is_total.any() and not is_total.all():
            used &= ~is_total
            notes.append(Note(f"In {name}, the total over '{column}' is not used."))
    if others := [column for column in cells.strata if column not in wanted]:
        text = (
            f"The counts of {name} are added up over {quoted(others)}. For a table of each, name it in `by`."
        )
        notes.append(Note(text, warning=True))
    keys = [tuple(cells.strata[column][n] for column in wanted) for n in np.flatnonzero(used)]
    index, distinct = pd.factorize(pd.Series(keys, dtype=object))
    totals = np.zeros((len(distinct), *values.shape[1:]))
    np.add.at(totals, index, values[used])
    return totals, {column: tuple(key[n] for key in distinct) for n, column in enumerate(wanted)}


def aligned(deaths_cells: Cells, population_cells: Cells, by: Sequence[str]) -> Counts:
    notes = list(dict.fromkeys([*deaths_cells.notes, *population_cells.notes]))
    deaths = _Part.of(deaths_cells, "deaths", "deaths", by, notes)
    people = _Part.of(
        population_cells,
        "person_years",
        "deaths" if population_cells is deaths_cells else "population",
        by,
        notes,
    )
    first_ages, end = _common_groups(deaths.cells, people.cells, notes)
    census = people.in_groups(first_ages, end)[_matching_strata(deaths, people)]
    lengths, column = people.last_years - people.first_years + 1, people.cells.roles["person_years"]
    if (lengths > 1).any():
        is_total = header_key(column).startswith(_PERSON_YEARS)
        census = census / lengths if is_total else census
        what = (
            "the person-years of the whole period" if is_total else "the mean number of people in the period"
        )
        notes.append(Note(f"For a period of several years, '{column}' is taken to be {what}."))
    census_years = (people.first_years + people.last_years) / 2
    middles = (deaths.first_years + deaths.last_years) / 2
    near = np.abs(middles[:, None] - census_years).min(axis=1) <= FURTHEST_FROM_A_COUNT
    near |= (middles > census_years[0]) & (middles < census_years[-1])
    notes += _year_notes(deaths, people, middles, near, census_years)
    first_years, last_years = deaths.first_years[near], deaths.last_years[near]
    person_years = _between_censuses(census, census_years, middles[near]) * (last_years - first_years + 1)
    died = deaths.in_groups(first_ages, end)[:, :, near]
    starts = np.append(first_ages, min(end, OLDEST + 1)).astype(np.intp) - first_ages[0]
    grouped = GroupedDeaths(died, person_years, first_ages[0], starts, growth(census, census_years))
    counts = Counts(grouped, deaths.strata, first_years, last_years, census_years, census, notes)
    _check(counts, deaths, np.flatnonzero(near))
    return counts


def _common_groups(deaths: Cells, people: Cells, notes: list[Note]) -> tuple[list[int], float]:
    """The first ages that both files have, and where the last group ends."""
    # A last age of 100 or more stands for all above it, however it is written.
    ends = {np.inf if cells.end_age > 100 else cells.end_age for cells in (deaths, people)}
    edges = [{*cells.ages, np.inf if cells.end_age > 100 else cells.end_age} for cells in (deaths, people)]
    *first_ages, end = sorted(age for age in edges[0] & edges[1] if age <= OLDEST or np.isinf(age)) or [0]
    names = listing(dict.fromkeys([deaths.table.name, people.table.name]))
    if len(first_ages) < FEWEST_GROUPS or first_ages[-1] < YOUNGEST_LAST_GROUP:
        raise InputError(
            f"{names}: the age groups that can be used start at {listing(map(int, first_ages), 20) or 'no age'}. A "
            f"life table needs at least {FEWEST_GROUPS} groups, of which the last starts at {YOUNGEST_LAST_GROUP} or "
            "later. Give finer groups, with the same limits for deaths and population.",
            "deaths",
        )
    if deaths.ages != people.ages or len(ends) > 1:
        text = (
            f"Deaths and population have different age groups. Both are added up into the {len(first_ages)} age "
            "groups that they have in common."
        )
        notes.append(Note(text))
    return [int(age) for age in first_ages], end


def _matching_strata(deaths: _Part, people: _Part) -> Ints:
    """For each stratum of the deaths, its position among the population's."""
    if list(map(header_key, deaths.strata)) != list(map(header_key, people.strata)):
        one, other = (
            part.cells.table.name for part in sorted((deaths, people), key=lambda part: -len(part.strata))
        )
        raise InputError(f"{one} is divided by sex, and {other} is not. Give both by sex.", "population")
    own: list[tuple[int, ...]] = [()] * len(deaths.values)
    theirs: list[tuple[int, ...]] = [()] * len(people.values)
    for levels, others in zip(deaths.strata.values(), people.strata.values(), strict=True):
        distinct = list(dict.fromkeys(others))
        own = [(*key, n) for key, n in zip(own, find_levels(levels, distinct), strict=True)]
        theirs = [(*key, distinct.index(level)) for key, level in zip(theirs, others, strict=True)]
    if lacking := [n for n, key in enumerate(own) if key not in theirs]:
        stratum = ", ".join(f"{column} {levels[lacking[0]]}" for column, levels in deaths.strata.items())
        raise InputError(
            f"{people.cells.table.name} has no population for {stratum}. Write the values as {deaths.cells.table.name} "
            "does, give `sex_codes`, or choose rows with `deaths_keep`.",
            "population",
        )
    return np.array([theirs.index(key) for key in own])


def _year_notes(
    deaths: _Part, people: _Part, middles: Floats, near: Bools, census_years: Floats
) -> list[Note]:
    if not near.any():
        raise InputError(
            f"The deaths of {deaths.cells.table.name} are of {deaths.first_years[0]}–{deaths.last_years[-1]}, and the "
            f"population of {people.cells.table.name} is of {people.first_years[0]}–{people.last_years[-1]}. Give a "
            f"population within {FURTHEST_FROM_A_COUNT} years of the deaths.",
            "population",
        )
    notes = []
    if not near.all():
        years = listing(deaths.first_years[~near].tolist(), 4)
        text = f"The deaths of {years} are not used, since no population is given within {FURTHEST_FROM_A_COUNT} years."
        notes.append(Note(text, warning=True))
    if not np.isin(middles[near], census_years).all():
        years = listing((f"{year:g}" for year in census_years), 8)
        text = f"The population is known for {years}. Between those years, each age group grows at a steady rate."
        notes.append(Note(text))
    is_beyond = near & (np.maximum(census_years[0] - middles, middles - census_years[-1]) >= 1)
    if is_beyond.any():
        how = "extrapolated from its trend" if len(census_years) > 1 else "taken to be unchanged"
        text = (
            f"The population of {listing(deaths.first_years[is_beyond].tolist(), 10)} lies outside the years in "
            f"which it was counted. It is {how}, so the rates and life expectancies of those years are less sure."
        )
        notes.append(Note(text, warning=True))
    return notes


def _between_censuses(census: Floats, census_years: Floats, years: Floats) -> Floats:
    """The population in these ``years``: steady growth from one count to the next, and the trend beyond them."""
    position = np.interp(years, census_years, np.arange(len(census_years)))
    before, after, share = np.floor(position).astype(int), np.ceil(position).astype(int), position % 1
    between = (census[:, :, before] + 0.5) ** (1 - share) * (census[:, :, after] + 0.5) ** share - 0.5
    beyond = years - years.clip(census_years[0], census_years[-1])
    return between.clip(min=0) * np.exp(growth(census, census_years)[..., None] * beyond)


def _check(counts: Counts, deaths: _Part, periods: Ints) -> None:
    died, person_years, table = counts.grouped.deaths, counts.grouped.person_years, deaths.cells.table
    is_chancy = (person_years < FEW_PEOPLE) | (counts.first_ages >= VERY_OLD)[:, None]
    too_many = died > np.where(is_chancy, 2 * person_years + FEW_PEOPLE, person_years)
    if too_many.any():
        stratum, group, period = np.argwhere(too_many)[0]
        cell = f"{counts.stratum_name(stratum)}, age {counts.age_labels[group]}, year {counts.first_years[period]}"
        problem = (
            f"more deaths than people: {died[stratum, group, period]:,.0f} among "
            f"{person_years[stratum, group, period]:,.0f} for {cell.removeprefix('all, ')}"
        )
        remedy = "Correct the counts. If the population is in thousands, multiply it out."
        rows = _rows_of(deaths, counts, too_many, periods)
        raise InputError(f"{table.locate(deaths.cells.roles['deaths'], rows)}: {problem}. {remedy}", "deaths")
    for strata in counts.sexes():
        if not died[strata].sum():
            raise InputError(
                f"{table.name} has no death for {counts.stratum_name(strata[0], ['sex'])}. Check `deaths_columns`.",
                "deaths",
            )
    if lost := died[person_years <= 0].sum():
        counts.notes.append(
            Note(f"Deaths in cells without any population are not used: {lost:,.0f} of {died.sum():,.0f}.")
        )
    if "sex" in counts.strata and not {level.name for level in counts.strata["sex"]} <= set(SEXES):
        counts.notes.append(
            Note(
                "The counts do not say which sex is which, so the table keeps their codes. `sex_codes` names them."
            )
        )


def _rows_of(deaths: _Part, counts: Counts, marked: Bools, periods: Ints) -> Bools:
    """The file's rows that the ``marked`` cells were added up from."""
    cells, rows = deaths.cells, np.zeros(len(deaths.cells.table), dtype=bool)
    band = np.searchsorted(counts.first_ages, cells.ages, "right") - 1
    year = np.searchsorted(cells.years, deaths.first_years[periods])
    for own, stratum in product(range(len(cells.row)), np.flatnonzero(marked.any(axis=(1, 2)))):
        if all(cells.strata[column][own] == levels[stratum] for column, levels in counts.strata.items()):
            rows[cells.row[own][:, year][marked[stratum][band] & (band >= 0)[:, None]]] = True
    return rows
