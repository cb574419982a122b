"""Works out how a life table is laid out: which rows and columns hold mortality, and as which quantity."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.data.life_table.ages import Ages, read_ages
from netsurv_nb.data.life_table.evidence import (
    Undecided,
    as_rates,
    ends_in_one,
    judged_quantity,
    may_be_of_one_year,
    too_low_for_groups,
)
from netsurv_nb.data.life_table.reshaping import (
    BY_AGE,
    KEEP,
    ages_down,
    filled_down,
    headings_of,
    kept_rows,
    numbers_if_clear,
    text_columns,
    unescaped,
    unfolded,
    without_all_ages,
)
from netsurv_nb.data.life_table.roles import COLUMNS, key_roles, unnamed
from netsurv_nb.data.life_table.survivors import as_survival, quantity_shown
from netsurv_nb.data.life_table.words import (
    DEATH,
    PARAMETER,
    QUANTITIES,
    RATE,
    RATE_UNITS,
    ROLE_KEYS,
    SURVIVAL,
    ValueColumn,
    file_stem,
    quantity_in,
    unit_in,
    with_actuarial_sexes,
)
from netsurv_nb.data.sex import SEXES, SexCodes, check_sex_codes
from netsurv_nb.data.table import Table, header_key
from netsurv_nb.messages import InputError, Note, check_choice, quoted

__all__ = ["QUANTITIES", "Layout", "LifeTableOptions", "find_layout", "is_life_table"]

_UNIT, PROBABILITIES = "life_table_rate_unit", "life_table_probabilities"
# Headers that say nothing of their column, so that something else must.
_GENERAL = ("value", "values", "val", "obsvalue", "indhold", "numeric", "valor", "valeur", "wert")
_MOST_INDICATORS = 40
_SYMBOLS = re.compile(r"(n?[a-zA-Z]\(?x\)?( |$)){2,}")
_BY_BIRTH = re.compile(r"cohort life table|\(cohort|generationensterbetafel", re.I)
_AGE_REACHED = re.compile(r"atteint dans l.année|age reached (in|during) the year|op 31 december", re.I)


@dataclass(frozen=True)
class LifeTableOptions:
    """The keywords of `read_life_table` that say what the cells mean."""

    columns: Mapping[str, str] = field(default_factory=dict)
    quantity: str | None = None
    rate_unit: str | None = None
    probabilities: str | None = None
    sex_codes: SexCodes | None = None
    keep: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for role in self.columns:
            check_choice(role, (*ROLE_KEYS, *QUANTITIES, *SEXES), COLUMNS)
        check_choice(self.quantity or RATE, QUANTITIES, "life_table_quantity")
        check_choice(self.rate_unit or "year", RATE_UNITS, _UNIT)
        check_choice(self.probabilities or "one-year", ("one-year", "whole-group"), PROBABILITIES)
        check_sex_codes(self.sex_codes, "life_table_sex_codes")
        if len({*self.columns, self.quantity} & {*QUANTITIES}) > 1:
            message = f"Name only one of {quoted(QUANTITIES)} in `{COLUMNS}` and `life_table_quantity`."
            raise InputError(message, COLUMNS)

    @property
    def stated_quantity(self) -> str | None:
        return next((role for role in QUANTITIES if role in self.columns), self.quantity)


@dataclass(frozen=True, eq=False)
class Layout:
    """``table`` is the file's, reshaped. ``keep`` is what remains to be chosen: ages, years and sexes."""

    table: Table
    roles: Mapping[str, str]
    ages: Ages
    values: list[ValueColumn]
    others: list[ValueColumn]
    keep: Mapping[str, Any]
    quantity: str
    unit: str
    doubts: tuple[Note, ...] = ()
    # Whether the probability of an age group is for one year of it, and not for the whole.
    is_of_one_year: bool = False

    @property
    def is_of_survivors(self) -> bool:
        return self.quantity == SURVIVAL and self.values[0].is_survivors and not self.values[0].quantity

    def note(self) -> Note:
        names = [column.name for column in self.values]
        subject = f"column {quoted(names)} is" if len(names) == 1 else f"columns {quoted(names, most=3)} are"
        subject = "cells are" if names == [BY_AGE] else subject
        per = f" per {int(self.unit):,}" if self.unit.isdigit() else ""
        if self.is_of_survivors:
            return Note(f"The life table's {subject} read as survivors, whose decline gives the rates.")
        if self.quantity != RATE:
            return Note(f"The life table's {subject} read as the {self.quantity.replace('_', ' ')}{per}.")
        per = f"{per} person-years" if per else f" per person-{self.unit}"
        return Note(f"The life table's {subject} read as deaths{per}.")


