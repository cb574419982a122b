"""Two checks that ask what if. They concern deaths from other causes, and take all stages together."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from netsurv_nb.data.cohort import Cohort
from netsurv_nb.estimators.bias_check.shifts import SHIFT, Rescaled, rescaled_shift
from netsurv_nb.estimators.cause_of_death.result import CAUSE_SPECIFIC, GAP, CauseOfDeathResult
from netsurv_nb.estimators.core.curves import Curve, Deferred, Flagged
from netsurv_nb.estimators.core.flags import ALPHA_IN_DOUBT
from netsurv_nb.estimators.core.pohar_perme import PoharPerme
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.core.study import NOT_AT_ALL, Study
from netsurv_nb.estimators.excess_hazard.measures.comparators import RESCALED_POHAR_PERME
from netsurv_nb.estimators.excess_hazard.regression import FEWEST_DRAWS, excess_hazard
from netsurv_nb.estimators.excess_hazard.result import ExcessHazardResult
from netsurv_nb.estimators.missing_stage.hazards import bands
from netsurv_nb.estimators.regression.design import Design, repeated_columns
from netsurv_nb.estimators.regression.smooth_syntax import split_smooths
from netsurv_nb.messages import InputError

# An upper limit of α above this says nothing, and its weights would overflow.
LARGEST_ALPHA = 10.0
# In each band of time that has its own excess hazard.
FEWEST_DEATHS = 40
# It has no penalty, since α would take up whatever that smoothed away.
CUBIC_IN_AGE = "age + I(age**2) + I(age**3)"
FEWEST_AGES_FOR_A_CURVE = 5


@dataclass(frozen=True, eq=False)
class Selection:
    """A group's rescaled ``model``, and whether its α is ``in_doubt``."""

    model: ExcessHazardResult
    in_doubt: bool


def selection_model(
    study: Study, group: str, covariates: str | None, options: Mapping[str, Any]
) -> Selection:
    """With the user's ``covariates``, or else with age, sex and the year of diagnosis.

    α takes up any curve in the effect of age that a straight line lacks. So it is estimated again beside a cubic in
    age, and stands only if both models put it on the same side of 1. The cubic cannot serve alone, because it can
    take over other deaths.
    """
    cohort = study.cohort.take(study.members[group])
    if covariates:
        model = _rescaled_model(study, group, cohort, covariates, options)
        return Selection(model, _is_in_doubt(model))
    cohort = with_year_of_diagnosis(cohort)
    year = ["year"] if np.ptp(cohort.year) >= 1 else []
    straight, cubic = (" + ".join([*default_covariates(cohort, age), *year]) for age in ("age", CUBIC_IN_AGE))
    model = _rescaled_model(study, group, cohort, straight, options)
    side = _side_of_one(model)
    try:
        curved = _rescaled_model(study, group, cohort, cubic, options)
    except InputError:
        return Selection(model, side != 0)
    if _side_of_one(curved) != side:
        return Selection(model, True)
    if side and curved.aic < model.aic:
        model = curved
    return Selection(model, _is_in_doubt(model))


def _is_in_doubt(model: ExcessHazardResult) -> bool:
    """A finding that other deaths may be none at all says that the excess hazard has taken them over."""
    has_taken_over = _side_of_one(model) < 0 and model.alpha.loc[0, "lower"] == 0
    return bool(has_taken_over or model._fit().check.misfits_along("age"))


def _side_of_one(model: ExcessHazardResult) -> int:
    """1 if α's interval lies above 1, −1 if it lies below, and otherwise 0."""
    lower, upper = model.alpha.loc[0, ["lower", "upper"]]
    return int(lower > 1) - int(upper < 1)


def _rescaled_model(
    study: Study, group: str, cohort: Cohort, formula: str, options: Mapping[str, Any]
) -> ExcessHazardResult:
    """The effects of age and sex change with time where they can, lest α stand in for that change."""
    fit = partial(
        excess_hazard, cohort, study.life_table, formula, rescale=True, draws=FEWEST_DRAWS, **options
    )
    terms = Design(cohort, split_smooths(formula, "covariates")[0], "covariates").terms
    if (changing := [term for term in ("age", "sex") if term in terms]) and (knots := _knots(study, group)):
        for varying in (changing, changing[:1]):
            with suppress(InputError):
                return fit(baseline="piecewise", knots=knots, time_dependent=varying)
    return fit()


def _knots(study: Study, group: str) -> list[float]:
    patients = study.patients.take(study.groups[group])
    deaths, before = np.sort(patients.time[patients.dead]), 0
    knots: list[float] = []
    for edge in bands(patients.time.max(initial=0), patients.step).edges[1:-1]:
        if before + FEWEST_DEATHS <= (until := int(deaths.searchsorted(edge))) <= len(deaths) - FEWEST_DEATHS:
            knots, before = [*knots, float(edge)], until
    return knots


def default_covariates(cohort: Cohort, curved_age: str) -> list[str]:
    """The terms of age and sex, where these vary. ``curved_age`` serves if there are enough different ages."""
    ages = len(np.unique(cohort.age))
    terms = [curved_age] if ages >= FEWEST_AGES_FOR_A_CURVE else ["age"] if ages > 1 else []
    if "sex" in cohort.reading.roles:
        sex = Design(cohort, "sex", "covariates").matrix
        terms += ["sex"] if repeated_columns(sex).tolist() == [False] else []
    return terms


def with_year_of_diagnosis(cohort: Cohort) -> Cohort:
    """So that `year` means the year of diagnosis in a formula, whatever a column of that name holds."""
    return replace(cohort, table=cohort.table.with_columns({"year": cohort.year}))


def rescaled_series(study: Study, group: str, selection: Selection, interval: str) -> Iterator[Series]:
    """Pohar Perme's estimate on the life table times the model's α, and its shift."""

    def estimate(alpha: float, sample: Sample) -> PoharPerme:
        assert sample.patients.hazard is not None
        return sample.pohar_perme(sample.patients.hazard.multiplied(alpha))

    def curve(alpha: float) -> Curve:
        return Deferred(partial(study.samples(group).curve, partial(estimate, alpha)))

    model = selection.model
    alpha, *ends = model.alpha.loc[0, ["estimate", "lower", "upper"]]
    lower, upper = (curve(end) if end <= LARGEST_ALPHA else None for end in ends)
    shift = rescaled_shift(curve(np.fmin(alpha, LARGEST_ALPHA)), curve(1.0), (lower, upper), model.confidence)
    rescaled, moved = (
        Flagged(one, ALPHA_IN_DOUBT, lambda times, _: np.full(len(times), selection.in_doubt))
        for one in (Rescaled(shift, interval, model.confidence), shift)
    )
    yield study.series(NET_SURVIVAL, RESCALED_POHAR_PERME, group, lambda: rescaled)
    yield study.series(SHIFT, RESCALED_POHAR_PERME, group, lambda: moved, "plain", life_table=NOT_AT_ALL)


def cause_series(fit: CauseOfDeathResult) -> list[Series]:
    gaps = [replace(series, measure=SHIFT, method=CAUSE_SPECIFIC) for series in fit.select(GAP)]
    return [*fit.select(NET_SURVIVAL, CAUSE_SPECIFIC), *gaps]
