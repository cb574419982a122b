"""The three estimators of one group with their influence terms, crude or age-standardised."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb import progress
from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import (
    ABOVE_ONE,
    BEYOND_FOLLOW_UP,
    EXTRAPOLATED,
    EXTREME_WEIGHTS,
    NO_POSITIVITY,
    UNSTABLE_WEIGHTS,
)
from netsurv_nb.estimators.core.pohar_perme import PoharPerme, ratio
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.core.samples import Samples
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.doubly_robust.grid import time_grid
from netsurv_nb.estimators.doubly_robust.products import Derivative, WeightedProduct
from netsurv_nb.estimators.doubly_robust.weights import CensoringWeights
from netsurv_nb.estimators.regression.cox import CoxFit

DOUBLY_ROBUST, WEIGHTED, REGRESSION = "doubly-robust", "weighted-pohar-perme", "outcome-regression"
METHODS = (DOUBLY_ROBUST, WEIGHTED, REGRESSION)

# A figure and a table each ask for all three estimators at their own times.
REMEMBERED_REQUESTS = 4


@dataclass(frozen=True, eq=False)
class Values:
    """At one time, a row for each of METHODS. ``slopes`` are derivatives of the estimates."""

    estimates: Floats
    slopes: Floats
    unstable: Bools


class _Band:
    """Patients who are estimated together: a whole group, or an age band with the weight ``share``."""

    def __init__(
        self, group: "GroupEstimators", patients: Patients, rows: Ints, share: float, pohar_perme: PoharPerme
    ) -> None:
        weights, outcome, layout = group.weights, group.outcome, group.layout
        patients = patients.take(rows)
        self._share, self._pohar_perme, self._origin = share, pohar_perme, pohar_perme.risk.patients.origin
        risk = pohar_perme.risk
        if self._origin or risk.patients.step or risk.given != len(rows):
            risk = RiskSet(patients)
        self._grid = time_grid(risk, rows, weights.potential, weights.fit, outcome, weights.cap)

        def product(ends: Patients, among: Patients, *fits: CoxFit | None) -> WeightedProduct:
            deaths = np.sort(among.time[among.dead])
            return WeightedProduct(ends, rows, layout, deaths, fits[0], fits[1], weights.cap, share, fits[2])

        closing = replace(patients, time=weights.potential[rows], dead=np.zeros(len(rows), dtype=bool))
        self._weighted = product(patients, patients, weights.fit, None, weights.loss)
        self._augmentation = product(closing, group.patients, weights.fit, outcome, weights.loss)
        self._regression = product(
            replace(closing, time=np.full(len(rows), np.inf)), closing, None, outcome, None
        )

    def sweep(self, times: Floats) -> Iterator[Values]:
        # Pohar Perme is known exactly, so the grid is trusted only with what the censoring weights change.
        exact = np.nan_to_num(self._pohar_perme.at(times).estimate)
        for pohar_perme, weighted, augmentation, regression in zip(
            exact,
            self._weighted.since(self._origin, self._grid, times),
            self._augmentation.since(self._origin, self._grid, times),
            self._regression.since(self._origin, np.zeros(1), times),
            strict=True,
        ):
            by_weighting = pohar_perme * np.exp(weighted.log - weighted.unweighted)
            estimates = self._share * np.array(
                [
                    by_weighting * np.exp(regression.log - augmentation.log),
                    by_weighting,
                    np.exp(regression.log),
                ]
            )
            both = weighted.derivative - augmentation.derivative + regression.derivative
            slopes = np.array([both, weighted.derivative, regression.derivative])
            slopes *= estimates[:, None]
            any_unstable = weighted.unstable or augmentation.unstable or regression.unstable
            yield Values(estimates, slopes, np.array([any_unstable, weighted.unstable, regression.unstable]))


class GroupEstimators:
    """Nothing is computed until some times are asked for. Age bands share the group's fits.

    ``patients`` have exact times from diagnosis on. The study's ``samples`` give Pohar Perme's curve, which the
    weighted estimates correct.
    """

    def __init__(
        self,
        patients: Patients,
        age: Floats,
        weights: CensoringWeights,
        outcome: CoxFit,
        samples: Samples,
        standard: Standard | None,
    ) -> None:
        self.patients, self.weights, self.outcome = patients, weights, outcome
        # These estimators have no score limits, so they need the flags that go with symmetric ones.
        self._samples = replace(samples, score_quantile=None)
        self.layout = Derivative(*filter(None, (weights.fit, outcome, weights.loss)))
        self._parts: Sequence[tuple[Ints, float]] = [(np.arange(len(patients)), 1.0)]
        self._fixed_bands: Sequence[Ints] = []
        self._weight = patients.weight
        # With an empty band there are no such weights, and Pohar Perme's curve withholds every estimate.
        reweighted = standard.individual_weights(age, patients.weight) if standard else None
        if standard and reweighted is not None:
            if samples.band_weights is not None:
                self._parts = list(zip(standard.members(age), standard.weights, strict=True))
            else:
                self._weight, self._fixed_bands = reweighted, standard.members(age)
        self.positive_until = weights.positive_until(patients.weight if reweighted is None else reweighted)
        self._remembered: dict[bytes, tuple[Floats, Floats, Bools]] = {}

    @cached_property
    def _plain(self) -> list[PoharPerme]:
        return [sample.pohar_perme() for sample in self._samples]

    @cached_property
    def pohar_perme(self) -> Curve:
        return self._samples.combine(self._plain)

    @cached_property
    def classic(self) -> Curve:
        """Pohar Perme's curve with the variance of the deaths that happened, as the influence terms have it."""
        return self._samples.combine([one.classic() for one in self._plain])

    @cached_property
    def _bands(self) -> list[_Band]:
        patients = replace(self.patients, weight=self._weight)
        return [
            _Band(self, patients, *part, plain) for part, plain in zip(self._parts, self._plain, strict=True)
        ]

    def influence(self, times: Floats) -> Iterator[Values]:
        """At each sorted time within follow-up, with slopes in the log of each patient's case weight."""
        for bands in zip(*(band.sweep(times) for band in self._bands), strict=True):
            slopes = sum((band.slopes for band in bands[1:]), bands[0].slopes)
            influence = slopes[:, self.layout.patients].copy()
            for rows in self._fixed_bands:
                # Individual weights fix each band's total, so a patient gains only at the others' cost.
                share = self._weight[rows] / self._weight[rows].sum()
                influence[:, rows] -= np.outer(influence[:, rows].sum(axis=1), share)
            influence += [self.layout.through_models(vector) for vector in slopes]
            estimates = np.sum([band.estimates for band in bands], axis=0)
            yield Values(estimates, influence, np.any([band.unstable for band in bands], axis=0))

    def evaluate(self, times: Floats) -> tuple[Floats, Floats, Bools]:
        """The estimates, their standard errors and where they are unstable; a row for each of METHODS."""
        if (key := times.tobytes()) not in self._remembered:
            estimates, errors = np.empty((2, len(METHODS), len(times)))
            unstable = np.empty(estimates.shape, dtype=bool)
            steps = progress.track(range(len(times)), "Doubly robust estimates")
            for position, values in zip(steps, self.influence(times) if len(times) else (), strict=True):
                estimates[:, position], unstable[:, position] = values.estimates, values.unstable
                errors[:, position] = np.sqrt(np.einsum("ij,ij->i", values.slopes, values.slopes))
            self._remembered = dict(list(self._remembered.items())[1 - REMEMBERED_REQUESTS :])
            self._remembered[key] = estimates, errors, unstable
        return self._remembered[key]


