"""Standard errors that hold the correction's own uncertainty, from resampling the registry."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.flags import TOO_FINE
from netsurv_nb.estimators.core.pohar_perme import PoharPerme, ratio
from netsurv_nb.estimators.core.samples import Sample, Samples
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.life_table_correction.correction import Correction
from netsurv_nb.progress import track

# Replicates are kept at these intervals, or at the ends of whole units.
POINTS_A_YEAR = 12
# The tables with which each replicate is estimated: corrected anew, published, and corrected as it was.
_REDONE, _PUBLISHED, _FIXED = range(3)
# Twice what the correction's whole years of age and time can add to a change.
FINEST_ERROR = 0.001


def curve_with(samples: Samples, table: LifeTable) -> Curve:
    """A group's Pohar Perme curve with any table that has the strata of the study's."""
    return samples.curve(lambda sample: _pohar_perme(sample, table))


def _pohar_perme(sample: Sample, table: LifeTable) -> PoharPerme:
    assert sample.patients.hazard is not None
    return sample.pohar_perme(sample.patients.hazard.in_table(table))


class Bootstrap:
    """Each patient is drawn a Poisson number of times, so that the number of cases varies as it does in a
    population. A patient reported on is drawn as often there as in the registry."""

    def __init__(self, correction: Correction, study: Study, replicates: int, seed: int) -> None:
        self._correction, self._study = correction, study
        per_year, origin = round(1 / (study.patients.step or 1 / POINTS_A_YEAR)), study.window.origin
        points = np.arange(int(study.cohort.time.max() * per_year) + 1) / per_year
        self._grid = np.unique(points.clip(min=origin))
        self._samples = {group: study.samples(group) for group in study.published}
        self._position = pd.Index(correction.registry.table.rows).get_indexer(
            pd.Index(study.cohort.table.rows)
        )
        rng = np.random.default_rng(seed)
        drawn = [self._replicate(rng) for _ in track(range(replicates), "Bootstrap")]
        # By table, replicate and time.
        self._curves = {group: np.stack([one[group] for one in drawn], axis=1) for group in self._samples}

    def _replicate(self, rng: np.random.Generator) -> dict[str, Floats]:
        correction, registry = self._correction, self._correction.registry
        in_registry, in_cohort = rng.poisson(size=len(registry)), rng.poisson(size=len(self._position))
        in_cohort = np.where(self._position >= 0, in_registry[self._position], in_cohort)
        resampled = registry.take(np.repeat(np.arange(len(registry)), in_registry))
        redone = replace(correction, registry=resampled, incidence=correction.incidence.counted_in(resampled))
        tables = [redone.corrected(), correction.table, *[self._study.life_table] * self._study.robust]
        nothing = np.zeros((len(tables), len(self._grid)))
        return {
            group: sum((self._estimates(sample, in_cohort, tables) for sample in samples), nothing)
            for group, samples in self._samples.items()
        }

    def _estimates(self, sample: Sample, copies: Ints, tables: list[LifeTable]) -> Floats:
        """One sample's part in its group's curves. It has none past the end of any age band's follow-up."""
        rows = np.repeat(np.arange(len(sample.rows)), copies[sample.rows])
        drawn = replace(sample, patients=sample.patients.take(rows), age=sample.age[rows], robust=False)
        estimates = np.array([_pohar_perme(drawn, table).estimate(self._grid) for table in tables])
        bands = drawn.age_mix.members(drawn.age) if drawn.age_mix else [slice(None)]
        end = min(drawn.patients.time[band].max(initial=0) for band in bands)
        return np.where((self._grid > end) & (estimates > 0), np.nan, sample.standard_weight * estimates)

    def corrected(self, curve: Curve, group: str) -> Curve:
        return self._widened(curve, self._curves[group])

    def difference(self, curve: Curve, group: str, reference: str) -> Curve:
        return self._widened(curve, self._curves[group] - self._curves[reference])

    def change(self, curve: Curve, group: str) -> Curve:
        curves = self._curves[group]
        return _WithError(
            curve, self._grid, _spread(curves[_REDONE] - curves[_PUBLISHED]), finest=FINEST_ERROR
        )

    def _widened(self, curve: Curve, replicates: Floats) -> Curve:
        """The replicates' spread is as short as the classic variance when weights are large.

        So the robust standard error is kept, and grows by as much as redoing the correction makes the spread grow.
        That factor also needs far fewer replicates than the spread itself.
        """
        spread = _spread(replicates[_REDONE])
        if not self._study.robust:
            return _WithError(curve, self._grid, spread)
        return _WithError(curve, self._grid, ratio(spread, _spread(replicates[_FIXED]), 1.0), is_factor=True)


def _spread(replicates: Floats) -> Floats:
    # Replicates that lack the longest survivors have no estimate at the last times.
    return pd.DataFrame(replicates).std().to_numpy()


@dataclass(frozen=True, eq=False)
class _WithError:
    """A curve with another standard error, or a factor for its own, which is known at ``grid``."""

    curve: Curve
    grid: Floats
    error: Floats
    is_factor: bool = False
    finest: float = 0.0

    @property
    def end(self) -> float:
        return self.curve.end

    def at(self, times: Floats) -> Estimates:
        values = self.curve.at(times)
        se = np.interp(times, self.grid, self.error) * (values.se if self.is_factor else 1.0)
        se = np.where(np.isnan(values.estimate) | ((se == 0) & (times > self.grid[0])), np.nan, se)
        flags, limits = values.flags | {TOO_FINE: (se > 0) & (se < self.finest)}, values.limits
        if limits:
            # Score limits move away from the estimate in proportion to the standard error.
            growth = np.nan_to_num(ratio(se, values.se, 1.0), nan=1.0)
            lower, upper = values.estimate + growth * (np.array(limits) - values.estimate)
            limits = lower, upper
        return replace(values, se=se, flags=flags, limits=limits)
