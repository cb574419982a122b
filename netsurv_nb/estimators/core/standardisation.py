"""The age standards: their bands and weights.

Corazziari I, Quinn M, Capocaccia R (2004). Standard cancer patient population for age standardising survival
ratios. European Journal of Cancer 40, 2307–2316.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.data.spans import band_span
from netsurv_nb.messages import InputError, Note, check_choice, listing

STANDARDISATIONS = ("traditional", "individual")
# The measure that holds the estimate before standardisation.
UNSTANDARDISED = "unstandardised_net_survival"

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
    if not outside.any():
        return []
    return [
        Note.of(
            "The standard has no band for the age of ",
            Count(int(outside.sum()), "patient"),
            ", counted in the nearest one. Use `keep` to leave such patients out.",
            warning=bool(outside.mean() > 0.01),
        )
    ]
