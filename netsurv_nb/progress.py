"""Lets long loops report their progress without knowing who, if anybody, shows it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
# Called with what is being done, the steps done and the steps in all.
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def track(items: Collection[Item], task: str) -> Iterator[Item]:
    listener = _listener.get()
    for done, item in enumerate(items):
        if listener:
            listener(task, done, len(items))
        yield item


@contextmanager
def reported_to(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
