"""Finds each patient's stratum of a life table, and says how well the table covers the follow-up."""

from dataclasses import replace

import numpy as np

from netsurv_nb.arrays import Ints
from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.gaps import cell_name, reaching
from netsurv_nb.data.life_table.grid import BorrowedRates
from netsurv_nb.data.sex import SEXES, sex_of
from netsurv_nb.data.table import MISSING, Level, find_levels, header_key
from netsurv_nb.messages import InputError, Note, count, listing, suggestion

# Above this share of person-time outside the table, the note becomes a warning.
NOTABLE_SHARE_OUTSIDE = 0.05


def check_arguments(cohort: object, table: object, needs_table: bool = True) -> None:
    if not isinstance(cohort, Cohort) or not isinstance(table, LifeTable):
        raise InputError(
            "Pass the patients from `read_cohort` first, and then the table from `read_life_table`."
        )
    if table.is_none and needs_table:
        raise InputError(
            "This analysis needs a life table. Give one, such as un:Peru, or use net-survival for observed survival.",
            "life_table",
        )


def match_strata(cohort: Cohort, table: LifeTable) -> Ints:
    """Each patient's index into the first axis of ``table.rates``. Follow-up that reaches a gap is refused."""
    stratum = _strata_of(cohort, table)
    if table.gaps is None or table.gaps.shape != table.rates.shape:
        return stratum
    # A patient who enters late is still weighted by the expected survival since diagnosis.
    patients, cells = reaching(
        table, table.gaps, stratum, cohort.age, cohort.year, np.zeros(len(cohort)), cohort.time
    )
    if patients.any():
        raise InputError(
            f"{table.name} has no value for {count(int(cells.sum()), 'cell')} that the follow-up of "
            f"{count(int(patients.sum()), 'patient')} reaches, such as {cell_name(table, np.argwhere(cells)[0])}. Add "
            "them to the table, where a row may cover several, written as 65-69 or 1990-1994. Or leave these "
            "patients out with `keep`.",
            "life_table",
        )
    return stratum


def _strata_of(cohort: Cohort, table: LifeTable) -> Ints:
    columns = stratum_columns(cohort, table)
    of_patient: Ints = np.zeros(len(cohort), dtype=np.intp)
    of_stratum: Ints = np.zeros(len(table.rates), dtype=np.intp)
    for name, per_stratum in table.strata.items():
        levels = list(dict.fromkeys(per_stratum))
        if name == "sex":
            index = _match_sex(cohort, table, levels)
        else:
            index = _match_values(cohort, table, columns[name], name, levels)
        of_patient = of_patient * len(levels) + index
        of_stratum = of_stratum * len(levels) + [levels.index(level) for level in per_stratum]
    order = of_stratum.argsort()
    stratum = order.take(of_stratum[order].searchsorted(of_patient), mode="clip")
    if (unmatched := of_stratum[stratum] != of_patient).any():
        problem = f"{table.name} has no stratum for this combination of {listing(table.strata)}"
        cohort.table.refuse(list(columns.values())[-1], unmatched, problem, "Add it to the table.", "match")
    return stratum


def with_patients_sexes(table: LifeTable, cohort: Cohort) -> LifeTable:
    """For labels: a table that knows its sexes as 1 and 2 alone takes the names that its patients have."""
    column, levels = cohort.reading.roles.get("sex"), table.strata.get("sex", ())
    if column is None or all(level.name in SEXES for level in levels):
        return table
    index, own = cohort.table.levels(column)
    strata, rows = np.unique(match_strata(cohort, table), return_index=True)
    names = {levels[stratum]: own[index[row]].name for stratum, row in zip(strata, rows, strict=True)}
    named = tuple(Level(level.code, names.get(level, level.name)) for level in levels)
    return replace(table, strata={**table.strata, "sex": named})


