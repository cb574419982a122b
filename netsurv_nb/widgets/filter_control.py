"""The control for `keep`: ticks for a category, and limits for a number or a date."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.data.table import as_text
from netsurv_nb.widgets.file_columns import FileColumns
from netsurv_nb.widgets.parts import Callback, Menu, Ticks, as_codes, as_html, level_options, styled, text_box
from netsurv_nb.widgets.plain_controls import Control
from netsurv_nb.widgets.situation import Situation


class _Rule:
    """What is kept of one column."""

    def __init__(self, changed: Callback, removed: Callback) -> None:
        self._title, self._ticks = w.HTML(), Ticks(changed)
        self._limits = {"min": text_box(changed, "from"), "max": text_box(changed, "up to and including")}
        self._range = styled(w.HBox(list(self._limits.values())), "line")
        remove = styled(w.Button(description="Remove"), "small-button")
        remove.on_click(lambda _: removed())
        self._head = styled(w.HBox([self._title, remove]), "line")
        self.widget = styled(w.VBox(), "rule")

    @property
    def value(self) -> list[Any] | dict[str, Any]:
        if self._range not in self.widget.children:
            return self._ticks.value
        return {end: _limit(box.value.strip()) for end, box in self._limits.items() if box.value.strip()}

    def show(self, name: str, rule: Any, file: FileColumns | None, column: str | None) -> None:
        levels = file.levels(column) if file else []
        suits_range = not levels or bool(file and column and file.is_quantity(column))
        is_range = isinstance(rule, Mapping) or (rule is None and suits_range)
        self._title.value = as_html(name)
        if is_range:
            for end, box in self._limits.items():
                box.value = as_text(rule[end]) if rule and end in rule else ""
        else:
            self._ticks.show(level_options(levels), as_codes(rule, levels))
        self.widget.children = [self._head, self._range if is_range else self._ticks.widget]


def _limit(text: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


class FilterControl(Control):
    def __init__(self, model: type[Parameters], name: str, file: str) -> None:
        super().__init__(model, name)
        self.file = file
        if name == "keep":
            self.hint = "Tick the values to keep, or give limits. Write dates as 1995-12-31."
        self._menu = Menu(self.by_user(self._add))
        self._rules: list[_Rule] = []
        # The columns on show. One with nothing ticked yet is no part of the value.
        self._columns: list[str] = []
        self._situation = Situation({})
        self.widget = w.VBox()

    def _add(self) -> None:
        self._columns.append(self._menu.value)
        self.show(self._situation)

    def _remove(self, position: int) -> None:
        removed = self._columns.pop(position)
        rules = self._situation.values[self.name]
        self.on_change({column: rule for column, rule in rules.items() if column != removed})

    def _changed(self, position: int) -> dict[str, Any]:
        column, rule = self._columns[position], self._rules[position].value
        rules = self._situation.values[self.name] | {column: rule}
        return {name: kept for name, kept in rules.items() if name != column or rule}

    def fill(self, value: Any, situation: Situation) -> None:
        file = situation.files.get(self.file)
        if file is not self._situation.files.get(self.file):
            self._columns = []
        self._situation, self._columns = situation, list(dict.fromkeys([*self._columns, *value]))
        for position in range(len(self._rules), len(self._columns)):
            changed = self.sends(partial(self._changed, position))
            self._rules.append(_Rule(changed, partial(self._remove, position)))
        for name, rule in zip(self._columns, self._rules, strict=False):
            column = situation.column(name) if self.file == "data" else file.find(name) if file else None
            rule.show(name, value.get(name), file, column)
        unused = {name: name for name in (file.names if file else []) if name not in self._columns}
        self._menu.show({None: "Filter by…", **unused}, None)
        self.widget.children = [
            *(rule.widget for rule in self._rules[: len(self._columns)]),
            self._menu.widget,
        ]
