"""What `annual_report` returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.data.cohort.ordered import Ranks
from netsurv_nb.data.edition import IndexMix
from netsurv_nb.data.table import as_key
from netsurv_nb.estimators.annual_report.cell_curves import CellCurve, Change
from netsurv_nb.estimators.annual_report.funnel import LEVELS, funnel_limits, precision_of
from netsurv_nb.estimators.annual_report.layout import AGE, BOTH, REGION, STAGE, Layout
from netsurv_nb.estimators.annual_report.previous import Previous
from netsurv_nb.estimators.annual_report.protocols import Protocol
from netsurv_nb.estimators.annual_report.quality import SHARES, UNKNOWN
from netsurv_nb.estimators.core.curves import Curve
from netsurv_nb.estimators.core.differences import DIFFERENCE, Difference
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.estimators.core.suppression import Suppressed
from netsurv_nb.messages import InputError, Note, quoted
from netsurv_nb.progress import track

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CHANGE, INDEX, INDEX_CHANGE = "net_survival_change", "net_survival_index", "net_survival_index_change"
CONDITIONAL, SURVIVED, SINCE = "conditional_net_survival", "survived", "since"
HEADLINE_TIME = 5.0
# Conditional survival is for so many more years.
FURTHER_YEARS = 5


def measure_by(kind: str) -> str:
    return f"net_survival_by_{kind}"


BY = {kind: measure_by(kind) for kind in (AGE, STAGE, REGION)}


@dataclass(frozen=True)
class Place:
    """Where a series stands in the tables. ``part`` is an age group, a stage, a region, or a change's first period."""

    site: str
    sex: str
    period: str
    part: str = ""
    patients: float = field(default=np.nan, compare=False)
    # What ``part`` is: such as "stage", "survived" or "since".
    by: str = field(default="", compare=False)