def stratum_columns(cohort: Cohort, table: LifeTable) -> dict[str, str]:
    """For each of the table's strata, the cohort's column that holds it."""
    known = {header_key(name): name for name in table.strata}
    columns = {"sex": cohort.reading.roles["sex"]} if "sex" in known and "sex" in cohort.reading.roles else {}
    for name, column in cohort.reading.match.items():
        if header_key(name) not in known:
            hint = suggestion(name, table.strata) if table.strata else "Remove `match`."
            raise InputError(f"{table.name} has no stratum '{name}' (named in `match`). {hint}", "match")
        columns[known[header_key(name)]] = cohort.column(column, "match")
    for key, name in known.items():
        if name != "sex" and name not in columns:
            headers = {header_key(column): column for column in cohort.table.frame.columns}
            if key not in headers:
                raise InputError(
                    f"{table.name} goes by '{name}', and {cohort.table.name} has no such column. Name the "
                    f"patients' column in `match`, as in {{{name}: my_column}}, or choose one part of the table "
                    f"in `life_table_keep`, as in {{{name}: {table.strata[name][0].name}}}.",
                    "match",
                )
            columns[name] = headers[key]
    return columns


def _match_values(cohort: Cohort, table: LifeTable, column: str, name: str, levels: list[Level]) -> Ints:
    index, values = cohort.table.levels(column)
    positions = np.array(find_levels(values, levels))[index]
    problem = f"not among the values of '{name}' in {table.name}"
    cohort.table.refuse(
        column, positions < 0, problem, f"Recode it as {listing(levels, last='or')}.", "match"
    )
    return positions


def _match_sex(cohort: Cohort, table: LifeTable, levels: list[Level]) -> Ints:
    reading = cohort.reading
    index: Ints
    if reading.sex:
        index, values = np.zeros(len(cohort), dtype=np.intp), [Level(reading.sex, reading.sex)]
    elif "sex" in reading.roles:
        index, values = cohort.table.levels(reading.roles["sex"])
    else:
        raise InputError(
            f"{table.name} goes by sex, and {cohort.table.name} has no column for it. Name one in `columns`, "
            "or set `sex` to male or female if all patients are of one sex.",
            "columns",
        )
    table_sexes = _table_sexes(cohort, table, levels)
    sexes = [sex_of(value, reading.sex_codes, reading.sex_levels) for value in values]
    if any(table_sexes) and any(sexes):
        found = [table_sexes.index(sex) if sex and sex in table_sexes else -1 for sex in sexes]
    elif _same_codes(cohort, levels):
        codes = [level.code for level in levels]
        found = [codes.index(value.code) if value.code in codes else -1 for value in values]
    else:
        coded, parameter = (
            ("patients'", "sex_codes") if not any(sexes) else ("table's", "life_table_sex_codes")
        )
        raise InputError(
            f"Sex is {listing(values)} in {cohort.table.name} and {listing(levels)} in {table.name}, and "
            f"these cannot be matched beyond doubt. Give the {coded} codes in `{parameter}`, as in "
            "{male: 1, female: 2}.",
            parameter,
        )
    positions = np.array(found)[index]
    problem = f"not a sex that {table.name} has ({listing(levels)})"
    if reading.sex and found[0] < 0:
        raise InputError(f"`sex` is {reading.sex}, {problem}. Use a table for that sex.", "sex")
    if not reading.sex:
        remedy = "Correct these rows, name the code in `sex_codes`, or leave them out with `keep` or `invalid_rows`."
        cohort.table.refuse(reading.roles["sex"], positions < 0, problem, remedy, "sex_codes")
    return positions


def _table_sexes(cohort: Cohort, table: LifeTable, levels: list[Level]) -> list[str | None]:
    """The sex of each of the table's values. The cohort's codes serve a table that names none itself."""
    own = [level.name if level.name in SEXES else None for level in levels]
    borrowed = own if any(own) else [sex_of(level, cohort.reading.sex_codes, levels) for level in levels]
    return borrowed if all(borrowed) else own


def _same_codes(cohort: Cohort, levels: list[Level]) -> bool:
    """Whether the cohort uses every code of the table, and no rival such as 0 and 1 beside 1 and 2."""
    used = {value.code for value in cohort.reading.sex_levels} - {MISSING}
    offered = {level.code for level in levels}
    return offered <= used and "0" not in used - offered


