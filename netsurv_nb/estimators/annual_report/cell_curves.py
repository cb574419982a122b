"""A cell's net survival, from its cohort where follow-up allows and from its period where not; and changes in it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.annual_report.layout import Cell
from netsurv_nb.estimators.annual_report.periods import Period
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import difference
from netsurv_nb.estimators.core.pohar_perme import PoharPerme, ratio
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.core.samples import Sample, Samples
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.core.windows import Window, follow_up_window

METHOD = "pohar-perme"
PERIOD_ESTIMATE = "period estimate"
curves.FLAG_MEANINGS[PERIOD_ESTIMATE] = (
    "a forecast for the period's patients, from the deaths in those years among all who were diagnosed by then"
)


class Estimator:
    """Gives each cell a study of its own, so that it equals `net_survival` on its rows. All share one hazard."""

    def __init__(self, study: Study) -> None:
        self._study, self._cohort = study, study.cohort
        self._windows: dict[tuple[int, int], Window] = {}

    def _window(self, period: Period) -> Window:
        years = period.first, period.last
        if years not in self._windows:
            self._windows[years] = follow_up_window(self._cohort, (f"{years[0]}-01-01", f"{years[1]}-12-31"))
        return self._windows[years]

    def study(self, cell: Cell, by_period: bool) -> tuple[Study, Ints]:
        """With its patients' positions in the whole cohort."""
        rows, window = cell.rows, self._study.window
        if by_period:
            rows, window = cell.pool, self._window(cell.period)
            rows = rows[window.opens[rows] < np.minimum(window.closes[rows], self._cohort.time[rows])]
        weights = None if cell.weights is None else cell.weights[rows]
        return self._study.of_part(rows, cell.name, window, cell.standard, weights), rows


class ByTime(ABC):
    """A curve that works out each time once, when it is first asked for, and keeps nothing but the values."""

    end = 0.0

    @cached_property
    def _known(self) -> dict[float, tuple[Estimates, int]]:
        return {}

    @abstractmethod
    def _parts(self, times: Floats) -> list[tuple[Floats, Estimates]]:
        """The values at these times, in any number of parts. A later part prevails."""

    def at(self, times: Floats) -> Estimates:
        if new := [time for time in times.tolist() if time not in self._known]:
            for own, values in self._parts(np.array(new)):
                self._known.update({time: (values, position) for position, time in enumerate(own.tolist())})
        found = [self._known[time] for time in times.tolist()]
        shown = {name for one, n in found for name, marked in one.flags.items() if marked[n]}
        names = sorted(shown, key=lambda name: (name != PERIOD_ESTIMATE, name))
        return Estimates(
            np.array([one.estimate[n] for one, n in found]),
            np.array([one.se[n] for one, n in found]),
            np.array([one.at_risk[n] for one, n in found]),
            {
                name: np.array([name in one.flags and one.flags[name][n] for one, n in found])
                for name in names
            },
        )


@dataclass(frozen=True, eq=False)
class Deaths:
    """The dead patients' ``rows``, and how far each death moves an estimate."""

    rows: Ints
    effect: Floats

    def correlation(self, other: "Deaths") -> float:
        _, own, others = np.intersect1d(self.rows, other.rows, return_indices=True)
        scale = np.sqrt((self.effect @ self.effect) * (other.effect @ other.effect))
        return float(self.effect[own] @ other.effect[others] / scale) if scale else 0.0


class CellCurve(ByTime):
    def __init__(self, estimator: Estimator, cell: Cell) -> None:
        self.estimator, self.cell, self._shares_from = estimator, cell, np.inf
        self.deaths: dict[float, Deaths] = {}
        # For the times read so far, the age bands that were made by joining.
        self.joined: dict[float, list[str]] = {}

    def share_from(self, time: float) -> None:
        """From then on it may share deaths with a cell that it is compared with, and so keeps them."""
        self._shares_from = min(self._shares_from, time)

    def _parts(self, times: Floats) -> list[tuple[Floats, Estimates]]:
        is_cohort, beyond = self.cell.period.is_cohort(times), self.cell.period.is_beyond(times)
        chosen = {False: times[is_cohort], True: times[~is_cohort & ~beyond]}
        nothing, nobody = np.full(len(times), np.nan), np.zeros(len(times), dtype=np.intp)
        parts = [(times, Estimates(nothing, nothing, nobody, {curves.BEYOND_FOLLOW_UP: beyond}))]
        return parts + [
            (own, self._estimate(own, by_period)) for by_period, own in chosen.items() if len(own)
        ]

    def _estimate(self, times: Floats, by_period: bool) -> Estimates:
        (study, rows), name = self.estimator.study(self.cell, by_period), self.cell.name
        samples = study.samples(name)
        fits = [replace(one, patients=one.patients.as_far_as(times[-1])).pohar_perme() for one in samples]
        values = study.series(NET_SURVIVAL, METHOD, name, lambda: self._combined(samples, fits)).curve.at(
            times
        )
        for time in times[times > self._shares_from].tolist():
            dead, effects = zip(*map(_deaths, samples, fits, [time] * len(fits)), strict=True)
            self.deaths[time] = Deaths(rows[np.concatenate(dead)], np.concatenate(effects))
        if (used := study.standard_of(name)) and study.standard and used is not study.standard:
            joined = [label for label in used.labels if label not in study.standard.labels]
            self.joined.update(dict.fromkeys(times.tolist(), joined))
        marked = ~np.isnan(values.estimate)
        own = dict.fromkeys((*[PERIOD_ESTIMATE] * by_period, *self.cell.flags), marked)
        return replace(values, flags=own | values.flags)

    def _combined(self, samples: Samples, fits: list[PoharPerme]) -> Curve:
        return samples.combine(fits)


def _deaths(sample: Sample, curve: PoharPerme, time: float) -> tuple[Ints, Floats]:
    risk = curve.risk
    dead = risk.patients.dead & (risk.patients.time <= time)
    survival = curve.estimate(risk.knots[risk.last_knot(np.array([time]))])
    shares = ratio(risk.exit_weight[dead], curve.exposed[risk.exit_knot[dead]])
    return sample.rows[risk.order[dead]], sample.importance * survival * shares


class Change(ByTime):
    """One period's cell less another's. A cohort's late deaths also count in a later period estimate, so the two
    are correlated."""

    def __init__(self, base: CellCurve, other: CellCurve) -> None:
        self.base, self.other = base, other
        periods = base.cell.period, other.cell.period
        # After this many years, the earlier period's patients live into the later one.
        self._shared = max(one.first for one in periods) - min(one.last for one in periods) - 1
        for curve in (base, other):
            curve.share_from(self._shared)

    def _parts(self, times: Floats) -> list[tuple[Floats, Estimates]]:
        base, other = self.base.at(times), self.other.at(times)
        known = ~np.isnan(base.estimate + other.estimate)
        correlation = [
            self.base.deaths[time].correlation(self.other.deaths[time])
            if has_both and time > self._shared
            else 0.0
            for time, has_both in zip(times.tolist(), known, strict=True)
        ]
        variance = base.se**2 + other.se**2 - 2 * np.array(correlation) * base.se * other.se
        values = difference(other, base, np.sqrt(variance.clip(min=0)))
        return [(times, replace(values, at_risk=np.full(len(times), np.nan)))]
