"""Age standardisation: the standards, and the weighted mean of curves by age band.

Corazziari I, Quinn M, Capocaccia R (2004). Standard cancer patient population for age standardising survival
ratios. European Journal of Cancer 40, 2307–2316.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.spans import band_span
from netsurv_nb.estimators.core import curves
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.messages import InputError, Note, check_choice, count, listing

STANDARDISATIONS = ("traditional", "individual")
# The measure that holds the estimate before standardisation.
UNSTANDARDISED = "unstandardised_net_survival"
EMPTY_BAND = "empty age band"
EXHAUSTED_BAND = "age band exhausted"
THIN_BAND = "thin age band"
EXTINCT_BAND = "age band died out"
HEAVY_THIN_BAND = "rests on a thin age band"
curves.UNRELIABLE |= {EXTINCT_BAND, HEAVY_THIN_BAND}
curves.FLAG_MEANINGS |= {
    EMPTY_BAND: "an age band of the standard has no patients, so there is no standardised estimate",
    EXHAUSTED_BAND: "nobody in one age band was followed this long, so there is no standardised estimate",
    EXTINCT_BAND: "the last patient at risk in an age band died, so that band counts as 0 with no uncertainty",
    THIN_BAND: f"an age band has fewer than {curves.FEWEST_AT_RISK} patients at risk, or no deaths, so the "
    "interval may be too narrow",
    HEAVY_THIN_BAND: "an age band with a handful of patients or no deaths has so much weight that the interval "
    "does not hold",
}
# An estimate rests on its thin bands if they make up this share of what its variance should be.
HEAVY_SHARE = 0.25

StandardChoice: TypeAlias = str | Mapping[Any, float]
_ICSS_BANDS = ("15-44", "45-54", "55-64", "65-74", "75+")
STANDARDS = {
    "icss1": ("ICSS 1", _ICSS_BANDS, (0.07, 0.12, 0.23, 0.29, 0.29)),
    "icss2": ("ICSS 2", _ICSS_BANDS, (0.28, 0.17, 0.21, 0.20, 0.14)),
    "icss3": ("ICSS 3", _ICSS_BANDS, (0.60, 0.10, 0.10, 0.10, 0.10)),
    "prostate": (
        "the ICSS for prostate",
        ("15-54", "55-64", "65-74", "75-84", "85+"),
        (0.19, 0.23, 0.29, 0.23, 0.06),
    ),
}


@dataclass(frozen=True, eq=False)
class Standard:
    """Age bands and their weights, which sum to 1. ``edges`` holds each band's start and the last one's end."""

    name: str
    edges: Floats
    weights: Floats

    @classmethod
    def of(cls, choice: StandardChoice) -> "Standard":
        """From a name such as "icss1", or from weights by band, such as {"15-64": 0.4, "65+": 0.6}."""
        if isinstance(choice, Mapping):
            return cls._from_bands("the given weights", choice)
        key = re.sub(r"[\s_-]", "", str(choice).casefold())
        check_choice(key, STANDARDS, "standard")
        name, bands, weights = STANDARDS[key]
        return cls._from_bands(name, dict(zip(bands, weights, strict=True)))

    @classmethod
    def _from_bands(cls, name: str, weights: Mapping[Any, float]) -> "Standard":
        remedy = "Give a positive weight to each of some adjoining age bands, as in {15-64: 0.4, 65+: 0.6}."
        bands = []
        for band, weight in weights.items():
            first, last = band_span(str(band))
            if np.isnan(first) or not isinstance(weight, int | float | np.number) or not 0 < weight < np.inf:
                raise InputError(f"`standard` cannot hold '{band}: {weight}'. {remedy}", "standard")
            bands.append((first, np.inf if np.isnan(last) else last + 1, float(weight)))
        starts, ends, shares = np.array(sorted(bands)).reshape(-1, 3).T
        adjoining = (ends[:-1] == starts[1:]) | np.isinf(ends[:-1])
        if not bands or not adjoining.all() or (np.diff(starts) == 0).any():
            raise InputError(f"The age bands in `standard` overlap or leave a gap. {remedy}", "standard")
        return cls(name, np.append(starts, ends[-1]), shares / shares.sum())

    @property
    def labels(self) -> list[str]:
        pairs = zip(self.edges, self.edges[1:], strict=False)
        return [f"{start:.0f}+" if np.isinf(end) else f"{start:.0f}–{end - 1:.0f}" for start, end in pairs]

    def bands(self, age: Floats) -> Ints:
        """Each patient's band. Ages outside the standard go to the nearest one."""
        return self.edges[1:-1].searchsorted(age, side="right")

    def members(self, age: Floats) -> list[Ints]:
        """Each band's positions in ``age``."""
        bands = self.bands(age)
        return [np.flatnonzero(bands == band) for band in range(len(self.weights))]

    def individual_weights(self, age: Floats, weight: Floats) -> Floats | None:
        """Case weights that give the patients the standard's age mix; None if a band has none."""
        bands = self.bands(age)
        totals = np.bincount(bands, weight, len(self.weights))
        return weight * (self.weights * totals.sum() / totals)[bands] if totals.all() else None

    def description(self, standardisation: str) -> str:
        how = (
            "as the weighted mean over age bands"
            if standardisation == "traditional"
            else "by individual weights"
        )
        weights = listing(
            f"{weight:.3g} for ages {label}" for label, weight in zip(self.labels, self.weights, strict=True)
        )
        return f"Estimates are age-standardised to {self.name}, {how}: {weights}."

    def notes(self, age: Floats, standardisation: str) -> list[Note]:
        notes = [Note(self.description(standardisation))]
        if outside := int(((age < self.edges[0]) | (age >= self.edges[-1])).sum()):
            text = f"The standard has no band for the age of {count(outside, 'patient')}, counted in the nearest one."
            notes.append(
                Note(f"{text} Use `keep` to leave such patients out.", warning=outside > 0.01 * len(age))
            )
        if empty := [
            label for label, rows in zip(self.labels, self.members(age), strict=True) if not len(rows)
        ]:
            text = (
                f"No patient is aged {listing(empty, last='or')}, so nothing can be standardised to {self.name}. "
                "Leave out `standard`, or give it weights for the ages that there are, as in {65-74: 1, 75+: 1}."
            )
            notes.append(Note(text, warning=True))
        return notes


