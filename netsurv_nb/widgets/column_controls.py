"""Controls that offer a file's columns."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data.cohort.roles import ALTERNATIVES, ROLES
from netsurv_nb.data.life_table.layout import QUANTITIES
from netsurv_nb.data.sex import SEXES
from netsurv_nb.data.table import as_list
from netsurv_nb.widgets.file_columns import FileColumns
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.parts import (
    NOT_SET,
    Menu,
    Ticks,
    captioned,
)
from netsurv_nb.widgets.plain_controls import Control, DatesControl
from netsurv_nb.widgets.situation import Situation

# The roles in each further file, by the parameter that names it.
FILE_ROLES = {
    "life_table": ("age", "year", "sex", *QUANTITIES, *SEXES),
    "reference_life_table": ("age", "year", "sex", *QUANTITIES, *SEXES),
    "deaths": ("age", "year", "sex", "deaths", "person_years"),
    "incidence": ("age", "year", "sex", "rate", "cases", "person_years"),
    "population": ("age", "year", "sex", "person_years"),
}


def _headers(file: FileColumns | None) -> dict[Any, str]:
    return {name: name for name in file.names} if file else {}


class ColumnControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._menu: Menu = Menu(self.sends(lambda: self._menu.value))
        self.widget = self._menu.widget

    def fill(self, value: Any, situation: Situation) -> None:
        self._menu.show({None: NOT_SET, **_headers(situation.files.get("data"))}, value)


class ColumnsControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._ticks: Ticks = Ticks(self.sends(lambda: self._ticks.value))
        self.widget = self._ticks.widget

    def fill(self, value: Any, situation: Situation) -> None:
        patients = situation.files.get(situation.main)
        offered = [] if patients is None else patients.categories if self.name == "by" else patients.names
        if self.name == "by":
            dates = {column for role, column in situation.roles.items() if role.endswith("_date")}
            # A life table goes by these anyway.
            implied = ("age", "year", "sex") if situation.main == "deaths" else ()
            offered = [name for name in offered if name not in dates and name.casefold() not in implied]
        self._ticks.show({name: name for name in offered}, as_list(value))


class DateOrColumnControl(DatesControl):
    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._menu: Menu = Menu(self.sends(lambda: self._menu.value))
        self.widget = w.VBox(
            [captioned("One date", self.widget.children[0]), captioned("Or a column", self._menu.widget)]
        )

    def fill(self, value: Any, situation: Situation) -> None:
        try:
            super().fill(value, situation)
            value = None
        except ValueError:
            super().fill(None, situation)
        self._menu.show({None: NOT_SET, **_headers(situation.files.get("data"))}, value)


class MappingControl(Control):
    """A menu for each key. Of the keys in one of the ``alternatives``, only the last chosen is kept."""

    alternatives: Sequence[Sequence[str]] = ()

    def __init__(self, model: type[TemplateParameters], name: str, file: str = "data") -> None:
        super().__init__(model, name)
        self.file, self.widget = file, w.VBox()
        self._value: dict[str, Any] = {}
        self._lines: dict[str, tuple[Menu, w.HBox]] = {}

    def caption(self, key: str) -> str:
        return label_of(key)

    def changed(self, key: str) -> dict[str, Any]:
        chosen = self._lines[key][0].value
        rivals = {key}.union(*(keys for keys in self.alternatives if key in keys and chosen is not None))
        kept = {other: value for other, value in self._value.items() if other not in rivals}
        return kept if chosen is None else kept | {key: chosen}

    def offer(self, value: Mapping[str, Any], options: Mapping[str, Mapping[Any, str]]) -> None:
        self._value = dict(value)
        keys = list(dict.fromkeys([*options, *value]))
        for key in keys:
            if key not in self._lines:
                menu = Menu(self.sends(partial(self.changed, key)))
                self._lines[key] = menu, captioned(self.caption(key), menu.widget)
            self._lines[key][0].show({None: NOT_SET, **options.get(key, {})}, value.get(key))
        self.widget.children = [self._lines[key][1] for key in keys]


class RolesControl(MappingControl):
    alternatives = (*ALTERNATIVES, QUANTITIES)
    hint = (
        "A role that is not set is recognised from the headers, if it can be. Of two that say the same, "
        "such as age and birth date, one is enough."
    )

    def fill(self, value: Any, situation: Situation) -> None:
        file = situation.files.get(self.file)
        headers = _headers(file.as_read if file else None)
        recognised = situation.roles if self.file == "data" else {}
        options = {}
        for role in ROLES if self.file == "data" else FILE_ROLES[self.file]:
            found = role in recognised and role not in value
            options[role] = {None: f"{recognised[role]} (recognised)" if found else NOT_SET, **headers}
        self.offer(value, options)


class MatchControl(MappingControl):
    hint = "The patients' column for each further stratum of the life table, if its name differs."

    def _strata(self, situation: Situation) -> list[str]:
        return [name for name in situation.life_table.strata if name != "sex"] if situation.life_table else []

    def applies(self, situation: Situation) -> bool:
        return bool(self._strata(situation))

    def fill(self, value: Any, situation: Situation) -> None:
        self.offer(value, dict.fromkeys(self._strata(situation), _headers(situation.files.get("data"))))
