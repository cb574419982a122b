"""What the words of a life table's headers, titles and names say: quantity, unit, sex and years."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.formats.headers import unnumbered
from netsurv_nb.data.sex import SEXES, is_both_sexes, sex_of, split_off_sex
from netsurv_nb.data.spans import NO_SPAN, PERIOD, Span, matched_period, period_span
from netsurv_nb.data.table import Level, Table, header_key

PARAMETER = "life_table"
TOTAL = "total"
RATE_UNITS = {"year": 1.0, "day": DAYS_PER_YEAR, "100": 1e-2, "1000": 1e-3, "100000": 1e-5}
RATE, DEATH, SURVIVAL = QUANTITIES = ("rate", "death_probability", "survival_probability")
ROLE_KEYS = {
    "age": "age x agex agegroup agegrp agegroupname ageband ageclass ageyears exactage alter âge edad "
    "età idade leeftijd ålder alder ikä wiek věk starost 年齢",
    "year": "year years yearid period calendaryear yr timeperiod jahr année annee año anno ano jaar år "
    "vuosi rok leto 年",
    "sex": "sex sexname gender geschlecht sexe sexo sesso geslacht kön kjønn køn sukupuoli płeć pohlaví spol 性別",
}
_QUANTITY_KEYS = {
    RATE: "rate rates haz hazard mx nmx",
    DEATH: "qx q nqx",
    SURVIVAL: "prob px p npx",
}
_QUANTITY_WORDS = {
    RATE: r"(death|mortality).?rate|\bn?m ?\(?x\b|sterbe(rate|ziffer)|taux de mortalit|ta(s+|x)[ao] d[ei] mortali",
    DEATH: r"(death|mortality).?probab|prob(ab\w+ of )?.?(death|dying)|\bn?q ?\(?x\b|sterbewahrsch|quotient|"
    r"dödsrisk|probabil\w+ d[ei] (décès|mu?orte|muerte|morir)|riesgo de muerte|sterftekans|døds+an+syn|"
    r"dødshyppighed|kuolemanvaara|prawdopodobieństwo zgonu|pravděpodobnost úmrtí|사망확률",
    SURVIVAL: r"survival.?probab|expected.?survival|prob(ab\w+ of )?.?surv|\bn?p ?\(?x\b|überlebenswahrsch",
}
_ABOUT_ERROR = re.compile(r"error|variance|\bs\.?e\b|\bci\b|confidence|\b(lower|upper)\b", re.I)
_EXPECTANCY = re.compile(r"\be ?\(?x\b|expecta|lebenserwartung|esp[ée]ran[czç][ea]|speranza|기대여명", re.I)
# With a capital L, it is the years lived.
_SURVIVORS = re.compile(
    r"\bl ?\(? ?[xX]\b|(?i:survivors|überlebende|sopravviventi|supervivientes|survivants|생존자)"
)
_UNIT = re.compile(
    r"(?:per|pour|je|por|pro|pr\.?)[\W_]*(?:person[\W_]*)?(day|year|100[\W_]?000|1[\W_]?000|mille\b|mil\b|cent\b)"
    r"(?![\W_]?\d)|(‰)|(?<!\d)(?<!\d )(%)",
    re.I,
)
_UNIT_OF_WORD = {"mille": "1000", "mil": "1000", "‰": "1000", "cent": "100", "%": "100"}
_BOTH_SEXES = re.compile(
    r"\b(tota+le?|totalt|both|persons|unisex|zusammen|insgesamt|gesamt|ensemble|ambos|btsx|yhteensä|ogółem)\b",
    re.I,
)


@dataclass(frozen=True)
class ValueColumn:
    """A column that may hold mortality, with the sex and period that its headings give, and their ``rest``."""

    name: str
    sex: str | None
    period: Span
    rest: str
    unit: str | None
    quantity: str | None
    # Whether a heading is just the quantity's name, and not a phrase that mentions it.
    is_exact: bool

    @classmethod
    def of(cls, name: str, headings: Sequence[str] = ()) -> "ValueColumn":
        """``headings`` are the rows of a header that has several."""
        texts = headings or [unnumbered(name)]
        sexes, periods, rests = zip(*map(_taken_apart, texts), strict=True)
        rest, keys = " ".join(filter(None, rests)), set(map(header_key, rests))
        exact = [quantity for quantity, known in _QUANTITY_KEYS.items() if keys & set(known.split())]
        quantity = quantity_in(rest) or next(iter(exact), None)
        period = next((period for period in periods if not math.isnan(period[0])), NO_SPAN)
        sex = next(filter(None, sexes), None)
        return cls(name, sex, period, rest, unit_in(" ".join(texts)), quantity, quantity in exact)

    @property
    def has_period(self) -> bool:
        return not math.isnan(self.period[0])

    @property
    def is_expectancy(self) -> bool:
        return bool(_EXPECTANCY.search(self.rest)) and not _ABOUT_ERROR.search(self.rest)

    @property
    def is_survivors(self) -> bool:
        return bool(_SURVIVORS.search(self.rest)) and not self.is_about_error

    @property
    def is_about_error(self) -> bool:
        return bool(_ABOUT_ERROR.search(self.rest))


def with_actuarial_sexes(columns: list[ValueColumn]) -> list[ValueColumn]:
    """Actuaries write x for a man's age and y for a woman's."""
    if not {"qx", "qy"} <= {header_key(one.rest) for one in columns if not one.sex}:
        return columns
    sexes = {"qx": "male", "qy": "female"}
    return [
        replace(one, sex=sex, quantity=DEATH, is_exact=True)
        if (sex := sexes.get(header_key(one.rest)))
        else one
        for one in columns
    ]


def _taken_apart(heading: str) -> tuple[str | None, Span, str]:
    # A lone M or F is a sex only beside a symbol or a period.
    lettered = re.fullmatch(r"[mq]x[ _.][mf]|.*\d\d[ _.][mf]|[mf][ _.]([mq]x|\d{4}.*)", heading, re.I)
    sex, rest = split_off_sex(_in_plain_words(heading), letters=bool(lettered))
    rest = _UNIT.sub("", rest).replace("_", " ").strip(" ()")
    if not math.isnan((period := period_span(rest))[0]):
        return sex, period, ""
    found = PERIOD.search(rest)
    return sex, matched_period(found) if found else NO_SPAN, PERIOD.sub("", rest).strip()


def _in_plain_words(text: str) -> str:
    """With the words for a sex as they stand alone, and without a place that sounds like one."""
    text = (
        re.sub(r"(?i)\b(männlich|weiblich)e[nrs]?\b", r"\1", text)
        .replace("남자", "male")
        .replace("여자", "female")
    )
    return re.sub(r"(?i)isle.of.man", "", text)


def block_heading(text: str) -> tuple[str | None, Span]:
    """The sex and the period of the rows below a heading such as "Males 2010". A note may mention any year."""
    sex, period, rest = _taken_apart(text)
    if len(rest.split()) <= 3 and is_total(Level(rest, rest)):
        return sex or TOTAL, period
    return sex, NO_SPAN if header_key(rest) not in ("", *ROLE_KEYS["year"].split()) else period


def quantity_in(text: str) -> str | None:
    found = [quantity for quantity, words in _QUANTITY_WORDS.items() if re.search(words, text.casefold())]
    return found[0] if len(found) == 1 else None


def unit_in(text: str) -> str | None:
    found = _UNIT.search(text)
    word = next(filter(None, found.groups())).casefold() if found else None
    return word and _UNIT_OF_WORD.get(word, header_key(word))


def is_total(level: Level) -> bool:
    """Whether a value of the column of sexes stands for both."""
    return is_both_sexes(level) or bool(_BOTH_SEXES.search(level.name)) or _names_both(level.name)


def _names_both(text: str) -> bool:
    return {split_off_sex(word)[0] for word in re.findall(r"[^\W_]+", text)} >= set(SEXES)


def file_stem(table: Table) -> str:
    """The file's name as words: mxM.txt gives "mx M"."""
    stem = table.name.split(", sheet '")[0].split("/")[-1].split(".")[0] if table.path else ""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", stem)


