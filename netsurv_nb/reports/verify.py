"""Runs a report again, and says whether its inputs and its numbers are still the same."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.messages import InputError, count, listing
from netsurv_nb.reports.job import Job, values_in_file
from netsurv_nb.reports.manifest import altered_files, read_manifest
from netsurv_nb.reports.render import run_job
from netsurv_nb.reports.templates import NAMES, Template

# Another processor or library version may round the last digits differently.
TOLERANCE = 1e-8
MOST_DIFFERENCES_SHOWN = 5
_KEYS = {"results.csv": ["measure", "method", "group", "time"], "coefficients.csv": ["model", "term"]}


@dataclass
class Verdict:
    """``problems`` are reasons not to trust the report; ``remarks`` are not."""

    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def verify(folder: Path, run_notebook: bool = False) -> Verdict:
    """Nothing in ``folder`` is changed.

    A report may come from somebody else, so its own notebook, which is code, runs only with ``run_notebook``.
    """
    folder = folder.resolve()
    manifest = read_manifest(folder)
    if manifest is None or manifest["template"] not in NAMES:
        raise InputError(f"{folder} has no manifest.json of a report. Name a report's or a batch's folder.")
    verdict = Verdict(
        [f"{name} has been changed or removed since it was made." for name in altered_files(folder, manifest)]
    )
    own = manifest.get("notebook", {}).get("source")
    template = Template.find(folder / own if own and run_notebook else manifest["template"])
    values = values_in_file(template, folder / "parameters.yaml")
    if own and not run_notebook:
        values = {
            name: value for name, value in values.items() if name in template.analysis.model.model_fields
        }
        verdict.remarks.append(
            f"It was made with the notebook {own}. The stock template was run; --run-notebook runs that one."
        )
    job = Job.of(template, values)
    _compare_origins(manifest, job.origin(folder), verdict, same_notebook=run_notebook or not own)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            run_job(job, Path(scratch, "again"))
        except InputError as error:
            verdict.problems.append(f"The report can no longer be made: {error}")
            return verdict
        for name in _KEYS:
            _compare_numbers(folder / name, Path(scratch, "again", name), verdict)
    return verdict


def _compare_origins(
    then: dict[str, Any], now: dict[str, Any], verdict: Verdict, same_notebook: bool
) -> None:
    recorded = {(entry["parameter"], entry["source"]): entry["sha256"] for entry in then["inputs"]}
    changed = [
        entry
        for entry in now["inputs"]
        if recorded.get((entry["parameter"], entry["source"])) != entry["sha256"]
    ]
    verdict.problems += [
        f"The input {entry['source']} (`{entry['parameter']}`) has changed." for entry in changed
    ]
    if not changed:
        verdict.remarks.append(f"The inputs are unchanged ({count(len(now['inputs']), 'file')}).")
    versions = [
        f"{name} {then['versions'].get(name)} is now {version}"
        for name, version in now["versions"].items()
        if then["versions"].get(name) != version
    ]
    verdict.remarks += [f"{listing(versions)}."] * bool(versions)
    if same_notebook and then.get("notebook", {}).get("sha256") != now["notebook"]["sha256"]:
        verdict.remarks.append("The notebook has changed.")


def _compare_numbers(stored: Path, fresh: Path, verdict: Verdict) -> None:
    name = stored.name
    if not (stored.exists() and fresh.exists()):
        verdict.problems += [f"Only one of the two runs has {name}."] * (stored.exists() != fresh.exists())
    elif stored.read_bytes() == fresh.read_bytes():
        verdict.remarks.append(f"{name} is identical, byte for byte.")
    elif differences := _differences(stored, fresh):
        shown = "".join(f"\n  {line}" for line in differences[:MOST_DIFFERENCES_SHOWN])
        verdict.problems.append(
            f"{name} has {count(len(differences), 'difference')}, the largest first:{shown}"
        )
    else:
        verdict.remarks.append(f"The numbers in {name} agree to {TOLERANCE:g}.")


def _differences(stored: Path, fresh: Path) -> list[str]:
    keys = _KEYS[stored.name]
    now = pd.read_csv(fresh, dtype=str, keep_default_na=False)
    try:
        then = pd.read_csv(stored, dtype=str, keep_default_na=False)[now.columns]
    except (ValueError, KeyError):
        return ["the stored file no longer has the columns of a report"]
    found: list[tuple[float, str]] = []
    for row in then.merge(now, how="outer", on=keys, suffixes=("", " now"), indicator="side").to_dict(
        "records"
    ):
        where = ", ".join(row[key] for key in keys)
        if row["side"] != "both":
            found.append((np.inf, f"{where}: {'is new' if row['side'] == 'right_only' else 'is gone'}"))
            continue
        for column in now.columns.drop(keys):
            old, new = row[column], row[f"{column} now"]
            if old != new and (size := _distance(old, new)) > TOLERANCE:
                found.append(
                    (size, f"{where}: {column} was {old[:12] or 'empty'} and is {new[:12] or 'empty'}")
                )
    return [text for _, text in sorted(found, key=lambda difference: -difference[0])]


def _distance(old: str, new: str) -> float:
    try:
        return float(np.nan_to_num(abs(float(old) - float(new)) / max(1, abs(float(old))), nan=np.inf))
    except ValueError:
        return np.inf
