"""Lets long loops report their progress without knowing who, if anybody, shows it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
# Called with what is being done, the steps done and the steps in all.
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def tell(task: str, done: int = 0, steps: int = 0) -> None:
    """With no ``steps``, their number is unknown. The listener may raise, to stop the work."""
    if listener := _listener.get():
        listener(task, done, steps)


def track(items: Collection[Item], task: str) -> Iterator[Item]:
    for done, item in enumerate(items):
        tell(task, done, len(items))
        yield item


@contextmanager
def reported_to(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
