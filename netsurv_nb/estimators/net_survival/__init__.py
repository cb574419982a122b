"""A registry's non-parametric estimates, by group, with options that combine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import pandas as pd

from netsurv_nb.arrays import Ints
from netsurv_nb.calls import recorded
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.life_table.matching import check_arguments, matching_notes
from netsurv_nb.data.table import as_list
from netsurv_nb.estimators.core.curves import Curve, Deferred
from netsurv_nb.estimators.core.population import PopulationHazard
from netsurv_nb.estimators.core.reliability import weight_diagnostics
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.standardisation import (
    STANDARDISATIONS,
    UNSTANDARDISED,
    Standard,
    StandardChoice,
)
from netsurv_nb.estimators.core.suppression import Suppressed, Suppression
from netsurv_nb.estimators.core.windows import (
    Conditional,
    follow_up_window,
    periods_of_diagnosis,
    potential_follow_up,
)
from netsurv_nb.estimators.net_survival.log_rank import LogRankTest, log_rank_test
from netsurv_nb.estimators.net_survival.sample import Sample
from netsurv_nb.messages import InputError, Note, announce, check_choice

OVERALL, EXPECTED, TREND = "overall_survival", "expected_survival", "net_survival_by_period"
CANCER_DEATH, OTHER_DEATH, YEARS_LOST = "crude_cancer_death", "crude_other_death", "life_years_lost"
# A curve's name in `Sample`, and its measure and method in a summary.
Wanted = dict[str, tuple[str, str]]
_METHODS: Wanted = {name: (NET_SURVIVAL, name) for name in ("pohar-perme", "ederer1", "ederer2", "hakulinen")}
_METHODS["kaplan-meier"] = (OVERALL, "kaplan-meier")
_ALSO: dict[str, Wanted] = {
    "overall": {"kaplan-meier": _METHODS["kaplan-meier"]},
    "expected": {"expected": (EXPECTED, "life-table")},
    "crude": {"cancer": (CANCER_DEATH, "cronin-feuer"), "other": (OTHER_DEATH, "cronin-feuer")},
    "years-lost": {"years": (YEARS_LOST, "cronin-feuer")},
}


class NetSurvivalResult(SurvivalResult):
    """What `net_survival` returns.

    Attributes
    ----------
    suppressed : set
        The names of the groups that are too small to publish.
    """

    def __init__(
        self,
        series: Iterable[Series],
        notes: Iterable[Note],
        confidence: float,
        interval: str,
        sample: Sample,
        groups: Mapping[str, Ints],
        standard: Standard | None,
    ) -> None:
        super().__init__(series, notes, confidence, interval)
        self.suppressed = {series.group for series in self.series if isinstance(series.curve, Suppressed)}
        self.sample, self._standard = sample, standard
        self._groups = {group: rows for group, rows in groups.items() if group not in self.suppressed}

    def diagnostics(self, times: Times | None = None) -> pd.DataFrame:
        """By group and time: the number at risk, the effective number, and the largest weight's share."""
        at = reporting_times(self.default_times() if times is None else times)
        lines = []
        for group, rows in self._groups.items():
            columns = weight_diagnostics(self.sample.patients.take(rows), at)
            lines += [(group, *values) for values in zip(at, *columns, strict=True)]
        return pd.DataFrame(lines, columns=["group", "time", "at_risk", "effective_at_risk", "largest_share"])

    def test(self, horizon: float | None = None) -> LogRankTest:
        """Grafféo's log-rank-type test that the groups share one net survival up to ``horizon`` years.

        With a standard it is stratified by age band. Suppressed groups are left out.
        """
        if len(self._groups) < 2:
            raise InputError("The test needs at least two groups. Name a column in `by`.", "by")
        strata = self._standard.members(self.sample.age) if self._standard else None
        return log_rank_test(self.sample.patients, list(self._groups.values()), strata, horizon)


