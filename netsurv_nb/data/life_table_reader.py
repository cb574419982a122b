"""Reads a file of population mortality into a LifeTable."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data import catalogue
from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.files import Source, read_table
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.sex import SexCodes, check_sex_codes, sex_of
from netsurv_nb.data.table import Level, Table, header_key
from netsurv_nb.messages import InputError, Note, check_choice, count, quoted

PARAMETER = "life_table"
RATE_UNITS = {"year": 1.0, "day": DAYS_PER_YEAR, "100000": 1e-5}
HIGHEST_RATE = 50
_HEADERS = {
    "age": "age agegroup x",
    "year": "year period calendaryear",
    "sex": "sex gender",
    "rate": "rate haz hazard mx mortalityrate deathrate",
    "death_probability": "qx q deathprobability",
    "survival_probability": "prob px p survivalprobability",
}
_QUANTITIES = ("rate", "death_probability", "survival_probability")


def read_life_table(
    source: Source | Sequence[Source],
    *,
    columns: Mapping[str, str] | None = None,
    rate_unit: str | None = None,
    sex_codes: SexCodes | None = None,
) -> LifeTable:
    """Read a life table from a path, a list of paths, a DataFrame or a name such as ``"example:usa"``.

    Parameters
    ----------
    columns
        Role to column, where the headers do not tell: ``age``, ``year``, ``sex``, and one of ``rate``,
        ``death_probability`` and ``survival_probability``. Other columns that tell rows apart are strata.
    rate_unit
        Rates are per person-``"year"`` (the default), per person-``"day"`` or per ``"100000"`` person-years.
    sex_codes
        The table's own codes, such as ``{"male": 1, "female": 2}``.

    Examples
    --------
    >>> read_life_table("example:finland")
    <LifeTable from example:finland: ages 0–100, years 1951–2013, by sex>
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("`life_table` is an empty list. Name at least one file.", PARAMETER)
    data_set = catalogue.look_up(sources[0])
    preset = data_set.preset if data_set else {}
    rate_unit = str(rate_unit or preset.get("rate_unit", "year"))
    sex_codes = sex_codes or preset.get("sex_codes")
    check_choice(rate_unit, RATE_UNITS, "life_table_rate_unit")
    check_sex_codes(sex_codes, "life_table_sex_codes")
    tables = [read_table(one, PARAMETER) for one in sources]
    table = _stack(tables)
    roles = _assign_roles(table, columns or preset.get("columns", {}))
    rates, note = _rates(table, roles, rate_unit)
    life_table = _to_grid(table, roles, rates, sex_codes)
    _check_life_expectancy(life_table, note.text)
    return replace(life_table, paths=tuple(one.path for one in tables if one.path), notes=(note,))


def _stack(tables: list[Table]) -> Table:
    first = tables[0]
    for other in tables[1:]:
        if set(other.frame.columns) != set(first.frame.columns):
            raise InputError(f"{first.name} and {other.name} must have the same columns.", PARAMETER)
    frame = pd.concat([table.frame for table in tables], ignore_index=True)
    rows = np.concatenate([table.rows for table in tables])
    return Table(frame, " + ".join(table.name for table in tables), rows, first.labels)


def _assign_roles(table: Table, named: Mapping[str, str]) -> dict[str, str]:
    for role in named:
        check_choice(role, _HEADERS, "life_table_columns")
    roles = {role: table.column(column, "life_table_columns") for role, column in named.items()}
    for choices in (("age",), ("year",), ("sex",), _QUANTITIES):
        for role in choices:
            found = [name for name in table.frame.columns if header_key(name) in _HEADERS[role].split()]
            if len(found) == 1 and not roles.keys() & set(choices):
                roles[role] = found[0]
        if choices != ("sex",) and len(roles.keys() & set(choices)) != 1:
            raise InputError(
                f"{table.name}: one column must be the life table's {quoted(choices, last='or')}. Name it in "
                f"`life_table_columns`, as in {{{choices[0]}: my_column}}. The file has "
                f"{quoted(table.frame.columns, most=30)}.",
                "life_table_columns",
            )
    return roles


def _rates(table: Table, roles: Mapping[str, str], unit: str) -> tuple[Floats, Note]:
    quantity = next(role for role in _QUANTITIES if role in roles)
    column = roles[quantity]
    values = table.numbers(column)
    table.refuse(column, np.isnan(values), "empty or not a number", "Fill in these cells.", PARAMETER)
    if quantity == "rate":
        rates = values * RATE_UNITS[unit]
        remedy = "Correct these rows, or set `life_table_rate_unit` to year, day or 100000."
        table.refuse(column, (rates < 0) | (rates > HIGHEST_RATE), "an impossible rate", remedy, PARAMETER)
        per = "100,000 person-years" if unit == "100000" else f"person-{unit}"
        return rates, Note(f"The life table's column '{column}' is read as deaths per {per}.")
    survival = values if quantity == "survival_probability" else 1 - values
    remedy = "Probabilities lie between 0 and 1, and death cannot be certain. Correct these rows."
    table.refuse(column, (survival <= 0) | (survival > 1), "an impossible probability", remedy, PARAMETER)
    meaning = quantity.replace("_", " ")
    return -np.log(survival), Note(f"The life table's column '{column}' is read as the yearly {meaning}.")


