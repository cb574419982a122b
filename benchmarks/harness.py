"""Times Python and R, measures memory, and prints each figure beside its target."""

import multiprocessing
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from netsurv_nb import Cohort, LifeTable
from netsurv_nb.data.dates import DAYS_PER_YEAR
from netsurv_nb.data.life_table.matching import match_strata

R_PRELUDE = Path(__file__).with_name("prelude.R")
DAYS_FROM_1970_TO_2000 = 10957


def seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """The median time of ``work``, after one run to warm up."""
    return seconds_in_turn([work], repeats)[0]


def seconds_in_turn(works: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """The same for several, which take turns, so that a slow spell of the machine falls on them alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats + 1):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]


def processor_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def run_r(code: str, cohort: Cohort, table: LifeTable, further: tuple[str, ...] = ()) -> str:
    """Run R code on the patients and a table by sex, as prelude.R loads them, and return what it prints."""
    columns = {
        "time": cohort.time * DAYS_PER_YEAR,
        "stat": cohort.dead.astype(int),
        "age": cohort.age * DAYS_PER_YEAR,
        "diag": cohort.diagnosis_day + DAYS_FROM_1970_TO_2000,
        "sex": [table.strata["sex"][stratum].name for stratum in match_strata(cohort, table)],
    }
    patients = pd.DataFrame(columns | {name: cohort.table.frame[name].to_numpy() for name in further})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        patients.to_csv(folder / "patients.csv", index=False)
        table.to_frame().to_csv(folder / "rates.csv", index=False)
        (folder / "run.R").write_text(f"{R_PRELUDE.read_text()}\n{code}\n")
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def r_seconds(
    call: str,
    cohort: Cohort,
    table: LifeTable,
    further: tuple[str, ...] = (),
    setup: str = "",
    repeats: int = 3,
) -> float:
    """The median time of one R call, without starting R or loading the data."""
    code = f"{setup}\ncat('\\n', median(replicate({repeats}, system.time({{{call}}})[['elapsed']])))"
    return float(run_r(code, cohort, table, further).split()[-1])


def peak_megabytes(work: Callable[[], object]) -> float:
    """The peak memory of a new process that does ``work``, the interpreter and its libraries included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_after, work).result()


def _peak_after(work: Callable[[], object]) -> float:
    work()
    if sys.platform == "linux":
        # Linux carries ru_maxrss over from the parent process.
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def show(
    what: str, value: float, detail: str = "", least: float | None = None, most: float | None = None
) -> None:
    """Print a row of the table in docs/benchmarks.md."""
    target = f"at least {least:g}" if least is not None else f"at most {most:g}" if most is not None else ""
    missed = (least is not None and value < least) or (most is not None and value > most)
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {what} | {figure} | {target}{' (missed)' if missed else ''} | {detail} |", flush=True)


def show_ratio(
    what: str, above: float, below: float, least: float | None = None, most: float | None = None
) -> None:
    """Print the ratio of two times."""
    show(what, above / below, f"{above:.3g} s against {below:.3g} s", least, most)