class AnnualReport(SurvivalResult):
    """A registry's yearly tables.

    Attributes
    ----------
    mix : DataFrame
        The weight of each site and sex in the all-cancer index.
    """

    def __init__(
        self,
        places: Mapping[Series, Place],
        notes: Iterable[Note],
        confidence: float,
        interval: str,
        study: Study,
        *,
        layout: Layout,
        protocol: Protocol,
        times: Floats,
        quality: pd.DataFrame,
        mix: pd.DataFrame,
        index_mix: IndexMix,
        ranks: Ranks | None,
        previous: Previous | None,
    ) -> None:
        super().__init__(places, notes, confidence, interval, study)
        self.places, self._times, self._quality = places, times, quality
        self.layout, self.protocol, self.mix = layout, protocol, mix
        self.index_mix, self.ranks, self.previous = index_mix, ranks, previous

    @property
    def end(self) -> float:
        return float(self._times[-1])

    def default_times(self) -> list[float]:
        return self._times.tolist()

    def tabulate(self, chosen: Iterable[Series], times: Times) -> pd.DataFrame:
        return super().tabulate(track(list(chosen), "Estimating the cells"), times)

    def table(self, measure: str = NET_SURVIVAL, times: Times | None = None) -> pd.DataFrame:  # type: ignore[override]
        """One measure's rows of `summary`, with ``site``, ``sex``, ``period``, ``part`` and ``patients`` as columns.

        ``part`` is the age group, stage, region or years survived; for a change, the period that it is counted
        from. ``by`` says which.
        ``joined_bands`` names the age bands that were made by joining thin ones.
        """
        return self._table(self.select(measure), self._times if times is None else times)

    def _table(self, chosen: list[Series], times: Times) -> pd.DataFrame:
        at = reporting_times(times)
        rows = self.tabulate(chosen, at)
        places = pd.DataFrame([vars(self.places[one]) for one in chosen], columns=list(Place.__annotations__))
        places = places.iloc[np.arange(len(chosen)).repeat([len(one.times_among(at)) for one in chosen])]
        joined = [
            ", ".join(one.curve.joined.get(time, ())) if isinstance(one.curve, CellCurve) else ""
            for one in chosen
            for time in one.times_among(at).tolist()
        ]
        return pd.concat([places.reset_index(drop=True), rows], axis=1).assign(joined_bands=joined)

    def quality(self) -> pd.DataFrame:
        """By site: the tumours, the patients analysed, and the shares known only from a death certificate,
        microscopically verified, lost to follow-up and of unknown stage.

        The shares of a site with fewer than ``min_patients`` are suppressed. So is the share of an unknown stage that
        so few have, since it is the size of a suppressed cell.
        """
        frame, least = (
            self._quality.astype({"tumours": float, "patients": float}),
            self.layout.rule.min_patients,
        )
        frame.loc[frame["patients"] < least, list(SHARES)] = np.nan
        unstaged = (frame["patients"] * frame["unknown_stage"]).round()
        frame.loc[unstaged.between(1, least - 1), "unknown_stage"] = np.nan
        return frame

    def funnel(self, time: float = HEADLINE_TIME) -> pd.DataFrame:
        """Each region's estimate in the last period, its ``precision``, the site's own estimate as the ``target``,
        and the 95% and 99.8% limits."""
        if REGION not in self.layout.parts:
            raise InputError("A funnel plot needs regions. Name their column in `regions`.", "regions")
        rows, keys = self.table(BY[REGION], time), ["site", "sex", "period"]
        sites = {replace(self.places[one], part="") for one in self.select(BY[REGION])}
        whole = self._table([one for one in self.select(NET_SURVIVAL) if self.places[one] in sites], time)
        whole = whole.rename(columns={"estimate": "target", "se": "target_se", "patients": "whole"})
        rows = rows[rows["part"] != UNKNOWN].merge(whole[[*keys, "target", "target_se", "whole"]], on=keys)
        estimate, se, target, target_se = rows[["estimate", "se", "target", "target_se"]].to_numpy(float).T
        share = (rows["patients"] / rows["whole"]).to_numpy(float)
        rows["precision"] = precision = precision_of(estimate, se, target, target_se, share)
        for level in LEVELS:
            limits = funnel_limits(target, target_se, precision, level)
            rows[f"lower_{100 * level:g}"], rows[f"upper_{100 * level:g}"] = limits
        unwanted = ["measure", "method", "lower", "upper", "at_risk", "whole", "by"]
        return rows.drop(columns=unwanted).rename(columns={"part": "region"})

    def medians(self) -> pd.DataFrame:
        """None: a cell's estimates at different times may come from different patients."""
        return self.tabulate([], self._times)

    def differences(self, times: Times | None = None, reference: Any = None) -> pd.DataFrame:
        """Each cell less the one that has the ``reference`` in its place: a sex, a period or a region.

        By default, women less men.
        """
        return super().differences(times, reference)

    def difference_series(self, reference: Any = None) -> list[Series]:
        value = next(iter(reference.values())) if isinstance(reference, Mapping) and reference else reference
        wanted = as_key(value or "male").rpartition("=")[2].replace("–", "-")
        known: dict[str, Any] = {}
        for measure, varied in ((NET_SURVIVAL, "sex"), (NET_SURVIVAL, "period"), (BY[REGION], "part")):
            by_place = {self.places[one]: one for one in self.select(measure)}
            by_place = {key: one for key, one in by_place.items() if (varied, key.sex) != ("sex", BOTH)}
            known |= (values := {as_key(getattr(key, varied)): getattr(key, varied) for key in by_place})
            if wanted in values:
                pairs = (
                    (one, by_place.get(replace(key, **{varied: values[wanted]})))
                    for key, one in by_place.items()
                )
                return [_difference(one, other, varied) for one, other in pairs if other and other is not one]
        choices = quoted(known.values(), 20, "or")
        raise InputError(
            f"`reference` is {reference!r}. Name a sex, a period or a region: {choices}.", "reference"
        )

    def _draw(self, ax: "Axes | None", labels: Any, colours: Any) -> "Axes":
        """Draw the sites in order of their latest survival, at the reporting time nearest to five years."""
        from netsurv_nb.display.figures import axes_for
        from netsurv_nb.display.labels import Labels

        time, words = (
            self._times[np.abs(self._times - HEADLINE_TIME).argmin()],
            Labels.of(self, labels, colours),
        )
        leads = [cell.name for one in self.layout.cases.sites if (cell := self.layout.lead(one.site.name))]
        rows = self.table(times=time).dropna(subset="estimate")
        rows = rows[rows["group"].isin(leads)].sort_values("estimate")
        names = [words.value("site", site) for site in rows["site"]]
        with axes_for(ax) as axes:
            axes.hlines(names, 100 * rows["lower"], 100 * rows["upper"], color=words.palette[0])
            axes.plot(100 * rows["estimate"], names, "o", color=words.palette[0])
            axes.set_xlabel(f"Age-standardised {time:g}-year net survival (%)")
        return axes


def _difference(one: Series, other: Series, varied: str) -> Series:
    curve: Curve = Suppressed()
    if isinstance(one.curve, CellCurve) and isinstance(other.curve, CellCurve):
        # Periods may share follow-up, and curves keep their influences only if they are told to beforehand.
        fresh = (CellCurve(own.estimator, own.cell) for own in (other.curve, one.curve))
        curve = Change(*fresh) if varied == "period" else Difference(one.curve, other.curve)
    return Series(DIFFERENCE, one.method, one.group, curve, "plain")