@dataclass(frozen=True, eq=False)
class ModelledCurve:
    """One of METHODS. It has no estimate where Pohar Perme's curve of the same patients has none.

    Influence terms, like Pohar Perme's classic variance, count a large weight only once its patient has died.
    So the weighted estimates' standard errors grow by the factor that the study's choice of variance gives that.
    """

    estimators: GroupEstimators
    method: str

    @property
    def end(self) -> float:
        return self.estimators.pohar_perme.end

    def at(self, times: Floats) -> Estimates:
        group = self.estimators
        plain = group.pohar_perme.at(times).withheld(times > self.end, BEYOND_FOLLOW_UP)
        known = ~np.isnan(plain.estimate)
        estimate, se = np.full((2, len(times)), np.nan)
        unstable = np.zeros(len(times), dtype=bool)
        rows = (figures[METHODS.index(self.method)] for figures in group.evaluate(times[known]))
        estimate[known], se[known], unstable[known] = rows
        flags = plain.flags | {ABOVE_ONE: estimate > 1 + 1e-12}
        unsupported = known & (times > group.positive_until)
        if self.method == REGRESSION:
            flags |= {UNSTABLE_WEIGHTS: unstable, EXTRAPOLATED: unsupported}
        else:
            se *= ratio(plain.se, np.nan_to_num(group.classic.at(times).se), 1.0)
            flags[UNSTABLE_WEIGHTS] = unstable | plain.flagged([UNSTABLE_WEIGHTS])
            flags[EXTREME_WEIGHTS] = known & np.array([group.weights.extreme(time) for time in times])
        values = Estimates(estimate, np.where(np.isnan(plain.se), np.nan, se), plain.at_risk, flags)
        return values if self.method == REGRESSION else values.withheld(unsupported, NO_POSITIVITY)
