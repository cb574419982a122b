"""Checks a model formula against a fixed list of transforms before anything is evaluated.

Parameter files get passed between people, and a formula is code.
"""

import ast
import re
from dataclasses import dataclass
from typing import Any, NoReturn

from netsurv_nb.messages import InputError, listing

TRANSFORMS = ("C", "I", "log", "center", "scale", "bs", "cr", "poly")
LONGEST_FORMULA = 2000
LARGEST_DEGREE = 30
_KEYWORDS = {"df", "degree", "knots", "lower_bound", "upper_bound", "reference"}
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.BitAnd, ast.BitOr)
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn)


@dataclass(frozen=True, eq=False)
class CheckedFormula:
    """``terms`` lists each term's factors. A name that was in backticks is a key of ``quoted``."""

    text: str
    parameter: str
    terms: list[list[ast.expr]]
    quoted: dict[str, str]

    def name(self, node: ast.Name) -> str:
        return self.quoted.get(node.id, node.id)

    def wording(self, factor: ast.expr) -> str:
        return re.sub(r"_quoted\d+_", lambda found: self.quoted.get(found[0], found[0]), ast.unparse(factor))

    def names(self) -> list[str]:
        """The columns that the formula names."""
        nodes = [node for term in self.terms for factor in term for node in ast.walk(factor)]
        functions = {node.func for node in nodes if isinstance(node, ast.Call)}
        found = (self.name(node) for node in nodes if isinstance(node, ast.Name) and node not in functions)
        return list(dict.fromkeys(found))

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(
            f"`{self.parameter}` is '{self.text[:200]}': {problem}. A formula may hold columns, + * and :, and "
            f"the transforms {listing(TRANSFORMS)}, as in age + C(stage) + I(size > 5). Put a name with spaces "
            "or dots in backticks.",
            self.parameter,
        )


def check_formula(text: str, parameter: str) -> CheckedFormula:
    """Parse the right-hand side of a model. An empty text, or "1", is a model without covariates."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    formula = CheckedFormula(str(text), parameter, [], {})

    def alias(found: re.Match[str]) -> str:
        key = next((key for key, name in formula.quoted.items() if name == found[1]), None)
        key = key or f"_quoted{len(formula.quoted)}_"
        formula.quoted[key] = found[1]
        return key

    plain = re.sub(r"`([^`]+)`", alias, formula.text).strip().removeprefix("~").strip() or "1"
    if len(plain) > LONGEST_FORMULA:
        formula.refuse("it is too long")
    if re.search(r"(\*\*|\^)\s*\d\d", plain):
        formula.refuse("a power is too high")
    try:
        parsed: Any = Formula(plain)
        if "~" in plain or not all(hasattr(term, "factors") for term in parsed):
            formula.refuse("give only the covariates, without an outcome or further parts")
        terms = [[factor.expr for factor in term.factors] for term in parsed]
        if ["1"] not in terms:
            formula.refuse("the intercept cannot be removed")
        trees = [[ast.parse(factor, mode="eval").body for factor in term] for term in terms if term != ["1"]]
    except InputError:
        raise
    except (FormulaicError, SyntaxError, ValueError, TypeError, RecursionError):
        formula.refuse("it cannot be parsed")
    for term in trees:
        for factor in term:
            _check(factor, formula)
    formula.terms.extend(trees)
    return formula


def constant(node: ast.expr) -> Any:
    """The value of a number, a text or a list of them; None for anything else."""
    try:
        value = ast.literal_eval(node)
    except (ValueError, TypeError):
        return None
    values = value if isinstance(value, list | tuple) else [value]
    return value if all(isinstance(one, int | float | str) for one in values) else None


def _is_number(node: ast.expr) -> bool:
    return isinstance(constant(node), int | float)


def _check(node: ast.expr, formula: CheckedFormula) -> None:
    """Every operation must involve a column, so that none can build a huge number or text."""
    match node:
        case ast.Name():
            pass
        case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            _check(node.operand, formula)
        case ast.BinOp(op=operator) if isinstance(operator, _OPERATORS):
            operands = [side for side in (node.left, node.right) if not _is_number(side)]
            for operand in operands or [node.left]:
                _check(operand, formula)
        case ast.Compare(ops=[operator], comparators=[other]) if isinstance(operator, _COMPARISONS):
            _check(node.left, formula)
            if constant(other) is None:
                _check(other, formula)
        case ast.Call(func=ast.Name(id=function), args=[argument, *options]) if function in TRANSFORMS:
            _check(argument, formula)
            sizes = [
                *options,
                *(keyword.value for keyword in node.keywords if keyword.arg in ("df", "degree")),
            ]
            if (
                (options and function not in ("bs", "cr", "poly"))
                or any(not _is_number(size) or constant(size) > LARGEST_DEGREE for size in sizes)
                or any(word.arg not in _KEYWORDS or constant(word.value) is None for word in node.keywords)
                or any(word.arg == "reference" for word in node.keywords if function != "C")
                or any(word.arg != "reference" for word in node.keywords if function == "C")
            ):
                formula.refuse(f"the options in {formula.wording(node)} are not allowed")
        case ast.Constant():
            formula.refuse(f"{formula.wording(node)} stands where a column must")
        case _:
            formula.refuse(f"{formula.wording(node)} is not allowed")
