"""Repeats a simulation so that its results depend on the seed alone, not on who ran which replicate."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from netsurv_nb.parallel import run_tasks

Outcome = TypeVar("Outcome")
REPLICATES_PER_TASK = 10


def run_study(
    replicate: Callable[[np.random.Generator], Outcome],
    replicates: int,
    seed: int,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[Outcome]:
    """The outcomes of ``replicate``, each call with a random stream of its own."""
    starts = range(0, replicates, REPLICATES_PER_TASK)
    tasks = [range(start, min(start + REPLICATES_PER_TASK, replicates)) for start in starts]
    chunks = run_tasks(partial(_run_chunk, replicate, seed), tasks, jobs, scheduler)
    return [outcome for chunk in chunks for outcome in chunk]


def _run_chunk(
    replicate: Callable[[np.random.Generator], Outcome], seed: int, numbers: range
) -> list[Outcome]:
    return [replicate(np.random.default_rng([seed, number])) for number in numbers]
