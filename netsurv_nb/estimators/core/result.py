"""The result object that the analyses share: named curves, read as a table or drawn."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.calls import Call
from netsurv_nb.estimators.core.curves import Curve, Estimates
from netsurv_nb.estimators.core.differences import (
    DIFFERENCE,
    Difference,
    group_parts,
    is_unknown,
    reference_group,
)
from netsurv_nb.estimators.core.intervals import INTERVALS, confidence_limits, normal_quantile
from netsurv_nb.estimators.core.median import FINE_SEARCH, MEDIAN, median
from netsurv_nb.estimators.core.suppression import Suppressed
from netsurv_nb.messages import InputError, Note, check_choice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from netsurv_nb.data.cohort.ordered import Ranks
    from netsurv_nb.estimators.core.study import Study

COLUMNS = ("measure", "method", "group", "time", "estimate", "se", "lower", "upper", "at_risk", "flag")
NET_SURVIVAL = "net_survival"
# The methods, and of Cronin and Feuer's the measures, that cannot lie outside 0 to 1. Relative survival can.
_PROBABILITIES = {"kaplan-meier", "weighted-nelson-aalen", "cox", "cronin-feuer", "crude_cancer_death"}
_PROBABILITIES |= {"reference-adjusted", "reference_adjusted_cancer_death"}
# What this version of pandas keeps text as.
_TEXT, _HEADINGS = pd.Series([""]).dtype, pd.Index(COLUMNS)
Times = float | Sequence[float] | Floats


@dataclass(frozen=True, eq=False)
class Series:
    """One curve and the names that its rows get in a summary."""

    measure: str
    method: str
    group: str
    curve: Curve
    # Overrides the result's scale, for a measure that is no survival probability.
    interval: str | None = None
    # For a measure that is defined at one time alone. It is read there, whatever times are asked for.
    only_at: float | None = None

    def times_among(self, asked: Floats) -> Floats:
        return asked if self.only_at is None else np.array([self.only_at])


def in_order_of_measure(series: Sequence[Series]) -> list[Series]:
    """Each measure and method's groups together, in the order of their first appearance."""
    order = {key: n for n, key in enumerate(dict.fromkeys((one.measure, one.method) for one in series))}
    return sorted(series, key=lambda one: order[one.measure, one.method])


