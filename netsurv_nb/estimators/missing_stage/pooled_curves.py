"""Curves pooled over imputations, at whatever times they are read.

The imputations are drawn again from their seeds for each new set of times, a few at once, and none is kept.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.standardisation import (
    EMPTY_BAND,
    EXHAUSTED_BAND,
    EXTINCT_BAND,
    THIN_BAND,
    Standard,
)
from netsurv_nb.estimators.missing_stage.completed import Completed, Staged, pohar_perme, standardised
from netsurv_nb.estimators.missing_stage.imputer import Imputer
from netsurv_nb.estimators.missing_stage.rubin import Pooled, RubinsRules
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN
from netsurv_nb.estimators.missing_stage.totals import Exits
from netsurv_nb.progress import track

NO_STAGED_PATIENT = "no staged patient"
curves.FLAG_MEANINGS[NO_STAGED_PATIENT] = (
    "nobody known to have this stage was followed this long, so an estimate would rest on the imputation model alone"
)
# Imputations handled at once; fewer, if their sums would have more cells than this.
BATCH, MOST_CELLS = 10, 2**20
# A doubt is shown if it applies to this share of the imputations.
FLAGGED_SHARE = 0.2
# Sets of times for which a group keeps its sums.
REMEMBERED = 64
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Settings:
    """What all groups share. Without an ``imputer``, nothing is missing."""

    patients: Patients
    age: Floats
    stage: Ints
    stage_count: int
    imputer: Imputer | None
    standard: Standard | None
    standardisation: str
    interval: str
    confidence: float


class Pool:
    """One measure's running sums over imputations, by time and stage."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.rules, self.at_risk = RubinsRules(shape), np.zeros(shape)
        self.flags: dict[str, Any] = Counter()

    def add(self, completed: Completed) -> None:
        for imputation in range(completed.estimate.shape[1]):
            self.rules.add(completed.estimate[:, imputation], completed.variance[:, imputation])
        self.at_risk += completed.at_risk.sum(axis=1)
        for name, marked in completed.flags.items():
            self.flags[name] += marked.sum(axis=1)


