"""The patients over whom a model's predictions are averaged, and the share that each gets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.curves import Estimates
from netsurv_nb.estimators.core.flags import (
    BEYOND_FOLLOW_UP,
    EMPTY_BAND,
    EMPTY_RISK_SET,
    EXHAUSTED_BAND,
    FEW_AT_RISK,
    FEW_EXCESS,
    FEWEST_AT_RISK,
    MISFIT,
    MODELLED_BAND,
    THIN_BAND,
    UNSTABLE_WEIGHTS,
)
from netsurv_nb.estimators.core.reliability import LARGE_SHARE, TIMES_THE_MEAN
from netsurv_nb.estimators.core.risk_set import Patients, RiskSet
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.excess_hazard.prediction.fit_check import Misfit


@dataclass(frozen=True, eq=False)
class Mix:
    """``rows`` are positions among the model's patients, each in a ``band`` that has a fixed weight."""

    rows: Ints
    band: Ints
    band_weights: Floats

    @classmethod
    def of(cls, rows: Ints, age: Floats, standard: Standard | None, from_start: Bools) -> "Mix":
        """In a period analysis the patients followed ``from_start`` stand for their band, if it has any."""
        weights = standard.weights if standard else np.ones(1)
        band = standard.bands(age[rows]) if standard else np.zeros(len(rows), dtype=np.intp)
        chosen = from_start[rows] | (np.bincount(band, from_start[rows], len(weights)) == 0)[band]
        return cls(rows[chosen], band[chosen], weights)

    def shares(self, weight: Floats, lost: Floats) -> Floats:
        """From every patient's case weight, and minus the log of their chance of living to enter.

        Late entrants are survivors, so each also stands for those like them who died before.
        """
        own = weight[self.rows] * np.exp((lost[self.rows] - lost[self.rows].max()).clip(min=-500))
        return own * self.band_weights[self.band] / np.bincount(self.band, own)[self.band]

    def influence(self, shares: Floats, values: Floats) -> Floats:
        """What each patient adds to the mean of each column, beyond an average member of their band."""
        influence = np.empty_like(values)
        for band in range(len(self.band_weights)):
            inside = slice(None) if len(self.band_weights) == 1 else self.band == band
            own = shares[inside]
            influence[inside] = own[:, None] * (values[inside] - own @ values[inside] / (own.sum() or 1))
        return influence


class Doubts(NamedTuple):
    """What speaks against a model for some patients: subgroups that it does not fit, too few excess deaths, and
    the time after which a trend that it lacks biases it.
    """

    misfits: Sequence[Misfit] = ()
    is_sparse: bool = False
    biased_after: float = np.inf

    def flags(self, times: Floats, is_survival: bool) -> dict[str, Bools]:
        """A hazard or a lifetime's measure is wrong throughout if the curve is wrong anywhere."""
        strays = times > self.biased_after
        for misfit in self.misfits:
            strays |= misfit.of_survival(times) if is_survival else True
        return {MISFIT: strays, FEW_EXCESS: np.full(len(times), self.is_sparse)}


class Support:
    """How far the follow-up of a group's ``patients`` bears out a model's curve for them.

    If the model ``fills`` age bands without follow-up, the curve is flagged there instead of withheld, and a
    thin band is no cause for doubt.
    """

    def __init__(
        self,
        patients: Patients,
        bands: list[Ints] | None = None,
        unstable: bool = False,
        fills: bool = False,
        doubts: Doubts | None = None,
    ) -> None:
        self.patients, self.doubts = patients, doubts or Doubts()
        self._risk, self._unstable, self._fills = RiskSet(patients), unstable, fills
        self._bands = [RiskSet(patients.take(rows)) for rows in bands or ()]
        self.end = self._risk.end

    def judged(self, times: Floats, values: Estimates) -> Estimates:
        """``values`` with these patients added to its numbers at risk, and with their flags."""
        at_risk = self._risk.number_at_risk(times)
        own = {
            EMPTY_RISK_SET: times > self._risk.first_gap,
            FEW_AT_RISK: at_risk < FEWEST_AT_RISK,
            UNSTABLE_WEIGHTS: np.full(len(times), self._unstable),
            THIN_BAND: sum(band.number_at_risk(times) < FEWEST_AT_RISK for band in self._bands) > 0 * times,
        }
        if self._fills:
            del own[THIN_BAND]
            own[MODELLED_BAND] = times > min((band.end or -1 for band in self._bands), default=np.inf)
        estimated = ~np.isnan(values.estimate)
        flags = {name: (marked & estimated) | values.flagged([name]) for name, marked in own.items()}
        flags |= {name: marked for name, marked in values.flags.items() if name not in own}
        values = Estimates(values.estimate, values.se, values.at_risk + at_risk, flags, values.limits)
        bands = [] if self._fills else self._bands
        for band in bands:
            last = band.patients.time == band.end
            if not band.patients.dead[last].all():
                values = values.withheld(times > band.end, EXHAUSTED_BAND)
        values = values.withheld(times > self.end, BEYOND_FOLLOW_UP)
        return values.withheld(np.full(len(times), any(not band.end for band in bands)), EMPTY_BAND)


def takes_over(shares: Floats, shares_without_entry: Floats) -> bool:
    """Whether a late entrant stands for so many others as to drive the mean."""
    return bool(((shares > LARGE_SHARE) & (shares > TIMES_THE_MEAN * shares_without_entry)).any())
