"""Makes the reports of a batch, in parallel, skipping those that are up to date."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tqdm import tqdm

from netsurv_nb.messages import InputError
from netsurv_nb.parallel import run_tasks
from netsurv_nb.reports.batch_file import Batch, Variation
from netsurv_nb.reports.batch_index import (
    FAILED,
    MADE,
    UNCHANGED,
    WITHHELD,
    Outcome,
    claim_folder,
    write_index,
)
from netsurv_nb.reports.batch_suppression import reports_to_withhold
from netsurv_nb.reports.faults import for_sharing, for_terminal
from netsurv_nb.reports.folder import clear_leftovers, remove_report
from netsurv_nb.reports.job import Job
from netsurv_nb.reports.manifest import altered_files, read_manifest
from netsurv_nb.reports.parameter_files import to_yaml
from netsurv_nb.reports.render import run_job
from netsurv_nb.reports.templates import Template


@dataclass(frozen=True)
class _Task:
    folder: Path
    variation: Variation


def run_batch(batch: Batch, jobs: int | None = None, scheduler: str | None = None) -> dict[str, Outcome]:
    """Each report's outcome, by the name of its folder. One failure does not stop the rest."""
    out = batch.out.resolve()
    claim_folder(out)
    outcomes = {name: Outcome(WITHHELD, reason=why) for name, why in reports_to_withhold(batch).items()}
    for name in outcomes:
        remove_report(out / name)
    tasks = {name: _Task(out / name, one) for name, one in batch.reports.items() if name not in outcomes}
    # Each report is computed in a kernel of its own, so threads are enough to keep the cores busy.
    running = run_tasks(partial(_make, batch.template), list(tasks.values()), jobs, scheduler, threads=True)
    # With disable=None there is a bar only on a terminal.
    outcomes |= zip(tasks, list(tqdm(running, total=len(tasks), unit="report", disable=None)), strict=True)
    outcomes = {name: outcomes[name] for name in batch.reports}
    write_index(batch, out, outcomes)
    return outcomes


def _make(template: Template, task: _Task) -> Outcome:
    try:
        if task.variation.error:
            raise InputError(task.variation.error)
        job = Job.of(template, task.variation.values)
        clear_leftovers(task.folder)
        if _is_up_to_date(job, task.folder):
            return Outcome(UNCHANGED)
        run_job(job, task.folder)
    except Exception as error:
        return Outcome(FAILED, for_terminal(error), for_sharing(error))
    return Outcome(MADE)


def _is_up_to_date(job: Job, folder: Path) -> bool:
    manifest = read_manifest(folder)
    return (
        manifest is not None
        and all(manifest.get(key) == value for key, value in job.origin(folder).items())
        and {"uses", "headline"} <= manifest.keys()
        and not altered_files(folder, manifest["files"] | manifest["uses"])
        and (folder / "parameters.yaml").read_text(encoding="utf-8") == to_yaml(job.values(folder))
    )
