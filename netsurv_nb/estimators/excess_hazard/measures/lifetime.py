"""Measures that reach beyond follow-up or count deaths: life expectancy and its loss, and avoidable deaths.

Andersson TML, Dickman PW, Eloranta S, Lambe M, Lambert PC (2013). Statistics in Medicine 32, 5286–5300.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import (
    EMPTY_BAND,
    EXTRAPOLATED,
    FEW_EXCESS,
    MISFIT,
    MODELLED_BAND,
    THIN_BAND,
)
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.excess_hazard.fitting.basis import gauss_rule
from netsurv_nb.estimators.excess_hazard.fitting.late_hazard import LATE_HAZARD, LateHazard
from netsurv_nb.estimators.excess_hazard.prediction.predictor import Hazards
from netsurv_nb.estimators.excess_hazard.prediction.simulated_curves import Mean, MeanHazard, Subjects
from netsurv_nb.estimators.regression.smooth_syntax import TIME

EXTRAPOLATIONS = ("log-time", "constant", "cure")
LIFE_LOST, CURE_FRACTION, TIME_TO_CURE = "life_expectancy_lost", "cure_fraction", "time_to_cure"
# The model is trusted up to the time when this many patients are left.
LEFT_AT_THE_END = 30
FEWEST_YEARS = 4.0
OLDEST_AGE = 115.0


def last_trusted(patients: Patients, end: float) -> float:
    """The time after which fewer than LEFT_AT_THE_END of the patients are still to leave, or else ``end``."""
    return min(end, float(np.sort(patients.time)[-min(LEFT_AT_THE_END, len(patients))]))


class WithLifeTable(Mean):
    """A mean in which each subject's expected survival has a part."""

    @property
    def few(self) -> tuple[Ints, Floats, Floats]:
        return self.subjects.sample


class DeathsFromCancer(WithLifeTable):
    """How many fewer of that many ``patients`` are alive than of their counterparts in the population."""

    def __init__(self, subjects: Subjects, hazard: PopulationHazard, patients: float) -> None:
        super().__init__(subjects)
        self._hazard, self._patients = hazard, patients

    def each(self, hazards: Hazards, positions: Ints, times: Floats) -> Floats:
        return hazards.dying(times) * np.exp(-self._hazard.take(positions).cumulative(times[:, None])).T

    def scaled(self, positive: Floats) -> Floats:
        return self._patients * positive


class YearsLostToCancer(DeathsFromCancer):
    """The area under those deaths: the years of life that the patients lose up to each time."""

    # As shares of each time. The steps are short at first, where deaths come fast.
    _NODES, _WEIGHTS = gauss_rule(np.array([0, 1 / 16, 1 / 4, 1]), 3)

    def width(self, times: Floats) -> int:
        return len(times) * len(self._NODES)

    def each(self, hazards: Hazards, positions: Ints, times: Floats) -> Floats:
        deaths = super().each(hazards, positions, np.outer(times, self._NODES).ravel())
        return deaths.reshape(*deaths.shape[:-1], len(times), -1) @ self._WEIGHTS * times