@dataclass(frozen=True, eq=False)
class StandardisedCurve:
    """The weighted mean of the bands' curves, taken as independent. None stands for a band without patients.

    A band that is empty or exhausted withholds the estimate: the others are never reweighted to fill in.
    """

    bands: Sequence[Curve | None]
    weights: Floats
    is_survival: bool = True
    # False for a curve that follows from the life table alone.
    is_estimated: bool = True

    @property
    def end(self) -> float:
        return max((band.end for band in self.bands if band is not None), default=0.0)

    def at(self, times: Floats) -> Estimates:
        estimate, variance, doubtful, unseen = np.zeros((4, len(times)))
        at_risk = np.zeros(len(times), dtype=np.intp)
        flags: dict[str, Bools] = {}
        exhausted, died_out, thin, informed = np.zeros((4, len(times)), dtype=bool)
        for band, weight in zip(self.bands, self.weights, strict=True):
            if band is None:
                continue
            values = band.at(times)
            # Once everybody in a band has died, its survival stays 0.
            ended = self.is_survival and times[-1] > band.end
            extinct = (times > band.end) & (ended and band.at(np.array([band.end])).estimate[0] == 0)
            estimate += weight * np.where(extinct, 0.0, values.estimate)
            variance += np.nan_to_num(weight * values.se) ** 2
            informed |= ~np.isnan(values.se)
            thin |= np.isnan(values.se) | (values.at_risk < curves.FEWEST_AT_RISK)
            if self.is_estimated:
                small, missing = _thin_variances(values, self.is_survival)
                doubtful += weight**2 * (small + missing)
                unseen += weight**2 * missing
            died_out |= extinct | ((values.estimate == 0) & self.is_survival)
            at_risk += values.at_risk
            exhausted |= (times > band.end) & ~extinct
            for name in values.flags.keys() - _OF_ONE_BAND:
                flags[name] = flags.get(name, False) | values.flags[name]
        flags = dict(sorted(flags.items())) | {
            EXTINCT_BAND: died_out,
            curves.NO_DEATHS: ~informed & ~died_out & self.is_estimated,
            THIN_BAND: thin & self.is_estimated,
            HEAVY_THIN_BAND: informed & ~died_out & (doubtful > HEAVY_SHARE * (variance + unseen)),
            curves.ABOVE_ONE: (estimate > 1 + 1e-12) & self.is_survival,
            curves.BELOW_ZERO: estimate < -1e-12,
        }
        combined = Estimates(estimate, np.where(informed, np.sqrt(variance), np.nan), at_risk, flags)
        combined = combined.withheld(exhausted, EXHAUSTED_BAND).withheld(
            times > self.end, curves.BEYOND_FOLLOW_UP
        )
        return combined.withheld(np.full(len(times), any(band is None for band in self.bands)), EMPTY_BAND)


def _thin_variances(band: Estimates, is_survival: bool) -> tuple[Floats, Floats]:
    """A band's variance where it comes from a handful of patients, and what it lacks for want of deaths.

    The band is taken as a proportion among the patients that those at risk stand for, with one death and one
    survivor added. Other measures count as one of unknown size.
    """
    survival = np.nan_to_num(band.estimate).clip(0.02, 1) if is_survival else np.full(len(band.se), 0.5)
    patients = band.at_risk / survival
    adjusted = (patients * survival + 1) / (patients + 2)
    known, few = np.nan_to_num(band.se) ** 2, band.at_risk < curves.FEWEST_AT_RISK
    blind = (few | (np.isnan(band.se) & is_survival)) & (band.se != 0) & (band.at_risk > 0)
    missing = (adjusted * (1 - adjusted) / (patients + 2) - known).clip(min=0) * blind
    return known * (few & (patients < 2 * curves.FEWEST_AT_RISK)), missing


# Flags that say nothing true of the mean.
_OF_ONE_BAND = {
    curves.BEYOND_FOLLOW_UP,
    curves.FEW_AT_RISK,
    curves.ABOVE_ONE,
    curves.BELOW_ZERO,
    curves.NO_DEATHS,
    curves.ALL_DIED,
}
