"""The control for `derive`: a name and a short text for each new column."""

import re
from collections.abc import Mapping
from functools import partial
from itertools import count
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data.table import as_list, as_text
from netsurv_nb.widgets.parts import Callback, Menu, as_html, removable, styled, text_box
from netsurv_nb.widgets.plain_controls import Control
from netsurv_nb.widgets.site_controls import as_lines, groups_in, lines_box, site_menu
from netsurv_nb.widgets.situation import Situation

# By source: the words in the menu, the name and rule to start from, and how to write the rule.
_KINDS: dict[str, tuple[str, str, Any, str]] = {
    "age": ("Age groups", "age_group", [15, 45, 55, 65, 75], "Each group's first age, or a width in years"),
    "year": ("Periods of diagnosis", "years", 5, "A length in years, or each period's first year"),
    "icd": (
        "Groups of sites",
        "site_group",
        {
            "Colon": ["C18*"],
            "Rectum": ["C19-C20"],
            "Lung": ["C33-C34"],
            "Breast": ["C50*"],
            "Prostate": ["C61*"],
        },
        "A line for each group, as in Rectum: C19, C20",
    ),
}


class _Recipe:
    def __init__(self, changed: Callback, removed: Callback) -> None:
        self.name, self._line = text_box(changed, "The column's name"), text_box(changed)
        self._lines, self._sites = lines_box(changed, "The groups", 5), site_menu(self._add_site)
        self._how, self._source = styled(w.HTML(), "hint"), ""
        self._head = removable(self.name, removed)
        self.widget = styled(w.VBox(), "rule")

    def _add_site(self, name: str, codes: str) -> None:
        self._lines.value = as_lines(groups_in(self._lines.value) | {name: codes})

    @property
    def value(self) -> dict[str, Any]:
        """What cannot be read is passed on as typed, for the reader to refuse."""
        if self._lines in self.widget.children:
            return {self._source: groups_in(self._lines.value)}
        numbers = [
            int(word) if word.isdecimal() else word for word in re.findall(r"[^\s,;\[\]]+", self._line.value)
        ]
        # A comma tells the one cut point of "65," from a width.
        return {self._source: numbers[0] if len(numbers) == 1 and "," not in self._line.value else numbers}

    def show(self, name: str, recipe: Mapping[str, Any]) -> None:
        self.name.value = name
        self._source, rule = next(iter(recipe.items()), ("age", []))
        if isinstance(rule, Mapping):
            self._lines.value = as_lines(rule)
        else:
            self._line.value = ", ".join(map(as_text, as_list(rule))) + "," * (
                isinstance(rule, list) and len(rule) == 1
            )
        self._how.value = as_html(_KINDS.get(self._source, _KINDS["icd"])[-1])
        self.widget.children = [
            self._head,
            self._how,
            *([self._lines, self._sites.widget] if isinstance(rule, Mapping) else [self._line]),
        ]


class DeriveControl(Control):
    hint = "They can be used for groups, filters and formulas, like the file's own."

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._menu = Menu(self.sends(self._with_another))
        self._recipes: list[_Recipe] = []
        self._value: dict[str, Any] = {}
        self._taken: list[str] = []
        self.widget = w.VBox()

    def _with_another(self) -> dict[str, Any]:
        _, stem, rule, _ = _KINDS[self._menu.value]
        names = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        name = next(name for name in names if name not in (*self._taken, *self._value))
        return self._value | {name: {self._menu.value: rule}}

    def _edited(self, position: int) -> dict[str, Any]:
        items, recipe = list(self._value.items()), self._recipes[position]
        name = recipe.name.value.strip()
        items[position] = items[position][0] if not name or name in self._value else name, recipe.value
        return dict(items)

    def _remove(self, position: int) -> None:
        self.on_change(dict(item for place, item in enumerate(self._value.items()) if place != position))

    def fill(self, value: Any, situation: Situation) -> None:
        patients = situation.files.get("data")
        self._value, self._taken = dict(value), patients.names if patients else []
        for position in range(len(self._recipes), len(value)):
            self._recipes.append(
                _Recipe(self.sends(partial(self._edited, position)), partial(self._remove, position))
            )
        for (name, given), recipe in zip(value.items(), self._recipes, strict=False):
            recipe.show(name, given)
        kinds = {
            source: kind[0] for source, kind in _KINDS.items() if source != "icd" or "site" in situation.roles
        }
        self._menu.show({None: "Add…", **kinds}, None)
        self.widget.children = [*(recipe.widget for recipe in self._recipes[: len(value)]), self._menu.widget]
