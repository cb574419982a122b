"""From a study and a formula to a checked maximum, its draws, and what the reader should know of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.estimators.core.flags import ALPHA_IN_DOUBT, NO_EXCESS
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.sparse_ages import merged
from netsurv_nb.estimators.core.standardisation import Standard
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.excess_hazard.fitting.basis import SmoothBasis, TimeBasis
from netsurv_nb.estimators.excess_hazard.fitting.inputs import time_basis
from netsurv_nb.estimators.excess_hazard.fitting.maximum import Maximum, Specification
from netsurv_nb.estimators.excess_hazard.fitting.model import Model, varying_terms
from netsurv_nb.estimators.excess_hazard.fitting.selection import (
    TAKEN_OVER,
    Profile,
    draw_coefficients,
    is_firm,
    selection_notes,
)
from netsurv_nb.estimators.excess_hazard.prediction.absorption import absorbed_by_alpha
from netsurv_nb.estimators.excess_hazard.prediction.alternative_model import alternative_to
from netsurv_nb.estimators.excess_hazard.prediction.fit_check import FitCheck
from netsurv_nb.estimators.excess_hazard.prediction.mix import Doubts, Mix, Support, takes_over
from netsurv_nb.estimators.excess_hazard.prediction.predictor import Sampling, Simulator
from netsurv_nb.estimators.excess_hazard.prediction.simulated_curves import MeanSurvival, Subjects
from netsurv_nb.estimators.excess_hazard.prediction.subgroups import subgroups_of
from netsurv_nb.estimators.regression.design import Design, variables_of
from netsurv_nb.estimators.regression.formula_syntax import check_formula
from netsurv_nb.estimators.regression.newton import Fit
from netsurv_nb.estimators.regression.smooth_syntax import TIME
from netsurv_nb.messages import InputError, Note, listing, quoted

MOST_ALPHAS = 20
# A group may borrow the patients of age bands that make up this much of the standard.
MOST_BORROWED = 0.3


@dataclass(frozen=True, eq=False)
class Fitted:
    """The workings of a result. The model has the study's ``rows``, and ``cohort`` holds those, recoded.

    ``lost`` is minus the log of each one's chance of living to enter. ``alphas`` has a row of the result's table
    for each α that may be published.
    """

    study: Study
    rows: Ints
    cohort: Cohort
    by: list[str]
    simulator: Simulator
    covariance: Floats
    maximum: Maximum
    profiles: dict[str, Profile]
    alphas: list[tuple[str, float, float, float, float, float]]
    lost: Floats
    notes: list[Note]

    @classmethod
    def of(
        cls, study: Study, whole: Cohort, asked: Specification, confidence: float, draws: int, seed: int
    ) -> "Fitted":
        """``whole`` is the study's cohort, recoded."""
        rows = np.sort(np.concatenate(list(study.published.values())))
        cohort = whole if len(rows) == len(whole) else whole.take(rows)
        rescaled, selection = _rescaled_groups(cohort, asked.rescale_by)
        knots = 0 if asked.smooth_in_time else asked.knots
        basis = time_basis(study.followed.take(rows), asked.baseline, knots, None, study.window.origin)
        _check_time(whole, asked, basis)
        design = everybody = Design(whole, asked.covariates, "covariates")
        varying = varying_terms(asked.time_dependent, everybody)
        if cohort is not whole:
            design = Design(cohort, asked.covariates, "covariates")
            design.drop_idle_columns(everybody)
        model = Model(study.patients.take(rows), design, basis, varying, selection, asked.smooths)
        best = Maximum.of(model, normal_quantile(confidence))
        fit, profiles = best.fit, best.profiles

        named, notes = dict(zip(rescaled, profiles, strict=True)), _model_notes(model, study, asked)
        alphas = [
            (name, one.estimate, *one.limits(), *one.test())
            for name, one in named.items()
            if len(rescaled[name]) >= study.suppression.min_patients
        ]
        notes += [note for row in alphas for note in selection_notes(*row[:4])]
        flagged_after = {} if all(one.estimate for one in profiles) else {ALPHA_IN_DOUBT: basis.start}
        firm = (
            is_firm(model.patients.dead[rescaled[name]].sum(), low, high) for name, _, low, high, *_ in alphas
        )
        if model.smooths_together(TIME, "age") and not all(firm):
            flagged_after[ALPHA_IN_DOUBT] = basis.start
            notes.append(TAKEN_OVER)
        if spans := _without_excess(model, fit):
            flagged_after[NO_EXCESS] = spans[0][0]
            when = listing(f"{start:.3g}–{stop:.3g}" for start, stop in spans)
            text = f"The excess hazard falls to zero in years {when}, and the intervals take that as known."
            notes.append(Note(f"{text} Fewer `knots` or an earlier `horizon` may suit these patients.", True))
        finds_selection = any(low > 1 or high < 1 for _, _, low, high, *_ in alphas)
        alternative, advice = absorbed_by_alpha(model, fit, finds_selection, asked.by)
        if alternative is None:
            alternative, advice = alternative_to(model, fit)

        size, rng = model.size, np.random.default_rng(seed)
        influence = model.influence(fit) if model.weighted else None
        covariance, penalty = fit.covariance[:size, :size], best.penalty[:size]
        if influence is not None:
            # The second term allows for the bias of smoothing, as the penalised information does without weights.
            covariance = influence.T @ influence + (covariance * penalty) @ covariance
        sample, alpha_steps = draw_coefficients(fit, covariance, profiles, draws, rng)
        lost, entry_slopes = model.before_entry(fit)
        sampling = Sampling(alpha_steps, rng.standard_normal(draws), influence, covariance, entry_slopes)
        simulator = Simulator(
            model,
            fit.coefficients[:size],
            sample,
            sampling if study.robust else None,
            confidence,
            flagged_after,
            alternative,
            rng.standard_normal(draws),
        )
        return cls(
            study,
            rows,
            cohort,
            asked.by,
            simulator,
            covariance,
            best,
            named,
            alphas,
            lost,
            notes + advice,
        )

    @property
    def model(self) -> Model:
        return self.simulator.model

    @cached_property
    def groups(self) -> Mapping[str, Ints]:
        """The published groups' positions among the model's patients."""
        return {group: self.rows.searchsorted(rows) for group, rows in self.study.published.items()}

    @cached_property
    def standard(self) -> Standard | None:
        """The standard for a mean over all patients."""
        standard = self.study.standard
        joins = standard and self.study.merges_sparse_ages
        return merged(standard, self.model.patients, self.cohort.age) if standard and joins else standard

    @cached_property
    def patients(self) -> Patients:
        """The model's, with the hazard of other deaths that it takes."""
        return replace(self.model.patients, hazard=self.other_hazard.take(self.rows))

    @cached_property
    def check(self) -> FitCheck:
        study = self.study
        published = {group: (rows, study.standard_of(group)) for group, rows in self.groups.items()}
        ages = study.standard or Standard.of("icss1")
        subgroups = subgroups_of(self.cohort, self.model.design, published, self.by, ages)
        return FitCheck(
            self.simulator, self.patients, self.cohort.age, subgroups, study.suppression.min_patients
        )

    def doubts(self, rows: Ints) -> Doubts:
        """About the patients in ``rows`` as a group."""
        sparse = self.model.sparse if self.model.smooth else ()
        is_sparse = any(np.isin(rows, one.rows).all() for one in sparse)
        return Doubts(self.check.misfits_of(rows), is_sparse, self.check.biased_after)

    def mix(self, rows: Ints, standard: Standard | None) -> Mix:
        window = self.study.window
        return Mix.of(rows, self.cohort.age, standard, window.opens[self.rows] <= window.origin)

    def support(
        self,
        rows: Ints,
        standard: Standard | None = None,
        mix: Mix | None = None,
        fills: bool = False,
        doubts: Doubts | None = None,
    ) -> Support:
        patients = self.patients
        shares = [mix.shares(patients.weight, self.lost * part) for part in (1, 0)] if mix else None
        bands = standard.members(self.cohort.age[rows]) if standard else None
        unstable = shares is not None and takes_over(*shares)
        return Support(patients.take(rows), bands, unstable, fills, doubts or self.doubts(rows))

    def subjects(
        self,
        rows: Ints,
        standard: Standard | None,
        everybody_as: Floats | None = None,
        doubts: Doubts | None = None,
    ) -> Subjects:
        """The patients in ``rows``, or on their evidence all patients with the design ``everybody_as``.

        Unless they are given, the ``doubts`` are those about the patients in ``rows``.
        """
        chosen, matrix = rows, self.model.design.matrix
        if everybody_as is not None:
            chosen, matrix = np.arange(len(self.rows)), everybody_as
        elif standard and len(borrowed := self._borrowed(rows, standard)):
            chosen, matrix = np.union1d(rows, borrowed), self.design_as(rows, self.by)
        mix = self.mix(chosen, standard)
        fills = "age" in self.model.design.columns and len(np.unique(mix.band)) == len(mix.band_weights)
        shares = mix.shares(self.model.patients.weight, self.lost)
        support = self.support(rows, standard, mix, fills, doubts)
        return Subjects(self.simulator, support, matrix[mix.rows], shares / shares.sum(), mix)

    def mean(self, group: str, standardised: bool = True) -> MeanSurvival:
        return MeanSurvival(
            self.subjects(self.groups[group], self.study.standard_of(group) if standardised else None)
        )

    def design_as(self, rows: Ints, names: list[str]) -> Floats:
        """Every patient's row of the design, had they the values that those in ``rows`` share in some columns."""
        frame, columns = variables_of(self.cohort), [self.cohort.column(name, "by") for name in names]
        return self.model.design.matrix_for(
            frame.assign(**{name: frame[name].iloc[rows[0]] for name in columns})
        )

    def _borrowed(self, rows: Ints, standard: Standard) -> Ints:
        """The other groups' patients in the age bands where a group has none."""
        if "age" not in self.model.design.columns:
            return rows[:0]
        bands = standard.bands(self.cohort.age)
        empty = np.bincount(bands[rows], minlength=len(standard.weights)) == 0
        return np.flatnonzero(empty[bands]) if standard.weights @ empty <= MOST_BORROWED else rows[:0]

    @cached_property
    def other_hazard(self) -> PopulationHazard:
        """The life table's times α, for the study's cohort: from a copy of the table's strata for each α."""
        study, selection = self.study, self.model.likelihood.selection
        if selection is None:
            return study.hazard
        cohort, table = study.cohort, study.life_table
        rates = np.concatenate([profile.estimate * table.rates for profile in self.profiles.values()])
        stratum = match_strata(cohort, table).copy()
        stratum[self.rows] += len(table.rates) * selection
        return PopulationHazard.from_arrays(
            replace(table, rates=rates), stratum, cohort.age, cohort.year, study.hazard.horizon
        )