def matching_notes(cohort: Cohort, table: LifeTable) -> list[Note]:
    """What a reader should know of how the table was applied to these patients."""
    if table.is_none:
        return [
            Note(
                "There is no life table, so every death counts, whatever its cause. This is not net survival."
            )
        ]
    notes = [*table.notes, *_borrowed_rate_notes(cohort, table)]
    columns = stratum_columns(cohort, table)
    strata = [name if name == column else f"{name} (column '{column}')" for name, column in columns.items()]
    notes.append(Note(f"Patients are matched to the table by {listing(['age', 'calendar year', *strata])}."))
    if "sex" in table.strata:
        notes += _sex_notes(cohort, table)
    else:
        notes.append(Note("The life table does not go by sex: men and women get the same rates.", True))
    share = share_outside(cohort, table)
    extent = (
        f"the life table (ages {table.ages[0]}–{table.ages[-1]}, years {table.years[0]}–{table.years[-1]})"
    )
    if share == 0:
        return [*notes, Note(f"All follow-up lies within {extent}.")]
    shown = f"{share:.2%}" if share >= 1e-4 else "Less than 0.01%"
    text = f"{shown} of the person-time lies outside {extent}, and takes the rate of the nearest cell."
    return [*notes, Note(text, warning=share > NOTABLE_SHARE_OUTSIDE)]


def share_outside(cohort: Cohort, table: LifeTable) -> float:
    """The share of person-time at ages or in years that the table does not have."""
    start = np.maximum(table.ages.start - cohort.age, table.years.start - cohort.year)
    stop = np.minimum(table.ages.stop - cohort.age, table.years.stop - cohort.year)
    inside = (np.minimum(stop, cohort.time) - np.maximum(start, cohort.entry)).clip(min=0)
    followed = cohort.time - cohort.entry
    return float((followed - inside).sum() / followed.sum()) if followed.any() else 0.0


def _borrowed_rate_notes(cohort: Cohort, table: LifeTable) -> list[Note]:
    """A warning if any follow-up passes through a cell for which the file had no usable rate."""
    masks = [note.cells for note in table.notes if isinstance(note, BorrowedRates)]
    if not masks or masks[0].shape != table.rates.shape:
        return []
    # Matching takes a while, and few patients grow so old.
    youngest = table.first_age + masks[0].any(axis=(0, 2)).argmax()
    if not (old := np.flatnonzero(cohort.age + cohort.time > youngest)).size:
        return []
    follow_up = [values[old] for values in (cohort.age, cohort.year, cohort.entry, cohort.time)]
    in_any = np.broadcast_to(masks[0].any(axis=0), masks[0].shape)
    reached = reaching(table, in_any, np.zeros(len(old), dtype=np.intp), *follow_up)[0]
    if reached.any() and (in_any != masks[0]).any():
        reached = reaching(table, masks[0], _strata_of(cohort, table)[old], *follow_up)[0]
    if not reached.any():
        return []
    text = (
        " reaches ages at which the life table is empty, "
        "zero or certain of death. The rate of the nearest younger age is used there. Such old patients weigh "
        "heavily in net survival: consider an upper age in `keep`."
    )
    return [Note.of("The follow-up of ", Count(int(reached.sum()), "patient"), text, warning=True)]


def _sex_notes(cohort: Cohort, table: LifeTable) -> list[Note]:
    per_stratum = table.strata["sex"]
    levels = list(dict.fromkeys(per_stratum))
    sexes = dict(zip(levels, _table_sexes(cohort, table, levels), strict=True))
    values = cohort.reading.sex_levels
    patients = {value.code: sex_of(value, cohort.reading.sex_codes, values) for value in values}
    notes = []
    if not cohort.reading.sex and not (any(sexes.values()) and any(patients.values())):
        notes.append(Note(f"The sex codes {listing(levels)} are taken to mean the same in both files."))
        sexes = {level: patients.get(level.code) for level in levels}
    # Men of these ages die faster than women in every national table, so the reverse betrays swapped codes.
    middle_aged = table.rates[:, max(50 - table.first_age, 0) : max(75 - table.first_age, 0)]
    men, women = (middle_aged[[sexes[level] == sex for level in per_stratum]] for sex in SEXES)
    if men.size and women.size and women.mean() > 1.05 * men.mean():
        text = "In the life table as matched, women die faster than men. Check `life_table_sex_codes`."
        notes.append(Note(text, warning=True))
    return notes
