"""Lets a result know the call that made it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Call:
    """A public function's name, and all its arguments with the defaults filled in."""

    function: str
    arguments: Mapping[str, Any]


def recorded(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Keep the call in the attribute ``call`` of what the function returns."""
    signature = inspect.signature(function)

    @wraps(function)
    def recording(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Made:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        made = function(*args, **kwargs)
        object.__setattr__(made, "call", Call(function.__name__, bound.arguments))
        return made

    return recording


def checked(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Mark a public function that reads a file."""
    return function
