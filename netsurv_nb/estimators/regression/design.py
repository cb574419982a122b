"""Turns a checked formula and a cohort into a design matrix."""

import ast
import copy
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.table import MISSING, Level, Table, as_key, as_list
from netsurv_nb.estimators.regression.formula_syntax import CheckedFormula, check_formula, constant
from netsurv_nb.messages import InputError, listing

MOST_LEVELS = 100
MOST_COLUMNS = 300
View = Callable[[Table], Any]


class Design:
    """A formula's covariates, without an intercept. Categories are coded against their first value.

    ``age`` is the age at diagnosis in years, and ``year`` the decimal year of diagnosis unless the file has
    such a column. Text and labelled columns are categories. ``extra`` adds numeric variables by name.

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
        self._template = table.take(np.arange(0))
        self._translator = _Translator(table, self.formula, self.columns)
        terms = [":".join(map(self._translator.factor, term)) for term in self.formula.terms]
        if sum(self._translator.width(term) for term in terms) > MOST_COLUMNS:
            self.formula.refuse(f"it has more than {MOST_COLUMNS} coefficients")
        specification: Any = " + ".join(terms)
        self._specification = specification
        self.names: list[str] = []
        self.terms: list[str] = []
        self.matrix = self._evaluate(table)
        if terms:
            for term, positions in list(self._specification.term_indices.items())[1:]:
                self.terms += [self._translator.wording(str(term))] * len(positions)
            self.names = [self._translator.wording(name) for name in self._specification.column_names[1:]]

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
                    self._specification, frame, context={}, output="numpy", na_action="ignore"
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
        return matrix


def complete_rows(cohort: Cohort, formula: str, parameter: str) -> Bools:
    """Which patients have every covariate that the formula names."""
    table, columns = _variables(cohort, check_formula(formula, parameter), {})
    return table.frame[list(columns.values())].notna().all(axis=1).to_numpy(dtype=bool)


def _variables(
    cohort: Cohort, formula: CheckedFormula, extra: Mapping[str, Floats]
) -> tuple[Table, dict[str, str]]:
    derived = {"age": cohort.age, **({} if "year" in cohort.table.frame else {"year": cohort.year}), **extra}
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
                    ast.unparse(self._numeric(copy.deepcopy(factor))),
                    self.formula.wording(factor),
                )
        self._wordings[code] = wording
        return code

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

    def _is_categorical(self, name: ast.Name) -> bool:
        header = self._header(name)
        if self.table.frame[header].dtype.kind not in "iuf":
            return True
        labels = self.table.labels.get(header)
        return bool(labels) and all(
            level.code in {*(labels or ()), MISSING} for level in self.table.levels(header)[1]
        )

    def _categories(self, name: ast.Name, reference: Any) -> str:
        header, parameter = self._header(name), self.formula.parameter
        levels = [level for level in self.table.levels(header)[1] if level.code != MISSING]
        if len(levels) > MOST_LEVELS:
            raise InputError(
                f"{self.table.name}, column '{header}': it has {len(levels):,} values, too many for a category in "
                f"`{parameter}`. If it should hold numbers, correct the cells that do not.",
                parameter,
            )
        if reference is not None:
            self.table.matches(header, reference, parameter)
            levels.sort(key=lambda level: as_key(reference) not in level.keys)

        def view(table: Table) -> pd.Categorical:
            index, values = table.levels(header)
            known = {level.name: n for n, level in enumerate(levels)} | {
                level.code: n for n, level in enumerate(levels)
            }
            codes = np.array([known.get(value.code, -1) for value in values])[index]
            table.refuse(
                header, codes < 0, "not a value that the model knows", f"Use {listing(levels)}.", parameter
            )
            return pd.Categorical.from_codes(codes, [f"L{position}" for position in range(len(levels))])

        alias = self._alias(f"categories {header} {reference}", view)
        self._levels[alias] = levels
        return alias

    def _numbers(self, name: ast.Name) -> str:
        header, parameter = self._header(name), self.formula.parameter

        def view(table: Table) -> Floats:
            values = table.numbers(header)
            table.refuse(
                header, np.isnan(values), "not a number", f"`{parameter}` computes with it.", parameter
            )
            return values

        return self._alias(f"numbers {header}", view)

    def _membership(self, name: ast.Name, values: Any, negated: bool) -> str:
        header, keys = self._header(name), {as_key(value) for value in as_list(values)}
        for value in as_list(values) if self._is_categorical(name) else ():
            self.table.matches(header, value, self.formula.parameter)
        keys |= {key for level in self.table.levels(header)[1] if level.keys & keys for key in level.keys}

        def view(table: Table) -> Floats:
            index, levels = table.levels(header)
            return np.array([float(bool(level.keys & keys) != negated) for level in levels])[index]

        return self._alias(f"membership {header} {sorted(keys)} {negated}", view)

    def _numeric(self, node: ast.expr) -> ast.expr:
        """Comparisons become 0 and 1, so that they can be added and multiplied."""
        match node:
            case ast.Name():
                return ast.Name(self._numbers(node))
            case ast.Compare(
                left=ast.Name() as name, ops=[ast.Eq() | ast.NotEq() | ast.In() | ast.NotIn() as op]
            ) if (values := constant(node.comparators[0])) is not None:
                return ast.Name(self._membership(name, values, isinstance(op, ast.NotEq | ast.NotIn)))
            case ast.Compare(left=left, ops=[op], comparators=[right]):
                if isinstance(op, ast.In | ast.NotIn) or isinstance(constant(right), str | list | tuple):
                    self.formula.refuse(
                        "texts and lists can only be tested with ==, != or in, against a column"
                    )
                return _as_number(ast.Compare(self._numeric(left), [op], [self._numeric(right)]))
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                left, right = (
                    ast.Compare(self._numeric(side), [ast.NotEq()], [ast.Constant(0)])
                    for side in (node.left, node.right)
                )
                return _as_number(ast.BinOp(left, node.op, right))
            case ast.BinOp():
                return ast.BinOp(self._numeric(node.left), node.op, self._numeric(node.right))
            case ast.UnaryOp():
                return ast.UnaryOp(node.op, self._numeric(node.operand))
            case ast.Call(func=ast.Name(id=function)):
                if function == "C" and not isinstance(node.args[0], ast.Compare):
                    self.formula.refuse("C takes a column or a comparison")
                if function == "C":
                    node = ast.Call(ast.Name("I"), node.args, [])
                node.args[0] = self._numeric(node.args[0])
                if function == "cr":
                    # Otherwise the basis spans the intercept.
                    node.keywords.append(ast.keyword("constraints", ast.Constant("center")))
        return node


def _as_number(condition: ast.expr) -> ast.expr:
    return ast.BinOp(condition, ast.Mult(), ast.Constant(1.0))
