"""Cancer sites as ranges of ICD-10, and the user's own."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from netsurv_nb.data.table import as_key, as_list, as_text
from netsurv_nb.messages import InputError, suggestion

SiteChoice: TypeAlias = str | Sequence[str] | Mapping[str, Any]
ALL_CANCERS = "All cancers except C44"
_RANGE = re.compile(r"([a-z])(\d\d)\.?(\d*)\*?(?: ?[-–] ?([a-z]?)(\d\d)\.?(\d*)\*?)?")
_KEYS = ("codes", "standard")


@dataclass(frozen=True)
class Codes:
    """Ranges of ICD codes, each limit filled to one length, and any ``others`` that a file may hold as they are."""

    ranges: tuple[tuple[str, str], ...]
    others: frozenset[str] = frozenset()

    @classmethod
    def of(cls, written: Any) -> "Codes":
        """From "C18", "C19-C20", "C47, C49" or a list of such."""
        ranges, others = [], set()
        for value in map(as_key, as_list(written)):
            found = [_RANGE.fullmatch(part.strip()) for part in value.split(",")]
            if not all(found):
                others.add(value)
                continue
            for letter, first, more, last_letter, last, last_more in (one.groups("") for one in found if one):
                end = (last_letter or letter) + last + last_more if last else letter + first + more
                ranges.append(((letter + first + more).ljust(6, "0"), end.ljust(6, "9")))
        return cls(tuple(ranges), frozenset(others))

    def holds(self, code: str) -> bool:
        """``code`` is spelt as `site_code` does. C91 lies in a range only if all of C91.0 to C91.9 does."""
        return self._covers(code.ljust(6, "0"), code.ljust(6, "9"))

    def _covers(self, start: str, end: str) -> bool:
        return any(first <= start and end <= last for first, last in self.ranges)

    def within(self, other: "Codes") -> bool:
        return bool(self.ranges) and not self.others and all(other._covers(*one) for one in self.ranges)


@dataclass(frozen=True, eq=False)
class Site:
    """``standard`` is the user's choice, or the name of the site's International Cancer Survival Standard.

    A site of the user's takes its standards from the listed one that it is ``like``.
    """

    name: str
    written: str
    codes: Codes
    standard: Any
    is_own_standard: bool = False
    like: str = ""
    # Whether it is tabulated when `sites` names none.
    is_usual: bool = True


# The standards follow Corazziari et al. (2004).
_LISTED = (
    ("Lip, oral cavity and pharynx", "C00–C14", "icss1"),
    ("Nasopharynx", "C11", "icss2"),
    ("Oesophagus", "C15", "icss1"),
    ("Stomach", "C16", "icss1"),
    ("Colon", "C18", "icss1"),
    ("Rectum", "C19–C20", "icss1"),
    ("Colorectum", "C18–C20", "icss1"),
    ("Liver", "C22", "icss1"),
    ("Gallbladder", "C23–C24", "icss1"),
    ("Pancreas", "C25", "icss1"),
    ("Larynx", "C32", "icss1"),
    ("Lung", "C33–C34", "icss1"),
    ("Bone", "C40–C41", "icss2"),
    ("Melanoma of skin", "C43", "icss2"),
    ("Soft tissue", "C47, C49", "icss2"),
    ("Breast", "C50", "icss1"),
    ("Cervix", "C53", "icss2"),
    ("Corpus uteri", "C54", "icss1"),
    ("Ovary", "C56", "icss1"),
    ("Prostate", "C61", "prostate"),
    ("Testis", "C62", "icss3"),
    ("Kidney", "C64", "icss1"),
    ("Bladder", "C67", "icss1"),
    ("Brain", "C70–C72", "icss2"),
    ("Thyroid", "C73", "icss2"),
    ("Hodgkin lymphoma", "C81", "icss3"),
    ("Non-Hodgkin lymphoma", "C82–C86", "icss1"),
    ("Myeloma", "C90", "icss1"),
    ("Leukaemia", "C91–C95", "icss1"),
    ("Acute lymphoblastic leukaemia", "C91.0", "icss3"),
    (ALL_CANCERS, "C00–C43, C45–C97", "icss1"),
)
SITES = {
    name: Site(name, written, Codes.of(written), standard, like=name) for name, written, standard in _LISTED
}
OF_ONE_SEX = {"female": Codes.of("C51-C58"), "male": Codes.of("C60-C63")}


def _listed_around(codes: Codes, sites: Mapping[str, Site]) -> Site | None:
    """The listed site with a standard of its own in which all these codes lie."""
    return next(
        (site for site in sites.values() if site.standard != "icss1" and codes.within(site.codes)), None
    )


def chosen_sites(choice: SiteChoice | None, listed: Mapping[str, Site] = SITES) -> list[Site]:
    """All the listed sites, those named, or the user's own: {Bowel: C18-C20, Eye: {codes: C69, standard: icss2}}."""
    if not choice:
        return [site for site in listed.values() if site.is_usual]
    given = choice if isinstance(choice, Mapping) else dict.fromkeys(as_list(choice))
    sites = [_site(as_text(name), rule, listed) for name, rule in given.items()]
    if len({as_key(site.name) for site in sites}) < len(sites):
        raise InputError("`sites` has a name twice. Give each site its own.", "sites")
    return sites


def _site(name: str, rule: Any, sites: Mapping[str, Site]) -> Site:
    by_key = {as_key(site.name): site for site in sites.values()}
    if re.search(r", [^,=]+=", name):
        raise InputError(f"A site in `sites` cannot be called '{name}'. Leave out the equals sign.", "sites")
    given = dict(rule) if isinstance(rule, Mapping) else {"codes": rule}
    if unknown := [str(key) for key in given if key not in _KEYS]:
        raise InputError(f"`sites` has '{unknown[0]}' for '{name}'. {suggestion(unknown[0], _KEYS)}", "sites")
    if given.get("codes") in (None, []):
        listed = by_key.get(as_key(name))
        if listed is None:
            text = (
                f"`sites` names '{name}', which is no listed site. Give its codes, as in {{{name}: C18-C20}}."
            )
            raise InputError(f"{text} {suggestion(name, sites)}", "sites")
        name, given["codes"] = listed.name, listed.written
    codes, own = Codes.of(given["codes"]), given.get("standard")
    if any(first > last for first, last in codes.ranges):
        raise InputError(f"In `sites`, a range of '{name}' runs backwards. Write it as C18-C20.", "sites")
    # A file's own words say nothing of the organ, so there the name decides.
    named = (by_key[key] for key in (as_key(name), *sorted(codes.others)) if key in by_key)
    like = next(named, None) if codes.others else _listed_around(codes, sites)
    written = ", ".join(map(as_text, as_list(given["codes"])))
    standard, like_name = (like.standard, like.name) if like else ("icss1", "")
    return Site(name, written, codes, own or standard, bool(own), like_name)
