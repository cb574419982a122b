"""Slow, plain versions of the fast estimators, and cohorts to try them on."""

import math
from itertools import pairwise

import numpy as np
from builders import make_cohort, make_table
from hypothesis import strategies as st


def steep_rate(age, year, male):
    """Rises with age to over 1 a year, and jumps about from cell to cell."""
    return 0.0002 * np.exp(0.085 * age) * (1 + 0.4 * male) * (1 + 0.3 * np.sin(7 * age + 3 * year))


TABLE = make_table(steep_rate)


def cumulative_hazard(age, year, male, time):
    """Walks from cell to cell of the table."""
    changes = [math.floor(start) + k - start for start in (age, year) for k in range(1, int(time) + 2)]
    cuts = sorted({0, time, *(change for change in changes if change < time)})
    total = 0.0
    for start, stop in pairwise(cuts):
        middle = (start + stop) / 2
        cell = min(math.floor(age + middle), 110), min(max(math.floor(year + middle), 1990), 2020)
        total += (stop - start) * steep_rate(*cell, male)
    return total


def hazards(cohort, time):
    male = (cohort.table.frame["sex"] == "male").tolist()
    return np.array(
        [cumulative_hazard(*patient, time) for patient in zip(cohort.age, cohort.year, male, strict=True)]
    )


def steps(cohort, time):
    """For each stretch without an entry or exit: who is at risk, who dies at its end, and Λ at both ends."""
    knots = sorted(knot for knot in {0.0, time, *cohort.time, *cohort.entry} if knot <= time)
    at_events = [hazards(cohort, knot) for knot in knots]
    for position, stop in enumerate(knots[1:]):
        at_risk = (cohort.entry < stop) & (stop <= cohort.time)
        if at_risk.any():
            dies = cohort.dead & (cohort.time == stop)
            yield at_risk, dies[at_risk], at_events[position][at_risk], at_events[position + 1][at_risk]


def pohar_perme(cohort, time):
    """The estimate and its standard error."""
    survival, variance = 1.0, 0.0
    for at_risk, dies, before, after in steps(cohort, time):
        weights = cohort.weight[at_risk] * np.exp(after)
        survival *= weights[~dies].sum() / (cohort.weight[at_risk] * np.exp(before)).sum()
        if not dies.all():
            variance += (weights[dies] ** 2).sum() / weights.sum() ** 2 * len(dies) / (~dies).sum()
    return survival, survival * math.sqrt(variance)


def ederer2_and_crude(cohort, time):
    """Ederer II, and the crude probabilities of death from the cancer and from other causes."""
    overall, expected, other = 1.0, 0.0, 0.0
    for at_risk, dies, before, after in steps(cohort, time):
        step = np.average(after - before, weights=cohort.weight[at_risk])
        expected, other = expected + step, other + overall * step
        overall *= np.average(~dies, weights=cohort.weight[at_risk])
    return overall * math.exp(expected), 1 - overall - other, other


def random_cohort(seed, size, grid=None, late=False, weighted=False, oldest=108):
    rng = np.random.default_rng(seed)
    time, age, year = rng.uniform(0.01, 7, size), rng.uniform(30, oldest, size), rng.uniform(1987, 2019, size)
    entry = np.where(rng.random(size) < 0.5, 0, time * rng.random(size))
    if grid:
        time, entry = np.ceil(time * grid) / grid, np.floor(entry * grid) / grid
        age, year = np.floor(age * 2) / 2, np.floor(year * 2) / 2
    return make_cohort(
        time,
        rng.random(size) < 0.6,
        age,
        year,
        rng.choice(["male", "female"], size),
        entry if late else None,
        rng.uniform(0.2, 3, size) if weighted else None,
        arm=rng.choice(["a", "b"], size),
    )


cohorts = st.builds(
    random_cohort,
    st.integers(0, 10**6),
    st.integers(1, 30),
    st.sampled_from([None, 1, 12]),
    st.booleans(),
    st.booleans(),
)


def estimates(fit, times, measure="net_survival", method=None):
    rows = fit.summary(times)
    return rows[(rows["measure"] == measure) & ((rows["method"] == method) | (method is None))].reset_index()
