"""Lays the cells of a life table's files out by stratum, single age and single year."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.cells import SPARSE_AGE, Cells
from netsurv_nb.data.life_table.gaps import cell_name, fill_gaps
from netsurv_nb.data.life_table.reshaping import KEEP, text_columns
from netsurv_nb.data.life_table.single_ages import has_age_groups, with_single_ages
from netsurv_nb.data.life_table.words import PARAMETER, is_total, sexes_by_contrast, states_total
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.table import Level, Table, header_key
from netsurv_nb.messages import InputError, Note, count, quoted

SMOOTH, STEPS = AGE_READINGS = ("smooth", "steps")
MOST_CELLS = 50_000_000
# A table that states no year serves for all of these.
ANY_YEAR = (1900, 2100)
# The most years from one table to the next that the earlier may serve for.
LONGEST_STEP = 12
NOTABLE_SHARE_OF_GAPS = 0.25

Strata = dict[str, tuple[Level, ...]]


@dataclass(frozen=True)
class BorrowedRates(Note):
    """Says that the ``cells`` have a younger age's rate, so that matching can tell who reaches them."""

    cells: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool), compare=False, repr=False)


def to_life_table(sources: list[Cells], name: str, ages: str = SMOOTH) -> LifeTable:
    frame = pd.concat([cells.frame.assign(source=n) for n, cells in enumerate(sources)], ignore_index=True)
    frame, notes = _by_sex(frame, sources)
    notes += _settle_years(frame, sources, name)
    stratum, strata = _strata(frame, sources)
    if frame["empty"].all():
        columns = quoted(one.name for one in sources[0].layout.values)
        raise InputError(f"{name} has no value in {columns}. Check `life_table_columns`.", PARAMETER)
    used = _informative(frame, stratum)
    present, stratum = np.unique(stratum[used], return_inverse=True)
    frame = frame[used].reset_index(drop=True)
    strata = {column: tuple(levels[position] for position in present) for column, levels in strata.items()}
    first_age, first_year = int(frame["first_age"].min()), int(frame["first_year"].min())
    oldest = frame["last_age"].where(np.isfinite(frame["last_age"]), frame["first_age"]).max()
    is_grouped = has_age_groups(frame)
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
    table = _with_gaps(LifeTable(rates, first_age, first_year, strata, name))
    if is_grouped and ages == SMOOTH:
        source = np.full(shape, -1)
        source.flat[position[chosen]] = row[chosen]
        if smooth := with_single_ages(table, frame, source):
            return replace(smooth, notes=(*notes, *smooth.notes))
    if (np.isfinite(frame["covers"]) & (frame["last_age"] > frame["first_age"])).any():
        notes.append(Note("The life table has age groups, within which its rate is constant."))
    notes += table.notes
    borrowed &= True if table.gaps is None else ~table.gaps
    if borrowed.any():
        text = (
            f"From age {first_age + borrowed.any(axis=(0, 2)).argmax()} on, the life table has no usable rate in "
            f"{count(int(borrowed.sum()), 'cell')} (empty, zero, or certain death). Each takes the rate of the "
            "nearest younger age."
        )
        notes.append(BorrowedRates(text, cells=borrowed))
    return replace(table, notes=tuple(notes))


def _with_gaps(table: LifeTable) -> LifeTable:
    """The cells that still have no rate, marked and filled."""
    if not (gaps := np.isnan(table.rates)).any():
        return table
    fill_gaps(table.rates)
    if len(unfilled := np.argwhere(np.isnan(table.rates))):
        where = cell_name(table, unfilled[0])
        raise InputError(
            f"{table.name} has a stratum without any rate, as at {where}. Choose others in `{KEEP}`.", KEEP
        )
    text = (
        f"{table.name} has no value for {count(int(gaps.sum()), 'cell')}, such as "
        f"{cell_name(table, np.argwhere(gaps)[0])}. Follow-up that reaches one is an error. Predictions and "
        "life expectancies take the rate of the nearest year or age there."
    )
    return replace(table, gaps=gaps, notes=(Note(text, warning=bool(gaps.mean() > NOTABLE_SHARE_OF_GAPS)),))


def _by_sex(frame: pd.DataFrame, sources: list[Cells]) -> tuple[pd.DataFrame, list[Note]]:
    """With one Level for each sex, however the files write it, and without their total."""
    tables, notes = [cells.table for cells in sources], []
    if frame["sex"].isna().all():
        sexes = sexes_by_contrast([table.name for table in tables])
        if not all(sexes):
            return frame.drop(columns="sex"), []
        frame["sex"] = np.array([Level(str(sex), str(sex)) for sex in sexes], dtype=object)[frame["source"]]
        notes = [
            Note(f"{table.name} is taken to be for {sex}s, as its name says.")
            for table, sex in zip(tables, sexes, strict=True)
        ]
    index, levels = pd.factorize(frame["sex"])
    first = {level.name: level for level in reversed(levels)}
    has_both = set(SEXES) <= first.keys()
    unstated = [tables[source] for source in frame["source"][index < 0].unique()]
    for table in unstated:
        if not (has_both and states_total(table)):
            raise InputError(
                f"{table.name} does not say which sex it is for. Give `life_table` as {{male: FILE, female: FILE}}, "
                "or list the sheets to read in `life_table_sheet`.",
                PARAMETER,
            )
    if unstated:
        passed = quoted((table.part or table.name for table in unstated), most=3)
        notes.append(Note(f"The life table for both sexes together is not used: {passed}."))
    frame["sex"] = np.array([*(first[level.name] for level in levels), None], dtype=object)[index]
    totals = np.array([*map(is_total, levels), True])[index]
    return frame[~totals].reset_index(drop=True) if has_both else frame, notes


