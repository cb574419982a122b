"""Turns a group's name in results.csv, such as "stage=Localised, sex=1", into words and a colour."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeAlias

from matplotlib.colors import is_color_like, to_hex, to_rgba

from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.ordered import Ranks, order_of
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.sex import SEXES, sex_of
from netsurv_nb.data.table import MISSING, Level, as_key, as_list, header_key
from netsurv_nb.display.figures import COLOURS, GREY, ordered_colours
from netsurv_nb.display.fonts import cover
from netsurv_nb.display.words import capitalised
from netsurv_nb.estimators.core.result import SurvivalResult
from netsurv_nb.messages import InputError, Note, listing, quoted, suggestion

EVERYBODY, EVERYBODY_KEPT = "All patients", "Selected patients"
# Among a column's labels, the key of the column's own name.
NAME = "name"
# Values that say nothing without their column's name: numbers, codes, numerals and such words as "yes".
_CODE = re.compile(
    r"([^a-z\u00c0-\u1fff\u2c00-\uffff]|(?<![a-z])[a-z]{1,2}(?![a-z]))*|[ivx]+[a-c]?\d?|\(?missing\)?|unknown|yes"
    r"|true|false|other|none|all|low|high|medium|middle|positive|negative",
    re.IGNORECASE,
)
GivenLabels: TypeAlias = Mapping[Any, Any]
GivenColours: TypeAlias = Mapping[Any, Any] | Sequence[str]


class Labels:
    """Words come from the file's value labels and sex codes, unless ``labels`` has others.

    ``labels`` and ``colours`` map a column to its values' words or colours. A value of a column that forms the
    groups, or a whole group's name, may also be a key by itself.
    """

    def __init__(
        self,
        groups: Iterable[str] = (),
        cohort: Cohort | None = None,
        life_table: LifeTable | None = None,
        labels: GivenLabels | None = None,
        colours: GivenColours | None = None,
        ranks: Ranks | None = None,
    ) -> None:
        self._ranks = ranks
        self._groups, self._cohort, self._life_table = list(dict.fromkeys(groups)), cohort, life_table
        self._everybody = EVERYBODY_KEPT if cohort and cohort.reading.conditions else EVERYBODY
        self._headers = [*map(str, cohort.table.frame.columns), *cohort.reading.roles] if cohort else []
        self._strata = life_table.strata if life_table else {}
        self._headers += self._strata
        self._headers.sort(key=len, reverse=True)
        any_column = "|".join([*map(re.escape, self._headers), r"\w[\w .-]*"])
        self._next_part = re.compile(f", (?=(?:{any_column})=)")
        self._in_groups: dict[str, dict[str, None]] = {}
        for column, value in (part for group in self._groups for part in self.parts(group)):
            self._in_groups.setdefault(column, {})[value] = None
        self._known_keys: dict[str, dict[str, set[str]]] = {}
        self._identities: dict[str, str] = {}
        self.notes: list[Note] = []
        listed = [] if isinstance(colours, Mapping) else [hex_colour(one) for one in as_list(colours)]
        self.palette = (*listed, *(one for one in COLOURS if one not in listed))
        self._words = self._resolved(labels or {}, "labels")
        by_value = self._resolved(colours if isinstance(colours, Mapping) else {}, "colours")
        self._colours = {key: hex_colour(one) for key, one in by_value.items()}
        if self._words and (twice := _repeated(map(self.group, self._groups))):
            raise InputError(f"`labels` calls several groups {quoted(twice)}. Give each its own.", "labels")
        foreign = (self.group(group) for group in self._groups if not group.isascii())
        self.notes += cover(
            [*self._words.values(), *(part for words in foreign for part in words.split(", "))]
        )

    @classmethod
    def of(
        cls, result: SurvivalResult, labels: GivenLabels | None = None, colours: GivenColours | None = None
    ) -> "Labels":
        study = result._study
        cohort, life_table = (study.cohort, study.life_table) if study else (None, None)
        return cls(groups_of(result), cohort, life_table, labels, colours, result.ranks)

    def parts(self, group: str) -> list[tuple[str, str]]:
        """The columns and values in a group's name."""
        parts = []
        for part in self._next_part.split(group) if "=" in group else ():
            column = next(
                (one for one in self._headers if part.startswith(f"{one}=")), part.partition("=")[0]
            )
            parts.append((column, part[len(column) + 1 :]))
        return parts

    def group(self, group: str) -> str:
        """For a legend, a title or a table: "Localised, female", "Stage II"."""
        if (group, None) in self._words or not (parts := self.parts(group)):
            return self._words.get((group, None), self._everybody if group == "all" else group)
        words = [self._value(*part) for part in parts]
        text = ", ".join(words)
        return (
            text
            if words[0] in (self.given(*parts[0]), parts[0][1]) and words[0] not in SEXES
            else capitalised(text)
        )

    def phrase(self, group: str, article: bool = True) -> str:
        """For the middle of a sentence: "females (stage II)", "the Localised group"."""
        if (group, None) in self._words or not (parts := self.parts(group)):
            return self._words.get((group, None), self._everybody.lower() if group == "all" else group)
        first, *others = (self._value(*part) for part in parts)
        if article and self.given(*parts[0]) is None:
            first = f"{first}s" if first in SEXES else f"the {first} group" if first == parts[0][1] else first
        return f"{first} ({', '.join(others)})" if others else first

    def column(self, column: str) -> str:
        return self._words.get((self._identity(column), None)) or column.replace("_", " ").strip()

    def value(self, column: str, value: str) -> str:
        """One value's words, for a table that names the column elsewhere."""
        sex = self._sex(column, value)
        return self.given(column, value) or (sex.capitalize() if sex else value)

    def given(self, column: str, value: str | None = None) -> str | None:
        """The user's own words for a value or, without one, for the column."""
        return self._words.get((self._identity(column), value))

    def heading(self, groups: Iterable[str]) -> str:
        """What stands above these groups in a table: "Stage and sex"."""
        columns = dict.fromkeys(column for group in groups for column, _ in self.parts(group))
        return capitalised(listing(map(self.column, columns))) or "Group"

    def colour(self, group: str) -> str:
        """The same in every figure."""
        position = self._groups.index(group) if group in self._groups else 0
        return (
            self.chosen_colour(group)
            or self._in_order.get(group)
            or self.palette[position % len(self.palette)]
        )

    @cached_property
    def _in_order(self) -> dict[str, str]:
        """Colours from light to dark, if the groups are three or more values of one column that has an order."""
        alone = {group: parts[0] for group in self._groups if len(parts := self.parts(group)) == 1}
        column = next(iter(alone.values()))[0] if alone else ""
        values = {value: group for group, (own, value) in alone.items() if own == column}
        known = [
            value for value in values if not Level(value, value).is_unknown and value not in (MISSING, "X")
        ]
        order = order_of(known)
        if self._ranks and self._identity(column) == self._ranks.column:
            known = [value for value in self._ranks.names if value in values]
            order = list(range(len(known)))
        elif order is None and "stage" in column.lower():
            # Labelled stages come in the order of their codes.
            codes = {level.name: level.code for level in self._levels(column)}
            order = order_of([codes.get(value, value) for value in known])
        if order is None or len(known) < 3 or self.palette != COLOURS:
            return {}
        colours = dict(zip((known[n] for n in order), ordered_colours(len(known)), strict=True))
        return {group: colours.get(value, GREY) for value, group in values.items()}

    def chosen_colour(self, group: str) -> str | None:
        keys = [(group, None), *((self._identity(column), value) for column, value in self.parts(group))]
        return next((self._colours[key] for key in keys if key in self._colours), None)

    def find(self, words: Any) -> Any:
        """The group that a reader knows by these words, or else the words."""
        if not isinstance(words, str):
            return words
        return next((group for group in self._groups if as_key(self.group(group)) == as_key(words)), words)

    def text(self, text: str) -> str:
        """A sentence with every group that it names put into words."""
        if not (pair := self._pair_pattern(text)):
            return text
        return re.sub(
            rf"(?<!\w){pair}(?:, {pair})*",
            lambda found: self.phrase(found[0], not text[: found.start()].endswith(("group ", "the "))),
            text,
        )

    def term(self, term: str) -> str:
        """A coefficient's name, such as "sex=2:age", as "Sex: Female × age"."""
        if not (pair := self._pair_pattern(term)):
            return capitalised(self.column(term)) if term in (*self._headers, "age", "year") else term

        def worded(found: re.Match[str]) -> str:
            column, value = self.parts(found[2])[0]
            words = f"{self.column(column)}: {self.value(column, value)}"
            return f"{' × ' * bool(found[1])}{words}{' × ' * bool(found[3])}"

        return capitalised(re.sub(rf"(:?)(?<!\w)({pair})(:?)", worded, term))

    def cell(self, text: str) -> str:
        """A group's name as a label, and any other text as a sentence."""
        pair = self._pair_pattern(text)
        is_group = text in self._groups or (pair and re.fullmatch(f"{pair}(, {pair})*", text))
        return self.group(text) if is_group else self.text(text)

    def _pair_pattern(self, text: str) -> str:
        columns = [one for one in {*self._in_groups, *self._headers} if f"{one}=" in text]
        pairs = [f"{column}={value}" for column in columns for value in self._keys(column)]
        pairs = sorted((pair for pair in pairs if pair in text), key=len, reverse=True)
        return rf"(?:{'|'.join(map(re.escape, pairs))})(?!\w)" if pairs else ""

    def _value(self, column: str, value: str) -> str:
        if words := self.given(column, value) or self._sex(column, value):
            return words
        if (self._identity(column), value) == (self._identity("sex"), "all"):
            return "both sexes"
        if _CODE.fullmatch(value) or value.isdecimal():
            return f"{self.column(column)} {'missing' if value == MISSING else value}"
        return value

    def _identity(self, column: str) -> str:
        """One name for a column, however it is spelt, and for its role."""
        if column not in self._identities:
            self._identities[column] = header_key(column)
            if self._cohort:
                with suppress(InputError):
                    self._identities[column] = self._cohort.column(column, "labels")
        return self._identities[column]

    def _levels(self, column: str) -> list[Level]:
        if not self._cohort or (header := self._identity(column)) not in self._cohort.table.frame:
            return []
        return self._cohort.table.levels(header)[1]

    def _keys(self, column: str) -> dict[str, set[str]]:
        """Each of the column's values as groups show it, with the codes and words by which a user may name it."""
        if column not in self._known_keys:
            levels, in_table = self._levels(column), [one.name for one in self._strata.get(column, ())]
            keys = {value: {as_key(value)} for value in [*self._in_groups.get(column, ()), *in_table]}
            keys |= {name: level.keys for level in levels for name in (level.name, str(level))}
            if self._identity(column) == self._identity("sex"):
                sexes = {level: sex_of(level, self._sex_codes(), levels) for level in levels}
                # Two codes of one sex are two groups, which one word would not tell apart.
                for level, sex in sexes.items():
                    keys[level.name] |= {sex} if sex and sex not in _repeated(sexes.values()) else set()
            self._known_keys[column] = keys
        return self._known_keys[column]

    def _sex_codes(self) -> Mapping[str, Any]:
        """Patients without codes of their own are matched to the life table by its codes."""
        in_table = self._strata.get("sex", ())
        own = self._cohort.reading.sex_codes if self._cohort else None
        return own or {one.name: one.code for one in in_table if one.name in SEXES and one.code.isdecimal()}

    def _sex(self, column: str, value: str) -> str | None:
        if self._identity(column) != self._identity("sex") or not (
            _CODE.fullmatch(value) or as_key(value) in SEXES
        ):
            return None
        return next((sex for sex in SEXES if sex in self._keys(column).get(value, {as_key(value)})), None)

    def _resolved(self, given: GivenLabels, parameter: str) -> dict[tuple[str, str | None], str]:
        """By column and value. A column's own name, and a whole group, have None for the value."""
        found: dict[tuple[str, str | None], str] = {}
        columns = {self._identity(column): column for column in (*self._headers, *self._in_groups)}
        for key, entry in given.items():
            column = columns.get(self._identity(str(key)))
            if isinstance(entry, Mapping) and column is not None:
                found |= self._of_values(column, entry, parameter)
            elif key in self._groups and not isinstance(entry, Mapping):
                found[key, None] = str(entry)
            elif column is not None and parameter == "labels":
                found[self._identity(column), None] = str(entry)
            elif not isinstance(entry, Mapping) and (
                holding := [one for one in self._in_groups if self._named(one, key)]
            ):
                for one in holding:
                    found |= self._of_values(one, {key: entry}, parameter)
            else:
                example = "Men" if parameter == "labels" else "navy"
                raise InputError(
                    f"`{parameter}` names '{key}', which is no column with its values, as in {{sex: {{male: "
                    f"{example}}}}}, and no group. {suggestion(str(key), [*columns.values(), *self._groups])}",
                    parameter,
                )
        return found

    def _named(self, column: str, key: Any) -> list[str]:
        """The values that a label or, failing that, a code stands for."""
        keys = self._keys(column)
        by_label = [value for value in keys if as_key(value) == as_key(key)]
        by_code = [value for value, known in keys.items() if as_key(key) in known]
        # The life table may spell a sex in another way than the patients' file.
        sexes = {self._sex(column, value) for value in by_label or by_code} - {None}
        return [*(by_label or by_code), *(value for value in keys if self._sex(column, value) in sexes)]

    def _of_values(
        self, column: str, entries: GivenLabels, parameter: str
    ) -> dict[tuple[str, str | None], str]:
        found: dict[tuple[str, str | None], str] = {}
        header, unknown = self._identity(column), []
        for key, entry in entries.items():
            values: Sequence[str | None] = self._named(column, key)
            if not values and parameter == "labels" and header_key(str(key)) in (NAME, header_key(column)):
                values = [None]
            found |= {(header, value): str(entry) for value in values}
            unknown += [] if values else [key]
        if unknown and self._cohort and self._cohort.reading.without_keep:
            # One set of labels serves reports on any part of a file.
            whole = Labels((), self._cohort.reading.without_keep(), self._life_table)
            unknown = [key for key in unknown if not whole._named(column, key)]
        if unknown:
            text = f"`{parameter}` names {quoted(unknown)}, which column '{column}' does not hold."
            if len(unknown) == len(entries):
                raise InputError(f"{text} {suggestion(str(unknown[0]), self._keys(column))}", parameter)
            self.notes.append(Note(text, warning=True))
        return found


def groups_of(result: SurvivalResult) -> list[str]:
    """In the order in which they take their colours: those that are drawn come first."""
    return sorted(dict.fromkeys(one.group for one in result.series), key=result.suppressed.__contains__)


def hex_colour(colour: Any) -> str:
    if not is_color_like(colour) or not to_rgba(colour)[3]:
        raise InputError(
            f"`colours` has {colour!r}, which is no colour. Give a name such as navy, or a code in quotes, such "
            "as '#0072b2'.",
            "colours",
        )
    return to_hex(colour)


def _repeated(items: Iterable[Any]) -> list[Any]:
    return [item for item, number in Counter(items).items() if number > 1]


PLAIN = Labels()
