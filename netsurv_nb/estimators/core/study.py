"""The options that belong to a study and not to an estimator: groups, standard, period, condition, suppression.

An estimator makes a `Study`, computes a curve from each group's `samples`, and hands it to `series`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial

import numpy as np

from netsurv_nb.arrays import Bools, Floats, Ints
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments, matching_notes
from netsurv_nb.estimators.core import borrowed_rates
from netsurv_nb.estimators.core.borrowed_rates import Shift
from netsurv_nb.estimators.core.curves import Curve, Flagged, always
from netsurv_nb.estimators.core.flags import ONE_BAND
from netsurv_nb.estimators.core.grouped_times import GroupedTimes, unit_notes
from netsurv_nb.estimators.core.individual_weights import with_age_mix
from netsurv_nb.estimators.core.intervals import INTERVALS, SCORE, normal_quantile
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.result import Series
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.samples import Sample, Samples
from netsurv_nb.estimators.core.sparse_ages import merged, merging_notes
from netsurv_nb.estimators.core.standardisation import (
    STANDARDISATIONS,
    UNSTANDARDISED,
    Standard,
    StandardChoice,
)
from netsurv_nb.estimators.core.suppression import Suppressed, Suppression
from netsurv_nb.estimators.core.windows import Conditional, Window, follow_up_window
from netsurv_nb.messages import Note, check_choice

VARIANCES = ("robust", "classic")
# How a curve depends on the life table: through weights as Pohar Perme's does, through its rates, or not at all.
BY_WEIGHTS, BY_RATES, NOT_AT_ALL = "weights", "rates", "none"


@dataclass(frozen=True, eq=False)
class Study:
    """``members`` has every group's positions in ``cohort``, whether or not they contribute follow-up."""

    cohort: Cohort
    life_table: LifeTable
    members: Mapping[str, Ints]
    window: Window
    standard: Standard | None
    asked_standardisation: str
    suppression: Suppression
    robust: bool
    # Groups that are suppressed whatever their size, such as a stage that only imputation makes large enough.
    also_hidden: frozenset[str] = frozenset()
    merges_sparse_ages: bool = False
    # The normal quantile of score limits, if those are wanted.
    score_quantile: float | None = None

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        life_table: LifeTable,
        by: str | Sequence[str] | None = None,
        *,
        standard: StandardChoice | None = None,
        standardisation: str = "traditional",
        period: Sequence[str | date] | None = None,
        hybrid: bool = False,
        conditional_on: float | None = None,
        min_patients: int = 0,
        min_per_age_band: int = 0,
        variance: str = "robust",
        sparse_ages: str | None = None,
        confidence: float = 0.95,
        interval: str = "log",
        needs_table: bool = True,
    ) -> "Study":
        check_arguments(cohort, life_table, needs_table)
        check_choice(standardisation, STANDARDISATIONS, "standardisation")
        check_choice(variance, VARIANCES, "variance")
        if sparse_ages is not None:
            check_choice(sparse_ages, ("merge", "keep"), "sparse_ages")
        check_choice(interval, INTERVALS, "interval")
        ages = None if standard is None else Standard.of(standard)
        return cls(
            cohort,
            life_table,
            cohort.groups(by),
            follow_up_window(cohort, period, hybrid, conditional_on),
            ages,
            standardisation,
            Suppression(min_patients, min_per_age_band, ages),
            variance == "robust",
            merges_sparse_ages=sparse_ages == "merge",
            score_quantile=normal_quantile(confidence) if interval == SCORE else None,
        )

    @cached_property
    def followed(self) -> Cohort:
        """The cohort, row for row, with only the follow-up and deaths in the window."""
        return self.window.applied_to(self.cohort)

    @cached_property
    def contributes(self) -> Bools:
        return self.followed.entry < self.followed.time

    @cached_property
    def groups(self) -> dict[str, Ints]:
        """Each group's patients who contribute follow-up. No estimate depends on the others."""
        return {group: rows[self.contributes[rows]] for group, rows in self.members.items()}

    @cached_property
    def suppressed(self) -> set[str]:
        small = {
            group
            for group, rows in self.groups.items()
            if replace(self.suppression, standard=self.standard_of(group)).hides(self.cohort.age[rows])
        }
        return small | self.also_hidden

    def standard_of(self, group: str) -> Standard | None:
        """The standard with the group's own bands: `standard` itself, unless some were joined."""
        return self._merged.get(group, self.standard)

    @cached_property
    def _merged(self) -> dict[str, Standard]:
        if not (self.standard and self.merges_sparse_ages):
            return {}
        patients = replace(self.patients, hazard=None)
        return {
            group: merged(self.standard, patients.take(rows), self.cohort.age[rows])
            for group, rows in self.groups.items()
        }

    @property
    def has_joined_bands(self) -> bool:
        return any(self.standard_of(group) is not self.standard for group in self.published)

    @property
    def published(self) -> dict[str, Ints]:
        return {group: rows for group, rows in self.groups.items() if group not in self.suppressed}

    @cached_property
    def hazard(self) -> PopulationHazard:
        return PopulationHazard.of(self.cohort, self.life_table)

    @cached_property
    def patients(self) -> Patients:
        """`followed`, with the life table's hazard."""
        return replace(Patients.of(self.followed, self.hazard), origin=self.window.origin)

    @cached_property
    def standardisation(self) -> str:
        """As patients enter late, individual weights must be renewed so that each band keeps the share that its
        own survival gives it. That makes them the weighted mean of the bands."""
        late = (self.followed.entry[self.contributes] > self.window.origin).any()
        return "traditional" if late else self.asked_standardisation

    def samples(self, group: str, standardised: bool = True) -> Samples:
        rows, standard = self.groups[group], self.standard_of(group)
        if not (standard and standardised):
            return Samples([self._sample(rows)], None, self.score_quantile)
        if self.standardisation == "individual":
            return Samples([replace(self._sample(rows), age_mix=standard)], None, self.score_quantile)
        bands = zip(standard.members(self.cohort.age[rows]), standard.weights, strict=True)
        parts = [self._sample(rows[band], weight) if len(band) else None for band, weight in bands]
        return Samples(parts, standard.weights, self.score_quantile)

    def _sample(self, rows: Ints, standard_weight: float = 1.0) -> Sample:
        return Sample(
            rows, self.patients.take(rows), self.cohort.age[rows], self.robust, None, standard_weight
        )

    def series(
        self,
        measure: str,
        method: str,
        group: str,
        curve: Callable[[], Curve],
        interval: str | None = None,
        *,
        life_table: str = BY_WEIGHTS,
        stepwise: bool = True,
    ) -> Series:
        """The group's ``curve`` as it is published. For a suppressed group it is never made.

        A curve that is not ``stepwise``, such as a model's, can be read inside a unit of follow-up.
        """
        if group in self.suppressed:
            return Series(measure, method, group, Suppressed(), interval)
        made = curve()
        for shift in self._shifts[group] if life_table != NOT_AT_ALL else ():
            made = Flagged(
                made, shift.alternative.flag, partial(shift.flagged, weighted=life_table == BY_WEIGHTS)
            )
        own = self.standard_of(group)
        if own and own is not self.standard and len(own.weights) == 1 and measure != UNSTANDARDISED:
            made = Flagged(made, ONE_BAND, always)
        if stepwise and self.patients.step:
            made = GroupedTimes(made, self.patients.step)
        if self.window.origin:
            made = Conditional(made, self.window.origin)
        return Series(measure, method, group, made, interval)

    @cached_property
    def _plausible_hazards(self) -> dict[str, PopulationHazard]:
        if self.life_table.is_none:
            return {}
        return borrowed_rates.plausible_hazards(self.followed, self.life_table, self.hazard)

    def of_part(
        self, rows: Ints, group: str, window: Window, standard: Standard | None, weights: Floats | None = None
    ) -> "Study":
        """A study of those patients alone, as one ``group``. It shares this one's hazards, and has no columns.

        ``window`` is the whole cohort's, and must lie within this study's own. Any ``weights`` multiply those
        patients' case weights.
        """
        cohort = self.cohort.without_columns(rows)
        part = replace(
            self,
            cohort=cohort if weights is None else replace(cohort, weight=cohort.weight * weights),
            members={group: np.arange(len(rows))},
            window=replace(window, opens=window.opens[rows], closes=window.closes[rows]),
            standard=standard,
        )
        plausible = {flag: hazard.take(rows) for flag, hazard in self._plausible_hazards.items()}
        return part._knowing(hazard=self.hazard.take(rows), _plausible_hazards=plausible)

    def regrouped(self, members: Mapping[str, Ints]) -> "Study":
        """The same patients in other groups. Groups of the same names keep the age bands that were joined here."""
        regrouped = replace(self, members=members)._knowing(**self._regardless_of_groups())
        return (
            regrouped._knowing(_merged=self._merged) if members.keys() == self.members.keys() else regrouped
        )

    def censored_at(self, horizon: float, robust: bool) -> "Study":
        """For estimates up to ``horizon``, which later follow-up would only slow down. They have no score limits."""
        known = self._regardless_of_groups() | {"patients": self.patients.censored_at(horizon)}
        return replace(self, robust=robust, score_quantile=None)._knowing(**known, _merged=self._merged)

    def with_exact_times(self, exits: Floats) -> "Study":
        """With these times of exit in place of grouped ones."""
        exact = replace(self, cohort=replace(self.cohort, time=exits))
        return exact._knowing(patients=replace(exact.patients, step=0.0))

    def with_interval(self, interval: str, confidence: float) -> "Study":
        quantile = normal_quantile(confidence) if interval == SCORE else None
        return replace(self, score_quantile=quantile)._knowing(**self._regardless_of_groups())

    def _regardless_of_groups(self) -> dict[str, object]:
        names = ("followed", "contributes", "hazard", "patients", "standardisation")
        return {name: getattr(self, name) for name in names}

    def _knowing(self, **properties: object) -> "Study":
        """Fill in cached properties of a new study, which are costly to work out again."""
        vars(self).update(properties)
        return self

    @cached_property
    def _shifts(self) -> dict[str, list[Shift]]:
        alternatives = borrowed_rates.alternatives(self.followed, self.hazard, self._plausible_hazards)
        shifts: dict[str, list[Shift]] = {group: [] for group in self.published}
        for group, rows in self.published.items() if alternatives else ():
            patients = self.patients.take(rows)
            if standard := self.standard_of(group):
                patients = with_age_mix(patients, self.cohort.age[rows], standard)
            shifts[group] = [Shift(alternative, rows, patients) for alternative in alternatives]
        return shifts

    def notes(self, further_hidden: int = 0) -> list[Note]:
        """What the options and the life table's match did. ``further_hidden`` counts other suppressed cells."""
        shifts = [shift for own in self._shifts.values() for shift in own]
        notes = matching_notes(self.cohort, self.life_table)
        notes += [*borrowed_rates.shift_notes(shifts, self.life_table), *self.window.notes]
        notes += unit_notes(self.patients.step)
        if self.standard:
            ages = self.cohort.age[self.contributes]
            notes += self.standard.notes(ages, self.standardisation, self.merges_sparse_ages)
            if self.merges_sparse_ages:
                notes += merging_notes(
                    self.standard, {group: self._merged[group] for group in self.published}
                )
            if self.standardisation != self.asked_standardisation:
                text = (
                    "Patients enter late, so fixed individual weights would drift with the age mix. Renewed at "
                    "every entry they give the weighted mean over age bands, which is used."
                )
                notes.append(Note(text))
        else:
            idle = {
                "standardisation": self.asked_standardisation == "individual",
                "sparse_ages": self.merges_sparse_ages,
            }
            notes += [
                Note(f"`{name}` has no effect without a `standard`.", True) for name in idle if idle[name]
            ]
        return notes + self.suppression.notes(len(self.suppressed) + further_hidden)
