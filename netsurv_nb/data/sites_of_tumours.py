"""Gives each tumour its ICD-10 code, from that code itself or from ICD-O-3's topography and morphology.

The morphologies are grouped as in SEER's site recode ICD-O-3/WHO 2008.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.data.codes import TOPOGRAPHY_HEADERS, site_code
from netsurv_nb.data.sites import Codes
from netsurv_nb.data.table import Level, Table, as_key, header_key
from netsurv_nb.messages import InputError, Note

NOT_MALIGNANT = "not malignant"
_MORPHOLOGY = re.compile(r"(?:m[- ]?)?([89]\d{3})(?:[/. ]?(\d))?(?!\d)")
_BEHAVIOUR_HEADERS = (
    "behaviour",
    "behavior",
    "beh",
    "behaviourcode",
    "behaviorcodeicdo3",
    "behaviouricd10o2",
)
_NOT_MALIGNANT_WORDS = re.compile(r"^[012]$|benign|in situ|borderline|uncertain")
_ICD10_ALONE = Codes.of("C43, C45-C46, C78-C79, C81-D48")
_MARROW = Codes.of("C42.0, C42.1, C42.4")
# Leukaemias in blood or marrow, and lymphomas anywhere else.
_BY_PLACE = {"c910": "9811-9819 9837", "c911": "9823", "c915": "9827"}
# The first that fits counts.
_ANYWHERE = {
    "c45": "9050-9055",
    "c46": "9140",
    "c81": "9650-9667",
    "c90": "9731-9732 9734",
    "c859": "9590-9729 9735-9738",
    "c910": "9826 9835-9836",
    "c917": "9820 9832-9834 9940",
    "c920": "9840 9861 9865-9867 9869 9871-9874 9877-9879 9895-9898 9910-9912 9920",
    "c921": "9863 9875-9876 9945-9946",
    "c929": "9860 9930",
    "c930": "9891",
    "c959": "9733 9742 9800-9948 9963-9964",
    "c969": "9590-9999",
}
_MELANOMA = "8720-8790"


@dataclass(frozen=True, eq=False)
class Tumours:
    """Each row is of one ``kind``. By kind: the file's own value, and any ICD-10 code."""

    kind: Ints
    levels: list[Level]
    codes: list[str]
    notes: list[Note]

    @classmethod
    def of(cls, table: Table, roles: Mapping[str, str]) -> "Tumours":
        column = site_column(table, roles)
        kind, levels = table.levels(column)
        codes = [site_code(level.code, column) or site_code(level.name, column) or "" for level in levels]
        key = header_key(column)
        is_icd10 = any(map(_ICD10_ALONE.holds, codes))
        # The morphology changes nothing in a file that is in ICD-10 after all.
        if "morphology" in roles and any(codes) and not (is_icd10 and "10" in key):
            return _from_icdo(table, roles, kind, levels, codes)
        if not is_icd10 and (
            key in TOPOGRAPHY_HEADERS or "icdo" in key or any("c42" in one for one in codes)
        ):
            text = (
                f"'{column}' looks like ICD-O-3 topography, and no column gives the morphology. So melanomas and "
                "leukaemias are not found, and lymphomas count with the organ that they lie in. Name 'morphology' "
                "in `columns`."
            )
            return cls(kind, levels, codes, [Note(text, warning=True)])
        return cls(kind, levels, codes, [Note(f"Sites come from '{column}', read as ICD-10.")] * any(codes))

    def among(self, codes: Codes) -> Bools:
        """By kind."""
        return np.array(
            [
                code != NOT_MALIGNANT
                and ((bool(code) and codes.holds(code)) or bool(codes.others and codes.others & level.keys))
                for code, level in zip(self.codes, self.levels, strict=True)
            ]
        )


def site_column(table: Table, roles: Mapping[str, str]) -> str:
    if "site" not in roles:
        raise InputError(
            f"{table.name}: no column was recognised as 'site', the ICD-10 code or ICD-O-3 topography. Name it in "
            "`columns`, as in {site: my_column}.",
            "columns",
        )
    return roles["site"]


def _from_icdo(
    table: Table, roles: Mapping[str, str], place: Ints, levels: list[Level], topographies: list[str]
) -> Tumours:
    index, cells = table.levels(roles["morphology"])
    found = [_MORPHOLOGY.match(as_key(cell.code)) or _MORPHOLOGY.match(as_key(cell.name)) for cell in cells]
    morphology = np.array([int(one[1]) if one else 0 for one in found])[index]
    benign = np.array([bool(one and one[2] in ("0", "1", "2")) for one in found])[index]
    columns = f"'{roles['site']}' and '{roles['morphology']}'"
    notes = [Note(f"Sites come from {columns}, read as ICD-O-3 and grouped as in SEER's site recode.")]
    if behaviour := next((name for name in table.frame if header_key(name) in _BEHAVIOUR_HEADERS), None):
        index, cells = table.levels(behaviour)
        benign |= np.array([bool(_NOT_MALIGNANT_WORDS.search(as_key(cell.name))) for cell in cells])[index]
        notes.append(Note(f"Behaviour comes from '{behaviour}'; 0, 1 and 2 are not malignant."))
    if unread := int((morphology == 0).sum()):
        text = (
            f"'{roles['morphology']}' holds no morphology in {unread:,} rows. There, topography alone counts."
        )
        notes.append(Note(text, warning=unread > 0.05 * len(table)))
    kinds, kind = np.unique(place * 10_000 + np.where(benign, 1, morphology), return_inverse=True)
    places, morphologies = (part.tolist() for part in np.divmod(kinds, 10_000))
    stays = [_ICD10_ALONE.holds(code) for code in topographies]
    notes += [Note("Codes that only ICD-10 has, such as C43 and C81, are read as ICD-10.")] * any(stays)
    codes = [
        topographies[position]
        if stays[position]
        else NOT_MALIGNANT
        if number == 1
        else icd10(topographies[position], number)
        for position, number in zip(places, morphologies, strict=True)
    ]
    # Thousands of pairs come down to a few hundred kinds.
    distinct = {pair: n for n, pair in enumerate(dict.fromkeys(zip(places, codes, strict=True)))}
    kind = np.array([distinct[pair] for pair in zip(places, codes, strict=True)])[kind]
    return Tumours(
        kind, [levels[position] for position, _ in distinct], [code for _, code in distinct], notes
    )


def icd10(topography: str, morphology: int) -> str:
    """The code of a malignant tumour, as finely as the sites need it."""
    if morphology in _BY_PLACE_OF:
        return _BY_PLACE_OF[morphology] if topography == "c42" or _MARROW.holds(topography) else "c859"
    if topography.startswith("c44") and morphology in _MELANOMAS:
        return f"c43{topography[3:]}"
    return _ANYWHERE_OF.get(morphology, topography)


def _numbers(written: str) -> set[int]:
    return {number for part in written.split() for number in range(int(part[:4]), int(part[-4:]) + 1)}


_MELANOMAS = _numbers(_MELANOMA)
_BY_PLACE_OF, _ANYWHERE_OF = (
    {number: code for code, written in reversed(rules.items()) for number in _numbers(written)}
    for rules in (_BY_PLACE, _ANYWHERE)
)