def _check_time(cohort: Cohort, asked: Specification, span: TimeBasis) -> None:
    names, outcome = check_formula(asked.covariates, "covariates").names(), cohort.reading.roles.get("time")
    if {TIME, outcome} & set(names) and (outcome in names or TIME not in cohort.table.frame):
        raise InputError(
            "`covariates` holds the time of follow-up, which is the outcome. For an effect that changes with time, "
            "write s(time, by=stage) or ti(time, age), or name the term in `time_dependent`.",
            "covariates",
        )
    if asked.smooth_in_time and span.end - span.start < 1.5 * cohort.reading.time_step:
        raise InputError(
            "Follow-up covers one whole month or year, which cannot show how the hazard changes. Take `time` out of "
            "the penalised terms.",
            "covariates",
        )


def _rescaled_groups(cohort: Cohort, rescale_by: list[str] | None) -> tuple[dict[str, Ints], Ints | None]:
    """The groups that get an α, and each patient's position among them."""
    if rescale_by is None:
        return {}, None
    if np.ptp(cohort.weight):
        raise InputError(
            "α cannot be estimated with case weights, under which its profile likelihood does not hold. Take "
            "`weight` out of `columns`.",
            "columns",
        )
    groups = cohort.groups(rescale_by, "rescale_by")
    if len(groups) > MOST_ALPHAS:
        raise InputError(f"`rescale_by` gives {len(groups)} groups. Use at most {MOST_ALPHAS}.", "rescale_by")
    selection = np.empty(len(cohort), dtype=np.intp)
    for position, rows in enumerate(groups.values()):
        selection[rows] = position
    return groups, selection


