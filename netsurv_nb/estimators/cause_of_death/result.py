"""What the comparison of the two settings returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.estimators.cause_of_death.gap import smoothed
from netsurv_nb.estimators.cause_of_death.internal_table import OtherCauseModel
from netsurv_nb.estimators.cause_of_death.reassignment import deaths_moved
from netsurv_nb.estimators.core.result import NET_SURVIVAL, Series, SurvivalResult, Times, reporting_times
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.messages import InputError, Note

CAUSE_SPECIFIC, RELATIVE, KAPLAN_MEIER = "weighted-nelson-aalen", "pohar-perme", "kaplan-meier"
GAP = "gap"
CLOSING_SHARE, MISRECORDED_SHARE, CLOSING_RATIO = (
    "closing_share",
    "misrecorded_share",
    "closing_mortality_ratio",
)
AS_RECORDED = "As recorded"
SMOOTHING, SMOOTHING_POINTS = 0.15, 121


@dataclass(frozen=True)
class Scenario:
    """``share`` is that of a reassignment, negative towards other causes, and 0 for a scaled life table."""

    measure: str
    label: str
    share: float = 0.0

    @classmethod
    def moving(cls, share: float) -> "Scenario":
        size, cause = f"{100 * abs(share):g}", "cancer" if share > 0 else "other"
        return cls(f"reassigned_to_{cause}_{size}", f"{size}% to {cause}", share)

    @property
    def gap(self) -> str:
        return f"{GAP}_{self.measure}"


class CauseOfDeathResult(SurvivalResult):
    """Net survival in both settings, the gap between them, and what would close it.

    Attributes
    ----------
    internal_table : LifeTable
        The patients' own mortality from other causes, from the Poisson model.
    scaled_tables : dict
        The `LifeTable` of each scenario in ``mortality_ratios``, by the scenario's measure.
    """

    def __init__(
        self,
        series: Iterable[Series],
        notes: Iterable[Note],
        confidence: float,
        interval: str,
        study: Study,
        *,
        model: OtherCauseModel,
        scaled_tables: Mapping[str, LifeTable],
        scenarios: Iterable[Scenario],
        deaths: Mapping[str, tuple[int, int]],
    ) -> None:
        super().__init__(series, notes, confidence, interval, study)
        self.model, self.scenarios, self._deaths = model, tuple(scenarios), deaths
        self.internal_table, self.scaled_tables = model.baseline.table, dict(scaled_tables)

    def deaths(self) -> pd.DataFrame:
        """The numbers of deaths from the cancer and from other causes, as recorded and after each reassignment.

        They are those of the published groups, within any period and after any condition.
        """
        shares = {AS_RECORDED: 0.0} | {one.label: one.share for one in self.scenarios if one.share}
        rows = []
        for group, (cancer, other) in self._deaths.items():
            for label, share in shares.items():
                moved = deaths_moved(share, other) if share > 0 else -deaths_moved(share, cancer)
                rows.append((group, label, cancer + moved, other - moved, cancer + other))
        return pd.DataFrame(rows, columns=["group", "scenario", "cancer", "other", "total"])

    def differences(  # type: ignore[override]
        self, times: Times | None = None, smoothing: float = SMOOTHING, reference: Any = None
    ) -> pd.DataFrame:
        """The gap in every scenario, raw and smoothed by lowess, at ``times`` or all through follow-up.

        ``smoothing`` is the share of the times that each local line is fitted to. Times at which an estimate is
        unreliable take no part, and have no smoothed value.

        With ``reference``, such as "male", it gives instead each group's net survival less that group's, by each
        method, with the columns of results.csv.
        """
        if not (isinstance(smoothing, Real) and 0 < smoothing <= 1):
            raise InputError(
                f"`smoothing` is {smoothing}. Give a proportion above 0, such as 0.3. To compare groups, name one "
                "with `reference=`.",
                "smoothing",
            )
        if reference is not None:
            return super().differences(times, reference)
        at = reporting_times(np.linspace(0, self.end, SMOOTHING_POINTS) if times is None else times)
        frames = []
        for measure in (GAP, *(scenario.gap for scenario in self.scenarios)):
            for series in self.select(measure):
                values = series.curve.at(at)
                lower, upper = self.limits(series, values)
                columns = {"measure": measure, "group": series.group, "time": at, "gap": values.estimate}
                columns |= {"lower": lower, "upper": upper, "smoothed": smoothed(at, values, smoothing)}
                frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    def __repr__(self) -> str:
        # The scenarios would bury these rows.
        measures = (NET_SURVIVAL, GAP, CLOSING_SHARE, CLOSING_RATIO)
        chosen = [series for series in self.series if series.measure in measures]
        return repr(SurvivalResult(chosen, self.notes, self.confidence, self.interval))
