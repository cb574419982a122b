"""Runs a report again, and says whether its inputs and its numbers are still the same."""

import ast
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsurv_nb.estimators.core.result import COLUMNS
from netsurv_nb.messages import InputError, count, listing
from netsurv_nb.reports.batch_index import INDEX, LISTING, RESULTS, read_listing
from netsurv_nb.reports.job import Job, anchored, values_in_file
from netsurv_nb.reports.manifest import altered_files, read_manifest
from netsurv_nb.reports.own_call import as_given
from netsurv_nb.reports.parameter_files import to_yaml
from netsurv_nb.reports.render import run_job
from netsurv_nb.reports.templates import NAMES, Template
from netsurv_nb.version import __version__

# Another processor or library version may round the last digits differently.
TOLERANCE = 1e-8
MOST_DIFFERENCES_SHOWN = 5
# What a report did before it had these parameters, whose defaults do otherwise.
FORMER_BEHAVIOUR = {"variance": "classic", "min_patients": 0, "round_counts": 1, "life_table_ages": "steps"}
SCRIPT = "analysis.py"
_KEYS = {RESULTS: ["measure", "method", "group", "time"], "coefficients.csv": ["model", "term"]}


@dataclass
class Verdict:
    """``problems`` are reasons not to trust the report; ``remarks`` are not.

    ``changes`` are the numbers of an intact report that this version of the package computes differently.
    """

    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    # What must be known before the rest can be understood.
    preface: str = ""

    @property
    def summary(self) -> str:
        if self.problems:
            return "NOT reproduced"
        return "intact, but this version computes some numbers differently" if self.changes else "reproduced"


def verdicts(folder: Path, run_notebook: bool = False) -> Iterator[tuple[Path, Verdict]]:
    """One for a report. For a batch, one for each report and one for the files that combine them."""
    if not (folder / LISTING).exists():
        yield folder, verify(folder, run_notebook)
        return
    labels, hashes = read_listing(folder)
    if not labels:
        raise InputError(f"The batch in {folder} has no finished report. Run it first.")
    for name in labels:
        try:
            verdict = verify(folder / name, run_notebook)
        except InputError as error:
            verdict = Verdict([str(error)])
        yield folder / name, verdict
    yield folder / RESULTS, _verify_combined(folder, labels, hashes)


def _altered(folder: Path, hashes: dict[str, str]) -> list[str]:
    return [
        f"{name} has been changed or removed since it was made." for name in altered_files(folder, hashes)
    ]


def _verify_combined(folder: Path, labels: dict[str, str], hashes: dict[str, str]) -> Verdict:
    verdict = Verdict(_altered(folder, hashes))
    try:
        combined = _read(folder / RESULTS)
        varied = combined.columns.drop(["report", *COLUMNS])
        parts = dict(list(combined.groupby("report")))
        unlike = [name for name in parts if name not in labels] + [
            name
            for name, label in labels.items()
            if name not in parts
            or not np.array_equal(parts[name][list(COLUMNS)], _read(folder / name / RESULTS)[list(COLUMNS)])
            or any(text.removeprefix("'") not in label for text in parts[name][varied].to_numpy().flat)
        ]
    except (OSError, ValueError, KeyError):
        verdict.problems.append(f"The batch's {RESULTS}, or a report's, is missing or has lost its columns.")
        return verdict
    if unlike:
        verdict.problems.append(f"Its rows differ from the reports' own for {listing(unlike)}.")
    else:
        verdict.remarks.append(f"Its rows are those of the {count(len(labels), 'report')}.")
    if INDEX not in hashes:
        verdict.remarks.append(f"{INDEX} cannot be checked: {LISTING} has no hash of it.")
    return verdict


def verify(folder: Path, run_notebook: bool = False) -> Verdict:
    """Nothing in ``folder`` is changed.

    A report may come from somebody else, so its own notebook, which is code, runs only with ``run_notebook``.
    """
    folder = folder.resolve()
    manifest = read_manifest(folder)
    if manifest is None or manifest["template"] not in NAMES:
        raise InputError(f"{folder} has no manifest.json of a report. Name a report's or a batch's folder.")
    verdict = Verdict(_altered(folder, manifest["files"]))
    if not verdict.problems:
        verdict.remarks.append(f"Its {count(len(manifest['files']), 'file')} are as they were made.")
    own = manifest.get("notebook", {}).get("source")
    template = Template.find(folder / own if own and run_notebook else manifest["template"])
    overridden: dict[str, Any] = {}
    if template.own:
        manifest, overridden = as_given(manifest)
    elif own:
        verdict.preface = (
            f"Its own notebook {own} was not run, since a notebook is code. The shipped template was run in its place; "
            "--run-notebook runs that one."
        )
    job = _job(template, folder, verdict, overridden, drop_unknown=bool(own) and not run_notebook)
    # Version 0.1.0 recorded no "uses".
    other_version = manifest["versions"].get("netsurv-nb") != __version__ or "uses" not in manifest
    same_notebook = template.own if own else not other_version
    _compare_origins(manifest, job.origin(folder), verdict, same_notebook)
    verdict.remarks += [
        f"{name}, which its notebook read, has changed or is gone."
        for name in altered_files(folder, manifest.get("uses", {}))
    ]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        again = Path(scratch, "again")
        try:
            run_job(job, again)
        except InputError as error:
            differences = [f"The report can no longer be made: {error}"]
        else:
            _say_what_ran(template, own, folder, again, verdict)
            differences = [
                text
                for name in _KEYS
                for text in _compare(folder / name, again / name, verdict, other_version)
            ]
    if differences and other_version and not verdict.problems:
        verdict.changes += [
            *differences,
            f"It was made by netsurv-nb {manifest['versions'].get('netsurv-nb')}, and this is {__version__}. "
            "Results get corrected between versions; docs/upgrading.md says which, and why.",
        ]
    else:
        verdict.problems += differences
    return verdict


