"""What a batch needs to know of a report: its main estimates, its words for them, and whether it has a small group."""

import json
from pathlib import Path
from typing import Any

from netsurv_nb.analyses.base import Analysis
from netsurv_nb.analyses.template import TemplateAnalysis
from netsurv_nb.display.words import capitalised, method_name, years
from netsurv_nb.estimators.core.result import NET_SURVIVAL

MOST_GROUPS_SHOWN = 4
# The kernel leaves this file, and its content goes into the manifest.
_FILE = ".headline.json"
SMALL_GROUP = "has_small_group"


def leave_headline(analysis: TemplateAnalysis[Any, Any], folder: Path) -> None:
    """It comes from the result and not from the parameters, since a notebook may change the call."""
    if not isinstance(analysis, Analysis):
        return
    content = {"headline": _headline(analysis), SMALL_GROUP: analysis.has_small_group}
    (folder / _FILE).write_text(json.dumps(content), encoding="utf-8")


def _headline(analysis: Analysis[Any, Any]) -> dict[str, Any] | None:
    method, asked = analysis.main_method, analysis.asked
    groups = list(analysis.rows(NET_SURVIVAL, method)["group"].unique())
    if not groups:
        return None
    # The reports of one batch may differ in these, and are then about different quantities.
    parts = [capitalised(analysis.main_name)]
    if asked.period:
        parts.append(f"period {' to '.join(map(str, asked.period))}")
    if asked.conditional_on:
        parts.append(f"after surviving {years(float(asked.conditional_on))}")
    shown = sorted(groups, key=analysis.result.suppressed.__contains__)[:MOST_GROUPS_SHOWN]
    return {
        "measure": NET_SURVIVAL,
        "method": method,
        "words": f"{', '.join(parts)} ({method_name(method)})",
        "groups": {group: analysis.labels.group(group) for group in groups if group in shown},
    }


def take_headline(folder: Path) -> dict[str, Any]:
    """The entries for the manifest."""
    path = folder / _FILE
    entries = json.loads(path.read_bytes()) if path.exists() else {"headline": None}
    path.unlink(missing_ok=True)
    return dict(entries)
