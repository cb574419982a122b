"""Each tumour's morphology and behaviour in ICD-O-3."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Bools, Ints
from netsurv_nb.data.code_lists import code_and_words, meanings_by_label
from netsurv_nb.data.table import Level, Table, as_key, header_key
from netsurv_nb.messages import Note, quoted

# The behaviour may follow, and the grade after it.
_MORPHOLOGY = re.compile(r"(?:m[- ]?)?([89]\d{3})(?: ?[/.,-]? ?(\d)(?: ?/?\d)?)?(?!\d)")
_BEHAVIOUR_HEADERS = (
    "behaviour",
    "behavior",
    "beh",
    "behaviourcode",
    "behaviorcodeicdo3",
    "behaviouricd10o2",
)
_MALIGNANT, _NOT_MALIGNANT = "malignant", "not malignant"
_BY_CODE = dict.fromkeys((0, 1, 2), _NOT_MALIGNANT) | dict.fromkeys((3, 6, 9), _MALIGNANT)
# ICD-O-3's labels and SEER's, and their usual short forms.
_BY_LABEL = meanings_by_label(
    {
        _NOT_MALIGNANT: """
            benign | benigno | benigne | benin | gutartig | in situ | insitu | carcinoma in situ
            borderline | borderline malignancy | uncertain | uncertain behaviour | uncertain behavior | incierto
            uncertain whether benign or malignant | non-invasive | noninvasive | not malignant | non-malignant
        """,
        _MALIGNANT: """
            malignant | invasive | maligno | maligne | malign | malin | invasivo | invasif | invasiv | bosartig
            malignant, primary site | malignant, primary | malignant, metastatic site | malignant, secondary site
            malignant, uncertain whether primary or metastatic site | malignant, uncertain whether primary or metastatic
            only malignant in icd-o-3 | only malignant 2010+ | no longer reportable in icd-o-3
        """,
    }
)


@dataclass(frozen=True, eq=False)
class Pathology:
    """By row, the ``morphology`` or 0, and whether it ``is_not_malignant``. That is None if nothing tells."""

    morphology: Ints
    is_not_malignant: Bools | None
    notes: list[Note]

    @classmethod
    def of(cls, table: Table, roles: Mapping[str, str]) -> "Pathology":
        morphology: Ints = np.zeros(len(table), dtype=np.intp)
        marks, notes = list[Bools](), []
        if "morphology" in roles:
            index, cells = table.levels(roles["morphology"])
            found = [
                _MORPHOLOGY.match(as_key(cell.code)) or _MORPHOLOGY.match(as_key(cell.name)) for cell in cells
            ]
            morphology = np.array([int(one[1]) if one else 0 for one in found])[index]
            if any(one and one[2] for one in found):
                marks.append(np.array([bool(one and one[2] in ("0", "1", "2")) for one in found])[index])
        if column := next((name for name in table.frame if _is_behaviour(table, name)), None):
            index, cells = table.levels(column)
            marks.append(np.array([_behaviour(cell) == _NOT_MALIGNANT for cell in cells])[index])
            notes.append(Note(f"Behaviour comes from '{column}'; 0, 1 and 2 are not malignant."))
            if strange := [cell.name for cell in cells if not _behaviour(cell) and not cell.is_unknown]:
                text = (
                    f"In '{column}', {quoted(strange)} is no behaviour of ICD-O-3, so those tumours count as "
                    "malignant. If they are not, name them in `exclude`."
                )
                notes.append(Note(text, warning=True))
        return cls(morphology, np.any(marks, axis=0) if marks else None, notes)


def morphologies(written: str) -> set[int]:
    """The codes of a list such as "8050 8140-8149"."""
    return {number for part in written.split() for number in range(int(part[:4]), int(part[-4:]) + 1)}


def _behaviour(level: Level) -> str | None:
    code, words = code_and_words(level.name)
    return _BY_LABEL.get(words) or (None if code is None else _BY_CODE.get(code))


def _is_behaviour(table: Table, column: str) -> bool:
    """Under another header than the usual ones, most values must say malignant. It could be smoking behaviour."""
    if (key := header_key(column)) in _BEHAVIOUR_HEADERS or "behav" not in key:
        return key in _BEHAVIOUR_HEADERS
    index, cells = table.levels(column)
    return bool(np.array([_behaviour(cell) == _MALIGNANT for cell in cells])[index].mean() > 0.5)
