"""Each patient's influence on an estimate: its derivative in the log of their case weight.

Two estimates from the same patients are far from independent, and the variance of their difference is the sum of
the squared differences of their influences. Arrays have a row per time and a column per patient of the cohort.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.doubly_robust.estimators import METHODS, GroupEstimators, ModelledCurve, Values
from netsurv_nb.estimators.missing_stage.completed import CompletedData, Imputed

# Influences are taken along with the estimates if no more times than this are asked for.
FEW_TIMES = 12


@dataclass(frozen=True, eq=False)
class Influence:
    """``noise`` is what a finite number of imputations adds to the sum of squares of the ``values``.

    ``monte_carlo`` is the variance that it adds to the estimate, known with ``freedom`` degrees of freedom.
    """

    values: Floats
    noise: Floats | float = 0.0
    monte_carlo: Floats | float = 0.0
    freedom: float = np.inf


def on_pohar_perme(study: Study, group: str, times: Floats) -> Floats:
    influence = np.zeros((len(times), len(study.cohort)))
    for sample in study.samples(group):
        influence[:, sample.rows] = sample.influence(times)
    return influence


class _Keeping(GroupEstimators):
    """The doubly robust estimators, which keep the influences behind their standard errors."""

    def __init__(self, estimators: GroupEstimators) -> None:
        vars(self).update(vars(estimators), _remembered={})
        self.kept: dict[float, Floats] = {}

    def influence(self, times: Floats) -> Iterator[Values]:
        for time, values in zip(times, super().influence(times), strict=True):
            self.kept[time] = values.slopes
            yield values


def with_influence(curve: Curve, study: Study, group: str, times: Floats) -> tuple[Estimates, Floats]:
    """Of a group's doubly robust or Pohar Perme curve."""
    if not isinstance(curve, ModelledCurve):
        return curve.at(times), on_pohar_perme(study, group, times)
    keeping, influence = _Keeping(curve.estimators), np.zeros((len(times), len(study.cohort)))
    values = replace(curve, estimators=keeping).at(times)
    for time, slopes in keeping.kept.items():
        influence[times.searchsorted(time), study.members[group]] = slopes[METHODS.index(curve.method)]
    return values, influence


class TracedCurve:
    """A curve that gives its influences too, for the price of one reading."""

    def __init__(self, curve: Curve, study: Study, group: str) -> None:
        self._curve, self._study, self._group, self.end = curve, study, group, curve.end
        self._last: dict[bytes, tuple[Estimates, Floats]] = {}

    def at(self, times: Floats) -> Estimates:
        return self._read(times)[0] if len(times) <= FEW_TIMES else self._curve.at(times)

    def influence(self, times: Floats) -> Influence:
        return Influence(self._read(times)[1])

    def _read(self, times: Floats) -> tuple[Estimates, Floats]:
        if (key := times.tobytes()) not in self._last:
            self._last = {key: with_influence(self._curve, self._study, self._group, times)}
        return self._last[key]


class _Sums:
    """Over imputations: one cell's influences, their squares, and the unstaged patients' by the stage drawn."""

    def __init__(self, times: int, patients: int, stages: int, unstaged: Ints) -> None:
        self.total, self.squares = np.zeros((times, patients)), np.zeros(times)
        self.by_stage, self._unstaged = np.zeros((times, stages, len(unstaged))), unstaged

    def add(self, influence: Floats, stage: Ints) -> None:
        self.total += influence
        self.squares += (influence**2).sum(axis=1)
        self.by_stage[:, stage[self._unstaged], np.arange(len(self._unstaged))] += influence[
            :, self._unstaged
        ]


class TracedData(CompletedData):
    """A patient acts on a pooled estimate directly, as the mean over imputations, and through the imputation model.

    Rubin's rules would not do for the shift from the complete records: they overstate its variance.

    Robins JM, Wang N (2000). Inference for imputation estimators. Biometrika 87, 113–124.
    """

    _sums: dict[str, _Sums] | None = None
    _last: tuple[bytes, dict[str, Influence]] = (b"", {})

    def influence(self, cell: str, times: Floats) -> Influence:
        if self._last[0] != times.tobytes():
            self._traced(times)
        return self._last[1][cell]

    def read(self, stage: Ints, study: Study, cell: str, curve: Curve, times: Floats) -> Estimates:
        if self._sums is None:
            return curve.at(times)
        values, influence = with_influence(curve, study, cell, times)
        self._sums[cell].add(influence, stage)
        return values

    def _estimate(self, times: Floats, delta: float, standardised: bool) -> dict[str, Imputed]:
        if len(times) <= FEW_TIMES and standardised and not delta:
            return self._traced(times)
        return super()._estimate(times, delta, standardised)

    def _traced(self, times: Floats) -> dict[str, Imputed]:
        assert self.imputer is not None
        shape = (len(times), len(self.stages.index), len(self.stages.names), self.stages.unknown_rows)
        sums = self._sums = {cell: _Sums(*shape) for cell in self.study.published}
        try:
            imputed = super()._estimate(times, 0.0, True)
        finally:
            self._sums = None
        count, influences = self.count, {}
        slopes = np.concatenate([own.by_stage for own in sums.values()]) / count
        through_model = np.split(self.imputer.model.influence(slopes), len(sums))
        for (cell, own), indirect in zip(sums.items(), through_model, strict=True):
            mean = own.total / count
            noise = (own.squares / count - (mean**2).sum(axis=1)) / (count - 1)
            monte_carlo = imputed[cell].estimate.var(axis=0, ddof=1) / count
            influences[cell] = Influence(mean + indirect, noise, monte_carlo, count - 1)
        self._last = times.tobytes(), influences
        return imputed
