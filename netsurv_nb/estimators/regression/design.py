"""Turns a checked formula and a cohort into a design matrix."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.table import MISSING, Level, Table, as_key, as_list
from netsurv_nb.estimators.regression.formula_syntax import (
    CheckedFormula,
    check_formula,
    comparisons,
    constant,
)
from netsurv_nb.messages import InputError, listing

MOST_LEVELS = 100
MOST_COLUMNS = 300
# A column whose part beside the earlier ones is this small, relative to its own spread, repeats them.
REPEATED = 1e-7
# Years by which a whole number may have fallen short on its way through days.
ROUNDING = 1e-9
View = Callable[[Table], Any]
# How age and year count: as the estimators have them, without the half year added in reading, or rounded down.
Counted = Literal["exact", "recorded", "completed"]


class Design:
    """A formula's covariates, without an intercept. Categories are coded against their first value.

    ``age`` is the age at diagnosis in years, and ``year`` the decimal year of diagnosis unless the file has
    such a column. Compared with a whole number, or as categories, both count in completed years, as in `keep`.
    Text and labelled columns are categories. ``extra`` adds numeric variables by name.

    Attributes
    ----------
    matrix : array
        A row per patient, a column per coefficient.
    names, terms : list
        Each column's name, such as "sex=Female", and the term that it belongs to, such as "sex".
    columns : dict
        For each name in the formula, the header that it stands for.
    """

    def __init__(
        self, cohort: Cohort, formula: str, parameter: str, extra: Mapping[str, Floats] | None = None
    ):
        self.formula = check_formula(formula, parameter)
        table, self.columns = _variables(cohort, self.formula, extra or {})
        self._table, self._template = table, table.take(np.arange(0))
        self._translator = _Translator(table, self.formula, self.columns, _recorded_whole(cohort))
        if any(not any(map(self._translator.has_categories, nest)) for nest in self.formula.nested):
            self.formula.refuse("outside I(...), / nests one term in another. For a ratio, write I(a / b)")
        terms = [":".join(map(self._translator.factor, term)) for term in self.formula.terms]
        if sum(self._translator.width(term) for term in terms) > MOST_COLUMNS:
            self.formula.refuse(f"it has more than {MOST_COLUMNS} coefficients")
        specification: Any = " + ".join(terms)
        self._specification = specification
        self.names: list[str] = []
        self.terms: list[str] = []
        self._kept: Ints | slice = slice(None)
        self.matrix = self._evaluate(table)
        if terms:
            for term, positions in list(self._specification.term_indices.items())[1:]:
                self.terms += [self._translator.wording(str(term))] * len(positions)
            self.names = [self._translator.wording(name) for name in self._specification.column_names[1:]]

    def categories(self) -> Iterator[tuple[str, str, Ints]]:
        """For each value of each column of categories, the reference too: the term, a name and the patients."""
        for term, levels, view in self._translator.categories():
            codes = view(self._table).codes
            for position, level in enumerate(levels):
                yield term, f"{term}={level.name}", np.flatnonzero(codes == position)

    def labelled_numbers(self) -> list[str]:
        """The columns that count as plain numbers although the file labels some of their values."""
        categories = {term for term, *_ in self._translator.categories()}
        return [
            header
            for name, header in self.columns.items()
            if self._table.labels.get(header) and name in self.terms and name not in categories
        ]

    def drop_idle_columns(self, whole: "Design") -> None:
        """Drop what these patients hold no information on, unless the ``whole`` cohort holds none either."""
        mistakes = np.array(whole.names)[repeated_columns(whole.matrix)]
        kept = self._kept = np.flatnonzero(~repeated_columns(self.matrix) | np.isin(self.names, mistakes))
        self.matrix = self.matrix[:, kept]
        self.names, self.terms = (
            [words[position] for position in kept] for words in (self.names, self.terms)
        )

    def matrix_for(self, covariates: pd.DataFrame) -> Floats:
        """The design of other patients, given under the formula's names, with the fitted knots and levels."""
        given = Table(covariates.reset_index(drop=True), "the covariates", np.arange(1, len(covariates) + 1))
        cells = {
            header: given.frame[given.column(name if name in given.frame else header, "covariates")]
            for name, header in self.columns.items()
        }
        frame = pd.DataFrame(cells, index=given.frame.index)
        return self._evaluate(replace(self._template, frame=frame, name=given.name, rows=given.rows))

    def _evaluate(self, table: Table) -> Floats:
        from formulaic import model_matrix
        from formulaic.errors import FormulaicError

        if not self.formula.terms:
            return np.empty((len(table), 0))
        parameter = self.formula.parameter
        for header in self.columns.values():
            remedy = f"Fill them in, leave them out with `keep`, or take the column out of `{parameter}`."
            table.refuse(
                header, table.frame[header].isna().to_numpy(), "a covariate is missing", remedy, parameter
            )
        frame = pd.DataFrame({alias: view(table) for alias, view in self._translator.views.items()})
        try:
            with np.errstate(all="ignore"):
                built = model_matrix(
                    self._specification, frame, context={"gap_": _gap}, output="numpy", na_action="ignore"
                )
        except (FormulaicError, ValueError, TypeError) as error:
            self.formula.refuse(
                f"it cannot be evaluated ({self._translator.wording(str(error)).rstrip('.')})"
            )
        self._specification = built.model_spec
        matrix = np.asarray(built, dtype=float)[:, 1:]
        if (bad := ~np.isfinite(matrix)).any():
            position = int(bad.any(axis=0).argmax())
            name = self._translator.wording(built.model_spec.column_names[position + 1])
            remedy = f"Look for the log of zero or a division by zero in `{parameter}`."
            raise InputError(
                f"{table.locate(name, bad[:, position])}: not a finite number. {remedy}", parameter
            )
        return matrix[:, self._kept]


