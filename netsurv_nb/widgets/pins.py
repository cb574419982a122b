"""A result kept on show, to compare the next ones with."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.template import TemplateAnalysis
from netsurv_nb.display.blocks import Block, Paragraph, TableBlock, blocks_html
from netsurv_nb.display.charts import CurvesChart
from netsurv_nb.display.figures import FigureBlock
from netsurv_nb.display.sentences import reliable
from netsurv_nb.display.tables import NO_ROWS
from netsurv_nb.estimators.core.result import NET_SURVIVAL
from netsurv_nb.reports.parameter_files import inline
from netsurv_nb.widgets.labels import label_of
from netsurv_nb.widgets.parts import NOT_SET
from netsurv_nb.widgets.sections import MAIN, TITLES
from netsurv_nb.widgets.shell import action_html

UNPIN = "unpin"
_NO_TEST = (
    "Estimates that both results can quote. Differences are computed before rounding, and have no interval, "
    "since the two results may share patients."
)


@dataclass(frozen=True, eq=False)
class Pin:
    """Only what was on show: it holds no patient and no fit."""

    heading: str
    values: dict[str, Any]
    estimates: pd.DataFrame
    chart: CurvesChart | None
    html: str

    @classmethod
    def of(cls, analysis: TemplateAnalysis[Any, Any], blocks: list[Block], html: str) -> "Pin":
        return cls(
            analysis.heading, analysis.parameters.model_dump(), _firm(analysis), curves_in(blocks), html
        )

    def joins(self, chart: CurvesChart | None) -> bool:
        """Whether its curves can be drawn among those of ``chart``."""
        if self.chart is None or chart is None:
            return False
        return bool({panel.title for panel in self.chart.panels} & {panel.title for panel in chart.panels})

    def reminder(self) -> str:
        text = f"A result is pinned. It is compared under “{TITLES[MAIN]}”."
        return f'<div class="ns-notice" role="status">{text} {action_html("Unpin", UNPIN)}</div>'

    def beside(self, analysis: TemplateAnalysis[Any, Any] | None) -> str:
        compared = [Paragraph(self._changes(analysis)), *self._differences(analysis)] if analysis else []
        return (
            f'<section class="ns-pinned"><h2>Pinned result {action_html("Unpin", UNPIN)}</h2>'
            f"{blocks_html(compared)}<details><summary>Its findings, figure and table</summary>{self.html}"
            "</details></section>"
        )

    def _changes(self, analysis: TemplateAnalysis[Any, Any]) -> str:
        now = analysis.parameters.model_dump()
        changes = [f"Analysis: {self.heading}, now {analysis.heading}"] * (self.heading != analysis.heading)
        changes += [
            f"{label_of(name)}: {_worded(then)}, now {_worded(now[name])}"
            for name, then in self.values.items()
            if now.get(name, then) != then
        ]
        return f"{'. '.join(changes)}." if changes else "It has the present choices. Change one to compare."

    def _differences(self, analysis: TemplateAnalysis[Any, Any]) -> list[Block]:
        both = self.estimates.merge(_firm(analysis), on=["Group", "Years"], suffixes=(" pinned", " now"))
        both["Difference (points)"] = both["% now"] - both["% pinned"]
        both = both.rename(columns={"% pinned": "Pinned (%)", "% now": "Now (%)"})
        if not both["Difference (points)"].any():
            return []
        return [TableBlock("pinned", "Against the pinned result", both, footnote=_NO_TEST, keys=1)]


def curves_in(blocks: list[Block]) -> CurvesChart | None:
    charts = (block.chart for block in blocks if isinstance(block, FigureBlock))
    return next((chart for chart in charts if isinstance(chart, CurvesChart)), None)


def _firm(analysis: TemplateAnalysis[Any, Any]) -> pd.DataFrame:
    """Empty for an analysis that does not start from patients."""
    rows = (
        reliable(analysis.rows(NET_SURVIVAL, analysis.main_method))
        if isinstance(analysis, Analysis)
        else NO_ROWS
    )
    return pd.DataFrame(
        {
            "Group": pd.array([analysis.labels.group(group) for group in rows["group"]], dtype=object),
            "Years": pd.array([f"{time:g}" for time in rows["time"]], dtype=object),
            "%": 100 * rows["estimate"].to_numpy(float),
        }
    )


def _worded(value: Any) -> str:
    if value in (None, [], {}):
        return NOT_SET.strip("()")
    if isinstance(value, dict):
        return "; ".join(f"{key} {_worded(one)}" for key, one in value.items())
    if isinstance(value, list):
        return f"({', '.join(map(_worded, value))})" if value[1:] else _worded(value[0])
    return f"{value:g}" if isinstance(value, float) else value if isinstance(value, str) else inline(value)
