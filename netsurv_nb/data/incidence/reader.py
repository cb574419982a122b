"""Reads published incidence rates, or computes them from a registry and its population."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.calls import checked
from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.formats.files import Source, read_table
from netsurv_nb.data.incidence import Incidence, beyond_last_band, rates_from_counts
from netsurv_nb.data.incidence.cells import Cells, missing_column, read_cells
from netsurv_nb.data.sex import SexCodes, check_sex_codes
from netsurv_nb.data.table import header_key
from netsurv_nb.docstrings import explained
from netsurv_nb.messages import InputError, Note, announce, check_choice, listing

UNITS = {"person": 1, "1000": 1_000, "100000": 100_000, "1000000": 1_000_000}
# Per person-year, at the age where it is highest. All cancers together reach about 0.04.
LOWEST_PEAK, HIGHEST_PEAK = 1e-6, 0.2
_UNIT_WORDS = {"person": "person", "personyear": "person", "100k": "100000", "million": "1000000"}


@checked
@explained
def read_incidence(
    source: Source | None = None,
    *,
    cohort: Cohort | None = None,
    population: Source | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | int | None = None,
    keep: Mapping[str, Any] | None = None,
    sex_codes: SexCodes | None = None,
    ignore_keep: bool = True,
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Incidence:
    """Read published incidence from ``source``, or count the cases of ``cohort`` in its ``population``.

    Either file is a path, a DataFrame or a name, and goes by age or age band, year and sex.

    Parameters
    ----------
    source : path, DataFrame or str, optional
        Published rates, or cases and person-years.
    cohort : Cohort, optional
        Instead of ``source``, the patients who are counted as the cases.
    columns : dict, optional
        Role to column, where the headers do not tell: ``age``, ``year``, ``sex``, and ``rate``, or ``cases`` and
        ``person_years``. Other columns that tell rows apart are strata.
    unit : {"person", 1000, 100000, 1000000}, optional
        Rates are per person-year, or per so many. By default the header tells, or else the size of the rates: per
        person-year or per 100,000.
    keep : dict, optional
        The rows of the file to use, such as ``{"country": "Finland"}``.
    sex_codes : dict, optional
        The file's own codes, such as ``{"male": 1, "female": 2}``, if they are not the patients'.
    ignore_keep : bool, default True
        Count every patient in the cohort's file, also those whom its own ``keep`` left out.
    (shared parameters)

    Returns
    -------
    Incidence
        New cases per person-year, by age, year and stratum.

    Examples
    --------
    >>> from netsurv_nb import read_cohort
    >>> read_incidence(cohort=read_cohort("example:registry"), population="example:finland-population")
    <Incidence from example:finland-population: ages 0–100+, years 1995–2012, by sex>
    """
    check_one_source(source, population)
    parameter = "incidence" if population is None else "population"
    check_sex_codes(sex_codes, f"{parameter}_sex_codes")
    table = read_table(
        source if population is None else population,
        parameter,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
    )
    cells = read_cells(table, parameter, columns or {}, keep or {}, sex_codes)
    if population is None:
        incidence = _published(cells, None if unit is None else str(unit))
    elif cohort is None:
        raise InputError("`population` needs `cohort`, the patients whose cases are counted.", "population")
    else:
        incidence = _counted(cells, whole_registry(cohort) if ignore_keep else cohort)
    announce(incidence.notes)
    return incidence


def check_one_source(source: object, population: object) -> None:
    if (source is None) == (population is None):
        raise InputError(
            "Give either `incidence`, a file of published rates, or `population`, a file of person-years "
            "from which the rates are computed, and not both.",
            "incidence",
        )


def whole_registry(cohort: Cohort) -> Cohort:
    """Every patient in the cohort's file, whatever `keep` says."""
    try:
        return cohort.reading.without_keep() if cohort.reading.without_keep else cohort
    except InputError as error:
        raise outside_keep(error) from None