def shape_in_time(basis: TimeBasis) -> str:
    """To follow "The log excess hazard is"."""
    shapes = ("piecewise constant", "linear", "a quadratic B-spline", "a penalised cubic spline")
    scale = "the logarithm of time plus a month" if isinstance(basis, SmoothBasis) and basis.shift else "time"
    knots = listing((f"{knot:.3g}" for knot in basis.knots), most=12)
    placed = f"knots at {knots} years" if knots else "no interior knot"
    shape = f"{shapes[basis.degree]} in {scale}, with {placed}"
    return f"{shape} and a level of its own on the day of diagnosis" if basis.first_day_apart else shape


def _model_notes(model: Model, study: Study, asked: Specification) -> list[Note]:
    basis, columns, cohort, patients = model.basis, model.design.columns, study.cohort, model.patients
    unit = "year" if patients.step >= 1 else "month"
    absent = [name for name in asked.by if cohort.column(name, "by") not in columns.values()]
    ageless = "age" not in columns and np.ptp(cohort.age) > 0
    numbers = model.design.labelled_numbers()
    sparse = [one.name for one in model.sparse if len(one.rows) >= study.suppression.min_patients]
    notes = {
        Note(f"The log excess hazard is {shape_in_time(basis)}."): True,
        Note(
            "The effect of year changes with time. For the latest years of diagnosis, the hazard beyond their "
            "follow-up is extrapolated, and means over all patients include it."
        ): model.smooths_together(TIME, "year"),
        Note(f"Follow-up is censored at {basis.end:g} years."): basis.end < cohort.time.max(),
        Note(
            f"The model takes each death as somewhere within its {unit}. The hazard's course within the first "
            f"{unit} cannot be seen, and estimates inside it are flagged."
        ): patients.step > 0,
        Note(
            "Case weights are taken as sampling weights: variances are robust, and there is no AIC."
        ): model.weighted,
        Note(
            "Late entrants are survivors, so in a group's mean each also stands for those like them who died before."
        ): (cohort.entry > study.window.origin).any(),
        Note(
            "The patients of suppressed groups are left out of the model and of every test."
        ): study.suppressed,
        Note(
            f"{quoted(absent)} is in `by` but not in `covariates`, so the groups' curves show no effect of it.",
            True,
        ): absent,
        Note(
            "`covariates` has no `age`. Any effect of age on the excess hazard will be mistaken for selection.",
            True,
        ): ageless and asked.rescale_by is not None,
        Note(
            "`covariates` has no `age`, so the standard acts only through the terms that go with age.",
            True,
        ): ageless and study.standard,
        Note(
            f"The file labels only some values of {quoted(numbers)}, so the model takes it as a number, with a "
            "straight line for its effect. If it holds categories, put it inside C(...) in `covariates`.",
            True,
        ): numbers,
        Note(
            f"No excess deaths beyond chance are seen for {listing(sparse) or 'a small category'}. Half a death is "
            "added to such a category, so that its excess hazard has a finite estimate (Firth 1993)."
        ): model.smooth and model.sparse,
    }
    return [note for note, holds in notes.items() if holds]


def _without_excess(model: Model, fit: Fit) -> list[tuple[float, float]]:
    """The spans of the baseline's functions whose coefficients ran to minus infinity."""
    if isinstance(model.basis, SmoothBasis):
        return []
    degree = model.basis.degree
    edges = np.pad(model.basis.edges, degree, mode="edge")
    return [(edges[n], edges[n + degree + 1]) for n in np.flatnonzero(fit.unbounded[: len(model.basis)])]
