"""The example files, to be saved again in other ways, and comparisons of what is read back."""

from functools import cache

import numpy as np
import pandas as pd

import netsurv_nb as ns
from netsurv_nb.data.catalogue import BUNDLED

DATES = ["birth_date", "diagnosis_date", "exit_date"]


@cache
def _bundled(file):
    return pd.read_csv(BUNDLED / file, converters={"rate": float})


def patients(rows=200):
    return _bundled("registry.csv.gz").head(rows).drop(columns=["period", "age_group"])


def rates(first_year=2010):
    return _bundled("finland.csv.gz").query("year >= @first_year").reset_index(drop=True)


def written(folder, content, name="file.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def assert_same_patients(cohort, frame=None):
    """Everything that an estimate depends on is equal to the last bit."""
    clean = ns.read_cohort(patients() if frame is None else frame)
    for name in ("time", "dead", "age", "diagnosis_day"):
        np.testing.assert_array_equal(getattr(cohort, name), getattr(clean, name), err_msg=name)
    for column in ("sex", "stage"):
        found, expected = (
            {name.casefold(): rows.tolist() for name, rows in one.groups(column).items()}
            for one in (cohort, clean)
        )
        assert found == expected


def assert_same_rates(table, frame=None, rtol=0):
    keys = ["sex", "year", "age"]
    expected = (rates() if frame is None else frame).sort_values(keys, ignore_index=True)
    found = table.to_frame().sort_values(keys, ignore_index=True)
    assert found[keys].to_numpy().tolist() == expected[keys].to_numpy().tolist()
    np.testing.assert_allclose(found["rate"], expected["rate"], rtol=rtol, atol=0)


def rate_at(table, age, year, **strata):
    cells = table.to_frame()
    for column, value in {"age": age, "year": year, **strata}.items():
        cells = cells[cells[column] == value]
    return cells["rate"].item()


def said(thing, warning=None):
    """The notes of a cohort or table, or a list of notes, as one text."""
    notes = getattr(thing, "notes", thing)
    return " ".join(note.text for note in notes if warning in (None, note.warning))
