"""The explorer's redraws against the first release's, with 50 groups, and whether 200 changes leave anything behind."""

import gc
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import ipywidgets as w
import psutil
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

from benchmarks import redraws
from benchmarks.harness import show, show_ratio
from benchmarks.reports import ROOT, release
from netsurv_nb.data import catalogue
from netsurv_nb.widgets.explorer import Explorer

CHANGES, TURNS = 200, 7
_DRAW = """(html) => {
    const start = performance.now(), drawer = chartDrawer();
    document.body.innerHTML = html;
    document.querySelectorAll(".ns-chart").forEach((host) => drawer.draw(host));
    document.body.offsetHeight;
    drawer.stop();
    return (performance.now() - start) / 1000;
}"""


@contextmanager
def drawing_in_chromium() -> Iterator[Callable[[str], float]]:
    """The median seconds to draw and lay out a page."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.add_script_tag(path=ROOT / "netsurv_nb" / "widgets" / "charts.js")
        yield lambda html: statistics.median(page.evaluate(_DRAW, html) for _ in range(7))


def redraws_of(checkout: Path, drawing: Callable[[str], float]) -> dict[str, float]:
    """In the kernel and the browser together."""
    printed = subprocess.check_output(
        [sys.executable, redraws.__file__], cwd=checkout, env=os.environ | {"PYTHONPATH": str(checkout)}
    )
    return {what: kernel + drawing(html) for what, (kernel, html) in json.loads(printed).items()}


def against_the_first_release(drawing: Callable[[str], float]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        checkouts = ROOT, release("19d5796", Path(folder))
        turns = [[redraws_of(one, drawing) for one in checkouts] for _ in range(TURNS)]
    for what in turns[0][0]:
        now, then = (statistics.median(turn[side][what] for turn in turns) for side in (0, 1))
        show_ratio(f"Redraw on colon, {what}: time over the first release's", now, then, most=1 / 3)


def many_groups(drawing: Callable[[str], float]) -> None:
    """The same patients as one group, and by each of 50 years of age. Each change fits anew."""
    explorer = Explorer("net-survival", {"data": redraws.DATA, "keep": {"age": {"min": 40, "max": 89}}})
    # Playwright's loop would pass for a kernel's, and the work would go on in the background.
    explorer.worker.waits = True
    explorer.refresh()
    times: list[list[float]] = [[], []]
    for _ in range(9):
        for by, own in zip((["age"], []), times, strict=True):
            start = time.perf_counter()
            explorer.change("by", by)
            own.append(time.perf_counter() - start + drawing(explorer.view.page.value))
            assert explorer.situation.analysis is not None
            assert len(explorer.situation.analysis.result.study.groups) == (50 if by else 1)
    many, one = map(statistics.median, times)
    show_ratio("Redraw with 50 groups: time over that with one", many, one, most=5)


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


def leftovers() -> None:
    opened = _data_files_opened()
    changes = cycle(redraws.opened()[1].values())
    at_start = len(opened)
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


def main() -> None:
    warnings.simplefilter("ignore")
    leftovers()
    with drawing_in_chromium() as drawing:
        against_the_first_release(drawing)
        many_groups(drawing)


if __name__ == "__main__":
    main()
