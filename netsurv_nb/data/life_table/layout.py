"""Works out how a life table is laid out: which columns hold mortality, and as which quantity."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.sex import SEXES, SexCodes, check_sex_codes, split_off_sex
from netsurv_nb.data.spans import NO_SPAN, PERIOD, Span, age_span, column_spans, matched_period, period_span
from netsurv_nb.data.table import Table, header_key
from netsurv_nb.messages import InputError, Note, check_choice, quoted

RATE_UNITS = {"year": 1.0, "day": DAYS_PER_YEAR, "1000": 1e-3, "100000": 1e-5}
RATE, DEATH, SURVIVAL = QUANTITIES = ("rate", "death_probability", "survival_probability")
_KEYS = {
    "age": "age x agex agegroup ageband ageclass ageyears exactage alter âge edad età idade leeftijd ålder "
    "alder ikä wiek věk starost 年齢",
    "year": "year years period calendaryear yr timeperiod jahr année annee año anno ano jaar år vuosi rok leto 年",
    "sex": "sex gender geschlecht sexe sexo sesso geslacht kön kjønn køn sukupuoli płeć pohlaví spol 性別",
}
_QUANTITY_KEYS = {
    RATE: "rate rates haz hazard mx nmx",
    DEATH: "qx q nqx",
    SURVIVAL: "prob px p npx",
}
_QUANTITY_WORDS = {
    RATE: r"(death|mortality).?rate|\bm\(?x\b|sterbe(rate|ziffer)|taux de mortalit|tas+[ao] d[ei] mortali",
    DEATH: r"(death|mortality).?probab|probabilit\w+ of (death|dying)|\bq\(?x\b|sterbewahrsch|quotient|dödsrisk",
    SURVIVAL: r"survival.?probab|probabilit\w+ of surviv|\bp\(?x\b|überlebenswahrsch",
}
_UNIT = re.compile(
    r"(?:per|pour|je|por)[\W_]*(?:person[\W_]*)?(day|year|100[\W_]?000|1[\W_]?000)(?![\W_]?\d)", re.I
)


@dataclass(frozen=True)
class LifeTableOptions:
    """The keywords of `read_life_table` that say what the cells mean."""

    columns: Mapping[str, str] = field(default_factory=dict)
    quantity: str | None = None
    rate_unit: str | None = None
    sex_codes: SexCodes | None = None
    keep: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for role in self.columns:
            check_choice(role, (*_KEYS, *QUANTITIES, *SEXES), "life_table_columns")
        check_choice(self.quantity or RATE, QUANTITIES, "life_table_quantity")
        check_choice(self.rate_unit or "year", RATE_UNITS, "life_table_rate_unit")
        check_sex_codes(self.sex_codes, "life_table_sex_codes")
        if len({*self.columns, self.quantity} & {*QUANTITIES}) > 1:
            message = (
                f"Name only one of {quoted(QUANTITIES)} in `life_table_columns` and `life_table_quantity`."
            )
            raise InputError(message, "life_table_columns")


@dataclass(frozen=True)
class ValueColumn:
    """A column of mortality, with the sex and period that its header gives, and the rest of the header."""

    name: str
    sex: str | None
    period: Span
    rest: str

    @classmethod
    def of(cls, header: str) -> "ValueColumn":
        sex, rest = split_off_sex(header, letters=bool(re.fullmatch(r"[mq]x[ _.][mf]", header, re.I)))
        rest = _UNIT.sub("", rest).replace("_", " ").strip(" ()")
        if not math.isnan((period := period_span(rest))[0]):
            return cls(header, sex, period, "")
        found = PERIOD.search(rest)
        return cls(header, sex, matched_period(found) if found else NO_SPAN, PERIOD.sub("", rest).strip())

    @property
    def has_period(self) -> bool:
        return not math.isnan(self.period[0])


@dataclass(frozen=True)
class Layout:
    roles: Mapping[str, str]
    values: list[ValueColumn]
    quantity: str
    unit: str
    doubts: tuple[Note, ...] = ()

    def note(self) -> Note:
        names = [column.name for column in self.values]
        subject = f"column {quoted(names)} is" if len(names) == 1 else f"columns {quoted(names, most=3)} are"
        per = f" per {int(self.unit):,}" if self.unit.isdigit() else ""
        if self.quantity != RATE:
            return Note(f"The life table's {subject} read as the {self.quantity.replace('_', ' ')}{per}.")
        per = f"{per} person-years" if per else f" per person-{self.unit}"
        return Note(f"The life table's {subject} read as deaths{per}.")


def find_layout(table: Table, options: LifeTableOptions) -> Layout:
    roles = _key_roles(table, options.columns)
    free = [ValueColumn.of(header) for header in table.frame.columns if header not in roles.values()]
    named = next((role for role in QUANTITIES if role in options.columns), None)
    quantity = named or options.quantity
    if options.columns.keys() & set(SEXES):
        sexes = {
            sex: table.column(options.columns[sex], "life_table_columns")
            for sex in SEXES
            if sex in options.columns
        }
        values = [replace(ValueColumn.of(column), sex=sex) for sex, column in sexes.items()]
        quantity = quantity or _quantity_in(" ".join(sexes.values()))
    elif named:
        wanted = options.columns[named]
        values = [one for one in free if one.sex and header_key(one.rest) == header_key(wanted)]
        if wanted in table.frame.columns or not values:
            values = [ValueColumn.of(table.column(wanted, "life_table_columns"))]
    else:
        values, quantity = _recognised(table, free, options)
    unit = options.rate_unit or _unit_in(values[0].name) or "year"
    # A title may speak of the survivors per 100,000, beside probabilities that are plain.
    if unit == "year" and not options.rate_unit and (table.numbers(values[0].name) > 1).mean() > 0.2:
        unit = _unit_in(table.title) or unit
    quantity = quantity or _quantity_in(table.title) or _quantity_in(_file_stem(table))
    if quantity is None and unit == "day":
        quantity = RATE
    if quantity not in (None, RATE) and unit == "day":
        raise InputError(
            f"{table.name} holds probabilities, which are not per day. Remove `life_table_rate_unit`.",
            "life_table_rate_unit",
        )
    if quantity:
        return Layout(roles, values, quantity, unit)
    return _judged_by_size(table, Layout(roles, values, RATE, unit))


def is_life_table(table: Table, options: LifeTableOptions) -> bool:
    try:
        find_layout(table, options)
    except InputError:
        return False
    return True


def stated_sex(table: Table) -> tuple[str, str] | None:
    """The sex that the sheet's name, the title or the file's name gives, and which of them does."""
    stem = re.sub(r"^([mf])lt(per|coh)", r"\1", _file_stem(table))
    for where, text in (("sheet's name", table.part), ("title", table.title), ("name", stem)):
        if sex := split_off_sex(text, letters=where != "title")[0]:
            return sex, where
    return None


def stated_period(table: Table) -> tuple[Span, str] | None:
    """The same for the years, where only one period is mentioned."""
    title = re.sub(r"(?i)(last modified|published|released?|updated|stand|©).*", "", table.title)
    for where, text in (("sheet's name", table.part), ("title", title), ("name", _file_stem(table))):
        periods = {matched_period(found) for found in PERIOD.finditer(text)} - {NO_SPAN}
        if len(periods) == 1:
            return periods.pop(), where
    return None


def _file_stem(table: Table) -> str:
    return table.name.split("/")[-1].split(".")[0].replace("_", " ") if table.path else ""


def _key_roles(table: Table, named: Mapping[str, str]) -> dict[str, str]:
    roles = {role: table.column(named[role], "life_table_columns") for role in _KEYS if role in named}
    for role, keys in _KEYS.items():
        free = [header for header in table.frame.columns if header not in (*roles.values(), *named.values())]
        found = [header for header in free if header_key(header) in keys.split()]
        if role == "age" and len(found) != 1:
            # R writes row numbers under the header X, and a table with sexes side by side may repeat the ages.
            found = [header for header in found if header_key(header) != "x"] or _ages_by_content(table, free)
        if role not in roles and len(found) > 1:
            raise _unnamed(table, [role])
        if role not in roles and found:
            roles[role] = found[0]
    if "age" not in roles:
        raise _unnamed(table, ["age"])
    return roles


def _ages_by_content(table: Table, free: list[str]) -> list[str]:
    """The first column whose header mentions age or is missing, if its ages start at birth."""
    for header in free:
        if header == "column 1" or set(re.findall(r"\w+", header.casefold())) & set(_KEYS["age"].split()):
            first = column_spans(table, header, age_span)[0]
            if (first == 0).any() and np.isfinite(first).mean() > 0.5:
                return [header]
    return []


def _unnamed(table: Table, choices: list[str]) -> InputError:
    return InputError(
        f"{table.name}: one column must be the life table's {quoted(choices, last='or')}. Name it in "
        f"`life_table_columns`, as in {{{choices[0]}: my_column}}. The file has "
        f"{quoted(table.frame.columns, most=30)}. If these are not the headers, set `life_table_header_row`.",
        "life_table_columns",
    )


def _recognised(
    table: Table, free: list[ValueColumn], options: LifeTableOptions
) -> tuple[list[ValueColumn], str | None]:
    found = {}
    for quantity in [options.quantity] if options.quantity else QUANTITIES:
        exact = [one for one in free if header_key(one.rest) in _QUANTITY_KEYS[quantity].split()]
        columns = exact or [one for one in free if _quantity_in(one.rest) == quantity]
        columns = [one for one in columns if one.sex] or columns
        if columns and len({(one.sex, one.period) for one in columns}) == len(columns):
            found[quantity] = columns
    if (
        RATE in found
        and DEATH in found
        and not _agree(table, found[RATE][0], found[DEATH][0], options.rate_unit)
    ):
        del found[RATE]
    if found:
        return next((columns, quantity) for quantity, columns in found.items())
    bare = [one for one in free if not one.rest and (one.sex or one.has_period)]
    if bare:
        return bare, options.quantity
    # A header such as "value" says nothing, so something else must.
    general = [one for one in free if header_key(one.rest) in ("value", "values", "obsvalue")]
    stated = options.quantity or _quantity_in(table.title) or (RATE if options.rate_unit == "day" else None)
    if stated and len(columns := general or free) == 1:
        return columns, stated
    raise _unnamed(table, list(QUANTITIES))


def _agree(table: Table, rate: ValueColumn, death: ValueColumn, unit: str | None) -> bool:
    """Whether the rates are rates: actuaries' M(x) is something else. The probabilities may be of ten years."""
    rates = table.numbers(rate.name) * RATE_UNITS[unit or _unit_in(rate.name) or "year"]
    deaths = table.numbers(death.name)
    both = (rates > 0) & (deaths > 0) & (deaths < 1)
    return not both.any() or bool(0.08 < np.median(rates[both] / deaths[both]) < 1.5)


def _quantity_in(text: str) -> str | None:
    found = [quantity for quantity, words in _QUANTITY_WORDS.items() if re.search(words, text.casefold())]
    return found[0] if len(found) == 1 else None


def _unit_in(text: str) -> str | None:
    found = _UNIT.search(text)
    return header_key(found[1]) if found else None


def _judged_by_size(table: Table, layout: Layout) -> Layout:
    values = np.concatenate([table.numbers(one.name) for one in layout.values]) * RATE_UNITS[layout.unit]
    values = values[~np.isnan(values)]
    if not len(values) or values.max() > 1:
        return layout
    if np.median(values) > 0.5:
        return replace(layout, quantity=SURVIVAL)
    text = (
        f"{table.name} does not say whether it holds death probabilities or rates, which differ at old ages. "
        "They are taken as probabilities: set `life_table_quantity` to death_probability or rate."
    )
    return replace(layout, quantity=DEATH, doubts=(Note(text, warning=True),))
