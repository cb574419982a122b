"""Tells which values of a column mean male and female."""

from collections.abc import Mapping
from typing import Any

from netsurv_nb.data.table import Level, as_key, as_list
from netsurv_nb.messages import InputError

SEXES = ("male", "female")
SexCodes = Mapping[str, Any]

_WORDS = {
    "male": {"male", "males", "man", "men", "m"},
    "female": {"female", "females", "woman", "women", "f"},
}


def check_sex_codes(codes: SexCodes | None, parameter: str) -> None:
    keys = [as_key(code) for values in (codes or {}).values() for code in as_list(values)]
    if set(codes or {}) - set(SEXES) or len(set(keys)) < len(keys):
        raise InputError(f"`{parameter}` must give each sex its own code: {{male: 1, female: 2}}.", parameter)


def sex_of(level: Level, codes: SexCodes | None = None) -> str | None:
    """ "male" or "female" by the user's ``codes`` or else by the value's own words; None if neither tells."""
    for sex, values in (codes or {}).items():
        if level.keys & {as_key(value) for value in as_list(values)}:
            return sex
    return next((sex for sex, words in _WORDS.items() if level.keys & words), None)
