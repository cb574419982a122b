"""A formula's model, from covariates as the user has them to a maximum that can be trusted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort.first_day import ADVICE, heaped_on_first_day
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.excess_hazard.fitting.basis import TimeBasis
from netsurv_nb.estimators.excess_hazard.fitting.grouped_times import WholeUnitLikelihood
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import BLOCK, FollowUp, Likelihood
from netsurv_nb.estimators.excess_hazard.fitting.smooth_terms import MOST_COEFFICIENTS, SmoothTerms, refuse
from netsurv_nb.estimators.regression.design import Design, repeated_columns
from netsurv_nb.estimators.regression.newton import Fit
from netsurv_nb.estimators.regression.smooth_syntax import Smooth, term_key
from netsurv_nb.messages import InputError, count, quoted, suggestion

# Halving the quadrature's intervals may change the expected excess deaths by this share, and no more.
QUADRATURE_ERROR = 1e-3
# What Firth's correction adds to a count of deaths (Firth 1993, Biometrika 80, 27–38).
HALF_A_DEATH = 0.5


class Category(NamedTuple):
    """The patients who have one value of a term, such as "stage=I" of "stage"."""

    term: str
    name: str
    rows: Ints


class Model:
    """The design's columns are centred and scaled, and split into proportional and time-dependent ones.

    ``smooth`` adds the columns of any penalised terms. ``labels`` names what each coefficient of the excess hazard
    belongs to, with nothing for the baseline, and ``penalties`` has a row per smoothing parameter.

    ``sparse`` has the categories that show no excess deaths beyond chance. Their log hazard may have no finite
    maximum, so in a penalised model each is given half a death.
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
        self.heaped_deaths = heaped_on_first_day(
            patients.time[patients.dead & (patients.entry < patients.time)]
        )
        self.smooth = (
            SmoothTerms(smooths, design, basis, time_dependent, self.heaped_deaths > 0) if smooths else None
        )
        self.basis, used = (self.smooth.basis, self.smooth.used) if self.smooth else (basis, None)
        self.varies = np.array([term in time_dependent and used is None for term in design.terms], dtype=bool)
        follow_up = FollowUp.of(self.patients, self.basis)
        self.likelihood = Likelihood(follow_up, *self.split(design.matrix), selection, used=used)
        if patients.step:
            self.likelihood = WholeUnitLikelihood(self.likelihood, self.patients)
        self.sparse = self._sparse_categories(follow_up)
        for category in self.sparse if self.smooth else ():
            self.likelihood.add_death(category.rows, HALF_A_DEATH)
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

    def _sparse_categories(self, follow_up: FollowUp) -> list[Category]:
        died = np.zeros(len(self.patients))
        died[follow_up.deaths] = follow_up.weight[follow_up.deaths]
        categories = [Category(*one) for one in self.design.categories()]
        sparse = []
        for category in categories:
            rows = category.rows
            deaths, expected = died[rows].sum(), follow_up.weight[rows] @ follow_up.expected[rows]
            # The left side is about the lower 95% limit of a Poisson count.
            if deaths - 2 * np.sqrt(deaths) <= expected and follow_up.exposure[rows].any():
                sparse.append(category)
        return [one for one in sparse if len(one.rows) < len(self.patients)]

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

    def is_smoothed(self, term: str) -> bool:
        return term_key(term) in {term_key(name) for smooth in self.smooths for name in smooth.variables}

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
        sparse = quoted(one.name for one in self.sparse)
        if not fit.converged or not self._integrates(fit.coefficients):
            if self.heaped_deaths:
                refuse("the fit does not converge, because deaths are heaped on the day of diagnosis", ADVICE)
            where = f", as in {sparse}" if sparse else " or in some category"
            refuse(
                f"the fit does not converge, as when the patients have no excess deaths for part of the "
                f"follow-up{where}",
                "Use fewer `knots`, an earlier `horizon` or fewer covariates, and check the life table",
            )
        baseline_gone = unbounded[labels == ""].all()
        if endless := list(dict.fromkeys(filter(None, labels[unbounded].tolist()))):
            # If the reference has no excess deaths, it is the other categories' ratios that run away.
            cause = f"since {sparse} has" if sparse else "as when a category has"
            named = "" if sparse else f" of {quoted(endless)}"
            refuse(
                f"the excess hazard ratio{named} runs to zero or infinity, {cause} no more deaths than the life "
                "table predicts",
                "Merge categories, take that term out of `covariates`, or add s(time) for a penalised model",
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
