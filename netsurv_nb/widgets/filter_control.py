"""The controls for `keep` and `exclude`: ticks or codes for a category, and limits for a number or a date."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data.table import as_text
from netsurv_nb.widgets.file_columns import MOST_LEVELS_DESCRIBED, FileColumns
from netsurv_nb.widgets.parts import (
    Callback,
    Menu,
    Ticks,
    as_codes,
    as_html,
    level_options,
    removable,
    styled,
    text_box,
    typed_values,
)
from netsurv_nb.widgets.plain_controls import Control
from netsurv_nb.widgets.site_controls import site_menu
from netsurv_nb.widgets.situation import Situation

# Whatever the file's columns, these have a meaning.
_AT_DIAGNOSIS = {"age": "age (at diagnosis)", "year": "year (of diagnosis)"}


class _Rule:
    """What is asked of one column."""

    def __init__(self, changed: Callback, removed: Callback) -> None:
        self._title, self._ticks = w.HTML(), Ticks(changed)
        self._typed, self._sites = text_box(changed), site_menu(self._add_site)
        self._limits = {"min": text_box(changed, "from"), "max": text_box(changed, "up to and including")}
        self._range = styled(w.HBox(list(self._limits.values())), "line")
        self._head = removable(self._title, removed)
        self.widget = styled(w.VBox(), "rule")

    def _add_site(self, _: str, codes: str) -> None:
        self._typed.value = ", ".join(dict.fromkeys(typed_values(f"{self._typed.value}, {codes}")))

    @property
    def value(self) -> list[Any] | dict[str, Any]:
        if self._range not in self.widget.children:
            return [*self._ticks.value, *typed_values(self._typed.value)]
        return {end: _limit(box.value.strip()) for end, box in self._limits.items() if box.value.strip()}

    def show(
        self, name: str, rule: Any, file: FileColumns | None, column: str | None, role: str | None
    ) -> None:
        is_code = role in ("site", "morphology")
        self._title.value = as_html(name)
        suits_range = not is_code and not (file and column and file.suits_list(column))
        if isinstance(rule, Mapping) or (rule is None and suits_range):
            for end, box in self._limits.items():
                box.value = as_text(rule[end]) if rule and end in rule else ""
            self.widget.children = [self._head, self._range]
            return
        levels = file.levels(column) if file else []
        codes, options = as_codes(rule, levels), level_options(levels)
        takes_text = is_code or not 0 < len(levels) <= MOST_LEVELS_DESCRIBED
        typed = [code for code in codes if takes_text and code not in options]
        self._ticks.show(options, [code for code in codes if code not in typed])
        self._typed.value = ", ".join(map(str, typed))
        self._typed.placeholder = "Codes, such as C18*, C19-C20" if is_code else "Values, with commas between"
        sites = [self._sites.widget] * (role == "site")
        self.widget.children = [self._head, *sites, *[self._typed] * takes_text, self._ticks.widget]


def _limit(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _columns_offered(situation: Situation, parameter: str) -> dict[str, str]:
    file = situation.files.get(parameter)
    offered = {name: name for name in (file.names if file else [])}
    if file and parameter == "data" and "diagnosis_date" in situation.roles:
        offered |= {name: label for name, label in _AT_DIAGNOSIS.items() if not file.find(name)}
    return offered


class _Rules:
    """Rules on several columns of a file. ``changed`` gets them all, whenever the user changes one."""

    def __init__(
        self, control: Control, file: str, prompt: str, changed: Callable[[dict[str, Any]], None]
    ) -> None:
        self._control, self._file, self._prompt, self._changed = control, file, prompt, changed
        self._menu = Menu(control.by_user(self._add))
        self._rules: list[_Rule] = []
        # The columns on show. One with nothing ticked yet is no part of the value.
        self.columns: list[str] = []
        self._value: Mapping[str, Any] = {}
        self._situation = Situation({})
        self.widget = w.VBox()

    def _add(self) -> None:
        self.columns.append(self._menu.value)
        self._control.show(self._situation)

    def _remove(self, position: int) -> None:
        removed = self.columns.pop(position)
        self._changed({column: rule for column, rule in self._value.items() if column != removed})

    def _edit(self, position: int) -> None:
        column, rule = self.columns[position], self._rules[position].value
        rules = {**self._value, column: rule}
        self._changed({name: kept for name, kept in rules.items() if name != column or rule})

    def show(self, value: Mapping[str, Any], situation: Situation) -> None:
        file, before = situation.files.get(self._file), self._situation.files.get(self._file)
        if (file and file.as_read) is not (before and before.as_read):
            self.columns = []
        self._value, self._situation = value, situation
        self.columns = list(dict.fromkeys([*self.columns, *value]))
        for position in range(len(self._rules), len(self.columns)):
            edited = self._control.by_user(partial(self._edit, position))
            self._rules.append(_Rule(edited, partial(self._remove, position)))
        of_patients = self._file == "data"
        roles = {column: role for role, column in situation.roles.items() if of_patients}
        for name, rule in zip(self.columns, self._rules, strict=False):
            column = situation.column(name) if of_patients else file.find(name) if file else None
            rule.show(name, value.get(name), file, column, roles.get(column or ""))
        offered = _columns_offered(situation, self._file)
        unused = {name: label for name, label in offered.items() if name not in self.columns}
        self._menu.show({None: self._prompt, **unused}, None)
        self.widget.children = [
            *(rule.widget for rule in self._rules[: len(self.columns)]),
            self._menu.widget,
        ]


class FilterControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str, file: str) -> None:
        super().__init__(model, name)
        if name == "keep":
            self.hint = "Tick the values to keep, type codes, or give limits. Write dates as 1995-12-31."
        self._rules = _Rules(self, file, "Filter by…", lambda rules: self.on_change(rules))
        self.widget = self._rules.widget

    def fill(self, value: Any, situation: Situation) -> None:
        self._rules.show(value, situation)


class ExcludeControl(Control):
    hint = "Choose a column, then whom it leaves out. The report counts them by reason, in this order."

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._menu = Menu(self.by_user(self._add))
        # The reasons on show. One without a rule yet is no part of the value.
        self._reasons: list[str] = []
        self._blocks: list[tuple[w.Text, _Rules, w.VBox]] = []
        self._situation = Situation({})
        self.widget = w.VBox()

    def _add(self) -> None:
        column = self._menu.value
        names = (f"Excluded by {column}" + f" ({number})" * (number > 1) for number in count(1))
        self._reasons.append(next(name for name in names if name not in self._reasons))
        self.show(self._situation)
        self._blocks[len(self._reasons) - 1][1].columns = [column]
        self.show(self._situation)

    def _send(self, changes: Mapping[str, Any]) -> None:
        given = {**self._situation.values[self.name], **changes}
        self.on_change({reason: given[reason] for reason in self._reasons if given.get(reason)})

    def _edit(self, position: int, rules: dict[str, Any]) -> None:
        self._send({self._reasons[position]: rules})

    def _rename(self, position: int) -> None:
        before, typed = self._reasons[position], self._blocks[position][0].value.strip()
        self._reasons[position] = typed if typed and typed not in self._reasons else before
        self._edit(position, self._situation.values[self.name].get(before, {}))

    def _remove(self, position: int) -> None:
        del self._reasons[position]
        for _, rules, _ in self._blocks[position:]:
            rules.columns = []
        self._send({})

    def fill(self, value: Any, situation: Situation) -> None:
        # Reasons that the user did not add here are those of earlier work, and their order counts.
        if situation.values["data"] != self._situation.values.get("data") or value.keys() - set(
            self._reasons
        ):
            self._reasons = list(value)
        self._situation = situation
        for position in range(len(self._blocks), len(self._reasons)):
            title = text_box(self.by_user(partial(self._rename, position)), "The reason")
            rules = _Rules(self, "data", "And by…", partial(self._edit, position))
            head = removable(title, partial(self._remove, position))
            self._blocks.append((title, rules, styled(w.VBox([head, rules.widget]), "rule")))
        for reason, (title, rules, _) in zip(self._reasons, self._blocks, strict=False):
            title.value = reason
            rules.show(value.get(reason, {}), situation)
        self._menu.show({None: "Leave out by…", **_columns_offered(situation, "data")}, None)
        blocks = (block for _, _, block in self._blocks[: len(self._reasons)])
        self.widget.children = [*blocks, self._menu.widget]
