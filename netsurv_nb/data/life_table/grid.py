"""Lays the cells of a life table's files out by stratum, single age and single year."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.cells import PARAMETER, SPARSE_AGE, Cells
from netsurv_nb.data.sex import SEXES, is_both_sexes
from netsurv_nb.data.table import Level, Table, header_key
from netsurv_nb.messages import InputError, Note, count

MOST_CELLS = 50_000_000
# A table that states no year serves for all of these.
ANY_YEAR = (1900, 2100)

Strata = dict[str, tuple[Level, ...]]


@dataclass(frozen=True)
class BorrowedRates(Note):
    """Says that the ``cells`` have a younger age's rate, so that matching can tell who reaches them."""

    cells: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool), compare=False, repr=False)


def to_life_table(sources: list[Cells], name: str) -> LifeTable:
    frame = pd.concat([cells.frame.assign(source=n) for n, cells in enumerate(sources)], ignore_index=True)
    frame = _by_sex(frame, sources)
    notes = _settle_years(frame, sources, name)
    stratum, strata = _strata(frame, sources)
    first_age, first_year = int(frame["first_age"].min()), int(frame["first_year"].min())
    oldest = frame["last_age"].where(np.isfinite(frame["last_age"]), frame["first_age"]).max()
    frame["last_age"] = frame["last_age"].clip(upper=oldest)
    shape = (stratum.max() + 1, int(oldest) - first_age + 1, int(frame["last_year"].max()) - first_year + 1)
    sources[0].table.options.check_limit(
        name, int(np.prod(shape)), MOST_CELLS, "cells of age, year and stratum"
    )

    row, age, year = _single_years(frame)
    position = np.ravel_multi_index((stratum[row], age - first_age, year - first_year), shape)
    chosen = _one_per_cell(frame, sources, strata, row, year, position)
    if len(chosen) < len(row):
        notes.append(
            Note("The life table's periods overlap. Each year takes the period centred nearest to it.")
        )
    rates, given = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    rates.flat[position[chosen]] = frame["rate"].to_numpy()[row[chosen]]
    given.flat[position] = True

    borrowed = _borrow_from_younger(rates, given, first_age)
    if len(holes := np.argwhere(np.isnan(rates))):
        hole_stratum, hole_age, hole_year = holes[0]
        where = "".join(f", {column} {levels[hole_stratum]}" for column, levels in strata.items())
        raise InputError(
            f"{name} has no row for {count(len(holes), 'cell')}, such as age {hole_age + first_age}, "
            f"year {hole_year + first_year}{where}. Add them: every stratum needs every age and year "
            "between the first and the last. A row may cover several, written as 65-69 or 1990-1994.",
            PARAMETER,
        )
    if borrowed.any():
        text = (
            f"From age {first_age + borrowed.any(axis=(0, 2)).argmax()} on, the life table has no usable rate in "
            f"{count(int(borrowed.sum()), 'cell')} (empty, zero, or certain death). Each takes the rate of the "
            "nearest younger age."
        )
        notes.append(BorrowedRates(text, cells=borrowed))
    return LifeTable(rates, first_age, first_year, strata, name, notes=tuple(notes))


def _by_sex(frame: pd.DataFrame, sources: list[Cells]) -> pd.DataFrame:
    """With one Level for each sex, however the files write it, and without their total."""
    unstated = frame["sex"].isna()
    if unstated.all():
        return frame.drop(columns="sex")
    if unstated.any():
        raise InputError(
            f"{sources[frame['source'][unstated].iloc[0]].table.name} does not say which sex it is for. Add a "
            "column 'sex', or put male or female in the file's name.",
            PARAMETER,
        )
    index, levels = pd.factorize(frame["sex"])
    first = {level.name: level for level in reversed(levels)}
    frame["sex"] = np.array([first[level.name] for level in levels], dtype=object)[index]
    totals = np.array([is_both_sexes(level) for level in levels])[index]
    return frame[~totals].reset_index(drop=True) if set(SEXES) <= first.keys() else frame


def _settle_years(frame: pd.DataFrame, sources: list[Cells], name: str) -> list[Note]:
    """Fill in the years of a table that states none, or only every fifth."""
    unstated = frame["first_year"].isna()
    if unstated.all():
        frame["first_year"], frame["last_year"] = ANY_YEAR
        text = (
            f"{name} states no year, so the same rates serve every year. If a column holds the year, name it"
        )
        return [Note(f"{text} in `life_table_columns`.", warning=True)]
    if unstated.any():
        raise InputError(
            f"{sources[frame['source'][unstated].iloc[0]].table.name} does not say which year it is for. Add a "
            "column 'year', or put the year in the file's name.",
            PARAMETER,
        )
    if (frame["last_year"] > frame["first_year"]).any():
        return [Note("The life table has periods of several years, within which its rates are constant.")]
    steps = np.diff(np.unique(frame["first_year"])).astype(int)
    if len(steps) < 2 or np.ptp(steps) or steps[0] not in (5, 10):
        return []
    frame["last_year"] += steps[0] - 1
    text = (
        f"{name} has one year in {steps[0]}, and each is taken to start a period. If not, write the periods"
    )
    return [Note(f"{text} out, as 1990-1994.", warning=True)]