def _settle_years(frame: pd.DataFrame, sources: list[Cells], name: str) -> list[Note]:
    """Fill in the years of a table that states none, or is published only every few years."""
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
    notes = []
    if has_periods := (frame["last_year"] > frame["first_year"]).any():
        notes.append(
            Note("The life table has periods of several years, within which its rates are constant.")
        )
    ends = frame.groupby("first_year")["last_year"].max()
    starts = ends.index.to_numpy()
    steps, skipped = np.diff(starts), starts[1:] - ends.cummax().to_numpy()[:-1] > 1
    # Among yearly tables, a year that is left out is a gap.
    if 2 * skipped.sum() <= len(steps) or not (bridged := skipped & (steps <= LONGEST_STEP)).any():
        return notes
    until = dict(zip(starts[:-1][bridged], starts[1:][bridged] - 1, strict=True))
    if not has_periods and len(steps) > 1 and not np.ptp(steps) and steps[0] in (5, 10):
        until[starts[-1]] = starts[-1] + steps[0] - 1
    frame["last_year"] = frame["first_year"].map(until).fillna(frame["last_year"])
    start, end = next(iter(until.items()))
    text = (
        f"{name} skips years, and each that it has is taken to start a period, such as {start:.0f}–{end:.0f}. If "
        "not, write the periods out, as 1990-1994."
    )
    return [*notes, Note(text, warning=True)]


def _informative(frame: pd.DataFrame, stratum: Ints) -> Bools:
    """The rows to use. Files that span decades have rows for each open group that any year ends in."""
    empty, is_open = frame["empty"].to_numpy(), np.isinf(frame["last_age"].to_numpy())
    age = frame["first_age"].to_numpy()
    if not empty.any() and (age[is_open] == age.max()).all():
        return ~empty
    ages = pd.DataFrame(
        {"any": np.where(empty, np.nan, age), "open": np.where(empty | ~is_open, np.nan, age)}
    )
    oldest = ages.groupby([stratum, frame["first_year"], frame["last_year"]]).transform("max")
    last, ends_open = oldest["any"].to_numpy(), (oldest["open"] == oldest["any"]).to_numpy()
    # An empty cell of old age stays, to take a younger age's rate, unless an open group covers it.
    sparse = (age >= SPARSE_AGE) & ~np.isnan(last) & ~(ends_open & (age >= last))
    return np.asarray((~empty | sparse) & ~(is_open & (age < last)))


def _strata(frame: pd.DataFrame, sources: list[Cells]) -> tuple[Ints, Strata]:
    """Each row's stratum. A column is a stratum if it tells apart rows that would else be duplicates."""
    cell = frame.groupby(["first_age", "last_age", "first_year", "last_year"]).ngroup().to_numpy()
    n_ages = frame["first_age"].nunique()
    stratum = np.zeros(len(frame), dtype=np.intp)
    used: dict[str, tuple[Ints, list[Level]]] = {}
    if "sex" in frame:
        index, found = pd.factorize(frame["sex"])
        levels = sorted(found, key=lambda level: level.code)
        stratum = np.array([levels.index(level) for level in found])[index]
        used["sex"] = (stratum, levels)
    for column in (other.name for other in sources[0].layout.others):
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
        remedy, parameter = _remedy_for_duplicates(cells, names)
        cells.table.refuse(cells.layout.roles["age"], bad, problem, remedy, parameter)
    order = np.lexsort((-first, last - first, np.abs(year - (first + last) / 2)))
    return order[np.unique(position[order], return_index=True)[1]]


def _remedy_for_duplicates(cells: Cells, names: list[str]) -> tuple[str, str]:
    if len(names) > 1 and cells.table.part:
        return (
            f"{names[1]} has them too. Choose one sheet, or a list of them, in `life_table_sheet`.",
            "life_table_sheet",
        )
    if len(names) > 1:
        return (
            f"{names[1]} has them too. If the files are one for each sex, give `life_table` as {{male: FILE, female: "
            "FILE}. If they are of different years, put the year in their names.",
            PARAMETER,
        )
    others = {other.name for other in cells.layout.others}
    data = cells.table.take(np.unique(cells.frame["position"]))
    for column in text_columns(cells.table):
        if column in others and len(labels := data.distinct(column)[1]) > 1:
            example = f"{{{column}: {labels[0]}}}"
            return (
                f"Choose the rows that you need in `{KEEP}`, as in {example}, or remove the duplicates.",
                KEEP,
            )
    return (
        "Remove the duplicates, or name the column that tells them apart in `life_table_columns`.",
        PARAMETER,
    )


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