def find_layout(table: Table, options: LifeTableOptions) -> Layout:
    if _BY_BIRTH.search(table.title) and "period" not in table.title.casefold():
        raise Undecided(
            f"{table.name} goes by year of birth, as its title says. Use a period life table, which goes by "
            "calendar year.",
            PARAMETER,
        )
    table = unfolded(unescaped(table))
    table = table if "age" in options.columns else ages_down(table)
    roles = key_roles(table, options.columns)
    age = roles["age"]
    headings = headings_of(table, age)
    free = [ValueColumn.of(name, texts) for name, texts in headings.items() if name not in roles.values()]
    free = free if "sex" in roles else with_actuarial_sexes(free)
    role_of = {header_key(name): role for role in ROLE_KEYS for name in (role, roles.get(role, role))}
    by_role = {
        role_of[key]: rule for name, rule in options.keep.items() if (key := header_key(name)) in role_of
    }
    by_column = {name: rule for name, rule in options.keep.items() if header_key(name) not in role_of}
    table = kept_rows(without_all_ages(filled_down(table, roles), age), by_column, age)

    values, quantity = _named(table, free, options) or _recognised(table, age, free, options) or ([], None)
    indicator = None
    if not values or header_key(values[0].rest) in ("", "total", *_GENERAL):
        table, indicator = _rows_of_one_quantity(table, age, free, options.stated_quantity)
    quantity = quantity or (indicator.quantity if indicator else options.quantity)
    values = values or _unworded(table, free, bool(quantity or quantity_in(table.title)), options)
    ages = read_ages(table, age)
    if not values and not options.quantity:
        (table, values), quantity = as_survival(table, free, ages), SURVIVAL
    if not values and "deaths" in (header_key(one.rest) for one in free):
        raise InputError(
            f"{table.name} holds counts of deaths, and no rates. Make a life table of them first, with the template "
            "life-table or `ns.build_life_table`, and give that table here.",
            PARAMETER,
        )
    if not values:
        raise unnamed(table, list(QUANTITIES))
    unit = options.rate_unit or values[0].unit or (indicator.unit if indicator else None) or "year"
    # A title may speak of the survivors per 100,000, beside probabilities that are plain.
    if unit == "year" and not options.rate_unit and (table.numbers(values[0].name) > 1).mean() > 0.2:
        unit = unit_in(table.title) or unit
    quantity = quantity or quantity_in(table.title) or quantity_in(file_stem(table))
    if quantity not in (None, RATE) and unit == "day":
        raise InputError(f"{table.name} holds probabilities, which are not per day. Remove `{_UNIT}`.", _UNIT)
    others = [one for one in free if one.name not in {column.name for column in values}]
    layout = Layout(
        table,
        roles,
        ages,
        values,
        others,
        by_role,
        quantity or RATE,
        unit,
        (),
        options.probabilities == "one-year",
    )
    return _weighed(layout, bool(quantity) or unit == "day", options)


def is_life_table(table: Table, options: LifeTableOptions) -> bool:
    try:
        find_layout(table, replace(options, keep={}))
    except InputError as error:
        return isinstance(error, Undecided)
    return True


def _named(
    table: Table, free: list[ValueColumn], options: LifeTableOptions
) -> tuple[list[ValueColumn], str | None] | None:
    """The columns that the user names."""
    described = {one.name: one for one in free}

    def column(role: str) -> ValueColumn:
        name = table.column(options.columns[role], COLUMNS)
        return described.get(name) or ValueColumn.of(name)

    quantity = options.stated_quantity
    if values := [replace(column(sex), sex=sex) for sex in SEXES if sex in options.columns]:
        return values, quantity or quantity_in(" ".join(one.rest for one in values))
    if quantity is None or quantity not in options.columns:
        return None
    wanted = options.columns[quantity]
    values = [one for one in free if one.sex and header_key(one.rest) == header_key(wanted)]
    return [column(quantity)] if wanted in table.frame.columns or not values else values, quantity


