"""Makes the reports of a batch, in parallel, skipping those that are up to date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tqdm import tqdm

from netsurv_nb.counts import ROUNDED
from netsurv_nb.messages import InputError
from netsurv_nb.parallel import run_tasks
from netsurv_nb.reports.batch_file import Batch, Variation
from netsurv_nb.reports.batch_index import (
    FAILED,
    FINISHED,
    MADE,
    UNCHANGED,
    Outcome,
    claim_folder,
    write_index,
)
from netsurv_nb.reports.batch_remainders import has_small_remainder
from netsurv_nb.reports.faults import for_sharing, for_terminal
from netsurv_nb.reports.folder import clear_leftovers
from netsurv_nb.reports.headline import SMALL_GROUP
from netsurv_nb.reports.job import Job
from netsurv_nb.reports.manifest import altered_files, read_manifest
from netsurv_nb.reports.own_call import as_given
from netsurv_nb.reports.parameter_files import read_mapping, to_yaml
from netsurv_nb.reports.render import run_job
from netsurv_nb.reports.templates import Template


@dataclass(frozen=True)
class _Task:
    """The report is made with the batch's rounding or without, as ``rounds`` says. If that is not yet ``is_settled``,
    a folder made the other way is up to date too."""

    folder: Path
    variation: Variation
    rounds: bool
    is_settled: bool


def run_batch(batch: Batch, jobs: int | None = None, scheduler: str | None = None) -> dict[str, Outcome]:
    """Each report's outcome, by the name of its folder. One failure does not stop the rest."""
    out = batch.out.resolve()
    claim_folder(out)

    def made(names: Sequence[str], rounds: bool, is_settled: bool) -> dict[str, Outcome]:
        tasks = [_Task(out / name, batch.reports[name], rounds, is_settled) for name in names]
        # Each report is computed in a kernel of its own, so threads are enough to keep the cores busy.
        running = run_tasks(partial(_make, batch.template), tasks, jobs, scheduler, threads=True)
        # With disable=None there is a bar only on a terminal.
        return dict(
            zip(names, list(tqdm(running, total=len(tasks), unit="report", disable=None)), strict=True)
        )

    rounds = batch.template.analysis.always_rounds or has_small_remainder(batch)
    outcomes = made(list(batch.reports), rounds, is_settled=rounds)
    # Some small groups show only once a report is made, such as an imputed stage. Then its siblings are made again.
    finished = [name for name, outcome in outcomes.items() if outcome.status in FINISHED]
    rounds = rounds or any((read_manifest(out / name) or {}).get(SMALL_GROUP) for name in finished)
    if again := [name for name in finished if outcomes[name].rounds != rounds]:
        for name, outcome in made(again, rounds, is_settled=True).items():
            outcomes[name] = outcomes[name] if outcome.status == UNCHANGED else outcome
    write_index(batch, out, outcomes, rounds)
    return outcomes


def _make(template: Template, task: _Task) -> Outcome:
    def job(rounds: bool) -> Job:
        values = task.variation.values
        is_left_to_batch = rounds and not values.get("round_counts")
        return Job.of(template, {**values, "round_counts": ROUNDED} if is_left_to_batch else values)

    try:
        if task.variation.error:
            raise InputError(task.variation.error)
        clear_leftovers(task.folder)
        for rounds in (task.rounds,) if task.is_settled else (False, True):
            if _is_up_to_date(job(rounds), task.folder):
                return Outcome(UNCHANGED, rounds=rounds)
        run_job(job(task.rounds), task.folder)
    except Exception as error:
        return Outcome(FAILED, for_terminal(error), for_sharing(error))
    return Outcome(MADE, rounds=task.rounds)


def _is_up_to_date(job: Job, folder: Path) -> bool:
    manifest = read_manifest(folder)
    if manifest is None:
        return False
    manifest, overridden = as_given(manifest)
    return (
        all(manifest.get(key) == value for key, value in job.origin(folder).items())
        and {"uses", "headline"} <= manifest.keys()
        and not altered_files(folder, manifest["files"] | manifest["uses"])
        and to_yaml(read_mapping(folder / "parameters.yaml") | overridden) == to_yaml(job.values(folder))
    )
