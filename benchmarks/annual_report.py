"""The annual report against the example report, on a million tumours, and at the size of CONCORD-3.

Ratios are of processor time, which a busy machine disturbs least.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
import yaml

import netsurv_nb as ns
from benchmarks.harness import show, show_ratio
from netsurv_nb.simulate.extract import CANCERS, simulate_extract

CONCORD_PATIENTS, CONCORD_FILES, CONCORD_SITES = 37_500_000, 322, 18
PARTS = ("report", "million", "concord", "dask")


class Cost(NamedTuple):
    elapsed: float
    processor: float
    megabytes: float


def command(*arguments: str | Path) -> Cost:
    """Memory is the most that the command and its kernels hold together."""
    before, start, peak = os.times(), time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "netsurv_nb", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(
                peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True)))
            )
        time.sleep(0.1)
    assert process.returncode == 0, arguments
    return Cost(time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4]), peak / 1e6)


def simulated(folder: Path, size: int, sites: int) -> Path:
    """A parameter file."""
    simulate_extract(size, cancers=CANCERS[:sites]).frame.to_csv(folder / f"{size}.csv", index=False)
    path = folder / f"{size}.yaml"
    path.write_text(f"data: {size}.csv\nlife_table: example:finland\nregions: region\n", encoding="utf-8")
    return path


def against_the_example(folder: Path, what: str, parameters: Path, most: float, repeats: int) -> Cost:
    """The two take turns."""
    calls = (["net-survival"], ["annual-report", "--params", str(parameters)])
    turns = [[command("report", *call, "--out", folder / call[0]) for call in calls] for _ in range(repeats)]
    example, ours = (
        Cost(*map(statistics.median, zip(*runs, strict=True))) for runs in zip(*turns, strict=True)
    )
    show_ratio(f"{what}: time over the example report's", ours.processor, example.processor, most=most)
    return ours


def batch_file(folder: Path, files: int, size: int) -> Path:
    folder.mkdir()
    table, reports = ns.read_life_table("example:finland"), []
    for number in range(files):
        extract = simulate_extract(size, number, cancers=CANCERS[:CONCORD_SITES], life_table=table)
        extract.frame.to_parquet(folder / f"registry_{number}.parquet")
        reports.append({"name": f"registry {number}", "data": f"registry_{number}.parquet"})
    batch = {
        "template": "annual-report",
        "out": "out",
        "parameters": {"life_table": "example:finland"},
        "list": reports,
    }
    (folder / "batch.yaml").write_text(yaml.safe_dump(batch), encoding="utf-8")
    return folder / "batch.yaml"


def concord(folder: Path, files: int, jobs: int) -> None:
    size = -(-CONCORD_PATIENTS // CONCORD_FILES)
    cost = command("batch", batch_file(folder / "concord", files, size), "--jobs", str(jobs))
    what = f"{files} Parquet files of {size:,} tumours, {jobs} at a time"
    show(f"{what}: minutes", cost.elapsed / 60, f"{cost.processor / files:.1f} s of processor time a file")
    show(f"{what}: peak MB", cost.megabytes, most=4000)
    if files < CONCORD_FILES:
        minutes = cost.processor / files * CONCORD_FILES / 2 / 60
        show(f"Extrapolated to {CONCORD_FILES} files on two cores: minutes", minutes, "not measured", most=60)


def on_dask(folder: Path) -> None:
    from distributed import LocalCluster

    batch = batch_file(folder / "dask", 2, 1500)
    results = batch.with_name("out") / "results.csv"
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        cost = command("batch", batch, "--scheduler", cluster.scheduler_address)
    rows = pd.read_csv(results).query("measure == 'net_survival'")
    table = ns.read_life_table("example:finland")
    fits = (
        ns.annual_report(ns.read_cohort(batch.with_name(f"registry_{n}.parquet")), table) for n in range(2)
    )
    assert np.allclose(rows["estimate"], pd.concat(fit.table() for fit in fits)["estimate"], equal_nan=True)
    show(
        "Two small files on a local Dask cluster: seconds",
        cost.elapsed,
        f"{len(rows):,} rows equal those of direct calls",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--params", type=Path, help="of your own extract, in place of 30,000 simulated tumours"
    )
    parser.add_argument("--repeats", type=int, default=3, help="of the extract's report")
    parser.add_argument("--files", type=int, default=10, help=f"of CONCORD-3's {CONCORD_FILES}")
    parser.add_argument("--jobs", type=int, default=1, help="for that batch")
    given = parser.parse_args()
    parts = given.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore", ns.DataWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        extract = given.params or simulated(folder, 30_000, 12)
        if "report" in parts:
            against_the_example(folder, "The extract", extract, 3, given.repeats)
        if "million" in parts:
            what = "A million tumours in 30 sites"
            cost = against_the_example(folder, what, simulated(folder, 10**6, len(CANCERS)), 12, 1)
            show(f"{what}: peak MB", cost.megabytes, most=2000)
        if "concord" in parts:
            concord(folder, given.files, given.jobs)
        if "dask" in parts:
            on_dask(folder)


if __name__ == "__main__":
    main()
