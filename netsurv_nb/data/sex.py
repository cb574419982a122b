"""Tells which values of a column mean male and female."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from netsurv_nb.data.table import Level, as_key, as_list
from netsurv_nb.messages import InputError

SEXES = ("male", "female")
SexCodes = Mapping[str, Any]

_WORDS = {
    "male": "male males man men m männlich maennlich mann männer homme hommes masculin hombre hombres varón "
    "varones masculino maschio maschi maschile uomo uomini homem homens mannen mannelijk män mand mænd menn "
    "mies miehet karlar mężczyzna mężczyźni muž muži moški muški férfi masculin bărbați mehed vyrai vīrieši "
    "άνδρες мужчины мужской 男 男性",
    "female": "female females woman women f w k ž weiblich frau frauen femme femmes féminin feminin mujer "
    "mujeres femenino femmina femmine femminile donna donne mulher mulheres feminino vrouw vrouwen vrouwelijk "
    "kvinna kvinnor kvinde kvinder kvinne kvinner nainen naiset konur kobieta kobiety žena ženy ženski ženske "
    "nő femei naised moterys sievietes γυναίκες женщины женский 女 女性",
}
_SEX_OF_WORD = {as_key(word): sex for sex, words in _WORDS.items() for word in words.split()}
_BOTH = {
    "total",
    "both",
    "both sexes",
    "all",
    "persons",
    "male and female",
    "t",
    "insgesamt",
    "ensemble",
    "totale",
}


def check_sex_codes(codes: SexCodes | None, parameter: str) -> None:
    keys = [as_key(code) for values in (codes or {}).values() for code in as_list(values)]
    if set(codes or {}) - set(SEXES) or len(set(keys)) < len(keys):
        raise InputError(f"`{parameter}` must give each sex its own code: {{male: 1, female: 2}}.", parameter)


def sex_of(level: Level, codes: SexCodes | None = None, beside: Sequence[Level] = ()) -> str | None:
    """ "male" or "female" by the user's ``codes`` or else by the value's own words; None if neither tells.

    ``beside`` are the column's other values. Beside H (hombre) or V (varón), M may stand for mujer.
    """
    for sex, values in (codes or {}).items():
        if level.keys & {as_key(value) for value in as_list(values)}:
            return sex
    if as_key(level.name) == "m" and any(other.keys & {"h", "v"} for other in beside):
        return None
    return _SEX_OF_WORD.get(as_key(level.name)) or _SEX_OF_WORD.get(as_key(level.code))


def is_both_sexes(level: Level) -> bool:
    return bool(level.keys & _BOTH)


def split_off_sex(text: str, letters: bool = False) -> tuple[str | None, str]:
    """The one sex that a title or header names, and the text without it. M and F count only as ``letters``."""
    words = re.split(r"([\W_]+)", text)
    sexes = [
        _SEX_OF_WORD.get(key) if len(key) > 1 or not key.isascii() or (letters and key in "mf") else None
        for key in map(as_key, words)
    ]
    if len(named := set(sexes) - {None}) != 1:
        return None, text
    return named.pop(), "".join(word for word, sex in zip(words, sexes, strict=True) if not sex).strip(
        " _,-:"
    )
