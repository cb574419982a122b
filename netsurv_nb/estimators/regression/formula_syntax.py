"""Checks a model formula against a fixed list of transforms before anything is evaluated.

Parameter files get passed between people, and a formula is code.
"""

import ast
import re
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NoReturn

from netsurv_nb.messages import InputError, listing

TRANSFORMS = ("C", "I", "log", "center", "scale", "bs", "cr", "poly")
LONGEST_FORMULA = 2000
LARGEST_DEGREE = 30
_KEYWORDS = {"df", "degree", "knots", "lower_bound", "upper_bound", "reference"}
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.BitAnd, ast.BitOr)
_MIRRORED: dict[type[ast.cmpop], type[ast.cmpop]] = {
    ast.Eq: ast.Eq,
    ast.NotEq: ast.NotEq,
    ast.Lt: ast.Gt,
    ast.LtE: ast.GtE,
    ast.Gt: ast.Lt,
    ast.GtE: ast.LtE,
}
_COMPARISONS = (*_MIRRORED, ast.In, ast.NotIn)


@dataclass(frozen=True, eq=False)
class CheckedFormula:
    """``terms`` lists each term's factors. A name that was in backticks is a key of ``quoted``."""

    text: str
    parameter: str
    terms: list[list[ast.expr]]
    quoted: dict[str, str]
    # The factors of each a/b, which nests b within a. Whether that was meant depends on the columns.
    nested: list[list[ast.expr]] = field(default_factory=list)

    def name(self, node: ast.Name) -> str:
        return self.quoted.get(node.id, node.id)

    def wording(self, factor: ast.expr | str) -> str:
        text = factor if isinstance(factor, str) else ast.unparse(factor)
        return re.sub(r"_quoted\d+_", lambda found: self.quoted.get(found[0], found[0]), text)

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
    from formulaic.parser import DefaultFormulaParser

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
    # As in R, ^ is a power, and binds more tightly than it would in Python.
    plain = re.sub(r"""('[^']*'|"[^"]*")|\^""", lambda found: found[1] or "**", plain)
    try:
        _check_operators(DefaultFormulaParser(include_intercept=False).get_ast(plain), formula)
        parsed: Any = Formula(plain)
        if "~" in plain or not all(hasattr(term, "factors") for term in parsed):
            formula.refuse("give only the covariates, without an outcome or further parts")
        terms = [[factor.expr for factor in term.factors] for term in parsed]
        if ["1"] not in terms:
            formula.refuse("the intercept cannot be removed")
        trees = [[ast.parse(factor, mode="eval").body for factor in term] for term in terms if term != ["1"]]
    except InputError:
        raise
    except (FormulaicError, SyntaxError, ValueError, TypeError, KeyError, RecursionError):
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


def _terms(node: Any) -> list[frozenset[str]]:
    return [frozenset(factor.expr for factor in term.factors) for term in node.to_terms()]


def _summands(node: Any) -> list[Any]:
    is_sum = hasattr(node, "operator") and node.operator.symbol == "+"
    return [part for side in node.args for part in _summands(side)] if is_sum else [node]


def _check_operators(node: Any, formula: CheckedFormula) -> None:
    """Between terms, the signs of arithmetic cross, nest and remove. Refuse them where they look like sums."""
    symbol = node.operator.symbol if hasattr(node, "operator") else ""
    for side in node.args if symbol else ():
        _check_operators(side, formula)
    if symbol not in ("-", "*", ":", "/", "**"):
        return
    sides = [_terms(side) for side in node.args]
    left, right = sides[0] if len(sides) > 1 else [], sides[-1]
    if symbol == "-" and right == [{"1"}]:
        return
    texts = [" + ".join(":".join(sorted(term)) for term in side) for side in sides]
    written = f" {symbol} ".join(f"({text})" if "+" in text else text for text in texts)
    if symbol == "-":
        written = f"{':'.join(sorted(left[-1])) if left else ''} - {texts[-1]}".strip()
    single = len(left) == len(right) == 1
    spelt_out = [term for part in _summands(node.args[0]) if len(own := _terms(part)) == 1 for term in own]
    effect = {
        "**": len(left) == 1 and "crosses terms, and would give no power",
        "*": single and left[0] & right[0] and "crosses terms, and would give no square",
        ":": single and left[0] & right[0] and "crosses terms, and would give no square",
        "-": (not set(right) <= set(left) or set(right) & set(spelt_out))
        and "removes a term, and would subtract nothing",
    }.get(symbol)
    if not effect and any(re.fullmatch(r"[\d.]+", factor) for term in right for factor in term):
        effect = symbol != "**" and "joins terms, and does not compute"
    if effect:
        written = formula.wording(written.replace(" : ", " * "))
        formula.refuse(f"outside I(...), {symbol} {effect}. For arithmetic, write I({written})")
    if symbol == "/":
        factors = sorted({factor for term in (*left, *right) for factor in term})
        formula.nested.append([ast.parse(factor, mode="eval").body for factor in factors])


def comparisons(node: ast.Compare) -> ast.expr:
    """``60 <= age < 70`` as two comparisons joined by &, and each with a column on its left where it can be."""
    sides = [node.left, *node.comparators]
    pairs: list[ast.expr] = [
        ast.Compare(right, [_MIRRORED[type(op)]()], [left])
        if constant(left) is not None and type(op) in _MIRRORED
        else ast.Compare(left, [op], [right])
        for left, op, right in zip(sides, node.ops, sides[1:], strict=False)
    ]
    return reduce(lambda one, other: ast.BinOp(one, ast.BitAnd(), other), pairs)


def _lacks_brackets(side: ast.expr) -> bool:
    """Python reads ``age > 70 & male`` as ``age > (70 & male)``."""
    if not (isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)):
        return False
    return any(
        _lacks_brackets(part)
        or not isinstance(getattr(part, "op", part), ast.Compare | ast.BitAnd | ast.BitOr)
        for part in (side.left, side.right)
    )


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
        case ast.Compare() if any(map(_lacks_brackets, [node.left, *node.comparators])):
            formula.refuse("put each comparison beside & or | in brackets, as in I((age > 70) & (size > 5))")
        case ast.Compare(ops=[_, _, *_]):
            _check(comparisons(node), formula)
        case ast.Compare(ops=[operator], comparators=[other]) if isinstance(operator, _COMPARISONS):
            columns = [side for side in (node.left, other) if constant(side) is None]
            for side in columns if columns and type(operator) in _MIRRORED else [node.left, *columns]:
                _check(side, formula)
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
