"""The parts that every report has: how the data were read, the patients, the sources."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from netsurv_nb.analyses.parameters import Parameters
from netsurv_nb.analyses.provenance import input_hashes, package_versions
from netsurv_nb.arrays import Ints
from netsurv_nb.data import catalogue
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.display.blocks import Block, Paragraph, TableBlock
from netsurv_nb.display.words import group_name
from netsurv_nb.messages import count, listing
from netsurv_nb.version import __version__

_ROLES = {
    "time": "Follow-up time",
    "exit_date": "End of follow-up",
    "status": "Vital status",
    "id": "Patient identifier",
}
_WITHHELD = "Totals are withheld, since they would reveal the size of a suppressed group."


def simulated_notice(parameters: Parameters) -> list[Block]:
    if not str(parameters.data).startswith("example:"):
        return []
    return [
        Paragraph(
            "These patients are simulated. To report on your own, set the parameters data and life_table.",
            "small",
        )
    ]


def reading(cohort: Cohort, table: LifeTable, withhold_totals: bool) -> list[Block]:
    how = cohort.reading
    roles = [
        (_ROLES.get(role, role.replace("_", " ").capitalize()), column) for role, column in how.roles.items()
    ]
    text = f"The patients come from {cohort.table.name}, and the life table from {table.name} ({table.extent()})."
    columns = TableBlock(
        "columns", "The role of each column", pd.DataFrame(roles, columns=["Role", "Column"])
    )
    if not any(how.left_out.values()):
        return [Paragraph(f"{text} No row was left out."), columns]
    reasons = {f"Left out: {reason.replace('`', '')}": rows for reason, rows in how.left_out.items()}
    steps = {"Read": how.rows_read, **reasons, "Analysed": len(cohort)}
    frame = pd.DataFrame({"Step": list(steps), "Rows": np.nan if withhold_totals else list(steps.values())})
    rows = TableBlock(
        "rows", "Rows left out, and why", frame, {"Rows": 0}, _WITHHELD if withhold_totals else ""
    )
    return [Paragraph(text), columns, rows]


def cohort_table(cohort: Cohort, groups: Mapping[str, Ints], hidden: set[str]) -> TableBlock:
    everybody = {} if hidden or len(groups) == 1 else {"all": np.arange(len(cohort))}
    lines = [
        {
            "Group": group_name(group),
            **(_described(cohort, rows) if len(rows) and group not in hidden else {}),
        }
        for group, rows in {**groups, **everybody}.items()
    ]
    digits = {"Patients": 0, "Deaths": 0, "Person-years": 0}
    footnote = f"–: suppressed. {_WITHHELD}" if hidden else ""
    return TableBlock(
        "patients", "The patients at diagnosis, and their follow-up", pd.DataFrame(lines), digits, footnote
    )


def _described(cohort: Cohort, rows: Ints) -> dict[str, object]:
    return {
        "Patients": len(rows),
        "Deaths": cohort.dead[rows].sum(),
        "Person-years": (cohort.time[rows] - cohort.entry[rows]).sum(),
        "Median age": np.median(cohort.age[rows]),
        "Aged 75+ (%)": 100 * (cohort.age[rows] >= 75).mean(),
        "Diagnosed": _span(cohort.year[rows].astype(int)),
    }


def _span(years: Ints) -> str:
    return "–".join(dict.fromkeys([str(years.min()), str(years.max())]))


def methods_paragraph(cohort: Cohort, table: LifeTable, method: str, withhold_totals: bool) -> str:
    patients = "patients" if withhold_totals else count(len(cohort), "patient")
    when = f" diagnosed in {_span(cohort.year.astype(int))}" if len(cohort) else ""
    died = "" if withhold_totals else f", of whom {cohort.dead.sum():,} died during follow-up"
    return (
        f"We analysed {patients}{when}{died}. Expected mortality came from "
        f"life tables by {listing(['single year of age', 'calendar year', *table.strata])}. {method} "
        f"Analyses used netsurv-nb {__version__}."
    )


def provenance(parameters: Parameters) -> list[Block]:
    lines = []
    for entry in input_hashes(parameters):
        data_set = catalogue.look_up(entry["source"])
        name = entry["source"] if data_set else Path(entry["source"]).name
        lines.append((entry["parameter"], name, data_set.credit if data_set else "", entry["sha256"][:16]))
    frame = pd.DataFrame(lines, columns=["Parameter", "File", "Source", "SHA-256 begins"])
    versions = listing((f"{name} {version}" for name, version in package_versions().items()), most=20)
    return [
        TableBlock("inputs", "Input files", frame if frame["Source"].any() else frame.drop(columns="Source")),
        Paragraph(f"Made with {versions}. The random seed was {parameters.seed}.", "small"),
    ]
