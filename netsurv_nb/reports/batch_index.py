"""A batch folder's own files: the index page, the combined results and the list of reports."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from netsurv_nb.csv_files import csv_text
from netsurv_nb.display.blocks import Notes, Paragraph
from netsurv_nb.display.sentences import headline_time, reliable
from netsurv_nb.display.words import measure_name, method_name, with_interval, years
from netsurv_nb.estimators.core.result import COLUMNS
from netsurv_nb.messages import InputError, Note, count
from netsurv_nb.reports.batch_file import Batch
from netsurv_nb.reports.folder import write_whole
from netsurv_nb.reports.manifest import FORMAT_VERSION
from netsurv_nb.reports.page import page
from netsurv_nb.reports.parameter_files import read_mapping

MADE, UNCHANGED, FAILED = "made", "unchanged", "failed"
LISTING, INDEX, RESULTS = "batch.json", "index.html", "results.csv"
MOST_GROUPS_SHOWN = 4


@dataclass(frozen=True)
class Outcome:
    status: str
    error: str = ""


def claim_folder(out: Path) -> None:
    """Mark the folder as a batch's, unless that would overwrite somebody's files."""
    if (out / LISTING).exists():
        listed_reports(out)
        return
    if out.is_file() or (out / INDEX).exists() or (out / RESULTS).exists():
        raise InputError(f"{out} holds files that a batch would overwrite. Choose another folder.", "out")
    out.mkdir(parents=True, exist_ok=True)
    _write_listing(out, {})


def listed_reports(out: Path) -> list[Path]:
    """The folders of a batch's finished reports."""
    try:
        reports = json.loads((out / LISTING).read_text(encoding="utf-8"))["reports"]
        return [out / Path(name).name for name, report in reports.items() if report["status"] != FAILED]
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{out / LISTING} is not the list of a batch. Choose another folder.", "out"
        ) from None


def _write_listing(out: Path, reports: Mapping[str, object]) -> None:
    content = {"format_version": FORMAT_VERSION, "reports": reports}
    write_whole(out / LISTING, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def write_index(batch: Batch, out: Path, outcomes: Mapping[str, Outcome]) -> None:
    """A failed report's earlier results, if it has any, are left out: they are out of date."""
    # Read as text, so that every digit is passed on as it was written.
    results = {
        name: pd.read_csv(out / name / RESULTS, dtype=str, keep_default_na=False)
        for name, outcome in outcomes.items()
        if outcome.status != FAILED
    }
    write_whole(out / RESULTS, csv_text(_combined(batch, results)))
    write_whole(out / INDEX, _index_page(batch, out, outcomes, results))
    labels = {name: {"label": variation.label} for name, variation in batch.reports.items()}
    _write_listing(out, {name: labels[name] | vars(outcome) for name, outcome in outcomes.items()})


def _combined(batch: Batch, results: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    keys = dict.fromkeys(key for variation in batch.reports.values() for key in variation.varied)
    headers = {key: f"varied_{key}" if key in (*COLUMNS, "report") else key for key in keys}
    frames = [
        frame.assign(report=name, **{headers[key]: text for key, text in batch.reports[name].varied.items()})
        for name, frame in results.items()
    ]
    return pd.concat(frames or [pd.DataFrame()]).reindex(columns=["report", *headers.values(), *COLUMNS])


def _index_page(
    batch: Batch, out: Path, outcomes: Mapping[str, Outcome], results: Mapping[str, pd.DataFrame]
) -> str:
    failures = [
        Note(f"{batch.reports[name].label} was not made. {outcome.error}", warning=True)
        for name, outcome in outcomes.items()
        if outcome.status == FAILED
    ]
    lines = []
    for name, frame in results.items():
        link = f'<a href="{quote(name)}/report.html">{escape(batch.reports[name].label)}</a>'
        warnings = len((out / name / "warnings.txt").read_text(encoding="utf-8").splitlines())
        measure = _measure(frame["measure"].iloc[0], read_mapping(out / name / "parameters.yaml"))
        cells = (link, escape(measure), "<br>".join(map(escape, _headline(frame))), str(warnings or ""))
        lines.append(
            '<tr class="ns-first">' + "".join(f'<td class="ns-text">{cell}</td>' for cell in cells) + "</tr>"
        )
    heads = "".join(
        f'<th scope="col" class="ns-text">{head}</th>'
        for head in ("Report", "Measure", "Main estimate", "Warnings")
    )
    summary = f"{count(len(results), 'report')} finished" + (
        f", and {len(failures)} failed." if failures else "."
    )
    body = (
        f'<div class="ns">{Paragraph(summary, "lead").html()}{Notes(failures).html()}'
        f'<p>All their estimates are in <a href="{RESULTS}">{RESULTS}</a>.</p>'
        f'<div class="ns-table"><table><thead><tr>{heads}</tr></thead>'
        f"<tbody>{''.join(lines)}</tbody></table></div></div>"
    )
    return page(batch.title, body, batch.template.analysis.purpose)


def _measure(measure: str, parameters: Mapping[str, Any]) -> str:
    """With the options that make it another quantity, since the reports of one batch may differ in them."""
    parts = [measure_name(measure), *["age-standardised"] * bool(parameters.get("standard"))]
    if period := parameters.get("period"):
        parts.append(f"period {period[0]} to {period[1]}")
    if survived := parameters.get("conditional_on"):
        parts.append(f"conditional on surviving {years(float(survived))}")
    return ", ".join(parts)


def _headline(frame: pd.DataFrame) -> list[str]:
    rows = frame[
        (frame["measure"] == frame["measure"].iloc[0]) & (frame["method"] == frame["method"].iloc[0])
    ]
    rows = rows.assign(
        **{
            name: pd.to_numeric(rows[name], errors="coerce")
            for name in ("time", "estimate", "lower", "upper")
        }
    )
    time, firm = headline_time(rows), reliable(rows)
    quoted = firm[firm["time"] == time].to_dict("records")
    if not quoted:
        return ["No reliable estimate"]
    when = f"at {years(time)}, {method_name(quoted[0]['method'])}"
    lines = [f"{row['group']}: {with_interval(row)} {when}".removeprefix("all: ") for row in quoted]
    return lines[:MOST_GROUPS_SHOWN] + ["…"] * (len(lines) > MOST_GROUPS_SHOWN)
