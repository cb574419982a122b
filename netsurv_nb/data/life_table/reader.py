"""Reads files of population mortality into a LifeTable."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.calls import checked
from netsurv_nb.data import catalogue
from netsurv_nb.data.formats.files import Source, read_tables
from netsurv_nb.data.formats.options import SETTINGS
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.cells import Cells
from netsurv_nb.data.life_table.grid import AGE_READINGS, SMOOTH, to_life_table
from netsurv_nb.data.life_table.layout import Layout, LifeTableOptions, find_layout, is_life_table
from netsurv_nb.data.life_table.reshaping import nothing_kept
from netsurv_nb.data.life_table.united_nations import un_table
from netsurv_nb.data.life_table.words import PARAMETER, QUANTITIES
from netsurv_nb.data.problems import refusal
from netsurv_nb.data.sex import SEXES, SexCodes
from netsurv_nb.docstrings import explained
from netsurv_nb.messages import InputError, Note, announce, check_choice, quoted

Sources: TypeAlias = Source | Sequence[Source] | Mapping[str, Source | Sequence[Source]]

# Years that 60-year-olds can expect to live. National tables since 1900 give about 12 to 30.
USUAL_EXPECTANCY, POSSIBLE_EXPECTANCY = (10, 34), (2, 60)
# The mean rate at ages 60 to 75.
POSSIBLE_RATES = (3e-4, 0.46)


@checked
@explained
def read_life_table(
    source: Sources,
    *,
    columns: Mapping[str, str] | None = None,
    quantity: str | None = None,
    rate_unit: str | int | None = None,
    probabilities: str | None = None,
    ages: str = SMOOTH,
    sex_codes: SexCodes | None = None,
    keep: Mapping[str, Any] | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> LifeTable:
    """Read the population's mortality.

    Parameters
    ----------
    source : path, list, dict, DataFrame or str
        One or more files, a file for each sex as ``{"male": path, "female": path}``, or a name such as
        ``"example:usa"`` or ``"un:Peru"``. With ``"none"``, `net_survival` gives observed survival alone.
    columns : dict, optional
        Role to column, where the headers do not tell: ``age``, ``year``, ``sex``, and one of ``rate``,
        ``death_probability`` and ``survival_probability``, or ``male`` and ``female`` for sexes side by side. Other
        columns that tell rows apart are strata.
    quantity : {"rate", "death_probability", "survival_probability"}, optional
        What the values are, where no header tells.
    rate_unit : {"year", "day", 100, 1000, 100000}, optional
        Values are per person-year, which is the default, per person-day, or per so many.
    probabilities : {"whole-group", "one-year"}, optional
        What the probability of an age group covers. By default the whole group, unless it is too low for that.
    ages : {"smooth", "steps"}, default "smooth"
        Age groups become smooth single years that keep each group's rate and go on to 110, or keep a constant rate.
    sex_codes : dict, optional
        The table's own codes, such as ``{"male": 1, "female": 2}``.
    keep : dict, optional
        The rows to read, such as ``{"country": "India", "year": {"min": 1990}}``. A column that is kept to one
        value is no stratum.
    sheet : str or list, optional
        The workbook's sheets. By default every sheet that holds a life table is read.
    (shared parameters)

    Returns
    -------
    LifeTable
        Hazards by age, year and stratum. Its ``notes`` say what was assumed.

    Examples
    --------
    >>> read_life_table("example:finland")
    <LifeTable from example:finland: ages 0–100, years 1951–2013, by sex>
    """
    given = {name: value for name, value in locals().items() if name != "source" and value is not None}
    if catalogue.is_no_table(source):
        return LifeTable.none()
    check_choice(ages, AGE_READINGS, "life_table_ages")
    table = life_table_from_cells(read_cells(source, given), ages)
    announce(table.notes)
    return table


def read_cells(source: Sources, keywords: Mapping[str, Any]) -> list[Cells]:
    """The cells of every file and sheet, with their problems. ``keywords`` are those of `read_life_table`."""
    by_sex: Mapping[Any, Any] = source if isinstance(source, Mapping) else {None: source}
    for sex in by_sex if by_sex is source else ():
        check_choice(sex, SEXES, PARAMETER)
    sources = [
        (sex, one)
        for sex, files in by_sex.items()
        for one in (files if isinstance(files, list | tuple) else [files])
    ]
    if not sources:
        raise InputError("`life_table` is an empty list. Name at least one file.", PARAMETER)
    settings = {name: value for name, value in keywords.items() if name in SETTINGS}
    cells = []
    for sex, one in sources:
        options = _options(
            one, {name: value for name, value in keywords.items() if name not in (*SETTINGS, "ages")}
        )
        if catalogue.un_code(one):
            tables = [un_table(one)]
        else:
            tables = read_tables(one, PARAMETER, partial(is_life_table, options=options), **settings)
        layouts = [find_layout(table, options) for table in tables]
        cells += [Cells(layout, options.sex_codes, sex) for layout in _needed(layouts)]
    return cells


def _needed(layouts: list[Layout]) -> list[Layout]:
    """Sheets of survivors serve only a workbook that has no better."""
    better = [layout for layout in layouts if not layout.is_of_survivors]
    if len(better) in (0, len(layouts)):
        return layouts
    passed = quoted((layout.table.part for layout in layouts if layout.is_of_survivors), most=3)
    doubts = (*better[0].doubts, Note(f"The life table's survivors in {passed} went unread."))
    return [replace(better[0], doubts=doubts), *better[1:]]


def _options(source: object, given: dict[str, Any]) -> LifeTableOptions:
    data_set = catalogue.look_up(source)
    merged = {
        **(data_set.preset if data_set else {}),
        **{name: value for name, value in given.items() if value},
    }
    if data_set and not {*given.get("columns", {})} & {*QUANTITIES}:
        merged["columns"] = {**data_set.preset.get("columns", {}), **given.get("columns", {})}
    if "rate_unit" in merged:
        merged["rate_unit"] = str(merged["rate_unit"])
    return LifeTableOptions(**merged)


def life_table_from_cells(sources: list[Cells], ages: str = SMOOTH) -> LifeTable:
    for cells in sources:
        if cells.problems:
            raise refusal(cells.table, cells.problems)
        if cells.frame.empty and not cells.layout.keep:
            raise InputError(
                f"{cells.table.name} has no row with an age. Check `life_table_columns`.", PARAMETER
            )
    if all(cells.frame.empty for cells in sources):
        raise nothing_kept(sources[0].table, sources[0].layout.keep)
    sources = [cells for cells in sources if not cells.frame.empty]
    # The sheets of one workbook go by its name.
    names = [
        cells.table.name.split(", sheet '")[0] if len(sources) > 1 else cells.table.name for cells in sources
    ]
    table = to_life_table(sources, " + ".join(dict.fromkeys(names)), ages)
    notes = [
        note
        for cells in sources
        for note in cells.notes
        if len(sources) <= 4 or note.warning or cells is sources[0]
    ]
    notes += [*table.notes, *_check_life_expectancy(table, sources[0].layout.note().text)]
    paths = dict.fromkeys(cells.table.path for cells in sources if cells.table.path)
    if paths and not table.rates.any():
        notes.append(Note(f"Every rate in {table.name} is zero, so net survival is overall survival.", True))
    return replace(table, paths=tuple(paths), notes=tuple(dict.fromkeys(notes)))


def life_expectancy(table: LifeTable, age: int) -> Floats:
    """Years left at ``age``, by stratum and year. The last age's rate goes on for good."""
    rates = np.maximum(table.rates[:, age - table.first_age :], 1e-12)
    alive = np.exp(rates - rates.cumsum(axis=1))
    lived = alive * -np.expm1(-rates) / rates
    return lived[:, :-1].sum(axis=1) + alive[:, -1] / rates[:, -1]


