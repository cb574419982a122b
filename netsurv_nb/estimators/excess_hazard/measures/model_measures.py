"""All that a model says of the groups, of a contrast and of given patients, as one result."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.data.life_table.matching import match_strata
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, Times
from netsurv_nb.estimators.core.study import NOT_AT_ALL, Study
from netsurv_nb.estimators.core.suppression import Suppressed
from netsurv_nb.estimators.excess_hazard.measures.comparison import Comparators, SharedFitResult
from netsurv_nb.estimators.excess_hazard.measures.contrasts import Contrast
from netsurv_nb.estimators.excess_hazard.measures.cure import Cure
from netsurv_nb.estimators.excess_hazard.measures.lifetime import (
    CURE_FRACTION,
    EXTRAPOLATIONS,
    LIFE_LOST,
    LifeExpectancy,
    Lifetime,
    Timeless,
)
from netsurv_nb.estimators.excess_hazard.measures.profiles import Profile, Profiles, profile_rows
from netsurv_nb.estimators.excess_hazard.prediction.fitted import Fitted
from netsurv_nb.estimators.excess_hazard.prediction.simulated_curves import MeanHazard, MeanSurvival, Subjects
from netsurv_nb.messages import InputError, Note, check_choice

MODEL, EXCESS_HAZARD = "model", "excess_hazard"
# What is said of a profile has this before the measure's name.
PREDICTED = "predicted_"
ALSO = ("life-expectancy", "cure", "avoidable-deaths")
MOST_PROFILES = 50
# A life table that stops before this age leaves too much of a lifetime to its last rate.
OLD_ENOUGH = 95
EXTRAPOLATED = {
    "log-time": "goes on falling as a power of time",
    "constant": "stays as it is",
    "cure": "ends",
}


class ModelMeasures(SharedFitResult):
    """``compared_with`` is the value of the contrast that the others are set against, if there is a contrast."""

    compared_with: str | None = None
    _timeless: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        model: SharedFitResult,
        fitted: Fitted | None,
        column: str | None,
        reference: Any,
        profiles: Profiles | None,
        also: list[str],
        extrapolation: str,
        interval: str,
    ) -> "ModelMeasures":
        study = model.study
        check_options(also, extrapolation, study.window.origin, bool(fitted and fitted.profiles))
        gathered = _Gathered(study, fitted, also, extrapolation)
        for group in study.groups:
            gathered.add_group(group)
        for profile in profiles_of(profiles) if fitted else ():
            gathered.add_profile(profile)
        contrast, compared = None, []
        if column or "avoidable-deaths" in also or (len(study.groups) > 1 and Contrast.is_possible(fitted)):
            if not column and len(study.groups) < 2:
                raise InputError(
                    "Avoidable deaths need groups to compare. Name a column in `contrast`.", "contrast"
                )
            contrast = Contrast(study, fitted, MODEL, column, reference)
            compared = [*contrast.adjusted(), *contrast.differences(), *contrast.ratios()]
            compared += contrast.avoidable_deaths() if "avoidable-deaths" in also else []
        others = Comparators(study.with_interval(interval, model.confidence), fitted, gathered.means)
        others.add_pohar_perme(interval)
        own = [replace(series, method=MODEL) for series in model.series]
        series = [*own, *others.series, *compared, *sorted(gathered.series, key=gathered.place)]
        made = cls(
            series,
            [*model.notes, *gathered.notes, *(contrast.notes() if contrast else ())],
            model.confidence,
            interval,
            study,
        )
        made._joint = {MODEL: model._joint[model.series[0].method], **others.joint}
        made.suppressed, made._timeless = model.suppressed, frozenset(gathered.timeless)
        made.compared_with = contrast.reference if contrast else None
        return made

    def tabulate(self, chosen: Iterable[Series], times: Times) -> pd.DataFrame:
        """A lifetime's measure has one row, without a time."""
        chosen = list(chosen)
        timed = super().tabulate([one for one in chosen if one.measure not in self._timeless], times)
        once = (
            super().tabulate([one for one in chosen if one.measure in self._timeless], 0).assign(time=np.nan)
        )
        return pd.concat([rows for rows in (timed, once) if len(rows)] or [timed], ignore_index=True)


def check_options(also: list[str], extrapolation: str, origin: float | None, rescaled: bool = False) -> None:
    check_choice(extrapolation, EXTRAPOLATIONS, "extrapolation")
    for name in also:
        check_choice(name, ALSO, "also")
    if also and origin:
        raise InputError(
            "Life expectancy, cure and avoidable deaths count from diagnosis, and a conditional model has no hazard "
            "there. Remove `also` or `conditional_on`.",
            "also",
        )
    if rescaled and set(also) - {"cure"}:
        raise InputError(
            "Life expectancy and avoidable deaths take the life table as it is, and nothing says that α lasts a "
            "lifetime. Fit the model without `rescale`, on `rescaled_table()` if you assume so.",
            "also",
        )


