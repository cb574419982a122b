"""A batch folder's own files: the index page, the combined results and the list of reports."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from netsurv_nb.analyses.common_sections import rounding
from netsurv_nb.analyses.disclosure import EXACT_COUNTS
from netsurv_nb.counts import EXACT, ROUNDED
from netsurv_nb.csv_files import csv_text
from netsurv_nb.data.catalogue import sha256
from netsurv_nb.display.blocks import Block, Notes, Paragraph
from netsurv_nb.display.sentences import headline_time, reliable
from netsurv_nb.display.tables import interval_cell
from netsurv_nb.display.words import years
from netsurv_nb.estimators.core.flags import SUPPRESSED
from netsurv_nb.estimators.core.result import COLUMNS
from netsurv_nb.messages import InputError, Note, count, listing
from netsurv_nb.reports.batch_file import Batch
from netsurv_nb.reports.folder import write_whole
from netsurv_nb.reports.manifest import FORMAT_VERSION, MANIFEST, read_manifest
from netsurv_nb.reports.page import page

MADE, UNCHANGED, FAILED = "made", "unchanged", "failed"
FINISHED = (MADE, UNCHANGED)
LISTING, INDEX, RESULTS = "batch.json", "index.html", "results.csv"
MOST_TIMES_SHOWN = 3


@dataclass(frozen=True)
class Outcome:
    """``error`` may quote the data, and is for the terminal alone. ``reason`` is for the batch's files.
    ``rounds`` says whether the report was made with the batch's rounding of counts."""

    status: str
    error: str = ""
    reason: str = ""
    rounds: bool = False


def claim_folder(out: Path) -> None:
    """Mark the folder as a batch's, unless that would overwrite somebody's files."""
    if (out / LISTING).exists():
        read_listing(out)
        return
    if out.is_file() or (out / INDEX).exists() or (out / RESULTS).exists():
        raise InputError(f"{out} holds files that a batch would overwrite. Choose another folder.", "out")
    out.mkdir(parents=True, exist_ok=True)
    _write_listing(out, {}, {})


def read_listing(out: Path) -> tuple[dict[str, str], dict[str, str]]:
    """The label of each finished report by its folder's name, and the hashes of the batch's files, if recorded."""
    try:
        content = json.loads((out / LISTING).read_text(encoding="utf-8"))
        finished = {name: one for name, one in content["reports"].items() if one["status"] in FINISHED}
        labels = {Path(name).name: str(one["label"]) for name, one in finished.items()}
        return labels, dict(content.get("files", {}))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{out / LISTING} is not the list of a batch. Choose another folder.", "out"
        ) from None