@recorded
def net_survival(
    cohort: Cohort,
    life_table: LifeTable,
    by: str | Sequence[str] | None = None,
    *,
    methods: str | Sequence[str] = "pohar-perme",
    also: str | Sequence[str] = (),
    standard: StandardChoice | None = None,
    standardisation: str = "traditional",
    period: Sequence[str | date] | None = None,
    hybrid: bool = False,
    conditional_on: float | None = None,
    trend: int | Sequence[int] | None = None,
    end_of_follow_up: str | date | None = None,
    min_patients: int = 0,
    min_per_age_band: int = 0,
    confidence: float = 0.95,
    interval: str = "log",
) -> NetSurvivalResult:
    """Estimate net survival without a model. The options combine, and apply to every measure.

    Parameters
    ----------
    by
        The columns whose values form the groups.
    methods
        Any of "pohar-perme", "ederer1", "ederer2", "hakulinen" and "kaplan-meier" (overall survival).
    also
        Further measures: "overall", "expected", "crude" (probabilities of death by cause), "years-lost".
    standard, standardisation
        "icss1", "icss2", "icss3", "prostate" or weights by age band; "traditional" or "individual".
    period, hybrid
        The first and last date of a period analysis, and whether to make up for diagnoses that end earlier.
    conditional_on
        Years already survived. Times are still counted from diagnosis.
    trend
        Adds estimates by period of diagnosis: the periods' length in years, or their first years.
    end_of_follow_up
        The closing date, for Hakulinen's method.
    min_patients, min_per_age_band
        Smaller groups are suppressed.
    confidence, interval
        The intervals' level, and their scale: "log", "log-log" or "plain".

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
    check_arguments(cohort, life_table)
    check_choice(standardisation, STANDARDISATIONS, "standardisation")
    wanted = _wanted(as_list(methods), as_list(also))
    ages = None if standard is None else Standard.of(standard)
    plan = _Plan(ages, standardisation, Suppression(min_patients, min_per_age_band, ages))
    window = follow_up_window(cohort, period, hybrid, conditional_on)
    notes = [*matching_notes(cohort, life_table), *window.notes]
    if end_of_follow_up and "hakulinen" not in wanted:
        text = (
            "`end_of_follow_up` serves Hakulinen's method only, and censors nobody. For that, use `period`."
        )
        notes.append(Note(text, warning=True))
    if standardisation == "individual" and ages is None:
        notes.append(Note("`standardisation` has no effect without a `standard`.", warning=True))
    potential = cohort.time
    if "hakulinen" in wanted:
        potential, note = potential_follow_up(cohort, end_of_follow_up)
        notes.append(note)
    sample = Sample(
        Patients.of(cohort, PopulationHazard.of(cohort, life_table)), cohort.age, potential, window
    )
    groups = cohort.groups(by)
    series = [one for group, rows in groups.items() for one in plan.series(group, sample.take(rows), wanted)]
    if trend:
        whole = replace(sample, window=follow_up_window(cohort, conditional_on=conditional_on))
        hidden = {one.group for one in series if isinstance(one.curve, Suppressed)}
        published = {group: rows for group, rows in groups.items() if group not in hidden}
        periods = periods_of_diagnosis(cohort, trend)
        series += _trend(plan, whole, published, periods, wanted)
        if len(periods[1]) == 1:
            notes.append(
                Note("All diagnoses fall in one period of `trend`, so there is no trend.", warning=True)
            )
        notes += [Note("The trend uses the patients' whole follow-up, not that in `period` alone.")] * bool(
            period
        )
    if ages:
        notes += ages.notes(cohort.age[sample.contributes], standardisation)
    notes += plan.suppression.notes(len({one.group for one in series if isinstance(one.curve, Suppressed)}))
    announce(notes)
    order = {
        key: position for position, key in enumerate(dict.fromkeys((s.measure, s.method) for s in series))
    }
    series.sort(key=lambda one: order[one.measure, one.method])
    return NetSurvivalResult(series, notes, confidence, interval, sample, groups, ages)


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


@dataclass(frozen=True)
class _Plan:
    standard: Standard | None
    standardisation: str
    suppression: Suppression

    def series(self, group: str, sample: Sample, wanted: Wanted) -> list[Series]:
        plain = {
            name: (UNSTANDARDISED, name)
            for name in wanted
            if self.standard and wanted[name][0] == NET_SURVIVAL
        }
        labels = [*wanted.values(), *plain.values()]
        curves: list[Curve] = [Suppressed()] * len(labels)
        if not self.suppression.hides(sample.age[sample.contributes]):
            if self.standard:
                curves = sample.standardised(list(wanted), self.standard, self.standardisation)
                curves += [Deferred(partial(sample.curve, name)) for name in plain]
            else:
                curves = [sample.curve(name) for name in wanted]
            if sample.window.origin:
                curves = [Conditional(curve, sample.window.origin) for curve in curves]
        return [
            Series(measure, method, group, curve, "plain" if measure in (CANCER_DEATH, YEARS_LOST) else None)
            for (measure, method), curve in zip(labels, curves, strict=True)
        ]


def _trend(
    plan: _Plan, sample: Sample, groups: Mapping[str, Ints], periods: tuple[Ints, list[str]], wanted: Wanted
) -> list[Series]:
    by_period = {name: (TREND, name) for name in wanted if wanted[name][0] == NET_SURVIVAL}
    if not by_period:
        raise InputError("`trend` needs a method of net survival in `methods`.", "trend")
    series = []
    for group, rows in groups.items():
        for position, name in enumerate(periods[1]):
            if len(members := rows[periods[0][rows] == position]):
                label = f"{group}, diagnosed={name}".removeprefix("all, ")
                series += plan.series(label, sample.take(members), by_period)
    return series