def stated_sex(table: Table) -> tuple[str, str] | None:
    """The sex that the sheet's name, the title or the file's name gives, and which of them does."""
    stem = re.sub(r"^([mf])lt(per|coh)", r"\1", file_stem(table))
    for where, text in (("sheet's name", table.part), ("title", table.title), ("name", stem)):
        if sex := split_off_sex(_in_plain_words(text), letters=where != "title")[0]:
            return sex, where
    return None


def states_total(table: Table) -> bool:
    texts = (table.part.replace("_", " "), table.title, file_stem(table))
    return any(is_total(Level(text, text)) for text in texts)


def sexes_by_contrast(names: Sequence[str]) -> list[str | None]:
    """Each name's sex, where that is what they differ in first, as "Alandmales" and "Alandfemales" do."""
    start = next((n for n, letters in enumerate(zip(*names, strict=False)) if len(set(letters)) > 1), 0)
    words = [Level(word, word) for word in (re.split(r"[\W\d_]", name[start:])[0] for name in names)]
    sexes = [sex_of(word, beside=words) for word in words]
    return sexes if set(sexes) == set(SEXES) else [None] * len(names)


def stated_period(table: Table) -> tuple[Span, str] | None:
    """The years that the sheet's name, the title or the file's name gives, if it mentions only one period."""
    title = re.sub(r"(?i)(last modified|published|released?|updated|stand|©).*", "", table.title)
    for where, text in (("sheet's name", table.part), ("title", title), ("name", file_stem(table))):
        periods = {matched_period(found) for found in PERIOD.finditer(text)} - {NO_SPAN}
        if len(periods) == 1:
            return periods.pop(), where
    return None