def outside_keep(error: InputError) -> InputError:
    """Explains an error in rows that the user has already left out."""
    return InputError(
        f"{str(error).replace('`keep`', '`registry_keep`')} The correction reads every row, whatever `keep` "
        "says: name the rows that may inform it in `registry_keep` (in Python, pass a cohort of those rows "
        "and `ignore_keep=False`).",
        "registry_keep",
    )


def _peak(rates: Floats) -> float:
    """The rate at the age where it is highest, not swayed by a single year's few person-years."""
    return float(np.median(rates, axis=2).max() or rates.mean(axis=2).max())


def _published(cells: Cells, unit: str | None) -> Incidence:
    name, notes = cells.table.name, list(cells.notes)
    if "rate" in cells.roles:
        values = cells.values("rate", "incidence")
        unit, why = _unit(cells, unit, _peak(values))
        rates = values / UNITS[unit]
        per = "person-year" if unit == "person" else f"{UNITS[unit]:,} person-years"
        read_as = f"In {name}, column '{cells.roles['rate']}' is read as new cases per {per}{why}."
        remedy = "Set `incidence_unit` to person, 1000, 100000 or 1000000."
    elif "cases" in cells.roles and "person_years" in cells.roles:
        cases, lived = cells.values("cases", "incidence"), _person_years(cells, "incidence")
        notes += _check_somebody_lived(cells, cases, lived, "incidence")
        rates = rates_from_counts(cases, lived)
        read_as = f"In {name}, incidence is '{cells.roles['cases']}' over '{cells.roles['person_years']}'."
        remedy = "Give person-years in full, not in thousands."
    else:
        hint = " If it holds the general population's person-years, give it as `population`."
        raise missing_column(cells.table, "rate", "incidence", hint)
    if rates.any() and not LOWEST_PEAK <= _peak(rates) <= HIGHEST_PEAK:
        raise InputError(
            f"{read_as} Incidence would then peak at {_per_100000(_peak(rates))} a year, which is not "
            f"plausible. {remedy}",
            "incidence_unit",
        )
    notes.append(Note(read_as))
    if not cells.years:
        notes.append(Note(f"{name} has no column for the year, so its rates serve every year."))
    return Incidence(rates, cells.ages, cells.years, cells.strata, name, tuple(notes))


def _per_100000(rate: float) -> str:
    return f"{1e5 * rate:{',.0f' if rate >= 1e-4 else '.2g'}} per 100,000"


def _unit(cells: Cells, declared: str | None, peak: float) -> tuple[str, str]:
    """The unit of the rates, and how it is known."""
    column = cells.roles["rate"]
    found = re.search(r"per(1000000|100000|100k|1000(?!\d)|million|person)", header_key(column))
    stated = _UNIT_WORDS.get(found[1], found[1]) if found else None
    where = f"{cells.table.name}, column '{column}'"
    if declared:
        check_choice(declared, UNITS, "incidence_unit")
        if stated not in (None, declared):
            raise InputError(
                f"{where}: the header says per {stated}, but `incidence_unit` is {declared}. Correct "
                "`incidence_unit`, or rename the column.",
                "incidence_unit",
            )
        return declared, ""
    if stated:
        return stated, ", as its header says"
    if HIGHEST_PEAK < peak <= 1 or re.search(r"per\d", header_key(column)):
        raise InputError(
            f"{where}: the unit of these rates is not clear. Set `incidence_unit` to person, 1000, 100000 or "
            "1000000.",
            "incidence_unit",
        )
    return "100000" if peak > 1 else "person", ", judging by their size; if not, set `incidence_unit`"


def _person_years(cells: Cells, parameter: str) -> Floats:
    column = cells.roles["person_years"]
    if cells.has_periods and (parameter == "population" or "pop" in header_key(column)):
        raise InputError(
            f"{cells.table.name}, column '{column}': over a period of several years it could be a sum or a "
            "yearly mean. Give one row per calendar year.",
            parameter,
        )
    return cells.values("person_years", parameter)


