"""Withholds the estimates of groups too small to publish."""

from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import SUPPRESSED
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.messages import InputError, Note


@dataclass(frozen=True)
class Suppression:
    min_patients: int
    min_per_age_band: int
    standard: Standard | None

    def __post_init__(self) -> None:
        if self.min_per_age_band and self.standard is None:
            raise InputError("`min_per_age_band` needs the age bands of a `standard`.", "min_per_age_band")

    def hides(self, age: Floats) -> bool:
        """``age`` has a value for each patient who contributes follow-up."""
        bands = self.standard.members(age) if self.standard else []
        return len(age) < self.min_patients or any(len(rows) < self.min_per_age_band for rows in bands)

    def notes(self, hidden: int) -> list[Note]:
        least = {"patients": self.min_patients, "patients in an age band": self.min_per_age_band}
        rules = [f"fewer than {number} {what}" for what, number in least.items() if number]
        text = f"A group with {' or '.join(rules)} is suppressed. That applies to {hidden or 'none'} here."
        return [Note(text)] if rules else []


class Suppressed:
    """A curve that holds nothing of its group, so that no table, figure or file can show any of it."""

    end = 0.0

    def at(self, times: Floats) -> Estimates:
        nothing = np.full(len(times), np.nan)
        return Estimates(nothing, nothing, nothing, {SUPPRESSED: np.ones(len(times), dtype=bool)})
