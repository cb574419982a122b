"""Population mortality by age, calendar year and stratum."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.csv_files import csv_text
from netsurv_nb.data.catalogue import NO_TABLE
from netsurv_nb.data.table import Level, header_key
from netsurv_nb.messages import InputError, Note

_STATA_SEX_CODES = {"male": 1, "female": 2}
# Stata files hold the time of writing. A fixed one makes two runs give the same bytes.
_STATA_TIME_STAMP = datetime(2000, 1, 1)


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """Hazards of death, constant within a year of age and a calendar year. Make one with `read_life_table`.

    Attributes
    ----------
    rates : array
        Deaths per person-year, indexed by stratum, age and year.
    ages, years : range
        The ages and years covered. Outside them the nearest cell is used.
    gaps : array or None
        The cells that the file lacks. They hold a neighbour's rate, and follow-up must not reach them.
    """

    rates: Floats
    first_age: int
    first_year: int
    # For "sex" and each further column, its value in every stratum. A known sex is named male or female.
    strata: Mapping[str, tuple[Level, ...]] = field(default_factory=dict)
    name: str = "the life table"
    paths: tuple[Path, ...] = ()
    notes: tuple[Note, ...] = ()
    gaps: Bools | None = None

    @classmethod
    def none(cls) -> "LifeTable":
        """What stands in for a table where there is none: nobody dies of other causes."""
        return cls(np.zeros((1, 1, 1)), 0, 2000, name=NO_TABLE)

    @property
    def is_none(self) -> bool:
        return self.name == NO_TABLE and not self.rates.any()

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

    def equals(self, other: "LifeTable") -> bool:
        """Whether both have the same cells, in any order, and rates that agree to twelve digits."""
        # Stata cannot hold a space in a column's name.
        frames = [table.to_frame().rename(columns=header_key) for table in (self, other)]
        if set(frames[0]) != set(frames[1]):
            return False
        keys = [column for column in frames[0] if column != "rate"]
        ours, theirs = (frame.sort_values(keys, ignore_index=True) for frame in frames)
        return ours[keys].equals(theirs[keys]) and np.allclose(ours["rate"], theirs["rate"], 1e-12, 1e-15)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a file that `read_life_table` reads back.

        A ``.csv`` file has the columns of `to_frame`. A ``.dta`` file is a Stata popmort file: ``_year``,
        the strata, ``_age``, the one-year survival ``prob`` and ``rate``. In it, values keep their numeric
        codes; a sex that has none becomes 1 (male) or 2 (female). Gaps are left empty.
        """
        target = Path(path).expanduser()
        writers = {".csv": self._save_csv, ".dta": self._save_stata}
        if target.suffix.lower() not in writers:
            raise InputError(f"A life table cannot be saved as {target.name}. End the name in .csv or .dta.")
        try:
            writers[target.suffix.lower()](target)
        except OSError as error:
            raise InputError(f"{target} cannot be written ({error}). Choose another path.") from error

    def _cells_to_save(self) -> pd.DataFrame:
        cells = self.to_frame()
        if self.gaps is not None and self.gaps.shape == self.rates.shape:
            cells.loc[self.gaps.swapaxes(1, 2).ravel(), "rate"] = np.nan
        return cells

    def _save_csv(self, path: Path) -> None:
        cells = self._cells_to_save()
        for column, levels in self.strata.items():
            cells[column] = cells[column].map({level.name: _as_saved(level.name) for level in levels})
        path.write_text(csv_text(cells), encoding="utf-8", newline="")

    def _save_stata(self, path: Path) -> None:
        cells = self._cells_to_save()
        strata, labels = {}, {}
        for column, levels in self.strata.items():
            name = re.sub(r"\W|^(?=\d)", "_", column)[:32]
            codes = _stata_codes(levels)
            strata[name] = cells[column].map(codes).astype(np.int32) if codes else cells[column]
            if any(str(code) != label for label, code in codes.items()):
                labels[name] = {code: label for label, code in codes.items()}
        year, age = (cells[column].astype(np.int16) for column in ("year", "age"))
        keys = {"_year": year, **strata, "_age": age}
        frame = pd.DataFrame({**keys, "prob": np.exp(-cells["rate"]), "rate": cells["rate"]})
        frame.sort_values(list(keys)).to_stata(
            path, write_index=False, version=118, time_stamp=_STATA_TIME_STAMP, value_labels=labels
        )


def _as_saved(label: str) -> str | int:
    """A negative code is no formula. A label's own apostrophe gets another, since reading takes one off."""
    if re.fullmatch(r"-[1-9]\d{0,8}", label):
        return int(label)
    return f"'{label}" if re.match(r"'+\s*[=+\-@]", label) else label


def _stata_codes(levels: tuple[Level, ...]) -> dict[str, int]:
    """Each value's name and its number; nothing for a column that stays text."""
    if all(re.fullmatch(r"0|-?[1-9]\d{0,8}", level.code) for level in levels):
        return {level.name: int(level.code) for level in levels}
    return _STATA_SEX_CODES if all(level.name in _STATA_SEX_CODES for level in levels) else {}
