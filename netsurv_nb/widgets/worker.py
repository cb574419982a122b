"""Does slow work beside the kernel's loop, so that the controls go on answering and the work can be cancelled."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from netsurv_nb import progress

T = TypeVar("T")
SECONDS_BETWEEN_STEPS = 0.1


class _Cancelled(BaseException):
    """No `except Exception` on the way may take it for a fault."""


class Worker:
    """Only the last work started counts. Earlier work stops at its next step, and its outcome is dropped.

    The work must touch no widget. ``stepped`` and ``finished`` may: they run where the work was started.
    """

    def __init__(self, stepped: progress.Listener) -> None:
        self._stepped, self._current = stepped, object()
        self._thread = ThreadPoolExecutor(1)
        # While this is set, and wherever no loop runs, `start` returns only once the work is done.
        self.waits = False

    def cancel(self) -> None:
        self._current = object()

    def start(self, work: Callable[[], T], finished: Callable[[Future[T]], None]) -> None:
        self._current = ticket = object()
        loop, last_step = None if self.waits else _running_loop(), 0.0

        def if_current(call: Callable[..., None], *arguments: Any) -> None:
            if self._current is ticket:
                call(*arguments)

        def hand_back(*call: Any) -> None:
            if loop is None:
                if_current(*call)
            elif not loop.is_closed():
                loop.call_soon_threadsafe(if_current, *call)

        def step(task: str, done: int, steps: int) -> None:
            nonlocal last_step
            if self._current is not ticket:
                raise _Cancelled
            if time.monotonic() - last_step >= SECONDS_BETWEEN_STEPS:
                last_step = time.monotonic()
                hand_back(self._stepped, task, done, steps)

        def run() -> None:
            if self._current is not ticket:
                return
            outcome: Future[T] = Future()
            try:
                with progress.reported_to(step):
                    outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)
            hand_back(finished, outcome)

        if loop is None:
            run()
        else:
            self._thread.submit(run)


def _running_loop() -> asyncio.AbstractEventLoop | None:
    with suppress(RuntimeError):
        return asyncio.get_running_loop()
    return None