def _by_quantity(candidates: list[ValueColumn], wanted: str | None) -> dict[str, list[ValueColumn]]:
    """Those that name each quantity, rates first. A name is better than a mention, and a sex than a total."""
    found = {}
    for quantity in [wanted] if wanted else QUANTITIES:
        naming = [one for one in candidates if one.quantity == quantity and not one.is_about_error]
        naming = [one for one in naming if one.is_exact] or naming
        if naming:
            found[quantity] = [one for one in naming if one.sex] or naming
    return found


def _recognised(
    table: Table, age: str, free: list[ValueColumn], options: LifeTableOptions
) -> tuple[list[ValueColumn], str] | None:
    """The columns whose headers name a quantity."""
    found = {
        quantity: columns
        for quantity, columns in _by_quantity(free, options.quantity).items()
        if len({(one.sex, one.period) for one in columns}) == len(columns)
    }
    if (
        options.quantity
        and not found
        and (unstated := _recognised(table, age, free, replace(options, quantity=None)))
    ):
        # The user says that the header misnames its quantity.
        return unstated[0], options.quantity
    if RATE in found and DEATH in found and not _agree(table, age, found[RATE][0], found[DEATH][0], options):
        del found[RATE]
    # Under a row of symbols, "rate" may be only the unit of qx.
    symbols = table.title.rpartition("\n")[2]
    if list(found) == [RATE] and not options.quantity and _SYMBOLS.fullmatch(symbols):
        return found[RATE], quantity_in(found[RATE][0].rest) or quantity_in(symbols) or RATE
    return next(((columns, quantity) for quantity, columns in found.items()), None)


def _agree(table: Table, age: str, rate: ValueColumn, death: ValueColumn, options: LifeTableOptions) -> bool:
    """Whether the rates are rates: actuaries' M(x) is something else. The probabilities may be of ten years."""
    rates = table.numbers(rate.name) * RATE_UNITS[options.rate_unit or rate.unit or "year"]
    deaths = table.numbers(death.name) * RATE_UNITS[death.unit or "year"]
    both = (rates > 0) & (deaths > 0) & (deaths < 1)
    if not both.any() or 0.08 < np.median(rates[both] / deaths[both]) < 1.5:
        return True
    # Rates in an unstated unit still show whether the probabilities cover their whole groups.
    ages = read_ages(table, age)
    if (both := both & ages.grouped).any():
        low, middle, high = np.quantile(
            np.log10(rates[both] / as_rates(deaths, ages)[both]), [0.25, 0.5, 0.75]
        )
        if high - low < 0.1 < abs(middle - round(middle)):
            raise Undecided(
                f"{table.name}: '{rate.name}' and '{death.name}' do not agree. If the rates are per 1000 or "
                f"100000, set `{_UNIT}`. Otherwise name the right column in `{COLUMNS}`.",
                _UNIT,
            )
    return False


def _rows_of_one_quantity(
    table: Table, age: str, free: list[ValueColumn], wanted: str | None
) -> tuple[Table, ValueColumn | None]:
    """Where a column says what each row's value is, the rows of the best quantity, and their label."""
    labelled = {*text_columns(table), *table.labels}
    for column in (one.name for one in free if one.name in labelled):
        if table.frame[column].nunique() > _MOST_INDICATORS:
            continue
        # A stratum may well be called P or Q.
        labels = [ValueColumn.of(level.name) for level in table.levels(column)[1] if len(level.name) > 1]
        for best in _by_quantity(labels, wanted).values():
            if len(best) > 1:
                raise Undecided(
                    f"{table.name}, column '{column}': {quoted(one.name for one in best)} could each be the life "
                    f"table. Choose one in `{KEEP}`, as in {{{column}: {best[0].name}}}.",
                    KEEP,
                )
            return kept_rows(table, {column: best[0].name}, age), best[0]
    return table, None


