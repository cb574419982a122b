"""Age standardisation: the standards, and the weighted mean of curves by age band.

Corazziari I, Quinn M, Capocaccia R (2004). Standard cancer patient population for age standardising survival
ratios. European Journal of Cancer 40, 2307–2316.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
ONE_BAND = "not standardised"
curves.UNRELIABLE |= {EXTINCT_BAND, HEAVY_THIN_BAND}
curves.UNQUOTABLE.add(ONE_BAND)
curves.FLAG_MEANINGS |= {
    ONE_BAND: "the patients are so few that all age bands were joined, so the estimate is not standardised",
    EMPTY_BAND: "an age band of the standard has no patients, so there is no standardised estimate",
    EXHAUSTED_BAND: "nobody in one age band was followed this long, so there is no standardised estimate",
    EXTINCT_BAND: "the last patient at risk in an age band died, so that band counts as 0 with no uncertainty",
    THIN_BAND: f"an age band has fewer than {curves.FEWEST_AT_RISK} patients at risk, or no deaths, and "
    "enough weight that the interval may be too narrow",
    HEAVY_THIN_BAND: "an age band with a handful of patients or no deaths has so much weight that the interval "
    "does not hold",
}
# Thin bands are flagged from the first of these shares of what the variance should be. From the second, the
# estimate rests on them.
NOTABLE_SHARE, HEAVY_SHARE = 0.1, 0.25
# A band's unstable weights are the mean's too if they are behind this share of its variance.
UNSTABLE_SHARE = 0.5
# Once thin bands are joined, an estimate is in doubt if censoring leaves so few at risk in so much of the weight,
# and one more death among them would move it by a standard error.
DWINDLED, DWINDLED_WEIGHT = 5, 0.15
# A band with no deaths counts this many for its variance, and fewer as its own approach FEW_DEATHS.
UNSEEN_DEATHS, FEW_DEATHS = 2, 10
# The log ratio of excess hazards that is allowed for between neighbouring bands that were joined.
STEP_BETWEEN_BANDS = 0.2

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

    def misplaced(self, age: Floats, joined: "Standard") -> float:
        """For the patients of one band of ``joined``: its weight, times the number of our bands by which they
        are younger than our weights would have them."""
        inside = np.flatnonzero(joined.bands(self.edges[:-1]) == joined.bands(age[0]))
        return float(self.weights[inside] @ (inside - self.bands(age).mean()))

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

    def lacks(self, age: Floats) -> Bools:
        return (age < self.edges[0]) | (age >= self.edges[-1])

    def notes(self, age: Floats, standardisation: str, merging: bool = False) -> list[Note]:
        notes = [Note(self.description(standardisation)), *outside_notes(self.lacks(age))]
        empty = [label for label, rows in zip(self.labels, self.members(age), strict=True) if not len(rows)]
        if empty and not merging:
            text = (
                f"No patient is aged {listing(empty, last='or')}, so nothing can be standardised to {self.name}. "
                "Set `sparse_ages` to merge, leave out `standard`, or give it weights for the ages that there are, "
                "as in {65-74: 1, 75+: 1}."
            )
            notes.append(Note(text, warning=True))
        return notes


def outside_notes(outside: Bools) -> list[Note]:
    """``outside`` says of each patient whether their standard `Standard.lacks` their age."""
    text = (
        f"The standard has no band for the age of {count(int(outside.sum()), 'patient')}, counted in the nearest "
        "one. Use `keep` to leave such patients out."
    )
    return [Note(text, warning=bool(outside.mean() > 0.01))] if outside.any() else []


@dataclass(frozen=True, eq=False)
class BandSize:
    """A band's patients in the first year, the sorted times of its first FEW_DEATHS deaths, and the weight that
    joining has `Standard.misplaced`."""

    patients: int
    first_deaths: Floats
    misplaced: float = 0.0

    def unseen_variance(self, times: Floats, extinct: Bools) -> Floats:
        """Few deaths give a small variance just when survival is too high, and no survivor gives none."""
        lacking = 1 - self.first_deaths.searchsorted(times, "right") / FEW_DEATHS
        return np.where(extinct, 1.0, UNSEEN_DEATHS * lacking) / max(self.patients, 1) ** 2

    def plausible_bias(self, survival: Floats, se: Floats) -> Floats:
        """What the band's own mix of ages may do to the standardised estimate.

        By the estimate alone it would vanish just when that is too high, so its lower limit counts as well.
        """
        both = np.maximum(np.minimum(survival, 1) - np.array([[0], [2]]) * se, 1e-9)
        return STEP_BETWEEN_BANDS * self.misplaced * (-both * np.log(both)).max(axis=0)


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
    # Given where thin bands were joined. Few deaths or survivors then widen the interval, and need no flag.
    sizes: Sequence[BandSize] | None = None

    @property
    def end(self) -> float:
        return max((band.end for band in self.bands if band is not None), default=0.0)

    def at(self, times: Floats) -> Estimates:
        if any(band is None for band in self.bands):
            at_risk = sum(
                (band.at(times).at_risk for band in self.bands if band), np.zeros(len(times), np.intp)
            )
            nothing = np.full(len(times), np.nan)
            return Estimates(nothing, nothing, at_risk, {EMPTY_BAND: np.ones(len(times), dtype=bool)})
        each = [self._band_at(band, times) for band in self.bands if band]
        survival, errors, at_risk = (
            np.array([getattr(one, name) for one in each]) for name in ("estimate", "se", "at_risk")
        )
        estimate, extinct = self.weights @ survival, (survival == 0) & self.is_survival
        variances, informed = (
            np.nan_to_num(self.weights[:, None] * errors) ** 2,
            ~np.isnan(errors).all(axis=0),
        )
        variance = variances.sum(axis=0)
        flags = {
            name: np.any([one.flagged([name]) for one in each], axis=0)
            for name in sorted({name for one in each for name in one.flags} - _OF_ONE_BAND)
        }
        unstable = np.array([one.flagged([curves.UNSTABLE_WEIGHTS]) for one in each])
        if unstable.any():
            # A band without a standard error cannot show that its weights do no harm.
            harmful = (variances * unstable).sum(axis=0) >= UNSTABLE_SHARE * variance
            flags[curves.UNSTABLE_WEIGHTS] &= harmful | (unstable & np.isnan(errors) & ~extinct).any(axis=0)
        if self.sizes and self.is_survival:
            variance = variance + self._unseen_variance(times, survival, errors, extinct) * (variance > 0)
        if self.is_estimated:
            flags |= self._doubts(each, extinct, variance, informed)
        flags[curves.ABOVE_ONE] = (estimate > 1 + 1e-12) & self.is_survival
        flags[curves.BELOW_ZERO] = estimate < -1e-12
        combined = Estimates(
            estimate, np.where(informed, np.sqrt(variance), np.nan), at_risk.sum(axis=0), flags
        )
        ends = np.array([[band.end] for band in self.bands if band])
        exhausted = ((times > ends) & ~extinct).any(axis=0)
        return combined.withheld(exhausted, EXHAUSTED_BAND).withheld(
            times > self.end, curves.BEYOND_FOLLOW_UP
        )

    def _unseen_variance(self, times: Floats, survival: Floats, errors: Floats, extinct: Bools) -> Floats:
        sizes = self.sizes or ()
        unseen = np.array(
            [size.unseen_variance(times, own) for size, own in zip(sizes, extinct, strict=True)]
        )
        widened = np.sqrt(np.nan_to_num(errors) ** 2 + unseen)
        bias = sum(size.plausible_bias(*own) for size, *own in zip(sizes, survival, widened, strict=True))
        return self.weights**2 @ unseen + np.nan_to_num(bias) ** 2

    def _band_at(self, band: Curve, times: Floats) -> Estimates:
        """Once everybody in a band has died, its survival stays 0."""
        values, later = band.at(times), times > band.end
        if self.is_survival and later.any() and band.at(np.array([band.end])).estimate[0] == 0:
            return replace(values, estimate=np.where(later, 0.0, values.estimate))
        return values

    def _doubts(
        self, each: list[Estimates], extinct: Bools, variance: Floats, informed: Bools
    ) -> dict[str, Bools]:
        died_out = extinct.any(axis=0)
        if self.sizes:
            return {
                EXTINCT_BAND: died_out & ~informed,
                curves.NO_DEATHS: ~informed & ~died_out,
                HEAVY_THIN_BAND: informed & self._has_dwindled(each, variance),
            }
        small, missing = (
            np.stack([_thin_variances(one, self.is_survival) for one in each], -1) @ self.weights**2
        )
        return {
            EXTINCT_BAND: died_out,
            curves.NO_DEATHS: ~informed & ~died_out,
            THIN_BAND: small + missing > NOTABLE_SHARE * (variance + missing),
            HEAVY_THIN_BAND: informed & ~died_out & (small + missing > HEAVY_SHARE * (variance + missing)),
        }

    def _has_dwindled(self, each: list[Estimates], variance: Floats) -> Bools:
        at_risk = np.array([one.at_risk for one in each])
        stood_for = np.array([_stood_for(one, self.is_survival) for one in each])
        few = (at_risk > 0) & (at_risk < DWINDLED)
        one_death = np.divide(self.weights[:, None], stood_for, out=np.zeros(few.shape), where=few).max(
            axis=0
        )
        matters = (one_death**2 > variance) | (not self.is_survival)
        return matters & (self.weights @ (few & (stood_for < 2 * DWINDLED)) > DWINDLED_WEIGHT)


def _stood_for(band: Estimates, is_survival: bool) -> Floats:
    """The patients whom those at risk stand for: they, and as many as have died."""
    return band.at_risk / (np.nan_to_num(band.estimate).clip(0.02, 1) if is_survival else 0.5)


def _thin_variances(band: Estimates, is_survival: bool) -> tuple[Floats, Floats]:
    """A band's variance where it comes from a handful of patients, and what it lacks for want of deaths.

    The band is taken as a proportion among the patients that those at risk stand for, with one death and one
    survivor added. Other measures count as one of unknown size.
    """
    patients = _stood_for(band, is_survival)
    adjusted = (band.at_risk + 1) / (patients + 2)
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
