"""What `bias_check` returns, and the rule by which a bias is said to matter."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.bias_check.corrections import COMBINED, LOSS_WEIGHTED, Corrections
from netsurv_nb.estimators.bias_check.shifts import SHIFT
from netsurv_nb.estimators.bias_check.trend import TREND_ADJUSTED
from netsurv_nb.estimators.cause_of_death.result import CAUSE_SPECIFIC
from netsurv_nb.estimators.core.flags import UNQUOTABLE, UNRELIABLE
from netsurv_nb.estimators.core.intervals import normal_quantile
from netsurv_nb.estimators.core.result import Series, SurvivalResult, Times
from netsurv_nb.estimators.doubly_robust.estimators import DOUBLY_ROBUST
from netsurv_nb.estimators.excess_hazard.measures.comparators import RESCALED_POHAR_PERME
from netsurv_nb.estimators.life_table_correction.comparison import CORRECTED
from netsurv_nb.estimators.missing_stage.result import IMPUTED
from netsurv_nb.messages import InputError, Note

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Check:
    """``template`` gives the full report. A scenario rests on what the data cannot confirm, and stays out of the
    combined estimate."""

    name: str
    method: str
    template: str
    is_scenario: bool = False


CENSORING, LIFE_TABLE, STAGE, OTHER_CAUSES, CAUSE, LOSSES, TREND = CHECKS = (
    Check("censoring", DOUBLY_ROBUST, "doubly-robust"),
    Check("life table", CORRECTED, "life-table-correction"),
    Check("missing stage", IMPUTED, "missing-stage"),
    Check("other-cause mortality", RESCALED_POHAR_PERME, "rbs-trial", is_scenario=True),
    Check("cause of death", CAUSE_SPECIFIC, "cause-of-death", is_scenario=True),
    Check("loss to follow-up", LOSS_WEIGHTED, "doubly-robust"),
    Check("trend", TREND_ADJUSTED, "excess-hazard", is_scenario=True),
)
MATTERS, UNCLEAR, SMALL, NO_ESTIMATE, NOT_RUN = (
    "matters",
    "unclear",
    "small",
    "no reliable estimate",
    "not run",
)
# A shift matters from one percentage point.
NOTABLE = 0.01
_VERDICT_COLUMNS = [
    "check",
    "method",
    "verdict",
    "group",
    "time",
    "shift",
    "lower",
    "upper",
    "reason",
    "checked",
]


class BiasCheckResult(SurvivalResult):
    """Net survival by Pohar Perme's method and by each check, and how far each moves it.

    Attributes
    ----------
    not_run : dict
        For each check that could not run, what it needs.
    checked : dict
        For each check that ran, what it looked at and what it could not see.
    alpha : DataFrame
        By group, the patients' other-cause mortality as a multiple of the life table's, with its limits.
    formulas : dict
        The covariates of the "censoring", "outcome" and "loss" models, if those checks ran.
    imputations : dict
        By method, how many completed data sets were pooled.
    """

    def __init__(
        self,
        series: Iterable[Series],
        notes: Iterable[Note],
        corrections: Corrections,
        not_run: Mapping[Check, str],
        alpha: pd.DataFrame,
        times: Floats | None,
        checked: Mapping[Check, str],
    ) -> None:
        super().__init__(series, notes, corrections.confidence, corrections.interval, corrections.study)
        self.not_run = {check.name: not_run[check] for check in CHECKS if check in not_run}
        self.alpha, self.imputations, self._times = alpha, corrections.imputations, times
        self.checked = {check.name: checked[check] for check in CHECKS if check not in not_run}
        self.formulas = corrections.weighting.texts if corrections.weighting else {}

    def default_times(self) -> list[float]:
        return super().default_times() if self._times is None else self._times.tolist()

    def shifts(self, times: Times | None = None) -> pd.DataFrame:
        """Each check's estimate less Pohar Perme's, as rows of results.csv with a further column, ``verdict``.

        A shift "matters" if it is a percentage point or more and beyond chance, allowing for the number of groups
        and times at which that check looks. It is "small" if its interval stays within a point, and else "unclear".
        """
        rows = self.tabulate(self.select(SHIFT), self.default_times() if times is None else times)
        doubts = UNRELIABLE | UNQUOTABLE
        firm = rows["estimate"].notna() & rows["flag"].map(
            lambda text: doubts.isdisjoint(text.split("; "))
        ).astype(bool)
        looks = (firm & (rows["time"] > 0)).groupby(rows["method"]).transform("sum").clip(lower=1)
        stricter = (
            looks.map(lambda count: normal_quantile(1 - (1 - self.confidence) / count)) / self._quantile
        )
        size, inner = rows["estimate"].abs(), rows["lower"].where(rows["estimate"] > 0, rows["upper"])
        # Without the bootstrap a correction has no interval, and is judged by its size.
        exact = rows["se"].isna() & rows["method"].isin([CORRECTED, COMBINED])
        beyond_chance = exact | (size > stricter * (rows["estimate"] - inner).abs())
        within = (rows[["lower", "upper"]].abs() < NOTABLE).all(axis=1) | (exact & (size < NOTABLE))
        verdicts = [~firm, beyond_chance & (size >= NOTABLE), within]
        return rows.assign(verdict=np.select(verdicts, [NO_ESTIMATE, MATTERS, SMALL], UNCLEAR))

    def verdicts(self, times: Times | None = None) -> pd.DataFrame:
        """For each check: its gravest verdict at any of the times, and the largest shift that has it.

        ``checked`` says what the verdict covers, and ``reason`` why a check did not run.
        """
        rows, lines = self.shifts(times).rename(columns={"estimate": "shift"}), []
        for check in CHECKS:
            line = gravest(rows[rows["method"] == check.method], "shift")
            if check.name in self.not_run:
                line = {"verdict": NOT_RUN, "reason": self.not_run[check.name]}
            named = {"check": check.name, "method": check.method, "checked": self.checked.get(check.name, "")}
            lines.append({"reason": "", **line, **named})
        return pd.DataFrame(lines, columns=_VERDICT_COLUMNS)

    def reference_group(self, reference: Any = None) -> str:
        raise InputError(
            "A bias check compares methods, not groups. For differences, run the analysis that it points to.",
            "reference",
        )

    def _draw(self, ax: "Axes | None", labels: Any, colours: Any) -> "Axes":
        """Draw each check's shift with its interval, at the default time nearest to five years."""
        from netsurv_nb.display.bias_check import plot_shifts

        return plot_shifts(self, ax, labels, colours)

    def __repr__(self) -> str:
        warnings = [f"Warning: {note.text}" for note in self.notes if note.warning]
        reasons = [f"Not run, {name}: {reason}" for name, reason in self.not_run.items()]
        verdicts = self.verdicts().query("verdict != @NOT_RUN").drop(columns=["reason", "checked"])
        return "\n".join([verdicts.round(4).to_string(index=False), *reasons, *warnings])

    def _repr_html_(self) -> str:
        return self.verdicts().round(4).to_html(index=False, na_rep="")


def gravest(rows: pd.DataFrame, shift: str = "estimate") -> dict[Any, Any]:
    """Of some rows of `shifts`, the largest among those with the gravest verdict."""
    for verdict in (MATTERS, UNCLEAR, SMALL):
        if len(own := rows[rows["verdict"] == verdict]):
            return own.iloc[own[shift].abs().argmax()].to_dict()
    return {"verdict": NO_ESTIMATE}
