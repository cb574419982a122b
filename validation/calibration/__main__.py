"""Runs the calibration study for some templates, stores the results, and prints what misses the targets."""

import argparse
from importlib import import_module
from pathlib import Path

import pandas as pd

from validation.calibration import verdicts
from validation.calibration.cells import Cell
from validation.calibration.page import draw_coverage
from validation.harness import print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "templates", nargs="*", help="those to run again; with none, the stored results are shown"
    )
    parser.add_argument("--cells", type=int, nargs="+", help="run only the cells at these positions, from 0")
    parser.add_argument("--replicates", type=int, help="by default each cell's own number")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, help="processes; by default one per core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
    parser.add_argument("--picture", type=Path, help="draw the coverage of all stored results in this file")
    given = parser.parse_args()
    modules = [template.replace("-", "_") for template in given.templates]
    for module in modules:
        cells = import_module(f"validation.calibration.{module}").CELLS
        for position in given.cells or range(len(cells)):
            print(f"{module} {position}: {cells[position]}", flush=True)
            results = cells[position].run(given.replicates, given.seed, given.jobs, given.scheduler)
            store(verdicts.RESULTS / f"{module}.csv", cells, results, "%.4g")
            store(verdicts.SEEDED / f"{module}.csv", cells, cells[position].seeded(), "%.6g")
    if given.picture:
        draw_coverage(given.picture)
    rows = pd.concat(map(verdicts.stored, modules), ignore_index=True) if modules else verdicts.all_stored()
    print_table("From 2,000 patients up", verdicts.by_measure(rows).drop(columns="comparator"))
    print_table("Off target", verdicts.misses(rows).drop(columns=["family", "comparator"]), 4)


def store(path: Path, cells: list[Cell], rows: pd.DataFrame, number_format: str) -> None:
    """Put one cell's rows in place of its earlier ones, and drop those of cells that are gone."""
    design = list(cells[0].design)
    earlier = pd.read_csv(path, dtype={"options": str}).fillna({"options": ""}) if path.exists() else rows[:0]
    by_cell = dict(iter(earlier.groupby(design))) | dict(iter(rows.groupby(design)))
    keys = [tuple(cell.design.values()) for cell in cells]
    pd.concat([by_cell[key] for key in keys if key in by_cell]).to_csv(
        path, index=False, float_format=number_format
    )


if __name__ == "__main__":
    main()
