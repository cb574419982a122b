"""Gives each tumour its ICD-10 code, from that code itself or from ICD-O-3's topography and morphology.

The morphologies are grouped as in SEER's site recode ICD-O-3/WHO 2008.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.counts import (
    Count,
)
from netsurv_nb.data.codes import TOPOGRAPHY_HEADERS, pattern_test, site_code, site_reader
from netsurv_nb.data.pathology import Pathology, morphologies
from netsurv_nb.data.sites import Codes
from netsurv_nb.data.table import Level, Table, header_key
from netsurv_nb.messages import InputError, Note

NOT_MALIGNANT = "not malignant"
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
# They stand in place of the morphology of a tumour that is not malignant: a urothelial or unknown one, or another.
_BENIGN, _OTHER_BENIGN = 1, 2
_UROTHELIAL = (8010, 8120, 8130)
_URINARY, _BENIGN_URINARY = Codes.of("C65-C68"), Codes.of("D09.0-D09.1, D30.1-D30.9, D41.1-D41.9")
_BENIGN_CODES = {"d33": Codes.of("C70-C72"), "d352": Codes.of("C75.1-C75.3")}
# Diseases of the marrow that SEER's recode does not tell apart, and NORDCAN does.
_FOR_NORDCAN = {"d469": "9980-9993", "d45": "9950", "d471": "9960-9964 9975", "c889": "9760-9769"}
_NO_MORPHOLOGY = (
    "'{}' looks like ICD-O-3 topography, and no column gives the morphology. So melanomas and leukaemias are not "
    "found, and lymphomas count with the organ that they lie in. Name 'morphology' in `columns`."
)
_NO_BEHAVIOUR = (
    "Neither the morphology nor a column called behaviour says which tumours are malignant, so all are taken to "
    "be. To leave out those that are benign or in situ, use `exclude`."
)


@dataclass(frozen=True, eq=False)
class Tumours:
    """Each row is of one ``kind``. By kind: the file's own value, and any ICD-10 code."""

    kind: Ints
    levels: list[Level]
    codes: list[str]
    notes: list[Note]

    @classmethod
    def of(cls, table: Table, roles: Mapping[str, str], as_nordcan: bool = False) -> "Tumours":
        column = site_column(table, roles)
        place, levels = table.levels(column)
        code_of = site_reader(column, levels)
        codes = [code_of(level.code) or code_of(level.name) or "" for level in levels]
        stays, key = [_ICD10_ALONE.holds(code) for code in codes], header_key(column)
        pathology = Pathology.of(table, roles)
        morphology, benign, notes = pathology.morphology, pathology.is_not_malignant, pathology.notes
        # The morphology moves no tumour in a file that is in ICD-10 after all.
        if "morphology" in roles and any(codes) and not (any(stays) and "10" in key):
            notes = [*_icdo_notes(table, roles, morphology, any(stays)), *notes]
            notes += [Note(_NO_BEHAVIOUR, warning=True)] * (benign is None and not any(stays))
        else:
            morphology, is_topography = np.zeros_like(morphology), key in TOPOGRAPHY_HEADERS or "icdo" in key
            is_topography = not any(stays) and (is_topography or any("c42" in one for one in codes))
            text = _NO_MORPHOLOGY if is_topography else "Sites come from '{}', read as ICD-10."
            notes = [Note(text.format(column), warning=is_topography)] * any(codes) + notes
        notes += _number_notes(column, levels, codes, place)
        # What kind of tumour that is not malignant it is matters only to NORDCAN.
        is_urothelial = np.isin(pathology.morphology, (0, *_UROTHELIAL))
        not_malignant = np.where(is_urothelial, _BENIGN, _OTHER_BENIGN)
        numbers = morphology if benign is None else np.where(benign, not_malignant, morphology)
        recode = _nordcan_icd10 if as_nordcan else icd10
        kind, kinds = pd.factorize(place * 10_000 + numbers, sort=True)
        pairs = [
            (position, recode(codes[position], number))
            for position, number in zip(*(part.tolist() for part in np.divmod(kinds, 10_000)), strict=True)
        ]
        # Thousands of pairs come down to a few hundred kinds.
        distinct = {pair: n for n, pair in enumerate(dict.fromkeys(pairs))}
        kind = np.array([distinct[pair] for pair in pairs])[kind]
        return cls(
            kind, [levels[position] for position, _ in distinct], [code for _, code in distinct], notes
        )

    def among(self, codes: Codes) -> Bools:
        """By kind. Values that are no ICD-10, such as ICD-9's, can be given as prefixes and ranges too."""
        patterns = codes.others and codes.others.difference(*(level.keys for level in self.levels))
        tests = [test for value in patterns if (test := pattern_test(value))]

        def holds(code: str, level: Level) -> bool:
            if code and codes.holds(code):
                return True
            return bool(codes.others) and any(
                key in codes.others or any(test(key) for test in tests) for key in level.keys
            )

        pairs = zip(self.codes, self.levels, strict=True)
        return np.array([code != NOT_MALIGNANT and holds(code, level) for code, level in pairs])


