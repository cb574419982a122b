"""Each lesson's time and peak memory in a kernel of its own, and the time of a slider's redraw."""

import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from benchmarks.harness import seconds, show
from netsurv_nb.course.sliders import Panel, Simulation
from netsurv_nb.widgets import course

LESSONS = sorted((Path(__file__).parents[1] / "notebooks").glob("[0-9]_*.ipynb"))
_PRINT_PEAK = "from benchmarks.harness import _peak_after\nprint(_peak_after(lambda: None))"


def run_lesson(path: Path) -> tuple[float, float]:
    """Seconds from the kernel's start to its end, and its peak megabytes."""
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(_PRINT_PEAK))
    start = time.perf_counter()
    NotebookClient(notebook).execute(cwd=path.parents[1])
    return time.perf_counter() - start, float(notebook.cells[-1].outputs[0].text)


def main() -> None:
    for path in LESSONS:
        taken, peak = run_lesson(path)
        show(f"Lesson {path.name[0]}, seconds", taken, "with the kernel's start", most=60)
        show(f"Lesson {path.name[0]}, peak MB", peak, most=1000)
    redraws = {
        name: seconds(Panel(simulation, simulation.settings()).redraw, repeats=3)
        for name, simulation in vars(course).items()
        if isinstance(simulation, Simulation)
    }
    slowest = max(redraws, key=redraws.__getitem__)
    show("Slowest redraw of a lesson's simulation, seconds", redraws[slowest], slowest, most=1)


if __name__ == "__main__":
    main()
