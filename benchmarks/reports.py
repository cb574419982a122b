"""The example report from start to finish, and a batch against the same reports made one by one."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import seconds, show, show_ratio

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


def command(*arguments: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "netsurv_nb", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        example = seconds(lambda: command("report", "net-survival", "--out", folder / "example"), 3)
        show("Example report: seconds in all", example, most=10)
        (folder / "batch.yaml").write_text(BATCH)
        together = command("batch", folder / "batch.yaml")
        files = sorted((folder / "batch").glob("*/parameters.yaml"))
        assert len(files) == REPORTS
        singly = sum(
            command("report", "net-survival", "--params", file, "--out", folder / "one") for file in files
        )
        show_ratio(f"Batch of {REPORTS} reports: time over that of single runs", together, singly, most=0.6)
        show_ratio(
            "The same batch again: time over the first run's",
            command("batch", folder / "batch.yaml"),
            together,
        )


if __name__ == "__main__":
    main()