def _job(
    template: Template, folder: Path, verdict: Verdict, overridden: dict[str, Any], drop_unknown: bool
) -> Job:
    fields = template.analysis.model.model_fields
    values = values_in_file(template, folder / "parameters.yaml") | anchored(template, overridden, folder)
    if drop_unknown:
        values = {name: value for name, value in values.items() if name in fields}
    former = {
        name: value for name, value in FORMER_BEHAVIOUR.items() if name in fields and name not in values
    }
    if former:
        settings = listing(f"`{line}`" for line in to_yaml(former).splitlines())
        verdict.remarks.append(f"It was run with {settings}, as reports were made before that could be set.")
    return Job.of(template, values | former)


def _say_what_ran(template: Template, own: str | None, folder: Path, again: Path, verdict: Verdict) -> None:
    ran = f"the report's own notebook {own}" if template.own else f"the shipped template {template.name}"
    call, stored_call = _estimator_call(again / SCRIPT), _estimator_call(folder / SCRIPT)
    verdict.remarks.append(f"Ran {ran}{f', which called:{call}' if call else '.'}")
    if stored_call and stored_call != call:
        verdict.remarks.append(f"The report itself was made by another call:{stored_call}")


def _estimator_call(script: Path) -> str:
    """The script's statements, a line each, but for those that read the inputs and print the summary."""
    try:
        statements = [ast.unparse(statement) for statement in ast.parse(script.read_bytes()).body]
    except (OSError, SyntaxError, ValueError):
        return ""
    routine = ("import ", "from ", "print(", "fit.summary(", "fit.differences(", "fit.medians(")
    return "".join(
        f"\n  {one}" for one in statements if not one.startswith(routine) and "= ns.read_" not in one
    )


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


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def _compare(stored: Path, fresh: Path, verdict: Verdict, other_version: bool) -> list[str]:
    """How the two files differ. Another version may add rows and flags: the stored numbers still hold."""
    name, keys = stored.name, _KEYS[stored.name]
    if not stored.exists():
        return [f"Only the new run has {name}."] * (fresh.exists() and not other_version)
    if not fresh.exists():
        return [f"The new run has no {name}."]
    if stored.read_bytes() == fresh.read_bytes():
        verdict.remarks.append(f"{name} is identical, byte for byte.")
        return []
    now = _read(fresh)
    try:
        then = _read(stored)
        columns = [column for column in now.columns.drop(keys) if column in then or not other_version]
        both = then[[*keys, *columns]].merge(
            now, how="outer", on=keys, suffixes=("", " now"), indicator="side"
        )
    except (ValueError, KeyError):
        return [f"{name} no longer has the columns of a report."]
    if other_version:
        added, both = both[both["side"] == "right_only"], both[both["side"] != "right_only"]
        if len(added):
            kinds = listing(added[keys[0]].unique())
            verdict.remarks.append(f"This version adds {count(len(added), 'row')} to {name}: {kinds}.")
        if "flag" in columns:
            columns.remove("flag")
            if flags := _differences(both[both["side"] == "both"], keys, ["flag"]):
                verdict.remarks.append(_described(name, flags))
    if differences := _differences(both, keys, columns):
        return [_described(name, differences)]
    verdict.remarks.append(f"The numbers in {name} agree to {TOLERANCE:g}.")
    return []


def _differences(both: pd.DataFrame, keys: list[str], columns: list[str]) -> list[tuple[str, str]]:
    """Each one's kind, such as "se of net_survival", and its description; the largest first."""
    found: list[tuple[float, str, str]] = []
    for row in both.to_dict("records"):
        where = ", ".join(row[key] for key in keys)
        if row["side"] != "both":
            text = f"{where}: {'is new' if row['side'] == 'right_only' else 'is gone'}"
            found.append((np.inf, f"rows of {row[keys[0]]}", text))
            continue
        for column in columns:
            old, new = row[column], row[f"{column} now"]
            if old != new and (size := _distance(old, new)) > TOLERANCE:
                length = None if column == "flag" else 12
                text = f"{where}: {column} was {old[:length] or 'empty'} and is {new[:length] or 'empty'}"
                found.append((size, f"{column} of {row[keys[0]]}", text))
    return [(kind, text) for _, kind, text in sorted(found, key=lambda difference: -difference[0])]


def _described(name: str, differences: list[tuple[str, str]]) -> str:
    kinds = Counter(kind for kind, _ in differences)
    where = listing((f"{kind} ({number:,})" for kind, number in kinds.items()), most=len(kinds))
    shown = "".join(f"\n  {text}" for _, text in differences[:MOST_DIFFERENCES_SHOWN])
    return f"{name} has {count(len(differences), 'difference')}, in {where}. The largest first:{shown}"


def _distance(old: str, new: str) -> float:
    try:
        return float(np.nan_to_num(abs(float(old) - float(new)) / max(1, abs(float(old))), nan=np.inf))
    except ValueError:
        return np.inf
