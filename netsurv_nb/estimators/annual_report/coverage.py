"""Whether a site's tumours are what its name says: Colorectum is not published from colon cancers alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Bools
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.keep import excluded_rows
from netsurv_nb.data.sites import ALL_CANCERS, SITES, Site
from netsurv_nb.data.sites_of_tumours import Tumours
from netsurv_nb.messages import Note, listing

# A file with no more sites than this was made for a study of those.
FEWEST_SITES_OF_ALL = 5


@dataclass(frozen=True)
class Coverage:
    """``withheld`` names the sites that are not published. ``has_all_cancers`` if no choice of sites narrows them."""

    withheld: frozenset[str]
    has_all_cancers: bool
    notes: list[Note]


def coverage_of(
    cohort: Cohort, tumours: Tumours, present: Bools, sites: dict[Site, Bools], known: Mapping[str, Site]
) -> Coverage:
    """Every array has a value for each kind of the file's ``tumours``. ``present`` are the cohort's kinds.

    ``known`` are the protocol's own sites.
    """
    chosen_out = _chosen_out(cohort, tumours)
    listed = {
        name: tumours.among(site.codes)
        for name, site in known.items()
        if name in SITES and name != ALL_CANCERS
    }
    held = {site: kinds & present for site, kinds in sites.items() if (kinds & present).any()}
    withheld, notes = set[str](), []
    for site, own in held.items():
        parts = {
            name: kinds
            for name, kinds in listed.items()
            if known[name].codes.within(site.codes) and not site.codes.within(known[name].codes)
        }
        lost = [name for name, kinds in parts.items() if kinds.any() and chosen_out[kinds].all()]
        alone = [name for name, kinds in parts.items() if kinds[own].all()]
        if lost:
            problem = f"`keep` or `exclude` leaves out {listing(lost, 4)}"
        elif alone:
            problem = f"all its tumours are of the site {alone[0]}"
        elif (sites[site] & chosen_out).any():
            problem = "`keep` or `exclude` leaves out some of its codes"
        else:
            continue
        # It can go if that loses no tumour from the report, or if it is the total of whatever is there.
        others = [
            kinds
            for one, kinds in held.items()
            if one is not site and one.name not in {*withheld, ALL_CANCERS}
        ]
        if (lost or alone) and others and (site.name == ALL_CANCERS or np.any(others, axis=0)[own].all()):
            withheld.add(site.name)
            notes.append(Note(f"'{site.name}' is not published, since {problem}.", warning=bool(lost)))
        else:
            text = f"'{site.name}' holds less than its name says, since {problem}. Give it its own name in `sites`."
            notes.append(Note(text, warning=True))
    is_total = any(site.name == ALL_CANCERS for site in held) and ALL_CANCERS not in withheld
    is_wide = sum(bool((kinds & present).any()) for kinds in listed.values()) >= FEWEST_SITES_OF_ALL
    if is_total and not is_wide and any(kinds.any() for kinds in listed.values()):
        notes.append(Note(f"The file has few sites, and '{ALL_CANCERS}' holds only those.", warning=True))
    return Coverage(frozenset(withheld), is_total and is_wide, notes)


def _chosen_out(cohort: Cohort, tumours: Tumours) -> Bools:
    """The kinds left out by a rule that goes by site alone. A choice of sex, region or years is none."""
    out, file = np.zeros(len(tumours.codes), dtype=bool), cohort.reading.whole_file
    if file is None:
        return out
    keep = file.rules("keep")
    by_sex = [name for name in file.options.keep if keep.column(name) == file.roles.get("sex", "")]
    left_out = [~keep.met(name, rule)[0] for name, rule in file.options.keep.items() if name not in by_sex]
    left_out += excluded_rows(file.rules("exclude"), file.options.exclude).values()
    sizes = np.bincount(tumours.kind, minlength=len(out))
    for rows in left_out:
        gone = np.bincount(tumours.kind[rows], minlength=len(out))
        if ((gone == 0) | (gone == sizes)).all():
            out |= gone > 0
    return out
