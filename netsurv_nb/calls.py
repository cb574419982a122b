"""What the public functions share: a result knows the call that made it, and a wrong type is named."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache, wraps
from numbers import Integral, Real
from types import UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from netsurv_nb.messages import InputError, listing

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")
# NumPy's numbers and arrays serve wherever Python's numbers and lists do.
_WIDER = {int: Integral, float: Real, Sequence: Iterable}
_signature = cache(inspect.signature)
_WORDS = {
    "str": "text",
    "int": "a whole number",
    "float": "a number",
    "bool": "True or False",
    "PathLike": "a path",
    "Mapping": "a dict",
    "Sequence": "a list",
    "ndarray": "an array",
}


@dataclass(frozen=True, eq=False)
class Call:
    """A public function's name, all its arguments with the defaults filled in, and those defaults."""

    function: str
    arguments: Mapping[str, Any]
    defaults: Mapping[str, Any]


def record(made: object, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> None:
    """Keep the call in the attribute ``call`` of what it made. An altered copy of that has none."""
    signature = _signature(function)
    defaults = {
        name: one.default for name, one in signature.parameters.items() if one.default is not one.empty
    }
    given = defaults | signature.bind(*args, **kwargs).arguments
    kept = {name: copy(one) if isinstance(one, list | dict) else one for name, one in given.items()}
    arguments = {name: kept[name] for name in signature.parameters}
    object.__setattr__(made, "call", Call(function.__name__, arguments, defaults))


def recorded(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """For an estimator: `typed`, and its result knows the call."""
    run = typed(function)

    @wraps(function)
    def recording(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Made:
        made = run(*args, **kwargs)
        record(made, function, *args, **kwargs)
        return made

    return recording


def checked(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """For a reader: as `recorded`, unless that would keep the caller's DataFrame in memory."""
    from_file, from_frame = recorded(function), typed(function)

    @wraps(function)
    def reading(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Made:
        values = [*args, *kwargs.values()]
        values += [one for value in values if isinstance(value, list | tuple) for one in value]
        has_frame = any(hasattr(value, "iloc") for value in values)
        return (from_frame if has_frame else from_file)(*args, **kwargs)

    return reading


def typed(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Raise an InputError for an argument that does not suit its annotation.

    Types are compared only once the function has failed, so that whatever it can work with is accepted. A
    switch is the exception: "no" would silently count as True.
    """
    signature = _signature(function)

    @wraps(function)
    def checking(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Made:
        given = signature.bind(*args, **kwargs).arguments
        wanted = {name: signature.parameters[name].annotation for name in given}
        for name, value in given.items():
            if wanted[name] is bool and isinstance(value, str | list | dict):
                raise _wrong_type(name, value, bool)
        try:
            return function(*args, **kwargs)
        except InputError:
            raise
        except (TypeError, ValueError, AttributeError, LookupError) as error:
            for name, value in given.items():
                if not _suits(value, wanted[name]):
                    raise _wrong_type(name, value, wanted[name]) from error
            raise

    return checking


def _options(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _suits(value: object, annotation: Any) -> bool:
    if len(options := _options(annotation)) > 1:
        return any(_suits(value, option) for option in options)
    kind, parts = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Any, inspect.Parameter.empty) or not isinstance(kind, type):
        return True
    if kind is bool:
        return isinstance(value, Integral) or type(value).__name__ in ("bool", "bool_")
    if not isinstance(value, _WIDER.get(kind, kind)) or (
        kind is Sequence and isinstance(value, str | Mapping)
    ):
        return False
    if parts and isinstance(value, Mapping):
        return all(_suits(key, parts[0]) and _suits(item, parts[-1]) for key, item in value.items())
    return not (parts and isinstance(value, list | tuple | set)) or all(
        _suits(one, parts[0]) for one in value
    )


def _wanted(annotation: Any) -> str:
    kind, parts = get_origin(annotation) or annotation, get_args(annotation)
    word = _WORDS.get(name := getattr(kind, "__name__", "value"), f"a {name}")
    if kind in (Sequence, Mapping) and parts and parts[-1] is not Any:
        word += f" (each item {' or '.join(map(_wanted, _options(parts[-1])))})"
    return word


def _wrong_type(name: str, value: object, annotation: Any) -> InputError:
    # The value itself is left unsaid: it may hold patients' data.
    options = listing((_wanted(one) for one in _options(annotation) if one is not type(None)), last="or")
    return InputError(f"`{name}` cannot be this {type(value).__name__}. Give {options}.", name)
