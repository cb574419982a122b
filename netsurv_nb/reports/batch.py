"""Makes the reports of a batch, in parallel, skipping those that are up to date."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tqdm import tqdm

from netsurv_nb.messages import InputError, ReportError
from netsurv_nb.parallel import run_tasks
from netsurv_nb.reports.batch_file import Batch, Variation
from netsurv_nb.reports.batch_index import FAILED, MADE, UNCHANGED, Outcome, claim_folder, write_index
from netsurv_nb.reports.folder import clear_leftovers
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
    tasks = [_Task(out / name, variation) for name, variation in batch.reports.items()]
    # Each report is computed in a kernel of its own, so threads are enough to keep the cores busy.
    running = run_tasks(partial(_make, batch.template), tasks, jobs, scheduler, threads=True)
    outcomes = dict(zip(batch.reports, list(tqdm(running, total=len(tasks), unit="report")), strict=True))
    write_index(batch, out, outcomes)
    return outcomes


def _make(template: Template, task: _Task) -> Outcome:
    if task.variation.error:
        return Outcome(FAILED, task.variation.error)
    try:
        job = Job.of(template, task.variation.values)
        clear_leftovers(task.folder)
        if _is_up_to_date(job, task.folder):
            return Outcome(UNCHANGED)
        run_job(job, task.folder)
    except (InputError, ReportError, OSError) as error:
        return Outcome(FAILED, str(error))
    except Exception as error:
        return Outcome(FAILED, f"{type(error).__name__}: {error}")
    return Outcome(MADE)


def _is_up_to_date(job: Job, folder: Path) -> bool:
    manifest = read_manifest(folder)
    return (
        manifest is not None
        and all(manifest.get(key) == value for key, value in job.origin(folder).items())
        and not altered_files(folder, manifest)
        and (folder / "parameters.yaml").read_text(encoding="utf-8") == to_yaml(job.values(folder))
    )