def holds_categories(table: Table, header: str) -> bool:
    """Whether a formula takes the column as categories by itself: it holds text, or all its numbers have labels."""
    if table.frame[header].dtype.kind not in "iuf":
        return True
    labels = table.labels.get(header, {})
    return bool(labels) and all(level.code in {*labels, MISSING} for level in table.levels(header)[1])


def repeated_columns(matrix: Floats) -> Bools:
    """The columns that are a constant plus a combination of the columns before them."""
    repeated, basis = np.ones(matrix.shape[1], dtype=bool), np.empty(matrix.shape[::-1])
    for position, column in enumerate((matrix - matrix.mean(axis=0)).T):
        earlier = basis[: (~repeated).sum()]
        rest = column - (earlier @ column) @ earlier
        if np.ptp(column) > 0 and np.linalg.norm(rest) > REPEATED * np.linalg.norm(column):
            repeated[position], basis[len(earlier)] = False, rest / np.linalg.norm(rest)
    return repeated


def complete_rows(cohort: Cohort, formula: str, parameter: str) -> Bools:
    """Which patients have every covariate that the formula names."""
    table, columns = _variables(cohort, check_formula(formula, parameter), {})
    return table.frame[list(columns.values())].notna().all(axis=1).to_numpy(dtype=bool)


def _in_years(cohort: Cohort) -> dict[str, Floats]:
    return {"age": cohort.age, **({} if "year" in cohort.table.frame else {"year": cohort.year})}


def _recorded_whole(cohort: Cohort) -> dict[str, bool]:
    """Whether reading added half a year to most of the recorded values."""
    roles = {"age": "age", "year": "diagnosis_year"}
    return {
        name: (column := cohort.reading.roles.get(roles[name])) is not None
        and bool(np.isclose(values - cohort.table.numbers(column), 0.5).sum() > len(values) / 2)
        for name, values in _in_years(cohort).items()
    }


def variables_of(cohort: Cohort) -> pd.DataFrame:
    """The patients, as `Design.matrix_for` takes them."""
    return cohort.table.frame.reset_index(drop=True).assign(**_in_years(cohort))


def _completed(years: Floats) -> Floats:
    return np.floor(years + ROUNDING)


def _gap(left: Floats, right: Floats, whole_left: Floats, whole_right: Floats) -> Floats:
    """One side of a comparison less the other, but 0 throughout the completed year in which they meet."""
    meet = np.isclose(whole_left, whole_right, 1e-12, 1e-12) | np.isclose(left, right, 1e-12, 1e-12)
    return np.where(meet, 0.0, left - right)


def _variables(
    cohort: Cohort, formula: CheckedFormula, extra: Mapping[str, Floats]
) -> tuple[Table, dict[str, str]]:
    derived = {**_in_years(cohort), **extra}
    columns = {
        name: name if name in derived else cohort.column(name, formula.parameter) for name in formula.names()
    }
    cells = {
        header: derived[name] if name in derived else cohort.table.frame[header].array
        for name, header in columns.items()
    }
    labels = {header: names for header, names in cohort.table.labels.items() if header not in derived}
    return replace(cohort.table, frame=pd.DataFrame(cells, index=range(len(cohort))), labels=labels), columns


