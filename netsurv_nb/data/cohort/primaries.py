"""Which of a person's tumours are separate cancers, by the international rules of 2004.

IARC, WHO, IACR and ENCR (2004). International rules for multiple primary cancers (ICD-O third edition). Internal
report 2004/02. A later tumour is a new cancer unless it has both the site and the kind of morphology of an earlier
one. Cancers of the blood and Kaposi sarcoma count once, wherever they lie. Time between tumours plays no part.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.codes import site_reader
from netsurv_nb.data.dates import calendar_dates
from netsurv_nb.data.pathology import Pathology, morphologies
from netsurv_nb.data.sites import Codes
from netsurv_nb.data.table import Level, Table, as_key

SAME_CANCER = "the same cancer as an earlier tumour, by the IARC rules"
# North American registries number benign tumours from 60, and write 99 for unknown.
_HIGHEST_TUMOUR_NUMBER = 59
# The rules' table 1. The last two add the codes that only ICD-10 has for the same organs.
_ONE_SITE = [
    Codes.of(codes)
    for codes in (
        "C01-C02", "C00, C03-C06", "C09-C10, C12-C14", "C19-C20", "C23-C24", "C33-C34", "C40-C41",
        "C65-C68, D09.0-D09.1, D30.1-D30.9, D41.1-D41.9", "C43-C44",
    )
]  # fmt: skip
# The rules' table 2, by the number of each group. Codes that ICD-O-3 has gained since stand with their kin.
_GROUPS = {
    1: "8051-8086 8120-8131",
    2: "8090-8110",
    3: "8140-8149 8160-8163 8190-8221 8260-8339 8350-8552 8570-8576 8940-8941",
    4: "8023 8030-8046 8150-8158 8170-8180 8230-8257 8340-8349 8560-8562 8580-8671",
    5: "8010-8015 8020-8022 8050",
    6: "8680-8714 8800-8921 8990-8991 9040-9045 9120-9138 9141-9252 9370-9373 9540-9582",
    7: "9050-9055",
    8: "9840 9861-9931 9945-9946 9950 9961-9964 9980-9987 9991-9993",
    9: "9597 9670-9699 9712 9728 9731-9738 9761-9767 9769 9811-9819 9823-9826 9833 9836 9940",
    10: "9700-9709 9714-9719 9724-9726 9729 9768 9827-9831 9834 9837 9948",
    11: "9650-9667",
    12: "9740-9742",
    13: "9749-9759",
    14: "9590-9591 9596 9727 9760 9800-9809 9820 9832 9835 9860 9960 9965-9975 9989",
    15: "9140",
    16: "8720-8790 8930-8936 8950-8983 9000-9030 9060-9110 9260-9365 9380-9539",
}
_GROUP_OF = {code: group for group, codes in _GROUPS.items() for code in morphologies(codes)}
_CARCINOMAS, _SOME_CARCINOMA = range(1, 6), 5
_OF_BLOOD, _SOME_OF_BLOOD = range(8, 15), 14
_KAPOSI, _SOME_CANCER = 15, 17
# Where there is no morphology, these codes of ICD-10 imply its group. The first that fits counts.
_IMPLIED = {
    group: Codes.of(codes)
    for group, codes in {
        16: "C43", 7: "C45", 15: "C46", 11: "C81", 9: "C82-C83, C85.1-C85.2, C88-C90, C91.1, C91.3-C91.4",
        10: "C84, C86, C91.5-C91.6", 8: "C92-C94, D45-D46", 14: "C85, C91, C95-C96, D47",
    }.items()
}  # fmt: skip
_NOT_MALIGNANT, _BLADDER = Codes.of("D00-D44, D48"), Codes.of("C67, D09.0, D41.4")


@dataclass(frozen=True, eq=False)
class TumourKinds:
    """By row: the first three characters of its code, its ``site`` and morphology ``group`` by the rules, and more."""

    category: Ints
    site: Ints
    group: Ints
    is_malignant: Bools
    is_in_bladder: Bools

    @classmethod
    def of(cls, table: Table, roles: Mapping[str, str]) -> "TumourKinds":
        index, levels = np.zeros(len(table), dtype=np.intp), [Level("", "")]
        if column := roles.get("site", ""):
            index, levels = table.levels(column)
        code_of, pathology = site_reader(column, levels), Pathology.of(table, roles)
        codes = [code_of(level.code) or code_of(level.name) or "" for level in levels]
        categories = [code[:3] or level.code for code, level in zip(codes, levels, strict=True)]
        sites = [
            next((f"group {n}" for n, one in enumerate(_ONE_SITE) if one.holds(code)), category)
            for code, category in zip(codes, categories, strict=True)
        ]
        implied = [
            next((n for n, one in _IMPLIED.items() if one.holds(code)), _SOME_CANCER) for code in codes
        ]
        recorded = np.array([_GROUP_OF.get(code, 0) for code in range(10_000)])[pathology.morphology]
        is_malignant = ~np.array([_NOT_MALIGNANT.holds(code) for code in codes])[index]
        if pathology.is_not_malignant is not None:
            is_malignant &= ~pathology.is_not_malignant
        return cls(
            np.unique(categories, return_inverse=True)[1][index],
            np.unique(sites, return_inverse=True)[1][index],
            np.where(recorded > 0, recorded, np.array(implied)[index]),
            is_malignant,
            np.array([_BLADDER.holds(code) for code in codes])[index],
        )


def same_cancer_again(kinds: TumourKinds, person: Ints, day: Floats, number: Floats, counted: Bools) -> Bools:
    """The rows that the rules take for an earlier cancer of the same person. Only the ``counted`` rows play a part."""
    again, rows = np.zeros(len(person), dtype=bool), np.flatnonzero(counted)
    rows = rows[in_order_of_diagnosis(person[rows], day[rows], number[rows])]
    # Each person's cancers so far, as a site and a group.
    cancers: dict[int, list[tuple[int, int]]] = {}
    for row, who, site, group in zip(
        rows, *(one[rows].tolist() for one in (person, kinds.site, kinds.group)), strict=True
    ):
        earlier = cancers.setdefault(who, [])
        same = next((n for n, one in enumerate(earlier) if _are_one_cancer(*one, site, group)), None)
        if same is None:
            earlier.append((site, group))
            continue
        again[row] = True
        # A specific morphology takes the place of an unspecific one.
        if earlier[same][1] in (_SOME_CARCINOMA, _SOME_OF_BLOOD, _SOME_CANCER) and group != _SOME_CANCER:
            earlier[same] = earlier[same][0], group
    return again


def _are_one_cancer(site: int, group: int, other_site: int, other_group: int) -> bool:
    groups = {group, other_group}
    if groups == {_KAPOSI}:
        return True
    if groups <= set(_OF_BLOOD):
        return len(groups) == 1 or _SOME_OF_BLOOD in groups
    is_unspecific = _SOME_CANCER in groups or (_SOME_CARCINOMA in groups and groups <= set(_CARCINOMAS))
    return site == other_site and (len(groups) == 1 or is_unspecific)


def tumour_numbers(table: Table, roles: Mapping[str, str]) -> Floats:
    if "tumour_number" not in roles:
        return np.full(len(table), np.nan)
    index, levels = table.levels(roles["tumour_number"])
    return np.array([_tumour_number(level) for level in levels])[index]


def _tumour_number(level: Level) -> float:
    """SEER writes "One primary only" and "2nd of 2 or more primaries"."""
    found = re.match(r"\d+", level.code)
    number = int(found[0]) if found else 0 if as_key(level.name).startswith("one ") else np.nan
    return float(number) if number <= _HIGHEST_TUMOUR_NUMBER else np.nan


def in_order_of_diagnosis(unit: Ints, day: Floats, number: Floats) -> Ints:
    """The rows of the units that have several, unit by unit.

    Within a month the tumours' numbers decide, since an unknown day has been filled in.
    """
    rows = np.flatnonzero(np.bincount(unit)[unit] > 1)
    month = calendar_dates(day[rows]).astype("datetime64[M]")
    return rows[np.lexsort((day[rows], number[rows], month, unit[rows]))]


def after_first(unit: Ints, day: Floats, number: Floats) -> Bools:
    rows, later = in_order_of_diagnosis(unit, day, number), np.zeros(len(unit), dtype=bool)
    later[rows[1:]] = np.diff(unit[rows]) == 0
    return later