def profiles_of(profiles: Profiles | None) -> list[dict[str, Any]]:
    if profiles is None or not len(profiles):
        return []
    rows = profile_rows(profiles, "profiles", MOST_PROFILES).astype(object).iterrows()
    return list({str(own): own for own in (row.dropna().to_dict() for _, row in rows)}.values())


class _Gathered:
    """The series of groups and profiles, but for the groups' net survival."""

    def __init__(self, study: Study, fitted: Fitted | None, also: list[str], extrapolation: str) -> None:
        self._study, self._fitted, self._also, self._extrapolation = study, fitted, also, extrapolation
        self.series: list[Series] = []
        self.means: dict[str, MeanSurvival] = {}
        self.timeless: set[str] = set()
        self.notes: list[Note] = []
        self._published = partial(study.series, life_table=NOT_AT_ALL, stepwise=False)
        if "life-expectancy" in also:
            table = study.life_table
            self.notes.append(
                Note(
                    f"For life expectancy, the excess hazard {EXTRAPOLATED[extrapolation]} after follow-up, and the "
                    f"life table's rates stay as they are after {table.years[-1]} and after age {table.ages[-1]}."
                )
            )
            if table.ages[-1] < OLD_ENOUGH:
                text = f"{table.name} ends at age {table.ages[-1]}, so life expectancy and its loss may be too high."
                self.notes.append(Note(text, warning=True))
        if "cure" in also:
            text = (
                "The cure model assumes that the excess hazard falls to zero by the time of a group's last death, and "
                "stays there. The late excess hazard, over the second half of follow-up, is the test of that."
            )
            self.notes.append(Note(f"{text} It takes α as known." if fitted and fitted.profiles else text))

    def place(self, series: Series) -> int:
        return [one.measure for one in self.series].index(series.measure)

    def add_group(self, group: str) -> None:
        fitted, cohort = self._fitted, self._study.cohort
        if fitted is None or group in self._study.suppressed:
            asked = {"life-expectancy": LIFE_LOST, "cure": CURE_FRACTION}
            timeless = [measure for name, measure in asked.items() if name in self._also]
            self.series += [
                Series(measure, MODEL, group, Suppressed()) for measure in (EXCESS_HAZARD, *timeless)
            ]
            self.timeless.update(timeless)
            return
        self.means[group] = fitted.mean(group)
        subjects = self.means[group].subjects
        self.series.append(self._published(EXCESS_HAZARD, MODEL, group, partial(MeanHazard, subjects)))
        if self._also:
            stratum = match_strata(cohort, self._study.life_table)
            counterparts = stratum[fitted.rows], fitted.cohort.age, fitted.cohort.year
            self._add_lifetime("", group, subjects, fitted.groups[group], counterparts)

    def add_profile(self, values: Mapping[str, Any]) -> None:
        assert self._fitted is not None
        profile = Profile(self._fitted, values)
        subjects = profile.subjects()
        for measure, kind in ((NET_SURVIVAL, MeanSurvival), (EXCESS_HAZARD, MeanHazard)):
            self.series.append(
                self._published(PREDICTED + measure, MODEL, profile.name, partial(kind, subjects))
            )
        self.notes += profile.notes(subjects.matrix)
        if self._also:
            self._add_lifetime(PREDICTED, profile.name, subjects, profile.alike(), profile.counterparts())

    def _add_lifetime(
        self,
        prefix: str,
        group: str,
        subjects: Subjects,
        alike: Ints,
        counterparts: tuple[Ints, Floats, Floats],
    ) -> None:
        """The cure model and the late hazard come from the patients who are ``alike``."""
        assert subjects.mix is not None and self._fitted is not None
        (stratum, age, year), rows = counterparts, subjects.mix.rows
        wanted: list[Lifetime] = []
        if "life-expectancy" in self._also:
            own = stratum[rows], age[rows], year[rows]
            others = self._fitted.subjects(alike, None)
            wanted.append(LifeExpectancy(subjects, others, self._study.life_table, own, self._extrapolation))
        if "cure" in self._also:
            wanted.append(Cure(self._fitted, subjects, alike))
        for lifetime in wanted:
            for measure in lifetime.measures:
                self.series.append(Series(prefix + measure, MODEL, group, Timeless(lifetime, measure)))
                self.timeless.add(prefix + measure)
