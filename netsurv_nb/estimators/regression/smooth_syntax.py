"""Takes the penalised terms s, te and ti out of a formula. As in the rest of it, nothing is evaluated."""

import ast
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from netsurv_nb.estimators.regression.formula_syntax import LONGEST_FORMULA, check_formula
from netsurv_nb.messages import InputError

TIME = "time"
FEWEST_KNOTS, MOST_KNOTS, MOST_MARGINS = 3, 20, 4
_QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""
_SMOOTH = re.compile(r"(?<![\w.])(s|te|ti)\s*\(")


@dataclass(frozen=True)
class Smooth:
    """``variables`` and ``by`` are written as in a formula. Each variable has a number of knots, the knots, or None."""

    kind: str
    variables: tuple[str, ...]
    by: str | None = None
    knots: tuple[int | tuple[float, ...] | None, ...] = (None,)

    def __str__(self) -> str:
        by = [f"by={self.by}"] if self.by else []
        return f"{self.kind}({', '.join([*self.variables, *by])})".replace("`", "")


def term_key(term: str) -> str:
    """The same for a term as it is typed and as a design names it."""
    found = re.fullmatch(r"C\(\s*(`[^`]+`|[^(),]+)\s*(,\s*reference\s*=[^:]*)?\)", term.strip())
    return "".join((found[1] if found else term).replace("`", "").replace('"', "'").split())


def split_smooths(text: str, parameter: str) -> tuple[str, list[Smooth]]:
    """The formula with each penalised term's covariates in its place, and those terms."""
    text = str(text)
    masked = re.sub(_QUOTED, lambda found: "_" * len(found[0]), text)
    if not _SMOOTH.search(masked) or len(text) > LONGEST_FORMULA:
        return text, []
    depths = np.cumsum([(letter in "([{") - (letter in ")]}") for letter in masked])
    cuts = [-1, *(n for n, letter in enumerate(masked) if letter == "+" and not depths[n]), len(text)]
    plain, smooths = [], []
    for start, stop in pairwise(cuts):
        part = text[start + 1 : stop].strip().removeprefix("~").strip()
        if _SMOOTH.search(masked[start + 1 : stop]):
            smooths.append(_Reader(part, parameter).smooth())
        else:
            plain.append(part)
    check_formula(" + ".join(plain), parameter)
    for smooth in smooths:
        for name in [*(name for name in smooth.variables if name != TIME), *filter(None, [smooth.by])]:
            formula = check_formula(" + ".join(plain), parameter)
            present = [
                term_key(formula.wording(term_key(ast.unparse(term[0]))))
                for term in formula.terms
                if len(term) == 1
            ]
            plain += [name] * (term_key(name) not in present)
    check_formula(" + ".join(plain), parameter)
    return " + ".join(plain), list(dict.fromkeys(smooths))


class _Reader:
    def __init__(self, text: str, parameter: str) -> None:
        self._text, self._parameter = text, parameter
        self._quoted = re.findall(r"`[^`]+`", text)

    def smooth(self) -> Smooth:
        code = re.sub(r"`[^`]+`", lambda found: f"_quoted{self._quoted.index(found[0])}_", self._text)
        try:
            call = ast.parse(" ".join(code.split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError):
            self._refuse("it cannot be parsed")
        if not (isinstance(call, ast.Call) and (kind := ast.unparse(call.func)) in ("s", "te", "ti")):
            self._refuse("a penalised term stands alone between + signs, and takes an interaction as `by`")
        variables = tuple(map(self._variable, call.args))
        options = {keyword.arg: keyword.value for keyword in call.keywords}
        if options.keys() - {"by", "k", "knots"}:
            self._refuse("its only options are by, k and knots")
        if not 0 < len(set(variables)) == len(variables) <= (1 if kind == "s" else MOST_MARGINS):
            self._refuse(f"s takes one variable, and te and ti up to {MOST_MARGINS} different ones")
        by = self._variable(options["by"]) if "by" in options else None
        if by in (TIME, *variables):
            self._refuse("`by` must be another covariate than those smoothed")
        sizes, knots = (self._by_variable(options.get(name), variables, name) for name in ("k", "knots"))
        return Smooth(kind, variables, by, tuple(map(self._knots, sizes, knots)))

    def _variable(self, node: ast.expr) -> str:
        if not isinstance(node, ast.Name | ast.Call):
            self._refuse("give columns without quotation marks, and any arithmetic inside I(...)")
        return re.sub(r"_quoted(\d+)_", lambda found: self._quoted[int(found[1])], ast.unparse(node))

    def _value(self, node: ast.expr) -> Any:
        """Numbers in lists and dicts, which may be written as R's c() and list()."""
        match node:
            case ast.Call(func=ast.Name(id="c" | "list"), args=[], keywords=keywords):
                return {str(word.arg): self._value(word.value) for word in keywords}
            case ast.Call(func=ast.Name(id="c" | "list"), args=items, keywords=[]):
                return list(map(self._value, items))
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return list(map(self._value, items))
            case ast.Dict(keys=keys, values=values):
                names = [ast.unparse(key).strip("'") if key else "" for key in keys]
                return dict(zip(names, map(self._value, values), strict=True))
        try:
            return ast.literal_eval(node)
        except (ValueError, TypeError):
            self._refuse("k and knots take numbers")

    def _by_variable(self, node: ast.expr | None, variables: tuple[str, ...], option: str) -> list[Any]:
        value, names = None if node is None else self._value(node), list(map(term_key, variables))
        if isinstance(value, dict) and set(map(term_key, value)) <= set(names):
            return [{term_key(name): own for name, own in value.items()}.get(name) for name in names]
        if value is None or (option == "k" and not isinstance(value, list | dict)):
            return [value] * len(variables)
        if option == "knots" and len(variables) == 1 and isinstance(value, list) and len(value) != 1:
            return [value]
        if not isinstance(value, list) or len(value) != len(variables):
            self._refuse(f"{option} needs an entry for each variable")
        return value

    def _knots(self, size: Any, knots: Any) -> int | tuple[float, ...] | None:
        if size is not None and not (type(size) is int and FEWEST_KNOTS <= size <= MOST_KNOTS):
            self._refuse(f"k must be a whole number from {FEWEST_KNOTS} to {MOST_KNOTS}")
        if knots is None:
            return size
        numbers = isinstance(knots, list) and all(
            type(one) in (int, float) and abs(one) < 1e15 for one in knots
        )
        if not (numbers and FEWEST_KNOTS <= len(set(knots)) == len(knots) <= MOST_KNOTS):
            self._refuse(
                f"knots must be {FEWEST_KNOTS} to {MOST_KNOTS} different numbers, the two ends included"
            )
        if size not in (None, len(knots)):
            self._refuse("k must be the number of knots")
        return tuple(sorted(map(float, knots)))

    def _refuse(self, problem: str) -> NoReturn:
        raise InputError(
            f"`{self._parameter}` has '{self._text[:200]}': {problem}. Penalised terms look like s(age), "
            "s(time, by=stage), ti(time, age, k=[5, 4]) and te(time, age, knots=[[0, 1, 3, 10], [30, 60, 90]]).",
            self._parameter,
        )