def _strata(frame: pd.DataFrame, sources: list[Cells]) -> tuple[Ints, Strata]:
    """Each row's stratum. A column is a stratum if it tells apart rows that would else be duplicates."""
    cell = frame.groupby(["first_age", "first_year", "last_year"]).ngroup().to_numpy()
    n_ages = frame["first_age"].nunique()
    stratum = np.zeros(len(frame), dtype=np.intp)
    used: dict[str, tuple[Ints, list[Level]]] = {}
    if "sex" in frame:
        index, found = pd.factorize(frame["sex"])
        levels = sorted(found, key=lambda level: level.code)
        stratum = np.array([levels.index(level) for level in found])[index]
        used["sex"] = (stratum, levels)
    for column in sources[0].further_columns():
        distinct = len(np.unique(stratum * (cell.max() + 1) + cell))
        if distinct == len(frame):
            break
        if (stacked := _stacked_column(frame, sources, column)) is None:
            continue
        index, levels = stacked.levels(column)
        finer = np.unique(stratum * len(levels) + index, return_inverse=True)[1]
        # A stratum has most of the ages. A column of measurements, or of age groups, does not.
        ages_held = pd.Series(frame["first_age"].to_numpy()).groupby(index).nunique()
        if len(np.unique(finer * (cell.max() + 1) + cell)) > distinct and ages_held.median() > 0.75 * n_ages:
            used[column], stratum = (index, levels), finer
    first_rows = np.unique(stratum, return_index=True)[1]
    return stratum, {
        name: tuple(levels[i] for i in index[first_rows]) for name, (index, levels) in used.items()
    }


def _stacked_column(frame: pd.DataFrame, sources: list[Cells], column: str) -> Table | None:
    """The column for each row of ``frame``, if every file has it."""
    parts = []
    for source, positions in frame.groupby("source")["position"]:
        cells = sources[source].table.frame
        alike = [header for header in cells.columns if header_key(header) == header_key(column)]
        if not alike:
            return None
        parts.append(cells[column if column in alike else alike[0]].iloc[positions])
    stacked = pd.DataFrame({column: pd.concat(parts, ignore_index=True)})
    return replace(sources[0].table, frame=stacked, rows=np.arange(len(stacked)))


def _single_years(frame: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
    """For each age and year that a row covers: that row, the age and the year."""
    first_age, last_age, first_year, last_year = (
        frame[column].to_numpy(dtype=np.intp)
        for column in ("first_age", "last_age", "first_year", "last_year")
    )
    n_years = last_year - first_year + 1
    sizes = (last_age - first_age + 1) * n_years
    row = np.repeat(np.arange(len(frame)), sizes)
    older, later = np.divmod(np.arange(len(row)) - (np.cumsum(sizes) - sizes)[row], n_years[row])
    return row, first_age[row] + older, first_year[row] + later


def _one_per_cell(
    frame: pd.DataFrame, sources: list[Cells], strata: Strata, row: Ints, year: Ints, position: Ints
) -> Ints:
    """Periods may overlap, as three-year averages do. Rows of the same period may not."""
    if np.bincount(position).max() == 1:
        return np.arange(len(row))
    first, last = frame["first_year"].to_numpy()[row], frame["last_year"].to_numpy()[row]
    repeated = pd.DataFrame({"cell": position, "first": first, "last": last}).duplicated(keep=False)
    if repeated.any():
        twice = frame.iloc[row[repeated]]
        names = list(dict.fromkeys(sources[source].table.name for source in twice["source"].unique()))
        cells = sources[twice["source"].iloc[0]]
        bad = np.isin(
            np.arange(len(cells.table)), twice["position"][twice["source"] == twice["source"].iloc[0]]
        )
        problem = f"more than one row for the same {', '.join(['age', 'year', *strata])}"
        remedy = "Remove the duplicates, or name the column that tells them apart in `life_table_columns`."
        if len(names) > 1:
            remedy = (
                f"{names[1]} has them too. Say in each table's title or name which sex and years it is for, or "
                "choose one with `life_table_sheet`."
            )
        cells.table.refuse(cells.layout.roles["age"], bad, problem, remedy, PARAMETER)
    order = np.lexsort((-first, last - first, np.abs(year - (first + last) / 2)))
    return order[np.unique(position[order], return_index=True)[1]]


def _borrow_from_younger(rates: Floats, given: Bools, first_age: int) -> Bools:
    """Fill in, at the oldest ages, what would otherwise be a hole or pass for no mortality at all."""
    borrowed = np.zeros(rates.shape, dtype=bool)
    # A row that is left out below the last one given is a hole, however old.
    past_last = np.cumsum(given[:, ::-1], axis=1)[:, ::-1] == 0
    for age in range(1, rates.shape[1]):
        here, younger = rates[:, age], rates[:, age - 1]
        unusable = np.isnan(here) & given[:, age]
        if first_age + age >= SPARSE_AGE:
            unusable |= (past_last[:, age] & (first_age + age > SPARSE_AGE)) | ((here == 0) & (younger > 0))
        borrowed[:, age] = unusable
        here[unusable] = younger[unusable]
    return borrowed
