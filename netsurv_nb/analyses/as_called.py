"""The parameters that describe a notebook's own call, which may differ from those of its first cell."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any, TypeVar

from netsurv_nb.analyses.fields import plain
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.analyses.script import calls_of
from netsurv_nb.messages import InputError

P = TypeVar("P", bound=TemplateParameters)


def as_called(parameters: P, fit: object, derived: Collection[str] = ()) -> P:
    """``parameters`` with each argument of the calls behind ``fit`` that a parameter can express.

    The template works the ``derived`` arguments out for itself, so they say nothing of the parameters of their name.
    """
    model, values = type(parameters), parameters.model_dump()
    arguments: dict[str, Any] = {}
    for call in calls_of(fit):
        for name, value in call.arguments.items():
            arguments |= _as_parameters(name, value)
    called = parameters
    for name, value in arguments.items():
        if name in values and name not in derived and plain(value) != values[name]:
            # One at a time, since an argument may be an object that no parameter file can hold.
            with suppress(InputError):
                called = model.validated(called.model_dump() | {name: value})
    return called


def differing(given: TemplateParameters, called: TemplateParameters) -> list[str]:
    return [name for name, value in given if value != getattr(called, name)]


def _as_parameters(name: str, value: Any) -> dict[str, Any]:
    """An input that was read from a file stands for that file and the settings with which it was read."""
    calls = calls_of(value)
    if not calls or not calls[-1].function.startswith("read_"):
        return {name: value} if _is_plain(plain(value)) else {}
    (_, source), *settings = calls[-1].arguments.items()
    file, prefix = ("data", "") if name == "cohort" else (name, f"{name}_")
    return {file: source} | {f"{prefix}{setting}": one for setting, one in settings}


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | int | float)
