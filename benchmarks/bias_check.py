"""The bias check's report against the example report."""

import argparse
import statistics
import tempfile
from pathlib import Path

from benchmarks.harness import show_ratio
from benchmarks.reports import command


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("params", type=Path, help="a parameter file, such as the manual's for public:colon")
    calls = ["bias-check", "--params", str(parser.parse_args().params.resolve())], ["net-survival"]
    with tempfile.TemporaryDirectory() as folder:
        turns = [
            [command("report", *call, "--out", Path(folder, call[0])) for call in calls] for _ in range(3)
        ]
    ours, example = (statistics.median(one.elapsed for one in runs) for runs in zip(*turns, strict=True))
    show_ratio("The bias check: time over the example report's", ours, example, most=4)


if __name__ == "__main__":
    main()
