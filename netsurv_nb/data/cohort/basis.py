"""What the values of a basis of diagnosis, or of a reporting source, mean.

A value is known by the user's own `basis_codes`, by its whole label, or by its code in a published list, in that
order. The lists are ENCR's basis of diagnosis, NAACCR's items 490 and 500, and SEER's labels for those two.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.data.code_lists import code_and_words, meanings_by_label
from netsurv_nb.data.table import Level, Table, as_key, as_list, header_key
from netsurv_nb.messages import InputError, check_choice

# Cases known only from a death certificate are all dead. With fewer than this share, 0 means something else.
NEARLY_ALL = 0.9
MICROSCOPIC, CERTIFICATE, AUTOPSY, OTHER = MEANINGS = ("microscopic", "death_certificate", "autopsy", "other")
UNRECOGNISED = ""
ROLES = ("basis", "reporting_source")

# 5 is cytology, 6 and 7 histology, and 8 a cytogenetic or molecular test.
_ENCR = {0: CERTIFICATE} | dict.fromkeys((1, 2, 3, 4, 9), OTHER) | dict.fromkeys((5, 6, 7, 8), MICROSCOPIC)
_CONFIRMATION = dict.fromkeys((1, 2, 3, 4), MICROSCOPIC) | dict.fromkeys((5, 6, 7, 8, 9), OTHER)
_SOURCE = dict.fromkeys((1, 2, 3, 4, 5, 8), OTHER) | {6: AUTOPSY, 7: CERTIFICATE}
CONFIRMATION_HEADERS, SOURCE_HEADERS = (
    ("diagnosticconfirmation", "dxconf"),
    ("typeofreportingsource", "reptsrc"),
)

_BASES = meanings_by_label(
    {
        MICROSCOPIC: """
            histology | cytology | microscopic | microscopy | microscopically verified | microscopically confirmed
            histology of a primary tumour | histology of the primary tumour | histology of primary tumour
            histology of a primary tumor | histology of primary tumor | histology of primary
            histology of a metastasis | histology of metastasis | histology at autopsy | autopsy with histology
            cytogenetic and/or molecular testing | cytology or haematology
            histologia | histologie | histologi | istologia | citologia | cytologie | zytologie | cytologi | sytologia
            positive histology | positive cytology | positive exfoliative cytology, no positive histology
            pos hist and immunophenotyping and/or pos genetic studies
            positive histology plus positive immunophenotyping and/or positive genetic studies
            positive microscopic confirm, method not specified | positive microscopic confirmation, method not specified
        """,
        OTHER: """
            clinical | clinical only | clinical investigation | clinical investigations | imaging
            specific tumour markers | specific tumor markers | tumour markers | tumor markers
            no microscopy | non-microscopic | not microscopically verified | not microscopically confirmed
            clinica | clinico | clinique | klinisch | klinik | klinisk | kliininen
            desconocido | desconhecido | inconnu | unbekannt
            death certificate notified | death certificate initiated | dcn | dci
            positive laboratory test/marker study | direct visualization without microscopic confirmation
            radiography without microscopic confirm
            radiography and/or other imaging techniques without microscopic confirmation
            clinical diagnosis only | clinical diagnosis only (other than 5, 6, or 7)
            unknown whether or not microscopically confirmed
            unknown whether or not microscopically confirmed; death certificate only
        """,
    }
)
_SOURCES = meanings_by_label(
    {
        OTHER: """
            hospital inpatient | hospital inpatient/outpatient or clinic | laboratory only (hospital or private)
            radiation treatment or medical oncology center (2006+) | nursing/convalescent home/hospice
            physicians office/private medical practitioner (lmd)
            other hospital outpatient unit or surgery center (2006+)
        """
    }
)
# Registries word these two in too many ways to list. So the words are sought, and whoever leaves such cases out
# first checks that nearly all of them are dead.
_CERTIFICATE = re.compile(
    r"dco\b|death cert|totenschein|todesbescheinigung|certificat de décès|certificado de defunción|kuolintodistus"
)
_AUTOPSY = re.compile(
    r"^(\d+\W*)?(autops(y|ie|ia)|obduktion|post.?mortem)( only| finding)?$|(autopsy|post.?mortem) only"
)
# A certificate only led the registry to these cases, whose diagnosis it then found.
_TRACED = re.compile(r"notified|initiated|traced? ?-?back|\bdc[in]\b")
_DENIED = re.compile(r"\b(no|not|non|without)\b")


@dataclass(frozen=True, eq=False)
class Basis:
    """One column's ``levels`` with the meaning of each, and every row's position among them."""

    column: str
    index: Ints
    levels: list[Level]
    meanings: list[str]
    # A reporting source says who reported the tumour, and nothing of microscopy.
    is_source: bool

    def rows(self, meaning: str) -> Bools:
        return np.array([one == meaning for one in self.meanings])[self.index]

    def values(self, meaning: str) -> list[str]:
        return [level.name for level, one in zip(self.levels, self.meanings, strict=True) if one == meaning]


def check_basis_codes(codes: Any) -> None:
    if not isinstance(codes, Mapping):
        raise InputError(
            "`basis_codes` must list the values of each meaning, as in {microscopic: [H, C]}.", "basis_codes"
        )
    for meaning in codes:
        check_choice(meaning, MEANINGS, "basis_codes")
    values = [as_key(value) for own in codes.values() for value in as_list(own)]
    if twice := [value for value in values if values.count(value) > 1]:
        raise InputError(f"`basis_codes` names '{twice[0]}' twice. Give it one meaning.", "basis_codes")


def bases_of(table: Table, roles: Mapping[str, str], own_codes: Mapping[str, Any]) -> list[Basis]:
    """Those of the two roles that the file has. ``own_codes`` are the user's, for the first of them."""
    present = [role for role in ROLES if role in roles]
    return [_read(table, roles[role], role, own_codes if role == present[0] else {}) for role in present]