class LifeExpectancy(WithLifeTable):
    """Read at the one time from which the hazard is extrapolated, it gives a column for each of ``measures``.

    ``counterparts`` has each subject's stratum of the life table, age and year. The late hazard is judged among
    the patients who are ``alike``.
    """

    is_survival = False

    def __init__(
        self,
        subjects: Subjects,
        alike: Subjects,
        table: LifeTable,
        counterparts: tuple[Ints, Floats, Floats],
        extrapolation: str,
    ) -> None:
        super().__init__(subjects)
        self._alike = alike
        self._last = max(OLDEST_AGE - counterparts[1].min(), self.end + 1)
        self._hazard = PopulationHazard.from_arrays(table, *counterparts, self._last)
        self._ways = sorted(EXTRAPOLATIONS, key=lambda way: way != extrapolation)
        others = [f"{LIFE_LOST}_if_{way.replace('-', '_')}" for way in self._ways[1:]]
        self.measures = [
            "population_life_expectancy",
            "life_expectancy",
            f"{LIFE_LOST}_share",
            LIFE_LOST,
            *others,
        ]

    @property
    def curve(self) -> Mean:
        return self

    def value(self, measure: str) -> Estimates:
        """One of ``measures``, as a single estimate."""
        column = [self.measures.index(measure)]
        return self.judged(self._trusted_until, *(part[..., column] for part in self._with_late_hazard))

    @cached_property
    def _trusted_until(self) -> Floats:
        return np.array([last_trusted(self.subjects.support.patients, self.end)])

    @cached_property
    def _with_late_hazard(self) -> tuple[Floats, Floats, Floats]:
        """As `sampled`, with what the late deaths leave open about the hazard that is extrapolated.

        A model's hazard at the end of follow-up mostly continues its earlier fall. The deaths cannot tell that from
        a hazard that has levelled off, so upwards the draws reach the upper limit of the late hazard itself, and
        downwards they have its Poisson error.
        """
        end, noise = self._trusted_until, self.simulator.late_noise
        estimate, bias_bound, draws = self.sampled(end)
        quantile = normal_quantile(self.simulator.confidence)
        late = LateHazard.of(self._alike.support.patients, end.item(), quantile)
        hazard, of_alike = (MeanHazard(one).sampled(end)[0].item() for one in (self.subjects, self._alike))
        down, up = np.nan_to_num([late.se, max(late.se, (late.upper - of_alike) / quantile)])
        # The loss after follow-up is about proportional to the hazard, which cannot fall below zero.
        change = (noise * np.where(noise > 0, up, down) / max(hazard, 1e-12)).clip(min=-1)
        losses = slice(self.measures.index(LIFE_LOST), None)
        after_follow_up = estimate[losses] - estimate[losses][self._ways.index("cure")]
        expected = draws[:, :1]
        lost = (draws[:, losses] + change[:, None] * after_follow_up).clip(0, expected)
        return estimate, bias_bound, self.combined(np.hstack([expected, lost]), end)

    def width(self, times: Floats) -> int:
        return 64

    def each(self, hazards: Hazards, positions: Ints, times: Floats) -> Floats:
        (end,) = times
        early, early_weights = gauss_rule(end * np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1]), 4)
        late, late_weights = gauss_rule(end + (self._last - end) * np.linspace(0, 1, 8) ** 1.5, 4)
        expected = np.exp(-self._hazard.take(positions).cumulative(np.append(early, late)[:, None])).T
        before, after = np.hsplit(expected * np.append(early_weights, late_weights), [len(early)])
        cumulative = hazards.cumulative(np.append(early, end))
        so_far, rate = cumulative[..., -1:].clip(min=1e-30), hazards.at(times)
        # The power of time that has the model's hazard and cumulative hazard at the end. It never lets a hazard rise.
        power = (end * rate / so_far).clip(1e-9, 1)
        added = {
            "log-time": end * rate * np.expm1(power * np.log(late / end)) / power,
            "constant": rate * (late - end),
            "cure": 0.0,
        }
        lost = (before * -np.expm1(-cumulative[..., :-1])).sum(axis=-1)
        losses = [lost + (after * -np.expm1(-so_far - added[way])).sum(axis=-1) for way in self._ways]
        return np.stack([before.sum(axis=-1) + after.sum(axis=-1) + 0 * lost, *losses], axis=-1)

    def combined(self, means: Floats, times: Floats) -> Floats:
        expected, lost = means[:, :1], means[:, 1:]
        return np.hstack([expected, (expected - lost[:, :1]).clip(min=0), lost[:, :1] / expected, lost])


class Lifetime(Protocol):
    """Some ``measures`` of a lifetime, for the patients on whom ``curve`` rests."""

    @property
    def measures(self) -> Sequence[str]: ...

    @property
    def curve(self) -> Mean: ...

    def value(self, measure: str) -> Estimates: ...


@dataclass(frozen=True, eq=False)
class Timeless:
    """One measure of a lifetime, as a curve that is the same at every time."""

    lifetime: Lifetime
    measure: str

    @property
    def end(self) -> float:
        curve = self.lifetime.curve
        return last_trusted(curve.subjects.support.patients, curve.end)

    def at(self, times: Floats) -> Estimates:
        curve, values = self.lifetime.curve, self.lifetime.value(self.measure)
        support, end = curve.subjects.support, np.array([self.end])
        flags = dict(values.flags)
        if self.measure in ("population_life_expectancy", LATE_HAZARD):
            # These owe nothing to the model.
            flags = {name: marked for name, marked in flags.items() if name not in (MISFIT, FEW_EXCESS)}
        else:
            # A surface in time and year goes on to times that the latest patients have not reached.
            flags[EXTRAPOLATED] = (end < FEWEST_YEARS) | curve.simulator.model.smooths_together(TIME, "year")
        # Old age bands die out long before the end, which is no want of data.
        at_start = support.judged(0 * end, replace(values, flags={}))
        if self.measure != LATE_HAZARD:
            flags |= {name: at_start.flagged([name]) for name in (THIN_BAND, MODELLED_BAND)}
        assert values.limits is not None
        same = np.zeros(len(times), dtype=np.intp)
        at_risk = RiskSet(support.patients).number_at_risk(end)
        return Estimates(
            values.estimate[same],
            values.se[same],
            at_risk[same],
            {name: marked[same] for name, marked in flags.items()},
            (values.limits[0][same], values.limits[1][same]),
        ).withheld(at_start.flagged([EMPTY_BAND])[same], EMPTY_BAND)
