"""The annual report against the example report and popEpi, on a million tumours, and at the size of CONCORD-3.

Ratios are of processor time, which a busy machine disturbs least.
"""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
import yaml

import netsurv_nb as ns
from benchmarks.harness import processor_seconds, run_r, show, show_ratio
from benchmarks.net_survival import POPEPI_SETUP
from netsurv_nb.display.sentences import reliable
from netsurv_nb.estimators.annual_report.cell_curves import PERIOD_ESTIMATE, CellCurve
from netsurv_nb.estimators.annual_report.result import AnnualReport
from netsurv_nb.reports.job import values_in_file
from netsurv_nb.reports.templates import Template
from netsurv_nb.simulate.extract import CANCERS, simulate_extract

CONCORD_PATIENTS, CONCORD_FILES, CONCORD_SITES = 37_500_000, 322, 18
LARGE_CELL = 1000
PARTS = ("report", "popepi", "million", "concord", "dask")
_FOR_R = ("cell", "bands", "weight", "first", "last", "horizon")
_POPEPI = r"""
data.table::setDTthreads(1)
for (name in c("cell", "bands", "weight", "first", "last", "horizon")) lexis[[name]] <- patients[[name]]
cells <- split(lexis, lexis$cell)
spent <- system.time(fits <- lapply(cells, function(own) {
  months <- 0:(12 * own$horizon[1]) / 12
  deaths <- if (centred) own$lex.dur[own$lex.Xst == 1 & own$lex.dur < own$horizon[1]]
  around <- round(c(deaths - 0.1 / 365.25, deaths + 0.1 / 365.25), 8)
  breaks <- list(FUT = sort(unique(c(months, around[around > 0 & around < own$horizon[1]]))))
  if (own$first[1]) breaks$CAL <- c(own$first[1], own$last[1] + 1)
  own$bands <- factor(own$bands)
  weights <- list(bands = as.numeric(tapply(own$weight, own$bands, max)))
  fit <- try(if (nlevels(own$bands) > 1) {
    survtab(FUT ~ adjust(bands), own, pophaz = hazards, relsurv.method = "pp", breaks = breaks, weights = weights)
  } else {
    survtab(FUT ~ 1, own, pophaz = hazards, relsurv.method = "pp", breaks = breaks)
  })
  if (is.data.frame(fit)) {
    values <- if (nlevels(own$bands) > 1) fit$r.pp.as else fit$r.pp
    paste(own$cell[1], round(12 * fit$Tstop), values, sep = ",")[abs(fit$Tstop - round(fit$Tstop)) < 1e-6]
  }
}))
cat("RESULTS", spent[["user.self"]] + spent[["sys.self"]], "\ncell,month,theirs\n")
cat(unlist(fits), sep = "\n")
"""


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


def stacked_cells(fit: AnnualReport) -> tuple[ns.Cohort, pd.DataFrame]:
    """Every fit's patients with their age bands as joined, one fit below another; and our estimates from each."""
    ours, series = (
        fit.table().dropna(subset="estimate"),
        {one.group: one for one in fit.select("net_survival")},
    )
    ours = ours[
        [(site, sex) in fit.layout.trends for site, sex in zip(ours["site"], ours["sex"], strict=True)]
    ]
    ours = ours.assign(
        by_period=ours["flag"].str.contains(PERIOD_ESTIMATE), month=(12 * ours["time"]).astype(int)
    )
    ours["cell"], parts = ours.groupby(["group", "by_period"], sort=False).ngroup(), []
    for number, own in ours.groupby("cell"):
        curve, by_period = series[own["group"].iloc[0]].curve, own["by_period"].iloc[0]
        assert isinstance(curve, CellCurve)
        study, rows = curve.estimator.study(curve.cell, by_period)
        standard, period = study.standard_of(curve.cell.name), curve.cell.period
        assert standard is not None
        bands = standard.bands(study.cohort.age)
        columns = {"row": rows, "cell": number, "bands": bands, "weight": standard.weights[bands]}
        parts.append(
            pd.DataFrame(
                columns
                | {"first": period.first * by_period, "last": period.last, "horizon": own["time"].max()}
            )
        )
    frame = pd.concat(parts, ignore_index=True)
    cohort = fit.study.cohort.take(frame["row"].to_numpy())
    columns = {name: frame[name].to_numpy() for name in _FOR_R}
    return replace(cohort, table=cohort.table.with_columns(columns)), ours


def popepi_values(stacked: ns.Cohort, table: ns.LifeTable, centred: bool) -> tuple[float, pd.DataFrame]:
    """Seconds and estimates. It gets a call for each cell, as their age bands differ, and monthly intervals.

    Its hazard is deaths over person-time, so among few patients it matters where in its interval a death falls.
    If ``centred``, each death gets a short interval with itself in the middle, which takes that away.
    """
    code = f"{POPEPI_SETUP}\ncentred <- {str(centred).upper()}{_POPEPI}"
    seconds, _, values = run_r(code, stacked, table, _FOR_R).partition("RESULTS")[2].partition("\n")
    return float(seconds), pd.read_csv(io.StringIO(values))


def show_gaps(intervals: str, rows: pd.DataFrame, theirs: pd.DataFrame) -> None:
    rows = rows.merge(theirs, how="left", on=["cell", "month"])
    rows["gap"] = (rows["estimate"] - rows["theirs"]).abs()
    sizes = pd.cut(rows["patients"], [0, 200, 500, LARGE_CELL, np.inf], right=False)
    for size, own in rows.groupby(sizes, observed=True):
        gaps = own["gap"].dropna()
        detail = (
            f"{(gaps <= 0.003).sum()} of {len(gaps)} within 0.003; popEpi lacks {len(own) - len(gaps)}; "
            f"{reliable(own)['gap'].max():.4f} among those fit to be quoted"
        )
        show(f"Largest difference, {intervals}, {size} patients", gaps.max(), detail, most=0.003)


def against_popepi(parameters: Path) -> None:
    analysis = ns.analyse(
        "annual-report", values_in_file(Template.find("annual-report"), parameters)
    ).analysis
    ours = statistics.median(processor_seconds(lambda: analysis.estimate().table()) for _ in range(3))
    stacked, rows = stacked_cells(analysis.result)
    seconds, theirs = popepi_values(stacked, analysis.life_table, centred=False)
    what = f"{len(rows)} estimates in {rows['cell'].nunique()} fits"
    show_ratio(f"{what}: times faster than popEpi", seconds, ours, 50)
    show_gaps("monthly intervals", rows, theirs)
    # Its time grows with patients times intervals, and large cells agree as they are.
    small = rows[rows["patients"] < LARGE_CELL]
    stacked = stacked.take(np.flatnonzero(stacked.table.frame["cell"].isin(small["cell"])))
    show_gaps("centred intervals", small, popepi_values(stacked, analysis.life_table, centred=True)[1])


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
        if "popepi" in parts:
            against_popepi(extract)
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
