"""Measures that reach beyond follow-up or count deaths: life expectancy and its loss, cure, avoidable deaths.

Andersson TML, Dickman PW, Eloranta S, Lambe M, Lambert PC (2013). Statistics in Medicine 32, 5286–5300.
Boussari O et al. (2018). Cancer Epidemiology 53, 72–80.
"""

from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.standardisation import THIN_BAND
from netsurv_nb.estimators.excess_hazard.basis import gauss_rule
from netsurv_nb.estimators.excess_hazard.mix import MODELLED_BAND
from netsurv_nb.estimators.excess_hazard.prediction import Hazards
from netsurv_nb.estimators.excess_hazard.simulated_curves import Mean, MeanSurvival, Subjects
from netsurv_nb.estimators.regression.smooth_syntax import TIME

EXTRAPOLATIONS = ("log-time", "constant", "cure")
LIFE_LOST, CURE_FRACTION, TIME_TO_CURE = "life_expectancy_lost", "cure_fraction", "time_to_cure"
NO_PLATEAU, SHORT_FOLLOW_UP, YEAR_EXTRAPOLATED = "no plateau", "short follow-up", "year extrapolated"
# The model is trusted up to the time when this many patients are left.
LEFT_AT_THE_END = 30
FEWEST_YEARS = 4.0
OLDEST_AGE = 115.0
# Net survival has levelled off if, over the last share of follow-up, the excess hazard is at most this a year,
# at most that in nine draws of ten, and at most this share of its mean before.
LAST_SHARE, LEVEL_HAZARD, LEVEL_LIMIT, LEVEL_SHARE = 1 / 3, 0.005, 0.015, 0.1
# Cure is reached when this share of those whom the cancer has spared so far are cured.
CURED_SHARE = 0.95
curves.FLAG_MEANINGS |= {
    NO_PLATEAU: "net survival is not seen to level off within follow-up, so no share can be called cured",
    SHORT_FOLLOW_UP: f"the hazard of a lifetime is extrapolated from under {FEWEST_YEARS:g} years; do not rely on it",
    YEAR_EXTRAPOLATED: "the model's trend by year is extrapolated to times that the latest patients have not reached",
}
curves.UNRELIABLE |= {SHORT_FOLLOW_UP, YEAR_EXTRAPOLATED}


def last_trusted(curve: Mean) -> float:
    return min(curve.end, curve.subjects.support.last_with(LEFT_AT_THE_END))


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


class LifeExpectancy(WithLifeTable):
    """Read at the one time from which the hazard is extrapolated, it gives a column for each of ``measures``.

    ``counterparts`` has each subject's stratum of the life table, age and year.
    """

    def __init__(
        self,
        subjects: Subjects,
        table: LifeTable,
        counterparts: tuple[Ints, Floats, Floats],
        extrapolation: str,
    ) -> None:
        super().__init__(subjects)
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


class Cure(MeanSurvival):
    """Read at the one time when the cured are counted, it gives their share, the time to cure, and the late hazard."""

    bounds = (0.0, np.inf)
    measures = (CURE_FRACTION, TIME_TO_CURE)
    _SHARES = np.union1d(np.linspace(0, 1, 61) ** 2, [1 - LAST_SHARE])

    def width(self, times: Floats) -> int:
        return len(self._SHARES)

    def each(self, hazards: Hazards, positions: Ints, times: Floats) -> Floats:
        return hazards.dying(times.item() * self._SHARES)

    def combined(self, means: Floats, times: Floats) -> Floats:
        cumulative, grid = super().combined(means, times), times.item() * self._SHARES
        reached = [np.interp(row[-1] + np.log(CURED_SHARE), row, grid) for row in cumulative]
        late = cumulative[:, -1] - cumulative[:, self._SHARES.searchsorted(1 - LAST_SHARE)]
        return np.column_stack([cumulative[:, -1], reached, late.clip(min=0) / (LAST_SHARE * times.item())])

    def scaled(self, positive: Floats) -> Floats:
        return np.hstack([np.exp(-positive[:, :1]), positive[:, 1:]])

    def has_plateau(self) -> bool:
        end = last_trusted(self)
        (fraction, _, late), _, draws = self.sampled(np.array([end]))
        before = (-np.log(fraction) / end - LAST_SHARE * late) / (1 - LAST_SHARE)
        level = (
            late <= min(LEVEL_HAZARD, LEVEL_SHARE * before) and np.quantile(draws[:, 2], 0.9) <= LEVEL_LIMIT
        )
        return bool(level and end >= FEWEST_YEARS)


@dataclass(frozen=True, eq=False)
class Timeless:
    """One ``column`` of a lifetime's measures, as a curve that is the same at every time."""

    curve: LifeExpectancy | Cure
    column: int

    @property
    def end(self) -> float:
        return last_trusted(self.curve)

    def at(self, times: Floats) -> Estimates:
        curve, end, same = self.curve, np.full(len(times), self.end), np.full(len(times), self.column)
        values = curve.judged(end, *(part[..., same] for part in curve.sampled(end[:1])))
        # Old age bands die out long before the end, which is no want of data.
        at_start = curve.supports[0].judged(0 * end, replace(values, flags={}))
        doubts = {name: at_start.flagged([name]) for name in (THIN_BAND, MODELLED_BAND)}
        extrapolated = {
            SHORT_FOLLOW_UP: end < FEWEST_YEARS,
            YEAR_EXTRAPOLATED: np.full(len(times), curve.simulator.model.smooths_together(TIME, "year")),
        }
        doubts |= extrapolated if curve.measures[self.column] != "population_life_expectancy" else {}
        values = replace(values, flags=values.flags | doubts)
        if isinstance(curve, Cure) and not curve.has_plateau():
            return values.withheld(~np.isnan(values.estimate), NO_PLATEAU)
        return values
