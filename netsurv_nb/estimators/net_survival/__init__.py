"""A registry's non-parametric estimates, by group, with options that combine."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.cohort.ordered import OrderedColumn, ranks_of
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.table import as_list
from netsurv_nb.docstrings import explained
from netsurv_nb.estimators.core.curves import Curve, Deferred
from netsurv_nb.estimators.core.reliability import weight_diagnostics
from netsurv_nb.estimators.core.result import (
    NET_SURVIVAL,
    Series,
    SurvivalResult,
    Times,
    in_order_of_measure,
    reporting_times,
)
from netsurv_nb.estimators.core.samples import Samples
from netsurv_nb.estimators.core.standardisation import UNSTANDARDISED, StandardChoice
from netsurv_nb.estimators.core.study import BY_RATES, BY_WEIGHTS, NOT_AT_ALL, Study
from netsurv_nb.estimators.core.windows import follow_up_window, periods_of_diagnosis, potential_follow_up
from netsurv_nb.estimators.net_survival.by_gradient import gradient_series
from netsurv_nb.estimators.net_survival.crude import QUANTITIES
from netsurv_nb.estimators.net_survival.log_rank import LogRankTest, log_rank_test
from netsurv_nb.estimators.net_survival.reference_adjusted import ReferenceHazards
from netsurv_nb.estimators.net_survival.sample_curves import SampleCurves
from netsurv_nb.messages import InputError, Note, announce, check_choice

OVERALL, EXPECTED, TREND = "overall_survival", "expected_survival", "net_survival_by_period"
OVERALL_TREND = "overall_survival_by_period"
CANCER_DEATH, OTHER_DEATH, YEARS_LOST = "crude_cancer_death", "crude_other_death", "life_years_lost"
REFERENCE_SURVIVAL, REFERENCE_CANCER_DEATH = "reference_adjusted_survival", "reference_adjusted_cancer_death"
# A curve's name in `SampleCurves`, and its measure and method in a summary.
Wanted = dict[str, tuple[str, str]]
_METHODS: Wanted = {name: (NET_SURVIVAL, name) for name in ("pohar-perme", "ederer1", "ederer2", "hakulinen")}
_METHODS["kaplan-meier"] = (OVERALL, "kaplan-meier")
_ALSO: dict[str, Wanted] = {
    "overall": {"kaplan-meier": _METHODS["kaplan-meier"]},
    "expected": {"expected": (EXPECTED, "life-table")},
    "crude": {"cancer": (CANCER_DEATH, "cronin-feuer"), "other": (OTHER_DEATH, "cronin-feuer")},
    "years-lost": {"years": (YEARS_LOST, "cronin-feuer")},
}
_UNDER_REFERENCE: Wanted = {
    "reference-overall": (REFERENCE_SURVIVAL, "reference-adjusted"),
    "reference-cancer": (REFERENCE_CANCER_DEATH, "reference-adjusted"),
}


class NetSurvivalResult(SurvivalResult):
    """Non-parametric estimates by group, with `diagnostics` of their weights and a `log_rank_test`."""

    def diagnostics(self, times: Times | None = None) -> pd.DataFrame:
        """By group and time: the number at risk, the effective number, and the largest weight's share."""
        at = reporting_times(self.default_times() if times is None else times)
        lines = []
        for group, rows in self.study.published.items():
            columns = weight_diagnostics(self.study.patients.take(rows), at)
            lines += [(group, *values) for values in zip(at, *columns, strict=True)]
        return pd.DataFrame(lines, columns=["group", "time", "at_risk", "effective_at_risk", "largest_share"])

    def log_rank_test(self, horizon: float | None = None) -> LogRankTest:
        """Grafféo's log-rank-type test that the groups share one net survival up to ``horizon`` years.

        With a standard it is stratified by age band. Suppressed groups are left out.
        """
        study = self.study
        if len(study.published) < 2:
            raise InputError("The test needs at least two groups. Name a column in `by`.", "by")
        strata = study.standard.members(study.cohort.age) if study.standard else None
        return log_rank_test(study.patients, list(study.published.values()), strata, horizon)

    test = log_rank_test


