"""Patients' relative survival by cell, pooled over neighbouring cells, with an excess-hazard tail.

What is pooled is observed and expected survivors, not survival itself: neighbours share a cell's excess
mortality far more nearly than its mortality from all causes.
"""

from itertools import count, islice

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.flags import FEWEST_AT_RISK
from netsurv_nb.estimators.life_table_correction.cells import PatientCells, RelativeSurvival

# Ages on either side. The window widens until it holds this many patients of any year.
AGE_WINDOW, PATIENTS_IN_WINDOW = 4, 100
# Years on either side. Each interval of follow-up takes the first window with this many at risk, or all years.
YEAR_WINDOWS, AT_RISK_IN_WINDOW = (2, 5, 10), 50


def pooled_survival(patients: PatientCells, tail_points: int) -> RelativeSurvival:
    """After the last interval with ten at risk, the excess hazard is that of the last ``tail_points``."""
    counts = _pool_ages(_interval_counts(patients), np.bincount(patients.age, minlength=patients.shape[0]))
    at_risk, surviving, expected = counts.sum(axis=3)
    enough = at_risk >= FEWEST_AT_RISK
    interval = np.arange(len(enough))[:, None]
    last = np.where(enough, interval, 0).max(axis=0)
    # The first half-year says nothing about long-term survivors, and joins the fit only if it is all there is.
    fitted = (interval <= last) & (interval > last - tail_points) & (interval >= np.minimum(last, 1))
    tail = np.minimum(_ratio((surviving * fitted).sum(axis=0), (expected * fitted).sum(axis=0)), 1)
    survival = np.ones(patients.shape)
    for step in count():
        factor = tail[:, None]
        if step <= last.max():
            factor = np.where((step <= last)[:, None], _pool_years(counts[:, step]), factor)
        survival = survival * factor
        yield survival


def _ratio(surviving: Floats, expected: Floats) -> Floats:
    # Differences of running sums leave dust where nobody is at risk.
    return np.where(expected > 1e-6, surviving.clip(min=0) / expected.clip(min=1e-6), 1.0)


def _interval_counts(patients: PatientCells) -> Floats:
    """At risk, surviving and expected to survive, by interval of follow-up, age and year of diagnosis.

    The intervals end at ½, 1½, … years. As in an actuarial table, a patient who enters or is censored within
    one counts for the part observed.
    """
    shape = (int(patients.time.max() + 0.5) + 1, *patients.shape)
    counts = np.zeros((3, *shape))
    for stratum in np.unique(patients.stratum):
        own = patients.take(patients.stratum == stratum)
        exit_interval, part = _interval_and_part(own.time)
        at_risk = _time_before(own, exit_interval, np.where(own.dead, 1.0, part), shape)
        if own.entry.any():
            at_risk -= _time_before(own, *_interval_and_part(own.entry), shape)
        hazards = np.array(list(islice(patients.population_hazards(stratum), shape[0])))
        counts[0] += at_risk
        counts[1] += at_risk - _tally(own, exit_interval, own.dead * own.weight, shape)
        counts[2] += at_risk * np.exp(-hazards)
    return counts


def _interval_and_part(time: Floats) -> tuple[Ints, Floats]:
    interval = np.ceil(time - 0.5).astype(np.intp)
    return interval, np.where(interval == 0, 2 * time, time + 0.5 - interval)


def _tally(patients: PatientCells, interval: Ints, values: Floats, shape: tuple[int, ...]) -> Floats:
    cell = np.ravel_multi_index((interval, patients.age, patients.year), shape)
    return np.bincount(cell, values, np.prod(shape)).reshape(shape)


def _time_before(patients: PatientCells, interval: Ints, part: Floats, shape: tuple[int, ...]) -> Floats:
    """The patients' weight in full in every earlier interval, and its ``part`` in that one."""
    reaching = _tally(patients, interval, patients.weight, shape)[::-1].cumsum(axis=0)[::-1]
    return reaching - _tally(patients, interval, (1 - part) * patients.weight, shape)


def _running(values: Floats, axis: int) -> Floats:
    return np.insert(values, 0, 0, axis=axis).cumsum(axis=axis)


def _pool_ages(counts: Floats, patients_by_age: Ints) -> Floats:
    n_ages = len(patients_by_age)
    age, reach = np.arange(n_ages), np.arange(AGE_WINDOW, n_ages + AGE_WINDOW)[:, None]
    starts, stops = (age - reach).clip(min=0), (age + reach + 1).clip(max=n_ages)
    running = _running(patients_by_age, 0)
    narrowest = (running[stops] - running[starts] >= min(PATIENTS_IN_WINDOW, running[-1])).argmax(axis=0)
    running = _running(counts, 2)
    return running.take(stops[narrowest, age], axis=2) - running.take(starts[narrowest, age], axis=2)


def _pool_years(counts: Floats) -> Floats:
    """One interval's relative survival by age and year."""
    running, year = _running(counts, 2), np.arange(counts.shape[2])
    chosen = running[:, :, -1:]
    for reach in reversed(YEAR_WINDOWS):
        start, stop = (running.take(edge, axis=2, mode="clip") for edge in (year - reach, year + reach + 1))
        window = stop - start
        chosen = np.where(window[0] >= AT_RISK_IN_WINDOW, window, chosen)
    return _ratio(chosen[1], chosen[2])
