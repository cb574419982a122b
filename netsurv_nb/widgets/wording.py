"""Puts messages, which speak of parameters and their syntax, into the words of the controls."""

import re

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data.cohort.roles import ROLES
from netsurv_nb.widgets.labels import BY_SEX, label_of

_FLAT = r"[^{}]"
_BRACED = rf"\{{(?:{_FLAT}|\{{(?:{_FLAT}|\{{{_FLAT}*\}})*\}})*\}}"
_SYNTAX = rf"(?:{_BRACED}|\[[^\[\]]*\])"
_EXAMPLE = re.compile(rf"(?:,? (?:as in|such as)|:) {_SYNTAX}(?:(?:,| or|, or) {_SYNTAX})*")
# The parameters that are set by mouse, so that no example of their syntax helps.
_BY_MOUSE = re.compile(
    r"(.*_)?(columns|sex_codes|keep)|exclude|derive|match|labels|colours|reference|sites|arms|dead|alive|period"
    r"|times|life_table|by"
)
_PHRASES = {
    r"^`life_table` is needed\..*": "Choose the life table of the population that the patients come from.",
    r"[Gg]ive `life_table` as \{male: FILE, female: FILE\}": f"choose “{BY_SEX}” in `life_table`",
    r"\. choose “": ". Choose “",
    r"\. The file has '.*": ".",
    r"set `data` and `life_table`": "choose or upload a file under “Patients”",
    r"set `(deaths|reports)`\.": "choose or upload them under “Files”.",
    r"List them in `": "Tick them in `",
    r"\bName (them|it|one) in `": r"Choose \1 in `",
    r"`(\w+): ([\w-]+)`": r"`\1` to “\2”",
}
# The parts of a message in which a word in quotes is a role, and not a column that has the same name.
_ABOUT_ROLES = re.compile(
    r"recognised as [^.]*|[^.]* can stand for [^.]*|(could be|needs a|Name) '\w+'|both [^.]*"
)


def for_controls(text: str, model: type[TemplateParameters], parameter: str | None = None) -> str:
    """``text`` is about ``parameter``, or else about those that it names."""
    for phrase, replacement in _PHRASES.items():
        text = re.sub(phrase, replacement, text, flags=re.DOTALL)
    if any(
        _BY_MOUSE.fullmatch(name) for name in ([parameter] if parameter else re.findall(r"`(\w+)`", text))
    ):
        text = _EXAMPLE.sub("", text)
    if parameter == "columns":
        text = _ABOUT_ROLES.sub(lambda part: _labelled(part[0], "'", ROLES), text)
    return _labelled(text, "`", tuple(model.model_fields))


def _labelled(text: str, mark: str, names: tuple[str, ...]) -> str:
    return re.sub(
        rf"{mark}(\w+){mark}",
        lambda found: f"“{label_of(found[1])}”" if found[1] in names else found[0],
        text,
    )