def _write_listing(out: Path, reports: Mapping[str, object], files: Mapping[str, str]) -> None:
    content = {"format_version": FORMAT_VERSION, "reports": reports, "files": files}
    write_whole(out / LISTING, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def write_index(batch: Batch, out: Path, outcomes: Mapping[str, Outcome], rounds: bool) -> None:
    """A failed report's earlier results, if it has any, are left out: they are out of date."""
    # Read as text, so that every digit is passed on as it was written.
    results = {
        name: pd.read_csv(out / name / RESULTS, dtype=str, keep_default_na=False)
        for name, outcome in outcomes.items()
        if outcome.status in FINISHED
    }
    write_whole(out / RESULTS, csv_text(_combined(batch, results)))
    write_whole(out / INDEX, _index_page(batch, out, outcomes, results, rounds))
    reports = {
        name: {"label": batch.reports[name].label, "status": outcome.status, "error": outcome.reason}
        for name, outcome in outcomes.items()
    }
    files = [INDEX, RESULTS, *(f"{name}/{MANIFEST}" for name in results)]
    _write_listing(out, reports, {name: sha256(out / name) for name in files})


def _combined(batch: Batch, results: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    keys = dict.fromkeys(key for variation in batch.reports.values() for key in variation.varied)
    headers = {key: f"varied_{key}" if key in (*COLUMNS, "report") else key for key in keys}
    frames = [
        frame.assign(report=name, **{headers[key]: text for key, text in batch.reports[name].varied.items()})
        for name, frame in results.items()
    ]
    return pd.concat(frames or [pd.DataFrame()]).reindex(columns=["report", *headers.values(), *COLUMNS])


def _index_page(
    batch: Batch,
    out: Path,
    outcomes: Mapping[str, Outcome],
    results: Mapping[str, pd.DataFrame],
    rounds: bool,
) -> str:
    failed = {name: outcome for name, outcome in outcomes.items() if name not in results}
    notes = [
        Note(f"{batch.reports[name].words} was not made. {one.reason}", True) for name, one in failed.items()
    ]
    summary = f"{count(len(results), 'report')} finished{f' and {len(failed):,} failed' if failed else ''}."
    blocks: list[Block] = [Paragraph(summary, "lead")]
    if rounds:
        steps = {name: batch.reports[name].values.get("round_counts") or ROUNDED for name in results}
        if exact := [batch.reports[name].words for name, step in steps.items() if step == EXACT]:
            notes.append(EXACT_COUNTS.introduced_by(f"In {listing(exact)}: "))
        else:
            blocks += rounding(min(steps.values(), default=ROUNDED))
    body = (
        f'<div class="ns">{"".join(block.html() for block in (*blocks, Notes(notes)))}'
        f'<p>All their estimates are in <a href="{RESULTS}">{RESULTS}</a>.</p>'
        f"{_index_table(batch, out, results) if results else ''}</div>"
    )
    return page(batch.title, body, batch.template.analysis.purpose)


def _index_table(batch: Batch, out: Path, results: Mapping[str, pd.DataFrame]) -> str:
    """A row for each report's groups, and a column for each time, so that a column's estimates can be compared."""
    headlines = {name: (read_manifest(out / name) or {}).get("headline") for name in results}
    main = {name: _main_rows(frame, headlines[name]) for name, frame in results.items()}
    times = _times_shown(rows for rows in main.values() if len(rows))
    bodies = []
    for name, rows in main.items():
        link = f'<a href="{quote(name)}/report.html">{escape(batch.reports[name].words)}</a>'
        warnings = len((out / name / "warnings.txt").read_text(encoding="utf-8").splitlines())
        headline = headlines[name] or {"words": "No net survival", "groups": {}}
        groups, in_all = headline["groups"], rows["group"].nunique()
        about = [headline["words"], *[count(warnings, "warning")] * bool(warnings)]
        about += [f"{len(groups)} of {in_all} groups"] * (len(groups) < in_all)
        head = f'{link}<br><span class="ns-small">{escape("; ".join(about))}</span>'
        alone = f'<tr class="ns-first"><td class="ns-text ns-key" colspan="{len(times) + 1}">{head}</td></tr>'
        lines = [] if list(groups) == ["all"] else [alone]
        for group, words in groups.items():
            # The apostrophe is the CSV file's guard against formulas.
            own = rows[rows["group"].isin([group, f"'{group}"])]
            cells = [_estimate(own[own["time"] == time]) for time in times]
            lines.append(_line(escape(words), cells) if lines else _line(head, cells, "first"))
        bodies.append("".join(lines))
    heads = "".join(f'<th scope="col" class="ns-number">At {years(time)}</th>' for time in times)
    footnote = (
        "Estimates with their confidence intervals. –: no reliable estimate, or none asked for at that time."
    )
    return (
        f'<div class="ns-table ns-many-rows"><table class="ns-folds" style="--ns-columns: {len(times) or 1}">'
        f'<thead><tr><th scope="col" class="ns-text ns-key">Report</th>{heads}</tr></thead>'
        f"<tbody>{''.join(bodies)}</tbody></table>{Paragraph(footnote, 'small').html()}</div>"
    )


def _line(head: str, cells: list[str], kind: str = "continued") -> str:
    numbers = "".join(f'<td class="ns-number ns-wraps">{cell}</td>' for cell in cells)
    indent = " ns-indent" * (kind != "first")
    return f'<tr class="ns-{kind}"><td class="ns-text ns-key{indent}">{head}</td>{numbers}</tr>'


def _main_rows(frame: pd.DataFrame, headline: Mapping[str, Any] | None) -> pd.DataFrame:
    wanted = headline or {}
    rows = frame[(frame["measure"] == wanted.get("measure")) & (frame["method"] == wanted.get("method"))]
    numbers = ("time", "estimate", "lower", "upper")
    return rows.assign(**{name: pd.to_numeric(rows[name], errors="coerce") for name in numbers})


def _times_shown(reports: Iterable[pd.DataFrame]) -> list[float]:
    """The times at which most reports have their headline, and then the other reporting times."""
    headlines, others = Counter[float](), Counter[float]()
    for rows in reports:
        headlines[headline_time(rows)] += 1
        others.update(reliable(rows)["time"].unique())
    ranked = dict.fromkeys(time for times in (headlines, others) for time, _ in times.most_common())
    return sorted(list(ranked)[:MOST_TIMES_SHOWN])


def _estimate(rows: pd.DataFrame) -> str:
    if firm := reliable(rows).to_dict("records"):
        estimate, lower, upper = (100 * firm[0][name] for name in ("estimate", "lower", "upper"))
        point, _, interval = interval_cell(estimate, lower, upper).partition(" ")
        return f'{point}% <span class="ns-small ns-interval">{interval}</span>'
    return SUPPRESSED if rows["flag"].str.contains(SUPPRESSED).any() else "–"
