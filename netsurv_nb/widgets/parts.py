"""The pieces that controls are made of. Each is made once and refilled, since widgets are never collected."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import ipywidgets as w

from netsurv_nb.data.table import Level, as_key, as_list, as_text

NOT_SET = "(not set)"
Callback = Callable[[], None]


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(f"ns-{name}")
    return widget


def shown_if(widget: w.DOMWidget, condition: object) -> None:
    widget.layout.display = None if condition else "none"


def as_html(text: str) -> str:
    """The user's text. The classes keep Jupyter from reading "$5 to $9" as a formula."""
    return f'<span class="tex2jax_ignore mathjax_ignore">{escape(text)}</span>'


def message_html(text: str) -> str:
    """A message, with the names that it puts in backticks set as code."""
    return re.sub(r"`(\w+)`", r"<code>\1</code>", as_html(text)).replace("\n", "<br>")


def captioned(caption: w.HTML | str, widget: w.DOMWidget) -> w.HBox:
    label = w.HTML(as_html(caption)) if isinstance(caption, str) else caption
    return styled(w.HBox([styled(label, "caption"), widget]), "line")


def labelled(label: str, hint: str, name: str = "") -> w.HTML:
    """The head of a row, which opens to show its help."""
    named = f" In a parameter file this is <code>{name}</code>." if name else ""
    return w.HTML(
        f"<details class='ns-help'><summary class='ns-label'><b>{as_html(label)}</b></summary>"
        f"<div class='ns-hint ns-about'>{message_html(hint)}{named}</div></details>"
    )


def text_box(changed: Callback, placeholder: str = "") -> w.Text:
    """It reports when the user leaves it or presses Enter, and not at every key."""
    box = w.Text(placeholder=placeholder, continuous_update=False)
    box.observe(lambda _: changed(), "value")
    return box


def typed_values(text: str) -> list[str]:
    return [value.strip() for value in text.split(",") if value.strip()]


def removable(widget: w.DOMWidget, removed: Callback) -> w.HBox:
    button = styled(w.Button(description="Remove"), "small-button")
    button.on_click(lambda _: removed())
    return styled(w.HBox([widget, button]), "line")


def code_of(level: Level) -> int | str:
    """A column's value as a person would write it in a parameter file."""
    return int(level.code) if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", level.code) else level.code


def level_options(levels: Iterable[Level]) -> dict[Any, str]:
    return {code_of(level): str(level) for level in levels}


def as_codes(values: Any, levels: Sequence[Level]) -> list[Any]:
    """Values that may be given by code or by label, as the keys of `level_options`."""
    codes = []
    for value in as_list(values):
        codes += [code_of(level) for level in levels if as_key(value) in level.keys] or [as_text(value)]
    return codes


class Menu:
    """A drop-down list. A value that is not on offer is added, so that the form never hides one."""

    def __init__(self, changed: Callback) -> None:
        self.widget = w.Dropdown()
        self._values: list[Any] = []
        self.widget.observe(lambda _: changed(), "index")

    @property
    def value(self) -> Any:
        return None if self.widget.index is None else self._values[self.widget.index]

    def show(self, options: Mapping[Any, str], value: Any) -> None:
        self._values, labels = list(options), list(options.values())
        if value not in self._values:
            self._values.append(value)
            labels.append(", ".join(map(str, as_list(value))) or NOT_SET)
        # The browser finds the choice by its label, so no two may be equal.
        labels = [label + "\u200b" * labels[:position].count(label) for position, label in enumerate(labels)]
        with self.widget.hold_sync():
            if tuple(labels) != self.widget.options:
                self.widget.index = None
                self.widget.options = tuple(labels)
            self.widget.index = self._values.index(value)


class Ticks:
    """A box to tick for each option. ``value`` lists the ticked ones in the order in which they were ticked."""

    def __init__(self, changed: Callback) -> None:
        self.widget = styled(w.Box(), "ticks")
        self._changed = changed
        self._boxes: list[w.Checkbox] = []
        self._options: list[Any] = []
        self._ticked: list[Any] = []

    @property
    def value(self) -> list[Any]:
        ticked = [option for option, box in zip(self._options, self._boxes, strict=False) if box.value]
        return [option for option in dict.fromkeys([*self._ticked, *ticked]) if option in ticked]

    def show(self, options: Mapping[Any, str], ticked: Sequence[Any]) -> None:
        labels = dict(options) | {value: as_text(value) for value in ticked if value not in options}
        self._options, self._ticked = list(labels), list(ticked)
        while len(self._boxes) < len(labels):
            shared = {"layout": self._boxes[0].layout, "style": self._boxes[0].style} if self._boxes else {}
            self._boxes.append(w.Checkbox(indent=False, description_allow_html=True, **shared))
            self._boxes[-1].observe(lambda _: self._changed(), "value")
        for box, (option, label) in zip(self._boxes, labels.items(), strict=False):
            box.description, box.value = as_html(label), option in ticked
        self.widget.children = self._boxes[: len(labels)]
