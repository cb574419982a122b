"""Net survival by stage in several completed data sets at once, crude and age-standardised."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.pohar_perme import ratio
from netsurv_nb.estimators.core.reliability import LARGE_SHARE, TIMES_THE_MEAN
from netsurv_nb.estimators.core.standardisation import EMPTY_BAND, EXHAUSTED_BAND, EXTINCT_BAND, THIN_BAND
from netsurv_nb.estimators.missing_stage.totals import Exits, Totals


@dataclass(frozen=True, eq=False)
class Staged:
    """Patients with a stage each: a row per patient, and a column per imputation or one for them all."""

    exits: Exits
    stages: Ints
    totals: Totals

    @classmethod
    def of(cls, exits: Exits, stages: Ints, count: int) -> "Staged":
        return cls(exits, stages, exits.totals(stages, count))


@dataclass(frozen=True, eq=False)
class Completed:
    """Arrays by time, imputation and stage. Where nobody is left at risk, the last estimate is carried on."""

    estimate: Floats
    variance: Floats
    at_risk: Floats
    flags: dict[str, Bools]


def pohar_perme(
    parts: Sequence[Staged], wanted: Ints, weights: Sequence[Floats] | None = None, importance: float = 1.0
) -> Completed:
    """The estimates at the ``wanted`` knots. ``weights`` gives each part's case weight by imputation and stage.

    Weights are judged unstable as in `reliability.unstable_from`, which explains ``importance``.
    """
    sums = [part.totals for part in parts]
    totals = reduce(add, sums if weights is None else map(Totals.weighted, sums, weights))
    surviving = totals.staying + totals.censored
    before, at_risk = surviving + totals.dying, totals.at_risk
    # The deaths' factor times the growth of the weights since the last knot.
    factors = np.ones(before.shape)
    np.divide(surviving[1:], totals.staying[:-1], out=factors[1:], where=at_risk[1:] > 0)
    estimate = factors.cumprod(axis=0)[wanted]
    share = np.maximum(LARGE_SHARE / importance, max(TIMES_THE_MEAN * importance, 2) / at_risk.clip(1))
    limit = np.where(at_risk > 0, before * share, np.inf)
    onset = _unstable_from(parts, weights or [np.ones(before.shape[1:])] * len(parts), limit)
    flags = {curves.UNSTABLE_WEIGHTS: wanted[:, None, None] >= onset}
    variance = estimate**2 * _variance_steps(totals).cumsum(axis=0)[wanted]
    return Completed(estimate, variance, at_risk[wanted], flags)


def _unstable_from(parts: Sequence[Staged], weights: Sequence[Floats], limit: Floats) -> Ints:
    """By imputation and stage, the first knot at which some patient's weight passes the limit."""
    knots, imputations = len(limit), np.arange(limit.shape[1])
    onset, lowest = np.full(limit.shape[1:], knots), np.minimum.accumulate(limit)
    for part, weight in zip(parts, weights, strict=True):
        exits, stages = part.exits, np.broadcast_to(part.stages, (len(part.stages), len(imputations)))
        last = exits.knots.searchsorted(exits.time).clip(max=knots - 1)
        # Weights only grow, so a patient can pass the limit only where it is below their last weight.
        heavy = np.flatnonzero(exits.weight * weight.max() > lowest.min(axis=(1, 2))[last])
        columns = (imputations, stages[heavy])
        heavy = heavy[
            (exits.weight[heavy, None] * weight[columns] > lowest[last[heavy, None], *columns]).any(axis=1)
        ]
        for patient in heavy:
            column = (imputations, stages[patient])
            stop = min(last[patient] + 1, onset[column].max())
            own = np.exp(exits.hazard.take(np.array([patient])).cumulative(exits.knots[:stop, None]))
            passed = own * weight[column] > limit[:stop, *column]
            first = np.where(passed, np.arange(stop)[:, None], knots).min(axis=0, initial=knots)
            onset[column] = np.minimum(onset[column], first)
    return onset


def standardised(
    bands: Sequence[Sequence[Staged]], wanted: Ints, standard: Floats, standardisation: str
) -> Completed:
    """Within each imputation. An empty or exhausted band is flagged, and never made up for by the others."""
    by_band = [
        pohar_perme(parts, wanted, importance=share) for parts, share in zip(bands, standard, strict=True)
    ]
    estimate, variance, at_risk = (
        np.array([getattr(band, name) for band in by_band]) for name in ("estimate", "variance", "at_risk")
    )
    sizes = np.array([sum(part.totals.at_risk[0] for part in parts) for parts in bands])
    empty = np.broadcast_to((sizes == 0).any(axis=0), estimate.shape[1:])
    flags = {
        EMPTY_BAND: empty,
        # Once everybody in a band has died, its survival stays 0.
        EXHAUSTED_BAND: ((at_risk == 0) & (estimate > 0)).any(axis=0) & ~empty,
        EXTINCT_BAND: (estimate == 0).any(axis=0) & ~empty,
    }
    if standardisation == "individual":
        weights = standard[:, None, None] * sizes.sum(axis=0) / sizes.clip(1)
        each = [weight for weight, parts in zip(weights, bands, strict=True) for _ in parts]
        whole = pohar_perme([part for parts in bands for part in parts], wanted, each)
        totals = [reduce(add, (part.totals for part in parts)) for parts in bands]
        fixed_mix = whole.estimate**2 * _fixed_mix_variance(totals, weights, wanted)
        variance = np.where((fixed_mix > 0) & (whole.variance > 0), fixed_mix, whole.variance)
        return Completed(whole.estimate, variance, whole.at_risk, whole.flags | flags)
    thin = (at_risk < curves.FEWEST_AT_RISK) | ((variance == 0) & (wanted > 0)[:, None, None])
    unstable = np.any([band.flags[curves.UNSTABLE_WEIGHTS] for band in by_band], axis=0)
    return Completed(
        np.tensordot(standard, estimate, 1),
        np.tensordot(standard**2, variance, 1),
        at_risk.sum(axis=0),
        {curves.UNSTABLE_WEIGHTS: unstable, THIN_BAND: thin.any(axis=0)} | flags,
    )


def _fixed_mix_variance(bands: Sequence[Totals], weights: Floats, wanted: Ints) -> Floats:
    """The variance of log survival under individual weights, as `FixedAgeMix` has it for one data set."""
    weighted = [band.weighted(weight) for band, weight in zip(bands, weights, strict=True)]
    whole = reduce(add, weighted)
    knots = np.arange(len(whole.dying))[:, None, None]
    last_exit = np.maximum.accumulate(knots * (whole.censored + whole.dying > 0))[wanted]
    variance = np.zeros(last_exit.shape)
    for band in weighted:
        share = ratio(band.staying + band.censored, whole.staying + whole.censored)
        drift = np.zeros(share.shape)
        drift[1:] = (share[1:] - ratio(band.staying, whole.staying)[:-1]).cumsum(axis=0)
        steps, reached = _variance_steps(band), np.take_along_axis(drift, last_exit, axis=0)
        for power, factor in enumerate((reached**2, 2 * reached, 1.0)):
            variance += factor * (steps * (share - drift) ** power).cumsum(axis=0)[wanted]
    return variance


def _variance_steps(totals: Totals) -> Floats:
    before, at_risk = totals.staying + totals.censored + totals.dying, totals.at_risk
    return ratio(totals.dying_squared * at_risk, before**2 * (at_risk - totals.deaths))
