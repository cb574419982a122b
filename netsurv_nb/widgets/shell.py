"""What runs in the browser: the keyboard, the controls' names, the charts, the uploads and the downloads."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import anywidget

from netsurv_nb.display.charts import CurvesChart, DotsChart, chart_html, chart_source

# The page says the first when it has loaded, and asks the second whenever the user does something.
READY, STILL_THERE = "ready", "still there?"


class Shell(anywidget.AnyWidget):
    """An unseen child of a box of widgets, which it looks after. ``actions`` answer the `action_html` in it."""

    _esm = chart_source(".js") + Path(__file__).with_suffix(".js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__()
        self.actions: dict[str, Callable[..., object]] = {}
        self.on_msg(lambda _, message, buffers: self.act(*message, *buffers))

    def act(self, action: str, *arguments: Any) -> None:
        if action == STILL_THERE:
            self.send({"kind": "answer"})
        if action in self.actions:
            self.actions[action](*arguments)

    def download(self, path: Path) -> None:
        """As a message: no server then has to offer a file, and no widget's state holds one."""
        self.send({"kind": "file", "name": path.name}, [path.read_bytes()])

    def name_work(self, name: str) -> None:
        """The browser's tab keeps the name, and gives it back when it is `READY` after a reload."""
        self.send({"kind": "work", "name": name})


def action_html(words: str, *action: str, is_link: bool = False) -> str:
    tag, more = ("a", 'href="#"') if is_link else ("button", 'type="button"')
    return f'<{tag} {more} data-action="{escape(json.dumps(action))}">{escape(words)}</{tag}>'


@dataclass(frozen=True, eq=False)
class ChartBlock:
    """A figure for the browser to draw, with the curves of a ``pinned`` one among its own."""

    caption: str
    alt: str
    chart: CurvesChart | DotsChart
    pinned: CurvesChart | None = None

    def html(self) -> str:
        caption = self.caption + " Lines with rings are the pinned result." * bool(self.pinned)
        drawn = chart_html(self.chart, self.alt, pinned=self.pinned)
        return f"<figure>{drawn}<figcaption>{escape(caption)}</figcaption></figure>"
