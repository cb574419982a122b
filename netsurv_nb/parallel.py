"""Runs independent tasks on this machine's cores or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from netsurv_nb.messages import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
CONNECT_SECONDS = 10


def use_one_thread() -> None:
    """From now on, do this process's linear algebra in one thread.

    Several threads add up their parts in another order, so the last digits would depend on the number of cores.
    """
    # SciPy brings its own copy of the library, which can be limited only once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    threadpool_limits(1, "blas")


def run_tasks(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    jobs: int | None = None,
    scheduler: str | None = None,
    threads: bool = False,
) -> Iterator[Outcome]:
    """Each task's outcome, in the tasks' order. Without ``jobs``, every core is used."""
    if jobs is not None and jobs < 1:
        raise InputError("`jobs` must be at least 1.", "jobs")
    if scheduler:
        return _on_cluster(function, tasks, scheduler)
    import joblib

    workers = max(1, min(jobs or joblib.cpu_count(), len(tasks)))
    return iter(
        joblib.Parallel(workers, "threading" if threads else "loky", return_as="generator", batch_size=1)(
            joblib.delayed(function)(task) for task in tasks
        )
    )


def _on_cluster(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], scheduler: str
) -> Iterator[Outcome]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'netsurv-nb[dask]'.", "scheduler") from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Check the address.", "scheduler"
        ) from error
    with client:
        for future in client.map(function, list(tasks), pure=False):
            yield future.result()
