"""A smooth life table for any population, from its deaths and its numbers of people."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netsurv_nb.calls import checked
from netsurv_nb.data.formats.files import Source, read_table
from netsurv_nb.data.formats.options import SETTINGS
from netsurv_nb.data.incidence.cells import Cells, read_cells
from netsurv_nb.data.life_table.single_ages import extension_note
from netsurv_nb.data.sex import SexCodes, check_sex_codes
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.life_table_building import checks
from netsurv_nb.estimators.life_table_building.counts import Counts, aligned
from netsurv_nb.estimators.life_table_building.model import fit_regions, fit_whole, period_of_each_year
from netsurv_nb.estimators.life_table_building.result import BuiltLifeTable, SexFit
from netsurv_nb.messages import InputError, Note, announce, check_choice, listing

_OF_A_FILE = ("columns", "keep", *SETTINGS)


@checked
def build_life_table(
    deaths: Source,
    population: Source | None = None,
    by: str | Sequence[str] | None = None,
    *,
    sex_codes: SexCodes | None = None,
    reading: Mapping[str, Any] | None = None,
) -> BuiltLifeTable:
    """Make a smooth life table by single year of age to 110, calendar year and sex, from counts.

    Parameters
    ----------
    deaths : path, DataFrame or str
        The deaths from all causes, with a row for each age or age group, year or period, and sex. It may hold the
        population or the person-years too.
    population : path, DataFrame or str, optional
        The population, if it is in another file. It may have other age groups, and only the years of a census.
    by : str or list, optional
        Columns such as the region or the deprivation group. Each value gets a table of its own, which borrows its
        shape from the whole population as far as its own deaths are too few.
    sex_codes : dict, optional
        The files' codes for sex, such as ``{"male": 1, "female": 2}``.
    reading : dict, optional
        How the files are read, where that is not evident. The keys are the template's parameters that start with
        ``deaths_`` or ``population_``: ``{"deaths_keep": {"country": "Japan"}, "deaths_columns": {"deaths": "n"}}``.

    Returns
    -------
    BuiltLifeTable
        A `LifeTable` for any estimator. It also has ``summary`` of life expectancy, ``observed_and_fitted`` and
        ``save``. Its ``notes`` say what was assumed, and what speaks against the counts.

    References
    ----------
    Rachet B et al. (2015). Multivariable flexible modelling for estimating complete, smoothed life tables for
    sub-national populations. BMC Public Health 15, 1240.

    Examples
    --------
    >>> build_life_table("example:counts", by="deprivation")
    <LifeTable from example:counts: ages 0–110, years 2000–2013, by sex and deprivation>
    """
    counts, files = read_counts(deaths, population, by, sex_codes, reading or {})
    name, fits = listing(dict.fromkeys(cells.table.name for cells in files)), []
    rates = np.empty((len(counts.census), len(counts.grouped.ages), len(counts.middles)))
    for strata in counts.sexes():
        whole = fit_whole(counts.of(strata, pooled=True), counts.middles)
        where = f"{name} ({counts.stratum_name(strata[0], ['sex'])})".removesuffix(" (all)")
        checks.refuse_runaway(whole.rates, counts.grouped.ages, whole.has_settled, where)
        regions = fit_regions(counts.of(strata), counts.middles, whole) if len(strata) > 1 else None
        rates[strata] = (regions or whole).rates
        checks.refuse_runaway(rates[strata], counts.grouped.ages, (regions or whole).has_settled, where)
        fits.append(SexFit(strata, whole, regions))
    notes = [
        Note(f"The life table is a smooth model of the deaths and the population in {name}."),
        *counts.notes,
        extension_note(int(counts.first_ages[-1])),
        *checks.warnings_of(counts, rates),
    ]
    announce(notes)
    return BuiltLifeTable(
        rates[:, :, period_of_each_year(counts.first_years, counts.last_years)],
        counts.grouped.first_age,
        int(counts.first_years[0]),
        counts.strata,
        name,
        tuple(dict.fromkeys(cells.table.path for cells in files if cells.table.path)),
        tuple(dict.fromkeys(notes)),
        counts=counts,
        fits=fits,
    )


def read_counts(
    deaths: Source, population: Source | None, by: Any, sex_codes: SexCodes | None, reading: Mapping[str, Any]
) -> tuple[Counts, tuple[Cells, Cells]]:
    """The counts, checked and ready to be fitted, and the two files as they were read."""
    check_sex_codes(sex_codes, "sex_codes")
    for name, value in reading.items():
        check_choice(
            name,
            [f"{file}_{setting}" for file in ("deaths", "population") for setting in _OF_A_FILE],
            "reading",
        )
        if value and name.startswith("population_") and population is None:
            raise InputError(f"`{name}` is set, and there is no `population`. Remove it.", name)

    def cells_of(source: Source, file: str) -> Cells:
        own = {setting: reading.get(f"{file}_{setting}") for setting in _OF_A_FILE}
        columns, keep = own.pop("columns") or {}, own.pop("keep") or {}
        return read_cells(read_table(source, file, None, **own), file, columns, keep, sex_codes)

    of_deaths = cells_of(deaths, "deaths")
    of_people = of_deaths if population is None else cells_of(population, "population")
    return aligned(of_deaths, of_people, as_list(by)), (of_deaths, of_people)
