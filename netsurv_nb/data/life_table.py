"""Population mortality by age, calendar year and stratum."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.data.table import Level
from netsurv_nb.messages import Note


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """Hazards of death, constant within a year of age and a calendar year. Make one with `read_life_table`.

    Attributes
    ----------
    rates : array
        Deaths per person-year, indexed by stratum, age and year.
    ages, years : range
        The ages and years covered. Outside them the nearest cell is used.
    """

    rates: Floats
    first_age: int
    first_year: int
    # For "sex" and each further column, its value in every stratum. A known sex is named male or female.
    strata: Mapping[str, tuple[Level, ...]] = field(default_factory=dict)
    name: str = "the life table"
    paths: tuple[Path, ...] = ()
    notes: tuple[Note, ...] = ()

    @property
    def ages(self) -> range:
        return range(self.first_age, self.first_age + self.rates.shape[1])

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + self.rates.shape[2])

    def __repr__(self) -> str:
        return f"<LifeTable from {self.name}: {self.extent()}>"

    def extent(self) -> str:
        by = f", by {' and '.join(self.strata)}" if self.strata else ""
        return f"ages {self.ages[0]}–{self.ages[-1]}, years {self.years[0]}–{self.years[-1]}{by}"

    def to_frame(self) -> pd.DataFrame:
        """One row per cell: the strata, ``year``, ``age`` and ``rate``."""
        stratum, year, age = np.indices((len(self.rates), len(self.years), len(self.ages))).reshape(3, -1)
        keys = {
            column: np.array([level.name for level in levels], dtype=object)[stratum]
            for column, levels in self.strata.items()
        }
        cells = {"year": year + self.first_year, "age": age + self.first_age}
        return pd.DataFrame({**keys, **cells, "rate": self.rates[stratum, age, year]})