def reporting_times(times: Times) -> Floats:
    """The times in order, each once."""
    try:
        values = np.unique(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if not len(values) or not np.isfinite(values).all() or values[0] < 0:
        raise InputError("`times` must be years since diagnosis, such as [1, 5, 10].", "times")
    return values


class SurvivalResult:
    """Curves by measure, method and group.

    Attributes
    ----------
    notes : tuple
        The assumptions made and doubts raised, each with a ``text`` and whether it is a ``warning``.
    suppressed : set
        The names of the groups that are too small to publish.
    """

    call: Call
    # The ordered groups of a gradient, if there is one.
    ranks: "Ranks | None" = None
    median_search: tuple[int, ...] = FINE_SEARCH

    def __init__(
        self,
        series: Iterable[Series],
        notes: Iterable[Note] = (),
        confidence: float = 0.95,
        interval: str = "log",
        study: "Study | None" = None,
    ) -> None:
        check_choice(interval, INTERVALS, "interval")
        self.series, self.notes = tuple(series), tuple(dict.fromkeys(notes))
        self.confidence, self.interval = confidence, interval
        self._quantile, self._study = normal_quantile(confidence), study
        self.suppressed = {series.group for series in self.series if isinstance(series.curve, Suppressed)}

    @property
    def study(self) -> "Study":
        """The patients, groups and options that an estimator's result was made from."""
        assert self._study is not None
        return self._study

    @property
    def end(self) -> float:
        return max(series.curve.end for series in self.series)

    def default_times(self) -> list[float]:
        """Those of 1, 5 and 10 years that follow-up reaches."""
        return [time for time in (1.0, 5.0, 10.0) if time <= self.end] or [self.end or 1.0]

    def select(
        self, measure: str | None = None, method: str | None = None, group: str | None = None
    ) -> list[Series]:
        return [
            series
            for series in self.series
            if measure in (None, series.measure)
            and method in (None, series.method)
            and group in (None, series.group)
        ]

    def summary(self, times: Times | None = None) -> pd.DataFrame:
        """Every curve's estimates, a row for each time.

        Parameters
        ----------
        times : float or list, optional
            Years since diagnosis. By default those of 1, 5 and 10 that follow-up reaches.

        Returns
        -------
        DataFrame
            The columns of results.csv: ``measure``, ``method``, ``group``, ``time``, ``estimate``, its standard error
            ``se``, the limits ``lower`` and ``upper``, the number ``at_risk``, and any ``flag``.
        """
        return self.tabulate(self.series, self.default_times() if times is None else times)

    def table(self, times: Times | None = None) -> pd.DataFrame:
        """The `summary`, with a column for each of those that form the groups.

        Parameters
        ----------
        times : float or list, optional
            Years since diagnosis, as in `summary`.

        Returns
        -------
        DataFrame
            The new columns come first. They hold text, and "all" in a row that is not split by them. One whose name
            the summary has already, such as "method", is called "method_group".
        """
        rows = self.summary(times)
        values = pd.DataFrame([{} if group == "all" else dict(group_parts(group)) for group in rows["group"]])
        values = values.fillna("all").rename(columns={name: f"{name}_group" for name in rows})
        return pd.concat([values, rows], axis=1)

    def differences(self, times: Times | None = None, reference: Any = None) -> pd.DataFrame:
        """Each group's net survival less that of another.

        Parameters
        ----------
        times : float or list, optional
            Years since diagnosis, as in `summary`.
        reference : str or dict, optional
            The group to compare with, by its name or its value, such as "sex=male" or "male". By default the first
            group whose value is known.

        Returns
        -------
        DataFrame
            The columns of `summary`, with the measure "net_survival_difference".
        """
        return self.tabulate(
            self.difference_series(reference), self.default_times() if times is None else times
        )

    def medians(self) -> pd.DataFrame:
        """The years until net survival first falls to a half, for each curve that does.

        Returns
        -------
        DataFrame
            The columns of `summary`. The limits are the times at which the curve's own limits reach a half. An upper
            one that is never reached is empty.
        """
        rows = [
            {"measure": MEDIAN, "method": series.method, "group": series.group, **asdict(found)}
            for series in self.select(NET_SURVIVAL)
            if (found := median(series.curve, partial(self.limits, series), self.median_search))
        ]
        numbers = dict.fromkeys(("time", "estimate", "se", "lower", "upper"), float) | {"at_risk": "int64"}
        return pd.DataFrame(rows, columns=COLUMNS).astype(numbers)

    def reference_group(self, reference: Any = None) -> str:
        groups = list(dict.fromkeys(series.group for series in self.select(NET_SURVIVAL)))
        if len(groups) < 2:
            raise InputError("A difference needs net survival in two groups. Name a column in `by`.", "by")
        if reference is None:
            return min(groups, key=lambda group: (group in self.suppressed, is_unknown(group)))
        return reference_group(reference, groups, self._study.cohort if self._study else None)

    def difference_series(self, reference: Any = None) -> list[Series]:
        name = self.reference_group(reference)
        compared = []
        for series in self.select(NET_SURVIVAL):
            for other in self.select(NET_SURVIVAL, series.method, name) if series.group != name else ():
                hidden = {series.group, name} & self.suppressed
                curve = Suppressed() if hidden else self.difference(series, other)
                compared.append(Series(DIFFERENCE, series.method, series.group, curve, "plain"))
        return compared

    def difference(self, series: Series, reference: Series) -> Curve:
        """One group's curve less another's. A result whose groups are not independent overrides this."""
        return Difference(series.curve, reference.curve)

    def limits(self, series: Series, values: Estimates) -> tuple[Floats, Floats]:
        scale = series.interval or self.interval
        lower, upper = values.limits or confidence_limits(values.estimate, values.se, self._quantile, scale)
        if series.method not in _PROBABILITIES or (series.interval and series.measure not in _PROBABILITIES):
            return lower, upper
        # An estimate that is itself out of range keeps the limits that show how far.
        lower = np.where(values.estimate >= 0, lower.clip(min=0), lower)
        return lower, np.where(values.estimate <= 1, upper.clip(max=1), upper)

    def tabulate(self, chosen: Iterable[Series], times: Times) -> pd.DataFrame:
        asked = reporting_times(times)
        labels: list[tuple[str, ...]] = []
        numbers = [np.empty((6, 0))]
        for series in chosen:
            values = series.curve.at(at := series.times_among(asked))
            labels += [(series.measure, series.method, series.group, flag) for flag in values.flag_texts()]
            numbers.append(
                np.array([at, values.estimate, values.se, *self.limits(series, values), values.at_risk])
            )
        # One array for all four columns, since pandas takes long to start on each.
        texts, size = pd.array([label[n] for n in range(4) for label in labels], _TEXT), len(labels)
        *names, flags = (texts[n * size : (n + 1) * size] for n in range(4))
        *reals, at_risk = np.concatenate(numbers, axis=1)
        # A suppressed group has no number at risk.
        counts = pd.array(at_risk, dtype="Int64") if np.isnan(at_risk).any() else at_risk.astype(np.int64)
        frame = pd.DataFrame(
            dict(enumerate((*names, *reals, counts, flags))), pd.RangeIndex(size), copy=False
        )
        frame.columns = _HEADINGS.copy()
        return frame

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        labels: Mapping[Any, Any] | None = None,
        colours: Mapping[Any, Any] | Sequence[str] | None = None,
        **keywords: Any,
    ) -> "Axes":
        """Draw the main measure with its confidence intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        labels : dict, optional
            Words for the groups, as in a report: ``{"sex": {"male": "Men"}}``.
        colours : dict or list, optional
            The groups' colours, in the same form or as a list.
        **keywords
            ``figsize``, ``legend`` and ``grid``; settings of the axes, such as ``title``, ``xlabel`` and ``ylim``;
            and properties of the lines, such as ``color``, ``linestyle``, ``linewidth`` and ``label``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from netsurv_nb.display.plot_keywords import drawn_with

        return drawn_with(keywords, ax, lambda axes: self._draw(axes, labels, colours))

    def _draw(self, ax: "Axes | None", labels: Any, colours: Any) -> "Axes":
        from netsurv_nb.display.curves import plot_result

        return plot_result(self, ax, labels, colours)

    def __repr__(self) -> str:
        warnings = [f"Warning: {note.text}" for note in self.notes if note.warning]
        return "\n".join([self.summary().round(4).to_string(index=False), *warnings])

    def _repr_html_(self) -> str:
        from netsurv_nb.display.tables import result_html

        return result_html(self)
