"""Controls for the groups of the result on show: their words, their colours and the reference."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import ipywidgets as w
from matplotlib.colors import is_color_like, to_hex

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.display.curves import MOST_PANELS
from netsurv_nb.display.figures import GREY
from netsurv_nb.display.labels import NAME
from netsurv_nb.widgets.parts import (
    NOT_SET,
    Callback,
    Menu,
    as_html,
    captioned,
    level_options,
    styled,
    text_box,
)
from netsurv_nb.widgets.plain_controls import Control, as_typed
from netsurv_nb.widgets.situation import Situation

MOST_LINES = 60
# A column and one of its values, or a whole group.
Place = tuple[str, ...]


class ReferenceControl(Control):
    hint = "The group that the others are compared with."

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._menu: Menu = Menu(self.sends(lambda: self._menu.value))
        self.widget = self._menu.widget

    def applies(self, situation: Situation) -> bool:
        return len(_references(situation)) > 1 and "control" not in self.model.model_fields

    def fill(self, value: Any, situation: Situation) -> None:
        self._menu.show({None: NOT_SET, **_references(situation)}, value)


def _references(situation: Situation) -> dict[Any, str]:
    """The groups, except in a model with a contrast and in the annual report, which compare a column's values."""
    grouping, patients = situation.grouping, situation.files.get("data")
    column = situation.column(situation.values.get("contrast") or situation.values.get("regions"))
    levels = level_options(patients.levels(column)) if patients else {}
    if "regions" in situation.values:
        return {**grouping.values.get("sex", {}), **grouping.values.get("period", {}), **levels}
    return levels or grouping.words


class _ByGroupControl(Control):
    """A line for each place that can be given a value, and for any other that has one."""

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._given: dict[Place, str] = {}
        self._places: list[Place] = []
        self._lines: list[w.HBox] = []
        self._waiting = w.HTML("<em>Choose groups first.</em>")
        self._reset = styled(w.Button(description="Reset"), "small-button")
        self._reset.on_click(lambda _: self.on_change({}))
        self.widget = w.VBox()

    @abstractmethod
    def field(self, changed: Callback) -> w.ValueWidget: ...

    @abstractmethod
    def offered(self, situation: Situation) -> dict[Place, tuple[str, str]]:
        """Each place's caption, and what it has unless it is given something."""

    @abstractmethod
    def put(self, field: Any, given: str | None, otherwise: str) -> None: ...

    def _edited(self, position: int) -> dict[str, Any]:
        value: dict[str, Any] = {}
        typed = self._lines[position].children[1].value.strip()
        for (key, *inner), one in (self._given | {self._places[position]: typed}).items():
            if one and inner:
                value.setdefault(key, {})[inner[0]] = one
            elif one:
                value[key] = one
        return value

    def fill(self, value: Any, situation: Situation) -> None:
        offered = dict(list(self.offered(situation).items())[:MOST_LINES])
        self._given = {}
        for key, entry in value.items() if isinstance(value, Mapping) else ():
            if isinstance(entry, Mapping):
                self._given |= {(key, inner): one for inner, one in entry.items()}
            else:
                self._given[(key, NAME) if (key, NAME) in offered else (key,)] = entry
        self._places = list(dict.fromkeys([*offered, *self._given]))
        for position in range(len(self._lines), len(self._places)):
            self._lines.append(captioned("", self.field(self.sends(partial(self._edited, position)))))
        for place, line in zip(self._places, self._lines, strict=False):
            caption, otherwise = offered.get(place, (": ".join(place), ""))
            line.children[0].value = as_html(caption)
            self.put(line.children[1], self._given.get(place), otherwise)
        self.widget.children = [
            *(self._lines[: len(self._places)] or [self._waiting]),
            *[self._reset] * bool(value),
        ]


class LabelsControl(_ByGroupControl):
    hint = "Your own words for the groups, in figures, tables and sentences."

    def field(self, changed: Callback) -> w.ValueWidget:
        return styled(text_box(changed), "suggests")

    def offered(self, situation: Situation) -> dict[Place, tuple[str, str]]:
        places: dict[Place, tuple[str, str]] = {}
        for column, values in situation.grouping.values.items():
            places[column, NAME] = f"Name of {column}", column.replace("_", " ")
            places |= {(column, value): (f"{column}: {value}", words) for value, words in values.items()}
        return places

    def put(self, field: Any, given: str | None, otherwise: str) -> None:
        field.value, field.placeholder = as_typed(given), otherwise


class WeightsControl(_ByGroupControl):
    hint = "Each registry's fixed weight in the pool, such as its population. Give all or none."

    def field(self, changed: Callback) -> w.ValueWidget:
        return styled(text_box(changed), "suggests")

    def offered(self, situation: Situation) -> dict[Place, tuple[str, str]]:
        return {(name,): (name, "Its patients") for name in situation.grouping.words}

    def put(self, field: Any, given: str | None, otherwise: str) -> None:
        field.value, field.placeholder = as_typed(given).removesuffix(".0"), otherwise


class ColoursControl(_ByGroupControl):
    hint = "The groups' colours, in every figure."

    def field(self, changed: Callback) -> w.ValueWidget:
        picker = w.ColorPicker()
        picker.observe(lambda _: changed(), "value")
        return picker

    def offered(self, situation: Situation) -> dict[Place, tuple[str, str]]:
        """A colour goes with a column's value, unless a few groups are formed by several columns."""
        grouping = situation.grouping
        if len(grouping.words) > MOST_PANELS:
            return {
                (column, one): (words, GREY)
                for column, own in grouping.values.items()
                for one, words in own.items()
            }
        return {
            (parts[0] if len(parts := grouping.parts[group]) == 1 else (group,)): (
                words,
                grouping.colours[group],
            )
            for group, words in grouping.words.items()
        }

    def put(self, field: Any, given: str | None, otherwise: str) -> None:
        field.value = to_hex(given) if given and is_color_like(given) else otherwise or GREY
