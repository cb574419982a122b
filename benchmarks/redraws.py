"""Prints the kernel's time for each kind of redraw on colon, with the page that results.

It is run as a script under this version and the first release, so it uses only what both have.
"""

import json
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import ipywidgets as w

from netsurv_nb.widgets.explorer import Explorer

DATA = "public:colon"


def _within(widget: w.Widget) -> Iterator[Any]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from _within(child)


def _click(explorer: Explorer, parameter: str, label: str) -> Callable[[], None]:
    widgets = _within(explorer.form.rows[parameter].widget)
    box = next(one for one in widgets if isinstance(one, w.Checkbox) and f">{label}<" in one.description)

    def click() -> None:
        before = explorer.view.page.value
        box.value = not box.value
        if explorer.view.page.value == before or "<figure>" not in explorer.view.page.value:
            raise RuntimeError(f"A click on {label} drew no new figure.")

    return click


def opened() -> tuple[Explorer, dict[str, Callable[[], None]]]:
    explorer = Explorer("net-survival", {"data": DATA, "keep": {"stage": [0, 1, 2]}})
    explorer.refresh()
    if hasattr(explorer.form, "open"):
        explorer.form.open("Filter")
    return explorer, {
        "widen the filter to all patients": _click(explorer, "keep", "3 (Distant)"),
        "add a reporting time": _click(explorer, "times", "3"),
        "group by stage": _click(explorer, "by", "stage"),
    }


def _time_of_ticking(click: Callable[[], None]) -> float:
    """The median time to tick the box, which is left ticked."""
    times = []
    for _ in range(18):
        start = time.perf_counter()
        click()
        times.append(time.perf_counter() - start)
    click()
    return statistics.median(times[::2])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    explorer, clicks = opened()
    print(
        json.dumps({what: (_time_of_ticking(one), explorer.view.page.value) for what, one in clicks.items()})
    )
