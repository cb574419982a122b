"""Net survival in ordered groups, the gap between their ends, and its change over the periods of diagnosis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from netsurv_nb.arrays import Ints
from netsurv_nb.data.cohort.ordered import Ranks
from netsurv_nb.estimators.core.curves import Deferred
from netsurv_nb.estimators.core.gradient import BY_GRADIENT, GAP, GAP_CHANGE, Gap, GapChange
from netsurv_nb.estimators.core.result import Series
from netsurv_nb.estimators.core.samples import Sample
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.core.windows import follow_up_window, periods_of_diagnosis

METHOD = "pohar-perme"


def gradient_series(
    study: Study, ranks: Ranks, by: Sequence[str], trend: int | Sequence[int] | None
) -> list[Series]:
    """Within each group that the other columns of ``by`` form. The periods have their patients' whole follow-up."""
    cohort = study.cohort
    groups = cohort.groups([name for name in by if cohort.column(name, "by") != ranks.column])
    series = _gaps(study, ranks, groups)[0]
    if not trend:
        return series
    period_of, periods = periods_of_diagnosis(cohort, trend)
    whole = replace(study, window=follow_up_window(cohort, conditional_on=study.window.origin))
    for group, rows in groups.items():
        members = {
            _joined(group, f"diagnosed={period}"): rows[period_of[rows] == position]
            for position, period in enumerate(periods)
        }
        own, gaps = _gaps(whole, ranks, members)
        series += own
        if len(gaps) > 1:
            name = f"{list(members)[-1]}, since={periods[0]}"
            series.append(Series(GAP_CHANGE, METHOD, name, GapChange(gaps[0], gaps[-1]), "plain"))
    return series


def _joined(group: str, part: str) -> str:
    return part if group == "all" else f"{group}, {part}"


def _gaps(study: Study, ranks: Ranks, groups: Mapping[str, Ints]) -> tuple[list[Series], list[Gap]]:
    parts = {
        group: {
            _joined(group, f"{ranks.column}={name}"): rows[ranks.index[rows] == rank]
            for rank, name in enumerate(ranks.names)
        }
        for group, rows in groups.items()
    }
    members = {name: rows for own in parts.values() for name, rows in own.items()}
    empty = frozenset(name for name, rows in members.items() if not study.contributes[rows].any())
    study, series, gaps = replace(study, members=members, also_hidden=empty), [], []

    def curve(name: str) -> Deferred:
        return Deferred(lambda: study.samples(name).curve(Sample.pohar_perme))

    for group, names in parts.items():
        own = [study.series(BY_GRADIENT, METHOD, name, partial(curve, name)) for name in names]
        gaps.append(Gap([one.curve for one in own]))
        series += [*own, Series(GAP, METHOD, group, gaps[-1], "plain")]
    return series, gaps