def _read(table: Table, column: str, role: str, own_codes: Mapping[str, Any]) -> Basis:
    index, levels = table.levels(column)
    own = {as_key(value): meaning for meaning, values in own_codes.items() for value in as_list(values)}
    codes, labels = zip(*(code_and_words(level.name) for level in levels), strict=True)
    is_source = (
        role == "reporting_source" or header_key(column) in SOURCE_HEADERS or any(map(_SOURCES.get, labels))
    )
    if is_source:
        by_code = _SOURCE
    elif header_key(column) in CONFIRMATION_HEADERS:
        by_code = _CONFIRMATION
    else:
        # A user who maps a number has said that the numbers are not ENCR's.
        has_own_numbers = any(
            code is not None and level.keys & own.keys() for code, level in zip(codes, levels, strict=True)
        )
        by_code = (
            _ENCR if _looks_like_encr(codes, np.bincount(index)) and not has_own_numbers else {0: CERTIFICATE}
        )
    meanings = [
        next((own[key] for key in level.keys if key in own), None)
        or (OTHER if level.is_unknown else None)
        or (_SOURCES if is_source else _BASES).get(label)
        or _found_at_death(as_key(level.name))
        or by_code.get(-1 if code is None else code, UNRECOGNISED)
        for level, code, label in zip(levels, codes, labels, strict=True)
    ]
    return Basis(column, index, levels, meanings, is_source)


def _looks_like_encr(codes: tuple[int | None, ...], sizes: Ints) -> bool:
    """Most cancers are verified by microscopy, so most rows have 5 to 8. In NAACCR's list most would have 1."""
    share = (
        sizes[[_ENCR.get(-1 if code is None else code) == MICROSCOPIC for code in codes]].sum() / sizes.sum()
    )
    return bool(share > 0.5 or (share and 0 in codes))


def _found_at_death(label: str) -> str | None:
    if _AUTOPSY.search(label):
        return AUTOPSY
    if not (found := _CERTIFICATE.search(label)):
        return None
    is_traced = _TRACED.search(label) and "only" not in label and not _DENIED.search(label)
    return OTHER if is_traced or _DENIED.search(label[: found.start()]) else CERTIFICATE
