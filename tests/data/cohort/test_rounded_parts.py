"""A file in which one registry has whole numbers and another exact ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import netsurv_nb as ns


def patients(size=1000, rounded=300):
    rng = np.random.default_rng(1)
    columns = {"age": rng.uniform(30, 85, size).round(1), "time_months": rng.uniform(1, 120, size).round(2)}
    columns |= {
        "diagnosis_year": rng.uniform(1995, 2005, size).round(3),
        "status": rng.integers(2, size=size),
    }
    return pd.DataFrame(columns | {"sex": "male", "country": np.where(np.arange(size) < rounded, "A", "B")})


def warnings_of(cohort):
    return " ".join(note.text for note in cohort.notes if note.warning)


@pytest.mark.parametrize("rounded", [30, 300, 800])
@pytest.mark.parametrize(
    ("column", "read"), [("age", "age"), ("time_months", "time"), ("diagnosis_year", "year")]
)
def test_each_part_is_read_as_it_would_be_alone(column, read, rounded):
    frame = patients(rounded=rounded)
    frame[column] = frame[column].mask(frame["country"] == "A", np.floor(frame[column]))
    together = ns.read_cohort(frame)
    alone = [getattr(ns.read_cohort(own), read) for _, own in frame.groupby("country")]
    assert_allclose(getattr(together, read), np.concatenate(alone))
    assert f"Column '{column}' has whole" in warnings_of(together) and "'country'" in warnings_of(together)


def test_the_part_with_whole_months_gets_their_method_when_it_is_kept_alone():
    frame = patients()
    frame["time_months"] = frame["time_months"].mask(frame["country"] == "A", np.floor(frame["time_months"]))
    steps = [ns.read_cohort(frame, keep={"country": one}).reading.time_step for one in "AB"]
    assert steps == pytest.approx([1 / 12, 0])


def test_whole_ages_that_no_column_sets_apart_are_found_by_their_number():
    frame = patients().drop(columns="country")
    frame.loc[::2, "age"] //= 1
    cohort = ns.read_cohort(frame)
    assert_allclose(cohort.age[::2], frame["age"][::2] + 0.5)
    assert "far more often than chance" in warnings_of(cohort)


def test_exact_values_and_censoring_on_anniversaries_are_left_alone():
    frame = patients()
    frame["time_months"] = frame["time_months"].mask(
        frame["status"] == 0, np.ceil(frame["time_months"] / 12) * 12
    )
    frame["cause"] = np.where(frame["status"], "cancer", "none")
    cohort = ns.read_cohort(frame)
    assert_allclose([cohort.age, 12 * cohort.time], frame[["age", "time_months"]].T)
    assert "has whole" not in warnings_of(cohort)
