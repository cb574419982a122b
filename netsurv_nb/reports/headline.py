"""Which rows of results.csv are a report's main estimates, and its words for them. A batch's index shows those."""

import json
from pathlib import Path
from typing import Any

from netsurv_nb.analyses.base import Analysis
from netsurv_nb.display.words import capitalised, method_name, years
from netsurv_nb.estimators.core.result import NET_SURVIVAL

MOST_GROUPS_SHOWN = 4
# The kernel leaves this file, and its content goes into the manifest.
_FILE = ".headline.json"


def leave_headline(analysis: Analysis[Any, Any], folder: Path) -> None:
    """It comes from the result and not from the parameters, since a notebook may change the call."""
    method, asked = analysis.main_method, analysis.asked
    groups = list(analysis.rows(NET_SURVIVAL, method)["group"].unique())
    if not groups:
        return
    # The reports of one batch may differ in these, and are then about different quantities.
    parts = [capitalised(analysis.main_name)]
    if asked.period:
        parts.append(f"period {' to '.join(map(str, asked.period))}")
    if asked.conditional_on:
        parts.append(f"after surviving {years(float(asked.conditional_on))}")
    shown = sorted(groups, key=analysis.result.suppressed.__contains__)[:MOST_GROUPS_SHOWN]
    headline = {
        "measure": NET_SURVIVAL,
        "method": method,
        "words": f"{', '.join(parts)} ({method_name(method)})",
        "groups": {group: analysis.labels.group(group) for group in groups if group in shown},
    }
    (folder / _FILE).write_text(json.dumps(headline), encoding="utf-8")


def take_headline(folder: Path) -> dict[str, Any] | None:
    path = folder / _FILE
    headline = json.loads(path.read_bytes()) if path.exists() else None
    path.unlink(missing_ok=True)
    return headline
