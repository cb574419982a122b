"""Each lesson's time and peak memory in a kernel of its own, and the time of a slider's redraw."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient

from benchmarks.harness import seconds, show
from netsurv_nb.course.sliders import Panel, Simulation
from netsurv_nb.widgets import course

ROOT = Path(__file__).parents[1]
LESSONS = {int(path.name.split("_")[0]): path for path in (ROOT / "notebooks").glob("[0-9]*.ipynb")}
# The project lesson's report runs in a second kernel, which has ended by then.
_PRINT_PEAK = f"""
import resource, sys
sys.path.append({str(ROOT)!r})
from benchmarks.harness import _peak_after
child = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1024 if sys.platform == "linux" else 1)
print(_peak_after(lambda: None), child / 1e6)
"""


def run_lesson(path: Path) -> tuple[float, float]:
    """Seconds from the kernel's start to its end, and its peak megabytes plus those of a report's kernel."""
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(_PRINT_PEAK))
    start = time.perf_counter()
    with TemporaryDirectory() as folder:
        NotebookClient(notebook).execute(cwd=folder)
    own, child = map(float, notebook.cells[-1].outputs[0].text.split())
    return time.perf_counter() - start, own + child


def main() -> None:
    for number, path in sorted(LESSONS.items()):
        taken, peak = run_lesson(path)
        show(f"Lesson {number}, seconds", taken, "with the kernel's start", most=60)
        show(f"Lesson {number}, peak MB", peak, most=1000)
    redraws = {
        name: seconds(Panel(simulation, simulation.settings()).redraw, repeats=3)
        for name, simulation in vars(course).items()
        if isinstance(simulation, Simulation)
    }
    slowest = max(redraws, key=redraws.__getitem__)
    show("Slowest redraw of a lesson's simulation, seconds", redraws[slowest], slowest, most=1)


if __name__ == "__main__":
    main()
