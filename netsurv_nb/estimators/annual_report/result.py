"""What `annual_report` returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.annual_report.cell_curves import CellCurve
from netsurv_nb.estimators.annual_report.funnel import LEVELS, funnel_limits, precision_of
from netsurv_nb.estimators.annual_report.layout import AGE, REGION, STAGE, Layout
from netsurv_nb.estimators.annual_report.protocols import Protocol
from netsurv_nb.estimators.annual_report.quality import SHARES, UNKNOWN
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.messages import InputError, Note

CHANGE, INDEX, INDEX_CHANGE = "net_survival_change", "net_survival_index", "net_survival_index_change"
BY = {kind: f"net_survival_by_{kind}" for kind in (AGE, STAGE, REGION)}
HEADLINE_TIME = 5.0
# Of fewer tumours than this, rounded shares would tell a withheld total.
SHARES_SAFE_FROM = 1000


@dataclass(frozen=True)
class Place:
    """Where a series stands in the tables. ``part`` is an age group, a stage, a region, or a change's first period."""

    site: str
    sex: str
    period: str
    part: str = ""
    patients: float = np.nan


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
    ) -> None:
        super().__init__(places, notes, confidence, interval, study)
        self._places, self._times, self._quality = places, times, quality
        self.layout, self.protocol, self.mix = layout, protocol, mix

    @property
    def end(self) -> float:
        return float(self._times[-1])

    def default_times(self) -> list[float]:
        return self._times.tolist()

    @property
    def headline_time(self) -> float:
        """Of the reporting times at which most sites have an estimate, that nearest to five years."""
        last = self.table(NET_SURVIVAL).drop_duplicates(["site", "sex", "time"], keep="last")
        counts = last["estimate"].notna().groupby(last["time"]).sum()
        times = counts.index[2 * counts >= counts.max()].to_numpy()
        return float(times[np.abs(times - HEADLINE_TIME).argmin()])

    def table(self, measure: str = NET_SURVIVAL, times: Times | None = None) -> pd.DataFrame:
        """One measure's rows of `summary`, with ``site``, ``sex``, ``period``, ``part`` and ``patients`` as columns.

        ``part`` is the age group, stage or region; for a change, the period that it is counted from.
        ``joined_bands`` names the age bands that were made by joining thin ones.
        """
        chosen, at = self.select(measure), self._times if times is None else reporting_times(times)
        rows = self.tabulate(chosen, at)
        places = pd.DataFrame(
            [vars(self._places[one]) for one in chosen], columns=list(Place.__annotations__)
        )
        places = places.iloc[np.arange(len(chosen)).repeat(len(at))]
        joined = [
            ", ".join(one.curve.joined.get(time, ())) if isinstance(one.curve, CellCurve) else ""
            for one in chosen
            for time in at.tolist()
        ]
        return pd.concat([places.reset_index(drop=True), rows], axis=1).assign(joined_bands=joined)

    def quality(self) -> pd.DataFrame:
        """By site: the tumours, the patients analysed, and the shares known only from a death certificate,
        microscopically verified, lost to follow-up and of unknown stage. What would tell of few is withheld."""
        frame = self._quality.astype({"tumours": float, "patients": float})
        is_small = frame["patients"] < self.layout.rule.min_patients
        withheld = ~frame["site"].map(self.layout.totals_shown).astype(bool) | is_small
        frame.loc[withheld, list(SHARES)] = frame.loc[withheld, list(SHARES)].round(3)
        frame.loc[is_small | (withheld & (frame["patients"] < SHARES_SAFE_FROM)), list(SHARES)] = np.nan
        frame.loc[withheld, ["tumours", "patients"]] = np.nan
        return frame

    def funnel(self, time: float | None = None) -> pd.DataFrame:
        """Each region's estimate in the last period, its ``precision`` on the log scale, the site's own estimate
        as the ``target``, and the 95% and 99.8% limits. By default at five years."""
        if not self.call.arguments["regions"]:
            raise InputError("A funnel plot needs regions. Name their column in `regions`.", "regions")
        at, keys = [self.headline_time if time is None else time], ["site", "sex", "period"]
        whole, rows = (
            self.table(NET_SURVIVAL, at),
            self.table(BY[REGION], at).rename(columns={"part": "region"}),
        )
        for frame in (whole, rows):
            frame["precision"] = precision_of(frame["estimate"].to_numpy(), frame["se"].to_numpy())
        whole = whole.rename(columns={"estimate": "target", "precision": "target_precision"})
        rows = rows[rows["region"] != UNKNOWN].merge(whole[[*keys, "target", "target_precision"]], on=keys)
        for level in LEVELS:
            limits = funnel_limits(
                *(rows[name].to_numpy() for name in ("target", "target_precision", "precision")), level
            )
            rows[f"lower_{100 * level:g}"], rows[f"upper_{100 * level:g}"] = limits
        return rows.drop(columns=["measure", "method", "lower", "upper", "at_risk"])
