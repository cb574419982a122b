"""The log-rank-type test that groups have the same net survival.

A group's score is its weighted excess deaths less its share of everybody's. With W the weight at risk and s a
group's share of it, the population part of that score is the integral of W ds, so no daily grid is needed.

Grafféo N, Castell F, Belot A, Giorgi R (2016). A log-rank-type test to compare net survival distributions.
Biometrics 72, 760–769.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.pohar_perme import ratio
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet

# The longest step, in years, of the trapezoid rule for the integral of W ds.
LONGEST_STEP = 1 / 48
# Below this, an eigenvalue of the scores' correlation matrix is rounding error.
NEGLIGIBLE = 1e-9
# Groups × times held at once. Beyond this, exits are rounded to a grid with as many of them in each step.
MOST_CELLS = 2_000_000


@dataclass(frozen=True)
class LogRankTest:
    """A chi-squared test. Where no two groups can be compared, it has no degree of freedom and NaN values."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


def log_rank_test(
    patients: Patients,
    groups: Sequence[Ints],
    strata: Sequence[Ints] | None = None,
    horizon: float | None = None,
) -> LogRankTest:
    """Compare the groups within each stratum, up to ``horizon`` years. Both hold positions in ``patients``.

    A group that is never at risk beside another when somebody dies adds no degree of freedom.
    """
    if horizon is not None:
        patients = patients.censored_at(horizon)
    group_of = np.full(len(patients), -1)
    for position, rows in enumerate(groups):
        group_of[rows] = position
    score, covariance = np.zeros(len(groups)), np.zeros((len(groups), len(groups)))
    for rows in [np.arange(len(patients))] if strata is None else strata:
        present = np.unique(group_of[rows])
        present = present[present >= 0]
        if len(present) > 1:
            rows = rows[group_of[rows] >= 0]
            stratum = _thinned(patients.take(rows), MOST_CELLS // len(present))
            risks = [RiskSet(stratum.take(group_of[rows] == group)) for group in present]
            own_score, own_covariance = _score(risks)
            score[present] += own_score
            covariance[np.ix_(present, present)] += own_covariance
    return _chi_squared(score, covariance)


def _thinned(patients: Patients, most: int) -> Patients:
    """With no more than about ``most`` distinct times. Whoever was at risk stays so, for at least one step."""
    if 2 * len(patients) <= most:
        return patients
    times = np.unique(np.concatenate([patients.entry, patients.time, [0.0]]))
    if len(times) <= most:
        return patients
    grid = times[np.linspace(0, len(times) - 1, most).astype(np.intp)]
    entry, exit = ((grid[1:] + grid[:-1]).searchsorted(2 * time) for time in (patients.entry, patients.time))
    followed = patients.entry < patients.time
    exit = np.where(followed, exit.clip(min=1), exit)
    return replace(
        patients, time=grid[exit], entry=grid[np.where(followed, np.minimum(entry, exit - 1), exit)]
    )


def _score(risks: list[RiskSet]) -> tuple[Floats, Floats]:
    steps = np.arange(0, max(risk.end for risk in risks), LONGEST_STEP)
    times = np.unique(np.concatenate([steps, *(risk.event_times for risk in risks)]))
    before, after, deaths, squares, absent = np.stack([_weights(risk, times) for risk in risks], axis=1)
    total_before, total_after = before.sum(axis=0), after.sum(axis=0)
    share_before = before / np.where(total_before > 0, total_before, 1)
    share_after = after / np.where(total_after > 0, total_after, 1)
    population = (share_before[:, 1:] - share_after[:, :-1]) @ (total_before[1:] + total_after[:-1]) / 2
    if risks[0].patients.step:
        # Whole units: the deaths are shared out as in an actuarial table, and so many ties vary less.
        exposed = np.maximum(before - absent, deaths)
        share_before = ratio(exposed, exposed.sum(axis=0))
        squares *= 1 - ratio(deaths.sum(axis=0), exposed.sum(axis=0))
    score = deaths.sum(axis=1) - share_before @ deaths.sum(axis=0) - population
    # A death in a group that is alone at risk says nothing, and would leave only rounding error.
    squares *= share_before < 1
    mixed = share_before @ squares.T
    pooled = (share_before * squares.sum(axis=0)) @ share_before.T
    return score, np.diag(squares.sum(axis=1)) - mixed - mixed.T + pooled


def _weights(risk: RiskSet, times: Floats) -> Floats:
    """Per time: the weight at risk just before and just after, the deaths' weights, their squares, and `absent`."""
    patients, staying = risk.patients, risk.weight_continuing_at(times)
    leaving = times.searchsorted(risk.event_times)[risk.exit_index]
    dying = risk.exit_weight * patients.dead
    entry_weight = risk.entry_weight if risk.late_entry else patients.weight
    return np.array(
        [
            staying + np.bincount(leaving, risk.exit_weight, len(times)),
            staying + np.bincount(times.searchsorted(patients.entry), entry_weight, len(times)),
            np.bincount(leaving, dying, len(times)),
            np.bincount(leaving, dying**2, len(times)),
            np.bincount(times.searchsorted(risk.event_times), risk.absent(dying), len(times)),
        ]
    )


def _chi_squared(score: Floats, covariance: Floats) -> LogRankTest:
    from scipy.special import chdtrc

    informed = covariance.diagonal() > 0
    spread = np.sqrt(covariance.diagonal()[informed])
    values, vectors = np.linalg.eigh(covariance[np.ix_(informed, informed)] / np.outer(spread, spread))
    kept = values > NEGLIGIBLE
    if not kept.any():
        return LogRankTest(np.nan, 0, np.nan)
    statistic = float(((score[informed] / spread @ vectors[:, kept]) ** 2 / values[kept]).sum())
    return LogRankTest(statistic, int(kept.sum()), float(chdtrc(kept.sum(), statistic)))