@dataclass
class _Translator:
    """Rewrites factors over plain aliases, so that no header, label or text of the user's is evaluated."""

    table: Table
    formula: CheckedFormula
    columns: Mapping[str, str]
    # For age and year, which run on through each completed year: whether the file holds only completed ones.
    in_years: Mapping[str, bool]

    def __post_init__(self) -> None:
        self.views: dict[str, View] = {}
        self._wordings: dict[str, str] = {}
        self._levels: dict[str, list[Level]] = {}
        self._aliases: dict[str, str] = {}

    def factor(self, factor: ast.expr) -> str:
        match factor:
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name() as name], keywords=keywords):
                reference = constant(keywords[0].value) if keywords else None
                code, wording = self._categories(name, reference), self.formula.name(name)
            case ast.Name() if self._is_categorical(factor):
                code, wording = self._categories(factor, None), self.formula.name(factor)
            case _:
                code, wording = (
                    ast.unparse(self._numeric(factor)),
                    self.formula.wording(factor),
                )
        self._wordings[code] = wording
        return code

    def has_categories(self, factor: ast.expr) -> bool:
        if isinstance(factor, ast.Name):
            return self.formula.name(factor) in self.columns and self._is_categorical(factor)
        return ast.unparse(factor).startswith("C(") or any(
            isinstance(node, ast.Compare) for node in ast.walk(factor)
        )

    def categories(self) -> list[tuple[str, list[Level], View]]:
        return [(self._wordings[alias], levels, self.views[alias]) for alias, levels in self._levels.items()]

    def width(self, term: str) -> int:
        return int(
            np.prod([float(len(self._levels.get(factor, "1"))) for factor in term.split(":")]).clip(max=1e9)
        )

    def wording(self, text: str) -> str:
        """Formulaic's name for a column or term, in the user's words."""

        def restore(found: re.Match[str]) -> str:
            level = f"={self._levels[found[1]][int(found[2])].name}" if found[2] else ""
            return self._wordings[found[1]] + level

        codes = "|".join(map(re.escape, sorted(self._wordings, key=len, reverse=True)))
        return re.sub(rf"({codes})(?:\[(?:T\.)?L(\d+)\])?", restore, text)

    def _alias(self, key: str, view: View) -> str:
        alias = self._aliases.setdefault(key, f"v{len(self._aliases)}_")
        self.views[alias] = view
        return alias

    def _header(self, name: ast.Name) -> str:
        return self.columns[self.formula.name(name)]

    def _runs_on(self, node: ast.expr) -> bool:
        return any(
            isinstance(one, ast.Name) and self.formula.name(one) in self.in_years for one in ast.walk(node)
        )

    def _in_categories(self, table: Table, name: ast.Name) -> Table:
        if not self._runs_on(name):
            return table
        header = self._header(name)
        return replace(table, frame=pd.DataFrame({header: _completed(table.numbers(header))}))

    def _is_categorical(self, name: ast.Name) -> bool:
        return holds_categories(self.table, self._header(name))

    def _categories(self, name: ast.Name, reference: Any) -> str:
        header, parameter = self._header(name), self.formula.parameter
        fitted = self._in_categories(self.table, name)
        levels = [level for level in fitted.levels(header)[1] if level.code != MISSING]
        if len(levels) > MOST_LEVELS:
            raise InputError(
                f"{self.table.name}, column '{header}': it has {len(levels):,} values, too many for a category in "
                f"`{parameter}`. If it should hold numbers, correct the cells that do not.",
                parameter,
            )
        if reference is not None:
            fitted.matches(header, reference, parameter)
            levels.sort(key=lambda level: as_key(reference) not in level.keys)

        def view(table: Table) -> pd.Categorical:
            index, values = self._in_categories(table, name).levels(header)
            codes = np.array([_position(value.code, levels) for value in values])[index]
            table.refuse(
                header, codes < 0, "not a value that the model knows", f"Use {listing(levels)}.", parameter
            )
            return pd.Categorical.from_codes(codes, [f"L{position}" for position in range(len(levels))])

        alias = self._alias(f"categories {header} {reference}", view)
        self._levels[alias] = levels
        return alias

    def _numbers(self, name: ast.Name, counted: Counted) -> str:
        header, parameter = self._header(name), self.formula.parameter
        if not self._runs_on(name) or (counted == "recorded" and not self.in_years[self.formula.name(name)]):
            counted = "exact"

        def view(table: Table) -> Floats:
            values = table.numbers(header)
            table.refuse(
                header, np.isnan(values), "not a number", f"`{parameter}` computes with it.", parameter
            )
            if counted == "recorded":
                return np.where(np.isclose(values % 1, 0.5), _completed(values), values)
            return _completed(values) if counted == "completed" else values

        return self._alias(f"numbers {header} {counted}", view)

    def _membership(self, name: ast.Name, values: Any, negated: bool) -> str:
        header, keys = self._header(name), {as_key(value) for value in as_list(values)}
        for value in as_list(values) if self._is_categorical(name) else ():
            self.table.matches(header, value, self.formula.parameter)
        keys |= {key for level in self.table.levels(header)[1] if level.keys & keys for key in level.keys}

        def view(table: Table) -> Floats:
            index, levels = table.levels(header)
            return np.array([float(bool(level.keys & keys) != negated) for level in levels])[index]

        return self._alias(f"membership {header} {sorted(keys)} {negated}", view)

    def _comparison(self, node: ast.Compare) -> ast.expr:
        left, op, right = node.left, node.ops[0], node.comparators[0]
        values, negated = constant(right), isinstance(op, ast.NotEq | ast.NotIn)
        is_list = isinstance(op, ast.In | ast.NotIn)
        if values is not None and (is_list or isinstance(op, ast.Eq | ast.NotEq)):
            if isinstance(left, ast.Name) and not self._runs_on(left):
                return ast.Name(self._membership(left, values, negated))
            numbers = as_list(values)
            if numbers and not any(isinstance(value, str) for value in numbers):
                matches = [self._compared(left, ast.Eq(), ast.Constant(value)) for value in numbers]
                found = reduce(lambda one, other: ast.BinOp(one, ast.BitOr(), other), matches)
                return _as_number(ast.UnaryOp(ast.Invert(), found) if negated else found)
        if is_list or isinstance(values, str | list | tuple):
            self.formula.refuse(
                "lists can only be tested with ==, != or in, and texts only against a column of categories"
            )
        return _as_number(self._compared(left, op, right))

    def _compared(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> ast.expr:
        if not (self._runs_on(left) or self._runs_on(right)):
            return ast.Compare(self._numeric(left), [op], [self._numeric(right)])
        ways: tuple[Counted, ...] = ("recorded", "completed")
        sides = [self._numeric(side, counted) for counted in ways for side in (left, right)]
        return ast.Compare(ast.Call(ast.Name("gap_"), sides, []), [op], [ast.Constant(0)])

    def _numeric(self, node: ast.expr, counted: Counted = "exact") -> ast.expr:
        """Comparisons become 0 and 1, so that they can be added and multiplied."""
        match node:
            case ast.Name():
                return ast.Name(self._numbers(node, counted))
            case ast.Compare():
                plain = comparisons(node)
                return self._comparison(plain) if isinstance(plain, ast.Compare) else self._numeric(plain)
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                left, right = (
                    ast.Compare(self._numeric(side), [ast.NotEq()], [ast.Constant(0)])
                    for side in (node.left, node.right)
                )
                return _as_number(ast.BinOp(left, node.op, right))
            case ast.BinOp():
                return ast.BinOp(
                    self._numeric(node.left, counted), node.op, self._numeric(node.right, counted)
                )
            case ast.UnaryOp():
                return ast.UnaryOp(node.op, self._numeric(node.operand, counted))
            case ast.Call(func=ast.Name(id=function), args=[argument, *options]):
                if function == "C" and not isinstance(argument, ast.Compare):
                    self.formula.refuse("C takes a column or a comparison")
                keywords = [] if function == "C" else list(node.keywords)
                if function == "cr":
                    # Otherwise the basis spans the intercept.
                    keywords.append(ast.keyword("constraints", ast.Constant("center")))
                called = ast.Name("I" if function == "C" else function)
                return ast.Call(called, [self._numeric(argument, counted), *options], keywords)
        return node


def _as_number(condition: ast.expr) -> ast.expr:
    return ast.BinOp(condition, ast.Mult(), ast.Constant(1.0))


def _position(wanted: str, levels: list[Level]) -> int:
    """Of the level with that code, or else of the only one with that label. It is −1 if there is none."""
    found = [n for n, level in enumerate(levels) if level.code == wanted]
    found = found or [n for n, level in enumerate(levels) if as_key(wanted) in level.keys]
    return found[0] if len(found) == 1 else -1