class Group:
    """The patients of one group of ``by``, whose stages are all estimated together."""

    def __init__(self, settings: Settings, rows: Ints) -> None:
        self.settings = settings
        self.rows = rows[np.argsort(settings.patients.time[rows], kind="stable")]
        self.stage = settings.stage[self.rows]
        self._pools: dict[tuple[bytes, float | None], list[Pool]] = {}

    def pools(self, times: Floats, delta: float | None) -> list[Pool]:
        """The crude estimates, then any standardised ones. A ``delta`` of None stands for complete records."""
        if self.settings.imputer is None or UNKNOWN not in self.stage:
            delta = None
        key = (times.tobytes(), delta)
        if key not in self._pools:
            if len(self._pools) == REMEMBERED:
                del self._pools[next(iter(self._pools))]
            self._pools[key] = self._estimate(times, delta)
        return self._pools[key]

    def _estimate(self, times: Floats, delta: float | None) -> list[Pool]:
        settings, standard = self.settings, self.settings.standard
        time = settings.patients.time[self.rows]
        times = times.clip(max=time[-1])
        knots = np.union1d(np.append(0.0, time[time < times[-1]]), times)
        wanted = knots.searchsorted(times)
        pools = [Pool((len(times), settings.stage_count)) for _ in range(2 if standard else 1)]
        for bands in self._completed(knots, delta):
            pools[0].add(pohar_perme([part for parts in bands for part in parts], wanted))
            if standard:
                pools[1].add(standardised(bands, wanted, standard.weights, settings.standardisation))
        return pools

    def _completed(self, knots: Floats, delta: float | None) -> Iterator[list[list[Staged]]]:
        """For each batch of imputations and each age band, its patients of known and of imputed stage."""
        settings, count = self.settings, self.settings.stage_count
        known, unknown = self.rows[self.stage != UNKNOWN], self.rows[self.stage == UNKNOWN]
        staged = [
            Staged.of(exits, settings.stage[known[band], None], count)
            for band, exits in self._bands(known, knots)
        ]
        if delta is None or settings.imputer is None:
            yield [[part] for part in staged]
            return
        bands, draw = self._bands(unknown, knots), settings.imputer.for_patients(unknown, delta)
        size = int(np.clip(MOST_CELLS // (count * max(len(bands) * len(knots), len(unknown))), 1, BATCH))
        numbers = range(settings.imputer.imputations)
        for start in track(numbers[::size], "Imputing stage"):
            stages = np.column_stack([draw(number) for number in numbers[start : start + size]])
            yield [
                [part, Staged.of(exits, stages[band], count)]
                for part, (band, exits) in zip(staged, bands, strict=True)
            ]

    def _bands(self, rows: Ints, knots: Floats) -> list[tuple[Ints, Exits]]:
        standard, bands = self.settings.standard, []
        for band in standard.members(self.settings.age[rows]) if standard else [np.arange(len(rows))]:
            patients = self.settings.patients.take(rows[band])
            assert patients.hazard is not None
            weight = patients.weights_at(np.minimum(patients.time, knots[-1]))
            bands.append((band, Exits(knots, patients.time, patients.dead, patients.hazard, weight)))
        return bands


@dataclass(frozen=True, eq=False)
class PooledCurve:
    """One stage of a group. It ends with the follow-up of the last patient known to have that stage."""

    group: Group
    stage: int
    delta: float | None
    is_standardised: bool

    @property
    def end(self) -> float:
        return self._last_exit(self.stage)

    def pooled(self, times: Floats) -> Pooled:
        """Rubin's rules by time and stage, for all of the group's stages."""
        settings = self.group.settings
        return self._pool(times).rules.pooled(settings.interval, settings.confidence)

    def at(self, times: Floats) -> Estimates:
        pool, pooled, stage = self._pool(times), self.pooled(times), self.stage
        estimate, se, lower, upper = (
            values[:, stage] for values in (pooled.estimate, pooled.se, pooled.lower, pooled.upper)
        )
        # The sums stop at the group's last exit.
        followed = times <= self.group.settings.patients.time[self.group.rows[-1]]
        at_risk = np.rint(followed * pool.at_risk[:, stage] / pool.rules.count).astype(np.intp)
        shares = {name: marked[:, stage] / pool.rules.count for name, marked in pool.flags.items()}
        flags = {name: share >= FLAGGED_SHARE for name, share in shares.items()}
        flags[curves.NO_DEATHS] = np.isnan(se) & (estimate > 0) & (times > 0)
        # A weighted mean of bands has flags of its own for these two doubts.
        if THIN_BAND in flags:
            flags[curves.NO_DEATHS] &= ~flags[EXTINCT_BAND]
        else:
            flags[curves.FEW_AT_RISK] = at_risk < curves.FEWEST_AT_RISK
            flags[curves.ALL_DIED] = estimate == 0
        flags[curves.ABOVE_ONE] = estimate > 1 + ROUNDING
        certain = times == 0
        limits = (np.where(certain, 1.0, lower), np.where(certain, 1.0, upper))
        values = Estimates(estimate, np.where(certain, 0.0, se), at_risk, flags, limits)
        beyond = (times > self.end) | (self.end == 0)
        imputed_only = beyond & (times <= self._last_exit(UNKNOWN)) & (self.delta is not None)
        if self.is_standardised:
            values = values.withheld(shares[EXHAUSTED_BAND] > 0, EXHAUSTED_BAND)
        values = values.withheld(beyond, curves.BEYOND_FOLLOW_UP).withheld(imputed_only, NO_STAGED_PATIENT)
        return values.withheld(shares[EMPTY_BAND] > 0, EMPTY_BAND) if self.is_standardised else values

    def _pool(self, times: Floats) -> Pool:
        return self.group.pools(times, self.delta)[self.is_standardised]

    def _last_exit(self, stage: int) -> float:
        return float(
            self.group.settings.patients.time[self.group.rows[self.group.stage == stage]].max(initial=0)
        )