def _whole_numbers(table: Table, column: str, lowest: int, highest: int) -> Ints:
    values = table.numbers(column)
    bad = ~((values == np.floor(values)) & (values >= lowest) & (values <= highest))
    problem = f"not a whole number from {lowest} to {highest}"
    table.refuse(column, bad, problem, "Give one row per single year of age and calendar year.", PARAMETER)
    return values.astype(np.intp)


def _strata(
    table: Table, roles: Mapping[str, str], cell: Ints, n_ages: int, sex_codes: SexCodes | None
) -> tuple[Ints, dict[str, tuple[Level, ...]]]:
    """Each row's stratum. A column is a stratum if it tells apart rows that would else be duplicates."""
    stratum = np.zeros(len(table), dtype=np.intp)
    used: dict[str, tuple[Ints, list[Level]]] = {}
    others = [column for column in table.frame.columns if column not in roles.values()]
    for column in [roles["sex"], *others] if "sex" in roles else others:
        distinct = len(np.unique(stratum * (cell.max() + 1) + cell))
        if distinct == len(table) and column != roles.get("sex"):
            break
        index, levels = table.levels(column)
        finer = np.unique(stratum * len(levels) + index, return_inverse=True)[1]
        if column == roles.get("sex"):
            levels = [Level(level.code, sex_of(level, sex_codes) or level.name) for level in levels]
            used["sex"], stratum = (index, levels), finer
        elif (
            2 * len(table) > len(levels) * n_ages
            and len(np.unique(finer * (cell.max() + 1) + cell)) > distinct
            and np.median(np.bincount(index)) >= n_ages
        ):
            used[column], stratum = (index, levels), finer
    first_rows = np.unique(stratum, return_index=True)[1]
    return stratum, {
        name: tuple(levels[i] for i in index[first_rows]) for name, (index, levels) in used.items()
    }


def _to_grid(table: Table, roles: Mapping[str, str], rates: Floats, sex_codes: SexCodes | None) -> LifeTable:
    age = _whole_numbers(table, roles["age"], 0, 150)
    year = _whole_numbers(table, roles["year"], 1700, 2200)
    first_age, first_year = int(age.min()), int(year.min())
    n_ages, n_years = int(age.max()) - first_age + 1, int(year.max()) - first_year + 1
    cell = (age - first_age) * n_years + year - first_year
    stratum, strata = _strata(table, roles, cell, n_ages, sex_codes)
    position = stratum * n_ages * n_years + cell
    repeated = pd.Series(position).duplicated(keep=False).to_numpy()
    problem = f"more than one row for the same {', '.join(['age', 'year', *strata])}"
    table.refuse(roles["age"], repeated, problem, "Remove the duplicates.", PARAMETER)
    grid = np.full((stratum.max() + 1, n_ages, n_years), np.nan)
    grid.flat[position] = rates
    if len(holes := np.argwhere(np.isnan(grid))):
        hole_stratum, hole_age, hole_year = holes[0]
        where = "".join(f", {name} {levels[hole_stratum]}" for name, levels in strata.items())
        raise InputError(
            f"{table.name} has no row for {count(len(holes), 'cell')}, such as age {hole_age + first_age}, "
            f"year {hole_year + first_year}{where}. Add them: every stratum needs every age and year "
            "between the first and the last.",
            PARAMETER,
        )
    return LifeTable(grid, first_age, first_year, strata, table.name)


def _check_life_expectancy(table: LifeTable, read_as: str) -> None:
    """A wrong unit or quantity gives a population that dies at once, or never."""
    if table.first_age > 60 or table.ages[-1] < 85 or not table.rates.any():
        return
    hazard = table.rates[:, 60 - table.first_age : 85 - table.first_age].sum(axis=1)
    surviving = float(np.exp(-np.median(hazard)))
    if not 1e-5 < surviving < 0.98:
        raise InputError(
            f"{table.name}: {read_as} Then {surviving:.1%} of 60-year-olds would reach 85, which is not "
            "plausible. Set `life_table_rate_unit`, or name the column's quantity in `life_table_columns`.",
            PARAMETER,
        )
