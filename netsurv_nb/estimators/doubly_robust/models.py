"""The Cox models for the times to the closing date, to death and to loss to follow-up, from formulas."""

from dataclasses import dataclass

import numpy as np

from netsurv_nb.arrays import Bools, Floats
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.core.windows import exit_columns
from netsurv_nb.estimators.regression.cox import CoxFit, fit_cox
from netsurv_nb.estimators.regression.design import Design, repeated_columns
from netsurv_nb.messages import InputError, Note, quoted

CENSORING, OUTCOME, LOSS = "censoring", "outcome", "loss"
# With fewer patients lost, a group's loss model has no covariates.
FEWEST_LOST = 10


@dataclass(frozen=True, eq=False)
class Model:
    """One group's fit. ``variables`` holds age and each numeric variable of the formula, for the checks."""

    fit: CoxFit
    variables: dict[str, Floats]
    notes: list[Note]


def default_formula(cohort: Cohort) -> str:
    return "age + sex" if "sex" in cohort.reading.roles else "age"


class ModelFormula:
    """A formula checked against the whole cohort. ``kind`` is CENSORING, OUTCOME or LOSS."""

    def __init__(self, cohort: Cohort, kind: str, formula: str | None, common_closing: bool) -> None:
        self.kind, self.parameter, self._cohort = kind, f"{kind}_model", cohort
        self.text = default_formula(cohort) if formula is None else formula.strip() or "1"
        self._design = Design(cohort, self.text, self.parameter)
        roles = cohort.reading.roles
        self._refuse(
            {*exit_columns(cohort), roles.get("status")},
            "which is not known at diagnosis. Name only what was known then",
        )
        if kind == CENSORING and common_closing:
            self._refuse(
                {"year", roles.get("diagnosis_date"), roles.get("diagnosis_year")},
                "but the time of diagnosis fixes the time to the closing date, so there would be no chance left "
                "to model. Leave it out",
            )

    def _refuse(self, headers: set[str | None], reason: str) -> None:
        for name, header in self._design.columns.items():
            if header in headers:
                raise InputError(f"`{self.parameter}` names '{name}', {reason}.", self.parameter)

    def fit(self, group: str, patients: Cohort, time: Floats, event: Bools) -> Model:
        """Terms that cannot vary within the group, as sex cannot in a group of men, are left out of it."""
        whole = len(patients) == len(self._cohort)
        design = self._design if whole else Design(patients, self.text, self.parameter)
        name = f"the {self.kind} model" + ("" if group == "all" else f" for {group}")
        too_few = event.sum() < (FEWEST_LOST if self.kind == LOSS else 1)
        idle = (np.ptp(design.matrix, axis=0) == 0) | too_few
        if not whole:
            # What is collinear in the whole cohort is a mistake in the formula, which the fit will name.
            mistakes = np.array(self._design.names)[repeated_columns(self._design.matrix)]
            idle |= repeated_columns(design.matrix) & ~np.isin(design.names, mistakes)
        names = [column for column, unused in zip(design.names, idle, strict=True) if not unused]
        try:
            fit = fit_cox(
                design.matrix[:, ~idle],
                names,
                time,
                event,
                patients.weight,
                model=name,
                parameter=self.parameter,
                # It is usual for a category to lose nobody, and its patients then need no weight.
                allow_zero_hazard=self.kind == LOSS,
            )
        except InputError as error:
            if self.kind == CENSORING and "in order" in str(error):
                hint = "A period of diagnosis does that, and so can never be a covariate of this model."
                raise InputError(f"{error} {hint}", self.parameter) from None
            raise
        # A category with one value gives the design no column at all.
        left_out = [column for column in design.names if column not in names] or [
            variable
            for variable, header in design.columns.items()
            if header in patients.table.frame and patients.table.frame[header].nunique() == 1
        ]
        why = "since it does not vary" if event.any() else "since nobody died"
        why = why if whole else "in groups that hold no information on it"
        if too_few and self.kind == LOSS:
            why = f"where fewer than {FEWEST_LOST} patients were lost"
        notes = [Note(f"The {self.kind} model goes without {quoted(left_out)}, {why}.")] if left_out else []
        return Model(fit, _numeric_variables(patients, design), notes)


def _numeric_variables(patients: Cohort, design: Design) -> dict[str, Floats]:
    variables = {"age": patients.age}
    for name, header in design.columns.items():
        if header not in patients.table.frame:
            variables.setdefault(name, patients.year)
        elif np.isfinite(values := patients.table.numbers(header)).all():
            variables.setdefault(name, values)
    return variables
