"""Matches the strata of an incidence or population file to the patients' and the life table's."""

from collections.abc import Mapping, Sequence

import numpy as np

from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.sex import SEXES, sex_of
from netsurv_nb.data.table import Level, as_key, as_list, find_levels, header_key
from netsurv_nb.messages import InputError, Note, listing

Strata = Mapping[str, tuple[Level, ...]]


def patients_strata(cohort: Cohort, strata: Strata, file: str) -> Ints:
    """Each patient's stratum of a population file."""
    of_patient: Ints = np.zeros(len(cohort), dtype=np.intp)
    of_stratum: Ints = np.zeros(_size(strata), dtype=np.intp)
    columns = {header_key(column): column for column in cohort.table.frame.columns}
    columns |= {header_key(name): cohort.column(to, "match") for name, to in cohort.reading.match.items()}
    for name, per_stratum in strata.items():
        levels = list(dict.fromkeys(per_stratum))
        if name == "sex":
            index, values = _patients_sexes(cohort, file)
            found = _find_sexes(values, levels, _sex_by_code(cohort), file, "population")
        elif header_key(name) in columns:
            index, values = cohort.table.levels(columns[header_key(name)])
            found = find_levels(values, levels)
        else:
            raise _unmatched_column(file, name, levels, cohort.table.name, "population")
        if absent := [value for value, position in zip(values, found, strict=True) if position < 0]:
            raise InputError(
                f"{file} has no rows in which {name} is {listing(absent, last='or')}, as it is for some of the "
                "patients. Add the rows, or leave these patients out with `registry_keep`.",
                "population",
            )
        of_patient = of_patient * len(levels) + np.array(found)[index]
        of_stratum = of_stratum * len(levels) + [levels.index(level) for level in per_stratum]
    if not np.isin(of_patient, of_stratum).all():
        raise InputError(
            f"{file} lacks a combination of {listing(strata)} that the patients have. Add its rows.",
            "population",
        )
    order = np.argsort(of_stratum)
    return order[of_stratum[order].searchsorted(of_patient)]


def table_strata(table: LifeTable, cohort: Cohort, strata: Strata, file: str, parameter: str) -> Ints:
    """For each stratum of the life table, the file's; -1 where the file has none."""
    agrees = np.ones((len(table.rates), _size(strata)), dtype=bool)
    columns = {header_key(name): name for name in table.strata}
    columns |= {
        header_key(to): columns[header_key(name)]
        for name, to in cohort.reading.match.items()
        if header_key(name) in columns and header_key(to) not in columns
    }
    for name, per_stratum in strata.items():
        levels = list(dict.fromkeys(per_stratum))
        if header_key(name) not in columns:
            if len(levels) > 1:
                raise _unmatched_column(file, name, levels, table.name, parameter)
            continue
        values = table.strata[columns[header_key(name)]]
        if name == "sex":
            named = {value.code.casefold(): value.name for value in values if value.name in SEXES}
            found = _find_sexes(values, levels, named | _sex_by_code(cohort), file, parameter)
        else:
            found = find_levels(values, levels)
        agrees &= np.equal.outer(found, [levels.index(level) for level in per_stratum])
    return np.where(agrees.any(axis=1), agrees.argmax(axis=1), -1)


def strata_notes(table: LifeTable, strata: Strata, file: str, parameter: str) -> list[Note]:
    """What was assumed in matching the file to the life table."""
    notes = []
    if coded := [level for level in dict.fromkeys(strata.get("sex", ())) if level.name not in SEXES]:
        text = f"The sex codes {listing(coded)} in {file} are taken to mean what they do in the other files."
        unused = " One that they do not use is taken for a total, and left out." if len(coded) > 2 else ""
        notes.append(Note(f"{text}{unused} If they do not, set `{parameter}_sex_codes`."))
    held = {header_key(name) for name in strata}
    notes += [
        Note(f"{file} does not go by '{name}', so incidence is taken not to depend on it.", name == "sex")
        for name, levels in table.strata.items()
        if header_key(name) not in held and len(set(levels)) > 1 and len(strata) < len(table.strata)
    ]
    return notes


def _size(strata: Strata) -> int:
    return max(map(len, strata.values()), default=1)


def _unmatched_column(file: str, name: str, levels: list[Level], other: str, parameter: str) -> InputError:
    return InputError(
        f"{file}, column '{name}': it holds {listing(levels)}, and {other} does not go by it. Choose the rows "
        f"that fit the patients with `{parameter}_keep` (`keep` in `read_incidence`), as in "
        f"{listing([f'{{{name}: {level.name}}}' for level in levels[:2]], last='or')}.",
        f"{parameter}_keep",
    )


def _patients_sexes(cohort: Cohort, file: str) -> tuple[Ints, list[Level]]:
    reading = cohort.reading
    if reading.sex:
        return np.zeros(len(cohort), dtype=np.intp), [Level(reading.sex, reading.sex)]
    if "sex" not in reading.roles:
        raise InputError(
            f"{file} goes by sex, and {cohort.table.name} has no column for it. Name one in `columns`, or set "
            "`sex` if all patients are of one sex.",
            "columns",
        )
    index, levels = cohort.table.levels(reading.roles["sex"])
    return index, [Level(level.code, sex_of(level, reading.sex_codes) or level.name) for level in levels]


def _sex_by_code(cohort: Cohort) -> dict[str, str]:
    """What the patients' codes mean, as far as their labels and `sex_codes` tell."""
    reading = cohort.reading
    labelled = {level.code.casefold(): sex for level in reading.sex_levels if (sex := sex_of(level))}
    given = {as_key(code): sex for sex, codes in (reading.sex_codes or {}).items() for code in as_list(codes)}
    return labelled | given


def _find_sexes(
    values: Sequence[Level], levels: list[Level], by_code: Mapping[str, str], file: str, parameter: str
) -> list[int]:
    def meaning(level: Level) -> str:
        return level.name if level.name in SEXES else by_code.get(level.code.casefold(), level.code)

    wanted, offered = [meaning(value) for value in values], [meaning(level) for level in levels]
    known = {*wanted, *by_code.values()} | (set(SEXES) if set(wanted) & set(SEXES) else set())
    # Beside 1 and 2, a 0 is a total. Beside 1 alone it shows that the file has another coding.
    understood = len(known.intersection(offered)) >= min(len(offered), 2)
    if not understood:
        raise InputError(
            f"Sex is {listing(levels)} in {file} and {listing(dict.fromkeys(values))} in the other files, and "
            f"these cannot be matched beyond doubt. Give the codes in `{parameter}_sex_codes` and `sex_codes`, "
            "as in {male: 1, female: 2}.",
            f"{parameter}_sex_codes",
        )
    return [offered.index(sex) if sex in offered else -1 for sex in wanted]
