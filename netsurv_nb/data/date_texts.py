"""Takes the text of one date apart."""

import re
import unicodedata
from typing import NamedTuple

from netsurv_nb.data.numbers import narrow

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marts marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maj maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre desember dezembro",
)
_STARTS = [
    (name[:length], month + 1)
    for month, names in enumerate(_MONTH_NAMES)
    for name in names.split()
    for length in range(3, len(name) + 1)
]
# "jui" could start juin or juillet.
_MONTHS = {start: month for start, month in _STARTS if start != "jui"}
_TIME = re.compile(r"[t\s:,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|[-+]\d\d:?\d\d)?$")
_YEAR_LAST = re.compile(r"([0-9]{1,2})[./-]([0-9]{1,2})[./-]([0-9]{4})")
_FILLERS = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b,?|(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b|[年月日]"
)


class Parts(NamedTuple):
    """``day`` is 0 if the text has none. Unless ``ordered``, month and day stand as written and may be swapped."""

    year: int
    month: int
    day: int
    ordered: bool = True


NO_DATE = Parts(0, 0, 0)
TWO_DIGIT_YEAR = Parts(-1, 0, 0)


def date_parts(text: str) -> Parts:
    # The commonest form is worth a short cut: a column has tens of thousands of distinct dates.
    if found := _YEAR_LAST.fullmatch(text):
        return Parts(int(found[3]), int(found[1]), int(found[2]), ordered=False)
    if len(text) > 60:
        return NO_DATE
    if not text.isascii():
        text = "".join(
            sign for sign in unicodedata.normalize("NFD", narrow(text)) if not unicodedata.combining(sign)
        )
    text = _FILLERS.sub(" ", _TIME.sub("", text.lower()))
    if not re.fullmatch(r"[a-z0-9][a-z0-9\s.,/–-]*", text.strip()):
        return NO_DATE
    words, numbers = re.findall("[a-z]+", text), re.findall("[0-9]+", text)
    sizes, values = [len(number) for number in numbers], [int(number) for number in numbers]
    if words:
        return _with_month_name(_MONTHS.get(words[0], 0), sizes, values) if len(words) == 1 else NO_DATE
    match sizes:
        case [4, 1 | 2, 1 | 2]:
            return Parts(values[0], values[1], values[2])
        case [1 | 2, 1 | 2, 4]:
            return Parts(values[2], values[0], values[1], ordered=False)
        case [1 | 2, 1 | 2, 2]:
            return TWO_DIGIT_YEAR
        # With a point, it could be a decimal year.
        case [4, 1 | 2] if not re.search("[.,]", text):
            return Parts(values[0], values[1], 0)
        case [1 | 2, 4]:
            return Parts(values[1], values[0], 0)
    return NO_DATE


def _with_month_name(month: int, sizes: list[int], values: list[int]) -> Parts:
    match sizes if month else None:
        case [4]:
            return Parts(values[0], month, 0)
        case [1 | 2, 4]:
            return Parts(values[1], month, values[0])
        case [4, 1 | 2]:
            return Parts(values[0], month, values[1])
        case [2] | [1 | 2, 2]:
            return TWO_DIGIT_YEAR
    return NO_DATE