def _check_life_expectancy(table: LifeTable, read_as: str) -> list[Note]:
    """A wrong unit or quantity gives a population that dies at once, or never."""
    if table.first_age > 60 or table.ages[-1] < 75 or not table.rates.any():
        return []
    expected = np.median(life_expectancy(table, 60), axis=1)
    sixties = table.rates[:, 60 - table.first_age : 76 - table.first_age]
    # Made-up tables, as in teaching, often have one rate for all ages. They need only be of a possible size.
    ageing = np.median(sixties[:, -1] - 1.5 * sixties[:, 0], axis=1) > 0
    absurd = not POSSIBLE_RATES[0] < np.median(sixties.mean(axis=1)) < POSSIBLE_RATES[1]
    impossible = absurd | (
        ageing & ((expected < POSSIBLE_EXPECTANCY[0]) | (expected > POSSIBLE_EXPECTANCY[1]))
    )
    unusual = ageing & ((expected < USUAL_EXPECTANCY[0]) | (expected > USUAL_EXPECTANCY[1]))
    if not (impossible | unusual).any():
        return []
    years = expected[impossible if impossible.any() else unusual][0]
    text = f"{table.name}: {read_as} Then life expectancy at 60 is {f'{years:.1f}' if years < 100 else 'over 100'}"
    remedy = "Check `life_table_rate_unit` and `life_table_quantity`."
    if impossible.any():
        raise InputError(f"{text} years, which is not plausible. {remedy}", PARAMETER)
    return [Note(f"{text} years, which is unusual. {remedy}", warning=True)]
