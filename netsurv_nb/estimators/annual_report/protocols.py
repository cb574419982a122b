"""The two sets of rules for a registry's yearly tables: who counts, and which age standard a site gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from netsurv_nb.data.nordcan_sites import NORDCAN_SITES
from netsurv_nb.data.sites import SITES, Site
from netsurv_nb.estimators.core.standardisation import Standard, StandardChoice


@dataclass(frozen=True)
class Protocol:
    """``ages`` are completed years. A cell needs ``fewest`` patients, and ``fewest_in_band`` in each age band."""

    name: str
    ages: range
    standardisation: str
    sparse_ages: str
    fewest: int = 0
    fewest_in_band: int = 0
    # NORDCAN's ways: its own sites and exclusions, a period estimate for the last period, and a ten-year design.
    is_nordcan: bool = False
    # The user's, for every site without one of its own.
    standard: StandardChoice | None = None

    @property
    def sites(self) -> Mapping[str, Site]:
        return NORDCAN_SITES if self.is_nordcan else SITES

    def standards(self, site: Site | None) -> list[Standard]:
        """The site's standard, and any coarser one for periods of ten years. None stands for any other site."""
        if site and site.is_own_standard:
            return [Standard.of(site.standard)]
        if self.standard or not self.is_nordcan:
            return [Standard.of(self.standard or (site.standard if site else "icss1"))]
        return _nordcan_standards(_NORDCAN_GROUPS.get(site.like if site else "", "most sites"))


PROTOCOLS = {
    "icss": Protocol("ICSS", range(15, 100), "traditional", "merge"),
    "nordcan": Protocol("NORDCAN", range(90), "traditional", "keep", 30, 3, is_nordcan=True),
}
_YOUNGER = "melanoma, cervix, brain, thyroid and soft tissue"
_YOUNGEST = "testis and Hodgkin lymphoma"
_NORDCAN_GROUPS = {
    **dict.fromkeys(("Melanoma of skin", "Cervix", "Brain", "Thyroid", "Soft tissue"), _YOUNGER),
    **dict.fromkeys(("Testis", "Hodgkin lymphoma"), _YOUNGEST),
    "Bone": "bone",
    "Acute lymphoblastic leukaemia": "acute lymphoblastic leukaemia",
}
# Each band's first age and weight: five bands, and three.
_NORDCAN_WEIGHTS = {
    "most sites": ({0: 12, 50: 17, 60: 27, 70: 29, 80: 15}, {0: 29, 60: 27, 70: 44}),
    _YOUNGER: ({0: 36, 50: 19, 60: 22, 70: 16, 80: 7}, {0: 36, 50: 41, 70: 23}),
    "bone": ({0: 7, 30: 13, 40: 16, 50: 41, 70: 23}, {0: 36, 50: 41, 70: 23}),
    _YOUNGEST: ({0: 31, 30: 21, 40: 13, 50: 20, 70: 15}, {0: 31, 30: 34, 50: 35}),
    "acute lymphoblastic leukaemia": ({0: 31, 30: 34, 50: 20, 70: 10, 80: 5}, {0: 31, 30: 34, 50: 35}),
}


@cache
def _nordcan_standards(group: str) -> list[Standard]:
    def standard(starts: Sequence[int], weights: Sequence[int]) -> Standard:
        bands = (f"{start}-{stop - 1}" for start, stop in pairwise([*starts, PROTOCOLS["nordcan"].ages.stop]))
        return replace(Standard.of(dict(zip(bands, weights, strict=True))), name=f"NORDCAN's for {group}")

    return [standard(list(bands), list(bands.values())) for bands in _NORDCAN_WEIGHTS[group]]
