"""Two example reports against those of version 0.2.1, and a batch against the same reports made one by one."""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import show_ratio

ROOT = Path(__file__).resolve().parents[1]
EARLIER_RELEASE = "714d89a"
REPORTS = 40
BATCH = """
template: net-survival
out: batch
parameters: {data: 'public:colon'}
grid:
  keep.yydx: [{min: 1975, max: 1978}, {min: 1979, max: 1982}, {min: 1983, max: 1986}, {min: 1987, max: 1990},
    {min: 1991, max: 1994}]
column: [sex, stage]
"""


class Seconds(NamedTuple):
    elapsed: float
    processor: float


def command(*arguments: str | Path, checkout: Path = ROOT) -> Seconds:
    """Run from a checkout, whose package then comes before any installed one."""
    before, start = os.times(), time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "netsurv_nb", *arguments],
        check=True,
        capture_output=True,
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
    )
    elapsed, after = time.perf_counter() - start, os.times()
    return Seconds(elapsed, sum(after[2:4]) - sum(before[2:4]))


def release(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", "--format=zip", commit], cwd=ROOT)
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def example(template: str, folder: Path, other: Path, repeats: int, most: float) -> None:
    """The two take turns, so that a slow spell of the machine falls on both. The first turn warms up."""
    sides = {"now": ROOT, "other": other}
    turns = [
        [
            command("report", template, "--out", folder / template / name, checkout=one)
            for name, one in sides.items()
        ]
        for _ in range(repeats + 1)
    ]
    assert (folder / template / "now" / "report.docx").exists()
    now, then = (
        Seconds(*map(statistics.median, zip(*runs, strict=True))) for runs in zip(*turns[1:], strict=True)
    )
    show_ratio(
        f"The example of {template}: time over that of {other.name}", now.elapsed, then.elapsed, most=most
    )
    # Windows does not tell the processor time of a child.
    if then.processor:
        show_ratio("The same in processor time", now.processor, then.processor)


def tests(other: Path) -> None:
    """The README's test command in each checkout, with the packages of this environment."""
    seconds = []
    for checkout in (ROOT, other):
        start, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(checkout)}
        subprocess.run(
            [sys.executable, "-m", "pytest", "-q", "-n", "auto"], cwd=checkout, env=environment, check=False
        )
        seconds.append(time.perf_counter() - start)
    show_ratio(f"The tests: time over that of {other.name}", seconds[0], seconds[1], most=0.7)


def batch(folder: Path) -> None:
    (folder / "batch.yaml").write_text(BATCH, encoding="utf-8")
    together = command("batch", folder / "batch.yaml").elapsed
    files = sorted((folder / "batch").glob("*/parameters.yaml"))
    assert len(files) == REPORTS
    singly = sum(
        command("report", "net-survival", "--params", file, "--out", folder / "one").elapsed for file in files
    )
    show_ratio(f"Batch of {REPORTS} reports: time over that of single runs", together, singly, most=0.6)
    again = command("batch", folder / "batch.yaml").elapsed
    show_ratio("The same batch again: time over the first run's", again, together)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--against", type=Path, help=f"a checkout to compare with (default: git's commit {EARLIER_RELEASE})"
    )
    parser.add_argument("--repeats", type=int, default=5, help="of the example report")
    parser.add_argument("--no-batch", action="store_true", help="leave out the batch, which takes minutes")
    parser.add_argument(
        "--tests", action="store_true", help="time the tests too, which takes over half an hour"
    )
    options = parser.parse_args()
    if options.against and not (options.against / "netsurv_nb").is_dir():
        parser.error(f"{options.against} is no checkout of this project")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        other = options.against or release(EARLIER_RELEASE, folder / f"commit {EARLIER_RELEASE}")
        example("net-survival", folder, other.resolve(), options.repeats, most=0.7)
        example("annual-report", folder, other.resolve(), options.repeats, most=1)
        if options.tests:
            tests(other.resolve())
        if not options.no_batch:
            batch(folder)


if __name__ == "__main__":
    main()
