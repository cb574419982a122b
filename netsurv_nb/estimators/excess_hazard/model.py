"""A formula's model, from covariates as the user has them to a maximum that can be trusted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.basis import TimeBasis
from netsurv_nb.estimators.excess_hazard.likelihood import BLOCK, FollowUp, Likelihood
from netsurv_nb.estimators.excess_hazard.smooth_terms import MOST_COEFFICIENTS, SmoothTerms, refuse
from netsurv_nb.estimators.excess_hazard.whole_units import WholeUnitLikelihood
from netsurv_nb.estimators.regression.design import Design, repeated_columns
from netsurv_nb.estimators.regression.newton import Fit
from netsurv_nb.estimators.regression.smooth_syntax import Smooth, term_key
from netsurv_nb.messages import InputError, count, quoted, suggestion

# Halving the quadrature's intervals may change the expected excess deaths by this share, and no more.
QUADRATURE_ERROR = 1e-3
# A third unpenalised function of time needs this many deaths, and this many whole months or years.
DEATHS_TO_FADE, UNITS_TO_FADE = 50, 5


class Model:
    """The design's columns are centred and scaled, and split into proportional and time-dependent ones.

    ``smooth`` adds the columns of any penalised terms. ``labels`` names what each coefficient of the excess hazard
    belongs to, with nothing for the baseline, and ``penalties`` has a row per smoothing parameter.
    """

    def __init__(
        self,
        patients: Patients,
        design: Design,
        basis: TimeBasis,
        time_dependent: Sequence[str],
        selection: Ints | None,
        smooths: Sequence[Smooth] = (),
    ) -> None:
        """``time_dependent`` holds terms of the design, as `varying_terms` gives them."""
        # Only the weights' ratios matter. Against a penalty, they must count for their effective number.
        self.weighted, weight = bool(np.ptp(patients.weight) > 0), patients.weight / patients.weight.mean()
        self.patients = replace(patients, weight=weight / np.mean(weight**2))
        self.design, self.time_dependent = design, time_dependent
        self.centre, self.scale = design.matrix.mean(axis=0), design.matrix.std(axis=0)
        self._check_rank()
        # Beside α, a hazard that may rise steadily with time would take over other deaths.
        may_fade = selection is None and patients.dead.sum() >= DEATHS_TO_FADE
        may_fade = bool(may_fade and basis.end - basis.start > (UNITS_TO_FADE - 0.5) * patients.step)
        self.smooth = SmoothTerms(smooths, design, basis, time_dependent, may_fade) if smooths else None
        self.basis, used = (self.smooth.basis, self.smooth.used) if self.smooth else (basis, None)
        self.varies = np.array([term in time_dependent and used is None for term in design.terms], dtype=bool)
        follow_up = FollowUp.of(self.patients, self.basis)
        self.likelihood = Likelihood(follow_up, *self.split(design.matrix), selection, used=used)
        if patients.step:
            self.likelihood = WholeUnitLikelihood(self.likelihood, self.patients)
        self.labels, self.penalties = self._described()
        self.size, unpenalised = len(self.labels), int((~self.penalties.any(axis=0)).sum())
        if unpenalised > len(follow_up.deaths) or self.likelihood.size > MOST_COEFFICIENTS:
            refuse(
                f"it has {self.likelihood.size} coefficients for {count(len(follow_up.deaths), 'death')}",
                "Use fewer covariates or knots",
            )

    def split(self, matrix: Floats) -> tuple[Floats, Floats]:
        standard = (matrix - self.centre) / self.scale
        proportional, varying = standard[:, ~self.varies], standard[:, self.varies]
        if self.smooth is None:
            return proportional, varying
        constant, changing = self.smooth.columns(matrix)
        return np.hstack([proportional, constant]), np.hstack([varying, changing])

    def _described(self) -> tuple[list[str], Floats]:
        names, smooth = np.array(self.design.names, dtype=object), self.smooth
        in_time = [name for name in ["", *names[self.varies]] for _ in range(len(self.basis))]
        if smooth is None:
            return [*in_time, *names[~self.varies]], np.empty((0, self.likelihood.size))
        labels = [*([one.term for one in smooth.in_time] or in_time), *names[~self.varies]]
        penalties = np.zeros((smooth.penalties, self.likelihood.size))
        for position, one in [*enumerate(smooth.in_time), *enumerate(smooth.constant, len(labels))]:
            for penalty, weight in one.roughness:
                penalties[penalty, position] = weight
        return labels + [one.term for one in smooth.constant], penalties

    def smooths_together(self, *variables: str) -> bool:
        """Whether one penalised term holds all these, as variables or as `by`."""
        terms = ({*map(term_key, one.variables), term_key(one.by or "")} for one in self.smooths)
        return any(set(map(term_key, variables)) <= held for held in terms)

    @property
    def smooths(self) -> list[Smooth]:
        return self.smooth.smooths if self.smooth else []

    def shape_unknown(self, times: Floats) -> Bools:
        """The times through a first whole unit, where a spline's hazard is set by its form and not by the data."""
        step = self.patients.step if self.basis.degree else 0.0
        return (times >= self.basis.start) & (times < self.basis.start + step * (1 + 1e-9))

    def gradient(self, row: Floats, times: Floats) -> Floats:
        """By time, what turns the coefficients into the log excess hazard for a row of the design."""
        proportional, varying = (part.repeat(len(times), axis=0) for part in self.split(row[None]))
        in_time = self.likelihood.products(np.insert(varying, 0, 1, axis=1), self.basis.at(times))
        return np.hstack([in_time, proportional])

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
        labels, unbounded = np.array(self.labels), fit.unbounded[: self.size]
        if not fit.converged or not self._integrates(fit.coefficients):
            refuse(
                "the fit does not converge, as when the patients have no excess deaths for part of the follow-up "
                "or in some category",
                "Use fewer `knots`, an earlier `horizon` or fewer covariates, and check the life table",
            )
        baseline_gone = unbounded[labels == ""].all()
        if endless := list(dict.fromkeys(filter(None, labels[unbounded].tolist()))):
            refuse(
                f"the excess hazard ratio of {quoted(endless)} runs to "
                "zero or infinity, as when a category has no more deaths than the life table predicts",
                "Merge categories, or take that term out of `covariates`",
            )
        if baseline_gone:
            refuse(
                "other causes explain all the deaths, and leave no excess hazard",
                "Check the life table, `dead` and `time_unit`",
            )

    def _integrates(self, coefficients: Floats) -> bool:
        """False if the hazard has become a spike or a cliff, which the quadrature cannot follow."""
        basis, likelihood = self.basis, self.likelihood
        if not basis.degree:
            return True
        rows = slice(None, None, 1 + len(self.patients) // BLOCK)
        curves = likelihood.varying[rows] @ likelihood.curves(coefficients)
        time, totals = np.minimum(self.patients.time[rows], basis.end), []
        with np.errstate(all="ignore"):
            for rule in (basis, basis.halved()):
                totals.append((rule.exposure(time) * np.exp(curves @ basis.at(rule.nodes).T)).sum())
            return bool(abs(totals[0] / totals[1] - 1) < QUADRATURE_ERROR)

    def _check_rank(self) -> None:
        matrix, names = self.design.matrix, self.design.names
        remedy = "Take it out of `covariates`"
        for name, spread in zip(names, np.ptp(matrix, axis=0), strict=True):
            if not spread:
                refuse(f"'{name}' is the same for all patients", remedy)
        for name, repeated in zip(names, repeated_columns(matrix), strict=True):
            if repeated:
                refuse(f"'{name}' is collinear with the terms before it", remedy)


def varying_terms(terms: Sequence[str], design: Design) -> list[str]:
    """The design's names for the terms, each written as in the formula or as its categories' column."""
    known, wanted = [term_key(term) for term in design.terms], [term_key(str(term)) for term in terms]
    for term, found in zip(terms, wanted, strict=True):
        if found not in known:
            hint = suggestion(str(term), design.terms) if known else "Add it there."
            raise InputError(
                f"`time_dependent` names '{term}', no term of `covariates`. {hint}", "time_dependent"
            )
    return [term for term, found in zip(design.terms, known, strict=True) if found in wanted]
