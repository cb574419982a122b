"""How fast the explorer redraws on the colon data, and whether 200 changes leave anything behind."""

import gc
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any

import ipywidgets as w
import psutil
from matplotlib.figure import Figure

from benchmarks.harness import seconds, show, show_ratio
from netsurv_nb.data import catalogue
from netsurv_nb.display.blocks import blocks_html
from netsurv_nb.widgets.explorer import Explorer

CHANGES = 200
DATA = "public:colon"


def _within(widget: w.Widget) -> Iterator[Any]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from _within(child)


def _click(explorer: Explorer, parameter: str, label: str) -> Callable[[], None]:
    """What a click on a box does in the kernel. The browser's own drawing is not timed."""
    widgets = _within(explorer.form.rows[parameter].widget)
    box = next(one for one in widgets if isinstance(one, w.Checkbox) and f">{label}<" in one.description)

    def click() -> None:
        before = explorer.view.page.value
        box.value = not box.value
        if explorer.view.page.value == before or "<figure>" not in explorer.view.page.value:
            raise RuntimeError(f"A click on {label} drew no new figure.")

    return click


def _bare(explorer: Explorer) -> Callable[[], object]:
    """One fit with its summary, and one figure, of what the explorer now shows."""
    shown: Any = explorer.situation.analysis

    def fit_and_draw() -> object:
        analysis = type(shown)(shown.parameters, shown.cohort, shown.life_table)
        return analysis.results, blocks_html(analysis.curves())

    return fit_and_draw


def _time_of_ticking(click: Callable[[], None]) -> float:
    """The median time to tick the box, which is left ticked."""
    times = []
    for _ in range(18):
        start = time.perf_counter()
        click()
        times.append(time.perf_counter() - start)
    click()
    return statistics.median(times[::2])


def _alive() -> tuple[int, int, float]:
    """Figures, widgets, and megabytes of resident memory."""
    gc.collect()
    objects = gc.get_objects()
    figures, widgets = (sum(issubclass(type(one), kind) for one in objects) for kind in (Figure, w.Widget))
    return figures, widgets, psutil.Process().memory_info().rss / 1e6


def _data_files_opened() -> list[str]:
    """A list that grows whenever a public data set is opened."""
    folder, opened = str(catalogue.cache_folder()), list[str]()

    def note(event: str, details: tuple[Any, ...]) -> None:
        if event == "open" and str(details[0]).startswith(folder):
            opened.append(str(details[0]))

    sys.addaudithook(note)
    return opened


def main() -> None:
    opened = _data_files_opened()
    explorer = Explorer("net-survival", {"data": DATA, "keep": {"stage": [0, 1, 2]}})
    explorer.refresh()
    at_start = len(opened)
    clicks = {
        "widen the filter to all patients": _click(explorer, "keep", "3 (Distant)"),
        "add a reporting time": _click(explorer, "times", "3"),
        "group by stage": _click(explorer, "by", "stage"),
    }
    for what, click in clicks.items():
        redraw = _time_of_ticking(click)
        show(f"Explorer on colon, {what} (ms)", 1000 * redraw, most=300)
        show_ratio("The same, against one fit and one figure", redraw, seconds(_bare(explorer)))

    changes = cycle(clicks.values())
    for _ in range(30):
        next(changes)()
    before = _alive()
    for _ in range(CHANGES):
        next(changes)()
    figures, widgets, megabytes = (now - then for now, then in zip(_alive(), before, strict=True))
    show("Data files opened by all the changes", len(opened) - at_start, f"{at_start} at the start", most=0)
    show(f"Figures left by {CHANGES} changes", figures, most=0)
    show(f"Widgets left by {CHANGES} changes", widgets, most=0)
    show(f"Memory added by {CHANGES} changes (MB)", megabytes, f"from {before[2]:.0f} MB", most=10)


if __name__ == "__main__":
    main()
