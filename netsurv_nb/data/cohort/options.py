"""What a user may say about the meaning of a file of patients."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from netsurv_nb.data.cohort.basis import check_basis_codes
from netsurv_nb.data.cohort.follow_up import UNITS_PER_YEAR
from netsurv_nb.data.dates import parameter_day
from netsurv_nb.data.sex import SEXES, SexCodes, check_sex_codes
from netsurv_nb.messages import check_choice


@dataclass(frozen=True)
class CohortOptions:
    """The keywords of `read_cohort`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    time_unit: str | None = None
    age_unit: str = "years"
    dead: Any = None
    alive: Any = None
    closing_date: str | date | None = None
    whole_numbers: str = "midpoint"
    date_origin: str | date | None = None
    date_format: str | None = None
    sex: str | None = None
    sex_codes: SexCodes | None = None
    basis_codes: Mapping[str, Any] = field(default_factory=dict)
    keep: Mapping[str, Any] = field(default_factory=dict)
    exclude: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    multiple_primaries: str = "all"
    derive: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    match: Mapping[str, str] = field(default_factory=dict)
    invalid_rows: str = "stop"

    def __post_init__(self) -> None:
        check_choice(self.time_unit or "years", UNITS_PER_YEAR, "time_unit")
        check_choice(self.age_unit, UNITS_PER_YEAR, "age_unit")
        check_choice(self.whole_numbers, ("midpoint", "exact"), "whole_numbers")
        check_choice(self.sex or "male", SEXES, "sex")
        check_choice(self.invalid_rows, ("stop", "leave-out"), "invalid_rows")
        check_choice(
            self.multiple_primaries, ("all", "first", "first-per-site", "iarc"), "multiple_primaries"
        )
        check_sex_codes(self.sex_codes, "sex_codes")
        check_basis_codes(self.basis_codes)

    @property
    def closing_day(self) -> float | None:
        return None if self.closing_date is None else parameter_day(self.closing_date, "closing_date")
