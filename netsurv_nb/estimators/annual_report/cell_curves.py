"""A cell's net survival, from its cohort where follow-up allows and from its period where not; and changes in it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.dates import parameter_day
from netsurv_nb.estimators.annual_report.layout import Cell
from netsurv_nb.estimators.annual_report.periods import Period
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import correlated, difference
from netsurv_nb.estimators.core.flags import BEYOND_FOLLOW_UP, PERIOD_ESTIMATE
from netsurv_nb.estimators.core.grouped_times import unit_end
from netsurv_nb.estimators.core.pohar_perme import WeightedProductLimit
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.estimators.core.samples import Sample, Samples
from netsurv_nb.estimators.core.study import BY_WEIGHTS, NOT_AT_ALL, Study
from netsurv_nb.estimators.core.suppression import Suppressed
from netsurv_nb.estimators.core.windows import Window, follow_up_window

METHOD = "pohar-perme"


class Estimator:
    """Gives each cell a study of its own, so that it equals `net_survival` on its rows. All share one hazard."""

    def __init__(self, study: Study, min_patients: int = 0) -> None:
        self._study, self._cohort, self.min_patients = study, study.cohort, min_patients
        self._windows: dict[Period, Window] = {}

    def _window(self, period: Period) -> Window:
        if period not in self._windows:
            window = self._study.window
            if period.helped_from:
                year, start = (
                    self._cohort.year.astype(np.intp),
                    parameter_day(f"{period.helped_from}-01-01", "periods"),
                )
                opens = np.where(year < period.first, self._cohort.years_until(start - 0.5), 0.0)
                opens = unit_end(opens, step) if (step := self._cohort.reading.time_step) else opens
                window = replace(window, opens=np.where(year > period.last, np.inf, opens))
            else:
                window = follow_up_window(self._cohort, (f"{period.first}-01-01", f"{period.last}-12-31"))
            self._windows[period] = window
        return self._windows[period]

    def study(self, cell: Cell, by_period: bool) -> tuple[Study, Ints]:
        """With its patients' positions in the whole cohort."""
        rows, window = cell.rows, self._study.window
        if by_period:
            rows, window = cell.pool, self._window(cell.period)
        if cell.survived:
            step = self._cohort.reading.time_step
            origin = float(unit_end(cell.survived, step)) if step else cell.survived
            window = replace(window, opens=window.opens.clip(min=origin), origin=origin)
        if by_period or cell.survived:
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
        limits = None
        if any(one.limits for one, _ in found):
            pairs = [
                (one.limits[0][n], one.limits[1][n]) if one.limits else (np.nan, np.nan) for one, n in found
            ]
            limits = np.array(pairs)[:, 0], np.array(pairs)[:, 1]
        return Estimates(
            np.array([one.estimate[n] for one, n in found]),
            np.array([one.se[n] for one, n in found]),
            np.array([one.at_risk[n] for one, n in found]),
            {
                name: np.array([name in one.flags and one.flags[name][n] for one, n in found])
                for name in names
            },
            limits,
        )


@dataclass(frozen=True, eq=False)
class Influences:
    """The patients' ``rows`` in the whole cohort, and the influence of each on an estimate."""

    rows: Ints
    values: Floats

    def correlation(self, other: "Influences") -> float:
        _, own, others = np.intersect1d(self.rows, other.rows, assume_unique=True, return_indices=True)
        scale = np.sqrt((self.values @ self.values) * (other.values @ other.values))
        return float(self.values[own] @ other.values[others] / scale) if scale else 0.0


class CellCurve(ByTime):
    uses_table = BY_WEIGHTS

    def __init__(self, estimator: Estimator, cell: Cell) -> None:
        self.estimator, self.cell, self._shares_from = estimator, cell, np.inf
        self.influences: dict[float, Influences] = {}
        # For the times read so far, the age bands that were made by joining.
        self.joined: dict[float, list[str]] = {}

    def share_from(self, time: float) -> None:
        """From then on it may share follow-up with a cell that it is compared with, and so keeps the influences."""
        self._shares_from = min(self._shares_from, time)

    def _parts(self, times: Floats) -> list[tuple[Floats, Estimates]]:
        is_cohort, beyond = self.cell.period.is_cohort(times), self.cell.period.is_beyond(times)
        chosen = {False: times[is_cohort], True: times[~is_cohort & ~beyond]}
        nothing, nobody = np.full(len(times), np.nan), np.zeros(len(times), dtype=np.intp)
        parts = [(times, Estimates(nothing, nothing, nobody, {BEYOND_FOLLOW_UP: beyond}))]
        return parts + [
            (own, self._estimate(own, by_period)) for by_period, own in chosen.items() if len(own)
        ]

    def _estimate(self, times: Floats, by_period: bool) -> Estimates:
        (study, rows), name = self.estimator.study(self.cell, by_period), self.cell.name
        if self.cell.survived and len(rows) < max(self.estimator.min_patients, 1):
            return Suppressed().at(times)
        samples = study.samples(name)
        fits = [self._fit(replace(one, patients=one.patients.as_far_as(times[-1]))) for one in samples]
        combined = partial(self._combined, samples, fits)
        values = study.series(NET_SURVIVAL, METHOD, name, combined, life_table=self.uses_table).curve.at(
            times
        )
        if len(shared := times[times > self._shares_from]):
            members = rows[np.concatenate([one.rows for one in samples] or [rows[:0]])]
            influences = np.hstack([one.influence(shared) for one in samples] or [np.empty((len(shared), 0))])
            for time, own in zip(shared.tolist(), influences, strict=True):
                self.influences[time] = Influences(members, own)
        if (used := study.standard_of(name)) and study.standard and used is not study.standard:
            joined = [label for label in used.labels if label not in study.standard.labels]
            self.joined.update(dict.fromkeys(times.tolist(), joined))
        marked = ~np.isnan(values.estimate)
        names = (PERIOD_ESTIMATE, *self.cell.flags) if by_period else self.cell.flags
        return replace(values, flags=dict.fromkeys(names, marked) | values.flags)

    def _fit(self, sample: Sample) -> WeightedProductLimit:
        return sample.pohar_perme()

    def _combined(self, samples: Samples, fits: list[WeightedProductLimit]) -> Curve:
        return samples.combine(fits)


class ObservedCurve(CellCurve):
    """Survival from all causes, by Kaplan–Meier."""

    uses_table = NOT_AT_ALL

    def _fit(self, sample: Sample) -> WeightedProductLimit:
        return sample.product_limit(sample.patients.dead, None)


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

    def correlation(self, times: Floats) -> Floats:
        known = ~np.isnan(self.base.at(times).estimate + self.other.at(times).estimate)
        correlation = [
            self.base.influences[time].correlation(self.other.influences[time])
            if has_both and time > self._shared
            else 0.0
            for time, has_both in zip(times.tolist(), known, strict=True)
        ]
        return np.array(correlation)

    def _parts(self, times: Floats) -> list[tuple[Floats, Estimates]]:
        base, other = self.base.at(times), self.other.at(times)
        se, limits = correlated(other, base, self.correlation(times))
        values = difference(other, base, se)
        return [(times, replace(values, at_risk=np.full(len(times), np.nan), limits=limits))]