def _unworded(
    table: Table, free: list[ValueColumn], is_stated: bool, options: LifeTableOptions
) -> list[ValueColumn]:
    """The columns of values, where their headers name no quantity."""
    if bare := [one for one in free if one.name == BY_AGE or (not one.rest and (one.sex or one.has_period))]:
        return bare
    # Headers may share a word, as "Table 1990 M" and "Table 1990 F" do.
    keyed = [one for one in free if one.has_period]
    alike = len(keyed) > 1 and len({one.rest for one in keyed}) == 1
    if alike and (is_stated or not (table.numbers(keyed[0].name) > 1).any()):
        return keyed
    general = [one for one in free if header_key(one.rest) in _GENERAL]
    measured = [one for one in free if header_key(one.rest) == "total"]
    if (is_stated or options.rate_unit == "day") and len(columns := general or measured or free) == 1:
        return columns
    return []


def _weighed(layout: Layout, is_stated: bool, options: LifeTableOptions) -> Layout:
    """With the quantity that the values show if no word gave it, and with what speaks against the reading."""
    table, doubts = layout.table, []
    if _AGE_REACHED.search(f"{table.title} {layout.roles['age']}"):
        text = (
            "The life table goes by the age reached during the year, so each rate is that of people half a year "
            "younger. The rates are used as they are, and are about 5% too low. Prefer a table by completed years."
        )
        doubts.append(Note(text, warning=True))
    values = np.array([table.numbers(one.name) for one in layout.values]) * RATE_UNITS[layout.unit]
    shown = _quantity_shown(layout, values)
    if shown and not is_stated:
        text = f"{table.name} does not name its quantity. The rest of the table shows it."
        return replace(layout, quantity=shown, doubts=(*doubts, Note(text)))
    if shown and shown != layout.quantity:
        # Actuaries and some statistics offices call the death probability a mortality rate.
        misnamed = shown == DEATH and layout.quantity == RATE and not options.stated_quantity
        misnamed &= not layout.values[0].is_exact or bool(layout.ages.grouped.any())
        found, named = (one.replace("_", " ") for one in (shown, layout.quantity))
        text = f"By the rest of {table.name}, '{layout.values[0].name}' is a {found} and not a {named}."
        remedy = "It is read so." if misnamed else "Check `life_table_quantity` and `life_table_columns`."
        doubts.append(Note(f"{text} {remedy}", warning=not misnamed))
        layout = replace(layout, quantity=shown) if misnamed else layout
    if not is_stated and options.probabilities:
        return replace(
            layout, quantity=SURVIVAL if np.nanmedian(values) > 0.5 else DEATH, doubts=tuple(doubts)
        )
    if not is_stated:
        quantity, reason = judged_quantity(table.name, values, layout.ages)
        return replace(layout, quantity=quantity, doubts=(*doubts, *filter(None, [reason])))
    deaths = values if layout.quantity == DEATH else 1 - values
    is_settled = layout.quantity in (RATE, shown) or layout.is_of_survivors or options.probabilities
    if not is_settled and may_be_of_one_year(deaths, layout.ages):
        raise Undecided(
            f"{table.name}, column '{layout.values[0].name}': if these probabilities cover whole age groups, the "
            "old die too slowly to be believed. They are probably of one year each. "
            f"Set `{PROBABILITIES}` to one-year, or to whole-group.",
            PROBABILITIES,
        )
    return replace(layout, doubts=tuple(doubts))


def _quantity_shown(layout: Layout, values: Floats) -> str | None:
    """What the survivors show the values to be, or else a so-called rate that ends in certain death."""
    for column, own in zip(layout.values, values, strict=True):
        for other in layout.others:
            if other.is_survivors and (other.sex, other.period) == (column.sex, column.period):
                return quantity_shown(own, numbers_if_clear(layout.table, other.name), layout.ages)
    named_rate = layout.values[0].quantity == RATE and layout.ages.grouped.any()
    certain = named_rate and ends_in_one(values, layout.ages) and not too_low_for_groups(values, layout.ages)
    return DEATH if certain and np.nanmax(values) <= 1 else None
