"""The command line and the output that the studies share."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
import pandas as pd

from netsurv_nb import LifeTable, read_life_table
from netsurv_nb.simulate.study import run_study

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Study:
    replicates: int = 1000
    seed: int = 1
    jobs: int | None = None
    scheduler: str | None = None

    @classmethod
    def from_command_line(cls, description: str | None, replicates: int = 1000) -> "Study":
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--replicates", type=int, default=replicates)
        parser.add_argument("--seed", type=int, default=cls.seed)
        parser.add_argument("--jobs", type=int, help="processes; by default one per core")
        parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
        return cls(**vars(parser.parse_args()))

    def run(self, replicate: Callable[[np.random.Generator], Outcome]) -> list[Outcome]:
        return run_study(replicate, self.replicates, self.seed, self.jobs, self.scheduler)


@cache
def named_table(name: str) -> LifeTable:
    """Read once per process. A cached function in a study's own script could not be sent to a worker."""
    return read_life_table(name)


def markdown_table(table: pd.DataFrame, digits: int = 3) -> str:
    """The form in which the docs hold a table."""
    rows = [list(table.columns), ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(_cell(cell, digits) for cell in row)} |" for row in rows)


def _cell(cell: object, digits: int) -> str:
    return ("" if np.isnan(cell) else f"{cell:.{digits}f}") if isinstance(cell, float) else str(cell)


def print_table(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    print(f"\n{title}\n\n{markdown_table(table, digits)}", flush=True)
