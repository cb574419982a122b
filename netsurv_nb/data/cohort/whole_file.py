"""What the choice of patients goes by: every row's dates and age, before any row is checked."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort.follow_up import FollowUpReader
from netsurv_nb.data.cohort.keep import Rules
from netsurv_nb.data.cohort.options import CohortOptions
from netsurv_nb.data.cohort.roles import find_roles
from netsurv_nb.data.date_columns import MID_MONTH, Dates
from netsurv_nb.data.dates import column_dates
from netsurv_nb.data.table import Table


class WholeFile:
    """``table`` gains the derived columns once they are made."""

    def __init__(self, table: Table, options: CohortOptions) -> None:
        self.table, self.options = table, options
        self.roles: Mapping[str, str]
        self.roles, self.role_errors = find_roles(table, options.columns, options.time_unit)
        self._dates: dict[str, Dates] = {}

    def dates(self, column: str) -> Dates:
        if column not in self._dates:
            options = self.options
            self._dates[column] = column_dates(self.table, column, options.date_origin, options.date_format)
        return self._dates[column]

    def days(self, column: str) -> Floats:
        return self.dates(column).days

    def rules(self, parameter: str) -> Rules:
        return Rules(self.table, self.roles, self.days, lambda: self.age, parameter)

    @cached_property
    def _reader(self) -> FollowUpReader:
        if self.role_errors:
            raise self.role_errors[0]
        return FollowUpReader(self.table, self.roles, np.ones(len(self.table), dtype=bool), self.dates, False)

    @cached_property
    def diagnosis_day(self) -> Floats:
        """The first day of its year, where no more is known."""
        return self._reader.diagnosis_day()

    def earliest_diagnosis(self) -> Floats:
        """The first day on which each diagnosis can have been."""
        day, column = self.diagnosis_day, self.roles.get("diagnosis_date")
        return day - (MID_MONTH - 1) * self.dates(column).month_only if column else day

    @cached_property
    def age(self) -> Floats:
        return self._reader.age(self.diagnosis_day, self.options.age_unit)