@recorded
@explained
def net_survival(
    cohort: Cohort,
    life_table: LifeTable,
    by: str | Sequence[str] | None = None,
    *,
    methods: str | Sequence[str] = "pohar-perme",
    also: str | Sequence[str] = (),
    standard: StandardChoice | None = None,
    standardisation: str = "traditional",
    sparse_ages: str | None = None,
    period: Sequence[str | date] | None = None,
    hybrid: bool = False,
    conditional_on: float | None = None,
    trend: int | Sequence[int] | None = None,
    end_of_follow_up: str | date | None = None,
    min_patients: int = 0,
    min_per_age_band: int = 0,
    confidence: float = 0.95,
    interval: str = "score",
    variance: str = "robust",
    gradient: OrderedColumn | None = None,
    reference_life_table: LifeTable | None = None,
) -> NetSurvivalResult:
    """Estimate net survival without a model. The options combine, and apply to every measure.

    Parameters
    ----------
    methods : str or list, default "pohar-perme"
        Any of "pohar-perme", "ederer1", "ederer2", "hakulinen" and "kaplan-meier" (overall survival).
    also : str or list, optional
        Further measures: "overall", "expected", "crude" (probabilities of death by cause) and "years-lost".
    trend : int or list, optional
        Adds estimates by period of diagnosis: the periods' length in years, or their first years.
    end_of_follow_up : str or date, optional
        The closing date, for Hakulinen's method. It censors nobody.
    reference_life_table : LifeTable, optional
        Adds all-cause survival and the crude probability of cancer death as they would be under this table.
    (shared parameters)

    Returns
    -------
    NetSurvivalResult
        With ``summary``, ``table``, ``plot``, ``differences``, ``medians``, ``log_rank_test`` and ``diagnostics``.

    References
    ----------
    Pohar Perme M, Stare J, Estève J (2012). On estimation in relative survival. Biometrics 68, 113–120.

    Examples
    --------
    >>> import netsurv_nb as ns
    >>> cohort, table = ns.read_cohort("example:registry"), ns.read_life_table("example:finland")
    >>> ns.net_survival(cohort, table).summary(times=[1, 5])["estimate"].round(2).tolist()
    [0.76, 0.6]
    """
    wanted = _wanted(as_list(methods), as_list(also))
    if getattr(life_table, "is_none", False):
        wanted = _ALSO["overall"]
    study = Study.of(
        cohort,
        life_table,
        by,
        standard=standard,
        standardisation=standardisation,
        period=period,
        hybrid=hybrid,
        conditional_on=conditional_on,
        min_patients=min_patients,
        min_per_age_band=min_per_age_band,
        confidence=confidence,
        interval=interval,
        variance=variance,
        sparse_ages=sparse_ages,
        needs_table=False,
    )
    notes, potential = [], cohort.time
    if "hakulinen" in wanted:
        potential, note = potential_follow_up(cohort, end_of_follow_up)
        notes.append(note)
    elif end_of_follow_up:
        text = "`end_of_follow_up` serves Hakulinen's method only, and censors nobody. For that, use `closing_date`."
        notes.append(Note(text, warning=True))
    reference = None
    if reference_life_table is not None:
        reference = ReferenceHazards.of(cohort, life_table, reference_life_table)
        wanted, notes = wanted | _UNDER_REFERENCE, notes + reference.notes
    series, hidden_periods = _series(study, wanted, potential, reference), 0
    if trend:
        by_period = {name: (TREND, name) for name in wanted if wanted[name][0] == NET_SURVIVAL}
        if life_table.is_none:
            by_period = {"kaplan-meier": (OVERALL_TREND, "kaplan-meier")}
        if not by_period:
            raise InputError("`trend` needs a method of net survival in `methods`.", "trend")
        periods, trend_notes = _by_period(study, trend, bool(period))
        series += _series(periods, by_period, potential)
        notes, hidden_periods = notes + trend_notes, len(periods.suppressed)
    if ranks := ranks_of(cohort, gradient) if gradient else None:
        if life_table.is_none:
            raise InputError("`gradient` is a gap in net survival, which needs a life table.", "gradient")
        series, notes = series + gradient_series(study, ranks, as_list(by), trend), notes + ranks.notes
    notes = [*study.notes(hidden_periods), *notes]
    announce(notes)
    result = NetSurvivalResult(in_order_of_measure(series), notes, confidence, interval, study)
    result.ranks = ranks
    return result


