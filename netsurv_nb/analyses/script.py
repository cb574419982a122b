"""From the call that made a result back to Python source."""

import ast
from collections.abc import Sequence
from contextlib import suppress

from netsurv_nb.analyses.fields import plain
from netsurv_nb.calls import Call

LINE_LENGTH = 88
# What a script calls the thing that a function makes.
_VARIABLES = {"correct_life_table": "corrected", "excess_hazard": "model"}


def calls_of(made: object) -> list[Call]:
    """The call that made a result, after that of the result whose method it was."""
    call = getattr(made, "call", None)
    return [*calls_of(call.arguments.get("self")), call] if isinstance(call, Call) else []


def _literal(value: object) -> str | None:
    with suppress(ValueError, SyntaxError):
        ast.literal_eval(text := repr(plain(value)))
        return text
    return None


class Script:
    """``missing`` names the arguments that no recorded call made, such as a subset of a cohort."""

    def __init__(self, fit: object, tables: Sequence[str], further: Sequence[str] = ()) -> None:
        """``tables`` are the calls on the fit that give results.csv, and ``further`` any other statements."""
        self._statements: list[str] = []
        self._variables: dict[int, str] = {}
        self.missing: list[str] = []
        self._assign("fit", fit)
        printed = [f"print({table}.to_string())" for table in tables]
        self.text = "\n".join(["import netsurv_nb as ns\n", *self._statements, *printed, *further])

    def _source(self, name: str, value: object) -> str:
        if id(value) in self._variables:
            return self._variables[id(value)]
        if calls := calls_of(value):
            return self._assign(
                _VARIABLES.get(calls[-1].function, calls[-1].function.removeprefix("read_")), value
            )
        return _literal(value) or self._assign(name, value)

    def _assign(self, name: str, made: object) -> str:
        if calls := calls_of(made):
            start, arguments = self._call(calls[-1])
        while name in self._variables.values():
            name += "_2"
        self._variables[id(made)] = name
        if not calls:
            self.missing.append(name)
            self._statements.append(f"{name} = ...  # Made in the notebook. Copy its lines here.")
        elif len(line := f"{name} = {start}({', '.join(arguments)})") <= LINE_LENGTH:
            self._statements.append(line)
        else:
            self._statements.append(
                "\n".join([f"{name} = {start}(", *(f"    {one}," for one in arguments), ")"])
            )
        return name

    def _call(self, call: Call) -> tuple[str, list[str]]:
        owner, arguments, by_position = "ns", list[str](), True
        for name, value in call.arguments.items():
            source = self._source(name, value)
            default = _literal(call.defaults[name]) if name in call.defaults else None
            by_position &= name == "self" or (name not in call.defaults and len(arguments) < 2)
            if name == "self":
                owner = source
            elif source != default and (source, default) not in (("[]", "None"), ("{}", "None")):
                arguments.append(source if by_position else f"{name}={source}")
        return f"{owner}.{call.function}", arguments