def _check_somebody_lived(cells: Cells, cases: Floats, lived: Floats, parameter: str) -> list[Note]:
    unexplained = (cases > 0) & (lived == 0)
    merged = unexplained & beyond_last_band(lived) & lived.any(axis=1, keepdims=True)
    empty = np.isin(np.arange(len(cells.table)), cells.row[unexplained & ~merged])
    problem = "no person-years, although there are cases"
    cells.refuse(cells.roles["person_years"], empty, problem, "Correct these rows.", parameter)
    if not merged.any():
        return []
    text = (
        f"In some years {cells.table.name} has no person-years from age {cells.ages[merged.any(axis=(0, 2)).argmax()]} "
        "on. There the last band that has some is taken to include the older ages."
    )
    return [Note(text)]


def _counted(cells: Cells, registry: Cohort) -> Incidence:
    name = cells.table.name
    for role in ("person_years", "year"):
        if role not in cells.roles:
            raise missing_column(cells.table, role, "population")
    complete, incomplete = _registration_years(registry)
    used = np.isin(cells.years, complete)
    if not used.any():
        raise InputError(
            f"{name} covers {cells.years[0]}–{cells.years[-1]}, and the patients were diagnosed in "
            f"{complete[0]}–{complete[-1]}. Give the population of those years.",
            "population",
        )
    lived = _person_years(cells, "population")[:, :, used]
    years = tuple(np.array(cells.years)[used].tolist())
    empty = Incidence(np.zeros(lived.shape), cells.ages, years, cells.strata, name, (), lived, cells.end_age)
    cases = empty.cases(registry)
    merged = _check_somebody_lived(replace(cells, row=cells.row[:, :, used]), cases, lived, "population")
    # Over all years, so that one case among a few centenarians is no alarm.
    totals = (cases.sum(axis=2, keepdims=True), lived.sum(axis=2, keepdims=True))
    peak = float(rates_from_counts(*totals)[totals[0] >= 5].max(initial=0))
    if peak > HIGHEST_PEAK:
        raise InputError(
            f"With the person-years in {name}, incidence would peak at {_per_100000(peak)} a year, which is "
            "not plausible. Give person-years in full, not in thousands, for the registry's whole area.",
            "population",
        )
    last = (
        f"{cells.ages[-1]} and over"
        if cells.end_age == np.inf
        else f"{cells.ages[-1]}–{cells.end_age - 1:.0f}"
    )
    text = (
        f" in {registry.table.name} and the "
        f"person-years in {name}, whose last age band is taken to be {last}. This assumes that the file holds "
        "every case in that population."
    )
    notes = [
        *cells.notes,
        Note.of("Incidence is computed from ", Count(round(cases.sum()), "case"), text),
        *merged,
    ]
    if incomplete:
        notes.append(
            Note(f"Registration looks incomplete in {listing(incomplete)}: incidence is not counted there.")
        )
    if absent := sorted(set(complete) - set(years)):
        notes.append(
            Note(f"{name} lacks {listing(absent)}, so incidence is not counted there.", warning=True)
        )
    return replace(empty.counted_in(registry), notes=tuple(notes))


def _registration_years(registry: Cohort) -> tuple[list[int], list[int]]:
    """The years that the registry covers, and those within its span that it covers in part or not at all."""
    year: Ints = registry.year.astype(np.intp)
    patients = np.bincount(year - year.min())

    def far_below(number: Any, usual: Any) -> Any:
        return (number < 0.8 * usual) & (usual - number > 3 * np.sqrt(usual + number))

    usual = np.median(patients[patients > 0])
    complete = ~(far_below(patients, usual) & (patients < usual / 10))
    held = np.flatnonzero(complete)
    if len(held) > 1:
        complete[held[[0, -1]]] = ~far_below(patients[held[[0, -1]]], patients[held[[1, -2]]])
    years = year.min() + np.arange(len(patients))
    return years[complete].tolist(), years[~complete].tolist()
