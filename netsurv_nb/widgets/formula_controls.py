"""Controls for a model's formula and its terms."""

import re
from typing import Any

import ipywidgets as w

from netsurv_nb.analyses.excess_hazard.choice import default_model
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.bias_check.scenarios import default_covariates
from netsurv_nb.estimators.bias_check.scope import default_loss_model
from netsurv_nb.estimators.doubly_robust.models import default_formula
from netsurv_nb.widgets.column_controls import ColumnsControl
from netsurv_nb.widgets.parts import (
    Menu,
    as_html,
    styled,
)
from netsurv_nb.widgets.plain_controls import TextControl
from netsurv_nb.widgets.situation import Situation


def _terms_of(formula: str) -> list[str]:
    # A plus within brackets or backticks sets no terms apart.
    terms = re.findall(r"(?:`[^`]*`|\((?:[^()]|\([^()]*\))*\)|[^+])+", formula)
    return [term.strip() for term in terms if term.strip()]


def _default_formula(name: str, situation: Situation) -> str:
    """The model in force while the parameter is empty."""
    cohort = situation.cohort
    if cohort is None:
        return ""
    if name in ("censoring_model", "outcome_model"):
        return default_formula(cohort)
    if name == "model":
        return getattr(situation.analysis, "formula", None) or default_model(cohort)
    if name == "loss_model" and "stage" in situation.values:
        return default_loss_model(cohort, situation.values["stage"], None)
    return " + ".join([*default_covariates(cohort, "age"), "year"]) if name == "covariates" else ""


class FormulaControl(TextControl):
    def __init__(self, model: type[TemplateParameters], name: str) -> None:
        super().__init__(model, name)
        self._terms, self._in_force = Menu(self.sends(self._with_term)), ""
        self._note = styled(w.HTML(), "hint")
        self.widget = w.VBox([self.box, self._note, self._terms.widget])

    def _with_term(self) -> str:
        terms = [term for term in _terms_of(self._in_force) if term != "1"]
        return " + ".join(dict.fromkeys([*terms, self._terms.value]))

    def fill(self, value: Any, situation: Situation) -> None:
        super().fill(value, situation)
        self._in_force = value or _default_formula(self.name, situation)
        self._note.value = as_html(f"In force: {self._in_force}") if self._in_force and not value else ""
        terms: dict[str | None, str] = {None: "Add a column…", "age": "age"}
        if patients := situation.files.get("data"):
            for column in patients.names:
                term = column if column.isidentifier() else f"`{column}`"
                terms[term] = column
                if patients.table.frame[column].dtype.kind in "iuf" and len(patients.levels(column)) > 2:
                    terms[f"C({term})"] = f"{column}, as categories"
        self._terms.show(terms, None)


class TermsControl(ColumnsControl):
    """The terms of a trial's model."""

    def fill(self, value: Any, situation: Situation) -> None:
        terms = [situation.values["treatment"] or "", *_terms_of(str(situation.values["covariates"]))]
        self._ticks.show({term: term for term in terms if term not in ("", "1")}, as_list(value))