def site_column(table: Table, roles: Mapping[str, str]) -> str:
    if "site" not in roles:
        raise InputError(
            f"{table.name}: no column was recognised as 'site', the ICD-10 code or ICD-O-3 topography. Name it in "
            "`columns`, as in {site: my_column}.",
            "columns",
        )
    return roles["site"]


def _icdo_notes(table: Table, roles: Mapping[str, str], morphology: Ints, has_icd10: bool) -> list[Note]:
    columns = f"'{roles['site']}' and '{roles['morphology']}'"
    notes = [Note(f"Sites come from {columns}, read as ICD-O-3 and grouped as in SEER's site recode.")]
    if unread := int((morphology == 0).sum()):
        notes.append(
            Note.of(
                f"'{roles['morphology']}' holds no morphology in ",
                Count(unread, "row"),
                ". There, topography alone counts.",
                warning=unread > 0.05 * len(table),
            )
        )
    return notes + [Note("Codes that only ICD-10 has, such as C43 and C81, are read as ICD-10.")] * has_icd10


def _number_notes(column: str, levels: list[Level], codes: list[str], place: Ints) -> list[Note]:
    """How the commonest value was read, if it is a bare number. Two digits might be those of C00.0 to C09.9."""
    commonest = int(np.bincount(place).argmax())
    level, code = levels[commonest], codes[commonest].upper()
    if not code or any(map(site_code, level.keys)):
        return []
    read = f"{code[:3]}.{code[3:]}".rstrip(".")
    text = f"'{column}' holds numbers, and {level.code} is read as {read}. If that is wrong, write them with their C."
    return [Note(text, warning=len(code) == 3)]


def icd10(topography: str, morphology: int) -> str:
    """The tumour's code, as finely as the sites need it."""
    if _ICD10_ALONE.holds(topography):
        return topography
    if morphology in (_BENIGN, _OTHER_BENIGN):
        return NOT_MALIGNANT
    if morphology in _BY_PLACE_OF:
        return _BY_PLACE_OF[morphology] if topography == "c42" or _MARROW.holds(topography) else "c859"
    if topography.startswith("c44") and morphology in _MELANOMAS:
        return f"c43{topography[3:]}"
    return _ANYWHERE_OF.get(morphology, topography)


def _nordcan_icd10(topography: str, morphology: int) -> str:
    """NORDCAN also counts tumours of the urinary tract and of the brain that are not malignant."""
    if morphology == _OTHER_BENIGN and _BENIGN_URINARY.holds(topography):
        return NOT_MALIGNANT
    if morphology == _BENIGN and _URINARY.holds(topography):
        return "d090"
    if morphology in (_BENIGN, _OTHER_BENIGN):
        found = (code for code, organs in _BENIGN_CODES.items() if organs.holds(topography))
        return next(found, icd10(topography, morphology))
    is_recoded = morphology in _FOR_NORDCAN_OF and not _ICD10_ALONE.holds(topography)
    return _FOR_NORDCAN_OF[morphology] if is_recoded else icd10(topography, morphology)


_MELANOMAS = morphologies(_MELANOMA)
_BY_PLACE_OF, _ANYWHERE_OF, _FOR_NORDCAN_OF = (
    {number: code for code, written in reversed(rules.items()) for number in morphologies(written)}
    for rules in (_BY_PLACE, _ANYWHERE, _FOR_NORDCAN)
)
