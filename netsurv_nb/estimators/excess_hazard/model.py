"""A formula's model, from covariates as the user has them to a maximum that can be trusted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.basis import TimeBasis
from netsurv_nb.estimators.excess_hazard.likelihood import BLOCK, FollowUp, Likelihood
from netsurv_nb.estimators.excess_hazard.whole_units import WholeUnitLikelihood
from netsurv_nb.estimators.regression.design import Design, repeated_columns
from netsurv_nb.estimators.regression.newton import Fit
from netsurv_nb.messages import InputError, count, quoted, suggestion

MOST_COEFFICIENTS = 400
# Halving the quadrature's intervals may change the expected excess deaths by this share, and no more.
QUADRATURE_ERROR = 1e-3


class Model:
    """The design's columns are centred and scaled, and split into proportional and time-dependent ones."""

    def __init__(
        self,
        patients: Patients,
        design: Design,
        basis: TimeBasis,
        time_dependent: Sequence[str],
        selection: Ints | None,
    ) -> None:
        """``time_dependent`` holds terms of the design, as `varying_terms` gives them."""
        # Only the weights' ratios matter.
        self.weighted = bool(np.ptp(patients.weight) > 0)
        self.patients = replace(patients, weight=patients.weight / patients.weight.mean())
        self.design, self.basis = design, basis
        self.varies = np.array([term in time_dependent for term in design.terms], dtype=bool)
        self.centre, self.scale = design.matrix.mean(axis=0), design.matrix.std(axis=0)
        self._check_rank()
        follow_up = FollowUp.of(self.patients, basis)
        self.likelihood = Likelihood(follow_up, *self.split(design.matrix), selection)
        if patients.step:
            self.likelihood = WholeUnitLikelihood(self.likelihood, self.patients)
        if self.likelihood.size > min(len(follow_up.deaths), MOST_COEFFICIENTS):
            _refuse(
                f"it has {self.likelihood.size} coefficients for {count(len(follow_up.deaths), 'death')}",
                "Use fewer covariates or knots",
            )

    def split(self, matrix: Floats) -> tuple[Floats, Floats]:
        standard = (matrix - self.centre) / self.scale
        return standard[:, ~self.varies], standard[:, self.varies]

    @property
    def owners(self) -> Ints:
        """For each coefficient of the excess hazard, its column of the design; −1 for the baseline."""
        curves = np.append(-1, np.flatnonzero(self.varies)).repeat(len(self.basis))
        return np.append(curves, np.flatnonzero(~self.varies))

    def shape_unknown(self, times: Floats) -> Bools:
        """The times within a first whole unit, where a spline's hazard is set by its form and not by the data."""
        step = self.patients.step if self.basis.degree else 0.0
        return (times >= self.basis.start) & (times < self.basis.start + step - 1e-9)

    def contrast(self, column: int, time: float) -> Floats:
        """What turns the coefficients into the log hazard ratio per unit of a column."""
        weights = np.zeros(len(self.owners))
        own = self.basis.at(np.array([time]))[0] if self.varies[column] else 1.0
        weights[np.flatnonzero(self.owners == column)] = own / self.scale[column]
        return weights

    def influence(self, fit: Fit) -> Floats:
        """What each patient adds to the coefficients, a row each. Its square is the sandwich variance."""
        return (self.likelihood.scores(fit.coefficients) * self.patients.weight[:, None]) @ fit.covariance

    def before_entry(self, fit: Fit) -> tuple[Floats, Floats | None]:
        """Minus the log of each patient's chance of living to enter, and its derivatives, with α not in logs.

        Deaths from the cancer count from the start of the basis, and other deaths from diagnosis.
        """
        patients, nobody = self.patients, np.zeros(len(self.patients), dtype=bool)
        if not patients.entry.any():
            return np.zeros(len(patients)), None
        waiting = replace(patients, time=patients.entry, entry=0 * patients.entry, dead=nobody)
        likelihood, at_one = self.likelihood.over(FollowUp.of(waiting, self.basis)), fit.coefficients.copy()
        at_one[likelihood.selection_part] = 0
        return -likelihood.per_patient(fit.coefficients), -likelihood.scores(at_one)

    def check(self, fit: Fit) -> None:
        """Raise unless ``fit`` is a maximum with finite effects."""
        owners = self.owners
        unbounded = fit.unbounded[: len(owners)]
        if not fit.converged or not self._integrates(fit.coefficients):
            _refuse(
                "the fit does not converge, as when the patients have no excess deaths for part of the follow-up "
                "or in some category",
                "Use fewer `knots`, an earlier `horizon` or fewer covariates, and check the life table",
            )
        baseline_gone = unbounded[owners < 0].all()
        if (columns := np.unique(owners[unbounded & (owners >= 0)])).size:
            _refuse(
                f"the excess hazard ratio of {quoted(self.design.names[column] for column in columns)} runs to "
                "zero or infinity, as when a category has no more deaths than the life table predicts",
                "Merge categories, or take that term out of `covariates`",
            )
        if baseline_gone:
            _refuse(
                "other causes explain all the deaths, and leave no excess hazard",
                "Check the life table, `dead` and `time_unit`",
            )

    def _integrates(self, coefficients: Floats) -> bool:
        """False if the hazard has become a spike or a cliff, which the quadrature cannot follow."""
        basis, likelihood = self.basis, self.likelihood
        if not basis.degree:
            return True
        finer = TimeBasis(np.union1d(basis.edges, (basis.edges[1:] + basis.edges[:-1]) / 2), basis.degree)
        rows = slice(None, None, 1 + len(self.patients) // BLOCK)
        curves = likelihood.varying[rows] @ coefficients[likelihood.time_part].reshape(-1, len(basis))
        time, totals = np.minimum(self.patients.time[rows], basis.end), []
        with np.errstate(all="ignore"):
            for rule in (basis, finer):
                totals.append((rule.exposure(time) * np.exp(curves @ basis.at(rule.nodes).T)).sum())
            return bool(abs(totals[0] / totals[1] - 1) < QUADRATURE_ERROR)

    def _check_rank(self) -> None:
        matrix, names = self.design.matrix, self.design.names
        remedy = "Take it out of `covariates`"
        for name, spread in zip(names, np.ptp(matrix, axis=0), strict=True):
            if not spread:
                _refuse(f"'{name}' is the same for all patients", remedy)
        for name, repeated in zip(names, repeated_columns(matrix), strict=True):
            if repeated:
                _refuse(f"'{name}' is collinear with the terms before it", remedy)


def varying_terms(terms: Sequence[str], design: Design) -> list[str]:
    """The design's names for the terms, each written as in the formula or as its categories' column."""

    def key(term: str) -> str:
        plain = "".join(term.replace("`", "").replace('"', "'").split())
        return plain[2:-1] if plain.startswith("C(") and plain.count("(") == 1 else plain

    known, wanted = [key(term) for term in design.terms], [key(str(term)) for term in terms]
    for term, found in zip(terms, wanted, strict=True):
        if found not in known:
            hint = suggestion(str(term), design.terms) if known else "Add it there."
            raise InputError(
                f"`time_dependent` names '{term}', no term of `covariates`. {hint}", "time_dependent"
            )
    return [term for term, found in zip(design.terms, known, strict=True) if found in wanted]


def _refuse(problem: str, remedy: str) -> NoReturn:
    raise InputError(f"Cannot fit the excess hazard model: {problem}. {remedy}.", "covariates")
