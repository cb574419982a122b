"""The example extract as a table, for tests that change or filter it."""

import pandas as pd
import pytest

from netsurv_nb.data import catalogue


@pytest.fixture(scope="module")
def frame():
    frame = pd.read_csv(catalogue.locate("example:extract", "data"))
    born, diagnosed = (pd.to_datetime(frame[name]) for name in ("birth_date", "diagnosis_date"))
    return frame.assign(years_old=(diagnosed - born).dt.days / 365.25, dx_year=diagnosed.dt.year)
