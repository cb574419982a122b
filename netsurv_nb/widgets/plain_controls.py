"""Controls for the parameters whose values do not come from a file."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data.table import as_list, as_text
from netsurv_nb.messages import InputError
from netsurv_nb.reports.parameter_files import inline, parse_value
from netsurv_nb.widgets.parts import NOT_SET, Callback, Menu, Ticks, captioned, shown_if, text_box
from netsurv_nb.widgets.situation import Situation

COMMON_TIMES = (1, 2, 3, 5, 10, 15, 20)


class Control(ABC):
    """Shows one parameter's value, and hands the user's changes to ``on_change``."""

    widget: w.DOMWidget
    # Takes the place of the parameter's description, where that speaks of a parameter file's syntax.
    hint: str | None = None

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        self.model, self.name = model, name
        self.on_change: Callable[[Any], None] = lambda value: None
        self._showing = False

    def show(self, situation: Situation) -> None:
        self._showing = True
        try:
            self.fill(situation.values[self.name], situation)
        finally:
            self._showing = False

    @abstractmethod
    def fill(self, value: Any, situation: Situation) -> None:
        """Set the widgets. ``value`` may be one that validation refuses."""

    def applies(self, situation: Situation) -> bool:
        """A control that does not apply is hidden, unless it holds a value or an error."""
        return True

    def by_user(self, action: Callback) -> Callback:
        """Widgets also report what `fill` does to them, and that is no choice of the user's."""
        return lambda: None if self._showing else action()

    def sends(self, read: Callable[[], Any]) -> Callback:
        return self.by_user(lambda: self.on_change(read()))

    def parsed(self, text: str) -> Any:
        """Text that cannot be read stays text: validation then refuses it, and the user can mend it."""
        field, typed = self.model.model_fields[self.name], text.strip()
        if "list" in str(field.annotation) and "," in typed and not typed.startswith(("[", "{")):
            typed = f"[{typed}]"
        try:
            value = parse_value(self.model, self.name, typed)
        except InputError:
            return text
        return field.default if value is None else value


def as_typed(value: Any) -> str:
    return "" if value in (None, [], {}) else value if isinstance(value, str) else inline(value)


class TextControl(Control):
    """Takes any value, written as on the command line."""

    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self.widget = self.box = text_box(self.sends(lambda: self.parsed(self.box.value)), NOT_SET)

    def fill(self, value: Any, situation: Situation) -> None:
        self.box.value = as_typed(value)


class NumberControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self.widget = w.IntText(continuous_update=False)
        changed = self.sends(lambda: self.widget.value)
        self.widget.observe(lambda _: changed(), "value")

    def fill(self, value: Any, situation: Situation) -> None:
        self.widget.value = value


class MenuControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str, options: Mapping[Any, str]) -> None:
        super().__init__(model, name)
        self._options = options
        self._menu: Menu = Menu(self.sends(lambda: self._menu.value))
        self.widget = self._menu.widget

    def fill(self, value: Any, situation: Situation) -> None:
        self._menu.show(self._options, value)


class SuggestingControl(TextControl):
    """The usual values in a menu, and a box for any other."""

    _OTHER = object()

    def __init__(self, model: type[TemplateParameters], name: str, options: Mapping[Any, str]) -> None:
        super().__init__(model, name)
        self._options = options
        self._menu = Menu(self.by_user(self._picked))
        self.widget = w.VBox([self._menu.widget, self.box])

    def _picked(self) -> None:
        if self._menu.value is self._OTHER:
            shown_if(self.box, True)
        else:
            self.on_change(self._menu.value)

    def fill(self, value: Any, situation: Situation) -> None:
        super().fill(value, situation)
        usual = value in list(self._options)
        self._menu.show({**self._options, self._OTHER: "Other…"}, value if usual else self._OTHER)
        shown_if(self.box, not usual)


class TicksControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str, options: Mapping[Any, str]) -> None:
        super().__init__(model, name)
        self._options = options
        self._ticks: Ticks = Ticks(self.sends(lambda: self._ticks.value))
        self.widget = self._ticks.widget

    def fill(self, value: Any, situation: Situation) -> None:
        self._ticks.show(self._options, as_list(value))


class TimesControl(Control):
    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        changed = self.sends(self._times)
        self._ticks, self._further = Ticks(changed), text_box(changed, "Add others, such as 0.5, 7")
        self.widget = w.VBox([self._ticks.widget, self._further])

    def _times(self) -> list[Any]:
        further = []
        # A lone comma between digits is a decimal mark, as in 0,5. Any other sets two times apart.
        typed = re.sub(r"(?<![\d,.])(\d+),(\d+)(?![\d.]|,\d)", r"\1.\2", self._further.value)
        for text in re.findall(r"[^\s,;]+", typed):
            try:
                further.append(float(text))
            except ValueError:
                further.append(text)
        return _in_order([*self._ticks.value, *further])

    def fill(self, value: Any, situation: Situation) -> None:
        self._ticks.show(
            {time: as_text(time) for time in _in_order([*COMMON_TIMES, *as_list(value)])}, as_list(value)
        )
        self._further.value = ""


def _in_order(times: list[Any]) -> list[Any]:
    return sorted(dict.fromkeys(times), key=lambda time: (isinstance(time, str), time))


class DatesControl(Control):
    """One date or, with two ``captions``, a period."""

    def __init__(self, model: type[TemplateParameters], name: str, captions: tuple[str, ...] = ()) -> None:
        super().__init__(model, name)
        self._pickers = [w.DatePicker() for _ in captions or [""]]
        changed = self.by_user(self._picked)
        for picker in self._pickers:
            picker.observe(lambda _: changed(), "value")
        self.widget = w.VBox(list(map(captioned, captions, self._pickers)) or self._pickers)

    def _picked(self) -> None:
        days = [picker.value for picker in self._pickers]
        # While a year is being typed, the browser reports the years 2, 20 and 201.
        if all(day is None or day.year >= 1000 for day in days):
            texts = [day.isoformat() if day else "" for day in days]
            self.on_change(None if not any(texts) else texts if len(texts) > 1 else texts[0])

    def fill(self, value: Any, situation: Situation) -> None:
        for picker, text in zip(self._pickers, [*as_list(value), "", ""], strict=False):
            picker.value = date.fromisoformat(text) if text else None
