"""Controls that offer the values in a column."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import ipywidgets as w
import numpy as np

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data.cohort.status import read_status
from netsurv_nb.data.dates import column_days
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.table import Level
from netsurv_nb.messages import InputError
from netsurv_nb.widgets.column_controls import MappingControl
from netsurv_nb.widgets.file_columns import MOST_LEVELS_DESCRIBED
from netsurv_nb.widgets.parts import (
    NOT_SET,
    Menu,
    Ticks,
    as_codes,
    code_of,
    level_options,
    shown_if,
    text_box,
    typed_values,
)
from netsurv_nb.widgets.plain_controls import Control
from netsurv_nb.widgets.situation import Situation


def _column_of(owner: str, situation: Situation) -> str | None:
    """The column that a parameter or a role names."""
    return situation.column(situation.values.get(owner) or situation.roles.get(owner))


def _levels_of(owner: str, situation: Situation) -> list[Level]:
    column = _column_of(owner, situation)
    return situation.files["data"].levels(column) if column else []


def _taken_for_death(column: str, situation: Situation) -> list[Any]:
    """What the reader makes of the whole file, so that the user's ticks start from there."""
    table, options = situation.files["data"].table, situation.options
    dates = situation.roles.get("death_date")
    try:
        dated = (
            ~np.isnan(column_days(table, dates, options.date_origin, options.date_format)) if dates else None
        )
        died = read_status(table, column, options.dead, options.alive, dated)[0]
    except InputError:
        return []
    index, levels = table.levels(column)
    return [code_of(levels[position]) for position in np.unique(index[died])]


class ValueControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str, owner: str) -> None:
        super().__init__(model, name)
        self._owner = owner
        self._menu: Menu = Menu(self.sends(lambda: self._menu.value))
        self.widget = self._menu.widget

    def fill(self, value: Any, situation: Situation) -> None:
        levels = _levels_of(self._owner, situation)
        self._menu.show({None: NOT_SET, **level_options(levels)}, next(iter(as_codes(value, levels)), None))


class ValuesControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str, owner: str) -> None:
        super().__init__(model, name)
        self._owner = owner
        changed = self.sends(self._values)
        self._ticks, self._further = Ticks(changed), text_box(changed, "Type values, with commas between")
        self._waiting = w.HTML("<em>Choose the column first.</em>")
        self.widget = w.VBox([self._ticks.widget, self._further, self._waiting])

    def _values(self) -> list[Any]:
        return [*self._ticks.value, *typed_values(self._further.value)]

    def fill(self, value: Any, situation: Situation) -> None:
        column, levels = _column_of(self._owner, situation), _levels_of(self._owner, situation)
        if self.name == "dead" and not value and column:
            value = _taken_for_death(column, situation)
        self._ticks.show(level_options(levels), as_codes(value, levels))
        self._further.value = ""
        shown_if(self._further, column and not 0 < len(levels) <= MOST_LEVELS_DESCRIBED)
        shown_if(self._waiting, not column)


class SexCodesControl(MappingControl):
    hint = "Needed only where the values do not speak for themselves."

    def changed(self, key: str) -> dict[str, Any]:
        """Of two codes, the one that is left is the other sex's."""
        value = super().changed(key)
        others = [code for code in self._codes if code != value.get(key)]
        if key in value and len(self._codes) == 2 and len(others) == 1:
            return {sex: value[key] if sex == key else others[0] for sex in SEXES}
        return value

    def fill(self, value: Any, situation: Situation) -> None:
        levels = self._levels(situation)
        self._codes = [code_of(level) for level in levels]
        self.offer(value, dict.fromkeys(SEXES, level_options(levels)))

    def _levels(self, situation: Situation) -> list[Level]:
        if self.file == "data":
            column = situation.roles.get("sex")
            return situation.files["data"].levels(column) if column else []
        if self.file == "life_table" and situation.life_table:
            return [Level(level.code, level.code) for level in situation.life_table.strata.get("sex", ())]
        file, named = situation.files.get(self.file), situation.values.get(f"{self.file}_columns", {})
        return (
            file.levels(file.find(named.get("sex")) or file.find("sex") or file.find("gender"))
            if file
            else []
        )


class GradientControl(Control):
    """An ordered column and, if need be, its values in their order."""

    hint = (
        "An ordered column, such as deprivation, for the fitted gap between its ends. If its values do not show "
        "their order, tick them from the first to the last."
    )

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._column: Menu = Menu(self.sends(lambda: self._column.value))
        self._order: Ticks = Ticks(self.sends(self._ordered))
        self.widget = w.VBox([self._column.widget, self._order.widget])

    def _ordered(self) -> Any:
        return {self._column.value: self._order.value} if self._order.value else self._column.value

    def fill(self, value: Any, situation: Situation) -> None:
        patients = situation.files.get("data")
        column, order = (
            next(iter(value.items())) if value and isinstance(value, dict) else (value or None, [])
        )
        levels = patients.levels(situation.column(column)) if patients else []
        self._column.show(
            {None: NOT_SET} | {name: name for name in (patients.categories if patients else ())}, column
        )
        ticked, options = as_codes(order, levels), level_options(levels)
        places = {code: f"{place}. {options.get(code, code)}" for place, code in enumerate(ticked, 1)}
        self._order.show(options | places, ticked)


class _MeaningsControl(MappingControl):
    """For each value in the column of ``owner``, a menu of what it can stand for."""

    owner: str

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._codes: dict[str, Any] = {}

    @abstractmethod
    def meanings(self, value: Mapping[str, Any]) -> dict[str, str]: ...

    def caption(self, key: str) -> str:
        return key

    def changed(self, key: str) -> dict[str, Any]:
        by_meaning: dict[str, Any] = {}
        for label, meaning in super().changed(key).items():
            by_meaning.setdefault(meaning, []).append(self._codes[label])
        return dict(sorted(by_meaning.items()))

    def fill(self, value: Any, situation: Situation) -> None:
        levels = _levels_of(self.owner, situation)
        labels = level_options(levels)
        meaning_of = {code: meaning for meaning, values in value.items() for code in as_codes(values, levels)}
        self._codes = {labels.get(code, str(code)): code for code in [*labels, *meaning_of]}
        chosen = {label: meaning_of[code] for label, code in self._codes.items() if code in meaning_of}
        self.offer(chosen, dict.fromkeys(self._codes, self.meanings(value)))


class ArmsControl(_MeaningsControl):
    owner, hint = "treatment", "To pool treatments, give each of them an arm."

    def applies(self, situation: Situation) -> bool:
        return len(_levels_of(self.owner, situation)) > 2

    def meanings(self, value: Mapping[str, Any]) -> dict[str, str]:
        return {arm: arm for arm in [*value, "A", "B", "C"]}


class BasisControl(_MeaningsControl):
    owner, hint = "basis", "What your own codes mean. Those of ENCR, NAACCR and SEER are known already."

    def applies(self, situation: Situation) -> bool:
        return bool(_levels_of(self.owner, situation))

    def meanings(self, value: Mapping[str, Any]) -> dict[str, str]:
        return {
            "microscopic": "Microscopy",
            "death_certificate": "Death certificate only",
            "autopsy": "Autopsy",
            "other": "Other",
        }