def _wanted(methods: list[str], also: list[str]) -> Wanted:
    if not methods:
        raise InputError("`methods` is empty. Name at least one, such as pohar-perme.", "methods")
    wanted: Wanted = {}
    for method in methods:
        check_choice(method, _METHODS, "methods")
        wanted[method] = _METHODS[method]
    for extra in also:
        check_choice(extra, _ALSO, "also")
        wanted |= _ALSO[extra]
    return dict(sorted(wanted.items(), key=lambda item: item[1][0] != NET_SURVIVAL))


def _series(
    study: Study, wanted: Wanted, potential: Floats, reference: ReferenceHazards | None = None
) -> list[Series]:
    def curves_of(samples: Samples) -> Callable[[str], Curve]:
        each = [SampleCurves(sample, study.window.closes, potential, reference) for sample in samples]
        return partial(_combined, samples, each)

    series, (first, _) = [], next(iter(wanted.values()))
    for group, rows in study.groups.items():
        end = float(study.patients.time[rows].max(initial=0))
        curve = curves_of(study.samples(group))
        plain = study.standard and curves_of(study.samples(group, standardised=False))
        for name, (measure, method) in wanted.items():
            scale = "plain" if measure in (CANCER_DEATH, YEARS_LOST, REFERENCE_CANCER_DEATH) else None
            uses = {"pohar-perme": BY_WEIGHTS, "kaplan-meier": NOT_AT_ALL}.get(name, BY_RATES)
            made = partial(curve, name) if measure == first else partial(Deferred, partial(curve, name), end)
            series.append(study.series(measure, method, group, made, scale, life_table=uses))
        for name, (measure, method) in wanted.items():
            if plain and measure == NET_SURVIVAL:
                unread = partial(Deferred, partial(plain, name), end)
                uses = BY_WEIGHTS if name == "pohar-perme" else BY_RATES
                series.append(study.series(UNSTANDARDISED, method, group, unread, life_table=uses))
    return series


def _combined(samples: Samples, each: list[SampleCurves], name: str) -> Curve:
    curves = [one.curve(name) for one in each]
    return samples.combine(
        curves, name not in (*QUANTITIES, "expected", "reference-cancer"), name != "expected"
    )


def _by_period(study: Study, trend: int | Sequence[int], in_period: bool) -> tuple[Study, list[Note]]:
    """A study whose groups are the published groups' periods of diagnosis, with their whole follow-up."""
    period_of, names = periods_of_diagnosis(study.cohort, trend)
    parts = {
        group: {
            f"{group}, diagnosed={name}".removeprefix("all, "): members
            for position, name in enumerate(names)
            if len(members := study.members[group][period_of[study.members[group]] == position])
        }
        for group in study.published
    }
    periods = replace(
        study,
        members={name: rows for own in parts.values() for name, rows in own.items()},
        window=follow_up_window(study.cohort, conditional_on=study.window.origin),
    )
    notes = {
        Note("All diagnoses fall in one period of `trend`, so there is no trend.", True): len(names) == 1,
        Note("The trend uses the patients' whole follow-up, not that in `period` alone."): in_period,
    }
    return periods, [note for note, holds in notes.items() if holds]
