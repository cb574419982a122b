"""How often the cancer is diagnosed in the general population."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.incidence.strata import patients_strata
from netsurv_nb.data.table import Level
from netsurv_nb.messages import Note

# A single year's rates are too noisy to stand for all the years before or after it.
YEARS_CARRIED = 3


@dataclass(frozen=True, eq=False, repr=False)
class Incidence:
    """New cases per person-year of the whole population, patients included. Make one with `read_incidence`.

    Attributes
    ----------
    rates : array
        Indexed by stratum, age band and year.
    ages : tuple
        The first age of each band. Younger people have no cases, and the last band serves all older ones.
    years : tuple
        The calendar years with rates; empty if one set of rates serves every year.
    """

    rates: Floats
    ages: tuple[int, ...]
    years: tuple[int, ...] = ()
    # As in a life table: for "sex" and each further column, its value in every stratum.
    strata: Mapping[str, tuple[Level, ...]] = field(default_factory=dict)
    name: str = "the incidence"
    notes: tuple[Note, ...] = ()
    # The denominators, if the cases were counted in the registry, and the age at which they end.
    person_years: Floats | None = None
    end_age: float = np.inf

    @property
    def parameter(self) -> str:
        """The parameter that named the file."""
        return "incidence" if self.person_years is None else "population"

    def __repr__(self) -> str:
        return f"<Incidence from {self.name}: {self.extent()}>"

    def extent(self) -> str:
        years = f"years {self.years[0]}–{self.years[-1]}" if self.years else "every year alike"
        by = f", by {' and '.join(self.strata)}" if self.strata else ""
        return f"ages {self.ages[0]}–{self.ages[-1]}+, {years}{by}"

    def to_frame(self) -> pd.DataFrame:
        """One row per cell: the strata, ``year``, the band's first ``age`` and ``rate`` per person-year."""
        stratum, year, band = np.indices(self.rates.swapaxes(1, 2).shape).reshape(3, -1)
        keys = {name: [levels[one].name for one in stratum] for name, levels in self.strata.items()}
        years = {"year": np.array(self.years)[year]} if self.years else {}
        cells = {"age": np.array(self.ages)[band], "rate": self.rates[stratum, band, year]}
        return pd.DataFrame({**keys, **years, **cells})

    def on_grid(self, stratum: int, ages: Ints, years: Ints) -> Floats:
        """One stratum's rates by single age and year, interpolated in gaps and carried beyond the ends."""
        known = self.years or (0,)
        by_band = [
            np.interp(years, known, rates, rates[:YEARS_CARRIED].mean(), rates[-YEARS_CARRIED:].mean())
            for rates in self.rates[stratum]
        ]
        return np.array([np.zeros(len(years)), *by_band])[np.searchsorted(self.ages, ages, "right")]

    def cases(self, registry: Cohort) -> Floats:
        """The patients in each cell, by their case weights. Those outside every cell are not counted."""
        stratum = patients_strata(registry, self.strata, self.name)
        band = np.searchsorted(self.ages, registry.age, "right") - 1
        year = pd.Index(self.years).get_indexer(registry.year.astype(np.intp))
        inside = (band >= 0) & (registry.age < self.end_age) & (year >= 0)
        cell = np.ravel_multi_index((stratum[inside], band[inside], year[inside]), self.rates.shape)
        return np.bincount(cell, registry.weight[inside], self.rates.size).reshape(self.rates.shape)

    def counted_in(self, registry: Cohort) -> "Incidence":
        """With these patients as its cases. Published rates stay as they are."""
        if self.person_years is None:
            return self
        return replace(self, rates=rates_from_counts(self.cases(registry), self.person_years))


def beyond_last_band(person_years: Floats) -> Bools:
    """The oldest bands without person-years. A publisher whose last band was 80+ writes 0 for 85+."""
    return person_years[:, ::-1].cumsum(axis=1)[:, ::-1] == 0


def rates_from_counts(cases: Floats, person_years: Floats) -> Floats:
    """The oldest band that has person-years takes in the bands beyond it, and gives them its rate."""
    last = ((~beyond_last_band(person_years)).sum(axis=1, keepdims=True) - 1).clip(min=0)
    band = np.arange(cases.shape[1])[:, None]
    merged = np.where(band == last, (cases * (band >= last)).sum(axis=1, keepdims=True), cases)
    rates = merged / np.where(person_years > 0, person_years, np.inf)
    return np.take_along_axis(rates, np.minimum(band, last), axis=1)
