"""The parts that every report has: how the data were read, the patients, the sources."""

from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from netsurv_nb.analyses.disclosure import Published
from netsurv_nb.analyses.parameters import TemplateParameters
from netsurv_nb.analyses.provenance import input_hashes, package_versions
from netsurv_nb.analyses.script import Script
from netsurv_nb.counts import (
    EXACT,
    Count,
    rounding_notice,
)
from netsurv_nb.data import catalogue
from netsurv_nb.data.cohort import Cohort
from netsurv_nb.data.life_table import LifeTable
from netsurv_nb.data.table import as_list
from netsurv_nb.display.blocks import Advice, Block, Code, Paragraph, TableBlock
from netsurv_nb.display.words import years
from netsurv_nb.estimators.core.study import Study
from netsurv_nb.messages import listing, quoted

_ROLES = {
    "time": "Follow-up time",
    "exit_date": "End of follow-up",
    "status": "Vital status",
    "id": "Patient identifier",
}
_IN_NOTEBOOK = "in the notebook"
TOO_FEW = "There are too few patients for any estimate to be published."


def simulated_notice(cohort: Cohort) -> list[Block]:
    if not cohort.table.name.startswith("example:"):
        return []
    return [
        Advice(
            "These patients are simulated. To report on your own, set `data` and `life_table`.",
            "small",
        )
    ]


def rounding(step: int) -> list[Block]:
    if step == EXACT:
        return []
    text = f"{rounding_notice(step)} That keeps small groups of patients from being worked out. No estimate is changed."
    return [Paragraph(text, "small")]


def selection(cohort: Cohort) -> str:
    """Whom the report is about, where `keep` or `exclude` has narrowed the file."""
    reading, sentences = cohort.reading, []
    if reading.conditions:
        whose = " and whose ".join(reading.conditions)
        sentences.append(f"This report covers only the patients whose {whose}.")
    if reading.exclusions:
        sentences.append(
            f"{'It' if sentences else 'This report'} leaves out those listed as {quoted(reading.exclusions, 4)}."
        )
    return " ".join(sentences)


def scope(asked: SimpleNamespace, study: Study) -> str:
    """Whom and what time the estimates are about, where that is not everybody from diagnosis on."""
    sentences = []
    if asked.period:
        approach, dates = "hybrid" if asked.hybrid else "period", " to ".join(map(str, as_list(asked.period)))
        sentences.append(
            f"These are {approach} estimates, from the mortality of {dates} and not from one cohort's follow-up."
        )
    if study.window.origin:
        sentences.append(
            f"Estimates are conditional on surviving {years(study.window.origin)}; times count from diagnosis."
        )
    return " ".join(sentences)


def patients_covered(published: Published) -> str:
    patients = Count(len(published.followed), "patient")
    return f"{patients} in groups large enough to publish" if published.hidden else str(patients)


def exclusions(published: Published) -> dict[str, int]:
    """The number of rows left out for each reason, in the order in which they were."""
    how = published.followed.reading
    reasons = {reason.replace("`", ""): rows for reason, rows in how.left_out.items() if rows}
    # An altered cohort has lost rows that its reading does not know of.
    unexplained = how.rows_read - sum(reasons.values()) - len(published.followed)
    return reasons | ({_IN_NOTEBOOK: unexplained} if unexplained > 0 and not published.hidden else {})


def reading(published: Published, table: LifeTable) -> list[Block]:
    cohort, how = published.followed, published.followed.reading
    roles = [
        (_ROLES.get(role, role.replace("_", " ").capitalize()), column) for role, column in how.roles.items()
    ]
    source = "" if table.is_none else f", and the life table from {table.name} ({table.extent()})"
    text = f"The patients come from {cohort.table.name}{source}."
    columns = TableBlock(
        "columns", "The role of each column", pd.DataFrame(roles, columns=["Role", "Column"])
    )
    reasons = {
        f"Left out{':' * (reason != _IN_NOTEBOOK)} {reason}": rows
        for reason, rows in exclusions(published).items()
    }
    if not reasons and not published.hidden:
        return [Paragraph(f"{text} No row was left out."), columns]
    steps = {
        "Read": how.rows_read,
        **reasons,
        "Analysed and published" if published.hidden else "Analysed": len(cohort),
    }
    frame = pd.DataFrame({"Step": list(steps), "Rows": list(steps.values())})
    return [Paragraph(text), columns, TableBlock("rows", "Rows left out, and why", frame, counts=("Rows",))]


def provenance(parameters: TemplateParameters, script: Script, seed: int | None) -> list[Block]:
    lines = []
    for entry in input_hashes(parameters):
        data_set = catalogue.look_up(entry["source"])
        name = entry["source"] if data_set else Path(entry["source"]).name
        lines.append((entry["parameter"], name, data_set.credit if data_set else "", entry["sha256"][:16]))
    frame = pd.DataFrame(lines, columns=["Parameter", "File", "Source", "SHA-256 begins"])
    versions = listing((f"{name} {version}" for name, version in package_versions().items()), most=20)
    frame = frame if frame["Source"].any() else frame.drop(columns="Source")
    edited = "The notebook gave the estimator other inputs than these files as read. The script shows which."
    promise = "This script gives the same estimates:"
    if script.missing:
        promise = f"This script cannot give the estimates as it stands: the notebook made {listing(script.missing)}."
    return [
        TableBlock("inputs", "Input files", frame, footnote=edited if script.missing else ""),
        Paragraph(
            f"Made with {versions}." + ("" if seed is None else f" The random seed was {seed}."), "small"
        ),
        Paragraph(promise),
        Code(script.text),
    ]
